"""Each test's figures, and their mean and spread for each soil."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Status = Literal["measured", "given", "refused", "failed"]

METHODS = ("kozeny_carman", "kovacs", "amer_awad")
QUANTITIES = ("tortuosity", "flow_range_mm", *(f"{method}_m_s" for method in METHODS))
"""What a campaign compares."""

# Repeats whose fines differ by more percentage points than separate Chen and Lin's soils are not one soil.
_SAME_FINES_PERCENT = 2.0


@dataclass(frozen=True)
class Trial:
    """One test of a soil.

    Attributes:
        status: Whether τ was `measured` from footage or `given`, or the footage was `refused`, or the test
            `failed` to run. For the last two, `problem` says why and there are no values.
        values: By name: `tortuosity`, `flow_range_mm`, `kozeny_carman_m_s`, `kovacs_m_s`, `amer_awad_m_s`,
            and the other figures in `tests.csv`. Those that are unknown are absent.
        missing_mm: The gaps in its grading, or None without a grading.
        folder: Its result, relative to the campaign's.
        footage: Checksums of its videos and photos.
    """

    soil: str
    name: str
    status: Status
    values: Mapping[str, float] = field(default_factory=dict)
    missing_mm: tuple[tuple[float, float], ...] | None = None
    guided: bool = False
    problem: str | None = None
    warnings: tuple[str, ...] = ()
    folder: str | None = None
    footage: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Statistic:
    """One quantity in each repeat that gave it."""

    values: tuple[float, ...]

    @property
    def mean(self) -> float:
        """The arithmetic mean."""
        return statistics.fmean(self.values)

    @property
    def sd(self) -> float | None:
        """The sample standard deviation, or None for a single test."""
        return statistics.stdev(self.values) if len(self.values) > 1 else None


@dataclass(frozen=True)
class SoilSummary:
    """A soil and its tests. `missing_mm` lists the gaps in its grading, and is None when they are unknown."""

    name: str
    fines_percent: float | None
    missing_mm: tuple[tuple[float, float], ...] | None
    trials: tuple[Trial, ...]
    warnings: tuple[str, ...] = ()

    def statistic(self, quantity: str) -> Statistic | None:
        """A quantity of `Trial.values` over the repeats, or None if none gave it."""
        values = tuple(trial.values[quantity] for trial in self.trials if quantity in trial.values)
        return Statistic(values) if values else None

    @property
    def repeats(self) -> int:
        """How many tests gave a τ."""
        return sum(trial.problem is None for trial in self.trials)

    @property
    def missing_label(self) -> str | None:
        """The missing size range in words."""
        if self.missing_mm is None:
            return None
        return ", ".join(f"{low:g}–{high:g} mm" for low, high in self.missing_mm) or "none"


@dataclass(frozen=True)
class Comparison:
    """What a campaign found.

    Attributes:
        fines_mm: Grains under this size count as fines.
        up_to_date: How many experiments had no need to be run.
    """

    name: str
    fines_mm: float
    soils: tuple[SoilSummary, ...]
    up_to_date: int = 0

    @property
    def trials(self) -> list[Trial]:
        """Every test, soil by soil."""
        return [trial for soil in self.soils for trial in soil.trials]

    @property
    def warnings(self) -> list[str]:
        """Every doubt about a soil or about a test that gave a τ, with its name in front."""
        found = [f"{soil.name}: {warning}" for soil in self.soils for warning in soil.warnings]
        first_with: dict[str, Trial] = {}
        for trial in self.trials:
            name = trial.soil if trial.status == "given" else trial.name
            found += [f"{name}: {warning}" for warning in trial.warnings]
            for checksum in sorted(trial.footage):
                if (first := first_with.setdefault(checksum, trial)) is not trial:
                    found.append(f"{name} has the same footage as {first.name}, so they are not two tests.")
        return list(dict.fromkeys(found))


def summarise_soil(
    name: str, trials: Sequence[Trial], fines_percent: float | None, missing_mm: tuple[float, ...] | None
) -> SoilSummary:
    """Gather a soil's tests. Its fines and missing range are those stated, or else those of its gradings."""
    fines = [trial.values["fines_percent"] for trial in trials if "fines_percent" in trial.values]
    gaps = [trial.missing_mm for trial in trials if trial.missing_mm is not None]
    warnings = []
    if fines and max(fines) - min(fines) >= _SAME_FINES_PERCENT:
        warnings.append(
            f"Its repeats have from {min(fines):.3g} to {max(fines):.3g}% fines. Are they one soil?"
        )
    if not fines and fines_percent and fines_percent < 1:
        warnings.append(f"fines_percent is only {fines_percent:g}. Did you mean {100 * fines_percent:g}?")
    if fines and fines_percent is None:
        fines_percent = statistics.fmean(fines)
    elif (
        fines
        and fines_percent is not None
        and abs(statistics.fmean(fines) - fines_percent) >= _SAME_FINES_PERCENT
    ):
        warnings.append(
            f"fines_percent is {fines_percent:g}, but its grading gives {statistics.fmean(fines):.3g}. "
            "The stated value is used. Check fines_mm."
        )
    if missing_mm is not None:
        gaps = [((missing_mm[0], missing_mm[1]),) if missing_mm else ()]
    if len(set(gaps)) > 1:
        warnings.append(
            "Its repeats' gradings lack different sizes. Are they one soil? If so, set missing_mm."
        )
    return SoilSummary(
        name, fines_percent, gaps[0] if len(set(gaps)) == 1 else None, tuple(trials), tuple(warnings)
    )
