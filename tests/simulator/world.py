"""A seeded world for the production state machines: a clock, a broker and a faulty network.

Every message is encoded and decoded by the production code, and routed by its topic.
"""

import heapq
import itertools
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from fractions import Fraction

from fieldmean.core.errors import RejectedError
from fieldmean.core.fixed import to_fixed
from fieldmean.core.limits import PRESENCE_TIMEOUT_S
from fieldmean.core.messages import Assignment, Beacon, Share, State, Status
from fieldmean.core.monitor.machine import MonitorMachine
from fieldmean.core.node.machine import Listen, NodeMachine
from fieldmean.core.node.sensor import Sensor
from fieldmean.core.node.window import LocalMean, Window
from fieldmean.core.topology.machine import Assign, TopologyMachine
from fieldmean.wire.messages import decode, decode_share, encode


@dataclass
class Weather:
    loss: float = 0.0
    duplication: float = 0.0
    delay_s: float = 0.0  # each message draws its own, so they overtake each other
    replay: float = 0.0  # the chance of a second copy, many seconds later
    cut: set = field(default_factory=set)  # (sender, receiver) pairs that carry nothing


class Process:
    def __init__(self, world, name):
        self.world, self.name = world, name
        self.alive, self.frozen_until, self.wake_at = True, 0.0, math.inf
        # Monotonic clocks share no origin, and drift.
        self._origin, self._rate = world.random.uniform(0, 1e5), world.random.uniform(0.999, 1.001)

    @property
    def now(self):
        return self._origin + self.world.now * self._rate

    def wake(self, due_at=-math.inf):
        at = max(self.world.now, (due_at - self._origin) / self._rate + 1e-6)
        if at < self.wake_at:
            self.wake_at = at
            self.world.at(at, self._on_timer, at)

    def _on_timer(self, at):
        if self.alive and at == self.wake_at:
            self.wake_at = math.inf
            frozen = self.world.now < self.frozen_until
            self.wake(self.now + self.frozen_until - self.world.now if frozen else self.tick())

    def set_online(self, online):
        self.machine.set_online(online, self.now)
        self.wake()


class NodeProcess(Process):
    def __init__(self, world, name, local):
        super().__init__(world, name)
        self.machine = NodeMachine(name, world.token(), Sensor(local, self.now))
        self.listening = frozenset()
        self.state = None
        for topic in (("assign", name), ("status", name)):
            world.subscribers[topic][self] = None

    def read(self, value):
        self.machine.sensor.add(to_fixed(Fraction(value)), self.now)

    def receive(self, kind, node, payload):
        if kind == "share":
            self.machine.receive_share(node, decode_share(payload))
        elif kind == "assign":
            self.machine.receive_assignment(decode(Assignment, payload), self.now)
        else:
            self.machine.receive_own_status(decode(Status, payload), self.now)
        self.wake(self.machine.due_at() if kind == "share" else -math.inf)

    def tick(self):
        for output in self.machine.step(self.now):
            match output:
                case Share():
                    self.world.publish(self, "share", self.name, output)
                    self.world.on_round(self)
                case State():
                    self.state = output
                    self.world.publish(self, "state", self.name, output)
                case Status():
                    self.world.publish(self, "status", self.name, output)
                case Listen():
                    self.listen_to(output.nodes)
        return self.machine.due_at()

    def listen_to(self, nodes):
        for name in sorted(self.listening - nodes):
            self.world.unsubscribe(("share", name), self)
        for name in sorted(nodes):
            self.world.subscribers["share", name][self] = None
        self.listening = nodes

    def leave(self, will):
        self.listen_to(frozenset())
        for topic in (("assign", self.name), ("status", self.name)):
            self.world.unsubscribe(topic, self)
        if will:
            self.world.publish(self, "status", self.name, self.machine.last_will())


class TopologyProcess(Process):
    def __init__(self, world, plan):
        super().__init__(world, f"topology-{world.token()}")
        self.machine = TopologyMachine(world.token(), plan)
        for topic in (("status", "+"), ("topology", "")):
            world.subscribers[topic][self] = None

    def receive(self, kind, node, payload):
        if kind == "status":
            self.machine.receive_status(node, decode(Status, payload), self.now)
        else:
            self.machine.receive_beacon(decode(Beacon, payload), self.now)

    def tick(self):
        for output in self.machine.step(self.now):
            if isinstance(output, Assign):
                self.world.publish(self, "assign", output.node, output.assignment)
            elif isinstance(output, Beacon):
                self.world.publish(self, "topology", "", output)
        return self.now + 0.1

    def leave(self, will):
        for topic in (("status", "+"), ("topology", "")):
            self.world.unsubscribe(topic, self)
        if will:
            self.world.publish(self, "topology", "", self.machine.farewell())


