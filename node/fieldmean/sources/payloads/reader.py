"""The reading in a message, a line, a file or a program's output.

What is peculiar to one sender is in `senders/`. No message is an error: each gives an event.
"""

import re
import shlex
import time
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.core.readings.events import Event, Fault, Reading, SourceTraits, Unrelated
from fieldmean.core.units import quantity_of
from fieldmean.options.source import SourceOptions
from fieldmean.runtime.logs import printable
from fieldmean.sources.base import from_text
from fieldmean.sources.payloads.devices import Device, Devices
from fieldmean.sources.payloads.documents import is_json, parse_json, parse_pairs, text_of
from fieldmean.sources.payloads.places import Place, as_object, is_number, locate, places, values_of
from fieldmean.sources.payloads.senders import senml, shelly, zigbee2mqtt
from fieldmean.sources.payloads.stated_units import is_plain, telling_name, unit_at

# A word in place of a reading says that the sensor is out, except for these.
_NO_OUTAGE = frozenset("null nan none inf ok online connected ready".split())
_WORD = re.compile(r"[^\W\d]+([ /-][^\W\d]+)?[.!]?")
_VALID = re.compile(r"(is|data|sensor)?_?(valid|ok)", re.IGNORECASE)
_RETAINED = "a retained message may be days old; --accept-retained counts it"
_OLD_AFTER_S = 300
_FIELDS_SHOWN = 6
_PLACES_SEARCHED = 500
_MAX_UNIT = 24


def parse_match(options: SourceOptions) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in re.split(",(?=[^,]*=|$)", options.match or "")]
    pairs = [pair for pair in pairs if any(pair)]
    if not all(key and equals for key, equals, _ in pairs):
        raise FieldmeanError(f"--match {options.match!r} is not KEY=VALUE[,KEY=VALUE]")
    if pairs and not options.field:
        raise FieldmeanError("--match needs --field")
    return {key.strip(): value.strip() for key, _, value in pairs}


