"""What a heading, key or topic level says of its values: their quantity, and their unit."""

import functools
import re

from fieldmean.core.units.spellings import find_unit, is_unit, quantity_of_unit

# Each pattern is a whole word of a name, in lower case.
_QUANTITY_WORDS = {
    "temperature": r"[a-z]*temp(in|out)?[cf]?|[a-z]*temp[eé]rat[a-z]*|tmp|[aw]tmp|airt"
    r"|dew(po?i?n?t)?|(wind)?chill|heatindex|feelslike|taupunkt|температура",
    "humidity": r"[a-z]*humid[a-zé]*|hum|humi|rh|relh(um)?|[a-z]*feucht[a-z]*|влажность",
    "moisture": r"[a-z]*moisture",
    "pressure": r"[a-z]*pressure|press?|pressione?|baro(m(eter|rel|abs)?)?|[a-z]*druck|давление",
    "illuminance": r"illuminance|illumination|lux|light|brightness|helligkeit",
    "irradiance": r"irradiance|(solar)?radiation",
    "power": r"a?power|leistung|watts?",
    "energy": r"a?energy|energie",
    "voltage": r"voltage|volts?|spannung|vbatt?|battv|vcc",
    "current": r"current|amps",
    "frequency": r"freq(uency)?",
    "concentration": r"e?co2|t?voc",
    "battery": r"batt?|battery|batterie",
    "signal": r"rssi|snr|lqi|linkquality",
    "speed": r"(wind)?(speed|gust)|wspd|wind",
    "direction": r"(wind)?dir(ection)?|wdir|bearing|heading|azimuth|(wind)?richtung",
    "length": r"distance|depth|height|altitude|[a-z]*rain(fall)?(?<![bdgt]rain)|precip(itation)?",
    "mass": r"weight|mass",
}
_QUANTITY = re.compile("|".join(f"(?P<{name}>{words})" for name, words in _QUANTITY_WORDS.items()))
# These also name places and states, as in `temp_current`, so any other word outranks them.
_WEAK_WORDS = frozenset({"current", "light", "wind", "power", "rain"})
# The quantities of the units in which such a thing is measured, if not just its own.
_MEASURED_AS = {
    "humidity": ("percentage", "density"),
    "moisture": ("percentage",),
    "battery": ("percentage", "voltage"),
    "length": ("rain rate",),
    "signal": ("level", "percentage"),
}
_STEADY = "temperature humidity moisture percentage pressure voltage battery signal level".split()
_DISTINCT_PAIRS = frozenset("pa mb kw wh mv lx hz".split())
STATISTICS = frozenset("act avg average mean min max median last now value".split())
# Weather stations run the unit into the name: tempf, temp2f, dewptf, baromrelin, windspeedmph.
_RUN_IN = re.compile(
    r"(?:(?:soil|indoor|air|in|out)?temp(?:erature|in|out)?[0-9]*|dewpo?i?n?t|windchill|heatindex"
    r"|feelslike|airt)([cf])|barom(?:rel|abs)?(in|hpa)|wind(?:speed|gust)(mph|kmh)|[a-z]*rain(in|mm)"
)
# Ecowitt's keys that have a fixed unit, and do not spell it.
_IMPLIED = {
    r"tf_(ch[0-9]+|co2)": "°F",
    r"maxdailygust|windspdmph_avg[0-9]+m": "mph",
    r"rainratein|rrain_piezo": "in/h",
    r"[ehdwmy]rain_piezo": "in",
}
_WORD = re.compile(r"[^\s,_/.:()\[\]-]+")
_SEAM = re.compile(  # where a unit begins, inside a word
    r"(?<=[a-z]{2})(?=[hk]Pa$|kWh?$|(?<![hk])[A-Z])|(?<=[^\W_])(?=[°℃℉%])"
)


