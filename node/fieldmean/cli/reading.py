"""`read`: what a source gives, as a node would take it."""

import asyncio
import contextlib
from collections.abc import AsyncGenerator

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import ONE
from fieldmean.files.calibration import Calibration
from fieldmean.options.source import ReadOptions
from fieldmean.runtime.logs import Throttle, log
from fieldmean.sources.base import Event, Fault, LiveSource, Reading, ReplaySource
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
    calibration, throttle = Calibration(options), Throttle()
    source = open_source(options, "viewer")
    printed, skipped, last_fault = 0, 0, ""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(options.timeout), contextlib.aclosing(_events(source)) as events:
            async for event in events:
                if isinstance(event, Reading):
                    try:
                        print(calibration.apply(event.value, event.unit)[0] / ONE, flush=True)
                        printed += 1
                    except BadReadingError as error:
                        event = Fault(str(error))
                if isinstance(event, Fault):
                    skipped, last_fault = skipped + 1, event.cause
                    throttle.warn("reading", f"skipped a reading: {event.cause}")
                if printed == options.count:
                    break
    if not printed:
        raise FieldmeanError(
            f"no readings from {options.source}" + f": {last_fault}" * bool(skipped)
        )
    if skipped:
        log.info("%d readings; %d bad ones skipped", printed, skipped)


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
