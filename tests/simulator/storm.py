"""One seed: a random cluster goes through random faults, is healed, and must be exactly right.
All the while, `safety` judges what it shows.

python -m tests.simulator.storm 1234         replays a seed
python -m tests.simulator.storm 0 10000      runs a range of them

Seeds from 1,000,000 on run `relay`, where a second service may bring any algorithm. From
2,000,000 on, some nodes carry many sensors. From 3,000,000 on, some are microcontrollers too.
"""

import math
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import product

from fieldmean.core.graphs import GraphPlan
from fieldmean.core.house.quorum import Percentage
from fieldmean.core.settings import Rules
from fieldmean.core.topology.planner import TopologyPlan
from fieldmean.lab.momentum import momentum_for
from tests.simulator import faults
from tests.simulator.code import TODAY
from tests.simulator.safety import NEAR_QUANTA, Safety
from tests.simulator.truth import Unsafe, is_relayed, winsorized
from tests.simulator.world import World

ALGORITHMS = ("quantized", "metropolis", "push-sum", "accelerated")
FIRST_RELAY_SEED = 1_000_000
FIRST_SEED_WITH_MANY = 2_000_000
FIRST_SEED_WITH_BOARDS = 3_000_000
PERIOD_S = 0.25
LONGEST_FAULT_S = 16  # until the last has ended, and the last replayed message has landed
HEALING_LIMIT_S = 1500
RELAY_HEALS_WITHIN_S = 20  # a dead link takes 10 s to be reported
STEADY_ROUNDS = 10
CRASH_LOOP_SEEDS = 7  # one seed in this many ends with one


