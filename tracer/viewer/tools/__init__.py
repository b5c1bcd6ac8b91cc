"""What clicks in the pictures do. Each tool edits the workspace's draft, so every step can be undone."""

from tracer.viewer.tools.base import Click, Tool
from tracer.viewer.tools.corners import CornerTool
from tracer.viewer.tools.dye import ColourTool, MaskTool
from tracer.viewer.tools.points import PointTool

__all__ = ["Click", "ColourTool", "CornerTool", "MaskTool", "PointTool", "Tool"]
