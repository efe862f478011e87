"""A table of readings, streamed row by row, with an account of all that was skipped."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.units import canonical_unit, is_unit, unit_in_name
from fieldmean.files.cells import (
    AmbiguousError,
    DecimalStyle,
    Number,
    is_missing,
    is_time,
    kind_of,
    parse_number,
)
from fieldmean.files.layout import detect_layout, is_comment, split
from fieldmean.files.text import Line, read_lines
from fieldmean.options.tables import TableOptions

_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 30_000
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum(me|mary)?|average|avg|mean|median|min(imum)?|max(imum)?|count"
    r"|std\.? ?(dev)?|mittelwert|gesamt|moyenne|eof|end( of \w+)?)\b[^_.-]*",
    re.IGNORECASE,
)
_INDEX_NAME = re.compile(
    r"(#|no|nr|n°|index|idx|row|line|record|round|step|sample|seq(uence)?|id|ts|epoch|unix"
    r"|(unix|elapsed|utc|local)?[ _]?(time|date)[ _]?(stamp|time)?|elapsed|zeit|datum|heure|fecha"
    r"|year|month|day|hour|minute|seconds?|millis|last_changed|last_updated|unnamed: \d+)"
    r"\.?([ _,]*[(\[].*|[ _](s|ms|sec|utc|local|insert|no|id|number|index))?",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    cells: list[str]
    cut_at: int  # the column whose cell may have lost its end, or -1


class Skips:
    """How many rows or cells were left out, why, and where first."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def add(self, why: str, line: int) -> None:
        self.counts[why] += 1
        self._first.setdefault(why, line)

    def __str__(self) -> str:
        causes = (f"{n} {why} (first on line {self._first[why]})" for why, n in self.counts.items())
        return f"skipped {self.counts.total()}: {', '.join(causes)}" if self.counts else "skipped 0"