def quantity_in_name(name: str) -> str:
    """What a name's words say is measured, whatever its unit."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower()
    found = [
        (word not in _WEAK_WORDS, index, match.lastgroup or "")
        for index, word in enumerate(re.findall(r"[^\W\d_]+(?:(?<=co)2)?", spaced))
        if (match := _QUANTITY.fullmatch(word))
    ]
    return max(found)[2] if found else ""


@functools.lru_cache(256)
def quantity_of(name: str, unit: str = "") -> str:
    """What a named value measures, such as `temperature` or `humidity`; empty if nothing tells."""
    named, measured = quantity_in_name(name[:200]), quantity_of_unit(unit or unit_in_name(name))
    return named if not measured or (named and measured == "percentage") else measured


def leaps(quantity: str) -> bool:
    """Whether it is ordinary for one reading, or one sensor, to be many times another."""
    return bool(quantity) and quantity not in _STEADY


def are_different_quantities(a: str, b: str) -> bool:
    """Whether two results of `quantity_of` are known to differ. A percentage may be a humidity."""
    alike = a == b or a in _MEASURED_AS.get(b, ()) or b in _MEASURED_AS.get(a, ())
    return bool(a and b) and not alike


def implied_unit(name: str) -> str:
    return next((unit for key, unit in _IMPLIED.items() if re.fullmatch(key, name)), "")


@functools.lru_cache(64)
def unit_in_name(name: str) -> str:
    """The unit in `Temp (°F)`, `Temp, °C`, `Innen/°C`, `power_kW`, `wind_km_h` or `tempf`."""
    if unit := implied_unit(name := name[:200]):
        return unit
    for bracketed in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        if is_unit(bracketed) or (find_unit(bracketed) and _fits(bracketed, name)):
            return str(bracketed)
    name = re.sub(r"[(\[].*", "", name).strip()
    words = _WORD.findall(name)
    while len(words) > 1 and (words[-1].lower() in STATISTICS or words[-1].isdigit()):
        words.pop()
    if not words:
        return ""
    return (
        _final_unit(words)
        or _final_unit(words[:-1] + _SEAM.split(words[-1]), run_in=True)
        or next(filter(None, map(_run_in_unit, words)), "")
    )


def _final_unit(words: list[str], *, run_in: bool = False) -> str:
    for length in (2, 1):
        stem, ending = " ".join(words[:-length]), words[-length:]
        for unit in ("/".join(ending), " ".join(ending)):
            if not find_unit(unit):
                continue
            # `sensor_f`, `phase_a` and `room_mm` are names, unless the rest says what is measured.
            is_marked = not unit.isascii() or unit.lower().startswith(("deg", "*")) or "%" in unit
            is_distinct = len(unit) > 2 or unit.lower() in _DISTINCT_PAIRS
            if quantity_of_unit(unit) not in ("temperature", "percentage"):
                is_distinct &= not _contradicts(unit, quantity_in_name(stem))  # `temp_bar` does
            is_plain = is_unit(unit) and (is_marked or (is_distinct and not run_in))
            if _fits(unit, stem) or (is_plain and (stem or is_marked or _is_word(unit))):
                return unit
    return ""


def _is_word(unit: str) -> bool:
    """Whether a unit is a name by itself, as `fahrenheit` is. `bar` and `psi` could be anything."""
    return quantity_of_unit(unit) == "temperature" or unit in ("hPa", "kPa", "inHg", "kWh")


def _fits(unit: str, name: str) -> bool:
    if (
        re.match(r"t\b|\S*(?<!at)temp", name, re.IGNORECASE)
        and quantity_of_unit(unit) == "temperature"
    ):
        return True
    named = quantity_in_name(name)
    # In `current_a` and `voltage_a` the letter is a phase.
    return bool(named) and unit != "a" and not _contradicts(unit, named)


def _contradicts(unit: str, quantity: str) -> bool:
    return are_different_quantities(quantity, quantity_of_unit(unit))


def _run_in_unit(word: str) -> str:
    if not (match := _RUN_IN.fullmatch(word.lower())):
        return ""
    unit = match[match.lastindex or 0]
    return "inHg" if match[2] == "in" else unit
