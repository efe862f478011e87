"""A live cluster whose every state is recorded with the time of its arrival."""

import json
import time
from collections.abc import Collection
from statistics import fmean
from typing import Any

from tests.simulator.clusters import TWO_QUANTA
from tests.support.live import wait_for
from tests.support.micro import Board
from tests.support.sensors import FedNode

BOARD_POLL_MS = 5
_PATIENCE_S = 600


class WatchedCluster:
    """Nodes n1, n2, ... whose mean is their last reading. Returns once they agree.

    Those named in `boards` run on MicroPython.
    """

    def __init__(
        self,
        rig: Any,
        values: list[float],
        *topology_flags: object,
        node_flags: Any = (),
        boards: Collection[str] = (),
    ) -> None:
        self.rig, self._node_flags, self._boards = rig, node_flags, boards
        self.nodes: dict[str, FedNode | Board] = {}
        self.states: list[tuple[float, str, Any]] = []
        self.first_beat_at: dict[str, float] = {}
        if not rig.broker:
            rig.mosquitto()
        self.tap = rig.tap(topic="fieldmean/default/dashboard")
        for kind, handler in (("state", self._on_state), ("status", self._on_status)):
            self.tap.client.message_callback_add(f"fieldmean/default/node/+/{kind}", handler)
            self.tap.client.subscribe(f"fieldmean/default/node/+/{kind}")
        rig.start("topology", "--expect", len(values), *topology_flags)
        rig.start("monitor")
        for number, value in enumerate(values, start=1):
            self.start(f"n{number}", value)
        self.right_at(time.monotonic())

    @property
    def mean(self) -> float:
        return fmean(node.value for node in self.nodes.values())

    def start(self, name: str, value: float) -> None:
        if name in self._boards:
            self.nodes[name] = Board(self.rig, name, value, poll_ms=BOARD_POLL_MS, max_silence="1h")
        else:
            self.nodes[name] = FedNode(self.rig, name, value, *self._node_flags)

    def kill(self, name: str) -> None:
        self.nodes.pop(name).process.kill()

    def since(self, began: float) -> list[tuple[float, str, Any]]:
        return [each for each in self.states if each[0] >= began]

    def right_at(self, began: float) -> float:
        """When, since `began`, all nodes were first within two quanta of the mean and settled."""
        mean, waiting = self.mean, set(self.nodes)
        position = sum(1 for at, _, _ in self.states if at < began)

        def found() -> float | None:
            nonlocal position
            for at, name, state in self.states[position:]:
                position += 1
                if state["settled"] and abs(state["estimate"] - mean) <= TWO_QUANTA:
                    waiting.discard(name)
                elif name in self.nodes:
                    waiting.add(name)
                if not waiting:
                    return at
            return None

        return float(wait_for(found, lambda: f"{waiting} to show {mean}", _PATIENCE_S))

    def _on_state(self, _: object, __: object, message: Any) -> None:
        name = message.topic.split("/")[-2]
        self.states.append((time.monotonic(), name, json.loads(message.payload)))

    def _on_status(self, _: object, __: object, message: Any) -> None:
        self.first_beat_at.setdefault(message.topic.split("/")[-2], time.monotonic())
