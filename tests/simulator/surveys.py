"""The promise of `low` and `high`, as docs/guarantees.md has it, with no allowance.

When no share is lost, the mean of the local means lay between them as the node's last finished
survey began. Whether one was lost is seen on the wire. With outliers, nodes clip by one another's
means of the two surveys before.
"""

from collections import defaultdict
from typing import NamedTuple


class Opening(NamedTuple):
    assignment: object
    mean: float
    heard_all: bool  # in the round before


class Surveys:
    def __init__(self):
        self._delivered = defaultdict(set)  # by receiver, since it last opened a round but one
        self._openings = defaultdict(dict)  # by round and name

    def note_delivery(self, receiver, sender, share):
        self._delivered[receiver].add((sender, share.round, share.key))

    def note_opening(self, node, share):
        assignment, delivered = node.agreement.assignment, self._delivered[node]
        awaited = {
            (name, share.round - 1, generation ^ assignment.epoch)
            for name, generation in assignment.neighbors.items()
        }
        opening = Opening(assignment, node.machine.sensor.mean, awaited <= delivered)
        self._openings[share.round][node.name] = opening
        self._delivered[node] = {each for each in delivered if each[1] >= share.round}

    def means_promised(self, node, round_):
        """Each node's lowest mean, and each one's highest, of those that the interval of a state
        speaks of; None if a share was lost."""
        assignment = node.agreement.assignment
        length = assignment.survey_rounds
        began = (round_ // length - 1) * length
        if not assignment.neighbors:
            began, length = round_, 1
        is_clipped = bool(getattr(assignment, "outliers", 0))
        # A loss is repaired in the next round, and the fences remember for four surveys.
        first = began - 2 - 4 * length * is_clipped
        part = self._part(node.name, began)
        for name in part:
            held = self._openings[began][name].assignment
            openings = (self._openings[at].get(name) for at in range(first, began + length))
            if not all(each and each.heard_all and each.assignment is held for each in openings):
                return None
            if _settings(held) != _settings(assignment):
                return None
        if not part or self._openings[began][node.name].assignment is not assignment:
            return None
        # Push-sum's mu(t) holds the means of the round before.
        last = began - assignment.rules.directed
        rounds = range(last - 2 * length * is_clipped, last + 1)
        means = [[self._openings[at][name].mean for at in rounds] for name in part]
        return list(map(min, means)), list(map(max, means))

    def _part(self, name, round_):
        """Empty unless each of its links is counted by both ends."""
        openings, part = self._openings[round_], [name]
        for member in part:
            if member not in openings:
                return []
            assignment = openings[member].assignment
            links = (*assignment.neighbors, *assignment.out_neighbors)
            for other in links:
                theirs = other in openings and openings[other].assignment
                if not theirs or member not in (*theirs.neighbors, *theirs.out_neighbors):
                    return []
            part += [other for other in dict.fromkeys(links) if other not in part]
        return part


def _settings(assignment):
    return assignment.rules, assignment.survey_rounds, getattr(assignment, "outliers", 0)
