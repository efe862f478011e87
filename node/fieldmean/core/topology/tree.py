"""The tree along which `relay` passes its sums: shallow, and of low degree where the graph allows.

Rules:
- It grows from the middle of the graph, by the nearest link of a node that has room for one more.
- A node that asks to be a leaf gets a second neighbour only where no other node can take that one.
- A link that is reported dead comes last, and of those the one reported longest ago. So where the
  graph has no other way, the nodes stay unsettled until one works, rather than agree on a part.
"""

import heapq
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from fieldmean.core import graphs
from fieldmean.core.ids import natural_order

_DEGREE = 4  # raising it saves hops, and lengthens shares
_MOST_DEGREE = 12  # to spare a leaf. Raising it lengthens shares, which a leaf has little room for


class DeadLinks:
    """A report stands until either end leaves or restarts."""

    def __init__(self) -> None:
        self._reported_at: dict[frozenset[tuple[str, int]], float] = {}

    def report(self, ends: Iterable[tuple[str, int]], now: float) -> None:
        """Each end is a node and its generation."""
        self._reported_at[frozenset(ends)] = now

    def keep_among(self, members: Mapping[str, int]) -> None:
        """`members` gives each one's generation."""
        alive = members.items()
        self._reported_at = {ends: at for ends, at in self._reported_at.items() if ends <= alive}

    def reported_at(self) -> dict[frozenset[str], float]:
        """By the ids of a link's ends."""
        return {frozenset(node for node, _ in ends): at for ends, at in self._reported_at.items()}


class _Offer(NamedTuple):
    """A link by which the tree could grow. The least offer is the best."""

    reported_dead_at: float
    is_parent_full: bool
    is_parent_leaf: bool
    is_child_leaf: bool  # leaves come last, and so take up no room that the others need
    crowding: int  # how far beyond `_DEGREE` it would take the parent
    depth: int
    parent_order: tuple[str, int, str]
    child_order: tuple[str, int, str]
    parent: str
    child: str


def with_hosts(graph: graphs.Graph, leaves: Collection[str], seed: int) -> graphs.Graph:
    """More links, so that the other nodes need no leaf to reach each other, and each leaf has two
    of them to choose from."""
    hosts = [node for node in graph if node not in leaves]
    if not (leaves and hosts):
        return graph
    links = [*graph.edges, *graphs.GraphPlan("auto").build(hosts, seed, directed=False).edges]
    for place, leaf in enumerate(sorted(leaves, key=natural_order)):
        links += [(leaf, hosts[(place + step) % len(hosts)]) for step in (0, 1)]
    return graphs.from_links(list(graph), links, directed=False)


def span(
    graph: graphs.Graph, dead: Mapping[frozenset[str], float], leaves: Collection[str] = ()
) -> graphs.Graph:
    """A tree for each part of the graph. The `leaves` have asked to be such."""
    forest = graphs.from_links(list(graph), (), directed=False)
    for part in graphs.parts(graph):
        _grow(forest, graph, _middle(graph, part), dead, leaves)
    return forest


def _middle(graph: graphs.Graph, part: Sequence[str]) -> str:
    """Half way between two nodes that are far apart."""

    def hops_from(node: str) -> dict[str, int]:
        return dict(nx.single_source_shortest_path_length(graph, node))

    def farthest(hops: dict[str, int]) -> str:
        return max(part, key=lambda node: hops[node])

    from_one_end = hops_from(farthest(hops_from(part[0])))
    from_other_end = hops_from(farthest(from_one_end))
    return min(part, key=lambda node: max(from_one_end[node], from_other_end[node]))


def _grow(
    forest: graphs.Graph,
    graph: graphs.Graph,
    root: str,
    dead: Mapping[frozenset[str], float],
    leaves: Collection[str],
) -> None:
    depths = {root: 0}

    def offer(parent: str, child: str) -> _Offer:
        return _Offer(
            reported_dead_at=dead.get(frozenset((parent, child)), -math.inf),
            is_parent_full=len(forest[parent]) >= _MOST_DEGREE,
            is_parent_leaf=parent in leaves,
            is_child_leaf=child in leaves,
            crowding=max(0, len(forest[parent]) + 1 - _DEGREE),
            depth=depths[parent],
            parent_order=natural_order(parent),
            child_order=natural_order(child),
            parent=parent,
            child=child,
        )

    offers = sorted(offer(root, child) for child in graph[root])
    while offers:
        best = heapq.heappop(offers)
        parent, child = best.parent, best.child
        if child in depths:
            continue
        if (renewed := offer(parent, child)) != best:  # the parent has filled up since
            heapq.heappush(offers, renewed)
            continue
        forest.add_edge(parent, child)
        depths[child] = depths[parent] + 1
        for other in graph[child]:
            if other not in depths:
                heapq.heappush(offers, offer(child, other))
