"""A node's samples on disk. docs/sources.md gives the format.

A file is replaced whole, by rename, after it has reached the disk. Nothing is ever deleted: a file
that cannot be used is set aside under another name.
"""

import fcntl
import itertools
import os
import re
import zlib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.fixed import ONE
from fieldmean.core.limits import MAX_MAGNITUDE, MAX_TEXT
from fieldmean.core.messages import Counter, Unit
from fieldmean.core.readings.despike import MAX_DESPIKE
from fieldmean.core.readings.window import MAX_BUCKETS
from fieldmean.core.units import Conversion, canonical_unit, conversion
from fieldmean.files.text import decode_bytes
from fieldmean.runtime.logs import log

FORMAT = 2
_MAX_BYTES = 1 << 20
_MAX_AGE_S = 1e12


class _Versioned(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)

    format: int


class Samples(_Versioned):
    source: str  # everything that decides what a reading means
    window: str
    device: str
    unit: Unit
    samples: Counter
    position: Counter  # how far a replayed source has got
    # Format 1 lacks these four, and means their defaults.
    weigh_by: Literal["samples", "time"] = "samples"
    silent_s: Annotated[float, Field(ge=0, le=_MAX_AGE_S)] = 0.0
    out: Annotated[str, Field(max_length=MAX_TEXT)] = ""  # why the sensor had withdrawn
    recent: Annotated[list[int], Field(max_length=MAX_DESPIKE)] = []
    # Age in seconds, sum in 10^-18 of the unit, and count; by time, a count of milliseconds.
    buckets: Annotated[
        list[
            tuple[
                Annotated[float, Field(ge=0, le=_MAX_AGE_S)],
                int,
                Annotated[int, Field(ge=1, lt=2**53)],
            ]
        ],
        Field(max_length=MAX_BUCKETS + 2),
    ]

    @model_validator(mode="after")
    def _within_limits(self) -> "Samples":
        sums = [(total, count) for _, total, count in self.buckets] + [(r, 1) for r in self.recent]
        if any(abs(total) > count * MAX_MAGNITUDE * ONE for total, count in sums):
            raise ValueError("a sum is out of range")
        return self


def serialize(samples: Samples) -> bytes:
    body = samples.model_dump_json().encode()
    return b"%s\n%08x\n" % (body, zlib.crc32(body))


def parse(content: bytes) -> Samples:
    if not content.startswith(b'{"'):  # an editor has added a byte-order mark
        content = decode_bytes(content).encode()
    body, _, checksum = content.strip().rpartition(b"\n")
    body = body.strip()
    if len(content) > _MAX_BYTES or checksum != b"%08x" % zlib.crc32(body):
        raise FieldmeanError("it is damaged (its checksum is wrong)")
    try:
        if (found := _Versioned.model_validate_json(body).format) in (1, FORMAT):
            samples = Samples.model_validate_json(body)
            return _respelled(samples) if found == 1 else samples
    except ValidationError as error:
        raise FieldmeanError(f"it is damaged ({error.errors()[0]['msg']})") from None
    raise FieldmeanError(f"it has format {found}, and this release reads formats up to {FORMAT}")


def _respelled(samples: Samples) -> Samples:
    """Format 1 kept some spellings, such as `Cel`, that now count as a standard unit."""
    unit = canonical_unit(samples.unit)
    if unit == samples.unit or conversion(samples.unit, unit) != Conversion():
        return samples
    source = re.sub(rf"\(1=1{re.escape(samples.unit)}\)$", f"(1=1{unit})", samples.source)
    return samples.model_copy(update={"unit": unit, "source": source})


class StateFile:
    def __init__(self, directory: Path, cluster: str, node: str) -> None:
        self.path = directory / cluster / f"{node}.state"
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise FieldmeanError(f"cannot use --state-dir {directory}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise FieldmeanError(
                f"another running node has the id {node!r} and {self.path}"
            ) from None

    def close(self) -> None:
        os.close(self._lock)

    def load(self, source: str, window: str, weigh_by: str) -> Samples | None:
        try:
            with self.path.open("rb") as file:
                samples = parse(file.read(_MAX_BYTES + 1))
        except FileNotFoundError:
            return None
        except OSError as error:
            raise FieldmeanError(f"cannot read {self.path}: {error.strerror}") from None
        except FieldmeanError as error:
            self.set_aside(str(error))
            return None
        # Samples can be spread over the time that they stood, but time cannot be counted back.
        is_usable = samples.weigh_by in ("samples", weigh_by)
        if is_usable and (samples.source, samples.window) == (source, window):
            return samples
        what = "window or weighting" if samples.source == source else "source, unit or calibration"
        self.set_aside(f"its samples come from another {what}")
        return None

    def save(self, samples: Samples) -> None:
        partial = self.path.with_suffix(".partial")
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        with os.fdopen(os.open(partial, flags, 0o600), "wb") as file:
            file.write(serialize(samples))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self.path)
        directory = os.open(self.path.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)

    def set_aside(self, why: str) -> None:
        names = (self.path.with_suffix(f".aside-{number}") for number in itertools.count(1))
        target = next(name for name in names if not name.exists())
        try:
            self.path.rename(target)
        except FileNotFoundError:
            return
        except OSError as error:
            raise FieldmeanError(f"cannot set {self.path} aside: {error.strerror}") from None
        log.warning("set %s aside as %s, and starting afresh: %s", self.path, target.name, why)
