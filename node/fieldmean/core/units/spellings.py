"""From a unit as somebody wrote it to the unit in the table."""

import functools
import re
import unicodedata

from fieldmean.core.units.table import DOUBTFUL, Unit, spelled_units

# With the degree sign of other code pages, as it looks when read as Windows-1252.
_DEGREE = re.compile(
    r"^(&?deg(rees?)?[.;_]?|grad(?= ?c)|o(?=[cf]$)"
    r"|¡[ãæ]|\ufffd\u2039|¢x|â?[°*˚\ufffd?¡ø'])\s*(?=.)",
    re.IGNORECASE,
)
_EXACT = dict(spelled_units())


def _by_lower_case() -> dict[str, Unit]:
    units: dict[str, Unit] = {}
    for spelling, unit in _EXACT.items():
        clashes = units.setdefault(spelling.lower(), unit) != unit
        if clashes:  # `mw` could be mW or MW
            units[spelling.lower()] = Unit(spelling.lower(), unit.quantity, None)
    return units


_ANY_CASE = _by_lower_case()


def plain(text: str) -> str:
    """Without the differences that never matter. Case may."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip()
    if text.lower() not in _ANY_CASE:
        text = _DEGREE.sub("", text.removeprefix("[").removesuffix("]"))
    return re.sub(r"[ ^]|(?<=[Ww])[·.-](?=h)", "", text)


@functools.lru_cache(256)
def find_unit(text: str) -> Unit | None:
    spelling = plain(text)
    return _EXACT.get(spelling) or _ANY_CASE.get(spelling.lower())


def is_unit(text: str) -> bool:
    """Whether text that could be anything, such as a cell or the word after a number, is a unit."""
    return len(text) < 40 and find_unit(text) is not None and plain(text).lower() not in DOUBTFUL


def quantity_of_unit(text: str) -> str:
    """Such as `temperature` or `power`; empty if the unit is unknown."""
    return unit.quantity if (unit := find_unit(text)) else ""
