"""Undoing a camera's movement, and the drift of its exposure and white balance."""

import cv2
import numpy as np

from tracer.arrays import Floats, Mask, Picture
from tracer.plume.light import to_density
from tracer.plume.maps import blur

SCALES_PX = (1.0, 2.5, 6.0)  # edges are matched from coarse to fine after a bump
EDGE_PIXELS = 2000  # enough to place a frame within a few hundredths of a pixel
STILL_PX = 0.1  # below this, resampling a frame would do more harm than its movement
GOOD_MATCH, LOST_MATCH = 0.8, 0.35  # correlations of the edges with the first frame's
LEAST_EDGE = 0.01  # density a pixel: a scene with nothing sharper cannot be followed
BLACK, WHITE = 12, 253  # codes beyond which a sensor no longer follows the light

_DENSITY = to_density(np.arange(256))


class Steadier:
    """Follows frames against a reference. Motion is a homography from the reference's pixels to a frame's."""

    def __init__(self, reference: Picture, usable: Mask) -> None:
        self._grey = _grey(reference)
        self._levels = [_Edges(self._grey, usable, scale) for scale in SCALES_PX]
        lit = usable & (reference.max(axis=-1) < WHITE) & (reference.max(axis=-1) > 2 * BLACK)
        spots = np.flatnonzero(lit if lit.any() else np.ones_like(lit))
        self._spots = spots[:: max(1, len(spots) // EDGE_PIXELS)]
        self._density = _DENSITY[reference.reshape(-1, 3)[self._spots]]
        self._last: Floats = np.eye(3)

    def motion(self, rgb: Picture) -> Floats | None:
        """How a frame has moved; exactly the identity if it has not, and None if it shows something else."""
        fine = self._levels[0]
        if fine.sharpness < LEAST_EDGE:
            return np.eye(3)
        grey = _grey(rgb)
        detail = fine.detail(grey)
        motion, match = fine.align(detail, self._last)
        if match < GOOD_MATCH:
            (across, down), _ = cv2.phaseCorrelate(fine.detail(self._grey), detail.copy())
            shifted = np.array([[1, 0, across], [0, 1, down], [0, 0, 1]])
            for start, levels in ((shifted, self._levels[1:2]), (np.eye(3), self._levels[:0:-1])):
                for level in levels:
                    start, _ = level.align(level.detail(grey), start)
                motion, match = max((motion, match), fine.align(detail, start), key=lambda fit: fit[1])
        if match < LOST_MATCH:
            return None
        self._last = np.eye(3) if self.shift_px(motion) < STILL_PX else motion
        return self._last

    def shift_px(self, motion: Floats) -> float:
        """How far a motion typically carries the scene's edges."""
        return self._levels[0].shift_px(motion)

    def drift(self, rgb: Picture) -> Floats:
        """The change of density in red, green and blue that most of a registered frame shares."""
        change = _DENSITY[rgb.reshape(-1, 3)[self._spots]] - self._density
        # Start from the tightest third, which a hand or a wide plume cannot drag as it would a median.
        ranked, third = np.sort(change, axis=0), len(change) // 3
        widths = ranked[third:] - ranked[: len(ranked) - third]
        drift = ranked[widths.argmin(axis=0) + third // 2, range(3)]
        reach = 3 * widths.min(axis=0) + 0.03
        for _ in range(2):
            near = (np.abs(change - drift) < reach).all(axis=1)
            drift = change[near].mean(axis=0) if near.any() else drift
        return drift


def moved_back(picture: np.ndarray, motion: Floats, border: int = cv2.BORDER_REPLICATE) -> np.ndarray:
    """A picture as it would be had the camera not moved."""
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(picture, motion, picture.shape[1::-1], flags=flags, borderMode=border)


def _grey(rgb: Picture) -> Floats:
    return np.asarray(cv2.LUT(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), _DENSITY.clip(max=4)), np.float32)


class _Edges:
    """The reference's sharpest pixels at one scale, and inverse-compositional alignment to them."""

    def __init__(self, grey: Floats, usable: Mask, scale_px: float) -> None:
        self._scale_px = scale_px
        detail = self.detail(grey)
        down, across = np.gradient(detail)
        slope = np.hypot(across, down) * usable
        slope[:3] = slope[-3:] = slope[:, :3] = slope[:, -3:] = 0
        count = max(1, slope.size // 12)
        picked = np.sort(np.argpartition(slope, -count, axis=None)[-count:])[:: max(1, count // EDGE_PIXELS)]
        rows, columns = np.unravel_index(picked, slope.shape)
        self.sharpness = float(np.quantile(slope[rows, columns], 0.9))
        self._points = np.column_stack([columns, rows]).astype(np.float32)[None]
        self._values, self._slopes = detail[rows, columns], slope[rows, columns]
        half = max(slope.shape) / 2
        self._from_unit = np.array([[half, 0, slope.shape[1] / 2], [0, half, slope.shape[0] / 2], [0, 0, 1]])
        x, y = (columns - slope.shape[1] / 2) / half, (rows - slope.shape[0] / 2) / half
        u, v = across[rows, columns] * half, down[rows, columns] * half
        outward = u * x + v * y
        self._jacobian = np.column_stack([u * x, u * y, u, v * x, v * y, v, -outward * x, -outward * y])

    def detail(self, grey: Floats) -> Floats:
        """A picture without its noise and its shading."""
        width = 2 * round(4 * self._scale_px) + 1
        return blur(grey, self._scale_px) - cv2.blur(grey, (width, width))

    def shift_px(self, motion: Floats) -> float:
        return float(
            np.sqrt(2 * np.mean((cv2.perspectiveTransform(self._points, motion) - self._points) ** 2))
        )

    def align(self, detail: Floats, motion: Floats) -> tuple[Floats, float]:
        """The motion refined, and how well the edges then match, from -1 to 1."""
        for _ in range(20):
            points = cv2.perspectiveTransform(self._points, motion)
            seen = cv2.remap(detail, points[..., 0], points[..., 1], cv2.INTER_LINEAR)[0]
            misfit = seen - self._values
            # Dye and hands change some edges outright; a misfit that a small shift explains is no outlier.
            allowed = 2 * np.median(np.abs(misfit)) + 0.3 * self._scale_px * self._slopes + 1e-4
            weighted = self._jacobian.T / (1 + (misfit / allowed) ** 2) ** 2
            normal = weighted @ self._jacobian
            step = np.linalg.solve(normal + (1e-4 * np.trace(normal) + 1e-9) * np.eye(8), weighted @ misfit)
            change = self._from_unit @ (np.eye(3) + np.append(step, 0).reshape(3, 3))
            undo = self._from_unit @ np.linalg.pinv(change)
            motion = motion @ undo
            if self.shift_px(undo) < 0.02 * self._scale_px:
                break
        # Capped, so that the strong new edges of the dye count for no more than the old ones.
        cap = np.quantile(np.abs(self._values), 0.75)
        seen, values = seen.clip(-cap, cap), self._values.clip(-cap, cap)
        return motion, float(seen @ values / (np.linalg.norm(seen) * np.linalg.norm(values) + 1e-12))
