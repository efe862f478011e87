"""The promise of `relay`, judged after every step of every node.

A settled estimate is, to one quantum, the mean of the members of one assignment, each counted once,
at a value that it really had within the stated time. So are its weights, and its summary. For 2 s
after it is given a new tree, or has lost one of its many sensors, that may still be the mean from
before.

Each share is given a list of the sensors behind it: their true means, as fractions, and when those
were read. All that the product is asked is which share it holds from each neighbour, and which of a
node's many sensors it has let in.
"""

import math
from collections import defaultdict, deque
from fractions import Fraction
from statistics import pstdev
from typing import NamedTuple

from tests.simulator.code import TODAY
from tests.simulator.quorums import Quorums
from tests.simulator.truth import CLOCK_DRIFT, Unsafe, is_relayed, winsorized

OVERDUE_S = 3
BRIDGE_S = 2
LISTENERS = None  # in place of a receiver's name
ORDINARY_DELAY_S = 1.6  # the most that any weather of a storm holds a message up


class Counted(NamedTuple):
    name: str  # of its node
    generation: int
    sensor: str
    mean: Fraction
    weight: Fraction
    valid_until: float


class Basis(NamedTuple):
    """Who is behind an estimate, and who should be."""

    counted: list
    promised: "Promised"
    bridged_until: float = math.inf  # for one from a former tree

    @property
    def is_whole(self):
        return sorted(each[:2] for each in self.counted) == self.promised.members


