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
from fieldmean.sources.payloads.places import Place, follow

_REMEMBERED = 8
_REPLACED_AFTER_S = 600.0
# Each names a device. Those after a `+` do so only beside the first, as rtl_433 has them.
_NAME_KEYS = (
    "device_id deviceId dev_id sensor_id sensorId node_id entity_id mac device sensor Device src "
    "end_device_ids.device_id deviceInfo.devEui devEUI model+id+channel senml_name bn"
).split()
_KINDS = frozenset({"model", "sensor", "type", "channel", "protocol"})  # shared by many devices


class Device(NamedTuple):
    topic: str
    label: str  # of a value that was picked without --field
    names: Mapping[str, str]

    @classmethod
    def at(cls, place: Place, topic: str, label: str) -> "Device":
        names: dict[str, str] = {}
        for node in place.objects:
            for keys in (group.split("+") for group in _NAME_KEYS):
                values = {key: _name(node, key, place) for key in keys}
                names |= {key: text for key, text in values.items() if text and values[keys[0]]}
        return cls(topic, label, names)


def _name(node: Mapping[str, object], key: str, reading: Place) -> str:
    found = follow(node, key) if "." in key or key in node else None
    if not found or (found.holder is reading.holder and found.key == reading.key):
        return ""
    return str(found.value)[:64] if isinstance(found.value, str | int) else ""


class Devices:
    def __init__(self, match: Mapping[str, str]) -> None:
        self._match = match
        self._followed: Device | None = None
        self._replaced: Device | None = None
        self._heard_at = 0.0
        self._recent: deque[tuple[str, Decimal]] = deque(maxlen=_REMEMBERED)  # advice, and value

    @property
    def advice(self) -> str:
        return next((advice for advice, _ in reversed(self._recent) if advice), "")

    def is_other(self, device: Device) -> bool:
        return bool(self._advice_on(device))

    def rival(self, device: Device, value: Decimal, now: float) -> Rival | None:
        """None if the reading counts."""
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
                ",".join(map("=".join, ({**self._match} | {k: d.names[k] for k in keys}).items()))
                for d in (ours, device)
            )
            return _several("devices publish", "--match", *picks)
        if device.label != ours.label:
            return _several("values come", "--field", ours.label, device.label)
        # Several receivers may hear the one device that --match names.
        is_named = self._match and {*self._match, *ours.names} - _KINDS
        if device.topic != ours.topic and not is_named:
            topics = (f"mqtt:{each.topic}" for each in (ours, device))
            return _several("devices publish", "--source", *topics)
        return ""


def _several(what: str, flag: str, *choices: str) -> str:
    flags = " or ".join(f"{flag} {shlex.quote(choice[:200])}" for choice in choices)
    return f"several {what} here: pick one with {flags}"
