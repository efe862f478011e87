"""Exact sums along a tree, after RelaySum (Vogels et al., NeurIPS 2021).

    to neighbour j:  own + sum of what each other neighbour sent
    total:           own + sum of what every neighbour sent

Rules:
- A tally goes to a neighbour only while all the others have sent theirs.
- The total is whole when its count is the number of members. The node is settled exactly while it
  is whole and the node is in touch. Otherwise it holds its last whole estimate.
- The epoch names the tree and its members. Tallies of another never mix in.
- The node's mean enters in whole quanta, and moves only when it is a whole quantum away. So the
  estimate is within one quantum, and noise below that sends nothing.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from fieldmean.core import summary
from fieldmean.core.agreement import opinion
from fieldmean.core.errors import RejectedError
from fieldmean.core.fixed import ONE, divide_half_up
from fieldmean.core.limits import LATE_AFTER_S, MAX_MAGNITUDE, PRESENCE_TIMEOUT_S
from fieldmean.core.loss import Loss
from fieldmean.core.messages import EVERYONE, Assignment, Entry, Share, State, Tally
from fieldmean.core.readings.sensor import Sensor
from fieldmean.core.relay import tally
from fieldmean.core.relay.link import Link
from fieldmean.core.relay.pace import LEAST_GAP_S, Pace
from fieldmean.core.token_bucket import TokenBucket

_STATE_BURST = 20
_STATE_REFILL_S = 2 / 3  # with the shares' rate, this keeps the mean node under 5 messages a second


class Relay:
    def __init__(self, node: str, assignment: Assignment, floor: int, now: float) -> None:
        self.assignment = assignment
        self.round = 0  # then 1; in a run with a last round, the samples taken
        self.settled = self.has_moved = False
        self.dead_links: tuple[str, ...] = ()
        self.links: dict[str, Link] = {}
        self._node = node
        self._sent = floor  # shares are numbered on, as an epoch can come round again
        self._former: Collection[str] = ()  # neighbours whose shares may still be under way
        self._own: Entry | None = None
        self._total: Tally | None = None
        self._estimate: Fraction | None = None
        self._to_send: dict[str, Tally] = {}
        self._hears: tuple[str, ...] = ()
        self._is_stale = self._is_in_touch = self._is_unreported = True
        self._sample_at = math.inf
        self._pace, self._loss = Pace(assignment.rules), Loss()
        self._states = TokenBucket(_STATE_REFILL_S)
        self._link_up(now)

    @property
    def gap_s(self) -> float:
        return self._pace.gap_s

    def assign(self, assignment: Assignment, now: float) -> None:
        old, self.assignment = self.assignment, assignment
        self._pace.rules, self._pace.has_news, self._is_stale = assignment.rules, True, True
        if (assignment.epoch, assignment.neighbors) != (old.epoch, old.neighbors):
            self._former = old.neighbors
            self._link_up(now)

    def receive(self, sender: str, share: Share, *, lost: bool) -> None:
        if not (link := self.links.get(sender)):
            if sender in self._former:
                return
            raise RejectedError("non-neighbour")
        if share.key != link.key:  # no fault: the two ends are never assigned at the same moment
            if link.is_superseded_by(share):
                self._take_down(link)
            return
        heard, outliers = share.tallies.get(self._node), self.assignment.outliers
        if heard and not tally.is_consistent(heard, outliers, self._farthest):
            raise RejectedError("implausible", "its numbers are out of range")
        if not lost:
            before = link.tally
            self._loss.note(link.hear(share) + 1, heard=1)
            self._is_stale |= link.tally != before
            self._pace.has_news |= bool(link.asked_in)

    def lose_touch(self, now: float) -> None:
        """Silence then proves nothing about a link."""
        self._is_in_touch = False
        for link in self.links.values():
            link.overdue_at = max(link.overdue_at, now + self._pace.walk_s)
            if link.is_up:
                self._take_down(link)

    def step(self, sensor: Sensor, now: float, *, is_tick: bool, may_rest: bool) -> Share | None:
        is_in_touch, self._is_in_touch, self.has_moved = self._is_in_touch, True, False
        self._review_links(now)
        if not (self.round or self.assignment.round):
            return None
        self._sample(sensor, now)
        self._enter(sensor)
        if self._is_stale:
            self._add_up()
        self.settled = is_in_touch and self._total is not None
        is_asked = any(link.asked_in for link in self.links.values())
        self._pace.may_rest = may_rest and self.settled and not is_asked
        return self._share(now) if now >= self._pace.due_at() else None

    def due_at(self) -> float:
        if not (self.round or self.assignment.round):
            return math.inf
        state_at = self._states.affordable_at(_STATE_BURST) if self._is_unreported else math.inf
        own = -math.inf if self._is_stale else min(self._pace.due_at(), self._sample_at, state_at)
        return min([own, *(link.due_at for link in self.links.values())])

    def wants_state(self, now: float) -> bool:
        if not self._is_unreported or now < self._states.affordable_at(_STATE_BURST):
            return False
        self._states.spend(now)
        self._is_unreported = False
        return True

    def describe(self, alone: State) -> State:
        if not self.round:
            return alone
        estimate = alone.estimate if self._estimate is None else float(self._estimate)
        low, high = self._interval() or (None, None)
        total = self._total if self.settled else None
        return replace(
            alone,
            round=self.round,
            estimate=estimate,
            settled=self.settled,
            low=low,
            high=high,
            summary=summary.of_tally(total, self._quantum) if total else None,
            value=estimate,
            neighbors=tuple(self.links),
            hears=self._hears,
            loss=round(self._loss.ratio, 3),
            missed=self._loss.missed,
            resolution=float(self._quantum),
            outliers=self.assignment.outliers,
            outliers_asked=self.assignment.rules.outliers,
        )

    def _link_up(self, now: float) -> None:
        assignment = self.assignment
        self._quantum = Fraction(assignment.rules.resolution)
        self._farthest = math.ceil(2 * MAX_MAGNITUDE / self._quantum)
        overdue_at = now + self._pace.walk_s + LATE_AFTER_S
        self.links = {
            name: Link(self._node, generation ^ assignment.epoch, self._sent + 1, overdue_at)
            for name, generation in assignment.neighbors.items()
        }

    def _take_down(self, link: Link) -> None:
        link.take_down(self._sent + 1)
        self._is_stale = self._pace.has_news = True

    def _review_links(self, now: float) -> None:
        hears, dead = [], []
        for name, link in self.links.items():
            if not link.is_overdue(now):
                hears.append(name)
            elif link.is_up:
                self._take_down(link)
            elif now >= link.overdue_at + PRESENCE_TIMEOUT_S:  # a dead node has left by then
                dead.append(name)
        self._is_unreported |= tuple(hears) != self._hears
        self._hears, self.dead_links = tuple(hears), tuple(dead)

    def _sample(self, sensor: Sensor, now: float) -> None:
        """At a fixed period, a replayed source gives a sample in each."""
        rules = self.assignment.rules
        self.round = self.round or 1
        if rules.auto or not sensor.pull or self.round == rules.last_round:
            self._sample_at = math.inf
        elif now >= self._sample_at or self._sample_at == math.inf:
            if self._sample_at < math.inf:
                sensor.pull()
                self.round += bool(rules.last_round)
                self._is_unreported = True
            self._sample_at = now + max(LEAST_GAP_S, rules.period_s)
        sensor.local.expire(now)

    def _enter(self, sensor: Sensor) -> None:
        mean = sensor.local.total * self._quantum.denominator
        quantum = sensor.local.count * ONE * self._quantum.numerator
        if self._own and abs(mean - self._own.value * quantum) < quantum:
            value = self._own.value
        else:
            value = divide_half_up(mean, quantum)
        if (own := Entry(value, self._node, sensor.weight.steps)) != self._own:
            self._own, self._is_stale, self._is_unreported = own, True, True

    def _add_up(self) -> None:
        assert self._own
        outliers, own = self.assignment.outliers, tally.of_one(self._own)
        heard = {name: link.tally for name, link in self.links.items() if link.tally}
        to_send = {
            name: tally.merge([own, *(heard[n] for n in heard if n != name)], outliers)
            for name in self.links
            if len(heard) - (name in heard) == len(self.links) - 1
        }
        merged = tally.merge([own, *heard.values()], outliers)
        total = merged if self._is_whole(merged) else None
        if total:
            self._estimate = tally.mean(total, outliers) * self._quantum
            if self.assignment.audience:
                to_send[EVERYONE] = total
        self.has_moved = total != self._total
        self._is_unreported |= self.has_moved
        self._pace.has_news |= to_send != self._to_send
        self._total, self._to_send, self._is_stale = total, to_send, False

    def _is_whole(self, total: Tally) -> bool:
        return total.nodes == self.assignment.members

    def _interval(self) -> tuple[float, float] | None:
        if not self.settled or self._estimate is None:
            return None
        return float(self._estimate - self._quantum), float(self._estimate + self._quantum)

    def _share(self, now: float) -> Share:
        assignment, links, gap_s = self.assignment, self.links.items(), self._pace.note_sent(now)
        self._sent += 1
        share = Share(
            round=self._sent,
            key=assignment.generation ^ assignment.epoch,
            next_ms=math.ceil(1000 * gap_s),
            tallies=self._to_send,
            deaf_to=tuple(name for name, link in links if not link.is_up),
            answers={name: link.asked_in for name, link in links if link.asked_in},
        )
        if assignment.audience and self._estimate is not None:
            estimate, quantum = float(self._estimate), float(self._quantum)
            share.opinion = opinion(estimate, self._interval(), self.settled, gap_s, quantum)
        return share
