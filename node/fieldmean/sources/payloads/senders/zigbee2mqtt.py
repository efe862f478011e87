"""Zigbee2MQTT publishes old values again when it starts. Only `last_seen` gives them away."""

import contextlib
from datetime import datetime
from decimal import Decimal

from fieldmean.sources.payloads.places import Json, Place


def last_seen(document: Json) -> float | None:
    """It is in ISO 8601, or in milliseconds since 1970."""
    value = document.get("last_seen")
    with contextlib.suppress(ValueError, ArithmeticError, OSError):
        if isinstance(value, str):
            return datetime.fromisoformat(value).timestamp()
        if isinstance(value, int | Decimal):
            return float(value) / (1000 if value > 10**11 else 1)
    return None


def has_display_unit(place: Place, topic: str) -> bool:
    """A temperature is in °C even beside `"temperature_unit": "fahrenheit"`."""
    is_ours = "linkquality" in place.holder or topic.startswith("zigbee2mqtt/")
    return is_ours and "temperature" in place.key
