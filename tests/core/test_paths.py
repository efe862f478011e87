"""Which copies and wills two paths pass on."""

import math
import random
import tracemalloc

import pytest

from fieldmean.core import paths as rules
from fieldmean.core.graphs import GraphPlan
from fieldmean.core.messages import Beacon, Status
from fieldmean.core.monitor.dashboard import STALE, Dashboard
from fieldmean.core.paths import COPY_WAIT_S, PROBATION_S, Delivery, Paths
from fieldmean.core.settings import Rules
from fieldmean.core.topology.machine import Assign, TopologyMachine
from fieldmean.core.topology.planner import TopologyPlan
from fieldmean.wire.messages import encode
from fieldmean.wire.signs import sign_of
from fieldmean.wire.topics import Topics

A, B = 0, 1
TOPICS = Topics("default")
VALUE = Delivery("plug/power", b"300")


def status(kind, beat, generation=7):
    message = Status(status=kind, generation=generation, beat=beat)
    return Delivery(TOPICS.status("n"), encode(message))


def beacon(term, topology=7):
    return Delivery(TOPICS.topology, encode(Beacon(topology=topology, term=term)))


BEAT, WILL = status("online", 1), status("offline", 0)
each_sender = pytest.mark.parametrize(
    ("alive", "will"),
    [
        (BEAT, WILL),
        (beacon(1), beacon(0)),
        tuple(Delivery(TOPICS.dashboard, encode(board)) for board in (Dashboard(), STALE)),
    ],
    ids=["node", "topology", "monitor"],
)


def hear(paths, path, message, now):
    return paths.admit(path, message, sign_of(TOPICS, message.topic, message.payload), now)


def both_up(*heard_on_both):
    paths = Paths(2)
    for path in (A, B):
        paths.set_answering(path, True, 0)
    paths.step(0)
    for message in heard_on_both:
        assert [hear(paths, path, message, 1) for path in (A, B)] == [True, False]
    return paths


def test_one_path_passes_everything():
    paths = Paths(1)
    paths.set_answering(A, True, 0)
    assert all(hear(paths, A, message, 1) for message in (VALUE, VALUE, WILL, WILL))


@pytest.mark.parametrize("seed", range(20))
def test_a_repeated_value_counts_as_often_as_it_was_sent(seed):
    draw, paths, arrivals = random.Random(seed), both_up(), []
    gap_s = draw.choice([0.001, 0.05, 1])
    sent = [Delivery("t", draw.choice([b"0", b"0", b"1"])) for _ in range(200)]
    for path in (A, B):
        at = 0
        for number, message in enumerate(sent):
            at = max(at + 1e-6, number * gap_s + draw.uniform(0, 0.3))
            arrivals.append((at, path, message))
    assert [
        message for at, path, message in sorted(arrivals) if hear(paths, path, message, at)
    ] == sent


@pytest.mark.parametrize("seed", range(10))
def test_what_either_path_brings_is_passed_on_once(seed):
    draw, paths = random.Random(seed), both_up()
    arrivals = sorted(
        (number / 50 + delay_s, path, Delivery("share", b"%d" % number))
        for path, delay_s in ((A, 0), (B, draw.uniform(0, 5)))
        for number in range(500)
        if draw.random() > 0.3
    )
    passed = [message for at, path, message in arrivals if hear(paths, path, message, at)]
    assert sorted(passed) == sorted({message for _, _, message in arrivals})


def test_copies_that_a_short_freeze_held_back_are_not_counted():
    paths = both_up()
    assert all(hear(paths, A, VALUE, now) for now in (1, 2, 3))
    assert not any(hear(paths, B, VALUE, 3.5) for _ in range(3))
    assert hear(paths, B, VALUE, 3.6)


def test_copies_that_were_lost_do_not_swallow_later_repeats():
    paths = both_up()
    assert all(hear(paths, A, beacon(1), now) for now in range(1, 31))
    assert not hear(paths, B, beacon(1), 30.01)
    assert all(hear(paths, B, beacon(1), now) for now in range(31, 40))


def test_a_copy_is_not_awaited_for_ever():
    paths = both_up()
    assert hear(paths, A, VALUE, 1)
    assert hear(paths, B, VALUE, 1 + COPY_WAIT_S)


@each_sender
def test_a_will_counts_once_both_brokers_have_sent_it(alive, will):
    paths = both_up(alive)
    assert not hear(paths, A, will, 2)
    assert (paths.due_at(), paths.step(600)) == (math.inf, [])
    assert hear(paths, B, will, 601)
    assert not hear(paths, A, will, 602)


@each_sender
def test_a_held_will_counts_when_the_other_broker_falls_silent(alive, will):
    paths = both_up(alive)
    assert not hear(paths, A, will, 2)
    paths.set_answering(B, False, 4)
    assert (paths.step(4), paths.step(5)) == ([will], [])


