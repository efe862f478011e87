"""Docker, Compose, and a Debian base image where none can be pulled."""

import contextlib
import functools
import json
import os
import re
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

from tests.support.live import wait_for
from tests.support.needs import ROOT, missing, tool

DEFAULT_BASE = "debian:bookworm-slim"
LOCAL_BASE = "fieldmean-test-base:bookworm"


def shell(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, f"{command}\n{result.stdout[-3000:]}\n{result.stderr[-3000:]}"
    return result.stdout


def succeeds(*command):
    try:
        return (
            subprocess.run([*map(str, command)], capture_output=True, timeout=120).returncode == 0
        )
    except (subprocess.TimeoutExpired, FileNotFoundError):
        return False


def docker(*arguments, **options):
    return shell("docker", *arguments, **options).strip()


def inspect(container):
    return json.loads(docker("inspect", container))[0]


@contextlib.contextmanager
def _excusing_an_empty_network():
    """When containers start or stop together, the engine can lose count of those on a network. It
    then keeps that network until it restarts: https://github.com/moby/moby/issues/43286"""
    try:
        yield
    except AssertionError as error:
        kept = re.search(r"network (\S+)(?: id \w+)? has active endpoints", str(error))
        if not kept or docker("ps", "--all", "--quiet", f"--filter=network={kept[1]}"):
            raise


def remove_network(name):
    with _excusing_an_empty_network():
        docker("network", "rm", name)


def debootstrap(folder, *flags):
    if os.geteuid():
        missing("debootstrap needs root")
    shell(tool("debootstrap"), "--variant=minbase", *flags, "bookworm", folder)


@functools.cache
def base_image():
    if not succeeds(tool("docker"), "info"):
        missing("no Docker engine answers")
    for image in (DEFAULT_BASE, LOCAL_BASE):
        if succeeds("docker", "image", "inspect", image):
            return image
    if succeeds("docker", "pull", DEFAULT_BASE):
        return DEFAULT_BASE
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / "root"
        debootstrap(root)
        shell("chroot", root, "apt-get", "clean")
        # Where a proxy inspects TLS, containers must trust what this machine trusts.
        authorities = Path("usr/local/share/ca-certificates")
        if ("/" / authorities).is_dir():
            shutil.copytree("/" / authorities, root / authorities, dirs_exist_ok=True)
        (root / "usr/sbin/policy-rc.d").write_text("#!/bin/sh\nexit 101\n")
        (root / "usr/sbin/policy-rc.d").chmod(0o755)
        shell("tar", "-C", root, "-cf", f"{folder}/root.tar", ".")
        path = "ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
        docker("import", "--change", path, f"{folder}/root.tar", LOCAL_BASE)
    return LOCAL_BASE


def compose_commands():
    """Every Compose installed: the plug-in, the standalone program, and any in COMPOSE_PROGRAM."""
    extra = [[os.environ["COMPOSE_PROGRAM"]]] if os.environ.get("COMPOSE_PROGRAM") else []
    candidates = [["docker", "compose"], ["docker-compose"], *extra]
    return [one for one in candidates if succeeds(*one, "version")] or missing("no Docker Compose")


class Stack:
    def __init__(self, command, file, variables, *flags):
        self.name = f"fieldmeantest{uuid.uuid4().hex[:8]}"
        self._command = [*command, "-p", self.name, *flags, "-f", ROOT / file]
        variables = {name: str(value) for name, value in variables.items()}
        self._environment = os.environ | variables | {"BASE_IMAGE": base_image()}
        self._volumes = set()
        self._environment.setdefault("COMPOSE_HTTP_TIMEOUT", "300")

    def __call__(self, *arguments):
        # Scaling down orphans a container's volume, and `down` then misses it.
        if containers := self.containers():
            names = "{{range .Mounts}}{{.Name}} {{end}}"
            self._volumes.update(docker("inspect", "--format", names, *containers).split())
        return shell(*self._command, *arguments, env=self._environment)

    def down(self, *flags):
        with _excusing_an_empty_network():
            self("down", *flags)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        if failure:
            print(self("logs", "--tail", "15"))
        self.down("--volumes", "--timeout", "5")
        if self._volumes:
            docker("volume", "rm", "--force", *self._volumes)
        # Images stay as the build cache, but not under a tag that names this run.
        if tags := docker("images", "--format", "{{.Repository}}", f"{self.name}*").split():
            for tag in tags:
                docker("tag", tag, "fieldmean-test" + tag.removeprefix(self.name).replace("_", "-"))
            docker("rmi", *tags)

    def containers(self, service=None):
        labels = {"project": self.name} | ({"service": service} if service else {})
        filters = [
            f"--filter=label=com.docker.compose.{key}={value}" for key, value in labels.items()
        ]
        return docker("ps", "--quiet", *filters).split()

    def wait_until_healthy(self):
        def states():
            return docker(
                "inspect", "--format", "{{.State.Health.Status}}", *self.containers()
            ).split()

        wait_for(lambda: set(states()) == {"healthy"}, states, 120)


def dashboard_when(port, condition):
    """Reads the topic as a user would, with mosquitto_sub."""
    command = [
        tool("mosquitto_sub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
        "-C",
        "1",
        "-W",
        "5",
        "-R",
    ]
    seen = [None]

    def match():
        text = subprocess.run(
            [*command, "-t", "fieldmean/default/dashboard"], capture_output=True
        ).stdout
        seen[0] = text and json.loads(text)
        return seen[0] if text and condition(seen[0]) else None

    return wait_for(match, lambda: str(seen[0])[:1500], 150)
