"""The experiment file: what it may hold, and how it is read and checked."""

import difflib
import tomllib
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from tracer.errors import InputError
from tracer.soil.settings import SoilSettings
from tracer.tables import read_text

if TYPE_CHECKING:
    from tracer.optics import Cell

FORMAT = 1
MOST_CAMERAS = 8
MOST_WAYPOINTS = 2000
SMALLEST_CELL_MM, LARGEST_CELL_MM = 20.0, 2000.0


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    """Paths are relative to the experiment file, and may have been typed with Windows' backslashes."""
    return (info.context or {}).get("folder", Path()) / str(path).replace("\\", "/")


def _cell_side(side_mm: float) -> float:
    if not SMALLEST_CELL_MM < side_mm <= LARGEST_CELL_MM:
        guess = side_mm * (1000 if side_mm < 1 else 10)
        hint = (
            f" Lengths are in millimetres: did you mean {guess:g}?" if 0 < side_mm <= LARGEST_CELL_MM else ""
        )
        raise ValueError(
            f"is {side_mm:g}, but it must be over {SMALLEST_CELL_MM:g} and at most {LARGEST_CELL_MM:g} mm.{hint}"
        )
    return side_mm


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}, but it must be a number.")
    return value


File = Annotated[Path, AfterValidator(_beside_file)]
Number = Annotated[float, BeforeValidator(_no_truth_value)]
Positive = Annotated[Number, Field(gt=0)]
Side = Annotated[Number, AfterValidator(_cell_side)]
Index = Annotated[Number, Field(ge=1, le=2)]
Level = Annotated[int, Field(ge=0, le=255)]
Pixel = tuple[Number, Number]
Point = tuple[Number, Number, Number]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class CellSettings(_Table):
    """The `[cell]` table."""

    inner_mm: tuple[Side, Side, Side]
    wall_mm: Annotated[Number, Field(ge=0, le=100)]
    wall_index: Index = 1.49
    soil_height_mm: Positive | None = None

    @field_validator("soil_height_mm")
    @classmethod
    def _fits(cls, height_mm: float | None, info: ValidationInfo) -> float | None:
        if height_mm is None or "inner_mm" not in info.data:
            return height_mm
        inner_mm = info.data["inner_mm"][2]
        if not inner_mm / 8 <= height_mm <= inner_mm:
            raise ValueError(
                f"is {height_mm:g}, but it must lie between an eighth of the cell's inner height and all "
                f"of it, {inner_mm:g} mm. Are both in millimetres?"
            )
        return height_mm


class FluidSettings(_Table):
    """The `[fluid]` table."""

    refractive_index: Index
    density_kg_m3: Annotated[Number, Field(ge=300, le=5000)] | None = None
    viscosity_pa_s: Positive | None = None


class DyeSettings(_Table):
    """The `[dye]` table."""

    colour: tuple[Level, Level, Level] | None = None


class PathSettings(_Table):
    """The `[path]` table: corrections by hand."""

    inlet_mm: Point | None = None
    outlet_mm: Point | None = None
    waypoints_mm: Annotated[tuple[Point, ...], Field(max_length=MOST_WAYPOINTS)] = ()
    by_hand: bool = False


class CameraSettings(_Table):
    """One `[[camera]]` table."""

    video: File | None = None
    photos: tuple[File, ...] = ()
    azimuth_deg: Number | None = None
    distance_mm: Positive | None = None
    corners: dict[str, Pixel] = {}
    points: File | None = None
    image_px: tuple[Annotated[int, Field(gt=0)], Annotated[int, Field(gt=0)]] | None = None
    lens: File | None = None
    track: Annotated[int, Field(ge=1)] | None = None
    capture_fps: Positive | None = None
    time_offset_s: Number | None = None
    window_s: tuple[Annotated[Number, Field(ge=0)], Positive] | None = None
    background: File | None = None
    masks: tuple[Annotated[tuple[Pixel, ...], Field(min_length=3)], ...] = ()

    @property
    def footage(self) -> tuple[Path, ...]:
        """The video, or the photos."""
        return (self.video,) if self.video else self.photos

    @field_validator("corners")
    @classmethod
    def _known_corners(cls, corners: dict[str, Pixel]) -> dict[str, Pixel]:
        from tracer.optics.cell import CORNERS

        for name in corners:
            if name not in CORNERS:
                raise ValueError(f"has {name}, which is no corner. {_suggestion(name, list(CORNERS))}")
        return corners

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.video and self.photos:
            raise ValueError("has both video and photos. Keep one of them.")
        if not self.footage and not (self.points and self.image_px):
            raise ValueError('has no footage. Add video = "…" or photos = ["…", "…"].')
        if len(self.photos) == 1 and not self.background:
            raise ValueError("has one photo. List a photo taken before the dye first, then the later ones.")
        if self.window_s and self.window_s[0] >= self.window_s[1]:
            raise ValueError(f"has window_s = {list(self.window_s)}, but the start must come before the end.")
        return self


