"""`tracer triangulate`."""

from pathlib import Path
from typing import Annotated

import typer

from tracer.cli.console import out, warn

app = typer.Typer()


@app.command()
def triangulate(
    rig: Annotated[Path, typer.Argument(help="A rig file from `tracer calibrate`.")],
    pixels: Annotated[Path, typer.Argument(help="A table of u1_px,v1_px,u2_px,…, blank where unseen.")],
    file: Annotated[Path, typer.Option("--out", help="The CSV file for x_mm,y_mm,z_mm, a row for each row.")],
) -> None:
    """From the pixels of points in several cameras to their places in the liquid."""
    import numpy as np

    from tracer.calibration import load_rig
    from tracer.calibration.measuring import save_points, triangulate_table

    found = triangulate_table(load_rig(rig), pixels)
    save_points(found.points_mm, file)
    for warning in found.warnings:
        warn(warning)
    misses_mm = found.misses_mm[np.isfinite(found.misses_mm)]
    out.print(f"Wrote {len(misses_mm):,} of {len(found.misses_mm):,} points to {file}", soft_wrap=True)
    if len(misses_mm):
        out.print(f"Their lines of sight miss them by {np.sqrt(np.mean(misses_mm**2)):.3f} mm RMS.")
