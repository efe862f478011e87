"""One number a line, from a pipe or a keyboard."""

import os
import re
from collections.abc import AsyncGenerator

from fieldmean.files.text import StreamDecoder
from fieldmean.sources.base import Event, Fault, LiveSource, from_text
from fieldmean.sources.polling import in_thread

_MAX_LINE = 4096


class StdinSource(LiveSource):
    identity = "stdin"

    def __init__(self, decimal_mark: str | None) -> None:
        self._decimal_mark = decimal_mark

    async def events(self) -> AsyncGenerator[Event, None]:
        decoder, unfinished = StreamDecoder(), ""
        while True:
            try:
                chunk = await in_thread(lambda: os.read(0, 1 << 14))
            except OSError as error:
                yield Fault(f"cannot read standard input: {error.strerror}")
                return
            text = unfinished + (decoder.decode(chunk) if chunk else "\n")
            *lines, unfinished = re.split("[\r\n]", text)
            if len(unfinished) > _MAX_LINE:
                unfinished = "an overlong line "
            for line in filter(str.strip, lines):
                yield from_text(line, self._decimal_mark)
            if not chunk:
                return
