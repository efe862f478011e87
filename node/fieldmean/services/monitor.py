"""The monitor on a broker: publishes the retained dashboard, and hands it to other views."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from fieldmean.core.limits import HEARTBEAT_S
from fieldmean.core.messages import Beacon, Call, State, Status
from fieldmean.core.monitor.dashboard import STALE, Dashboard
from fieldmean.core.monitor.machine import MonitorMachine
from fieldmean.mqtt.connection import Publication
from fieldmean.options.cluster import MonitorOptions
from fieldmean.services.service import Service
from fieldmean.wire.messages import decode, encode
from fieldmean.wire.topics import ANY

_FASTEST_S = 0.2
_NODES_PER_SECOND = 200  # a larger cluster gets the dashboard less often, down to once a second
_WARM_UP_S = 1.2 * HEARTBEAT_S
# Beside another monitor, a dashboard that lacks a node's state would show as a flicker.
_FULL_WARM_UP_S = 3.2 * HEARTBEAT_S


class MonitorService(Service):
    def __init__(self, options: MonitorOptions) -> None:
        super().__init__(options, "monitor", backlog=16)
        self.machine = MonitorMachine(options.presence_timeout)
        self.views: list[Callable[[Dashboard], None]] = []
        self._other_topics: dict[str, Callable[[bytes], None]] = {}
        self._retained_at = -math.inf
        self._warm_at = math.inf
        self._news = False
        stale = Publication(self.topics.dashboard, encode(STALE), retain=True)
        self.connection.will, self.connection.farewell = stale, lambda: [stale]
        self.connection.check_publishing([self.topics.dashboard])
        self._subscribe()

    def also_hear(self, topic: str, handler: Callable[[bytes], None]) -> None:
        self._other_topics[topic] = handler
        self._subscribe()

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._other_topics:
            self._other_topics[topic](payload)
        else:
            super().on_message(topic, payload, retained)

    def on_online(self, online: bool) -> None:
        now = time.monotonic()
        self.machine.roll.resume(now)
        # Until every node has had time to beat, a dashboard would show only some of them.
        warm_up_s = _WARM_UP_S if self.connection.brokers.given == 1 else _FULL_WARM_UP_S
        self._warm_at = now + warm_up_s if online else math.inf
        if online:
            self.connection.publish(self.topics.call, encode(Call()))
        else:
            for view in self.views:
                view(STALE)

    def on_brokers(self) -> None:
        if self.machine.set_brokers(self.connection.brokers):
            self.on_online(True)

    def receive(self, kind: str, node: str, payload: bytes, now: float) -> None:
        if kind == "state":
            self.machine.receive_state(node, decode(State, payload))
            self._news = True
        elif kind == "status":
            self.machine.receive_status(node, decode(Status, payload), now)
        elif kind == "topology":
            self.machine.receive_beacon(decode(Beacon, payload), now)

    def tick(self, now: float) -> float:
        retain = now - self._retained_at >= HEARTBEAT_S  # AWS IoT Core takes no more than that
        if now >= self._warm_at and (self._news or retain):
            self._retained_at, self._news = now if retain else self._retained_at, False
            self.machine.dropped = self.dropped
            dashboard = replace(self.machine.dashboard(now), updated_at=round(time.time(), 3))
            self.connection.publish(self.topics.dashboard, encode(dashboard), retain=retain)
            for view in self.views:
                view(dashboard)
        crowd_s = len(self.machine.roll.present) / _NODES_PER_SECOND
        return now + min(max(_FASTEST_S, crowd_s), HEARTBEAT_S)

    def _subscribe(self) -> None:
        own = [self.topics.status(ANY), self.topics.state(ANY), self.topics.topology]
        self.connection.subscribe_to([*own, *self._other_topics])
