"""What the user can say about a soil, in the `[soil]` table or with the flags of `tracer soil`."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

__all__ = ["ReadingOptions", "SoilSettings"]

Quantity = Literal["passing", "retained", "cumulative-retained", "mass", "cumulative-mass", "mass-passing"]
SizeUnit = Literal["mm", "um", "cm", "m", "in", "mesh", "phi"]
Interpolation = Literal["log", "linear"]
Solver = Literal["reconcile", "as-printed"]

# From clay platelets to boulders.
SizeMm = Annotated[float, Field(ge=1e-6, le=1e4)]
Uncertainty = Annotated[float, Field(gt=0, le=1)]


class ReadingOptions(BaseModel):
    """How to read a sieve file. Each is found from the file itself unless given."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    specimen: str | None = None
    """The name of one specimen in a file of many, or its number counted from 1."""
    sheet: str | None = None
    cells: str | None = None
    """The range that holds the table and its headings, such as D29:K44."""
    values: Quantity | None = None
    """What the numbers beside the sizes are."""
    size_unit: SizeUnit | None = None
    total_mass: float | None = Field(default=None, gt=0)
    """The specimen's dry mass before washing and sieving, in the unit of the other masses."""
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class SoilSettings(ReadingOptions):
    """A soil and how to estimate its conductivity. Everything is optional."""

    grading: Path | None = None
    porosity: float | None = None

    interpolation: Interpolation = "log"
    fines_mm: SizeMm = 0.075
    top_size_mm: SizeMm | None = None
    """The upper size of what stayed on the top sieve. Default: twice that sieve."""
    pan_size_mm: float = Field(default=0.0, ge=0)
    """The lower size of what passed the finest sieve."""
    shape_factor: float = Field(default=6.0, ge=6, le=100)
    """α: a grain's surface times its size over its volume. Spheres have the least, 6."""
    barr_shape_factor: float = Field(default=1.175, ge=1, le=1.35)

    # Characteristic values stand in for a grading, or take the place of what it gives.
    d10_mm: SizeMm | None = None
    d30_mm: SizeMm | None = None
    d60_mm: SizeMm | None = None
    cu: float | None = Field(default=None, ge=1, le=1e7)
    effective_diameter_mm: SizeMm | None = None
    """Dh, the harmonic mean grain size."""
    pore_diameter_mm: SizeMm | None = None
    """d0, in Kovacs's formula."""
    mean_diameter_mm: SizeMm | None = None
    """Dp, a mean grain size measured apart from the grading."""
    specific_surface_per_m: float | None = Field(default=None, ge=0.1, le=1e10)
    """s, per bulk volume."""

    temperature_c: float = Field(default=20.0, ge=0, le=100)
    measured_conductivity_m_s: float | None = Field(default=None, ge=1e-15, le=100)
    measured_with: Literal["water", "liquid"] = "water"
    solver: Solver = "reconcile"
    tolerance: float = Field(default=1e-8, ge=1e-14, le=0.1)
    max_iterations: int = Field(default=50, ge=1, le=1000)
    porosity_uncertainty: Uncertainty = 0.01
    """A standard uncertainty, absolute. The next two are relative."""
    surface_uncertainty: Uncertainty = 0.2
    conductivity_uncertainty: Uncertainty = 0.3

    @field_validator("porosity")
    @classmethod
    def _is_a_fraction(cls, value: float | None) -> float | None:
        if value is not None and not 1e-6 < value < 1:
            hint = f" Did you mean {value / 100:g}?" if 1 < value < 100 else ""
            raise ValueError(f"is {value:g}, but it must lie between 0 and 1.{hint}")
        return value
