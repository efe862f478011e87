"""What the state machines say, shares aside. `wire` enforces the annotations with Pydantic."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple, Self

from annotated_types import Interval, Len, MaxLen, Predicate

from fieldmean.core.errors import printable
from fieldmean.core.ids import is_id
from fieldmean.core.limits import (
    HEARTBEAT_S,
    MAX_COUNTER,
    MAX_DEGREE,
    MAX_NODES,
    MAX_OUTLIERS,
    MAX_REST_S,
    MAX_SENSORS,
    MAX_TEXT,
    MAX_WEIGHT,
    MOMENTUM_SCALE,
)
from fieldmean.core.settings import Rules

NodeId = Annotated[str, Predicate(is_id)]
Counter = Annotated[int, Interval(ge=0, le=MAX_COUNTER)]
Token = Annotated[int, Interval(ge=0, lt=2**31)]
Value = Annotated[float, Interval(ge=-1e100, le=1e100)]
Ratio = Annotated[float, Interval(ge=0, le=1)]
Seconds = Annotated[float, Interval(ge=0, le=MAX_REST_S)]
Outliers = Annotated[int, Interval(ge=0, le=MAX_OUTLIERS)]
Text = Annotated[str, MaxLen(MAX_TEXT)]
Unit = Annotated[str, MaxLen(24)]
Weight = Annotated[float, Interval(ge=0, le=MAX_WEIGHT**2)]
SensorCount = Annotated[int, Interval(ge=0, le=MAX_SENSORS)]
Neighbours = Annotated[tuple[NodeId, ...], MaxLen(MAX_DEGREE)]

# What a node can do. From 1 it clips its mean, converts its unit and speaks to listeners.
# From 2 it knows `relay`, and weights. From 3 it can rest while it is withdrawn.
RELAY_REVISION = 2
REVISION = WITHDRAWN_REST_REVISION = 3
WEIGHT_NEEDS_RELAY = "it has a weight, which only --algorithm relay can count"
BOARD_NEEDS_RELAY = "a microcontroller knows only --algorithm relay: give the hub that"
MANY_NEED_RELAY = (
    "only --algorithm relay can count the sensors of --all: give the hub that, or use --each"
)

_PASSED_OVER_NAME = 80
_MOST_PASSED_OVER = 24  # with the longest texts, these fill 27 KB of a message

SPARSE = {"sparse": True}  # marks a field that is left out of a message while it has its default


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """Of the sensors' own means, unweighted and unclipped. `stdev` is that of the population."""

    count: Counter
    min: Value
    min_id: NodeId
    max: Value
    max_id: NodeId
    sum: Value
    stdev: Value


@dataclass(frozen=True, slots=True, kw_only=True)
class SummaryWithMedian(Summary):
    median: Value


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorNews:
    """One sensor of a node that carries many."""

    id: NodeId
    name: Text = ""  # empty where it is the id
    reason: Text = ""  # why it does not count
    reading: Value | None = None
    local: Value | None = None
    weight: Weight = 1.0
    age_s: Value | None = None
    faults: Counter = 0
    last_fault: Text = ""
    warning: Text = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Bulletin:
    """Some of a node's sensors. See `many.bulletins`."""

    number: Counter  # counts the node's bulletins
    known: SensorCount  # how many sensors it has in all
    sensors: tuple[SensorNews, ...] = ()
    removed: tuple[NodeId, ...] = ()


@dataclass(frozen=True, slots=True)
class PassedOver:
    """Something that seems meant to count as a sensor, and cannot. It is not a known sensor."""

    name: Annotated[str, MaxLen(_PASSED_OVER_NAME)]
    reason: Text

    @classmethod
    def of(cls, name: str, reason: str) -> Self:
        return cls(printable(name[:_PASSED_OVER_NAME]), printable(reason[:MAX_TEXT]))


@dataclass(frozen=True, slots=True)
class PassedOverList:
    count: Counter = 0
    named: Annotated[tuple[PassedOver, ...], MaxLen(_MOST_PASSED_OVER)] = ()

    @classmethod
    def of(cls, everything: Sequence[PassedOver]) -> Self:
        return cls(len(everything), tuple(everything[:_MOST_PASSED_OVER]))


class Term(NamedTuple):
    """One or more sensors, as they enter the average."""

    mean: Value
    weight: Annotated[float, Interval(ge=0, le=MAX_SENSORS * MAX_WEIGHT**2)]
    sensors: Annotated[int, Interval(ge=1, le=MAX_SENSORS)]


