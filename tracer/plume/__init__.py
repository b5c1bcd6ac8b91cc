"""From one camera's frames to the dye's absorbance and arrival time in each pixel."""

from tracer.plume.find import find_dye
from tracer.plume.view import DyeView

__all__ = ["DyeView", "find_dye"]
