from collections import Counter
from dataclasses import replace

import pytest

from fieldmean.core.gossip.estimate import Estimator
from fieldmean.core.gossip.fences import Fences
from fieldmean.core.gossip.flow_ledger import FlowLedger
from fieldmean.core.gossip.push_sum_ledger import PushSumLedger
from fieldmean.core.gossip.survey import Survey
from fieldmean.core.house.census import Census
from fieldmean.core.node.membership import Membership
from fieldmean.core.node.report import Reporter
from fieldmean.core.readings.weight import Weight
from fieldmean.core.relay import bridge, link
from fieldmean.core.relay.agreement import Relay
from fieldmean.core.topology.planner import Planner
from tests.simulator import storm
from tests.simulator.safety import Safety
from tests.support import micro
from tests.support.marks import first_then

CLOSE_ROUND = Survey.close_round
RELAY_SEEDS = range(storm.FIRST_RELAY_SEED, storm.FIRST_RELAY_SEED + 100)
MANY_SEEDS = range(storm.FIRST_SEED_WITH_MANY, storm.FIRST_SEED_WITH_MANY + 40)
BOARD_SEEDS = range(storm.FIRST_SEED_WITH_BOARDS, storm.FIRST_SEED_WITH_BOARDS + 40)
CHECKS = ("estimate", "interval", "promise", "listener", "deaf", "range", "device")
RELAY_CHECKS = ("exact", "exact listener", "weighted", "bridged", "percentage")


def batches(seeds, everyday):
    others = (seeds[max(at, everyday) : at + 20] for at in range(0, len(seeds), 20))
    return first_then(pytest.mark.long, seeds[:everyday], *others)


@pytest.mark.parametrize("seeds", batches(range(300), everyday=6), ids=str)
def test_any_storm_is_safe_throughout_and_ends_with_the_exact_mean(seeds):
    judged = Counter()
    for seed in seeds:
        judged.update(storm.run_seed(seed).safety.judged)
    assert all(judged[check] for check in CHECKS)
    assert judged["within 25"] > judged["within 1,000"] + judged["within more"]


@pytest.mark.parametrize("seeds", batches(RELAY_SEEDS, everyday=4), ids=str)
def test_so_is_any_under_relay(seeds):
    judged = Counter()
    for seed in seeds:
        judged.update(storm.run_seed(seed).safety.judged)
    assert all(judged[check] for check in RELAY_CHECKS)


@pytest.mark.parametrize("seeds", batches(MANY_SEEDS, everyday=2), ids=str)
def test_and_any_with_nodes_whose_sensors_come_and_go(seeds):
    judged = Counter()
    for seed in seeds:
        judged.update(storm.run_seed(seed).safety.judged)
    assert all(judged[check] for check in ("many", "bridged", "device"))


@pytest.mark.parametrize("seeds", batches(BOARD_SEEDS, everyday=1), ids=str)
def test_and_any_with_microcontrollers(seeds):
    judged = Counter()
    for seed in seeds:
        judged.update(storm.run_seed(seed).safety.judged)
    assert all(judged[check] for check in ("exact board", "bridged", "device"))


def test_a_seed_replays_exactly():
    first, second = storm.run_seed(7).world, storm.run_seed(7).world
    assert (first.now, first.rejected) == (second.now, second.rejected)
    assert first.monitor.dashboard == second.monitor.dashboard


def goes_red(seeds, complaint):
    """Whether a seed fails in that way, and says how to replay it."""
    failures = map(storm.failure_of, seeds)
    return any(complaint in each and "tests.simulator.storm" in each for each in failures)


@pytest.fixture
def unguarded(monkeypatch):
    """Only the checks after healing, which would otherwise seldom be reached."""
    monkeypatch.setattr(storm, "HEALING_LIMIT_S", 100)
    monkeypatch.setattr(Safety, "_require", lambda *_: None)


