"""Everything that a run writes."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tracer.export import cad, mesh
from tracer.export.figures import figure_files
from tracer.export.folder import publish
from tracer.export.names import DATA, SUMMARY
from tracer.export.overlay import overlay_png, panels
from tracer.export.report import report_html, tortuosity_decimals
from tracer.export.saved import archive, saved_form
from tracer.export.summary import path_csv, summarise, to_json

if TYPE_CHECKING:
    from tracer.result import Result


def write_result(result: "Result", folder: str | PathLike[str]) -> Path | None:
    """Write a result folder, all or nothing, in place of any earlier result there.

    Returns:
        The subfolder that holds an earlier result, or None. One is kept when this run was refused and the
        earlier one was good, and when any of its files had been edited.

    Raises:
        InputError: If the folder cannot be used. See `check_folder`.
    """
    folder = Path(folder)
    saved, summary = saved_form(result, folder), summarise(result)
    tracing = saved.tracing
    files = {DATA: archive(saved)}
    # Part of a path must not be measured by mistake, so a refused run shows it and exports nothing.
    if tracing.tortuosity and tracing.path:
        files["path.csv"] = path_csv(tracing.path)
        files["path.3dm"] = cad.rhino_model(tracing, saved.cell)
        files["path.dxf"] = cad.dxf_drawing(tracing, saved.cell)
        files["plume.stl"] = mesh.plume_stl(tracing)
    figures = figure_files(tracing, saved.cell, result.conductivity)
    pictures, key = panels(saved)
    if pictures:
        files["overlay.png"] = overlay_png(
            _title(summary), [view.name for view in saved.views], pictures, key
        )
    files |= {"report.html": report_html(summary, saved, pictures, key, figures), **figures}
    summary["files"] = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    files[SUMMARY] = to_json(summary)
    inputs = [result.experiment.file, *result.experiment.inputs]
    return publish(files, folder, inputs, good=tracing.tortuosity is not None)


def _title(summary: dict[str, Any]) -> str:
    if not (tau := summary["tortuosity"]):
        return f"{summary['name']}: no path that can be trusted"
    value, low, high = (f"{tau[key]:.{tortuosity_decimals(tau)}f}" for key in ("value", "low", "high"))
    return f"{summary['name']}: τ = {value} (95% interval {low} to {high})"
