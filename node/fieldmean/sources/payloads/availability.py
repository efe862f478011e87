"""`--availability`: topics on which a device, or its bridge, says whether it is there."""

import contextlib
import math

from fieldmean.core.errors import BadReadingError
from fieldmean.core.readings.events import Event, Fault, Gone, Reading
from fieldmean.files.text import decode_bytes
from fieldmean.sources.payloads.documents import is_json, parse_json
from fieldmean.sources.payloads.places import follow

_KEYS = ("state", "status", "availability", "online", "available", "connected")
# With Homie's states. A device that is `sleeping` has said so, and its last value holds.
_ONLINE = "online true 1 on up available connected ready sleeping alert".split()
_OFFLINE = "offline false 0 off down unavailable disconnected init lost".split()
_EARLY_S = 10.0  # a device that comes back may send its reading just before it says so


def is_online(text: str) -> bool | None:
    """None if the text says neither."""
    if is_json(text):
        with contextlib.suppress(BadReadingError):
            document = parse_json(text)
            text = next((str(at.value) for key in _KEYS if (at := follow(document, key))), "")
    word = text.strip('"').lower()
    return word in _ONLINE if word in _ONLINE + _OFFLINE else None


class Availability:
    def __init__(self, topics: list[str]) -> None:
        self.online: dict[str, bool | None] = dict.fromkeys(topics)
        self._early: tuple[float, Reading | None] = (-math.inf, None)

    def hear(self, topic: str, payload: bytes, now: float) -> Event:
        if not (text := decode_bytes(payload[:4096]).strip()):
            return None
        if (online := is_online(text)) is None:
            return Fault(f"{topic} says {text[:40]!r}, not online or offline", is_of_value=False)
        self.online[topic] = online
        if not online:
            self._early = (-math.inf, None)
            return Gone(f"{topic} says that the device is offline")
        if False in self.online.values():
            return None
        (sent_at, reading), self._early = self._early, (-math.inf, None)
        return reading if now - sent_at <= _EARLY_S else None

    def screen(self, event: Event, now: float) -> Event:
        """A bridge may publish the last values of a device that it knows to be offline."""
        if not isinstance(event, Reading):
            return event
        for topic, online in self.online.items():
            if online is False:
                self._early = (now, None if event.is_replayed else event)
                return Fault(f"a value came while {topic} says offline", is_of_value=False)
            if online is None and not (event.is_replayed or event.doubt):
                event = event._replace(doubt=f"--availability {topic} has said nothing so far")
        return event
