"""Sources that are read at an interval, on a thread, since a read can block for ever."""

import asyncio
import contextlib
import threading
import time
from abc import abstractmethod
from collections.abc import AsyncGenerator, Callable
from concurrent.futures import Future
from typing import TypeVar

from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import Event, Fault, LiveSource

T = TypeVar("T")


def in_thread(work: Callable[[], T]) -> asyncio.Future[T]:
    """Unlike an executor's, a daemon thread that hangs does not stop the process from ending."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return asyncio.wrap_future(result)


def polled_silence_s(options: SourceOptions) -> float:
    return max(30.0, 5 * options.interval)


class PolledSource(LiveSource):
    def __init__(self, options: SourceOptions) -> None:
        self.interval_s = options.interval
        self.timeout_s = options.read_timeout
        self.default_silence_s = polled_silence_s(options)

    @abstractmethod
    def read(self) -> Event:
        """One blocking read. An OSError is a fault that may pass."""

    async def events(self) -> AsyncGenerator[Event, None]:
        while True:
            began = time.monotonic()
            reading = in_thread(self.poll)
            # A hung read is waited out, not repeated, so that threads do not pile up.
            while not (await asyncio.wait([reading], timeout=self.timeout_s))[0]:
                yield Fault(
                    f"{self.identity} has not answered for {time.monotonic() - began:.0f} s"
                )
            yield reading.result()
            await asyncio.sleep(began + self.interval_s - time.monotonic())

    def poll(self) -> Event:
        try:
            return self.read()
        except OSError as error:
            return Fault(f"cannot read {error.filename or self.identity}: {error.strerror}")
