"""`--data`: the readings of many nodes, from a wide table or a long one."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.limits import MAX_NODES
from fieldmean.files.calibration import Calibration
from fieldmean.options.tables import DataOptions
from fieldmean.runtime.logs import log
from fieldmean.tables import long, wide
from fieldmean.tables.names import NodeNames
from fieldmean.tables.roles import Roles
from fieldmean.tables.rows import Row, Skips
from fieldmean.tables.table import Table


class DataFile:
    """Iterating gives (node, reading) in the file's order, with None for an empty cell.

    A node's t-th item is its sample for round t. Readings are calibrated, in fixed point, and all
    in `unit`. The first pass raises if they cannot be averaged together.
    """

    def __init__(self, path: Path, options: DataOptions) -> None:
        self.unit = Calibration(options).unit
        self._options = options
        self._has_reported = False
        self._table = table = Table(path, options)
        self._names = NodeNames()
        self._calibrations: dict[str, Calibration] = defaultdict(lambda: Calibration(options))
        # Exact arithmetic is slow, and a sensor's values repeat.
        self._calibrated = functools.lru_cache(4096)(self._calibrate)
        self._last_units: dict[str, str] = {}
        self._units: dict[str, str] = {}  # each with the first node that has it
        self._clash = ""
        self._check: long.SeriesCheck | None = None
        roles = Roles(table)
        self._id_column = self._find_id_column(roles)
        if self._id_column is not None:
            self._columns = [self._open_long(roles, self._id_column)]
        elif options.column:
            raise FieldmeanError(
                f"--column picks the values of a long table: {path} needs --id-column, "
                "or else --node-columns in place of --column"
            )
        else:
            self._columns = wide.node_columns(table, roles, options.node_columns)

    @property
    def skips(self) -> Skips:
        return self._table.skips

    def __iter__(self) -> Iterator[tuple[str, int | None]]:
        table = self._table
        self._last_units.clear()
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

    def _find_id_column(self, roles: Roles) -> int | None:
        table, options = self._table, self._options
        if options.id_column:
            return table.find(options.id_column, "--id-column")
        if options.node_columns:
            return None
        if (column := long.find_id_column(table, roles)) is not None:
            return column
        labels = long.label_columns(table, roles)
        has_one_value = options.column or len(roles.readings) == 1
        return labels[0] if len(labels) == 1 and has_one_value else None

    def _open_long(self, roles: Roles, id_column: int) -> int:
        table, wanted = self._table, self._options.column
        column = table.find(wanted) if wanted else long.find_value_column(table, roles, id_column)
        self._check = long.SeriesCheck(table, roles, id_column, column)
        ids, values = table.listing([id_column]), table.listing([column])
        log.info("%s: took the nodes from %s, and their readings from %s", table.path, ids, values)
        left = dict.fromkeys(roles.readings, "other numbers") | roles.doubtful | roles.left
        wide.report_left(table, {c: why for c, why in left.items() if c not in (id_column, column)})
        return column

    def _wide_ids(self) -> list[str]:
        table = self._table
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
            raise FieldmeanError(f"{self._table.path}: {error}") from None
        if len(self._names) > MAX_NODES:
            raise FieldmeanError(f"{self._table.path} names more than {MAX_NODES} nodes")
        return node

    def _reading(self, node: str, row: Row, column: int) -> int | None:
        try:
            number = self._table.number(row, column)
        except BadReadingError:
            return None
        if number is None:
            return None
        # As at a node, a unit holds until the same sensor states another.
        stated = number.unit or ("" if self._options.unit else self._last_units.get(node, ""))
        self._last_units[node] = stated
        try:
            reading, unit = self._calibrated(number.value, stated, self.unit)
        except BadReadingError:
            self.skips.add("out of range", row.line)
            return None
        self.unit = self.unit or unit
        if not self._has_reported:
            self._units.setdefault(unit, node)
            if self._check:
                self._check.note(row, stated)
            if unit and unit != self.unit and not self._clash:
                self._clash = f"line {row.line}: {unit} cannot be averaged with {self.unit}"
        return reading

    def _calibrate(self, value: Decimal, stated: str, target: str) -> tuple[int, str]:
        calibration = self._calibrations[stated]
        calibration.unit = target
        return calibration.apply(value, stated)

    def _report(self) -> None:
        path = self._table.path
        if self._check:
            self._check.require_one_quantity()
        if self._clash:
            flag = "rows with --where" if self._check else "columns with --node-columns"
            raise FieldmeanError(f"{path}, {self._clash}; pick {flag}")
        if self.skips.counts:
            log.info("%s: %s", path, self.skips)
        if self.unit and "" in self._units:
            log.warning(
                "%s: %s states no unit, and is taken to be in %s; --unit names another",
                *(path, self._units[""], self.unit),
            )
        for doubt in {calibration.doubt for calibration in self._calibrations.values()} - {""}:
            log.warning("%s: %s", path, doubt)
