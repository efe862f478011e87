"""A node."""

import socket
from pathlib import Path

from pydantic import Field

from fieldmean.options.base import HIDDEN, Id, option
from fieldmean.options.broker import ServiceOptions
from fieldmean.options.readings import IntakeOptions
from fieldmean.options.source import SourceOptions


class MemberOptions(ServiceOptions, IntakeOptions):
    """A node, apart from where its readings come from."""

    id: Id = Field(
        default_factory=socket.gethostname,
        validate_default=True,
        description="Unique in the cluster. Default: the host name.",
    )
    listen: bool = option(False, "Have no source: only learn the average from the other nodes.")


class NodeOptions(MemberOptions, SourceOptions):
    output: Path | None = option(
        None, "Keep the estimate in this file as JSON; with `-`, print a line at each change."
    )
    # A run's --loss and --trace, as one node carries them out. They have names of their own, so
    # that a file of options for `demo` or `simulate` does not reach a real node.
    simulated_loss: float = Field(0.0, ge=0, lt=1, json_schema_extra=HIDDEN)
    trace_file: Path | None = Field(None, json_schema_extra=HIDDEN)
    lockstep: bool = Field(False, json_schema_extra=HIDDEN)
