"""Keeps two topology services from steering one cluster.

Rules:
- A service listens before it leads, and stands by for as long as it hears a leader.
- One that takes over has a higher term. Where two leaders meet, the lower term stays.
- A leader whose hub was cut off hears the nodes return one by one, and waits for all of them.
"""

import math

from fieldmean.core.limits import HEARTBEAT_S, MAX_COUNTER, PRESENCE_TIMEOUT_S
from fieldmean.core.messages import Beacon

# Long enough to hear every node and any leader at least twice.
WARM_UP_S = 2.2 * HEARTBEAT_S
REUNION_S = 8.0  # the longest reconnection, a broker's probation, and a beacon


class Election:
    def __init__(self, identity: int) -> None:
        self.identity = identity
        self.leading = False
        self.rival = 0
        self._term = 1
        self._quiet_at = math.inf
        self._warm_at = math.inf
        self._reunited_at = -math.inf

    def resume(self, now: float) -> None:
        """Start listening, after a start, a reconnection or a freeze."""
        self._warm_at = now + WARM_UP_S
        self._quiet_at = now + PRESENCE_TIMEOUT_S if self.rival else now

    def await_reunion(self, now: float) -> None:
        if self.leading:
            self._reunited_at = now + REUNION_S

    def hear(self, beacon: Beacon, now: float) -> None:
        if beacon.topology == self.identity:
            return
        if not beacon.term:
            if beacon.topology == self.rival:
                self.rival, self._quiet_at = 0, now
        elif not self.leading or (beacon.term, beacon.topology) < (self._term, self.identity):
            self.leading, self.rival = False, beacon.topology
            self._term = min(beacon.term + 1, MAX_COUNTER)
            self._quiet_at = now + PRESENCE_TIMEOUT_S

    def may_assign(self, now: float) -> bool:
        warm = now >= self._warm_at
        if warm and now >= self._quiet_at:
            self.leading, self.rival = True, 0
        return warm and self.leading and now >= self._reunited_at

    def beacon(self, *, one_path: bool) -> Beacon:
        return Beacon(topology=self.identity, term=self._term, one_path=one_path)
