"""What readers hand to assembly."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import msgspec

from stream_clef.errors import RejectedError
from stream_clef.records import Floats, Integers

DEFAULT_ENTITY = "default"

Number = int | float | bool
"""Integers stay integers, so that a large counter loses nothing before it becomes a rate."""

Kind = Literal["unknown", "gauge", "counter", "likely_counter", "delta"]

Attributes = tuple[tuple[str, str], ...]

Shifts = tuple[tuple[float, tuple[str, ...]], ...]
"""Corrects the rates of samples that carry the time of a query's step, and not their own.

Each pair has some seconds, and the features whose last two samples were so much closer together
than the steps were.
"""

_UNKNOWN: tuple[Kind, ...] = ("unknown",)
_FIRST_VERSION, _VERSION = b"\x01", b"\x02"  # The second added deltas.


class Piece(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """Named values of one entity at one time."""

    entity: str
    time: int
    names: tuple[str, ...]
    values: tuple[Number, ...]
    """Finite, or NaN for a missing value."""
    position: int = 0
    whole: bool = False
    """Whether this is a record already, with no other pieces to wait for."""
    kind: Kind = "unknown"
    """What the producer says of these values."""
    timed: bool = True
    """False if the message had no time of its own, and `time` is the broker's."""
    sender: Attributes = ()
    """What else the message says of where it comes from. It may tell two series apart."""
    kinds: tuple[Kind, ...] = ()
    """In place of `kind`, for a whole record whose values are of several."""
    shifts: Shifts = ()


@dataclass(frozen=True, slots=True)
class Table:
    """Many whole records of one entity. It means the same as its `pieces`, and costs less."""

    entity: str
    names: tuple[str, ...]
    times: Integers
    values: Floats
    positions: Integers
    kinds: tuple[Kind, ...] = ()
    """What the producer says of each column, if anything."""
    shifts: Mapping[int, Shifts] = field(default_factory=dict)
    """By the time of their row."""

    def piece(self, row: int) -> Piece:
        time, values = int(self.times[row]), tuple(self.values[row].tolist())
        position, shifts = int(self.positions[row]), self.shifts.get(time, ())
        return Piece(self.entity, time, self.names, values, position, whole=True, shifts=shifts)

    def rows(self, start: int, end: int) -> "Table":
        part = slice(start, end)
        times, values, positions = self.times[part], self.values[part], self.positions[part]
        return Table(self.entity, self.names, times, values, positions, self.kinds, self.shifts)

    def pieces(self) -> Iterator[Piece]:
        wholes = map(self.piece, range(len(self.times)))
        return (it for each in wholes for it in self.parts(each)) if self.kinds else wholes

    def parts(self, row: Piece) -> Iterator[Piece]:
        """Split a row into a piece for each kind of value, without the missing values."""
        kinds = self.kinds or _UNKNOWN * len(self.names)
        for kind in dict.fromkeys(kinds):
            cells = zip(row.names, row.values, kinds, strict=True)
            if kept := {name: value for name, value, it in cells if it == kind and value == value}:
                names, values = tuple(kept), tuple(kept.values())
                yield Piece(row.entity, row.time, names, values, row.position, False, kind)


class PartlyRejectedError(RejectedError):
    """Some points of a message cannot be used. The others are in `pieces`."""

    def __init__(self, first: RejectedError, count: int, pieces: list[Piece]) -> None:
        super().__init__(first.reason, f"{first} Points left out: {count:,}. The others were used.")
        self.pieces = pieces


def salvaged(error: RejectedError) -> list[Piece]:
    """The pieces that a rejected message still gives."""
    return error.pieces if isinstance(error, PartlyRejectedError) else []


def as_pieces(items: Iterable[Piece | Table]) -> Iterator[Piece]:
    for item in items:
        yield from item.pieces() if isinstance(item, Table) else (item,)


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Piece).decode


def pack_piece(piece: Piece) -> bytes:
    """Write a piece for another worker to read with `unpack_piece`."""
    # A worker that has not been upgraded yet can read all but deltas.
    return (_VERSION if piece.kind == "delta" else _FIRST_VERSION) + _encode(piece)


def unpack_piece(packed: bytes) -> Piece:
    if packed[:1] not in (_FIRST_VERSION, _VERSION):
        raise RejectedError("unreadable", "This is no piece, or one from a newer release.")
    try:
        piece = _decode(packed[1:])
    except ValueError as error:
        raise RejectedError("unreadable", f"The piece is damaged: {error}.") from None
    if len(piece.names) != len(piece.values) or not piece.names:
        raise RejectedError("unreadable", "The piece is damaged: names and values differ.")
    return piece
