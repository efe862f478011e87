"""`--data`: the readings of many nodes, from a wide table or a long one."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import exact, to_fixed
from fieldmean.core.limits import MAX_NODES
from fieldmean.core.units import convert
from fieldmean.files.names import NodeNames
from fieldmean.files.table import Row, Table
from fieldmean.options.runs import RunOptions
from fieldmean.runtime.logs import log

_ID_NAME = re.compile(
    r"((entity|node|sensor|mote|device|station|probe)[ _]?(id|name)?|id|name|numer_sta)",
    re.IGNORECASE,
)
_VALUE_NAMES = ("state", "value", "reading")


class DataFile:
    """Iterating gives (node, reading) in the file's order, with None for an empty cell.

    A node's t-th item is its sample for round t. Readings are in fixed point and converted units.
    """

    def __init__(self, path: Path, options: RunOptions) -> None:
        self.unit = ""
        self._has_reported = False
        self._table = table = Table(path, options)
        self._id_column = self._find_id_column(options)
        self._names = NodeNames()
        if self._id_column is not None:
            self._columns = [self._find_value_column(options)]
        elif options.column:
            raise FieldmeanError(
                f"--column picks the values of a long table: {path} needs --id-column"
            )
        elif options.node_columns:
            names = options.node_columns.split(",")
            self._columns = [table.find(name, "--node-columns") for name in names]
        else:
            self._columns = table.value_columns()
            if rest := [
                c for c in range(table.width) if c not in self._columns and table.sample(c)
            ]:
                log.info("%s: left out %s (--node-columns overrides)", path, table.listing(rest))

    def __iter__(self) -> Iterator[tuple[str, int | None]]:
        table = self._table
        if self._id_column is None:
            nodes = self._wide_ids()
            for row in table.rows():
                for node, column in zip(nodes, self._columns, strict=True):
                    yield node, self._reading(row, column)
        else:
            for row in table.rows():
                if name := row.cells[self._id_column]:
                    reading = self._reading(row, self._columns[0])
                    yield self._id_for(name, str(len(self._names) + 1)), reading
                else:
                    table.skips.add("without an id", row.line)
        if table.skips.counts and not self._has_reported:
            self._has_reported = True
            log.info("%s: %s", table.path, table.skips)

    def _wide_ids(self) -> list[str]:
        table = self._table
        if not table.layout.names:
            return [str(number + 1) for number in range(len(self._columns))]
        names = [table.name(column) for column in self._columns]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise FieldmeanError(f"{table.path} has two columns named {twice!r}")
        return [
            self._id_for(name, str(c + 1)) for name, c in zip(names, self._columns, strict=True)
        ]

    def _id_for(self, name: str, fallback: str) -> str:
        try:
            node = self._names.id_of(name, fallback)
        except FieldmeanError as error:
            raise FieldmeanError(f"{self._table.path}: {error}") from None
        if len(self._names) > MAX_NODES:
            raise FieldmeanError(f"{self._table.path} names more than {MAX_NODES} nodes")
        return node

    def _reading(self, row: Row, column: int) -> int | None:
        table = self._table
        try:
            number = table.number(row, column)
        except BadReadingError:
            return None
        if number is None:
            return None
        try:
            value: Fraction = exact(number.value)
            value, unit = convert(value, number.unit)
            reading = to_fixed(value)
        except BadReadingError:
            table.skips.add("out of range", row.line)
            return None
        if unit and self.unit and unit != self.unit:
            raise FieldmeanError(
                f"{table.path}, line {row.line}: {unit} cannot be averaged with {self.unit}; "
                "pick columns with --node-columns"
            )
        self.unit = self.unit or unit
        return reading

    def _find_id_column(self, options: RunOptions) -> int | None:
        table = self._table
        if options.id_column:
            return table.find(options.id_column, "--id-column")
        if options.node_columns:
            return None
        kinds = table.layout.kinds
        for column, name in enumerate(table.layout.names):
            cells = table.sample(column)
            repeats = len(set(cells)) < len(cells) and all(map(str.isdigit, cells))
            if _ID_NAME.fullmatch(name) and (kinds[column] == "text" or repeats):
                return column
        texts = [c for c, kind in enumerate(kinds) if kind == "text" and not table.is_index(c)]
        return texts[0] if len(texts) == 1 and len(table.value_columns()) == 1 else None

    def _find_value_column(self, options: RunOptions) -> int:
        table = self._table
        if options.column:
            return table.find(options.column)
        named = [c for c, name in enumerate(table.layout.names) if name.lower() in _VALUE_NAMES]
        found = named or [column for column in table.value_columns() if column != self._id_column]
        if len(found) != 1:
            choice = table.listing(found or range(table.width))
            raise FieldmeanError(
                f"{table.path} is a long table: pick its values with --column: {choice}"
            )
        return found[0]
