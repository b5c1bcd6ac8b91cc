"""`report.html`: one page that needs nothing else, filled from the same data as `result.json`."""

import base64
import html
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tracer.arrays import Picture
from tracer.export.cad import cell_edges_mm
from tracer.export.figures import TIME_COLOURS, shading
from tracer.export.names import FIGURE_FILES
from tracer.export.saved import SavedResult, jpeg
from tracer.export.summary import has_surface, plain
from tracer.soil import METHODS

_JPEG_QUALITY = 85
# Enough to show a plume's shape, and few enough to turn smoothly without a graphics card.
_MOST_DYE_POINTS = 4000
_CAUSES = {
    "noise": "Noise in the pictures",
    "calibration": "The cameras' calibration",
    "views": "Disagreement between the views",
    "smoothing": "Smoothing of the path",
    "thickness": "The dye's thickness in bends",
    "route": "Other possible ways through the dye",
    "model": "The method's remaining error",
    "pores": "Bends as small as a pore",
    "order": "Unknown order in which the pores filled",
    "bridges": "Stretches that were not seen",
    "clicks": "Error of the clicks",
    "spacing": "Bends between the clicks",
}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def report_html(
    summary: Mapping[str, Any],
    saved: SavedResult,
    panels: Sequence[Picture],
    key: Mapping[str, str],
    figures: Mapping[str, bytes],
) -> bytes:
    """The page, given the run's summary, its overlay's panels and key, and its figure files."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(
        loader=PackageLoader("tracer.export", "page"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    pages.filters |= {"fixed": _fixed, "scientific": _scientific, "percent": _percent, "figures": _figures}
    pages.filters["prose"] = _prose
    page = pages.get_template("report.html").render(
        run=summary,
        decimals=tortuosity_decimals(summary["tortuosity"]),
        methods=METHODS,
        causes=_CAUSES,
        charts={
            name: _embedded(figures[file], file[-3:])
            for name, file in FIGURE_FILES.items()
            if file in figures
        },
        views=[
            {
                "name": view.name,
                "dyed": view.mask.any(),
                "aspect": round(panel.shape[1] / panel.shape[0], 3),
                "source": _embedded(jpeg(panel, _JPEG_QUALITY), "jpeg"),
            }
            for view, panel in zip(saved.views, panels, strict=True)
        ],
        key=key,
        scene=_scene(saved),
        settings=list(_flattened(summary["settings"])),
    )
    return page.lstrip().encode(errors="replace")


def tortuosity_decimals(tortuosity: Mapping[str, float] | None) -> int:
    """How many decimals of τ its interval supports."""
    return 2 if tortuosity and tortuosity["high"] - tortuosity["low"] >= 0.2 else 3


def _scene(saved: SavedResult) -> dict[str, Any] | None:
    """What the 3D view draws, or None if nothing was found."""
    tracing, dye = saved.tracing, np.empty((0, 3))
    if tracing.volume and has_surface(tracing):
        voxels = np.argwhere(tracing.volume.density > tracing.volume.level)
        voxels = np.random.default_rng(0).permutation(voxels)[:_MOST_DYE_POINTS]
        dye = tracing.volume.origin_mm + tracing.volume.voxel_mm * voxels
    if not (path := tracing.path) and not len(dye):
        return None
    scene: dict[str, Any] = {"path": [], "shade": [], "seen": [], "range": None, "timed": False}
    if path:
        values, timed = shading(path)
        scene = {
            "path": path.points_mm.round(2),
            "shade": ((values - values.min()) / (np.ptp(values) or 1)).round(3),
            "seen": (path.seen | ~path.seen.any()).astype(int),
            "range": [values.min(), values.max()],
            "timed": timed,
        }
    scene |= {
        "size": saved.cell.inner_mm,
        "edges": cell_edges_mm(saved.cell),
        "branches": [branch.line.points_mm.round(2) for branch in tracing.branches],
        "dye": dye.round(1),
        "voxel": tracing.volume.voxel_mm if tracing.volume else 1,
        "cameras": [round(camera.azimuth_deg, 1) for camera in tracing.cameras],
        "colours": TIME_COLOURS,
        "whole": tracing.tortuosity is not None,
    }
    return plain(scene)


def _embedded(content: bytes, kind: str) -> str:
    kind = "svg+xml" if kind == "svg" else kind
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Settings by their dotted names, without those that are empty."""
    for name, value in table.items():
        if isinstance(value, dict) and name != "corners":
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for number, item in enumerate(value, 1):
                yield from _flattened(item, f"{prefix}{name}[{number}].")
        elif value not in ([], {}):
            yield prefix + name, _shown(value)


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_shown(item)}" for name, item in value.items())
    if isinstance(value, list):
        rest = [f"and {len(value) - 8} more"] if len(value) > 8 else []
        return f"[{', '.join([*map(_shown, value[:8]), *rest])}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _prose(message: str) -> str:
    """A message as HTML, with its `commands` set as code."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(message or ""))


def _fixed(value: float | None, decimals: int = 1, unit: str = "") -> str:
    return "–" if value is None else f"{value:z.{decimals}f}{unit and chr(0xA0) + unit}".replace("-", "−")


def _percent(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:.{decimals}%}"


def _figures(value: float | None, unit: str = "") -> str:
    """Three significant figures, without an exponent."""
    return _fixed(value, max(0, 2 - math.floor(math.log10(abs(value)))) if value else 0, unit)


def _scientific(value: float | None) -> str:
    if value is None:
        return "–"
    mantissa, exponent = f"{value:.2e}".split("e")
    return (
        f"{mantissa}\u00a0×\u00a010{str(int(exponent)).translate(_SUPERSCRIPT)}"
        if int(exponent)
        else mantissa
    )
