"""`--algorithm relay`, with real processes. What counts is what the nodes show meanwhile."""

import asyncio
import json
import signal
from statistics import fmean

import pytest

from fieldmean import Node
from tests.support.live import refusal, run, wait_for
from tests.support.sensors import FedNode

VALUES = {"n1": 10, "n2": 20, "n3": 30, "n4": 45, "n5": 50, "n6": 70}
RELAY = ("--algorithm", "relay")


class Cluster:
    def __init__(self, rig, *flags, login=lambda name: ()):
        self.rig, self.tap = rig, rig.tap()
        self.topology = rig.start("topology", *RELAY, "--expect", len(VALUES), *flags)
        rig.start("monitor")
        self.nodes = {name: FedNode(rig, name, x, *login(name)) for name, x in VALUES.items()}
        self.means = []
        self.agree()

    def states(self, name):
        return self.tap.all(f"node/{name}/state")

    def agree(self):
        self.means.append(fmean(node.value for node in self.nodes.values()))
        self.tap.agreed(self.means[-1], len(self.nodes))

    def take_busiest(self):
        name = max(self.nodes, key=lambda name: len(self.states(name)[-1]["neighbors"]))
        return name, self.nodes.pop(name)

    def wait_until_unsettled(self):
        wait_for(lambda: not any(self.states(name)[-1]["settled"] for name in self.nodes))

    def assert_never_wrong(self):
        trusted = [s["estimate"] for name in VALUES for s in self.states(name) if s["settled"]]
        assert all(pytest.approx(estimate) in self.means for estimate in trusted)


def test_the_busiest_node_is_killed_and_the_next_is_frozen(rig):
    rig.mosquitto()
    cluster = Cluster(rig)
    cluster.take_busiest()[1].process.kill()
    cluster.agree()

    name, frozen = cluster.take_busiest()
    frozen.process.send_signal(signal.SIGSTOP)
    cluster.wait_until_unsettled()
    cluster.agree()
    frozen.process.send_signal(signal.SIGCONT)
    cluster.nodes[name] = frozen
    cluster.agree()
    cluster.assert_never_wrong()


def test_the_topology_service_is_down_during_a_step_and_a_death(rig):
    rig.mosquitto()
    cluster = Cluster(rig)
    cluster.topology.kill()
    cluster.nodes["n1"].read(16)
    cluster.agree()
    cluster.take_busiest()[1].process.kill()
    cluster.wait_until_unsettled()
    assert not cluster.tap.next("dashboard", lambda board: not board["topology_online"])["settled"]
    rig.start("topology", *RELAY)
    cluster.agree()
    cluster.assert_never_wrong()


def test_a_link_is_dead_in_one_direction(rig, write):
    def rules(denied=""):
        users = (f"user {name}\ntopic readwrite #\n" for name in sorted(VALUES, reverse=True))
        return write(f"topic readwrite #\n{''.join(users)}{denied}", "acl")

    rig.mosquitto(f"allow_anonymous true\nacl_file {rules()}")
    cluster = Cluster(rig, "--graph", "ring", login=lambda name: ("--username", name))
    other = cluster.states("n1")[-1]["neighbors"][0]
    rules(denied=f"topic deny fieldmean/default/node/{other}/share\n")
    rig.broker.process.send_signal(signal.SIGHUP)
    cluster.tap.next("node/n1/state", lambda state: not state["settled"])
    cluster.nodes[other].read(99)
    cluster.agree()
    assert other not in cluster.states("n1")[-1]["neighbors"]
    cluster.assert_never_wrong()


def test_programs_listeners_and_outputs_in_two_units(rig, tmp_path):
    rig.mosquitto()
    rig.start("topology", *RELAY, "--cluster-unit", "C", "--rest", "30s")
    output = tmp_path / "fan.json"
    rig.start("node", "--id", "fan", "--listen", "--output", output)
    rig.node("shed", 50, "--unit", "F")

    async def steps():
        async with asyncio.timeout(60), Node("hall", broker=rig.broker.url, window=1) as node:
            node.feed("20 °C")
            while (await node.settled()).value != 15:
                pass
            node.feed("20.1 °C")
            estimate = await node.settled()
            assert (estimate.value, estimate.low, estimate.high) == (15.05, 15.04, 15.06)
            while json.loads(output.read_text())["estimate"] != 15.05:
                await asyncio.sleep(0.02)

    asyncio.run(steps())


@pytest.mark.thorough
def test_a_demo_ends_on_the_exact_mean(write):
    data = write("a,b,c\n1,10,100\n3,30,300\n")
    board = json.loads(run("demo", *RELAY, "--data", data, "--json").stdout)
    assert [member["estimate"] for member in board["members"]] == [74, 74, 74]
    assert (board["status"], board["round"], board["relayed"]) == ("settled", 2, True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate", "simulate computes rounds, and relay has none"),
        ("demo --trace {folder}/trace", "--trace does not apply to relay"),
        ("topology --link-probability 0.5", "--link-probability does not apply to relay"),
    ],
)
def test_what_cannot_apply_is_refused(command, cause, tmp_path):
    assert cause in refusal(*command.format(folder=tmp_path).split(), *RELAY)
    assert not list(tmp_path.iterdir())
