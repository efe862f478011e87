"""When to believe a sensor that says that it has no value. One stray `null` is never believed."""

import math

_REPEATED_GRACE_S = 3.0  # lets a fast sensor miss a few readings
_DECLARED_GRACE_S = 60.0  # `unavailable` is often said only once


class Outage:
    """The bad values since the last good one."""

    def __init__(self) -> None:
        self.believed_at = math.inf
        self._began_at = math.inf

    def add(self, now: float, *, is_declared: bool) -> None:
        self.believed_at = min(
            max(now, self._began_at + _REPEATED_GRACE_S),
            now + _DECLARED_GRACE_S if is_declared else math.inf,
        )
        self._began_at = min(self._began_at, now)
