"""The node for microcontrollers: on MicroPython's Unix port, and its logic in this process."""

import contextlib
import functools
import importlib.util
import json
import os
import subprocess
import sys
import sysconfig
import tty
import types
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from tests.support.containers import shell
from tests.support.live import wait_for
from tests.support.needs import ROOT

SOURCE = ROOT / "node" / "micro" / "fieldmean_micro.py"
PROGRAMS = ROOT / "tests" / "micro" / "programs"  # for MicroPython
HEAP = "48K"
_SCRIPTS = Path(sysconfig.get_path("scripts"))
MICROPYTHON, MPY_CROSS, MPREMOTE = (
    _SCRIPTS / name for name in ("micropython", "mpy-cross", "mpremote")
)


@functools.cache
def module():
    """The same file under CPython, where the simulator and its oracles can look into it."""
    spec = importlib.util.spec_from_file_location("fieldmean_micro", SOURCE)
    loaded = importlib.util.module_from_spec(spec)
    built_in = types.SimpleNamespace(const=lambda value: value)
    with mock.patch.dict(sys.modules, micropython=built_in):
        spec.loader.exec_module(loaded)
    return loaded


def command(folder, program, *arguments, heap=HEAP):
    """Runs one of the `PROGRAMS`. It and the node are compiled, as a small heap needs."""
    folder = folder / "mpy"
    folder.mkdir(exist_ok=True)
    for source in (SOURCE, PROGRAMS / f"{program}.py"):
        if not (compiled := folder / f"{source.stem}.mpy").exists():
            shell(MPY_CROSS, "-s", source.name, "-o", compiled, source)
    start = ["env", f"MICROPYPATH={folder}:.frozen", MICROPYTHON, "-X", f"heapsize={heap}"]
    return [*start, "-c", f"import {program}", *arguments]


def run(script):
    """What a few lines print on MicroPython."""
    return shell("env", f"MICROPYPATH={SOURCE.parent}:.frozen", MICROPYTHON, "-c", script)


class Outcome(NamedTuple):
    """Of one call on a core."""

    sent: list  # each message as its topic and its fields
    settled_until: int
    estimate: int | None
    dropped: int


def replay(folder, core, calls, heap=HEAP):
    """Makes calls on a core, on MicroPython. See programs/replay.py."""
    path = folder / "calls.jsonl"
    path.write_text("".join(json.dumps(each, ensure_ascii=False) + "\n" for each in (core, *calls)))
    printed = shell(*command(folder, "replay", path, heap=heap), errors="replace")
    outcomes, sent = [], []
    for line in printed.split("\n")[:-1]:
        if line.startswith("sent"):
            _, topic, *parts = line.split("\t")
            sent.append([topic, json.loads("".join(parts))])
        else:
            outcomes.append(Outcome(sent, *json.loads(line)))
            sent = []
    return outcomes


class Shown(NamedTuple):
    settled: bool
    estimate: float | None
    reason: str
    summary: dict | None


class Board:
    """A live node on MicroPython, in a small heap. It takes orders as a `FedNode` does."""

    def __init__(self, rig, name, value=None, *, poll_ms=20, heap=HEAP, **options):
        options = {"id": name, "host": "127.0.0.1", **options}
        options["port"] = options.get("port") or rig.broker.port
        start = command(rig.folder, "fed", json.dumps(options), poll_ms, heap=heap)
        self.process = rig.spawn(start, stdin=subprocess.PIPE)
        if value is not None:
            self.read(value)

    def order(self, order, value):
        self.process.stdin.write(json.dumps([order, value]).encode() + b"\n")
        self.process.stdin.flush()

    def read(self, value):
        self.value = value
        self.order("feed", value)

    @property
    def history(self):
        lines = self.process.log.split("\n")[:-1]
        printed = (json.loads(line) for line in lines if line.startswith("[["))
        return [Shown(*shown, summary) for shown, summary in printed]

    def wait_until(self, condition):
        def latest():
            assert self.process.poll() is None, self.process.log
            return next(filter(condition, self.history[-1:]), None)

        return wait_for(latest, lambda: self.process.log)

    def shows(self, mean):
        return self.wait_until(lambda shown: shown.settled and abs(shown.estimate - mean) < 1e-9)

    def says(self, reason):
        return self.wait_until(lambda shown: not shown.settled and reason in shown.reason)


def soak(rig, changes, heap=HEAP):
    """Starts programs/soak.py between four nodes whose readings change as fast as they can."""
    names = [f"living-room-{number}" for number in range(4)]
    star = rig.folder / "star.txt"
    star.write_text("".join(f"board {name}\n" for name in names))
    rig.mosquitto()
    rig.start("topology", "--algorithm", "relay", "--graph", star, "--period", 0.01, "--expect", 5)
    for name in names:
        rig.start("node", "--id", name, "--source", "gaussian:21,3", "--unit", "C", "--window", 1)
    return rig.spawn(command(rig.folder, "soak", rig.broker.port, changes, heap=heap))


def soaked(process):
    """The bytes kept after each tenth of the changes, and the polls that left it unsettled."""
    rows = [line.split()[1:] for line in process.log.splitlines() if line.startswith("kept")]
    return [int(kept) for kept, _ in rows], int(rows[-1][1]) if rows else 0


@contextlib.contextmanager
def serial_line(interpreter):
    """The name of a device, with an interpreter's prompt at its other end."""
    (ours, device), (board, terminal) = os.openpty(), os.openpty()
    tty.setraw(device)
    tty.setraw(terminal)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    processes = [
        subprocess.Popen(list(map(str, interpreter)), **streams),
        subprocess.Popen(["cat"], stdin=ours, stdout=board),
        subprocess.Popen(["cat"], stdin=board, stdout=ours),
    ]
    try:
        yield os.ttyname(device)
    finally:
        for process in processes:
            process.kill()
            process.wait()
        for descriptor in (ours, device, board, terminal):
            os.close(descriptor)
