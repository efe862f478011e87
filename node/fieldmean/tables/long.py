"""A long table: a row for each reading, with a column that says whose it is."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.limits import MAX_NODES
from fieldmean.core.units import quantity_of
from fieldmean.tables.column_units import VALUE_NAMES
from fieldmean.tables.quantities import Series, find_mixture
from fieldmean.tables.roles import Role
from fieldmean.tables.rows import Row
from fieldmean.tables.table import Table
from fieldmean.tables.words import words_of

_ID_NAME = re.compile(
    r"(entity|node|sensor|mote|device|station|probe)s? ?(id|name)?|id|name|numer sta"
)
# Also the heading of a wide table's column, so these count only over text.
_PLACE_NAME = re.compile(
    r"(room|location|place|site|zone|city|host|topic|mac|raum|zimmer|ort|standort|piece|lieu)"
    r" ?(id|name)?"
)
_REMARK_NAME = re.compile(r"(.* )?(status|notes?|comments?|remarks?|flags?|quality|events?)")
_PART_OF_TIME = re.compile(
    r"[ap]m|day|night|morning|noon|evening|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|on|off|true|false",
    re.IGNORECASE,
)
_QUANTITY_NAME = re.compile(
    r"quantity|metric|measure(ment|and)?|variable|param(eter)?|field|property|key|element"
)


def find_id_column(table: Table) -> int | None:
    """The column that its heading, or its run of values, shows to name the sensors."""
    labels = [c for c in label_columns(table) if len(set(table.sample(c))) > 1]
    found = chain(
        (column for column in range(len(table.layout.names)) if _is_headed_as_ids(table, column)),
        (column for column in labels if _PLACE_NAME.fullmatch(words_of(table.name(column)))),
        _differing_within_a_moment(table, labels),
        (column for column in labels if _takes_turns(table.sample(column))),
    )
    return next(found, None)


def _is_headed_as_ids(table: Table, column: int) -> bool:
    if not _ID_NAME.fullmatch(words_of(table.name(column))):
        return False
    cells = table.sample(column)
    repeats = len(set(cells)) < len(cells) and all(map(str.isdigit, cells))
    return table.layout.kinds[column] == "text" or repeats


def _differing_within_a_moment(table: Table, labels: list[int]) -> Iterator[int]:
    """Rows of one time differ in their sensor. Numbers must also be the same ones each time."""
    clock = table.roles.having(Role.TIME) + table.roles.having(Role.INDEX)
    moments = defaultdict(list)
    for row in table.layout.rows:
        if clock and len(row) >= table.width:
            moments[tuple(row[column] for column in clock)].append(row)
    shared = [rows for rows in moments.values() if len(rows) > 1]
    if not shared or len(shared) < len(moments) / 2:
        return
    for column in labels + [c for c, kind in enumerate(table.layout.kinds) if kind == "number"]:
        groups = [sorted(row[column] for row in rows) for rows in shared]
        recur = len(groups) > 1 and groups[0] == groups[1] and all(map(str.isdigit, groups[0]))
        is_label = column in labels or (recur and table.roles.readings not in ([], [column]))
        if is_label and all(len(set(group)) == len(group) for group in groups):
            yield column


def _takes_turns(cells: list[str]) -> bool:
    """As sensors do that are read one after the other."""
    count = len(set(cells))
    recurs = len(cells) >= 2 * count and cells[count:] == cells[:-count]
    return recurs and not all(map(_PART_OF_TIME.fullmatch, cells))


def label_columns(table: Table) -> list[int]:
    """Text that may name a sensor or a quantity."""
    texts = table.roles.having(Role.TEXT)
    return [column for column in texts if not _REMARK_NAME.fullmatch(words_of(table.name(column)))]


def find_value_column(table: Table, id_column: int) -> int:
    named = [c for c, name in enumerate(table.layout.names) if name.lower() in VALUE_NAMES]
    found = named or [column for column in table.roles.readings if column != id_column]
    if len(found) == 1:
        return found[0]
    found = [column for column in found if table.sample_values(column)] or found
    how = f"as with --column {table.spelling(found[:1])}" if found else "with --column"
    raise FieldmeanError(
        f"{table.path} is a long table, with its nodes in {table.listing([id_column])}: pick its "
        f"values from {table.listing(found or range(table.width))}, {how}; "
        "or if it has a column for each node, give --node-columns"
    )


def where_flag(table: Table, column: int, values: list[str]) -> str:
    conditions = (f"{table.spelling([column]).split('-')[0]}={value}" for value in values)
    return f"--where {shlex.quote(','.join(dict.fromkeys(conditions)))}"


class SeriesCheck:
    """Notes what each row measures, as one export often holds every kind of sensor in a house."""

    def __init__(self, table: Table, id_column: int, value_column: int) -> None:
        self._table, self._id_column = table, id_column
        self._label = next(filter(self._names_quantities, label_columns(table)), None)
        # By which rows can be picked, the most telling first.
        columns = (self._label, table.units.unit_columns.get(value_column), id_column)
        self._selectors = [column for column in columns if column is not None]
        self._series: dict[tuple[str, ...], Series] = {}

    def note(self, row: Row, unit: str) -> None:
        key = tuple(row.cells[column] for column in self._selectors)
        if key in self._series or len(self._series) > 10 * MAX_NODES:
            return
        if self._label is not None:
            self._series[key] = Series(key[0], unit or ("" if quantity_of(key[0]) else key[0]))
        else:  # the user's own choice of ids outranks what they seem to say
            is_chosen = self._id_column in self._table.wanted
            self._series[key] = Series("a node" if is_chosen else key[-1], unit)

    def require_one_quantity(self) -> None:
        if not (mixture := find_mixture(self._series)):
            return
        others = self._series.keys() - set(mixture.first_group)
        for place, column in enumerate(self._selectors):
            values = [key[place] for key in mixture.first_group]
            flag = where_flag(self._table, column, values)
            if set(values).isdisjoint(key[place] for key in others):
                break
        raise FieldmeanError(
            f"{self._table.path} holds different quantities, which cannot be averaged together "
            f"({mixture.description}): pick the rows of one, as with {flag}"
        )

    def _names_quantities(self, column: int) -> bool:
        values = set(self._table.sample(column))
        is_named = _QUANTITY_NAME.fullmatch(words_of(self._table.name(column)))
        is_telling = (
            is_named or sum(bool(quantity_of(value)) for value in values) >= len(values) / 2
        )
        return column != self._id_column and len(values) > 1 and bool(is_telling)
