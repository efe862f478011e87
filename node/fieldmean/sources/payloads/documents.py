"""A message's text as named values: JSON, or pairs such as `temp=47.2'C` and `Humidity: 40 %`."""

import json
import re
from decimal import Decimal

from fieldmean.core.errors import BadReadingError
from fieldmean.sources.payloads.places import Json
from fieldmean.sources.payloads.senders import senml

_JSON_START = re.compile(r'\{|\[\s*[-\[\]{"0-9]')
_LABEL = re.compile(
    r"^\s*([^\W\d][\w .()°%-]{0,40}?)\s*:\s+"
    r"|(?<![^\s,;|&])([^\W\d][\w.-]{0,40}(?: ?\([^()]{0,12}\))?) ?[=:]"
)
_AFTERTHOUGHT = re.compile(r"\s\(.*|i?\s[0-9]{10,}$|(?<=[0-9])i$")  # limits, or a timestamp


def is_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def parse_json(text: str) -> object:
    try:
        document = json.loads(text, parse_float=Decimal, parse_constant=Decimal)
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
        ends = [label.start() for label in labels[1:]] + [len(line)]
        for label, end in zip(labels, ends, strict=False):
            value = _AFTERTHOUGHT.sub("", line[label.end() : end].strip(" \t,;|&"))
            pairs.setdefault(label[1] or label[2], []).append(value.strip())
    return {label: values[0] if len(values) == 1 else values for label, values in pairs.items()}
