"""What every reader of sieve files returns."""

from dataclasses import dataclass

from tracer.soil.grading import Grading


@dataclass(frozen=True, slots=True)
class Specimen:
    """One grading from a file, or the `problem` that makes it unusable."""

    name: str
    grading: Grading | None
    notes: tuple[str, ...] = ()
    """How the file was understood."""
    warnings: tuple[str, ...] = ()
    problem: str | None = None
