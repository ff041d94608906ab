"""Keeps what was read from a file on disk, so that memory does not grow with the file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, cast

import msgspec
import numpy as np
from msgspec.structs import replace

from stream_clef.errors import InputError
from stream_clef.ingest.pieces import Kind, Piece, Table
from stream_clef.ingest.sources import source

_MOST_NAMES = 256  # Lists of names that are kept in memory, and not written each time.
_VALUES = 1024  # Written at a time.


class DumpedMessage(msgspec.Struct, frozen=True, array_like=True, gc=False):
    value: bytes | None
    key: bytes | None = None
    timestamp_ms: int | None = None


Contents = tuple[DumpedMessage | None, Sequence[Piece | Table]]
"""What was read, and the message that it came in if the file holds messages."""

Entry = tuple[DumpedMessage | None, list[Piece]]
_Row = tuple[int, DumpedMessage | None, list[Piece]]
"""A number and an entry. The number stands for the names of its only piece, or is -1."""
_Table = tuple[str, tuple[str, ...], bytes, bytes, bytes, tuple[Kind, ...]]

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[list[_Row], _Table | None]).decode


def no_room(error: object) -> InputError:
    return InputError(
        f"Cannot order the file by time: {error}. Point TMPDIR at a folder with more room."
    )


@contextmanager
def scratch_file() -> Iterator[IO[bytes]]:
    """A temporary file, which stays in memory while it is small."""
    with SpooledTemporaryFile(4 * source.BLOCK) as file:
        yield file


def write(file: IO[bytes], content: bytes) -> None:
    try:
        file.write(content)
    except OSError as error:
        raise no_room(error.strerror) from None


class Spool:
    """Gives back what was added, in the same order."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._values = file, 0
        self._entries: list[_Row] = []
        self._names: dict[tuple[str, ...], int] = {}

    def add(self, message: DumpedMessage | None, items: Sequence[Piece | Table]) -> None:
        if isinstance(table := items[0], Table):
            arrays = table.times.tobytes(), table.values.tobytes(), table.positions.tobytes()
            self._write((table.entity, table.names, *arrays, table.kinds))
            return
        number, pieces = -1, cast(list[Piece], items)
        if len(pieces) == 1 and len(table.names) > 3:
            if len(self._names) < _MOST_NAMES:
                self._names.setdefault(table.names, len(self._names))
            if (number := self._names.get(table.names, -1)) >= 0:
                pieces = [replace(table, names=())]
        self._entries.append((number, message, pieces))
        self._values += len(items) * (4 + len(table.names))
        if self._values >= _VALUES:
            self._write()

    def _write(self, table: _Table | None = None) -> None:
        packed = _encode((self._entries, table))
        write(self._file, len(packed).to_bytes(8) + packed)
        self._entries, self._values = [], 0

    def __iter__(self) -> Iterator[Contents]:
        self._write()
        self._file.seek(0)
        shared = list(self._names)
        while size := int.from_bytes(self._file.read(8)):
            entries, packed = _decode(self._file.read(size))
            for number, message, pieces in entries:
                yield message, pieces if number < 0 else [replace(pieces[0], names=shared[number])]
            if packed:
                entity, names, *arrays, kinds = packed
                times, positions = (np.frombuffer(arrays[n], np.int64).copy() for n in (0, 2))
                values = np.frombuffer(arrays[1]).reshape(len(times), len(names)).copy()
                yield None, (Table(entity, names, times, values, positions, kinds),)
