"""Each rule of `core.relay`, as a short script of messages that goes wrong without it."""

from dataclasses import replace

import pytest

from fieldmean.core.errors import RejectedError
from fieldmean.core.shares import GossipShare
from tests.support.script import GENERATION, NodeScript, tally_of

pytestmark = pytest.mark.usefixtures("is_board")


def pair(**rules):
    """The node reads 10, and its neighbour b 20."""
    script = NodeScript(10, **rules)
    script.link_up(b=20)
    assert script.settled_on == 15
    return script


def test_a_tally_counts_only_with_an_answer():
    script = NodeScript(10)
    script.assign(["b"])
    script.deliver("b", script.telling("b", 20))
    assert (script.settled_on, script.shares[-1].asks) == (None, ("b",))
    script.deliver("b", script.answering("b", 20))
    assert script.settled_on == 15


def test_a_question_is_answered_at_once_and_keeps_the_node_from_resting():
    script = pair(rest_s=30)
    script.wait(5)
    question = script.telling("b", 20, asks=("me",))
    script.deliver("b", question)
    assert script.shares[-1].answers == {"b": question.number}
    script.wait(2.5)
    assert script.shares[-1].next_ms == 1000


def test_what_was_sent_before_a_link_went_down_does_not_bring_it_back():
    script = NodeScript(10)
    script.assign(["b"])
    first, second = script.answering("b", 20), script.answering("b", 90)
    script.deliver("b", first)
    script.reconnect()
    script.deliver("b", second)
    assert script.settled_on is None


def test_an_answer_that_a_frozen_broker_has_held_up_does_not_count():
    script = NodeScript(10)
    script.assign(["b"])
    answer = script.answering("b", 90)
    script.wait(4.5)
    script.deliver("b", answer)
    assert script.settled_on is None
    script.deliver("b", script.answering("b", 20))
    assert script.settled_on == 15


@pytest.mark.parametrize(("seconds", "settled_on"), [(62.5, 15), (63.5, None)])
def test_an_answer_may_take_a_slow_period_and_3_s(seconds, settled_on):
    script = NodeScript(10, auto=False, period_s=60)
    script.assign(["b"])
    answer = script.answering("b", 20)
    script.wait(seconds)
    script.deliver("b", answer)
    assert script.settled_on == settled_on


@pytest.mark.parametrize("rest_s", [0, 30])
def test_a_tally_is_dropped_when_the_next_is_3_s_overdue(rest_s):
    script = pair(rest_s=rest_s)
    script.wait(max(1, rest_s) + 2.9)
    assert script.settled_on == 15
    script.wait(0.2)
    assert script.settled_on is None


def test_so_it_is_when_the_late_share_comes_before_the_timer():
    script = pair()
    late = script.telling("b", 90)
    script.wait(3.5)
    script.now += 1  # the process is busy, though not for long enough to count as frozen
    script.deliver("b", late)
    assert script.settled_on is None


def test_an_older_share_does_not_replace_a_newer():
    script = pair()
    older, newer = script.telling("b", 90), script.telling("b", 30)
    script.deliver("b", newer)
    with pytest.raises(RejectedError, match="replayed"):
        script.deliver("b", older)
    assert script.settled_on == 20


def test_a_link_goes_down_a_second_after_the_neighbour_has_moved_to_another_tree():
    script = pair(rest_s=30)
    script.wait(1.2)
    script.deliver("b", script.telling("b", 20, key=GENERATION ^ 99))
    script.wait(0.95)
    assert script.settled_on == 15
    script.wait(0.1)
    assert (script.settled_on, script.shares[-1].asks) == (None, ("b",))


def test_or_to_another_algorithm():
    script = pair(rest_s=30)
    script.deliver("b", script.telling("b", 20))
    script.deliver("b", GossipShare(round=1, key=GENERATION ^ 99))
    script.wait(1)
    assert script.settled_on is None


def test_but_not_for_a_late_share_of_its_former_tree():
    script = pair()
    old = script.telling("b", 90)
    script.link_up(epoch=16, b=20)
    script.deliver("b", old)
    script.wait(2)
    assert script.settled_on == 15


