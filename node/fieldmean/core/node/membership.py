"""A node's place in the cluster: its standing, its heartbeats and the assignment that it holds.

Rules:
- A node is known by its id and its generation, which is new at each start.
- A heartbeat says when the next is due. It names the assignment held, so a lost one is sent again.
- It takes only assignments newer than any before, so it never returns to an old epoch.
- It hears its own heartbeats. If one brings nothing back, the broker is not passing messages on.
- It slows its heartbeats only once it has heard a roll call, which proves that it can be woken.
- Of two nodes with one id, the one already in the cluster stays, and the other falls silent.
"""

import math
from dataclasses import dataclass, replace

from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S, MAX_SEQUENCE_AHEAD
from fieldmean.core.messages import REVISION, Assignment, Notice, Status
from fieldmean.core.node.standing import TRANSITIONS, Event, Standing
from fieldmean.core.two_brokers import BrokerCount

_UNCALLED_BEATS_BEFORE_WARNING = 30


@dataclass(slots=True)
class _Beats:
    count: int = 0
    sent_at: float = -math.inf
    promised_s: float = HEARTBEAT_S
    unanswered_since: float = math.inf
    uncalled: int = 0  # sent while waiting for a roll call


class Membership:
    def __init__(self, node: str, generation: int) -> None:
        self.node = node
        self.generation = generation
        self.standing = Standing.JOINING
        self.assignment: Assignment | None = None  # while ONLINE or REFUSED
        self.was_called = False
        self._serial = 0  # of the newest assignment ever taken
        self._beats = _Beats()
        self._connected = self._lacks_spare = False
        self._twin_gone_at = -math.inf

    @property
    def refusal(self) -> str:
        return self.assignment.refused if self.assignment else ""

    @property
    def needs_calls(self) -> bool:
        return bool(self.assignment and self.assignment.rules.rest_s and not self.refusal)

    @property
    def next_beat(self) -> int:
        return self._beats.count + 1

    def set_online(self, online: bool) -> None:
        self._connected = online
        self.note_traffic()
        self.beat_now()

    def set_brokers(self, brokers: BrokerCount) -> None:
        if (lacks_spare := brokers.lacks_spare) != self._lacks_spare:
            self._lacks_spare = lacks_spare
            self.beat_now()

    def note_traffic(self) -> None:
        self._beats.unanswered_since = math.inf

    def is_in_touch(self, now: float) -> bool:
        return self._connected and now - self._beats.unanswered_since < LATE_AFTER_S

    def on(self, event: Event) -> bool:
        """Follow the table of transitions. False if the event is ignored in this standing."""
        if not (standing := TRANSITIONS[self.standing].get(event)):
            return False
        if standing is not self.standing:
            self.beat_now()
        self.standing, self.assignment = standing, None
        return True

    def review(self, now: float) -> None:
        if now >= self._twin_gone_at:
            self.on(Event.TWIN_GONE)

    def hear_call(self) -> bool:
        """Whether the node was resting, and so has to answer."""
        self.was_called = True
        return self._rouse()

    def hear_assignment(self, assignment: Assignment) -> bool:
        """Whether it is now the one held."""
        self.note_traffic()
        if assignment.generation != self.generation:
            return False  # meant for a twin
        if assignment.serial == self._serial:  # sent again, as our heartbeat has not arrived
            self._rouse()
            return False
        if assignment.serial < self._serial:
            raise RejectedError("replayed", "an old assignment")
        if assignment.serial > self._serial + MAX_SEQUENCE_AHEAD:
            raise RejectedError("far-future", f"assignment {assignment.serial}")
        if self.node in (*assignment.neighbors, *assignment.out_neighbors):
            raise RejectedError("implausible", "an assignment links this node to itself")
        if not self.on(Event.TURNED_AWAY if assignment.refused else Event.ASSIGNED):
            return False
        self.assignment, self._serial = assignment, assignment.serial
        self.beat_now()
        return True

    def hear_status(self, status: Status, now: float, *, counts: bool) -> list[Notice | Status]:
        """Hear what is published under this node's id, which may come from a twin.
        `counts` says whether this node has a reading to bring."""
        self.note_traffic()
        if status.generation == self.generation:
            return []
        if status.status == "offline":
            self._twin_gone_at = min(self._twin_gone_at, now + LATE_AFTER_S)
            return []
        theirs = (status.status == "online", status.topology > 0, status.generation)
        if theirs < (counts and not self.refusal, self.assignment is not None, self.generation):
            self._rouse()
            return []
        self._twin_gone_at = now + status.next_beat_s - HEARTBEAT_S + LATE_AFTER_S
        if not self.on(Event.TWIN_HEARD):
            return []
        text = f"another running node has the id {self.node!r}; standing by (change --id)"
        return [Notice(text, warning=True), self.farewell("duplicate id")]

    def beat_now(self) -> None:
        self._beats.sent_at = -math.inf

    def beat_at(self, gap_s: float) -> float:
        """When the next heartbeat is due, if they may be `gap_s` apart."""
        beats = self._beats
        if self.standing is Standing.STANDING_BY:
            return self._twin_gone_at
        is_answered = beats.unanswered_since == math.inf
        return beats.sent_at + (min(beats.promised_s, gap_s) if is_answered else HEARTBEAT_S)

    def beat_with_round(self, now: float) -> None:
        """At rest, so that a node speaks once in each gap."""
        beats = self._beats
        if beats.promised_s > HEARTBEAT_S and now - beats.sent_at >= beats.promised_s / 2:
            self.beat_now()

    def beat(self, status: Status, gap_s: float, now: float) -> list[Notice | Status]:
        """Complete a heartbeat, of which the caller gives the standing, round, unit and reason."""
        beats, wants_call = self._beats, self.needs_calls and not self.was_called
        beats.count, beats.sent_at, beats.promised_s = beats.count + 1, now, gap_s
        beats.unanswered_since = min(beats.unanswered_since, now)
        beats.uncalled += wants_call
        held = self.assignment
        outputs: list[Notice | Status] = [
            replace(
                status,
                beat=beats.count,
                serial=self._serial,
                topology=held.topology if held else 0,
                epoch=held.epoch if held and held.rules.relayed else 0,
                revision=REVISION,
                next_beat_s=gap_s,
                wants_call=wants_call,
                one_path=self._lacks_spare,
            )
        ]
        if wants_call and beats.uncalled == _UNCALLED_BEATS_BEFORE_WARNING:
            text = (
                "not resting, as no roll call arrives: the broker's ACL must allow the topic `call`"
            )
            outputs.append(Notice(text, warning=True))
        return outputs

    def last_will(self) -> Status:
        return Status(status="offline", generation=self.generation, reason="connection lost")

    def farewell(self, reason: str = "stopped") -> Status:
        self._beats.count += 1
        return replace(self.last_will(), beat=self._beats.count, reason=reason)

    def _rouse(self) -> bool:
        if is_resting := self._beats.promised_s > HEARTBEAT_S:
            self.beat_now()
        return is_resting
