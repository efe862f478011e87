"""The topology service: heartbeats go in, assignments come out. It never sees a reading.

Rules:
- An assignment is state, not an event. It is sent again until the node's heartbeat names it.
- A new cluster starts in two steps: all subscribe, then all begin. Round 1 loses no share.
- A leader hears its own beacons. When nothing at all arrives, the silence is the broker's and not
  the nodes', so nobody is left out for it.
- A service that begins to listen calls the roll, as resting nodes would otherwise be missed.
"""

import math
from dataclasses import dataclass, replace

from fieldmean.core import graphs
from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S
from fieldmean.core.messages import Assignment, Beacon, Call, Notice, Status
from fieldmean.core.presence import Roll
from fieldmean.core.topology.admission import is_candidate
from fieldmean.core.topology.damping import Damping
from fieldmean.core.topology.election import Election
from fieldmean.core.topology.planner import Planner, TopologyPlan
from fieldmean.core.two_brokers import BrokerCount


@dataclass(frozen=True, slots=True)
class Assign:
    node: str
    assignment: Assignment


@dataclass(slots=True)
class _Sent:
    assignment: Assignment
    at: float


@dataclass(slots=True)
class _Timers:
    stepped_at: float = -math.inf
    heard_at: float = -math.inf
    beacon_at: float = -math.inf
    replan_at: float = -math.inf
    gather_until: float = math.inf
    call_at: float = -math.inf
    call_until: float = -math.inf


Output = Assign | Beacon | Call | Notice


