"""All that can go wrong in a storm. Each public method of these classes is one fault."""

from fractions import Fraction
from itertools import product

from tests.simulator.world import Weather

NAMES = [f"n{number}" for number in range(1, 10)]
# Of each node that carries many. Every hall reads the same, so that equal entries meet in a share.
ROOMS = ["hall", "attic", "bath", "cellar", "den", "loft"]


def faults_of(holder):
    return [getattr(holder, name) for name in vars(type(holder)) if not name.startswith("_")]


class Sensors:
    """What each sensor reads. It outlives its node's restarts."""

    def __init__(self, world, safety):
        self.world, self.safety, self.random = world, safety, world.random
        self.centre = self.random.choice([0, -40, 1000, 10**9])
        self.window = self.random.choice([0, 1, 1, 4])
        self.levels = {name: self.somewhere() for name in NAMES}
        self.lies = {}
        self.offline = set()  # of the sensors of nodes that carry many: the node and the room

    def somewhere(self):
        return self.centre + Fraction(self.random.randrange(-5000, 5000), 100)

    def reading(self, name):
        return self.lies.get(name, self.levels[name])

    def move(self, names, by):
        for name in names:
            self.levels[name] += by
            self.read(name)

    def read(self, name):
        if not (node := self.world.nodes.get(name)):
            return
        if not node.is_many:
            node.read(self.reading(name))
        else:
            for room in [room for room in node.sensors if (name, room) not in self.offline]:
                self.report(name, room)
        self.safety.sample()

    def report(self, name, room):
        self.offline.discard((name, room))
        if node := self.world.nodes.get(name):
            place = ROOMS.index(room)
            values = [self.centre - 60, self.reading(name), self.levels[name] + Fraction(place, 3)]
            node.report(room, values[min(place, 2)])

    def lie(self, name, value):
        self.safety.wrong.add(name)
        self.lies[name] = value
        self.read(name)

    def mend(self, name):
        self.lies.pop(name, None)
        self.read(name)

    def wild(self):
        return self.random.choice([-1, 1]) * self.random.choice([85, 10**4, 10**12])


class ReadingFaults:
    def __init__(self, storm):
        self.storm, self.world, self.random = storm, storm.world, storm.random
        self.sensors = storm.sensors

    def jump(self):
        self.sensors.move([self.storm.some_node().name], self.random.choice([-15, 3, 15, 200]))

    def all_jump(self):
        self.sensors.move(NAMES, self.random.choice([-10, 10]))

    def all_read_anew(self):
        for name in NAMES:
            self.sensors.move([name], self.sensors.somewhere() - self.sensors.levels[name])

    def drift(self):
        names = self.random.choice([NAMES, [self.storm.some_node().name]])
        step, for_s = Fraction(self.random.choice([-1, 1, 4]), 100), self.random.uniform(3, 15)
        self.world.every(1, lambda: self.sensors.move(names, step), for_s)

    def keep_jumping(self):
        name, size = self.storm.some_node().name, self.random.choice([1, 15])
        for_s = self.random.uniform(3, 15)
        self.storm.safety.expect_noise(size / 2, for_s)
        steps = iter([size, -size] * 8)
        self.world.every(1, lambda: self.sensors.move([name], next(steps)), for_s)

    def silence_sensor(self):
        self._silence(self.storm.some_node())

    def silence_sensor_as_its_node_reconnects(self):
        node = self.storm.some_node()
        self._silence(node)
        for hub in node.hubs:
            node.set_answering(hub, False)
            node.set_answering(hub, hub.up and not hub.is_frozen)

    def _silence(self, node):
        node.fall_silent(True)
        self.world.at(self.world.now + self.random.uniform(0.2, 8), node.fall_silent, False)


class WrongSensors:
    def __init__(self, storm):
        self.world, self.random, self.sensors = storm.world, storm.random, storm.sensors
        self.culprits = storm.culprits

    def stick(self):
        self.sensors.lie(self.random.choice(self.culprits), self.sensors.wild())

    def go_wild(self):
        name, sensors = self.random.choice(self.culprits), self.sensors
        self.world.every(1, lambda: sensors.lie(name, sensors.wild()), 6)

    def drift_away(self):
        name, sensors = self.random.choice(self.culprits), self.sensors
        self.world.every(1, lambda: sensors.lie(name, min(sensors.reading(name) + 9, 10**12)), 10)

    def flap(self):
        name, sensors = self.random.choice(self.culprits), self.sensors
        self.world.every(2, lambda: sensors.lie(name, sensors.wild()), 8)
        self.world.every(2.7, lambda: sensors.mend(name), 9)


class WeightChanges:
    def __init__(self, storm):
        self.storm, self.world, self.random = storm, storm.world, storm.random

    def weigh_one(self):
        self.storm.some_node().weigh(self._any_weight())

    def weigh_all(self):
        all_zero = self.random.random() < 0.4
        for node in self.world.nodes.values():
            node.weigh(0 if all_zero else self._any_weight())

    def occupy_and_leave(self):
        node = self.storm.some_node()
        self.world.every(0.7, lambda: node.weigh(not node.weight), self.random.uniform(1, 12))

    def _any_weight(self):
        return self.random.choice(["0", "0.001", "0.5", "1", "3", "1000000"])


