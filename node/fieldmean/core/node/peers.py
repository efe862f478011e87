"""What a node knows about one incoming link: the shares in hand, and how well it hears."""

from collections import deque

from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import MAX_ROUNDS_AHEAD, PRESENCE_TIMEOUT_S
from fieldmean.core.messages import Share

_SILENT_ROUNDS = 8  # at 30% loss, chance alone does this once in 15,000 rounds
_GONE_ROUNDS = 20
_LEAP_WITNESSES = 3
_MAX_LEAP = 2**32


class Peer:
    def __init__(self, key: int, depth: int, now: float) -> None:
        self.key = key
        self.pending: deque[tuple[int, Share | None]] = deque(maxlen=depth)  # None: known lost
        self.awaited = True  # false after a miss: a frozen node costs its neighbours one deadline
        self.gone = False
        self.heard_at = now
        self._newest = 0
        self._missed = 0
        self._leap: list[int] = []

    @property
    def silent(self) -> bool:
        return self._missed >= _SILENT_ROUNDS

    def accept(self, share: Share, current_round: int, *, lost: bool) -> None:
        if share.round <= self._newest:
            raise RejectedError("replayed", f"round {share.round} after round {self._newest}")
        if share.round > current_round + MAX_ROUNDS_AHEAD and not self._confirms_leap(share.round):
            raise RejectedError("far-future", f"round {share.round} in round {current_round}")
        self._leap.clear()
        self._newest = share.round
        self.awaited = True
        if share.round >= current_round:
            self.pending.append((share.round, None if lost else share))

    def has_answered(self, round_: int) -> bool:
        """Whether waiting longer is pointless: the share is here, or a later one is."""
        return self._newest >= round_

    def take(self, round_: int, now: float) -> Share | None:
        while self.pending and self.pending[0][0] < round_:
            self.pending.popleft()
        if self.pending and self.pending[0][0] == round_ and (share := self.pending.popleft()[1]):
            self._missed, self.heard_at = 0, now
            return share
        self._missed += 1
        self.awaited = self.has_answered(round_)
        return None

    def is_overdue(self, now: float) -> bool:
        return self._missed >= _GONE_ROUNDS and now - self.heard_at > PRESENCE_TIMEOUT_S

    def _confirms_leap(self, round_: int) -> bool:
        """A neighbour really can be far ahead, after a freeze. Then its rounds keep counting up."""
        if self._leap and not 0 < round_ - self._leap[-1] <= MAX_ROUNDS_AHEAD:
            self._leap.clear()
        if round_ - self._newest <= _MAX_LEAP:
            self._leap.append(round_)
        return len(self._leap) >= _LEAP_WITNESSES
