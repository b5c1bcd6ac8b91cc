"""Optical density, in which dye adds up and a change of exposure is a constant.

Linear light is ((code / 255 + 0.055) / 1.055) ** 2.4 in sRGB, so density, -ln(light), is a multiple of the
logarithm of the offset code. Using that curve in the deepest shadows too keeps their noise finite.
"""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from tracer.arrays import Floats, Picture
from tracer.plume.maps import mix

GAMMA = 2.4
OFFSET = 0.055
LUMA = 3
"""Density pictures have four channels: red, green, blue, and the luma that files keep at full sharpness."""


def to_density(codes: ArrayLike) -> Floats:
    """The density of sRGB codes from 0 to 255."""
    return -GAMMA * np.log((np.asarray(codes, np.float32) / 255 + OFFSET) / (1 + OFFSET))


def to_codes(density: ArrayLike) -> Picture:
    """The sRGB codes of densities."""
    codes = 255 * ((1 + OFFSET) * np.exp(-np.asarray(density) / GAMMA) - OFFSET)
    return np.clip(np.round(codes), 0, 255).astype(np.uint8)


def density_picture(rgb: Picture, drift: Floats, luma_weights: tuple[float, float, float]) -> Floats:
    """A picture's (rows, columns, 4) density, less the `drift` of its exposure in red, green and blue."""
    table = np.exp((drift - to_density(np.arange(256))[:, None]) / GAMMA).astype(np.float32)
    roots = np.asarray(cv2.LUT(rgb, table[None]), np.float32)
    density = mix(roots, np.vstack([np.eye(3), luma_weights]))
    np.log(density, out=density)
    density *= -GAMMA
    return density
