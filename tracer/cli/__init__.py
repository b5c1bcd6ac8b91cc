"""The command line. Each command is a thin call into the Python API, imported when it runs."""

import importlib
import pkgutil
import sys

import typer

from tracer.cli.console import error
from tracer.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def options() -> None:
    """Tortuosity and conductivity from footage of dye seeping through transparent soil."""


for module in pkgutil.iter_modules(__path__):
    if commands := getattr(importlib.import_module(f"tracer.cli.{module.name}"), "app", None):
        app.add_typer(commands)


def main() -> None:
    """Run the command line, with wrong input as a message and exit status 2."""
    try:
        app()
    except InputError as problem:
        error(str(problem))
        sys.exit(2)
