"""Dye that fills pores. The true path runs through the throats between them, rounded over 1 mm.

There are two models, so that a method cannot do well by learning one: pores strung along a given path, and
pores between random grains that the dye invades by itself.
"""

import heapq

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay, KDTree

from tracer.arrays import Floats
from tracer.optics import Cell
from tracer.simulate.flow import Flow, uneven_pace
from tracer.simulate.paths import arc_mm, points_at, rounded

# A throat's radius as a share of its pore's.
_NECK = 0.55
# Balls from a throat to the middle of its pore: enough for the neck to look smooth.
_NECK_BALLS = 4


def lumpy_flow(
    course_mm: ArrayLike,
    pore_mm: float = 3.5,
    offset: float = 0.45,
    pockets: float = 0.4,
    absorbance: float = 1.1,
    seed: int = 0,
) -> Flow:
    """Pores along a course. Their throats lie a little off it, so the true path is not quite the course.

    Args:
        pore_mm: The typical diameter of a pore.
        offset: How far pores typically lie from the line between their throats, in pore radii.
        pockets: The chance that a pore opens into a blind pocket, which may open into another.
        absorbance: The natural absorbance across a typical pore.
    """
    rng = np.random.default_rng(seed)
    course = np.asarray(course_mm, float)
    length = arc_mm(course)[-1]
    gaps = rng.uniform(0.6, 1.4, max(3, round(1.15 * length / pore_mm)))
    throats = points_at(course, length * np.append(0, np.cumsum(gaps)) / gaps.sum())
    throats[1:-1] += rng.normal(0, 0.19 * pore_mm, throats[1:-1].shape)
    throats[1:-1, 2] = np.clip(throats[1:-1, 2], 0.5, course[0, 2] - 0.5)
    arc = arc_mm(throats)
    times = np.interp(arc, np.linspace(0, arc[-1], 600), uneven_pace(rng, 600))

    parts = []
    for entry, exit_, begins, ends in zip(throats, throats[1:], times, times[1:], strict=False):
        radius = pore_mm / 2 * np.exp(np.clip(rng.normal(0, 0.22), -0.45, 0.45))
        aside = _unit(np.cross(exit_ - entry, rng.normal(size=3)))
        centre = (entry + exit_) / 2 + aside * radius * min(offset * rng.uniform(0.2, 1.8), 0.9)
        half = (begins + ends) / 2
        parts += [_neck(entry, centre, radius, begins, half), _neck(exit_, centre, radius, ends, half)]
        parts.append(_lobes(centre, centre + rng.normal(0, 0.45 * radius, (4, 3)), radius, half))
        heading = _unit(np.cross(exit_ - entry, rng.normal(size=3)) + aside)
        for _ in range(min(rng.geometric(1 - pockets) - 1, 4)):
            mouth, filled = centre + heading * radius, half + rng.uniform(0.01, 0.06)
            parts.append(_neck(mouth, centre, radius, half, half))
            radius = pore_mm / 2 * rng.uniform(0.65, 1.15)
            centre = mouth + heading * radius * 0.7
            parts.append(_neck(mouth, centre, radius, half, filled))
            heading, half = _unit(heading + rng.normal(0, 0.7, 3)), filled
    return _flow(throats, times, parts, absorbance / pore_mm, rng)


