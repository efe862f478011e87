"""The estimate that users read, and whether it has settled.

A death, a join or a jump in one reading throws y far from the mean for a while. Rules:
- Until something disturbs the cluster, the estimate is y.
- Shares name the round of the latest disturbance, so the news travels with the jump itself.
- A disturbed node keeps its estimate, and moves it only as far as needed to lie in the interval of
  each later survey. It therefore stays between the old mean and the new one.
- When all readings move on together meanwhile, it follows y again, though still unsettled.
- It has settled when a survey begun since is two quanta wide, or the surveys have stopped
  shrinking (noisy or drifting readings keep them open). Then the estimate is y again.
- A settled y that leaps is a disturbance, even if nobody has announced one.
- A settled y that stands apart from all its neighbours' is its own sensor's noise, and is hidden.
- A round that no neighbour has answered brings no news, and leaves the estimate as it was.
"""

import math
from collections.abc import Collection, Mapping, Sequence

from fieldmean.core.gossip.contribution import Contribution
from fieldmean.core.gossip.hold import Hold
from fieldmean.core.gossip.survey import NARROW_QUANTA, Finding, Settling, Survey
from fieldmean.core.messages import Share
from fieldmean.core.movement import JUMP_QUANTA

_FARTHEST = 1e30  # push-sum's mu / v can stray far beyond any reading while v is tiny
_NOISE_KEPT = 0.75  # from one survey to the next
_SPREAD_WEIGHT = 0.1
_APART_FACTOR = 6


class Estimator:
    def __init__(self) -> None:
        self.value: float | None = None
        self.settled = False
        self.finding: Finding | None = None  # the latest, if begun since the last doubt
        self.hears_anyone = True
        self.may_run_away = False
        self.own_mean = 0.0  # in quanta
        self.echo_rounds = 0  # for which a disturbance may have effects that are yet to show
        self._resolution = 1.0
        self._survey = Survey(1)
        self._settling = Settling()
        self._hold: Hold | None = None
        self._disturbed = 0  # the round of the latest disturbance in the cluster
        self._doubted = 0  # the same, or of a later doubt of this node's own
        self._nudged = 0
        self._closing_in: Settling | None = None  # on a nudge, which leaves the node settled
        self._noise = _Noise()

    @property
    def is_narrow(self) -> bool:
        finding = self.finding
        return bool(self.settled and finding and finding.high - finding.low <= NARROW_QUANTA)

    @property
    def is_closing_in(self) -> bool:
        return self._closing_in is not None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The latest finding, widened to take in all that the node has heard since."""
        if not self.finding or self.value is None:
            return None
        low, high = self._survey.bounds
        return (
            min(min(self.finding.low, low) * self._resolution, self.value),
            max(max(self.finding.high, high) * self._resolution, self.value),
        )

    def configure(self, resolution: float, survey_rounds: int) -> None:
        if (resolution, survey_rounds) != (self._resolution, self._survey.length):
            self.finding = self.finding if resolution == self._resolution else None
            self._resolution, self._survey = resolution, Survey(survey_rounds)
            self._settling = Settling()

    def doubt(self, round_: int) -> None:
        """Trust nothing from before this round. Only this node is affected."""
        if self.value is not None and not self._hold:
            self._hold = Hold(round_, self.value / self._resolution, self.own_mean)
        self._distrust(round_)

    def disturb(self, round_: int) -> None:
        """The same for the whole cluster."""
        if round_ > self._disturbed:
            self._disturbed = round_
            self.doubt(round_)

    def note_jump(self, round_: int) -> None:
        """A cluster that is converging for the first time has no estimate worth keeping."""
        if self.settled or self._hold:
            self.disturb(round_)
        else:
            self._distrust(round_)

    def note_nudge(self, round_: int) -> None:
        self._nudged, self._closing_in = round_, Settling()

    def is_plausible(self, share: Share) -> bool:
        low, high = share.bounds
        return -_FARTHEST < low * self._resolution <= high * self._resolution < _FARTHEST

    def open_alone(self, value: float, share: Share) -> None:
        """A node that has been given no neighbours is the whole cluster."""
        self._survey = Survey(self._survey.length)
        self._survey.open_round(share.round, value / self._resolution, ())
        share.bounds = self._survey.bounds
        self.value, self.finding = value, Finding(share.round, *share.bounds)
        self._hold, self.settled, self._closing_in = None, True, None

    def open_round(
        self, value: float, share: Share, links: Collection[str], own: Contribution
    ) -> None:
        """Take in y(t), and add the survey to this round's share."""
        quanta, usual = value / self._resolution, own.movement.tolerance
        # An error that doubles in each round is twice its last step.
        if self._noise.is_leap(quanta, usual / 2 if self.may_run_away else usual) and self.settled:
            self.disturb(share.round)
        if not links:
            self.doubt(share.round + 1)
        finding = self._survey.open_round(share.round, quanta, links)
        if self.value is None:
            self.value = value
        elif self.hears_anyone:
            if finding:
                self._conclude(finding, quanta, usual)
            hold = self._hold
            if not hold or (hold.is_tide(quanta, self.own_mean) and self._noise.is_among(quanta)):
                self.value = value
            if self.settled:
                self._confine(*(bound * self._resolution for bound in self._noise.company))
            self._confine(*own.bounds)
        share.bounds = self._survey.bounds
        share.disturbed = 0 if self.settled else self._disturbed

    def close_round(
        self, heard: Mapping[str, Share], links: Collection[str], values: Sequence[float]
    ) -> None:
        """`values` are the y of the neighbours that were heard, where shares tell them."""
        self._survey.close_round(heard, links)
        self._noise.note_company([value / self._resolution for value in values])
        for share in heard.values():
            self.disturb(min(share.disturbed, share.round))

    def _confine(self, low: float, high: float) -> None:
        if self.value is not None:
            self.value = min(max(self.value, low), high)

    def _distrust(self, round_: int) -> None:
        self._doubted = max(self._doubted, round_ + self.echo_rounds)
        self.settled, self.finding, self._settling = False, None, Settling()

    def _conclude(self, finding: Finding, quanta: float, usual: float) -> None:
        round_, low, high = finding
        if self._hold and round_ >= self._hold.since_round:  # an older survey would pull it back
            self._confine(low * self._resolution, high * self._resolution)
        if round_ < self._doubted:
            return
        self.finding = finding
        if self._closing_in and round_ >= self._nudged and self._closing_in.is_over(low, high):
            self._closing_in = None
        if self.settled:
            self._noise.width = max(high - low, self._noise.width * _NOISE_KEPT)
            return
        # A y that has left the interval by more than drift explains has news that the survey lacks.
        drift = max(high - low, usual * (self._survey.length / 4 if usual > JUMP_QUANTA else 1))
        if self._settling.is_over(low, high) and low - drift <= quanta <= high + drift:
            self._hold, self.settled = None, True
            self._noise.width, self._noise.spread = high - low, min(self._noise.spread, high - low)


