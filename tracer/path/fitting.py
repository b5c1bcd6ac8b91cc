"""Fit tubes of dye, and small corrections to the cameras, to the pixels of all views at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from tracer.arrays import Floats, Ints
from tracer.compiled import compiled, in_parts
from tracer.optics import Camera, Cell
from tracer.optics.camera import ADJUSTABLE, ADJUSTMENT_STEPS
from tracer.path.sightlines import Sightlines, legs_of
from tracer.path.tube import COLUMNS, Beads, Tube, meet_beads, spline_basis, string_beads

POSE = len(ADJUSTABLE)
PER_CAMERA = POSE + 2
"""Each camera's unknowns: its adjustment, the log of its gain, and how soon its dark dye saturates."""

# Errors of compression and of the tube's shape are shared by the pixels of a patch about this many σ wide.
_PATCH_SIGMAS = 3.0
# Cauchy's loss, at this many standard deviations: what is further off is something else, not noise.
_OUTLIER = 2.5
# No real tube is Gaussian to better than this share of its peak, however clean the footage.
_LEAST_SCATTER = 0.02
_RESPONSE_SD = 0.3
# Firm enough to hold a tube in a branch, but not to kink it when a click lies off the dye's axis.
_PIN_MM = 0.1
# A step that gains less than this much log-probability is no step.
_SETTLED = 0.3


@dataclass(frozen=True)
class Stiffness:
    """What is expected of a tube before it is seen, as standard deviations over one knot interval."""

    turn_rad: float
    turn_change_rad: float
    log_sigma: float
    log_dye: float


@dataclass(frozen=True, eq=False)
class Optics:
    """The calibrated cameras, how sure each is, and the (cameras, PER_CAMERA) corrections found so far."""

    cell: Cell
    calibrated: Sequence[Camera]
    covariances: Sequence[Floats]
    corrections: Floats

    @property
    def cameras(self) -> tuple[Camera, ...]:
        """The corrected cameras."""
        return tuple(
            camera.adjusted(row[:POSE]) for camera, row in zip(self.calibrated, self.corrections, strict=True)
        )


class Pixels(NamedTuple):
    """The rays that a fit uses, made linear in the cameras' corrections about `pose`.

    `motion` is (N, legs, 6, POSE): the derivative of each leg's start and direction.
    """

    camera: Ints
    start: Floats
    direction: Floats
    length: Floats
    motion: Floats
    pose: Floats
    absorbance: Floats
    strength: Floats
    area: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """Tubes and cameras that explain the pixels.

    Attributes:
        scatter: The robust standard deviation of the residuals, relative to the dye's strength.
        evidence: For each camera, the curvature and the gradient that its pixels give the cost.
        prior: The same for the tubes' stiffness, and `calibration` for the cameras and the pins.
    """

    tubes: tuple[Tube, ...]
    optics: Optics
    scatter: float
    evidence: tuple[tuple[Floats, Floats], ...]
    prior: tuple[Floats, Floats]
    calibration: tuple[Floats, Floats]


def linearise(optics: Optics, lines: Sightlines) -> Pixels:
    """Trace the lines' pixels through the corrected cameras, and through slightly different ones."""
    parts = []
    for number, camera in enumerate(optics.cameras):
        pixels = lines.pixel[lines.camera == number]
        start, direction, length, route = legs_of(camera, optics.cell, pixels)
        motion = np.empty((*length.shape, 6, POSE), np.float32)
        for column, step in enumerate(np.diag(ADJUSTMENT_STEPS)):
            moved = legs_of(camera.adjusted(step), optics.cell, pixels)
            shift, turn = moved[0] - start, moved[1] - direction
            # A leg that starts earlier or later along itself has not moved.
            shift -= direction * np.einsum("nlk,nlk->nl", shift, direction)[..., None]
            motion[..., column] = (
                np.concatenate([shift, turn], axis=-1) * (moved[3] == route)[..., None] / step[column]
            )
        parts.append((start, direction, length, motion))
    start, direction, length, motion = map(np.concatenate, zip(*parts, strict=True))
    pose = optics.corrections[:, :POSE].copy()
    return Pixels(
        lines.camera, start, direction, length, motion, pose, lines.absorbance, lines.strength, lines.area_mm2
    )