class SensorsComeAndGo:
    """On the nodes that carry many."""

    def __init__(self, storm):
        self.world, self.random, self.sensors = storm.world, storm.random, storm.sensors
        self.carriers = storm.carriers

    def arrive(self):
        self.sensors.report(*self._any())

    def trickle_in(self):
        name, _ = self._any()
        for room in ROOMS:
            self._later(8, self.sensors.report, name, room)

    def go_offline(self):
        self._withdraw(*self._any())

    def lose_their_feed(self):
        name, _ = self._any()
        within_s = self.random.choice([0, 0.5, 8])
        for room in ROOMS:
            self._later(within_s, self._withdraw, name, room)

    def get_renamed(self):
        name, room = self._any()
        if name in self.world.nodes:
            self.world.nodes[name].remove(room)
        self._later(self.random.choice([0, 0.3]), self.sensors.report, name, self._any()[1])

    def flap(self):
        name, room = self._any()
        self.world.every(self.random.uniform(0.1, 2), lambda: self._withdraw(name, room), 10)
        self.world.every(self.random.uniform(0.1, 2), lambda: self.sensors.report(name, room), 10)

    def _any(self):
        running = [name for name in self.carriers if name in self.world.nodes]
        return self.random.choice(running or self.carriers), self.random.choice(ROOMS)

    def _later(self, within_s, *action):
        self.world.at(self.world.now + self.random.uniform(0, within_s), *action)

    def _withdraw(self, name, room):
        self.sensors.offline.add((name, room))
        if name in self.world.nodes:
            self.world.nodes[name].withdraw(room)


class ProcessFaults:
    def __init__(self, storm):
        self.storm, self.world, self.random = storm, storm.world, storm.random

    def join(self):
        if absent := [name for name in NAMES if name not in self.world.nodes]:
            self.storm.start_node(self.random.choice(absent))

    def crash(self):
        if len(self.world.nodes) > 1:
            self.storm.kill_node(self.storm.some_node().name)

    def restart(self):
        self.storm.restart_node(self.storm.some_node().name)

    def restart_all(self):
        """All but one, as when one process carries them. They come back one by one."""
        will = self.random.random() < 0.5
        for name in list(self.world.nodes)[1:]:
            self.storm.kill_node(name, will)
            self.world.at(self.world.now + self.random.uniform(0, 10), self._start, name)

    def _start(self, name):
        if name not in self.world.nodes:
            self.storm.start_node(name)

    def crash_loop(self):
        name = self.storm.some_node().name
        self.world.every(self.random.uniform(1, 6), lambda: self.storm.restart_node(name), 14)

    def freeze(self):
        process = self.random.choice(self.world.processes())
        until = self.world.now + self.random.uniform(0.5, 10)
        process.frozen_until = max(process.frozen_until, until)

    def kill_topology(self):
        if self.world.topologies:
            victim = self.random.choice(self.world.topologies)
            self.world.kill(victim, will=self.random.random() < 0.5)

    def add_topology(self):
        """Perhaps beside a running one, and perhaps with other settings."""
        if len(self.world.topologies) < 2:
            changed = self.random.random() < 0.3
            self.world.start_topology(self.storm.random_plan() if changed else self.storm.plan)

    def restart_monitor(self):
        self.world.start_monitor()

    def toggle_listener(self):
        if self.world.listeners:
            self.world.kill(self.world.listeners["fan"], will=self.random.random() < 0.5)
        elif self.storm.has_listening_board:
            self.world.start_listening_board("fan")
        elif self.storm.is_today:
            self.world.start_listener("fan")


class NetworkFaults:
    def __init__(self, storm):
        self.world, self.random = storm.world, storm.random

    def change_weather(self):
        choose = self.random.choice
        choose(self.world.hubs).weather = Weather(
            loss=choose([0, 0.1, 0.3, 0.6]),
            duplication=choose([0, 0.2]),
            delay_s=choose([0, 0.05, 1.5]),
            replay=choose([0, 0.02]),
        )

    def cut_one_way(self):
        """A burst of total loss in one direction, between some of the processes."""
        names = [process.name for process in self.world.processes()]
        self._cut([pair for pair in product(names, names) if self.random.random() < 0.2])

    def partition(self):
        side = {process.name: self.random.random() < 0.5 for process in self.world.processes()}
        self._cut([(a, b) for a, b in product(side, side) if side[a] != side[b]])

    def stop_broker(self):
        world, hub = self.world, self.random.choice(self.world.hubs)
        world.set_broker(False, hub)
        world.at(world.now + self.random.uniform(0.5, 8), world.set_broker, True, hub)

    def freeze_broker(self):
        world, hub = self.world, self.random.choice(self.world.hubs)
        world.freeze_broker(hub)
        world.at(world.now + self.random.uniform(0.5, 14), world.thaw_broker, hub)

    def drop_connection(self):
        """One process loses one broker, which sends its will."""
        world, process = self.world, self.random.choice(self.world.processes())
        hub = self.random.choice(process.hubs)
        process.set_answering(hub, False)
        process.send_will([hub])
        world.at(
            world.now + self.random.uniform(0.2, 5),
            lambda: process.alive and process.set_answering(hub, hub.up),
        )

    def lose_wifi(self):
        """All the nodes at once, or most of them."""
        share, for_s = self.random.choice([1, 1, 0.7]), self.random.uniform(2, 12)
        nodes = [node for node in self.world.nodes.values() if self.random.random() < share]
        self.world.cut_off(nodes, for_s, keeps_connection=self.random.random() < 0.5)

    def _cut(self, pairs):
        cut = self.world.cut
        cut.update(pairs)
        self.world.at(self.world.now + self.random.uniform(0.5, 14), cut.difference_update, pairs)
