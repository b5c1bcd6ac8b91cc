"""The turns that leave the cell looking the same, between which a picture alone cannot choose."""

from dataclasses import replace

import numpy as np

from tracer.calibration.corners import visible_corners
from tracer.calibration.rig import CameraFit, turn_deg
from tracer.optics import Cell

# Sides this nearly equal differ by less than they can be measured with a ruler.
_SQUARE = 0.005


def like_turns(cell: Cell) -> tuple[int, ...]:
    """The numbers of quarter turns after which the cell looks the same."""
    x, y, _ = cell.inner_mm
    return (0, 1, 2, 3) if abs(x - y) <= _SQUARE * max(x, y) else (0, 2)


def turned(cell: Cell, fit: CameraFit, quarters: int) -> CameraFit:
    """A camera carried counter-clockwise round the cell by quarter turns."""
    if quarters % 4 == 0:
        return fit
    turn = np.linalg.matrix_power(np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]), quarters % 4)
    camera = replace(
        fit.camera, rotation=fit.camera.rotation @ turn.T, position_mm=turn @ fit.camera.position_mm
    )
    change = np.eye(len(fit.covariance))
    change[3:6, 3:6] = turn
    covariance = change @ fit.covariance @ change.T
    return replace(fit, camera=camera, covariance=covariance, corners_px=visible_corners(cell, camera))


def turned_towards(cell: Cell, fit: CameraFit, azimuth_deg: float) -> CameraFit:
    """Of the places that give a camera the same picture, the one nearest to an azimuth."""
    now_deg = fit.camera.azimuth_deg
    return turned(
        cell, fit, min(like_turns(cell), key=lambda k: abs(turn_deg(now_deg + 90 * k, azimuth_deg)))
    )
