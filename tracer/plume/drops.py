"""Dye that passes as drops and leaves no trail: finding when, and adding up its track."""

import heapq
from dataclasses import replace

import cv2
import numpy as np

from tracer.arrays import Floats, Mask, Picture
from tracer.plume.colour import LEAST_PIXELS, Dye, tinted
from tracer.plume.light import to_codes, to_density
from tracer.plume.maps import blur, grown
from tracer.plume.scene import Sample
from tracer.plume.segment import FAINTEST, LEAST_NOISE, Patch, quick_patch
from tracer.plume.survey import LEARNING_FRAMES, Survey
from tracer.plume.view import DyeView

SCAN_GAPS_S = (1.0, 0.15)  # a first search, and a second before saying that there is no dye
SAMPLES_A_PASSAGE = 5  # frames while a drop passes one pixel, which makes its track even within 1%
MOST_FRAMES = 80
LEVELS = FAINTEST * 1.6 ** np.arange(10)  # the first time at each is kept, as the peak is not yet known


def trace_drops(survey: Survey) -> DyeView | None:
    """The view of dye that comes and goes, or None when there is none."""
    scene = survey.scene
    survey = replace(survey, background=_usual_density(survey))
    for gap_s in SCAN_GAPS_S:
        times_s, active, busiest = _scan(survey, gap_s)
        if active.any():
            break
    else:
        return None
    survey = survey.with_dye(busiest)
    if survey.dye is None:
        return None
    step_s = _passage_s(survey, survey.dye, busiest[-1]) / SAMPLES_A_PASSAGE
    spans_s = _spans(times_s, active)
    view = _follow(survey, survey.dye, spans_s, step_s)
    # Drops so quick that one could cross between two looks call for a closer search.
    if view is not None and np.isfinite(view.arrival_s).any():
        crossing_s = np.ptp(np.nanquantile(view.arrival_s, [0.02, 0.98]))
        if crossing_s < 1.2 * np.diff(times_s).max(initial=0):
            times_s, active, _ = _scan(survey, max(crossing_s / 4, step_s))
            if any(all(not start <= time_s <= stop for start, stop in spans_s) for time_s in times_s[active]):
                view = _follow(survey, survey.dye, _spans(times_s, active), step_s)
    scene.report(0.95)
    return view


