"""What never moves: the room, the stand, and the cell with its grains. Pictures here are in linear light."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from tracer.arrays import Floats
from tracer.optics import Camera, Cell, Rays
from tracer.optics.cell import EDGES
from tracer.optics.rays import LEGS, faces_of
from tracer.simulate.scene import Disturbances

# OpenCV draws at a sixteenth of a pixel when told to shift by four bits.
_SHIFT = 4
# The share of the room that shows through the soil; the rest is light that the grains scatter.
_CLARITY = 0.3


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], over_px: float) -> Floats:
    """A picture of noise with about unit spread, whose blobs are about `over_px` across."""
    coarse = (int(shape[0] / over_px) + 2, int(shape[1] / over_px) + 2, *shape[2:])
    noise = rng.standard_normal(coarse, np.float32)
    return np.asarray(cv2.resize(noise, shape[1::-1], interpolation=cv2.INTER_CUBIC))


def room(camera: Camera, cell: Cell, setting: Disturbances, rng: np.random.Generator) -> Floats:
    """The picture without the cell."""
    size = np.array(camera.image_px)
    light = rng.uniform(0.55, 0.75) * rng.uniform(0.96, 1.04, 3)
    picture = (1 + 0.035 * smooth_noise(rng, (size[1], size[0]), size.max() / 1.5))[..., None] * light.astype(
        np.float32
    )
    for _ in range(round(45 * setting.clutter)):
        colour = rng.uniform(0.05, 0.85) * rng.uniform(0.65, 1.15, 3)
        middle, half = rng.uniform(0, size), size.max() * rng.uniform(0.01, 0.14, 2)
        shape = rng.random()
        if shape < 0.55:  # A box, standing nearly upright like the cell.
            draw(
                picture, cv2.boxPoints((middle.tolist(), (2 * half).tolist(), rng.normal(0, 2))), colour, None
            )
        elif shape < 0.8:  # A shelf or a door frame.
            run = np.roll([size.max(), rng.normal(0, 0.02) * size.max()], rng.integers(2))
            draw(picture, np.array([middle - run, middle + run]), colour, half[0] / 12)
        else:  # A hanging cable.
            along = np.linspace(-1, 1, 30)
            sag = np.column_stack([3 * half[0] * along, 2 * half[1] * (1 - along**2)])
            draw(picture, middle + sag, colour / 3, size.max() / 250)
    if setting.clutter:
        picture = cv2.GaussianBlur(picture, (0, 0), size.max() / 600)
    if setting.stand:
        _draw_stand(picture, camera, cell, rng)
    return picture


def shade(
    rays: Rays, pixels: Floats, camera: Camera, cell: Cell, behind: Floats, edges: float
) -> tuple[Floats, Floats]:
    """The (N, 3) colour of rays through (N, 2) pixels, and the (N,) distance each travels in the soil."""
    first = camera.directions(pixels)
    with np.errstate(divide="ignore", invalid="ignore"):
        slabs = (cell.outer_box_mm[:, None] - camera.position_mm) / first
    enters = np.minimum(*slabs)
    hits = enters.max(axis=1) < np.maximum(*slabs).min(axis=1)
    facing = np.abs(first[np.arange(len(first)), enters.argmax(axis=1)])

    start, rise, length = rays.start_mm[..., 2], rays.direction[..., 2], rays.length_mm
    end = start + rise * length
    below = np.clip((cell.height_mm - np.minimum(start, end)) / (np.abs(end - start) + 1e-9), 0, 1)
    soil_mm = (length * below) @ np.ones(LEGS)

    routes, which = np.unique(rays.route.max(axis=1), return_inverse=True)
    mirrors = [faces_of(route)[1:] for route in routes.tolist()]
    dimming = np.array([np.prod([0.72 if face == "bottom" else 0.87 for face in faces]) for faces in mirrors])
    trapped = np.isnan(rays.leaving[:, 0])
    # Schlick's approximation to the light that a face reflects away.
    passed = 0.93 * (1 - (1 - facing) ** 5) * dimming[which] * np.where(trapped, 0.55, 1)
    passed *= np.exp(-soil_mm / (9 * max(cell.inner_mm)))
    passed = 1 - (1 - passed) * min(1.0, 0.3 + 1.6 * edges)

    onward = np.where(trapped[:, None], first, rays.leaving)
    seen = np.nan_to_num(camera.project(camera.position_mm + first + 0.5 * onward))
    seen = np.where(hits[:, None], seen, pixels)
    columns, rows = np.clip(seen.round().astype(int), 0, np.subtract(camera.image_px, 1)).T
    colour = behind[rows, columns]
    glow = np.percentile(behind[::16, ::16], 75, axis=(0, 1)) * (1.0, 0.99, 0.95)
    colour += (np.minimum(soil_mm / 10, 1) * (1 - _CLARITY))[:, None] * (glow - colour)
    return colour * np.where(hits, passed, 1)[:, None], soil_mm


def grain_outlines(shape: tuple[int, ...], grain_px: float, rng: np.random.Generator) -> Floats:
    """A picture from 0 to 1 of the broken outlines that grains show where the index match is imperfect."""
    lines = np.exp(-((smooth_noise(rng, shape, grain_px) * grain_px / 1.2) ** 2))
    return lines * np.clip(0.5 + smooth_noise(rng, shape, grain_px), 0, 1)


def draw_edges(picture: Floats, camera: Camera, cell: Cell, darkness: float) -> None:
    """Darken the outer edges that a camera can see."""
    faces = set(cell.faces_towards(camera.position_mm))
    for one, other in EDGES:
        if faces & set(one.split("_")) & set(other.split("_")):
            pixels = camera.project(np.linspace(cell.corners_mm[one], cell.corners_mm[other], 9))
            draw(
                picture,
                pixels,
                (0.03, 0.03, 0.03),
                max(1.0, 0.4 * camera.focal_px / camera.distance_mm),
                darkness,
            )


def _draw_stand(picture: Floats, camera: Camera, cell: Cell, rng: np.random.Generator) -> None:
    """A rod behind the cell, and a plate on four legs beneath it, whose edges run beside the cell's."""
    low, high = cell.outer_box_mm
    scale, size = camera.focal_px / camera.distance_mm, high[0] - low[0]
    foot = size * (rng.choice([-1, 1]) * rng.uniform(0.3, 0.9) * camera.rotation[0] + camera.rotation[2])
    ends = camera.project(foot + np.outer([-3, 3], [0, 0, high[2]]))
    draw(picture, ends, np.full(3, rng.uniform(0.05, 0.3)), 0.06 * size * scale)
    colour = rng.uniform(0.04, 0.4) * rng.uniform(0.8, 1.2, 3)
    top = np.array([[x, y, low[2]] for x in (low[0], high[0]) for y in (low[1], high[1])])
    for corner in top * (0.9, 0.9, 1):
        draw(picture, camera.project([corner, corner - (0, 0, size)]), colour * 0.7, 0.07 * size * scale)
    spread = rng.uniform(1.03, 1.3)
    top *= (spread, spread, 1)
    plate = camera.project(np.vstack([top, top - (0, 0, rng.uniform(0.03, 0.1) * size)]))
    draw(picture, cv2.convexHull(plate.astype(np.float32))[:, 0], colour, None)


def draw(
    picture: Floats, outline: ArrayLike, colour: ArrayLike, width_px: float | None, opacity: float = 1.0
) -> None:
    """Paint a line, or fill a polygon where there is no width. OpenCV smooths edges only in 8 bits."""
    pixels = np.asarray(outline)
    if not np.isfinite(pixels).all():
        return
    margin, size = (width_px or 0) + 3, picture.shape[1::-1]
    low = np.clip(pixels.min(axis=0) - margin, 0, size).astype(int)
    high = np.clip(pixels.max(axis=0) + margin, 0, size).astype(int)
    part = picture[low[1] : high[1], low[0] : high[0]]
    if not part.size:
        return
    cover = np.zeros(part.shape[:2], np.uint8)
    points = [np.round((pixels - low) * 2**_SHIFT).astype(np.int32)]
    if width_px is None:
        cv2.fillPoly(cover, points, 255, cv2.LINE_AA, _SHIFT)
    else:
        cv2.polylines(cover, points, False, 255, max(1, round(width_px)), cv2.LINE_AA, _SHIFT)
    at = np.nonzero(cover)
    part[at] += (np.asarray(colour) - part[at]) * (cover[at] * (opacity / 255))[:, None]
