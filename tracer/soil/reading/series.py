"""One specimen's numbers, turned into percent passing. Errors name the cell and the remedy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import NamedTuple

from tracer.errors import InputError
from tracer.soil.grading import Grading

ROUNDING_PERCENT = 0.05  # A spreadsheet's sums overshoot 0 and 100 by less.
SUM_TOLERANCE_PERCENT = 2.0  # Whole percentages on a dozen sieves can add up this far from 100.
SIEVING_LOSS = 0.01  # The share of the mass that sieving may lose before it means something.

MEANINGS = {
    "passing": "percent passing",
    "cumulative-retained": "cumulative percent retained",
    "retained": "percent retained on each sieve",
    "mass": "the mass on each sieve",
    "cumulative-mass": "cumulative mass retained",
    "mass-passing": "the mass passing",
}
VALUES_HINT = f"Say what the numbers are with --values ({', '.join(MEANINGS)})."


class Reading(NamedTuple):
    """A number beside a sieve. The pan has size 0."""

    size_mm: float
    value: float
    row: int


@dataclass
class Series:
    """One specimen's readings. Converting them adds to `notes` and `warnings`."""

    readings: list[Reading]
    place: Callable[[int], str]
    """Names the cell or line of a reading's row."""
    total: float | None = None
    total_is_binding: bool = False
    """Whether the user gave the total, so that it stands even against the sum of the masses."""
    quantity_is_certain: bool = False
    """Whether the file's format fixes what the numbers are, so that no option can help."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_grading(self, quantity: str) -> Grading:
        """The grading, for `quantity` a key of `MEANINGS`."""
        readings = self._sorted(repeats=quantity not in ("mass", "retained"))
        pan = readings.pop().value if readings and readings[-1].size_mm == 0 else None
        if len(readings) < 2:
            raise InputError("there are fewer than two sieves with a number.")
        values = [reading.value for reading in readings]
        if quantity == "passing":
            passing = values
        elif quantity == "cumulative-retained":
            passing = [100 - value for value in values]
        elif quantity == "mass-passing":
            passing = [100 * value / self._whole(readings[0]) for value in values]
        else:
            sums = values if quantity == "cumulative-mass" else list(accumulate(values))
            if quantity == "cumulative-mass" and pan is not None:
                pan -= sums[-1]
            if quantity == "retained":
                total = self._total_percent(sums[-1], pan)
            else:
                total = self._total_mass(max(sums), pan, nothing_on_finest=sums[-1] == sums[-2])
            passing = [100 * (1 - value / total) for value in sums]
        self._check(readings, passing, quantity)
        clamped = (min(max(round(value, 8), 0.0), 100.0) + 0.0 for value in passing)
        return Grading((reading.size_mm for reading in readings), accumulate(clamped, min))

    def _sorted(self, repeats: bool) -> list[Reading]:
        """From coarse to fine. With `repeats`, a sieve may appear again with the same number."""
        kept: list[Reading] = []
        for reading in sorted(self.readings, key=lambda reading: -reading.size_mm):
            if reading.value < -ROUNDING_PERCENT:
                raise InputError(f"{self.place(reading.row)} is {reading.value:g}, but cannot be negative.")
            if not kept or kept[-1].size_mm != reading.size_mm:
                kept.append(reading)
            elif not repeats or kept[-1].value != reading.value:
                sieve = f"{reading.size_mm:g} mm" if reading.size_mm else "the pan"
                raise InputError(
                    f"{self.place(kept[-1].row)} and {self.place(reading.row)} both give {sieve}. "
                    "Remove one, or name each specimen in a column headed Sample."
                )
        return kept

    def _whole(self, top: Reading) -> float:
        if self.total:
            return self.total
        if top.value <= 0:
            raise InputError(f"{self.place(top.row)} says that nothing passed the top sieve.")
        self.warnings.append(
            f"No total mass is given, so all the soil is taken to pass {top.size_mm:g} mm. "
            "If it did not, give --total-mass."
        )
        return top.value

    def _total_percent(self, on_sieves: float, pan: float | None) -> float:
        found = on_sieves + (pan or 0)
        if found > 100 + SUM_TOLERANCE_PERCENT:
            raise InputError(f"the percentages retained add up to {found:.4g}, not 100. {VALUES_HINT}")
        if pan is not None and found >= 100 - SUM_TOLERANCE_PERCENT:
            return found
        if pan is not None:
            self.warnings.append(
                f"The percentages add up to {found:.4g} with the pan. The rest is taken as washed-out fines."
            )
        elif found < 100 - ROUNDING_PERCENT:
            self.notes.append(f"The {100 - found:.3g}% that is on no sieve is taken to pass the finest.")
        return max(found, 100)

    def _total_mass(self, on_sieves: float, pan: float | None, nothing_on_finest: bool) -> float:
        found, total = on_sieves + (pan or 0), self.total
        if found <= 0:
            raise InputError("the masses are all zero.")
        if total is None:
            if pan is None and not nothing_on_finest:
                raise InputError(
                    "the masses have neither a pan nor a total, so what passed the finest sieve is unknown. "
                    f"Add a row named Pan, or give --total-mass ({found:g} if nothing passed)."
                )
            if pan is None:
                self.warnings.append("With no pan and no total, nothing is taken to pass the finest sieve.")
            self.notes.append(f"The masses add up to {found:g}.")
            return found
        if found > total * (1 + SIEVING_LOSS):
            raise InputError(
                f"the masses add up to {found:g}, but the total is {total:g}. "
                "Correct them, or give --total-mass."
            )
        if found >= total or (
            pan is not None and not self.total_is_binding and found >= total * (1 - SIEVING_LOSS)
        ):
            self.notes.append(f"The masses add up to {found:g}, which is used; the total is {total:g}.")
            return found
        if found < total / 500:
            raise InputError(f"the masses add up to {found:g}, but the total is {total:g}. Use one unit.")
        expected = self.total_is_binding or (pan is None and found > total / 2)
        (self.notes if expected else self.warnings).append(
            f"The masses add up to {found:g} of a total of {total:g}. The other {1 - found / total:.1%} "
            f"is taken to pass the finest sieve, as after washing. If not, give --total-mass {found:g}."
        )
        return total

    def _check(self, readings: list[Reading], passing: list[float], quantity: str) -> None:
        remedy = "Correct the file."
        if not self.quantity_is_certain:
            remedy = f"Correct the file or, if these are not {MEANINGS[quantity]}, give --values."
            if passing == sorted(passing):
                remedy += " If the sizes are sieve numbers, give --size-unit mesh."
        for reading, value in zip(readings, passing, strict=True):
            if not -ROUNDING_PERCENT <= value <= 100 + ROUNDING_PERCENT:
                raise InputError(
                    f"{self.place(reading.row)} is {reading.value:g}, so {value:.4g}% would pass. {remedy}"
                )
        for (coarse, high), (fine, low) in pairwise(zip(readings, passing, strict=True)):
            if low > high + 1e-6:
                raise InputError(
                    f"the curve falls, so it is not monotonic: {low:.4g}% passes {fine.size_mm:g} mm "
                    f"({self.place(fine.row)}), but only {high:.4g}% passes {coarse.size_mm:g} mm "
                    f"({self.place(coarse.row)}). {remedy}"
                )
