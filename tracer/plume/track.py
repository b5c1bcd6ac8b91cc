"""Adding up drops frame by frame."""

import numpy as np

from tracer.arrays import Floats, Mask
from tracer.plume.maps import blur
from tracer.plume.segment import FAINTEST, Patch
from tracer.plume.view import MOST_HISTORY

LEVELS = FAINTEST * 1.6 ** np.arange(10)  # the first time at each is kept, as the peak is not yet known


class Track:
    """The running sums of one pass through the drops, in memory that does not grow."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.integral, self.peak, self.variance = (np.zeros(shape, np.float32) for _ in range(3))
        self.hits = np.zeros(shape, np.int32)
        self._before: Floats = np.zeros(shape, np.float32)
        self._last: Floats = np.zeros(shape, np.float32)  # the frame before, smoothed
        self._first_peak = np.zeros(shape, np.float32)
        self._passed = np.zeros(shape, bool)
        self._reached_s = np.full((len(LEVELS), *shape), np.nan, np.float32)
        self.at_start: Mask | None = None
        self.history: list[tuple[float, Floats]] = []
        self._stride, self._count, self._grew_s, self._ground, self._last_s = 1, 0, 0.0, 0, 0.0

    def add(self, time_s: float, patch: Patch, resumed: bool) -> None:
        """Take in the next frame. `resumed` says that a quiet stretch was skipped before it."""
        step_s = 0.0 if resumed else time_s - self._last_s
        self.integral += (patch.absorbance + self._before) * (step_s / 2)
        self._before = patch.absorbance
        self.variance += patch.support * np.float32(patch.noise**2 * step_s)
        self.hits += patch.mask
        np.maximum(self.peak, patch.absorbance, out=self.peak)
        if self.at_start is None:
            self.at_start = patch.mask
        now = blur(patch.absorbance, 0.7)
        self._passed |= (self.hits > 0) & (self._first_peak > 3 * FAINTEST) & (now < self._first_peak / 3)
        rising = np.nonzero((now > self._first_peak) & ~self._passed)
        values, last = now[rising], self._last[rising]
        crossed = (self._first_peak[rising] < LEVELS[:, None]) & (values >= LEVELS[:, None])
        times_s = time_s - step_s * (values - LEVELS[:, None]) / np.maximum(values - last, 1e-6)
        rows, columns = rising
        self._reached_s[:, rows, columns] = np.where(crossed, times_s, self._reached_s[:, rows, columns])
        self._first_peak[rising] = values
        self._last, self._last_s = now, time_s
        self._remember(time_s, patch.absorbance)

    def _remember(self, time_s: float, absorbance: Floats) -> None:
        """Keep frames while drops break new ground, dropping every other one when there are too many."""
        ground = int(np.count_nonzero(self.hits))
        if ground > 1.02 * self._ground:
            self._ground, self._grew_s = ground, time_s
        if not ground:
            self.history.clear()
        if len(self.history) == MOST_HISTORY and self._grew_s > self.history[-MOST_HISTORY // 8][0]:
            self.history, self._stride = self.history[::2], 2 * self._stride
        if len(self.history) < MOST_HISTORY and (self._count % self._stride == 0 or not ground):
            self.history.append((time_s, absorbance.astype(np.float16)))
        self._count += 1

    def arrival_s(self) -> Floats:
        """When the first drop brought each pixel to half of what it brought at most."""
        rung = np.interp(self._first_peak / 2, LEVELS, np.arange(len(LEVELS)))
        below = np.minimum(rung.astype(int), len(LEVELS) - 2)[None]
        low, high = (np.take_along_axis(self._reached_s, index, 0)[0] for index in (below, below + 1))
        return (low + (rung - below[0]) * np.nan_to_num(high - low)).astype(np.float32)
