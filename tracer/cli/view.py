"""`tracer view`."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from tracer.errors import InputError

app = typer.Typer()

_QT_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"


@app.command()
def view(
    path: Annotated[
        Path | None, typer.Argument(help="An experiment, a result folder, or a folder of videos.")
    ] = None,
) -> None:
    """See a test in napari, set it up, run it, and correct its path by hand."""
    if not find_spec("napari") or not any(map(find_spec, ("PySide6", "PyQt6", "PyQt5"))):
        raise InputError(
            'The viewer is not installed. In your checkout of tracer, run: pip install ".[viewer]"'
        )
    _check_display()

    from tracer.viewer.opening import open_workspace

    workspace = open_workspace(path) if path else None

    import napari

    from tracer.viewer.widgets.window import open_window

    open_window(workspace)
    napari.run()


def _check_display() -> None:
    """Qt aborts the whole process when it finds no screen, so it is tried in another one first."""
    if sys.platform in ("win32", "darwin"):
        return
    instead = "`tracer run` needs no screen, and its report.html shows the path on your pictures."
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(f"The viewer needs a screen, and there is no display here. {instead}")
    probe = subprocess.run(
        [sys.executable, "-c", _QT_PROBE], capture_output=True, text=True, errors="replace"
    )
    if probe.returncode:
        raise InputError(
            "The viewer cannot open a window. Check that the display can be reached, and that the system "
            f"packages in docs/viewer.md are installed. {instead}\nQt said: {probe.stderr.strip()}"
        )
