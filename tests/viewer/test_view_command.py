import os
import subprocess
import sys

import pytest

on_linux = pytest.mark.skipif(
    not sys.platform.startswith("linux"), reason="other systems always have a screen"
)


def view(*arguments, before="", **environment):
    code = f"import sys; {before}from tracer.cli import main; main()"
    kept = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    command = [sys.executable, "-c", code, "view", *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=kept | environment)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr
    return done.stderr


def test_without_the_extra_it_says_how_to_install():
    assert 'pip install ".[viewer]"' in view(before="sys.modules['napari'] = None; ")


@on_linux
def test_without_a_display_it_says_so():
    pytest.importorskip("napari")
    assert "no display" in view()


@on_linux
def test_when_qt_cannot_start_it_says_so():
    pytest.importorskip("napari")
    assert "cannot open a window" in view(DISPLAY="unused", QT_QPA_PLATFORM="missing")
