"""A graph as lists of links, for the simulator."""

from collections.abc import Iterator

import numpy as np

from fieldmean.core.draws import link_key, loss_key
from fieldmean.core.graphs import Graph
from fieldmean.core.settings import Rules
from fieldmean.lab import draws
from fieldmean.lab.momentum import link_ends
from fieldmean.lab.steps import Array


class Network:
    """A graph's links, and which of them are present or lose a share in each round."""

    def __init__(self, graph: Graph, rules: Rules, loss: float) -> None:
        self.names = names = list(graph)
        self.size = len(names)
        self.first, self.second = link_ends(graph)
        if not rules.directed:  # the owner of a link comes first
            swap = np.array([names[a] > names[b] for a, b in self._pairs()], bool)
            self.first[swap], self.second[swap] = self.second[swap], self.first[swap]
        self.rules, self.loss = rules, loss
        self.everywhere = np.ones(len(self.first), bool)
        pairs = [(names[a], names[b]) for a, b in self._pairs()]
        seed, directed = rules.seed, rules.directed
        if rules.link_probability < 1:
            self._keys = draws.as_keys(link_key(seed, *pair, directed=directed) for pair in pairs)
        if loss:
            self._forward = draws.as_keys(loss_key(seed, a, b) for a, b in pairs)
            self._backward = draws.as_keys(loss_key(seed, b, a) for a, b in pairs)
        self._base_degrees = self._count(self.everywhere)

    def present(self, round_: int) -> Array:
        chance = self.rules.link_probability
        return self.everywhere if chance == 1 else draws.uniform(self._keys, round_) < chance

    def arrives(self, round_: int, *, forward: bool) -> Array:
        if not self.loss:
            return self.everywhere
        return draws.uniform(self._forward if forward else self._backward, round_) >= self.loss

    def degrees(self, present: Array) -> Array:
        static = present is self.everywhere or self.rules.weights == "base"
        return self._base_degrees if static else self._count(present)

    def neighbours(self, round_: int) -> list[list[str]]:
        lists: list[list[str]] = [[] for _ in self.names]
        for (a, b), present in zip(self._pairs(), self.present(round_).tolist(), strict=True):
            if present:
                lists[a].append(self.names[b])
                if not self.rules.directed:
                    lists[b].append(self.names[a])
        return lists

    def deliveries(self, round_: int) -> Iterator[tuple[int, int, bool]]:
        """Each share's sender and receiver, and whether it arrives."""
        first, second = self.first.tolist(), self.second.tolist()
        yield from zip(first, second, self.arrives(round_, forward=True).tolist(), strict=True)
        if not self.rules.directed:
            yield from zip(second, first, self.arrives(round_, forward=False).tolist(), strict=True)

    def _pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.first.tolist(), self.second.tolist(), strict=True))

    def _count(self, present: Array) -> Array:
        degrees = np.bincount(self.first[present], minlength=self.size)
        if not self.rules.directed:
            degrees += np.bincount(self.second[present], minlength=self.size)
        return degrees