class PayloadReader:
    """Remembers which device it follows, and its last report, so that each counts once."""

    def __init__(self, options: SourceOptions, *, is_shared: bool = False) -> None:
        """On a shared medium, such as a broker, a bare number may be anyone's."""
        self._options, self._field = options, options.field or ""
        self._match = parse_match(options)
        self._devices = Devices(self._match)
        self._probe: dict[str, str] = {}
        self._last_report: object = None
        self._takes_bare = not (options.field and is_shared)
        self._has_had_bare = False
        self._has_company = False  # the reading has come in one message with other devices' own
        self.units: dict[str, str] = {}  # by topic, as stated on another one

    def traits(self, source: str, topic: str = "") -> SourceTraits:
        identity = f"{source} {self._field} {self._options.match or ''}".strip()
        return SourceTraits(identity, self._name(topic))

    def read(self, topic: str, payload: bytes | str, *, retained: bool = False) -> Event:
        if isinstance(payload, bytes) and len(payload) > MAX_MESSAGE_BYTES:
            return Fault(f"a message of over {MAX_MESSAGE_BYTES} bytes", is_of_value=False)
        try:
            if not (text := text_of(topic, payload)):
                return Unrelated("")  # also how a retained message is cleared
            return self._event(topic, text, retained, time.time())
        except (BadReadingError, RecursionError) as error:
            cause = (
                "the message is nested too deeply" if isinstance(error, RecursionError) else error
            )
            return Fault(str(cause), False, is_own=self._devices.may_have_sent(topic, None))

    def forget_report(self) -> None:
        """The next message counts, even if it bears the time of the last."""
        self._last_report = None

    def _name(self, topic: str) -> str:
        return telling_name([*topic.split("/"), *self._field.split(".")])

    def _device_and_value(self, place: Place, topic: str) -> tuple[Device, Reading | Fault]:
        event, value, unit = self._value_at(place, topic), None, self._options.unit or ""
        if isinstance(event, Reading):
            value, unit = event.value, event.unit or unit
        quantity = quantity_of(telling_name(place.keys) or self._name(topic), unit)
        label = "" if self._field else place.key
        return self._devices.identify(place, topic, label, value, quantity), event

    def _event(self, topic: str, text: str, retained: bool, wall_time: float) -> Event:
        place = self._find(topic, text)
        if not isinstance(place, Place):
            return place
        top = place.objects[0]
        seen_at = zigbee2mqtt.last_seen(top)
        if seen_at is not None and (age_s := wall_time - seen_at) > _OLD_AFTER_S:
            return Fault(f"an old value: its last_seen is {age_s:.0f} s ago", is_of_value=False)
        if seen_at is None and retained and not self._options.accept_retained:
            return Fault(_RETAINED, is_of_value=False)
        device, event = self._device_and_value(place, topic)
        if isinstance(event, Fault) and self._devices.is_other(device):
            return event._replace(is_of_value=False, is_own=False)
        # Radios repeat each report, and a reconnection brings a retained one again.
        stamp = seen_at or top.get("time") or ""
        last, self._last_report = self._last_report, (stamp, event, device.names)
        if (stamp or retained) and last == self._last_report:
            return None
        if isinstance(event, Fault):
            return event
        if rival := self._devices.rival(device, event.value, wall_time):
            return rival
        # Tasmota renumbers its probes when one drops out, but each keeps its Id.
        self._probe = {"Id": str(place.holder["Id"])[:64]} if "Id" in place.holder else {}
        probe = printable("".join(self._probe.values()))
        self._has_company |= any(len(set(values_of(top, key))) > 1 for key in self._match)
        doubt = self._devices.advice or event.doubt
        return event._replace(device=probe, is_replayed=retained, doubt=doubt)

    def _find(self, topic: str, text: str) -> Place | Unrelated:
        bare = Place(({"": text},), ("",))
        if is_json(text):
            document = parse_json(text)
        elif isinstance(from_text(text, self._options.decimal), Reading):
            if not self._takes_bare:
                return Unrelated(f"{text[:40]!r} is a bare number, which needs no --field")
            if not self._has_had_bare:  # a labelled line before it was a program's greeting
                self._has_had_bare, self._devices = True, Devices(self._match)
            return bare
        elif not (document := parse_pairs(text)) or (self._has_had_bare and not self._field):
            return bare
        if self._field:
            self._takes_bare = False
            found = locate(document, self._field, self._match or self._probe)
            return found or Unrelated(
                self._why_not_found(document, text), self._is_own(topic, document)
            )
        fields = list(self._fields(document))
        if not is_json(text):
            if not fields:
                return bare
            if len(fields) == 1 and self._is_measurement(fields[0]):
                return fields[0]
        raise BadReadingError(f"the message needs --field{_choices(fields, text)}")

    def _is_own(self, topic: str, document: object) -> bool:
        """A probe that is missing from its device's report is dead. One radio among many is not."""
        found = ((values_of(document, key), wanted) for key, wanted in self._match.items())
        fits = all(not values or own.lower() in map(str.lower, values) for values, own in found)
        has_company = self._has_company or self._probe
        return self._devices.may_have_sent(topic, None if has_company else document) and bool(
            fits or has_company
        )

    def _is_measurement(self, place: Place) -> bool:
        """`temp=47.2'C` is one. `error=5` and `Retry in: 3` are not."""
        number = self._number(place.value)
        has_unit = isinstance(number, Reading) and number.unit
        is_named = " " not in place.key and (is_plain(place.key) or quantity_of(place.key))
        return bool(has_unit or is_named) and quantity_of(place.key) not in ("battery", "signal")

    def _number(self, value: object) -> Reading | Fault:
        if isinstance(value, str):
            event = from_text(value, self._options.decimal)
            is_outage = _WORD.fullmatch(value) and value.lower() not in _NO_OUTAGE
            return Fault(f"no value ({value!r})", is_outage=True) if is_outage else event
        if is_number(value):
            number = Decimal(value)  # type: ignore[arg-type]
            return Reading(number) if number.is_finite() else Fault(f"no value ({number})")
        if value is None:
            return Fault(f"the field {self._field!r} is null")
        inside = [p._replace(keys=(self._field, *p.keys)) for p in self._fields(value)]
        return Fault(f"the field {self._field!r} is not a number{_choices(inside, str(value))}")

    def _value_at(self, place: Place, topic: str) -> Reading | Fault:
        event, given = self._number(place.value), self._options.unit or ""
        if isinstance(event, Fault):
            return event
        if any(flag is False and _VALID.fullmatch(key) for key, flag in place.holder.items()):
            return Fault("the device marks its reading as not valid")
        unit = event.unit or self.units.get(topic) or unit_at(place, topic, given)
        reading = Reading(event.value, printable(" ".join(unit.split()))[:_MAX_UNIT])
        cause = shelly.why_faulty(reading._replace(unit=reading.unit or given), place, topic)
        doubt = senml.doubt(place, event.value) if self._options.scale == 1 else ""
        return Fault(cause) if cause else reading._replace(doubt=doubt)

    def _fields(self, document: object) -> Iterator[Place]:
        first = islice(places(document), _PLACES_SEARCHED)
        scalars = (p for p in first if is_number(p.value) or isinstance(p.value, str))
        return (place for place in scalars if isinstance(self._number(place.value), Reading))

    def _why_not_found(self, document: object, text: str) -> str:
        for key, wanted in (self._match or self._probe).items():
            values = values_of(as_object(document), key)
            if wanted.lower() not in map(str.lower, values):
                latest = f"has {key}={values[0][:40]}" if values else f"is {text[:80]}"
                return f"none matches {key}={wanted}; the latest {latest}"
        fields = list(self._fields(document))
        return f"none has the field {self._field!r}{_choices(fields, text)}"


def _choices(fields: list[Place], text: str) -> str:
    """Those that name a measurement come first."""
    fields = sorted(fields, key=lambda p: not (is_plain(p.key) or quantity_of(p.key)))
    paths = [shlex.quote(".".join(place.keys)[:100]) for place in fields[:_FIELDS_SHOWN]]
    return f"; try --field {' or '.join(paths)}" if paths else f"; it is {text[:80]}"
