"""Make before break, as short scripts of messages."""

from dataclasses import replace
from decimal import Decimal

import pytest

from tests.support.script import ListenerScript, NodeScript

pytestmark = pytest.mark.usefixtures("is_board")


@pytest.fixture(params=["a node", "a listener"])
def script(request, is_board):
    """Settled on 15."""
    if request.param == "a node":
        script = NodeScript(10)
        script.link_up(b=20)
    else:
        script = ListenerScript()
        script.assign(["b"])
        script.deliver("b", script.telling("b", 15))
    assert script.settled_on == 15
    return script


def fill(script):
    """So that the new tree's mean is 20."""
    is_node = isinstance(script, NodeScript)
    script.deliver("c", script.answering("c", 30) if is_node else script.telling("c", 20))


def test_it_stays_settled_until_the_new_tree_is_whole(script):
    start, summary = len(script.shown), script.shown[-1].summary
    script.assign(["c"], epoch=16)
    script.wait(1.5)
    assert (script.settled_on, script.shown[-1].summary) == (15, summary)
    fill(script)
    script.wait(1)
    assert script.settled_on == 20 and all(shown.settled for shown in script.shown[start:])


def test_but_for_2_s_at_most_however_many_trees_follow(script):
    script.assign(["c"], epoch=16)
    script.wait(1)
    script.assign(["d"], epoch=24)
    script.wait(0.95)
    assert script.settled_on == 15
    script.wait(0.05)
    assert script.settled_on is None
    script.assign(["e"], epoch=32)
    assert script.settled_on is None


def test_a_tree_that_has_been_whole_earns_the_next_its_own_2_s(script):
    script.assign(["c"], epoch=16)
    script.wait(1.5)
    fill(script)
    script.assign(["d"], epoch=24)
    script.wait(1.9)
    assert script.settled_on == 20


@pytest.mark.parametrize(
    "event",
    [
        lambda script: script.assign([], refused="too few"),
        lambda script: script.reconnect(),
        lambda script: script.assign(
            ["c"], epoch=24, rules=replace(script.rules, resolution=Decimal(1))
        ),
    ],
    ids=["being kept out", "losing touch", "another resolution"],
)
def test_it_is_unsettled_at_once_by(script, event):
    script.assign(["c"], epoch=16)
    event(script)
    assert script.settled_on is None
    script.wait(1.1)
    assert script.settled_on is None


def test_a_new_tree_that_comes_with_a_reconnection_finds_nothing_to_hold(script):
    for online in (False, True):
        script.machine.set_online(online, script.now)
    script.assign(["c"], epoch=16)
    script.wait(1.1)
    assert script.settled_on is None


def test_a_quorum_that_moves_with_the_house_does_not_unsettle_it(script):
    script.assign(["c"], epoch=16, rules=replace(script.rules, min_nodes=2))
    assert script.settled_on == 15
