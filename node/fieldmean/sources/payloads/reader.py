"""Readings out of messages. What is peculiar to one sender is in `senders/`."""

import json
from collections.abc import Iterator
from decimal import Decimal

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.core.units import unit_in_name
from fieldmean.files.text import decode_bytes
from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import Event, Fault, Reading, from_text
from fieldmean.sources.payloads.senders import SENDERS, Json

_ABSENT = object()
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
        self._sender = self._probe = self._probe_key = ""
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
        if cause := _first(s.why_faulty(event, topic, self._options) for s in SENDERS):
            event = Fault(cause)
        return self._if_new(event, document, retained, wall_time)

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
        self._probe_key = _first(s.probe_key for s in SENDERS if s.probe_key in holder)
        self._probe = str(holder[self._probe_key])[:64] if self._probe_key else ""
        unit_key = _first(s.unit_keys.get(key, "") for s in SENDERS)
        stated = document.get(unit_key) if isinstance(document, dict) else None
        unit = event.unit or _first(s.key_units.get(key, "") for s in SENDERS) or unit_in_name(key)
        return Reading(
            event.value, unit or (stated[:24] if isinstance(stated, str) else ""), self._probe
        )

    def _locate(self, document: Json, field: str) -> tuple[Json | None, str]:
        """The object that holds the value, and its key there."""
        wanted = self._match or ({self._probe_key: self._probe} if self._probe else {})
        if not wanted:
            return _follow(document, field)
        for candidate in _objects(document):
            if all(str(candidate.get(k, _ABSENT)).lower() == v.lower() for k, v in wanted.items()):
                holder, key = _follow(candidate, field)
                return (holder, key) if holder else _follow(candidate, field.rpartition(".")[2])
        return None, ""

    def _require_one_sender(self, topic: str, document: Json) -> None:
        sender = f"topic {topic}"
        for keys in (s.device_keys for s in SENDERS if s.device_keys and not self._match):
            if keys[0] in document:
                sender += "".join(f", {k}={document[k]}" for k in keys if k in document)
        if self._sender and sender != self._sender and not self._match:
            raise FieldmeanError(
                f"several devices publish here ({self._sender[:100]!r} and {sender[:100]!r}): "
                "pick one with --match id=..., or a narrower topic"
            )
        self._sender = sender

    def _if_new(self, event: Event, document: Json, retained: bool, wall_time: float) -> Event:
        seen_at = next((at for s in SENDERS if (at := s.seen_at(document)) is not None), None)
        age_s = None if seen_at is None else wall_time - seen_at
        unwanted = retained and not self._options.accept_retained
        if cause := _first(s.why_stale(age_s, unwanted) for s in SENDERS):
            return Fault(cause)
        # A reconnection brings a retained report again.
        stamp = seen_at or _first(document.get(s.stamp_key, "") for s in SENDERS if s.stamp_key)
        repeated = (stamp or retained) and (stamp, event) == self._last_report
        self._last_report = (stamp, event)
        return None if repeated else event


def _first(answers: Iterator[str]) -> str:
    return next(filter(None, answers), "")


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
