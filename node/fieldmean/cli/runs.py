"""`demo`, `simulate` and `paper`."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.monitor.dashboard import Dashboard
from fieldmean.dashboard.terminal import terminal_view
from fieldmean.options.runs import DemoOptions, PaperOptions, RunOptions, SimulateOptions
from fieldmean.runtime.extras import require
from fieldmean.runtime.tasks import run_until_signal
from fieldmean.wire.messages import encode


@contextlib.contextmanager
def _view(options: RunOptions) -> Iterator[Callable[[Dashboard], None]]:
    if options.trace and options.data and options.trace.resolve() == options.data.resolve():
        raise FieldmeanError("--trace would overwrite the --data file")
    if options.json_output:
        yield lambda dashboard: None
    else:
        with terminal_view() as show:
            yield show


def _finish(options: RunOptions, final: Dashboard) -> None:
    if options.json_output:
        print(encode(final).decode())


def run_demo(options: DemoOptions) -> None:
    from fieldmean.demo.run import Demo

    with _view(options) as show:
        final = run_until_signal(Demo(options, show).run())
    _finish(options, final)


def run_simulation(options: SimulateOptions) -> None:
    from fieldmean.lab.simulation import simulate

    if options.plot:
        require("matplotlib", "--plot")
    with _view(options) as show:
        final = simulate(options, None if options.json_output else show)
    _finish(options, final)


def run_paper(options: PaperOptions) -> None:
    from fieldmean.lab.paper import EXPERIMENTS, Paper

    paper = Paper(options.out, options.seed)
    with Progress(console=Console(stderr=True)) as progress:
        for experiment in progress.track(EXPERIMENTS, description="Experiments"):
            experiment(paper)
    print(f"wrote {paper.figures} figures and {paper.write_results()}")