class Experiment(_Table):
    """An experiment file, checked, with its paths made absolute."""

    file: Path = Field(exclude=True)
    format: int = FORMAT
    name: str
    rig: File | None = None
    cell: CellSettings
    fluid: FluidSettings
    soil: SoilSettings = SoilSettings()
    dye: DyeSettings = DyeSettings()
    path: PathSettings = PathSettings()
    camera: tuple[CameraSettings, ...]

    @property
    def geometry(self) -> "Cell":
        """The cell and its liquid, for the optics."""
        from tracer.optics import Cell

        cell = self.cell
        return Cell(
            cell.inner_mm, cell.wall_mm, cell.wall_index, self.fluid.refractive_index, cell.soil_height_mm
        )

    @property
    def inputs(self) -> list[Path]:
        """Every file that the experiment names."""
        files = [self.rig, self.soil.grading]
        for camera in self.camera:
            files += [*camera.footage, camera.points, camera.lens, camera.background]
        return list(dict.fromkeys(file for file in files if file))

    @field_validator("soil")
    @classmethod
    def _grading_beside_file(cls, soil: SoilSettings, info: ValidationInfo) -> SoilSettings:
        return soil.model_copy(update={"grading": _beside_file(soil.grading, info)}) if soil.grading else soil

    @field_validator("camera")
    @classmethod
    def _enough_cameras(cls, cameras: tuple[CameraSettings, ...]) -> tuple[CameraSettings, ...]:
        if not 2 <= len(cameras) <= MOST_CAMERAS:
            raise ValueError(
                f"has {len(cameras)} of the 2 to {MOST_CAMERAS} [[camera]] tables that it needs."
            )
        return cameras


def load_experiment(file: str | PathLike[str]) -> Experiment:
    """Read an experiment file, or the `experiment.toml` in a folder.

    Raises:
        InputError: Naming every key that is wrong.
    """
    path = Path(file)
    if path.is_dir():
        path /= "experiment.toml"
    return parse_experiment(read_text(path), path)


def parse_experiment(text: str, file: Path) -> Experiment:
    """Check the text of an experiment as if it were saved as `file`."""
    try:
        settings = _lower_keys(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), file)
    except tomllib.TOMLDecodeError as problem:
        raise InputError(
            f"{file}: this is not valid TOML: {problem}. Put text in straight quotes, and write decimals "
            "with a point and paths with / in place of \\."
        ) from None
    if isinstance(version := settings.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{file}: format is {version}, but this tracer reads up to {FORMAT}. Upgrade tracer."
        )
    folder = file.absolute().parent
    try:
        return Experiment.model_validate(
            {"name": folder.name, **settings, "file": file.absolute()}, context={"folder": folder}
        )
    except ValidationError as problems:
        found = problems.errors()
        # A misspelt key also makes the right one go missing, which would only distract.
        misspelt = [problem for problem in found if problem["type"] == "extra_forbidden"]
        raise InputError("\n".join(f"{file}: {_explain(problem)}" for problem in misspelt or found)) from None


def _lower_keys(value: Any, file: Path) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, file) for item in value]
    if not isinstance(value, dict):
        return value
    keys = [key.lower() for key in value]
    if repeated := {key for key in keys if keys.count(key) > 1}:
        raise InputError(f"{file}: {repeated.pop()} is given twice, in different letter case. Keep one.")
    return {key: _lower_keys(item, file) for key, item in zip(keys, value.values(), strict=True)}


def _explain(problem: Any) -> str:
    """One of pydantic's errors in plain words."""
    location, kind = problem["loc"], problem["type"]
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    if kind == "extra_forbidden":
        return f"{place} is not a setting. {_suggestion(location[-1], _keys_of(location[:-1]))}"
    if kind == "missing":
        return f"{place} is missing. Add it."
    if kind == "value_error":
        return f"{place} {problem['ctx']['error']}"
    if kind == "tuple_type" and location == ("camera",):
        return "each camera needs its own [[camera]] table, with double brackets."
    rule = problem["msg"].replace("Input should", "it must").replace("a valid tuple", "a list in [ ]")
    return f"{place} is {problem['input']!r}, but {rule.replace('Tuple should', 'it must')}."


def _keys_of(location: tuple[str | int, ...]) -> list[str]:
    """The keys allowed in the table at a place in the file."""
    model: Any = Experiment
    for part in location:
        model = get_args(model)[0] if isinstance(part, int) else model.model_fields[part].annotation
    return [key for key in getattr(model, "model_fields", ()) if key != "file"]


def _suggestion(typed: str, known: list[str]) -> str:
    close = difflib.get_close_matches(typed, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"The choices here are {', '.join(known)}."
