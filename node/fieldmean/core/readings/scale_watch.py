"""Notices steady readings that jump as a change of unit would make them. It corrects nothing."""

import math
from collections import deque

# A factor, and how far from it a jump may be. Ordinary readings come near the small ones by chance.
_FACTORS = {10: 1.1, 100: 1.25, 1000: 1.5, 10**6: 1.5}
_TEMPERATURES = {"°C and °F": (1.8, 32.0), "°C and K": (1.0, 273.15)}
_STEADY_WITHIN = 0.25


class ScaleWatch:
    def __init__(self) -> None:
        self.warning = ""  # stands until the readings are back
        self._recent: deque[float] = deque(maxlen=4)
        self._before = self._after = 0.0

    def see(self, value: float, may_be_temperature: bool) -> None:
        if self.warning:
            if _distance(value, self._before) < _distance(value, self._after):
                self.warning = ""
        elif self._is_steady() and (how := _likeness(self._recent[-1], value, may_be_temperature)):
            self._before, self._after = self._recent[-1], value
            self.warning = (
                f"a sudden change of scale, from {self._before:g} to {value:g} ({how}): "
                "check the sender's unit"
            )
        self._recent.append(value)

    def _is_steady(self) -> bool:
        return bool(self._recent) and all(
            abs(value - self._recent[-1]) <= _STEADY_WITHIN * abs(self._recent[-1])
            for value in self._recent
        )


def _distance(a: float, b: float) -> float:
    return abs(math.log(a / b)) if a * b > 0 else 100 + abs(a - b)


def _likeness(before: float, after: float, may_be_temperature: bool) -> str:
    small, large = sorted((before, after), key=abs)
    for factor, tolerance in _FACTORS.items():
        # Readings near zero, such as 0.1 and then 1, are often ten times apart.
        is_telling = abs(large) >= 10 or factor >= 1000
        if is_telling and _distance(small * factor, large) < math.log(tolerance):
            return f"a factor of about {factor}"
    low, high = sorted((before, after))
    for units, (slope, shift) in _TEMPERATURES.items():
        if may_be_temperature and high - low > 15 and abs(low * slope + shift - high) < 1.5:
            return f"as between {units}"
    return ""
