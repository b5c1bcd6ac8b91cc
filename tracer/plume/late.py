"""Dye that is in the first frame already, and so can be known only by its colour."""

import cv2
import numpy as np

from tracer.arrays import Floats, Mask
from tracer.plume.colour import LEAST_PIXELS, Dye
from tracer.plume.maps import grown, pieces_holding, scatter, smooth_field
from tracer.plume.segment import FLANK_PX

FAINTEST_STILL = 0.12  # absorbance: the cell's own faces differ in tint by nearly this
EVEN_TINT = 0.1  # of the cell's width: the scale over which the dye-free tint is taken to be even


def dye_coloured(density: Floats, dye: Dye, where: Mask) -> Mask:
    """The patches of one picture that have the dye's hue, against the picture's own usual tint."""
    if dye.is_grey or not where.any():
        return np.zeros_like(where)
    tints = np.dstack(dye.tints(density))
    tints -= np.median(tints[where], axis=0)
    plain = where & ~grown(tints[..., 0] > 2 * FAINTEST_STILL, FLANK_PX // 2)
    along, across = np.moveaxis(tints - smooth_field(tints, plain, EVEN_TINT * min(where.shape)), -1, 0)
    least = max(FAINTEST_STILL, 4 * scatter(along, where))
    likely = where & (along > least) & (np.abs(across) < along)
    return pieces_holding(likely, along > 2 * least, LEAST_PIXELS)


def without_dye(density: Floats, stained: Mask, unknown: Mask) -> Floats:
    """A density picture with its stained pixels and their flanks painted over from the clear ones beside."""
    hole = grown(stained, FLANK_PX - 1)
    painted = grown(unknown, 1) | hole
    # OpenCV's painting is tuned to 8-bit values, and loses differences much below 1.
    channels = [
        cv2.inpaint(100 * channel, painted.view(np.uint8), 4, cv2.INPAINT_NS)
        for channel in cv2.split(density)
    ]
    return np.where(hole[..., None], np.dstack(channels) / 100, density).astype(np.float32)
