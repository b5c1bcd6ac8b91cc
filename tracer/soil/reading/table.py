"""The specimens in one table."""

from dataclasses import dataclass
from pathlib import Path

from tracer.errors import InputError
from tracer.soil.grading import Grading
from tracer.soil.reading import headings
from tracer.soil.reading.columns import (
    BLANKS,
    Column,
    describe_columns,
    stated_total,
    surroundings,
    title_features,
    title_name,
)
from tracer.soil.reading.layout import Block, is_ordered
from tracer.soil.reading.series import MEANINGS, SUM_TOLERANCE_PERCENT, VALUES_HINT, Reading, Series
from tracer.soil.reading.sizes import US_SIEVES, Label, to_mm
from tracer.soil.reading.specimen import Specimen
from tracer.soil.settings import ReadingOptions
from tracer.tables import parse_number

AGREEMENT_PERCENT = 1.5  # Two columns of one specimen differ by less, when each is rounded.
# A laboratory's own result comes before the weighings that it was worked from.
PREFERENCE = (
    *("passing", "cumulative-retained", "cumulative", "retained"),
    *("mass", "amount", "cumulative-mass", "mass-passing", "gross", None),
)
_UNIT_NAMES = {"um": "µm", "in": "inches", "mesh": "US sieve numbers", "phi": "phi units"}


@dataclass(frozen=True)
class SieveTable:
    """The specimens of a table. Those that the file does not name have an empty name."""

    block: Block
    cells: str
    specimens: list[Specimen]
    labelled: bool
    """Whether the file or the user says what the numbers are."""

    @property
    def usable(self) -> int:
        return sum(specimen.grading is not None for specimen in self.specimens)


def read_sieve_table(block: Block, path: Path, options: ReadingOptions) -> SieveTable | None:
    """The specimens beside a column of sizes, or None if no numbers stand there."""
    sheet = block.sheet
    columns = describe_columns(block)
    groups, keys = _group_rows(block, columns)
    numeric = [column for column in columns if column.numeric and column not in keys]
    chosen = _choose(block, numeric, options)
    if not chosen:
        return None
    top = block.heading_rows[0] if block.heading_rows and block.headed else block.first
    span = [block.column, *(column.index for column in chosen)]
    cells = f"{sheet.place(top, min(span))}:{sheet.place(block.last, max(span))}"
    quantity = options.values or chosen[0].quantity or _implied_quantity(block)
    reader = _Reader(block, options, numeric, chosen, groups, quantity)
    if not reader.largest:
        return None  # A form that was never filled in.
    where = f"{path}, sheet {sheet.title!r}" if sheet.title else str(path)
    specimens = []
    for key, rows in groups.items():
        for column in chosen:
            name = column.name or (column.heading if len(chosen) > 1 else "")
            if len(groups) > 1 or key:
                name = f"{key} {name}".strip() if len(chosen) > 1 else key
            elif len(chosen) == 1:
                name = title_name(block) or name
            specimens.append(reader.specimen(name, column, rows, where, cells))
    return SieveTable(block, cells, specimens, quantity is not None)


def _group_rows(block: Block, columns: list[Column]) -> tuple[dict[str, list[int]], list[Column]]:
    """The rows of each specimen in a table that lists one after another, and the columns that name them."""
    sheet, sizes = block.sheet, block.sizes()
    repeated = len(set(sizes)) < len(sizes)
    if sheet.across:
        return {"": list(block.labels)}, []

    def changes(column: Column) -> int:
        return len({sheet.cell(row, column.index) for row in block.labels} - {""})

    named = [column for column in columns if "name" in column.features and column.quantity is None]
    # "Sample 1" may as well head percentages, which change on nearly every row.
    keys = [
        column
        for column in named
        if changes(column) <= len(sizes) / 2
        and (not column.numeric or not any(map(str.isdigit, column.heading)))
        and (not column.numeric or column.index < block.column or any(other.quantity for other in columns))
    ]
    if repeated and not keys:
        keys = [
            c for c in columns if c.index < block.column and not c.quantity and changes(c) <= len(sizes) / 2
        ]
    groups: dict[str, list[int]] = {}
    parts = [""] * len(keys)
    for row, label in block.labels.items():
        if label.kind != "total":  # A name may stand on its specimen's first row alone.
            parts = [sheet.text(row, key.index) or part for key, part in zip(keys, parts, strict=True)]
        groups.setdefault(" ".join(parts).strip(), []).append(row)
    return groups, keys


