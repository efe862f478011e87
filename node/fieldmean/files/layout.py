"""Works out from its first lines how a table is laid out: delimiter, header and kinds of column.

Each possible delimiter is tried, and the one under which the most rows make sense wins.
Where two readings are equally good, the user is asked for a flag.
"""

import csv
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.units import is_unit
from fieldmean.files.cells import CLOCK, DATE, Kind, kind_of
from fieldmean.files.text import Line
from fieldmean.options.tables import TableOptions

SPACES = " "
_SPACES_OUTSIDE_TIMESTAMPS = "  "
_WHOLE_LINE = ""
_CANDIDATES = ("\t", ";", "|", ",", _WHOLE_LINE, SPACES, _SPACES_OUTSIDE_TIMESTAMPS)
_NAMED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
_TIMESTAMP_OR_WORD = re.compile(rf"{DATE} +{CLOCK}(?!\S)|\S+", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?!N/?A|NV|NUM!|VALUE!|DIV/|REF!)|//)", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"^\s*(#|//)\s*(?=\w)")
_UNSPLIT = re.compile(r"[\t;|]|[0-9][^0-9]{0,3}(,| ) *[-+]?[0-9]|[0-9],|,[-+0-9]")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    kinds: tuple[Kind, ...]  # of most cells in each column
    names: tuple[str, ...]  # empty without a header
    units: tuple[str, ...]  # from a row of units under the header
    first_row: int  # how many lines come before the data
    rows: tuple[list[str], ...]  # the first rows of data


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == _WHOLE_LINE:
        return [text.strip().strip('"')]
    if delimiter.isspace() and delimiter != "\t":
        return _split_on_spaces(text, delimiter)
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]
    return [cell.strip() for cell in cells]


def _split_on_spaces(text: str, delimiter: str) -> list[str]:
    words = text.split() if delimiter == SPACES else _TIMESTAMP_OR_WORD.findall(text)
    if '"' in text:
        try:
            words = shlex.split(text)
        except ValueError:
            return [text]
    cells: list[str] = []
    for word in words:
        after_number = cells and not word[-1:].isdigit() and kind_of(cells[-1]) == "number"
        bracketed = word[:1] in "([" and is_unit(word.strip("()[]"))
        if cells and (bracketed or (after_number and is_unit(word))):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def detect_layout(lines: Sequence[Line], options: TableOptions) -> Layout:
    texts = [line.text for line in lines]
    delimiter = _NAMED.get((options.delimiter or "").lower(), options.delimiter)
    if delimiter and (len(delimiter) != 1 or delimiter == '"'):
        raise FieldmeanError("--delimiter must be one character, `tab` or `space`")
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\t]*', texts[0], re.IGNORECASE):
        texts[0], delimiter = "#", delimiter or declared[1]
    candidates: tuple[str, ...] = (delimiter,) if delimiter else _CANDIDATES
    if delimiter == SPACES:
        candidates = (SPACES, _SPACES_OUTSIDE_TIMESTAMPS)
    trials = [_Trial(texts, candidate, options) for candidate in candidates]
    # Titles and damage blur the count, so among the nearly best, the plainest delimiter wins.
    enough = 0.8 * max(trial.understood for trial in trials)
    best = max(trials, key=lambda trial: (trial.understood >= enough, trial.splits))
    if best.delimiter in (_WHOLE_LINE, SPACES) and len(trials) > 1:
        best = _settle_spaces(best, *trials[-2:])
    if not delimiter and best.delimiter == "," and len(best.kinds) == 2:
        best = _settle_lone_comma(best, trials[_CANDIDATES.index(_WHOLE_LINE)], options)
    return best.layout(lines)


def _settle_spaces(best: "_Trial", plain: "_Trial", stamped: "_Trial") -> "_Trial":
    """`10 200` is two numbers unless a header names one, and a timestamp is one column or two."""
    if best.delimiter == _WHOLE_LINE and (not plain.splits or (best.names and not plain.names)):
        return best
    return stamped if stamped.names and not plain.names else plain


def _settle_lone_comma(two: "_Trial", one: "_Trial", options: TableOptions) -> "_Trial":
    """Lines such as `21,5` are two whole numbers or one decimal."""
    named = two.names and not is_unit(two.names[1])
    if one.understood < two.understood or options.decimal == "." or named:
        return two
    if options.decimal == "," or (one.names and "," not in one.names[0]):
        return one
    raise FieldmeanError(
        f"{','.join(two.data[0])!r} could be two columns or one decimal number: "
        "give --delimiter , or --decimal ,"
    )


