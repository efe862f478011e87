"""Whether a label, such as a key of a message or a column of a table, tells devices apart.

It does if its values take turns, each with readings of its own: when a value comes back, its
reading is far from the one just before, and close to its own last. A counter or a clock never
comes back, and a signal strength that flickers has no readings of its own.
"""

from collections import deque
from decimal import Decimal

_MOST_VALUES = 128
_BRIEF = 3  # messages in a turn, as a radio repeats itself
_STATES = frozenset("on off true false yes no idle standby running active open closed".split())


class Turns:
    def __init__(self, *, leaps: bool, is_name: bool = False) -> None:
        """A quantity that `leaps` does so with its device's state, so it takes more evidence. A
        label that `is_name`, by its key, is neither a state nor derived from the reading."""
        self._is_name = is_name
        self.latest: dict[str, float] = {}  # of each value, in the order that they first came
        self.returns: deque[tuple[float, float]] = deque(maxlen=16)  # a jump, and an own move
        self._leaps, self._label, self._runs = leaps and not is_name, "", (0, 0)

    def see(self, label: str, reading: Decimal) -> bool:
        """Whether this reading completes the evidence."""
        if label.lower() in _STATES or (self._leaps and label == "0" and abs(reading) < 1):
            return False
        value, own, before = float(reading), self.latest.get(label), self.latest.get(self._label)
        is_turn, is_brief = label != self._label, min(self._runs) <= _BRIEF
        self._runs = (self._runs[1], 1) if is_turn else (self._runs[0], self._runs[1] + 1)
        self._label, self.latest[label] = label, value
        if len(self.latest) > _MOST_VALUES:
            del self.latest[next(iter(self.latest))]
        if not is_turn or own is None or before is None:
            return False
        jump, move = abs(value - before), abs(value - own)
        # A label may be derived from the reading, and follow its last digit up and down.
        share = 0.1 if label.isdigit() and not (move or self._is_name) else 0.004
        digit = 10.0 ** max(-30, min(int(reading.as_tuple().exponent), 0))
        is_clear = jump > max(share * abs(value), 1.5 * digit) and (is_brief or not self._leaps)
        self.returns.append((jump * is_clear, move))
        jumps, moves = zip(*self.returns, strict=True)
        count = sum(map(bool, jumps))
        # The fewer the turns, the likelier it is that noise alone has made them look so.
        return count >= (4 if self._leaps else 2) and sum(jumps) > (3 + 40 / count**2) * sum(moves)
