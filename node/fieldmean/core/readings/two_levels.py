"""Notices two devices that send alike, with nothing in their messages to tell them apart.

No air goes to and fro between two levels that are far apart, and is never seen on the way.
"""

from collections import deque
from itertools import pairwise

_FAR = 5  # degrees, or points of humidity: more than any sensor's last digit
_NARROW = 0.1  # each level, against the distance between them
_CROSSINGS = 6


class TwoLevels:
    def __init__(self) -> None:
        self.warning = ""
        self._recent: deque[float] = deque(maxlen=32)

    def see(self, value: float) -> bool:
        """Whether the warning may have changed."""
        recent = self._recent
        is_far = bool(recent) and abs(value - recent[-1]) > _FAR
        recent.append(value)
        if not (is_far or self.warning):
            return False
        low, high = min(recent), max(recent)
        is_between = any(min(each - low, high - each) > _NARROW * (high - low) for each in recent)
        crossings = (abs(a - b) > max(_FAR, (high - low) / 2) for a, b in pairwise(recent))
        if is_between or sum(crossings) < _CROSSINGS:
            self.warning = ""
        elif not self.warning:
            self.warning = (
                f"the readings go to and fro between {low:g} and {high:g}: if two devices send "
                "them, give each a topic or a name of its own"
            )
        return True
