"""A Shelly puts the unit in the key, and reports a faulty probe as about 1000 or -99.5."""

from fieldmean.core.fixed import exact
from fieldmean.core.units import CELSIUS, convert
from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import Reading
from fieldmean.sources.payloads.senders import Sender


def _why_faulty(reading: Reading, topic: str, options: SourceOptions) -> str:
    is_bare = topic.startswith("shell") and "temperature" in topic
    is_probe = options.field.endswith(("tC", "tF")) if options.field else is_bare
    if is_probe and reading.value.is_finite() and reading.value.adjusted() < 9:
        celsius, _ = convert(exact(reading.value), reading.unit or options.unit or CELSIUS)
        if not -60 <= celsius <= 300:
            return f"{reading.value} is how a Shelly reports a faulty probe"
    return ""


SENDER = Sender(key_units={"tC": CELSIUS, "tF": "°F", "rh": "%"}, why_faulty=_why_faulty)
