"""A table of readings: its columns by name, its rows as a stream, and the number in a cell."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.readings.events import Fault, Reading
from fieldmean.files.text import Line, read_lines
from fieldmean.options.tables import TableOptions
from fieldmean.tables.cells import AmbiguousError, DecimalStyle, is_missing, kind_of, parse_number
from fieldmean.tables.codes import MissingCodes
from fieldmean.tables.column_units import ColumnUnits
from fieldmean.tables.layout import detect_layout
from fieldmean.tables.roles import Roles
from fieldmean.tables.rows import Row, RowReader, Skips

_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 30_000
_MOST_LISTED = 40


class Table:
    def __init__(self, path: Path, options: TableOptions, lines: Sequence[Line] = ()) -> None:
        """Given `lines`, those are all that there is so far, and the file is not opened."""
        require_regular(path)
        self.path = path
        self._encoding, self._given_lines = options.encoding, lines
        if not (sample := first_lines(self._lines())):
            raise FieldmeanError(f"{path} is empty")
        try:
            self.layout = layout = detect_layout(sample, options)
        except FieldmeanError as error:
            raise FieldmeanError(f"{path}: {error}") from None
        self.width = len(layout.kinds)
        self.sample = layout.sample
        cells = (cell for row in layout.rows for cell in row)
        self.style = (
            DecimalStyle.given(options.decimal)
            if options.decimal
            else DecimalStyle.shown_by(cells, layout.dialect.delimiter)
        )
        self.units = ColumnUnits(layout)
        self._codes = MissingCodes(options.missing, self._all_values)
        self._by_name: dict[str, list[int]] = defaultdict(list)
        for column, name in enumerate(layout.names):
            self._by_name[_folded(name)].append(column)
        self.wanted = self._parse_where(options.where or "")
        self.roles = Roles(layout, self.units, self.sample_values)
        is_filled = len(self.sample(0)) > 0.7 * len(layout.rows)
        self._is_keyed = self.width > 1 and 0 in self.roles.indexes and is_filled
        self._reader = self._new_reader()

    @property
    def skips(self) -> Skips:
        return self._reader.skips

    def name(self, column: int) -> str:
        return self.layout.heading(column) or str(column + 1)

    def find(self, wanted: str, flag: str = "--column") -> int:
        """A column by its name, its number from 1, or the beginning of its name."""
        key = _folded(wanted)
        found = self._by_name.get(key, [])
        found = [column for column in found if self.layout.names[column] == wanted] or found
        if not found and re.fullmatch("[0-9]{1,9}", key) and 1 <= int(key) <= self.width:
            return int(key) - 1
        found = found or [
            c for name, cs in self._by_name.items() if name.startswith(key) for c in cs
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise FieldmeanError(f"{flag} {wanted!r} could be {self.listing(found)} in {self.path}")
        hint = "" if wanted.isascii() else "; if those look garbled, give --encoding"
        columns = self.listing(range(self.width))
        raise FieldmeanError(f"{flag} {wanted!r} is not in {self.path}, which has {columns}{hint}")

    def find_all(self, wanted: str, flag: str) -> list[int]:
        """Columns separated by commas, where `3-40` is a range of numbers."""
        columns: list[int] = []
        for item in wanted.split(","):
            ends = re.fullmatch("([0-9]{1,9})-([0-9]{1,9})", item.strip())
            if (
                ends
                and ends[0] not in self._by_name
                and 0 < int(ends[1]) <= int(ends[2]) <= self.width
            ):
                columns += range(int(ends[1]) - 1, int(ends[2]))
            else:
                columns.append(self.find(item, flag))
        return columns

    def spelling(self, columns: Sequence[int]) -> str:
        """What to type for `find_all` to give these columns."""
        runs: list[list[int]] = []
        for column in columns:
            if runs and runs[-1][-1] == column - 1 and len(columns) > 8:
                runs[-1].append(column)
            else:
                runs.append([column])
        return ",".join(
            f"{run[0] + 1}-{run[-1] + 1}" if len(run) > 1 else self._spelling(run[0])
            for run in runs
        )

    def listing(self, columns: Sequence[int]) -> str:
        more = f" and {len(columns) - _MOST_LISTED} more" * (len(columns) > _MOST_LISTED)
        shown = columns[:_MOST_LISTED]
        if not self.layout.names:
            plural = "s" * (len(columns) > 1)
            return f"column{plural} " + ", ".join(str(column + 1) for column in shown) + more
        return ", ".join(f"{column + 1} {self.name(column)[:30]!r}" for column in shown) + more

    def rows(self, *, keyed: bool = True) -> Iterator[Row]:
        """The rows of data, from the top. Unless `keyed`, the first column may hold anything."""
        self._reader = self._new_reader(keyed=keyed)
        return self.further_rows(self._lines())

    def further_rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        """The rows among lines that follow those read so far."""
        for row in self._reader.read(lines):
            if self._is_wanted(row):
                yield row
            else:
                self.skips.add("left out by --where", row.line)

    def reading(self, row: Row, column: int) -> Reading | Fault | None:
        """None if the cell holds no reading."""
        cell = row.cells[column]
        if is_missing(cell):
            self.skips.add("missing value", row.line)
            return None
        if column == row.cut_at and self._looks_cut(cell, column):
            self.skips.add("cut short", row.line)
            return Fault(f"line {row.line}: {cell[:40]!r} looks cut short")
        try:
            number = parse_number(cell, self.style)
        except BadReadingError as error:
            self.skips.add("not a number", row.line)
            return Fault(f"line {row.line}: {error}")
        except AmbiguousError as error:
            raise AmbiguousError(f"{self.path}, line {row.line}: {error}") from None
        if self._codes.is_code(column, number.value):
            self.skips.add(f"missing value written as {number.value.normalize():f}", row.line)
            return None
        return number if number.unit else Reading(number.value, self.units.of(column, row.cells))

    def sample_values(self, column: int) -> list[Decimal]:
        """The numbers in the first rows, without any that may stand for a missing one."""
        values = (self._value(cell) for cell in self.sample(column))
        return [v for v in values if v is not None and not self._codes.is_candidate(v)]

    def _lines(self) -> Iterable[Line]:
        return self._given_lines or read_lines(self.path, self._encoding)

    def _new_reader(self, *, keyed: bool = True) -> RowReader:
        return RowReader(str(self.path), self.layout, is_keyed=keyed and self._is_keyed)

    def _value(self, cell: str) -> Decimal | None:
        with contextlib.suppress(BadReadingError, AmbiguousError):
            return None if is_missing(cell) else parse_number(cell, self.style).value
        return None

    def _all_values(self) -> Iterator[tuple[int, Decimal]]:
        columns = [column for column, kind in enumerate(self.layout.kinds) if kind != "time"]
        for row in filter(self._is_wanted, self._new_reader().read(self._lines())):
            values = ((column, self._value(row.cells[column])) for column in columns)
            yield from ((column, value) for column, value in values if value is not None)

    def _parse_where(self, text: str) -> dict[int, list[str]]:
        wanted: dict[int, list[str]] = {}
        for condition in re.split(",(?=[^,]*=)", text) if text else []:
            name, equals, pattern = condition.partition("=")
            if not equals:
                raise FieldmeanError(f"--where takes COLUMN=VALUE, not {condition!r}")
            pattern = _folded(pattern).replace("[", "[[]")
            wanted.setdefault(self.find(name, "--where"), []).append(pattern)
        return wanted

    def _is_wanted(self, row: Row) -> bool:
        return all(
            any(fnmatchcase(_folded(row.cells[column]), pattern) for pattern in patterns)
            for column, patterns in self.wanted.items()
        )

    def _spelling(self, column: int) -> str:
        name, number = self.name(column), str(column + 1)
        is_plain = re.fullmatch(r"\w[\w.]*", name) and self._by_name.get(_folded(name)) == [column]
        if is_plain:
            return name
        return f"{number}-{number}" if number in self._by_name else number

    def _looks_cut(self, cell: str, column: int) -> bool:
        """In a row that ends early: is the last value less complete than all the others?"""
        others = [other for other in self.sample(column) if kind_of(other) == "number"]
        if cell in others:
            others.remove(cell)
        return len(others) >= 5 and _tail(cell) < min(map(_tail, others))


def _tail(cell: str) -> tuple[int, int]:
    """How much follows the whole part of a number, and how long that part is."""
    whole = re.match(r"[-+]?([0-9]*)", cell)
    assert whole
    return len(cell) - whole.end(), len(whole[1])


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def require_regular(path: Path) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise FieldmeanError(f"{path} is not a regular file; for a pipe, use the source stdin")


def first_lines(lines: Iterable[Line]) -> list[Line]:
    """Enough of them to judge the layout."""
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line.text)
        if len(sample) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) >= 8):
            break
    return sample
