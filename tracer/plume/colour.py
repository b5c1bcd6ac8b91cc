"""The dye's colour, learnt from the footage, and the two measures of dye that it gives.

A *change* is a (rows, columns, 4) density picture less the dye-free one.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tracer.arrays import Floats, Mask
from tracer.plume.light import GAMMA, LUMA, to_codes, to_density
from tracer.plume.maps import blur, mix, pieces_holding, scatter

COLOUR_BLUR_PX = 1.5  # files keep colour less sharply than luma, so the two compare only when smoothed
LEAST_TINT = 0.045  # density: compression alone tints patches by up to about this
LEAST_PIXELS = 12  # a smaller patch is a speck
GREY_DYE = 0.1  # a dye with less tint than this for each unit of absorbance cannot be told from shadow
SAME_COLOUR = 0.95  # cosine between two changes of one dye
STRONGEST = 1.5  # density: past it, stray light and the sensor's floor bend the colour
# Two directions of colour, square to each other and to grey.
TINTS = np.array([[-1, 2, -1, 0] / np.sqrt(6), [-1, 0, 1, 0] / np.sqrt(2)])


@dataclass(frozen=True, eq=False)
class Dye:
    """A dye, as one camera sees it against one background."""

    spectrum: Floats
    """Its density in red, green and blue for each unit of absorbance. The largest in size is 1."""
    backdrop: Floats
    """The usual density of the dye-free cell in red, green and blue."""
    luma_weights: tuple[float, float, float]

    @property
    def is_grey(self) -> bool:
        """Whether it has too little colour to be told from a shadow."""
        return bool(np.linalg.norm(TINTS[:, :3] @ self.spectrum) < GREY_DYE)

    def absorbance(self, change: Floats) -> Floats:
        """The amount of dye, sharply. Shadows and bubbles count too."""
        shares = np.multiply(self.luma_weights, np.exp(-self.backdrop / GAMMA))
        shares /= shares.sum()
        if self.spectrum.min() < -0.1 or shares @ self.spectrum < 0.35:  # luma hardly shows such a dye
            return mix(change, np.append(self.spectrum / (self.spectrum @ self.spectrum), 0))
        # Luma mixes channels that fade at different rates, so its density is not quite linear in the dye.
        amounts = np.linspace(0, 3, 16)
        lumas = -GAMMA * np.log(np.exp(-np.outer(amounts, self.spectrum) / GAMMA) @ shares)
        linear, square = np.linalg.lstsq(np.column_stack([lumas, lumas**2]), amounts)[0].tolist()
        luma = change[..., LUMA]
        return luma * (linear + square * luma)

    def by_colour(self, change: Floats) -> Floats:
        """The amount of dye from its tint alone: smooth, but blind to shadows and bubbles.

        Permanganate turns from purple to brown, so any hue within a right angle of the learnt one counts.
        """
        if self.is_grey:
            return blur(self.absorbance(change), COLOUR_BLUR_PX)
        along, across = self.tints(change)
        return np.where(along > 0, np.minimum(np.hypot(along, across), 4 * along), along)

    def tints(self, change: Floats) -> tuple[Floats, Floats]:
        """The smoothed tint along the dye's hue and across it, in units of absorbance."""
        first, second = TINTS[:, :3] @ self.spectrum
        axes = np.array([[first, second], [-second, first]]) @ TINTS / (first**2 + second**2)
        return blur(mix(change, axes[0]), COLOUR_BLUR_PX), blur(mix(change, axes[1]), COLOUR_BLUR_PX)

    def look(self, absorbance: float) -> tuple[int, int, int]:
        """The sRGB colour of so much dye."""
        red, green, blue = to_codes(self.backdrop + absorbance * self.spectrum).tolist()
        return red, green, blue


def tint(change: Floats, where: Mask) -> Floats:
    """How much the colour has changed, to whatever hue, in the patches where it clearly has; else zero."""
    first, second = (blur(mix(change, axis), COLOUR_BLUR_PX) for axis in TINTS)
    least = max(LEAST_TINT, 5 * scatter(first, where), 5 * scatter(second, where))
    size = np.sqrt(first**2 + second**2)
    return size * pieces_holding(where & (size > least), size > 1.5 * least, LEAST_PIXELS / 2)


def learn_spectrum(changes: Iterable[tuple[Floats, Mask]], hint: Floats | None) -> Floats | None:
    """The commonest direction of colour change in the given pixels, near the `hint` if there is one."""
    found = []
    for change, where in changes:
        colours = blur(change, COLOUR_BLUR_PX)[tint(change, where) > 0][:, :3]
        found.append(colours[:: 1 + len(colours) // 2000])
    colours = np.concatenate(found) if found else np.empty((0, 3))
    sizes = np.linalg.norm(colours, axis=1)
    directions = colours / sizes[:, None]
    weights = sizes * np.exp(-sizes / STRONGEST)
    if hint is not None:
        weights = weights * (directions @ hint > SAME_COLOUR * np.linalg.norm(hint))
    if np.count_nonzero(weights) < LEAST_PIXELS:
        return hint
    trials = directions[weights > 0][:: 1 + np.count_nonzero(weights) // 50]
    centre = trials[np.argmax((trials @ directions.T > SAME_COLOUR) @ weights)]
    for _ in range(3):
        centre = (weights * (directions @ centre > SAME_COLOUR)) @ directions
        centre /= np.linalg.norm(centre)
    return centre / np.abs(centre).max()


def picked_spectrum(colour: tuple[int, int, int], backdrop: Floats) -> Floats | None:
    """The spectrum of an sRGB colour picked on the dye, or None if that is the background's own colour."""
    change = to_density(colour) - backdrop
    return change / np.abs(change).max() if np.abs(change).max() > 2 * LEAST_TINT else None
