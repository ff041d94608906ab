"""Whole records that say which values are counters, as `send --prometheus` writes them.

    {"stream_clef_record": 1, "entity": "web-1:9100", "time": "2026-03-05T21:15:00Z",
     "values": {"gauge": {"node_load1": 0.4}, "counter": {"node_forks_total": 8123}}}

If a scrape came earlier or later than usual, `shifts` says by how many seconds, so that rates stay
true. `run` recognises these messages only with `--format auto`.
"""

from typing import Annotated

import msgspec

from stream_clef.ingest.formats.message import Document, Maker, Origin, shaped, unreadable
from stream_clef.ingest.pieces import Kind, Piece, Table
from stream_clef.records import format_time

MARK = "stream_clef_record"
_VERSION = 1
_Seconds = Annotated[float, msgspec.Meta(ge=-1e8, le=1e8)]
_encode = msgspec.json.Encoder().encode


class _Record(msgspec.Struct):
    entity: str
    time: str
    values: dict[Kind, dict[str, float]]
    shifts: tuple[tuple[_Seconds, tuple[str, ...]], ...] = ()


def matches(document: Document) -> bool:
    return MARK in document


def read(document: Document, origin: Origin, maker: Maker) -> list[Piece]:
    if document.get(MARK) != _VERSION:
        raise unreadable("This is no record of stream-clef, or one from a newer release.")
    record = shaped(document, _Record, "a record of stream-clef")
    kinds = {name: kind for kind, values in record.values.items() for name in values}
    names, values = maker.numbers(
        (name, record.values[kinds[name]][name]) for name in sorted(kinds)
    )
    entity, time = maker.entity(record.entity, origin), maker.time(record.time, origin)
    declared = tuple(map(kinds.__getitem__, names))
    piece = Piece(
        entity, time, names, values, origin.position, True, kinds=declared, shifts=record.shifts
    )
    return [piece] if names else []


def write(table: Table, row: int) -> bytes:
    """Write one row of a table that has `kinds`, without its missing values."""
    values: dict[Kind, dict[str, float]] = {}
    for name, kind, value in zip(table.names, table.kinds, table.values[row].tolist(), strict=True):
        if value == value:
            values.setdefault(kind, {})[name] = value
    time = int(table.times[row])
    record = {MARK: _VERSION, "entity": table.entity, "time": format_time(time), "values": values}
    return _encode(record | ({"shifts": table.shifts[time]} if time in table.shifts else {}))
