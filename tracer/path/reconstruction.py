"""The steps from each camera's view of the dye to the tortuosity, in order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from tracer.arrays import Floats
from tracer.calibration import Rig
from tracer.errors import InputError
from tracer.optics import Cell
from tracer.path import checks
from tracer.path.bounds import Bounds
from tracer.path.by_hand import curve_through
from tracer.path.curves import distance_along, length_of, ruler_length
from tracer.path.describing import describe
from tracer.path.fitting import Fit
from tracer.path.misfit import PER_CAMERA, Optics
from tracer.path.leftovers import explain_leftovers
from tracer.path.refining import EVEN, KNOT_VOXELS, Problem, first_tube
from tracer.path.route import Terrain, plan_route, survey
from tracer.path.sightlines import Sightlines, gather_sightlines
from tracer.path.spread import dye_volume, measure_spread
from tracer.path.tomography import Grid, Tomograph, build_tomograph
from tracer.path.tracing import Branch, Centreline, Guides, Tracing
from tracer.path.uncertainty import bridge_uncertainty, fit_uncertainty, interval_of
from tracer.plume import DyeView
from tracer.progress import Progress, silent

_TASK = "Tracing the path"
_RULERS_VOXELS = np.array([0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
_UNGUIDED = Guides()


def trace_path(
    rig: Rig,
    views: Sequence[DyeView],
    *,
    guides: Guides = _UNGUIDED,
    time_offsets_s: Sequence[float | None] | None = None,
    progress: Progress = silent,
) -> Tracing:
    """Rebuild the dye in 3D and find its way from inlet to outlet.

    Args:
        rig: The calibrated cameras.
        views: The dye in each of them.
        guides: Corrections by hand.
        time_offsets_s: What to add to each camera's clock to get the first one's. Where it is None, the
            dye tells.
        progress: Told how far the work has come.

    Returns:
        The tracing. If no path can be trusted, it has a `refusal` and no tortuosity.

    Raises:
        InputError: A guide lies outside the cell.
    """
    progress(_TASK, 0.0)
    _check_guides(rig.cell, guides)
    offsets = list(time_offsets_s or [None] * len(views))
    found = Tracing(rig.cell.height_mm, tuple(rig.cameras), guided=bool(guides))
    # The matrices are small, and a threaded BLAS only fights our own threads for the cores.
    with threadpool_limits(1, "blas"):
        lines = gather_sightlines(rig.cell, rig.cameras, views)
        tomograph = build_tomograph(rig.cell, lines)
        density = tomograph.solve(tomograph.lines.absorbance)
        misfits = checks.view_misfits(tomograph, density, len(views))
        volume = tomograph.volume(density)
        found = replace(found, misfits=misfits, volume=dye_volume(tomograph.grid, volume, []))
        progress(_TASK, 0.2)
        try:
            if guides.by_hand:
                found = _by_hand(found, rig.cell, guides)
            else:
                checks.require_dye(views)
                found = replace(found, warnings=tuple(checks.check_agreement(views, misfits)))
                found = _from_dye(found, rig, views, lines, tomograph, volume, guides, offsets, progress)
            found = _measured(found, tomograph.grid, volume)
        except checks.Refusal as refusal:
            found = replace(found, refusal=str(refusal))
    progress(_TASK, 1.0)
    return found


def _check_guides(cell: Cell, guides: Guides) -> None:
    for point in guides.points_mm:
        if not cell.contains(point, margin_mm=0.03 * cell.height_mm):
            raise InputError(
                f"The point {point.round(1).tolist()} in the [path] table lies outside the cell. Points are in "
                "millimetres from the centre of the inner floor, with z up. Move it or remove it."
            )


def _by_hand(found: Tracing, cell: Cell, guides: Guides) -> Tracing:
    clicks, voxel_mm = guides.points_mm, Grid.filling(cell).voxel_mm
    if len(clicks) < 2:
        raise checks.Refusal("A path traced by hand needs points from the inlet to the outlet. Add them.")
    bounds = Bounds.of(cell, clicks[clicks[:, 2].argmin()], 3 * voxel_mm)
    path, causes = curve_through(clicks, bounds, voxel_mm)
    return replace(found, path=path, uncertainty=causes, scale_mm=path.length_mm / (len(clicks) - 1))


def _from_dye(
    found: Tracing,
    rig: Rig,
    views: Sequence[DyeView],
    lines: Sightlines,
    tomograph: Tomograph,
    density: Floats,
    guides: Guides,
    offsets_s: list[float | None],
    progress: Progress,
) -> Tracing:
    cell, voxel_mm = rig.cell, tomograph.grid.voxel_mm
    terrain = survey(tomograph.grid, density, cell.height_mm, guides.points_mm)
    route, bounds = plan_route(terrain, cell, guides)
    if not guides.outlet_mm:
        watched = tomograph.watched[tuple(tomograph.grid.nearest(route).T)]
        checks.require_passage(route, terrain.dyed(route), watched, cell.height_mm)

    rounds = count(1)
    problem = Problem(
        lines, bounds, voxel_mm, guides.points_mm, lambda: progress(_TASK, 1 - 0.8 * 0.8 ** next(rounds))
    )
    covariances = [fit.covariance for fit in rig.fits]
    optics = Optics(cell, rig.cameras, covariances, np.zeros((len(views), PER_CAMERA)))
    fit = problem.refine([first_tube(route, lines, voxel_mm)], optics, EVEN, rounds=2)
    fit = problem.refine(fit.tubes, fit.optics)
    fit, doubt_mm = explain_leftovers(problem, fit, tomograph, terrain)

    lines = gather_sightlines(cell, fit.optics.cameras, views)
    arrival_s = lines.lookup([view.arrival_s for view in views])
    path, timing = describe(problem.path_of(fit), lines, arrival_s, offsets_s, voxel_mm)
    causes = fit_uncertainty(fit, bounds) | {"route": doubt_mm / path.length_mm / 2}
    known = [None if np.isnan(offset) else offset for offset in timing.offsets_s]
    sides = [describe(tube.rows(), lines, arrival_s, known, voxel_mm)[0] for tube in fit.tubes[1:]]
    transit_s = float(path.arrival_s[-1] - path.arrival_s[0])
    return replace(
        found,
        cameras=fit.optics.cameras,
        path=path,
        branches=tuple(_branch(side, path, bounds, voxel_mm) for side in sides),
        transit_s=transit_s if transit_s > 0 else None,
        scale_mm=KNOT_VOXELS * voxel_mm,
        uncertainty=causes,
        time_offsets_s=tuple(timing.offsets_s.tolist()),
        warnings=(*found.warnings, *checks.check_clocks(views, timing)),
    )


def _branch(line: Centreline, path: Centreline, bounds: Bounds, voxel_mm: float) -> Branch:
    gap_mm, fork = KDTree(path.points_mm).query(line.points_mm[0])
    whole = np.vstack([path.points_mm[: fork + 1], line.points_mm])
    drains = bounds.to_outlet(line.points_mm[-1]) < 3 * voxel_mm
    tortuosity = length_of(bounds.cut(whole)) / bounds.top_mm if drains else None
    return Branch(line, float(path.along_mm[fork]), tortuosity)


def _measured(found: Tracing, grid: Grid, density: Floats) -> Tracing:
    """τ and all else that follows from the path, unless too little of it was seen."""
    path, height_mm = found.path, found.height_mm
    assert path is not None
    volume = dye_volume(grid, density, [path, *(branch.line for branch in found.branches)])
    try:
        warnings = checks.check_coverage(path, height_mm, found.guided)
    except checks.Refusal as refusal:
        return replace(found, volume=volume, transit_s=None, refusal=str(refusal))
    causes = found.uncertainty | {"bridges": bridge_uncertainty(path)}
    least = (path.points_mm[0, 2] - path.points_mm[-1, 2]) / height_mm
    tortuosity = interval_of(path.length_mm / height_mm, causes, least)
    rulers = _RULERS_VOXELS * grid.voxel_mm
    return replace(
        found,
        tortuosity=tortuosity,
        uncertainty=causes,
        tortuosity_by_scale=np.array([(r, ruler_length(path.points_mm, r) / height_mm) for r in rulers]),
        volume=volume,
        spread=measure_spread(volume, path.points_mm[0]) if volume else None,
        warnings=(*found.warnings, *warnings, *checks.check_interval(tortuosity)),
    )
