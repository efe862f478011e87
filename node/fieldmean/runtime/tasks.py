"""Running coroutines together, and until a signal says stop."""

import asyncio
import contextlib
import signal
import threading
from collections.abc import Awaitable, Callable, Iterator
from typing import NoReturn, TypeVar

T = TypeVar("T")

_CLEAN_UP_S = 3.0
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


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
        # Python 3.11's `wait_for` can swallow a cancellation.
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=_CLEAN_UP_S)
        for task in tasks:
            if not task.cancelled():
                task.exception()  # marks it as seen; only the first outcome counts


def in_daemon_thread(
    blocking: Callable[[], T], discard: Callable[[T], None] = lambda late: None
) -> asyncio.Future[T]:
    """Unlike `asyncio.to_thread`, a call that hangs holds up neither cancellation nor exit.
    `discard` is given a result that comes too late."""
    loop = asyncio.get_running_loop()
    outcome: asyncio.Future[T] = loop.create_future()

    def succeed(result: T) -> None:
        (discard if outcome.done() else outcome.set_result)(result)

    def fail(error: Exception) -> None:
        if not outcome.done():
            outcome.set_exception(error)

    def call() -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            try:
                loop.call_soon_threadsafe(succeed, blocking())
            except Exception as error:
                loop.call_soon_threadsafe(fail, error)

    threading.Thread(target=call, daemon=True).start()
    return outcome


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """For long work that holds up the event loop, which would otherwise hear the signal."""

    def interrupt(number: int, _: object) -> NoReturn:
        raise Interrupted(number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in _STOPPING:
                if callable(signal.getsignal(number)):
                    stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def run_until_signal(job: Awaitable[T]) -> T:
    """Run a job on the fastest loop there is. Ctrl-C, SIGTERM or SIGHUP cancels it, lets it clean
    up, and raises Interrupted."""

    async def interruption() -> T:
        received: asyncio.Queue[int] = asyncio.Queue()
        for number in _STOPPING:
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
        return runner.run(first_to_finish(interruption(), job))
