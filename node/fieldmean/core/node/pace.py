"""When a node's next round is due, if no neighbour opens it first."""

import math

from fieldmean.core.settings import Rules

LEAST_WAIT_S = 0.002
_TIMER_LATENESS_S = 0.005


class Pace:
    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.opened_at = -math.inf
        self.opened = 0
        self.rounds_per_second = 0.0
        self._first_at = 0.0

    def next_at(self, *, alone: bool) -> float:
        return self.opened_at + (self.rules.period_s or (LEAST_WAIT_S if alone else 0))

    def note_opening(self, now: float) -> None:
        # Keeping to the schedule stops the timer's own lateness from adding up.
        scheduled = self.opened_at + self.rules.period_s
        on_time = 0 <= now - scheduled < min(self.rules.period_s, _TIMER_LATENESS_S)
        self.opened_at = scheduled if on_time else now
        if not self.opened:
            self._first_at = now
        elif now > self._first_at:
            self.rounds_per_second = self.opened / (now - self._first_at)
        self.opened += 1
