"""Tortuosity and hydraulic conductivity from footage of dye seeping through transparent soil."""

from tracer._version import __version__
from tracer.errors import InputError

__all__ = ["InputError", "__version__"]