def test_a_former_neighbours_last_share_is_no_fault():
    script = pair()
    old = script.telling("b", 90)
    script.link_up(epoch=16, c=30)
    script.deliver("b", old)
    assert script.settled_on == 20


def test_news_is_sent_again_after_a_second_and_only_then_does_the_node_rest():
    script = pair(rest_s=30)
    script.wait(5)
    script.shares.clear()
    script.read(12)
    script.wait(20)
    assert [share.next_ms for share in script.shares] == [1000, 30_000]
    assert [share.tallies for share in script.shares] == [{"b": tally_of(me=12)}] * 2


def test_a_resting_node_that_reconnects_may_have_missed_news_and_asks_again():
    script = pair(rest_s=30)
    script.wait(5)
    script.reconnect()
    script.wait(2)
    assert (script.settled_on, script.shares[-1].asks) == (None, ("b",))


def test_a_resting_node_that_was_frozen_does_not_trust_what_had_piled_up():
    script = pair(rest_s=30)
    piled_up = script.telling("b", 90)
    script.now += 20
    script.deliver("b", piled_up)
    script.wait(2)
    assert script.settled_on is None


def test_a_node_alone_is_unsettled_while_it_is_out_of_touch():
    script = NodeScript(10)
    script.link_up()
    assert script.settled_on == 10
    script.echoes = False
    script.wait(5)
    assert script.settled_on is None


@pytest.mark.parametrize(("broker_works", "dead"), [(True, ("b",)), (False, ())])
def test_a_silent_link_is_reported_dead_unless_the_silence_was_the_brokers(broker_works, dead):
    script = pair()
    script.echoes = broker_works
    script.wait(9.5)
    assert script.status.dead_links == ()
    script.wait(2)
    assert script.status.dead_links == dead


def test_shares_are_numbered_on_when_an_epoch_comes_round_again():
    """A neighbour that missed the epoch between would drop lower numbers as replays."""
    script = pair()
    script.wait(2)
    script.assign(["b"], epoch=16)
    script.assign([], refused="too few")
    script.assign(["b"], epoch=8)
    numbers = [share.number for share in script.shares]
    assert numbers == sorted(set(numbers))


def test_so_are_states_which_the_monitor_would_drop():
    script = pair()
    script.assign([], refused="too few")
    script.link_up(b=20)
    numbers = [state.sequence for state in script.shown if hasattr(state, "sequence")]
    assert len(numbers) > 2 and numbers == sorted(set(numbers))


def test_a_tally_is_sent_only_once_all_the_other_neighbours_have_been_heard():
    script = NodeScript(10)
    script.assign(["b", "c", "d"])
    script.deliver("b", script.answering("b", 20))
    assert [share.tallies for share in script.shares] == [{}]
    script.deliver("c", script.answering("c", 30))
    assert script.shares[-1].tallies == {"d": tally_of(me=10, b=20, c=30)}


def test_a_total_that_lacks_a_member_is_not_settled_and_the_estimate_is_held():
    script = pair()
    script.deliver("b", replace(script.telling("b", 20), tallies={}))
    assert (script.settled_on, script.shown[-1].estimate) == (None, 15)


def test_a_node_that_is_told_to_wait_sends_nothing():
    script = NodeScript(10)
    script.assign(["b"], round=0)
    script.wait(3)
    assert (script.shares, script.status.round) == ([], 0)


def test_a_total_of_every_neighbour_that_counts_too_few_is_not_settled():
    script = NodeScript(10)
    script.assign(["b"], members=3)
    script.deliver("b", script.answering("b", 20))
    assert script.settled_on is None


def test_a_resting_node_repeats_a_heartbeat_that_has_not_come_back():
    script = pair(rest_s=30)
    script.wait(5)
    script.echoes = False
    script.machine.receive_call()
    script.wait(0.1)
    lost = script.status
    script.wait(1)
    assert lost.is_resting and script.status.beat == lost.beat + 1
