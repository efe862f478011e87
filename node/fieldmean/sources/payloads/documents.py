"""A message's text as named values: JSON, or pairs such as `temp=47.2'C` and `Humidity: 40 %`."""

import json
import re
from decimal import Decimal

from fieldmean.core.errors import BadReadingError
from fieldmean.files.text import decode_bytes
from fieldmean.sources.payloads.places import Json
from fieldmean.sources.payloads.senders import senml

_JSON_START = re.compile(r'\{|\[\s*[-\[\]{"0-9]')
_LABEL = re.compile(
    r"^\s*([^\W\d][\w .()°%-]{0,40}?)\s*:\s+"
    r"|(?<![^\s,;|&])([^\W\d][\w.-]{0,40}(?: ?\([^()]{0,12}\))?) ?[=:]"
)
_AFTERTHOUGHT = re.compile(r"\s\(.*|i?\s[0-9]{10,}$|(?<=[0-9])i$")  # limits, or a timestamp
# A word where JSON needs a value, as printf writes `nan`, or nothing at all. Strings are passed by.
_BARE = re.compile(
    r'"(?:\\.|[^"\\])*"?|(?<=[:,\[])\s{0,9}([-+]?[A-Za-z]+)(?=\s*[,}\]])|(?<=:)()(?= ?[,}])'
)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


def text_of(topic: str, payload: bytes | str) -> str:
    """Up to a NUL, with which a C program ends a string."""
    text = payload if isinstance(payload, str) else decode_bytes(payload)
    text = text.strip("\0").partition("\0")[0]
    # Protocol Buffers, opening with a timestamp and then a metric.
    is_sparkplug = isinstance(payload, bytes) and re.match(rb"\x08[\x80-\xff]*.\x12", payload, re.S)
    if is_sparkplug or (topic.startswith("spBv1.0/") and not is_json(text)):
        raise BadReadingError("Sparkplug B is binary, and is not read: republish the value as JSON")
    if _CONTROL.search(text) and not is_json(text):
        raise BadReadingError(f"the message is binary, not text: it begins {text[:12]!a}")
    return text.strip()


def _as_value(found: re.Match[str]) -> str:
    if found.lastindex is None or found[found.lastindex] in ("true", "false"):
        return found[0]
    word = found[found.lastindex]
    return "null" if word.lstrip("+-").lower() in ("", "null", "nan", "none") else f'"{word}"'


def is_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def parse_json(text: str) -> object:
    try:
        document = json.loads(
            _BARE.sub(_as_value, text), parse_float=Decimal, parse_constant=Decimal
        )
    except (ValueError, ArithmeticError, RecursionError):
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        if len(lines) < 2 or not all(line[0] + line[-1] == "{}" for line in lines):
            raise BadReadingError(f"broken JSON: {text[:40]!r}") from None
        return list(map(parse_json, lines))
    senml.resolve(document)
    return document


def parse_pairs(text: str) -> Json:
    """A label that comes twice holds a list, so that neither value is taken for the other."""
    pairs: dict[str, list[str]] = {}
    for line in text.splitlines():
        labels = list(_LABEL.finditer(line))
        if labels and (lead := re.fullmatch(r"([^\W\d][\w.-]*)[, ]", line[: labels[0].start()])):
            pairs.setdefault("measurement", []).append(lead[1])  # as InfluxDB calls it
        ends = [label.start() for label in labels[1:]] + [len(line)]
        for label, end in zip(labels, ends, strict=False):
            value = _AFTERTHOUGHT.sub("", line[label.end() : end].strip(" \t,;|&"))
            pairs.setdefault(label[1] or label[2], []).append(value.strip())
    return {label: values[0] if len(values) == 1 else values for label, values in pairs.items()}
