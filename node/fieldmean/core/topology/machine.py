"""The topology service: heartbeats go in, assignments come out. It never sees a reading.

Rules:
- An assignment is state, not an event. It is sent again until the node's heartbeat names it.
- A new cluster starts in two steps: all subscribe, then all begin. Round 1 loses no share.
- Undirected flows stay valid while the arithmetic is the same, so their epoch is its hash.
- Push-sum starts a new epoch whenever a member comes, goes or loses its assignment.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from fieldmean.core import graphs
from fieldmean.core.draws import key_of
from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import HEARTBEAT_S, LATE_AFTER_S, MAX_DEGREE, PRESENCE_TIMEOUT_S
from fieldmean.core.messages import Assignment, Beacon, Notice, Status
from fieldmean.core.presence import Roll
from fieldmean.core.settings import Rules
from fieldmean.core.topology.election import Election

_CANDIDATES = ("online", "refused")


# Needs an eigenvalue, and so numpy, which the core does without.
Momentum = Callable[[graphs.Graph, Rules], int]


@dataclass(frozen=True)
class TopologyPlan:
    rules: Rules
    graph: graphs.GraphPlan
    momentum_for: Momentum | None = None
    expect: int = 1
    unit: str = ""
    presence_timeout_s: float = PRESENCE_TIMEOUT_S


@dataclass(frozen=True, slots=True)
class Assign:
    node: str
    assignment: Assignment


@dataclass(slots=True)
class _Sent:
    assignment: Assignment
    at: float


Output = Assign | Beacon | Notice


class TopologyMachine:
    def __init__(self, identity: int, plan: TopologyPlan) -> None:
        self.election = Election(identity)
        self.roll = Roll(plan.presence_timeout_s)
        self._plan = plan
        self._sent: dict[str, _Sent] = {}
        self._outbox: list[Output] = []
        self._online = self._changed = self._started = False
        self._stepped_at = self._beacon_at = self._replan_at = -math.inf
        self._gather_until = math.inf
        self._epochs = 0
        self._unit = plan.unit
        self._said: dict[str, str] = {}

    def set_online(self, online: bool, now: float) -> None:
        self._online, self._stepped_at = online, now
        self.election.resume(now)
        self.roll.resume(now)

    def farewell(self) -> Beacon:
        return Beacon(topology=self.election.identity)

    def receive_beacon(self, beacon: Beacon, now: float) -> None:
        self.election.hear(beacon, now)

    def receive_status(self, node: str, status: Status, now: float) -> None:
        before = self.roll.present.get(node)
        try:
            if not self.roll.hear(node, status, now):
                return
        except RejectedError as error:
            if error.reason == "full" and status.status == "online" and self.election.leading:
                self._turn_away(node, status, str(error))
            raise
        self._changed |= before is not None and before.status.unit != status.unit
        sent = self._sent.get(node)
        if status.status not in _CANDIDATES:
            self._changed |= self._sent.pop(node, None) is not None
        elif sent and sent.assignment.generation == status.generation:
            if status.serial < sent.assignment.serial:
                if self.election.leading and now - sent.at >= HEARTBEAT_S / 2:
                    self._send(node, sent.assignment, now)
            elif not self._holds(status, sent.assignment):
                del self._sent[node]
                self._changed = True
        else:
            self._changed = True

    def step(self, now: float) -> list[Output]:
        """Call this several times a second."""
        if now - self._stepped_at > LATE_AFTER_S:
            self.set_online(self._online, now)
        self._stepped_at = now
        if self._online:
            self._lead(now)
        outputs, self._outbox = self._outbox, []
        return outputs

    def _lead(self, now: float) -> None:
        self._changed |= bool(self.roll.expire(now))
        may_assign = self.election.may_assign(now)
        if self.election.rival:
            self._say("role", "another topology service leads this cluster; standing by", True)
            self._sent.clear()
            self._changed, self._gather_until, self._unit = True, math.inf, self._plan.unit
        if self.election.leading and now >= self._beacon_at:
            self._say("role", "leading this cluster")
            self._beacon_at = now + HEARTBEAT_S
            self._outbox.append(self.election.beacon())
        if not may_assign:
            return
        if self._changed and now >= self._replan_at:
            self._replan(now)
        elif not self._changed and self._gather_until < math.inf:
            self._start_when_gathered(now)

    def _replan(self, now: float) -> None:
        candidates = {
            node: presence.status
            for node, presence in self.roll.present.items()
            if presence.status.status in _CANDIDATES
        }
        running = [status.round for status in candidates.values() if status.round]
        self._changed = False
        # Batches changes, so that a large cluster spends little of its time on planning.
        self._replan_at = now + 0.2 + len(candidates) / 2000
        if not (running or self._started) and len(candidates) < self._plan.expect:
            self._say("members", f"waiting for {self._plan.expect} nodes")
            return
        self._started = True
        self._gather_until = math.inf if running else now + self._plan.presence_timeout_s
        graph, refusals = self._admit(candidates)
        rules = self._plan.rules
        self._epochs += 1
        epoch = key_of(self.election.identity, self._epochs) if rules.directed else 0
        common = Assignment(
            topology=self.election.identity,
            serial=0,
            generation=0,
            epoch=(epoch ^ rules.arithmetic_key) % 2**31,
            round=statistics.median_high(running) if running else 0,
            rules=rules,
            survey_rounds=graphs.survey_rounds(graph),
            momentum=self._plan.momentum_for(graph, rules) if self._plan.momentum_for else 0,
        )
        self._sent = {node: sent for node, sent in self._sent.items() if node in candidates}
        for node, status in candidates.items():
            own = replace(common, generation=status.generation, refused=refusals.get(node, ""))
            if node in graph:
                senders = graphs.senders_to(graph, node)
                own = replace(
                    own,
                    neighbors={name: candidates[name].generation for name in senders},
                    out_neighbors=tuple(graph[node]) if rules.directed else (),
                )
            self._issue(node, own, now)
        self._say("members", f"{len(graph)} nodes, {graph.number_of_edges()} links")
        self._say("split", graphs.describe_split(graph), True)
        kept_out = (f"{node} is kept out: {why}" for node, why in list(refusals.items())[:5])
        self._say("refused", "; ".join(kept_out), True)

    def _admit(self, candidates: dict[str, Status]) -> tuple[graphs.Graph, dict[str, str]]:
        """The graph of those who may take part, and why the others may not."""
        # Those already in the cluster come first, so a newcomer never displaces them.
        seniority = sorted(candidates, key=lambda node: not candidates[node].round)
        units = Counter(status.unit for status in candidates.values() if status.unit)
        if not self._plan.unit and self._unit not in units:
            inside = (candidates[node].unit for node in seniority if candidates[node].round)
            self._unit = next(filter(None, inside), "") or max(
                units, key=units.__getitem__, default=""
            )
        members: list[str] = []
        refusals = {}
        for node in seniority:
            unit = candidates[node].unit
            if unit and unit != self._unit:
                refusals[node] = (
                    f"its unit {unit} cannot be converted to the cluster's {self._unit}"
                )
            elif refusal := self._plan.graph.refusal(node, len(members)):
                refusals[node] = refusal
            else:
                members.append(node)
        rules = self._plan.rules
        graph = self._plan.graph.build(members, rules.seed, directed=rules.directed)
        for node in reversed(members):
            if graphs.degree_of(graph, node) > MAX_DEGREE:
                graph.remove_node(node)
                refusals[node] = f"it would have more than {MAX_DEGREE} neighbours"
        return graph, refusals

    def _turn_away(self, node: str, status: Status, why: str) -> None:
        """Answer a node for which the roll has no room, without remembering it."""
        refusal = Assignment(
            topology=self.election.identity,
            serial=status.serial + 1,
            generation=status.generation,
            epoch=0,
            round=0,
            rules=self._plan.rules,
            refused=why,
        )
        self._outbox.append(Assign(node, refusal))

    def _start_when_gathered(self, now: float) -> None:
        gathered = all(
            self._holds(self.roll.present[node].status, sent.assignment)
            for node, sent in self._sent.items()
        )
        if gathered or now >= self._gather_until:
            self._gather_until = math.inf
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
        return (status.topology, status.serial) == (assignment.topology, assignment.serial)

    def _say(self, subject: str, text: str, warning: bool = False) -> None:
        if text and text != self._said.get(subject):
            self._outbox.append(Notice(text, warning))
        self._said[subject] = text
