"""Tortuosity and hydraulic conductivity from footage of dye seeping through transparent soil.

`tracer.run("experiment.toml")` does everything. The subpackages hold the stages, which also work alone.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tracer._version import __version__
from tracer.errors import Cancelled, InputError

if TYPE_CHECKING:
    from tracer.experiment import Experiment, load_experiment
    from tracer.pipeline import run
    from tracer.result import Result

__all__ = ["Cancelled", "Experiment", "InputError", "Result", "__version__", "load_experiment", "run"]

# Imported on first use, so that the soil commands start without numba and OpenCV.
_HOMES = {"Experiment": "experiment", "load_experiment": "experiment", "run": "pipeline", "Result": "result"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tracer' has no attribute {name!r}")
    return getattr(import_module(f"tracer.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
