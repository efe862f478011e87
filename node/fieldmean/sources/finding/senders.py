"""Which devices a message speaks for, and how each one's value is picked out of it.

A device is named by the levels that the topic's wildcards stand for, and then by the keys of the
message that name a device. One message may hold several, as Tasmota's does with several probes.
"""

import contextlib
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from fieldmean.core.errors import BadReadingError
from fieldmean.core.limits import MAX_DEVICES, MAX_MESSAGE_BYTES
from fieldmean.core.readings.events import Reading
from fieldmean.core.units import quantity_of
from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import from_text
from fieldmean.sources.payloads.devices import KINDS
from fieldmean.sources.payloads.documents import is_json, parse_json, parse_pairs, text_of
from fieldmean.sources.payloads.naming import NamingKeys, labels_at
from fieldmean.sources.payloads.places import Place, below, locate, nearest_is, places
from fieldmean.sources.payloads.reader import parse_match

# Where nothing else tells devices apart, the first of these is believed without evidence.
_GUESSES = ("name", "room", "location", "serial", "address", "id")
_MOST_PLACES = 2000


class Sender(NamedTuple):
    topic: str
    levels: tuple[str, ...]
    labels: Mapping[str, str]  # the words around its value, of which some name it
    # For one of several in a message: what tells it from the others, and the options that pick it.
    inner: str = ""
    field: str = ""
    match: str = ""


def wildcard_levels(pattern: str, topic: str) -> tuple[str, ...] | None:
    """What each wildcard stands for; None if the topic does not match."""
    wanted, levels = pattern.split("/"), topic.split("/")
    if wanted[-1] == "#" and len(levels) >= len(wanted) - 1:
        levels[len(wanted) - 1 :] = ["/".join(levels[len(wanted) - 1 :])]
    if len(wanted) != len(levels):
        return None
    pairs = list(zip(wanted, levels, strict=True))
    if any(each not in ("+", "#", level) for each, level in pairs):
        return None
    return tuple(level for each, level in pairs if each in ("+", "#"))


def topic_for(template: str, pattern: str, parts: tuple[str, ...]) -> str:
    """Each `+` stands for the pattern's wildcard at that level, or else for the next in order."""
    wild = [at for at, level in enumerate(pattern.split("/")) if level in ("+", "#")]
    levels = template.split("/")
    for order, at in enumerate(at for at, level in enumerate(levels) if level == "+"):
        levels[at] = parts[min(wild.index(at) if at in wild else order, len(parts) - 1)]
    return "/".join(levels)


class Senders:
    def __init__(self, options: SourceOptions) -> None:
        self.keys = NamingKeys()
        self._options, self._field, self._match = options, options.field or "", parse_match(options)

    def in_message(self, topic: str, levels: tuple[str, ...], payload: bytes) -> list[Sender]:
        """It also learns which keys name devices, and that may change earlier senders' `parts`."""
        if not self._field:
            return [Sender(topic, levels, {})]
        with contextlib.suppress(BadReadingError, RecursionError):
            text = text_of(topic, payload) if len(payload) <= MAX_MESSAGE_BYTES else ""
            document = parse_json(text) if is_json(text) else parse_pairs(text)
            place = locate(document, self._field, self._match)
            is_searched = self._match or not place
            found = self._inside(topic, levels, document)
            inside = list(islice(found, MAX_DEVICES + 1)) if is_searched else []
            if not place or len(inside) > 1:
                return inside
            labels, value = labels_at(place), from_text(str(place.value), self._options.decimal)
            if isinstance(value, Reading):
                quantity = quantity_of(place.key, self._options.unit or "")
                self.keys.learn(topic, labels, value.value, quantity)
            return [Sender(topic, levels, labels)]
        return []

    def names(self, sender: Sender) -> dict[str, str]:
        names = self.keys.names(sender.labels)
        if not (sender.levels or sender.inner or names.keys() - KINDS):
            names |= _guess(sender.labels)
        return names

    def parts(self, sender: Sender) -> tuple[str, ...]:
        names = sorted(self.names(sender).items(), key=lambda item: (item[0] != "model", item))
        own = [text for _, text in names if text not in (*sender.levels, sender.inner)]
        parts = (*sender.levels, *own, *filter(None, [sender.inner]))
        return parts if any(parts) else (sender.topic,)

    def _inside(self, topic: str, levels: tuple[str, ...], document: object) -> Iterator[Sender]:
        first = self._field.partition(".")[0].lower()
        for start in islice(places(document), _MOST_PLACES):
            place = start.key.lower() == first and below(start, self._field)
            if place and all(nearest_is(place, *pair) for pair in self._match.items()):
                yield self._inner(topic, levels, place, start)

    def _inner(self, topic: str, levels: tuple[str, ...], place: Place, start: Place) -> Sender:
        """By its own name where it has one, as its place in the message may change."""
        own = {key: str(text) for key, text in start.holder.items() if type(text) in (str, int)}
        own = {key: text for key, text in own.items() if _can_be_matched(text)}
        names = {key: text for key, text in self.keys.names(own).items() if key not in KINDS}
        labels = {key: text for key, text in labels_at(place).items() if key not in own}
        if names := names or _guess(own) or self.keys.names(own):
            match = ",".join(map("=".join, (names | self._match).items()))
            return Sender(topic, levels, labels, "/".join(names.values()), self._field, match)
        return Sender(topic, levels, labels, "/".join(start.keys[:-1]), ".".join(place.keys))


def _can_be_matched(text: str) -> bool:
    return 0 < len(text) <= 64 and text.isprintable() and text == text.strip() and "," not in text


def _guess(labels: Mapping[str, str]) -> dict[str, str]:
    keys = (key for guess in _GUESSES for key in labels if key.lower() == guess)
    return {key: labels[key] for key in islice(keys, 1)}
