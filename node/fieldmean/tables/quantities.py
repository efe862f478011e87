"""Whether the series in a table all measure one thing, so that their mean means something."""

import re
from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from fieldmean.core.units import quantity_of, unit_in_name
from fieldmean.tables.words import words_of

Key = TypeVar("Key", bound=Hashable)

# Only where no other letter heads a column, as `a` to `z` would.
_INITIALS = {"t": "temperature", "h": "humidity", "p": "pressure"}
# These share their units.
_SUBSTANCE = re.compile(
    r"(?<![a-z])(pm ?(2[._,]?5|10|1|4)|e?co2|t?voc|no2|so2|o3|hcho)(?![a-z0-9])"
)
# What a device says of itself is seldom what is wanted.
_ASIDES = ("battery", "signal")


class Series(NamedTuple):
    name: str
    unit: str

    @property
    def quantity(self) -> str:
        """An unknown unit stands for a quantity of its own."""
        if substance := _SUBSTANCE.search(self.name.lower()):
            return re.sub("[._, ]", "", substance[0])
        return quantity_of(self.name, self.unit) or self.unit

    @property
    def words(self) -> set[str]:
        return set(words_of(self.name).split()) - set(words_of(unit_in_name(self.name)).split())


class Mixture(NamedTuple, Generic[Key]):
    first_group: list[Key]  # of one quantity
    description: str

    def __str__(self) -> str:
        return f"holds different quantities, which cannot be averaged together ({self.description})"


def find_mixture(series: Mapping[Key, Series]) -> Mixture[Key] | None:
    """None if nothing says that the series measure different things."""
    letters = {each.name.lower() for each in series.values() if len(each.name) == 1}
    initials = _INITIALS if letters <= _INITIALS.keys() else {}
    groups: dict[str, list[Key]] = {}
    for key, each in series.items():
        groups.setdefault(each.quantity or initials.get(each.name.lower(), ""), []).append(key)
    # A name that tells nothing is most often a thermometer's, as `cellar` is beside `attic (°C)`.
    # Not so where the names differ only in their quantity, as `shed_temp` and `shed_ph` do.
    for vague, known in (
        ("", "temperature"),
        ("percentage", "humidity"),
        ("percentage", "moisture"),
    ):
        if groups.keys() == {vague, known}:
            shared = set.intersection(*(each.words for each in series.values()))
            if not any(_is_quantity(series[key].words - shared) for key in groups[known]):
                return None
    if len(groups) < 2:
        return None
    examples = (
        f"{series[keys[0]].name[:40]!r} is {quantity or 'something unnamed'}"
        for quantity, keys in list(groups.items())[:6]
    )
    # Those with no name may well be of several quantities.
    first = min(groups, key=lambda quantity: (quantity in _ASIDES, not quantity))
    return Mixture(groups[first], ", ".join(examples))


def _is_quantity(words: set[str]) -> bool:
    return len(words) == 1 and all(word.isalpha() and quantity_of(word) for word in words)
