"""One reading a line, from a pipe or a keyboard."""

import os
import re
from collections.abc import AsyncGenerator, Iterator

from fieldmean.core.limits import MAX_MESSAGE_BYTES
from fieldmean.core.readings.events import Event, Fault
from fieldmean.files.text import StreamDecoder
from fieldmean.options.source import SourceOptions
from fieldmean.runtime.tasks import in_daemon_thread
from fieldmean.sources.base import LiveSource
from fieldmean.sources.payloads.reader import PayloadReader


class Lines:
    """Cuts a stream into messages: a line, or indented JSON up to its closing bracket."""

    def __init__(self) -> None:
        self._unfinished = self._block = ""

    def feed(self, text: str) -> Iterator[str]:
        *lines, self._unfinished = re.split("[\r\n\0]", self._unfinished + text)
        if len(self._unfinished) > MAX_MESSAGE_BYTES:
            self._unfinished = "an overlong line "
        for line in filter(str.strip, lines):
            if self._block and (line[0] in ' \t"}]' and len(self._block) <= MAX_MESSAGE_BYTES):
                self._block += line
                if line[0] not in "}]":
                    continue
                line, self._block = self._block, ""
            elif self._block:
                yield self._block  # cut off, and reported as broken
                self._block = ""
            if line.strip() in ("{", "["):
                self._block = line
            else:
                yield line


class StdinSource(LiveSource):
    def __init__(self, options: SourceOptions) -> None:
        self._reader = PayloadReader(options)
        self.traits = self._reader.traits("stdin")._replace(speaks_unasked=True)

    async def events(self) -> AsyncGenerator[Event, None]:
        decoder, lines = StreamDecoder(), Lines()
        while True:
            try:
                chunk = await in_daemon_thread(lambda: os.read(0, 1 << 14))
            except OSError as error:
                yield Fault(f"cannot read standard input: {error.strerror}")
                return
            for line in lines.feed(decoder.decode(chunk) if chunk else "\n"):
                yield self._reader.read("", line)
            if not chunk:
                return
