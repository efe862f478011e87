"""Either hub dies or freezes whole. What counts is what is seen meanwhile, and on its return."""

import signal

import pytest

from tests.support.hubs import Hub
from tests.support.live import FIELDMEAN, shows

VALUES = {"n1": 10, "n2": 20, "n3": 60}


class TwoHubs:
    def __init__(self, rig):
        self.rig, self.hubs = rig, (Hub(rig), Hub(rig))
        first, second = self.hubs
        flags = ("--period", 0.1, "--deadline", 1)
        first.start_services(second, *flags)
        self.nodes = {name: self.node(name, value) for name, value in VALUES.items()}
        first.topology.wait_for_log("leading")
        second.start_services(first, *flags)
        second.topology.wait_for_log("standing by")

    def node(self, name, value, *flags):
        brokers = ("--broker", self.hubs[0].url, "--second-broker", self.hubs[1].url)
        source = ("--id", name, "--source", f"gaussian:{value},0")
        return self.rig.spawn([*FIELDMEAN, "node", *source, *(flags or brokers)])

    def tap(self, hub):
        return self.rig.tap(hub.broker.port)


def assert_undisturbed(tap):
    boards = tap.all("dashboard")
    assert [board for board in boards if not shows(board, 30, 3) or board["dropped"]] == []
    states = [state for name in VALUES for state in tap.all(f"node/{name}/state")]
    assert [s for s in states if not s["settled"] or s["missed"] or s["dropped"]] == []


def wait_until_used(tap):
    for name in VALUES:
        tap.next(f"node/{name}/status", lambda status: status["status"] == "online")
    tap.next("topology", lambda beacon: beacon["term"])


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_each_hub_fails_in_turn_and_nobody_notices(rig, fault):
    site = TwoHubs(rig)
    site.tap(site.hubs[0]).agreed(30, 3)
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
        failing.recover(fault)
        wait_until_used(site.tap(failing))
        tap.next("dashboard", lambda board: board["topology_online"])
        assert_undisturbed(tap)
    assert not any("dropped" in process.log for process in site.nodes.values())
