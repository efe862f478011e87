"""Microcontrollers in a cluster, on the simulated clock."""

import pytest

from tests.simulator.clusters import cluster, count_messages, default_plan, record_states
from tests.simulator.many import settled_on
from tests.simulator.world import World


def reason_on_dashboard(world, name):
    return next(each.reason for each in world.monitor.dashboard.members if each.id == name)


def serials(world):
    return {name: node.status.serial for name, node in world.nodes.items() if not node.is_board}


def start_in_celsius(world, name, reading):
    world.start_node(name, reading, window=1).machine.sensor.read_in("°C")


def test_boards_are_leaves_and_no_listener_follows_one():
    world = cluster([10, 20, 30], algorithm="relay")
    boards = [world.start_board(f"a{number}", 20) for number in range(7)]
    fan = world.start_listening_board("fan")
    world.run(8)
    assert settled_on(world) == {20}
    assert [len(board.state.neighbors) for board in boards] == [1] * 7
    assert set(fan.assignment.neighbors) == {"n1", "n2", "n3"}


def test_under_the_papers_rules_it_is_kept_out_and_disturbs_nobody():
    world = cluster([10, 20])
    before, states = serials(world), record_states(world)
    board, fan = world.start_board("shed", 90), world.start_listening_board("fan")
    world.run(10)
    for each in (board, fan):
        assert "only --algorithm relay" in reason_on_dashboard(world, each.name)
        assert each.assignment.refused and not each.shown.settled
    assert serials(world) == before
    assert all(state.settled for _, name, state in states if name != "shed")

    world.kill(world.topologies[0])
    world.start_topology(default_plan(algorithm="relay"))
    world.run(10)
    assert settled_on(world) == {40}


@pytest.mark.parametrize(
    ("unit", "advice"),
    [
        ("F", "give it readings in °C, or give the hub --cluster-unit °F"),
        ("%", "give it readings in °C"),
        ("degC", "give it readings in °C"),
    ],
)
def test_so_it_is_in_another_unit(unit, advice):
    world = World(0)
    world.start_topology(default_plan(algorithm="relay"))
    world.start_monitor()
    start_in_celsius(world, "hall", 20)
    world.run(6)
    before = serials(world)
    board, fan = world.start_board("shed", 70, unit=unit), world.start_listening_board("fan", unit)
    world.run(10)
    for each in (board, fan):
        assert reason_on_dashboard(world, each.name).endswith(advice)
        assert not each.shown.settled
    assert serials(world) == before and world.monitor.dashboard.average == 20


@pytest.mark.parametrize(("options", "mean"), [({}, 20), ({"cluster_unit": "F"}, 69)])
def test_a_board_in_fahrenheit_that_starts_first_does_not_choose_the_unit(options, mean):
    world = World(0)
    world.start_topology(default_plan(algorithm="relay", **options))
    world.start_board("shed", 70, unit="F")
    world.run(8)
    start_in_celsius(world, "hall", 20)
    world.run(12)
    assert settled_on(world) - {None} == {mean}


def test_boards_rest_with_or_without_a_reading_and_wake_for_a_change():
    world = cluster([10], algorithm="relay", rest="30s")
    shed, _ = world.start_board("shed", 20), world.start_board("attic", 30)
    world.start_board("broken", 0).fall_silent(True)
    world.start_listening_board("fan")
    world.run(40)
    sizes = count_messages(world)
    world.run(300)
    # Three messages in each rest from those that count, and one from each of the other two.
    assert len(sizes) == pytest.approx(10 * (3 * 3 + 2), abs=11)
    shed.read(50)
    world.run(0.1)
    assert settled_on(world) == {30, None} and world.listeners["fan"].shown.estimate == 30
    monitor = world.start_monitor()
    world.run(3)
    assert (monitor.dashboard.status, monitor.dashboard.nodes) == ("settled", 3)
