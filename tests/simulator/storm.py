"""One seed: a random cluster goes through random faults, is healed, and must be exactly right.

python -m tests.simulator.storm 1234         replays a seed
python -m tests.simulator.storm 0 10000      runs a range of them
"""

import sys
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction
from itertools import product

from fieldmean.core.fixed import ONE
from fieldmean.core.graphs import GraphPlan
from fieldmean.core.settings import Rules
from fieldmean.core.topology.machine import TopologyPlan
from fieldmean.lab.momentum import momentum_for
from tests.simulator.world import Weather, World

ALGORITHMS = ("quantized", "metropolis", "push-sum", "accelerated")
NAMES = [f"n{number}" for number in range(1, 10)]
PERIOD_S = 0.25
LONGEST_DELAY_S = 12  # until the last replayed message has landed
HEALING_LIMIT_S = 1500
STEADY_ROUNDS = 10


class Storm:
    def __init__(self, seed):
        self.seed = seed
        self.world = World(seed)
        self.random = self.world.random
        self.centre = self.random.choice([0, -40, 1000, 10**9])
        self.saved = {}
        self.plan = self.random_plan(ALGORITHMS[seed % len(ALGORITHMS)])

    def random_plan(self, algorithm):
        choose = self.random.choice
        resolution = Decimal(choose(["0.01", "1", "0.25"]))
        rules = Rules(
            algorithm=algorithm,
            quantizer=choose(["floor", "ceil", "round"]),
            resolution=resolution,
            precision=choose([resolution / 10, Decimal(0), Decimal("0.07")]),
            weights=choose(["round", "base"]),
            link_probability=choose([1, 1, 0.6]),
            seed=self.random.randrange(1000),
            period_s=PERIOD_S,
            deadline_s=PERIOD_S,
        )
        graph = GraphPlan(choose(["auto", "auto", "ring", "complete", "geometric"]))
        return TopologyPlan(rules, graph, momentum_for)

    def reading(self):
        return self.centre + Fraction(self.random.randrange(-5000, 5000), 100)

    def some_node(self):
        return self.random.choice(list(self.world.nodes.values()))

    # Faults

    def join(self):
        if absent := [name for name in NAMES if name not in self.world.nodes]:
            name = self.random.choice(absent)
            self.world.start_node(name, self.reading(), self.saved.pop(name, None))

    def crash(self):
        if len(self.world.nodes) > 1:
            node = self.some_node()
            self.saved[node.name] = node.machine.sensor.local
            self.world.kill(node, will=self.random.random() < 0.5)

    def restart(self):
        node = self.some_node()
        self.world.kill(node, will=self.random.random() < 0.5)
        self.world.start_node(node.name, self.reading(), node.machine.sensor.local)

    def freeze(self):
        process = self.random.choice(self.world.processes())
        process.frozen_until = max(
            process.frozen_until, self.world.now + self.random.uniform(0.5, 10)
        )

    def sample(self):
        for node in self.world.nodes.values():
            node.read(self.reading())

    def silence_sensor(self):
        sensor = self.some_node().machine.sensor
        sensor.max_silence_s = 0.0
        self.world.at(
            self.world.now + self.random.uniform(0.2, 8), setattr, sensor, "max_silence_s", 1e9
        )

    def change_weather(self):
        choose = self.random.choice
        self.world.weather = Weather(
            loss=choose([0, 0.1, 0.3, 0.6]),
            duplication=choose([0, 0.2]),
            delay_s=choose([0, 0.05, 1.5]),
            replay=choose([0, 0.02]),
            cut=self.world.weather.cut,
        )

    def cut_one_way(self):
        """A burst of total loss in one direction, on some of the paths."""
        names = [process.name for process in self.world.processes()]
        self.cut([pair for pair in product(names, names) if self.random.random() < 0.2])

    def partition(self):
        side = {process.name: self.random.random() < 0.5 for process in self.world.processes()}
        self.cut([(a, b) for a, b in product(side, side) if side[a] != side[b]])

    def cut(self, pairs):
        cut = self.world.weather.cut
        cut.update(pairs)
        self.world.at(self.world.now + self.random.uniform(0.5, 12), cut.difference_update, pairs)

    def stop_broker(self):
        self.world.set_broker(False)
        self.world.at(self.world.now + self.random.uniform(0.5, 8), self.world.set_broker, True)

    def kill_topology(self):
        if self.world.topologies:
            victim = self.random.choice(self.world.topologies)
            self.world.kill(victim, will=self.random.random() < 0.5)

    def add_topology(self):
        """Perhaps beside a running one, and perhaps with other settings."""
        if len(self.world.topologies) < 2:
            changed = self.random.random() < 0.3
            self.world.start_topology(
                self.random_plan(self.random.choice(ALGORITHMS)) if changed else self.plan
            )

    def rage(self):
        world = self.world
        starts = [self.add_topology, world.start_monitor, *[self.join] * self.random.randint(1, 7)]
        self.random.shuffle(starts)
        for start in starts:
            start()
            world.run(self.random.uniform(0, 0.5))
        faults = [
            *(self.join, self.crash, self.restart, self.freeze, self.sample, self.silence_sensor),
            *(self.change_weather, self.change_weather, self.cut_one_way, self.partition),
            *(self.stop_broker, self.kill_topology, self.add_topology, self.add_topology),
        ]
        for _ in range(self.random.randint(5, 25)):
            world.run(self.random.uniform(0, 2.5))
            self.random.choice(faults)()
        world.run(self.random.uniform(0, 3))

    def heal(self):
        world = self.world
        world.weather = Weather()
        if not world.topologies:
            world.start_topology(self.plan)
        world.run(LONGEST_DELAY_S)
        rounds = defaultdict(dict)
        verdict = {"problem": "no complete round", "good rounds": 0}

        def on_round(node):
            ours = node.machine.rounds
            this_round = rounds[ours.round]
            this_round[node.name] = (ours.exact_excess, ours.value, ours.estimator.value)
            if len(this_round) == len(world.nodes):
                verdict["problem"] = self.problem(rounds.pop(ours.round))
                verdict["good rounds"] = 0 if verdict["problem"] else verdict["good rounds"] + 1

        world.on_round = on_round
        healed = world.run_until(lambda: verdict["good rounds"] >= STEADY_ROUNDS, HEALING_LIMIT_S)
        assert healed, verdict["problem"]

    def problem(self, this_round):
        nodes = self.world.nodes.values()
        if (
            len(
                all_rules := {n.machine.rounds and n.machine.rounds.assignment.rules for n in nodes}
            )
            > 1
        ):
            return "the nodes follow different rules"
        if sum(topology.machine.election.leading for topology in self.world.topologies) != 1:
            return "there is not exactly one leading topology service"
        rules = all_rules.pop()
        excesses, values, estimates = zip(*this_round.values(), strict=True)
        if sum(excesses):
            return f"sum(y) - sum(z) is {sum(excesses)} sub-units under {rules}"
        means = [
            Fraction(n.machine.sensor.local.total, n.machine.sensor.local.count * ONE)
            for n in nodes
        ]
        mean = float(sum(means) / len(means))
        float_error = 1e-6
        quantum = float(rules.resolution) if rules.quantized else 0.0
        rounding = float(rules.precision) / 2 if rules.quantized else 0.0
        if max(values) - min(values) > quantum + float_error:
            return f"the nodes disagree: {values} under {rules}"
        if max(abs(estimate - mean) for estimate in estimates) > quantum + rounding + float_error:
            return f"the estimates {estimates} are not the mean {mean} under {rules}"
        dashboard = self.world.monitor.dashboard
        if (dashboard.status, dashboard.nodes, dashboard.mass_drift) != ("settled", len(nodes), 0):
            return f"the dashboard is wrong: {dashboard}"
        return ""


def run_seed(seed):
    storm = Storm(seed)
    try:
        storm.rage()
        storm.heal()
    except Exception as error:
        replay = f"python -m tests.simulator.storm {seed}"
        raise AssertionError(f"seed {seed} failed ({replay}): {error!r}") from error
    return storm


def main(first, end=None):
    seeds, failures = range(first, end or first + 1), 0
    for seed in seeds:
        try:
            run_seed(seed)
        except AssertionError as error:
            if end is None:
                raise
            failures += 1
            print(error, flush=True)
    print(f"{len(seeds) - failures} passed, {failures} failed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
