"""How a table is read."""

from pathlib import Path
from typing import Annotated, Literal

from fieldmean.options.base import AnyCase, Options, option


class TableOptions(Options):
    column: str | None = option(None, "The values' column: a name, its beginning, or a number.")
    encoding: str | None = option(None, "The file's encoding, such as cp1250. Default: detect.")
    delimiter: str | None = option(None, "One character, `tab` or `space`. Default: detect.")
    decimal: Literal[".", ","] | None = option(None, "The decimal mark. Default: detect.")
    header: Annotated[Literal["yes", "no"], AnyCase] | None = option(
        None, "Whether the table has a header. Default: detect."
    )


class DataOptions(TableOptions):
    data: Path | None = option(None, "A table with a column per node, or a long table.")
    id_column: str | None = option(None, "The column of node ids in a long table.")
    node_columns: str | None = option(None, "The columns that are nodes, separated by commas.")