def _choose(block: Block, columns: list[Column], options: ReadingOptions) -> list[Column]:
    """The columns to read: all of those that hold the most direct quantity."""
    unknown = [column for column in columns if column.quantity is None]
    named = [column for column in unknown if column.index > block.column] or unknown
    for quantity in [options.values, *PREFERENCE] if options.values else PREFERENCE:
        chosen = [column for column in columns if column.quantity == quantity] if quantity else named
        if chosen:
            return chosen
    return []


def _implied_quantity(block: Block) -> str | None:
    """What the title, or the way that the sizes are written, says about columns that only have names."""
    kinds = [label.kind for label in block.labels.values()]
    found = title_features(block)
    if "range" in kinds:
        return "mass" if headings.quantity(found) == "mass" else "amount"
    if kinds.count("under") > 1:
        return "passing"
    if kinds.count("over") > 1:
        return "cumulative-retained"
    found = found or headings.features(block.sheet.text(block.first, block.column))
    return headings.quantity(found) if found & {"passing", "retained"} else None


class _Reader:
    """Reads the specimens of one table, with what they share worked out once."""

    def __init__(
        self,
        block: Block,
        options: ReadingOptions,
        numeric: list[Column],
        chosen: list[Column],
        groups: dict[str, list[int]],
        quantity: str | None,
    ) -> None:
        self.block, self.sheet, self.options, self.quantity = block, block.sheet, options, quantity
        self.numeric, self.chosen, self.alone = numeric, chosen, len(chosen) == len(groups) == 1
        rows = [row for row, label in block.labels.items() if label.kind != "total"]
        cells = (self.sheet.cell(row, column.index) for column in chosen for row in rows)
        self.largest = max(abs(self.sheet.number(cell) or 0) for cell in cells)
        self.unit, self.unit_problem = _size_unit(block, options)
        indices = {column.index for column in chosen}
        self.others = [column for column in numeric if column.index not in indices]
        self.said: dict[tuple[str, ...], tuple[str, ...]] = {}

    def specimen(self, name: str, column: Column, rows: list[int], where: str, cells: str) -> Specimen:
        strip = self.sheet.strip(column.index)
        try:
            grading, series, quantity = self._read(column, rows, self.quantity)
        except InputError as problem:
            return Specimen(name, None, problem=f"{where}: {name or strip}: {problem}")
        unit = _UNIT_NAMES.get(self.unit or "mm", self.unit or "mm")
        if any(self.block.labels[row].unit for row in rows):
            unit = "the units written beside them"
        elif self.unit is None:
            unit += " (no unit is given; see --size-unit)"
        sheet = f" of sheet {self.sheet.title!r}" if self.sheet.title else ""
        read = strip if len(self.chosen) == 1 else f"each {'row' if self.sheet.across else 'column'}"
        notes = [
            f"In {cells}{sheet}, sizes are in {unit}, and {read} is {MEANINGS[quantity]}.",
            *series.notes,
        ]
        if unread := [c.heading for c in self.others if c.heading and c.quantity in (None, "other")]:
            notes.append(f"Not read: {', '.join(unread[:8])}.")
        warnings = series.warnings + self._disagreements(grading, column, rows)
        # Thousands of specimens share one copy of the same words.
        return Specimen(name, grading, self.said.setdefault(tuple(notes), tuple(notes)), tuple(warnings))

    def _read(self, column: Column, rows: list[int], quantity: str | None) -> tuple[Grading, Series, str]:
        if self.unit_problem:
            raise InputError(self.unit_problem)
        series = self._series(column, rows, blank_is_zero=quantity in ("mass", "retained", "amount"))
        if quantity == "gross":
            series.readings, quantity = self._net(series, column, rows), "mass"
        if quantity in ("mass", "amount", "cumulative-mass", "mass-passing"):
            series.total_is_binding = self.options.total_mass is not None
            series.total = self.options.total_mass or stated_total(self.block, column.index, rows, self.alone)
        if quantity in (None, "cumulative", "passing", "cumulative-retained", "retained"):
            self._scale_fractions(series, column, quantity)
        if not self.options.values:
            quantity = _settle(series, quantity, column, self.largest)
        assert quantity is not None
        sizes = [reading.size_mm for reading in series.readings if reading.size_mm and reading.row >= 0]
        if quantity in ("mass", "retained") and not is_ordered(sizes):
            series.warnings.append("The sieves are not in order of size. Check each size and its unit.")
        return series.to_grading(quantity), series, quantity

    def _series(self, column: Column, rows: list[int], blank_is_zero: bool) -> Series:
        sheet, block = self.sheet, self.block
        series = Series([], lambda row: f"cell {sheet.place(row, column.index)}")
        labels = [block.labels[row] for row in rows]
        kinds = [label.kind for label in labels]
        under_is_pan = "range" in kinds or kinds.count("under") == 1
        uppers = []
        for row, label in zip(rows, labels, strict=True):
            if label.kind == "total":
                continue
            cell = sheet.cell(row, column.index)
            value = sheet.number(cell)
            if value is None and str(cell).casefold() not in BLANKS:
                if label.kind == "pan" and not blank_is_zero:
                    continue
                raise InputError(self._unreadable(row, column.index, "a number"))
            if value is None and (not blank_is_zero or label.kind in ("pan", "bad")):
                continue
            if sheet.separator == "," and not sheet.across:
                self._check_width(row)
            pan = label.kind == "pan" or (label.kind == "under" and under_is_pan)
            size = 0.0 if pan else self._size_mm(label, label.value, row)
            if label.upper:
                upper = self._size_mm(label, label.upper, row)
                size, upper = sorted((size, upper))
                uppers.append(upper)
                size = size if blank_is_zero else upper if self.quantity == "passing" else size
            elif label.kind == "under" and pan:
                uppers.append(self._size_mm(label, label.value, row))
            series.readings.append(Reading(size, value or 0.0, row))
        if blank_is_zero:  # Nothing lies between the top of one class and the bottom of the next.
            known = {reading.size_mm for reading in series.readings}
            series.readings += [Reading(upper, 0.0, -1) for upper in set(uppers) - known]
        return series

    def _check_width(self, row: int) -> None:
        rows = self.block.heading_rows or [self.block.first]
        if any(self.sheet.line(row)[max(len(self.sheet.line(other)) for other in rows) :]):
            raise InputError(
                f"row {row + 1} has more cells than the first. "
                "If its commas are decimal marks, separate the cells with semicolons."
            )

    def _unreadable(self, row: int, column: int, wanted: str) -> str:
        text = self.sheet.text(row, column)
        found = f"cell {self.sheet.place(row, column)} is {repr(text[:40]) if text else 'empty'}"
        if self.sheet.decimal is None and "," in text and parse_number(text) is not None:
            return f"{found}, which can be read two ways. Give the decimal mark with --decimal."
        return f"{found}, which is not {wanted}. Correct it, or leave it out with --cells."

    def _size_mm(self, label: Label, value: float, row: int) -> float:
        unit = label.unit or self.unit or "mm"
        if label.kind == "bad":
            raise InputError(self._unreadable(row, self.block.column, "a size"))
        if value == 0 and unit != "phi":
            return 0.0
        if (size := to_mm(value, unit)) is None:
            raise InputError(
                f"cell {self.sheet.place(row, self.block.column)} is {value:g}, which is no sieve in "
                f"{_UNIT_NAMES.get(unit, unit)}. Correct it, or give --size-unit."
            )
        return size

    def _net(self, gross: Series, column: Column, rows: list[int]) -> list[Reading]:
        tares = [other for other in self.numeric if other.quantity == "tare"]
        if not tares:
            raise InputError("the masses include the sieves, but no column gives the sieves' own masses.")
        tare = min(tares, key=lambda other: (other.index > column.index, abs(other.index - column.index)))
        empty = {reading.row: reading.value for reading in self._series(tare, rows, False).readings}
        if missing := [reading.row for reading in gross.readings if reading.row not in empty]:
            raise InputError(self._unreadable(missing[0], tare.index, "a sieve's mass"))
        gross.notes.append(f"The sieves' own masses in {self.sheet.strip(tare.index)} are taken off.")
        return [reading._replace(value=reading.value - empty[reading.row]) for reading in gross.readings]

    def _scale_fractions(self, series: Series, column: Column, quantity: str | None) -> None:
        """Turn shares of 1 into percentages."""
        values = [reading.value for reading in series.readings]
        if not values or (self.largest > 1.0005 and column in self.chosen):
            return
        whole = sum(values) if quantity == "retained" else max(values)
        marked = any("%" in self.sheet.text(reading.row, column.index) for reading in series.readings)
        # A clay may really leave under 1% on its sieves, but no soil passes under 1% of every sieve.
        if not marked and (0.01 if quantity == "passing" else 0.7) <= whole <= 1.02:
            series.readings = [reading._replace(value=100 * reading.value) for reading in series.readings]
            said = series.notes if abs(whole - 1) < 0.005 else series.warnings
            said.append("No number is above 1, so they are read as fractions of the whole.")

    def _disagreements(self, grading: Grading, column: Column, rows: list[int]) -> list[str]:
        """Compare a lone specimen with the other columns that should say the same."""
        if len(self.chosen) > 1 or self.options.values:
            return []
        for other in self.others:
            if other.quantity not in MEANINGS:
                continue
            try:
                second = self._read(other, rows, other.quantity)[0]
            except InputError:
                continue
            for size, passing in zip(second.size_mm, second.percent_passing, strict=True):
                first = grading.percent_finer(size)
                if first is not None and abs(first - passing) > AGREEMENT_PERCENT:
                    return [
                        f"{first:.4g}% passes {size:g} mm by {self.sheet.strip(column.index)}, which is used, "
                        f"but {passing:.4g}% by {self.sheet.strip(other.index)}. "
                        f"To use that instead, give --values {other.quantity}."
                    ]
        return []


