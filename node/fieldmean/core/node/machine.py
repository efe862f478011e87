"""One node: messages and the time go in, and `step` returns what to send.

Rules:
- With no assignment it reports its own mean. With no recent reading it withdraws.
- It looks at its mean at every step, and at least once a second, however far apart the rounds are.
- A replayed source gives a sample a round, or under `auto` one a second.
- Out of touch with its broker, or after a freeze, it holds its estimate and is unsettled.
- A change between settled and unsettled is published at once.
"""

import math
from dataclasses import dataclass

from fieldmean.core.errors import RejectedError
from fieldmean.core.gossip.rounds import Rounds
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S, MAX_TEXT
from fieldmean.core.messages import Assignment, Belief, Listen, Notice, Share, State, Status
from fieldmean.core.node import report
from fieldmean.core.node.membership import Membership
from fieldmean.core.node.standing import Event, Standing
from fieldmean.core.readings.sensor import Sensor

_STATE_INTERVAL_S = 2.0

Output = Listen | Status | Share | State | Belief | Notice


@dataclass(slots=True)
class _Timers:
    stepped_at: float = math.inf
    tick_at: float = -math.inf
    state_at: float = -math.inf


@dataclass(slots=True)
class _Said:
    round: int = 0
    settled: bool = False
    is_asked: bool = False
    reason: str = ""
    headline: str = ""
    listen: Listen = Listen()  # noqa: RUF009  it is frozen


