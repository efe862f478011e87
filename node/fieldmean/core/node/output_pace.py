"""When a node's estimate is worth writing to a file, which may be on an SD card.

Rules:
- That the estimate can no longer be trusted is written at once.
- Other changes are paid for from a token bucket. One of value alone may spend only half of it, so
  that settling again need not wait.
- An unchanged file is written again now and then, so that a reader can tell that it is current.
"""

import math

from fieldmean.core.messages import Belief
from fieldmean.core.token_bucket import TokenBucket

REFRESH_S = 30.0
_BUCKET_WRITES = 8
_REFILL_S = 10.0  # lowering it wears a card that much faster under noisy readings
_LEAST_GAP_S = 1.0


def differs(old: Belief, new: Belief) -> bool:
    """By half a quantum: the last digits of an estimate can move for ever."""
    pairs = ((old.estimate, new.estimate), (old.low, new.low), (old.high, new.high))
    return (old.settled, old.unit, old.summary) != (new.settled, new.unit, new.summary) or any(
        a != b and (a is None or b is None or abs(a - b) >= new.resolution / 2) for a, b in pairs
    )


class OutputPace:
    def __init__(self) -> None:
        self._written = Belief()
        self._written_at, self._bucket = -math.inf, TokenBucket(_REFILL_S)

    def due_at(self, belief: Belief) -> float:
        if self._written.settled and not belief.settled:
            return -math.inf
        if belief.settled and not self._written.settled:
            due_at = self._bucket.affordable_at(_BUCKET_WRITES)
        elif differs(self._written, belief):
            due_at = max(
                self._bucket.affordable_at(_BUCKET_WRITES // 2), self._written_at + _LEAST_GAP_S
            )
        else:
            due_at = math.inf
        return min(due_at, self._written_at + REFRESH_S)

    def note_written(self, belief: Belief, now: float) -> None:
        self._written, self._written_at = belief, now
        self._bucket.spend(now)
