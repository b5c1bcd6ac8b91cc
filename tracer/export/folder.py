"""Replace the result in a folder, all or nothing, among files that belong to the user.

A result is `result.json` and the files that it lists with their checksums. Nothing else is ever moved. The
new files are staged in a hidden subfolder, the old result is copied to `earlier-<date>`, and then the two
change places by renaming. `result.json` leaves first and arrives last, so where it exists its run is whole.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from os import PathLike
from pathlib import Path

from tracer.errors import InputError
from tracer.export.names import FIGURES, OUTPUTS, SUMMARY, SUMMARY_FORMAT

_STAGE = ".tracer-writing"
# Publishing takes milliseconds, so a stage that outlasts this was left by a run that was killed.
_PATIENCE_S = 5.0
# A result and a copy of the one before it.
_ROOM_BYTES = 30_000_000
_LARGEST_SUMMARY_BYTES = 20_000_000


@dataclass(frozen=True)
class _Earlier:
    """The result that is in the folder now. `names` starts with its summary."""

    names: list[str]
    good: bool
    edited: bool


def check_folder(folder: str | PathLike[str], inputs: Iterable[Path] = ()) -> None:
    """Make sure that a result can be written to a folder, which need not exist yet.

    Raises:
        InputError: If it is not writable, is nearly full, or holds an input or another file of the user's
            under the name of an output.
    """
    folder = Path(folder)
    with _explained(folder):
        nearest = _nearest_folder(folder)
        if (free := shutil.disk_usage(nearest).free) < _ROOM_BYTES:
            raise InputError(
                f"{folder}: only {free / 1e6:.0f} MB are free there. Make room, or choose another."
            )
        if folder.is_dir():
            with _stage(folder):
                _survey(folder, inputs)
        else:
            Path(tempfile.mkdtemp(prefix=_STAGE, dir=nearest)).rmdir()


def publish(files: Mapping[str, bytes], folder: Path, inputs: Iterable[Path], good: bool) -> Path | None:
    """Put a run's files in a folder, and return the subfolder where an earlier result was kept, if any.

    The earlier result is kept when a refusal would replace a good one, or when someone has edited it.
    """
    with _explained(folder):
        _nearest_folder(folder)
        made = [place for place in (folder, *folder.parents) if not place.exists()]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with _stage(folder) as stage:
                kept = _swap(files, folder, stage, _survey(folder, inputs), good)
        finally:
            for place in made:
                with suppress(OSError):
                    place.rmdir()
        return kept or (None if good else _last_good(folder))


def _swap(
    files: Mapping[str, bytes], folder: Path, stage: Path, old: _Earlier | None, good: bool
) -> Path | None:
    for name, content in files.items():
        _write(stage / "new" / name, content)
    plan = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    _write(stage / "plan.part", json.dumps(plan).encode())
    kept = _free_name(folder) if old else None
    try:
        if old and kept:
            for name in old.names:
                _write(stage / "copy" / name, (folder / name).read_bytes())
            _move(stage / "copy", kept)
        _move(stage / "plan.part", stage / "plan.json")
        for name in old.names if old else ():
            _move(folder / name, stage / "old" / name)
        for name in sorted(files, key=lambda name: name == SUMMARY):
            _move(stage / "new" / name, folder / name)
    except BaseException:
        if _roll_back(folder, stage) and kept and kept.exists():
            _move(kept, stage / "copy")
        raise
    if old and kept and not old.edited and (good or not old.good):
        with suppress(OSError):  # A spare copy does no harm.
            _move(kept, stage / "copy")
            return None
    return kept


def _roll_back(folder: Path, stage: Path) -> bool:
    """Undo the renames of an unfinished swap, and say whether the folder is as it was. Safe to repeat."""
    if not (stage / "plan.json").exists():
        return True
    if not (stage / "new" / SUMMARY).exists():
        return False
    for name, checksum in json.loads((stage / "plan.json").read_bytes()).items():
        if _is_output(name) and not (stage / "new" / name).exists() and _checksum(folder / name) == checksum:
            _move(folder / name, stage / "new" / name)
    old = [file.relative_to(stage / "old") for file in (stage / "old").rglob("*") if file.is_file()]
    if any((folder / name).exists() for name in old):
        return False
    for name in sorted(old, key=lambda name: name == Path(SUMMARY)):
        _move(stage / "old" / name, folder / name)
    return True


@contextmanager
def _stage(folder: Path) -> Iterator[Path]:
    """The hidden subfolder for work in progress. Creating it also keeps a second run out."""
    stage = folder / _STAGE
    deadline = time.monotonic() + _PATIENCE_S
    while True:
        try:
            stage.mkdir()
            break
        except FileExistsError:
            if time.monotonic() < deadline:
                time.sleep(0.05)
            else:
                _clear(folder, stage)
                deadline = time.monotonic() + _PATIENCE_S
    try:
        yield stage
    finally:
        # A virus scanner may hold a file open. The next run clears what this one cannot.
        with suppress(OSError):
            _clear(folder, stage)


def _clear(folder: Path, stage: Path) -> None:
    _roll_back(folder, stage)
    if (stage / "plan.json").exists():
        with suppress(OSError):
            (folder / FIGURES).rmdir()
        (stage / "plan.json").unlink()
    shutil.rmtree(stage)


def _survey(folder: Path, inputs: Iterable[Path]) -> _Earlier | None:
    """The earlier result, after making sure that nothing else is in the way of a new one."""
    present = [name for name in OUTPUTS if os.path.lexists(folder / name)]
    for file in inputs:
        if any((folder / name).resolve() == file.resolve() for name in present):
            raise InputError(
                f"{file} is an input, but a result has a file of that name. Choose another folder."
            )
    summary = _read_summary(folder)
    if summary and summary["format"] > SUMMARY_FORMAT:
        raise InputError(f"{folder} holds a result from a newer tracer. Upgrade, or choose another folder.")
    listed = {}
    if summary:
        # A summary that has lost its list was edited, so all that may belong to it is kept with it.
        listed = {SUMMARY: _checksum(folder / SUMMARY)} | summary.get("files", dict.fromkeys(present))
    foreign = [name for name in present if name not in listed or not (folder / name).is_file()]
    if os.path.lexists(folder / FIGURES) and not (folder / FIGURES).is_dir():
        foreign.append(FIGURES)
    if foreign:
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which a result would replace and which no earlier result "
            "there lists as its own. Move or rename what is yours, or choose another folder."
        )
    if not summary:
        return None
    names = [name for name in listed if _is_output(name) and (folder / name).is_file()]
    edited = any(_checksum(folder / name) != listed[name] for name in names)
    return _Earlier(names, summary["tortuosity"] is not None, edited)


def _read_summary(folder: Path) -> dict | None:
    """The folder's `result.json`, if it has one that tracer wrote."""
    file = folder / SUMMARY
    if not file.is_file() or file.stat().st_size > _LARGEST_SUMMARY_BYTES:
        return None
    try:
        summary = json.loads(file.read_bytes())
    except (ValueError, RecursionError):
        return None
    match summary:
        # What `tracer measure --json` prints has these keys too, but its τ is a bare number.
        case {"format": int(), "tortuosity": dict() | None} if isinstance(summary.get("files", {}), dict):
            return summary
    return None


