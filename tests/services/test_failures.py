"""Processes and the broker die, freeze and return. Nobody restarts anything else."""

import json
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support.live import Mosquitto, shows, wait_for
from tests.support.needs import missing


@pytest.mark.thorough
def test_ten_nodes_show_the_new_mean_within_100_rounds_of_a_kill_and_never_spike(rig):
    values = [100, 18, 19, 20, 21, 22, 23, 24, 25, 26]
    tap = rig.cluster(values, "--period", 0.05)
    rig.nodes["n1"].kill()
    noticed = tap.next("dashboard", lambda board: board["departed"] == ["n1"])
    assert tap.agreed(22, 9)["round"] - noticed["round"] <= 100
    after = [
        s
        for i in range(2, 11)
        for s in tap.all(f"node/n{i}/state")
        if s["round"] > noticed["round"] - 10
    ]
    # The mean goes from 29.8 to 22, and no estimate may leave that span by over two quanta.
    estimates = [state["estimate"] for state in after]
    assert 22 - 0.02 <= min(estimates) <= max(estimates) <= 29.8 + 0.02
    assert any(state["value"] < 18 for state in after)  # y did jump
    assert not all(state["settled"] for state in after)
    rig.node("n1", 2)
    assert tap.agreed(20, 10)["departed"] == []


def test_a_frozen_node_is_late_then_departed_then_back(rig):
    tap = rig.cluster([10, 20, 60], "--algorithm", "push-sum")
    before = tap.next("dashboard")["round"]
    rig.nodes["n3"].send_signal(signal.SIGSTOP)
    late = tap.next("dashboard", lambda board: board["late"] == ["n3"])
    assert not late["settled"]
    assert late["round"] > before + 20
    assert tap.agreed(15, 2)["departed"] == ["n3"]
    rig.nodes["n3"].send_signal(signal.SIGCONT)
    tap.agreed(30, 3)


def test_the_broker_is_killed_and_a_node_dies_meanwhile(rig):
    tap = rig.cluster([10, 20, 60])
    rig.broker.process.stop(signal.SIGKILL)
    rig.nodes["n1"].wait_for_log("cannot reach")
    rig.nodes["n3"].stop(signal.SIGKILL)
    samples = tap.all("node/n1/state")[-1]["samples"]
    rig.broker.start()
    assert tap.agreed(15, 2)["members"][0]["samples"] > samples


def test_a_retained_online_is_not_believed_after_a_persistent_broker_returns(rig):
    rig.mosquitto(f"allow_anonymous true\npersistence true\npersistence_location {rig.folder}/")
    tap = rig.cluster([10, 20, 60])
    topic = "fieldmean/default/node/n3/status"
    tap.publish(topic, tap.all("node/n3/status")[-1], retain=True)
    rig.broker.process.stop()
    rig.nodes["n3"].stop(signal.SIGKILL)
    rig.broker.start()
    tap.agreed(15, 2)
    late = rig.tap(topic=topic)
    assert wait_for(lambda: late.all("node/n3/status"))[0]["status"] == "online"


def test_the_topology_service_is_killed_and_returns_with_other_settings(rig):
    tap = rig.cluster([10, 20, 60])
    rig.steering.kill()
    orphaned = tap.next("dashboard", lambda board: not board["topology_online"])
    tap.next(
        "dashboard", lambda board: board["round"] > orphaned["round"] + 50 and shows(board, 30, 3)
    )
    rig.node("n4", 70)
    successor = rig.topology("--algorithm", "metropolis", "--resolution", 0.001, "--expect", 9)
    tap.agreed(40, 4)
    rig.topology("--algorithm", "push-sum").wait_for_log("standing by")
    assert {message["rules"]["algorithm"] for message in tap.all("assign/n4")} == {"metropolis"}
    assert successor.stop() == 0
    tap.next("dashboard", lambda board: board["directed"] and shows(board, 40, 4))


def test_the_monitor_is_killed_and_the_dashboard_says_that_it_is_stale(rig):
    tap = rig.cluster([10, 20])
    watch = rig.start("watch")
    watch.wait_for_log("nodes 2  average 15")
    rig.monitor.send_signal(signal.SIGSTOP)
    watch.wait_for_log("  stale")
    rig.monitor.stop(signal.SIGKILL)
    wait_for(lambda: tap.all("dashboard")[-1]["stale"])
    late = rig.tap()
    assert wait_for(lambda: late.all("dashboard"))[0]["stale"]
    assert tap.next("node/n1/state")["settled"]
    rig.start("monitor")
    tap.agreed(15, 2)


