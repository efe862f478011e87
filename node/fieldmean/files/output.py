"""Files that a run writes."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from fieldmean.core.errors import FieldmeanError


def open_output(path: Path) -> TextIO:
    try:
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise FieldmeanError(f"cannot write {path}: {error.strerror}") from None


def replace_file(
    path: Path,
    content: bytes,
    mode: int = 0o600,
    owner: tuple[int, int] | None = None,
    *,
    sync: bool = True,
) -> None:
    """A reader sees the old file or the new one, whole. With `sync`, so does the next boot."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.new")
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            os.fchmod(file.fileno(), mode)  # whatever the umask
            if owner:
                os.fchown(file.fileno(), *owner)
            file.write(content)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if sync:
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def trace_line(round_: int, node: str, value: float, neighbours: Iterable[str]) -> str:
    row = {"round": round_, "node": node, "value": value, "neighbors": list(neighbours)}
    return json.dumps(row) + "\n"
