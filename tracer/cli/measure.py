"""`tracer measure`: τ of an existing tracing."""

import json
import re
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from tracer.cli.console import err, out, warn
from tracer.errors import InputError

app = typer.Typer()


@app.command()
def measure(
    file: Annotated[
        Path, typer.Argument(metavar="CURVE", help="A .3dm, .dxf or .csv file, or a result folder.")
    ],
    height_mm: Annotated[float, typer.Option(help="L0, the height of the soil.")],
    curve: Annotated[
        str | None, typer.Option(metavar="NUMBERS", help="Which of several curves: 2, or 2,1,3 to join them.")
    ] = None,
    layer: Annotated[str | None, typer.Option(metavar="NAME", help="Read this layer alone.")] = None,
    unit: Annotated[
        str | None,
        typer.Option(metavar="mm|cm|m|um|in|ft", help="The unit, if the file's is missing or wrong."),
    ] = None,
    gap_mm: Annotated[
        float | None, typer.Option(help="The widest gap between pieces to join. Default: 0.5% of the height.")
    ] = None,
    compare: Annotated[
        Path | None,
        typer.Option(metavar="RESULT", help="A result folder, or a second tracing, to compare with."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Give τ for a path that was traced in Rhino or CAD, or listed as points."""
    from tracer.measure import SeveralCurves, compare_curves, measure_curve

    options: dict[str, Any] = {"layer": layer, "unit": unit, "gap_mm": gap_mm}
    try:
        found = measure_curve(file, height_mm, curve=_numbers(curve), **options)
    except SeveralCurves as choice:
        if not (sys.stdin.isatty() and sys.stderr.isatty()):
            raise
        err.print(choice.listing, soft_wrap=True)
        answer = typer.prompt("Which curve? For pieces of one path, give their numbers in order", err=True)
        found = measure_curve(file, height_mm, curve=_numbers(answer), **options)

    data = found.to_dict()
    if compare:
        try:
            other = measure_curve(compare, height_mm)
        except SeveralCurves as choice:
            raise InputError(f"{choice.listing}\nGive --compare a result folder or a single curve.") from None
        data["warnings"] += [f"{other.file}: {warning}" for warning in other.warnings]
        figures = {"file": str(other.file), "tortuosity": other.tortuosity, "length_mm": other.length_mm}
        data["comparison"] = figures | asdict(compare_curves(found.curve, other.curve))
    for warning in data["warnings"]:
        warn(warning)
    if as_json:
        print(json.dumps(data, indent=2, allow_nan=False))
    else:
        _print(data)


def _numbers(typed: str | None) -> list[int]:
    words = re.findall(r"[^\s,，+]+", typed or "")
    if not all(word.isdecimal() and len(word) < 10 for word in words):
        raise InputError(
            f"--curve is {typed!r}, but it takes numbers such as 2 or 2,1,3. For a name, use --layer."
        )
    return [int(word) for word in words]


def _print(data: dict[str, Any]) -> None:
    rows = {
        "Tortuosity τ": f"{data['tortuosity']:.4f}",
        "Length Le": f"{data['length_mm']:.2f} mm",
        "Height L0": f"{data['height_mm']:g} mm",
    }
    if data["length_over_chord"]:
        rows["Length over chord"] = f"{data['length_over_chord']:.4f}"
    if other := data.get("comparison"):
        rows["Compared with"] = other["file"]
        rows["  its τ"] = (
            f"{other['tortuosity']:.4f}; this tracing differs by {other['length_ratio'] - 1:+.2%}"
        )
        for label, key in ("  apart, as drawn", ""), ("  apart, aligned", "aligned_"):
            mean, most = other[f"{key}mean_distance_mm"], other[f"{key}greatest_distance_mm"]
            rows[label] = f"{mean:.2f} mm on average, {most:.2f} mm at most"
    for label, value in rows.items():
        out.print(f"{label:<19}{value}", soft_wrap=True)
    for note in data["notes"]:
        out.print(note, style="dim", soft_wrap=True)