class Storm:
    def __init__(self, seed, code=TODAY):
        self.seed, self.is_today = seed, code is TODAY
        self.world = World(seed, hubs=2 if seed % 3 == 0 and self.is_today else 1, code=code)
        self.random = self.world.random
        self.safety = Safety(self.world)
        self.sensors = faults.Sensors(self.world, self.safety)
        self.outliers = self.random.choice([0, 0, 0, 1, 2]) if self.is_today else 0
        self.culprits = self.random.sample(faults.NAMES, self.outliers)
        self.relays = relays = seed >= FIRST_RELAY_SEED
        self.algorithms = (*ALGORITHMS, "relay", "relay") if relays else ALGORITHMS
        self.plan = self.random_plan("relay" if relays else ALGORITHMS[seed % len(ALGORITHMS)])
        self._saved = {}
        self.carriers = []
        if seed >= FIRST_SEED_WITH_MANY:
            self.carriers = self.random.sample(faults.NAMES, self.random.choice([3, 5, 9]))
        self.boards, self.has_listening_board = [], False
        if seed >= FIRST_SEED_WITH_BOARDS:
            self.boards = self.random.sample(faults.NAMES, self.random.choice([3, 6, 9]))
            self.carriers = [name for name in self.carriers[:2] if name not in self.boards]
            self.has_listening_board = self.random.random() < 0.7

    def random_plan(self, algorithm=None):
        choose = self.random.choice
        resolution = Decimal(choose(["0.01", "0.01", "1", "0.25"]))
        auto = self.is_today and choose([True, False])
        algorithm = algorithm or choose(self.algorithms)
        rules = Rules(
            algorithm=algorithm,
            quantizer=choose(["floor", "ceil", "round"]),
            resolution=resolution,
            precision=choose([resolution / 10, Decimal(0), Decimal("0.07")]),
            weights=choose(["round", "base"]),
            link_probability=1 if algorithm == "relay" else choose([1, 1, 0.6]),
            seed=self.random.randrange(1000),
            period_s=1 if auto else PERIOD_S,
            deadline_s=1 if auto else PERIOD_S,
            auto=auto,
            rest_s=choose([0, 4]) if auto else 0,
            outliers=self.outliers,
            min_nodes=choose([1, 1, 2]) if self.relays else 1,
        )
        graph = GraphPlan(choose(["auto", "auto", "ring", "complete", "geometric"]))
        percent = choose([0, 0, 50, 75, 100]) if self.relays else 0
        min_share = Percentage(Decimal(percent)) if percent else None
        return TopologyPlan(rules, graph, momentum_for, min_share=min_share)

    def some_node(self):
        return self.random.choice(list(self.world.nodes.values()))

    def start_node(self, name):
        hubs = self.world.hubs[:1] if name == "n1" else None  # one node has a single path
        if name in self.carriers:
            self.world.start_many(name, {}, window=self.sensors.window, hubs=hubs)
            for room in self.random.sample(faults.ROOMS, self.random.randint(1, len(faults.ROOMS))):
                self.sensors.report(name, room)
            return
        if name in self.boards:
            self.world.start_board(name, self.sensors.reading(name), window=self.sensors.window)
            return
        reading, saved = self.sensors.reading(name), self._saved.pop(name, None)
        self.world.start_node(name, reading, saved, window=self.sensors.window, hubs=hubs)

    def kill_node(self, name, will=None):
        self.safety.sample()
        node = self.world.nodes[name]
        if not (node.is_many or node.is_board):
            self._saved[name] = node.machine.sensor.local
        self.world.kill(node, will=self.random.random() < 0.5 if will is None else will)

    def restart_node(self, name, will=None):
        if name in self.world.nodes:
            self.kill_node(name, will)
            self.start_node(name)

    def rage(self):
        world, random = self.world, self.random
        processes, network = faults.ProcessFaults(self), faults.NetworkFaults(self)
        kinds = [processes, network, faults.ReadingFaults(self)]
        if self.relays:
            kinds.append(faults.WeightChanges(self))
        if self.carriers:
            kinds += [faults.SensorsComeAndGo(self)] * 2
        if self.culprits:
            kinds.append(faults.WrongSensors(self))
            if random.random() < 0.5:
                kinds[-1].stick()  # from the very start
        joins = [processes.join] * random.randint(1, 8)
        starts = [processes.add_topology, world.start_monitor, processes.toggle_listener, *joins]
        random.shuffle(starts)
        for start in starts:
            start()
            world.run(random.uniform(0, 0.5))
        world.run(random.choice([0, 12, 30]))  # time to settle, and to come to rest
        mix = [fault for kind in kinds for fault in faults.faults_of(kind)]
        mix += [network.change_weather, processes.add_topology]
        # Faults that are far apart find the cluster settled, and so sure of itself.
        count, gap_s = random.choice([(25, 2.5), (8, 12)])
        for _ in range(random.randint(3, count)):
            world.run(random.uniform(0, gap_s))
            random.choice(mix)()
        world.run(random.uniform(0, 3))

    def heal(self):
        world = self.world
        world.set_weather()
        if not world.topologies:
            world.start_topology(self.plan)
        world.run(LONGEST_FAULT_S)
        assert world.run_until(self._has_one_leader, HEALING_LIMIT_S), "no service leads alone"
        leader = next(each for each in world.topologies if each.machine.election.leading)
        # A percentage may be of more sensors than are left.
        enough = len(faults.NAMES) if leader.plan.min_share else leader.plan.rules.min_nodes
        while len(world.nodes) < enough:
            faults.ProcessFaults(self).join()
        for name, room in product(self.carriers, faults.ROOMS):
            self.sensors.report(name, room)
        if leader.plan.rules.algorithm == "relay":
            self._await_exact_sums(leader.plan.rules)
        else:
            self._stop_those_that_need_relay(leader.plan)
            self._drop_weights()
            self._await_steady_rounds()

    def _stop_those_that_need_relay(self, plan):
        """The paper's rules keep out carriers and boards. Plain nodes take their places."""
        kept_out = [name for name in self.carriers + self.boards if name in self.world.nodes]
        self.carriers, self.boards = [], []
        if self.has_listening_board and self.world.listeners:
            self.world.kill(self.world.listeners["fan"])

        def are_told():
            statuses = [self.world.nodes[name].status for name in kept_out]
            return all(each and "only --algorithm relay" in each.reason for each in statuses)

        assert self.world.run_until(are_told, RELAY_HEALS_WITHIN_S), "a node is not told why"
        for name in kept_out:
            self.restart_node(name, will=True)
        if kept_out:  # a percentage would still be of all their sensors
            for topology in list(self.world.topologies):
                self.world.kill(topology)
            self.world.start_topology(plan)

    def _drop_weights(self):
        for node in self.world.nodes.values():
            if node.is_many:
                node.weigh(1, list(node.sensors))
            elif node.weight != 1:
                node.weigh(1)

    def _has_one_leader(self):
        return sum(topology.machine.election.leading for topology in self.world.topologies) == 1

    def _await_exact_sums(self, rules):
        def problem():
            nodes = self.world.nodes.values()
            if not all(n.agreement and _follows(n.agreement.assignment, rules) for n in nodes):
                return "a node is left out"
            if not all(node.shown.settled for node in nodes):
                return "a node is unsettled"
            estimates = [node.shown.estimate for node in nodes]
            if not _are_equal(nodes):
                return f"the nodes disagree: {estimates}"
            quantum = float(rules.resolution)
            return self._misses_the_mean(estimates, rules, quantum) or self._misses_a_row(quantum)

        assert self.world.run_until(lambda: not problem(), RELAY_HEALS_WITHIN_S), problem()
        self.world.run(3)
        assert not problem(), problem()

    def _await_steady_rounds(self):
        world, rounds = self.world, defaultdict(dict)
        verdict = {"problem": "no complete round", "good rounds": 0}

        def on_round(node):
            if is_relayed((ours := node.agreement).assignment):
                return
            this_round = rounds[ours.round]
            this_round[node.name] = (ours.exact_excess, ours.value, ours.estimator.value)
            if len(this_round) == len(world.nodes):
                verdict["problem"] = self.problem(rounds.pop(ours.round))
                verdict["good rounds"] = 0 if verdict["problem"] else verdict["good rounds"] + 1

        world.on_round = on_round
        healed = world.run_until(lambda: verdict["good rounds"] >= STEADY_ROUNDS, HEALING_LIMIT_S)
        assert healed, verdict["problem"]
        world.on_round = lambda node: None

    def drift_beside_a_crash_loop(self):
        """Healthy nodes keep following their readings beside one that keeps restarting."""
        world, sensors = self.world, self.sensors
        flapper, *healthy = world.nodes
        rules = world.nodes[flapper].agreement.assignment.rules
        if flapper in self.carriers:  # it comes back with any number of sensors
            return
        if len(healthy) < 2 or sensors.window != 1 or self.safety.wrong:
            return
        if len(self._truths(healthy)) < getattr(rules, "min_nodes", 1):
            return
        self.safety.judged["following"] += 1
        self._drop_weights()
        quantum = Fraction(rules.resolution)
        world.every(1.5, lambda: self.restart_node(flapper, will=True), 60)
        world.every(1, lambda: sensors.move(faults.NAMES, 2 * quantum), 60)
        world.run(60)
        edge = getattr(rules, "outliers", 0)
        means = [
            winsorized([each.mean for each in self._truths(names)], edge)
            for names in (healthy, world.nodes)
        ]
        for name in healthy:
            state = world.nodes[name].state
            if min(abs(state.estimate - mean) for mean in means) > NEAR_QUANTA * quantum:
                raise Unsafe(f"{name} does not follow {means} beside a crash loop: {state}")

    def problem(self, this_round):
        nodes = self.world.nodes.values()
        all_rules = {n.agreement and n.agreement.assignment.rules for n in nodes}
        if len(all_rules) > 1:
            return "the nodes follow different rules"
        if not self._has_one_leader():
            return "there is not exactly one leading topology service"
        rules = all_rules.pop()
        excesses, values, estimates = zip(*this_round.values(), strict=True)
        if sum(excesses):
            return f"sum(y) - sum(z) is {sum(excesses)} sub-units under {rules}"
        quantum = float(rules.resolution) if rules.quantized else 0.0
        rounding = float(rules.precision) / 2 if rules.quantized else 0.0
        if max(values) - min(values) > quantum + _float_error(self._mean()):
            return f"the nodes disagree: {values} under {rules}"
        return self._misses_the_mean(estimates, rules, quantum + rounding)

    def _truths(self, names):
        return [each for name in names for each in self.world.nodes[name].truths]

    def _mean(self):
        _, means, weights = zip(*self._truths(self.world.nodes), strict=True)
        return float(winsorized(means, self.outliers, weights))

    def _misses_the_mean(self, estimates, rules, within):
        nodes, mean = self.world.nodes, self._mean()
        within += _float_error(mean)
        if max(abs(estimate - mean) for estimate in estimates) > within:
            return f"the estimates {estimates} are not the mean {mean} under {rules}"
        for listener in self.world.listeners.values():
            belief, slack = listener.belief, float(rules.resolution) / 1000
            is_settled = belief and belief.settled
            if not is_settled or abs(belief.estimate - mean) > within + slack:
                return f"the listener believes {belief}, not {mean}"
        dashboard = self.world.monitor.dashboard
        if (dashboard.status, dashboard.nodes, dashboard.mass_drift) != ("settled", len(nodes), 0):
            return f"the dashboard is wrong: {dashboard}"
        return ""

    def _misses_a_row(self, quantum):
        board, nodes = self.world.monitor.dashboard, self.world.nodes
        means = {(name, each.id): each.mean for name in nodes for each in nodes[name].truths}
        shown = {(row.node, row.id): row.local for row in board.sensors if row.status == "ok"}
        is_right = shown.keys() == means.keys() and all(
            abs(shown[key] - mean) <= quantum + _float_error(mean) for key, mean in means.items()
        )
        if not (is_right and board.summary and board.summary.count == board.counted == len(means)):
            return f"the dashboard's sensors are wrong: {board}"
        return ""


