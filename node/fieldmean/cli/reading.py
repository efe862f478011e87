"""`read`: what a source gives, as a node would take it."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import ONE
from fieldmean.files.calibration import Calibration
from fieldmean.options.source import ReadOptions
from fieldmean.runtime.logs import Throttle, log, printable
from fieldmean.sources.advice import Advice
from fieldmean.sources.base import (
    Event,
    Fault,
    Gone,
    LiveSource,
    Passed,
    Reading,
    ReplaySource,
    Rival,
)
from fieldmean.sources.catalog import discover, open_source


async def run_read(quantities: list[ReadOptions]) -> None:
    for options in quantities:
        if len(quantities) > 1:
            log.info("%s:", options.cluster)
            options = options.model_copy(update={"count": options.count or 1})
        if options.source:
            await _print_readings(options)
        elif sensors := discover():
            print("\n".join(sensors))
        else:
            log.info("found no 1-Wire, IIO or hwmon sensor; check the overlays in config.txt")


async def _print_readings(options: ReadOptions) -> None:
    source = open_source(options, "viewer")
    printer = _Printer(options, source)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(options.timeout), contextlib.aclosing(_events(source)) as events:
            async for event in events:
                printer.take(event)
                if printer.printed == options.count:
                    break
    printer.sum_up()


class _Printer:
    def __init__(self, options: ReadOptions, source: LiveSource | ReplaySource) -> None:
        self.printed = self._skipped = self._refused = 0
        self._options, self._last_cause = options, ""
        self._is_table = source.identity.startswith("csv:") and isinstance(source, ReplaySource)
        self._calibration, self._throttle = Calibration(options), Throttle()
        self._advice, self._unit = Advice(source.habits.name), ""

    def take(self, event: Event) -> None:
        if isinstance(event, Reading):
            try:
                return self._print(event)
            except BadReadingError as error:
                event, self._refused = Fault(str(error)), self._refused + 1
        match event:
            case Fault():
                self._skipped += 1
                self._throttle.warn("reading", f"skipped a reading: {event.cause}")
            case Passed():
                self._advice.untaken(event.cause)
            case Gone():
                self._throttle.warn("gone", event.cause)
            case Rival():
                raise FieldmeanError(printable(event.cause))
        self._last_cause = printable(event.cause) if event else self._last_cause
        return None

    def sum_up(self) -> None:
        if not self.printed:
            cause = f": {self._last_cause}" if self._last_cause else ""
            raise FieldmeanError(f"no readings from {self._options.source}{cause}")
        if self._is_table:  # which has given its own counts
            if self._refused:
                log.info("of those readings, %d were then skipped as out of range", self._refused)
        elif self._skipped:
            log.info("%d readings; %d bad ones skipped", self.printed, self._skipped)

    def _print(self, reading: Reading) -> None:
        value, unit = self._calibration.apply(reading.value, reading.unit)
        if self._unit and unit != self._unit:
            raise BadReadingError(f"its unit {unit} cannot be converted to {self._unit}")
        print(value / ONE, flush=True)
        self.printed, self._unit = self.printed + 1, unit
        self._advice.taken(reading.doubt or self._calibration.doubt)
        self._advice.see(value, unit)


async def _events(source: LiveSource | ReplaySource) -> AsyncGenerator[Event, None]:
    if isinstance(source, LiveSource):
        async with contextlib.aclosing(source.events()) as events:
            async for event in events:
                yield event
        return
    for index, event in enumerate(source.events(0)):
        yield event
        if index % 256 == 255:
            await asyncio.sleep(0)  # lets a signal or the timeout in
