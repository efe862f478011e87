"""What must hold at every step, during the faults too. It judges each state as it is published,
and leaves those of `relay` to `exactness`.

The truth is worked out apart, from the sensors and from who is linked to whom.
"""

import math
from collections import defaultdict, deque

import networkx as nx

from tests.simulator.devices import Devices
from tests.simulator.exactness import Exactness
from tests.simulator.habits import Habits
from tests.simulator.surveys import Surveys
from tests.simulator.truth import Unsafe, is_relayed, winsorized

RECENT_S = 12.0  # a silent death takes 6 s to notice, and its news some rounds to spread
NEAR_QUANTA = 25
# The checks of nearness are counted by how many quanta each allowed.
NEARNESS = {25: "within 25", 100: "within 100", 1000: "within 1,000", math.inf: "within more"}
UNSETTLED_WITHIN_S = 5.0
_SAMPLE_EVERY_S = 0.25


class Safety:
    def __init__(self, world):
        self.world = world
        self.wrong = set()  # the names of sensors that have gone wrong
        self.judged = defaultdict(int)
        self._noise = []  # (until, amplitude): readings that keep moving, as the storm knows
        self._means = defaultdict(deque)  # by node: (time, the means of its part)
        self._right = deque()  # (time, lowest, highest) of the sensors that are right
        self._held, self._assignments, self._silent_at = {}, {}, {}
        self._parts, self._links = [], None
        world.on_state, world.on_step = self.judge_state, self.judge_step
        self._habits, self._surveys = Habits(), Surveys()
        self._exactness, self._devices = Exactness(world, self.judged), Devices(world, self.judged)
        world.on_share_sent, world.on_share_heard = self._note_sent, self._note_delivery
        self._keep_sampling()

    def expect_noise(self, amplitude, for_s):
        self._noise.append((self.world.now + for_s + RECENT_S, amplitude))

    def _note_sent(self, node, share):
        if is_relayed(node.agreement.assignment):
            self._exactness.note_sent(node, share)
        else:
            self._surveys.note_opening(node, share)

    def _note_delivery(self, receiver, sender, share):
        judge = self._exactness if getattr(share, "next_ms", 0) else self._surveys
        judge.note_delivery(receiver, sender, share)

    def sample(self):
        now = self.world.now
        nodes = {
            name: node
            for name, node in self.world.nodes.items()
            if node.agreement and not (node.is_many or node.is_board)
        }
        means = {name: node.machine.sensor.mean for name, node in nodes.items()}
        for node in nodes.values():
            self._habits.note(node)
        spans = defaultdict(list)
        for part, followers in self._find_parts(nodes):
            values = [means[name] for name in part]
            edges = {getattr(nodes[n].agreement.assignment, "outliers", 0) for n in part}
            truths = [winsorized(values, edge) for edge in edges]
            for name in followers:
                spans[name] += truths
        for name, truths in spans.items():
            _append(self._means[name], (now, min(truths), max(truths)))
        if right := [mean for name, mean in means.items() if name not in self.wrong]:
            _append(self._right, (now, min(right), max(right)))

    def judge_state(self, node):
        state, rounds = node.state, node.agreement
        if not (rounds and state.round):
            self._require(not state.settled, node, "is settled with no neighbours assigned")
            return
        if is_relayed(rounds.assignment):
            return
        if self._assignments.get(node.name) is not rounds.assignment:
            self._assignments[node.name] = rounds.assignment
            self.sample()
        rules = rounds.assignment.rules
        if state.settled:
            self._check_near([node.name], node, state.estimate, state.estimate, rules, "estimate")
            self._check_range(node, rounds)
        if getattr(state, "low", None) is not None:
            self._require(state.low <= state.estimate <= state.high, node, "is outside low to high")
            self._check_near([node.name], node, state.low, state.high, rules, "interval")
            self._check_promise(node, rounds.assignment)
        self._check_deaf(node, rounds)

    def judge_step(self, process):
        if process.name in self.world.listeners:
            self._judge_listener(process)
        else:
            self._devices.judge(process)
        self._exactness.judge(process)

    def _judge_listener(self, listener):
        """A listener speaks only when its belief changes, so what it last said is judged."""
        belief = listener.belief
        assignment = listener.machine.membership.assignment
        if belief and belief.settled and not is_relayed(assignment):
            self._check_near(
                assignment.neighbors, listener, *[belief.estimate] * 2, assignment.rules, "listener"
            )

    def _check_near(self, names, node, low, high, rules, what):
        """What is shown is near a mean that the node's part of the network has recently had."""
        self.judged[what] += 1
        recent_s = RECENT_S * (1 if what == "estimate" else 3) + 2 * getattr(rules, "rest_s", 0)
        quanta = NEAR_QUANTA + self._habit_quanta(names, rules)
        slack = quanta * float(rules.resolution) + self._noise_allowance()
        allowed = slack / float(rules.resolution)
        self.judged[next(name for most, name in NEARNESS.items() if allowed <= most + 1e-6)] += 1

        def is_near():
            truths = (span for name in names for span in self._since(self._means[name], recent_s))
            return _meets(truths, low - slack, high + slack)

        if not is_near():
            self.sample()
            self._require(is_near(), node, f"is far from every recent mean ({what})")

    def _check_promise(self, node, assignment):
        state = node.state
        if means := self._surveys.means_promised(node, state.round):
            self.judged["promise"] += 1
            least, most = (winsorized(each, getattr(assignment, "outliers", 0)) for each in means)
            float_error = 1e-9 + 1e-14 * min(abs(least), abs(most))
            is_kept = state.low - float_error <= most and least <= state.high + float_error
            self._require(is_kept, node, f"has an interval that misses {least} to {most}")

    def _check_range(self, node, rounds):
        """With at most K wrong sensors, a healthy node stays within the range of the right ones."""
        edge = getattr(rounds.assignment, "outliers", 0)
        if node.name in self.wrong or not 0 < len(self.wrong) <= edge:
            return
        self.judged["range"] += 1
        rules, estimate = rounds.assignment.rules, node.state.estimate
        slack = float(rules.precision) + 1e-6

        def is_within():
            right = self._since(self._right, RECENT_S + 2 * rules.rest_s)
            return _meets(right, estimate - slack, estimate + slack)

        if not is_within():
            self.sample()
            self._require(is_within(), node, "is settled outside the range of the right sensors")

    def _check_deaf(self, node, rounds):
        """A node that hears nobody has no news: it holds its estimate, and soon says so."""
        rules, now = rounds.assignment.rules, self.world.now
        rest_s = getattr(rules, "rest_s", 0)
        # A share that has arrived is used when its round closes, and shows in the round after.
        since = max(node.share_heard_at, node.frozen_until)
        deaf = rounds.assignment.neighbors and now - since > 4 * rules.deadline_s + rest_s
        if not deaf:
            self._held.pop(node.name, None)
            return
        self.judged["deaf"] += 1
        held = self._held.get(node.name)
        if not held or held[0] is not rounds.assignment:
            held = self._held[node.name] = (rounds.assignment, node.state.estimate)
        self._require(node.state.estimate == held[1], node, f"hears nobody, yet left {held[1]}")
        if now - max(node.heard_at, node.frozen_until) > UNSETTLED_WITHIN_S + rest_s:
            self._require(not node.state.settled, node, "hears nothing, yet is settled")

    def _find_parts(self, nodes):
        """Both with and without cut links and silent nodes, which may not have been noticed yet.
        A node that hears a part without being heard by it may learn that part's mean."""
        links = [
            (name, other)
            for name, node in nodes.items()
            for other, generation in node.agreement.assignment.neighbors.items()
            if other in nodes and nodes[other].generation == generation
        ]
        cut = self.world.cut
        working = [link for link in links if link not in cut and link[::-1] not in cut]
        silent = [name for name, node in nodes.items() if self._is_unheard(node)]
        if (key := (list(nodes), links, working, silent)) != self._links:
            self._links, self._parts = key, []
            counted = [(a, b) for a, b in working if (b, a) in working or _is_directed(nodes[a])]
            for chosen, left_out in ((links, []), (working, []), (counted, []), (counted, silent)):
                graph = nx.DiGraph(chosen)
                graph.add_nodes_from(nodes)
                graph.remove_nodes_from(left_out)
                for part in map(sorted, nx.strongly_connected_components(graph)):
                    found = (part, sorted({*part, *nx.ancestors(graph, part[0])}))
                    self._parts += [found] * (found not in self._parts)
        return self._parts

    def _is_unheard(self, node):
        """A node that is back on the network is missing until shares pass both ways again: the
        others may still have its hub on probation."""
        if node.is_silent:
            self._silent_at[node] = self.world.now
        return min(node.share_sent_at, node.share_heard_at) <= self._silent_at.get(node, -1)

    def _habit_quanta(self, names, rules):
        """A sensor that has often moved may move that much further before it is news. A clipped
        mean moves with the others."""
        nodes = self.world.nodes
        if getattr(rules, "outliers", 0):
            groups = [nodes.values()]
        else:
            groups = [[nodes[name]] for name in names if name in nodes]
        quantum = float(rules.resolution)
        return max((self._habits.earned_quanta(each, quantum) for each in groups), default=0)

    def _noise_allowance(self):
        return sum(amplitude for until, amplitude in self._noise if self.world.now < until)

    def _since(self, history, recent_s):
        for at, low, high in reversed(history):
            if at < self.world.now - recent_s:
                return
            yield low, high

    def _keep_sampling(self):
        if not all(is_relayed(each.assignment) for each in self._agreements()):
            self.sample()
        self.world.at(self.world.now + _SAMPLE_EVERY_S, self._keep_sampling)

    def _agreements(self):
        return (node.agreement for node in self.world.nodes.values() if node.agreement)

    def _require(self, condition, node, complaint):
        if not condition:
            shown = node.state or node.belief
            raise Unsafe(f"at {self.world.now:.2f} s {node.name} {complaint}: {shown}")


def _is_directed(node):
    return node.agreement.assignment.rules.directed


def _append(history, entry):
    """A value that has not changed only moves its time on."""
    if history and history[-1][1:] == entry[1:]:
        history.pop()
    history.append(entry)


def _meets(spans, low, high):
    lowest, highest = float("inf"), float("-inf")
    for span in spans:
        lowest, highest = min(lowest, span[0]), max(highest, span[1])
        if lowest <= high and low <= highest:
            return True
    return False
