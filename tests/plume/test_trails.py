"""Dye that leaves a trail, in pictures whose absorbance and timing are known exactly."""

import pickle

import cv2
import numpy as np
import pytest
from plume.flat_scene import (
    BROWN,
    CLEAR,
    DEPTH,
    IN_CELL,
    OUTLINE,
    PURPLE,
    SIZE,
    U,
    V,
    film,
    hand,
    on_view,
    photograph,
    thread,
    trail,
)

from tracer.errors import Cancelled, InputError
from tracer.plume import find_dye
from tracer.plume.trail import half_rise


def misfit(view, truth=None):
    """The RMS error of the absorbance near the dye, whose peak is 1.2."""
    truth = on_view(view, thread() if truth is None else truth)
    near = view.valid & ((truth > 0.005) | (view.absorbance != 0))
    assert view.valid[truth > 0.5].mean() > 0.85
    return np.sqrt(np.mean((view.absorbance - truth)[near] ** 2))


def lateness_s(view, start_s=2.0, transit_s=10.0):
    """The error of arrival that 95% of the plume's core stays within."""
    core = (on_view(view, thread()) > 0.3) & view.valid & np.isfinite(view.arrival_s)
    return np.quantile(np.abs(view.arrival_s - start_s - transit_s * on_view(view, DEPTH))[core], 0.95)


@pytest.mark.parametrize(
    "spectrum", [PURPLE, BROWN, np.array([1.0, 0.6, 0.15])], ids=["purple", "brown", "blue"]
)
def test_absorbance_and_arrival_are_measured_in_any_colour(spectrum):
    view = find_dye(film(trail(), spectrum=spectrum), OUTLINE)
    assert misfit(view) < 0.02
    assert lateness_s(view) < 0.04  # under half a frame
    assert np.array_equal(np.argsort(view.colour), np.argsort(-spectrum))
    assert not (view.transient or view.started_late or view.warnings)


def test_a_view_is_consistent_and_can_be_cached():
    view = pickle.loads(pickle.dumps(find_dye(film(trail()), OUTLINE)))
    truth = on_view(view, thread())
    flank = (truth > 0.005) & (truth < 0.05) & view.valid
    assert view.absorbance[flank].mean() == pytest.approx(truth[flank].mean(), rel=0.2)
    assert view.noise == pytest.approx((view.absorbance - truth)[flank].std(), rel=0.35)
    assert view.mask[(truth > 0.2) & view.valid].all()
    assert view.history.shape == (len(view.times_s), *view.region.shape) and 40 < len(view.times_s) <= 80
    assert view.times_s[0] < 2 and view.times_s[-1] > 12
    assert np.abs(view.history[30] - on_view(view, trail()(view.times_s[30])))[view.valid].max() < 0.2
    assert (view.absorbance.dtype, view.history.dtype) == (np.float32, np.float16)
    assert view.picture.shape == (SIZE, SIZE, 3)


def test_drifting_exposure_and_white_balance_are_undone():
    def drift(time_s, light):
        return light * np.exp(0.25 * np.sin(time_s / 2) + np.array([0.01, 0, -0.012]) * time_s)

    view = find_dye(film(trail(), disturb=drift), OUTLINE)
    assert misfit(view) < 0.02 and lateness_s(view) < 0.05


@pytest.mark.parametrize(
    ("shift", "turn_deg", "limit"), [((0.6, -0.4), 0, 0.03), ((-4.3, 2.6), 0.7, 0.03), ((9.2, 5.5), -2, 0.06)]
)
def test_a_bumped_camera_is_moved_back(shift, turn_deg, limit):
    """A misfit of 0.03 is about a seventh of a pixel. The last bump takes two edges out of view."""
    bump = cv2.getRotationMatrix2D((80, 80), turn_deg, 1) + np.column_stack([np.zeros((2, 2)), shift])

    def bumped(time_s, light):
        moved = cv2.warpAffine(
            light, bump, (SIZE, SIZE), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE
        )
        return moved if time_s > 6 else light

    view = find_dye(film(trail(), disturb=bumped), OUTLINE)
    assert misfit(view) < limit
    assert any("moved" in warning for warning in view.warnings) == (turn_deg != 0)
    unmoved = photograph(CLEAR * np.exp(-thread()[..., None] * PURPLE))
    assert np.abs(view.picture.astype(int) - unmoved)[20:-20, 20:-20].mean() < 2.5


