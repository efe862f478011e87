"""The TOML file of options. Keys are the flags' names, with `-` or `_`, in any letter case."""

import difflib
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fieldmean.core.errors import FieldmeanError
from fieldmean.files.text import read_text
from fieldmean.options.base import FORMER_NAMES

# Relative paths in these mean "beside the file", wherever the process was started.
_PATH_KEY_ENDINGS = ("_file", "_dir", "positions", "data")
_FIELDS = FORMER_NAMES | {"json": "json_output", "except": "except_"}


@dataclass(frozen=True)
class Config:
    values: dict[str, Any] = field(default_factory=dict)
    quantities: list[dict[str, Any]] = field(default_factory=list)


def read_config(path: Path, known: Collection[str]) -> Config:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FieldmeanError(f"{path} is not valid TOML: {error}") from None
    tables = [document.pop(key) for key in list(document) if key.lower() == "quantity"]
    quantities = []
    for group in tables:
        if not isinstance(group, list) or not all(isinstance(table, dict) for table in group):
            raise FieldmeanError(f"{path}: write each quantity as a [[quantity]] table")
        quantities += [_options(table, path, known) for table in group]
    return Config(_options(document, path, known), quantities)


def _options(table: dict[str, Any], path: Path, known: Collection[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for written, value in table.items():
        key = written.strip().lower().replace("-", "_")
        written_key, key = key, _FIELDS.get(key, key)
        if key not in known or isinstance(value, dict):
            close = difflib.get_close_matches(key, set(known) - {key}, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            hint = "; options go at the top, under no heading" if isinstance(value, dict) else hint
            raise FieldmeanError(f"{path}: {written!r} is not an option{hint}")
        if key in options:
            raise FieldmeanError(f"{path}: {key!r} is given twice")
        options[key] = _beside(path.parent, written_key, value) if isinstance(value, str) else value
    return options


def _beside(folder: Path, key: str, value: str) -> str:
    if key.endswith(_PATH_KEY_ENDINGS) or (key == "graph" and (folder / value).is_file()):
        return str(folder / Path(value).expanduser())
    kind, _, argument = value.partition(":")
    if key == "source" and kind in ("csv", "file") and argument:
        return f"{kind}:{folder / Path(argument).expanduser()}"
    return value
