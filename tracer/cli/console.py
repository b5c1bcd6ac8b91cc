"""What every command prints with: results to standard output, all else to standard error."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.text import Text

from tracer.progress import Progress

# Markup is off, since users' names may hold brackets.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def warn(message: str) -> None:
    """Print a warning."""
    err.print(Text.assemble(("Warning: ", "yellow"), message), soft_wrap=True)


def error(message: str) -> None:
    """Print why a command gives no result."""
    err.print(Text.assemble(("Error: ", "bold red"), message), soft_wrap=True)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A progress callback that draws a bar for each task, or prints its name once in a log."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    tasks: dict[str, TaskID] = {}
    lock = threading.Lock()
    with Bars(*columns, TimeElapsedColumn(), console=err, disable=not err.is_terminal) as bars:

        def report(task: str, fraction: float) -> None:
            with lock:
                if task not in tasks:
                    tasks[task] = bars.add_task(task, total=1.0)
                    if not err.is_terminal:
                        err.print(task, soft_wrap=True)
            bars.update(tasks[task], completed=fraction)

        yield report
