"""Things to draw over a picture, in its own pixels."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps

from tracer.arrays import Floats

CELL, DYE, PATH, BRIDGED, BRANCH = "#4aa8ff", "#ff7bf2", "#2fe08a", "#ff4b3e", "#ffa733"
HAND, CHOSEN, MASK = "#ffffff", "#ffe14d", "#ff8a5c"
TIME_COLOURS = colormaps["viridis"](np.linspace(0.3, 1, 24))
"""From the first arrival to the last. The darkest part of viridis would be lost on purple dye."""


@dataclass(frozen=True, eq=False)
class Line:
    """An (N, 2) polyline, broken at each NaN. The width is in screen pixels."""

    pixels: Floats
    colour: str
    width: float = 1.5
    dashed: bool = False
    filled: bool = False
    halo: bool = False


@dataclass(frozen=True, eq=False)
class Dot:
    """A ring round a pixel. One with a `handle` can be dragged and removed."""

    pixel: Floats | tuple[float, float]
    colour: str
    label: str = ""
    handle: Hashable = None


Mark = Line | Dot
