"""Every option, declared once. The flags, FIELDMEAN_* variables and TOML keys derive from these."""

import socket
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
)

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.ids import check_id
from fieldmean.core.limits import MAX_NODES, PRESENCE_TIMEOUT_S
from fieldmean.core.node.window import Window, parse_duration_s
from fieldmean.core.settings import Algorithm, Quantizer, Rules, Weights


class Address(NamedTuple):
    host: str
    port: int
    tls: bool = False

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def broker_address(url: str) -> Address:
    if "@" in url:  # checked first, so that no message repeats a password
        raise FieldmeanError("keep credentials out of the URL: use --username and --password-file")
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        tls = parts.scheme == "mqtts"
        if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.path in ("", "/"):
            parts.hostname.encode("idna")
            return Address(parts.hostname, parts.port or (8883 if tls else 1883), tls)
    except ValueError:
        pass
    raise FieldmeanError(f"{url!r} is not of the form mqtt://HOST:PORT or mqtts://HOST:PORT")


def listen_address(text: str) -> Address:
    """`HOST:PORT`, or a port alone for loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise FieldmeanError(f"{text!r} is not of the form HOST:PORT")
    return Address(host.strip("[]") or "127.0.0.1", int(port))


def _checked_by(parse: Any) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _seconds(value: object) -> object:
    return parse_duration_s(value) if isinstance(value, str) and value[-1:].isalpha() else value


def _word(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return value.strip().lower() if isinstance(value, str) else value


Id = Annotated[str, AfterValidator(check_id)]
Url = Annotated[str, _checked_by(broker_address)]
Listen = Annotated[str, _checked_by(listen_address)]
WindowText = Annotated[str, _checked_by(Window.parse)]
Seconds = Annotated[float, BeforeValidator(_seconds)]
AnyCase = BeforeValidator(_word)
Bounded = Annotated[Decimal, Field(ge=-(10**12), le=10**12, decimal_places=18)]

# How an option appears on the command line; see `cli.command`.
NO_FLAG: dict[str, Any] = {"flag": False}
HIDDEN: dict[str, Any] = {"hidden": True}


def option(default: Any, description: str, **constraints: Any) -> Any:
    return Field(default, description=description, **constraints)


class Options(BaseModel):
    model_config = ConfigDict(
        allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True, extra="forbid"
    )


def public_name(field: str) -> str:
    """`json` cannot be the name of a field of a Pydantic model, so that one has a suffix."""
    return field.removesuffix("_output")


def flag_of(field: str) -> str:
    return "--" + public_name(field).replace("_", "-")


def explain(error: ValidationError, label_of: Callable[[str], str] = flag_of) -> FieldmeanError:
    """The first problem, in one line that names the option and never shows a secret."""
    first = error.errors()[0]
    name = str(first["loc"][0])
    label = label_of(name)
    if first["type"] == "missing":
        return FieldmeanError(f"{label} is required")
    if first["type"] == "value_error":
        return FieldmeanError(f"{label}: {first['ctx']['error']}")
    given = "" if name == "password" else f" {str(first['input'])[:60]!r}"
    return FieldmeanError(f"{label}{given}: {first['msg'][0].lower()}{first['msg'][1:]}")


class BrokerOptions(Options):
    broker: Url = option("mqtt://127.0.0.1:1883", "mqtt://HOST:PORT, or mqtts:// for TLS.")
    cluster: Id = option("default", "The cluster's name, a level of every topic.")
    username: str | None = option(None, "Default with a password: the node's id or the role.")
    password: SecretStr | None = option(
        None, "Never a flag, which others could see.", json_schema_extra=NO_FLAG
    )
    password_file: Path | None = option(None, "Holds the password; or set FIELDMEAN_PASSWORD.")
    ca_file: Path | None = option(None, "Trust this authority in place of the system's.")
    cert_file: Path | None = option(None, "A client certificate.")
    key_file: Path | None = option(None, "The client certificate's key.")


class ServiceOptions(BrokerOptions):
    health_file: Path | None = option(None, "Touched every second while the broker answers.")


class ClusterOptions(Options):
    algorithm: Annotated[Algorithm, AnyCase] = option("quantized", "The update rule.")
    graph: str = option("auto", "auto, ring, complete, geometric, or a file of `a b` lines.")
    positions: Path | None = option(None, "A file of `id x y` lines; needs --radius.")
    radius: float | None = option(None, "Link nodes at most this far apart.", ge=1e-9)
    link_probability: float = option(1.0, "The chance that a link is present in a round.")
    weights: Annotated[Weights, AnyCase] = option("round", "Whose degrees set the weights.")
    quantizer: Annotated[Quantizer, AnyCase] = option("floor", "How shares are rounded.")
    resolution: Decimal = option(Decimal("0.01"), "The step of the quantizer.")
    precision: Decimal | None = option(
        None, "The step of a local mean; 0 for the finest. Default: a tenth of the resolution."
    )
    period: Seconds = option(1.0, "Seconds per round; 0 is as fast as possible.")
    deadline: Seconds | None = option(
        None, "Seconds to wait for a neighbour. Default: the period, kept within 0.25 to 5."
    )
    seed: int = option(0, "Seeds the graph, its links and any made-up samples.")

    def rules(self, last_round: int = 0) -> Rules:
        # An absurd resolution is left for `Rules` to name, and must not overflow here.
        tenth = min(self.resolution.copy_abs(), Decimal(10**6)) / 10
        return Rules(
            algorithm=self.algorithm,
            quantizer=self.quantizer,
            resolution=self.resolution,
            precision=tenth if self.precision is None else self.precision,
            weights=self.weights,
            link_probability=self.link_probability,
            seed=self.seed,
            period_s=self.period,
            deadline_s=min(max(self.period, 0.25), 5.0) if self.deadline is None else self.deadline,
            last_round=last_round,
        )


class TableOptions(Options):
    column: str | None = option(None, "The values' column: a name, its beginning, or a number.")
    encoding: str | None = option(None, "The file's encoding, such as cp1250. Default: detect.")
    delimiter: str | None = option(None, "One character, `tab` or `space`. Default: detect.")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark. Default: detect.")
    header: Annotated[Literal["yes", "no"], AnyCase] | None = option(
        None, "Whether the table has a header. Default: detect."
    )


class CalibrationOptions(Options):
    unit: str | None = option(None, "The source's unit, where it names none.", max_length=24)
    scale: Bounded = option(Decimal(1), "Multiply each reading by this.")
    offset: Bounded = option(Decimal(0), "Then add this, in the source's unit.")
    min: Bounded | None = option(None, "Skip readings below this, after conversion.")
    max: Bounded | None = option(None, "Skip readings above this, after conversion.")


class SourceOptions(BrokerOptions, TableOptions, CalibrationOptions):
    source: str | None = option(
        None,
        "gaussian[:MEAN,STD], csv:PATH, w1[:ID], iio:NAME, hwmon:NAME, file:PATH, mqtt:TOPIC, "
        "exec:COMMAND or stdin.",
    )
    channel: Annotated[Literal["temperature", "humidity", "pressure"], AnyCase] = option(
        "temperature", "What to read from an iio or hwmon sensor."
    )
    field: str | None = option(None, "The path to the value in a JSON message, such as a.b.")
    match: str | None = option(None, "KEY=VALUE[,...] that picks one device in JSON messages.")
    accept_retained: bool = option(False, "Count a retained message, whose age is unknown.")
    source_broker: Url | None = option(None, "Read mqtt: from this broker, not --broker.")
    source_username: str | None = option(None, "The login for --source-broker.")
    source_password_file: Path | None = option(None, "Holds the password for --source-broker.")
    source_ca_file: Path | None = option(None, "The authority to trust for --source-broker.")
    interval: Seconds = option(1.0, "Seconds between reads of a sensor, file or command.", ge=0.01)
    read_timeout: Seconds = option(10.0, "Give up one read after this many seconds.", gt=0)
    seed: int = option(0, "Seeds the gaussian source.")


class MemberOptions(ServiceOptions, CalibrationOptions):
    """A node, apart from where its readings come from."""

    id: Id = Field(
        default_factory=socket.gethostname,
        validate_default=True,
        description="Unique in the cluster. Default: the host name.",
    )
    window: WindowText = option("all", "`all`, a count of samples, or a duration such as 5m.")
    max_silence: Seconds | None = option(
        None, "Withdraw after this long without a reading. The default depends on the source.", gt=0
    )
    state_dir: Path | None = option(None, "Keep the samples here across restarts.")
    save_interval: Seconds = option(300.0, "The most seconds of samples that a crash loses.", gt=0)


class NodeOptions(MemberOptions, SourceOptions):
    # `demo` drives its nodes with these.
    demo_loss: float = Field(0.0, ge=0, lt=1, json_schema_extra=HIDDEN)
    demo_trace: Path | None = Field(None, json_schema_extra=HIDDEN)
    demo_lockstep: bool = Field(False, json_schema_extra=HIDDEN)


class PresenceOptions(ServiceOptions):
    presence_timeout: Seconds = option(
        PRESENCE_TIMEOUT_S, "A node has left after this many seconds without a heartbeat.", ge=2
    )


class TopologyOptions(PresenceOptions, ClusterOptions):
    expect: int = option(1, "Hold round 1 until this many nodes are present.", ge=1, le=MAX_NODES)
    cluster_unit: str | None = option(
        None, "Keep out nodes in another unit. Default: that of the first nodes.", max_length=24
    )
    demo_rounds: int = Field(0, json_schema_extra=HIDDEN)


class MonitorOptions(PresenceOptions):
    http: Listen | None = option(None, "Serve the page, /metrics and /healthz on HOST:PORT.")
    home_assistant: bool = option(False, "Announce entities through Home Assistant's discovery.")
    discovery_prefix: Id = option("homeassistant", "Home Assistant's discovery prefix.")


class RunOptions(ClusterOptions, TableOptions):
    """What `demo` and `simulate` share."""

    nodes: int | None = option(None, "How many nodes. Default: 10, or those of the graph.", ge=1)
    data: Path | None = option(None, "A table with a column per node, or a long table.")
    id_column: str | None = option(None, "The column of node ids in a long table.")
    node_columns: str | None = option(None, "The columns that are nodes, separated by commas.")
    rounds: int | None = option(None, "Default: the rows of --data, or 300.", ge=1)
    window: WindowText = option("all", "`all`, a count of samples, or a duration such as 5m.")
    loss: float = option(0.0, "The chance that a receiver drops a share.", ge=0, lt=1)
    trace: Path | None = option(None, "Write every node's value in every round as JSON Lines.")
    json_output: bool = Field(False, description="Print only the final dashboard, as JSON.")
    period: Seconds = option(0.05, "Seconds per round; 0 is as fast as possible.")


class DemoOptions(RunOptions, BrokerOptions):
    broker: Url = option("", "Use this broker. Default: start one on loopback.")
    http: Listen = option("127.0.0.1:0", "Where to serve the page; port 0 picks a free one.")
    deadline: Seconds | None = option(20.0, "Seconds to wait for a neighbour.")


class SimulateOptions(RunOptions):
    plot: Path | None = option(None, "Draw the run into this image file.")


class ReadOptions(SourceOptions):
    count: int | None = option(None, "Stop after this many readings.", ge=1)
    timeout: Seconds | None = option(None, "Stop after this many seconds.", gt=0)


class EmbeddedBrokerOptions(Options):
    host: str = option("127.0.0.1", "The address to listen on. There is no authentication.")
    port: int = option(1883, "The port to listen on.", ge=1, lt=2**16)


class PaperOptions(Options):
    out: Path = Field(description="The folder for the figures and results.json.")
    seed: int = option(0, "Seeds the graphs, beliefs and samples.", ge=0, lt=2**32)