class Exactness:
    def __init__(self, world, judged):
        self.world, self.judged = world, judged
        self._issued = defaultdict(dict)  # by service: each node's latest assignment
        self._members = {}  # by `_key`
        self._behind = defaultdict(lambda: deque(maxlen=400))  # by sender: (share, sent at, lists)
        self._held = {}  # by id of a tally or an opinion: it, and those behind it
        self._last_verdict = {}
        self._last_settled = {}  # by process: its `new_epochs`, its basis, and when
        self._quorums = Quorums(world, judged)
        world.on_assigned = self._note_assignments

    def note_sent(self, node, share):
        own, heard = self._own(node), self._heard(node)
        promised = self._promised(node)
        bases = {
            name: Basis(
                [*own, *(each for other in heard if other != name for each in heard[other])],
                promised,
            )
            for name in node.agreement.links
        }
        bases[LISTENERS] = self._basis(node)
        self._behind[node.name].append((share, self.world.now, bases))

    def note_delivery(self, receiver, sender, share):
        """A share may stand until the next is 3 s overdue. One that has itself been held up for
        longer than that, as by a frozen broker, may not count at all."""
        _, sent_at, bases = next(
            each
            for each in reversed(self._behind[sender])
            if (each[0].number, each[0].key) == (share.number, share.key)
        )
        rules = bases[LISTENERS].promised.rules
        stands_s = (max(1, rules.rest_s, rules.period_s) + OVERDUE_S) * CLOCK_DRIFT
        late_s = self.world.now - sent_at
        added_s = late_s + stands_s if late_s <= stands_s + ORDINARY_DELAY_S else -math.inf
        if receiver.name in self.world.listeners:
            part, basis = share.opinion, bases[LISTENERS]
        else:
            part, basis = share.tallies.get(receiver.name), bases.get(receiver.name)
        if part:
            self._held[receiver, id(part)] = (part, Basis(_aged(basis, added_s), basis.promised))

    def judge(self, process):
        if process.code is not TODAY:
            return
        assignment, shown = process.machine.membership.assignment, process.shown
        if not (shown and shown.settled):
            self._last_settled.pop(process, None)
            self._require(
                not getattr(shown, "summary", None), process, "is unsettled, with a summary"
            )
            return
        if not (assignment and is_relayed(assignment)):
            self._require(process.weight == 1, process, "ignores its weight")
            self._require(not process.is_board, process, "follows the paper's rules")
            self._require(not getattr(process, "is_many", False), process, "counts as one sensor")
            self._last_settled.pop(process, None)
            return
        basis = self._basis(process)
        self._last_settled[process] = (process.new_epochs, basis, self.world.now)
        if basis.bridged_until < math.inf:
            self.judged["bridged"] += 1
            is_in_time = self.world.now <= basis.bridged_until
            self._require(is_in_time, process, "is settled on a tree that it left over 2 s ago")
        if process.name in self.world.listeners:
            # A listener is told the estimate in thousandths of a quantum.
            self._check(process, basis, Fraction(1001, 1000), "exact listener")
        else:
            self._check(process, basis, 1, "exact")

    def _basis(self, process):
        """What it has now, if that is whole. Otherwise what it had when it was given a new tree."""
        current = self._current_basis(process)
        if (current and current.is_whole) or process not in self._last_settled:
            return current
        new_epochs, last, settled_at = self._last_settled[process]
        if last.bridged_until < math.inf:
            return last
        if new_epochs == process.new_epochs and not _has_lost_a_sensor(process):
            return current
        until = self.world.now + BRIDGE_S * CLOCK_DRIFT
        return Basis(_aged(last, until - settled_at), last.promised, until)

    def _current_basis(self, process):
        if process.name in self.world.listeners:
            words = process.machine._words()
            is_sure = words and words[0].opinion.settled
            return self._held[process, id(words[0].opinion)][1] if is_sure else None
        heard = [each for counted in self._heard(process).values() for each in counted]
        return Basis([*self._own(process), *heard], self._promised(process))

    def _check(self, process, basis, quanta, what):
        self.judged[what] += 1
        self.judged["exact board"] += process.is_board
        self._require(basis, process, "is settled on nobody's word")
        shown, counted, promised = process.shown, basis.counted, basis.promised
        late = [each.name for each in counted if each.valid_until < self.world.now]
        self._require(not late, process, f"counts old values of {late}")
        case = (shown, promised, [each[:5] for each in counted])
        if case == self._last_verdict.get(process):
            return
        self._last_verdict[process] = case
        who = sorted(each[:2] for each in counted)
        self._require(who == promised.members, process, f"counts {who}, not {promised.members}")
        quantum = Fraction(promised.rules.resolution)
        self._require(len(who) >= promised.quorum, process, "is settled with too few")
        means, weights = [each.mean for each in counted], [each.weight for each in counted]
        self.judged["many"] += len(set(who)) < len(who)
        mean = winsorized(means, promised.rules.outliers, weights)
        self.judged["weighted"] += len(set(weights)) > 1
        float_error = Fraction(abs(mean) + quantum) / 10**14
        is_near = abs(Fraction(shown.estimate) - mean) <= quanta * quantum + float_error
        self._require(is_near, process, f"is over a quantum from {float(mean)}")
        holds = shown.low - float_error <= mean <= shown.high + float_error
        self._require(holds, process, f"has an interval that misses {float(mean)}")
        self._check_summary(process, counted, quantum)

    def _check_summary(self, process, counted, quantum):
        summary, values = process.shown.summary, [each.mean for each in counted]
        self._require(summary and summary.count == len(values), process, "has a wrong count")

        def means_of(sensor):  # two nodes may each have one of that name
            return [each.mean for each in counted if each.sensor == sensor]

        float_error = Fraction(max(map(abs, values)) + quantum) / 10**12
        for what, shown, truth, quanta in (
            ("min", summary.min, min(values), 1),
            ("min_id", summary.min, min(means_of(summary.min_id)), 1),
            ("max", summary.max, max(values), 1),
            ("max_id", summary.max, max(means_of(summary.max_id)), 1),
            ("sum", summary.sum, sum(values), len(values)),
            ("stdev", summary.stdev, Fraction(pstdev(values)), 1),
        ):
            is_near = abs(Fraction(shown) - truth) <= quanta * quantum + float_error
            self._require(is_near, process, f"has a wrong {what}, not {float(truth)}")

    def _own(self, node):
        truths = node.truths
        if node.is_many:
            let_in = set(node.group.roster.counting)
            truths = [each for each in truths if each.id in let_in]
        return [Counted(node.name, node.generation, *each, self.world.now) for each in truths]

    def _heard(self, node):
        tallies = {name: link.tally for name, link in node.agreement.links.items() if link.tally}
        return {name: self._held[node, id(tally)][1].counted for name, tally in tallies.items()}

    def _promised(self, node):
        return self._members[_key(node.name, node.agreement.assignment)]

    def _note_assignments(self, service, assignments):
        """Who the members are is found by following the links that one service has handed out."""
        issued, parts = self._issued[service], []
        issued |= assignments
        for name, assignment in assignments.items():
            key = _key(name, assignment)
            is_member = not assignment.refused and name not in self.world.listener_names
            if is_member and is_relayed(assignment) and key not in self._members:
                reached = [name]
                for each in reached:
                    reached += [other for other in issued[each].neighbors if other not in reached]
                sensors = [each for each in reached for _ in range(_sensors_of(issued[each]))]
                members = sorted((each, issued[each].generation) for each in sensors)
                quorum = self._quorums.needed(service)
                self._members[key] = Promised(members, assignment.rules, quorum)
                parts.append(sensors)
        self._quorums.judge(service, parts)

    def _require(self, condition, process, complaint):
        if not condition:
            raise Unsafe(f"at {self.world.now:.2f} s {process.name} {complaint}: {process.shown}")


class Promised(NamedTuple):
    members: list  # a node and its generation, once for each of its sensors
    rules: object
    quorum: int


def _sensors_of(assignment):
    return getattr(assignment, "sensors", None) or 1


def _has_lost_a_sensor(process):
    assignment = process.machine.membership.assignment
    return getattr(process, "is_many", False) and len(process.truths) < assignment.sensors


def _aged(basis, added_s):
    return [each._replace(valid_until=each.valid_until + added_s) for each in basis.counted]


def _key(name, assignment):
    return name, assignment.topology, assignment.generation, assignment.serial, assignment.epoch
