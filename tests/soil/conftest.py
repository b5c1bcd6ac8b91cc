import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from tracer.soil import Grading


@pytest.fixture
def gravel():
    """A gap-graded sandy gravel like Chen and Lin's soil A, for which values have been worked by hand."""
    return Grading([10, 5, 2, 1, 0.5, 0.25, 0.1, 0.075], [100, 65, 30, 15, 5, 5, 1.5, 0])


@pytest.fixture(scope="session")
def script():
    """Loads one of the project's scripts, without running its main part."""
    return lambda name: SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "scripts" / name)))
