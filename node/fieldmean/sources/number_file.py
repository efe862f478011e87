"""A file that holds one number. Each time that it is written counts as one reading."""

import os
from pathlib import Path

from fieldmean.files.text import decode_bytes
from fieldmean.options.source import SourceOptions
from fieldmean.sources.base import UNPROMPTED_SILENCE_S, Event, from_text
from fieldmean.sources.polling import PolledSource
from fieldmean.sources.sysfs import sysfs


class FileSource(PolledSource):
    def __init__(self, path: Path, options: SourceOptions) -> None:
        super().__init__(options)
        self._path, self._decimal_mark = path, options.decimal
        self._last: tuple[int, int, bytes] | None = None
        # The kernel makes these files up at each read, and never changes their times.
        self._is_live = not {sysfs().resolve(), Path("/proc")}.isdisjoint(path.resolve().parents)
        if not self._is_live:
            self.default_silence_s = max(self.default_silence_s, UNPROMPTED_SILENCE_S)
        self.identity = f"file:{path.absolute()}"

    def read(self) -> Event:
        with self._path.open("rb") as file:
            content = file.read(4096)
            status = os.fstat(file.fileno())
        version = (status.st_ino, status.st_mtime_ns, content)
        if not content.strip() or (version == self._last and not self._is_live):
            return None  # empty: caught between a writer's truncation and its write
        self._last = version
        return from_text(decode_bytes(content), self._decimal_mark)
