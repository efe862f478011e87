"""`--data`: the readings of many nodes, from a wide table or a long one."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.limits import MAX_NODES
from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.events import Reading
from fieldmean.options.tables import DataOptions
from fieldmean.runtime.logs import log
from fieldmean.tables import long, wide
from fieldmean.tables.names import NodeNames
from fieldmean.tables.rows import Row
from fieldmean.tables.table import Table


class DataFile:
    """Iterating gives (node, reading) in the file's order, with None for an empty cell.

    A node's t-th item is its sample for round t. Readings are calibrated, in fixed point, and all
    in `unit`. The first pass raises if they cannot be averaged together.
    """

    def __init__(self, path: Path, options: DataOptions) -> None:
        self._calibration = Calibration(options)
        self._options = options
        self._has_reported = False
        self.table = table = Table(path, options)
        self._names = NodeNames()
        self._units: dict[str, str] = {}  # each with the first node that has it
        self._clash = ""
        self._check: long.SeriesCheck | None = None
        self._id_column = self._find_id_column()
        if self._id_column is not None:
            self._columns = [self._open_long(self._id_column)]
        elif options.column:
            raise FieldmeanError(
                f"--column picks the values of a long table: {path} needs --id-column, "
                "or else --node-columns in place of --column"
            )
        else:
            self._columns = wide.node_columns(table, options.node_columns)

    @property
    def unit(self) -> str:
        return self._calibration.unit

    def __iter__(self) -> Iterator[tuple[str, int | None]]:
        table = self.table
        self._calibration.stated.clear()
        if self._id_column is None:
            nodes = self._wide_ids()
            for row in table.rows():
                for node, column in zip(nodes, self._columns, strict=True):
                    yield node, self._reading(node, row, column)
        else:
            for row in table.rows():
                if name := row.cells[self._id_column]:
                    node = self._id_for(name, str(len(self._names) + 1))
                    yield node, self._reading(node, row, self._columns[0])
                else:
                    table.skips.add("without an id", row.line)
        if not self._has_reported:
            self._has_reported = True
            self._report()

    def _find_id_column(self) -> int | None:
        table, options = self.table, self._options
        if options.id_column:
            return table.find(options.id_column, "--id-column")
        if options.node_columns:
            return None
        if (column := long.find_id_column(table)) is not None:
            return column
        labels = long.label_columns(table)
        has_one_value = options.column or len(table.roles.readings) == 1
        return labels[0] if len(labels) == 1 and has_one_value else None

    def _open_long(self, id_column: int) -> int:
        table, wanted = self.table, self._options.column
        column = table.find(wanted) if wanted else long.find_value_column(table, id_column)
        self._check = long.SeriesCheck(table, id_column, column)
        ids, values = table.listing([id_column]), table.listing([column])
        log.info("%s: took the nodes from %s, and their readings from %s", table.path, ids, values)
        roles = table.roles
        left = dict.fromkeys(roles.readings, "other numbers") | roles.doubtful | roles.left
        wide.report_left(table, {c: why for c, why in left.items() if c not in (id_column, column)})
        return column

    def _wide_ids(self) -> list[str]:
        table = self.table
        if not table.layout.names:
            return [str(number + 1) for number in range(len(self._columns))]
        names = [table.name(column) for column in self._columns]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise FieldmeanError(f"{table.path} has two columns named {twice[0]!r}: rename one")
        return [
            self._id_for(name, str(c + 1)) for name, c in zip(names, self._columns, strict=True)
        ]

    def _id_for(self, name: str, fallback: str) -> str:
        try:
            node = self._names.id_of(name, fallback)
        except FieldmeanError as error:
            raise FieldmeanError(f"{self.table.path}: {error}") from None
        if len(self._names) > MAX_NODES:
            raise FieldmeanError(f"{self.table.path} names more than {MAX_NODES} nodes")
        return node

    def _reading(self, node: str, row: Row, column: int) -> int | None:
        if not isinstance(number := self.table.reading(row, column), Reading):
            return None
        try:
            reading, unit = self._calibration.apply(number.value, number.unit, node)
        except BadReadingError:
            self.table.skips.add("out of range", row.line)
            return None
        if not self._has_reported:
            self._units.setdefault(unit, node)
            if self._check:
                self._check.note(row, number.unit or self._calibration.stated.get(node, ""))
            if unit and unit != self.unit and not self._clash:
                self._clash = f"line {row.line}: {unit} cannot be averaged with {self.unit}"
        return reading

    def _report(self) -> None:
        path = self.table.path
        if self._check:
            self._check.require_one_quantity()
        if self._clash:
            flag = "rows with --where" if self._check else "columns with --node-columns"
            raise FieldmeanError(f"{path}, {self._clash}; pick {flag}")
        if self.table.skips.counts:
            log.info("%s: %s", path, self.table.skips)
        if self.unit and "" in self._units:
            log.warning(
                "%s: %s states no unit, and is taken to be in %s; --unit names another",
                *(path, self._units[""], self.unit),
            )
        if self._calibration.doubt:
            log.warning("%s: %s", path, self._calibration.doubt)
