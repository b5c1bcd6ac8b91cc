"""The tables that `tracer soil` prints and saves."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from tracer.cli.console import out
from tracer.cli.soil_common import print_notes, print_pairs, print_table, show

if TYPE_CHECKING:
    from tracer.soil import Conductivity, Solution

MAX_HISTORY = 12  # Passes shown without --iterations.
SCORES_NOTE = (
    "* On 1,767 fine natural sands: the median of estimate over measured K, and the share within a factor "
    "of 3. Other soils may differ."
)


def print_one(result: "Conductivity", extra: dict[str, float | None], iterations: bool) -> None:
    from tracer.soil import METHODS

    soil = result.description
    sizes = {f"d{percent}_mm": getattr(soil, f"d{percent}_mm") for percent in (10, 30, 50, 60)} | extra
    pairs = {
        "Specimen": result.name,
        "Sizes (mm)": ", ".join(f"{name[:-3]} {show(size)}" for name, size in sizes.items()),
        "Cu, Cc": f"{show(soil.cu)}, {show(soil.cc)}",
    }
    if soil.well_graded is not None:
        pairs["Cu, Cc"] += f" ({'' if soil.well_graded else 'not '}well graded by Cu > 5 and Cc from 1 to 3)"
    if result.grading:
        fines = "outside the curve" if soil.fines_percent is None else f"{soil.fines_percent:.3g}%"
        pairs[f"Fines under {soil.fines_mm:g} mm"] = fines
        pairs["Gaps"] = ", ".join(f"{gap.from_mm:g} to {gap.to_mm:g} mm" for gap in soil.gaps) or "none"
    for label, value, unit in (
        ("Porosity", result.porosity, ""),
        ("Effective diameter Dh", soil.effective_diameter_mm, " mm"),
        ("Pore diameter d0", soil.pore_diameter_mm, " mm"),
        ("Specific surface", soil.specific_surface_per_m, " /m"),
    ):
        if value is not None:
            pairs[label] = f"{value:.5g}{unit}"
    print_pairs(pairs)

    for_liquid = result.liquid_conductivity_m_s
    headings = [f"Water at {result.temperature_c:g} °C", "m/s", "cm/s"]
    headings += ["Liquid\nm/s", "Liquid\ncm/s"] if for_liquid else []
    rows = []
    for key, method in METHODS.items():
        found = [result.conductivity_m_s[key], *([for_liquid[key]] if for_liquid else [])]
        numbers = [show(value and value * scale, ".2e") for value in found for scale in (1, 100)]
        score = f"{10**method.score.median:.2g}", f"{method.score.within_factor_3:.0%}"
        rows.append([method.label, *numbers, *score, result.outside_range.get(key, "")])
    headings += ["Bias*", "Within\n3x*", "Outside its range"]
    print_table(headings, rows, text=(0, len(headings) - 1))
    if result.kozeny_carman:
        _print_solution(result.kozeny_carman, iterations)
    print_notes([SCORES_NOTE, *result.notes])


def _print_solution(solution: "Solution", iterations: bool) -> None:
    out.print(f"Kozeny–Carman: {solution.summary}", soft_wrap=True)
    if solution.mode == "reconcile":
        tau, k = solution.tortuosity, solution.conductivity_m_s
        out.print(
            f"τ = {tau.value:.4g} ({tau.low:.4g} to {tau.high:.4g}), K = {k.value:.2e} m/s ({k.low:.2e} to "
            f"{k.high:.2e}). These 95% intervals hold the inputs' uncertainty, not the formula's own error.",
            soft_wrap=True,
        )
    out.print()
    printed = solution.mode == "as-printed"
    if iterations or solution.redundancy or printed:
        rows = [
            [
                str(number),
                *(
                    show(value, ".5g")
                    for value in (step.tortuosity, step.porosity, step.specific_surface_per_m)
                ),
                show(step.conductivity_m_s, ".4e"),
                show(step.change, ".1e"),
            ]
            for number, step in enumerate(solution.history, printed)
        ]
        if len(rows) > MAX_HISTORY and not iterations:
            rows[MAX_HISTORY - 3 : -2] = [["..."] * 6]
        print_table(["Pass" if printed else "Iteration", "τ", "n", "s (/m)", "K (m/s)", "Change"], rows)
    if solution.redundancy:
        print_table(
            ["Input", "Measured", "Reconciled", "Moved, in\nuncertainties"],
            (
                [a.name, show(a.measured), show(a.adjusted), show(a.sigmas, "+.2f")]
                for a in solution.adjustments
            ),
        )


def print_many(results: list["Conductivity"], extras: list[dict[str, float | None]]) -> None:
    from tracer.soil import METHODS

    def sizes(result: "Conductivity", extra: dict[str, float | None]) -> list[str]:
        soil = result.description
        numbers = soil.d10_mm, soil.d30_mm, soil.d60_mm, *extra.values(), soil.cu, soil.cc, soil.fines_percent
        gaps = ", ".join(f"{gap.from_mm:g}-{gap.to_mm:g}" for gap in soil.gaps)
        graded = {True: "yes", False: "no", None: "-"}[soil.well_graded]
        return [
            result.name,
            *(show(number, ".4g" if (number or 0) >= 1000 else ".3g") for number in numbers),
            graded,
            gaps,
        ]

    fines_mm = next(result.description.fines_mm for result in results if result.grading)
    headings = ["Specimen", *(f"{name[:-3]}\nmm" for name in ("d10_mm", "d30_mm", "d60_mm", *extras[0]))]
    headings += ["Cu", "Cc", f"% under\n{fines_mm:g} mm", "Well\ngraded", "Gaps\nmm"]
    print_table(headings, map(sizes, results, extras))

    keys = [key for key in METHODS if any(result.conductivity_m_s[key] for result in results)]
    liquids = {f"water at {results[0].temperature_c:g} °C": "conductivity_m_s"}
    liquids |= {"the liquid": "liquid_conductivity_m_s"} if results[0].liquid else {}
    for label, field in liquids.items() if keys else ():
        out.print(
            f"K in m/s for {label} (times 100 for cm/s); ! marks an estimate outside its range.",
            soft_wrap=True,
        )
        print_table(
            ["Specimen", *(METHODS[key].label.replace("–", "–\n") for key in keys)],
            (
                [
                    r.name,
                    *(show(getattr(r, field)[key], ".1e") + " !"[key in r.outside_range] for key in keys),
                ]
                for r in results
            ),
        )
    usable = [result for result in results if result.grading]
    shared = set.intersection(*(set(result.notes) for result in usable))
    print_notes(note for note in usable[0].notes if note in shared)
    print_notes(["Choose one with --specimen for all its figures and notes, and each method's record."])


def csv_rows(results: list["Conductivity"], extras: list[dict[str, float | None]]) -> Iterator[list[Any]]:
    for index, (result, extra) in enumerate(zip(results, extras, strict=True)):
        soil = result.description
        row = {
            key: value
            for key, value in (result.to_dict() | extra).items()
            if key == "name" or hasattr(soil, key) or key in extra
        }
        row |= {
            "well_graded": {True: "yes", False: "no", None: ""}[soil.well_graded],
            "gaps": "; ".join(f"{gap.from_mm:g} to {gap.to_mm:g} mm" for gap in soil.gaps),
            "porosity": result.porosity,
            "temperature_c": result.temperature_c,
        }
        row |= {f"{key}_m_s": value for key, value in result.conductivity_m_s.items()}
        row |= {f"liquid_{key}_m_s": value for key, value in (result.liquid_conductivity_m_s or {}).items()}
        row |= {"outside_range": "; ".join(result.outside_range), "notes": " ".join(result.notes)}
        row["warnings"] = " ".join(result.warnings)
        if index == 0:
            yield list(row)
        yield list(row.values())
