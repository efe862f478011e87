"""`read`: what a source gives, as a node would take it."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator

from fieldmean.core.errors import FieldmeanError, printable
from fieldmean.core.readings.calibration import Calibration
from fieldmean.core.readings.events import Event, Fault, Gone, Reading, Rival
from fieldmean.core.readings.intake import Intake
from fieldmean.options.source import ReadOptions
from fieldmean.runtime.logs import Throttle, log
from fieldmean.sources.base import LiveSource, ReplaySource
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
    # Nothing here can withdraw, so the intake needs no clock, and no word on how the source speaks.
    intake = Intake(Calibration(options), source.traits._replace(speaks_unasked=False), 0)
    throttle, printed, skipped, refused, cause = Throttle(), 0, 0, 0, ""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(options.timeout), contextlib.aclosing(_events(source)) as events:
            async for event in events:
                if isinstance(event, Rival):
                    raise FieldmeanError(printable(event.cause))
                if intake.take(event, 0):
                    print(intake.sensor.reading, flush=True)
                    printed += 1
                elif isinstance(event, Gone):
                    throttle.warn("gone", cause := event.cause)
                elif event:
                    cause = intake.sensor.last_fault
                    refused += isinstance(event, Reading)
                    skipped += isinstance(event, Reading | Fault)
                for kind, text in intake.advice.to_log():
                    throttle.warn(kind, text)
                if printed == options.count:
                    break
    if not printed:
        raise FieldmeanError(f"no readings from {options.source}{cause and ': '}{printable(cause)}")
    if isinstance(source, LiveSource) and skipped:
        log.info("%d readings; %d bad ones skipped", printed, skipped)
    elif refused:  # a table has given its own counts
        log.info("of those readings, %d were then skipped as out of range", refused)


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