def _usual_density(survey: Survey) -> Floats:
    """The median of the survey, in which no drop stays; the first frame may hold one."""
    if survey.background_given:
        return survey.background
    samples = survey.samples[:: 1 + len(survey.samples) // 12]
    stack = np.empty((len(samples), *survey.background.shape), np.float16)
    for layer, sample in zip(stack, samples, strict=True):
        layer[:] = survey.scene.density(sample)
        if sample.hidden is not None:
            layer[sample.hidden] = survey.background[sample.hidden]
    usual = np.empty_like(survey.background)
    for row in range(0, len(usual), 32):
        ranked = np.sort(stack[:, row : row + 32].astype(np.float32), axis=0)
        usual[row : row + 32] = ranked[len(stack) // 4 : len(stack) - len(stack) // 3].mean(axis=0)
    return usual


def _scan(survey: Survey, gap_s: float) -> tuple[Floats, Mask, list[Sample]]:
    """Times through the footage, whether the cell's colour differed at each, and the busiest samples."""
    scene = survey.scene
    times_s, areas = [], []
    busiest: list[tuple[int, float, Sample]] = []
    start_s, stop_s = survey.samples[0].time_s, scene.times_s[-1]
    for sample in scene.read(np.union1d(scene.spaced(start_s, stop_s, gap_s, 2.2), [start_s, stop_s]), 0.45):
        sample = survey.hands.marked(sample)
        change, seen = survey.change(sample), survey.seen(sample)
        found = tinted(change, seen) if survey.dye is None else quick_patch(change, survey.dye, seen).mask
        times_s.append(sample.time_s)
        areas.append(int(np.count_nonzero(found)))
        if areas[-1]:
            busiest = heapq.nlargest(LEARNING_FRAMES, [*busiest, (areas[-1], sample.time_s, sample)])
    return np.array(times_s), np.array(areas) >= LEAST_PIXELS, [sample for *_, sample in busiest[::-1]]


def _spans(times_s: Floats, active: Mask) -> list[tuple[float, float]]:
    """The stretches from the last quiet look before some drops to the first one after."""
    busy = active[:-1] | active[1:]
    edges = np.flatnonzero(np.diff(np.concatenate([[False], busy, [False]])))
    return [(float(times_s[start]), float(times_s[stop])) for start, stop in edges.reshape(-1, 2)]


def _passage_s(survey: Survey, dye: Dye, sample: Sample) -> float:
    """About how long a drop takes to pass a pixel: twice the time in which half its dye moves on."""
    scene = survey.scene
    before = quick_patch(survey.change(sample), dye, survey.seen(sample)).absorbance.clip(min=0)
    frame_s = float(np.median(np.diff(scene.times_s)))
    lags_s = frame_s * np.unique(np.round(1.4 ** np.arange(20)))
    lag_s = frame_s
    for later in scene.read(sample.time_s + lags_s[sample.time_s + lags_s <= scene.times_s[-1]], until=0.5):
        if np.sum(before * dye.absorbance(survey.change(later))) < 0.5 * np.sum(before**2):
            break
        lag_s = later.time_s - sample.time_s
    return 2 * lag_s


class _Track:
    """The running sums of one pass through the drops, in memory that does not grow."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.integral, self.peak, self.variance = (np.zeros(shape, np.float32) for _ in range(3))
        self.hits = np.zeros(shape, np.int32)
        self._last, self._first_peak = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        self._passed = np.zeros(shape, bool)
        self._reached_s = np.full((len(LEVELS), *shape), np.nan, np.float32)
        self.at_start: Mask | None = None
        self.history: list[tuple[float, Floats]] = []
        self._stride, self._count, self._grew_s, self._ground, self._last_s = 1, 0, 0.0, 0, 0.0

    def add(self, time_s: float, patch: Patch, resumed: bool) -> None:
        """Take in the next frame. `resumed` says that a quiet stretch was skipped before it."""
        step_s = 0.0 if resumed else time_s - self._last_s
        self.integral += patch.absorbance * step_s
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
        self._reached_s[:, *rising] = np.where(crossed, times_s, self._reached_s[:, *rising])
        self._first_peak[rising] = values
        self._last, self._last_s = now, time_s
        self._remember(time_s, patch.absorbance)

    def _remember(self, time_s: float, absorbance: Floats) -> None:
        """Keep frames while drops break new ground, dropping every other one when there are too many."""
        ground = np.count_nonzero(self.hits)
        if ground > 1.02 * self._ground:
            self._ground, self._grew_s = ground, time_s
        if not ground:
            self.history.clear()
        if len(self.history) == MOST_FRAMES and self._grew_s > self.history[-MOST_FRAMES // 8][0]:
            self.history, self._stride = self.history[::2], 2 * self._stride
        if len(self.history) < MOST_FRAMES and (self._count % self._stride == 0 or not ground):
            self.history.append((time_s, absorbance.astype(np.float16)))
        self._count += 1

    def arrival_s(self) -> Floats:
        """When the first drop brought each pixel to half of what it brought at most."""
        rung = np.interp(self._first_peak / 2, LEVELS, np.arange(len(LEVELS)))
        below = np.minimum(rung.astype(int), len(LEVELS) - 2)[None]
        low, high = (np.take_along_axis(self._reached_s, index, 0)[0] for index in (below, below + 1))
        return (low + (rung - below[0]) * np.nan_to_num(high - low)).astype(np.float32)


def _follow(survey: Survey, dye: Dye, spans_s: list[tuple[float, float]], step_s: float) -> DyeView | None:
    scene = survey.scene
    track = _Track(scene.region.shape)
    for number, (start_s, stop_s) in enumerate(spans_s, 1):
        times_s = scene.spaced(start_s, stop_s, step_s, slack=1)
        for count, sample in enumerate(scene.read(times_s, until=0.5 + 0.4 * number / len(spans_s))):
            sample = survey.hands.marked(sample)
            track.add(sample.time_s, quick_patch(survey.change(sample), dye, survey.seen(sample)), not count)
    mask = track.hits >= 2  # what shows in one frame only is a glint or a glitch
    if np.count_nonzero(mask) < LEAST_PIXELS or track.at_start is None:
        return None
    strong = mask & (track.peak >= np.median(track.peak[mask]))
    dwell_s = float(np.median(track.integral[strong] / track.peak[strong]))
    absorbance = track.integral / dwell_s * grown(mask, 6)
    arrival_s = np.where(mask & ~track.at_start, track.arrival_s(), np.float32(np.nan))
    last_s = np.nanquantile(arrival_s, 0.99) + dwell_s if np.isfinite(arrival_s).any() else np.inf
    history = [entry for entry in track.history if entry[0] <= last_s]
    return DyeView(
        name=scene.footage.name,
        region=scene.region,
        absorbance=absorbance,
        mask=mask,
        valid=survey.valid,
        # Compression repeats its errors from frame to frame, so they are taken not to average out.
        noise=max(LEAST_NOISE, float(np.sqrt(np.median(track.variance[mask]) / dwell_s))),
        arrival_s=arrival_s,
        history=np.array([frame for _, frame in history], np.float16).reshape(-1, *mask.shape),
        times_s=np.array([time_s for time_s, _ in history]),
        transient=True,
        started_late=bool(track.at_start.any()),
        colour=dye.look(float(np.quantile(track.peak[mask], 0.9))),
        picture=_painted(survey, dye, track.peak * grown(mask, 2)),
        warnings=(),
        dwell_s=dwell_s,
    )


def _painted(survey: Survey, dye: Dye, absorbance: Floats) -> Picture:
    """The first frame with this much dye added to it."""
    region = survey.scene.region
    picture = survey.scene.whole_picture(survey.samples[0])
    part = picture[region.top : region.top + region.height, region.left : region.left + region.width]
    amount = cv2.resize(absorbance, (region.width, region.height), interpolation=cv2.INTER_LINEAR)
    dyed = amount > 0
    part[dyed] = to_codes(to_density(part[dyed]) + np.outer(amount[dyed], dye.spectrum))
    return picture
