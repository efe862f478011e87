"""The lines of a file that is still being written, across rotation and truncation."""

import codecs
import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fieldmean.core.errors import FieldmeanError
from fieldmean.files.text import MAX_LINE, Line, join_quoted, lines_in, text_encoding

_CHUNK_BYTES = 1 << 13  # as lines and readings, it takes thirty times as much memory
_TAIL_BYTES = 256


class NewLines(NamedTuple):
    lines: list[Line]
    is_new_file: bool = False  # the lines are the last of a file, and another one follows
    has_more: bool = False


class FileTail:
    """A file continues the one before it if it has the same bytes where reading stopped. So a log
    that is replaced by a longer copy of itself, as by rsync, is not read twice."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path, self._encoding = path, encoding
        self._file: BinaryIO | None = None
        self._begin()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def read(self) -> NewLines:
        """The lines that have been finished since the last call."""
        self._file = self._file or self._path.open("rb", buffering=0)
        if not self._continues(self._file):
            return self._start_again()
        chunk = os.pread(self._file.fileno(), _CHUNK_BYTES, self._offset)
        # A byte or two cannot show their encoding.
        if len(chunk) > 3 or (chunk and (self._decoder or chunk.endswith(b"\n"))):
            return NewLines(self._lines_of(chunk), has_more=True)
        named = self._path.stat()
        # A logger writes to the old file until it is told, so the new one counts once it is used.
        if not named.st_size or os.path.samestat(named, os.fstat(self._file.fileno())):
            return NewLines([])
        old, self._file = self._file, self._path.open("rb", buffering=0)
        with old:
            last_words = os.pread(old.fileno(), _CHUNK_BYTES, self._offset)
        return NewLines(self._lines_of(last_words) if last_words else [], has_more=True)

    def _begin(self) -> None:
        self._offset, self._number = 0, 0
        self._tail, self._unfinished = b"", ""
        self._after_return = False
        self._decoder: codecs.IncrementalDecoder | None = None

    def _continues(self, file: BinaryIO) -> bool:
        length = len(self._tail)
        return os.pread(file.fileno(), length, self._offset - length) == self._tail

    def _start_again(self) -> NewLines:
        last = list(lines_in(self._number + 1, self._unfinished))
        self._begin()
        return NewLines(last, is_new_file=True, has_more=True)

    def _lines_of(self, chunk: bytes) -> list[Line]:
        if not self._decoder:
            encoding, errors = text_encoding(self._path, chunk, self._encoding)
            self._decoder = codecs.getincrementaldecoder(encoding)(errors)
        try:
            text = self._decoder.decode(chunk)
        except UnicodeError:
            raise FieldmeanError(f"{self._path} is not in the --encoding given") from None
        self._offset += len(chunk)
        self._tail = (self._tail + chunk)[-_TAIL_BYTES:]
        is_rest_of_line_end = self._after_return and text.startswith("\n")
        self._after_return = text.endswith("\r") if text else self._after_return
        text = re.sub("\0+", "\0", self._unfinished + text[is_rest_of_line_end:])
        *finished, self._unfinished = re.split("\r\n?|\n", text)
        if len(self._unfinished) > MAX_LINE:
            self._unfinished = "?"  # so that its end is not taken for a row
        lines: list[Line] = []
        for line in finished:
            self._number += 1
            lines += lines_in(self._number, line + "\n")
        return list(join_quoted(lines))
