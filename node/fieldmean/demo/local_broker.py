"""A broker of the demo's own, on a free loopback port."""

import asyncio
import os
import shutil
import socket
import sys
from pathlib import Path

from fieldmean.runtime.extras import require


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def find_mosquitto() -> str | None:
    # Packages put it in an sbin folder, which an ordinary user's PATH lacks.
    folders = os.environ.get("PATH", "").split(os.pathsep)
    beside = [str(Path(folder).with_name("sbin")) for folder in folders if folder.endswith("/bin")]
    return shutil.which("mosquitto", path=os.pathsep.join(folders + beside))


def broker_command(port: int, folder: Path) -> tuple[str, list[str]]:
    """The name of the best broker installed, and the command that runs it."""
    if not (mosquitto := find_mosquitto()):
        require("amqtt", "without Mosquitto, the demo")
        return "the embedded broker", [
            sys.executable,
            "-m",
            "fieldmean",
            "broker",
            f"--port={port}",
        ]
    config = folder / "mosquitto.conf"
    # `user` matters only to root: changing user would undo the tie to its parent's life.
    config.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nuser root\n"
        "max_queued_messages 100000\n"
    )
    return "Mosquitto", [mosquitto, "-c", str(config)]


async def wait_for_port(port: int) -> None:
    while True:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        await asyncio.sleep(0.05)
