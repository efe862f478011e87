"""Whether the series in a table all measure one thing, so that their mean means something."""

from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from fieldmean.core.units import are_different_quantities, quantity_of, unit_in_name
from fieldmean.tables.words import words_of

Key = TypeVar("Key", bound=Hashable)

# Only where no other letter heads a column, as `a` to `z` would.
_INITIALS = {"t": "temperature", "h": "humidity", "p": "pressure"}


class Series(NamedTuple):
    name: str
    unit: str

    @property
    def quantity(self) -> str:
        """An unknown unit stands for a quantity of its own."""
        return quantity_of(self.name, self.unit) or self.unit

    @property
    def words(self) -> set[str]:
        return set(words_of(self.name).split()) - set(words_of(unit_in_name(self.name)).split())


class Mixture(NamedTuple, Generic[Key]):
    first_group: list[Key]  # of one quantity
    description: str


def find_mixture(series: Mapping[Key, Series]) -> Mixture[Key] | None:
    """None if nothing says that the series measure different things."""
    letters = {each.name.lower() for each in series.values() if len(each.name) == 1}
    initials = _INITIALS if letters <= _INITIALS.keys() else {}
    groups: dict[str, list[Key]] = {}
    for key, each in series.items():
        quantity = each.quantity or initials.get(each.name.lower(), "")
        alike = (q for q in groups if q and quantity and not are_different_quantities(q, quantity))
        groups.setdefault(next(alike, quantity), []).append(key)
    # A name that tells nothing is most often a thermometer's, as `cellar` is beside `attic (°C)`.
    # Not so where the names differ only in their quantity, as `shed_temp` and `shed_ph` do.
    if groups.keys() == {"", "temperature"}:
        shared = set.intersection(*(each.words for each in series.values()))
        if not any(_is_quantity(series[key].words - shared) for key in groups["temperature"]):
            return None
    elif len(groups) < 2:
        return None
    examples = (
        f"{series[keys[0]].name[:40]!r} is {quantity or 'something unnamed'}"
        for quantity, keys in list(groups.items())[:6]
    )
    first = next(iter(groups))
    if not first and len(groups[first]) == 1:  # one unnamed series is more often an id
        first = next(filter(None, groups))
    return Mixture(groups[first], ", ".join(examples))


def _is_quantity(words: set[str]) -> bool:
    return len(words) == 1 and all(word.isalpha() and quantity_of(word) for word in words)
