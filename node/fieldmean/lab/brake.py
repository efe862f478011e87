"""The twin of `core.gossip.brake`, for all nodes at once."""

from typing import Any

import numpy as np

from fieldmean.core.gossip import brake
from fieldmean.core.limits import MAX_DEGREE
from fieldmean.lab.steps import Array


class Brakes:
    def __init__(self, size: int, quantum: int, integer_type: Any) -> None:
        self.were_apart = np.zeros(size, bool)
        self._quantum = quantum
        self._means, self._marks = np.zeros((2, size), integer_type)
        self._returns, self._until = np.zeros((2, size), np.int64)

    def degrees(self, true_degrees: Array, round_: int, means: Array, values: Array) -> Array:
        anew = (means != self._means) | (round_ % brake.WATCH_ROUNDS == 0)
        self._means, self._marks = means, np.where(anew, values, self._marks)
        near = np.abs(values - self._marks) <= self._quantum // brake.STEPS_PER_QUANTUM
        back = self.were_apart & near & ~anew
        self._returns = (self._returns + back) * ~anew
        self.were_apart &= ~near
        self._until[back & (self._returns == brake.RETURNS)] = round_ + brake.BRAKE_ROUNDS
        claimed = np.minimum(brake.STRENGTH * (true_degrees + 1) - 1, MAX_DEGREE)
        return np.where(round_ < self._until, np.maximum(claimed, true_degrees), true_degrees)
