"""What the node for microcontrollers makes of wrong messages, and of a twin's."""

import json
import random
from dataclasses import replace
from unittest import mock

import pytest

from fieldmean.core.errors import RejectedError
from fieldmean.core.messages import State, Status
from fieldmean.core.settings import Rules
from fieldmean.wire.messages import decode, decode_share
from tests.support import micro, script
from tests.support.board_machine import BoardMachine

RULES = {"algorithm": "relay", "resolution": "0.01", "period_s": 1.0, "auto": True, "rest_s": 30.0}
ASSIGNMENT = {"v": 1, "topology": 5, "serial": 1, "generation": 7, "epoch": 0, "round": 1}
ASSIGNMENT |= {"rules": RULES, "neighbors": {"b": 9}, "members": 3, "audience": 1, "unit": "°C"}
SUMS = [2, 5000, 13_000_000, 3, 3000, 8_000_000]
SHARE = {"v": 1, "r": 1, "k": 9, "n": 1000, "t": {"me": SUMS, "*": SUMS}, "a": {"me": 1}}
SHARE |= {"m": [[2000, "b"], [3000, "c", 2000]], "x": ["me"], "e": [1, 1000, 0, 0, 0]}
STATUS = {"v": 1, "status": "withdrawn", "generation": 3, "beat": 4, "next_beat_s": 2.5}
JUNK = [None, True, -1, 0, 1.5, 1e308, 2**64, "", "9" * 70, 'é"', [], [[]], {}, {"me": 1}, "1234"]


def mutations(value):
    """With one part, at any depth, left out or replaced by junk."""
    yield from JUNK
    if isinstance(value, dict):
        for key, part in value.items():
            yield {other: each for other, each in value.items() if other != key}
            yield from (value | {key: each} for each in mutations(part))
    elif isinstance(value, list):
        for place, part in enumerate(value):
            yield value[:place] + value[place + 1 :]
            yield from ([*value[:place], each, *value[place + 1 :]] for each in mutations(part))


def arrivals(messages):
    """Each is followed by a step, a millisecond after the last."""
    calls = [("feed", [10, 0]), ("set_online", [True, 0]), ("step", [0])]
    for now, (topic, message) in enumerate(messages, start=1):
        text = message if isinstance(message, str) else json.dumps(message, ensure_ascii=False)
        calls += [("receive", [topic, text, now]), ("step", [now])]
    return calls


def garbled(message, rng):
    text = json.dumps(message)
    at = rng.randrange(len(text))
    return (
        text[:at] + rng.choice(["", "[", "}", '"', "-", "e9", "\\"]) + text[at + rng.randrange(3) :]
    )


