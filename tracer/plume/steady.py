"""Undoing a camera's movement, and the drift of its exposure and white balance."""

import cv2
import numpy as np

from tracer.arrays import Floats, Mask, Picture
from tracer.plume.light import to_density
from tracer.plume.maps import blur

FURTHEST = 0.15  # of the cell: the largest bump that is looked for
TURNS_DEG = np.arange(-4.0, 4.1, 1.0)  # and the turns that are tried with it
RIM_PX = 3  # detail this near the border is made partly of reflected pixels
EDGE_PIXELS = 2000  # enough to place a frame within a few hundredths of a pixel
STILL_PX = 0.1  # below this, resampling a frame would do more harm than its movement
LOST_MATCH = 0.35  # a frame whose edges correlate less with the first frame's shows something else
WORSE_MATCH = 0.1  # a fall in that correlation which noise does not explain
LEAST_EDGE = 0.01  # density a pixel: a scene with nothing sharper cannot be followed
BLACK, WHITE = 12, 253  # codes beyond which a sensor no longer follows the light

_DENSITY = to_density(np.arange(256))


class Steadier:
    """Follows frames against a reference. Motion is a homography from the reference's pixels to a frame's."""

    def __init__(self, reference: Picture, usable: Mask) -> None:
        self._detail = _detail(reference)
        self._edges = _Edges(self._detail, usable)
        brightest = reference.max(axis=-1)
        lit = usable & (brightest < WHITE) & (brightest > 2 * BLACK)
        spots = np.flatnonzero(lit if lit.any() else np.ones_like(lit))
        self._spots = spots[:: max(1, len(spots) // EDGE_PIXELS)]
        self._density = _DENSITY[reference.reshape(-1, 3)[self._spots]]
        self._last: Floats = np.eye(3)
        self._last_match = 1.0

    def motion(self, rgb: Picture) -> Floats | None:
        """How a frame has moved; exactly the identity if it has not, and None if it shows something else."""
        if self._edges.sharpness < LEAST_EDGE:
            return np.eye(3)
        detail = _detail(rgb)
        motion, match = self._edges.align(detail, self._last)
        # A jump may have ended on the wrong edges, and then the match is worse than it was.
        if match < max(self._last_match - WORSE_MATCH, LOST_MATCH):
            fits = [self._edges.align(detail, start) for start in (np.eye(3), self._search(detail))]
            motion, match = max([(motion, match), *fits], key=lambda fit: fit[1])
        if match < LOST_MATCH:
            return None
        self._last = np.eye(3) if self.shift_px(motion) < STILL_PX else motion
        self._last_match = match
        return self._last

    def _search(self, detail: Floats) -> Floats:
        """The turn and shift, to about a pixel, at which the reference is best matched."""
        rows, columns = detail.shape
        reach = round(FURTHEST * min(rows, columns))
        cap = self._edges.cap
        padded = np.pad(detail.clip(-cap, cap), reach)
        best, motion = -np.inf, np.eye(3)
        for turn_deg in TURNS_DEG:
            turn = cv2.getRotationMatrix2D((columns / 2, rows / 2), turn_deg, 1)
            turned = cv2.warpAffine(self._detail.clip(-cap, cap), turn, (columns, rows))
            _, score, _, place = cv2.minMaxLoc(cv2.matchTemplate(padded, turned, cv2.TM_CCORR))
            if score > best:
                best, motion[:2] = score, turn
                motion[:2, 2] += np.subtract(place, reach)
        return motion

    def shift_px(self, motion: Floats) -> float:
        """How far a motion typically carries the scene's edges."""
        return self._edges.shift_px(motion)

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


def _detail(rgb: Picture) -> Floats:
    """A picture's density without its noise and its shading."""
    grey = cv2.LUT(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY), _DENSITY.clip(max=4))
    return blur(np.asarray(grey - cv2.blur(grey, (7, 7)), np.float32), 1.0)


class _Edges:
    """The reference's sharpest pixels, and inverse-compositional alignment to them."""

    def __init__(self, detail: Floats, usable: Mask) -> None:
        down, across = np.array(np.gradient(detail))
        slope = np.asarray(np.hypot(across, down) * usable)
        slope[:RIM_PX] = slope[-RIM_PX:] = slope[:, :RIM_PX] = slope[:, -RIM_PX:] = 0
        count = max(1, slope.size // 12)
        picked = np.sort(np.argpartition(slope, -count, axis=None)[-count:])[:: max(1, count // EDGE_PIXELS)]
        rows, columns = np.unravel_index(picked, slope.shape)
        self._points = np.column_stack([columns, rows]).astype(np.float32)[None]
        self._values, self._slopes = detail[rows, columns], slope[rows, columns]
        self.sharpness = float(np.quantile(self._slopes, 0.9))
        # Matching caps the detail here, so that the dye's strong new edges count for no more than old ones.
        self.cap = float(np.quantile(np.abs(self._values), 0.75))
        half = max(slope.shape) / 2
        self._from_unit = np.array([[half, 0, slope.shape[1] / 2], [0, half, slope.shape[0] / 2], [0, 0, 1]])
        x, y = (columns - slope.shape[1] / 2) / half, (rows - slope.shape[0] / 2) / half
        u, v = across[rows, columns] * half, down[rows, columns] * half
        outward = u * x + v * y
        self._jacobian = np.column_stack([u * x, u * y, u, v * x, v * y, v, -outward * x, -outward * y])

    def shift_px(self, motion: Floats) -> float:
        shifts = cv2.perspectiveTransform(self._points, motion) - self._points
        return float(np.sqrt(2 * np.mean(shifts**2)))

    def align(self, detail: Floats, motion: Floats) -> tuple[Floats, float]:
        """The motion refined, and how well the edges then match, from -1 to 1."""
        leeway_px = 0.3
        for _ in range(25):
            points = cv2.perspectiveTransform(self._points, motion)
            within = ((points[0] >= RIM_PX) & (points[0] < np.subtract(detail.shape[::-1], RIM_PX))).all(
                axis=1
            )
            seen = cv2.remap(detail, points[..., 0], points[..., 1], cv2.INTER_CUBIC)[0] * within
            misfit = seen - self._values
            # Dye and hands change some edges outright; a misfit that a small shift explains is no outlier.
            allowed = 2 * np.median(np.abs(misfit)) + leeway_px * self._slopes + 1e-4
            weighted = self._jacobian.T * (within / (1 + (misfit / allowed) ** 2) ** 2)
            normal = weighted @ self._jacobian
            step = np.linalg.solve(normal + (1e-5 * np.trace(normal) + 1e-9) * np.eye(8), weighted @ misfit)
            undo = self._from_unit @ np.linalg.pinv(
                self._from_unit @ (np.eye(3) + np.append(step, 0).reshape(3, 3))
            )
            motion = motion @ undo
            step_px = self.shift_px(undo)
            if step_px < 0.015:
                break
            leeway_px = min(0.3, 3 * step_px)
        seen, values = seen.clip(-self.cap, self.cap), self._values.clip(-self.cap, self.cap)
        return motion, float(seen @ values / (np.linalg.norm(seen) * np.linalg.norm(values) + 1e-12))
