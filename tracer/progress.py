"""How long jobs say where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Takes a task's name and the fraction done, from any thread. Raise `Cancelled` in it to stop the job."""


def silent(task: str, fraction: float) -> None:
    """Report nothing."""
