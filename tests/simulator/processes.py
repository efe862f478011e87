"""The shells around the state machines, as in `fieldmean.services` but on the simulated clock."""

import functools
import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from fieldmean.core.fixed import ONE, to_fixed
from fieldmean.core.limits import PRESENCE_TIMEOUT_S
from fieldmean.core.many.group import SensorGroup
from fieldmean.core.messages import Call
from fieldmean.core.two_brokers import BrokerCount, BrokerMerger, Delivery
from fieldmean.wire.liveness import liveness_of
from fieldmean.wire.topics import Topics

TOPICS = Topics("default")


def topic_of(kind, node):
    return getattr(TOPICS, kind)(node) if node else getattr(TOPICS, kind)


@functools.lru_cache(256)
def _once(decode, *arguments):
    """A message has many receivers, and none of them changes it."""
    return decode(*arguments)


def _set_brokers(machine, brokers, *now):
    if hasattr(machine, "set_paths"):  # its name in 0.2
        return machine.set_paths(*brokers, *now)
    return machine.set_brokers(brokers, *now)


class Process:
    def __init__(self, world, name, code, hubs):
        self.world, self.name, self.code = world, name, code
        self.alive, self.frozen_until, self.wake_at = True, 0.0, math.inf
        self.stalled_until = 0.0  # it runs, but its line holds everything back, both ways
        self.hubs = hubs
        self.online = False
        self.heard_at = world.now
        self.topics = frozenset()
        self._merger = BrokerMerger(len(hubs))
        self._answering = [False] * len(hubs)
        self._brokers_up = 0
        # Monotonic clocks share no origin, and drift.
        self._origin, self._rate = world.random.uniform(0, 1e5), world.random.uniform(0.999, 1.001)

    @property
    def now(self):
        return self._origin + self.world.now * self._rate

    @property
    def is_silent(self):
        has_hub = any(hub.up and not hub.is_frozen for hub in self.hubs)
        is_held = max(self.frozen_until, self.stalled_until) > self.world.now
        return is_held or not (has_hub and self.online)

    def wake(self, due_at=-math.inf):
        at = max(self.world.now, (due_at - self._origin) / self._rate + 1e-6)
        if at < self.wake_at:
            self.wake_at = at
            self.world.at(at, self._on_timer, at)

    def subscribe(self, topics):
        topics, subscribers = frozenset(topics), self.world.subscribers
        for topic in sorted(self.topics - topics):
            del subscribers[topic][self]
            if not subscribers[topic]:
                del subscribers[topic]
        for topic in sorted(topics - self.topics):
            subscribers[topic][self] = None
        self.topics = topics

    def publish(self, kind, node, message):
        if self.online:
            hubs = [self.hubs[number] for number in self._merger.up(self.now)]
            self.world.publish(self, kind, node, self.code.wire.encode(message), hubs)

    def set_answering(self, hub, answering):
        if hub in self.hubs and self._answering[number := self.hubs.index(hub)] != answering:
            self._answering[number] = answering
            self._merger.set_answering(number, answering, self.now)
            self._step_merger()
            self.wake()

    def send_will(self, hubs):
        if will := self.will():
            self.world.publish(self, will[0], will[1], self.code.wire.encode(will[2]), hubs)

    def will(self):
        return None

    def deliver(self, hub, kind, node, payload):
        if len(self.hubs) == 1 and not self.online:
            return  # it has no connection
        if len(self.hubs) > 1:
            message = Delivery(topic_of(kind, node), payload)
            liveness = liveness_of(TOPICS, message.topic, payload)
            if not self._merger.admit(self.hubs.index(hub), message, liveness, self.now):
                self.wake(self._merger.due_at() if liveness and liveness.gone else math.inf)
                return
        self._receive(kind, node, payload)

    def decode(self, name, payload):
        return _once(self.code.wire.decode, getattr(self.code.messages, name), payload)

    def _receive(self, kind, node, payload):
        self.heard_at = self.world.now
        try:
            self.receive(kind, node, payload)
        except self.code.RejectedError as error:
            assert error.reason not in ("malformed", "oversized", "implausible"), (error, payload)
            self.world.rejected[error.reason] += 1

    def _step_merger(self):
        up = len(self._merger.up(self.now))
        if self.online != bool(up):
            self.online = bool(up)
            self.on_online()
        if len(self.hubs) > 1 and up != self._brokers_up:
            self._brokers_up = up
            self.on_brokers(BrokerCount(up, len(self.hubs)))
        for will in self._merger.step(self.now):
            self._receive(*TOPICS.parse(will.topic), will.payload)

    def on_online(self):
        self.machine.set_online(self.online, self.now)

    def _on_timer(self, at):
        if not self.alive or at != self.wake_at:
            return
        self.wake_at = math.inf
        if self.world.now < self.frozen_until:
            self.wake(self.now + self.frozen_until - self.world.now)
        elif len(self.hubs) == 1:
            self.wake(self.tick())
        else:
            self._step_merger()
            self.wake(min(self.tick(), self._merger.due_at()))


