"""Numbers that loggers write where they have no reading, such as -999.

Each is also a value that some sensor really gives: 999.9 hPa, or -999 W from a roof. So one is a
code only if the ordinary values of its column come nowhere near it.
"""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from fieldmean.core.errors import FieldmeanError
from fieldmean.runtime.logs import log

# An ordinary value is near if it has the same sign, and this share of the size. It makes 999 a code
# among bearings, which end at 360, and a reading among amounts of CO2, which begin at 400.
_NEAR = Decimal("0.39")


class _Code(NamedTuple):
    near: Decimal  # with no ordinary value this near, it is a code for certain
    is_code_alone: bool  # in a column that holds nothing else


def _nines(*lengths: int) -> list[str]:
    return [f"{'9' * length}.{'9' * decimals}" for length in lengths for decimals in range(5)]


_CODES = {
    Decimal(text): code
    for texts, code in (
        (_nines(2), _Code(Decimal("0.1"), is_code_alone=False)),
        (_nines(3, 4, 5, 6, 7), _Code(_NEAR, is_code_alone=False)),
        ([f"-{nines}" for nines in _nines(2)], _Code(_NEAR, is_code_alone=False)),
        ([f"-{nines}" for nines in _nines(3, 4, 5, 6, 7)], _Code(_NEAR, is_code_alone=True)),
        # Weather archives, and Campbell's loggers.
        ("9999.9 -8888 -7777 -7999 -6999".split(), _Code(_NEAR, is_code_alone=True)),
        # The ends of a 16-bit register, whole and in tenths.
        ("-32768 -32767 -3276.8 -3276.7".split(), _Code(_NEAR, is_code_alone=True)),
        ("32767 3276.7 65535 6553.5".split(), _Code(_NEAR, is_code_alone=False)),
        # Arduino's library for a DS18B20 that is unplugged, in °C and °F.
        ("-127 -196.6".split(), _Code(_NEAR, is_code_alone=False)),
    )
    for text in texts
}
_ZERO = Decimal(0)


class MissingCodes:
    def __init__(self, given: str | None, survey: Callable[[], Iterable[tuple[int, Decimal]]]):
        """`survey` gives every (column, value) of the table. Few tables need that extra pass."""
        words = re.findall(r"[^,;\s]+", (given or "").lower())
        self._usual = {} if "none" in words else _CODES
        self._given = {_as_number(word) for word in words if word != "none"}
        self._survey: Callable[[], Iterable[tuple[int, Decimal]]] | None = survey
        self._extremes: dict[int, tuple[Decimal, Decimal]] = {}
        self._doubted: set[Decimal] = set()

    def is_candidate(self, value: Decimal) -> bool:
        return value in self._usual or value in self._given

    def is_code(self, column: int, value: Decimal) -> bool:
        if value in self._given:
            return True
        if not (code := self._usual.get(value)):
            self._note(column, value)
            return False
        if self._survey:
            for other_column, other in self._survey():
                if not self.is_candidate(other):
                    self._note(other_column, other)
            self._survey = None
        if column not in self._extremes:
            return code.is_code_alone or self._doubt(value)
        nearest = max(extreme / value for extreme in self._extremes[column])
        is_certain = nearest < code.near and str(value) != "99"  # archives write 99.0
        return is_certain or (nearest < _NEAR and self._doubt(value))

    def _note(self, column: int, value: Decimal) -> None:
        low, high = self._extremes.setdefault(column, (_ZERO, _ZERO))
        if not low <= value <= high:
            self._extremes[column] = min(low, value), max(high, value)

    def _doubt(self, value: Decimal) -> bool:
        if value not in self._doubted:
            self._doubted.add(value)
            log.warning(
                "%s counts as a reading: if it stands for none, give --missing=%s", value, value
            )
        return False


def _as_number(word: str) -> Decimal:
    if not re.fullmatch(r"[-+]?[0-9]+(\.[0-9]*)?(e[-+]?[0-9]{1,3})?", word):
        raise FieldmeanError(f"--missing takes numbers such as -127,85.0, or none: not {word!r}")
    return Decimal(word)
