"""The one place that decides units, for every source. It never guesses from a value's size."""

from fieldmean.core.units.conversion import (
    Conversion,
    are_convertible,
    canonical_unit,
    conversion,
    convert,
    is_standardized,
)
from fieldmean.core.units.names import (
    are_different_quantities,
    quantity_in_name,
    quantity_of,
    unit_in_name,
)
from fieldmean.core.units.spellings import is_unit, quantity_of_unit
from fieldmean.core.units.table import ABSOLUTE_ZERO_C, CELSIUS

__all__ = [
    "ABSOLUTE_ZERO_C",
    "CELSIUS",
    "Conversion",
    "are_convertible",
    "are_different_quantities",
    "canonical_unit",
    "conversion",
    "convert",
    "is_standardized",
    "is_unit",
    "quantity_in_name",
    "quantity_of",
    "quantity_of_unit",
    "unit_in_name",
]