class MemberProcess(Process):
    """A node or a listener."""

    is_board = False

    def __init__(self, world, name, code, hubs):
        super().__init__(world, name, code, hubs)
        self.state = self.belief = None
        self.weight = 1
        self.shown = None  # to its own device: the later of the two
        self.shown_at = world.now
        self.status = None
        self.new_epochs = 0  # two may come between steps, and lead back to the first
        self.longest_rest_s = 0  # that its heartbeats have announced
        self.share_heard_at = self.share_sent_at = world.now
        self._own = [("assign", name), ("status", name)]
        self.subscribe(self._own)

    @property
    def _epoch(self):
        held = hasattr(self.machine, "membership") and self.machine.membership.assignment
        return held and held.epoch  # 0.1 has no membership, and no relay to judge

    def will(self):
        return "status", self.name, self.machine.last_will()

    def on_brokers(self, brokers):
        _set_brokers(self.machine.membership, brokers)

    def receive(self, kind, node, payload):
        if kind == "share":
            share = _once(self.code.wire.decode_share, payload)
            self.machine.receive_share(node, share, *([self.now] if self.code.times_shares else []))
            self.world.on_share_heard(self, node, share)
            self.share_heard_at = self.world.now
        elif kind == "assign":
            before = self._epoch
            self.machine.receive_assignment(self.decode("Assignment", payload), self.now)
            self.new_epochs += self._epoch != before
        elif kind == "call":
            self.machine.receive_call()
        else:
            self.machine.receive_own_status(self.decode("Status", payload), self.now)
        self.wake(self.machine.due_at() if kind == "share" else -math.inf)

    def tick(self):
        for output in self.machine.step(self.now):
            match type(output).__name__:
                case "GossipShare" | "RelayShare" | "Share":  # the last is of 0.1 to 0.3
                    self.publish("share", self.name, output)
                    self.share_sent_at = self.world.now
                    self.world.on_share_sent(self, output)
                    self.world.on_round(self)
                case "State" | "RelayState":
                    self.state = self.shown = output
                    self.shown_at = self.world.now
                    self.publish("state", self.name, output)
                    self.world.on_state(self)
                case "Status":
                    self.status = output
                    rest_s = getattr(output, "next_beat_s", 1) - 1
                    self.longest_rest_s = max(self.longest_rest_s, rest_s)
                    self.publish("status", self.name, output)
                case "Belief":
                    self.belief = self.shown = output
                    self.shown_at = self.world.now
                    self.state = None if output.estimate is None else self.state
                    self.world.on_belief(self)
                case "Listen":
                    calls = [("call", "")] if getattr(output, "calls", False) else []
                    self.subscribe([*self._own, *calls, *(("share", n) for n in output.nodes)])
        self.world.on_step(self)
        return self.machine.due_at()


class Truth(NamedTuple):
    """One sensor that has a reading."""

    id: str
    mean: Fraction
    weight: Fraction


def _mean_of(sensor):
    return Fraction(sensor.local.total, sensor.local.count * ONE)


class NodeProcess(MemberProcess):
    is_many = False

    def __init__(self, world, name, code, hubs, local):
        super().__init__(world, name, code, hubs)
        self.generation = world.token()
        self.machine = code.NodeMachine(name, self.generation, code.Sensor(local, self.now))

    @property
    def agreement(self):
        """The releases call it `rounds`."""
        return getattr(self.machine, "agreement", None) or getattr(self.machine, "rounds", None)

    @property
    def truths(self):
        return [Truth(self.name, _mean_of(self.machine.sensor), Fraction(self.weight))]

    def fall_silent(self, is_silent):
        self.machine.sensor.max_silence_s = 0.0 if is_silent else 1e9

    def weigh(self, weight):
        self.weight = self.machine.sensor.weight.own = Decimal(weight)
        self.wake()

    def read(self, value):
        self.machine.sensor.add(to_fixed(Fraction(value)), self.now)
        self.wake()


