"""Running coroutines together, and until a signal says stop."""

import asyncio
import re
import signal
from collections.abc import Awaitable
from typing import Any, TypeVar

from aiomqtt import MqttError

T = TypeVar("T")

_CLEAN_UP_S = 3.0


class Interrupted(Exception):
    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


async def first_to_finish(*jobs: Awaitable[T]) -> T:
    """The result or error of the first job to end, once the others are cancelled and gone."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        return next(task for task in tasks if task in done).result()
    finally:
        # Python 3.11's `wait_for`, which aiomqtt uses, can swallow a cancellation.
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=_CLEAN_UP_S)
        for task in tasks:
            if not task.cancelled():
                task.exception()  # marks it as seen; only the first outcome counts


def run_until_signal(job: Awaitable[T]) -> T:
    """Run a job on the fastest loop there is. Ctrl-C, SIGTERM or SIGHUP cancels it, lets it clean
    up, and raises Interrupted."""

    async def interruption() -> T:
        received: asyncio.Queue[int] = asyncio.Queue()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                asyncio.get_running_loop().add_signal_handler(number, received.put_nowait, number)
        raise Interrupted(await received.get())

    try:
        from uvloop import new_event_loop
    except ImportError:
        runner = asyncio.Runner()
    else:
        runner = asyncio.Runner(loop_factory=new_event_loop)
    with runner:
        runner.get_loop().set_exception_handler(_report_unless_benign)
        return runner.run(first_to_finish(interruption(), job))


def _report_unless_benign(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt watches its socket one turn of the loop late, by when it may have closed, and leaves
    futures unread after a failure. `Connection` reports the lost connection itself."""
    error = context.get("exception")
    late = isinstance(error, OSError | RuntimeError) and re.search(
        "add_(writer|reader)", context["message"]
    )
    unread = isinstance(error, MqttError | OSError) and "never retrieved" in context["message"]
    if not (late or unread):
        loop.default_exception_handler(context)
