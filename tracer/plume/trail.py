"""Dye that leaves a trail: when its front advances, and how it looks once the front has stopped."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from tracer.arrays import Floats
from tracer.plume.colour import LEAST_PIXELS, Dye
from tracer.plume.late import dye_coloured, without_dye
from tracer.plume.maps import blur, disc, grown, pieces_holding
from tracer.plume.scene import Sample
from tracer.plume.segment import FLANK_PX, Patch, careful_patch, quick_patch
from tracer.plume.survey import Survey
from tracer.plume.view import DyeView

HISTORY_FRAMES = 64  # wanted over the time in which the front advances
FEWEST_FRAMES = 28  # key frames alone will do when so many fall in that time
MOST_FRAMES = 80
FINAL_FRAMES = 8
TRAIL_SHARE = 0.7  # of all the ground that dye ever covers, a trail covers this much at once
REACHED = 0.3  # of a pixel's greatest absorbance
STRAGGLERS = 0.004  # the share of the plume's ridge that may be dyed before or after the front's run
SETTLING, AVERAGING = 0.05, 0.3  # of the front's time: the wait after it stops, and the time then averaged
LARGEST_STRIDE = 0.08  # of the ridge: a front that gains more between two samples is looked at in between


@dataclass(frozen=True)
class Advance:
    """The front's progress along the plume's ridge, which spreading dye does not lengthen."""

    times_s: Floats
    reached: Floats
    """The share of the ridge that the dye had reached at each time."""
    is_trail: bool

    @property
    def span_s(self) -> tuple[float, float]:
        """The last sample before the front started, and the first after it stopped."""
        start = np.searchsorted(self.reached, self.reached[0] + STRAGGLERS, side="right") - 1
        stop = np.searchsorted(self.reached, 1 - STRAGGLERS)
        return float(self.times_s[min(start, stop)]), float(self.times_s[stop])


class _Samples:
    """The samples read so far, with the dyed pixels of each."""

    def __init__(self, survey: Survey, dye: Dye) -> None:
        self._survey, self._dye = survey, dye
        self._held: dict[float, tuple[Sample, np.ndarray, Floats]] = {}
        for sample in survey.samples:
            self._add(sample)

    def _add(self, sample: Sample) -> None:
        patch = quick_patch(self._survey.change(sample), self._dye, self._survey.seen(sample))
        values = blur(patch.absorbance, 1.0)[patch.mask].astype(np.float16)
        self._held[sample.time_s] = (sample, np.packbits(patch.mask), values)

    def read(self, times_s: Floats, until: float) -> None:
        times_s = np.setdiff1d(times_s, list(self._held))
        for sample in self._survey.scene.read(times_s[times_s > min(self._held)], until):
            self._add(self._survey.hands.marked(sample))

    def in_order(self) -> list[Sample]:
        return [self._held[time_s][0] for time_s in sorted(self._held)]

    def dye_at(self, time_s: float) -> Floats:
        _, bits, values = self._held[time_s]
        amounts = np.zeros(self._survey.valid.shape, np.float32)
        amounts.ravel()[np.unpackbits(bits, count=amounts.size).view(bool)] = values
        return amounts

    def thin(self, start_s: float, stop_s: float) -> None:
        """Forget most samples outside a span, so that homing in on it takes no more memory."""
        before = sorted(time_s for time_s in self._held if time_s < start_s)
        after = sorted(time_s for time_s in self._held if time_s > stop_s)
        for time_s in before[1:-4] + after[4:-1]:
            del self._held[time_s]

    def advance(self) -> Advance | None:
        times_s = sorted(self._held)
        peak = np.zeros(self._survey.valid.shape, np.float32)
        for time_s in times_s:
            np.maximum(peak, self.dye_at(time_s), out=peak)
        if np.count_nonzero(peak) < LEAST_PIXELS:
            return None
        ridge = peak > np.maximum(0.75 * cv2.dilate(peak, disc(FLANK_PX)), 0.15 * np.median(peak[peak > 0]))
        present = np.array([self.dye_at(time_s)[ridge] > REACHED * peak[ridge] for time_s in times_s])
        reached = np.logical_or.accumulate(present).mean(axis=1)
        return Advance(np.array(times_s), reached, bool(present.mean(axis=1).max() > TRAIL_SHARE))


def trace_trail(survey: Survey) -> DyeView | None:
    """The view of dye that stays, or None when there is no such dye."""
    if survey.dye is None:
        return None
    samples = _Samples(survey, survey.dye)
    advance = samples.advance()
    if advance is None:
        return _still(survey, survey.dye)
    if survey.scene.footage.timed:
        advance = _read_closely(survey, samples, advance)
        if advance is None:
            return None
        start_s, stop_s = advance.span_s
        settled_s, end_s = _final_span(start_s, stop_s)
        ordered = samples.in_order()
        settled_s = min(
            sample.time_s for sample in ordered if sample.time_s >= min(settled_s, ordered[-1].time_s)
        )
        final = [sample for sample in ordered if settled_s <= sample.time_s <= max(end_s, settled_s)]
    else:
        ordered = samples.in_order()
        start_s, final = 0.0, ordered[-1:]
    ordered = [sample for sample in ordered if sample.time_s <= final[-1].time_s]
    # A front that was under way at once may have started before the camera did.
    at_once = survey.scene.footage.timed and start_s <= ordered[min(1, len(ordered) - 1)].time_s
    survey = replace(survey, background=_quiet_background(survey, samples, ordered[: -len(final)]))
    return _view(survey, survey.dye, ordered, final, start_s, at_once)


def _final_span(start_s: float, stop_s: float) -> tuple[float, float]:
    return stop_s + SETTLING * (stop_s - start_s), stop_s + (SETTLING + AVERAGING) * (stop_s - start_s)


def _read_closely(survey: Survey, samples: _Samples, advance: Advance | None) -> Advance | None:
    """Home in on the front's run through key frames, then decode between them if they are too few."""
    scene = survey.scene
    for _ in range(4):
        if advance is None or not advance.is_trail:
            return None
        start_s, stop_s = advance.span_s
        samples.thin(start_s, _final_span(start_s, stop_s)[1])
        keys_s = scene.key_times_s[(scene.key_times_s >= start_s) & (scene.key_times_s <= stop_s)]
        held_s = advance.times_s[(advance.times_s >= start_s) & (advance.times_s <= stop_s)]
        if len(held_s) >= SURVEY_ENOUGH or not len(np.setdiff1d(keys_s, held_s)):
            break
        samples.read(
            np.intersect1d(scene.spaced(start_s, stop_s, (stop_s - start_s) / 16), keys_s), until=0.4
        )
        advance = samples.advance()
    if advance is None or not advance.is_trail:
        return None
    start_s, stop_s = advance.span_s
    gap_s = (stop_s - start_s) / HISTORY_FRAMES
    settled_s, end_s = np.minimum(_final_span(start_s, stop_s), scene.times_s[-1])
    run_s = scene.spaced(start_s, stop_s, gap_s, slack=HISTORY_FRAMES / FEWEST_FRAMES)
    if np.isin(run_s, scene.key_times_s).mean() < 0.9:  # everything must be decoded anyway
        run_s = scene.spaced(start_s, stop_s, gap_s, slack=1)
    final_s = scene.spaced(settled_s, end_s, (end_s - settled_s) / FINAL_FRAMES, slack=FINAL_FRAMES / 3)
    samples.read(np.union1d(run_s, final_s), until=0.85)
    advance = samples.advance()
    if advance is not None and advance.is_trail:
        samples.read(_within_strides(survey, advance), until=0.9)
        advance = samples.advance()
    return advance if advance is not None and advance.is_trail else None


