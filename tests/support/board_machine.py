"""The core of the node for microcontrollers, behind the methods of a `NodeMachine`."""

import json
import math
from fractions import Fraction

from fieldmean.core.errors import RejectedError
from fieldmean.core.messages import Belief, Call, State, Status, Summary
from fieldmean.wire.messages import decode, decode_share, encode
from tests.support import micro

_POLL_GAP_S = 0.005


def belief_of(core, now_ms):
    """What `Node` would tell its program."""
    value, view = core.estimate(), core.view
    estimate = None if value is None else float(Fraction(value, 10**12))
    if now_ms >= core.settled_until:
        return Belief(estimate=estimate)
    quantum = view.held.quantum
    low, high = (float(Fraction(value + step, 10**12)) for step in (-quantum, quantum))
    summary = Summary(**json.loads(micro.module()._summarize(view.total, quantum)))
    return Belief(estimate=estimate, settled=True, low=low, high=high, summary=summary)


class BoardMachine:
    """It is fed each new reading of `sensor`. With none, it only listens."""

    def __init__(self, node, generation, sensor=None):
        own = micro.module()._Sensor(1, "1000d", "")
        self.core = micro.module()._Core(node, generation, own, sensor is None, self._note_sent)
        self._sensor, self._outputs, self._now, self._belief = sensor, [], 0.0, Belief()

    def set_online(self, online, now):
        self.core.set_online(online, self._in_ms(now))

    def receive_call(self):
        self.receive("call", encode(Call()), self._now)

    def receive_assignment(self, assignment, now):
        self.receive(f"assign/{self.core.id}", encode(assignment), now)

    def receive_own_status(self, status, now):
        self.receive(f"node/{self.core.id}/status", encode(status), now)

    def receive_share(self, sender, share, now):
        self.receive(f"node/{sender}/share", encode(share), now)

    def receive(self, topic, payload, now):
        dropped, self.core.last_fault = self.core.dropped, ""
        self.core.review(self._in_ms(now))
        self.core.receive(topic, payload, self._in_ms(now))
        if self.core.dropped > dropped:
            raise RejectedError("malformed" if self.core.last_fault else "replayed")

    def step(self, now):
        if self._sensor and self._sensor.local.samples > self.core.sensor.samples:
            assert self.core.sensor.feed(self._sensor.reading, self._in_ms(now))
        self._now = now
        self.core.step(self._in_ms(now))
        if (belief := belief_of(self.core, self._in_ms(now))) != self._belief:
            self._belief = belief
            self._outputs.append(belief)
        outputs, self._outputs = self._outputs, []
        return outputs

    def due_at(self):
        return self._now + _POLL_GAP_S

    def _in_ms(self, now):
        return math.floor(1000 * now)

    def _note_sent(self, topic, parts):
        payload, kind = "".join(parts).encode(), topic.rpartition("/")[2]
        if kind == "share":
            self._outputs.append(decode_share(payload))
        else:
            self._outputs.append(decode(State if kind == "state" else Status, payload))