class ManyProcess(MemberProcess):
    """A node of `--all`."""

    is_many = True

    def __init__(self, world, name, code, hubs, window):
        super().__init__(world, name, code, hubs)
        self.generation = world.token()
        self.group, self.sensors, self.weights = SensorGroup(), {}, {}
        self.machine = code.NodeMachine(name, self.generation, self.group)
        self.new_mean = lambda: code.LocalMean(window)

    @property
    def agreement(self):
        return self.machine.agreement

    @property
    def truths(self):
        return [
            Truth(name, _mean_of(sensor), Fraction(self.weights.get(name, 1)))
            for name, sensor in self.sensors.items()
            if not sensor.why_out(self.now)
        ]

    def report(self, name, value, unit=""):
        if name not in self.sensors:
            self.sensors[name] = self.code.Sensor(self.new_mean(), self.now, unit)
            self.group.add(name, self.sensors[name])
        self.sensors[name].add(to_fixed(Fraction(value)), self.now)
        self._note_change(name)

    def withdraw(self, name):
        if name in self.sensors:
            self.sensors[name].withdraw("it is offline", self.now)
            self._note_change(name)

    def remove(self, name):
        self.sensors.pop(name, None)
        self.weights.pop(name, None)
        self.group.remove(name)
        self.wake()

    def fall_silent(self, is_silent):
        for name, sensor in self.sensors.items():
            sensor.max_silence_s = -1.0 if is_silent else 1e9
            self._note_change(name)

    def weigh(self, weight, names=None):
        """With no names, every other sensor."""
        self.weight = weight
        for name in names or list(self.sensors)[:: 2 if Decimal(weight) else 1]:
            self.weights[name] = self.sensors[name].weight.own = Decimal(weight)
            self._note_change(name)

    def _note_change(self, name):
        self.group.note_change(name)
        self.wake()


class ListenerProcess(MemberProcess):
    def __init__(self, world, name, code, hubs):
        super().__init__(world, name, code, hubs)
        self.machine = code.ListenerMachine(name, world.token())


class TopologyProcess(Process):
    def __init__(self, world, code, hubs, plan):
        super().__init__(world, f"topology-{world.token()}", code, hubs)
        self.plan, self.machine = plan, code.TopologyMachine(world.token(), plan)
        self.subscribe([("status", "+"), ("topology", "")])

    def will(self):
        return "topology", "", self.machine.farewell()

    def on_brokers(self, brokers):
        _set_brokers(self.machine, brokers, self.now)

    def receive(self, kind, node, payload):
        if kind == "status":
            self.machine.receive_status(node, self.decode("Status", payload), self.now)
        else:
            self.machine.receive_beacon(self.decode("Beacon", payload), self.now)

    def tick(self):
        outputs = self.machine.step(self.now)
        if assigned := {o.node: o.assignment for o in outputs if hasattr(o, "assignment")}:
            self.world.on_assigned(self, assigned)
        for output in outputs:
            match type(output).__name__:
                case "Assign":
                    self.publish("assign", output.node, output.assignment)
                case "Beacon":
                    self.publish("topology", "", output)
                case "Call":
                    self.publish("call", "", output)
        return self.now + 0.1


class MonitorProcess(Process):
    def __init__(self, world, code, hubs):
        super().__init__(world, "monitor", code, hubs)
        self.machine = code.MonitorMachine(PRESENCE_TIMEOUT_S)
        self.dashboard = None
        self.interval_s = 1
        self.subscribe([("status", "+"), ("state", "+"), ("topology", "")])

    def on_online(self):
        self.machine.roll.resume(self.now)
        if hasattr(self.code.messages, "Call"):
            self.publish("call", "", Call())

    def on_brokers(self, brokers):
        if _set_brokers(self.machine, brokers):
            self.on_online()

    def receive(self, kind, node, payload):
        if kind == "state":
            now = [self.now] if self.code.times_states else []
            self.machine.receive_state(node, self.decode("State", payload), *now)
        elif kind == "status":
            self.machine.receive_status(node, self.decode("Status", payload), self.now)
        else:
            self.machine.receive_beacon(self.decode("Beacon", payload), self.now)

    def tick(self):
        self.dashboard = self.machine.dashboard(self.now)
        self.world.on_dashboard(self.dashboard)
        return self.now + self.interval_s
