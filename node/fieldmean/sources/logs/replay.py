"""One column of a table, a row per round."""

import math
from collections.abc import Iterator
from itertools import chain, dropwhile, islice, repeat
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.events import Event, Reading, SourceTraits
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.runtime.tasks import interruptible
from fieldmean.sources.base import ReplaySource
from fieldmean.sources.logs.column import judge, pick_column, with_doubt
from fieldmean.tables.labels import Labels
from fieldmean.tables.table import Table


class CsvSource(ReplaySource):
    def __init__(self, path: Path, options: TableOptions) -> None:
        self._table = table = Table(path, options)
        self._column = pick_column(table, options.column)
        name = table.name(self._column)
        identity = f"csv:{path.resolve()} column {name}{options.row_choice}"
        self.traits = SourceTraits(identity, name, math.inf, knows_codes=True)
        # A first pass, so that a doubtful file is refused before any of it is averaged.
        numbers, labels = 0, Labels(table, [self._column])
        for row in table.rows():
            labels.note(row.cells)
            numbers += isinstance(table.reading(row, self._column), Reading)
        self._doubt = judge(labels)
        if not numbers:
            raise FieldmeanError(f"{path} has no readings in column {name!r}; {table.skips}")
        log.info("%s: %d readings in column %r; %s", path, numbers, name, table.skips)

    def events(self, start: int) -> Iterator[Event]:
        from_first = dropwhile(lambda event: not isinstance(event, Reading), self._all_events())
        with interruptible():
            first = list(islice(from_first, start, start + 1))
        return chain(first, from_first)

    def _all_events(self) -> Iterator[Event]:
        events = map(self._table.reading, self._table.rows(), repeat(self._column))
        return (with_doubt(event, self._doubt) for event in events) if self._doubt else events
