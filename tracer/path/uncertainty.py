"""How far the length of a fitted path may be from the truth, cause by cause."""

from collections.abc import Sequence

import numpy as np

from tracer.arrays import Floats
from tracer.path.bounds import Bounds
from tracer.path.curves import length_of
from tracer.path.fitting import Fit, solve, total_of
from tracer.path.misfit import PER_CAMERA
from tracer.path.tracing import Centreline, Interval
from tracer.path.tube import COLUMNS, spline_basis

# The stiffness is a guess, good to about a factor of two in curvature.
_STIFFNESS_DOUBT = 4.0
# A bridge is nearly straight, while the stretch that it stands for winds like the rest.
_BRIDGE_DOUBT = 0.25


def fit_uncertainty(fit: Fit, bounds: Bounds) -> dict[str, float]:
    """Relative standard uncertainties of the path's length, from the fit made linear about its answer."""
    tube = fit.tubes[0]
    basis = spline_basis(np.linspace(0, tube.spans, 8 * tube.spans + 1), tube.spans)[0]

    def length(change: Floats) -> float:
        controls = tube.controls + change[: tube.controls.size].reshape(-1, COLUMNS)
        return length_of(bounds.cut(basis @ controls[:, :3]))

    def refitted(views: Sequence[tuple[Floats, Floats]], stiffer: float = 1.0) -> float:
        terms = [*views, fit.calibration, (stiffer * fit.prior[0], stiffer * fit.prior[1])]
        return length(-solve(*total_of(terms)))

    curvature = total_of([*fit.evidence, fit.prior, fit.calibration])[0]
    slope = np.zeros(len(curvature))
    fitted = length(slope)
    for unknown in np.flatnonzero(np.arange(tube.controls.size) % COLUMNS < 3):
        slope[unknown] = (length(1e-4 * (np.arange(len(slope)) == unknown)) - fitted) / 1e-4
    shapes = np.s_[: -PER_CAMERA * len(fit.evidence)]
    with_cameras = slope @ solve(curvature, slope)
    without = slope[shapes] @ solve(curvature[shapes, shapes], slope[shapes])

    views, settled = fit.evidence, refitted(fit.evidence)
    left_out = [refitted(views[:n] + views[n + 1 :]) for n in range(len(views))] if len(views) > 2 else [0.0]
    causes = {
        "noise": np.sqrt(without),
        "calibration": np.sqrt(max(with_cameras - without, 0.0)),
        "views": np.std(left_out),
        "smoothing": abs(refitted(views, 1 / _STIFFNESS_DOUBT) - settled),
    }
    return {cause: float(value / fitted) for cause, value in causes.items()}


def bridge_uncertainty(path: Centreline) -> float:
    """The relative standard uncertainty from the stretches that were not seen."""
    return _BRIDGE_DOUBT * float(1 - path.seen.mean())


def interval_of(tortuosity: float, causes: dict[str, float], least: float) -> Interval:
    """The 95% interval from independent relative uncertainties. No path is shorter than `least`."""
    half_width = 1.96 * float(np.linalg.norm(list(causes.values())))
    low = max(tortuosity * (1 - half_width), min(least, tortuosity))
    return Interval(tortuosity, low, tortuosity * (1 + half_width))
