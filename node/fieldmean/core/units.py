"""Units, and their conversion to the one that a cluster uses: °C, % or hPa."""

import re
import unicodedata
from fractions import Fraction

CELSIUS = "°C"
ABSOLUTE_ZERO_C = Fraction("-273.15")

# The spellings of each unit, what it converts to, and the factor and shift that do so.
_CONVERSIONS = {
    spelling: (unit, Fraction(factor), Fraction(shift))
    for spellings, unit, factor, shift in (
        ("c celsius centigrade", CELSIUS, "1", "0"),
        ("f fahrenheit", CELSIUS, "5/9", "-160/9"),
        ("k kelvin", CELSIUS, "1", "-273.15"),
        ("% %rh rh% percent pct", "%", "1", "0"),
        ("hpa mbar mb millibar", "hPa", "1", "0"),
        ("pa", "hPa", "0.01", "0"),
        ("kpa", "hPa", "10", "0"),
        ("bar", "hPa", "1000", "0"),
        ("mmhg", "hPa", "1.33322387415", "0"),
        ("inhg", "hPa", "33.86389", "0"),
        ("psi", "hPa", "68.94757293168", "0"),
    )
    for spelling in spellings.split()
}
# Recognized after a number, and averaged as they are.
_OTHERS = {
    unicodedata.normalize("NFKC", unit).lower(): unit
    for unit in "V mV A mA W kW Wh kWh Hz lx ppm ppb dB dBm mm cm m m/s km/h kg µg/m³ W/m²".split()
}
# With the degree sign of other code pages, as it looks when read as Windows-1252.
_DEGREE = re.compile(r"^(deg(rees?)?\.?|¡[ãæ]|\ufffd\u2039|¢x|â?[°*˚\ufffd?¡ø])\s*")


def _spelling(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).strip().lower()
    return _DEGREE.sub("", plain).replace(" ", "")


def is_unit(text: str) -> bool:
    spelling = _spelling(text)
    return spelling in _CONVERSIONS or spelling in _OTHERS


def canonical_unit(text: str) -> str:
    return convert(Fraction(0), text)[1]


def convert(value: Fraction, unit: str) -> tuple[Fraction, str]:
    if not unit:
        return value, unit
    spelling = _spelling(unit)
    if spelling not in _CONVERSIONS:
        # Case tells mW from MW, so a unit with a prefix stays as it was written.
        return value, unit.strip() if spelling[:1] == "m" else _OTHERS.get(spelling, unit.strip())
    target, factor, shift = _CONVERSIONS[spelling]
    return value * factor + shift, target


def unit_in_name(name: str) -> str:
    """The unit in a heading or key: `Temp (°F)`, `Temp, °C`, `temperature_F`, `pressure_kPa`."""
    for bracketed in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name):
        if is_unit(bracketed):
            return str(bracketed)
    words = re.split(r"[\s,_]+|(?=[°℃℉%])", re.sub(r"[(\[].*", "", name).strip())
    last = words[-1]
    if len(words) < 2 or _spelling(last) not in _CONVERSIONS:
        return ""
    # `sensor_f` and `temp_f` beside `temp_e` are names, which only the table can tell.
    is_letter = len(last) == 1 and last.isascii() and last.isalpha()
    return last if not is_letter or re.search(r"temp|^t$", words[0], re.IGNORECASE) else ""