class _Trial:
    """The table as it would be with one delimiter."""

    def __init__(self, texts: list[str], delimiter: str, options: TableOptions) -> None:
        self.delimiter = delimiter
        self._spaced = delimiter in (SPACES, _SPACES_OUTSIDE_TIMESTAMPS)
        self._header = options.header
        self._comments = [is_comment(text) for text in texts]
        self._rows = [
            split(_COMMENT_MARK.sub("", text) if comment else text, delimiter)
            for text, comment in zip(texts, self._comments, strict=True)
        ]
        self._kinds = [[kind_of(cell) for cell in row] for row in self._rows]
        live = [index for index, comment in enumerate(self._comments) if not comment]
        valued = [index for index in live if {"number", "time"} & set(self._kinds[index])]
        widths = Counter(len(self._rows[index]) for index in valued or live)
        width = max(widths, key=lambda width: (widths[width], width), default=1)
        for index, text in enumerate(texts):  # where # heads an index, and marks no comment
            if text.startswith("#\t") and len(cells := split(text, delimiter)) == width:
                self._rows[index] = cells
        body = [index for index in valued if len(self._rows[index]) == width]
        self.kinds = tuple(
            _usual_kind([self._kinds[index][column] for index in body]) for column in range(width)
        )
        self._first = next((index for index in live if self._is_data(index)), len(texts))
        if self._header == "yes" and not self._find_header():
            self._first = min(self._first + 1, len(texts))
        self.names = self._find_header() if self._header != "no" else []
        self.data = [self._rows[i] for i in live if i >= self._first and any(self._rows[i])]
        # Rows that have a value, and in which no cell looks like several that failed to split.
        self.understood = sum(
            not any(map(_is_unsplit, self._rows[index], self._kinds[index])) for index in body
        )
        self.splits = delimiter == _WHOLE_LINE or widths[width] * (width > 1) > len(valued) / 2

    def layout(self, lines: Sequence[Line]) -> Layout:
        above = [
            self._rows[index]
            for index in range(self._first)
            if any(self._rows[index]) and not self._comments[index]
        ]
        if not self._header and self.data:
            self._refuse_doubtful_header(above[-1] if above else [], lines[self._first].number)
        width = max(len(self.kinds), len(self.names))
        units = above[-1] if self.names and above and _is_row_of_units(above[-1]) else []
        return Layout(
            delimiter=self.delimiter,
            kinds=self.kinds + (_usual_kind([]),) * (width - len(self.kinds)),
            names=(*self.names, *([""] * width))[:width] if self.names else (),
            units=tuple(unit.strip("()[]") for unit in (*units, *([""] * width))[:width]),
            first_row=self._first,
            rows=tuple(self.data),
        )

    def _is_data(self, index: int) -> bool:
        row, kinds = self._rows[index], self._kinds[index]
        pairs = list(zip(kinds, self.kinds, strict=False))
        fitting = sum(kind == usual and usual in ("number", "time") for kind, usual in pairs)
        if not any(kind == "text" and usual in ("number", "time") for kind, usual in pairs):
            whole = len(row) >= len(self.kinds)
            return fitting > 0 or (whole and any(row) and set(kinds) == {"missing"})
        # A word among readings is a fault; whole numbers among words are a header's ids.
        has_reading = any(
            kind == usual == "number" and not cell.isdigit()
            for cell, (kind, usual) in zip(row, pairs, strict=False)
        )
        return len(row) == len(self.kinds) and (has_reading or pairs[0] == ("time", "time"))

    def _find_header(self) -> list[str]:
        """The last row above the data that has a name for about every column."""
        filled = [column for column, kind in enumerate(self.kinds) if kind != "missing"]
        candidates: list[tuple[bool, int]] = []
        for index, row in enumerate(self._rows[: self._first]):
            if (self._spaced or self._comments[index]) and len(row) != len(self.kinds):
                continue
            # The first may be blank, as over an index.
            named = all(column < len(row) and row[column] for column in filled[1:] or filled)
            if named and any(row) and not (candidates and _is_row_of_units(row)):
                candidates.append((not self._comments[index], index))
        return self._rows[max(candidates)[1]] if candidates else []

    def _refuse_doubtful_header(self, above: list[str], line: int) -> None:
        if self.names:
            return
        names = sum(map(bool, above))
        if names > 1 and not self._spaced:
            raise FieldmeanError(
                f"line {line} has {len(self.data[0])} values, but the row above it has {names} "
                "names: quote any decimal commas, or give --header no if that row is a title"
            )
        first, *rest = self.data
        cells = [cell for row in rest for cell in row]
        ids = len(first) > 1 and all(cell.isdecimal() and len(cell) < 20 for cell in first)
        if (
            ids
            and all(int(a) < int(b) for a, b in pairwise(first))
            and len(rest) > 1
            and all(re.search("[.,]", cell) for cell in cells if cell)
        ):
            raise FieldmeanError(
                f"line {line} could be node ids or readings: give --header yes or --header no"
            )


def _usual_kind(kinds: list[Kind]) -> Kind:
    """A column with a fair share of numbers is numeric: the words in it are faults."""
    counts = Counter(kind for kind in kinds if kind != "missing")
    if counts["time"] > counts["number"] and counts["time"] >= counts["text"]:
        return "time"
    if counts["number"] and 3 * counts["number"] >= counts["text"]:
        return "number"
    return "text" if counts["text"] else "missing"


def _is_unsplit(cell: str, kind: Kind) -> bool:
    return kind == "text" and _UNSPLIT.search(cell) is not None


def _is_row_of_units(row: list[str]) -> bool:
    """As loggers write under the header. `A,B,C` is not one."""
    units = [cell for cell in row if is_unit(cell.strip("()[]"))]
    marked = any(len(cell) > 1 or cell == "%" for cell in units)
    return (
        bool(units)
        and (marked or len(units) == sum(map(bool, row)))
        and len(units) >= sum(map(bool, row[1:])) / 2
    )