@pytest.mark.parametrize("during_s", [(0, 0.6), (15.2, 16), (12.5, 14), (3, 9)])
def test_a_hand_is_not_taken_for_brown_dye(during_s):
    view = find_dye(film(trail(), spectrum=BROWN, disturb=hand(*during_s)), OUTLINE)
    assert misfit(view) < 0.025
    assert lateness_s(view) < 0.3
    assert any("hand" in warning for warning in view.warnings) and not view.started_late


def test_frames_of_something_else_are_left_out():
    def picked_up(time_s, light):
        return np.full_like(light, 0.1) if time_s > 14.5 else light

    view = find_dye(film(trail(), disturb=picked_up), OUTLINE)
    assert misfit(view) < 0.02
    assert "left out" in view.warnings[0] and "cam.mp4" in view.warnings[0]


def test_shadows_and_bubbles_are_not_dye():
    bubble = np.abs(np.hypot(U - 40, V - 60) - 4) < 1
    shadow = cv2.GaussianBlur((np.abs(V - 100) < 7).astype(np.float32), (0, 0), 2)

    def shaded(time_s, light):
        return light * np.exp((time_s > 5) * (-0.5 * bubble - 0.4 * shadow))[..., None]

    view = find_dye(film(trail(), disturb=shaded), OUTLINE)
    assert not view.mask[on_view(view, thread()) < 0.001].any()
    assert view.mask[on_view(view, thread()) > 0.5].mean() > 0.95


@pytest.mark.parametrize("from_s", [0, 1.5])
def test_the_supply_tube_is_cut_out_without_the_plume_that_it_touches(from_s):
    tube = (np.abs(U - 92) < 3) & (V < 30)

    def fed(time_s, light):
        return np.where(tube[..., None] & (time_s >= from_s), np.float32([0.29, 0.05, 0.24]), light)

    view = find_dye(film(trail(), disturb=fed), OUTLINE)
    assert not view.valid[on_view(view, tube)].any()
    assert view.valid[on_view(view, IN_CELL & (V > 38) & (V < 145) & (thread() > 0.1))].all()
    assert not view.started_late


@pytest.mark.parametrize("spectrum", [PURPLE, BROWN], ids=["purple", "brown"])
def test_a_late_camera_still_shows_the_whole_plume(spectrum):
    view = find_dye(film(trail(start_s=-4), seconds=10, spectrum=spectrum), OUTLINE)
    early = on_view(view, (thread() > 0.5) & (DEPTH < 0.35)) & view.valid
    assert view.started_late and "dye-free picture" in view.warnings[0]
    assert view.absorbance[early].mean() == pytest.approx(on_view(view, thread())[early].mean(), rel=0.06)
    assert np.isnan(view.arrival_s[early]).all()
    assert lateness_s(view, start_s=-4) < 0.08


def test_a_dye_free_picture_makes_a_late_camera_exact():
    background = photograph(0.8 * np.roll(CLEAR, 2, axis=1))
    view = find_dye(film(trail(start_s=-4), seconds=10), OUTLINE, background=background)
    assert view.started_late and misfit(view) < 0.03


def test_dye_that_never_moves_needs_its_colour_or_a_dye_free_picture():
    footage = film(lambda time_s: thread(), seconds=3)
    assert not find_dye(footage, OUTLINE).mask.any()
    picked = tuple(footage.picture_at(0)[44, 80])
    assert misfit(find_dye(footage, OUTLINE, colour=picked)) < 0.08
    assert misfit(find_dye(footage, OUTLINE, background=photograph(CLEAR))) < 0.03


def test_a_faint_thin_stretch_is_kept_although_its_colour_is_lost():
    full = thread(1.2) * np.where(DEPTH < 0.3, 0.2, 1)
    spectrum = np.where(DEPTH[..., None] < 0.3, 0.72 + 0.3 * (BROWN - 0.72), BROWN)
    footage = film(lambda time_s: full * (time_s > 2 + 10 * DEPTH), spectrum=spectrum, noise=4)
    view = find_dye(footage, OUTLINE)
    faint = on_view(view, (DEPTH < 0.28) & (full > 0.15)) & view.valid
    assert view.absorbance[faint].mean() == pytest.approx(on_view(view, full)[faint].mean(), rel=0.15)


def test_purple_that_turns_brown_is_still_dye():
    def ageing(time_s):
        return PURPLE + (BROWN - PURPLE) * np.clip((time_s - 2 - 10 * DEPTH[..., None]) / 9, 0, 1)

    view = find_dye(film(trail(), spectrum=ageing), OUTLINE)
    assert misfit(view) < 0.08


def test_the_plume_is_measured_before_it_spreads():
    def spreading(time_s):
        width_px = 2.5 * np.sqrt(1 + max(0, time_s - 16) / 8)
        return trail()(time_s) if time_s < 16 else thread(width_px) * 2.5 / width_px

    view = find_dye(film(spreading, seconds=120), OUTLINE)
    assert misfit(view) < 0.03 and not view.transient


