"""Real processes around a real broker. Tests wait for conditions, never for a fixed time."""

import atexit
import contextlib
import functools
import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict

import paho.mqtt.client as mqtt

from tests.support.forking import Forked
from tests.support.needs import tool

FIELDMEAN = [sys.executable, "-m", "fieldmean"]
PATIENCE_S = 60
_PORTS_PER_BLOCK = 250


@functools.cache
def _ports():
    """A block of ports for this process alone, held by keeping its first one bound. They lie below
    those that the kernel hands out, so that a stopped broker can have its port back."""
    for first in range(20_000, 32_000, _PORTS_PER_BLOCK):
        with contextlib.suppress(OSError):
            claim = socket.create_server(("127.0.0.1", first))
            atexit.register(claim.close)
            return itertools.cycle(range(first + 1, first + _PORTS_PER_BLOCK))
    raise AssertionError("every block of ports is taken")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def free_port():
    return next(port for port in _ports() if not is_listening(port))


def wait_for(condition, what=None, timeout_s=PATIENCE_S, pause_s=0.02):
    end = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < end, (
            f"timed out waiting for: {what() if callable(what) else what}"
        )
        time.sleep(pause_s)
    return result


def _launch(command, env, forked, **options):
    command, env = list(map(str, command)), env or {}
    needs_python = any(name.startswith("PYTHON") for name in env) or "start_new_session" in options
    forked = forked and command[:3] == FIELDMEAN and not needs_python
    return (Forked if forked else subprocess.Popen)(command, env=os.environ | env, **options)


def run(*arguments, input="", env=None, forked=True, timeout_s=200, **options):
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in range(3)]
        files[0].write(input)
        files[0].seek(0)
        streams = dict(zip(("stdin", "stdout", "stderr"), files, strict=True))
        process = _launch([*FIELDMEAN, *arguments], env, forked, **streams, **options)
        stack.callback(process.kill)
        status = process.wait(timeout_s)
        for file in files:
            file.seek(0)
        return subprocess.CompletedProcess(process.args, status, files[1].read(), files[2].read())


def refusal(*arguments, **options):
    """The one line with which a command turns its input down."""
    result = run(*arguments, **options)
    assert result.returncode != 0
    assert result.stdout == ""
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr


class Process:
    """A `Popen` that writes to a log."""

    def __init__(self, command, log_path, env=None, forked=False, **options):
        self.log_path = log_path
        options.setdefault("stdin", subprocess.DEVNULL)
        with log_path.open("wb") as log:
            self._process = _launch(command, env, forked, stdout=log, stderr=log, **options)

    def __getattr__(self, name):
        return getattr(self._process, name)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text, since=0):
        wait_for(lambda: text in self.log[since:], lambda: f"{text!r} in:\n{self.log}")

    def stop(self, number=signal.SIGTERM):
        self.send_signal(number)
        return self.wait(20)


class Mosquitto:
    def __init__(self, rig, settings="allow_anonymous true"):
        self.rig, self.port = rig, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = rig.folder / f"mosquitto-{self.port}.conf"
        self.config.write_text(
            f"user root\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        self.process = self.rig.spawn([tool("mosquitto"), "-c", self.config])
        wait_for(lambda: is_listening(self.port), lambda: self.process.log)
        return self


class Tap:
    """An independent MQTT client that records all that it hears."""

    def __init__(self, port, topic="#", login=None, ca_file=None):
        self.heard = defaultdict(list)
        self._subscribed = threading.Event()
        self.client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(ca_certs=str(ca_file))
        client.on_connect = lambda *_: client.subscribe(topic)
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = lambda _, __, message: self.heard[message.topic].append(message.payload)
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)

    def publish(self, topic, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def all(self, subtopic, cluster="default"):
        return [json.loads(payload) for payload in self.heard[f"fieldmean/{cluster}/{subtopic}"]]

    def next(self, subtopic, condition=lambda message: True, cluster="default"):
        """The first message from now on that meets the condition."""
        payloads = self.heard[f"fieldmean/{cluster}/{subtopic}"]
        position = len(payloads)

        def match():
            nonlocal position
            while position < len(payloads):
                position += 1
                if condition(message := json.loads(payloads[position - 1])):
                    return message
            return None

        return wait_for(match, lambda: f"a match on {subtopic}; the last was {payloads[-1:]}")

    def agreed(self, mean, nodes, cluster="default"):
        """Wait for a settled dashboard on which every estimate is within a quantum of `mean`."""
        return self.next("dashboard", lambda board: shows(board, mean, nodes), cluster)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def shows(board, mean, nodes):
    estimates = [member["estimate"] for member in board["members"] if member["status"] == "ok"]
    close = all(abs(estimate - mean) <= 0.0105 for estimate in estimates)
    return board["settled"] and board["nodes"] == len(estimates) == nodes and close


class Rig:
    """Everything that one test starts, so that it can all be stopped."""

    def __init__(self, folder, forked=False):
        self.folder, self._forked = folder, forked
        self.broker = None
        self._processes, self._taps = [], []

    def spawn(self, command, **options):
        options.setdefault("forked", self._forked)
        process = Process(command, self.folder / f"{len(self._processes)}.log", **options)
        self._processes.append(process)
        return process

    def mosquitto(self, settings="allow_anonymous true"):
        self.broker = Mosquitto(self, settings).start()
        return self.broker

    def tap(self, port=None, **options):
        self._taps.append(Tap(port or self.broker.port, **options))
        return self._taps[-1]

    def start(self, command, *flags, **options):
        return self.spawn([*FIELDMEAN, command, "--broker", self.broker.url, *flags], **options)

    def node(self, name, value, *flags):
        return self.start("node", "--id", name, "--source", f"gaussian:{value},0", *flags)

    def topology(self, *flags):
        return self.start("topology", "--period", "0.03", *flags)

    def cluster(self, values, *topology_flags):
        """Nodes n1, n2, ... on constant readings, once they agree."""
        if not self.broker:
            self.mosquitto()
        tap = self.tap()
        self.steering = self.topology("--expect", len(values), *topology_flags)
        self.monitor = self.start("monitor")
        self.nodes = {f"n{i}": self.node(f"n{i}", value) for i, value in enumerate(values, start=1)}
        tap.agreed(sum(values) / len(values), len(values))
        return tap

    def close(self):
        for tap in self._taps:  # all at once, as one that is reconnecting takes a second to end
            tap.client.disconnect()
        for tap in self._taps:
            tap.close()
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.wait()
            print(f"--- {' '.join(process.args)}\n{process.log[-3000:]}")
        assert not any("Traceback" in process.log for process in self._processes)
