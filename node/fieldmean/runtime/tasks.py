"""Running coroutines together, and until a signal says stop."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

T = TypeVar("T")
ErrorHandler = Callable[[asyncio.AbstractEventLoop, dict[str, Any]], None]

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


def run_until_signal(job: Awaitable[T], on_stray_error: ErrorHandler) -> T:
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
        runner.get_loop().set_exception_handler(on_stray_error)
        return runner.run(first_to_finish(interruption(), job))
