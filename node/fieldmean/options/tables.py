"""How a table is read."""

from pathlib import Path
from typing import Annotated, Literal

from fieldmean.options.base import AnyCase, Options, option
from fieldmean.options.readings import CalibrationOptions


class TableOptions(Options):
    column: str | None = option(None, "The values' column: a name, its beginning, or a number.")
    encoding: str | None = option(None, "The file's encoding, such as cp1250. Default: detect.")
    delimiter: str | None = option(None, "One character, `tab` or `space`. Default: detect.")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark. Default: detect.")
    header: Annotated[Literal["yes", "no"], AnyCase] | None = option(
        None, "Whether the table has a header. Default: detect."
    )
    missing: str | None = option(
        None, "Numbers that stand for no reading, from any source; `none` counts -999 and its like."
    )
    where: str | None = option(None, "COLUMN=VALUE[,...] keeps only those rows; * is any text.")

    @property
    def row_choice(self) -> str:
        """For a source's identity: samples from other rows must not be mixed with these."""
        return f" where {self.where}" if self.where else ""


class DataOptions(TableOptions, CalibrationOptions):
    data: Path | None = option(None, "A table with a column per node, or a long table.")
    id_column: str | None = option(None, "The column of node ids in a long table.")
    node_columns: str | None = option(None, "The columns that are nodes, such as a,b or 3-40.")