def _settle(series: Series, quantity: str | None, column: Column, largest: float) -> str:
    """Let the numbers decide what the headings leave open, where they allow only one reading."""
    ordered = sorted(series.readings)
    values = [reading.value for reading in ordered if reading.size_mm]
    if len(values) < 2:
        return "passing"
    has_pan, total = len(values) < len(ordered), sum(reading.value for reading in ordered)
    rises, falls = values == sorted(values), values == sorted(values, reverse=True)
    whole = abs(total - 100) <= SUM_TOLERANCE_PERCENT
    if quantity == "cumulative":
        return "passing" if values[-1] > values[0] else "cumulative-retained"
    if quantity == "cumulative-mass" and rises and not falls and "retained" not in column.features:
        return "mass-passing"
    cumulative = (
        falls and total > 100 + SUM_TOLERANCE_PERCENT and max(ordered, key=lambda r: r.value).value <= 100.05
    )
    if quantity == "retained" and cumulative:
        series.warnings.append("The percentages retained add up to over 100, so they are read as cumulative.")
        return "cumulative-retained"
    if quantity == "amount":
        if whole and not series.total_is_binding:
            return "retained"
        if not cumulative and (has_pan or series.total):
            return "mass"
    elif quantity:
        return quantity
    elif whole and not rises and column.features & {"percent", "class"}:
        return "retained"
    elif values[-1] == max(values) and abs(values[-1] - 100) <= 0.05:
        return "passing"
    elif values[-1] > max(values[0], 50) and largest <= 100.05 and not whole and not has_pan:
        if largest < 99.95:
            series.warnings.append("No heading says what the numbers are. They are read as percent passing.")
        return "passing"
    raise InputError(
        f"the headings do not say what the numbers from {series.place(series.readings[0].row)} are, "
        f"and they can be read more than one way. {VALUES_HINT}"
    )


