"""From a source's number to the node's reading: scale, offset, conversion, then limits."""

from decimal import Decimal
from fractions import Fraction

from fieldmean.core.errors import BadReadingError, FieldmeanError
from fieldmean.core.fixed import exact, to_fixed
from fieldmean.core.units import ABSOLUTE_ZERO_C, CELSIUS, convert
from fieldmean.options.readings import CalibrationOptions


class Calibration:
    def __init__(self, options: CalibrationOptions) -> None:
        if options.min is not None and options.max is not None and options.min > options.max:
            raise FieldmeanError(f"--min {options.min} is above --max {options.max}")
        self._options = options
        self._scale, self._offset = Fraction(options.scale), Fraction(options.offset)
        self._last_unit = ""

    def __str__(self) -> str:
        """Equal for two calibrations whose readings may be averaged together."""
        one, unit = convert(Fraction(1), self._options.unit or "")
        return f"x{self._scale} +{self._offset} (1={one}{unit})"

    def apply(self, number: Decimal, unit: str = "") -> tuple[int, str]:
        """The reading in fixed point, and its unit."""
        options = self._options
        self._last_unit = unit or options.unit or self._last_unit
        value, unit = convert(exact(number) * self._scale + self._offset, self._last_unit)
        fixed = to_fixed(value)
        if options.min is not None and value < options.min:
            raise BadReadingError(f"{float(value):g} is below --min {options.min}")
        if options.max is not None and value > options.max:
            raise BadReadingError(f"{float(value):g} is above --max {options.max}")
        if unit == CELSIUS and value < ABSOLUTE_ZERO_C:
            raise BadReadingError(f"{float(value):g} °C is below absolute zero")
        return fixed, unit
