"""What a node has from one neighbour in the tree.

Rules:
- A share is state: only the newest counts, and only until the next is 3 s overdue.
- A link that is down *asks* in every share, and comes up with a share that answers one of those.
  So nothing that was sent before it went down counts, however late a frozen broker delivers it.
- A newer share of another epoch takes it down: the neighbour has moved to another tree.
"""

import math

from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import LATE_AFTER_S
from fieldmean.core.messages import Share, Tally


class Link:
    def __init__(self, node: str, key: int, next_round: int, overdue_at: float) -> None:
        self.key = key
        self.is_up = False
        self.tally: Tally | None = None  # of all on its side, once it has heard from them
        self.overdue_at = overdue_at
        self.asked_in = 0  # the round of its latest share, if that asked
        self._node = node
        self._asking_since = next_round
        self._newest = 0
        self._promised_s: float | None = None  # from a share's arrival until the next step

    @property
    def due_at(self) -> float:
        if self._promised_s is not None:
            return -math.inf
        return self.overdue_at if self.is_up else math.inf

    def is_superseded_by(self, share: Share) -> bool:
        return self.is_up and share.round > self._newest

    def hear(self, share: Share) -> int:
        """Take a share of this epoch, and return how many before it were missed."""
        if share.round <= self._newest:
            raise RejectedError("replayed", f"share {share.round} after share {self._newest}")
        missed = share.round - self._newest - 1 if self.is_up else 0
        self._newest, self._promised_s = share.round, share.next_ms / 1000
        self.asked_in = share.round if self._node in share.deaf_to else 0
        self.is_up |= share.answers.get(self._node, 0) >= self._asking_since
        self.tally = share.tallies.get(self._node) if self.is_up else None
        return missed

    def is_overdue(self, now: float) -> bool:
        if self._promised_s is not None:
            self.overdue_at, self._promised_s = now + self._promised_s + LATE_AFTER_S, None
        return now >= self.overdue_at

    def take_down(self, next_round: int) -> None:
        self.is_up, self.tally, self._asking_since = False, None, next_round
        self._newest = self.asked_in = 0
