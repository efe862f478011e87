"""The local mean that a node puts into the ledger, and what is new about it."""

import math
from enum import Enum, auto

from fieldmean.core.gossip.fences import Fences
from fieldmean.core.gossip.scale import Scale
from fieldmean.core.messages import Assignment, Extreme
from fieldmean.core.movement import Movement
from fieldmean.core.readings.window import LocalMean

_FAR_QUANTA = 1500  # what a sensor does further than this beyond a fence is no news


class News(Enum):
    NONE = auto()
    STIR = auto()  # enough to end a rest
    NUDGE = auto()
    ESCAPE = auto()  # it has jumped beyond a fence, perhaps along with everyone else's
    JUMP = auto()


class Contribution:
    def __init__(self, node: str, scale: Scale) -> None:
        self.movement = Movement()
        self.fences: Fences | None = None
        self.quanta = 0.0  # `value`, as of the last review
        self._node, self._scale = node, scale
        self._unclipped = 0  # in sub-units
        self._still_at = math.inf
        self._escapes = Movement()
        self._is_nudged = False

    @property
    def value(self) -> int:
        fences, mean = self.fences, self._unclipped
        return fences.clip(mean, self._scale.fence_step) if fences else mean

    @property
    def bounds(self) -> tuple[float, float]:
        """The fences in the sensor's unit. The winsorized mean lies between them."""
        if not (self.fences and self.fences.bounds):
            return -math.inf, math.inf
        low, high = (self._scale.to_float(b * self._scale.fence_step) for b in self.fences.bounds)
        return low, high

    def assign(self, assignment: Assignment) -> None:
        self.fences = (self.fences or Fences(self._node)) if assignment.outliers else None
        if self.fences:
            self.fences.outliers = assignment.outliers
            self.fences.lifetime_rounds = assignment.survey_rounds

    def take(self, local: LocalMean) -> None:
        self._unclipped = self._scale.local_mean(local.total, local.count)

    def extremes(self, round_: int) -> tuple[Extreme, ...]:
        own = self._unclipped // self._scale.fence_step
        return self.fences.open_round(round_, own) if self.fences else ()

    def review(self, now: float, *, learn: bool) -> News:
        """With `learn`, the next step is measured from here."""
        value, unclipped = map(self._scale.to_quanta, (self.value, self._unclipped))
        self.quanta = value
        beyond = min(max(unclipped, value - _FAR_QUANTA), value + _FAR_QUANTA)
        movement, news = self.movement, News.NONE
        if movement.is_jump(value):
            news, learn = News.JUMP, True
        elif self.fences and self._escapes.is_jump(beyond):
            news, learn = News.ESCAPE, True
        elif not self._is_nudged and movement.is_nudge(value):
            news, self._is_nudged = News.NUDGE, True
        elif abs(unclipped - self._still_at) > 1:
            news = News.STIR
        if news is not News.NONE:
            self._still_at = unclipped
        if learn:
            movement.learn(value, now)
            self._is_nudged = False
            if self.fences:
                self._escapes.learn(beyond, now)
        return news
