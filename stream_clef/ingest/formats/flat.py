"""Reads flat JSON records of a known layout straight from their bytes, with no dictionary."""

from collections.abc import Callable
from functools import lru_cache
from math import hypot
from typing import Any

import msgspec
from msgspec.structs import astuple

from stream_clef.errors import RejectedError
from stream_clef.ingest.formats.message import Maker
from stream_clef.ingest.formats.plain import Flat
from stream_clef.ingest.pieces import Piece

_SENDERS, _LONGEST_KEY = 2**14, 256
_PROOF = 32  # Messages of one layout in a row, after which a decoder for it pays.


class FlatReader:
    """It serves only senders whose order of keys is known, since a decoder cannot see that."""

    def __init__(self, maker: Maker) -> None:
        self._read_time = maker.read_time
        self._keys: tuple[str, ...] = ()
        self._names: tuple[str, ...] = ()
        self._decode: Callable[[bytes], Any] = bytes
        self._entities: dict[tuple[object, ...], str] = {}
        """By a message's key, and its host if the layout has one."""
        self._rival: Flat | None = None
        self._in_a_row = 0

    def __call__(
        self, message: bytes, key: bytes | None, sent: int | None, position: int
    ) -> Piece | None:
        """Return what `PlainReader` would, or None if the message needs a closer look."""
        if not self._entities:
            return None
        try:
            cells, count = astuple(self._decode(message)), len(self._names)
            values, entity = cells[:count], self._entities[key, *cells[count + 1 :]]
            if hypot(*values) >= 2**63:
                return None
            self._in_a_row = 0
            if sent is not None:
                self._read_time.near = sent
            return Piece(entity, self._read_time(cells[count]), self._names, values, position, True)
        except (ValueError, KeyError, OverflowError, RecursionError, RejectedError):
            return None

    def learn(self, flat: Flat, key: bytes | None, host: str, entity: str) -> None:
        """Note a message that was one document of this layout."""
        if flat.keys != self._keys:
            self._in_a_row, self._rival = self._in_a_row * (flat is self._rival) + 1, flat
            if self._in_a_row != _PROOF or not flat.time:
                return
            if (decode := _decoder(flat.features, flat.time, flat.host)) is None:
                return
            self._keys, self._names, self._decode = flat.keys, flat.features, decode
            self._entities = {}
        if len(self._entities) >= _SENDERS:
            self._entities = {}
        if len(key or b"") + len(host) <= _LONGEST_KEY:
            self._entities[(key, host) if flat.host else (key,)] = entity


@lru_cache(maxsize=64)
def _decoder(
    features: tuple[str, ...], time: str, host: str | None
) -> Callable[[bytes], Any] | None:
    """The fields are the features, the time and the host, if there is one."""
    kinds: dict[str, Any] = dict.fromkeys(features, int | float) | {time: int | float | str}
    kinds |= {host: str} if host else {}
    keys = {f"field_{number}": key for number, key in enumerate(kinds)}
    fields = [(name, kinds[key]) for name, key in keys.items()]
    try:
        shape = msgspec.defstruct("Flat", fields, rename=keys, forbid_unknown_fields=True, gc=False)
    except ValueError:  # A key has a character that JSON escapes.
        return None
    return msgspec.json.Decoder(shape).decode
