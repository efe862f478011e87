"""Where in a message the value is: `--field` and `--match`."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

Json = dict[str, Any]

_MAX_DEPTH = 32
_MAX_CANDIDATES = 64


class Place(NamedTuple):
    objects: tuple[Json, ...]  # from the message's top down to the one that holds the value
    keys: tuple[str, ...]  # the key taken in each

    @property
    def holder(self) -> Json:
        return self.objects[-1]

    @property
    def key(self) -> str:
        return self.keys[-1]

    @property
    def value(self) -> object:
        return self.holder[self.key]


def is_number(value: object) -> bool:
    return isinstance(value, int | Decimal) and not isinstance(value, bool)


def as_object(node: object) -> Json:
    """A list is an object whose keys are numbers."""
    if isinstance(node, list):
        return {str(index): item for index, item in enumerate(node)}
    return node if isinstance(node, dict) else {}


def follow(node: object, path: str) -> Place | None:
    """Keys may hold dots and colons themselves. A key in the same case comes first."""
    holder = as_object(node)
    for key in sorted(holder, key=lambda key: not path.startswith(key)):
        if key.lower() == path.lower():
            return Place((holder,), (key,))
        is_on_path = path.lower().startswith(key.lower() + ".")
        if is_on_path and (rest := follow(holder[key], path[len(key) + 1 :])):
            return Place((holder, *rest.objects), (key, *rest.keys))
    return None


def places(node: object) -> Iterator[Place]:
    """Every place in a message, each object's own before those inside it."""
    pending = [Place((as_object(node),), ())]
    while pending:
        above = pending.pop()
        for key, value in above.holder.items():
            yield (place := Place(above.objects, (*above.keys, key)))
            if isinstance(value, dict | list) and len(place.keys) < _MAX_DEPTH:
                pending.append(Place((*place.objects, as_object(value)), place.keys))


def values_of(node: object, key: str) -> list[str]:
    """What a key of `--match` holds: here if it is here, and otherwise anywhere below."""
    found = [here] if (here := follow(node, key)) else [p for p in places(node) if p.key == key]
    return [str(place.value) for place in found if not isinstance(place.value, dict | list)]


def locate(document: object, field: str, match: Mapping[str, str]) -> Place | None:
    if not match:
        only = isinstance(document, list) and len(document) == 1
        return follow(document, field) or (follow(document, f"0.{field}") if only else None)
    return _in_matching_object(document, field, match) or _near_match(document, field, match)


def below(above: Place, path: str) -> Place | None:
    """The place at a path from the object that holds another."""
    rest = follow(above.holder, path)
    return rest and Place(above.objects[:-1] + rest.objects, above.keys[:-1] + rest.keys)


def _in_matching_object(document: object, field: str, match: Mapping[str, str]) -> Place | None:
    """The object that matches may have moved in the message, so the field's last key is enough."""
    first = next(iter(match))
    for place in places(document):
        holder = place.holder
        if place.key == first and all(
            key in holder and str(holder[key]).lower() == value.lower()
            for key, value in match.items()
        ):
            found = below(place, field) or below(place, field.rpartition(".")[2])
            if found:
                return found
    return None


def _near_match(document: object, field: str, match: Mapping[str, str]) -> Place | None:
    """A device may be named beside its readings. The nearest place with the key decides."""
    first = field.partition(".")[0].lower()
    starts = (place for place in places(document) if place.key.lower().startswith(first))
    for start in islice(starts, _MAX_CANDIDATES):
        found = below(start, field)
        if found and all(nearest_is(found, key, value) for key, value in match.items()):
            return found
    return None


def nearest_is(place: Place, key: str, wanted: str) -> bool:
    for depth in reversed(range(len(place.objects))):
        node = place.objects[depth]
        if depth < len(place.objects) - 1:  # an object with readings of its own names only those
            node = {name: item for name, item in node.items() if place.key not in as_object(item)}
        if values := values_of(node, key):
            return wanted.lower() in map(str.lower, values)
    return False
