"""From a source's number to the node's reading: scale, offset, conversion, then limits."""

import math
from decimal import Decimal
from fractions import Fraction

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import exact, to_fixed
from fieldmean.core.units import (
    ABSOLUTE_ZERO_C,
    CELSIUS,
    Conversion,
    canonical_unit,
    conversion,
    convert,
    is_standardized,
    quantity_of_unit,
)
from fieldmean.options.readings import CalibrationOptions

_PREFIX_STEPS = frozenset(Fraction(10) ** power for power in (-6, -3, 3, 6))


class Calibration:
    """Gives all readings in one unit, where they convert: that of --unit, or else of the first."""

    def __init__(self, options: CalibrationOptions) -> None:
        if options.min is not None and options.max is not None and options.min > options.max:
            raise FieldmeanError(f"--min {options.min} is above --max {options.max}")
        self.unit = canonical_unit(options.unit or "")
        self.doubt = ""  # what only the user can settle
        self._options = options
        self._scale, self._offset = Fraction(options.scale), Fraction(options.offset)
        self._stated = ""
        self._scaled_unit = options.unit or ""

    def __str__(self) -> str:
        """Equal for two calibrations whose readings may be averaged together."""
        one, unit = convert(Fraction(1), self._options.unit or "")
        return f"x{self._scale} +{self._offset} (1={one}{unit})"

    def apply(self, number: Decimal, unit: str = "") -> tuple[int, str]:
        """The reading in fixed point, and its unit."""
        options = self._options
        if unit != self._stated and (unit or options.unit):  # else the last unit still holds
            self._stated, self._scaled_unit = unit, self._unit_once_scaled(unit)
        value = exact(number) * self._scale + self._offset
        value, unit = convert(value, self._scaled_unit, self.unit)
        fixed = to_fixed(value)
        if options.min is not None and value < options.min:
            raise BadReadingError(f"{float(value):g} is below --min {options.min}")
        if options.max is not None and value > options.max:
            raise BadReadingError(f"{float(value):g} is above --max {options.max}")
        if unit == CELSIUS and value < ABSOLUTE_ZERO_C:
            raise BadReadingError(f"{float(value):g} °C is below absolute zero")
        self.unit = self.unit or unit
        return fixed, unit

    def _unit_once_scaled(self, stated: str) -> str:
        """The source's unit, unless --scale and --offset have already turned it into another."""
        given = self._options.unit or ""
        if not stated:
            return given
        if way := conversion(stated, given):
            return given if self._is_nearer_to(way) else stated
        if is_standardized(stated):
            way = conversion(stated, CELSIUS)
            return CELSIUS if way and self._offset and self._is_just(way) else stated
        if given:  # a sensor's volts may be scaled into degrees
            is_known = quantity_of_unit(stated) and quantity_of_unit(given)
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