SURVEY_ENOUGH = 12


def _within_strides(survey: Survey, advance: Advance) -> Floats:
    """Times that divide the intervals in which the front raced ahead."""
    strides = np.diff(advance.reached)
    times_s = [
        survey.scene.spaced(start_s, stop_s, (stop_s - start_s) * LARGEST_STRIDE / (3 * stride), slack=1)
        for start_s, stop_s, stride in zip(advance.times_s, advance.times_s[1:], strides, strict=False)
        if stride > LARGEST_STRIDE
    ]
    return np.concatenate([[], *times_s])


def _quiet_background(survey: Survey, samples: _Samples, ordered: list[Sample]) -> Floats:
    """Each pixel's mean density over the samples before dye came near it: far less noisy than one frame."""
    total, count = survey.background.copy(), np.ones(survey.valid.shape, np.float32)
    stained = np.zeros_like(survey.valid)
    for sample, following in zip(ordered[1:], ordered[3:], strict=False):
        stained |= (samples.dye_at(sample.time_s) > 0) | (samples.dye_at(following.time_s) > 0)
        clear = (survey.seen(sample) & ~grown(stained, 2 * FLANK_PX)).view(np.uint8)
        for layers, added in ((total, survey.scene.density(sample)), (count, np.ones_like(count))):
            cv2.add(layers, added, dst=layers, mask=clear)
    return total / count[..., None]