def predict(tubes: Sequence[Tube], optics: Optics, pixels: Pixels) -> Floats:
    """The absorbance that the tubes would give each pixel."""
    beads, model, none = string_beads(tubes), np.empty(len(pixels.camera)), np.empty((0, 0))
    in_parts(lambda a, b: _accumulate(a, b, pixels, beads, optics.corrections, 1.0, model, none), len(model))
    return model


def scatter_of(pixels: Pixels, model: Floats) -> float:
    """The robust standard deviation of the relative residuals where there is dye."""
    dyed = np.maximum(model, pixels.absorbance) > 0.25 * pixels.strength
    errors = np.abs(pixels.absorbance - model)[dyed] / pixels.strength[dyed]
    return float(np.hypot(1.4826 * np.median(errors), _LEAST_SCATTER)) if dyed.any() else 1.0


def fit_tubes(
    tubes: Sequence[Tube], optics: Optics, pixels: Pixels, stiffness: Stiffness, pins_mm: Floats, steps: int
) -> Fit:
    """Levenberg–Marquardt on a robust misfit, the tubes' stiffness and the cameras' calibration.

    The first tube is held to the (N, 3) pins.
    """
    sizes = np.cumsum([tube.controls.size for tube in tubes])
    unknowns = np.concatenate([*(tube.controls.ravel() for tube in tubes), optics.corrections.ravel()])
    shape_precision = linalg.block_diag(*(_shape_precision(tube, stiffness) for tube in tubes))
    camera_precision = linalg.block_diag(*map(_camera_precision, optics.covariances))
    precision = linalg.block_diag(shape_precision, camera_precision)
    pinning, pinned_at = _pins(tubes[0], pins_mm, len(unknowns))
    held, pulled = precision + pinning.T @ pinning, pinning.T @ pinned_at
    model = predict(tubes, optics, pixels)
    scatter = scatter_of(pixels, model)
    sigma_mm = float(np.median(np.exp(tubes[0].controls[:, 3])))
    pixels = pixels._replace(area=pixels.area / (_PATCH_SIGMAS * sigma_mm) ** 2)

    def unpack(vector: Floats) -> tuple[tuple[Tube, ...], Floats]:
        *controls, corrections = np.split(vector, sizes)
        return tuple(Tube(part.reshape(-1, COLUMNS)) for part in controls), corrections.reshape(
            -1, PER_CAMERA
        )

    def evaluate(vector: Floats) -> tuple[float, list[Floats]]:
        """The cost, and each camera's normal equations with the gradient as a last row."""
        shapes, corrections = unpack(vector)
        beads = string_beads(shapes)
        bounds = np.searchsorted(pixels.camera, np.arange(len(corrections) + 1))
        normal = [np.zeros((len(vector) + 1, len(vector))) for _ in corrections]

        def cameras(first: int, last: int) -> float:
            return sum(
                _accumulate(bounds[n], bounds[n + 1], pixels, beads, corrections, scatter, model, normal[n])
                for n in range(first, last)
            )

        return sum(in_parts(cameras, len(corrections))) + vector @ (held @ vector / 2 - pulled), normal

    cost, normal = evaluate(unknowns)
    damping = 0.01
    for _ in range(steps):
        total = sum(normal[1:], normal[0])
        curvature = total[:-1] + np.triu(total[:-1], 1).T + held
        curvature[np.diag_indices_from(curvature)] += damping * _damping_scale(curvature, sizes[-1])
        step = linalg.cho_solve(linalg.cho_factor(curvature), total[-1] + held @ unknowns - pulled)
        # One wild control point must not spoil the step for the rest.
        limit = np.tile([sigma_mm] * 3 + [0.3, 0.5], sizes[-1] // COLUMNS)
        step[: sizes[-1]] = np.clip(step[: sizes[-1]], -limit, limit)
        trial_cost, trial_normal = evaluate(unknowns - step)
        if not trial_cost < cost:
            damping *= 8
            continue
        gain, cost, normal, unknowns, damping = (
            cost - trial_cost,
            trial_cost,
            trial_normal,
            unknowns - step,
            damping / 4,
        )
        if gain < _SETTLED:
            break

    shapes, corrections = unpack(unknowns)
    optics = replace(optics, corrections=corrections)
    prior = linalg.block_diag(shape_precision, 0 * camera_precision)
    return Fit(
        shapes,
        optics,
        scatter_of(pixels, predict(shapes, optics, pixels)),
        tuple((part[:-1] + np.triu(part[:-1], 1).T, part[-1]) for part in normal),
        (prior, prior @ unknowns),
        (held - prior, (held - prior) @ unknowns - pulled),
    )


def _pins(tube: Tube, pins_mm: Floats, unknowns: int) -> tuple[Floats, Floats]:
    """Equations that hold the nearest point of a tube at each pin, in units of the slack allowed."""
    at = np.linspace(0, tube.spans, 20 * tube.spans)
    basis = spline_basis(at, tube.spans)[0]
    nearest = KDTree(basis @ tube.controls[:, :3]).query(pins_mm)[1]
    equations = np.kron(basis[nearest].toarray(), np.eye(3, COLUMNS))
    return np.pad(
        equations, ((0, 0), (0, unknowns - tube.controls.size))
    ) / _PIN_MM, pins_mm.ravel() / _PIN_MM


def _damping_scale(curvature: Floats, shape_unknowns: int) -> Floats:
    """The same damping for every control point, so that those without data do not run off."""
    scale = 1e-6 * np.diag(curvature)
    typical = np.median(np.diag(curvature)[:shape_unknowns].reshape(-1, COLUMNS), axis=0)
    typical[:3] = typical[:3].mean()
    scale[:shape_unknowns] = np.tile(typical, shape_unknowns // COLUMNS)
    return scale


def _shape_precision(tube: Tube, stiffness: Stiffness) -> Floats:
    def roughness(order: int, sd: float) -> Floats:
        differences = np.diff(np.eye(len(tube.controls)), order, axis=0) / sd
        return differences.T @ differences

    knot_mm = float(np.median(np.linalg.norm(np.diff(tube.controls[:, :3], axis=0), axis=1)))
    bending = roughness(2, stiffness.turn_rad * knot_mm) + roughness(3, stiffness.turn_change_rad * knot_mm)
    blocks = [bending] * 3 + [roughness(1, stiffness.log_sigma), roughness(1, stiffness.log_dye)]
    return sum(np.kron(block, np.diag(row)) for block, row in zip(blocks, np.eye(COLUMNS), strict=True))


def _camera_precision(covariance: Floats) -> Floats:
    # Inverted as correlations, since radians and pixels differ by many orders of magnitude.
    sd = np.maximum(np.sqrt(np.diag(covariance)), ADJUSTMENT_STEPS)
    precision = np.linalg.inv(covariance / np.outer(sd, sd) + 1e-8 * np.eye(POSE)) / np.outer(sd, sd)
    return linalg.block_diag((precision + precision.T) / 2, np.eye(2) / _RESPONSE_SD**2)


@compiled
def _accumulate(
    first_ray: int,
    last_ray: int,
    pixels: Pixels,
    beads: Beads,
    corrections: Floats,
    scatter: float,
    model: Floats,
    normal: Floats,
) -> float:
    """Fill in `model`, add to the upper triangle of `normal` unless it is empty, and return the cost."""
    which, met = np.empty(len(beads.dye), np.int64), np.empty((len(beads.dye), 6))
    shape_unknowns = (beads.first[-1] + 4) * COLUMNS
    row, touched = np.zeros(shape_unknowns), np.zeros(shape_unknowns // COLUMNS, np.bool_)
    values, columns = np.empty(shape_unknowns + PER_CAMERA), np.empty(shape_unknowns + PER_CAMERA, np.int64)
    line, pull, by_pose = np.empty(6), np.empty(6), np.empty(POSE)
    cost = 0.0
    for ray in range(first_ray, last_ray):
        camera, total = pixels.camera[ray], 0.0
        by_pose[:] = 0
        for leg in range(pixels.length.shape[1]):
            if pixels.length[ray, leg] == 0:
                break
            motion = pixels.motion[ray, leg]
            for k in range(6):
                line[k], pull[k] = (
                    pixels.start[ray, leg, k] if k < 3 else pixels.direction[ray, leg, k - 3],
                    0.0,
                )
                for p in range(POSE):
                    line[k] += motion[k, p] * (corrections[camera, p] - pixels.pose[camera, p])
            line[3:] /= math.sqrt(line[3] ** 2 + line[4] ** 2 + line[5] ** 2)
            count = meet_beads(line[:3], line[3:], pixels.length[ray, leg], beads, which, met)
            for n in range(count):
                total += met[n, 0]
            if count and len(normal):
                _differentiate(beads, which[:count], met, line[3:], row, touched, pull)
                for k in range(6):
                    for p in range(POSE):
                        by_pose[p] += pull[k] * motion[k, p]

        gain, saturation = math.exp(corrections[camera, POSE]), corrections[camera, POSE + 1]
        bent = saturation * total
        # total · (1 − e^−bent) / bent, as a rational function that is safe at zero.
        shrink = 1 / (1 + bent / 2 + bent**2 / 12)
        model[ray] = gain * total * shrink
        scale = scatter * pixels.strength[ray]
        error = (model[ray] - pixels.absorbance[ray]) / scale
        cost += pixels.area[ray] * _OUTLIER**2 / 2 * math.log1p((error / _OUTLIER) ** 2)
        if total == 0 or not len(normal):
            continue

        by_bent = -gain * total * shrink**2 * (0.5 + bent / 6) / scale
        by_total = gain * shrink / scale + by_bent * saturation
        used = 0
        for control in range(len(touched)):
            if touched[control]:
                touched[control] = False
                for column in range(control * COLUMNS, (control + 1) * COLUMNS):
                    values[used], columns[used], row[column] = row[column] * by_total, column, 0.0
                    used += 1
        for p in range(PER_CAMERA):
            columns[used + p] = shape_unknowns + camera * PER_CAMERA + p
        for p in range(POSE):
            values[used + p] = by_pose[p] * by_total
        values[used + POSE], values[used + POSE + 1] = model[ray] / scale, by_bent * total
        used += PER_CAMERA
        weight = pixels.area[ray] / (1 + (error / _OUTLIER) ** 2)
        for a in range(used):
            weighted, target = weight * values[a], normal[columns[a]]
            normal[-1, columns[a]] += weighted * error
            for b in range(a, used):
                target[np.uint64(columns[b])] += weighted * values[b]
    return cost


@compiled
def _differentiate(
    beads: Beads, which: Ints, met: Floats, direction: Floats, row: Floats, touched: Ints, pull: Floats
) -> None:
    """Add a leg's derivatives by the control points to `row`, and by its start and direction to `pull`."""
    for n, bead in enumerate(which):
        absorbance, along, slide, sigma = met[n, 0], met[n, 1], met[n, 5], beads.sigma[bead]
        squared = (met[n, 2] ** 2 + met[n, 3] ** 2 + met[n, 4] ** 2) / sigma**2
        for k in range(3):
            towards = absorbance * met[n, 2 + k] / sigma**2
            pull[k] += towards
            pull[3 + k] += towards * along
            for c in range(4):
                moved = beads.blend[bead, c] * (absorbance * slide * direction[k] - towards)
                row[(beads.first[bead] + c) * COLUMNS + k] += moved + absorbance * beads.stretch[bead, c, k]
        for c in range(4):
            control, share = beads.first[bead] + c, absorbance * beads.blend[bead, c]
            touched[control] = True
            row[control * COLUMNS + 3] += share * (squared - 2)
            row[control * COLUMNS + 4] += share
