"""The `fieldmean` command. Each subcommand imports what it needs, so that a node stays small."""

import contextlib
import gc
import io
import logging
import os
import sys
from typing import Annotated, TypeVar

import typer

from fieldmean.cli.command import Service, Settings, add_commands, command
from fieldmean.core.errors import FieldmeanError
from fieldmean.options.broker import Address, BrokerOptions, EmbeddedBrokerOptions
from fieldmean.options.cluster import HubOptions, MonitorOptions, TopologyOptions
from fieldmean.options.node import NodeOptions
from fieldmean.options.runs import DemoOptions, PaperOptions, SimulateOptions
from fieldmean.options.source import ReadOptions
from fieldmean.runtime.extras import require
from fieldmean.runtime.logs import log, printable
from fieldmean.runtime.tasks import Interrupted, first_to_finish, run_until_signal

T = TypeVar("T", bound=BrokerOptions)

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Sensors learn the average of all their readings from a few neighbours, over MQTT.

    Every option can also come from a FIELDMEAN_* variable or a --config file.
    """
    if version:
        from importlib.metadata import version as version_of

        print("fieldmean", version_of("fieldmean"))
    elif not context.invoked_subcommand:
        print(context.get_help())


def _serve(service: Service) -> None:
    """Run until a signal, which for a service is the normal way to end."""
    app.registered_commands.clear()  # what parsed the flags holds half a megabyte
    gc.collect()

    async def start() -> None:
        await service()

    with contextlib.suppress(Interrupted):
        run_until_signal(start())


def _one_per_cluster(quantities: list[T]) -> list[T]:
    return list({(each.broker, each.cluster): each for each in quantities}.values())


@command(DemoOptions)
def demo(settings: Settings[DemoOptions]) -> None:
    """Run a whole cluster on this machine, a process per node."""
    from fieldmean.cli.runs import run_demo

    run_demo(settings.one())


@command(HubOptions)
def hub(settings: Settings[HubOptions]) -> Service:
    """Run all but the nodes: topology, monitor with its page, and a broker if there is none."""
    from fieldmean.cli.hub import run_hub

    return lambda: run_hub(_one_per_cluster(settings.per_quantity()))


@command(NodeOptions)
def node(settings: Settings[NodeOptions]) -> Service:
    """Read a sensor, and learn the average with the neighbours."""
    quantities = settings.per_quantity()
    named = [each for each in quantities if each.output or each.publish or not each.each]
    if len({(each.broker, each.cluster, each.id) for each in named}) < len(named):
        raise FieldmeanError("each [[quantity]] needs a cluster or an id of its own")
    files = [
        each.output.resolve() for each in quantities if each.output and str(each.output) != "-"
    ]
    if len(set(files)) < len(files):
        raise FieldmeanError("each [[quantity]] needs an --output file of its own")
    return lambda: first_to_finish(*map(_run_nodes, quantities))


async def _run_nodes(options: NodeOptions) -> None:
    if options.each:
        from fieldmean.services.each import EachDevice

        await EachDevice(options).run()
    else:
        from fieldmean.services.sensor_node import run_node

        await run_node(options.logged_in_as(options.id))


@command(TopologyOptions)
def topology(settings: Settings[TopologyOptions]) -> Service:
    """Find the nodes, and assign their neighbours."""
    from fieldmean.cli.topology import run_topology

    clusters = _one_per_cluster(settings.per_quantity())
    return lambda: first_to_finish(*map(run_topology, clusters))


@command(MonitorOptions)
def monitor(settings: Settings[MonitorOptions]) -> Service:
    """Compute the errors, and publish the dashboard."""
    from fieldmean.cli.watching import run_monitor

    clusters = _one_per_cluster(settings.per_quantity())
    return lambda: first_to_finish(*map(run_monitor, clusters))


@command(BrokerOptions)
def watch(settings: Settings[BrokerOptions]) -> Service:
    """Show the dashboard in the terminal."""
    from fieldmean.cli.watching import run_watch

    return lambda: run_watch(settings.one())


@command(EmbeddedBrokerOptions)
def broker(settings: Settings[EmbeddedBrokerOptions]) -> Service:
    """Run the embedded broker, for trials where there is no Mosquitto."""
    from fieldmean.mqtt.embedded_broker import serve

    chosen = settings.one()
    return lambda: serve(Address(chosen.host, chosen.port))


@command(ReadOptions)
def read(settings: Settings[ReadOptions]) -> Service:
    """Print what a source gives, or with no source, the sensors found."""
    from fieldmean.cli.reading import run_read

    return lambda: run_read(settings.per_quantity())


@command(SimulateOptions)
def simulate(settings: Settings[SimulateOptions]) -> None:
    """As demo, in matrix form, with no network."""
    from fieldmean.cli.runs import run_simulation

    require("numpy", "simulate")
    run_simulation(settings.one())


@command(PaperOptions)
def paper(settings: Settings[PaperOptions]) -> None:
    """Redraw the paper's figures, and measure its claims."""
    from fieldmean.cli.runs import run_paper

    require("matplotlib", "paper")
    run_paper(settings.one())


class _LogHandler(logging.Handler):
    """Looks standard error up each time, as a live terminal view replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        level = "warning: " if record.levelno >= logging.WARNING else ""
        with contextlib.suppress(OSError):
            print(f"{level}{printable(record.getMessage())}", file=sys.stderr, flush=True)


def main() -> None:
    log.addHandler(_LogHandler())
    log.setLevel(logging.INFO)
    log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has a degree sign
    add_commands(app, "".join(sys.argv[1:2]))
    try:
        status = app(prog_name="fieldmean", standalone_mode=False)
        if callable(status):
            _serve(status)
            status = 0
        sys.stdout.flush()
    except Interrupted as interruption:
        status = 128 + interruption.signal_number
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except ModuleNotFoundError as error:  # the Raspberry Pi installer brings only what a node needs
        print(f"fieldmean: this command needs the package {error.name}", file=sys.stderr)
        status = 1
    except Exception as error:
        # Typer does not export the base class of its usage errors.
        usage = getattr(error, "format_message", None)
        if not (usage or isinstance(error, FieldmeanError | OSError)):
            raise
        print(f"fieldmean: {printable(usage() if usage else str(error))}", file=sys.stderr)
        status = 2 if usage else 1
    sys.exit(status)
