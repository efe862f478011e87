"""Whether moving readings have kept a gossiping cluster unsettled, or its interval wide.

Such a cluster settles now and then, so the time in trouble is set against the time out of it.
"""

import math

from fieldmean.core.monitor.dashboard import Dashboard

_MINUTE_S = 60.0
_WIDE_QUANTA = 5  # on steady readings it is two or three


class Unrest:
    def __init__(self) -> None:
        self._trouble_s = 0.0
        self._reviewed_at = math.inf
        self._moved_at = -math.inf

    def note_movement(self, now: float) -> None:
        self._moved_at = now

    def has_lasted(self, dashboard: Dashboard, resolution: float, now: float) -> bool:
        is_wide = (dashboard.interval_width or 0) > _WIDE_QUANTA * resolution
        is_troubled = dashboard.status == "settling" or (dashboard.settled and is_wide)
        is_gossiping = dashboard.round and not dashboard.relayed
        is_moving = now - self._moved_at < _MINUTE_S / 2
        elapsed_s, self._reviewed_at = max(0.0, now - self._reviewed_at), now
        self._trouble_s += elapsed_s if is_troubled and is_moving else -elapsed_s
        self._trouble_s = min(max(self._trouble_s, 0.0), 1.5 * _MINUTE_S) if is_gossiping else 0.0
        return self._trouble_s >= _MINUTE_S
