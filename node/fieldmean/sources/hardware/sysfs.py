"""Where the kernel shows sensors."""

import contextlib
import os
from pathlib import Path


def sysfs() -> Path:
    return Path(os.environ.get("FIELDMEAN_SYSFS") or "/sys")


def read_attribute(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(4096).decode("ascii", "replace").strip()


def read_optional(path: Path) -> str:
    with contextlib.suppress(OSError):
        return read_attribute(path)
    return ""
