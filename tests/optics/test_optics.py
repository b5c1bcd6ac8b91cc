import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shared_data import shared

from tracer.optics import Camera, Cell, project, project_through, trace_rays, triangulate
from tracer.optics.rays import faces_of

CELL = Cell()
inside = st.tuples(st.floats(-45, 45), st.floats(-45, 45), st.floats(5, 95)).map(np.array)


def camera_at(azimuth_deg, elevation_deg=0.0):
    return Camera.looking_at((0, 0, 50), azimuth_deg, 450, 1900, (1280, 720), elevation_deg)


def distance_to_ray(camera, cell, pixel, point):
    rays = trace_rays(camera, cell, [pixel])
    offset = point - rays.start_mm[0]
    along = np.clip((offset * rays.direction[0]).sum(axis=1), 0, rays.length_mm[0])
    return np.linalg.norm(offset - along[:, None] * rays.direction[0], axis=1)[rays.length_mm[0] > 0].min()


def test_azimuth_90_looks_at_the_right_face():
    camera = camera_at(90)
    assert CELL.faces_towards(camera.position_mm) == ["right"]
    assert camera.azimuth_deg == pytest.approx(90)
    corners = {name: camera.project(point) for name, point in CELL.corners_mm.items()}
    assert corners["top_front_right"][0] < corners["top_back_right"][0]
    assert corners["top_front_right"][1] < corners["bottom_front_right"][1]


def test_ray_obeys_snells_law_and_leaves_parallel():
    camera, pixel = camera_at(0), (739.5, 359.5)
    rays = trace_rays(camera, CELL, [pixel])
    sine = 100 / np.hypot(100, 1900)
    assert rays.direction[0, 0, 0] == pytest.approx(sine / 1.4585)
    assert rays.start_mm[0, 0, 0] == pytest.approx(395 * 100 / 1900 + 5 * np.tan(np.arcsin(sine / 1.49)))
    assert rays.leaving[0] == pytest.approx(camera.directions(pixel))


def test_side_wall_mirrors_by_total_internal_reflection():
    camera = camera_at(30)
    rays = trace_rays(camera, CELL, [camera.project((-30, -55, 50))])
    assert faces_of(rays.route[0, 1]) == ("front", "left")
    assert rays.direction[0, 1] == pytest.approx(rays.direction[0, 0] * (-1, 1, 1))


def test_oblique_camera_sees_a_point_through_both_faces():
    images = project(camera_at(45), CELL, [(0, 0, 50)])
    assert {image.face for image in images if not image.mirrors} == {"front", "right"}


def test_lens_distortion_matches_opencv():
    camera = replace(camera_at(20), distortion=(-0.27, 0.1, 0.002, -0.001, 0.03))
    points = np.array(list(CELL.corners_mm.values()))
    matrix = np.array([[1900, 0, 639.5], [0, 1900, 359.5], [0, 0, 1]])
    local = (points - camera.position_mm) @ camera.rotation.T
    expected = cv2.projectPoints(local, np.zeros(3), np.zeros(3), matrix, np.array(camera.distortion))[0]
    assert camera.project(points) == pytest.approx(expected.reshape(-1, 2))
    towards = points - camera.position_mm
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    assert camera.directions(expected.reshape(-1, 2)) == pytest.approx(towards, abs=1e-9)


@given(inside, st.floats(0, 360), st.floats(-5, 25))
def test_every_image_looks_back_at_its_point(point, azimuth_deg, elevation_deg):
    camera = camera_at(azimuth_deg, elevation_deg)
    for image in project(camera, CELL, [point]):
        assert distance_to_ray(camera, CELL, image.pixels[0], point) < 1e-3


@given(inside, st.floats(0, 120))
def test_triangulation_inverts_projection(point, azimuth_deg):
    cameras = [camera_at(azimuth_deg + 120 * n, 3 * n) for n in range(3)]
    images = [project(camera, CELL, [point]) for camera in cameras]
    pixels = [found[0].pixels[0] if found else (np.nan, np.nan) for found in images]
    points, misses = triangulate(cameras, CELL, [pixels])
    assert points[0] == pytest.approx(point, abs=1e-3)
    assert misses[0] < 1e-3


def test_one_view_triangulates_nothing():
    points, misses = triangulate([camera_at(0), camera_at(120)], CELL, [[(640, 360), (np.nan, np.nan)]])
    assert np.isnan(points).all()
    assert np.isnan(misses).all()


@pytest.mark.parametrize(("number", "face"), [(1, "front"), (2, "front"), (3, "back"), (4, "back")])
def test_rays_match_openptv_on_real_cameras(number, face):
    folder = shared("real", "cavity")
    published = json.loads((folder / "published_cameras.json").read_text())[number - 1]
    camera = Camera(**{key: np.array(value) for key, value in published.items()})
    cell = Cell((400, 250, 400), 6, 1.33, 1.46)
    table = np.loadtxt(folder / f"cam{number}_published_projection.csv", delimiter=",", skiprows=1)
    assert max(distance_to_ray(camera, cell, row[3:], row[:3]) for row in table) < 0.001
    assert project_through(camera, cell, table[:, :3], face) == pytest.approx(table[:, 3:], abs=0.01)
