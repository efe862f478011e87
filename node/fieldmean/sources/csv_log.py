"""One column of a table, a row per round."""

from collections.abc import Iterator
from itertools import dropwhile, islice
from pathlib import Path

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.files.table import Table
from fieldmean.options.source import SourceOptions
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.sources.base import Event, Fault, LiveSource, Reading, ReplaySource


def open_csv(path: Path, options: SourceOptions) -> LiveSource | ReplaySource:
    return CsvSource(path, options)


class CsvSource(ReplaySource):
    def __init__(self, path: Path, options: TableOptions) -> None:
        self._table = table = Table(path, options)
        self._column = table.find(options.column) if options.column else _only_column(table)
        name = table.name(self._column)
        self.identity = f"csv:{path.resolve()} column {name}"
        # A first pass, so that a doubtful file is refused before any of it is averaged.
        readings = sum(isinstance(event, Reading) for event in self._all_events())
        if not readings:
            raise FieldmeanError(f"{path} has no readings in column {name!r}; {table.skips}")
        log.info("%s: %d readings in column %r; %s", path, readings, name, table.skips)

    def events(self, start: int) -> Iterator[Event]:
        from_first = dropwhile(lambda event: not isinstance(event, Reading), self._all_events())
        return islice(from_first, start, None)

    def _all_events(self) -> Iterator[Event]:
        for row in self._table.rows():
            try:
                number = self._table.number(row, self._column)
            except BadReadingError as error:
                yield Fault(str(error))
            else:
                yield number and Reading(number.value, number.unit)


def _only_column(table: Table) -> int:
    columns = table.value_columns()
    columns = [column for column in columns if table.sample(column)] or columns
    if len(columns) == 1 or table.width == 1:
        return columns[0] if columns else 0
    if not columns:
        raise FieldmeanError(f"{table.path} has no readings: no column holds numbers")
    raise FieldmeanError(f"{table.path}: pick one with --column: {table.listing(columns)}")