def invading_flow(
    cell: Cell, pore_mm: float = 3.5, gravity: float = 0.7, absorbance: float = 1.1, seed: int = 0
) -> Flow:
    """Dye that finds its own way between random grains, always by the easiest throat that it touches.

    This is invasion percolation on the Delaunay tetrahedra of the grains' centres. Pores that lead nowhere
    stay as blind pockets, and the front waits while they fill.

    Args:
        pore_mm: The typical diameter of a pore.
        gravity: How much easier a throat is for lying one pore lower, against the spread among throats.
            Less of it gives a more winding path and more pockets.
    """
    rng = np.random.default_rng(seed)
    height, spacing = cell.height_mm, 1.85 * pore_mm
    reach = np.minimum(0.4 * np.array(cell.inner_mm[:2]), 5 * spacing)
    mesh = Delaunay(_grains(np.append(-reach, 0) - spacing, np.append(reach, height) + spacing, spacing, rng))
    corners = mesh.points[mesh.simplices]
    centres = corners.mean(axis=1)
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    radii = pore_mm / 2 * np.clip(np.cbrt(volumes / np.median(volumes)), 0.65, 1.4)
    # Each face lies opposite one corner, and its throat is somewhere near its middle.
    gates = (corners.sum(axis=1, keepdims=True) - corners) / 3
    gates += rng.normal(0, 0.06 * pore_mm, gates.shape)
    off_axis = np.hypot(*centres[:, :2].T)
    # The drain draws the dye towards the axis, the more so the lower it is.
    head = centres[:, 2] + off_axis * np.interp(centres[:, 2], [0, 0.3 * height], [0.8, 0.15])
    allowed = (np.abs(centres[:, :2]) < reach).all(axis=1) & (centres[:, 2] < height)

    inlet = np.append(rng.uniform(-0.1, 0.1, 2) * reach, height)
    first = int(np.where(allowed, np.linalg.norm(centres - inlet, axis=1), np.inf).argmin())
    entered: dict[int, tuple[int, Floats]] = {}
    frontier = [(0.0, first, -1, 0)]
    while True:
        _, pore, parent, face = heapq.heappop(frontier)
        if pore in entered:
            continue
        entered[pore] = parent, gates[parent, face] if parent >= 0 else np.append(centres[pore, :2], height)
        if centres[pore, 2] < pore_mm / 2:
            break
        for face, beyond in enumerate(mesh.neighbors[pore].tolist()):
            if beyond >= 0 and allowed[beyond]:
                heapq.heappush(
                    frontier, (rng.normal() + gravity * head[beyond] / pore_mm, beyond, pore, face)
                )

    step, creep = 1 / len(entered), rng.uniform(0.5, 0.9)
    begins = {pore: order * step for order, pore in enumerate(entered)}
    outlet = np.append(centres[pore, :2], 0.0)
    parts = [_neck(outlet, centres[pore], radii[pore], 1.0, 1 - step / 2)]
    for filled, (parent, gate) in entered.items():
        parts.append(_neck(gate, centres[filled], radii[filled], begins[filled], begins[filled] + step / 2))
        # Dye also creeps towards the closed throats, and into the crevices between pairs of grains.
        crevices = (corners[filled, [0, 0, 0, 1, 1, 2]] + corners[filled, [1, 2, 3, 2, 3, 3]]) / 2
        tips = centres[filled] + creep * (np.vstack([gates[filled], crevices]) - centres[filled])
        parts.append(_lobes(centres[filled], tips, radii[filled], begins[filled] + step / 2))
        if parent >= 0:
            parts.append(
                _neck(gate, centres[parent], radii[parent], begins[filled], begins[parent] + step / 2)
            )
    throats, times = [outlet], [1.0]
    while pore >= 0:
        times.append(begins[pore])
        pore, gate = entered[pore]
        throats.append(np.append(gate[:2], np.clip(gate[2], 0, height)))
    return _flow(np.array(throats[::-1]), np.array(times[::-1]), parts, absorbance / pore_mm, rng)


def _grains(low: Floats, high: Floats, spacing_mm: float, rng: np.random.Generator) -> Floats:
    """Random centres in a box, about one to a cube of the spacing, and none very near another."""
    points = rng.uniform(low, high, (int(4 * np.prod((high - low) / spacing_mm)), 3))
    kept = np.ones(len(points), bool)
    for earlier, later in sorted(KDTree(points).query_pairs(0.72 * spacing_mm)):
        kept[later] &= not kept[earlier]
    return points[kept]


def _neck(throat: Floats, centre: Floats, radius_mm: float, at_throat: float, at_centre: float) -> Floats:
    """Balls of unit strength that swell from a throat to the middle of its pore."""
    share = np.linspace(0, 1, _NECK_BALLS)
    return np.column_stack(
        [
            throat + np.outer(share, centre - throat),
            radius_mm * (_NECK + (1 - _NECK) * share**2),
            np.ones(_NECK_BALLS),
            at_throat + share * (at_centre - at_throat),
            np.full(_NECK_BALLS, np.clip(abs(at_centre - at_throat), 0.006, 0.05)),
        ]
    )


def _lobes(centre: Floats, tips: Floats, radius_mm: float, at_centre: float) -> Floats:
    """Small balls that make a pore angular, and fill just after its middle."""
    out = np.linalg.norm(tips - centre, axis=1) / radius_mm
    ones = np.ones(len(tips))
    radius = radius_mm * np.clip(1 - 0.4 * out, 0.4, 0.7)
    return np.column_stack([tips, radius, ones, at_centre + 0.004 * out, 0.01 * ones])


def _flow(
    throats: Floats, times: Floats, parts: list[Floats], per_mm: float, rng: np.random.Generator
) -> Flow:
    balls = np.vstack(parts)
    # Strength drifts from place to place, the same for all the balls of one pore.
    waves = np.sin(balls[:, :3] @ rng.normal(0, 0.25, (3, 4)) + rng.uniform(0, 2 * np.pi, 4))
    balls[:, 4] = per_mm * np.exp(0.12 * waves.sum(axis=1))
    path = rounded(throats)
    along, corners = arc_mm(path), arc_mm(throats)
    arrival = np.interp(along / along[-1], corners / corners[-1], times)
    return Flow(path, arrival, balls, softness=rng.uniform(0.25, 0.6))


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
