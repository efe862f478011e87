"""Where a table states each column's unit. `core.units` says what a spelling means."""

import re
from collections.abc import Sequence

from fieldmean.core.units import (
    are_different_quantities,
    is_unit,
    quantity_of,
    quantity_of_unit,
    unit_in_name,
)
from fieldmean.files.cells import DecimalStyle, is_missing, kind_of, parse_number
from fieldmean.tables.heading import UNIT_WORD
from fieldmean.tables.layout import Layout

VALUE_NAMES = ("state", "value", "_value", "reading", "wert", "messwert", "valeur", "valor")
_UNITS_HEADING = re.compile(rf"(.*?)[ _.-]*(?:{UNIT_WORD}|scale)", re.IGNORECASE)
_LONGEST_UNIT = 24


class ColumnUnits:
    """In order: a row of units, the header, a column of units, other cells, a line above."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._names = list(map(layout.heading, range(len(layout.kinds))))
        self._lower_names = {name.lower(): column for column, name in enumerate(self._names)}
        self._fixed = [self._in_heading(column) for column in range(len(layout.kinds))]
        self.unit_columns: dict[int, int] = {}  # by column of values
        self._pair_columns()
        self._fixed = [unit or self._in_cells(column) for column, unit in enumerate(self._fixed)]
        if layout.declared_unit:
            for column in self._described(range(len(self._fixed)), [layout.declared_unit]):
                self._fixed[column] = layout.declared_unit

    def of(self, column: int, cells: Sequence[str] = ()) -> str:
        """The unit of a column in the row with these cells, or else in its first rows."""
        if (unit_column := self.unit_columns.get(column)) is not None:
            stated = cells[unit_column] if cells else self._layout.sample(unit_column)[0]
            if not is_missing(stated):
                return stated[:_LONGEST_UNIT]
        return self._fixed[column]

    def _in_heading(self, column: int) -> str:
        name, below = self._names[column], self._layout.units[column]
        if below and (unit := unit_in_name(f"({below}) {name}")):
            return unit
        unit = unit_in_name(name) or unit_in_name(self._layout.captions.get(column, ""))
        if len(unit) == 1 and unit.isalpha() and name.endswith(unit):
            # temp_a, temp_b and temp_c are three sensors, not a unit.
            earlier = {"a", "b", chr(ord(unit.lower()) - 1)} - {unit.lower()}
            if any(name[:-1].lower() + letter in self._lower_names for letter in earlier):
                return ""
        return unit

    def _in_cells(self, column: int) -> str:
        either = DecimalStyle(frozenset(".,"))
        cells = [cell for cell in self._layout.sample(column) if not cell[-1].isdigit()]
        units = (parse_number(cell, either).unit for cell in cells if kind_of(cell) == "number")
        return next(filter(None, units), "")

    def _pair_columns(self) -> None:
        """A column of units serves the one that it names, or else those just before it."""
        width, start = len(self._fixed), 0
        for column in filter(self._holds_units, range(width)):
            heading = _UNITS_HEADING.fullmatch(self._names[column])
            stem = heading[1].lower() if heading else ""
            if stem and stem in self._lower_names:
                served = [self._lower_names[stem]]
            else:
                units = self._layout.sample(column)
                served = self._described(range(start, column), units)
                if not served and not start:
                    served = self._described(range(column, width), units)
            self.unit_columns |= dict.fromkeys(served, column)
            start = column

    def _holds_units(self, column: int) -> bool:
        if self._layout.kinds[column] != "text":
            return False
        cells = {cell for cell in self._layout.sample(column) if not is_missing(cell)}
        units = {cell for cell in cells if is_unit(cell)}
        name = self._names[column]
        if _UNITS_HEADING.fullmatch(name):  # flats and machines are called units too: A, B, C
            return units == cells or any(len(unit) > 1 or unit == "%" for unit in units)
        are_degrees = all(quantity_of_unit(unit) == "temperature" for unit in units)
        is_marked = any(not unit.isalpha() or (len(unit) > 1 and not name) for unit in units)
        return units == cells and (is_marked or (are_degrees and not name))

    def _described(self, columns: Sequence[int], units: Sequence[str]) -> list[int]:
        """Of the columns of numbers with no unit yet, those that may be in these units."""
        quantities = {quantity_of_unit(unit) for unit in set(units)}
        named = {
            column: quantity_of(self._names[column])
            for column in columns
            if self._layout.kinds[column] == "number" and not self._fixed[column]
        }
        fitting = [
            column
            for column, own in named.items()
            if not all(are_different_quantities(own, quantity) for quantity in quantities)
        ]
        return (
            [column for column in fitting if self._names[column].lower() in VALUE_NAMES]
            or [column for column in fitting if named[column]]
            or fitting
        )
