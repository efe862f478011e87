"""Where a message may state the unit of a value. `core.units` says what a spelling means."""

from collections.abc import Iterator

from fieldmean.core.units import (
    STATISTICS,
    are_convertible,
    are_different_quantities,
    quantity_in_name,
    quantity_of,
    quantity_of_unit,
    unit_in_name,
)
from fieldmean.sources.payloads.places import Json, Place, as_object, follow, is_number
from fieldmean.sources.payloads.senders import ecowitt, shelly, tasmota, zigbee2mqtt

# Keys and topic levels that say nothing of what is measured.
_PLAIN_NAMES = frozenset("value val v state reading data result measurement wert".split())
_UNIT_KEYS = (
    "unit units u uom unit_of_measurement unitOfMeasurement unitCode einheit "
    "attributes.unit_of_measurement"
).split()
_OWN_UNIT_KEYS = "{}_unit {}_units {}Unit {}Units {}_scale unit_{} units.{} unit.{}".split()
_NOT_MEASURED = frozenset("id time timestamp ts t bt channel".split())
_ALSO_PLACES = ("bar", "pa", "mb", "psi")
_SYSTEMS = {("temperature", "imperial"): "°F", ("temperature", "metric"): "°C"}


def is_plain(name: str) -> bool:
    return not name or name.isdigit() or name.lower() in _PLAIN_NAMES


def telling_name(names: list[str] | tuple[str, ...]) -> str:
    """The last of some keys or topic levels that is more than `value`, `max` or a number."""
    telling = (name for name in names if not is_plain(name) and name.lower() not in STATISTICS)
    return ["", *telling][-1]


def unit_at(place: Place, topic: str, given: str) -> str:
    """The nearest statement wins. `given` is --unit, which only outranks a guess from the topic."""
    name = telling_name(place.keys)
    units = [shelly.KEY_UNITS.get(place.key, ""), unit_in_name(place.key)]
    if ecowitt.is_converted(place):
        return ""
    if not zigbee2mqtt.has_display_unit(place, topic):
        units += _beside(place, name)
    units.append(unit_in_name(name) if name else _in_topic(topic.split("/"), given))
    return next(filter(None, units), "")


def _in_topic(levels: list[str], given: str) -> str:
    """A level is more often a place than a unit: `wine_bar`, or the room `f` of `temperature/f`."""
    *above, last = ["", *(level for level in levels if not is_plain(level))][-2:]
    if not (unit := unit_in_name(last)) and quantity_of_unit(last) and not given and last != "k":
        unit = unit_in_name("/".join([*above, last]))
    is_doubtful = unit.lower() in _ALSO_PLACES and quantity_in_name("/".join(levels)) != "pressure"
    return "" if is_doubtful or (given and not are_convertible(unit, given)) else unit


def _beside(place: Place, name: str) -> Iterator[str]:
    key, quantity = place.key, quantity_of(name)
    for unit_key in tasmota.unit_keys(key):
        yield from (_text(node, unit_key) for node in reversed(place.objects))
    own = [_text(place.holder, pattern.format(key)) for pattern in _OWN_UNIT_KEYS]
    for node, group in zip(place.objects[:-1], place.keys, strict=False):
        own += [_text(node, f"{table}.{key}") for table in (f"{group}_units", "units")]
    yield from filter(quantity_of_unit, own)
    for node in reversed(place.objects):
        is_holder = node is place.holder
        # `temp_unit` serves every temperature; a plain `unit` only what it can be the unit of.
        for other, text in node.items():
            is_unit_key = other.lower().endswith(("unit", "units")) and isinstance(text, str)
            if (
                is_unit_key
                and quantity
                and quantity_of(other) == quantity == quantity_of_unit(text)
            ):
                yield text[:40]
        for text in filter(None, (_text(node, unit_key) for unit_key in _UNIT_KEYS)):
            measured = quantity_of_unit(text)
            if text.lower() in ("metric", "imperial", "standard", "si", "us"):
                yield _SYSTEMS.get((quantity, text.lower()), "")
            elif quantity and measured:
                yield "" if are_different_quantities(quantity, measured) else text
            elif is_holder and (is_plain(key) or (measured and _stands_alone(place))):
                yield text


def _stands_alone(place: Place) -> bool:
    numbers = {key for key, value in place.holder.items() if is_number(value)}
    return not {key for key in numbers if key.lower() not in _NOT_MEASURED} - {place.key}


def _text(node: Json, path: str) -> str:
    value = found.value if (found := follow(as_object(node), path)) else None
    return value.strip()[:40] if isinstance(value, str) and not value.isdigit() else ""
