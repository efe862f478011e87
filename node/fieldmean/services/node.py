"""A node on a broker: carries messages to and from its state machine."""

import math
import time
from collections.abc import Callable

from fieldmean.core import draws
from fieldmean.core.messages import Assignment, Notice, Share, State, Status
from fieldmean.core.node.machine import Listen, NodeMachine
from fieldmean.core.node.rounds import Rounds
from fieldmean.core.node.sensor import Sensor
from fieldmean.mqtt.connection import Publication
from fieldmean.options.node import MemberOptions
from fieldmean.services.service import Service, new_token
from fieldmean.wire.messages import decode, decode_share, encode


class NodeService(Service):
    def __init__(self, options: MemberOptions, sensor: Sensor, *, wait: bool = False) -> None:
        super().__init__(options, options.id)
        self.machine = NodeMachine(options.id, new_token(), sensor, wait=wait)
        self.on_round: Callable[[Rounds], None] | None = None
        self.on_state: Callable[[State], None] | None = None
        self.simulated_loss, self.loss_seed = 0.0, 0
        self._share_topic = self.topics.share(options.id)
        self._state_topic = self.topics.state(options.id)
        self._status_topic = status = self.topics.status(options.id)
        self.connection.will = Publication(status, encode(self.machine.last_will()))
        self.connection.farewell = lambda: [Publication(status, encode(self.machine.farewell()))]
        self.connection.check_publishing([status, self._state_topic])
        self._listen_to(frozenset())

    def on_online(self, online: bool) -> None:
        self.machine.set_online(online, time.monotonic())
        super().on_online(online)

    def receive(self, kind: str, node: str, payload: bytes, now: float) -> None:
        if kind == "share":
            share = decode_share(payload)
            self.machine.receive_share(node, share, lost=self._is_lost(node, share))
            if self.machine.due_at() <= now:
                self.wake_at(self.tick(now))
            return
        if kind == "assign":
            self.machine.receive_assignment(decode(Assignment, payload), now)
        elif kind == "status":
            self.machine.receive_own_status(decode(Status, payload), now)
        self.wake_at(-math.inf)

    def tick(self, now: float) -> float:
        self.machine.dropped = self.dropped
        for output in self.machine.step(now):
            match output:
                case Share():
                    self.connection.publish(self._share_topic, encode(output))
                    if self.on_round and self.machine.rounds:
                        self.on_round(self.machine.rounds)
                case State():
                    self.connection.publish(self._state_topic, encode(output))
                    if self.on_state:
                        self.on_state(output)
                case Status():
                    self.connection.publish(self._status_topic, encode(output))
                case Listen():
                    self._listen_to(output.nodes)
                case Notice():
                    self.announce(output)
        return self.machine.due_at()

    def _listen_to(self, neighbours: frozenset[str]) -> None:
        own = [self.topics.assign(self.machine.node), self._status_topic]
        self.connection.subscribe_to(own + [self.topics.share(name) for name in neighbours])

    def _is_lost(self, sender: str, share: Share) -> bool:
        if not self.simulated_loss:
            return False
        key = draws.loss_key(self.loss_seed, sender, self.machine.node)
        return draws.uniform(key, share.round) < self.simulated_loss
