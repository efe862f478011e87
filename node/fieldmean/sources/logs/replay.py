"""One column of a table, a row per round."""

import math
from collections.abc import Iterator
from itertools import chain, dropwhile, islice
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.events import Event, Reading, SourceTraits
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.runtime.tasks import interruptible
from fieldmean.sources.base import ReplaySource
from fieldmean.sources.logs.column import pick_column, warn_of_several_sensors
from fieldmean.tables.table import Table


class CsvSource(ReplaySource):
    def __init__(self, path: Path, options: TableOptions) -> None:
        self._table = table = Table(path, options)
        self._column = pick_column(table, options.column)
        name = table.name(self._column)
        identity = f"csv:{path.resolve()} column {name}{options.row_choice}"
        self.traits = SourceTraits(identity, name, math.inf)
        # A first pass, so that a doubtful file is refused before any of it is averaged.
        numbers = sum(isinstance(event, Reading) for event in self._all_events())
        if not numbers:
            raise FieldmeanError(f"{path} has no readings in column {name!r}; {table.skips}")
        log.info("%s: %d readings in column %r; %s", path, numbers, name, table.skips)
        warn_of_several_sensors(table)

    def events(self, start: int) -> Iterator[Event]:
        from_first = dropwhile(lambda event: not isinstance(event, Reading), self._all_events())
        with interruptible():
            first = list(islice(from_first, start, start + 1))
        return chain(first, from_first)

    def _all_events(self) -> Iterator[Event]:
        return (self._table.reading(row, self._column) for row in self._table.rows())
