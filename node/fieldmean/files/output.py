"""Files that a run writes."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from fieldmean.core.errors import FieldmeanError


def open_output(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise FieldmeanError(f"cannot write {path}: {error.strerror}") from None


def trace_line(round_: int, node: str, value: float, neighbours: Iterable[str]) -> str:
    row = {"round": round_, "node": node, "value": value, "neighbors": list(neighbours)}
    return json.dumps(row) + "\n"
