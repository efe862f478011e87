"""The core of the node for microcontrollers, as a simulated process.

It is polled, as on a board. Its messages are read back with the production decoders, and the
oracles find on it the same attributes as on any other node.
"""

import json
import math
from decimal import Decimal, localcontext
from fractions import Fraction
from types import SimpleNamespace

from fieldmean.core.fixed import ONE, to_fixed
from tests.simulator.processes import MemberProcess, Truth, _once, topic_of
from tests.support import micro
from tests.support.board_machine import belief_of

_POLL_GAPS_S = (0.1, 0.25, 0.9)


def _written(value):
    with localcontext(prec=40):
        return str(Decimal(value.numerator) / value.denominator)


class BoardProcess(MemberProcess):
    """With no window, it only listens."""

    is_board = True
    is_many = False

    def __init__(self, world, name, code, hubs, window, unit):
        super().__init__(world, name, code, hubs)
        self.generation, self._began_at = world.token(), self.now
        self._poll_gap_s = world.random.choice(_POLL_GAPS_S)
        self.sensor = micro.module()._Sensor(window or "all", "1000d", unit)
        self.core = micro.module()._Core(
            name, self.generation, self.sensor, window is None, self._note_sent
        )
        self.made_with = name, self.generation, window, unit
        self.calls, self.outcomes = [], []  # all that the core was told and did, for a replay
        self._sent, self._outbox = [], []
        # The truth is kept apart from the board's own window.
        self._local = code.LocalMean(code.Window(count=window or 0))
        self._assignment = None
        self._heard = {}  # by sender: the last share that the board took
        self.machine = SimpleNamespace(membership=self, _words=self._words)

    @property
    def assignment(self):
        return self._assignment if self.core.held else None

    @property
    def agreement(self):
        if not self.core.view:
            return None
        links = {
            name: SimpleNamespace(tally=link.tally and self._heard[name].tallies[self.name])
            for name, link in self.core.view.links.items()
        }
        return SimpleNamespace(assignment=self._assignment, links=links)

    @property
    def truths(self):
        mean = Fraction(self._local.total, self._local.count * ONE)
        return [Truth(self.name, mean, Fraction(self.weight))]

    def read(self, value):
        self._local.add(to_fixed(Fraction(value)), self.now)
        self._call("feed", _written(Fraction(value)), self._now_ms)
        assert not self.sensor.faults
        self.wake()

    def weigh(self, weight):
        self.weight = Decimal(weight)
        self._call("set", "weight", int(self.weight * 1000))
        self.wake()

    def fall_silent(self, is_silent):
        self._call("set", "max_silence", 0 if is_silent else 10**12)

    def will(self):
        will = micro.module()._farewell(self.generation, 0, "connection lost").encode()
        return "status", self.name, self.decode("Status", will)

    def on_online(self):
        self._call("set_online", self.online, self._now_ms)

    def receive(self, kind, node, payload):
        held, epoch = self.core.held, self._epoch
        self._call("review", self._now_ms)
        link = self._link_to(node)
        before = link and (link.number, link.overdue_at)
        self._call("receive", topic_of(kind, node).split("/", 2)[2], payload.decode(), self._now_ms)
        assert not self.core.last_fault, (self.core.last_fault, payload)
        if kind == "share":
            self._note_share(node, _once(self.code.wire.decode_share, payload), before)
        elif kind == "assign" and self.core.held not in (held, None):
            self._assignment = self.decode("Assignment", payload)
            self.new_epochs += self._epoch != epoch
        self.wake()

    def tick(self):
        self._call("step", self._now_ms)
        parts = (topic.split("/") for topic in self.core.topics)
        self.subscribe((each[-1], each[1]) if each[2:] else (*each, "")[:2] for each in parts)
        self.shown, self.shown_at = belief_of(self.core, self._now_ms), self.world.now
        self.belief = self.shown
        while self._outbox:
            topic, text = self._outbox.pop(0)
            self._send(topic.split("/")[-1], text.encode())
        self.world.on_step(self)
        return self.now + self._poll_gap_s

    @property
    def _now_ms(self):
        return math.floor(1000 * (self.now - self._began_at))

    def _call(self, name, *arguments):
        self._sent, core = [], self.core
        if name == "set":
            setattr(self.sensor, *arguments)
        else:
            getattr(self.sensor if name == "feed" else core, name)(*arguments)
        self.calls.append((name, arguments))
        outcome = micro.Outcome(self._sent, core.settled_until, core.estimate(), core.dropped)
        self.outcomes.append(outcome)

    def _note_sent(self, topic, parts):
        self._outbox.append((topic, "".join(parts)))
        self._sent.append([topic, json.loads("".join(parts))])

    def _send(self, kind, payload):
        if kind == "share":
            share = self.code.wire.decode_share(payload)
            self.share_sent_at = self.world.now
            self.world.on_share_sent(self, share)
        elif kind == "status":
            self.status = self.decode("Status", payload)
            self.longest_rest_s = max(self.longest_rest_s, self.status.next_beat_s - 1)
        else:
            self.state = self.decode("State", payload)
            said = {name: getattr(self.state, name) for name in ("settled", "estimate", "summary")}
            assert said == {name: getattr(self.shown, name) for name in said}
            self.shown = self.state  # so that its `low` and `high` are judged too
            self.world.on_state(self)
        if self.online:
            self.world.publish(self, kind, self.name, payload, self.hubs)

    def _note_share(self, sender, share, before):
        link = self._link_to(sender)
        if link and link.tally and (link.number, link.overdue_at) != before:
            self._heard[sender] = share
            self.world.on_share_heard(self, sender, share)
        self.share_heard_at = self.world.now

    def _link_to(self, name):
        return self.core.view and self.core.view.links.get(name)

    def _words(self):
        view = self.core.view
        believed = (name for name, link in view.links.items() if link.tally is view.total)
        return [self._heard[name] for name in believed]
