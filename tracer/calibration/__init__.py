"""Cameras from the cell's corners, from its edges, from boards and from known points."""

from tracer.calibration.rig import CameraFit, Rig
from tracer.errors import InputError


class CellNotFound(InputError):
    """The cell could not be found in a picture with confidence, so its corners must be given."""


__all__ = ["CameraFit", "CellNotFound", "Rig"]
