"""Single faults in the simulated world, where every round and every state can be examined."""

import gc
import random
from collections import Counter
from statistics import fmean

import pytest

from fieldmean.core.graphs import GraphPlan
from fieldmean.core.settings import Rules
from fieldmean.core.topology.planner import TopologyPlan
from fieldmean.lab.momentum import momentum_for
from tests.simulator.clusters import every_algorithm
from tests.simulator.world import World

PERIOD_S = 0.1


def plan(algorithm="quantized", graph="auto", seed=0, **changes):
    rules = Rules(algorithm=algorithm, period_s=PERIOD_S, deadline_s=0.25, seed=seed)
    graph = GraphPlan(graph) if isinstance(graph, str) else graph
    return TopologyPlan(rules, graph, momentum_for, **changes)


def agrees(world, mean):
    states = [node.state for node in world.nodes.values()]
    return all(state and state.settled and abs(state.estimate - mean) <= 0.0105 for state in states)


def settled_world(values, topology_plan, seed=0):
    world = World(seed)
    world.start_topology(topology_plan)
    world.start_monitor()
    for number, value in enumerate(values, start=1):
        world.start_node(f"n{number}", value)
    assert world.run_until(lambda: agrees(world, fmean(values)), 300)
    world.run(2)
    return world


@pytest.mark.long
@every_algorithm
@pytest.mark.parametrize(("graph", "loss"), [("auto", 0), ("ring", 0), ("auto", 0.2)])
def test_a_death_causes_no_spike_and_settled_means_good(algorithm, graph, loss):
    for seed in range(8):
        rng = random.Random(seed)
        values = [rng.randint(1900, 2100) / 100 for _ in range(10)]
        if seed % 2:
            values[0] = 1000  # its flows are fifty times the spread of the others
        world = settled_world(values, plan(algorithm, graph, seed), seed)
        old, new, seen = fmean(values), fmean(values[1:]), []

        def record(node, seen=seen):
            estimator = node.agreement.estimator
            seen.append((estimator.value, estimator.settled))

        world.on_round = record
        world.set_weather(loss=loss)
        world.kill(world.nodes["n1"], will=seed < 4)
        world.run(8)
        assert world.run_until(lambda world=world, new=new: agrees(world, new), 1000)
        assert all(min(values) <= estimate <= max(values) for estimate, _ in seen), seed
        assert not all(settled for _, settled in seen)
        if not loss:
            trusted = [estimate for estimate, settled in seen if settled]
            assert all(min(abs(e - old), abs(e - new)) <= 0.03 for e in trusted), seed


@pytest.mark.long
@every_algorithm
def test_ten_nodes_show_the_new_mean_within_100_rounds_of_a_death(algorithm):
    for seed in range(20):
        rng = random.Random(seed)
        values = [rng.randint(0, 10_000) / 100 for _ in range(10)]
        world = settled_world(values, plan(algorithm, seed=seed), seed)
        start = world.nodes["n2"].state.round
        world.kill(world.nodes["n1"])
        mean = fmean(values[1:])
        assert world.run_until(lambda w=world, mean=mean: agrees(w, mean), 60, PERIOD_S)
        assert world.nodes["n2"].state.round - start <= 100, seed


def test_a_node_alone_reports_its_own_mean_with_or_without_a_topology_service():
    world = World(0)
    node = world.start_node("only", 20)
    node.read(23)
    world.run(1)
    assert (node.state.estimate, node.state.settled) == (21.5, False)
    world.start_topology(plan())
    assert world.run_until(lambda: agrees(world, 21.5), 10)


def test_a_frozen_node_costs_its_neighbours_one_deadline():
    world = settled_world([1, 2, 3, 4], plan())
    start = world.nodes["n2"].state.round
    world.nodes["n1"].frozen_until = world.now + 5
    world.run(5)
    assert world.nodes["n2"].state.round - start >= (5 - 0.25) / PERIOD_S - 1
    assert world.monitor.dashboard.late == ("n1",)
    assert world.run_until(lambda: agrees(world, 2.5), 30)


@pytest.mark.parametrize("algorithm", ["quantized", "metropolis", "accelerated"])
def test_with_no_topology_service_a_dead_neighbour_is_still_left_out(algorithm):
    world = settled_world([100, 1, 2, 3], plan(algorithm))
    world.kill(world.topologies[0])
    world.kill(world.nodes["n1"])
    assert world.run_until(lambda: agrees(world, 2), 60)