class MonitorProcess(Process):
    def __init__(self, world):
        super().__init__(world, "monitor")
        self.machine = MonitorMachine(PRESENCE_TIMEOUT_S)
        self.dashboard = None
        for topic in (("status", "+"), ("state", "+"), ("topology", "")):
            world.subscribers[topic][self] = None

    def set_online(self, online):
        self.machine.roll.resume(self.now)
        self.wake()

    def receive(self, kind, node, payload):
        if kind == "state":
            self.machine.receive_state(node, decode(State, payload))
        elif kind == "status":
            self.machine.receive_status(node, decode(Status, payload), self.now)
        else:
            self.machine.receive_beacon(decode(Beacon, payload), self.now)

    def tick(self):
        self.dashboard = self.machine.dashboard(self.now)
        return self.now + 1


class World:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.now = 0.0
        self.weather = Weather()
        self.broker_up = True
        self.nodes, self.topologies = {}, []
        self.monitor = None
        self.subscribers = defaultdict(dict)  # dicts, as sets would iterate in an unseeded order
        self.rejected = Counter()
        self.on_round = lambda node: None
        self.on_publish = lambda kind, payload: None
        self._events, self._order = [], itertools.count()

    def token(self):
        return self.random.randrange(1, 2**31)

    def at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def run(self, seconds):
        end = self.now + seconds
        while self._events and self._events[0][0] <= end:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        self.now = end

    def run_until(self, condition, limit_s, step_s=1.0):
        end = self.now + limit_s
        while not condition():
            if self.now >= end:
                return False
            self.run(step_s)
        return True

    def start_node(self, name, reading=None, local=None):
        node = self.nodes[name] = NodeProcess(self, name, local or LocalMean(Window()))
        if reading is not None:
            node.read(reading)
        node.set_online(self.broker_up)
        return node

    def start_topology(self, plan):
        self.topologies.append(topology := TopologyProcess(self, plan))
        topology.set_online(self.broker_up)
        return topology

    def start_monitor(self):
        self.monitor = MonitorProcess(self)
        self.monitor.set_online(True)

    def kill(self, process, will=True):
        process.leave(will)
        process.alive = False
        if process in self.topologies:
            self.topologies.remove(process)
        elif self.nodes.get(process.name) is process:
            del self.nodes[process.name]

    def set_broker(self, up):
        self.broker_up = up
        for process in self.processes():
            process.set_online(up)

    def processes(self):
        return [*self.nodes.values(), *self.topologies, *filter(None, [self.monitor])]

    def unsubscribe(self, topic, process):
        del self.subscribers[topic][process]
        if not self.subscribers[topic]:
            del self.subscribers[topic]

    def publish(self, sender, kind, node, message):
        receivers = [
            *self.subscribers.get((kind, node), ()),
            *self.subscribers.get((kind, "+"), ()),
        ]
        if not (self.broker_up and receivers):
            return
        payload, weather, draw = encode(message), self.weather, self.random.random
        self.on_publish(kind, payload)
        for receiver in receivers:
            if (sender.name, receiver.name) in weather.cut or draw() < weather.loss:
                continue
            delays = [0.001 + weather.delay_s * draw() ** 3]
            if weather.duplication and draw() < weather.duplication:
                delays.append(0.001 + weather.delay_s * draw())
            if weather.replay and draw() < weather.replay:
                delays.append(10 * draw())
            for delay in delays:
                self.at(self.now + delay, self._deliver, receiver, kind, node, payload)

    def _deliver(self, receiver, kind, node, payload):
        if not receiver.alive:
            return
        if self.now < receiver.frozen_until:
            self.at(receiver.frozen_until, self._deliver, receiver, kind, node, payload)
            return
        try:
            receiver.receive(kind, node, payload)
        except RejectedError as error:
            assert error.reason not in ("malformed", "oversized", "implausible"), (error, payload)
            self.rejected[error.reason] += 1
