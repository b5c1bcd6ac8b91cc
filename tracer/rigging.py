"""From an experiment's settings to its calibrated rig."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from typing import TYPE_CHECKING

import numpy as np

from tracer.arrays import Floats, Picture
from tracer.calibration import CameraFit, CellNotFound, Rig, load_lens, load_rig
from tracer.calibration.adjustment import Hints
from tracer.calibration.edges import shades
from tracer.calibration.pictures import (
    doubt_corners,
    from_corners,
    from_edges,
    noting_move,
    rechecked,
    seen_corners,
    with_distance,
)
from tracer.calibration.placement import Sighting, place
from tracer.calibration.points import from_points
from tracer.calibration.rig import assemble, turn_deg
from tracer.calibration.symmetry import like_turns, turned, turned_towards
from tracer.errors import InputError
from tracer.experiment import CameraSettings, Experiment
from tracer.footage import Footage, open_photos, open_video
from tracer.optics import Cell
from tracer.progress import Progress, silent
from tracer.tables import read_columns

if TYPE_CHECKING:
    from tracer.plume import DyeView

__all__ = ["calibrate", "calibrate_camera", "first_picture", "open_footage", "settle_places"]

# Cameras 120° apart differ by 30° once a square cell's quarter turns are taken out, and a swap must show.
_AZIMUTH_TOLERANCE_DEG = 18.0
# Cameras round one cell stand within about this share of the same distance.
_LIKE_DISTANCE = 0.2
# With the cameras in their true places, less than this share of the dye is left unexplained.
_MOST_UNEXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class _Station:
    """All that one camera is calibrated from. `image` is None where it has no footage."""

    number: int
    settings: CameraSettings
    hints: Hints
    image: Floats | None
    earlier: CameraFit | None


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
    experiment: Experiment, pictures: Sequence[Picture | None] | None = None, progress: Progress = silent
) -> Rig:
    """Calibrate every camera, from the rig file, its known points, its corners or its picture alone.

    Cameras with neither corners nor an azimuth are not yet `placed`: see `settle_places`.

    Args:
        pictures: Each camera's `first_picture`, if the caller has them already.

    Raises:
        InputError: The settings contradict the pictures or each other.
        CellNotFound: A camera needs its corners to be given.
    """
    cell, count = experiment.geometry, len(experiment.camera)
    stations = [_station(experiment, index, pictures[index] if pictures else None) for index in range(count)]
    fits = []
    for station in stations:
        progress("Calibrating the cameras", len(fits) / count)
        with _naming(experiment, station):
            fits.append(_fit(cell, station))
    _check_swaps(experiment, stations, fits)
    _check_azimuths(experiment, stations, fits)
    fits = [_second_look(cell, station, fit, fits) for station, fit in zip(stations, fits, strict=True)]
    progress("Calibrating the cameras", 1.0)
    return assemble(cell, _spread_out(cell, stations, fits))


def calibrate_camera(experiment: Experiment, index: int, picture: Picture | None = None) -> CameraFit:
    """Calibrate one camera, counted from 0, without the checks that compare it with the others."""
    station = _station(experiment, index, picture)
    with _naming(experiment, station):
        return _fit(experiment.geometry, station)


def settle_places(experiment: Experiment, rig: Rig, views: Sequence["DyeView"]) -> Rig:
    """Let the dye settle which side of the cell each camera faces, and check the sides that were stated.

    The rig comes back unchanged when all corners were named, or when a view shows no dye.

    Raises:
        InputError: The dye contradicts the stated azimuths.
        CellNotFound: The dye does not settle the places.
    """
    cell, fits = rig.cell, rig.fits
    free = [
        not fit.placed or (not settings.corners and not settings.points)
        for fit, settings in zip(fits, experiment.camera, strict=True)
    ]
    if not any(free):
        return rig
    if all(free):  # Turning all the cameras together changes nothing, so one is held.
        free[next((index for index, fit in enumerate(fits) if fit.placed), 0)] = False
    sightings = [
        Sighting(c, v.region.pixels(), v.absorbance, v.mask, v.valid)
        for c, v in zip(rig.cameras, views, strict=True)
    ]
    found = place(cell, sightings, [like_turns(cell) if is_free else (0,) for is_free in free])
    if found is None:
        return rig

    agreed = found.unexplained < _MOST_UNEXPLAINED
    moved = [turned(cell, fit, quarters) for fit, quarters in zip(fits, found.quarters, strict=True)]
    # Stated places stand unless the dye clearly prefers others.
    fitting = [
        q
        for q in (found.quarters, *found.rivals)
        if not any(k and f.placed for k, f in zip(q, fits, strict=True))
    ]
    if agreed and not fitting:
        wrong = " and ".join(
            f"{old.name} at {new.camera.azimuth_deg:.0f}°, not {old.camera.azimuth_deg:.0f}°"
            for old, new in zip(fits, moved, strict=True)
            if old.placed and new is not old
        )
        raise InputError(
            f"{experiment.file}: the views agree on the dye only with {wrong}. Two videos may be swapped, or "
            "the azimuths counted clockwise. Correct them, or remove every azimuth_deg to have them worked out."
        )
    if all(fit.placed for fit in fits):
        return rig
    if not agreed or len(fitting) > 1:
        reason = "fits more than one arrangement" if agreed else "fits no arrangement"
        raise CellNotFound(
            f"{experiment.file}: the cameras' places round the cell cannot be worked out, as the dye {reason} "
            "of them. Check that the videos show the same test. Then give each camera's azimuth_deg, or mark "
            "its corners with `tracer view`."
        )
    return assemble(
        cell, (replace(turned(cell, f, k), placed=True) for f, k in zip(fits, fitting[0], strict=True))
    )


def _station(experiment: Experiment, index: int, picture: Picture | None) -> _Station:
    settings = experiment.camera[index]
    if picture is None and settings.footage:
        picture = first_picture(settings)
    name = next(file.name for file in (*settings.footage, settings.points) if file)
    size = (picture.shape[1], picture.shape[0]) if picture is not None else settings.image_px
    assert size, "The experiment's own checks ask for image_px where there is no footage."
    if settings.image_px and settings.image_px != size:
        raise InputError(
            f"{experiment.file}: camera[{index + 1}].image_px is {list(settings.image_px)}, but {name} is "
            f"{size[0]} × {size[1]} pixels upright. Remove it, and check that the pixels given are this picture's."
        )
    lens = load_lens(settings.lens).resized(size, str(settings.lens)) if settings.lens else None
    hints = Hints(name, size, settings.azimuth_deg, settings.distance_mm, lens)
    earlier = _earlier(experiment, index, hints) if experiment.rig else None
    return _Station(index + 1, settings, hints, None if picture is None else shades(picture), earlier)


def _earlier(experiment: Experiment, index: int, hints: Hints) -> CameraFit:
    """A camera's fit in the experiment's rig file, which must be of this cell and these cameras."""
    rig, cell = load_rig(str(experiment.rig)), experiment.geometry
    if len(rig.fits) != len(experiment.camera):
        fault = f"has {len(rig.fits)} cameras, but the experiment has {len(experiment.camera)}"
    elif not np.allclose([*rig.cell.inner_mm, rig.cell.wall_mm], [*cell.inner_mm, cell.wall_mm]):
        sizes = [f"{list(box.inner_mm)} mm with {box.wall_mm:g} mm walls" for box in (rig.cell, cell)]
        fault = f"is for a cell of {sizes[0]}, but the experiment's is {sizes[1]}"
    elif (size := rig.cameras[index].image_px) != hints.image_px:
        fault = (
            f"has pictures of {size[0]} × {size[1]} for camera[{index + 1}], but those of {hints.name} are "
        )
        fault += f"{hints.image_px[0]} × {hints.image_px[1]}"
    else:
        return rig.fits[index]
    raise InputError(
        f"{experiment.file}: the rig {experiment.rig} {fault}. Calibrate again, or remove the rig line."
    )


@contextmanager
def _naming(experiment: Experiment, station: _Station) -> Iterator[None]:
    """Put the file and the camera in front of a message."""
    try:
        yield
    except InputError as problem:
        raise type(problem)(f"{experiment.file}: camera[{station.number}], {problem}") from None


def _fit(cell: Cell, station: _Station) -> CameraFit:
    earlier, image, hints = station.earlier, station.image, station.hints
    if earlier is None:
        return _fit_afresh(cell, station)
    if image is None:
        return earlier
    if fit := rechecked(cell, image, earlier, hints):
        return fit
    # Where the cell's edges never showed, not finding them now says nothing.
    was_seen = earlier.method != "corners" and bool(earlier.corners_px)
    try:
        fit = (
            from_corners(cell, image, station.settings.corners, hints)
            if was_seen and station.settings.corners
            else None
        )
        fit = fit or from_edges(cell, image, hints)
    except CellNotFound:
        if was_seen:
            raise CellNotFound(
                f"{hints.name}: the cell is not where the rig file has it, and could not be found elsewhere. "
                "If the camera has moved, mark the cell's outer corners with `tracer view`."
            ) from None
        unchecked = f"{hints.name}: the cell's edges are too unclear to check that this camera has not moved."
        return replace(earlier, name=hints.name, warnings=(*earlier.warnings, unchecked))
    return noting_move(
        cell, fit if fit.placed else turned_towards(cell, fit, earlier.camera.azimuth_deg), earlier
    )


def _fit_afresh(cell: Cell, station: _Station) -> CameraFit:
    settings, image, hints = station.settings, station.image, station.hints
    if settings.points:
        table = read_columns(settings.points, ["x_mm", "y_mm", "z_mm", "u_px", "v_px"])
        fit = from_points(cell, table[:, :3], table[:, 3:], replace(hints, name=settings.points.name))
        corners = {} if image is None else seen_corners(cell, image, fit.camera, hints)
        return replace(fit, name=hints.name, corners_px=corners)
    if settings.corners or image is None:
        return from_corners(cell, image, settings.corners, hints)
    return from_edges(cell, image, hints)


def _check_swaps(experiment: Experiment, stations: list[_Station], fits: list[CameraFit]) -> None:
    """Refuse corners that lie on the cell in another camera's picture and not in their own."""
    astray = [s for s, fit in zip(stations, fits, strict=True) if fit.method == "corners" and not s.earlier]
    for one, other in permutations(astray, 2):
        if other.image is None:
            continue
        hints = replace(one.hints, image_px=other.hints.image_px, lens=None)
        method = None
        with suppress(InputError):
            method = from_corners(experiment.geometry, other.image, one.settings.corners, hints).method
        if method == "corners and edges":
            raise InputError(
                f"{experiment.file}: the corners of camera[{one.number}] do not lie on the cell in "
                f"{one.hints.name}, but they do in {other.hints.name}. These two seem to be swapped: give "
                f"camera[{one.number}] {other.hints.name}, and check camera[{other.number}]."
            )


