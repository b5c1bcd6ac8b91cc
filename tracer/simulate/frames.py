"""One camera's picture at any moment."""

from collections.abc import Iterator

import cv2
import numpy as np

from tracer.arrays import Floats, Ints, Picture
from tracer.compiled import compiled
from tracer.optics import project_through, trace_rays
from tracer.simulate import still
from tracer.simulate.flow import ARRIVAL, RISE
from tracer.simulate.scene import Scene
from tracer.simulate.sight import BinnedBalls, absorbance_at, binned, dye_on_rays

# Relative absorbance at three wavelengths within each of red, green and blue. The weakest of the three
# soon carries most of the light, so a channel's absorbance grows more slowly than the amount of dye.
_SPECTRA = {
    "purple": ((0.12, 0.28, 0.55), (0.65, 1.0, 1.4), (0.14, 0.32, 0.6)),
    "brown": ((0.28, 0.42, 0.58), (0.6, 0.82, 1.05), (0.75, 1.05, 1.4)),
}
# Tables of transmitted light have this many steps to a unit of absorbance, up to a black 16.
_STEPS = 256
_LIGHT = np.linspace(0, 1, 8192)
_SRGB = np.round(
    255 * np.where(_LIGHT < 0.0031308, 12.92 * _LIGHT, 1.055 * _LIGHT ** (1 / 2.4) - 0.055)
).astype(np.uint8)
# Rays traced at a time, which bounds memory at any resolution.
_BATCH = 30_000
# A drop's length as a share of the path's.
_DROP_LASTS = 0.045
_HAND_LASTS_S = 0.9
_RISING_BUBBLES = 0.05
_LENS_BLUR_PX = 0.6
_QUARTERS = np.array([[-0.125, -0.375], [0.375, -0.125], [0.125, 0.375], [-0.375, 0.125]])


def dye_in(scene: Scene) -> BinnedBalls | None:
    """All the dye in a scene's liquid, or None when there is none."""
    flow, rim_mm = scene.flow, scene.cell.inner_mm[2]
    balls = flow.balls[flow.balls[:, ARRIVAL] < flow.reach] if flow.reach > 0 else flow.balls[:0]
    x, y, z = flow.path_mm[0]
    if scene.disturbances.plumbing and z < rim_mm - 3:
        # The supply tube dips through the clear liquid to just above the soil, and is full from the start.
        tube = np.tile([x, y, 0, 0.9, 1.2, -1e3, 1], (int(3 * (rim_mm - z)), 1))
        tube[:, 2], tube[:, RISE] = np.linspace(z + 2.5, rim_mm, len(tube)), 0.01
        balls = np.vstack([balls, tube])
    return binned(balls, flow.softness) if len(balls) else None


