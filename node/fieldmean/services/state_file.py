"""A node's samples on disk. docs/protocol.md gives the format.

A file is replaced whole, by rename, after it has reached the disk. Nothing is ever deleted: a file
that cannot be used is set aside under another name.
"""

import fcntl
import itertools
import os
import zlib
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.fixed import ONE
from fieldmean.core.limits import MAX_MAGNITUDE
from fieldmean.core.messages import Counter, Unit
from fieldmean.core.node.window import MAX_BUCKETS
from fieldmean.runtime.logs import log

FORMAT = 1
_MAX_BYTES = 1 << 20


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
    # Age in seconds, sum in 10^-18 of the unit, and count.
    buckets: Annotated[
        list[tuple[Annotated[float, Field(ge=0)], int, Annotated[int, Field(ge=1, lt=2**53)]]],
        Field(max_length=MAX_BUCKETS + 2),
    ]

    @model_validator(mode="after")
    def _within_limits(self) -> "Samples":
        if any(abs(total) > count * MAX_MAGNITUDE * ONE for _, total, count in self.buckets):
            raise ValueError("a sum is out of range")
        return self


def serialize(samples: Samples) -> bytes:
    body = samples.model_dump_json().encode()
    return b"%s\n%08x\n" % (body, zlib.crc32(body))


def parse(content: bytes) -> Samples:
    body, _, checksum = content.strip().rpartition(b"\n")
    body = body.strip()
    if len(content) > _MAX_BYTES or checksum != b"%08x" % zlib.crc32(body):
        raise FieldmeanError("it is damaged (its checksum is wrong)")
    try:
        if (found := _Versioned.model_validate_json(body).format) == FORMAT:
            return Samples.model_validate_json(body)
    except ValidationError as error:
        raise FieldmeanError(f"it is damaged ({error.errors()[0]['msg']})") from None
    raise FieldmeanError(f"it has format {found}, and this release reads format {FORMAT}")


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

    def load(self, source: str, window: str) -> Samples | None:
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
        if (samples.source, samples.window) == (source, window):
            return samples
        what = "window" if samples.source == source else "source, unit or calibration"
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
