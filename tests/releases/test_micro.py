"""The node for microcontrollers beside the processes of a release."""

import pytest

from tests.releases.installed import RELEASES, SINCE_0_3, TODAY, installed
from tests.releases.machines import machines_of
from tests.simulator.clusters import default_plan, record_states
from tests.simulator.many import settled_on
from tests.simulator.world import World
from tests.support.house import Heater
from tests.support.micro import Board

pytestmark = pytest.mark.releases


@pytest.mark.parametrize("commit", SINCE_0_3)
@pytest.mark.parametrize("is_hub_released", [False, True])
def test_it_carries_the_sums_of_released_nodes_and_todays(rig, write, commit, is_hub_released):
    rig.mosquitto()
    tap, release = rig.tap(), installed(commit)
    line = write("old shed\nshed new\n", "line.txt")
    hub = release if is_hub_released else TODAY
    hub.start(rig, "hub", "--algorithm", "relay", "--graph", line, "--http", 0)
    old = release.start(rig, "node", "--id", "old", "--source", "gaussian:10,0")
    rig.node("new", 20)
    shed, fan = Board(rig, "shed", 60), Board(rig, "fan", listen=True)
    heater = Heater(release.start(rig, "node", *Heater.FLAGS))
    tap.agreed(30, 3)
    shed.read(90)
    heater.wait_until_told(40)
    fan.shows(40)
    assert tap.agreed(40, 3)["dropped"] == 0 and "dropped" not in old.log + shed.process.log


def upgrade(world):
    world.kill(world.topologies[0])
    world.start_topology(default_plan(algorithm="relay"))
    world.run(12)


@pytest.mark.parametrize("commit", RELEASES)
def test_a_released_service_leaves_it_out_of_the_papers_rules(commit):
    world = World(0)
    world.start_topology(default_plan(), machines_of(commit))
    a, b = world.start_node("a", 10), world.start_node("b", 20)
    world.run(15)
    states, serial = record_states(world), a.status.serial
    shed = world.start_board("shed", 90)
    world.run(30)
    assert shed.status.reason.startswith("a microcontroller knows only --algorithm relay")
    assert all(abs(state.estimate - 15) < 0.02 for _, _, state in states if state.settled)
    assert a.state.settled and b.state.settled and a.state.neighbors == ("b",)
    assert (a.status.serial == serial) == (commit in SINCE_0_3)
    upgrade(world)
    assert settled_on(world) == {40}


@pytest.mark.parametrize("commit", SINCE_0_3)
def test_in_another_unit_it_keeps_itself_out_until_the_hub_is_in_its_own(commit):
    world = World(0)
    world.start_topology(default_plan(algorithm="relay"), machines_of(commit))
    hall = world.start_node("hall", 20)
    hall.machine.sensor.read_in("°C")
    world.run(8)
    states, shed = record_states(world), world.start_board("shed", 70, unit="F")
    world.run(10)
    assert shed.status.reason == "it cannot convert °F to the cluster's °C"
    assert hall.state.settled and {each.estimate for _, _, each in states if each.settled} == {20}
    world.kill(world.topologies[0])
    world.start_topology(default_plan(algorithm="relay", cluster_unit="F"))
    world.run(12)
    assert settled_on(world) == {69}