def test_processes_start_before_the_broker_and_keep_sampling(rig):
    rig.broker = Mosquitto(rig)
    fed = rig.start("node", "--id", "a", "--source", "stdin", stdin=subprocess.PIPE)
    for process in (fed, rig.node("b", 2), rig.topology(), rig.start("monitor")):
        process.wait_for_log("cannot reach")
    fed.stdin.write(b"3\n4\n11\nthe end\n")
    fed.stdin.flush()
    fed.wait_for_log("the end")  # skipped, so all before it has been read
    rig.broker.start()
    assert rig.tap().agreed((6 + 2) / 2, 2)["members"][0]["samples"] == 3


def test_a_signal_makes_a_node_say_that_it_is_leaving(rig):
    tap = rig.cluster([10, 20, 60])
    for name, number in (("n3", signal.SIGTERM), ("n2", signal.SIGINT)):
        assert rig.nodes[name].stop(number) == 0
        last = wait_for(
            lambda name=name: [
                s for s in tap.all(f"node/{name}/status") if s["status"] == "offline"
            ]
        )
        assert [status["reason"] for status in last] == ["stopped"]
    tap.agreed(10, 1)


def test_a_broker_that_never_answers_is_tried_again(rig):
    rig.broker = Mosquitto(rig)
    with socket.create_server(("127.0.0.1", rig.broker.port)) as mute:
        mute.settimeout(60)
        node = rig.node("a", 1)
        first, second = mute.accept()[0], mute.accept()[0]
    with first, second:
        node.wait_for_log("no answer from the broker")
        rig.broker.start()
        assert rig.tap().next("node/a/state")["samples"] >= 5


def test_two_nodes_with_one_id_do_not_fight(rig):
    tap = rig.cluster([10, 20])
    twin = rig.node("n1", 50)
    twin.wait_for_log("another running node has the id 'n1'")
    start = tap.agreed(15, 2)["round"]
    tap.next("dashboard", lambda board: board["round"] > start + 150)
    assert all(shows(board, 15, 2) for board in tap.all("dashboard") if board["round"] > start)
    assert rig.nodes["n1"].log.count("connected") == twin.log.count("connected") == 1
    rig.nodes["n1"].stop()
    tap.agreed(35, 2)


def test_a_publish_that_the_acl_denies_is_noticed(rig, write):
    acl = write("topic read #\ntopic write fieldmean/default/node/+/status\n", "acl")
    rig.mosquitto(f"allow_anonymous true\nacl_file {acl}")
    rig.node("a", 1).wait_for_log("publishes to fieldmean/default/node/a/state: check its ACL")
    rig.topology().wait_for_log("publishes to fieldmean/default/topology: check its ACL")


def test_a_refused_subscription_is_noticed(rig, write):
    # Mosquitto's ACL file filters deliveries; only this plugin refuses a subscription outright.
    plugins = [
        path
        for root in ("/usr/lib", "/usr/local/lib", "/usr/lib64")
        for pattern in ("", "*/")
        for path in Path(root).glob(f"{pattern}mosquitto_dynamic_security.so")
    ]
    plugin = (
        plugins[0] if plugins else missing("Mosquitto's dynamic security plugin is not installed")
    )
    rules = write(json.dumps({"defaultACLAccess": {"subscribe": False}}), "security.json")
    rig.mosquitto(f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {rules}")
    rig.node("a", 1).wait_for_log("refused the subscription to fieldmean/default/assign/a")


def test_a_connection_reset_with_messages_still_unread_is_noticed(rig):
    tap = rig.cluster([10, 20])
    node = rig.nodes["n1"]
    node.send_signal(signal.SIGSTOP)
    for _ in range(2000):
        tap.publish("fieldmean/default/assign/n1", "x")
    wait_for(lambda: len(tap.heard["fieldmean/default/assign/n1"]) > 2000)
    rig.broker.process.kill()
    rig.broker.process.wait()
    node.send_signal(signal.SIGCONT)
    node.wait_for_log("lost the connection")
    rig.broker.start()
    rig.tap().agreed(15, 2)
    assert "Traceback" not in node.log


@pytest.mark.thorough
def test_a_goodbye_gets_through_while_the_broker_is_busy_writing(rig):
    tap = rig.cluster([10, 20, 30, 40, 50, 60], "--period", 0)
    for name, node in rig.nodes.items():
        assert node.stop() == 0
        wait_for(lambda name=name: tap.all(f"node/{name}/status")[-1]["status"] == "offline")
    farewells = [
        status["reason"]
        for name in rig.nodes
        for status in tap.all(f"node/{name}/status")
        if status["status"] == "offline"
    ]
    assert farewells == ["stopped"] * 6
