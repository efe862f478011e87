"""How large a step a sensor may take unannounced, from the steps that the storm made it take.

docs/pace.md: a jump is over 20 quanta and 8 times the usual step. One step raises that limit by
at most 70%.
"""

from collections import defaultdict

JUMP_QUANTA, JUMP_FACTOR, MOST_GROWTH = 20, 8, 1.7


class Habits:
    def __init__(self):
        self._means, self._steps = {}, defaultdict(list)

    def note(self, node):
        """A node that restarts has forgotten its sensor's habits."""
        mean, last = node.machine.sensor.mean, self._means.get(node)
        self._means[node] = mean
        if last is not None and mean != last:
            self._steps[node].append(abs(mean - last))

    def earned_quanta(self, nodes, resolution):
        """Beyond the 20 that every sensor has."""
        limit = JUMP_QUANTA
        for step in (step for node in nodes for step in self._steps[node]):
            limit = min(MOST_GROWTH * limit, max(limit, JUMP_FACTOR * step / resolution))
        return limit - JUMP_QUANTA