def _check_azimuths(experiment: Experiment, stations: list[_Station], fits: list[CameraFit]) -> None:
    """Refuse a stated azimuth from which the cell would not look as it does."""

    def suits(fit: CameraFit, station: _Station) -> bool:
        stated = station.hints.azimuth_deg
        if stated is None or fit.method != "automatic":
            return True
        nearest = turned_towards(experiment.geometry, fit, stated).camera.azimuth_deg
        return abs(turn_deg(stated, nearest)) < _AZIMUTH_TOLERANCE_DEG

    wrong = [(fit, station) for fit, station in zip(fits, stations, strict=True) if not suits(fit, station)]
    remedy = (
        "Azimuth grows counter-clockwise seen from above. Correct it, or remove it to have it worked out."
    )
    for (fit, station), (other_fit, other) in combinations(wrong, 2):
        if suits(fit, other) and suits(other_fit, station):
            raise InputError(
                f"{experiment.file}: {fit.name} and {other_fit.name} seem to be swapped: each shows the cell as "
                f"from the other's azimuth_deg. {remedy}"
            )
    for fit, station in wrong:
        sides = sorted(round(fit.camera.azimuth_deg + 90 * k) % 360 for k in like_turns(experiment.geometry))
        raise InputError(
            f"{experiment.file}: camera[{station.number}].azimuth_deg is {station.hints.azimuth_deg:g}, but "
            f"{fit.name} shows the cell as from {' or '.join(f'{side}°' for side in sides)}. {remedy}"
        )


