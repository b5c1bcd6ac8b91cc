import numpy as np
import pytest
from drawn_cell import CUBE, SIZE, camera_at, error_px
from shared_data import shared

from tracer.calibration.adjustment import Hints, rms
from tracer.calibration.points import from_points
from tracer.errors import InputError
from tracer.experiment import load_experiment
from tracer.optics import project, triangulate

TRUE = camera_at(135)


@pytest.fixture(scope="module")
def seen():
    """Points and their pixels through both of the faces in view."""
    points = np.random.default_rng(1).uniform([-40, -40, 10], [40, 40, 90], (30, 3))
    direct = [image.pixels for image in project(TRUE, CUBE, points) if not image.mirrors]
    table = np.vstack([np.column_stack([points, pixels]) for pixels in direct])
    table = table[np.isfinite(table).all(axis=1)]
    return table[:, :3], np.random.default_rng(2).normal(table[:, 3:], 0.15)


def test_points_through_two_faces_with_outliers(seen):
    points, pixels = seen[0], seen[1].copy()
    pixels[::9] += (14, -9)
    fit = from_points(CUBE, points, pixels, Hints("points.csv", SIZE))
    assert error_px(fit.camera, TRUE) < 0.2
    assert fit.rms_px == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda points, pixels: (points[:5], pixels[:5]), "5 known points"),
        (lambda points, pixels: (points * 10, pixels), "outside the liquid"),
        (lambda points, pixels: (points, pixels * 3), "outside the picture"),
        (lambda points, pixels: (points * (0, 0, 1), pixels), "one line"),
        (lambda points, pixels: (points, np.roll(pixels, 1, axis=0)), "fit no camera"),
        (lambda points, pixels: (points * (-1, -1, 1), pixels), "azimuth 315"),
    ],
)
def test_impossible_points_are_refused(seen, spoil, message):
    with pytest.raises(InputError, match=message):
        from_points(CUBE, *spoil(*seen), Hints("points.csv", SIZE, 135))


def test_real_points_left_out_of_the_fit():
    experiment = load_experiment(shared("real", "cavity"))
    tables = [np.loadtxt(camera.points, delimiter=",", skiprows=1) for camera in experiment.camera]
    pixels = [{tuple(row[:3]): row[3:] for row in table} for table in tables]
    common, misses_mm = sorted(set.intersection(*map(set, pixels))), []
    for fold in range(4):
        left_out, cameras = common[fold::4], []
        for table, settings in zip(tables, experiment.camera, strict=True):
            kept = table[[tuple(row[:3]) not in left_out for row in table]]
            hints = Hints("cam", settings.image_px, settings.azimuth_deg, settings.distance_mm)
            cameras.append(from_points(experiment.geometry, kept[:, :3], kept[:, 3:], hints).camera)
        found, _ = triangulate(
            cameras, experiment.geometry, [[view[at] for view in pixels] for at in left_out]
        )
        misses_mm += list(np.linalg.norm(found - left_out, axis=1))
    assert len(misses_mm) == 40
    assert rms(misses_mm) < 0.36
