"""Which pixels of one picture are dyed, and by how much."""

from dataclasses import dataclass

import numpy as np

from tracer.arrays import Floats, Mask
from tracer.plume.colour import COLOUR_BLUR_PX, LEAST_PIXELS, Dye
from tracer.plume.maps import blur, grown, pieces_holding, scatter, smooth_field

FAINTEST = 0.05  # absorbance: below this, compression's own blotches look the same
LEAST_NOISE = 0.004  # rounding to 8 bits leaves this much, even where compression repeats a pixel exactly
COLOUR_SHARE = 0.4  # of a pixel's darkening that its tint must account for
FLANK_PX = 6  # dye too faint to detect still lies this far beside the rest
SHADING = 0.06  # of the cell's width: light that changes more gradually than this is not dye


@dataclass(frozen=True, eq=False)
class Patch:
    """The dye in one picture."""

    absorbance: Floats
    mask: Mask
    support: Mask
    """The mask and its faint flanks. The absorbance is zero elsewhere."""
    noise: float


def dyed(absorbance: Floats, by_colour: Floats, where: Mask) -> Mask:
    """The pixels where darkening and tint agree on dye, in patches that somewhere stand well above noise."""
    smooth = blur(absorbance, 1.0)
    least = max(FAINTEST, 3 * scatter(smooth, where))
    least_colour = max(FAINTEST, 2.5 * scatter(by_colour, where))
    likely = where & (smooth > least) & (by_colour > np.maximum(least_colour, COLOUR_SHARE * smooth))
    return pieces_holding(likely, (smooth > 2 * least) & (by_colour > 2 * least_colour), LEAST_PIXELS / 2)


def quick_patch(change: Floats, dye: Dye, where: Mask) -> Patch:
    """The dye in a change of density, taken as it is."""
    absorbance = dye.absorbance(change)
    mask = dyed(absorbance, dye.by_colour(change), where)
    support = grown(mask, FLANK_PX) & where
    return Patch(absorbance * support, mask, support, max(LEAST_NOISE, scatter(absorbance, where)))


def careful_patch(change: Floats, dye: Dye, where: Mask) -> Patch:
    """The dye in a change of density, rid of uneven changes in the light and of shadows that cross it."""
    clear = where & ~grown(quick_patch(change, dye, where).support, FLANK_PX // 2)
    change = change - smooth_field(change, clear, SHADING * min(where.shape))
    absorbance, by_colour = dye.absorbance(change), dye.by_colour(change)
    # Darkening that no tint accounts for is shadow. Only its clear excess is removed, to keep luma's detail.
    smooth = blur(absorbance, COLOUR_BLUR_PX)
    doubt = 3 * scatter(smooth - by_colour, clear) + FAINTEST + 0.5 * np.abs(by_colour)
    excess = smooth - by_colour
    absorbance = absorbance - excess * np.clip(np.abs(excess) / doubt - 1, 0, 1)
    mask = dyed(absorbance, by_colour, where)
    support = grown(mask, FLANK_PX) & where
    beside = absorbance[grown(support, FLANK_PX) & where & ~support]
    noise = float(beside.std()) if beside.size > 100 else scatter(absorbance, where)
    return Patch(absorbance * support, mask, support, max(LEAST_NOISE, noise))
