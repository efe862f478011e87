"""One node: messages and the time go in, and `step` returns what to send.

Rules:
- A node is known by its id and its generation, which is new at each start.
- It beats every second, naming the assignment that it holds, so a lost one is sent again.
- It takes only assignments newer than any before, so it never returns to an old epoch.
- With no assignment it reports its own mean. With no recent reading it withdraws.
- Of two nodes with one id, the one already in the cluster stays, and the other falls silent.
"""

import math
from dataclasses import dataclass, replace

from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S, MAX_SEQUENCE_AHEAD, MAX_TEXT
from fieldmean.core.messages import Assignment, Notice, Share, State, Status
from fieldmean.core.node import report
from fieldmean.core.node.rounds import Rounds
from fieldmean.core.node.sensor import Sensor
from fieldmean.core.node.standing import TRANSITIONS, Event, Standing

_STATE_INTERVAL_S = 2.0


@dataclass(frozen=True, slots=True)
class Listen:
    """Subscribe to the shares of exactly these nodes, before sending anything that follows."""

    nodes: frozenset[str]


Output = Listen | Status | Share | State | Notice


@dataclass(slots=True)
class _Held:
    """What the node has from the topology service."""

    serial: int = 0  # of the newest assignment ever taken
    issuer: int = 0
    refusal: str = ""
    last_round: int = 0


@dataclass(slots=True)
class _Timers:
    beat_at: float = -math.inf
    state_at: float = -math.inf
    pull_at: float = -math.inf
    twin_gone_at: float = -math.inf


@dataclass(slots=True)
class _Said:
    beat: int = 0
    reason: str = ""
    headline: str = ""