class _Noise:
    """How far y strays in a settled cluster, in quanta."""

    def __init__(self) -> None:
        self.width = 0.0  # of recent surveys
        self.spread = 0.0  # among the neighbours, lately
        self.company = (-math.inf, math.inf)  # where y is in keeping with the neighbours'
        self._last = 0.0
        self._neighbours: Sequence[float] = ()
        self._their_step = 0.0

    def is_leap(self, value: float, usual: float) -> bool:
        last, self._last = self._last, value
        return abs(value - last) > max(usual, 2 * self.width)

    def is_among(self, value: float) -> bool:
        """Whether y is no further from its neighbours' than they are from each other."""
        if len(self._neighbours) < 2:
            return False
        low, high = min(self._neighbours), max(self._neighbours)
        margin = max(JUMP_QUANTA, high - low) + self._their_step  # theirs are a round older
        return low - margin <= value <= high + margin

    def note_company(self, values: Sequence[float]) -> None:
        steps = (abs(new - old) for new, old in zip(values, self._neighbours, strict=False))
        self._their_step, self._neighbours = min(steps, default=0.0), values
        if len(values) < 2:
            self.company = (-math.inf, math.inf)
            return
        low, high = min(values), max(values)
        self.spread += _SPREAD_WEIGHT * (high - low - self.spread)
        # The fewer the neighbours, the less their spread says.
        margin = max(JUMP_QUANTA, self.spread * max(1, _APART_FACTOR / (len(values) - 1)))
        self.company = (low - margin, high + margin)
