"""Numbers that stand for no reading, such as -999. Every source's readings pass this one gate.

Each is also a value that some sensor really gives: 999.9 hPa, or -127 W from a roof. So one is a
code only if the sensor's ordinary values come nowhere near it. A table knows all of those, and a
live source those that it has given so far.
"""

import functools
import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.units import CELSIUS, Conversion, conversion, quantity_of

# An ordinary value is near if it has the same sign, and this share of the size. It makes 999 a code
# among bearings, which end at 360, and a reading among amounts of CO2, which begin at 400.
_NEAR = 0.39


class _Code(NamedTuple):
    is_code_alone: bool  # with no ordinary value to go by
    near: float = _NEAR  # with none this near, it is a code for certain


def _nines(*lengths: int, sign: str = "") -> str:
    return " ".join(f"{sign}{'9' * n}.{'9' * decimals}" for n in lengths for decimals in range(5))


def _register_ends(bits: int, *decimals: int) -> str:
    """With a sign and without, and their neighbours, which some protocols reserve too."""
    half = 1 << bits - 1
    ends = (-half, 1 - half, half - 1, half, 2 * half - 2, 2 * half - 1)
    return " ".join(f"{end}e-{places}" for end in ends for places in decimals)


def _table(*rows: tuple[str, _Code]) -> dict[float, _Code]:
    return {float(text): code for texts, code in rows for text in texts.split()}


_CERTAIN, _LIKELY, _UNSURE = _Code(True), _Code(False), _Code(False, near=0)
_CODES = _table(
    (_nines(2), _Code(False, near=0.1)),
    (_nines(3, 4, 5, 6, 7) + " " + _nines(2, sign="-"), _LIKELY),
    (_nines(3, 4, 5, 6, 7, sign="-"), _CERTAIN),
    ("9999.9 -8888 -7777 -7999 -6999", _CERTAIN),  # weather archives, and Campbell's loggers
    # The more digits a register has, the less its ends come by chance, wherever the point is.
    (_register_ends(16, 0, 1) + " " + _register_ends(24, 0), _LIKELY),
    (_register_ends(32, 0, 1, 2, 3) + " -32768 -32767 -3276.8 -3276.7", _CERTAIN),
    ("-127 -196.6", _LIKELY),  # Arduino's library for a DS18B20 that is unplugged, in °C and °F
)
# No air is like the others, so they need no ordinary value to stand out against.
_OF_AIR = {value: code if 0 < value < 100 else _CERTAIN for value, code in _CODES.items()}
_OF_AIR |= _table((_register_ends(16, 2), _CERTAIN))
# An open thermocouple or Pt100, at the ends of the range of a MAX31855, MAX6675 or MAX31865.
_OPEN = "-270 -454 2047.75 1023.75 767.96875 767.97 988.79 -242.02"
_ZERO_KELVIN = "-273 -273.1 -273.15 -273.2 -459.67 -459.7"
_RANGE_ENDS = "-200 -210 850 1372 1768 1820"  # of a Pt100, and of the kinds of thermocouple
# A heater may well take 999 W.
_OF_SWITCHED = {
    value: _UNSURE if abs(value) < 1000 and not code.is_code_alone else code
    for value, code in _CODES.items()
}
_FAILED = _table(("-1 -2", _CERTAIN))  # as drivers return, of what cannot be below zero
_BY_QUANTITY = {
    "temperature": _OF_AIR | _table((f"{_OPEN} {_ZERO_KELVIN}", _CERTAIN), (_RANGE_ENDS, _LIKELY)),
    "humidity": _OF_AIR | _FAILED | _table(("255", _CERTAIN)),
    "concentration": _CODES | _FAILED,
    "illuminance": _OF_SWITCHED | _FAILED,
}
_ODD_ALONE = ("", "temperature")
# A DS18B20 that has just lost its power.
_POWER_ON = {CELSIUS: _table(("85", _Code(False, 0.5))), "°F": _table(("185", _Code(False, 0.6)))}


@functools.lru_cache(64)
def _codes_of(name: str, unit: str) -> Callable[[float], _Code | None]:
    quantity = quantity_of(name, unit)
    is_switched = quantity.endswith(("power", "current"))
    codes = _BY_QUANTITY.get(quantity, _OF_SWITCHED if is_switched else _CODES)
    for symbol, more in _POWER_ON.items():
        codes = codes | more if conversion(unit, symbol) == Conversion() else codes
    if quantity == "temperature":
        return lambda value: codes.get(value) or (_wrapped(value) if abs(value) > 600 else None)
    if quantity == "humidity" and conversion(unit, "%") == Conversion():
        return lambda value: codes.get(value) if -10 < value < 120 else _Code(True, float("inf"))
    return codes.get


def _wrapped(value: float) -> _Code | None:
    """A frost that was read without its sign, in tenths or hundredths: 6553.1 is -0.5. A kiln
    can be at 650 °C, so that needs ordinary values to stand out against."""
    if 6493.6 < value <= 6553.6 or 3216.8 < abs(value) < 3336.8 or 4036 < value <= 4096:
        return _CERTAIN if value % 1 else _LIKELY
    return _LIKELY if 615.36 < value <= 655.36 or 64936 < value <= 65536 else None


class Gate:
    """For the readings of one sensor, as the source gives them."""

    def __init__(self, missing: str | None, name: str, scale: Decimal = Decimal(1)) -> None:
        """`missing` is the option, and `name` says what is measured, if anything does."""
        words = re.findall(r"[^,;\s]+", (missing or "").lower())
        self.has_usual = "none" not in words
        self.doubt = ""  # about the last value
        self._given = {_as_number(word) for word in words if word != "none"}
        self._name, self._scale = name, None if scale == 1 else scale
        self._extremes: tuple[float, float] | None = None  # of the ordinary values, and zero

    def is_suspect(self, value: Decimal, unit: str) -> bool:
        """Whether it is a code or may be one. Any other value is noted as ordinary."""
        number = float(value)
        if number in self._given or (self.has_usual and self._code(value, number, unit)):
            return True
        low, high = self._extremes or (0.0, 0.0)
        if not (self._extremes and low <= number <= high):
            self._extremes = min(low, number), max(high, number)
        return False

    def is_code(self, value: Decimal, unit: str) -> bool:
        self.doubt = ""
        if not self.is_suspect(value, unit):
            return False
        if (number := float(value)) in self._given:
            return True
        code = self._code(value, number, unit)
        assert code
        nearest = max(extreme / number for extreme in self._extremes or [0])
        # Archives write 99.0, not 99.
        if (nearest < code.near and str(value) != "99") if self._extremes else code.is_code_alone:
            return True
        # A first reading of 99 %, or of 999 hPa, is nothing odd.
        if nearest < _NEAR and (self._extremes or quantity_of(self._name, unit) in _ODD_ALONE):
            self.doubt = f"{value} counts: if it stands for no reading, give --missing={value}"
        return False

    def _code(self, value: Decimal, number: float, unit: str) -> _Code | None:
        code_of = _codes_of(self._name, unit)
        if self._scale is None or not 0 < abs(number) < 1e20:
            return code_of(number)
        return _CODES.get(number) or code_of(float(value * self._scale))


def _as_number(word: str) -> float:
    if not re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?(e[-+]?[0-9]{1,3})?", word):
        raise FieldmeanError(f"--missing takes numbers such as -127,85.0, or none: not {word!r}")
    return float(word)
