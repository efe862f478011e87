"""The tree along which `relay` passes its sums: shallow, and of low degree where the graph allows.

Rules:
- It grows from the middle of the graph, by the nearest link of a node that has room for one more.
- A link that is reported dead comes last, and of those the one reported longest ago. So where the
  graph has no other way, the nodes stay unsettled until one works, rather than agree on a part.
"""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence

import networkx as nx

from fieldmean.core import graphs
from fieldmean.core.ids import natural_order

_DEGREE = 4  # raising it saves hops, and lengthens shares


class DeadLinks:
    """A report stands until either end leaves or restarts."""

    def __init__(self) -> None:
        self._reported_at: dict[frozenset[tuple[str, int]], float] = {}

    def report(self, ends: Iterable[tuple[str, int]], now: float) -> None:
        """Each end is a node and its generation."""
        self._reported_at[frozenset(ends)] = now

    def among(self, members: Mapping[str, int]) -> dict[frozenset[str], float]:
        alive = members.items()
        self._reported_at = {ends: at for ends, at in self._reported_at.items() if ends <= alive}
        return {frozenset(dict(ends)): at for ends, at in self._reported_at.items()}


def span(graph: graphs.Graph, dead: Mapping[frozenset[str], float]) -> graphs.Graph:
    """A tree for each part of the graph."""
    forest = graphs.from_links(list(graph), (), directed=False)
    for part in graphs.parts(graph):
        _grow(forest, graph, _middle(graph, part), dead)
    return forest


def _middle(graph: graphs.Graph, part: Sequence[str]) -> str:
    """Half way between two nodes that are far apart."""

    def hops_from(node: str) -> dict[str, int]:
        return dict(nx.single_source_shortest_path_length(graph, node))

    first = hops_from(max(part, key=hops_from(part[0]).__getitem__))
    second = hops_from(max(part, key=first.__getitem__))
    return min(part, key=lambda node: max(first[node], second[node]))


def _grow(
    forest: graphs.Graph, graph: graphs.Graph, root: str, dead: Mapping[frozenset[str], float]
) -> None:
    depths = {root: 0}

    def offer(parent: str, child: str) -> tuple[float, int, int, object, object, str, str]:
        reported_at = dead.get(frozenset((parent, child)), -math.inf)
        crowding = max(0, len(forest[parent]) + 1 - _DEGREE)
        order = natural_order(parent), natural_order(child)
        return reported_at, crowding, depths[parent], *order, parent, child

    offers = sorted(offer(root, child) for child in graph[root])
    while offers:
        *_, parent, child = best = heapq.heappop(offers)
        if child in depths:
            continue
        if (renewed := offer(parent, child)) != best:
            heapq.heappush(offers, renewed)
            continue
        forest.add_edge(parent, child)
        depths[child] = depths[parent] + 1
        for other in graph[child]:
            if other not in depths:
                heapq.heappush(offers, offer(child, other))
