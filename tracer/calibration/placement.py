"""Settle which of the cell's like sides each camera faces, by where the views agree on the dye.

Each view leaves a set of voxels that could hold dye. With the cameras in their true places, these sets
overlap along the whole plume, and nearly every dyed pixel looks at a part of the overlap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from tracer.arrays import Floats, Ints, Mask
from tracer.optics import Camera, Cell, trace_rays

# Voxels along the cell's longest side, and rays along a picture's.
_VOXELS, _RAYS = 40, 130
# A voxel could hold dye when this share of the rays through it pass near dye.
_DYED_SHARE = 0.7
_LEAST_DYED_RAYS, _MOST_DYED_RAYS = 15, 800
# Placements kept as each further camera is added.
_BEAM = 16
# A placement is beaten when it leaves this much more of the dye unexplained.
_CLEAR_LEAD = 0.08
# Two placements give the same plume when this share of each lies within a voxel of the other.
_SAME_PLUME = 0.9


@dataclass(frozen=True, eq=False)
class Sighting:
    """A camera's maps of the dye: (rows, columns, 2) pixels, where dye is, and where anything can be known."""

    camera: Camera
    pixels: Floats
    dyed: Mask
    valid: Mask


@dataclass(frozen=True)
class Placement:
    """Quarter turns for each camera.

    Attributes:
        agreement: The share of the dye that the views then agree on.
        rivals: Other turns that agree about as well, yet give another plume.
    """

    quarters: tuple[int, ...]
    agreement: float
    rivals: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class _Carving:
    """The voxels that one view sees and that it clears of dye, and those along each of its dyed rays."""

    seen: Mask
    cleared: Mask
    dyed_rays: Ints


def place(cell: Cell, sightings: Sequence[Sighting], choices: Sequence[Sequence[int]]) -> Placement | None:
    """The best of each camera's `choices` of quarter turns, or None if some view shows too little dye.

    Among placements that agree about as well, the first choices win.
    """
    carvings = [_carve(cell, sighting) for sighting in sightings]
    if any(len(carving.dyed_rays) < _LEAST_DYED_RAYS for carving in carvings):
        return None
    scores: dict[tuple[int, ...], float] = {(turn,): 0.0 for turn in choices[0]}
    for turns in choices[1:]:
        kept = sorted(scores, key=lambda quarters: -scores[quarters])[:_BEAM]
        scores = {(*before, turn): _agreement(carvings, (*before, turn)) for before in kept for turn in turns}
    best = max(scores, key=lambda quarters: scores[quarters])
    close = [quarters for quarters, score in scores.items() if score > scores[best] - _CLEAR_LEAD]
    rivals = [quarters for quarters in close if not _same_plume(carvings, quarters, best)]
    first = tuple(turns[0] for turns in choices)
    if first in close and first not in rivals:
        best = first
    return Placement(best, scores[best], tuple(rivals))


def _carve(cell: Cell, sighting: Sighting) -> _Carving:
    low, high = cell.inner_box_mm
    high[2] = cell.height_mm
    voxel_mm = max(high - low) / _VOXELS
    shape = np.rint((high - low) / voxel_mm).astype(int)
    if abs(shape[0] - shape[1]) <= 1:
        shape[:2] = shape[0]
    # Dye is widened by most of a voxel, so that the rays through a dyed voxel all count as dyed.
    reach = 2 * round(0.7 * max(sighting.dyed.shape) / _VOXELS) + 1
    near = cv2.dilate(
        sighting.dyed.astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (reach, reach))
    )

    def crossed(pixels: Floats) -> tuple[Ints, Ints]:
        """The ray and the voxel of samples a voxel apart."""
        rays = trace_rays(sighting.camera, cell, pixels)
        steps_mm = voxel_mm * (np.arange(round(1.5 * _VOXELS)) + 0.5)
        ray, leg, step = np.nonzero(rays.length_mm[..., None] > steps_mm)
        points = rays.start_mm[ray, leg] + rays.direction[ray, leg] * steps_mm[step, None]
        in_soil = points[:, 2] < high[2]
        indices = ((points[in_soil] - low) / (high - low) * shape).astype(int)
        return ray[in_soil], np.ravel_multi_index(indices.T, shape, mode="clip")

    stride = max(1, round(max(near.shape) / _RAYS))
    valid = sighting.valid[::stride, ::stride]
    ray, voxel = crossed(sighting.pixels[::stride, ::stride][valid])
    count = np.bincount(voxel, minlength=shape.prod()).reshape(shape)
    dyed = np.bincount(voxel, near[::stride, ::stride][valid][ray], shape.prod()).reshape(shape)

    pixels = sighting.pixels[sighting.dyed]
    ray, voxel = crossed(pixels[:: len(pixels) // _MOST_DYED_RAYS + 1])
    _, starts, row = np.unique(ray, return_index=True, return_inverse=True)
    column = np.arange(len(ray)) - starts[row]
    # Short rays are padded with their first voxel.
    dyed_rays = np.repeat(voxel[starts, None], column.max(initial=0) + 1, axis=1)
    dyed_rays[row, column] = voxel
    return _Carving(count > 0, dyed < _DYED_SHARE * count, dyed_rays)


def _plume(carvings: Sequence[_Carving], quarters: Sequence[int]) -> Mask:
    """The voxels that two views or more see, and that none clears."""
    placed = list(zip(carvings, quarters, strict=False))
    seen = np.sum([np.rot90(carving.seen, turn) for carving, turn in placed], axis=0)
    return (seen >= 2) & ~np.any([np.rot90(carving.cleared, turn) for carving, turn in placed], axis=0)


def _agreement(carvings: Sequence[_Carving], quarters: Sequence[int]) -> float:
    plume = _plume(carvings, quarters)
    shares = [
        np.rot90(plume, -turn).ravel()[carving.dyed_rays].any(axis=1).mean()
        for carving, turn in zip(carvings, quarters, strict=False)
    ]
    return float(np.mean(shares))


def _same_plume(carvings: Sequence[_Carving], one: Sequence[int], other: Sequence[int]) -> bool:
    if one == other:
        return True
    from scipy.ndimage import binary_dilation

    first, second = _plume(carvings, one), _plume(carvings, other)
    return all(
        (binary_dilation(a) & b).sum() >= _SAME_PLUME * b.sum() for a, b in ((first, second), (second, first))
    )
