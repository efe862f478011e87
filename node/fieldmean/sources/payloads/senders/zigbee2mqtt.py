"""Zigbee2MQTT publishes old values again when it starts. Only `last_seen` gives them away."""

import contextlib
from datetime import datetime
from decimal import Decimal

from fieldmean.sources.payloads.places import Json, Place
from fieldmean.sources.payloads.senders import Sender


def _last_seen(document: Json) -> float | None:
    """It is in ISO 8601, or in milliseconds since 1970."""
    value = document.get("last_seen")
    with contextlib.suppress(ValueError, ArithmeticError, OSError):
        if isinstance(value, str):
            return datetime.fromisoformat(value).timestamp()
        if isinstance(value, int | Decimal):
            return float(value) / (1000 if value > 10**11 else 1)
    return None


def _why_stale(age_s: float | None, _: bool) -> str:
    return f"an old value: its last_seen is {age_s:.0f} s ago" if age_s and age_s > 300 else ""


def _has_display_unit(place: Place, topic: str) -> bool:
    """A temperature is in °C even beside `"temperature_unit": "fahrenheit"`."""
    is_ours = "linkquality" in place.holder or topic.startswith("zigbee2mqtt/")
    return is_ours and "temperature" in place.key


SENDER = Sender(
    availability={"online": True, "offline": False},
    seen_at=_last_seen,
    has_display_unit=_has_display_unit,
    why_stale=_why_stale,
)
