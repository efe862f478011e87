"""Either hub dies or freezes whole. What counts is what is seen meanwhile, and on its return."""

import signal

import pytest

from tests.releases.installed import RELEASES, installed
from tests.support.hubs import Hub
from tests.support.live import FIELDMEAN, shows, wait_for

VALUES = {"n1": 10, "n2": 20, "n3": 60}


class TwoHubs:
    def __init__(self, rig, *flags):
        self.rig, self.hubs = rig, (Hub(rig), Hub(rig))
        first, second = self.hubs
        flags = ("--expect", len(VALUES), "--deadline", 1, *flags)
        first.start_services(second, *flags)
        self.nodes = {name: self.node(name, value) for name, value in VALUES.items()}
        first.topology.wait_for_log("leading")
        first.wait_until_monitor_is(alone=True)
        second.start_services(first, *flags)
        second.topology.wait_for_log("standing by")
        first.wait_until_monitor_is(alone=False)

    def node(self, name, value, *flags):
        brokers = ("--broker", self.hubs[0].url, "--second-broker", self.hubs[1].url)
        source = ("--id", name, "--source", f"gaussian:{value},0")
        return self.rig.spawn([*FIELDMEAN, "node", *source, *(flags or brokers)])

    def tap(self, hub):
        return self.rig.tap(hub.broker.port)


def assert_undisturbed(tap, missed):
    boards = tap.all("dashboard")
    assert [board for board in boards if not shows(board, 30, 3) or board["dropped"]] == []
    for name in VALUES:
        states = tap.all(f"node/{name}/state")
        assert {(s["settled"], s["missed"], s["dropped"]) for s in states} == {
            (True, missed[name], 0)
        }


def wait_until_used(tap):
    for name in VALUES:
        tap.next(f"node/{name}/status", lambda status: status["status"] == "online")
    tap.next("topology", lambda beacon: beacon["term"])


def fail_each_in_turn(site, fault):
    # The count runs from round 1, which a busy machine does not start everywhere at once.
    tap = site.tap(site.hubs[0])
    tap.agreed(30, 3)
    missed = {name: tap.next(f"node/{name}/state")["missed"] for name in VALUES}
    for failing, spare in (site.hubs, site.hubs[::-1]):
        tap = site.tap(spare)
        tap.agreed(30, 3)
        leader = tap.next("topology")["topology"]
        tap.heard.clear()
        logged = {node: len(node.log) for node in site.nodes.values()}
        failing.send_signal(fault)
        for node, length in logged.items():
            node.wait_for_log(f"the broker at 127.0.0.1:{failing.broker.port}", since=length)
        if failing is site.hubs[0]:
            tap.next("topology", lambda beacon, old=leader: beacon["topology"] != old)
        spare.wait_until_monitor_is(alone=True)
        failing.recover(fault)
        wait_until_used(site.tap(failing))
        tap.next("dashboard", lambda board: board["topology_online"])
        spare.wait_until_monitor_is(alone=False)
        assert_undisturbed(tap, missed)


@pytest.mark.thorough
def test_either_hub_is_killed_unnoticed_under_relay(rig):
    fail_each_in_turn(TwoHubs(rig, "--algorithm", "relay"), signal.SIGKILL)


def why_departed(board):
    return {each["id"]: each["reason"] for each in board["members"] if each["status"] == "departed"}


def test_either_hub_is_killed_unnoticed_and_the_other_does_all_that_both_did(rig):
    site = TwoHubs(rig)
    fail_each_in_turn(site, signal.SIGKILL)

    last, dead = site.hubs
    tap = site.tap(last)
    dead.send_signal(signal.SIGKILL)
    site.node("n4", 90)
    site.nodes["n3"].kill()
    assert why_departed(tap.agreed(40, 3)) == {"n3": "connection lost"}
    assert not any(board["stale"] for board in tap.all("dashboard"))

    last.wait_until_monitor_is(alone=True)
    last.monitor.kill()
    wait_for(lambda: tap.all("dashboard")[-1]["stale"], "the last monitor's will")


@pytest.mark.thorough
def test_either_hub_is_frozen_unnoticed_except_by_a_node_with_no_other(rig):
    site = TwoHubs(rig)
    fail_each_in_turn(site, signal.SIGSTOP)

    tap, broker = site.tap(site.hubs[0]), site.hubs[1].broker
    site.node("n4", 70, "--broker", broker.url)
    tap.agreed(40, 4)
    broker.process.send_signal(signal.SIGSTOP)
    site.nodes["n3"].kill()
    assert why_departed(tap.agreed(15, 2)) == {"n3": "connection lost", "n4": "no heartbeat"}
    broker.process.send_signal(signal.SIGCONT)
    board = tap.agreed(100 / 3, 3)
    assert (board["departed"], board["dropped"]) == (["n3"], 0)
    assert not any(board["stale"] for board in tap.all("dashboard"))


@pytest.mark.releases
@pytest.mark.parametrize("commit", RELEASES)
def test_a_released_node_works_beside_nodes_with_two_brokers_and_returns_with_its_hub(rig, commit):
    released, site = installed(commit), TwoHubs(rig)
    tap, rig.broker = site.tap(site.hubs[1]), site.hubs[0].broker
    released.start(rig, "node", "--id", "old", "--source", "gaussian:70,0")
    tap.agreed(40, 4)
    site.hubs[0].send_signal(signal.SIGKILL)
    assert tap.agreed(30, 3)["departed"] == ["old"]
    site.hubs[0].recover(signal.SIGKILL)
    tap.agreed(40, 4)
