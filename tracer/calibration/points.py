"""Calibrate a camera from known points in the liquid, seen through the walls."""

from dataclasses import replace
from itertools import product

import numpy as np

from tracer.arrays import Floats
from tracer.calibration.adjustment import Hints, Misfit, Solution, adjust, aligned, rms
from tracer.calibration.corners import AZIMUTH_TOLERANCE_DEG, check_distance
from tracer.calibration.rig import CameraFit, mm_per_px, turn_deg
from tracer.errors import InputError
from tracer.optics import Camera, Cell, project_through

LEAST_POINTS, MOST_POINTS = 6, 20_000
# The first guess needs no more points than this, and the best guesses are fitted.
_GUESS_POINTS, _GUESSES = 30, 2
# Points are mostly used with laboratory cameras, whose long lenses have larger coefficients than a phone's.
_LENS_LATITUDE = 4.0
# A real target's errors are partly shared, so each point counts as if it were this many times less sure.
_CAUTION = 2.0
# No dot's centre is known better than this.
_LEAST_SIGMA_PX = 0.05
# A point this many standard errors off is an outlier, and more than this share of them is worth a word.
_OUTLIER_SIGMAS, _MANY_OUTLIERS = 5.0, 0.2
# Points whose typical miss is this share of their spread in the picture fit no camera.
_WORST_MISS = 0.015
# The median of a distance whose two components have unit standard error.
_RAYLEIGH_MEDIAN = 1.177


def from_points(cell: Cell, points_mm: Floats, pixels: Floats, hints: Hints) -> CameraFit:
    """Fit a camera to the (N, 2) pixels of (N, 3) points. A few wrong ones do no harm.

    Raises:
        InputError: If the points are too few, or fit no camera.
    """
    _check(cell, points_mm, pixels, hints)
    hints = replace(hints, lens_latitude=_LENS_LATITUDE)
    few = np.linspace(0, len(pixels) - 1, min(len(pixels), _GUESS_POINTS)).astype(int)
    guesses = _guesses(cell, points_mm[few], pixels[few], hints)
    trials = [_settle(cell, points_mm[few], pixels[few], guess, hints) for guess in guesses]
    best, _ = min(trials, key=lambda trial: trial[1])
    solution, sigma_px = _settle(cell, points_mm, pixels, best.camera, hints)

    camera = solution.camera
    misses = np.linalg.norm(_misfit(cell, points_mm, pixels, camera, 1.0)(camera), axis=1)
    _check_fit(camera, float(np.median(misses)), pixels, hints)
    kept = misses < _OUTLIER_SIGMAS * sigma_px
    rms_px = rms(misses[kept])
    rms_mm = rms_px * mm_per_px(camera, cell)
    fit = CameraFit(hints.name, camera, solution.covariance, "points", {}, rms_px, rms_mm)
    if 1 - kept.mean() <= _MANY_OUTLIERS:
        return fit
    return fit.warned(
        f"{(~kept).sum()} of {len(kept)} known points miss by more than {_OUTLIER_SIGMAS * sigma_px:.1f} px "
        "and were all but ignored. Check that each has the right pixel."
    )


def _guesses(cell: Cell, points_mm: Floats, pixels: Floats, hints: Hints) -> list[Camera]:
    """The cameras, from all round the cell, whose view of the points is most like the picture."""
    distance_mm = hints.distance_mm or 4.5 * max(cell.inner_mm)
    middle, guesses = points_mm.mean(axis=0), []
    for azimuth_deg, elevation_deg in product(range(0, 360, 15), (0, 25)):
        camera = Camera.looking_at(middle, azimuth_deg, distance_mm, 1000.0, hints.image_px, elevation_deg)
        for face in cell.faces_towards(camera.position_mm):
            if np.isfinite(seen := project_through(camera, cell, points_mm, face)).all():
                guesses.append(aligned(camera, seen, pixels, hints))
    guesses.sort(key=lambda guess: guess[1])
    cameras = [camera for camera, _ in guesses]
    # Points in one plane look much the same from two sides, so the stated side is always tried.
    stated = [
        c
        for c in cameras
        if hints.azimuth_deg is not None and abs(turn_deg(c.azimuth_deg, hints.azimuth_deg)) < 12
    ]
    return stated[:1] + cameras[:_GUESSES]