def _still(survey: Survey, dye: Dye) -> DyeView | None:
    """Dye that never changes, which is believed only when the user has picked its colour."""
    if survey.hint is None or survey.background_given:
        return None
    view = _view(survey, dye, survey.samples[:1], survey.samples[-FINAL_FRAMES:], 0.0, at_once=True)
    return view if view.mask.any() else None


def _view(
    survey: Survey, dye: Dye, ordered: list[Sample], final: list[Sample], start_s: float, at_once: bool
) -> DyeView:
    scene = survey.scene
    total, count = np.zeros_like(survey.background), np.zeros(survey.valid.shape, np.float32)
    for sample in final:
        total += scene.density(sample) * survey.seen(sample)[..., None]
        count += survey.seen(sample)
    valid = count > 0
    density = np.where(valid[..., None], total / count.clip(min=1)[..., None], survey.background)
    patch = careful_patch(density - survey.background, dye, valid)
    if at_once and not survey.background_given:
        coloured = dye_coloured(survey.background, dye, survey.valid)
        # Early dye runs on into later dye. Other things of its colour might be stones or marks on the wall.
        early = pieces_holding(coloured, grown(patch.mask, 2)) if patch.mask.any() else coloured
        if early.any():
            background = without_dye(survey.background, early, coloured | (scene.inside & ~survey.valid))
            survey, valid = replace(survey, background=background), valid & ~grown(coloured & ~early, 2)
            patch = careful_patch(density - background, dye, valid)
    run = [
        sample for sample in ordered if start_s <= sample.time_s <= final[0].time_s and scene.footage.timed
    ]
    arrival_s, history, times_s = _timing(survey, dye, run, patch)
    there_at_once = patch.mask & (history[0] > patch.absorbance / 2) if run else np.zeros_like(valid)
    clearest = max(final, key=lambda sample: (survey.seen(sample).sum(), sample.time_s in scene.key_times_s))
    return DyeView(
        name=scene.footage.name,
        region=scene.region,
        absorbance=patch.absorbance,
        mask=patch.mask,
        valid=valid,
        noise=patch.noise,
        arrival_s=arrival_s,
        history=history,
        times_s=times_s,
        transient=False,
        started_late=bool(at_once and there_at_once.sum() > max(LEAST_PIXELS, 0.01 * patch.mask.sum())),
        colour=dye.look(float(np.quantile(patch.absorbance[patch.mask], 0.9)) if patch.mask.any() else 1),
        picture=scene.whole_picture(clearest),
        warnings=(),
    )


def _timing(survey: Survey, dye: Dye, run: list[Sample], patch: Patch) -> tuple[Floats, Floats, Floats]:
    """Each pixel's arrival time, the history of the absorbance, and the times of that history."""
    arrival_s = np.full(patch.mask.shape, np.nan, np.float32)
    kept = np.unique(np.linspace(0, len(run) - 1, min(len(run), MOST_FRAMES)).round().astype(int))
    history = np.zeros((len(kept), *patch.mask.shape), np.float16)
    times_s = np.array([sample.time_s for sample in run])
    curves = np.empty((len(run), np.count_nonzero(patch.mask)), np.float16)
    absorbance = np.zeros_like(patch.absorbance)
    for index, sample in enumerate(run):
        seen = survey.seen(sample)
        absorbance = np.where(seen & patch.support, dye.absorbance(survey.change(sample)), absorbance)
        history[kept == index] = absorbance
        curves[index] = np.where(seen, blur(absorbance, 0.7), np.nan)[patch.mask]
    arrival_s[patch.mask] = half_rise(times_s, curves, blur(patch.absorbance, 0.7)[patch.mask] / 2)
    return arrival_s, history, times_s[kept]


def half_rise(times_s: Floats, curves: Floats, levels: Floats) -> Floats:
    """When each column of `curves` first rises through its level to stay, or NaN if it never does.

    Gaps in a curve are NaN, and are bridged by a straight line.
    """
    crossing_s = np.full(len(levels), np.nan)
    last, last_s = np.full(len(levels), np.nan), np.zeros(len(levels))
    held = np.zeros(len(levels), int)
    for time_s, values in zip(times_s, curves, strict=True):
        open_, above = ~np.isnan(values) & (held < 3), values >= levels
        rising = open_ & above & (held == 0)
        share = (levels[rising] - last[rising]) / (values[rising] - last[rising])
        crossing_s[rising] = last_s[rising] + share * (time_s - last_s[rising])
        held[open_] = np.where(above, held + 1, 0)[open_]
        last[open_], last_s[open_] = values[open_], time_s
    return np.where(held > 0, crossing_s, np.nan)
