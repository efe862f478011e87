"""What a node knows about its incoming links: the shares in hand, and how well it hears."""

from collections import deque

from fieldmean.core.errors import RejectedError
from fieldmean.core.limits import MAX_ROUNDS_AHEAD, PRESENCE_TIMEOUT_S
from fieldmean.core.messages import Share

_SILENT_ROUNDS = 8  # at 30% loss, chance alone does this once in 15,000 rounds
_GONE_ROUNDS = 20
_NEWCOMER_LAG_ROUNDS = 3
_LEAP_WITNESSES = 3
_MAX_LEAP = 2**32


class Peer:
    def __init__(self, key: int, depth: int, now: float, grace_s: float) -> None:
        """For `grace_s`, or until it falls into step, it may not have been told of the link."""
        self.key = key
        self.pending: deque[tuple[int, Share | None]] = deque(maxlen=depth)  # None: known lost
        # False after a miss: a frozen node costs its neighbours one deadline.
        self.awaited = not grace_s
        self.gone = False
        self.is_deaf = False  # it does not count the link: it lacks it, or does not hear this node
        self.heard_at = now
        self.is_new = bool(grace_s)
        self.is_unproven = self.is_new  # until its first share, even once the grace is over
        self._grace_until = now + grace_s
        self._newest = 0
        self.missed = 0  # in a row
        self._leap: list[int] = []

    @property
    def silent(self) -> bool:
        return self.missed >= _SILENT_ROUNDS

    @property
    def is_in_doubt(self) -> bool:
        return self.silent and not self.gone

    def accept(self, share: Share, current_round: int, *, lost: bool) -> None:
        if share.round <= self._newest:
            raise RejectedError("replayed", f"round {share.round} after round {self._newest}")
        if share.round > current_round + MAX_ROUNDS_AHEAD and not self._confirms_leap(share.round):
            raise RejectedError("far-future", f"round {share.round} in round {current_round}")
        self._leap.clear()
        self._newest = share.round
        # A newcomer that starts far behind has to hear a round before it can answer one.
        self.awaited = not self.is_new or share.round >= current_round - _NEWCOMER_LAG_ROUNDS
        if share.round >= current_round:
            self.pending.append((share.round, None if lost else share))

    def has_answered(self, round_: int) -> bool:
        """Whether waiting longer is pointless: the share is here, or a later one is."""
        return self._newest >= round_

    def take(self, round_: int, now: float) -> Share | None:
        while self.pending and self.pending[0][0] < round_:
            self.pending.popleft()
        if self.pending and self.pending[0][0] == round_ and (share := self.pending.popleft()[1]):
            self.missed, self.heard_at = 0, now
            self.is_new = self.is_unproven = False
            return share
        self.is_new &= now < self._grace_until
        self.missed += not self.is_new
        self.awaited = self.has_answered(round_)
        return None

    def is_overdue(self, now: float) -> bool:
        return self.missed >= _GONE_ROUNDS and now - self.heard_at > PRESENCE_TIMEOUT_S

    def _confirms_leap(self, round_: int) -> bool:
        """A neighbour really can be far ahead, after a freeze. Then its rounds keep counting up."""
        if self._leap and not 0 < round_ - self._leap[-1] <= MAX_ROUNDS_AHEAD:
            self._leap.clear()
        if round_ - self._newest <= _MAX_LEAP:
            self._leap.append(round_)
        return len(self._leap) >= _LEAP_WITNESSES
