"""A site of two hubs in containers, under TLS. Each hub in turn is cut off whole."""

import contextlib
import uuid

import pytest

from tests.support.containers import Stack, compose_commands, docker, inspect, remove_network
from tests.support.live import free_port, run, shows, wait_for

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1800)]

VALUES = {"n1": 10, "n2": 20, "n3": 60}


class Hub:
    """Its containers reach each other on their own network, and all else over the site's."""

    def __init__(self, stack, name, port, lan):
        self.stack, self.name, self.port, self._lan = stack, name, port, lan

    def plug_in(self, services=("broker", "topology", "monitor")):
        for service in services:
            alias = ["--alias", self.name] if service == "broker" else []
            docker("network", "connect", *alias, self._lan, *self.stack.containers(service))

    def cut_off(self):
        for container in self.stack.containers():
            docker("network", "disconnect", self._lan, container)


class Site:
    def __init__(self, rig, cleanup):
        self._rig, self._cleanup, self.folder = rig, cleanup, rig.folder / "site"
        self._lan = f"fieldmeanlan{uuid.uuid4().hex[:8]}"
        ports = {"east": free_port(), "west": free_port()}
        self.manage("init", "east", "--port", ports["east"])
        self.manage("second-hub", "west", "--port", ports["west"])
        docker("network", "create", "--internal", self._lan)
        cleanup.callback(remove_network, self._lan)
        folders = (self.folder, self.folder / "second-hub")
        self.hubs = list(map(self._start_hub, folders, ports, ports.values()))

    def manage(self, *arguments):
        result = run("site", *arguments, "--dir", self.folder)
        assert result.returncode == 0, result.stderr

    def _start_hub(self, folder, name, port):
        variables = {"SITE_BIND": "127.0.0.1", "HTTP_PORT": free_port()}
        flags = ("--env-file", folder / "compose.env")
        stack = Stack(compose_commands()[0], "deploy/site.yml", variables, *flags)
        self._cleanup.enter_context(stack)("up", "-d")
        hub = Hub(stack, name, port, self._lan)
        hub.plug_in()
        stack.wait_until_healthy()
        return hub

    def start_node(self, name, value):
        image = inspect(self.hubs[0].stack.containers("monitor")[0])["Image"]
        container = docker(
            *("run", "--detach", f"--network={self._lan}", "--user=0"),
            *(f"--volume={self.folder}/clients/{name}:/site:ro", image),
            *("node", "--config", "/site/client.toml", "--source", f"gaussian:{value},0"),
        )
        self._cleanup.callback(docker, "rm", "--force", container)
        return container

    def tap(self, hub):
        password = (self.folder / "clients" / "viewer" / "password").read_text().strip()
        return self._rig.tap(hub.port, login=("viewer", password), ca_file=self.folder / "ca.crt")


def test_either_hub_is_cut_off_and_returns_and_nobody_notices(rig):
    with contextlib.ExitStack() as cleanup:
        site = Site(rig, cleanup)
        for name in (*VALUES, "n4"):
            site.manage("add", name)
        for hub in site.hubs:
            wait_for(lambda hub=hub: "Reloading" in hub.stack("logs", "broker"), "a reload")
        for name, value in VALUES.items():
            site.start_node(name, value)
        taps = {hub: site.tap(hub) for hub in site.hubs}

        # Who finds whom first is a matter of chance, so both extremes are made to happen.
        orders = ([["broker"], ["topology", "monitor"]], [["topology", "monitor"], ["broker"]])
        for (failing, spare), order in zip((site.hubs, site.hubs[::-1]), orders, strict=True):
            cut_off_and_restore(failing, taps[failing], taps[spare], order)

        site.hubs[0].cut_off()
        site.start_node("n4", 70)
        taps[site.hubs[1]].agreed(40, 4)


def cut_off_and_restore(hub, inside, outside, order):
    for tap in (inside, outside):
        for name in VALUES:
            tap.next(f"node/{name}/state", lambda state: state["settled"])
    outside.agreed(30, 3)
    outside.heard.clear()
    hub.cut_off()
    inside.next("dashboard", lambda board: len(board["departed"]) == len(VALUES))
    for tap in (inside, outside):  # each side now has a leader
        tap.next("topology", lambda beacon: beacon["term"])
    for services in order:
        hub.plug_in(services)
        inside.agreed(30, 3)
    for _ in range(10):  # long enough for the two leaders to meet, and for one to take over
        outside.next("topology")
    assert len({outside.next("topology")["topology"] for _ in range(3)}) == 1
    assert [board for board in outside.all("dashboard") if not shows(board, 30, 3)] == []
    states = [state for name in VALUES for state in outside.all(f"node/{name}/state")]
    assert [state for state in states if not state["settled"] or state["dropped"]] == []
