import urllib.request
from statistics import fmean

import pytest

from fieldmean.sources.gaussian import paper_belief
from tests.support.containers import Stack, compose_commands, dashboard_when, docker, inspect
from tests.support.live import free_port, shows, wait_for

pytestmark = [pytest.mark.containers, pytest.mark.timeout(900)]


def mean_of(port, nodes):
    """Wait for the mean of exactly these containers, whose true means follow from their names."""
    truth = fmean(paper_belief(0, node) for node in nodes)

    def is_right(board):
        members = {member["id"]: member for member in board["members"] if member["status"] == "ok"}
        return (
            board["settled"]
            and members.keys() == set(nodes)
            and abs(board["target"] - truth) < 0.5
            and all(abs(member["estimate"] - board["target"]) < 0.3 for member in members.values())
        )

    return {member["id"]: member for member in dashboard_when(port, is_right)["members"]}


def test_the_stack_through_scaling_and_failures():
    port, http = free_port(), free_port()
    variables = {"MQTT_PORT": port, "HTTP_PORT": http, "FIELDMEAN_PERIOD": 0.1}
    with Stack(compose_commands()[0], "docker-compose.yml", variables) as stack:
        stack("up", "-d")
        nodes = stack.containers("node")
        assert len(nodes) == 10
        mean_of(port, nodes)
        stack.wait_until_healthy()
        assert f"http://127.0.0.1:{http}/" in stack("logs", "monitor")
        assert urllib.request.urlopen(f"http://127.0.0.1:{http}/healthz").read() == b"ok\n"
        for container in stack.containers():
            published = inspect(container)["NetworkSettings"]["Ports"].values()
            assert all(each["HostIp"] == "127.0.0.1" for group in published for each in group or [])
            assert docker("exec", container, "id", "-u") != "0"

        for count in (25, 6):
            stack("up", "-d", "--scale", f"node={count}")
            nodes = stack.containers("node")
            assert len(nodes) == count
            mean_of(port, nodes)

        victim, *others = nodes
        docker("kill", victim)
        assert mean_of(port, others)[victim]["status"] == "departed"
        docker("start", victim)
        mean_of(port, nodes)

        docker("exec", victim, "sh", "-c", "kill -TERM 1")  # an exit that Docker did not ask for
        wait_for(lambda: inspect(victim)["RestartCount"] == 1, "the restart policy")

        samples = mean_of(port, nodes)[others[0]]["samples"]
        docker("stop", others[0])
        assert inspect(others[0])["State"]["ExitCode"] == 0
        docker("start", others[0])
        assert mean_of(port, nodes)[others[0]]["samples"] > samples
        assert "restored" in stack("logs", "node")

        docker("network", "disconnect", f"{stack.name}_default", victim)
        mean_of(port, others)
        docker("network", "connect", f"{stack.name}_default", victim)
        mean_of(port, nodes)

        stack("restart", "broker")
        mean_of(port, nodes)
        everything = stack.containers()
        stack("stop")
        assert {inspect(container)["State"]["ExitCode"] for container in everything} == {0}


def test_every_other_compose_runs_and_scales_it_too():
    if not (commands := compose_commands()[1:]):
        pytest.skip("only one Docker Compose is installed")
    for command in commands:
        port = free_port()
        variables = {"MQTT_PORT": port, "HTTP_PORT": free_port(), "FIELDMEAN_PERIOD": 0.1}
        with Stack(command, "docker-compose.yml", variables) as stack:
            for count, flags in ((10, []), (3, ["--scale", "node=3"])):
                stack("up", "-d", *flags)
                nodes = stack.containers("node")
                assert len(nodes) == count
                mean_of(port, nodes)


def test_two_bridged_sites_run_apart_and_find_the_global_mean_again(rig):
    east, west = free_port(), free_port()
    variables = {"EAST_PORT": east, "WEST_PORT": west}
    with Stack(compose_commands()[0], "deploy/two-sites/docker-compose.yml", variables) as stack:
        stack("up", "-d")
        for port in (east, west):
            dashboard_when(port, lambda board: shows(board, 16, 6))
        tap = rig.tap(west, topic="fieldmean/default/node/+/share")
        wait_for(lambda: len(tap.all("node/e1/share")) > 10)
        assert {topic.split("/")[3] for topic in list(tap.heard)} == {"e1", "w1", "w2", "w3"}

        (bridge,) = stack.containers("east-broker")
        docker("network", "disconnect", f"{stack.name}_uplink", bridge)
        dashboard_when(east, lambda board: shows(board, 11, 3) and board["topology_online"])
        dashboard_when(west, lambda board: shows(board, 21, 3) and board["topology_online"])
        docker("network", "connect", f"{stack.name}_uplink", bridge)
        for port in (east, west):
            dashboard_when(port, lambda board: shows(board, 16, 6))
