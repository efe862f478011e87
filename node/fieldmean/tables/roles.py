"""Which columns of numbers hold no readings: clocks, counters, years, codes and the like.

A heading can settle that. Values alone can only raise a doubt, which the user then settles.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import pairwise

from fieldmean.core.units import quantity_of
from fieldmean.tables.table import Table


class _Column:
    """The heading and first values of one column."""

    def __init__(self, table: Table, column: int) -> None:
        name = table.layout.names[column] if table.layout.names else ""
        cells = [cell for cell in table.sample(column) if cell[-1].isdigit()]
        self.words = words_of(name)
        self.family = re.sub(r" ?([0-9]+|\b[a-z])$", "", self.words) if name else None
        self.names_quantity = quantity_of(name, table.units.of(column)) not in ("", "duration")
        self.values = table.sample_values(column)
        self.largest = max((value.copy_abs() for value in self.values), default=Decimal(0))
        self.steps = [b - a for a, b in pairwise(self.values)]
        self.is_whole = all(cell.lstrip("+-").isdigit() for cell in cells)
        self.is_integral = all(value == value.to_integral_value() for value in self.values)
        self.is_padded = self.is_whole and any(re.fullmatch("0[0-9]+", cell) for cell in cells)
        rises, falls = sum(step > 0 for step in self.steps), sum(step < 0 for step in self.steps)
        self.is_monotonic = min(rises, falls) <= len(self.steps) / 10  # a counter may start again
        self.moves = rises + falls > 0
        self.rises = rises if rises == len(self.steps) else 0  # how often, if always
        step, times = Counter(self.steps).most_common(1)[0] if self.steps else (0, 0)
        self.is_even = bool(step) and times >= max(2, 0.8 * len(self.steps))


_CLOCK_WORDS = (
    r"(up|run|date|unix)?time(stamp)?|dates?|years?|yyyy|yy|yr|months?|weeks?|weekday|days?|doy"
    r"|julian|hours?|hh|minutes?|secs?|millis|micros|ticks|epoch|created|updated|received"
    r"|yyyymm(dd(hh(mm)?)?)?|hhmm(ss)?|jahr|monat|woche|tag|stunde|sekunden?|[a-z]*zeit"
    r"|zeitstempel|datum|annee|mois|jour|heure|ano|anno|mes|mese|dia|giorno|hora|ora|fecha"
    r"|jaar|maand|dag|uur|tijd|rok|год|месяц|день|час"
)
_CLOCK_FILLERS = (
    "of|in|at|since|start|end|boot|utc|gmt|local|unix|elapsed|mess|obs|log|s|ms|us|min|h"
)
# Why a column is left out, the whole of its heading, and what its values must be like.
_BY_HEADING: Sequence[tuple[str, str, Callable[[_Column], bool]]] = (
    (
        "a time",
        rf"(({_CLOCK_FILLERS}) )*({_CLOCK_WORDS})( ({_CLOCK_WORDS}|{_CLOCK_FILLERS}))*",
        lambda column: column.is_integral or column.is_monotonic,
    ),
    ("a time", r"(t )?(s|ms|us|min)|t h", lambda column: column.rises > 0),
    (
        "an id",
        r"(.* )?(id|uid|serial|sn|address)|(mote|node|sensor|device|station|entry)id|station|stn",
        lambda column: column.is_integral,
    ),
    (
        "a counter",
        r"(.* )?(no|nr|num|number|nummer|index|idx|count|counter|cnt|fcnt|seq|entry|record|rec"
        r"|recno|recnum|rowid|rownum|packet|frame|scan|cycle|iteration|zahler)",
        lambda column: column.is_integral and column.is_monotonic,
    ),
    (
        "a status",
        r"(.* )?(status|flags?|qc|qa|errors?|code|crc|checksum|valid|version)|quality|qn( [0-9]+)?",
        lambda column: column.is_integral,
    ),
    ("a place", r"(gps )?(lat|latitude|lon|lng|longitude)", lambda column: True),
    ("a place", r"elev|elevation|alt|altitude", lambda column: not column.moves),
    (
        "derived from other columns",
        r"mean|average|avg|median|total|sum|summe|mittel(wert)?"
        r"|(.* )?(dew ?(point|pt)|taupunkt|heat ?index|wind ?chill|feels ?like)( .*)?",
        lambda column: True,
    ),
    ("a setting", r"(.* )?(set ?point|target|soll(wert)?)( [cf])?", lambda column: True),
)
# These are parts of a date only when they follow one.
_DATE_PARTS = frozenset("mm mo mon m dd dy d hr h mn mi min ss s".split())


def words_of(name: str) -> str:
    """`entryID (n)` gives `entry id`."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", name[:200]))
    plain = unicodedata.normalize("NFKD", name.lower())
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", plain)))


