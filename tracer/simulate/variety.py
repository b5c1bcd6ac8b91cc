"""Random scenes of every kind, for scoring the reconstruction."""

from dataclasses import replace
from typing import Literal

import numpy as np

from tracer.arrays import Floats
from tracer.errors import InputError
from tracer.optics import Cell
from tracer.simulate.flow import Flow, thread_flow, with_branch
from tracer.simulate.paths import helix_path, side_path, straight_path, wandering_path
from tracer.simulate.pores import beaded_flow, invading_flow, lumpy_flow
from tracer.simulate.scene import Disturbances, Dye, Scene, Shot, Timing, aimed_shots

KINDS = {
    "thread": "A winding thread of dye",
    "beads": "Dye that fills pores and blind pockets",
    "drops": "Drops that leave no trail",
    "wide": "A dark, wide plume",
    "branching": "A weaker branch that ends blind",
    "forked": "A weaker branch that reaches the floor later",
    "hairpin": "A path that doubles back beneath itself",
    "phones": "Upright phones with their own frame rates, start times, lens distortion and exposure drift",
    "murky": "Haze, bubbles, a passing hand and a bumped camera",
    "cluttered": "A cluttered background, a stand and faint edges",
    "late": "One camera that starts after the dye has entered",
    "photos": "One photo before and one after",
    "pair": "Two cameras",
    "nodye": "No dye in the soil, so no τ",
    "stalled": "Dye that stops part of the way down, so no τ",
    "straight": "An upright line",
    "slanted": "A slanted line",
    "helix": "Two turns of a helix",
}
"""The kinds of scene that `random_scene` makes."""

_OWN_PATH = ("hairpin", "straight", "slanted", "helix")
# Eighty frames at the default rate: enough to time the front, and quick to render.
_DURATION_S = 8.0


def random_scene(
    seed: int,
    kind: str = "thread",
    *,
    cell: Cell | None = None,
    shots: tuple[Shot, ...] | None = None,
    path_mm: Floats | None = None,
    duration_s: float = _DURATION_S,
    image_px: tuple[int, int] = (640, 480),
) -> Scene:
    """A scene of one of `KINDS`. The cell, the cameras and the path are random too, unless they are given.

    Args:
        image_px: The size of the random cameras' pictures.
    """
    if kind not in KINDS:
        raise InputError(f"{kind} is no kind of scene. The choices are {', '.join(KINDS)}.")
    if path_mm is not None and kind in _OWN_PATH:
        raise InputError(f"The kind {kind} has a path of its own. Choose another kind, or give no path.")
    # Separate streams, so that one path can be filmed by different rigs.
    cell_rng, rig_rng, flow_rng, rng = np.random.default_rng(seed).spawn(4)
    cell = cell or _random_cell(cell_rng)
    shots = shots or _random_shots(cell, kind, image_px, rig_rng)
    spans = np.array([rng.uniform(1.3, 1.9), rng.uniform(4.6, 5.8), 1.2])
    before_s, transit_s, after_s = (spans * duration_s / spans.sum()).tolist()
    timing = Timing(before_s, transit_s, after_s, photos=kind == "photos")
    colour: Literal["purple", "brown"] = "purple" if rng.random() < 0.5 else "brown"
    dye = Dye(colour, transit_s * rng.uniform(0.17, 0.42) if kind == "drops" else None)
    disturbances = Disturbances(rng.uniform(0, 0.25), int(rng.integers(25)), edges=rng.uniform(0.3, 0.6))
    if kind == "murky":
        disturbances = replace(disturbances, haze=rng.uniform(0.6, 1), bubbles=int(rng.integers(60, 160)))
    if kind == "cluttered":
        disturbances = replace(
            disturbances, clutter=rng.uniform(0.5, 1), stand=True, edges=rng.uniform(0.08, 0.3)
        )
    flow = _random_flow(cell, kind, seed, path_mm, flow_rng)
    return Scene(cell, _disturbed(shots, kind, timing, rng), flow, dye, disturbances, timing, kind, seed)


def _random_cell(rng: np.random.Generator) -> Cell:
    if rng.random() < 0.55:
        return Cell()
    x, y, z = (10.0 * rng.integers([7, 6, 8], [13, 13, 15])).tolist()
    soil_mm = float(round(z * rng.uniform(0.75, 0.92))) if rng.random() < 0.4 else None
    return Cell((x, y, z), float(rng.choice([3, 5, 8, 10])), 1.49, 1.4585, soil_mm)


