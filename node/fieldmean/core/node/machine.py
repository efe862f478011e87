"""One node: messages and the time go in, and `step` returns what to send.

Rules:
- With no assignment it reports its own mean. With no recent reading it withdraws.
- It steps at least once a second. Under `auto`, that is when a replayed source gives a sample.
- Out of touch with its broker, or after a freeze, it holds its estimate and is unsettled.
- With a weight, it takes part only under `relay`, whatever the topology service says.
- A change between settled and unsettled is published at once.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

from fieldmean.core.agreement import Agreement
from fieldmean.core.errors import RejectedError
from fieldmean.core.gossip.agreement import Gossip
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S, MAX_TEXT
from fieldmean.core.messages import (
    WEIGHT_NEEDS_RELAY,
    Assignment,
    Belief,
    Listen,
    Notice,
    Share,
    State,
    Status,
)
from fieldmean.core.node import report
from fieldmean.core.node.membership import Membership
from fieldmean.core.node.standing import Event, Standing
from fieldmean.core.readings.sensor import Sensor
from fieldmean.core.relay.agreement import Relay

_STATE_INTERVAL_S = 2.0

Output = Listen | Status | Share | State | Belief | Notice


@dataclass(slots=True)
class _Timers:
    stepped_at: float = math.inf
    tick_at: float = -math.inf
    state_at: float = -math.inf


@dataclass(slots=True)
class _Said:
    rounds: Counter[type] = field(default_factory=Counter)  # of the last share of each kind
    states: int = 0
    settled: bool = False
    is_asked: bool = False
    about: tuple[str, bool] = ("", False)  # why it is out, and whether it has a weight
    headline: str = ""
    listen: Listen = Listen()  # noqa: RUF009  it is frozen


class NodeMachine:
    def __init__(self, node: str, generation: int, sensor: Sensor, *, wait: bool = False) -> None:
        """With `wait`, a replayed source stops at its first sample until round 1."""
        self.membership = Membership(node, generation)
        self.sensor = sensor
        self.agreement: Agreement | None = None  # only while ONLINE
        self.dropped = 0
        self._wait = wait
        self._outbox: list[Output] = []
        self._timers, self._said = _Timers(), _Said()

    def set_online(self, online: bool, now: float) -> None:
        was_in_touch = self.membership.is_in_touch(now)
        self.membership.set_online(online)
        self._timers.state_at = -math.inf
        if self.agreement and not (online and was_in_touch):
            self.agreement.lose_touch(now)

    def last_will(self) -> Status:
        return self.membership.last_will()

    def receive_share(self, sender: str, share: Share, *, lost: bool = False) -> None:
        """`lost` simulates loss without the wait for a deadline."""
        self.membership.note_traffic()
        if self.agreement is None:
            raise RejectedError("non-neighbour")
        self.agreement.receive(sender, share, lost=lost)

    def receive_assignment(self, assignment: Assignment, now: float) -> None:
        self._review_standing(now)
        if not self.membership.hear_assignment(assignment):
            return
        unit = self.sensor.unit
        if assignment.unit and not assignment.refused:
            self.sensor.express_in(assignment.unit)
        kind = Relay if assignment.rules.relayed else Gossip
        if assignment.refused or self._would_ignore_weight():
            self.agreement = None
        elif self.agreement and type(self.agreement) is kind and unit == self.sensor.unit:
            self.agreement.assign(assignment, now)
        else:
            self.agreement = kind(self.membership.node, assignment, self._said.rounds[kind], now)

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
        self._said.is_asked = self._is_idle()

    def step(self, now: float) -> list[Output]:
        """Do what is due, opening at most one round. Call it again at `due_at`, and after each
        reading."""
        if is_tick := now >= self._timers.tick_at:
            self._tick(now)
        self._review_standing(now)
        self._subscribe()
        if self.agreement:
            self._take_part(self.agreement, now, is_tick)
        self._timers.stepped_at = now
        if self.membership.standing is not Standing.STANDING_BY:
            self._report(now)
        outputs, self._outbox = self._outbox, []
        return outputs

    def due_at(self) -> float:
        own = min(self.membership.beat_at(self._beat_gap_s()), self._timers.tick_at)
        return min(own, self.agreement.due_at()) if self.agreement else own

    def state(self) -> State:
        return report.state(self.sensor, self.agreement, self.membership.generation, self.dropped)

    def _tick(self, now: float) -> None:
        on_time = now - self._timers.tick_at < HEARTBEAT_S / 2
        self._timers.tick_at = (self._timers.tick_at if on_time else now) + HEARTBEAT_S
        sensor = self.sensor
        by_the_clock = not self.agreement or self.agreement.assignment.rules.auto
        if sensor.pull and by_the_clock and not (self._wait and sensor.local.count):
            sensor.pull()

    def _review_standing(self, now: float) -> None:
        membership = self.membership
        membership.review(now)
        membership.on(Event.SENSOR_OUT if self.sensor.why_out(now) else Event.SENSOR_BACK)
        if membership.standing is not Standing.ONLINE or self._would_ignore_weight():
            self.agreement = None
        elif not self.agreement:
            membership.on(Event.WEIGHT_DROPPED)
        if membership.standing in (Standing.WITHDRAWN, Standing.STANDING_BY):
            if self._timers.state_at > -math.inf:  # a state has been published, and no longer holds
                self._outbox.append(Belief(unit=self.sensor.unit))
            self._timers.state_at, self._said.settled = -math.inf, False

    def _would_ignore_weight(self) -> bool:
        held = self.membership.assignment
        is_gossiping = held and not (held.refused or held.rules.relayed)
        return bool(is_gossiping and self.sensor.weight.is_given)

    def _subscribe(self) -> None:
        neighbours = self.agreement.assignment.neighbors.keys() if self.agreement else frozenset()
        said, calls = self._said.listen, self.membership.needs_calls
        if neighbours != said.nodes or calls != said.calls:
            self._said.listen = Listen(frozenset(neighbours), calls)
            self._outbox.append(self._said.listen)

    def _take_part(self, agreement: Agreement, now: float, is_tick: bool) -> None:
        membership = self.membership
        was_frozen = now - self._timers.stepped_at > LATE_AFTER_S
        if was_frozen or not membership.is_in_touch(now):
            agreement.lose_touch(now)
        share = agreement.step(self.sensor, now, is_tick=is_tick, may_rest=membership.was_called)
        if share:
            self._outbox.append(share)
            self._said.rounds[type(agreement)] = share.round
            membership.beat_with_round(now)

    def _report(self, now: float) -> None:
        membership, agreement = self.membership, self.agreement
        reason = self.sensor.why_out(now) or membership.refusal
        reason = reason or WEIGHT_NEEDS_RELAY * self._would_ignore_weight()
        if (about := (reason, self.sensor.weight.is_given)) != self._said.about:
            self._said.about = about
            membership.beat_now()
        is_state_due = bool(agreement and agreement.wants_state(now))
        if now >= membership.beat_at(self._beat_gap_s()):
            self._beat(reason, now)
            is_out = membership.standing is Standing.WITHDRAWN
            is_state_due |= not is_out and now >= self._timers.state_at
        if is_state_due or self._said.settled != bool(agreement and agreement.settled):
            self._publish_state(now)
        elif agreement and (agreement.has_moved or (self._said.is_asked and self._is_idle())):
            self._outbox.append(report.belief(self.state()))
        self._said.is_asked = False

    def _is_idle(self) -> bool:
        """Whether no round is about to say more."""
        return isinstance(self.agreement, Relay) or self._beat_gap_s() > HEARTBEAT_S

    def _beat_gap_s(self) -> float:
        agreement = self.agreement
        may_slow = agreement and agreement.assignment.rules.rest_s and agreement.settled
        return max(HEARTBEAT_S, agreement.gap_s) if agreement and may_slow else HEARTBEAT_S

    def _beat(self, reason: str, now: float) -> None:
        membership, sensor = self.membership, self.sensor
        is_withdrawn = membership.standing is Standing.WITHDRAWN
        cause = sensor.warning or sensor.last_fault * is_withdrawn if reason else ""
        stays_out = is_withdrawn or self._would_ignore_weight()
        status = Status(
            status="withdrawn" if stays_out else "refused" if reason else "online",
            generation=membership.generation,
            round=self.agreement.round if self.agreement else 0,
            unit=sensor.unit,
            reason=f"{reason} ({cause})"[:MAX_TEXT] if cause else reason,
            faults=sensor.faults if is_withdrawn else 0,
            weighted=sensor.weight.is_given and not is_withdrawn,
            dead_links=self.agreement.dead_links if self.agreement else (),
        )
        self._outbox += membership.beat(status, self._beat_gap_s(), now)
        headline = report.headline(reason, self.agreement, membership.is_in_touch(now))
        if headline != self._said.headline:
            self._said.headline = headline
            if headline == "settled":
                headline = f"settled at {self.state().estimate:.6g} {sensor.unit}".rstrip()
            self._outbox.append(Notice(headline, warning=bool(reason and sensor.local.count)))

    def _publish_state(self, now: float) -> None:
        self._timers.state_at = now + _STATE_INTERVAL_S
        if not self.agreement:
            self.sensor.local.expire(now)
        state = self.state()
        if isinstance(self.agreement, Relay):
            self._said.states += 1
            state = replace(state, sequence=self._said.states)
        self._said.settled = state.settled
        self._outbox.append(state)