@dataclass(frozen=True, slots=True, kw_only=True)
class Brief:
    """All the sensors that count on one node. See `many.brief`."""

    summary: SummaryWithMedian
    terms: Annotated[tuple[Term, ...], Len(1, 2 * MAX_OUTLIERS + 3)]

    def __post_init__(self) -> None:
        if sum(term.sensors for term in self.terms) != self.summary.count:
            raise ValueError("its terms and its summary count different sensors")


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """A node's heartbeat, farewell or last will. It holds no reading."""

    status: Literal["online", "withdrawn", "refused", "offline"]
    generation: Token
    beat: Counter = 0  # 0 in a last will, which is written before any heartbeat
    serial: Counter = 0  # of the newest assignment that the node ever took
    topology: Token = 0  # who issued the assignment that it holds; 0 if it holds none
    round: Counter = 0
    unit: Unit = ""
    reason: Text = ""
    revision: Counter = field(default=0, metadata=SPARSE)
    next_beat_s: Seconds = field(default=HEARTBEAT_S, metadata=SPARSE)
    # It may not rest until it has heard a roll call.
    wants_call: bool = field(default=False, metadata=SPARSE)
    # A listener is `withdrawn`, so that older services leave it out.
    listens: bool = field(default=False, metadata=SPARSE)
    # How often a listener has been back in touch. Each time, it wants fresh shares.
    returns: Counter = field(default=0, metadata=SPARSE)
    # It was given two brokers, and only one answers.
    one_path: bool = field(default=False, metadata=SPARSE)
    # Readings skipped. Given only while the node is withdrawn, as it then sends no state.
    faults: Counter = field(default=0, metadata=SPARSE)
    # It has a reading and a weight. Given another algorithm's links, it says `withdrawn`, as an
    # older service knows no better.
    weighted: bool = field(default=False, metadata=SPARSE)
    # Under `relay`, the epoch of the assignment held. The serial alone would not name it, since a
    # service of 0.3 that has forgotten a node can use a serial again.
    epoch: Token = field(default=0, metadata=SPARSE)
    # Neighbours in the tree of `relay` who have long been silent.
    dead_links: Neighbours = field(default=(), metadata=SPARSE)
    # What a microcontroller cannot do, whatever its revision: follow another algorithm, or convert
    # its unit. It is also slow to pass sums on, so it asks for one neighbour in the tree.
    relay_only: bool = field(default=False, metadata=SPARSE)
    fixed_unit: bool = field(default=False, metadata=SPARSE)
    leaf: bool = field(default=False, metadata=SPARSE)
    name: Text = field(default="", metadata=SPARSE)  # of its one sensor, where that is not the id
    # Only under `--all`: how many sensors it offers, and how many it has. Given an assignment that
    # lacks `sensors`, it says `withdrawn`, as that service would count it as one.
    sensors: SensorCount | None = field(default=None, metadata=SPARSE)
    known: SensorCount = field(default=0, metadata=SPARSE)
    bulletin: Bulletin | None = field(default=None, metadata=SPARSE)  # while it sends no state
    # What its source has passed over. Only in some heartbeats, and it stands until the next such.
    passed_over: PassedOverList | None = field(default=None, metadata=SPARSE)

    @property
    def sensors_offered(self) -> int:
        """By a node that has a reading."""
        return 1 if self.sensors is None else self.sensors

    @property
    def sensors_known(self) -> int:
        if self.listens:
            return 0
        return 1 if self.sensors is None else max(self.known, self.sensors)

    @property
    def is_resting(self) -> bool:
        return self.next_beat_s > HEARTBEAT_S


@dataclass(frozen=True, slots=True, kw_only=True)
class Assignment:
    """A node's links and rules from now on. With the seed, it fixes each round's neighbours."""

    topology: Token
    serial: Counter
    generation: Token  # of the node that it is for
    epoch: Token
    round: Counter  # where a new node starts; 0 tells it to subscribe and wait
    rules: Rules
    # Whom it hears, with their generations. Links are two-way except in push-sum.
    neighbors: Annotated[dict[NodeId, Token], MaxLen(MAX_DEGREE)] = field(default_factory=dict)
    out_neighbors: Neighbours = ()
    survey_rounds: Annotated[int, Interval(ge=1, le=8 * MAX_NODES)] = 8
    momentum: Annotated[int, Interval(ge=0, lt=MOMENTUM_SCALE)] = 0
    refused: Text = ""  # why the node is kept out
    # The cluster's unit, to which the node converts.
    unit: Unit = field(default="", metadata=SPARSE)
    # The least time between rounds, under `auto`.
    hurry_s: Seconds = field(default=0.0, metadata=SPARSE)
    # The largest K, up to that of the rules, that the members allow.
    outliers: Outliers = field(default=0, metadata=SPARSE)
    # Its neighbours are all of a release that confirms a link to its owner.
    confirmed_links: bool = field(default=False, metadata=SPARSE)
    # Not 0 while listeners follow it; changes with them.
    audience: Token = field(default=0, metadata=SPARSE)
    # Under `relay`, how many sensors its tree has.
    members: Annotated[int, Interval(ge=0, le=MAX_NODES)] = field(default=0, metadata=SPARSE)
    # Only for a node of `--all`: how many of them are its own.
    sensors: SensorCount | None = field(default=None, metadata=SPARSE)