class NodeMachine:
    def __init__(self, node: str, generation: int, sensor: Sensor, *, wait: bool = False) -> None:
        """With `wait`, a replayed source stops at its first sample until round 1."""
        self.membership = Membership(node, generation)
        self.sensor = sensor
        self.rounds: Rounds | None = None  # only while ONLINE
        self.dropped = 0
        self._wait = wait
        self._outbox: list[Output] = []
        self._timers, self._said = _Timers(), _Said()

    def set_online(self, online: bool, now: float) -> None:
        was_in_touch = self.membership.is_in_touch(now)
        self.membership.set_online(online)
        self._timers.state_at = -math.inf
        if self.rounds and not (online and was_in_touch):
            self.rounds.lose_touch(now)

    def last_will(self) -> Status:
        return self.membership.last_will()

    def receive_share(self, sender: str, share: Share, *, lost: bool = False) -> None:
        """`lost` simulates loss without the wait for a deadline."""
        self.membership.note_traffic()
        if self.rounds is None:
            raise RejectedError("non-neighbour")
        self.rounds.receive(sender, share, lost=lost)

    def receive_assignment(self, assignment: Assignment, now: float) -> None:
        self._review_standing(now)
        if not self.membership.hear_assignment(assignment):
            return
        unit = self.sensor.unit
        if assignment.unit and not assignment.refused:
            self.sensor.express_in(assignment.unit)
        if assignment.refused:
            self.rounds = None
        elif self.rounds and unit == self.sensor.unit:
            self.rounds.assign(assignment, now)
        else:
            self.rounds = Rounds(self.membership.node, assignment, self._said.round, now)

    def receive_own_status(self, status: Status, now: float) -> None:
        self._review_standing(now)
        self._outbox += self.membership.hear_status(
            status, now, counts=not self.sensor.why_out(now)
        )
        self._review_standing(now)

    def receive_call(self) -> None:
        if self.membership.hear_call():
            self._timers.state_at = -math.inf

    def repeat_if_resting(self) -> None:
        """Have the next step say what the node believes, without publishing it."""
        self._said.is_asked = self._beat_gap_s() > HEARTBEAT_S

    def step(self, now: float) -> list[Output]:
        """Do what is due, opening at most one round. Call it again at `due_at`, and after each
        reading."""
        if is_tick := now >= self._timers.tick_at:
            self._tick(now)
        self._review_standing(now)
        self._subscribe()
        if self.rounds:
            self._take_part(self.rounds, now, is_tick)
        self._timers.stepped_at = now
        if self.membership.standing is not Standing.STANDING_BY:
            self._report(now)
        outputs, self._outbox = self._outbox, []
        return outputs

    def due_at(self) -> float:
        own = min(self.membership.beat_at(self._beat_gap_s()), self._timers.tick_at)
        return min(own, self.rounds.due_at()) if self.rounds else own

    def _tick(self, now: float) -> None:
        on_time = now - self._timers.tick_at < HEARTBEAT_S / 2
        self._timers.tick_at = (self._timers.tick_at if on_time else now) + HEARTBEAT_S
        sensor = self.sensor
        by_the_clock = not self.rounds or self.rounds.assignment.rules.auto
        if sensor.pull and by_the_clock and not (self._wait and sensor.local.count):
            sensor.pull()

    def _review_standing(self, now: float) -> None:
        membership = self.membership
        membership.review(now)
        membership.on(Event.SENSOR_OUT if self.sensor.why_out(now) else Event.SENSOR_BACK)
        if self.rounds and membership.standing is not Standing.ONLINE:
            self.rounds = None
        if membership.standing in (Standing.WITHDRAWN, Standing.STANDING_BY):
            if self._timers.state_at > -math.inf:  # a state has been published, and no longer holds
                self._outbox.append(Belief(unit=self.sensor.unit))
            self._timers.state_at, self._said.settled = -math.inf, False

    def _subscribe(self) -> None:
        neighbours = self.rounds.peers.keys() if self.rounds else frozenset()
        said, calls = self._said.listen, self.membership.needs_calls
        if neighbours != said.nodes or calls != said.calls:
            self._said.listen = Listen(frozenset(neighbours), calls)
            self._outbox.append(self._said.listen)

    def _take_part(self, rounds: Rounds, now: float, is_tick: bool) -> None:
        rules, local = rounds.assignment.rules, self.sensor.local
        was_frozen = now - self._timers.stepped_at > LATE_AFTER_S
        if was_frozen or not self.membership.is_in_touch(now):
            rounds.lose_touch(now)
        rounds.pace.may_rest = self.membership.was_called
        is_due = rounds.is_ready_to_open(now)
        if is_due and rounds.round and self.sensor.pull and not rules.auto:
            self.sensor.pull()
        local.expire(now)
        if not is_due or (is_tick and rules.auto):
            rounds.review(local, now, learn=is_tick and rules.auto)
        if is_due:
            self._open_round(rounds, now)

    def _open_round(self, rounds: Rounds, now: float) -> None:
        share = rounds.open(self.sensor.local, now)
        if rounds.assignment.audience:
            share.opinion = report.opinion(rounds)
        self._outbox.append(share)
        self._said.round = rounds.round
        self.membership.beat_with_round(now)
        pace = rounds.pace
        if pace.opened == 1 or rounds.round % pace.state_stride == 0 or rounds.is_finished:
            self._publish_state(now)

    def _report(self, now: float) -> None:
        membership, rounds = self.membership, self.rounds
        reason = self.sensor.why_out(now) or membership.refusal
        if reason != self._said.reason:
            self._said.reason = reason
            membership.beat_now()
        if now >= membership.beat_at(self._beat_gap_s()):
            self._beat(reason, now)
            if membership.standing is not Standing.WITHDRAWN and now >= self._timers.state_at:
                self._publish_state(now)
        if self._said.settled != bool(rounds and rounds.estimator.settled):
            self._publish_state(now)
        elif self._said.is_asked and self._beat_gap_s() > HEARTBEAT_S:
            self._outbox.append(report.belief(self._state()))
        self._said.is_asked = False

    def _beat_gap_s(self) -> float:
        rounds = self.rounds
        may_slow = rounds and rounds.assignment.rules.rest_s and rounds.estimator.settled
        return max(HEARTBEAT_S, rounds.pace.gap_s) if rounds and may_slow else HEARTBEAT_S

    def _beat(self, reason: str, now: float) -> None:
        membership, sensor = self.membership, self.sensor
        is_withdrawn = membership.standing is Standing.WITHDRAWN
        cause = sensor.warning or sensor.last_fault if is_withdrawn else ""
        status = Status(
            status="withdrawn" if is_withdrawn else "refused" if reason else "online",
            generation=membership.generation,
            round=self.rounds.round if self.rounds else 0,
            unit=sensor.unit,
            reason=f"{reason} ({cause})"[:MAX_TEXT] if cause else reason,
            faults=sensor.faults if is_withdrawn else 0,
        )
        self._outbox += membership.beat(status, self._beat_gap_s(), now)
        headline, notice = report.news(reason, sensor, self.rounds, membership.is_in_touch(now))
        if headline != self._said.headline:
            self._said.headline = headline
            self._outbox.append(notice)

    def _state(self) -> State:
        return report.state(self.sensor, self.rounds, self.membership.generation, self.dropped)

    def _publish_state(self, now: float) -> None:
        self._timers.state_at = now + _STATE_INTERVAL_S
        if not self.rounds:
            self.sensor.local.expire(now)
        state = self._state()
        self._said.settled = state.settled
        self._outbox.append(state)