def _size_unit(block: Block, options: ReadingOptions) -> tuple[str | None, str | None]:
    """The unit of sizes that have none of their own, and why it cannot be settled, if so."""
    labels = [label for label in block.labels.values() if label.has_size]
    bare = [label.value for label in labels if label.unit is None and label.value]
    if options.size_unit or not bare:
        return options.size_unit, None
    unit = headings.size_unit(block.heading)
    if unit is None:
        titles = (cell for cells in surroundings(block) for cell in cells)
        units = (headings.size_unit(cell) for cell in titles if headings.is_size_heading(cell))
        unit = next((found for found in units if found in ("mm", "um")), None)
    numbers = all(value in US_SIEVES for value in bare)
    if unit in (None, "in") and numbers and any(label.unit in ("in", "mesh") for label in labels):
        return "mesh", None
    problem = f"the sizes from cell {block.sheet.place(block.first, block.column)} have no unit, and may be"
    if unit is None and numbers and max(bare) >= 100:
        return None, f"{problem} US sieve numbers. Give --size-unit mesh or --size-unit mm."
    if unit is None and (max(bare) >= 1000 or (max(bare) >= 250 and min(bare) >= 1)):
        return None, f"{problem} in µm. Give --size-unit um or --size-unit mm."
    return unit, None
