"""What each member of the cluster is to be assigned.

Rules:
- Undirected flows stay valid while the arithmetic is the same, so their epoch is its hash.
- Push-sum starts a new epoch whenever a member comes, goes or loses its assignment.
- Under `relay` each part of the graph becomes a tree, whose hash is its epoch. That covers
  each node's number of sensors.
- A listener is given a few members to follow, and is no part of the graph.
"""

import math
import statistics
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from fieldmean.core import graphs
from fieldmean.core.draws import key_of
from fieldmean.core.house.quorum import Percentage, Quorum
from fieldmean.core.limits import PRESENCE_TIMEOUT_S
from fieldmean.core.messages import Assignment, Status
from fieldmean.core.outliers import fitting
from fieldmean.core.settings import Rules
from fieldmean.core.topology.admission import admit, cluster_unit, sensors_in, unable
from fieldmean.core.topology.tree import DeadLinks, span, with_hosts

_SPEAKERS = 3  # whom all listeners follow; the middle estimate of three survives one that is off
# A hurrying cluster opens some 1,500 rounds a second in all. Raising it crowds out heartbeats on a
# small broker.
_HURRY_STEP_S, _NODES_PER_HURRY_STEP = 0.01, 15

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
    min_share: Percentage | None = None  # in place of the rules' `min_nodes`

    def quorum(self, known: int) -> Quorum:
        return Quorum.of(self.min_share or self.rules.min_nodes, known)


class Layout(NamedTuple):
    graph: graphs.Graph
    refusals: dict[str, str]
    assignments: dict[str, Assignment]  # with no serial yet


class Planner:
    def __init__(self, identity: int, plan: TopologyPlan) -> None:
        self._identity, self._plan = identity, plan
        self._members: dict[str, int] = {}  # each one's generation
        self._changes_of_members = 0
        self._unit = plan.unit
        self.dead_links = DeadLinks()

    def forget_unit(self) -> None:
        self._unit = self._plan.unit

    def lay_out(
        self,
        candidates: dict[str, Status],
        listeners: dict[str, Status],
        waiting: dict[str, str],
        assigned: Collection[str],
        quorum: Quorum,
    ) -> Layout:
        """`waiting` says why some must stay out for now. The `assigned` have been given links."""
        rules = replace(self._plan.rules, min_nodes=quorum.needed)
        self._unit = self._plan.unit or cluster_unit(candidates, self._unit)
        graph, refusals, shortfall = admit(
            candidates, waiting, self._unit, rules, self._plan.graph, quorum
        )
        members = {node: candidates[node].generation for node in graph}
        if members != self._members or not all(node in assigned for node in members):
            self._members = members
            self._changes_of_members += 1
        if rules.relayed:
            self.dead_links.keep_among(members)
            leaves = {node for node in members if candidates[node].leaf}
            if self._plan.graph.kind == "auto":  # any other graph is the user's choice of links
                graph = with_hosts(graph, leaves, rules.seed)
            graph = span(graph, self.dead_links.reported_at(), leaves)
        running = [status.round for status in candidates.values() if status.round]
        common = self._common(graph, rules, statistics.median_high(running) if running else 0)
        if rules.relayed:
            bases = self._by_tree(graph, candidates, common)
        else:
            bases = dict.fromkeys(graph, common)
        misfits = {node: unable(status, self._unit, rules) for node, status in listeners.items()}
        followers = [status for node, status in listeners.items() if not misfits[node]]
        speakers = self._speakers(candidates, bases) if followers else {}
        assignments = {}
        for node, status in listeners.items():
            lack = "every node is of an older release" if members and not speakers else shortfall
            why = misfits[node] or lack
            # A listener needs its speakers' epoch, to know their shares.
            base = bases[next(iter(speakers))] if speakers else common
            follow = replace(base, generation=status.generation, neighbors=speakers)
            assignments[node] = _refuse(common, status, why) if why else follow
        # Never 0, and new as each listener comes or returns, so that the speakers answer at once.
        comings = sorted((each.generation, each.returns) for each in followers)
        audience = 1 + key_of(*comings) % 2**30
        for node, status in candidates.items():
            if node not in graph:
                assignments[node] = _refuse(common, status, refusals.get(node, ""))
                continue
            assignments[node] = replace(
                bases[node],
                generation=status.generation,
                neighbors={name: members[name] for name in graphs.senders_to(graph, node)},
                out_neighbors=tuple(graph[node]) if rules.directed else (),
                confirmed_links=all(candidates[name].revision for name in graph[node]),
                audience=audience if node in speakers else 0,
                sensors=status.sensors,
            )
        return Layout(graph, refusals, assignments)

    def turn_away(self, status: Status, why: str) -> Assignment:
        """A refusal that needs no plan, as for a node that has no reading."""
        blank = Assignment(
            topology=self._identity,
            serial=status.serial + 1,
            generation=0,
            epoch=0,
            round=0,
            rules=self._plan.rules,
        )
        return _refuse(blank, status, why)

    def _common(self, graph: graphs.Graph, rules: Rules, round_: int) -> Assignment:
        """What all assignments have in common."""
        epoch = key_of(self._identity, self._changes_of_members) if rules.directed else 0
        hurry_s = _HURRY_STEP_S * max(1, math.ceil(len(graph) / _NODES_PER_HURRY_STEP))
        return Assignment(
            topology=self._identity,
            serial=0,
            generation=0,
            epoch=(epoch ^ rules.arithmetic_key) % 2**31,
            round=round_,
            rules=rules,
            survey_rounds=graphs.survey_rounds(graph),
            momentum=self._plan.momentum_for(graph, rules) if self._plan.momentum_for else 0,
            unit=self._unit,
            hurry_s=round(min(hurry_s, rules.period_s), 2) if rules.auto else 0.0,
            outliers=fitting(rules.outliers, len(graph)),
        )

    def _by_tree(
        self, forest: graphs.Graph, candidates: dict[str, Status], common: Assignment
    ) -> dict[str, Assignment]:
        """What the members of each tree have in common."""
        bases: dict[str, Assignment] = {}
        for part in graphs.parts(forest):
            sensors = sensors_in(part, candidates)
            outliers = fitting(common.rules.outliers, sensors)
            shape = ((node, self._members[node], sorted(forest[node])) for node in part)
            counts = ((node, candidates[node].sensors) for node in part if candidates[node].sensors)
            epoch = key_of(common.epoch, common.unit, outliers, *shape, *counts) % 2**31
            base = replace(common, epoch=epoch, members=sensors, outliers=outliers)
            bases |= dict.fromkeys(part, base)
        return bases

    def _speakers(
        self, candidates: dict[str, Status], bases: dict[str, Assignment]
    ) -> dict[str, int]:
        """The members whom listeners follow, with their generations. They share an epoch."""
        able = [node for node in self._members if candidates[node].revision]
        able.sort(key=lambda node: (candidates[node].leaf, key_of("speaker", node)))
        alike = [node for node in able if bases[node].epoch == bases[able[0]].epoch]
        return {node: self._members[node] for node in alike[:_SPEAKERS]}


def _refuse(common: Assignment, status: Status, why: str) -> Assignment:
    """A refusal never names `relay`: a node from before 0.3 would drop it unread."""
    rules = replace(common.rules, algorithm="quantized") if common.rules.relayed else common.rules
    return replace(
        common, generation=status.generation, rules=rules, refused=why, sensors=status.sensors
    )