class Table:
    def __init__(self, path: Path, options: TableOptions) -> None:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise FieldmeanError(f"{path} is not a regular file; for a pipe, use the source stdin")
        self.path = path
        self.skips = Skips()
        self._encoding = options.encoding
        if not (sample := _sample(read_lines(path, options.encoding))):
            raise FieldmeanError(f"{path} is empty")
        try:
            self.layout = layout = detect_layout(sample, options)
        except FieldmeanError as error:
            raise FieldmeanError(f"{path}: {error}") from None
        self.width = len(layout.kinds)
        cells = (cell for row in layout.rows for cell in row)
        self._style = (
            DecimalStyle.given(options.decimal)
            if options.decimal
            else DecimalStyle.shown_by(cells, layout.delimiter)
        )
        self._units = [self._column_unit(column) for column in range(self.width)]
        first = [row[0] for row in layout.rows]
        self._is_keyed = (
            self.width > 1 and self.is_index(0) and sum(map(bool, first)) > len(first) * 0.7
        )

    def name(self, column: int) -> str:
        return (self.layout.names[column] if self.layout.names else "") or str(column + 1)

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self.layout.rows if column < len(row) and row[column]]

    def find(self, wanted: str, flag: str = "--column") -> int:
        """A column by its name, its number from 1, or the beginning of its name."""
        names = [" ".join(name.split()).casefold() for name in self.layout.names]
        key = " ".join(wanted.split()).casefold()
        found = [column for column, name in enumerate(self.layout.names) if name == wanted]
        found = found or [column for column, name in enumerate(names) if name == key]
        if not found and re.fullmatch("[0-9]{1,9}", key) and 1 <= int(key) <= self.width:
            return int(key) - 1
        found = found or [column for column, name in enumerate(names) if name.startswith(key)]
        if len(found) == 1:
            return found[0]
        if found:
            raise FieldmeanError(f"{flag} {wanted!r} could be {self.listing(found)} in {self.path}")
        hint = "" if wanted.isascii() else "; if those look garbled, give --encoding"
        columns = self.listing(range(self.width))
        raise FieldmeanError(f"{flag} {wanted!r} is not in {self.path}, which has {columns}{hint}")

    def listing(self, columns: Sequence[int]) -> str:
        if not self.layout.names:
            return "columns " + ", ".join(str(column + 1) for column in columns[:40])
        return ", ".join(f"{column + 1} {self.name(column)[:30]!r}" for column in columns[:40])

    def is_index(self, column: int) -> bool:
        """Whether a column says when or in which row, and so holds no readings."""
        if self.layout.kinds[column] == "time":
            return True
        name = self.layout.names[column] if self.layout.names else ""
        if self.layout.kinds[column] != "number":
            return bool(_INDEX_NAME.fullmatch(name)) and name.lower() != "id"
        if _INDEX_NAME.fullmatch(name):
            return True
        steps = self._steps(column)
        rising = bool(steps) and sum(step > 0 for step in steps) >= 0.8 * len(steps)
        if rising and all(
            re.fullmatch(r"[12][0-9]{9,}([.,][0-9]+)?", c) for c in self.sample(column)[:3]
        ):
            return True  # seconds since 1970, or a date written without separators
        if column or self.width == 1:
            return False
        if name:
            return name.lower() in ("t", "i", "n", "k") and rising and len(set(steps)) == 1
        counting = steps.count(1) >= max(2 if self.layout.names else 4, 0.8 * len(steps))
        is_alone = bool(self.layout.names) or self._steps(1) != steps  # or the readings are a ramp
        return counting and self.sample(0)[0] in ("0", "1") and is_alone

    def value_columns(self) -> list[int]:
        """Those with numbers, and named ones that are empty so far."""
        return [
            column
            for column, kind in enumerate(self.layout.kinds)
            if not self.is_index(column)
            and (kind == "number" or (kind == "missing" and self._may_fill(column)))
        ]

    def rows(self, *, keyed: bool = True) -> Iterator[Row]:
        """The rows of data. Unless `keyed`, the first column may hold anything."""
        self.skips = Skips()
        order: list[int | None] | None = None
        width = self.width
        for index, line in enumerate(read_lines(self.path, self._encoding)):
            if index < self.layout.first_row:
                continue
            cells = split(line.text, self.layout.delimiter)
            if is_comment(line.text) and cells[0] != "#":
                self.skips.add("comment", line.number)
            elif (new_order := self._as_header(cells)) is not None:
                order, width = new_order, len(cells)
                self.skips.add("repeated header", line.number)
            elif why := self._damage(cells, width, keyed and (order is None or order[0] == 0)):
                self.skips.add(why, line.number)
            else:
                cut_at = len(cells) - 1 if len(cells) < width or not line.finished else -1
                cells += [""] * (width - len(cells))
                if order:
                    cut_at = order.index(cut_at) if cut_at in order else -1
                    cells = ["" if column is None else cells[column] for column in order]
                yield Row(line.number, cells, cut_at)

    def number(self, row: Row, column: int) -> Number | None:
        """The reading in a cell; None if there is none, and BadReadingError if it is unusable."""
        cell = row.cells[column]
        if is_missing(cell):
            self.skips.add("missing value", row.line)
            return None
        if column == row.cut_at and self._looks_cut(cell, column):
            self.skips.add("cut short", row.line)
            raise BadReadingError(f"line {row.line}: {cell[:40]!r} looks cut short")
        try:
            number = parse_number(cell, self._style)
        except BadReadingError as error:
            self.skips.add("not a number", row.line)
            raise BadReadingError(f"line {row.line}: {error}") from None
        except AmbiguousError as error:
            raise FieldmeanError(f"{self.path}, line {row.line}: {error}") from None
        return number if number.unit else Number(number.value, self._units[column])

    def _may_fill(self, column: int) -> bool:
        if self.layout.names:
            return bool(self.layout.names[column])
        return column < self.width - 1 or bool(self.sample(column))

    def _steps(self, column: int) -> list[float]:
        cells = [cell for cell in self.sample(column) if re.fullmatch(r"[0-9]+([.,][0-9]+)?", cell)]
        values = [float(cell.replace(",", ".")) for cell in cells]
        return [round(b - a, 6) for a, b in pairwise(values)]

    def _column_unit(self, column: int) -> str:
        if is_unit(self.layout.units[column]):
            return self.layout.units[column]
        name = self.name(column)
        # temp_a, temp_b and temp_c are three sensors, not a unit.
        series = any(other.lower() in (name[:-1].lower() + "a", name[:-1].lower() + "b")
                     for other in self.layout.names)  # fmt: skip
        if not series and (unit := unit_in_name(name)):
            return unit
        either = DecimalStyle(frozenset(".,"))
        cells = [cell for cell in self.sample(column) if not cell[-1].isdigit()]
        units = [parse_number(cell, either).unit for cell in cells if kind_of(cell) == "number"]
        return next((unit for unit in units if canonical_unit(unit)), "")

    def _as_header(self, cells: list[str]) -> list[int | None] | None:
        """Where each column now is, if this row is a header that an appended run wrote."""
        if not self.layout.names or (
            cells[-1][-1:].isdigit() and kind_of(cells[0]) in ("number", "time")
        ):
            return None
        found = [cell.casefold() for cell in cells]
        names = [name.casefold() for name in self.layout.names]
        if found + [""] * (len(names) - len(found)) == names + [""] * (len(found) - len(names)):
            return list(range(len(cells))) + [None] * (self.width - len(cells))
        known = [name for name in names if name in found and kind_of(name) == "text"]
        if 2 * len(known) < sum(map(bool, names)) or any(map(is_time, cells)) or not known:
            return None
        if lost := [name for name in self.layout.names if name and name.casefold() not in found]:
            raise FieldmeanError(
                f"{self.path} has a second header without {lost[0]!r}: split the file there"
            )
        return [found.index(name) if name else None for name in names]

    def _damage(self, cells: list[str], width: int, key_first: bool) -> str:
        if not any(cells):
            return "blank row" if self._is_keyed else ""
        label = cells[0] or next(filter(None, cells))
        if not label[-1].isdigit() and _SUMMARY.fullmatch(label) and not self._is_name(label):
            return "trailer"
        if sum(map(bool, cells)) != width and _is_prose(cells):
            return "trailer"
        if any(cells[width:]):
            return "with too many fields"
        if self._is_keyed and key_first and kind_of(cells[0]) != self.layout.kinds[0]:
            return "without a time or index"
        if len(cells) < width and self.layout.delimiter.startswith(" "):
            return "with too few fields"  # with spaces, nothing says which one is absent
        return ""

    def _is_name(self, label: str) -> bool:
        """`Max` on many rows of a column of names is somebody's sensor."""
        return self.layout.kinds[0] == "text" and self.sample(0).count(label) > 1

    def _looks_cut(self, cell: str, column: int) -> bool:
        """In a row that ends early: is the last value less complete than all the others?"""
        others = [other for other in self.sample(column) if kind_of(other) == "number"]
        if cell in others:
            others.remove(cell)
        return len(others) >= 5 and _tail(cell) < min(map(_tail, others))


def _is_prose(cells: list[str]) -> bool:
    kinds = [kind_of(cell) for cell in cells if cell]
    words = " ".join(cells).split()
    wordy = len(words) > 2 and sum(word.rstrip(":.,").isalpha() for word in words) > len(words) / 2
    return kinds[0] == "text" and (len(cells) == 1 or wordy) and "missing" not in kinds


def _tail(cell: str) -> tuple[int, int]:
    """How much follows the whole part of a number, and how long that part is."""
    whole = re.match(r"[-+]?([0-9]*)", cell)
    assert whole
    return len(cell) - whole.end(), len(whole[1])


def _sample(lines: Iterator[Line]) -> list[Line]:
    sample, size = [], 0
    for line in islice(lines, _SAMPLE_LINES):
        sample.append(line)
        size += len(line.text)
        if size > _SAMPLE_CHARACTERS and len(sample) >= 8:
            break
    return sample
