"""Whether the series in a table all measure one thing, so that their mean means something."""

from collections.abc import Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from fieldmean.core.units import are_different_quantities, quantity_of, unit_in_name
from fieldmean.files.roles import words_of

Key = TypeVar("Key", bound=Hashable)


class Series(NamedTuple):
    name: str
    unit: str

    @property
    def quantity(self) -> str:
        """An unknown unit stands for a quantity of its own."""
        return quantity_of(self.name, self.unit) or self.unit

    @property
    def is_bare(self) -> bool:
        """Whether the name is only that of a quantity, and so not of a place or a sensor."""
        words = set(words_of(self.name).split()) - set(words_of(unit_in_name(self.name)).split())
        return len(words) == 1 and (word := words.pop()).isalpha() and bool(quantity_of(word))


class Mixture(NamedTuple, Generic[Key]):
    first_group: list[Key]
    description: str


def find_mixture(series: Mapping[Key, Series]) -> Mixture[Key] | None:
    """None if nothing says that the series measure different things."""
    quantities = {key: each.quantity for key, each in series.items()}
    groups: dict[str, list[Key]] = {}
    for key, quantity in quantities.items():
        alike = (q for q in groups if q and quantity and not are_different_quantities(q, quantity))
        groups.setdefault(next(alike, quantity), []).append(key)
    # A name that tells nothing is most often a thermometer's, as `cellar` is beside `attic (°C)`.
    if groups.keys() == {"", "temperature"}:
        if not any(series[key].is_bare for key in groups["temperature"]):
            return None
    elif len(groups) < 2:
        return None
    examples = (
        f"{series[keys[0]].name[:40]!r} is {quantity or 'something unnamed'}"
        for quantity, keys in list(groups.items())[:6]
    )
    return Mixture(next(iter(groups.values())), ", ".join(examples))
