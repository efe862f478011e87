"""Notices steady readings that jump as a change of unit, or a broken probe, would make them."""

import math
from collections import deque

from fieldmean.core.units import CELSIUS

# A factor, and how far from it a jump may be. Ordinary readings come near the small ones by chance.
_FACTORS = {10: 1.1, 100: 1.25, 1000: 1.5, 10**6: 1.5}
_TEMPERATURES = {"°C and °F": (1.8, 32.0), "°C and K": (1.0, 273.15)}
_STEADY_WITHIN = 0.25
_WILD = 100  # degrees


class ScaleWatch:
    def __init__(self, unit: str, is_temperature: bool) -> None:
        self._may_be_celsius, self._is_temperature = unit in ("", CELSIUS), is_temperature
        self.warning = ""  # stands until the readings are back
        self._recent: deque[float] = deque(maxlen=4)
        self._before = self._after = 0.0

    def see(self, value: float) -> bool:
        """Whether the warning may have changed."""
        last = self._recent[-1] if self._recent else value
        is_stirred = (
            bool(self.warning) or abs(value - last) > 15 or abs(value - last) > abs(last) / 2
        )
        if self.warning:
            is_back = _distance(value, self._before) < _distance(value, self._after)
            # It may be the first reading that was wrong.
            was_wild = self._is_temperature and abs(value) < _WILD < abs(self._before)
            self.warning *= not (is_back or was_wild)
        elif is_stirred:
            self._before, self._after = last, value
            self.warning = self._about_jump(last, value)
        self._recent.append(value)
        return is_stirred

    def _about_jump(self, last: float, value: float) -> str:
        jump = f"from {last:g} to {value:g}"
        if self._is_steady() and (how := _likeness(last, value, self._may_be_celsius)):
            return f"a sudden change of scale, {jump} ({how}): check the sender's unit"
        # One that is counted in thousandths moves by hundreds.
        if self._is_temperature and abs(value - last) > _WILD > min(abs(value), abs(last)):
            return f"the temperature leapt {jump}: check for an open or shorted probe"
        return ""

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
