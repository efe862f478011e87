"""How soon a cluster is right at the default settings, and what that may cost."""

import itertools
import random

import pytest

from tests.simulator.clusters import (
    all_show,
    cluster,
    count_messages,
    every_algorithm,
    plain_mean,
    record_states,
    rooms,
    seconds_until_all_show,
)


def answer_times(world):
    """Seconds after a death, a join and a step in one reading."""
    events = (
        lambda: world.kill(world.nodes["n1"]),
        lambda: world.start_node("new", 30, window=1),
        lambda: world.nodes["n2"].read(world.nodes["n2"].machine.sensor.mean + 15),
    )
    times = []
    for event in events:
        event()
        times.append(seconds_until_all_show(world))
        world.run(3.3)
    return times


def rounds_per_second(world, seconds):
    began = world.nodes["n2"].agreement.pace.opened
    world.run(seconds)
    return (world.nodes["n2"].agreement.pace.opened - began) / seconds


@every_algorithm
def test_ten_nodes_are_right_within_a_second_and_15_times_sooner_than_at_a_fixed_pace(algorithm):
    for seed in range(2):
        auto = answer_times(cluster(rooms(10, seed), seed, algorithm=algorithm))
        fixed = answer_times(cluster(rooms(10, seed), seed, algorithm=algorithm, period=1))
        assert all(time <= limit for time, limit in zip(auto, (1, 1.5, 1), strict=True)), auto
        assert all(15 * ours <= theirs for ours, theirs in zip(auto, fixed, strict=True)), fixed


def test_fifty_nodes_are_right_within_six_seconds():
    assert max(answer_times(cluster(rooms(50)))) <= 6


def test_a_step_too_small_to_unsettle_anyone_is_answered_promptly_too():
    world = cluster(rooms(10))
    states = record_states(world)
    world.nodes["n2"].read(world.nodes["n2"].machine.sensor.mean + 0.15)
    world.run(1)
    assert all_show(world)
    assert all(state.settled for _, _, state in states)


def test_a_fixed_period_is_kept_whatever_happens():
    world = cluster(rooms(5), period=1)
    world.kill(world.nodes["n1"])
    world.nodes["n2"].read(99)
    assert rounds_per_second(world, 20) == pytest.approx(1, abs=0.06)


@pytest.mark.long
@pytest.mark.parametrize("interval_s", [0.1, 7])
def test_no_sensor_however_jumpy_holds_a_cluster_above_five_rounds_a_second(interval_s):
    world, sizes = cluster(rooms(3)), (1.01**step % 1000 for step in itertools.count())
    world.every(interval_s, lambda: world.nodes["n1"].read(next(sizes) * 1000), 600)
    assert 1 < rounds_per_second(world, 600) <= 5


@pytest.mark.long
def test_nodes_that_keep_arriving_with_a_full_budget_do_not_either():
    world, names = cluster(rooms(2)), (f"v{number}" for number in itertools.count())

    def visit():
        world.at(world.now + 0.9, world.kill, world.start_node(next(names), 99))

    world.every(1.5, visit, 600)
    assert 3 < rounds_per_second(world, 600) <= 5


def test_steady_noise_is_no_news():
    world, rng = cluster([20] * 6, window=10), random.Random(1)
    for node in world.nodes.values():
        world.every(1, lambda node=node: node.read(round(rng.gauss(20, 2), 3)), 180)
    world.run(60)
    states, boards = record_states(world), []
    world.on_dashboard = boards.append
    assert rounds_per_second(world, 120) < 1.2
    assert all(state.settled for _, _, state in states)
    assert all(board.settled for board in boards)


def test_hurrying_over_a_slow_link_causes_no_false_loss():
    world = cluster(rooms(10))
    world.set_weather(latency_s=0.1)  # 50 ms to the broker, and 50 ms from it
    assert max(answer_times(world)) < 8
    assert [node.state.missed for node in world.nodes.values()] == [0] * 10


def test_a_frozen_neighbour_does_not_use_up_the_budget():
    world = cluster(rooms(6))
    world.nodes["n1"].frozen_until = world.now + 60
    world.nodes["n2"].read(50)
    assert rounds_per_second(world, 5) < 6
    world.kill(world.nodes["n1"], will=False)
    assert seconds_until_all_show(world) < 3


def test_under_auto_a_replayed_source_gives_one_sample_a_second():
    world = cluster(rooms(4))
    node, pulls = world.nodes["n2"], []
    node.machine.sensor.pull = lambda: pulls.append(world.now)
    world.kill(world.nodes["n1"])
    assert rounds_per_second(world, 10) > 2
    assert len(pulls) == 10


def restart(world, name):
    value = world.nodes[name].machine.sensor.mean
    world.kill(world.nodes[name])
    world.at(world.now + 0.5, lambda: world.start_node(name, value, window=1))


