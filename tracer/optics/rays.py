"""Follow rays from a camera through the walls and the liquid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tracer.arrays import Floats, Ints
from tracer.compiled import compiled
from tracer.optics.camera import Camera
from tracer.optics.cell import FACES, Cell

LEGS = 4
"""A ray is followed for this many crossings of the liquid. Later ones are slivers in the picture."""

_AIR, _WALL, _LIQUID = 0, 1, 2
# Enough for four legs with a reflection between each; a ray that needs more is trapped in a wall.
_MOST_SURFACES = 24
_ROUTE_BASE = len(FACES) + 1


@dataclass(frozen=True, eq=False)
class Rays:
    """The straight legs that N rays travel in the liquid. Total internal reflection starts a new leg.

    Attributes:
        start_mm: (N, LEGS, 3).
        direction: (N, LEGS, 3) unit vectors.
        length_mm: (N, LEGS), zero for legs that do not exist.
        route: (N, LEGS) a number for the faces that led to the leg; see `faces_of`.
        leaving: (N, 3) direction in air beyond the cell, NaN for a ray that was still inside at the end.
    """

    start_mm: Floats
    direction: Floats
    length_mm: Floats
    route: Ints
    leaving: Floats

    @property
    def end_mm(self) -> Floats:
        """(N, LEGS, 3) where each leg leaves the liquid."""
        return self.start_mm + self.direction * self.length_mm[..., None]


def trace_rays(camera: Camera, cell: Cell, pixels: ArrayLike) -> Rays:
    """The refracted lines of sight of (N, 2) pixels."""
    leaving = np.ascontiguousarray(camera.directions(pixels).reshape(-1, 3))
    legs = (len(leaving), LEGS)
    rays = Rays(np.zeros((*legs, 3)), np.zeros((*legs, 3)), np.zeros(legs), np.zeros(legs, np.int64), leaving)
    _trace(
        np.array(camera.position_mm, float),
        cell.outer_box_mm,
        cell.inner_box_mm,
        np.array([1.0, cell.wall_index, cell.fluid_index]),
        *(rays.start_mm, rays.direction, rays.length_mm, rays.route, rays.leaving),
    )
    return rays


def faces_of(route: int) -> tuple[str, ...]:
    """The face by which a leg's ray entered the cell, then each face that mirrored it."""
    earlier, last = divmod(route, _ROUTE_BASE)
    return (*faces_of(earlier), FACES[last - 1]) if route else ()


@compiled
def _enter(box: Floats, point: Floats, heading: Floats) -> tuple[float, int]:
    """Distance to a box from outside, and the axis of the face that is met. Infinite for a miss."""
    near, far, face_axis = -np.inf, np.inf, 0
    for axis in range(3):
        if heading[axis] == 0:
            if not box[0, axis] <= point[axis] <= box[1, axis]:
                return np.inf, 0
            continue
        low = (box[0, axis] - point[axis]) / heading[axis]
        high = (box[1, axis] - point[axis]) / heading[axis]
        if min(low, high) > near:
            near, face_axis = min(low, high), axis
        far = min(far, max(low, high))
    return (near, face_axis) if near > -1e-9 and far > near + 1e-9 else (np.inf, 0)


@compiled
def _leave(box: Floats, point: Floats, heading: Floats) -> tuple[float, int]:
    """Distance to a box's surface from inside, and the axis of the face that is met."""
    far, face_axis = np.inf, 0
    for axis in range(3):
        if heading[axis] != 0:
            distance = (box[1 if heading[axis] > 0 else 0, axis] - point[axis]) / heading[axis]
            if distance < far:
                far, face_axis = distance, axis
    return far, face_axis


@compiled
def _cross(heading: Floats, axis: int, index_ratio: float) -> bool:
    """Refract a heading at a face by Snell's law, or mirror it and return False."""
    cosine_squared = 1 - index_ratio**2 * (1 - heading[axis] ** 2)
    if cosine_squared <= 0:
        heading[axis] = -heading[axis]
        return False
    across = np.copysign(np.sqrt(cosine_squared), heading[axis])
    for other in range(3):
        heading[other] *= index_ratio
    heading[axis] = across
    return True


@compiled
def _next_surface(
    medium: int, outer: Floats, inner: Floats, point: Floats, heading: Floats
) -> tuple[float, int, int]:
    """Distance to the next surface, its axis, and the medium behind it."""
    if medium == _LIQUID:
        distance, axis = _leave(inner, point, heading)
        return distance, axis, _AIR if axis == 2 and heading[2] > 0 else _WALL
    to_liquid, liquid_axis = _enter(inner, point, heading)
    distance, axis = _enter(outer, point, heading) if medium == _AIR else _leave(outer, point, heading)
    if to_liquid <= distance + 1e-9:
        return to_liquid, liquid_axis, _LIQUID
    return distance, axis, _WALL if medium == _AIR else _AIR


@compiled
def _trace(
    origin: Floats,
    outer: Floats,
    inner: Floats,
    indices: Floats,
    start: Floats,
    direction: Floats,
    length: Floats,
    routes: Ints,
    headings: Floats,
) -> None:
    point = np.empty(3)
    for ray in range(len(headings)):
        heading, medium, leg, route = headings[ray], _AIR, 0, 0
        for k in range(3):
            point[k] = origin[k]
        for _ in range(_MOST_SURFACES):
            distance, axis, beyond = _next_surface(medium, outer, inner, point, heading)
            if not np.isfinite(distance) or (medium == _LIQUID and leg == LEGS):
                break
            if medium == _LIQUID:
                for k in range(3):
                    start[ray, leg, k], direction[ray, leg, k] = point[k], heading[k]
                length[ray, leg], routes[ray, leg] = distance, route
                leg += 1
            for k in range(3):
                point[k] += distance * heading[k]
            face = 2 * axis + int((heading[axis] > 0) != (medium == _AIR))
            crossed = _cross(heading, axis, indices[medium] / indices[beyond])
            if medium == _AIR or not crossed:
                route = route * _ROUTE_BASE + face + 1
            if crossed:
                medium = beyond
                if medium == _AIR:
                    break
        if medium != _AIR:
            for k in range(3):
                heading[k] = np.nan
