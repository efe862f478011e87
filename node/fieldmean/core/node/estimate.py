"""The estimate that users read, and whether it has settled.

Dropping a flow makes y jump, sometimes far outside the readings. Rules:
- Until something disturbs the cluster, the estimate is y.
- Shares name the round of the latest disturbance, so the news travels with the jump itself.
- Rounds are grouped into surveys. Each floods the lowest and highest y of its first round, so at
  its end every node knows an interval that holds the mean.
- A disturbed node keeps its estimate, and moves it only as far as needed to lie in that
  interval. It therefore stays between the old mean and the new one.
- It has settled when the interval is two quanta wide, or has stopped shrinking (noisy or drifting
  readings keep it open). Then the estimate is y again.
"""

import math
from collections.abc import Collection, Mapping

from fieldmean.core.messages import Share

_NARROW_QUANTA = 2
_PATIENCE_SURVEYS = 3
_FARTHEST = 1e30  # push-sum's mu / v can stray far beyond any reading while v is tiny


class Settling:
    """Judges from the width of one survey after another whether the nodes have converged."""

    def __init__(self) -> None:
        self._narrowest = math.inf
        self._stalled = 0

    def is_over(self, low: int, high: int) -> bool:
        self._stalled = 0 if high - low < self._narrowest else self._stalled + 1
        self._narrowest = min(self._narrowest, high - low)
        return high - low <= _NARROW_QUANTA or self._stalled >= _PATIENCE_SURVEYS


class Estimator:
    def __init__(self) -> None:
        self.value: float | None = None
        self.settled = False
        self._holding = False
        self._disturbed = 0
        self._resolution = 1.0
        self._survey_rounds = 1
        self._opened = 0  # the first round of the survey under way; 0 if there is none
        self._bounds = (0, 0)
        self._heard: set[str] = set()
        self._lossy = False
        self._previous: tuple[int, int] | None = None
        self._settling = Settling()

    def configure(self, resolution: float, survey_rounds: int) -> None:
        if (resolution, survey_rounds) != (self._resolution, self._survey_rounds):
            self._resolution, self._survey_rounds = resolution, survey_rounds
            self._restart()

    def disturb(self, round_: int) -> None:
        if round_ > self._disturbed:
            self._disturbed = round_
            self._holding = self.value is not None
            self.settled = False
            self._restart()

    def is_plausible(self, share: Share) -> bool:
        low, high = share.bounds
        return -_FARTHEST < low * self._resolution <= high * self._resolution < _FARTHEST

    def open_round(self, value: float, links: Collection[str], share: Share) -> None:
        """Take in y(t), and add the survey to this round's share."""
        if not links:
            self._holding, self.settled = False, True
        quanta = value / self._resolution
        own = (math.floor(quanta), math.ceil(quanta))
        if share.round % self._survey_rounds == 0:
            if self._opened == share.round - self._survey_rounds > 0 and self._heard >= set(links):
                self._conclude()
            self._opened, self._bounds = share.round, own
            self._heard, self._lossy = set(), False
        elif not self._opened:
            self._bounds = own
        if not self._holding:
            self.value = value
        share.bounds = self._bounds
        share.disturbed = 0 if self.settled else self._disturbed

    def close_round(self, heard: Mapping[str, Share], links: Collection[str]) -> None:
        low, high = self._bounds
        for share in heard.values():
            low, high = min(low, share.bounds[0]), max(high, share.bounds[1])
            self.disturb(min(share.disturbed, share.round))
        self._bounds = (low, high)
        self._heard.update(heard)
        self._lossy |= len(heard) < len(links)

    def _restart(self) -> None:
        self._opened, self._previous = 0, None
        self._settling = Settling()

    def _conclude(self) -> None:
        (low, high), previous, self._previous = self._bounds, self._previous, self._bounds
        if self._lossy:  # the flood may have missed the extremes, so trust two surveys together
            if previous is None:
                return
            low, high = min(low, previous[0]), max(high, previous[1])
        if self._holding and self.value is not None:
            self.value = min(max(self.value, low * self._resolution), high * self._resolution)
        if self._settling.is_over(low, high):
            self._holding, self.settled = False, True
