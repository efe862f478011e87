"""Two brokers at once: which of the messages that they deliver are passed on.

Every message travels both paths, as in the Parallel Redundancy Protocol, but carries no number.

Rules:
- The first copy is passed on, and the other path then owes one. A payload that is sent again is
  owed again, so it gets through as often as it was sent.
- A will says that one path has lost its sender. It is held for as long as another carries them.
- A path that returns beside a working one is on probation, and is not used: a broker that was
  frozen first delivers all that it was sent long ago.
- What one path lost can arrive by the other after its successor. The state machines refuse it as
  replayed, which with two paths is no fault.
"""

import math
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from fieldmean.core.limits import HEARTBEAT_S, MAX_NODES

PROBATION_S = 2.0  # raising it outlasts a larger flood, and leaves a spare unused for longer
COPY_WAIT_S = 10.0  # keep it above the time that a sender takes to give up a silent broker
MAX_REMEMBERED = 4 * MAX_NODES  # in each table

_TOGETHER_S = 1.0  # paths that come up this close together have no past to tell apart
_CATCH_UP_S = 0.5  # a path that was held up delivers what it owes of one payload within this
_SIGN_OF_LIFE_S = 1.5 * HEARTBEAT_S
_MAX_REPEATS = 1024

K = TypeVar("K")
V = TypeVar("V")


class Sign(NamedTuple):
    """A message's word on whether its sender lives: a heartbeat, or a will."""

    sender: Hashable
    gone: bool


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


@dataclass(slots=True)
class _Sender:
    heard_at: float = -math.inf
    carried_by: set[int] = field(default_factory=set)


@dataclass(slots=True)
class _HeldWill:
    will: Delivery
    sender: _Sender
    path: int
    at: float


class Paths:
    """Paths are numbered from 0. Call `step` after `set_answering`, and again at `due_at`."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._usable_at = [math.inf] * count
        self._stepped_at = -math.inf
        self._copies = _Copies()
        self._last_path: OrderedDict[str, int] = OrderedDict()
        self._senders: OrderedDict[Hashable, _Sender] = OrderedDict()
        self._held: OrderedDict[Hashable, _HeldWill] = OrderedDict()

    def is_up(self, path: int, now: float) -> bool:
        return now >= self._usable_at[path]

    def up(self, now: float) -> list[int]:
        return [path for path in range(self.count) if self.is_up(path, now)]

    def set_answering(self, path: int, answering: bool, now: float) -> None:
        if not answering:
            self._usable_at[path] = math.inf
            for sender in self._senders.values():
                sender.carried_by.discard(path)
            for topic in [topic for topic, last in self._last_path.items() if last == path]:
                del self._last_path[topic]
            if not self.up(now):  # a doubtful path is better than none
                self._usable_at = [now if at < math.inf else at for at in self._usable_at]
        elif self._usable_at[path] == math.inf:
            has_elder = min(self._usable_at) < now - _TOGETHER_S
            self._usable_at[path] = now + PROBATION_S if has_elder else now

    def admit(self, path: int, message: Delivery, sign: Sign | None, now: float) -> bool:
        """Whether to pass a message on now. A will that is held may yet come out of `step`."""
        if self.count == 1:
            return True
        if message.retained:
            # It comes once, at subscribing, and is older than whatever the other path has brought.
            if self._last_path.get(message.topic, path) != path:
                return False
        elif not self.is_up(path, now):
            return False
        if sign and sign.gone:
            return self._admit_will(path, message, sign.sender, now)
        if sign:
            self._note_alive(path, sign.sender, now)
        if not self._copies.is_first(path, hash((message.topic, message.payload)), now):
            return False
        _remember(self._last_path, message.topic, path)
        return True

    def step(self, now: float) -> list[Delivery]:
        """The held wills of senders whom no path carries any more."""
        self._stepped_at = now
        due = [name for name, held in self._held.items() if now >= self._release_at(held)]
        return [self._release(name) for name in due]

    def due_at(self) -> float:
        probations = (at for at in self._usable_at if at > self._stepped_at)
        return min([*probations, *map(self._release_at, self._held.values())], default=math.inf)

    def _note_alive(self, path: int, name: Hashable, now: float) -> None:
        sender = self._senders.get(name) or _Sender()
        sender.heard_at = now
        sender.carried_by.add(path)
        _remember(self._senders, name, sender)
        if (held := self._held.get(name)) and held.path == path:
            del self._held[name]  # it has connected again

    def _admit_will(self, path: int, will: Delivery, name: Hashable, now: float) -> bool:
        if not (sender := self._senders.get(name)):
            return False  # never heard of, or already gone
        sender.carried_by.discard(path)
        held = _HeldWill(will, sender, path, now)
        reported_twice = name in self._held and self._held[name].path != path
        _remember(self._held, name, held)
        if reported_twice or now >= self._release_at(held):
            self._release(name)
            return True
        return False

    def _release_at(self, held: _HeldWill) -> float:
        if held.sender.carried_by:
            return math.inf
        # A path that is newer than the sender's last heartbeat may carry them without our knowing.
        others = (at for path, at in enumerate(self._usable_at) if path != held.path)
        unsure = any(held.sender.heard_at < at < held.at + _SIGN_OF_LIFE_S for at in others)
        return held.at + _SIGN_OF_LIFE_S if unsure else held.at

    def _release(self, name: Hashable) -> Delivery:
        self._senders.pop(name, None)
        return self._held.pop(name).will


@dataclass(slots=True)
class _Debt:
    ahead: int  # the path that brought the first copies
    expiries: list[float]  # one for each copy that the other owes, soonest first


class _Copies:
    """The copies still to come, by the hash of their topic and payload."""

    def __init__(self) -> None:
        self._debts: OrderedDict[int, _Debt] = OrderedDict()

    def is_first(self, path: int, key: int, now: float) -> bool:
        while self._debts and next(iter(self._debts.values())).expiries[-1] <= now:
            self._debts.popitem(last=False)
        debt = self._debts.get(key)
        owed = [at for at in debt.expiries[-_MAX_REPEATS:] if at > now] if debt else []
        if not (debt and owed) or debt.ahead == path:
            _remember(self._debts, key, _Debt(path, [*owed, now + COPY_WAIT_S]))
            return True
        # The rest were lost unless they follow at once. Left owing, they would swallow as many
        # real repeats when the path that is ahead fails.
        debt.expiries = [min(at, now + _CATCH_UP_S) for at in owed[1:]]
        if not debt.expiries:
            del self._debts[key]
        return False


def _remember(table: OrderedDict[K, V], key: K, value: V) -> None:
    table[key] = value
    table.move_to_end(key)
    if len(table) > MAX_REMEMBERED:
        table.popitem(last=False)
