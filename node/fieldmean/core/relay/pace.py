"""When a node's next share goes out.

Rules:
- News goes out at once, and again a second later, in case it was lost.
- With no news, a share goes out each second, or each `--rest`.
- A token bucket merges news that comes too fast. A number as `--period` takes its place.
"""

import math

from fieldmean.core.limits import HEARTBEAT_S
from fieldmean.core.settings import Rules
from fieldmean.core.token_bucket import TokenBucket

LEAST_GAP_S = 0.005  # lets what arrives together leave together
_BURST = 50
_REFILL_S = 0.2  # what a link adds to the age of a mean, while readings never pause


class Pace:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.has_news = True
        self.may_rest = False
        self._sent_at, self._promised_s = -math.inf, 0.0
        self._bucket = TokenBucket(_REFILL_S)

    @property
    def walk_s(self) -> float:
        return max(HEARTBEAT_S, self.rules.period_s)

    @property
    def gap_s(self) -> float:
        return (self.may_rest and self.rules.rest_s) or self.walk_s

    def due_at(self) -> float:
        if not self.has_news:
            return self._sent_at + min(self._promised_s, self.gap_s)
        if not self.rules.auto:
            return self._sent_at + max(LEAST_GAP_S, self.rules.period_s)
        return max(self._sent_at + LEAST_GAP_S, self._bucket.affordable_at(_BURST))

    def note_sent(self, now: float) -> float:
        """Returns the seconds until the next share, at the latest."""
        self._sent_at, self._promised_s = now, self.walk_s if self.has_news else self.gap_s
        if self.rules.auto:
            self._bucket.spend(now)
        self.has_news = False
        return self._promised_s