def _settle(
    cell: Cell, points_mm: Floats, pixels: Floats, camera: Camera, hints: Hints
) -> tuple[Solution, float]:
    """Fit, while the standard error of a point shrinks to what the misses show."""
    # The camera's seven free values absorb some of the error.
    absorbed = np.sqrt(2 * len(pixels) / (2 * len(pixels) - 7))
    for _ in range(4):
        misses = np.linalg.norm(_misfit(cell, points_mm, pixels, camera, 1.0)(camera), axis=1)
        sigma_px = max(_LEAST_SIGMA_PX, absorbed * float(np.median(misses)) / _RAYLEIGH_MEDIAN)
        misfit = _misfit(cell, points_mm, pixels, camera, _CAUTION * sigma_px)
        solution = adjust(camera, misfit, hints, robust=True)
        camera = solution.camera
    return solution, sigma_px


def _misfit(cell: Cell, points_mm: Floats, pixels: Floats, near: Camera, sigma_px: float) -> Misfit:
    """The errors of the points, each through the face that suits it from about where `near` stands."""
    faces = cell.faces_towards(near.position_mm) or ["front"]
    misses = [np.linalg.norm(project_through(near, cell, points_mm, face) - pixels, axis=1) for face in faces]
    through = np.nan_to_num(misses, nan=np.inf).argmin(axis=0)

    def misfit(camera: Camera) -> Floats:
        seen = np.empty_like(pixels)
        for index in np.unique(through):
            seen[through == index] = project_through(camera, cell, points_mm[through == index], faces[index])
        return np.nan_to_num(seen - pixels, nan=1e6) / sigma_px

    return misfit


def _check(cell: Cell, points_mm: Floats, pixels: Floats, hints: Hints) -> None:
    check_distance(cell, hints)
    if not LEAST_POINTS <= len(pixels) <= MOST_POINTS:
        raise InputError(
            f"{hints.name}: there are {len(pixels):,} known points, but {LEAST_POINTS} to {MOST_POINTS:,} "
            "are needed."
        )
    for point in points_mm[~cell.contains(points_mm, 0.5)][:1]:
        raise InputError(
            f"{hints.name}: the known point ({', '.join(f'{value:g}' for value in point)}) lies outside the "
            "liquid. Give millimetres from the centre of the inner floor, with z up."
        )
    width, height = hints.image_px
    for u, v in pixels[((pixels < -0.5) | (pixels > hints.image_px)).any(axis=1)][:1]:
        raise InputError(
            f"{hints.name}: the pixel ({u:g}, {v:g}) lies outside the picture of {width} × {height}. "
            "Give u to the right and v down, in the upright picture at its full size."
        )
    for values, least in ((points_mm, 0.5), (pixels, 3.0)):
        if np.linalg.svd(values - values.mean(axis=0), compute_uv=False)[1] < least * np.sqrt(len(values)):
            raise InputError(
                f"{hints.name}: the known points lie in one line, or in one spot. Spread them through the "
                "cell, and give them in millimetres and pixels."
            )


def _check_fit(camera: Camera, miss_px: float, pixels: Floats, hints: Hints) -> None:
    if miss_px > _WORST_MISS * np.ptp(pixels, axis=0).mean():
        raise InputError(
            f"{hints.name}: the known points fit no camera: they miss by {miss_px:.0f} px. Check that each "
            "row pairs a point with its own pixel, that u runs right and v down, and that x, y, z are "
            "right-handed."
        )
    if (
        hints.azimuth_deg is not None
        and abs(turn_deg(hints.azimuth_deg, camera.azimuth_deg)) > AZIMUTH_TOLERANCE_DEG
    ):
        raise InputError(
            f"{hints.name}: the known points put this camera at azimuth {camera.azimuth_deg:.0f}°, but "
            f"azimuth_deg is {hints.azimuth_deg:g}. Check that the file is this camera's, and the signs of x "
            "and y."
        )
    if hints.distance_doubt(camera) > 8:
        raise InputError(
            f"{hints.name}: the known points put this camera {camera.distance_mm:.0f} mm from the cell's "
            f"axis, but distance_mm is {hints.distance_mm:g}. Check that both are in millimetres."
        )
