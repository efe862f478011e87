"""`--data`: the readings of many nodes, from a wide table or a long one."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.limits import MAX_NODES
from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.events import Reading
from fieldmean.files.names import NodeNames
from fieldmean.options.tables import DataOptions
from fieldmean.runtime.logs import log
from fieldmean.tables import long, wide
from fieldmean.tables.labels import Labels
from fieldmean.tables.rows import Row
from fieldmean.tables.table import Table


class DataFile:
    """Iterating gives (node, reading) in the file's order, with None for an empty cell.

    A node's t-th item is its sample for round t. Readings are calibrated, in fixed point, and all
    in `unit`. The first pass raises if they cannot be averaged together.
    """

    def __init__(self, path: Path, options: DataOptions) -> None:
        self._calibration = Calibration(options)
        self._has_reported = False
        self.table = table = Table(path, options)
        self._names = NodeNames()
        self._units: dict[str, str] = {}  # each with the first node that has it
        self._clash = ""
        self._doubts: set[str] = set()
        given = [table.find(options.column)] if options.column else []
        named = table.find(options.id_column, "--id-column") if options.id_column else None
        values = given or [column for column in long.value_columns(table) if column != named]
        if options.node_columns and named is None:
            values = table.find_all(options.node_columns, "--node-columns")
        labels = Labels(table, values)
        for row in table.rows() if labels.seen else ():
            labels.note(row.cells)
        texts = labels.varied(labels.texts) or labels.texts
        has_one_value = given or len(table.roles.readings) == 1
        ids = labels.id_columns() + (texts if len(texts) == 1 and has_one_value else [])
        self._id_column = named if named is not None or options.node_columns or not ids else ids[0]
        long.require_one_quantity(labels, self._id_column, is_told=named is not None)
        if self._id_column is not None:
            self._columns = [self._open_long(self._id_column, given)]
        elif given:
            raise FieldmeanError(
                f"--column picks the values of a long table: {path} needs --id-column, "
                "or else --node-columns in place of --column"
            )
        else:
            self._columns = wide.node_columns(
                table, options.node_columns, labels.varied(labels.columns)
            )
            self._doubts.add(long.advice_on_sensors(labels))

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

    def _open_long(self, id_column: int, given: list[int]) -> int:
        table = self.table
        column = given[0] if given else long.find_value_column(table, id_column)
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
            self._doubts.add(number.doubt)
            if unit and unit != self.unit and not self._clash:
                self._clash = f"line {row.line}: {unit} cannot be averaged with {self.unit}"
        return reading

    def _report(self) -> None:
        path = self.table.path
        if self._clash:
            flag = "columns with --node-columns" if self._id_column is None else "rows with --where"
            raise FieldmeanError(f"{path}, {self._clash}; pick {flag}")
        if self.table.skips.counts:
            log.info("%s: %s", path, self.table.skips)
        if self.unit and "" in self._units:
            log.warning(
                "%s: %s states no unit, and is taken to be in %s; --unit names another",
                *(path, self._units[""], self.unit),
            )
        for doubt in sorted({*self._doubts, self._calibration.doubt} - {""}):
            log.warning("%s: %s", path, doubt)