def _are_equal(nodes):
    """To the last digit, which for a board is the twelfth decimal."""
    boards = {node.shown.estimate for node in nodes if node.is_board}
    others = {node.shown.estimate for node in nodes if not node.is_board}
    is_rounded = all(abs(a - b) <= 0.5e-12 + math.ulp(b) for a, b in product(boards, others))
    return len(boards) <= 1 and len(others) <= 1 and is_rounded


def _follows(assignment, rules):
    """Under a percentage, the assignment has the number that it comes to."""
    return replace(assignment.rules, min_nodes=rules.min_nodes) == rules


def _float_error(mean):
    return 1e-6 if abs(mean) < 2e9 else 1e-2


def run_seed(seed, code=TODAY):
    storm = Storm(seed, code)
    try:
        storm.rage()
        storm.heal()
        if seed % CRASH_LOOP_SEEDS == 0:
            storm.drift_beside_a_crash_loop()
    except Exception as error:
        replay = f"python -m tests.simulator.storm {seed}"
        raise AssertionError(f"seed {seed} failed ({replay}): {error!r}") from error
    return storm


def failure_of(seed, code=TODAY):
    try:
        run_seed(seed, code)
    except AssertionError as error:
        return str(error)
    return ""


def _outcome(seed):
    try:
        return "", run_seed(seed).safety.judged
    except AssertionError as error:
        return str(error), {}


def main(first, end=None):
    if end is None:
        run_seed(first)
        print("passed")
        return False
    failures, judged = 0, Counter()
    with ProcessPoolExecutor() as pool:
        for failure, checks in pool.map(_outcome, range(first, end), chunksize=10):
            judged.update(checks)
            if failure:
                failures += 1
                print(failure, flush=True)
    print("checks:", ", ".join(f"{name}: {count}" for name, count in sorted(judged.items())))
    print(f"{end - first - failures} passed, {failures} failed")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
