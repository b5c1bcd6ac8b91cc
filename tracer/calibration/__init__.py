"""Cameras from the cell's corners, from its edges, from boards and from known points."""

from tracer.calibration.detection import CellNotFound
from tracer.calibration.files import load_lens, load_rig, save_lens, save_rig
from tracer.calibration.lens import Lens
from tracer.calibration.rig import CameraFit, Rig

__all__ = ["CameraFit", "CellNotFound", "Lens", "Rig", "load_lens", "load_rig", "save_lens", "save_rig"]