class Roles:
    """Sorts a table's columns into `readings`, `doubtful` ones and those `left` out, with why."""

    def __init__(self, table: Table) -> None:
        self._columns = {column: _Column(table, column) for column in table.value_columns()}
        self.left = {
            column: _kind_of_other(table, column)
            for column in range(table.width)
            if column not in self._columns and table.sample(column)
        }
        self._leave_by_heading(table)
        self.doubtful = self._doubt_by_values()
        self.readings = [column for column in self._columns if column not in self.doubtful]

    def _leave_by_heading(self, table: Table) -> None:
        reasons: dict[int, str] = {}
        for index, column in self._columns.items():
            before = reasons.get(index - 1) or self.left.get(index - 1)
            follows_date = before == "a time" and table.layout.kinds[index - 1] == "number"
            if follows_date and column.words in _DATE_PARTS and column.is_whole:
                reasons[index] = "a time"
                continue
            for why, heading, fits in _BY_HEADING:
                if re.fullmatch(heading, column.words) and fits(column):
                    reasons.setdefault(index, why)
        # With nothing else beside them, dew points or visitors' counts are what the table is about.
        if not any(column.values for i, column in self._columns.items() if i not in reasons):
            reasons = {i: why for i, why in reasons.items() if why in ("a time", "an id")}
        self.left |= reasons
        self._columns = {i: column for i, column in self._columns.items() if i not in reasons}

    def _doubt_by_values(self) -> dict[int, str]:
        columns = {index: column for index, column in self._columns.items() if column.values}
        if len(columns) < 2:
            return {}
        company = _Company(list(columns.values()))
        doubts: dict[int, str] = {}
        for index, column in columns.items():
            follows_date = doubts.get(index - 1) in (_YEARS, _DATE)
            if not column.names_quantity and (why := company.doubt(column, index, follows_date)):
                doubts[index] = why
        return doubts if len(doubts) < len(columns) else {}


_YEARS, _DATE, _COUNTER = "years", "part of a date", "a counter or a clock"
_FAR_AT_LEAST = Decimal(100)


class _Company:
    """What the columns of a table are like, against which one of them may stand out."""

    def __init__(self, columns: Sequence[_Column]) -> None:
        lively = [c for c in columns if not (c.is_monotonic or c.is_padded or c.is_even)]
        fractional = [c for c in columns if not c.is_whole]
        plausible = [c for c in lively if not (c.is_whole and fractional)]
        plausible += [c for c in fractional if not c.is_even and c.largest < _FAR_AT_LEAST]
        smallest = min(column.largest for column in columns)
        self._usual_size = max((column.largest for column in plausible), default=smallest)
        self._has_lively, self._has_fractions = bool(lively), bool(fractional)
        self._families = Counter(column.family for column in columns)

    def doubt(self, column: _Column, index: int, follows_date: bool) -> str:
        """What the column looks like, if not like readings."""
        least, usual = min(value.copy_abs() for value in column.values), self._usual_size
        is_far = least > max(10 * usual, _FAR_AT_LEAST)
        is_unlike = column.is_whole and self._has_fractions
        is_steady = column.is_monotonic or column.is_even
        is_year = column.is_whole and 1700 <= least <= column.largest <= 2100 and usual < 1500
        if is_unlike and (column.is_padded or (follows_date and column.largest <= 366)):
            return _DATE
        # Columns named alike, as `a` and `b` or `t1` and `t2` are, take more evidence.
        if column.family is not None and self._families[column.family] > 1:
            is_clock = (is_year and is_steady and column.moves) or (is_far and column.is_even)
            return (_YEARS if is_year else _COUNTER) if is_clock else ""
        if is_year and is_steady:
            return _YEARS
        if (is_far and is_steady and column.moves) or self._counts(column, index, is_unlike):
            return _COUNTER
        if is_unlike and is_far:
            return "an id or another quantity"
        return "a switch" if is_unlike and set(column.values) == {0, 1} else ""

    def _counts(self, column: _Column, index: int, is_unlike: bool) -> bool:
        """The less else there is to go by, the longer a column must have risen."""
        from_start, steps = column.values[0] in (0, 1), len(column.steps)
        is_large = column.values[-1] > 3 * self._usual_size
        if index == 0 and is_unlike and from_start and set(column.steps) == {1}:
            return True
        if is_unlike:
            is_even = column.is_even and (from_start or is_large or steps > 3)
            return is_even or column.rises > (2 if index == 0 else 5)
        if not self._has_lively:
            return False
        if index == 0 and column.is_even and from_start:
            return True
        return column.is_whole and column.rises > (1 if index == 0 and is_large else 8)


def _kind_of_other(table: Table, column: int) -> str:
    if column in table.units.unit_columns.values():
        return "units"
    if not table.is_index(column):
        return "text" if table.layout.kinds[column] == "text" else "no numbers"
    is_clock = re.search(_CLOCK_WORDS, words_of(table.name(column)))
    return "a time" if table.layout.kinds[column] == "time" or is_clock else "a time or an index"
