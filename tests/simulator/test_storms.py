import pytest

from fieldmean.core.algorithms.flow_ledger import FlowLedger
from fieldmean.core.algorithms.push_sum_ledger import PushSumLedger
from tests.simulator import storm


@pytest.mark.parametrize("first", range(0, 300, 25))
def test_after_any_storm_the_sum_is_exact_and_the_nodes_agree(first):
    for seed in range(first, first + 25):
        storm.run_seed(seed)


def test_a_seed_replays_exactly():
    first, second = storm.run_seed(7).world, storm.run_seed(7).world
    assert (first.now, first.rejected) == (second.now, second.rejected)
    assert first.monitor.dashboard == second.monitor.dashboard


def failures(seeds):
    found = []
    for seed in seeds:
        try:
            storm.run_seed(seed)
        except AssertionError as error:
            found.append(str(error))
    return found


def test_without_the_repair_step_the_simulator_goes_red(monkeypatch):
    monkeypatch.setattr(storm, "HEALING_LIMIT_S", 100)
    assert not failures(range(0, 80, 4))
    monkeypatch.setattr(FlowLedger, "_repair", lambda *_: None)
    found = failures(range(0, 80, 4))
    assert len(found) >= 5
    assert all("sum(y) - sum(z)" in line and "tests.simulator.storm" in line for line in found)


def test_without_running_totals_push_sum_goes_red(monkeypatch):
    close_round = PushSumLedger.close_round

    def write_off_lost_shares(ledger, heard, present):
        for peer in set(ledger.received) - set(heard):
            value, weight = ledger.received[peer]
            ledger.received[peer] = (value + 10**15, weight)
        close_round(ledger, heard, present)

    monkeypatch.setattr(storm, "HEALING_LIMIT_S", 100)
    monkeypatch.setattr(PushSumLedger, "close_round", write_off_lost_shares)
    assert any("sum(y) - sum(z)" in line for line in failures(range(2, 40, 4)))
