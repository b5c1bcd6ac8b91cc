"""Set tracer up in `.venv`, with nothing but Python and pip, and then do one job.

python scripts/bootstrap.py sample    run the simulated sample into results/sample
python scripts/bootstrap.py test      run the tests; further arguments go to pytest
python scripts/bootstrap.py check     run ruff and mypy
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

JOBS = {
    "sample": (".", [["tracer", "run", "sample_videos/experiment.toml", "--out", "results/sample"]]),
    "test": (".[dev]", [["pytest", "-n", "logical", "--maxprocesses", "4", "--dist", "loadfile"]]),
    "check": (".[dev]", [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]]),
}


def call(*arguments: str) -> None:
    # Without cached bytecode, every command that a test starts would take twice as long to import.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    if status := subprocess.call([PYTHON, "-m", *arguments], cwd=ROOT, env=environment):
        sys.exit(status)


def install(target: str) -> None:
    """Install once, and again when the project's requirements change."""
    stamp, wanted = HOME / f"installed{target.strip('.')}", (ROOT / "pyproject.toml").read_bytes()
    if not (stamp.exists() and stamp.read_bytes() == wanted):
        print(f"Installing into {HOME}. This takes a few minutes, once.", file=sys.stderr)
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
        call("pip", "install", "--quiet", "--editable", target)
        stamp.write_bytes(wanted)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("tracer needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in JOBS:
        sys.exit(__doc__)
    target, commands = JOBS[sys.argv[1]]
    install(target)
    for command in commands[:-1]:
        call(*command)
    call(*commands[-1], *sys.argv[2:])


if __name__ == "__main__":
    main()
