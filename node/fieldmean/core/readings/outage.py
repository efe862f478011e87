"""When to believe that a sensor which still talks has no value. One stray `null` never is."""

import math
from collections import deque

_REPEATED_GRACE_S = 3.0  # lets a fast sensor miss a few readings
_DECLARED_GRACE_S = 60.0  # `unavailable` is often said only once
_MANY_GAPS = 8
_FEWEST_LACKING = 5


class Outage:
    def __init__(self) -> None:
        self.believed_at, self.why = math.inf, ""
        self._began_at = math.inf  # of the bad values since the last good one
        self._read_at: float | None = None
        self._lacking = 0
        self._gaps: deque[tuple[float, int]] = deque(maxlen=16)  # in seconds, and in messages

    def end(self, now: float) -> None:
        """A good reading has come."""
        if self._read_at is not None:
            self._gaps.append((now - self._read_at, self._lacking))
        self.believed_at = self._began_at = math.inf
        self._read_at, self._lacking = now, 0

    def add_bad_value(self, now: float, *, is_declared: bool) -> None:
        repeated_at = max(now, self._began_at + _REPEATED_GRACE_S)
        at = min(repeated_at, now + _DECLARED_GRACE_S if is_declared else math.inf)
        self._believe(at, "the sensor says that it has no value")
        self._began_at = min(self._began_at, now)

    def add_lacking(self, now: float) -> None:
        """A message without the value. A device may send its fields apart, so that means something
        only once it has gone on far longer than it ever does between two readings."""
        self._lacking += 1
        if self._gaps and self._read_at is not None:
            longest_s, most = map(max, zip(*self._gaps, strict=True))
            if self._lacking >= max(_FEWEST_LACKING, 3 * most):
                at = self._read_at + max(_MANY_GAPS * longest_s, _REPEATED_GRACE_S)
                self._believe(max(at, now), "the device still talks, but no longer gives its value")

    def _believe(self, at: float, why: str) -> None:
        if at < self.believed_at:
            self.believed_at, self.why = at, why