def _random_shots(
    cell: Cell, kind: str, image_px: tuple[int, int], rng: np.random.Generator
) -> tuple[Shot, ...]:
    apart = [0, rng.uniform(70, 120)] if kind == "pair" else [0, 120, 240]
    shots = []
    for azimuth in rng.uniform(0, 360) + np.array(apart) + rng.normal(0, 4, len(apart)):
        upright = kind == "phones" and rng.random() < 0.7
        # An upright picture is made taller, so that the cell keeps its share of pixels.
        size = (2 * round(0.45 * image_px[0]), 2 * round(0.7 * image_px[0])) if upright else image_px
        distance = max(cell.inner_mm) * rng.uniform(3.2, 5.5)
        (shot,) = aimed_shots(cell, [azimuth], [distance], size, elevation_deg=rng.uniform(-1, 6))
        change = np.zeros(10)
        change[:3] = rng.uniform(-1, 1, 3) * [0.003, 0.008, 0.035]
        change[6] = rng.uniform(-0.08, 0.01)
        change[7] = rng.uniform(-0.2, 0.1) if kind == "phones" else 0
        change[8:] = rng.normal(0, 0.004 * max(size), 2)
        shots.append(Shot(shot.camera.adjusted(change), sideways=upright, noise=rng.uniform(1, 3)))
    return tuple(shots)


def _disturbed(
    shots: tuple[Shot, ...], kind: str, timing: Timing, rng: np.random.Generator
) -> tuple[Shot, ...]:
    """The cameras, with the mishaps that belong to a kind of scene."""
    changed = list(shots)
    one, another = rng.permutation(len(shots))[[0, -1]]
    early, later = timing.before_s + timing.transit_s * rng.uniform([0.15, 0.3], [0.35, 0.8])
    if kind == "phones":
        changed = [
            replace(
                shot,
                fps=shot.fps * rng.choice([0.8, 1.0, 1.25, 1.5]),
                start_s=timing.before_s * rng.uniform(-0.9, 0.4),
                drift=rng.uniform(0.05, 0.2),
            )
            for shot in shots
        ]
    elif kind == "drops":
        changed = [replace(shot, fps=max(shot.fps, 15.0)) for shot in shots]
    elif kind == "late":
        changed[one] = replace(shots[one], start_s=early)
    elif kind == "murky":
        changed[one] = replace(shots[one], hand_s=early, drift=0.04)
        changed[another] = replace(changed[another], bump_s=later)
    return tuple(changed)


def _random_flow(cell: Cell, kind: str, variant: int, path: Floats | None, rng: np.random.Generator) -> Flow:
    seed = int(rng.integers(2**31))
    height, width = cell.height_mm, min(cell.inner_mm[:2])
    # Pores and bends grow with a cell far larger than the paper's, or nothing would show in its pictures.
    # They shrink in one so narrow that they would block it.
    scale = min(max(1.0, max(cell.inner_mm) / 150), width / 30)
    if kind == "beads":
        pore_mm, absorbance = scale * rng.triangular(2.2, 4, 5), rng.uniform(0.8, 1.8)
        if path is None and variant % 3 == 1:
            return beaded_flow(cell, scale * rng.uniform(1.8, 3.2), rng.uniform(0.4, 0.9), absorbance, seed)
        if path is None and variant % 3 == 2:
            return invading_flow(cell, pore_mm, rng.uniform(0.45, 1.3), absorbance, seed)
        if path is None:
            path = wandering_path(cell, rng.uniform(1.15, 1.7), rng, scale * rng.uniform(5, 9))
        return lumpy_flow(path, pore_mm, rng.uniform(0.25, 0.65), rng.uniform(0.15, 0.55), absorbance, seed)

    radius_mm, absorbance = scale * rng.uniform(0.7, 1.7), rng.uniform(0.6, 1.8)
    if kind in ("straight", "slanted"):
        path = straight_path(height, (0.3 * width, -0.2 * width) if kind == "slanted" else (0.0, 0.0))
    elif kind == "helix":
        path = helix_path(height, 0.1 * width)
    elif kind == "hairpin":
        path = wandering_path(
            cell, rng.uniform(1.7, 2.2), rng, scale * 6.5, radius_mm * 2 + scale * rng.uniform(2, 4)
        )
    elif kind == "wide":
        radius_mm, absorbance = scale * rng.uniform(2.2, 3.2), rng.uniform(1.8, 3.2)
        if path is None:
            path = wandering_path(cell, rng.uniform(1.15, 1.6), rng, scale * rng.uniform(5.5, 9))
    elif path is None:
        path = wandering_path(cell, 1.1 + 1.2 * rng.beta(1.5, 2), rng, scale * rng.uniform(4, 8.5))
    flow = thread_flow(path, radius_mm, absorbance, seed)
    path = flow.path_mm

    if kind in ("branching", "forked"):
        side = side_path(path, int(len(path) * rng.uniform(0.25, 0.6)), cell, rng, to_floor=kind == "forked")
        branch = thread_flow(side, radius_mm * rng.uniform(0.7, 1), absorbance, seed + 1)
        return with_branch(flow, branch, rng.uniform(0.35, 0.7), rng.uniform(1.1, 1.6))
    if kind == "stalled":
        return replace(flow, reach=flow.arrival[np.argmax(path[:, 2] < height * rng.uniform(0.2, 0.65))])
    return replace(flow, reach=0.0) if kind == "nodye" else flow
