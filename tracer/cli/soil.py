"""`tracer soil`: describe gradings and estimate their conductivity."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tracer.cli import soil_common as common
from tracer.cli.console import warn
from tracer.cli.soil_common import flag
from tracer.cli.soil_tables import csv_rows, print_many, print_one
from tracer.errors import InputError

if TYPE_CHECKING:
    from tracer.soil import Conductivity, SoilSettings

app = typer.Typer()

MAX_WARNINGS = 20  # For a file of many specimens; the rest are in --json and --csv.

_GRADING = "Describing the grading"
_STATED = "Characteristic values, instead of a grading or beside it"
_LIQUID = "The liquid"
_SOLVER = "The Kozeny-Carman solver"
Number = float | None


@app.command()
def soil(
    context: typer.Context,
    grading: Annotated[Path | None, typer.Argument(help="A CSV, TSV, Excel, AGS4 or AGS3 file.")] = None,
    porosity: Annotated[Number, flag("n, between 0 and 1.")] = None,
    tortuosity: Annotated[Number, flag("Le/L0, as `tracer run` measures it.")] = None,
    as_json: common.Json = False,
    csv: Annotated[Path | None, flag("Save a table, one row a specimen.", metavar="FILE")] = None,
    plot: common.Plot = None,
    specimen: common.Specimen = None,
    sheet: common.Sheet = None,
    cells: common.Cells = None,
    values: common.Values = None,
    size_unit: common.SizeUnit = None,
    total_mass: common.TotalMass = None,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
    percents: Annotated[
        list[float] | None, flag("Another d-value: 15 for d15. Repeatable.", _GRADING, "--d")
    ] = None,
    interpolation: Annotated[
        str | None, flag("log (default) or linear in size.", _GRADING, metavar="KIND")
    ] = None,
    fines_mm: Annotated[Number, flag("Fines are smaller than this. Default: 0.075.", _GRADING)] = None,
    top_size_mm: Annotated[Number, flag("The largest grain. Default: twice the top sieve.", _GRADING)] = None,
    pan_size_mm: Annotated[Number, flag("The smallest grain in the pan. Default: 0.", _GRADING)] = None,
    shape_factor: Annotated[Number, flag("6 for spheres (default), more if angular.", _GRADING)] = None,
    barr_shape_factor: Annotated[Number, flag("Barr's Cs, 1 to 1.35. Default: 1.175.", _GRADING)] = None,
    d10_mm: Annotated[Number, flag("d10.", _STATED)] = None,
    d30_mm: Annotated[Number, flag("d30.", _STATED)] = None,
    d60_mm: Annotated[Number, flag("d60.", _STATED)] = None,
    cu: Annotated[Number, flag("The coefficient of uniformity.", _STATED)] = None,
    effective_diameter_mm: Annotated[Number, flag("Dh, the harmonic mean size.", _STATED)] = None,
    pore_diameter_mm: Annotated[Number, flag("d0, in Kovacs's formula.", _STATED)] = None,
    mean_diameter_mm: Annotated[Number, flag("Dp, the mean grain size.", _STATED)] = None,
    specific_surface_per_m: Annotated[Number, flag("s, per bulk volume.", _STATED)] = None,
    temperature_c: Annotated[Number, flag("Of the water. Default: 20.", _LIQUID)] = None,
    density_kg_m3: Annotated[Number, flag("Of another liquid.", _LIQUID)] = None,
    viscosity_pa_s: Annotated[Number, flag("Of another liquid.", _LIQUID)] = None,
    tortuosity_interval: Annotated[
        tuple[float, float] | None, flag("Its 95% interval.", _SOLVER, metavar="LOW HIGH")
    ] = None,
    measured_conductivity_m_s: Annotated[Number, flag("A K to reconcile with the rest.", _SOLVER)] = None,
    measured_with: Annotated[str | None, flag("water (default) or liquid.", _SOLVER, metavar="WHAT")] = None,
    solver: Annotated[str | None, flag("reconcile (default) or as-printed.", _SOLVER, metavar="MODE")] = None,
    iterations: Annotated[bool, flag("Show every iteration.", _SOLVER, "--iterations")] = False,
    tolerance: Annotated[Number, flag("Relative. Default: 1e-8.", _SOLVER)] = None,
    max_iterations: Annotated[int | None, flag("Default: 50.", _SOLVER)] = None,
    porosity_uncertainty: Annotated[Number, flag("Standard, absolute. Default: 0.01.", _SOLVER)] = None,
    surface_uncertainty: Annotated[Number, flag("Relative, of s, Dh and Dp. Default: 0.2.", _SOLVER)] = None,
    conductivity_uncertainty: Annotated[
        Number, flag("Relative, of the measured K. Default: 0.3.", _SOLVER)
    ] = None,
) -> None:
    """Describe the gradings in a sieve file, and estimate their hydraulic conductivity."""
    from tracer.soil import Liquid, estimate_conductivity, load_soils

    settings = common.settings_from(context.params)
    stated = d10_mm, effective_diameter_mm, pore_diameter_mm, mean_diameter_mm, specific_surface_per_m
    if grading is None and not any(stated):
        raise InputError("Give a sieve file, or characteristic values such as --d10-mm and --d60-mm.")
    if (density_kg_m3 is None) != (viscosity_pa_s is None):
        raise InputError("Another liquid needs both --density-kg-m3 and --viscosity-pa-s.")
    if not all(0 <= percent <= 100 for percent in percents or ()):
        raise InputError("--d takes a percentage from 0 to 100, such as 15 for d15.")
    liquid = (
        None if density_kg_m3 is None or viscosity_pa_s is None else Liquid(density_kg_m3, viscosity_pa_s)
    )

    soils = load_soils(settings)
    results = [estimate_conductivity(one, tortuosity, tortuosity_interval, liquid) for one in soils]
    if all(one.problem for one in soils):
        if as_json:
            common.print_json(result.to_dict() for result in results)
        raise InputError("\n".join(one.problem or "" for one in soils[:MAX_WARNINGS]))
    extras = [_d_values(result, percents or (), settings) for result in results]
    if plot:
        _plot(plot, results, iterations)
    if csv:
        common.save_csv(csv, csv_rows(results, extras), [grading])
    if as_json:
        common.print_json(result.to_dict() | extra for result, extra in zip(results, extras, strict=True))
    elif len(results) == 1:
        print_one(results[0], extras[0], iterations)
    else:
        print_many(results, extras)

    for one in soils:
        if one.problem:
            warn(one.problem)
    warnings = [
        f"{result.name}: {warning}" if len(results) > 1 else warning
        for one, result in zip(soils, results, strict=True)
        for warning in result.warnings
        if not one.problem
    ]
    for warning in warnings[:MAX_WARNINGS]:
        warn(warning)
    if len(warnings) > MAX_WARNINGS:
        warn(f"There are {len(warnings) - MAX_WARNINGS} more warnings. --csv and --json give them all.")


def _d_values(
    result: "Conductivity", percents: Sequence[float], settings: "SoilSettings"
) -> dict[str, Number]:
    """The d-values asked for. One that the description holds is taken from there, as it may be stated."""
    found = {}
    for percent in percents:
        name = f"d{percent:g}_mm"
        size = result.grading.d_mm(percent, settings.interpolation) if result.grading else None
        found[name] = getattr(result.description, name, None) or size
    return found


def _plot(path: Path, results: list["Conductivity"], iterations: bool) -> None:
    from tracer.soil import plots

    first, gradings = results[0], {result.name: result.grading for result in results if result.grading}
    panels: list[Any] = []
    if len(results) > 1:
        panels.append(lambda ax: plots.draw_gradings(ax, gradings))
    else:
        if grading := first.grading:
            panels.append(lambda ax: plots.draw_grading(ax, grading, first.description))
        if (solution := first.kozeny_carman) and (iterations or solution.redundancy or solution.drift_ratio):
            panels.append(lambda ax: plots.draw_iterations(ax, solution))
    if not panels:
        raise InputError("There is nothing to plot without a grading or the solver's iterations.")

    def draw(*axes: Any) -> None:
        for panel, ax in zip(panels, axes, strict=True):
            panel(ax)

    common.save_figure(path, draw, len(panels))