def test_a_slow_plume_is_read_from_key_frames_alone():
    footage = film(trail(start_s=60, transit_s=400), seconds=600)
    view = find_dye(footage, OUTLINE)
    assert lateness_s(view, 60, 400) < 2
    assert len(footage.asked) < 120 and sum(index % 10 != 0 for index in footage.asked) <= 2


@pytest.mark.parametrize("start_s", [1700, 3585])
def test_a_brief_run_is_found_in_an_hour_of_video(start_s):
    footage = film(trail(start_s=start_s), seconds=3600)
    view = find_dye(footage, OUTLINE)
    assert misfit(view) < 0.02 and lateness_s(view, start_s) < 0.05
    assert len(footage.asked) < 160


def test_a_window_and_masks_limit_what_is_read():
    footage = film(trail(start_s=22), seconds=60)
    square = [(60, 60), (100, 60), (100, 80), (60, 80)]
    view = find_dye(footage, OUTLINE, window_s=(20, 36), masks=[square])
    assert min(footage.asked) == 200 and max(footage.asked) <= 360
    assert lateness_s(view, start_s=22) < 0.05
    assert not on_view(view, (np.abs(U - 80) < 20) & (np.abs(V - 70) < 10))[view.valid | view.mask].any()


def test_photos_give_absorbance_without_times_even_after_a_bump():
    def moved(time_s, light):
        return 1.2 * np.roll(light, (2, -3), axis=(0, 1)) if time_s else light

    view = find_dye(
        film(lambda index: index * thread(), seconds=2, fps=1, timed=False, disturb=moved), OUTLINE
    )
    assert misfit(view) < 0.035
    assert np.isnan(view.arrival_s).all() and len(view.history) == len(view.times_s) == 0
    assert "photo1.jpg" in view.warnings[0]


@pytest.mark.parametrize("level", [None, 0.0, 0.4, 1.0], ids=["cell", "black", "grey", "white"])
def test_no_dye_gives_an_empty_view(level):
    disturb = hand(1, 2) if level is None else lambda time_s, light: np.full_like(light, level)
    view = find_dye(
        film(lambda time_s: 0 * U, seconds=4, disturb=disturb, noise=1.5 * (level is None)), OUTLINE
    )
    assert not view.mask.any() and not view.absorbance.any()
    assert any("burnt out" in warning for warning in view.warnings) == (level in (0.0, 1.0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window_s": (30, 40)}, "runs from 0 to 15.9 s"),
        ({"background": np.zeros((90, 160, 3), np.uint8)}, "160 × 90"),
        ({"background": photograph(np.full_like(CLEAR, 0.4))}, "same view"),
        ({"outline_px": OUTLINE + 500}, "outside the picture"),
        ({"outline_px": OUTLINE / 10}, "film from closer"),
        ({"colour": (181, 181, 177)}, "soil without dye"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(InputError, match=f"cam.mp4.*{message}"):
        find_dye(film(trail()), **{"outline_px": OUTLINE, **options})


def test_progress_rises_to_one_and_can_cancel():
    fractions = []
    find_dye(film(trail()), OUTLINE, progress=lambda task, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions) and fractions[-1] == 1

    def cancel(task, fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        find_dye(film(trail()), OUTLINE, progress=cancel)


def test_half_rise_ignores_flickers_and_bridges_gaps():
    curves = np.array(
        [[0, 0, 0.25, 0.75, 1, 1], [0, 1, 0, 0, 1, 1], [0, np.nan, np.nan, np.nan, 1, 1], [1] * 6, [0] * 6]
    )
    np.testing.assert_allclose(
        half_rise(np.arange(6.0), curves.T, np.full(5, 0.5)), [2.5, 3.5, 2, np.nan, np.nan]
    )


def test_grey_dye_is_found_once_its_colour_is_picked():
    footage = film(trail(), spectrum=np.ones(3))
    assert misfit(find_dye(footage, OUTLINE, colour=tuple(footage.picture_at(15)[44, 80]))) < 0.03


@pytest.mark.parametrize("timed", [True, False])
def test_a_single_frame_shows_no_dye(timed):
    assert not find_dye(film(lambda time_s: thread(), seconds=1, fps=1, timed=timed), OUTLINE).mask.any()


def test_a_wholly_masked_cell_shows_no_dye():
    assert not find_dye(film(trail(), seconds=4), OUTLINE, masks=[OUTLINE * 2 - 80]).valid.any()
