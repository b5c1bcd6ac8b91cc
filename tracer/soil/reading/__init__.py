"""Gradings from the files that laboratories keep."""

from pathlib import Path

from tracer.soil.grading import Grading
from tracer.soil.reading.specimen import Specimen
from tracer.soil.settings import ReadingOptions
from tracer.tables import read_columns

__all__ = ["Specimen", "read_gradings"]


def read_gradings(path: str | Path, options: ReadingOptions | None = None) -> list[Specimen]:
    """The specimens in a sieve file."""
    size_mm, passing = read_columns(path, ["size_mm", "percent_passing"]).T
    return [Specimen(Path(path).stem, Grading(size_mm, passing))]
