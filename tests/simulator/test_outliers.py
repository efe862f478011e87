"""`--outliers K` in the simulated world, against a winsorized mean computed apart."""

import pytest

from tests.simulator.clusters import (
    all_show,
    cluster,
    count_messages,
    every_algorithm,
    record_states,
    rooms,
    seconds_until_all_show,
)
from tests.simulator.truth import winsorized


def clipping(values, outliers, **options):
    return cluster(values, outliers=outliers, mean=winsorized(values, outliers), **options)


def target(world, outliers):
    return winsorized([node.machine.sensor.mean for node in world.nodes.values()], outliers)


@every_algorithm
def test_wild_sensors_from_the_very_start_and_through_loss_deaths_and_joins(algorithm):
    world = clipping([10**12, -(10**12), *rooms(8)], 2, algorithm=algorithm, hubs=2)
    assert world.now < 8
    states = record_states(world)
    world.set_weather(loss=0.3)
    for event in (
        lambda: world.kill(world.nodes["n1"]),
        lambda: world.start_node("wild", 10**9),
        lambda: world.kill(world.nodes["n5"]),
    ):
        event()
        seconds_until_all_show(world, target(world, 2))
    healthy = [state for _, name, state in states if name not in ("n1", "n2", "wild")]
    assert all(15 <= state.estimate <= 25 for state in healthy)


@every_algorithm
@pytest.mark.parametrize("period", ["auto", 1])
def test_a_sensor_that_goes_wild_causes_no_spike_even_at_its_own_node(algorithm, period):
    world = clipping([20] * 10, 1, algorithm=algorithm, period=period)
    states = record_states(world)
    world.nodes["n4"].read(10**12)
    world.run(40)
    assert all_show(world, 20)
    assert {(state.estimate, state.value) for _, _, state in states} == {(20, 20)}
    board = world.monitor.dashboard
    assert (board.status, board.target, board.suspects) == ("settled", 20, ("n4",))
    assert board.plain_mean == pytest.approx(10**11 + 18)


def test_equal_values_count_separately():
    assert winsorized([85, 85, 85, 20, 20, 20, 20], 2) == pytest.approx(335 / 7)
    for outliers, mean in ((2, 335 / 7), (3, 20)):
        world = cluster([85, 85, 85, 20, 20, 20, 20], outliers=outliers, mean=mean)
        assert world.monitor.dashboard.target == pytest.approx(mean)


def test_with_too_few_nodes_the_largest_k_that_fits_is_used():
    world = cluster([10, 20, 85, 86], outliers=16, mean=52.5)
    board = world.monitor.dashboard
    assert (board.outliers, board.outliers_asked, board.status) == (1, 16, "settled")
    world.kill(world.nodes["n4"])
    seconds_until_all_show(world, 20)
    world.kill(world.nodes["n3"])
    seconds_until_all_show(world, 15)


def test_when_all_readings_step_together_the_estimate_follows_within_a_second():
    world = clipping(rooms(10), 3)
    old, states = target(world, 3), record_states(world)
    for node in world.nodes.values():
        node.read(node.machine.sensor.mean + 30)
    assert seconds_until_all_show(world, old + 30) < 1
    assert all(abs(state.estimate - old - 30) <= 0.03 for _, _, state in states if state.settled)


@pytest.mark.parametrize("period", ["auto", 1])
@pytest.mark.parametrize("step", [0.04, -0.04])
def test_a_drift_of_all_readings_is_followed_a_few_rounds_behind(period, step):
    world = clipping([20] * 10, 3, period=period)
    for node in world.nodes.values():
        world.every(1, lambda node=node: node.read(round(node.machine.sensor.mean + step, 2)), 60)
    for _ in range(60):
        world.run(1)
        assert all_show(world, within=5 * abs(step))


def test_only_a_cluster_that_clips_has_longer_shares():
    sizes = {}
    for outliers in (0, 3):
        world = clipping(rooms(20), outliers)
        sizes[outliers] = count_messages(world, ["share"])
        world.run(10)
    assert max(sizes[0]) <= 130
    assert max(sizes[3]) <= max(sizes[0]) + 150


def test_a_node_that_has_missed_a_change_of_k_does_not_settle_on_what_only_it_counts():
    world = cluster([10, 900], outliers=1, mean=455)
    world.cut.add((world.topologies[0].name, "n2"))
    world.start_node("n3", 12)
    world.run(1)
    states = record_states(world)
    world.run(10)
    assert states and not any(state.settled for _, _, state in states)
    world.cut.clear()
    seconds_until_all_show(world, 12)
