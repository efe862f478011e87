"""A Shelly puts the unit in the key, and reports a faulty probe as about 1000 or -99.5."""

from fractions import Fraction

from fieldmean.core.fixed import exact
from fieldmean.core.readings.events import Reading
from fieldmean.core.units import CELSIUS, convert
from fieldmean.sources.payloads.places import Place

KEY_UNITS = {"tC": CELSIUS, "tF": "°F", "rh": "%"}


def why_faulty(reading: Reading, place: Place, topic: str) -> str:
    is_bare = topic.startswith("shell") and "temperature" in topic
    is_probe = place.key in ("tC", "tF") if place.key else is_bare
    if is_probe and reading.value.is_finite() and reading.value.adjusted() < 9:
        celsius, _ = convert(Fraction(*exact(reading.value)), reading.unit or CELSIUS)
        if not -60 <= celsius <= 300:
            return f"{reading.value} is how a Shelly reports a faulty probe"
    return ""
