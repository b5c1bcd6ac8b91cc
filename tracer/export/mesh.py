"""The plume's surface as a closed mesh, in millimetres."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np

from tracer.arrays import Floats, Ints
from tracer.export.summary import has_surface
from tracer.path import DyeVolume, Tracing

TUBE_RADIUS_MM = 0.5
_TUBE_SIDES = 12
# In units of the surface's level. Bounds on the field keep vertices apart in STL's single precision.
_LEAST_OFFSET, _GREATEST_OFFSET = 0.02, 20.0


def plume_stl(tracing: Tracing) -> bytes:
    """The contents of `plume.stl`: the dye's surface, or a thin tube round a path that has no dye."""
    # Loading trimesh swallows a KeyboardInterrupt, but only the main thread is ever sent one.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(import_module, "trimesh").result()
    from trimesh import Trimesh
    from trimesh.exchange.stl import export_stl

    if tracing.volume and has_surface(tracing):
        vertices, faces = surface(tracing.volume)
    elif tracing.path:
        vertices, faces = tube(tracing.path.points_mm)
    else:
        raise ValueError("This tracing has neither dye nor a path to make a mesh of.")
    return export_stl(Trimesh(vertices, faces, process=False))


def surface(volume: DyeVolume) -> tuple[Floats, Ints]:
    """(V, 3) vertices and (F, 3) outward triangles where the density crosses its level."""
    from skimage.measure import marching_cubes

    field = np.nan_to_num(volume.density) / volume.level - 1
    inside = field > 0
    used = [np.flatnonzero(inside.any(axis=axes)) for axes in ((1, 2), (0, 2), (0, 1))]
    # Two clear layers round the dye: one closes the surface at the walls, and one may hold weak dye.
    box = tuple(slice(indices[0], indices[-1] + 5) for indices in used)
    field = np.pad(field, 2, constant_values=-1)[box]
    field = np.where(field > 0, 1, -1) * np.clip(np.abs(field), _LEAST_OFFSET, _GREATEST_OFFSET)
    vertices, faces, _, _ = marching_cubes(field, 0.0, gradient_direction="ascent", method="lorensen")
    corner = np.array([part.start for part in box]) - 2
    return volume.origin_mm + volume.voxel_mm * (vertices + corner), faces


def tube(points_mm: Floats) -> tuple[Floats, Ints]:
    """(V, 3) vertices and (F, 3) outward triangles of a capped tube round (N, 3) points."""
    points = points_mm[np.r_[True, np.linalg.norm(np.diff(points_mm, axis=0), axis=1) > 1e-3]]
    ahead = np.diff(points, axis=0)[np.r_[: len(points) - 1, -1]]
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True)
    angles = np.linspace(0, 2 * np.pi, _TUBE_SIDES, endpoint=False)[:, None]
    rings, side = [], np.zeros(3)
    for point, way in zip(points, ahead, strict=True):
        # Each ring starts where the last one did, so that the tube does not twist.
        side = side - way * (side @ way)
        if np.linalg.norm(side) < 1e-6:
            side = np.cross(way, np.eye(3)[np.abs(way).argmin()])
        side /= np.linalg.norm(side)
        rings.append(point + TUBE_RADIUS_MM * (np.cos(angles) * side + np.sin(angles) * np.cross(way, side)))
    here = np.arange(len(points) * _TUBE_SIDES).reshape(-1, _TUBE_SIDES)
    beside = np.roll(here, -1, axis=1)
    first, last = np.full(_TUBE_SIDES, here.size), np.full(_TUBE_SIDES, here.size + 1)
    triangles = [
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (first, beside[0], here[0]),
        (last, here[-1], beside[-1]),
    ]
    faces = np.concatenate([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])
    return np.concatenate([*rings, points[[0, -1]]]), faces
