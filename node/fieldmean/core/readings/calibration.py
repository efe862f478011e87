"""From a source's number to the node's reading: scale, offset, conversion, then limits."""

import functools
import math
from decimal import Decimal
from fractions import Fraction
from typing import Protocol

from fieldmean.core import units
from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import ONE, divide_half_up, exact, to_fixed
from fieldmean.core.limits import MAX_MAGNITUDE
from fieldmean.core.units import Conversion

_LARGEST, _ABSOLUTE_ZERO = MAX_MAGNITUDE * ONE, to_fixed(units.ABSOLUTE_ZERO_C)
_PREFIX_STEPS = frozenset(Fraction(10) ** power for power in (-6, -3, 3, 6))


class Given(Protocol):
    """What the user has said of the source."""

    unit: str | None
    scale: Decimal
    offset: Decimal
    min: Decimal | None
    max: Decimal | None


class Calibration:
    """Gives all readings in one unit, where they convert: that of --unit, or else of the first."""

    def __init__(self, options: Given) -> None:
        if options.min is not None and options.max is not None and options.min > options.max:
            raise FieldmeanError(f"--min {options.min} is above --max {options.max}")
        self.unit = units.canonical_unit(options.unit or "")
        self.doubt = ""  # what only the user can settle
        self._options = options
        self.scale = options.scale
        self._scale, self._offset = Fraction(options.scale), Fraction(options.offset)
        self.stated: dict[str, str] = {}  # the last unit of each sensor
        self._line = functools.lru_cache(64)(self._line_for)
        self._limits = [
            None if end is None else to_fixed(Fraction(end)) for end in (options.min, options.max)
        ]

    @property
    def bare_unit(self) -> str:
        """That of a reading which states none."""
        return self._options.unit or self.stated.get("", "")

    def __str__(self) -> str:
        """Equal for two calibrations whose readings may be averaged together."""
        one, unit = units.convert(Fraction(1), self._options.unit or "")
        return f"x{self._scale} +{self._offset} (1={one}{unit})"

    def apply(self, number: Decimal, unit: str = "", sensor: str = "") -> tuple[int, str]:
        """The reading in fixed point, and its unit. Without --unit, the one that a sensor has
        stated holds until it states another."""
        if not self._options.unit:
            unit = self.stated[sensor] = unit or self.stated.get(sensor, "")
        slope, shift, divisor, unit = self._line(unit, self.unit)
        top, bottom = exact(number)
        fixed = divide_half_up(top * slope + bottom * shift, bottom * divisor)
        low, high = self._limits
        if abs(fixed) > _LARGEST:
            raise BadReadingError(f"{fixed / ONE:.6g} is beyond the limit of ±{MAX_MAGNITUDE:.0e}")
        if low is not None and fixed < low:
            raise BadReadingError(f"{fixed / ONE:g} is below --min {self._options.min}")
        if high is not None and fixed > high:
            raise BadReadingError(f"{fixed / ONE:g} is above --max {self._options.max}")
        if unit == units.CELSIUS and fixed < _ABSOLUTE_ZERO:
            raise BadReadingError(f"{fixed / ONE:g} °C is below absolute zero")
        self.unit = self.unit or unit
        return fixed, unit

    def _line_for(self, stated: str, target: str) -> tuple[int, int, int, str]:
        """Every step is linear, so all are one line: in integers, as fractions are slow."""
        unit = self._unit_once_scaled(stated)
        shift, result = units.convert(self._offset, unit, target)
        slope = units.convert(self._offset + self._scale, unit, target)[0] - shift
        divisor = math.lcm(slope.denominator, shift.denominator)
        return int(slope * divisor * ONE), int(shift * divisor * ONE), divisor, result

    def _unit_once_scaled(self, stated: str) -> str:
        """The source's unit, unless --scale and --offset have already turned it into another."""
        given = self._options.unit or ""
        if not stated:
            return given
        if way := units.conversion(stated, given):
            return given if self._is_nearer_to(way) else stated
        if units.is_standardized(stated):
            way = units.conversion(stated, units.CELSIUS)
            return units.CELSIUS if way and self._offset and self._is_just(way) else stated
        if given:  # a sensor's volts may be scaled into degrees
            is_known = units.quantity_of_unit(stated) and units.quantity_of_unit(given)
            return stated if is_known and self._scale == 1 else given
        if self._scale in _PREFIX_STEPS:
            self.doubt = (
                f"--scale {self._options.scale} may turn {stated} into another unit, "
                "so none is assumed: name the result with --unit"
            )
            return ""
        return stated

    def _is_nearer_to(self, way: Conversion) -> bool:
        """Whether the calibration is more like this conversion than like none."""
        if way.factor == 1 or not self._scale:
            return abs(self._offset - way.shift) < abs(self._offset)
        if way.shift:
            return self._is_just(way)
        return abs(math.log(abs(self._scale) / way.factor)) < min(
            abs(math.log(abs(self._scale))), math.log(1.25)
        )

    def _is_just(self, way: Conversion) -> bool:
        return (
            bool(way.shift)
            and abs(self._scale / way.factor - 1) < 0.02
            and (abs(self._offset / way.shift - 1) < 0.25)
        )
