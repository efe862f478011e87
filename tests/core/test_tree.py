import networkx as nx
import pytest

from fieldmean.core.graphs import GraphPlan
from fieldmean.core.topology.tree import DeadLinks, span, with_hosts


def graph_of(kind, count, order=1):
    return GraphPlan(kind).build([f"n{n}" for n in range(count)][::order], 0, directed=False)


@pytest.mark.parametrize(
    ("kind", "count", "most_hops"),
    [
        ("auto", 1, 0),
        ("auto", 50, 10),
        ("auto", 1000, 18),
        ("complete", 200, 10),
        ("geometric", 50, 10),
        ("ring", 9, 8),
    ],
)
def test_it_is_a_shallow_tree_of_low_degree_within_the_graph(kind, count, most_hops):
    graph = graph_of(kind, count)
    tree = span(graph, {})
    assert nx.is_tree(tree) and set(tree) == set(graph)
    assert all(graph.has_edge(*link) for link in tree.edges)
    assert max(degree for _, degree in tree.degree) <= 4
    assert nx.diameter(tree, usebounds=True) <= most_hops
    assert nx.utils.graphs_equal(tree, span(graph_of(kind, count, order=-1), {}))


def test_a_star_has_no_other_tree():
    star = nx.Graph(("hub", f"n{n}") for n in range(20))
    assert nx.utils.graphs_equal(span(star, {}), star)


def test_of_dead_links_that_are_needed_the_one_reported_longest_ago_is_tried():
    ring, dead = graph_of("ring", 6), DeadLinks()
    members = dict.fromkeys(ring, 1)
    dead.report([("n0", 1), ("n1", 1)], 5)
    dead.report([("n4", 1), ("n3", 1)], 9)
    dead.keep_among(members)
    assert not span(ring, dead.reported_at()).has_edge("n3", "n4")
    dead.keep_among(members | {"n3": 2})
    assert not span(ring, dead.reported_at()).has_edge("n0", "n1")


def first(count):
    return {f"n{n}" for n in range(count)}


@pytest.mark.parametrize(("count", "boards"), [(2, 1), (9, 8), (10, 5), (13, 12), (200, 170)])
def test_under_auto_every_board_is_a_leaf(count, boards):
    tree = span(with_hosts(graph_of("auto", count), first(boards), 0), {}, first(boards))
    assert nx.is_tree(tree) and len(tree) == count
    assert {len(tree[board]) for board in first(boards)} == {1}


@pytest.mark.parametrize("kind", ["auto", "complete"])
@pytest.mark.parametrize("boards", [59, 60])
def test_but_no_node_gets_so_many_that_a_board_could_not_read_its_share(kind, boards):
    tree = span(with_hosts(graph_of(kind, 60), first(boards), 0), {}, first(boards))
    assert nx.is_tree(tree) and max(degree for _, degree in tree.degree) <= 12
    assert max(len(tree[board]) for board in first(boards)) <= 4


def test_boards_take_up_no_room_that_the_others_need():
    tree = span(graph_of("complete", 25), {}, first(20))
    assert max(degree for _, degree in tree.degree) == 6


def test_a_board_passes_sums_on_where_the_graph_or_a_dead_link_leaves_no_other_way():
    ring = graph_of("ring", 4)
    assert {len(span(ring, {}, {board})[board]) for board in ring} == {1}
    assert len(span(ring, {frozenset(("n1", "n2")): 1.0}, {"n0"})["n0"]) == 2
