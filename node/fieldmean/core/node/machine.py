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
from fieldmean.core.node.rounds import Rounds
from fieldmean.core.node.sensor import Sensor

_STATE_INTERVAL_S = 2.0


@dataclass(frozen=True, slots=True)
class Listen:
    """Subscribe to the shares of exactly these nodes, before sending anything that follows."""

    nodes: frozenset[str]


Output = Listen | Status | Share | State | Notice


class NodeMachine:
    def __init__(self, node: str, generation: int, sensor: Sensor, *, wait: bool = False) -> None:
        """With `wait`, a replayed source stops at its first sample until round 1."""
        self.node = node
        self.generation = generation
        self.sensor = sensor
        self.rounds: Rounds | None = None
        self.dropped = 0
        self._wait = wait
        self._online = False
        self._outbox: list[Output] = []
        self._beat = self._serial = self._issuer = self._last_round = 0
        self._beat_at = self._state_at = self._pull_at = self._yield_until = -math.inf
        self._refused = self._last_reason = self._last_news = ""
        self._rounds_opened, self._first_round_at = 0, 0.0
        self._rate = 0.0

    def set_online(self, online: bool, now: float) -> None:
        self._online = online
        self._beat_at = self._state_at = -math.inf
        if self.rounds:
            self.rounds.pause_expiry(now)

    def last_will(self) -> Status:
        return Status(status="offline", generation=self.generation, reason="connection lost")

    def farewell(self, reason: str = "stopped") -> Status:
        self._beat += 1
        return replace(self.last_will(), beat=self._beat, reason=reason)

    def receive_share(self, sender: str, share: Share, *, lost: bool = False) -> None:
        """`lost` simulates loss without the wait for a deadline."""
        if self.rounds is None:
            raise RejectedError("non-neighbour")
        self.rounds.receive(sender, share, lost=lost)

    def receive_assignment(self, assignment: Assignment, now: float) -> None:
        if assignment.generation != self.generation or assignment.serial == self._serial:
            return  # meant for a twin, or sent again before our answer arrived
        if assignment.serial < self._serial:
            raise RejectedError("replayed", "an old assignment")
        if assignment.serial > self._serial + MAX_SEQUENCE_AHEAD:
            raise RejectedError("far-future", f"assignment {assignment.serial}")
        if self.node in (*assignment.neighbors, *assignment.out_neighbors):
            raise RejectedError("implausible", "an assignment links this node to itself")
        if now < self._yield_until or self.sensor.why_out(now):
            return
        if assignment.refused:
            self._leave_rounds()
        else:
            if self.rounds:
                self.rounds.assign(assignment, now)
            else:
                self.rounds = Rounds(self.node, assignment, self._last_round, now)
            self._outbox.append(Listen(frozenset(assignment.neighbors)))
        self._serial, self._issuer = assignment.serial, assignment.topology
        self._refused, self._beat_at = assignment.refused, -math.inf

    def receive_own_status(self, status: Status, now: float) -> None:
        """Hear what is published under this node's id, which may come from a twin."""
        if status.generation == self.generation or status.status == "offline":
            return
        theirs = (status.status == "online", status.topology > 0, status.generation)
        ours = (not (self._refused or self.sensor.why_out(now)), self._issuer > 0, self.generation)
        if theirs < ours:
            return
        if now >= self._yield_until:
            text = f"another running node has the id {self.node!r}; standing by (change --id)"
            self._outbox += [Notice(text, warning=True), self.farewell("duplicate id")]
            self._leave_rounds()
        self._yield_until = now + LATE_AFTER_S

    def step(self, now: float) -> list[Output]:
        """Do what is due, opening at most one round. Call it again at `due_at`."""
        if self.rounds is None and now >= self._pull_at:
            self._pull_at = now + HEARTBEAT_S
            if self.sensor.pull and not (self._wait and self.sensor.local.count):
                self.sensor.pull()
        if now >= self._yield_until:
            self._take_part(now)
        outputs, self._outbox = self._outbox, []
        return outputs

    def due_at(self) -> float:
        beat_at = max(self._beat_at, self._yield_until)
        return min(beat_at, self.rounds.due_at() if self.rounds else self._pull_at)

    def _take_part(self, now: float) -> None:
        withdrawn = self.sensor.why_out(now)
        if withdrawn:
            self._leave_rounds()
        reason = withdrawn or self._refused
        if reason != self._last_reason:
            self._last_reason, self._beat_at = reason, -math.inf
        if self.rounds and not self._online:
            self.rounds.pause_expiry(now)
        if self.rounds and self.rounds.is_ready_to_open(now):
            self._open_round(self.rounds, now)
        if now >= self._beat_at:
            self._heartbeat(reason, now)
            self._tell_news(reason)
            if not withdrawn and now >= self._state_at:
                self._publish_state(now)

    def _open_round(self, rounds: Rounds, now: float) -> None:
        if not rounds.round:
            self._rounds_opened, self._first_round_at = 0, now
        elif self.sensor.pull:
            self.sensor.pull()
        self.sensor.local.expire(now)
        self._outbox.append(rounds.open(self.sensor.local, now))
        opened, since = self._rounds_opened, self._first_round_at
        self._rounds_opened += 1
        self._rate = opened / (now - since) if now > since else 0.0
        self._last_round = rounds.round
        stride = rounds.assignment.rules.state_stride
        if not opened or rounds.round % stride == 0 or rounds.is_finished:
            self._publish_state(now)

    def _leave_rounds(self) -> None:
        if self.rounds:
            self._outbox.append(Listen(frozenset()))
        self.rounds, self._issuer, self._refused = None, 0, ""

    def _heartbeat(self, reason: str, now: float) -> None:
        self._beat += 1
        self._beat_at = now + HEARTBEAT_S
        if reason and not self._refused and self.sensor.last_fault:
            reason = f"{reason} ({self.sensor.last_fault})"[:MAX_TEXT]
        self._outbox.append(
            Status(
                status="refused" if self._refused else "withdrawn" if reason else "online",
                generation=self.generation,
                beat=self._beat,
                serial=self._serial,
                topology=self._issuer,
                round=self.rounds.round if self.rounds else 0,
                unit=self.sensor.unit,
                reason=reason,
            )
        )

    def _tell_news(self, reason: str) -> None:
        detail, trouble = "", bool(reason and self.sensor.local.count)
        if reason:
            news = f"left out of the average: {reason}"
        elif not self.rounds:
            news = "waiting for a topology service to assign neighbours"
        elif self.rounds.estimator.settled:
            news, detail = "settled", f" at {self.rounds.estimator.value:.6g} {self.sensor.unit}"
        else:
            news = "settling"
        if news != self._last_news:
            self._last_news = news
            self._outbox.append(Notice(news + detail.rstrip(), warning=trouble))

    def _publish_state(self, now: float) -> None:
        self._state_at = now + _STATE_INTERVAL_S
        sensor, rounds = self.sensor, self.rounds
        if not rounds:
            sensor.local.expire(now)
        state = State(
            round=0,
            estimate=sensor.mean,
            local=sensor.mean,
            samples=sensor.local.samples,
            settled=False,
            generation=self.generation,
            unit=sensor.unit,
            reading=sensor.reading,
            true_mean=sensor.true_mean,
            value=sensor.mean,
            dropped=self.dropped,
            faults=sensor.faults,
            last_fault=sensor.last_fault,
        )
        if rounds and rounds.estimator.value is not None:
            state = replace(
                state,
                round=rounds.round,
                estimate=rounds.estimator.value,
                settled=rounds.estimator.settled and self._online,
                value=rounds.value,
                excess=rounds.excess,
                neighbors=rounds.present,
                hears=tuple(name for name, peer in rounds.peers.items() if not peer.silent),
                directed=rounds.assignment.rules.directed,
                loss=round(rounds.loss, 3),
                missed=rounds.missed,
                rounds_per_second=round(self._rate, 3),
            )
        self._outbox.append(state)
