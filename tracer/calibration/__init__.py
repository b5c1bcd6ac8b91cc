"""Cameras from the cell's corners, from its edges, from boards and from known points."""

from tracer.calibration.boards import Board
from tracer.calibration.detection import CellNotFound
from tracer.calibration.files import load_lens, load_rig, save_lens, save_rig
from tracer.calibration.lens import Lens
from tracer.calibration.lens_fitting import LensFit, calibrate_lens
from tracer.calibration.rig import CameraFit, Rig

__all__ = [
    "Board",
    "CameraFit",
    "CellNotFound",
    "Lens",
    "LensFit",
    "Rig",
    "calibrate_lens",
    "load_lens",
    "load_rig",
    "save_lens",
    "save_rig",
]