@every_algorithm
@pytest.mark.parametrize(("period", "within"), [("auto", 0.1), (1, 0.2)])
def test_the_others_follow_their_readings_beside_a_crash_loop(algorithm, period, within):
    values = [20, 17, 18, 19, 20, 21, 22, 23]
    world = cluster(values, algorithm=algorithm, period=period)
    began = world.now

    def drift():
        for number, value in enumerate(values, start=1):
            if node := world.nodes.get(f"n{number}"):
                node.read(round(value + 0.04 * (world.now - began), 3))

    world.every(1, drift, 60)
    world.every(6, lambda: restart(world, "n1"), 60)
    states = record_states(world)
    world.run(60.2)
    errors = [
        abs(state.estimate - 20 - 0.04 * (at - began))
        for at, name, state in states
        if name != "n1" and at - began > (0 if period == "auto" else 58)
    ]
    assert errors and max(errors) <= within


def test_a_flapping_node_waits_longer_and_longer_but_one_restart_does_not():
    world, waits = cluster(rooms(4)), []
    for _ in range(5):
        restart(world, "n1")
        world.run(0.6)
        if len(waits) == 2:
            world.run(2)
            reason = world.monitor.dashboard.members[0].reason
            assert reason == "it keeps coming and going, and is admitted once it stays for 8 s"
        waits.append(seconds_until_all_show(world))
    assert max(waits[:2]) < 1
    assert 5 < waits[2] < waits[3] < waits[4] < 40


def test_nobody_is_held_back_when_the_whole_network_flaps():
    world = cluster(rooms(4))
    for _ in range(5):
        for name in list(world.nodes):
            restart(world, name)
        world.run(0.6)
        assert seconds_until_all_show(world) < 2


def resting(values, **options):
    world = cluster(values, rest="30s", **options)
    world.run(100)
    return world


@every_algorithm
def test_at_rest_a_node_is_quiet_and_still_answers_at_once(algorithm):
    world = resting(rooms(10), algorithm=algorithm)
    sizes, boards = count_messages(world), []
    world.on_dashboard = boards.append
    world.run(300)
    assert len(sizes) / 10 / 300 <= 0.15
    assert sum(sizes) / 10 / 300 * 86_400 <= 2.5e6
    assert {(board.status, board.nodes) for board in boards} == {("settled", 10)}
    assert all(member.resting for member in boards[-1].members)
    for event in (lambda: world.nodes["n2"].read(40), lambda: world.kill(world.nodes["n1"])):
        world.run(80)
        event()
        assert seconds_until_all_show(world) <= 1


def test_without_rest_a_state_comes_every_three_seconds():
    world = cluster(rooms(3))
    world.run(100)
    states = record_states(world)
    world.run(30)
    times = [at for at, name, _ in states if name == "n1"]
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) <= 3


def test_a_slow_drift_ends_a_rest():
    world = resting([10, 20, 30])
    node = world.nodes["n1"]
    world.every(1, lambda: node.read(round(node.machine.sensor.mean + 0.01, 2)), 60)
    states = record_states(world)
    for _ in range(60):
        world.run(1)
        assert all_show(world, within=0.05)
    assert len(states) > 150


def test_a_resting_node_that_is_cut_off_is_gone_within_the_rest_and_six_seconds():
    world = resting(rooms(4))
    world.kill(world.nodes["n1"], will=False)
    assert seconds_until_all_show(world) <= 30 + 6
    world.run(1)
    assert world.monitor.dashboard.departed == ("n1",)


def test_a_heartbeat_that_is_lost_at_rest_costs_nobody_their_place():
    world = resting(rooms(4))
    states = record_states(world)
    world.cut.add(("n1", world.topologies[0].name))
    assert world.run_until(lambda: states, 31, 0.01)
    world.run(0.1)
    world.cut.clear()
    world.run(40)
    assert all(state.settled for _, _, state in states)


def test_services_that_start_beside_a_resting_cluster_find_all_of_it():
    world = resting(rooms(6))
    plan, states = world.topologies[0].machine._plan, record_states(world)
    world.kill(world.topologies[0])
    world.run(4)
    world.start_monitor()
    world.run(1.5)
    assert (world.monitor.dashboard.status, world.monitor.dashboard.nodes) == ("settled", 6)
    world.start_topology(plan)
    newcomer = world.start_node("new", 90)
    assert seconds_until_all_show(world) < 4
    assert not any(state.settled and state.estimate == 90 for _, _, state in states)
    assert newcomer.state.estimate == pytest.approx(plain_mean(world), abs=0.02)


def test_a_node_that_cannot_hear_a_roll_call_does_not_rest():
    world = cluster(rooms(3), rest="30s")
    deaf = world.start_node("deaf", 20)
    deaf.machine.receive_call = lambda: None  # as under an ACL that lacks the topic
    world.run(100)
    assert rounds_per_second(world, 30) == pytest.approx(1, abs=0.1)
