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
from fieldmean.files.table import Table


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
        self.is_padded = self.is_whole and any(re.fullmatch("0[0-9]+", cell) for cell in cells)
        rises, falls = sum(step > 0 for step in self.steps), sum(step < 0 for step in self.steps)
        self.is_monotonic = min(rises, falls) <= len(self.steps) / 10  # a counter may start again
        self.moves = rises + falls > 0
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
        lambda column: column.is_whole or column.is_monotonic,
    ),
    (
        "an id",
        r"(.* )?(id|uid|serial|sn|address)|(mote|node|sensor|device|station|entry)id|station|stn",
        lambda column: column.is_whole,
    ),
    (
        "a counter",
        r"(.* )?(no|nr|num|number|nummer|index|idx|count|counter|cnt|fcnt|seq|entry|record|rec"
        r"|recno|recnum|rowid|rownum|packet|frame|scan|cycle|iteration|zahler)",
        lambda column: column.is_whole and column.is_monotonic,
    ),
    (
        "a status",
        r"(.* )?(status|flags?|qc|qa|errors?|code|crc|checksum|valid|version)|quality|qn( [0-9]+)?",
        lambda column: column.is_whole,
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
        smallest = min(columns.values(), key=lambda column: column.largest)
        lively = [c for c in columns.values() if not (c.is_monotonic or c.is_padded or c.is_even)]
        fractional = [c for c in columns.values() if not c.is_whole and not c.is_even]
        plausible = (lively or [smallest]) + [c for c in fractional if c.largest < _FAR_AT_LEAST]
        usual = max(column.largest for column in plausible)
        beside_fractions = any(not column.is_whole for column in columns.values())
        families = Counter(column.family for column in columns.values())
        doubts: dict[int, str] = {}
        for index, column in columns.items():
            is_unlike = column.is_whole and beside_fractions
            has_kin = column.family is not None and families[column.family] > 1
            if column.names_quantity:
                continue
            if why := _doubt(column, usual, is_unlike=is_unlike, has_kin=has_kin):
                doubts[index] = why
            elif doubts.get(index - 1) in (_YEARS, _DATE) and is_unlike and column.largest <= 366:
                doubts[index] = _DATE
            elif lively and not has_kin and column.is_even and _runs_like_a_clock(column, index):
                doubts[index] = _COUNTER
        return doubts if len(doubts) < len(columns) else {}


_YEARS, _DATE, _COUNTER = "years", "part of a date", "a counter or a clock"
_FAR_AT_LEAST = Decimal(100)


def _doubt(column: _Column, usual: Decimal, *, is_unlike: bool, has_kin: bool) -> str:
    """`usual` is the size of the readings. Kin are named alike, as `a` and `b` are, or `t1` and
    `t2`. A column is unlike the others if they have decimals and it has none."""
    least = min(value.copy_abs() for value in column.values)
    if column.is_padded and is_unlike:
        return _DATE
    if not column.is_monotonic and not column.is_even:
        return ""
    is_year = column.is_whole and 1700 <= least <= column.largest <= 2100 and usual < 1500
    if is_year and (column.moves or not has_kin):
        return _YEARS
    if least > max(10 * usual, _FAR_AT_LEAST):
        if column.is_even or (column.moves and not has_kin):
            return _COUNTER
        return "an id" if is_unlike and not has_kin else ""
    counts = column.values[0] in (0, 1) or least > 3 * usual or len(column.steps) > 3
    return _COUNTER if column.is_even and counts and is_unlike and not has_kin else ""


def _runs_like_a_clock(column: _Column, index: int) -> bool:
    return (index == 0 and column.values[0] == 0) or (column.is_whole and len(column.steps) > 8)


def _kind_of_other(table: Table, column: int) -> str:
    if column in table.units.unit_columns.values():
        return "units"
    if not table.is_index(column):
        return "text" if table.layout.kinds[column] == "text" else "no numbers"
    is_clock = re.search(_CLOCK_WORDS, words_of(table.name(column)))
    return "a time" if table.layout.kinds[column] == "time" or is_clock else "a time or an index"