class Film:
    """Traces a camera's rays once, and then gives its noiseless picture at any time on the scene's clock."""

    def __init__(self, scene: Scene, number: int, dye: BinnedBalls | None) -> None:
        self._scene, self._shot = scene, scene.shots[number]
        camera, haze = self._shot.camera, scene.disturbances.haze
        rng = np.random.default_rng([scene.seed, number])
        self._scale = self._shot.px_per_mm
        outline = camera.project(list(scene.cell.corners_mm.values()))
        low = np.clip(outline.min(axis=0) - 3, 0, np.subtract(camera.image_px, 1)).astype(int)
        high = np.clip(outline.max(axis=0) + 4, low + 1, camera.image_px).astype(int)
        self._window = np.s_[low[1] : high[1], low[0] : high[0]]
        pixels = np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1).astype(float)

        absorbance = np.arange(16 * _STEPS)[:, None, None] / _STEPS * np.array(_SPECTRA[scene.dye.colour])
        stray = 0.02 + 0.12 * haze
        self._passed = (stray + (1 - stray) * np.exp(-absorbance).mean(axis=2)).astype(np.float32)
        self._light, self._stretches = self._traced(pixels, dye, rng)
        self._add_details(rng)
        self._still = _encoded(self._light)
        # Uneven refraction in the grains moves each part of the dye's picture a little.
        self._waver = still.smooth_noise(rng, pixels.shape, 4 * self._scale) * (0.25 * haze * self._scale)
        self._waver += (pixels - low).astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, 4)
        turn = cv2.getRotationMatrix2D(camera.principal_point_px, rng.uniform(-0.25, 0.25), 1)
        turn[:, 2] += rng.choice([-1, 1], 2) * rng.uniform(0.4, 1.2, 2) * self._scale
        self._bump = turn

    def picture(self, time_s: float) -> Picture:
        """The upright sRGB picture at a time."""
        scene, shot = self._scene, self._shot
        progress = (time_s - scene.timing.before_s) / scene.timing.transit_s
        picture = self._still.copy()
        self._paint_dye(picture, progress)
        for path in self._rising:
            height = time_s / scene.timing.duration_s * (len(path) - 1)
            _circle(picture, path[int(np.clip(height, 0, len(path) - 1))], 0.7 * self._scale, (120, 120, 120))
        if scene.disturbances.plumbing and min(progress, scene.flow.reach) >= 1:
            colour = _encoded(0.65 * self._passed[2 * _STEPS]).tolist()
            hole, below = self._outflow
            cv2.line(picture, hole, below, colour, max(1, round(1.2 * self._scale)), cv2.LINE_AA)
        if shot.hand_s is not None and abs(time_s - shot.hand_s) < _HAND_LASTS_S / 2:
            picture = _with_hand(picture, (time_s - shot.hand_s) / _HAND_LASTS_S + 0.5)
        if shot.bump_s is not None and time_s >= shot.bump_s:
            cv2.warpAffine(
                picture.copy(), self._bump, shot.camera.image_px, picture, borderMode=cv2.BORDER_REPLICATE
            )
        if shot.drift:
            waves = np.sin(
                2 * np.pi * time_s / scene.timing.duration_s * np.array([1.3, 0.7, 0.5, 0.9]) + self._phases
            )
            gains = 1 + shot.drift * (waves[0] + waves[1:] / 3)
            levels = np.interp(np.arange(256), _SRGB, _LIGHT)
            cv2.LUT(picture, _encoded(levels[:, None, None] * gains), dst=picture)
        size = max(shot.camera.image_px) / 1800
        place = (round(16 * size), picture.shape[0] - round(16 * size))
        cv2.putText(picture, "SIMULATED", place, cv2.FONT_HERSHEY_SIMPLEX, size, (70, 70, 70), 1, cv2.LINE_AA)
        return picture

    def _traced(
        self, pixels: Floats, dye: BinnedBalls | None, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The dye-free picture of the room and the cell, and the dye that each pixel of the window sees."""
        camera, cell, setting = self._shot.camera, self._scene.cell, self._scene.disturbances
        light = still.room(camera, cell, setting, rng)
        shape, flat = pixels.shape[:2], pixels.reshape(-1, 2)
        colour, soil_mm, stretches = (
            np.empty((len(flat), 3), np.float32),
            np.empty(len(flat)),
            [np.empty((0, 4))],
        )
        for part in _batches(len(flat)):
            rays = trace_rays(camera, cell, flat[part])
            colour[part], soil_mm[part] = still.shade(rays, flat[part], camera, cell, light, setting.edges)
            if dye:
                stretches.append(dye_on_rays(rays, dye) + np.array([part.start, 0, 0, 0]))

        # Four rays to each pixel on a border smooth its steps.
        contrast = cv2.morphologyEx(colour[:, 1].reshape(shape), cv2.MORPH_GRADIENT, np.ones((3, 3)))
        borders = np.flatnonzero(contrast > 0.02)
        for part in _batches(len(borders)):
            fine = (flat[borders[part], None] + _QUARTERS).reshape(-1, 2)
            shades, _ = still.shade(trace_rays(camera, cell, fine), fine, camera, cell, light, setting.edges)
            colour[borders[part]] = shades.reshape(-1, 4, 3).mean(axis=1)

        grains = still.grain_outlines(shape, max(3.0, 2.5 * self._scale), rng).ravel()
        colour *= (1 - (0.05 + 0.35 * setting.haze) * grains * np.minimum(soil_mm / 30, 1))[:, None]
        light[self._window] = colour.reshape(*shape, 3)
        return light, np.vstack(stretches)

    def _add_details(self, rng: np.random.Generator) -> None:
        """Draw the edges, trapped bubbles and supply tube, and work out where moving things will be."""
        scene, camera, cell = self._scene, self._shot.camera, self._scene.cell
        still.draw_edges(self._light, camera, cell, scene.disturbances.edges)
        # Every camera draws the same bubbles and tube.
        shared = np.random.default_rng(scene.seed)
        low, high = cell.inner_box_mm * (0.7, 0.7, cell.height_mm / cell.inner_mm[2])
        bubbles = shared.uniform(
            low + np.array([0, 0, 0.1 * high[2]]), 0.85 * high, (scene.disturbances.bubbles, 3)
        )
        face = ("front", "right", "back", "left")[round(camera.azimuth_deg / 90) % 4]
        rising = round(_RISING_BUBBLES * len(bubbles) * scene.disturbances.haze)
        climb = np.outer(np.linspace(0, 0.14 * high[2], 200), [0, 0, 1])
        self._rising = [project_through(camera, cell, start + climb, face) for start in bubbles[:rising]]
        ring = np.exp(2j * np.pi * np.linspace(0, 1, 17)).view(float).reshape(-1, 2)
        for centre in project_through(camera, cell, bubbles[rising:], face):
            radius_px = shared.uniform(0.3, 1.0) * self._scale
            still.draw(self._light, centre + radius_px * ring, (0.1, 0.1, 0.1), 1, shared.uniform(0.1, 0.35))

        outlet = scene.flow.path_mm[-1] * (1, 1, 0) - (0, 0, cell.wall_mm)
        below = camera.project(outlet - np.outer([0.02, 1], [0, 0, cell.inner_mm[2]]))
        self._outflow = np.nan_to_num(below).round().astype(int).tolist()
        if scene.disturbances.plumbing:
            tip = np.append(scene.flow.path_mm[0, :2], cell.inner_mm[2] + 1)
            far = tip + cell.inner_mm[2] * np.append(shared.uniform(-0.3, 0.3, 2), 1)
            still.draw(
                self._light, camera.project([tip, far]), 0.65 * self._passed[3 * _STEPS], 2.2 * self._scale
            )
        cv2.GaussianBlur(self._light, (0, 0), _LENS_BLUR_PX, dst=self._light)

    def _paint_dye(self, picture: Picture, progress: float) -> None:
        scene, haze = self._scene, self._scene.disturbances.haze
        absorbance = np.zeros(self._waver.shape[:2], np.float32)
        drop_every = (scene.dye.drop_every_s or 0) / scene.timing.transit_s
        absorbance_at(self._stretches, progress, drop_every, _DROP_LASTS, absorbance.reshape(-1))
        x, y, width, height = cv2.boundingRect((absorbance > 0).view(np.uint8))
        if not width:
            return
        blur_px = float(np.hypot(_LENS_BLUR_PX, 0.5 * haze * self._scale))
        margin = round(5 * blur_px) + 2
        x, y, width, height = max(x - margin, 0), max(y - margin, 0), width + 2 * margin, height + 2 * margin
        part = np.s_[y : y + height, x : x + width]
        moved = cv2.remap(absorbance, self._waver[part], None, cv2.INTER_LINEAR)
        blurred = np.asarray(cv2.GaussianBlur(moved, (0, 0), blur_px), np.float32)
        _tint(picture[self._window][part], self._light[self._window][part], blurred, self._passed, _SRGB)


def _batches(count: int) -> Iterator[slice]:
    return (slice(start, start + _BATCH) for start in range(0, count, _BATCH))


def _encoded(light: Floats) -> Picture:
    return _SRGB[(np.clip(light, 0, 1) * (len(_SRGB) - 1) + 0.5).astype(np.int32)]


def _circle(picture: Picture, centre: Floats, radius_px: float, colour: tuple[int, int, int]) -> None:
    cv2.circle(
        picture, (16 * centre).round().astype(int).tolist(), round(16 * radius_px), colour, 1, cv2.LINE_AA, 4
    )


def _with_hand(picture: Picture, share: float) -> Picture:
    """A blurred forearm and fingers that reach up across the picture, and shade it a little."""
    height, width = picture.shape[:2]
    cover = np.zeros((96, 128), np.uint8)
    palm = (round(128 * (1.3 * share - 0.15)), 52)
    cv2.line(cover, palm, (palm[0] + 18, 120), 255, 24)
    for finger in range(-2, 3):
        cv2.line(cover, palm, (palm[0] + 9 * finger - 5, 18 + 3 * finger**2), 255, 6)
    weight = cv2.resize(cv2.GaussianBlur(cover, (0, 0), 1.2), (width, height)).astype(np.float32) / 255
    skin, shaded = np.full_like(picture, (176, 128, 104)), cv2.convertScaleAbs(picture, alpha=0.97)
    return np.asarray(cv2.blendLinear(skin, shaded, weight, 1 - weight))


@compiled
def _tint(picture: Picture, light: Floats, absorbance: Floats, passed: Floats, srgb: Ints) -> None:
    for row in range(absorbance.shape[0]):
        for column in range(absorbance.shape[1]):
            step = min(int(absorbance[row, column] * _STEPS + 0.5), len(passed) - 1)
            if step > 0:
                for channel in range(3):
                    value = min(light[row, column, channel] * passed[step, channel], 1.0)
                    picture[row, column, channel] = srgb[int(value * (len(srgb) - 1) + 0.5)]
