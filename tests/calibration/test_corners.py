from dataclasses import replace

import numpy as np
import pytest
from drawn_cell import CUBE, SIZE, camera_at, clicks, drawing, error_px
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from tracer.calibration.adjustment import Hints
from tracer.calibration.corners import fit_corners, misses_px
from tracer.calibration.edges import shades
from tracer.calibration.pictures import from_corners
from tracer.errors import InputError
from tracer.optics import Cell


def hints(azimuth_deg=120, distance_mm=450):
    return Hints("cam.mp4", SIZE, azimuth_deg, distance_mm)


def renamed(corners, one, other):
    swap = {one: other, other: one}
    return {"_".join(swap.get(word, word) for word in name.split("_")): at for name, at in corners.items()}


@settings(max_examples=25)
@given(
    st.floats(0, 360),
    st.floats(250, 1200),
    st.floats(-10, 40),
    st.sampled_from([CUBE, Cell((80, 60, 150), 8)]),
)
def test_exact_corners_give_the_camera_from_anywhere(azimuth_deg, distance_mm, elevation_deg, cell):
    true = camera_at(azimuth_deg, distance_mm, cell, elevation_deg)
    corners = clicks(true, cell, sigma_px=0)
    camera = fit_corners(cell, corners, hints(azimuth_deg + 4, distance_mm)).camera
    assert misses_px(cell, corners, camera).max() < 0.3
    assert error_px(camera, true, cell) < 0.6


def test_covariance_matches_the_scatter_of_clicks():
    true, squares = camera_at(120), []
    for seed in range(25):
        solution = fit_corners(CUBE, clicks(true, seed=seed), hints())
        camera = solution.camera
        turn = Rotation.from_matrix(true.rotation @ camera.rotation.T).as_rotvec()
        lens = np.log(true.focal_px / camera.focal_px), -camera.distortion[0]
        centre = np.subtract(true.principal_point_px, camera.principal_point_px)
        change = np.concatenate([turn, true.position_mm - camera.position_mm, lens, centre])
        squares.append(change @ np.linalg.solve(solution.covariance, change))
    # Ten values, of which four are held by priors that this camera all but meets.
    assert 4 < np.median(squares) < 10


@pytest.mark.parametrize(("darkness", "fill"), [(60, 0), (-40, 0), (8, 0), (70, 25)])
def test_edges_beat_clicks(darkness, fill):
    true = camera_at(130)
    corners = clicks(true, sigma_px=1.3, seed=3)
    fit = from_corners(CUBE, shades(drawing(true, darkness=darkness, fill=fill)), corners, hints(130))
    assert fit.method == "corners and edges"
    assert (
        error_px(fit.camera, true)
        < 0.25
        < error_px(from_corners(CUBE, None, corners, hints(130)).camera, true)
    )


def test_bowed_edges_give_the_distortion():
    true = camera_at(40, 220, k1=-0.2)
    fit = from_corners(CUBE, shades(drawing(true)), clicks(true), hints(40, 220))
    assert fit.camera.distortion[0] == pytest.approx(-0.2, abs=0.06)


def test_clicks_stand_where_no_edges_show():
    true = camera_at(120)
    fit = from_corners(CUBE, shades(drawing(true, darkness=0)), clicks(true), hints())
    assert (fit.method, fit.warnings) == ("corners", ())
    assert error_px(fit.camera, true) < 1.5


@pytest.mark.parametrize("azimuth_deg", [0, 120])
@pytest.mark.parametrize("words", [("left", "right"), ("top", "bottom")])
def test_mirrored_names_are_named(azimuth_deg, words):
    with pytest.raises(InputError, match=f"{words[0]} and {words[1]} seem to be confused"):
        fit_corners(CUBE, renamed(clicks(camera_at(azimuth_deg)), *words), hints(azimuth_deg))


@pytest.mark.parametrize("wrong", [{"inner_mm": (100, 100, 106)}, {"wall_mm": 12}])
def test_a_wrong_cell_size_is_not_blamed_on_a_corner_alone(wrong):
    with pytest.raises(InputError, match=r"cell\.inner_mm.*cell\.wall_mm"):
        fit_corners(replace(CUBE, **wrong), clicks(camera_at(40)), hints())


def test_a_misclicked_corner_is_named():
    corners = clicks(camera_at(120))
    corners["top_back_left"] = tuple(np.add(corners["top_back_left"], (4, 25)))
    with pytest.raises(InputError, match=r"top_back_left is at .* the others put it near"):
        fit_corners(CUBE, corners, hints())


@pytest.mark.parametrize(
    ("cell", "stated", "message"),
    [
        (CUBE, hints(240), "at azimuth 120°, but azimuth_deg is 240"),
        (CUBE, hints(distance_mm=45), "did you mean 450"),
        (CUBE, hints(distance_mm=1500), "but distance_mm is 1500"),
        (Cell((100, 100, 150)), hints(), "proportions"),
        (CUBE, replace(hints(), image_px=(280, 210)), "outside the picture"),
    ],
)
def test_contradicted_settings_are_named(cell, stated, message):
    with pytest.raises(InputError, match=message):
        fit_corners(cell, clicks(camera_at(120), sigma_px=0.2), stated)


def test_three_corners_are_too_few():
    with pytest.raises(InputError, match="at least 4"):
        fit_corners(CUBE, dict(list(clicks(camera_at(0)).items())[:3]), hints(0))