def test_a_returning_topology_service_does_not_disturb_the_cluster():
    world = settled_world(list(range(12)), plan())
    world.kill(world.topologies[0])
    successor, unsettled = world.start_topology(plan()), []
    world.on_round = lambda node: unsettled.append(not node.agreement.estimator.settled)
    world.run(10)
    issuers = {node.agreement.assignment.topology for node in world.nodes.values()}
    assert issuers == {successor.machine.election.identity}
    assert unsettled and not any(unsettled)


def test_a_second_topology_service_is_silent_until_the_first_dies():
    world = settled_world([1, 2, 3], plan())
    first, sent = world.topologies[0], Counter()
    world.start_topology(plan("push-sum"))
    world.on_publish = lambda kind, payload: sent.update([kind])
    world.run(30)
    assert sent["assign"] == 0
    world.kill(first, will=False)
    assert world.run_until(lambda: world.monitor.dashboard.directed and agrees(world, 2), 30)


def test_the_dashboard_reports_a_split_with_its_parts_and_loss_per_node():
    chain = GraphPlan(
        "fixed",
        nodes=frozenset(f"n{i}" for i in range(1, 6)),
        links=tuple((f"n{i}", f"n{i + 1}") for i in range(1, 5)),
    )
    world = settled_world([10, 20, 30, 40, 50], plan(graph=chain))
    world.cut.add(("n4", "n5"))
    world.run(40)
    loss = {member.id: member.loss for member in world.monitor.dashboard.members}
    assert loss["n5"] > 0.7 and loss["n1"] < 0.05
    assert world.monitor.dashboard.parts == (("n1", "n2", "n3", "n4"), ("n5",))
    world.cut.clear()
    world.kill(world.nodes["n3"])
    world.run(30)
    board = world.monitor.dashboard
    assert (board.status, board.settled, board.departed) == ("split", False, ("n3",))
    assert board.parts == (("n1", "n2"), ("n4", "n5"))
    assert board.disagreement == pytest.approx(30, abs=0.02)


def test_nodes_that_cannot_be_admitted_are_told_why():
    pair = GraphPlan(
        "fixed", nodes=frozenset(["n1", "n2", "wet"]), links=(("n1", "n2"), ("n2", "wet"))
    )
    world = settled_world([10, 20], plan(graph=pair, unit="°C"))
    world.start_node("stranger", 99)
    world.start_node("wet", 60).machine.sensor.unit = "%"
    world.run(10)
    board = world.monitor.dashboard
    reasons = {member.id: member.reason for member in board.members if member.status == "refused"}
    assert "not in the graph" in reasons["stranger"]
    assert "% cannot be converted" in reasons["wet"]
    assert (board.nodes, board.average, board.status) == (2, 15, "settled")


def reachable_objects(*roots):
    seen, pending = set(), list(roots)
    while pending:
        if id(item := pending.pop()) not in seen and not callable(item):
            seen.add(id(item))
            pending += gc.get_referents(item)
    return len(seen)


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["quantized", "push-sum"])
def test_memory_and_message_size_stay_flat_over_100_000_rounds_of_churn(algorithm):
    rules = Rules(algorithm=algorithm, period_s=0.003, deadline_s=0.01)
    world = settled_world([10, 20], TopologyPlan(rules, GraphPlan()))
    veteran, visitors, largest, history = world.nodes["n1"], 0, Counter(), []

    def measure(kind, payload):
        largest[kind] = max(largest[kind], len(payload))

    world.on_publish = measure
    for target in range(20_000, 100_001, 20_000):
        largest.clear()
        while veteran.agreement.round < target:
            visitors += 1
            visitor = world.start_node(f"v{visitors:05}", world.random.randint(0, 100))
            world.run(0.3)
            world.kill(visitor)
            world.run(0.3)
        machines = [process.machine for process in world.processes()]
        history.append((reachable_objects(*machines), dict(largest)))
    assert visitors > 400
    (early_objects, early_sizes), (late_objects, late_sizes) = history[1], history[-1]
    assert late_objects <= early_objects * 1.05
    assert all(late_sizes[kind] <= early_sizes[kind] + 12 for kind in early_sizes)
