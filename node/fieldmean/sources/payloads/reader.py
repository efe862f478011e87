"""Readings out of what Zigbee2MQTT, Tasmota, ESPHome, Shelly and rtl_433 publish."""

import json
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.fixed import exact
from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.core.units import CELSIUS, convert, unit_in_name
from fieldmean.files.text import decode_bytes
from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import Event, Fault, Reading, from_text

Json = dict[str, Any]

_ABSENT = object()
_OLDEST_S = 300.0
_SHELLY_UNITS = {"tC": CELSIUS, "tF": "°F", "rh": "%"}
_SHELLY_RANGE_C = (-60, 300)  # a faulty probe reads about 1000, or -99.5
_TASMOTA_UNITS = {
    "Temperature": "TempUnit",
    "DewPoint": "TempUnit",
    "Pressure": "PressureUnit",
    "SeaPressure": "PressureUnit",
}
_ABSENCES_BEFORE_FAULT = 5


class PayloadReader:
    """Remembers which device it follows, and its last report, so that each counts once."""

    def __init__(self, options: SourceOptions) -> None:
        self._options = options
        pairs = [pair.partition("=") for pair in (options.match or "").split(",") if pair]
        if not all(key and equals for key, equals, _ in pairs):
            raise FieldmeanError(f"--match {options.match!r} is not KEY=VALUE[,KEY=VALUE]")
        if pairs and not options.field:
            raise FieldmeanError("--match needs --field")
        self._match = {key.strip(): value.strip() for key, _, value in pairs}
        self._sender = self._probe = ""
        self._last_report: object = None
        self._absences = 0

    def read(self, topic: str, payload: bytes, retained: bool, wall_time: float) -> Event:
        if len(payload) > MAX_MESSAGE_BYTES:
            return Fault(f"a message of {len(payload)} bytes is too large")
        text = decode_bytes(payload).strip()
        if not text:
            return None  # how a retained message is cleared
        document: Json = {}
        if self._options.field:
            try:
                document = json.loads(text, parse_float=Decimal, parse_constant=Decimal)
            except (ValueError, ArithmeticError, RecursionError):
                return Fault(f"broken JSON: {text[:40]!r}")
            event = self._from_json(document, self._options.field)
        elif text.startswith("{"):
            return Fault(f"the message is JSON, so it needs --field: {text[:80]}")
        else:
            event = from_text(text, self._options.decimal)
        if not isinstance(event, Reading):
            return event
        document = document if isinstance(document, dict) else {}
        self._require_one_sender(topic, document)
        return self._if_new(self._if_sound(event, topic), document, retained, wall_time)

    def _from_json(self, document: Json, field: str) -> Event:
        holder, key = self._locate(document, field)
        if holder is None:
            # Partial updates are normal. A field that never comes is a typing mistake.
            self._absences += 1
            never = not self._sender and self._absences % _ABSENCES_BEFORE_FAULT == 0
            return Fault(f"no message so far has had the field {field!r}") if never else None
        value = holder[key]
        if isinstance(value, str):
            event = from_text(value, self._options.decimal)
        elif isinstance(value, int | Decimal) and not isinstance(value, bool):
            event = Reading(Decimal(value))
        else:
            return Fault(f"the field {field!r} is {'null' if value is None else 'not a number'}")
        if isinstance(event, Fault):
            return event
        self._probe = str(holder.get("Id", ""))[:64]
        stated = document.get(_TASMOTA_UNITS.get(key, "")) if isinstance(document, dict) else None
        unit = event.unit or _SHELLY_UNITS.get(key) or unit_in_name(key)
        return Reading(
            event.value, unit or (stated[:24] if isinstance(stated, str) else ""), self._probe
        )

    def _locate(self, document: Json, field: str) -> tuple[Json | None, str]:
        """The object that holds the value, and its key there."""
        # Tasmota renumbers its probes when one drops out, so follow the Id that was first seen.
        wanted = self._match or ({"Id": self._probe} if self._probe else {})
        if not wanted:
            return _follow(document, field)
        for candidate in _objects(document):
            if all(str(candidate.get(k, _ABSENT)).lower() == v.lower() for k, v in wanted.items()):
                holder, key = _follow(candidate, field)
                return (holder, key) if holder else _follow(candidate, field.rpartition(".")[2])
        return None, ""

    def _require_one_sender(self, topic: str, document: Json) -> None:
        sender = f"topic {topic}"
        if "model" in document and not self._match:
            sender += "".join(f", {k}={document[k]}" for k in ("model", "id") if k in document)
        if self._sender and sender != self._sender and not self._match:
            raise FieldmeanError(
                f"several devices publish here ({self._sender[:100]!r} and {sender[:100]!r}): "
                "pick one with --match id=..., or a narrower topic"
            )
        self._sender = sender

    def _if_sound(self, reading: Reading, topic: str) -> Reading | Fault:
        field = self._options.field or ""
        is_shelly = field.endswith(("tC", "tF")) or (
            topic.startswith("shell") and "temperature" in topic and not field
        )
        if is_shelly and reading.value.is_finite() and reading.value.adjusted() < 9:
            unit = reading.unit or self._options.unit or CELSIUS
            if (
                not _SHELLY_RANGE_C[0]
                <= convert(exact(reading.value), unit)[0]
                <= _SHELLY_RANGE_C[1]
            ):
                return Fault(f"{reading.value} is how a Shelly reports a faulty probe")
        return reading

    def _if_new(self, event: Event, document: Json, retained: bool, wall_time: float) -> Event:
        seen_at = _timestamp(document.get("last_seen"))
        if seen_at is not None and wall_time - seen_at > _OLDEST_S:
            return Fault(f"an old value: its last_seen is {wall_time - seen_at:.0f} s ago")
        if retained and seen_at is None and not self._options.accept_retained:
            return Fault("a retained message may be days old; --accept-retained counts it")
        # Radio sensors repeat each report, and a reconnection brings a retained one again.
        stamp = seen_at or document.get("time")
        repeated = (stamp or retained) and (stamp, event) == self._last_report
        self._last_report = (stamp, event)
        return None if repeated else event


def _follow(node: object, path: str) -> tuple[Json | None, str]:
    """Keys may hold dots and colons themselves, and a number picks from a list."""
    if isinstance(node, list):
        node = {str(index): item for index, item in enumerate(node)}
    if not isinstance(node, dict):
        return None, ""
    for key in sorted(node, key=lambda key: not path.startswith(key)):
        if key.lower() == path.lower():
            return node, key
        if path.lower().startswith(key.lower() + "."):
            holder, last = _follow(node[key], path[len(key) + 1 :])
            if holder:
                return holder, last
    return None, ""


def _objects(document: object) -> Iterator[Json]:
    pending = [document]
    while pending:
        node = pending.pop()
        if isinstance(node, dict):
            yield node
            pending += node.values()
        elif isinstance(node, list):
            pending += node


def _timestamp(value: object) -> float | None:
    """Zigbee2MQTT writes ISO 8601, or milliseconds since 1970."""
    try:
        if isinstance(value, str):
            return datetime.fromisoformat(value).timestamp()
        if isinstance(value, int | Decimal):
            return float(value) / (1000 if value > 10**11 else 1)
    except (ValueError, ArithmeticError, OSError):
        pass
    return None