@pytest.mark.parametrize("window", [1, None], ids=["a node", "a listener"])
def test_no_message_raises_or_makes_it_send_a_malformed_one(window, tmp_path):
    rng, messages, serial = random.Random(0), [], 0
    for topic, good in (
        ("assign/me", ASSIGNMENT),
        ("node/b/share", SHARE),
        ("node/me/status", STATUS),
    ):
        for bad in [*mutations(good), *(garbled(good, rng) for _ in range(100))]:
            serial += 2
            if isinstance(bad, dict) and bad.get("serial") == 1:
                bad = bad | {"serial": serial + 1}
            if isinstance(bad, dict) and bad.get("r") == 1:
                bad = bad | {"r": serial + 1}
            messages.append(
                ("node/me/status", {"v": 1, "status": "", "generation": 7, "beat": 10**6})
            )
            messages.append(("assign/me", ASSIGNMENT | {"serial": serial}))
            # Of its latest shares that asked, whichever they are, one is answered.
            answers = ({"a": {"me": number}, "r": serial} for number in (1, serial // 2))
            messages += [("node/b/share", SHARE | each) for each in answers]
            messages.append((topic, bad))
    outcomes = micro.replay(tmp_path, ["me", 7, window, "°C"], arrivals(messages))
    assert outcomes[-1].dropped > 1000 and any(each.settled_until for each in outcomes[-9000:])
    for topic, fields in (message for outcome in outcomes for message in outcome.sent):
        payload, kind = json.dumps(fields).encode(), topic.rpartition("/")[2]
        if kind == "share":
            decode_share(payload)
        else:
            decode(State if kind == "state" else Status, payload)


@pytest.fixture
def pair(monkeypatch):
    """The board reads 10, and its neighbour b 20."""
    monkeypatch.setattr(script, "NodeMachine", BoardMachine)
    pair = script.NodeScript(10, rest_s=30)
    pair.link_up(b=20)
    pair.wait(2)
    assert pair.settled_on == 15
    return pair


@pytest.mark.parametrize(
    "change",
    [
        {"v": 2},
        {"t": {"me": [0, 0, 0, 1]}},
        {"t": {"me": [1, 10**15, 0, 1]}},
        {"t": {"me": [1, 9000, 0, 3]}},
        {"t": {"me": [1, 9000, 0, 1, 500, 0]}},
        {"t": {"me": [1, 9000.0, 0, 1]}},
        {"t": {"me": "1901"}},
        {"t": {"me": [2, 9000, 0, 3, 1500, 0]}},
        {"m": [[9000, 'b"']]},
        {"t": {"me": [2, 9000, 0, 3]}, "m": [[9000, "b"], [9000, "b"]]},
    ],
    ids=str,
)
def test_a_tally_that_no_sensors_could_have_made_changes_nothing(pair, change):
    share = {"v": 1, "r": 9, "k": 9, "n": 1000, "t": {"me": [1, 9000, 0, 1]}}
    share["m"] = [[9000, "b"], [9001, "c"]]
    with pytest.raises(RejectedError, match="malformed"):
        pair.machine.receive("node/b/share", json.dumps(share | change), pair.now)
    pair.wait(0.1)
    assert pair.settled_on == 15
    pair.machine.receive("node/b/share", json.dumps(share), pair.now)
    pair.wait(0.1)
    assert pair.settled_on == 50


def test_it_takes_no_assignment_that_is_old_or_anothers_or_links_it_to_itself(pair):
    def offer(**fields):
        alone = ASSIGNMENT | {"generation": 1, "serial": 2, "neighbors": {}, "members": 1}
        pair.machine.receive("assign/me", json.dumps(alone | fields), pair.now)
        pair.wait(0.1)

    for fields in ({"serial": 0}, {"serial": 1}, {"generation": 2}):
        offer(**fields)
    for fields in ({"serial": 2**40}, {"neighbors": {"me": 1}}):
        with pytest.raises(RejectedError):
            offer(**fields)
    assert pair.settled_on == 15
    offer()
    assert pair.settled_on == 10


@pytest.mark.parametrize(
    ("silence_s", "length", "is_kept"),
    [(0, 500, True), (5, 500, False), (5, 2000, True)],
    ids=["settled", "unsettled", "unsettled, but the message is long"],
)
def test_out_of_memory_it_gives_up_only_a_tree_that_is_of_no_use(pair, silence_s, length, is_kept):
    pair.deliver("b", pair.telling("b", 20, next_ms=1000))
    pair.wait(silence_s)
    payload = json.dumps(ASSIGNMENT | {"generation": 1, "serial": 2}).ljust(length)
    no_room = mock.patch.object(micro.module(), "_Assignment", side_effect=MemoryError)
    with no_room, pytest.raises(RejectedError):
        pair.machine.receive("assign/me", payload, pair.now)
    assert pair.machine.core.last_fault.endswith("too large")
    pair.wait(0.1)
    assert (pair.status.topology != 0, pair.status.serial) == (is_kept, 1)


def test_it_withdraws_from_the_papers_rules_whatever_it_is_assigned(pair):
    pair.assign(["b"], rules=Rules())
    assert (pair.settled_on, pair.status.status) == (None, "withdrawn")


def test_it_answers_a_weaker_twin_and_gives_way_to_a_stronger_until_that_has_gone(pair):
    beat = pair.status.beat
    pair.machine.receive_own_status(Status(status="online", generation=2), pair.now)
    pair.wait(0.01)
    assert (pair.settled_on, pair.status.beat) == (15, beat + 1)

    stronger = replace(pair.status, generation=2, next_beat_s=30)
    pair.machine.receive_own_status(stronger, pair.now)
    pair.shares.clear()
    pair.assign(["b"], epoch=16)
    pair.wait(31)
    assert (pair.status.reason, pair.shown[-1].estimate, pair.shares) == ("duplicate id", None, [])
    pair.machine.receive_own_status(stronger, pair.now)
    pair.machine.receive_own_status(Status(status="offline", generation=2), pair.now)
    pair.wait(3.1)
    assert (pair.status.status, pair.status.topology) == ("online", 0)


def test_it_does_not_rest_until_it_has_heard_a_roll_call(pair):
    pair.machine.core.was_called = False
    pair.wait(1.1)
    assert pair.status.wants_call and not pair.status.is_resting
    assert pair.shares[-1].next_ms == 1000


def test_settled_runs_out_between_polls_when_a_share_or_a_reading_is_overdue(pair):
    core = pair.machine.core
    pair.deliver("b", pair.telling("b", 20, next_ms=1000))
    pair.wait(2.5)
    assert core.settled_until == pytest.approx(1000 * pair.now + 1500, abs=20)
    core.sensor.max_silence = int(1000 * pair.now) + 500
    pair.wait(0.01)
    assert core.settled_until == core.sensor.max_silence


def test_so_it_does_at_rest_3_s_after_the_last_poll(pair):
    assert pair.machine.core.settled_until == pytest.approx(1000 * pair.now + 3000, abs=6)


def test_a_total_that_ran_out_between_polls_is_not_held_for_a_new_tree(pair):
    pair.deliver("b", pair.telling("b", 20, next_ms=1000))
    pair.wait(3.5)
    pair.now += 1
    pair.assign(["c"], epoch=16)
    assert pair.settled_on is None


def test_nor_is_one_in_the_clusters_former_unit(pair):
    pair.assign(["c"], epoch=16, unit="°F")
    assert pair.settled_on is None


def test_it_withdraws_from_a_cluster_of_another_unit(pair):
    pair.machine.core.sensor.unit = "°F"
    pair.assign([], epoch=16, unit="°C")
    assert (pair.settled_on, pair.status.status, pair.status.weighted) == (None, "withdrawn", False)


def test_without_a_reading_it_takes_no_links(pair):
    pair.machine.core.sensor.max_silence = 1
    pair.wait(0.1)
    pair.shares.clear()
    pair.assign(["b"], epoch=16)
    assert (pair.status.topology, pair.shares) == (0, [])


def test_at_rest_it_answers_an_assignment_that_is_sent_again(pair):
    beat = pair.status.beat
    again = ASSIGNMENT | {"generation": 1, "serial": pair.status.serial}
    pair.machine.receive("assign/me", json.dumps(again), pair.now)
    pair.wait(0.01)
    assert (pair.settled_on, pair.status.beat) == (15, beat + 1)


def test_it_remembers_only_recent_questions_and_speakers(pair, monkeypatch):
    pair.assign(["silent"], epoch=16)
    for number in range(1000):
        pair.read(number)
        assert len(pair.machine.core.view.asked) <= 9
    monkeypatch.setattr(script, "ListenerMachine", BoardMachine)
    listener = script.ListenerScript()
    for number in range(100):
        listener.assign([f"n{number}"], epoch=number)
    assert len(listener.machine.core.recent) < 20


def test_noise_below_a_quantum_sends_nothing(pair):
    pair.shares.clear()
    for reading in ("10.009", "9.991"):
        pair.read(reading)
    assert pair.shares == []
    pair.read("10.01")
    assert pair.shares[-1].tallies["b"].total == 1001


def test_readings_that_never_pause_cost_five_shares_a_second(pair):
    for number in range(1000):
        pair.deliver("b", pair.telling("b", 20))
        pair.read(11 + number)
        if number == 499:
            pair.shares.clear()
            pair.shown.clear()
    states = [each for each in pair.shown if isinstance(each, State)]
    assert (len(pair.shares), len(states)) == (pytest.approx(50, abs=1), pytest.approx(15, abs=1))


def test_a_program_that_polls_too_seldom_keeps_it_out_of_the_others_way(pair):
    said = []
    for gap_s in (5, 5, 2, 2):
        pair.now += gap_s
        pair.step()
        said.append((pair.status.status, pair.status.reason))
    too_seldom = ("withdrawn", "poll() must be called every second")
    assert said == [("online", ""), too_seldom, too_seldom, ("online", "")]