def _is_output(name: str) -> bool:
    """Whether some version of tracer may have written this. A summary is not trusted to say."""
    return name in OUTPUTS or bool(re.fullmatch(rf"{FIGURES}/\w+\.\w+", name))


def _last_good(folder: Path) -> Path | None:
    for kept in sorted(folder.glob("earlier-*"), reverse=True):
        if (summary := _read_summary(kept)) and summary["tortuosity"]:
            return kept
    return None


def _free_name(folder: Path) -> Path:
    written = datetime.fromtimestamp((folder / SUMMARY).stat().st_mtime)
    names = (f"earlier-{written:%Y-%m-%d-%H%M%S}{f'-{n}' if n > 1 else ''}" for n in count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _nearest_folder(folder: Path) -> Path:
    nearest = next((place for place in (folder, *folder.parents) if os.path.lexists(place)), folder)
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder, so a result cannot go there. Choose another folder.")
    return nearest


def _checksum(file: Path) -> str | None:
    if not file.is_file():
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _write(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as problem:
        name = Path(problem.filename).name if problem.filename else ""
        raise InputError(
            f"{folder}: cannot write the result there: {problem.strerror or problem}"
            f"{f' ({name})' if name and not name.startswith(_STAGE) else ''}. Any earlier result is safe. "
            "Close programs that have its files open, make room on the disk, or choose another folder."
        ) from None
