"""One column of a table, a row per round."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import NoReturn

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.source import SourceOptions
from fieldmean.options.tables import TableOptions
from fieldmean.runtime.logs import log
from fieldmean.runtime.tasks import Interrupted
from fieldmean.sources.base import Event, Habits, LiveSource, Reading, ReplaySource
from fieldmean.sources.logs.column import event_in, pick_column, warn_of_several_sensors
from fieldmean.tables.table import Table


def open_csv(path: Path, options: SourceOptions) -> LiveSource | ReplaySource:
    with _interruptible():
        if options.follow:
            from fieldmean.sources.logs.follow import FollowedCsvSource

            return FollowedCsvSource(path, options)
        return CsvSource(path, options)


class CsvSource(ReplaySource):
    def __init__(self, path: Path, options: TableOptions) -> None:
        self._table = table = Table(path, options)
        self._column = pick_column(table, options.column)
        name = table.name(self._column)
        self.identity = f"csv:{path.resolve()} column {name}{options.row_choice}"
        self.habits = Habits(name)
        # A first pass, so that a doubtful file is refused before any of it is averaged.
        numbers = sum(isinstance(event, Reading) for event in self._all_events())
        if not numbers:
            raise FieldmeanError(f"{path} has no readings in column {name!r}; {table.skips}")
        log.info("%s: %d readings in column %r; %s", path, numbers, name, table.skips)
        warn_of_several_sensors(table)

    def events(self, start: int) -> Iterator[Event]:
        from_first = dropwhile(lambda event: not isinstance(event, Reading), self._all_events())
        with _interruptible():
            first = list(islice(from_first, start, start + 1))
        return chain(first, from_first)

    def _all_events(self) -> Iterator[Event]:
        return (event_in(self._table, row, self._column) for row in self._table.rows())


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """A long file holds up the event loop, which would otherwise be the one to hear a signal."""

    def interrupt(number: int, _: object) -> NoReturn:
        raise Interrupted(number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if callable(signal.getsignal(number)):
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
