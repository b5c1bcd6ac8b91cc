"""A flat picture of a cell with a wavy thread of dye, whose absorbance and timing are known exactly."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np

from tracer.footage import Footage, Frame

SIZE = 160
OUTLINE = np.array([[12, 12], [147, 12], [147, 147], [12, 147]], float)
PURPLE, BROWN = np.array([0.4, 1.0, 0.47]), np.array([0.45, 0.78, 1.0])
V, U = np.indices((SIZE, SIZE), np.float32)
IN_CELL = (np.abs(U - 79.5) < 68) & (np.abs(V - 79.5) < 68)
DEPTH = (V - 12) / 135


def thread(width_px=2.5):
    return 1.2 * np.exp(-0.5 * ((U - 80 - 14 * np.sin(V / 14)) / width_px) ** 2) * IN_CELL


def trail(start_s=2.0, transit_s=10.0):
    """Absorbance against time, half risen at `start_s + transit_s * DEPTH`."""
    full = thread()
    return lambda time_s: full * (1 + np.tanh(((time_s - start_s) / transit_s - DEPTH) / 0.02)) / 2


def drops(starts_s, transit_s):
    full = thread()

    def absorbance(time_s):
        places = [place for start_s in starts_s if -0.2 < (place := (time_s - start_s) / transit_s) < 1.2]
        return full * sum(np.exp(-0.5 * ((place - DEPTH) / 0.04) ** 2) for place in places)

    return absorbance


def clear_light():
    grains = cv2.GaussianBlur(np.random.default_rng(1).normal(size=(SIZE, SIZE)), (0, 0), 1.5)
    density = 0.55 + IN_CELL * (0.2 + 0.2 * (U > 110) + 0.25 * grains)
    cv2.polylines(density, [OUTLINE.astype(np.int32)], True, 1.3)
    return np.exp(-cv2.GaussianBlur(density, (0, 0), 0.7)[..., None] - [0.0, 0.0, 0.05]).astype(np.float32)


CLEAR = clear_light()
NOISE = np.random.default_rng(2).normal(0, 1, (2 * SIZE, SIZE, 3)).astype(np.float32)


def photograph(light, seed=0, noise=1.5):
    codes = 255 * (1.055 * light ** (1 / 2.4) - 0.055) + noise * NOISE[seed % SIZE :][:SIZE]
    return codes.round().clip(0, 255).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Drawn(Footage):
    """Footage that is drawn on demand, and lists the frames that were asked for."""

    draw: Callable
    asked: list = field(default_factory=list)

    def _read(self, indices, region):
        for index in indices:
            self.asked.append(index)
            picture = self.draw(index)
            yield Frame(float(self.times_s[index]), picture if region is None else region.crop(picture))


def film(absorbance, *, seconds=16, fps=10, key_s=1, spectrum=PURPLE, disturb=None, timed=True, noise=1.5):
    """`disturb(time_s, light)` may change the linear light before it is recorded."""
    times_s = np.arange(round(seconds * fps)) / fps

    def draw(index):
        time_s = times_s[index]
        colour = spectrum(time_s) if callable(spectrum) else spectrum
        light = CLEAR * np.exp(-absorbance(time_s)[..., None] * colour, dtype=np.float32)
        return photograph(disturb(time_s, light) if disturb else light, 37 * index, noise)

    paths = tuple(Path(f"photo{index}.jpg") for index in range(1 if timed else len(times_s)))
    keys_s = times_s[:: round(key_s * fps)]
    return Drawn("cam.mp4", paths, (SIZE, SIZE), timed, times_s, keys_s, (0.299, 0.587, 0.114), (), draw)


def on_view(view, values):
    """A map of the whole picture, cut to a view's region."""
    return values[view.region.top :, view.region.left :][: view.region.height, : view.region.width]


def hand(start_s, stop_s):
    """A disturbance: a skin-coloured oval that crosses the top of the cell."""

    def cover(time_s, light):
        across = 50 + 80 * (time_s - start_s) / (stop_s - start_s)
        oval = (np.hypot((U - across) / 40, (V - 45) / 28) < 1) & (start_s <= time_s <= stop_s)
        return np.where(oval[..., None], np.float32([0.41, 0.19, 0.14]), light)

    return cover
