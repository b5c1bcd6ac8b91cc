"""Time a whole `tracer run` on simulated 1080p footage, beside a plain decode of the same files.

    python scripts/benchmark.py [--keep FOLDER]

Exits 1 if a run is too slow, too large or wrong. Needs Linux or macOS, to read the peak memory.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import av

from tracer.optics import Cell
from tracer.simulate import Scene, Timing, aimed_shots, random_scene, simulate

# Each recording, and the most that its run may take as a share of its decode. In the long one, each encoded
# second is repeated ten times, since encoding it whole would take half an hour.
CASES = {"60 s": (Timing(6, 48, 6), 1.5), "600 s": (Timing(60, 480, 60, step_s=10), 0.5)}
MOST_MB = 1000
# Two runs of the same job differ in peak memory by about this much, as their threads overlap differently.
MEMORY_SLACK = 1.05
MOST_ERROR = 0.015


def render(folder: Path, timing: Timing) -> None:
    if not (folder / "experiment.toml").exists():
        cell = Cell()
        shots = tuple(replace(shot, noise=3) for shot in aimed_shots(cell, image_px=(1920, 1080), fps=30))
        simulate(Scene(cell, shots, random_scene(7, cell=cell).flow, timing=timing), folder)


def decode_s(folder: Path) -> float:
    began = time.perf_counter()
    for video in sorted(folder.glob("*.mp4")):
        with av.open(str(video)) as container:
            container.streams.video[0].thread_type = "AUTO"
            for _ in container.decode(video=0):
                pass
    return time.perf_counter() - began


def run(folder: Path) -> tuple[float, float, float]:
    """Seconds, peak megabytes and τ of a run with an empty cache."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "tracer", "run", str(folder), "--out", f"{scratch}/out"]
        environment = os.environ | {"TRACER_CACHE": f"{scratch}/cache", "PYTHONDONTWRITEBYTECODE": ""}
        began = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            sys.exit(f"tracer run failed on {folder}")
        result = json.loads(Path(scratch, "out", "result.json").read_text(encoding="utf-8"))
    return (
        seconds,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        result["tortuosity"]["value"],
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="folder in which to keep the footage, about 4 GB")
    parser.add_argument("--render-only", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(arguments.keep or scratch, name.replace(" ", "")) for name in CASES}
        if arguments.render_only:
            for name, (timing, _) in CASES.items():
                render(folders[name], timing)
            return 0
        # In a process of its own, since a child's peak memory counts what its parent held.
        subprocess.run(
            [sys.executable, __file__, "--render-only", "--keep", arguments.keep or scratch], check=True
        )
        run(folders["60 s"])  # Compiles the inner loops, which happens once for each install.

        holds, most_mb = True, float(MOST_MB)
        for name, (_, most_ratio) in CASES.items():
            floor_s = decode_s(folders[name])
            seconds, megabytes, tortuosity = run(folders[name])
            error = tortuosity / json.loads((folders[name] / "truth.json").read_text())["tortuosity"] - 1
            print(
                f"3 × {name}: decode {floor_s:.1f} s, run {seconds:.1f} s "
                f"({seconds / floor_s:.2f} of the decode, at most {most_ratio}), "
                f"{megabytes:.0f} MB, τ {error:+.2%}"
            )
            holds &= seconds <= most_ratio * floor_s and megabytes <= most_mb and abs(error) <= MOST_ERROR
            most_mb = min(most_mb, MEMORY_SLACK * megabytes)
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
