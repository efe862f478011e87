"""`--availability`: topics on which a device, or its bridge, says whether it is there."""

import contextlib
import math

from fieldmean.core.errors import BadReadingError
from fieldmean.core.readings.events import Event, Fault, Gone, Reading
from fieldmean.files.text import decode_bytes
from fieldmean.sources.payloads.documents import is_json, parse_json
from fieldmean.sources.payloads.places import is_number, places

# The surest first: a `state` may be that of a switch.
_KEYS = "online available availability connected reachable alive status state value".split()
# With Homie's and Z-Wave's states. A device that says that it sleeps has kept its last value.
_ONLINE = "online true 1 on up available connected ready sleeping alert alive awake asleep".split()
_OFFLINE = "offline false 0 off down unavailable disconnected init lost dead unreachable".split()
_EARLY_S = 10.0  # a device that comes back may send its reading just before it says so
_BRIEF_S = 300.0
_SLEEPS = "if it sleeps between readings, leave out --availability"


def is_online(text: str) -> bool | None:
    """None if the text says neither."""
    words = [text.strip('"')]
    if is_json(text):
        with contextlib.suppress(BadReadingError, RecursionError):
            found = {at.key.lower(): at.value for at in reversed(list(places(parse_json(text))))}
            # One topic may carry both, and then a `value` of 0 or 1 is a reading.
            words = [
                str(found.get(k)) for k in _KEYS if k != "value" or not is_number(found.get(k))
            ]
    known = (word for word in map(str.lower, words) if word in _ONLINE + _OFFLINE)
    return next((word in _ONLINE for word in known), None)


class Availability:
    def __init__(self, topics: list[str]) -> None:
        self.online: dict[str, bool | None] = dict.fromkeys(topics)
        self._early: tuple[float, Reading | None] = (-math.inf, None)
        self._unclear: dict[str, str] = {}
        self._came_at: dict[str, float] = {}
        self._brief_visits = 0  # in a row

    def hear(self, topic: str, payload: bytes, now: float) -> Event:
        text = decode_bytes(payload[:4096]).strip("\0").strip()
        self._unclear.pop(topic, None)
        if not text:  # how Homie and Zigbee2MQTT say that a device was removed
            self.online[topic] = False if topic.endswith("/$state") else None
            return Gone(f"{topic} was cleared, as when a device is removed")
        if (online := is_online(text)) is None:
            cause = self._unclear[topic] = f"{topic} says {text[:40]!r}, not online or offline"
            return Fault(cause, is_of_value=False, is_own=False, doubt=cause)
        was_online, self.online[topic] = self.online[topic], online
        if not online:
            self._early = (-math.inf, None)
            if was_online:
                is_brief = now - self._came_at[topic] < _BRIEF_S
                self._brief_visits = (self._brief_visits + 1) * is_brief
            hint = f"; {_SLEEPS}" * bool(self._brief_visits)
            return Gone(f"{topic} says that the device is offline{hint}", self._doubt(topic))
        if not was_online:
            self._came_at[topic] = now
        if False in self.online.values():
            return None
        (sent_at, reading), self._early = self._early, (-math.inf, None)
        reading = reading and reading._replace(doubt=reading.doubt or self._doubt(topic))
        return reading if now - sent_at <= _EARLY_S else None

    def screen(self, event: Event, now: float) -> Event:
        """A bridge may publish the last values of a device that it knows to be offline."""
        if not isinstance(event, Reading):
            return event
        for topic, online in self.online.items():
            if online is False:
                self._early = (now, None if event.is_replayed else event)
                return Fault(f"a value came while {topic} says offline", is_of_value=False)
            is_silent = online is None and not event.is_replayed
            silence = f"--availability {topic} has said nothing so far" * is_silent
            event = event._replace(doubt=event.doubt or self._doubt(topic) or silence)
        return event

    def _doubt(self, topic: str) -> str:
        flaps = f"the device keeps going offline, and so out of the average: {_SLEEPS}"
        return self._unclear.get(topic) or flaps * (self._brief_visits > 1)