@dataclass(frozen=True, slots=True, kw_only=True)
class Beacon:
    """The heartbeat of a topology service."""

    topology: Token
    term: Counter = 0  # 0 says that it has gone
    one_path: bool = field(default=False, metadata=SPARSE)
    known: Counter = field(default=0, metadata=SPARSE)  # sensors; see `house.census`
    unit: Unit = field(default="", metadata=SPARSE)  # that of --cluster-unit


@dataclass(frozen=True, slots=True)
class Call:
    """A roll call, by a service that has begun to listen. Resting nodes answer at once."""


@dataclass(frozen=True, slots=True, kw_only=True)
class State:
    """What a node knows, for people and programs. Values are in the sensor's unit."""

    round: Counter
    estimate: Value
    local: Value
    samples: Counter
    settled: bool
    generation: Token
    unit: Unit = ""
    reading: Value | None = None
    true_mean: Value | None = None
    value: Value = 0.0  # the paper's y, or mu / v; `estimate` differs only after a disturbance
    excess: Value = 0.0  # y - z; sums to zero over a round
    neighbors: Neighbours = ()  # this round's
    hears: Neighbours = ()  # base-graph links on which shares are arriving
    directed: bool = False
    loss: Ratio = 0.0
    missed: Counter = 0
    dropped: Counter = 0
    faults: Counter = 0
    last_fault: Text = ""
    rounds_per_second: Value = 0.0
    low: Value | None = None
    high: Value | None = None
    summary: Summary | None = None
    weight: Weight = field(default=1.0, metadata=SPARSE)
    resolution: Value = field(default=0.0, metadata=SPARSE)
    # The K of `--outliers` that is in force, and the one that was asked for.
    outliers: Outliers = field(default=0, metadata=SPARSE)
    outliers_asked: Outliers = field(default=0, metadata=SPARSE)
    warning: Text = field(default="", metadata=SPARSE)
    age_s: Value | None = field(default=None, metadata=SPARSE)  # of `reading`
    # Only under `--all`, where `local` and `weight` are those of all its sensors together.
    brief: Brief | None = field(default=None, metadata=SPARSE)
    bulletin: Bulletin | None = field(default=None, metadata=SPARSE)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.brief.terms if self.brief else (Term(self.local, self.weight, 1),)

    @property
    def sensor_count(self) -> int:
        return self.brief.summary.count if self.brief else 1

    @property
    def plain_sum(self) -> float:
        """Of its sensors' own means, unweighted and unclipped."""
        return self.brief.summary.sum if self.brief else self.local


@dataclass(frozen=True, slots=True, kw_only=True)
class RelayState(State):
    """A state as it is published under `relay`, which has no rounds to put states in order."""

    sequence: Counter  # counts the node's states

    @classmethod
    def numbered(cls, state: State, sequence: int) -> Self:
        fields = {name: getattr(state, name) for name in State.__dataclass_fields__}
        return cls(**fields, sequence=sequence)


@dataclass(frozen=True, slots=True, kw_only=True)
class Belief:
    """What a node or a listener tells its own device. It does not travel."""

    estimate: float | None = None
    settled: bool = False
    low: float | None = None
    high: float | None = None
    summary: Summary | None = None
    unit: str = ""
    round: int = 0
    local: float | None = None
    samples: int = 0
    resolution: float = 0.0


@dataclass(frozen=True, slots=True)
class Listen:
    """Subscribe to the shares of exactly these nodes, before sending anything that follows."""

    nodes: frozenset[str] = frozenset()
    calls: bool = False


@dataclass(frozen=True, slots=True)
class Notice:
    """Something for the log."""

    text: str
    warning: bool = False
