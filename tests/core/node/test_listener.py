"""What a listener believes of shares that come late, as short scripts of messages."""

from contextlib import nullcontext, suppress
from dataclasses import replace

import pytest

from fieldmean.core.errors import RejectedError
from tests.support.script import ListenerScript

pytestmark = pytest.mark.usefixtures("is_board")


@pytest.fixture
def script(is_board):
    script = ListenerScript()
    script.assign(["b"])
    script.deliver("b", script.telling("b", 20))
    assert script.settled_on == 20
    return script


def settled_since(script, start):
    return [belief.estimate for belief in script.shown[start:] if belief.settled]


def speak_twice(script, mean):
    for _ in range(2):
        script.wait(1)
        script.deliver("b", script.telling("b", mean))


def test_the_shares_that_a_stalled_speaker_had_piled_up_are_not_believed(script):
    piled_up = [script.telling("b", mean) for mean in (90, 80, 30)]
    script.wait(20)
    start = len(script.shown)
    for share in piled_up:
        script.deliver("b", share)
    script.wait(1)
    assert settled_since(script, start) == []
    script.deliver("b", script.telling("b", 30))
    assert settled_since(script, start) == [30]


def test_nor_is_a_late_share_that_comes_before_the_listeners_timer(script):
    late = script.telling("b", 90)
    script.wait(3.5)
    script.now += 1
    script.deliver("b", late)
    assert script.settled_on is None


def test_a_replay_does_not_bring_a_lost_speaker_back(script):
    script.deliver("b", share := script.telling("b", 30))
    script.wait(8)
    with pytest.raises(RejectedError, match="replayed"):
        script.deliver("b", share)
    script.wait(1)
    assert script.settled_on is None


def test_one_wrong_number_does_not_silence_a_speaker_for_good(script):
    script.deliver("b", replace(script.telling("b", 20), number=2**50))
    script.wait(20)
    speak_twice(script, 30)
    assert script.settled_on == 30


@pytest.mark.parametrize("frozen", ["the broker", "the listener"])
def test_after_a_freeze_nothing_is_believed_until_a_heartbeat_has_come_back(script, frozen):
    script.echoes = False
    if frozen == "the broker":
        script.wait(20)
    else:
        script.now += 20
    start = len(script.shown)
    for _ in range(3):
        script.deliver("b", script.telling("b", 90))
        script.wait(0.9)
    script.echoes = True
    speak_twice(script, 30)
    assert settled_since(script, start) == [30]


def test_a_late_copy_from_a_tree_that_has_come_back_is_not_believed(is_board):
    script = ListenerScript()
    script.assign(["a"], epoch=8)
    share = script.telling("a", 21)
    script.assign(["b"], epoch=16)
    with nullcontext() if is_board else pytest.raises(RejectedError, match="non-neighbour"):
        script.deliver("a", share)
    script.wait(7)
    script.assign(["a"], epoch=8)
    with pytest.raises(RejectedError, match="replayed"):
        script.deliver("a", share)
    script.deliver("a", script.telling("a", 25))
    assert script.settled_on == 25


def test_a_speaker_that_stalls_again_while_catching_up_begins_anew(script):
    script.wait(8)
    script.deliver("b", script.telling("b", 20))
    piled_up = script.telling("b", 90)
    script.wait(8)
    script.deliver("b", piled_up)
    assert script.settled_on is None


def test_a_resting_speakers_word_is_not_replaced_by_an_older(is_board):
    script = ListenerScript(rest_s=30)
    script.assign(["b"])
    older = script.telling("b", 90)
    script.deliver("b", script.telling("b", 20))
    script.wait(20)
    with pytest.raises(RejectedError, match="replayed"):
        script.deliver("b", older)
    assert script.settled_on == 20


def test_a_share_of_another_tree_is_not_believed(script):
    with suppress(RejectedError):
        script.deliver("b", replace(script.telling("b", 90), key=99))
    assert script.settled_on == 20


def test_it_is_unsettled_while_its_speaker_is(script):
    share = script.telling("b", 90)
    share.opinion = share.opinion._replace(settled=False, interval=())
    script.deliver("b", share)
    assert script.settled_on is None


def test_it_says_that_it_is_back_so_that_resting_speakers_send_anew(script):
    before = script.status.returns
    script.now += 20
    script.wait(0.1)
    assert script.status.returns == before + 1
