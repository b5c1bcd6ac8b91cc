"""The result folder: numbers, CAD files, the plume's mesh, figures and the report."""

from tracer.export.folder import check_folder
from tracer.export.saved import SavedResult, SavedView, load_result
from tracer.export.style import figure_bytes, figure_style, literal
from tracer.export.write import write_result

__all__ = [
    "SavedResult",
    "SavedView",
    "check_folder",
    "figure_bytes",
    "figure_style",
    "literal",
    "load_result",
    "write_result",
]
