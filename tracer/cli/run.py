"""`tracer run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from tracer.cli.console import err, error, out, progress_bars, warn

if TYPE_CHECKING:
    from tracer.result import Result

NO_PATH = 3
"""The exit status when the input is readable but shows no path that can be trusted."""

app = typer.Typer()


@app.command()
def run(
    experiment: Annotated[Path, typer.Argument(help="The experiment file, or its folder.")],
    folder: Annotated[
        Path | None,
        typer.Option("--out", help="Folder for the results. Default: `result` beside the experiment file."),
    ] = None,
) -> None:
    """From footage to the dye's path, its tortuosity and the soil's conductivity."""
    from tracer.experiment import load_experiment

    settings = load_experiment(experiment)
    folder = folder or settings.file.parent / "result"

    from tracer.export import check_folder, write_result
    from tracer.pipeline import run as run_stages

    check_folder(folder, [settings.file, *settings.inputs])
    with progress_bars() as progress:
        result = run_stages(settings, progress=progress)
        progress("Writing the results", 0.0)
        kept = write_result(result, folder)
        progress("Writing the results", 1.0)

    for warning in result.warnings:
        (error if warning == result.tracing.refusal else warn)(warning)
    if kept:
        err.print(f"The earlier result is kept in {kept}", soft_wrap=True)
    if result.tortuosity is None:
        err.print(
            f"No tortuosity is given. See what the cameras saw in {folder / 'report.html'}", soft_wrap=True
        )
        raise typer.Exit(NO_PATH)
    out.print(result.experiment.name, style="bold", soft_wrap=True)
    out.print(_summary(result))
    for note in result.conductivity.notes:
        err.print(f"Soil: {note}", soft_wrap=True)
    out.print(f"Check the path on your own pictures in {folder / 'report.html'}", soft_wrap=True)


def _summary(result: "Result") -> Table:
    from tracer.soil import METHODS

    tracing, table = result.tracing, Table(show_header=False, box=None)
    if tracing.tortuosity and tracing.path:
        tau = tracing.tortuosity
        guided = ", guided by hand" if tracing.guided else ""
        table.add_row(
            "Tortuosity τ", f"{tau.value:.3f}", f"95% interval {tau.low:.3f} to {tau.high:.3f}{guided}"
        )
        table.add_row(
            "Path length Le", f"{tracing.path.length_mm:.1f} mm", f"at a scale of {tracing.scale_mm:.1f} mm"
        )
        table.add_row("Soil height L0", f"{tracing.height_mm:.1f} mm")
        table.add_row("Length over chord", f"{tracing.path.length_over_chord:.3f}")
        table.add_row("Traced", f"{tracing.traced_fraction:.0%}", "seen by two cameras or more")
    if tracing.transit_s is not None:
        table.add_row("Transit time", f"{tracing.transit_s:.1f} s")
    if tracing.spread:
        table.add_row("Flow range", f"{tracing.spread.flow_range_mm:.1f} mm")
    if tracing.branches:
        table.add_row("Branches", str(len(tracing.branches)), "not part of τ")
    for key in ("kozeny_carman", "kovacs", "amer_awad"):
        if (value := result.conductivity_m_s[key]) is not None:
            table.add_row(
                f"K, {METHODS[key].label}", f"{value:.3g} m/s", f"{100 * value:.3g} cm/s, for water"
            )
    misses = ", ".join(f"{fit.rms_px:.2f}" for fit in result.observation.rig.fits)
    table.add_row("Calibration residuals", f"{misses} px")
    return table
