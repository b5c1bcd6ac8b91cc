"""From an experiment's settings to its calibrated rig."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from tracer.arrays import Picture
from tracer.calibration import CameraFit, CellNotFound, Rig
from tracer.calibration.adjustment import Hints, rms
from tracer.calibration.corners import fit_corners, misses_px
from tracer.calibration.rig import mm_per_px, weaknesses
from tracer.experiment import CameraSettings, Experiment
from tracer.footage import Footage, open_photos, open_video
from tracer.progress import Progress, silent

if TYPE_CHECKING:
    from tracer.plume import DyeView


def open_footage(settings: CameraSettings) -> Footage:
    """One camera's video or photos."""
    if settings.video is None:
        return open_photos(settings.photos)
    track = None if settings.track is None else settings.track - 1
    return open_video(settings.video, track=track, capture_fps=settings.capture_fps)


def first_picture(settings: CameraSettings) -> Picture:
    """The frame that a camera is calibrated on."""
    return open_footage(settings).picture_at(settings.window_s[0] if settings.window_s else 0.0)


def calibrate(
    experiment: Experiment, pictures: Sequence[Picture] | None = None, progress: Progress = silent
) -> Rig:
    """Calibrate every camera."""
    cell, fits = experiment.geometry, []
    pictures = pictures or [first_picture(settings) for settings in experiment.camera]
    for settings, picture in zip(experiment.camera, pictures, strict=True):
        name = settings.footage[0].name
        if not settings.corners:
            raise CellNotFound(f"{experiment.file}: {name} needs corners.")
        size = picture.shape[1], picture.shape[0]
        hints = Hints(f"{experiment.file}: {name}", size, settings.azimuth_deg, settings.distance_mm)
        solution = fit_corners(cell, settings.corners, hints)
        camera = solution.camera
        miss = rms(misses_px(cell, settings.corners, camera))
        errors = miss, miss * mm_per_px(camera, cell)
        fits.append(CameraFit(name, camera, solution.covariance, "corners", settings.corners, *errors))
    return Rig(cell, tuple(fits), weaknesses(cell, tuple(fits)))


def settle_places(experiment: Experiment, rig: Rig, views: Sequence["DyeView"]) -> Rig:
    """Cameras with named corners have their places already."""
    return rig
