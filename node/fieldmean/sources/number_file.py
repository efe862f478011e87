"""A file that holds one reading. Each time that it is written counts once."""

import os
from pathlib import Path

from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.core.readings.events import Event, Reading
from fieldmean.files.text import decode_bytes
from fieldmean.options.source import SourceOptions
from fieldmean.sources.hardware.sysfs import sysfs
from fieldmean.sources.payloads.reader import PayloadReader
from fieldmean.sources.polling import PolledSource


class FileSource(PolledSource):
    def __init__(self, path: Path, options: SourceOptions) -> None:
        self._path, self._reader = path, PayloadReader(options)
        self._last: tuple[int, int, bytes] | None = None
        # The kernel makes these files up at each read, and never changes their times.
        self._is_live = not {sysfs().resolve(), Path("/proc")}.isdisjoint(path.resolve().parents)
        traits = self._reader.traits(f"file:{path.absolute()}", path.stem)
        traits = traits._replace(reports_on_change=True, speaks_unasked=not self._is_live)
        super().__init__(traits, options)

    def read(self) -> Event:
        with self._path.open("rb") as file:
            content = file.read(MAX_MESSAGE_BYTES + 1)
            status = os.fstat(file.fileno())
        version = (status.st_ino, status.st_mtime_ns, content)
        if not decode_bytes(content).strip() or (version == self._last and not self._is_live):
            return None  # empty: caught between a writer's truncation and its write
        was_there, self._last = not (self._last or self._is_live), version
        self._reader.forget_report()
        event = self._reader.read(self._path.stem, content)
        return event._replace(is_replayed=was_there) if isinstance(event, Reading) else event
