"""Score every conductivity estimate against measured sands, and time `tracer soil` on them.

    python scripts/score_conductivity.py FOLDER [--scale]

FOLDER holds gradings.csv (sample, size_mm, percent_passing) and samples.csv (sample, porosity,
measured_k_m_per_s at 10 °C). The figures in the docs are for TNO's TopIntegraal sands.
"""

import argparse
import csv
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tracer.soil import METHODS, SoilSettings, describe_soil, estimate_conductivity, read_gradings

TEMPERATURE_C = 10
TORTUOSITY = math.sqrt(2.5)  # Carman's constant of 5 is 2τ².


def log_errors(folder: Path) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each method, log10(estimate/measured) and whether each sand is within its stated range."""
    with (folder / "samples.csv").open(encoding="utf-8", newline="") as file:
        samples = {row["sample"]: row for row in csv.DictReader(file)}
    rows: dict[str, list[tuple[float, bool]]] = {key: [] for key in METHODS}
    for specimen in read_gradings(folder / "gradings.csv"):
        sample = samples[specimen.name]
        settings = SoilSettings(porosity=float(sample["porosity"]), temperature_c=TEMPERATURE_C)
        result = estimate_conductivity(describe_soil(specimen.grading, settings), TORTUOSITY)
        for key, estimate in result.conductivity_m_s.items():
            if estimate:
                error = math.log10(estimate / float(sample["measured_k_m_per_s"]))
                rows[key].append((error, key not in result.outside_range))
    return {key: (np.array(found)[:, 0], np.array(found)[:, 1] == 1) for key, found in rows.items()}


def score(errors: np.ndarray) -> tuple[float, float, float]:
    """The median, the RMS and the share within a factor of 3."""
    return np.median(errors), np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= math.log10(3))


def print_scores(folder: Path) -> None:
    print("| Method | Sands | Median | RMS | Within a factor of 3 | Sands in range | Within 3, in range |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for key, (errors, in_range) in sorted(log_errors(folder).items(), key=lambda item: score(item[1][0])[1]):
        median, rms, within = score(errors)
        ranged = f"{score(errors[in_range])[2]:.0%}" if in_range.any() else "-"
        print(
            f"| {METHODS[key].label} | {len(errors):,} | {median:+.2f} | {rms:.2f} | {within:.0%} "
            f"| {in_range.sum():,} | {ranged} |"
        )


def print_scaling(folder: Path) -> None:
    """CPU time and peak memory of the whole command, on the file and on ten copies of it. Needs Linux."""
    header, *lines = (folder / "gradings.csv").read_text(encoding="utf-8").splitlines()
    specimens = len({line.split(",")[0] for line in lines})
    print("\n| Specimens | CPU time (s) | Peak memory (MB) |\n|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for copies in 1, 10:
            path = Path(scratch, "gradings.csv")
            with path.open("w", encoding="utf-8") as file:
                file.write(header + "\n")
                file.writelines(f"{copy}{line}\n" for copy in range(copies) for line in lines)
            command = [sys.executable, "-c", "from tracer.cli import main; main()", "soil", str(path)]
            command += ["--porosity", "0.38", "--tortuosity", "1.58", "--json"]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"tracer soil failed on {copies} copies.")
            seconds = usage.ru_utime + usage.ru_stime
            print(f"| {copies * specimens:,} | {seconds:.1f} | {usage.ru_maxrss / 1024:.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", action="store_true", help="also time ten times as many specimens")
    arguments = parser.parse_args()
    print_scores(arguments.folder)
    if arguments.scale:
        print_scaling(arguments.folder)