@pytest.mark.long
def test_without_the_repair_step_the_simulator_goes_red(monkeypatch, unguarded):
    monkeypatch.setattr(FlowLedger, "_repair", lambda *_: None)
    assert goes_red(range(0, 80, 4), "sum(y) - sum(z)")


def only_own_bounds(survey, heard, links):
    """Stops passing on extremes once they are near, so that no other check can notice."""
    low, high = survey.bounds
    far = {n: s for n, s in heard.items() if s.bounds[0] < low - 9 or s.bounds[1] > high + 9}
    CLOSE_ROUND(survey, far, far)
    survey._heard.update(heard)


def silent_when_a_state_is_due(reporter, take_back=Reporter.take_back):
    """As 0.3 was, after a reconnection or a roll call."""
    is_due = reporter._state_due_at < 0
    beliefs = take_back(reporter)
    return [] if is_due else beliefs


@pytest.mark.long
@pytest.mark.parametrize(
    ("owner", "method", "stand_in", "complaint"),
    [
        (Estimator, "_distrust", lambda *_: None, "far from every recent mean"),
        (Survey, "close_round", only_own_bounds, "has an interval that misses"),
        (Membership, "is_in_touch", lambda *_: True, "hears nothing, yet is settled"),
        (Fences, "clip", lambda _, mean, step: mean, "far from every recent mean"),
        (Reporter, "take_back", silent_when_a_state_is_due, "device holds a settled estimate"),
    ],
)
def test_so_it_does_without_a_guard(monkeypatch, owner, method, stand_in, complaint):
    monkeypatch.setattr(owner, method, stand_in)
    assert goes_red(range(120), complaint)


@pytest.mark.long
def test_without_running_totals_push_sum_goes_red(monkeypatch, unguarded):
    close_round = PushSumLedger.close_round

    def write_off_lost_shares(ledger, heard, present):
        for peer in set(ledger.received) - set(heard):
            value, weight = ledger.received[peer]
            ledger.received[peer] = (value + 10**15, weight)
        close_round(ledger, heard, present)

    monkeypatch.setattr(PushSumLedger, "close_round", write_off_lost_shares)
    assert goes_red(range(2, 40, 4), "sum(y) - sum(z)")


def with_one_epoch(planner, forest, candidates, common, by_tree=Planner._by_tree):
    bases = by_tree(planner, forest, candidates, common)
    return {node: replace(each, epoch=common.epoch) for node, each in bases.items()}


@pytest.mark.parametrize(
    ("owner", "method", "stand_in", "complaint"),
    [
        (Planner, "_by_tree", with_one_epoch, "counts [("),
        (Relay, "_is_whole", lambda *_: True, "counts [("),
        (link, "LATE_AFTER_S", 60, "counts old values"),
        (link.Link, "_is_answer", lambda *_: True, "counts old values"),
        (Weight, "steps", 1000, "is over a quantum from"),
        (bridge, "BRIDGE_S", 2.5, "over 2 s ago"),
        (Census, "note_counted", lambda *_: None, "too few of"),
    ],
    ids=[
        "the epoch",
        "the count",
        "a share's age",
        "the answer",
        "the weights",
        "the 2 s",
        "those who have left",
    ],
)
@pytest.mark.long
def test_relay_goes_red_when_it_ignores(monkeypatch, owner, method, stand_in, complaint):
    monkeypatch.setattr(owner, method, stand_in)
    assert goes_red(RELAY_SEEDS, complaint)


@pytest.mark.long
@pytest.mark.parametrize(
    ("timer", "milliseconds", "complaint"),
    [("_LATE_MS", 60_000, "counts old values"), ("_BRIDGE_MS", 4000, "over 2 s ago")],
)
def test_a_microcontroller_is_judged_as_strictly(monkeypatch, timer, milliseconds, complaint):
    monkeypatch.setattr(micro.module(), timer, milliseconds)
    assert goes_red(BOARD_SEEDS, complaint)
