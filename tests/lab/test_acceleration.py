import networkx as nx
import numpy as np
import pytest

from benchmarks.agreement import rounds_to_agree
from fieldmean.core.gossip import brake
from fieldmean.core.graphs import GraphPlan
from fieldmean.core.settings import Rules
from fieldmean.lab.engine import new_engine
from fieldmean.lab.momentum import momentum_for, spectral_gap
from fieldmean.lab.network import Network
from tests.support.lockstep import Lockstep


def built(kind, count, seed=0):
    return GraphPlan(kind).build([str(n) for n in range(count)], seed, directed=False)


@pytest.mark.parametrize("p", [1, 0.5])
@pytest.mark.parametrize("kind", ["auto", "ring", "complete", "geometric"])
@pytest.mark.long
def test_accelerated_is_never_slower_than_quantized(kind, p):
    for count in (2, 3, 6, 10, 25):
        for seed in range(3):
            graph = built(kind, count, seed)
            fast, plain = (
                rounds_to_agree(graph, name, seed, p) for name in ("accelerated", "quantized")
            )
            assert fast <= plain, (count, seed)


@pytest.mark.parametrize("kind", ["auto", "ring", "complete", "geometric"])
@pytest.mark.parametrize("count", [2, 7, 60, 200])
def test_the_spectral_gap_is_that_of_the_dense_matrix(kind, count):
    graph = built(kind, count)
    for a, b in graph.edges:
        graph[a][b]["weight"] = 1 / (1 + max(len(graph[a]), len(graph[b])))
    weights = nx.to_numpy_array(graph)
    exact = np.linalg.eigvalsh(np.diag(weights.sum(axis=1)) - weights)[1]
    assert spectral_gap(graph) == pytest.approx(exact, rel=1e-3)


def test_momentum_follows_the_graph_and_is_lower_where_links_come_and_go():
    steady, flickering = (Rules(algorithm="accelerated", link_probability=p) for p in (1, 0.5))
    assert momentum_for(built("complete", 10), steady) == 0
    assert momentum_for(built("ring", 10), steady) == 414  # the gap is (2 - 2 cos 36°) / 3
    assert 0 < momentum_for(built("ring", 10), flickering) < 414
    assert momentum_for(nx.union(built("ring", 10), nx.path_graph("xy")), steady) == 414


def simulated(graph, thousandths, rounds):
    engine = new_engine(graph, Network(graph, Rules(algorithm="accelerated"), 0), 100)
    values = []
    for round_ in range(1, rounds + 1):
        values.append(engine.open_round(thousandths, np.ones_like(thousandths), 3).tolist())
        engine.close_round(round_)
    return values


@pytest.mark.parametrize(
    ("graph", "sides"),
    [
        (nx.cycle_graph(4), (20029, 20540)),
        (nx.cycle_graph(12), (20760, 20340)),
        (nx.complete_bipartite_graph(6, 6), (20996, 20728)),
    ],
    ids=["ring of 4", "ring of 12", "six by six"],
)
def test_a_swing_that_would_never_end_is_braked(graph, sides, monkeypatch):
    means = np.array([sides[side] for _, side in sorted(nx.bipartite.color(graph).items())])
    graph = nx.relabel_nodes(graph, str)
    samples = {node: [f"{mean}e-3"] for node, mean in zip(graph, means, strict=True)}
    nodes = Lockstep(graph, Rules(algorithm="accelerated"), samples)
    values = [list(row.values()) for row in nodes.run(200)]
    assert max(np.ptp(values[-10:], axis=1)) <= 0.01
    assert nodes.drift() == 0
    assert simulated(graph, means, 200) == values
    monkeypatch.setattr(brake, "BRAKE_ROUNDS", 0)
    assert max(np.ptp(simulated(graph, means, 1000)[-10:], axis=1)) > 0.01
