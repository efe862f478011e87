"""A broker of the demo's or the hub's own, on a loopback port."""

import asyncio
import os
import shutil
import socket
from pathlib import Path

from fieldmean.demo.processes import FIELDMEAN
from fieldmean.runtime.extras import require


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def broker_command(port: int, folder: Path) -> tuple[str, list[str]]:
    """The name of the best broker installed, and the command that runs it."""
    # Packages put it in an sbin folder, which an ordinary user's PATH lacks.
    folders = os.environ.get("PATH", "").split(os.pathsep)
    beside = [str(Path(each).with_name("sbin")) for each in folders if each.endswith("/bin")]
    if not (mosquitto := shutil.which("mosquitto", path=os.pathsep.join(folders + beside))):
        require("amqtt", "without Mosquitto, a broker of its own")
        return "the embedded broker", [*FIELDMEAN, "broker", f"--port={port}"]
    config = folder / "mosquitto.conf"
    # `user` matters only to root: changing user would undo the tie to its parent's life.
    config.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nuser root\n"
        "max_queued_messages 100000\n"
    )
    return "Mosquitto", [mosquitto, "-c", str(config)]


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(2)
        return probe.connect_ex(("127.0.0.1", port)) == 0


async def wait_for_port(port: int) -> None:
    while not is_listening(port):
        await asyncio.sleep(0.05)
