"""Opens a file or standard input, and undoes its compression and its encoding."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from stream_clef.errors import InputError, RejectedError
from stream_clef.ingest.events import Tally
from stream_clef.settings.input import InputSettings
from stream_clef.text import printable

log = logging.getLogger("stream_clef.ingest")

Progress = Callable[[int, int | None], None]
"""Receives the bytes read so far, and the size of the file if it has one."""

BLOCK = 2**20
_WARNINGS = 5
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Pipe it through zstd -dc, and name the file -",
    b"\x93NUMPY": "a NumPy array, which only fit reads, from a file named *.npy",
    b"\x04\x22\x4d\x18": "compressed with lz4. Pipe it through lz4 -dc, and name the file -",
    b"\x96\xd5\x75\x21": "a data file of sar. Convert it with sadf -d",
    b"RRD\0": "an RRDtool database. Save the output of rrdtool fetch as CSV",
    b"SQLite format 3": "an SQLite database. Export a table with sqlite3 -csv -header",
    b"Obj\x01": "an Avro container file. Convert it to JSON Lines or Parquet",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


class _Metered(io.RawIOBase):
    """Reads a stream in full blocks, even from a pipe, and reports how far it has come."""

    def __init__(self, stream: IO[bytes], report: Callable[[int], None] | None = None) -> None:
        self._stream, self._report, self._done = stream, report, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._done += len(data)
        if self._report:
            self._report(self._done)
        return len(data)


class Source:
    """One input, and the account of what had to be skipped in it."""

    def __init__(
        self,
        path: str | Path,
        settings: InputSettings,
        tally: Tally,
        progress: Progress | None = None,
    ) -> None:
        self.path = None if str(path) == "-" else Path(path)
        self.name = "standard input" if self.path is None else str(path)
        self.settings, self.tally, self.progress = settings, tally, progress
        self.format = ""
        self.timed = True
        """False for a table that has no times."""
        self.verbatim = False
        """Whether the messages themselves are wanted, beside their pieces."""
        self.most = sys.maxsize
        """The samples or rows after which the rest of the file is left unread."""
        self.rows = 0
        """How many of them were read."""
        self._size, self._reported = 0, 0.0
        self.first_problem: str | None = None
        self._warnings: list[str] = []
        self._held = True

    @contextmanager
    def open(self) -> Iterator[io.BufferedReader]:
        """Yield the bytes. A failure to read them becomes an InputError."""
        try:
            with ExitStack() as stack:
                raw = stack.enter_context(self.path.open("rb")) if self.path else sys.stdin.buffer
                size = os.fstat(raw.fileno()) if self.path else None
                total = size.st_size if size and stat.S_ISREG(size.st_mode) else None
                metered = _Metered(raw, lambda done: self.taken_in(done, total))
                stream: io.BufferedReader = io.BufferedReader(metered, 2**16)
                for mark, decompress in _DECOMPRESSORS.items():
                    if stream.peek().startswith(mark):
                        stream = io.BufferedReader(_Metered(decompress(stream)), 2**16)
                for mark, what in _FOREIGN.items():
                    if stream.peek().startswith(mark):
                        raise InputError(f"{self.name} is {what}.")
                yield stream
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name} is cut short or damaged: {error}.") from None
        except OSError as error:
            raise InputError(f"Cannot read {self.name}: {error.strerror or error}.") from None

    def taken_in(self, done: int, total: int | None) -> None:
        """Report progress. Reading the file counts as the first half of the work."""
        self._size = total or 0
        if self.progress:
            self.progress(done // 2 if total else done, total)

    def handed_on(self, share: float) -> None:
        if self.progress and self._size and (share - self._reported > 0.002 or share >= 1):
            self._reported = share
            self.progress(round(self._size * (1 + min(share, 1)) / 2), self._size)

    def blocks(self, stream: io.BufferedReader) -> Iterator[str]:
        """Yield the text in blocks that end with a line, unless the line is over the limit."""
        encoding = _encoding(stream.peek()[:1024], self.settings.encoding)
        errors = "strict" if encoding else "surrogateescape"
        guessed = False
        with io.TextIOWrapper(stream, encoding or "utf-8", errors) as text:
            try:
                while block := text.read(BLOCK):
                    block += text.readline(self.settings.max_message_bytes + 1)
                    if not block.isascii() and (western := block.translate(_WESTERN)) != block:
                        if not guessed:
                            self.warn(
                                "it is not UTF-8, so it is read as Windows-1252. "
                                "If names look wrong, set --encoding."
                            )
                        block, guessed = western, True
                    yield block
            except UnicodeError:
                raise InputError(f"{self.name} is not {encoding} text. Set --encoding.") from None

    def again(self) -> Iterator[str]:
        """Yield the text once more from its start, or nothing if that cannot be done."""
        if self.path and self.path.is_file():
            twin = Source(self.path, self.settings, Tally())
            with twin.open() as stream:
                yield from twin.blocks(stream)

    def skip(self, place: str, error: RejectedError) -> None:
        self.tally[error.reason] += 1
        self.first_problem = self.first_problem or f"{place}: {error}"
        self.warn(f"skipped {place}: {error}")

    def warn(self, text: str) -> None:
        """Log the first few remarks. They wait for `speak`, so that an error stands alone."""
        if len(self._warnings) <= _WARNINGS and text not in self._warnings:
            last = len(self._warnings) == _WARNINGS
            self._warnings.append("further problems are only counted." if last else text)
            if not self._held:
                self._log(self._warnings[-1])

    def speak(self) -> None:
        if self._held:
            self._held = False
            for text in self._warnings:
                self._log(text)

    def _log(self, text: str) -> None:
        log.warning("%s", printable(f"{self.name}: {text}"))


def _encoding(head: bytes, named: str | None) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if named:
        return named
    # In UTF-16, every digit and separator has a zero beside it.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
