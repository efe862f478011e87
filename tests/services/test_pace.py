"""Live processes at the default settings, judged by what they show during a fault."""

import json
import signal

import pytest

from tests.support.live import refusal, wait_for
from tests.support.sensors import FedNode


def test_a_frozen_broker_leaves_the_estimates_held_and_unsettled(rig):
    rig.mosquitto()
    tap, services = rig.tap(), [rig.start("topology"), rig.start("monitor")]
    nodes = [FedNode(rig, f"n{value}", value, "--output", "-") for value in (10, 20, 30)]
    tap.agreed(20, 3)

    def shown(node):
        return [json.loads(line) for line in node.process.log.splitlines() if line.startswith("{")]

    wait_for(lambda: all(shown(node)[-1]["settled"] for node in nodes))
    starts = [len(shown(node)) - 1 for node in nodes]
    rig.broker.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: not any(shown(node)[-1]["settled"] for node in nodes))
    nodes[0].read(13)
    for process in (*services, *(node.process for node in nodes)):
        process.wait_for_log("trying again")  # long past the time in which neighbours are dropped
    for node, start in zip(nodes, starts, strict=True):
        assert all(line["estimate"] == pytest.approx(20, abs=0.02) for line in shown(node)[start:])
        assert not shown(node)[-1]["settled"]
    rig.broker.process.send_signal(signal.SIGCONT)
    tap.agreed(21, 3)


def test_the_others_follow_their_readings_beside_a_crash_loop(rig):
    rig.mosquitto()
    tap = rig.tap()
    rig.start("topology")
    rig.start("monitor")
    healthy = [FedNode(rig, f"n{value}", value) for value in (19, 20, 21)]
    for restart in range(4):
        mean = 20 + 0.6 * restart
        for offset, node in enumerate(healthy, start=-1):
            node.read(round(mean + offset, 1))
        flapper = FedNode(rig, "flapper", round(mean, 1))
        if restart < 3:
            tap.agreed(mean, 4)
        else:
            flapper.process.wait_for_log("it keeps coming and going")
            tap.agreed(mean, 3)
        flapper.process.stop(signal.SIGKILL)


def test_a_cluster_rests_and_wakes_for_a_new_monitor_a_step_and_a_death(rig, tmp_path):
    rig.mosquitto()
    tap, health = rig.tap(), tmp_path / "health"
    rig.start("topology", "--rest", "1h")
    nodes = [FedNode(rig, f"n{value}", value, "--health-file", health) for value in (10, 20, 60)]
    tap.next("node/n10/status", lambda status: status.get("next_beat_s", 1) >= 4)
    health.unlink()
    rig.start("monitor")
    first = tap.next("dashboard")
    assert (first["status"], [member["resting"] for member in first["members"]]) == (
        "settled",
        [True] * 3,
    )
    wait_for(health.exists)
    nodes[0].read(40)
    tap.agreed(40, 3)
    nodes[2].process.kill()
    tap.agreed(30, 2)


def test_watts_and_kilowatts_agree(rig):
    rig.mosquitto()
    tap = rig.tap()
    rig.start("topology", "--cluster-unit", "kW")
    rig.start("monitor")
    FedNode(rig, "meter", "3 kW")
    FedNode(rig, "plug", "1000 W")
    assert tap.agreed(2, 2)["unit"] == "kW"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--period 1 --rest 30s", "--rest needs --period auto"),
        ("--rest 1s", "from 2s to 1h"),
        ("--period soon", "'soon' is not `auto` or a duration"),
        ("--outliers 17", "from 0 to 16"),
    ],
)
def test_a_bad_setting_is_named(flags, cause):
    assert cause in refusal("topology", *flags.split())
