"""A seeded world for the production state machines: a clock, one or two brokers, a faulty network.

Every message is encoded and decoded by the production code, and routed by its topic.
"""

import heapq
import itertools
import random
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

from tests.simulator.boards import BoardProcess
from tests.simulator.code import TODAY
from tests.simulator.processes import (
    ListenerProcess,
    ManyProcess,
    MonitorProcess,
    NodeProcess,
    TopologyProcess,
)

SILENCE_NOTICED_S = 2.0  # by a process that has a second path
LONGEST_BACKOFF_S = 3.0  # before a process connects again
DRAIN_GAP_S = 0.001  # between the messages of a broker's backlog, so that each is acted on


@dataclass
class Weather:
    loss: float = 0.0
    duplication: float = 0.0
    latency_s: float = 0.001
    delay_s: float = 0.0  # on top of that; each message draws its own, so they overtake each other
    replay: float = 0.0  # the chance of a second copy, many seconds later


@dataclass(eq=False)
class Hub:
    weather: Weather = field(default_factory=Weather)
    up: bool = True
    is_frozen: bool = False
    is_draining: bool = False
    backlog: deque = field(default_factory=deque)


def _ignore(*_):
    pass


class World:
    def __init__(self, seed, hubs=1, code=TODAY):
        self.random = random.Random(seed)
        self.now = 0.0
        self.code = code
        self.hubs = [Hub() for _ in range(hubs)]
        self.cut = set()  # (sender, receiver) pairs that no hub carries
        self.nodes, self.listeners, self.topologies = {}, {}, []
        self.listener_names = set()  # of the dead ones too
        self.monitor = None
        self.subscribers = defaultdict(dict)  # dicts, as sets would iterate in an unseeded order
        self.rejected = Counter()
        self.on_round = self.on_state = self.on_belief = self.on_dashboard = _ignore
        self.on_publish = self.on_share_sent = self.on_share_heard = _ignore
        self.on_assigned = self.on_step = _ignore
        self._events, self._order = [], itertools.count()

    def set_weather(self, **weather):
        for hub in self.hubs:
            hub.weather = Weather(**weather)

    def token(self):
        return self.random.randrange(1, 2**31)

    def at(self, time, action, *arguments):
        heapq.heappush(self._events, (time, next(self._order), action, arguments))

    def every(self, interval_s, action, for_s):
        for count in range(1, int(for_s / interval_s) + 1):
            self.at(self.now + count * interval_s, action)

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

    def start_node(self, name, reading=None, local=None, *, window=0, hubs=None, code=None):
        code = code or self.code
        local = local or code.LocalMean(code.Window(count=window))
        node = self.nodes[name] = NodeProcess(self, name, code, hubs or self.hubs, local)
        if reading is not None:
            node.read(reading)
        return self._connect(node)

    def start_many(self, name, readings, *, window=1, hubs=None):
        """`readings` are by sensor."""
        window = self.code.Window(count=window)
        node = self.nodes[name] = ManyProcess(self, name, self.code, hubs or self.hubs, window)
        for sensor, reading in readings.items():
            node.report(sensor, reading)
        return self._connect(node)

    def start_board(self, name, reading, *, window=1, unit=""):
        """A microcontroller has one broker."""
        board = self.nodes[name] = BoardProcess(self, name, self.code, self.hubs[:1], window, unit)
        board.read(reading)
        return self._connect(board)

    def start_listening_board(self, name, unit=""):
        self.listener_names.add(name)
        self.listeners[name] = BoardProcess(self, name, self.code, self.hubs[:1], None, unit)
        return self._connect(self.listeners[name])

    def start_listener(self, name, code=None):
        self.listener_names.add(name)
        listener = self.listeners[name] = ListenerProcess(self, name, code or self.code, self.hubs)
        return self._connect(listener)

    def start_topology(self, plan, code=None):
        self.topologies.append(TopologyProcess(self, code or self.code, self.hubs, plan))
        return self._connect(self.topologies[-1])

    def start_monitor(self, code=None):
        if self.monitor:
            self.kill(self.monitor)
        self.monitor = MonitorProcess(self, code or self.code, self.hubs)
        return self._connect(self.monitor)

    def kill(self, process, will=True):
        process.subscribe(())
        if will:
            process.send_will(process.hubs)
        process.alive = False
        if process in self.topologies:
            self.topologies.remove(process)
        for named in (self.nodes, self.listeners):
            if named.get(process.name) is process:
                del named[process.name]

    def set_broker(self, up, hub=None):
        hub = hub or self.hubs[0]
        hub.up = up
        hub.backlog.clear()
        self._tell_all(hub)

    def freeze_broker(self, hub=None):
        """It keeps its connections, and passes nothing on until it is thawed."""
        hub = hub or self.hubs[0]
        if not hub.is_frozen:
            hub.is_frozen = True
            self.at(self.now + SILENCE_NOTICED_S, self._tell_all, hub)

    def thaw_broker(self, hub=None):
        hub = hub or self.hubs[0]
        hub.is_frozen = False
        self._tell_all(hub)
        if not hub.is_draining:
            self._drain(hub)

    def cut_off(self, processes, for_s, *, keeps_connection):
        """As when their Wi-Fi fails. The broker sends no will, and either keeps what it has for
        them until they are back, or they connect anew."""
        for process in processes:
            if keeps_connection:
                process.stalled_until = max(process.stalled_until, self.now + for_s)
                continue
            for hub in process.hubs:
                process.set_answering(hub, False)
                back_at = self.now + for_s + self.random.uniform(0, LONGEST_BACKOFF_S)
                self.at(back_at, self._reconnect, process, hub)

    def processes(self):
        members = [*self.nodes.values(), *self.listeners.values()]
        return [*members, *self.topologies, *filter(None, [self.monitor])]

    def publish(self, sender, kind, node, payload, hubs):
        if self.now < sender.stalled_until:
            self.at(sender.stalled_until, self.publish, sender, kind, node, payload, hubs)
            return
        self.on_publish(kind, payload)
        for hub in hubs:
            if hub.up and (hub.is_frozen or hub.backlog):
                hub.backlog.append((sender, kind, node, payload))
            elif hub.up:
                self._route(hub, sender, kind, node, payload)

    def _connect(self, process):
        for hub in process.hubs:
            process.set_answering(hub, hub.up and not hub.is_frozen)
        process.wake()
        return process

    def _reconnect(self, process, hub):
        if process.alive:
            process.set_answering(hub, hub.up and not hub.is_frozen)

    def _drain(self, hub):
        hub.is_draining = bool(hub.backlog) and not hub.is_frozen
        if hub.is_draining:
            self._route(hub, *hub.backlog.popleft())
            self.at(self.now + DRAIN_GAP_S, self._drain, hub)

    def _tell_all(self, hub):
        for process in self.processes():
            # With one path, the worst case: only the state machine can notice a silent broker.
            is_silent = hub.is_frozen and (len(process.hubs) > 1 or not process.online)
            process.set_answering(hub, hub.up and not is_silent)

    def _route(self, hub, sender, kind, node, payload):
        weather, draw = hub.weather, self.random.random
        for topic in ((kind, node), (kind, "+")):
            for receiver in self.subscribers.get(topic, ()):
                if hub not in receiver.hubs or (sender.name, receiver.name) in self.cut:
                    continue
                if weather.loss and draw() < weather.loss:
                    continue
                delays = [weather.delay_s and weather.delay_s * draw() ** 3]
                if weather.duplication and draw() < weather.duplication:
                    delays.append(weather.delay_s * draw())
                if weather.replay and draw() < weather.replay:
                    delays.append(10 * draw())
                for delay in delays:
                    at = self.now + weather.latency_s + delay
                    self.at(at, self._deliver, receiver, hub, kind, node, payload)

    def _deliver(self, receiver, *message):
        held_until = max(receiver.frozen_until, receiver.stalled_until)
        if receiver.alive and self.now < held_until:
            self.at(held_until, self._deliver, receiver, *message)
        elif receiver.alive:
            receiver.deliver(*message)
