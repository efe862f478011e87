"""How a node learns an interval that holds the mean. Values are in quanta.

The mean of all y is the mean of the local means, so it lies between the lowest y and the highest.
Rounds are grouped into surveys, each of which floods those two as they were in its first round.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from fieldmean.core.messages import Share

NARROW_QUANTA = 2
_PATIENCE_SURVEYS = 3


class Finding(NamedTuple):
    round: int  # in which the mean lay in the interval
    low: int
    high: int


class Survey:
    def __init__(self, length: int) -> None:
        self.length = length
        self.bounds = (0, 0)  # so far, in the survey under way
        self._opened = self._last_round = 0
        self._heard: set[str] = set()
        self._lossy = False
        self._previous: Finding | None = None

    def open_round(self, round_: int, value: float, links: Collection[str]) -> Finding | None:
        """Take in y(t), and return what a survey that has just ended found."""
        self._lossy |= round_ != self._last_round + 1
        self._last_round = round_
        if self._opened and round_ // self.length == self._opened // self.length:
            return None
        whole = round_ % self.length == 0 and self._opened == round_ - self.length > 0
        finding = self._conclude() if whole and self._heard >= set(links) else None
        self._opened, self.bounds = round_, (math.floor(value), math.ceil(value))
        self._heard, self._lossy = set(), False
        return finding

    def close_round(self, heard: Mapping[str, Share], links: Collection[str]) -> None:
        lows, highs = zip(self.bounds, *(share.bounds for share in heard.values()), strict=True)
        self.bounds = (min(lows), max(highs))
        self._heard.update(heard)
        self._lossy |= len(heard) < len(links)

    def _conclude(self) -> Finding | None:
        last, self._previous = self._previous, Finding(self._opened, *self.bounds)
        if not self._lossy:
            return self._previous
        # The flood may have missed the extremes, so trust two surveys together.
        low, high = self.bounds
        return last and Finding(last.round, min(low, last.low), max(high, last.high))


class Settling:
    """Judges from the width of one survey after another whether the nodes have converged."""

    def __init__(self) -> None:
        self._narrowest = math.inf
        self._stalled = 0

    def is_over(self, low: int, high: int) -> bool:
        self._stalled = 0 if high - low < self._narrowest else self._stalled + 1
        self._narrowest = min(self._narrowest, high - low)
        return high - low <= NARROW_QUANTA or self._stalled >= _PATIENCE_SURVEYS
