"""Ends a swing that C = 1 and rounding would keep up for ever, as on an even ring.

A node is in such a swing if its mean stands still, and its y keeps returning to the very same value
after being more than a quantum from a neighbour's. For a while it then claims a higher degree. Both
ends of its links weigh by that, whatever their release, so the sum stays exact.
"""

from fieldmean.core.limits import MAX_DEGREE

WATCH_ROUNDS = 64  # a swing must recur `RETURNS` times within these
RETURNS = 3
BRAKE_ROUNDS = 32
STRENGTH = 4  # the weights are divided by this
STEPS_PER_QUANTUM = 10_000  # y has returned when it is within one


class Brake:
    def __init__(self, quantum: int) -> None:
        self._quantum = quantum
        self._mean = self._mark = self._returns = self._until = 0
        self._was_apart = False

    def degree(self, true_degree: int, round_: int, mean: int, value: int) -> int:
        """The degree to claim in this round. The mean and y are in sub-units."""
        if round_ % WATCH_ROUNDS == 0 or mean != self._mean:
            self._mean, self._mark, self._returns, self._was_apart = mean, value, 0, False
        elif self._was_apart and abs(value - self._mark) <= self._quantum // STEPS_PER_QUANTUM:
            self._returns, self._was_apart = self._returns + 1, False
            if self._returns == RETURNS:
                self._until = round_ + BRAKE_ROUNDS
        if round_ >= self._until:
            return true_degree
        return min(STRENGTH * (true_degree + 1) - 1, MAX_DEGREE)

    def note_gap(self, gap: int) -> None:
        self._was_apart |= abs(gap) > self._quantum
