"""The messages of the signals topic: what each partition tells the task that makes problems.

A value is a version byte, and then MessagePack. The key is the number of the partition.
"""

from typing import Literal

import msgspec

from stream_clef.detect.bulletin import Bulletin
from stream_clef.errors import StateError

VERSION = 1
_LONGEST, _CLIPPED = 100_000, 1_000  # Bytes of a bulletin, beyond which its texts are cut so short.


class Mark(msgspec.Struct, frozen=True, array_like=True):
    """Where a partition stands."""

    partition: int
    watermark: int = 0
    """Its entities have got this far in the stream's time. Zero if it has none."""
    state: Literal["behind", "current", "idle"] = "behind"
    """Whether it has messages left to read, has none, or has no entity that still sends."""
    newest: int = 0
    """The time of its newest record."""


class _Note(msgspec.Struct, frozen=True, array_like=True):
    bulletin: Bulletin | None
    mark: Mark | None = None


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_Note).decode


def pack_note(note: Bulletin | Mark) -> bytes:
    if isinstance(note, Mark):
        return bytes([VERSION]) + _encode(_Note(None, note))
    if len(body := _encode(_Note(note))) > _LONGEST:
        features = tuple((name[:_CLIPPED], state, share) for name, state, share in note.features)
        short = msgspec.structs.replace(note, features=features, summary=note.summary[:_CLIPPED])
        short = msgspec.structs.replace(
            short, headline="", finding=None, group=(), labels=(), charts=(), extents=()
        )
        body = _encode(_Note(short))
    return bytes([VERSION]) + body


def unpack_note(value: bytes) -> Bulletin | Mark | None:
    """Return None for what no release wrote. Raises StateError if a newer one did."""
    if value and VERSION < value[0] < ord("\t"):  # No text begins so.
        raise StateError(
            f"a newer release wrote it, in format {value[0]}; this one reads {VERSION}"
        )
    try:
        note = _decode(value[1:])
    except ValueError:
        return None
    return (note.bulletin or note.mark) if value[0] == VERSION else None
