"""`demo`, `simulate` and `paper`."""

from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field

from fieldmean.options.base import Options, Seconds, option
from fieldmean.options.broker import BrokerOptions, Listen, Url
from fieldmean.options.cluster import AUTO, ClusterOptions
from fieldmean.options.readings import WindowOptions
from fieldmean.options.tables import DataOptions

_PERIOD_S = 0.05
# A run has a sample for each round, and so a fixed pace. One file may serve `topology` too.
_FixedPeriod = Annotated[
    Seconds, BeforeValidator(lambda value: _PERIOD_S if str(value).lower() == AUTO else value)
]


class RunOptions(ClusterOptions, WindowOptions, DataOptions):
    """What `demo` and `simulate` share."""

    nodes: int | None = option(None, "How many nodes. Default: 10, or those of the graph.", ge=1)
    rounds: int | None = option(None, "Default: the rows of --data, or 300.", ge=1)
    loss: float = option(0.0, "The chance that a receiver drops a share.", ge=0, lt=1)
    trace: Path | None = option(None, "Write every node's value in every round as JSON Lines.")
    json_output: bool = Field(False, description="Print only the final dashboard, as JSON.")
    period: _FixedPeriod = option(_PERIOD_S, "Seconds per round; 0 is as fast as possible.")


class DemoOptions(RunOptions, BrokerOptions):
    broker: Url = option("", "Use this broker. Default: start one on loopback.")
    http: Listen = option("127.0.0.1:0", "Where to serve the page; port 0 picks a free one.")
    deadline: Seconds | None = option(20.0, "Seconds to wait for a neighbour.")


class SimulateOptions(RunOptions):
    plot: Path | None = option(None, "Draw the run into this image file.")


class PaperOptions(Options):
    out: Path = Field(description="The folder for the figures and results.json.")
    seed: int = option(0, "Seeds the graphs, beliefs and samples.", ge=0, lt=2**32)
