"""Small operations on working pictures. They go through OpenCV, which is quick and releases the GIL."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from tracer.arrays import Floats, Ints, Mask


def blur(values: Floats, sigma_px: float) -> Floats:
    """Gaussian smoothing."""
    return np.asarray(cv2.GaussianBlur(values, (0, 0), sigma_px), np.float32)


def mix(channels: Floats, weights: ArrayLike) -> Floats:
    """Weighted sums of a picture's channels: one map for each row of `weights`."""
    return np.asarray(cv2.transform(channels, np.atleast_2d(np.asarray(weights, np.float32))), np.float32)


def resized(values: Floats, shape: tuple[int, ...]) -> Floats:
    """A map averaged down, or interpolated up, to these rows and columns."""
    method = cv2.INTER_AREA if shape[0] < values.shape[0] else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(values, (shape[1], shape[0]), interpolation=method), np.float32)


def disc(radius_px: int) -> np.ndarray:
    """A round structuring element."""
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius_px + 1, 2 * radius_px + 1))


def grown(mask: Mask, radius_px: int) -> Mask:
    """Every pixel within a radius of the mask."""
    return cv2.dilate(mask.view(np.uint8), disc(radius_px)) > 0


def thick(mask: Mask, width_px: float) -> Mask:
    """The parts of a mask in which a square of this width fits."""
    square = np.ones((round(width_px) | 1,) * 2, np.uint8)
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, square) > 0


def pieces(mask: Mask) -> tuple[int, Ints]:
    """The number of labels, counting 0 for the rest, and the label of each connected piece."""
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    return count, np.asarray(labels, np.int32)


def pieces_holding(mask: Mask, seeds: Mask, least: float = 1) -> Mask:
    """The connected pieces of a mask that hold at least so many seed pixels."""
    if not (seeds & mask).any():
        return np.zeros_like(mask)
    count, labels = pieces(mask)
    kept = np.bincount(labels[seeds & mask], minlength=count) >= least
    kept[0] = False
    return kept.take(labels)


def extent(mask: Mask) -> float:
    """The share of the rows, or of the columns, that a mask reaches: whichever is greater."""
    return float(max(mask.any(axis=0).mean(), mask.any(axis=1).mean()))


def scatter(values: Floats, where: Mask) -> float:
    """The standard deviation of a map's noise about zero, unmoved by dye in a minority of its pixels."""
    picked = np.abs(values[::3, ::3][where[::3, ::3]])
    # The lower quartile of |noise| is 0.3186 standard deviations.
    return float(np.partition(picked, picked.size // 4)[picked.size // 4]) / 0.3186 if picked.size else 0.0


def smooth_field(values: Floats, known: Mask, sigma_px: float) -> Floats:
    """The slow variation of a (rows, columns, channels) map, carried across the pixels not `known`."""
    shape = (max(1, known.shape[0] // 4), max(1, known.shape[1] // 4))
    weight = known.astype(np.float32)
    total = blur(resized(values * weight[..., None], shape), sigma_px / 4)
    share = blur(resized(weight, shape), sigma_px / 4)
    return resized(total / (share[..., None] + 0.01), known.shape)  # fades to zero far from anything known
