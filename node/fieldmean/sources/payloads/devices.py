"""Keeps a node to one device where several publish.

The first device heard is followed, and another is reported. While the other keeps coming with
different values, nothing tells which was meant, so neither counts.
"""

import shlex
from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from fieldmean.core.readings.events import Rival
from fieldmean.core.readings.turns import Turns
from fieldmean.core.units import leaps
from fieldmean.sources.payloads.naming import NamingKeys, labels_at
from fieldmean.sources.payloads.places import Place, values_of
from fieldmean.tables.words import words_of

_REMEMBERED = 8
_REPLACED_AFTER_S = 600.0
KINDS = frozenset({"model", "sensor", "type", "channel", "protocol"})  # shared by many devices
_IDS = ("id", "mac", "serial", "address", "eui")


class Device(NamedTuple):
    """Whom a message is from. Two on one topic differ in their `names`."""

    topic: str
    label: str  # of a value that was picked without --field
    names: Mapping[str, str]  # as --match takes them; a key is added when evidence shows it
    ids: Mapping[str, str]  # what would be the same if another receiver heard it


def as_match(names: Mapping[str, str]) -> str:
    return ",".join(map("=".join, names.items()))


class Devices:
    def __init__(self, match: Mapping[str, str]) -> None:
        self._match = match
        self._followed: Device | None = None
        self._replaced: Device | None = None
        self._heard_at = 0.0
        self._recent: deque[tuple[str, Decimal | None]] = deque(maxlen=_REMEMBERED)  # advice, value
        self._keys = NamingKeys()
        self._topics: Turns | None = None  # of messages that bear the same ids
        self._are_topics_apart = False
        self._mixed = ""  # advice, if what has counted so far has just proved to be a mixture

    def identify(
        self, place: Place, topic: str, label: str, value: Decimal | None, quantity: str
    ) -> Device:
        """The device that a message is from. Its reading, if it has one, serves as evidence."""
        labels, ours = labels_at(place), self._followed
        device = Device(topic, label, self._keys.names(labels), telling_ids(labels))
        if value is None:
            return device
        is_ours = not self._advice_on(device)
        if learned := self._keys.learn(topic, labels, value, quantity):
            key, (first, second, *_) = learned
            device = device._replace(names=self._keys.names(labels))
            if ours and is_ours:
                self._followed = ours._replace(names={**ours.names, key: first})
                self._mixed = self._advice_on(ours._replace(names={key: second}))
        elif is_ours and not self._are_topics_apart:
            self._topics = self._topics or Turns(leaps=leaps(quantity))
            if self._topics.see(topic, value):
                self._are_topics_apart, self._mixed = True, _by_topic(*self._topics.latest)
        return device

    def may_have_sent(self, topic: str, document: object) -> bool:
        """Whether a message without a reading may be from the device that is followed."""
        if not (ours := self._followed) or topic != ours.topic:
            return False
        found = ((values_of(document, key), text) for key, text in ours.names.items())
        return all(not values or text in values for values, text in found)

    @property
    def advice(self) -> str:
        return next((advice for advice, _ in reversed(self._recent) if advice), "")

    def is_other(self, device: Device) -> bool:
        return bool(self._advice_on(device))

    def rival(self, device: Device, value: Decimal, now: float) -> Rival | None:
        """None if the reading counts."""
        if mixed := self._mixed:
            self._mixed = ""
            self._recent.extend([(mixed, None)] * 2)
            return Rival(mixed, persists=True, has_mixed=True)
        advice = self._advice_on(device)
        if advice and self._succeeds(device, now):
            self._replaced, advice = self._followed, ""
            self._recent.clear()
        if not advice:
            self._followed, self._heard_at = device, now
        self._recent.append((advice, value))
        own = {str(value) for other, value in self._recent if not other}
        persists = sum(str(value) not in own for _, value in self._recent) >= 2
        return Rival(self.advice, persists) if advice or persists else None

    def _differences(self, device: Device) -> list[str]:
        ours = self._followed.names if self._followed else {}
        return [key for key in ours if device.names.get(key, ours[key]) != ours[key]]

    def _succeeds(self, device: Device, now: float) -> bool:
        """A radio draws a new id with each battery, which a --match without the id allows for."""
        if not self._match or self._differences(device) != ["id"] or device == self._replaced:
            return False
        is_gone = now - self._heard_at > _REPLACED_AFTER_S and all(a for a, _ in self._recent)
        return "channel" in self._match or is_gone

    def _advice_on(self, device: Device) -> str:
        if not (ours := self._followed):
            return ""
        if keys := self._differences(device):
            picks = (
                as_match({**self._match} | {k: d.names[k] for k in keys}) for d in (ours, device)
            )
            return _several("devices publish", "--match", *picks)
        if device.label != ours.label:
            return _several("values come", "--field", ours.label, device.label)
        if device.topic == ours.topic or self._is_heard_twice(ours, device):
            return ""
        return _by_topic(ours.topic, device.topic)

    def _is_heard_twice(self, ours: Device, device: Device) -> bool:
        """Several receivers may hear one device. Its name says so, unless its readings deny it."""
        is_picked = self._match and {*self._match, *ours.names} - KINDS
        is_named = ours.ids and ours.ids == device.ids
        return bool(is_picked or is_named) and not self._are_topics_apart


def telling_ids(labels: Mapping[str, str]) -> dict[str, str]:
    """Empty unless they single a device out: every Shelly has a probe whose id is 0."""
    ids = {key: text for key, text in labels.items() if _is_id(key)}
    return ids if "model" in labels or any(len(text) > 2 for text in ids.values()) else {}


def _is_id(key: str) -> bool:
    words = words_of(key).split()
    return bool(words) and words[-1] in _IDS and not {"gateway", "gw", "model"} & set(words)


def _by_topic(*topics: str) -> str:
    return _several("devices publish", "--source", *(f"mqtt:{topic}" for topic in topics[:2]))


def _several(what: str, flag: str, *choices: str) -> str:
    flags = " or ".join(f"{flag} {shlex.quote(choice[:200])}" for choice in choices)
    return f"several {what} here: pick one with {flags}"
