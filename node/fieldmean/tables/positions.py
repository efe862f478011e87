"""A table of where the nodes stand."""

import re
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.graphs import Point
from fieldmean.core.limits import MAX_MAGNITUDE
from fieldmean.files.cells import is_missing, parse_number
from fieldmean.files.names import node_id
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.tables.rows import TOO_FEW, TOO_MANY
from fieldmean.tables.table import Table


def read_positions(path: Path) -> dict[str, Point]:
    table = Table(path, TableOptions(missing="none"))
    names = [name.lower() for name in table.layout.names]
    columns = [0, 1, 2]
    axes = [[c for c, name in enumerate(names) if re.match(rf"{axis}\b", name)] for axis in "xy"]
    if all(axes) and table.width > 2:
        columns[1:] = axes[0][0], axes[1][0]
        columns[0] = min({0, 1, 2} - set(columns[1:]))
    if table.width < 3 or any(table.layout.kinds[column] != "number" for column in columns[1:]):
        raise FieldmeanError(f"{path} needs lines of `id x y`")
    positions: dict[str, Point] = {}
    for row in table.rows(keyed=False):
        if all(map(is_missing, row.cells)):
            continue
        try:
            node = node_id(row.cells[columns[0]])
            cells = [row.cells[column] for column in columns[1:]]
            point = [parse_number(c, table.style).value for c in cells if not is_missing(c)]
            if len(point) < 2 or max(map(abs, point)) > MAX_MAGNITUDE:
                raise FieldmeanError(f"{node} has no usable position")
            if node in positions:
                raise FieldmeanError(f"{node} has two positions")
        except FieldmeanError as error:
            raise FieldmeanError(f"{path}, line {row.line}: {error}") from None
        positions[node] = (float(point[0]), float(point[1]))
    if table.skips.counts.keys() & {TOO_FEW, TOO_MANY}:
        raise FieldmeanError(f"{path} needs lines of `id x y`: {table.skips}")
    if table.skips.counts:
        log.info("%s: %s", path, table.skips)
    return positions
