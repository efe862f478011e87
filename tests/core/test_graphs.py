import itertools
import math
import random

import networkx as nx
import pytest

from fieldmean.core.graphs import GraphPlan, describe_split, diameter_bound, links_within


def names(count):
    return [f"n{number}" for number in range(1, count + 1)]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", ["auto", "ring", "complete", "geometric"])
def test_built_in_graphs_are_connected_whatever_the_order_of_arrival(kind, directed):
    for count in (1, 2, 3, 6, 10, 40):
        graph = GraphPlan(kind).build(names(count), count, directed=directed)
        assert describe_split(graph) == ""
        assert diameter_bound(graph) >= nx.diameter(graph)
        again = GraphPlan(kind).build(names(count)[::-1], count, directed=directed)
        assert list(graph.edges) == list(again.edges)


def test_auto_has_degree_about_4_and_changes_little_when_a_node_leaves():
    for seed in range(20):
        before = GraphPlan().build(names(100), seed, directed=False)
        after = GraphPlan().build(names(99), seed, directed=False)
        assert max(dict(before.degree).values()) == 4
        assert before.number_of_edges() >= 198
        assert nx.diameter(before) <= 8
        assert len({*map(frozenset, before.edges)} ^ {*map(frozenset, after.edges)}) <= 12


def test_a_ring_follows_the_numbers_in_the_ids():
    ring = GraphPlan("ring").build(names(12), 0, directed=True)
    assert [*ring["n9"], *ring["n12"]] == ["n10", "n1"]


def test_links_within_a_radius_are_those_of_comparing_every_pair():
    rng = random.Random(0)
    places = {name: (rng.uniform(-5, 5), rng.uniform(-5, 5)) for name in names(80)}
    pairs = itertools.combinations(places, 2)
    expected = {(a, b) for a, b in pairs if math.dist(places[a], places[b]) <= 1.5}
    assert set(links_within(places, 1.5)) == expected
    assert links_within({"a": (0.1, 0), "b": (0.4, 0)}, 0.3) == [("a", "b")]
