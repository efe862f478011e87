"""Where drivers depart from the kernel's documented units, and what their chips can measure.

A departure is recognized by the driver's own scale or format, so that a mended driver reads right.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple


class Raw(NamedTuple):
    """A channel's attributes. A value that the driver has processed has no scale."""

    value: Decimal
    offset: Decimal = Decimal(0)
    scale: Decimal | None = None

    @property
    def documented(self) -> Decimal:
        return self.value if self.scale is None else (self.value + self.offset) * self.scale


Mend = Callable[[Raw], Decimal | None]

_FINEST_STEP = Decimal("0.1")  # in thousandths: only 24-bit converters resolve less


def has_tiny_scale(raw: Raw) -> bool:
    return raw.scale is not None and abs(raw.scale) < _FINEST_STEP


def _whole_units(raw: Raw) -> Decimal | None:
    return raw.documented * 1000 if has_tiny_scale(raw) else None


def _processed_whole_units(raw: Raw) -> Decimal | None:
    has_point = raw.scale is None and "." in str(raw.value)
    return raw.value * 1000 if has_point and abs(raw.value) <= 100 else None


def _bme680_humidity(raw: Raw) -> Decimal | None:
    return raw.documented * 1000 if raw.documented <= 100 else None


def _bme680_pressure(raw: Raw) -> Decimal | None:
    return raw.documented / 10 if raw.documented > 200 else None


def _hdc3020_temperature(raw: Raw) -> Decimal | None:
    """Its first version also had the sign of the offset wrong."""
    return _whole_units(raw._replace(offset=-abs(raw.offset)))


def _offset_after_scale(offsets: Callable[[Decimal], bool]) -> Mend:
    return lambda raw: raw.value * (raw.scale or 1) + raw.offset if offsets(raw.offset) else None


def _finer_than_kilopascals(per_kilopascal: int) -> Mend:
    def mend(raw: Raw) -> Decimal | None:
        is_coarse = raw.scale and raw.scale > Decimal("0.0002")
        return raw.documented / per_kilopascal if is_coarse else None

    return mend


_pascals, _hectopascals = _finer_than_kilopascals(1000), _finer_than_kilopascals(10)


def _signed(raw: Raw) -> Raw:
    return raw._replace(value=raw.value - 2**16 * (raw.value >= 2**15))


def _unsigned(raw: Raw) -> Decimal | None:
    return _signed(raw).documented if _signed(raw) != raw else None


def _unsigned_pascals(raw: Raw) -> Decimal | None:
    return _pascals(_signed(raw))


def _sign_bit(raw: Raw) -> Decimal | None:
    magnitude = (raw.value + 2**16) % 2**15
    return raw._replace(value=-magnitude).documented if abs(raw.value) > 2**14 else None


def _tenths_as_hundredths(raw: Raw) -> Decimal | None:
    return raw.documented * 10 if raw.scale == 10 else None


# How an IIO device's name begins, a quantity, and the value in the documented unit if it is not.
_MENDS: list[tuple[tuple[str, ...], str, Mend]] = [
    (("hts221", "mpl3115", "hp206c"), "temperature", _whole_units),
    (("hdc302",), "temperature", _hdc3020_temperature),
    (("bme68",), "temperature", _processed_whole_units),
    (("icp101", "dlh"), "temperature", _offset_after_scale(lambda at: at in (-45000, -40000))),
    (("am2315",), "temperature", _sign_bit),
    (("bm1390",), "temperature", _unsigned),
    (("hp03",), "temperature", _tenths_as_hundredths),
    (("bme68",), "humidity", _bme680_humidity),
    (("bme280",), "humidity", _processed_whole_units),
    (("",), "humidity", _whole_units),  # hts221, hdc3020, and hdc100x, which has no name
    (("bme68",), "pressure", _bme680_pressure),
    (("dlh",), "pressure", _offset_after_scale(lambda at: abs(at) < 1000)),
    (("mprls", "abp2"), "pressure", _pascals),
    (("bm1390",), "pressure", _hectopascals),
    (("sdp5",), "pressure", _unsigned_pascals),
]

# What a chip is rated for, in °C, % and hPa. The first row that fits holds.
_RATINGS: list[tuple[str, str, tuple[int, int]]] = [
    ("bme bmp dps310 ms56 mpl3115 hp206c hp03 icp101 t5403 dlh aht", "temperature", (-40, 85)),
    ("hts221 hdc htu21 sht si70 am23 dht ens21 tsys hih lps mpl115", "temperature", (-40, 125)),
    ("tmp10 tmp11 lm75 ds16 ds75 mcp98 jc42 adt74", "temperature", (-55, 150)),
    ("it8 nct6 w836", "temperature", (-55, 120)),  # an open input reads -128, or 127
    ("bme bmp18 bmp085 bmp28 hp03 icp101 t5403", "pressure", (300, 1100)),
    ("bmp dps310 hp206c", "pressure", (300, 1250)),
    ("lps mpl", "pressure", (200, 1260)),
    ("ms5607 ms5611 ms5637", "pressure", (10, 2000)),
]
_MARGINS = {"temperature": 5, "humidity": 5, "pressure": 50}  # chips work a little beyond


def _mends_of(name: str, quantity: str) -> list[Mend]:
    return [mend for names, kind, mend in _MENDS if kind == quantity and name.startswith(names)]


def mended(name: str, quantity: str, raw: Raw) -> Decimal | None:
    """The value in the documented unit, if the driver is known to give another."""
    values = (mend(raw) for mend in _mends_of(name, quantity))
    return next((value for value in values if value is not None), None)


def is_rescaled(name: str, quantity: str) -> bool:
    """Whether mending changes the driver's every value, and not just the sign of a few."""
    return not any(mend in (_sign_bit, _unsigned) for mend in _mends_of(name, quantity))


def can_measure(name: str, quantity: str, value: Decimal) -> bool:
    ratings = (
        rating
        for names, kind, rating in _RATINGS
        if kind == quantity and name.startswith(tuple(names.split()))
    )
    if not (rating := next(ratings, (0, 100) if quantity == "humidity" else None)):
        return True
    return rating[0] - _MARGINS[quantity] < value < rating[1] + _MARGINS[quantity]
