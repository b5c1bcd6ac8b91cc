"""Dye that the path leaves unexplained: a hairpin that it skipped, or a branch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.graph import MCP_Geometric

from tracer.arrays import Floats, Mask
from tracer.path.curves import distance_along, length_of, resample, smooth
from tracer.path.fitting import Fit
from tracer.path.misfit import linearise, predict
from tracer.path.refining import KNOT_VOXELS, Problem
from tracer.path.route import Terrain, cheapest, survey
from tracer.path.tomography import Tomograph
from tracer.path.tube import Tube

MOST_BRANCHES = 6

# Dye fainter than this share of the path's own ridge is not followed.
_FAINTEST = 0.08
# Leftovers must stand this many σ clear of every tube, or they are only its imperfect shape.
_CLEAR_SIGMAS = 3.0
# Two readings whose misfits differ by less than this factor cannot be told apart by their pictures.
_TIE = 1.03


@dataclass(frozen=True, eq=False)
class Leftover:
    """A connected piece of unexplained dye, and its (N, 3) spine from beside a tube to its furthest end."""

    voxels: Mask
    spine_mm: Floats


def explain_leftovers(
    problem: Problem, fit: Fit, tomograph: Tomograph, terrain: Terrain
) -> tuple[Fit, float]:
    """Take in each leftover as a detour of the path or as a branch, whichever fits the pictures better.

    Returns:
        The new fit, and by how many millimetres the path would change if the close calls went the other way.
    """
    doubt_mm, tried = 0.0, np.zeros(tomograph.grid.shape, bool)
    for _ in range(MOST_BRANCHES):
        leftover = _largest_leftover(fit, tomograph, tried)
        if leftover is None:
            break
        tried |= ndimage.binary_dilation(
            np.isin(np.arange(tried.size), _tip(leftover, tomograph)).reshape(tried.shape), iterations=3
        )
        branched = problem.refine([*fit.tubes, _branch(problem, fit, leftover)], fit.optics, rounds=2)
        detoured = problem.refine([_detour(problem, fit, leftover, terrain), *fit.tubes[1:]], fit.optics)
        before, as_branch, as_detour = _misfits(problem, [fit, branched, detoured])
        if min(as_branch, as_detour) * _TIE > before:
            continue
        if max(as_branch, as_detour) < _TIE * min(as_branch, as_detour):
            doubt_mm += abs(length_of(problem.path_of(detoured)) - length_of(problem.path_of(branched)))
        fit = detoured if as_detour < as_branch else branched
    return fit, doubt_mm


def _tip(leftover: Leftover, tomograph: Tomograph) -> int:
    return int(
        np.ravel_multi_index(tuple(tomograph.grid.nearest(leftover.spine_mm[-1])), tomograph.grid.shape)
    )


def _largest_leftover(fit: Fit, tomograph: Tomograph, tried: Mask) -> Leftover | None:
    grid, lines = tomograph.grid, tomograph.lines
    model = predict(fit.tubes, fit.optics, linearise(fit.optics, lines, movable=False))
    excess = ndimage.gaussian_filter(tomograph.volume(tomograph.solve(lines.absorbance - model, 15)), 0.7)
    rows = np.vstack([tube.rows() for tube in fit.tubes])
    main = fit.tubes[0].rows()
    ridge = np.median(
        np.exp(main[:, 4]) / (2 * np.pi * (np.exp(2 * main[:, 3]) + (0.7 * grid.voxel_mm) ** 2))
    )

    voxels = np.argwhere(excess > _FAINTEST * ridge)
    distance, nearest = KDTree(rows[:, :3]).query(grid.to_mm(voxels))
    sigmas = np.zeros(grid.shape)
    sigmas[tuple(voxels.T)] = distance / np.exp(rows[nearest, 3])
    sigmas[..., grid.nearest(np.array([0, 0, fit.optics.cell.height_mm]))[2] + 1 :] = 0
    pieces, count = ndimage.label(sigmas > 1.5, np.ones((3, 3, 3)))
    masses = np.bincount(pieces.ravel(), (excess * (sigmas > _CLEAR_SIGMAS)).ravel(), count + 1)
    for piece in 1 + np.argsort(-masses[1:]):
        # As much dye as half a voxel's length of the path.
        if masses[piece] * grid.voxel_mm**2 < 0.5 * np.median(np.exp(main[:, 4])):
            return None
        own = pieces == piece
        root = np.unravel_index(
            np.argmin(np.where(own, sigmas - excess / excess[own].max(), np.inf)), grid.shape
        )
        if sigmas[root] > 2 * _CLEAR_SIGMAS:
            continue
        core = own & (excess > 0.4 * ndimage.maximum_filter(excess * own, 5))
        reach = MCP_Geometric(np.where(own, 1.0, np.inf)).find_costs([root])[0]
        tip = np.unravel_index(np.argmax(np.where(core & (sigmas > _CLEAR_SIGMAS), reach, -1)), grid.shape)
        if tried[tip]:
            continue
        ends = grid.to_mm(np.array([root, tip]))
        terrain = survey(grid, excess * own, fit.optics.cell.height_mm, ends)
        return Leftover(own, cheapest(terrain, terrain.grid.nearest(ends)[:, None]))
    return None


def _branch(problem: Problem, fit: Fit, leftover: Leftover) -> Tube:
    rows = np.vstack([tube.rows() for tube in fit.tubes])
    fork = rows[KDTree(rows[:, :3]).query(leftover.spine_mm[0])[1]]
    points = smooth(np.vstack([fork[:3], leftover.spine_mm]), problem.voxel_mm)
    profile = np.tile([fork[3], fork[4] - np.log(2)], (len(points), 1))
    return Tube.through(np.column_stack([points, profile]), KNOT_VOXELS * problem.voxel_mm)


def _detour(problem: Problem, fit: Fit, leftover: Leftover, terrain: Terrain) -> Tube:
    """The path, sent through the middle of the leftover and back by another way if there is one."""
    path = resample(problem.path_of(fit), problem.voxel_mm / 2)
    tree = KDTree(path[:, :3])
    distance, nearest = tree.query(leftover.spine_mm)
    via = leftover.spine_mm[distance.argmax()]
    margin = round(2 * distance.max() / problem.voxel_mm) + 8
    first, last = max(nearest.min() - margin, 0), min(nearest.max() + margin, len(path) - 1)
    stops = terrain.grid.nearest(np.array([path[first, :3], via, path[last, :3]]))[:, None]
    points = smooth(cheapest(terrain, stops, avoid_mm=1.5 * np.exp(path[first, 3])), problem.voxel_mm)
    share = distance_along(points)[:, None] / length_of(points)
    middle = np.column_stack([points, (1 - share) * path[first, 3:] + share * path[last, 3:]])
    return Tube.through(np.vstack([path[:first], middle, path[last + 1 :]]), KNOT_VOXELS * problem.voxel_mm)


def _misfits(problem: Problem, fits: Sequence[Fit]) -> list[float]:
    """Each fit's mean square error over the same pixels."""
    lines = problem.pixels_near([tube for fit in fits for tube in fit.tubes])
    models = (predict(fit.tubes, fit.optics, linearise(fit.optics, lines, movable=False)) for fit in fits)
    return [float(np.mean(((model - lines.absorbance) / lines.strength) ** 2)) for model in models]
