"""What `settled`, `low` and `high` say while things happen."""

import itertools

import pytest

from tests.simulator.clusters import (
    all_show,
    cluster,
    every_algorithm,
    plain_mean,
    record_states,
    rooms,
    seconds_until_all_show,
)

every_pace = pytest.mark.parametrize("period", ["auto", 1, 0.1])


@every_algorithm
@every_pace
def test_after_a_jump_only_the_old_mean_or_the_new_is_shown_as_settled(algorithm, period):
    world = cluster(rooms(10), algorithm=algorithm, period=period)
    old, states, boards = plain_mean(world), record_states(world), []
    world.monitor.interval_s, world.on_dashboard = 0.05, boards.append
    world.run(1)
    world.nodes["n3"].read(world.nodes["n3"].machine.sensor.mean + 15)
    new = plain_mean(world)
    seconds_until_all_show(world)
    for _, _, state in states:
        assert old - 0.03 <= state.estimate <= new + 0.03
        assert not state.settled or min(state.estimate - old, new - state.estimate) <= 0.03
        assert state.low is None or any(state.low <= mean <= state.high for mean in (old, new))
        assert state.low is not None or not state.settled
    assert all(board.tracking_error <= 0.03 for board in boards if board.settled)
    assert not all(board.settled for board in boards)


def test_a_jump_that_passes_through_a_window_is_never_shown_far_off_as_settled():
    world = cluster([20] * 10, window=20)
    node, errors = world.nodes["n1"], []
    for _ in range(19):
        node.read(20)
    world.on_state = lambda n: (
        n.state.settled and errors.append(n.state.estimate - plain_mean(world))
    )
    world.every(1, lambda: node.read(35), 20)
    world.run(30)
    assert all_show(world, 21.5)
    assert max(map(abs, errors)) <= 0.1


def test_an_unsettled_estimate_does_not_fall_behind_while_all_readings_rise():
    world, errors = cluster(rooms(10), period=1), []
    for rate, node in enumerate(world.nodes.values(), start=25):
        world.every(1, lambda n=node, r=rate: n.read(n.machine.sensor.mean + r / 100), 25)
    world.run(5)
    world.on_state = lambda node: errors.append(abs(node.state.estimate - plain_mean(world)))
    world.run(20)
    assert not any(node.state.settled for node in world.nodes.values())
    assert max(errors) < 1  # the mean rises by 0.3 a round


@pytest.mark.parametrize("period", ["auto", 1])
@pytest.mark.long
def test_a_sensor_that_never_stops_jumping_does_not_pass_its_jumps_off_as_the_mean(period):
    world, values = cluster([20] * 10, period=period), itertools.cycle([35, 20])
    world.every(1, lambda: world.nodes["n1"].read(next(values)), 200)
    states, boards = record_states(world), []
    world.on_dashboard = boards.append
    world.run(200)
    assert max(state.value for _, _, state in states) > 30
    assert all(19.5 <= state.estimate <= 22.5 for _, _, state in states if state.settled)
    assert boards[-1].astray and not any(board.settled for board in boards[-100:])


@every_algorithm
@pytest.mark.parametrize("period", ["auto", 0.1, 5])
def test_a_frozen_broker_leaves_estimates_held_and_unsettled_within_five_seconds(algorithm, period):
    world = cluster([10, 20, 30], algorithm=algorithm, period=period)
    world.freeze_broker()
    frozen_at, states = world.now, record_states(world)
    world.run(5)
    assert not any(node.state.settled for node in world.nodes.values())
    world.nodes["n1"].read(13)
    world.run(60)
    assert all(abs(state.estimate - 20) <= 0.0205 for _, _, state in states)
    assert not any(state.settled for at, _, state in states if at > frozen_at + 5)
    world.thaw_broker()
    assert seconds_until_all_show(world) < (2 if period == "auto" else 250)
    assert all(19.97 <= state.estimate <= 21.03 for _, _, state in states)


def test_a_node_that_has_lost_every_neighbour_holds_its_estimate():
    world = cluster([10, 30])
    world.kill(world.topologies[0])
    world.kill(world.nodes["n2"])
    world.run(120)
    state = world.nodes["n1"].state
    assert (state.settled, state.low) == (False, None)
    assert state.estimate == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize("link", [("n1", "n2"), ("n2", "n1")])
def test_a_link_that_works_one_way_only_is_dropped_at_both_ends(link):
    world = cluster([10, 20, 90])
    world.cut.add(link)
    world.run(60)
    assert all_show(world, 40)


@pytest.mark.parametrize("newcomer", ["a", "z"])
@pytest.mark.parametrize("uninformed", ["n1", "n4", "n7"])
def test_a_node_that_misses_its_new_assignment_does_not_spoil_the_sum(newcomer, uninformed):
    world = cluster([10, 20, 30, 40, 50, 60, 70])
    world.cut.add((world.topologies[0].name, uninformed))
    states = record_states(world)
    world.start_node(newcomer, 120)
    world.run(10)
    assert all_show(world, 50)
    assert all(
        min(abs(s.estimate - 40), abs(s.estimate - 50)) < 0.03 for *_, s in states if s.settled
    )


@pytest.mark.parametrize("seed", range(4))
def test_nobody_settles_beside_a_newcomer_that_has_never_been_heard(seed):
    world = cluster([10, 20, 30, 40, 50, 60, 70], seed, algorithm="push-sum")
    world.cut.update(("new", name) for name in world.nodes)
    world.start_node("new", 40)
    world.run(0.5)
    states = record_states(world)
    world.run(3)
    assert states and not any(state.settled for _, name, state in states if name != "new")


def test_the_dashboard_doubts_a_node_that_is_sure_of_a_wrong_number():
    world = cluster([-2, -1, 0, 1, 2])
    estimator = world.nodes["n1"].agreement.estimator
    estimator.open_round = lambda *_: None  # whatever it hears, it keeps what it has
    estimator.value += 13.5
    world.run(3)
    board = world.monitor.dashboard
    assert all(member.settled for member in board.members)
    assert (board.status, board.settled, board.astray) == ("settling", False, True)


def test_watts_and_kilowatts_agree_in_the_unit_that_the_cluster_began_with():
    world = cluster([1.5])
    world.nodes["n1"].machine.sensor.unit = "kW"
    world.run(3)
    world.start_node("plug", 500).machine.sensor.unit = "W"
    world.start_node("bare", 1)
    world.run(4)
    board = world.monitor.dashboard
    assert (board.status, board.nodes, board.unit) == ("settled", 3, "kW")
    assert board.average == pytest.approx(1, abs=0.01)
    assert [member.warning for member in board.members] == [
        "it names no unit, so kW is assumed",
        "",
        "",
    ]


def test_the_faults_of_a_node_that_has_never_had_a_reading_are_shown():
    world = cluster([1])
    world.start_node("broken").machine.sensor.add_fault("no such file")
    world.run(3)
    member = world.monitor.dashboard.members[0]
    assert (member.status, member.faults) == ("withdrawn", 1)
    assert member.reason == "no reading yet (no such file)"
