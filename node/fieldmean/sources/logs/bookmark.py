"""Where a node takes up a followed log, so that no row counts twice, or as newer than it is."""

import time
import zlib
from collections import deque
from pathlib import Path

from fieldmean.core.readings.window import Window
from fieldmean.files.text import Line, read_lines
from fieldmean.options.node import NodeOptions
from fieldmean.runtime.logs import log


class Bookmark:
    """Written only as the node stops, when its samples are saved too. It is removed at the start,
    so that a crash cannot leave one that is behind the samples."""

    def __init__(self, path: Path, options: NodeOptions) -> None:
        self._log, self._encoding = path, options.encoding
        self._window_s = Window.parse(options.window).duration_s
        self._samples = (
            options.state_dir and options.state_dir / options.cluster / f"{options.id}.state"
        )

    def take(self) -> Line | None:
        """The last line that is not to be read."""
        kept, is_resumed = "", bool(self._samples and self._samples.exists())
        if self._samples and (file := self._samples.with_suffix(".bookmark")).exists():
            kept = file.read_text(errors="replace")
            file.unlink()
        if not self._log.exists() or not (is_resumed or self._window_s):
            return None
        lines = (line for line in read_lines(self._log, self._encoding) if line.finished)
        if is_resumed and kept and not self._window_s:
            return next((line for line in lines if _mark(line) == kept), None)
        last = deque(lines, maxlen=2)
        if not is_resumed and last and time.time() - self._log.stat().st_mtime < self._window_s:
            last.pop()  # the file's own date shows that its last row belongs in the window
        log.info("%s: passing over its older rows", self._log)
        return last[-1] if last else None

    def keep(self, line: Line | None) -> None:
        if self._samples:
            try:
                self._samples.with_suffix(".bookmark").write_text(_mark(line) if line else "top")
            except OSError as error:
                log.warning("cannot save %s: %s", error.filename, error.strerror)


def _mark(line: Line) -> str:
    return f"{line.number} {zlib.crc32(line.text.encode()):08x}"