class NodeMachine:
    def __init__(self, node: str, generation: int, sensor: Sensor, *, wait: bool = False) -> None:
        """With `wait`, a replayed source stops at its first sample until round 1."""
        self.node = node
        self.generation = generation
        self.sensor = sensor
        self.standing = Standing.JOINING
        self.rounds: Rounds | None = None  # only while ONLINE
        self.dropped = 0
        self._wait = wait
        self._connected = False
        self._outbox: list[Output] = []
        self._held, self._timers, self._said = _Held(), _Timers(), _Said()

    def set_online(self, online: bool, now: float) -> None:
        self._connected = online
        self._timers.beat_at = self._timers.state_at = -math.inf
        if self.rounds:
            self.rounds.pause_expiry(now)

    def last_will(self) -> Status:
        return Status(status="offline", generation=self.generation, reason="connection lost")

    def farewell(self, reason: str = "stopped") -> Status:
        self._said.beat += 1
        return replace(self.last_will(), beat=self._said.beat, reason=reason)

    def receive_share(self, sender: str, share: Share, *, lost: bool = False) -> None:
        """`lost` simulates loss without the wait for a deadline."""
        if self.rounds is None:
            raise RejectedError("non-neighbour")
        self.rounds.receive(sender, share, lost=lost)

    def receive_assignment(self, assignment: Assignment, now: float) -> None:
        held = self._held
        if assignment.generation != self.generation or assignment.serial == held.serial:
            return  # meant for a twin, or sent again before our answer arrived
        if assignment.serial < held.serial:
            raise RejectedError("replayed", "an old assignment")
        if assignment.serial > held.serial + MAX_SEQUENCE_AHEAD:
            raise RejectedError("far-future", f"assignment {assignment.serial}")
        if self.node in (*assignment.neighbors, *assignment.out_neighbors):
            raise RejectedError("implausible", "an assignment links this node to itself")
        self._review_standing(now)
        if not self._on(Event.TURNED_AWAY if assignment.refused else Event.ASSIGNED):
            return
        if self.standing is Standing.ONLINE:
            if self.rounds:
                self.rounds.assign(assignment, now)
            else:
                self.rounds = Rounds(self.node, assignment, held.last_round, now)
            self._outbox.append(Listen(frozenset(assignment.neighbors)))
        held.serial, held.issuer = assignment.serial, assignment.topology
        held.refusal, self._timers.beat_at = assignment.refused, -math.inf

    def receive_own_status(self, status: Status, now: float) -> None:
        """Hear what is published under this node's id, which may come from a twin."""
        if status.generation == self.generation or status.status == "offline":
            return
        self._review_standing(now)
        is_in = not (self._held.refusal or self.sensor.why_out(now))
        theirs = (status.status == "online", status.topology > 0, status.generation)
        if theirs < (is_in, self._held.issuer > 0, self.generation):
            return
        if self._on(Event.TWIN_HEARD):
            text = f"another running node has the id {self.node!r}; standing by (change --id)"
            self._outbox += [Notice(text, warning=True), self.farewell("duplicate id")]
        self._timers.twin_gone_at = now + LATE_AFTER_S

    def step(self, now: float) -> list[Output]:
        """Do what is due, opening at most one round. Call it again at `due_at`."""
        if self.rounds is None and now >= self._timers.pull_at:
            self._timers.pull_at = now + HEARTBEAT_S
            if self.sensor.pull and not (self._wait and self.sensor.local.count):
                self.sensor.pull()
        self._review_standing(now)
        if self.standing is not Standing.STANDING_BY:
            self._take_part(now)
        outputs, self._outbox = self._outbox, []
        return outputs

    def due_at(self) -> float:
        beat_at = max(self._timers.beat_at, self._timers.twin_gone_at)
        return min(beat_at, self.rounds.due_at() if self.rounds else self._timers.pull_at)

    def _on(self, event: Event) -> bool:
        """Follow the table of transitions. False if the event is ignored in this standing."""
        if not (standing := TRANSITIONS[self.standing].get(event)):
            return False
        self.standing = standing
        if standing is not Standing.ONLINE:
            if self.rounds:
                self._outbox.append(Listen(frozenset()))
            self.rounds, self._held.issuer, self._held.refusal = None, 0, ""
        return True

    def _review_standing(self, now: float) -> None:
        if now >= self._timers.twin_gone_at:
            self._on(Event.TWIN_GONE)
        self._on(Event.SENSOR_OUT if self.sensor.why_out(now) else Event.SENSOR_BACK)

    def _take_part(self, now: float) -> None:
        reason = self.sensor.why_out(now) or self._held.refusal
        if reason != self._said.reason:
            self._said.reason, self._timers.beat_at = reason, -math.inf
        if self.rounds and not self._connected:
            self.rounds.pause_expiry(now)
        if self.rounds and self.rounds.is_ready_to_open(now):
            self._open_round(self.rounds, now)
        if now >= self._timers.beat_at:
            self._heartbeat(reason, now)
            headline, notice = report.news(reason, self.sensor, self.rounds)
            if headline != self._said.headline:
                self._said.headline = headline
                self._outbox.append(notice)
            if self.standing is not Standing.WITHDRAWN and now >= self._timers.state_at:
                self._publish_state(now)

    def _open_round(self, rounds: Rounds, now: float) -> None:
        if rounds.round and self.sensor.pull:
            self.sensor.pull()
        self.sensor.local.expire(now)
        self._outbox.append(rounds.open(self.sensor.local, now))
        self._held.last_round = rounds.round
        stride = rounds.assignment.rules.state_stride
        if rounds.pace.opened == 1 or rounds.round % stride == 0 or rounds.is_finished:
            self._publish_state(now)

    def _heartbeat(self, reason: str, now: float) -> None:
        self._said.beat += 1
        self._timers.beat_at = now + HEARTBEAT_S
        if self.standing is Standing.WITHDRAWN and self.sensor.last_fault:
            reason = f"{reason} ({self.sensor.last_fault})"[:MAX_TEXT]
        self._outbox.append(
            Status(
                status="refused" if self._held.refusal else "withdrawn" if reason else "online",
                generation=self.generation,
                beat=self._said.beat,
                serial=self._held.serial,
                topology=self._held.issuer,
                round=self.rounds.round if self.rounds else 0,
                unit=self.sensor.unit,
                reason=reason,
            )
        )

    def _publish_state(self, now: float) -> None:
        self._timers.state_at = now + _STATE_INTERVAL_S
        if not self.rounds:
            self.sensor.local.expire(now)
        state = report.own_state(self.sensor, self.generation, self.dropped)
        self._outbox.append(report.with_rounds(state, self.rounds, self._connected))