@each_sender
def test_a_will_counts_at_once_while_the_other_broker_is_down(alive, will):
    paths = both_up(alive)
    paths.set_answering(B, False, 2)
    assert hear(paths, A, will, 3)


@each_sender
def test_a_will_is_forgotten_when_its_sender_connects_again(alive, will):
    paths = both_up(alive)
    hear(paths, A, will, 2)
    hear(paths, A, alive, 3)
    assert not hear(paths, B, will, 4)
    assert paths.step(60) == []


def test_the_will_of_a_node_with_one_path_counts_at_once():
    paths = both_up()
    hear(paths, B, BEAT, 1)
    assert hear(paths, B, WILL, 2)


def test_a_farewell_counts_at_once():
    paths = both_up(BEAT)
    assert [hear(paths, path, status("offline", 2), 2) for path in (B, A)] == [True, False]


@pytest.mark.parametrize(
    ("alive", "will", "other"),
    [(BEAT, WILL, status("online", 1, 8)), (beacon(1), beacon(0), beacon(2, 8))],
)
def test_another_process_on_the_topic_neither_holds_a_will_nor_cancels_it(alive, will, other):
    paths = both_up(alive)
    assert not hear(paths, A, will, 2)
    assert hear(paths, A, other, 2)
    assert hear(paths, B, will, 3)


def returned_at_100(*heard_before):
    paths = both_up(*heard_before)
    paths.set_answering(B, False, 5)
    paths.set_answering(B, True, 100)
    paths.step(100)
    return paths


def test_the_flood_from_a_thawed_broker_is_ignored():
    paths = returned_at_100(BEAT, beacon(1))
    flood = [VALUE, status("online", 2), status("online", 9, 3), WILL, beacon(0)]
    assert not any(hear(paths, B, message, 100.5) for message in flood)
    assert (paths.up(101), paths.due_at()) == ([A], 100 + PROBATION_S)
    assert (paths.step(110), paths.up(110), paths.due_at()) == ([], [A, B], math.inf)
    assert hear(paths, B, VALUE, 110)


def test_probation_ends_when_the_other_path_fails():
    paths = returned_at_100()
    paths.set_answering(A, False, 100.5)
    assert paths.up(100.5) == [B]


@pytest.mark.parametrize("lives", [True, False])
def test_a_resting_node_gets_time_to_speak_on_a_path_newer_than_its_last_heartbeat(lives):
    paths = returned_at_100(BEAT)
    paths.step(110)
    assert not hear(paths, A, WILL, 110)
    assert paths.due_at() == 111.5
    if lives:
        hear(paths, B, status("online", 2), 111)
    assert paths.step(111.5) == ([] if lives else [WILL])


def test_a_retained_message_never_follows_news_from_the_other_path():
    paths = returned_at_100(VALUE)
    assert not hear(paths, B, Delivery(VALUE.topic, b"0", retained=True), 100)
    assert hear(paths, B, Delivery("only/here", b"0", retained=True), 100)
    paths.set_answering(A, False, 101)
    assert hear(paths, B, Delivery(VALUE.topic, b"1", retained=True), 101)


@pytest.mark.parametrize("payload", [b"", b"[1]", b"\xff", b'{"generation":[1]}', b"[" * 9999])
def test_a_malformed_heartbeat_is_passed_on_once_to_be_counted(payload):
    paths, message = both_up(), Delivery(BEAT.topic, payload)
    assert [hear(paths, path, message, 1) for path in (A, B)] == [True, False]


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(rules, "MAX_REMEMBERED", 50)
    paths = both_up()
    tracemalloc.start()
    for number in range(3000):
        message = Delivery(f"topic/{number}", b"")
        for path, gone in ((A, False), (B, False), (A, True)):
            paths.admit(path, message, rules.Sign(number, gone), 1)
        paths.admit(A, Delivery("t", b"%d" % number), None, 1)
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < 150_000


def test_a_leader_whose_hub_was_cut_off_does_not_plan_for_the_first_node_that_returns():
    machine = TopologyMachine(1, TopologyPlan(Rules(), GraphPlan()))
    machine.set_paths(1, 2, 0)
    machine.set_online(True, 0)
    assigned = []
    for now in range(40):
        machine.receive_beacon(Beacon(topology=1, term=1), now)
        for node, returns_at in (("a", 20), ("b", 25)):
            if now >= returns_at:
                running = Status(status="online", generation=7, beat=now, topology=2, round=now)
                machine.receive_status(node, running, now)
        assigned += [output for output in machine.step(now) if isinstance(output, Assign)]
    links = {(each.node, *each.assignment.neighbors) for each in assigned}
    assert links == {("a", "b"), ("b", "a")}
