"""Which pixels of one picture are dyed, and by how much."""

from dataclasses import dataclass

import cv2
import numpy as np

from tracer.arrays import Floats, Mask
from tracer.plume.colour import COLOUR_BLUR_PX, LEAST_PIXELS, Dye
from tracer.plume.maps import blur, disc, grown, pieces_holding, scatter, smooth_field, thick

FAINTEST = 0.05  # absorbance: below this, compression's own blotches look the same
LEAST_NOISE = 0.004  # rounding to 8 bits leaves this much, even where compression repeats a pixel exactly
COLOUR_SHARE = 0.25  # of a pixel's darkening that its tint must explain; thin dye loses much of its tint
THREAD_PX = 9  # wider dye keeps its tint through compression
FLANK_PX = 6  # dye too faint to detect still lies this far beside the rest
SHADING = 0.06  # of the cell's width: light that changes more gradually than this is not dye


@dataclass(frozen=True, eq=False)
class Patch:
    """The dye in one picture."""

    absorbance: Floats
    mask: Mask
    support: Mask
    """The mask and its faint flanks. The absorbance is zero elsewhere."""
    known: Mask
    noise: float


def darkened(smooth: Floats, where: Mask) -> Mask:
    """The pixels where a smoothed absorbance stands above its noise, whatever their colour."""
    return where & (smooth > max(FAINTEST, 3 * scatter(smooth, where)))


def dyed(absorbance: Floats, by_colour: Floats, where: Mask) -> Mask:
    """The pixels where darkening and tint agree on dye, in patches that somewhere stand well above noise."""
    smooth = blur(absorbance, 1.0)
    dark = darkened(smooth, where)
    colour_noise = scatter(by_colour, where)
    least_colour = max(FAINTEST, 2.5 * colour_noise)
    coloured = dark & (by_colour > np.maximum(least_colour, COLOUR_SHARE * smooth))
    # A faint thread's tint drowns in noise. It counts where it runs on from sure dye and is not plainly grey.
    thread = dark & ~thick(dark, THREAD_PX) & (by_colour > COLOUR_SHARE * smooth - colour_noise)
    sure = coloured & darkened(smooth / 2, where) & (by_colour > 1.5 * least_colour)
    return pieces_holding(coloured | thread, sure, LEAST_PIXELS / 2)


def quick_patch(change: Floats, dye: Dye, where: Mask) -> Patch:
    """The dye in a change of density, taken as it is."""
    absorbance = dye.absorbance(change)
    mask = dyed(absorbance, dye.by_colour(change), where)
    support = grown(mask, FLANK_PX) & where
    return Patch(absorbance * support, mask, support, where, max(LEAST_NOISE, scatter(absorbance, where)))


def careful_patch(change: Floats, dye: Dye, where: Mask) -> Patch:
    """The dye in a change of density, rid of uneven changes in the light and of shadows that cross it."""
    clear = where & ~grown(quick_patch(change, dye, where).support, FLANK_PX // 2)
    change = change - smooth_field(change, clear, SHADING * min(where.shape))
    absorbance, by_colour = dye.absorbance(change), dye.by_colour(change)
    # Darkening that no tint accounts for is shadow. Only its clear excess counts, to keep luma's detail.
    excess = blur(absorbance, COLOUR_BLUR_PX) - by_colour
    doubt = 3 * scatter(excess, clear) + FAINTEST + cv2.dilate(np.abs(by_colour), disc(2))
    shadow = np.clip(np.abs(excess) / doubt - 1, 0, 1)
    uncorrected, absorbance = absorbance, absorbance - excess * shadow
    # With its middle taken out, a shadow's rim would pass for a thread.
    mask = dyed(np.maximum(uncorrected, absorbance), by_colour, where)
    # A grey patch may be a bubble, or a sliver of dye whose colour the file has lost: it is not called clear.
    known = where & (mask | (shadow == 0))
    support = grown(mask, FLANK_PX) & known
    beside = absorbance[grown(support, FLANK_PX) & known & ~support]
    # Nine tenths of normal noise lie within 1.645 standard deviations.
    noise = (
        float(np.quantile(np.abs(beside), 0.9)) / 1.645 if beside.size > 100 else scatter(absorbance, where)
    )
    return Patch(absorbance * support, mask, support, known, max(LEAST_NOISE, noise))