def _second_look(cell: Cell, station: _Station, fit: CameraFit, fits: list[CameraFit]) -> CameraFit:
    """Question corners that no edges bore out, and lend the others' distance to a camera that lacks one."""
    if station.image is None or station.earlier:
        return fit
    if fit.method == "corners":
        return doubt_corners(cell, station.image, fit, station.hints)
    # A camera square on to a face cannot tell its distance from its zoom.
    sure = [other.camera.distance_mm for other in fits if other.covariance[6, 6] < 0.05**2]
    if fit.method == "automatic" and fit.covariance[6, 6] > 0.1**2 and sure and not station.hints.distance_mm:
        hints = replace(station.hints, distance_mm=float(np.mean(sure)), distance_sigma=_LIKE_DISTANCE)
        return with_distance(cell, station.image, fit, hints)
    return fit


def _spread_out(cell: Cell, stations: list[_Station], fits: list[CameraFit]) -> list[CameraFit]:
    """Until the dye settles them, put cameras of unknown place evenly round the cell, in order."""
    first_deg, step_deg = fits[0].camera.azimuth_deg, 360 / max(len(fits), 3)
    return [
        fit if fit.placed or station.earlier else turned_towards(cell, fit, first_deg + index * step_deg)
        for index, (station, fit) in enumerate(zip(stations, fits, strict=True))
    ]
