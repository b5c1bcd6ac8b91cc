"""`result.json` and `path.csv`: a run's numbers as text."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tracer._version import __version__
from tracer.export.names import SUMMARY_FORMAT
from tracer.path import Centreline, Tracing

if TYPE_CHECKING:
    from tracer.result import Result


def summarise(result: "Result") -> dict[str, Any]:
    """All of `result.json` but the list of files, as plain data."""
    tracing, experiment = result.tracing, result.experiment
    summary = {
        "format": SUMMARY_FORMAT,
        "name": experiment.name,
        "tortuosity": tracing.tortuosity and asdict(tracing.tortuosity),
        "length_mm": result.length_mm,
        "height_mm": tracing.height_mm,
        "traced_fraction": tracing.traced_fraction,
        "transit_s": tracing.transit_s if tracing.tortuosity else None,
        "conductivity_m_s": result.conductivity_m_s,
        "warnings": result.warnings,
        "refusal": tracing.refusal,
        "guided": tracing.guided,
        "lumpy": tracing.lumpy,
        # Lengths of a path that was refused would be mistaken for results.
        **_path(tracing if tracing.tortuosity else Tracing(tracing.height_mm, ())),
        "cameras": _cameras(result),
        "soil": result.conductivity.to_dict(),
        "settings": experiment.model_dump(exclude_none=True),
        "experiment": experiment.file,
        "version": __version__,
        "created": datetime.now().astimezone().isoformat(timespec="seconds"),
        "checksums": result.checksums,
    }
    return plain(summary, experiment.file.parent) | {"experiment": str(experiment.file)}


def to_json(data: Mapping[str, Any]) -> bytes:
    """Strict JSON. It is ASCII, so that it reads the same in any code page."""
    return (json.dumps(data, indent=2, allow_nan=False) + "\n").encode()


def plain(value: Any, folder: Path = Path()) -> Any:
    """A value in JSON's own types. What is not finite becomes None, and paths are relative to `folder`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {plain(key, folder): plain(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, folder) for item in value]
    if isinstance(value, Path):
        return relative(value, folder)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def relative(file: Path, folder: Path) -> str:
    """The way from a folder to a file, or the whole path if they are on different drives."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:
        return file.as_posix()


def bridged_stretches_mm(line: Centreline) -> list[tuple[float, float]]:
    """Where each stretch that was not seen starts and ends, from the last point seen to the next."""
    edges = np.flatnonzero(np.diff(np.concatenate([[True], line.seen, [True]]))).reshape(-1, 2)
    along_mm = line.along_mm
    return [(float(along_mm[max(a - 1, 0)]), float(along_mm[min(b, len(along_mm) - 1)])) for a, b in edges]


def path_csv(line: Centreline) -> bytes:
    """One row a point, with blanks for what is unknown."""
    columns = {
        "x_mm": (line.points_mm[:, 0], 6),
        "y_mm": (line.points_mm[:, 1], 6),
        "z_mm": (line.points_mm[:, 2], 6),
        "arrival_s": (line.arrival_s, 3),
        "along_mm": (line.along_mm, 3),
        "speed_mm_s": (line.speed_mm_s, 3),
        "radius_mm": (line.radius_mm, 3),
        "seen": (line.seen.astype(float), 0),
    }
    cells = [
        [f"{value:z.{digits}f}" if math.isfinite(value) else "" for value in values.tolist()]
        for values, digits in columns.values()
    ]
    return "".join(",".join(row) + "\n" for row in [columns, *zip(*cells, strict=True)]).encode()


def _path(tracing: Tracing) -> dict[str, Any]:
    path, spread = tracing.path, tracing.spread
    return {
        "length_over_chord": path and path.length_over_chord,
        "inlet_mm": path and path.points_mm[0],
        "outlet_mm": path and path.points_mm[-1],
        "scale_mm": tracing.scale_mm,
        "tortuosity_by_scale": [
            {"scale_mm": mm, "tortuosity": tau} for mm, tau in tracing.tortuosity_by_scale
        ],
        "uncertainty": tracing.uncertainty,
        "bridged": [{"from_mm": a, "to_mm": b} for a, b in (bridged_stretches_mm(path) if path else ())],
        "branches": [
            {
                "fork_mm": branch.fork_mm,
                "length_mm": branch.line.length_mm,
                "end_mm": branch.line.points_mm[-1],
                "tortuosity": branch.tortuosity,
            }
            for branch in tracing.branches
        ],
        "flow_range_mm": spread.flow_range_mm if spread and np.isfinite(spread.reach_mm).any() else None,
        "spread": spread and asdict(spread),
        "plume_mesh": path and ("dye" if has_surface(tracing) else "tube"),
    }


def has_surface(tracing: Tracing) -> bool:
    """Whether there is a volume of dye with a surface to draw."""
    volume = tracing.volume
    return bool(volume and volume.level > 0 and (volume.density > volume.level).any())


def _cameras(result: "Result") -> list[dict[str, Any]]:
    tracing = result.tracing
    each = zip_longest(result.observation.rig.fits, tracing.cameras, tracing.time_offsets_s, tracing.misfits)
    return [
        {
            "name": fit.name,
            "time_offset_s": offset_s,
            "misfit": misfit,
            "calibration": {"method": fit.method, "rms_px": fit.rms_px, "rms_mm": fit.rms_mm},
            "azimuth_deg": camera.azimuth_deg,
            "distance_mm": camera.distance_mm,
            "model": asdict(camera),
        }
        for fit, camera, offset_s, misfit in each
    ]
