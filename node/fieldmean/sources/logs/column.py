"""The column of a table that `csv:` reads."""

from fieldmean.core.errors import FieldmeanError
from fieldmean.runtime.logs import log
from fieldmean.tables.long import find_id_column, where_flag
from fieldmean.tables.table import Table


def pick_column(table: Table, wanted: str | None) -> int:
    if wanted:
        return table.find(wanted)
    columns = table.roles.numeric
    columns = [column for column in columns if table.sample(column)] or columns
    if len(columns) == 1 or table.width == 1:
        return columns[0] if columns else 0
    if not columns:
        raise FieldmeanError(f"{table.path} has no readings: no column holds numbers")
    left = table.roles.left
    if len(readings := [column for column in columns if column not in left]) == 1:
        return readings[0]
    raise FieldmeanError(f"{table.path}: pick one with --column: {table.listing(columns)}")


def warn_of_several_sensors(table: Table) -> None:
    if table.wanted or (column := find_id_column(table)) is None:
        return
    if len(set(ids := table.sample(column))) > 1:
        advice = where_flag(table, column, ids[:1])
        log.warning(
            "%s mixes the rows of several sensors: pick one, as with %s", table.path, advice
        )