class TopologyMachine:
    def __init__(self, identity: int, plan: TopologyPlan) -> None:
        self.election = Election(identity)
        self.roll = Roll(plan.presence_timeout_s)
        self._lacks_spare = False
        self._plan = plan
        self._planner = Planner(identity, plan)
        self._damping = Damping()
        self._timers = _Timers()
        self._sent: dict[str, _Sent] = {}
        self._outbox: list[Output] = []
        self._online = self._changed = self._started = False
        self._said: dict[str, str] = {}

    def set_online(self, online: bool, now: float) -> None:
        self._online, self._timers.stepped_at, self._timers.heard_at = online, now, now
        self._timers.call_at, self._timers.call_until = now, now + 1.5 * HEARTBEAT_S
        self.election.resume(now)
        self.roll.resume(now)

    def set_brokers(self, brokers: BrokerCount, now: float) -> None:
        self._lacks_spare = brokers.lacks_spare
        if brokers.up > 1:  # it may have missed what only the broker that is back carried
            self.set_online(True, now)

    def farewell(self) -> Beacon:
        return Beacon(topology=self.election.identity)

    def receive_beacon(self, beacon: Beacon, now: float) -> None:
        self._note_traffic(now)
        self.election.hear(beacon, now)

    def receive_status(self, node: str, status: Status, now: float) -> None:
        self._note_traffic(now)
        if self._lacks_spare and status.round and not self.roll.present:
            self.election.await_reunion(now)
        before = self.roll.present.get(node)
        try:
            if not self.roll.hear(node, status, now):
                return
        except RejectedError as error:
            if error.reason == "full" and status.status == "online" and self.election.leading:
                self._outbox.append(Assign(node, self._planner.turn_away(status, str(error))))
            raise
        was = before.status if before else status
        self._changed |= (was.unit, was.weighted) != (status.unit, status.weighted)
        sent = self._sent.get(node)
        if status.wants_call and self.election.leading:
            self._timers.call_until = max(self._timers.call_until, now + HEARTBEAT_S / 2)
        if not is_candidate(status) and not status.listens:
            self._changed |= self._sent.pop(node, None) is not None
        elif sent and sent.assignment.generation == status.generation:
            if status.serial < sent.assignment.serial:
                if self.election.leading and now - sent.at >= HEARTBEAT_S / 2:
                    self._send(node, sent.assignment, now)
            elif not self._holds(status, sent.assignment):
                del self._sent[node]
                self._changed = True
            else:
                self._note_dead_links(node, status, now)
        else:
            self._changed = True

    def step(self, now: float) -> list[Output]:
        """Call this several times a second."""
        if now - self._timers.stepped_at > LATE_AFTER_S:
            self.set_online(self._online, now)
        self._timers.stepped_at = now
        if self._online:
            self._lead(now)
        outputs, self._outbox = self._outbox, []
        return outputs

    def _note_dead_links(self, node: str, status: Status, now: float) -> None:
        for other in status.dead_links:
            presence, sent = self.roll.present.get(other), self._sent.get(other)
            if presence and sent and self._holds(presence.status, sent.assignment):
                ends = (node, status.generation), (other, presence.status.generation)
                self._planner.dead_links.report(ends, now)
                self._changed = True

    def _is_deaf(self, now: float) -> bool:
        return now - self._timers.heard_at > LATE_AFTER_S

    def _note_traffic(self, now: float) -> None:
        if self._is_deaf(now):
            self.set_online(self._online, now)
        self._timers.heard_at = now

    def _lead(self, now: float) -> None:
        timers = self._timers
        if timers.call_at <= now < timers.call_until:
            timers.call_at = now + HEARTBEAT_S
            self._outbox.append(Call())
        if not self._is_deaf(now):
            self._changed |= bool(self.roll.expire(now)) or now >= self._damping.due_at
        may_assign = self.election.may_assign(now)
        if self.election.rival:
            self._say("role", "another topology service leads this cluster; standing by", True)
            self._sent.clear()
            self._planner.forget_unit()
            self._changed, timers.gather_until = True, math.inf
        if self.election.leading and now >= timers.beacon_at:
            self._say("role", "leading this cluster")
            timers.beacon_at = now + HEARTBEAT_S
            self._outbox.append(self.election.beacon(one_path=self._lacks_spare))
            self._prod_the_late(now)
        if not may_assign or self._is_deaf(now):
            return
        if self._changed and now >= timers.replan_at:
            self._replan(now)
        elif not self._changed and timers.gather_until < math.inf:
            self._start_when_gathered(now)

    def _prod_the_late(self, now: float) -> None:
        """A resting node would be slow to repeat a lost heartbeat, or to show that it lacks its
        assignment. But it answers one."""
        for node, sent in self._sent.items() if self._plan.rules.rest_s else ():
            presence = self.roll.present.get(node)
            if not presence or presence.status.next_beat_s <= HEARTBEAT_S:
                continue
            is_unconfirmed = (
                presence.status.serial < sent.assignment.serial and now - sent.at > HEARTBEAT_S
            )
            if is_unconfirmed or self.roll.silence_s(node, now) > 1.5 * HEARTBEAT_S:
                self._outbox.append(Assign(node, sent.assignment))

    def _replan(self, now: float) -> None:
        statuses = {node: presence.status for node, presence in self.roll.present.items()}
        candidates = {node: each for node, each in statuses.items() if is_candidate(each)}
        listeners = {node: each for node, each in statuses.items() if each.listens}
        running = any(status.round for status in candidates.values())
        self._changed = False
        # Batches changes, so that a large cluster spends little of its time on planning.
        self._timers.replan_at = now + 0.2 + len(candidates) / 2000
        waiting = self._damping.review({n: each.generation for n, each in candidates.items()}, now)
        if not (running or self._started) and len(candidates) < self._plan.expect:
            self._say("members", f"waiting for {self._plan.expect} nodes")
            few = f"fewer than {self._plan.expect} sensors have" if candidates else "no sensor has"
            for node, status in listeners.items():
                self._issue(node, self._planner.turn_away(status, f"{few} a reading yet"), now)
            return
        self._started = True
        self._timers.gather_until = math.inf if running else now + self._plan.presence_timeout_s
        assigned = {node for node, sent in self._sent.items() if not sent.assignment.refused}
        graph, refusals, wanted = self._planner.lay_out(candidates, listeners, waiting, assigned)
        self._sent = {node: sent for node, sent in self._sent.items() if node in wanted}
        for node, assignment in wanted.items():
            self._issue(node, assignment, now)
        self._say("members", f"{len(graph)} nodes, {graph.number_of_edges()} links")
        self._say("split", graphs.describe_split(graph), True)
        kept_out = (f"{node} is kept out: {why}" for node, why in list(refusals.items())[:5])
        self._say("refused", "; ".join(kept_out), True)

    def _start_when_gathered(self, now: float) -> None:
        gathered = all(
            self._holds(self.roll.present[node].status, sent.assignment)
            for node, sent in self._sent.items()
        )
        if gathered or now >= self._timers.gather_until:
            self._timers.gather_until = math.inf
            for node, sent in list(self._sent.items()):
                self._issue(node, replace(sent.assignment, round=1), now)

    def _issue(self, node: str, assignment: Assignment, now: float) -> None:
        """Send an assignment, unless the node already has its like."""
        serial = self.roll.present[node].status.serial
        if (sent := self._sent.get(node)) and sent.assignment.generation == assignment.generation:
            old = sent.assignment
            same_start = bool(old.round) == bool(assignment.round)
            if same_start and replace(assignment, serial=old.serial, round=old.round) == old:
                return
            serial = max(serial, old.serial)
        self._send(node, replace(assignment, serial=serial + 1), now)

    def _send(self, node: str, assignment: Assignment, now: float) -> None:
        self._sent[node] = _Sent(assignment, now)
        self._outbox.append(Assign(node, assignment))

    @staticmethod
    def _holds(status: Status, assignment: Assignment) -> bool:
        is_named = (status.topology, status.serial) == (assignment.topology, assignment.serial)
        return is_named and status.epoch in (0, assignment.epoch)

    def _say(self, subject: str, text: str, warning: bool = False) -> None:
        if text and text != self._said.get(subject):
            self._outbox.append(Notice(text, warning))
        self._said[subject] = text
