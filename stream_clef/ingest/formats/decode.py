"""Turns a message into pieces, whatever its format."""

import json
import re
from codecs import BOM_UTF8
from functools import lru_cache
from typing import cast
from uuid import UUID

import msgspec

from stream_clef.errors import RejectedError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats import (
    avro,
    collectd,
    connect,
    foreign,
    influx,
    metricbeat,
    openmetrics,
    otlp,
    prometheus,
    record,
    telegraf,
    typed,
    zabbix,
)
from stream_clef.ingest.formats.flat import FlatReader
from stream_clef.ingest.formats.message import Document, Maker, Origin, too_deep, unreadable
from stream_clef.ingest.formats.plain import PlainReader
from stream_clef.ingest.pieces import PartlyRejectedError, Piece
from stream_clef.ingest.pods import Homes
from stream_clef.ingest.times import END_OF_TIME
from stream_clef.settings.input import InputSettings

_COLLECTORS = {
    "telegraf": (telegraf.matches, telegraf.read),
    "prometheus": (prometheus.matches, prometheus.read),
    "otlp": (otlp.matches, otlp.read),
    "metricbeat": (metricbeat.matches, metricbeat.read),
    "collectd": (collectd.matches, collectd.read),
    "zabbix": (zabbix.matches, zabbix.read),
    "record": (record.matches, record.read),
    "send": (typed.matches, typed.read),
}
_MARKS = (
    *("fields", "metrics", "labels", "resourceMetrics", "@timestamp", "payload"),
    *("dsnames", "itemid", typed.MARK, record.MARK),
)
"""A document with none of these keys is plain JSON."""

_TEXTS = {"influx": influx, "openmetrics": openmetrics}
_JSON = re.compile(rb"\[|\{(?!\s*\w+\s*=)")
_CACHED_KEY_BYTES = 2048
_decode_json = msgspec.json.Decoder().decode


class Decoder:
    """Reads messages. Each is judged alone, so a topic may mix formats."""

    def __init__(self, settings: InputSettings, tally: Tally) -> None:
        self._settings, self._tally = settings, tally
        self._maker = Maker(settings, tally)
        self._plain, self._flat = PlainReader(self._maker), FlatReader(self._maker)
        self._quick = prometheus.QuickReader(self._maker)
        self._homes = Homes(settings)
        self._avro = avro.AvroReader(settings)
        self._key = lru_cache(maxsize=2**14)(self._read_key)
        self.read_time = self._maker.read_time
        self.format = ""
        """The format of the last message that was read."""

    def decode(
        self,
        value: bytes | None,
        key: bytes | None = None,
        timestamp_ms: int | None = None,
        position: int = 0,
    ) -> list[Piece]:
        """Return a message's pieces, which may be none.

        Raise RejectedError if the message cannot be used, and RegistryError if it cannot yet.
        If only some of its points are at fault, `salvaged` gets the others from the error.
        """
        settings = self._settings
        if not value:
            self._tally["tombstone"] += 1
            return []
        if len(value) > settings.max_message_bytes:
            raise too_large(settings)
        if self.format == "prometheus" and (piece := self._quick(value, position)):
            return self._homes.of_pieces([piece])
        time = None if timestamp_ms is None else timestamp_ms * 1_000_000
        if time is not None and not 0 <= time < END_OF_TIME:
            time = None
        if self.format == "json" and (piece := self._flat(value, key, time, position)):
            return [piece]
        return self._read(value, key, time, position)

    def _read(
        self, value: bytes, key: bytes | None, time: int | None, position: int
    ) -> list[Piece]:
        settings, maker, point = self._settings, self._maker, self._maker.point
        maker.budget, point.first, point.count = maker.full_budget, None, 0
        errors, name, lasting = self._tally.get("collector_error"), None, True
        try:
            if key:
                try:
                    name = self._key(key) if len(key) <= _CACHED_KEY_BYTES else self._read_key(key)
                except RejectedError:  # Its schema may yet be registered, so cache nothing.
                    name, lasting = key.hex(), False
            origin = Origin(name, time, position)
            if settings.format in ("auto", "json") and value[:2] == b'{"':
                document = parse_json(value)
                pieces = self._from_document(document, origin, settings.format)
                if lasting and self.format == "json" and len(pieces) == 1:
                    self._learn(cast(Document, document), key, pieces[0])
            else:
                pieces = self._from_bytes(value, origin, settings.format)
        except RecursionError:
            raise too_deep(settings) from None
        pieces = self._homes.of_pieces(pieces)
        if point.first is not None:
            if not pieces:
                raise point.first
            self._tally["bad_point"] += point.count
            raise PartlyRejectedError(point.first, point.count, pieces)
        if not pieces and errors == self._tally.get("collector_error"):
            self._tally["empty"] += 1
        return pieces

    def _learn(self, document: Document, key: bytes | None, piece: Piece) -> None:
        if (flat := self._plain.layout_of(document)) and document.keys().isdisjoint(_MARKS):
            host = document[flat.host] if flat.host else ""
            if isinstance(host, str) and not self._homes.moves(piece.entity):
                self._flat.learn(flat, key, host, piece.entity)

    def _from_bytes(self, value: bytes, origin: Origin, named: str) -> list[Piece]:
        if named == "avro" or (named == "auto" and avro.is_framed(value)):
            return self._from_envelope("avro", self._avro(value), origin)
        if named in ("auto", "otlp") and otlp.is_protobuf(value):
            self.format = "otlp"
            return otlp.read_protobuf(value, origin, self._maker)
        value = value.removeprefix(BOM_UTF8).lstrip()
        if named not in _TEXTS and (named != "auto" or _JSON.match(value)):
            return self._from_document(parse_json(value), origin, named)
        text = value.decode(errors="replace")
        if named == "auto":
            named = next((name for name, it in _TEXTS.items() if it.matches(text)), "")
        if not named:
            what = foreign.identify(text) or f"in no known format. It starts with {text[:40]!r}"
            raise unreadable(f"The message is {what}.")
        self.format = named
        return _TEXTS[named].read(text, origin, self._maker)  # type: ignore[no-any-return]

    def _from_envelope(self, name: str, content: object, origin: Origin) -> list[Piece]:
        if isinstance(content, str):
            content = content.encode()
        if isinstance(content, bytes):
            pieces = self._from_bytes(content, origin, "auto")
        else:
            pieces = [] if content is None else self._from_document(content, origin, "auto")
        self.format = name
        return pieces

    def _from_document(self, document: object, origin: Origin, named: str) -> list[Piece]:
        if not isinstance(document, dict):
            if isinstance(document, list) and (not document or dict in map(type, document)):
                pieces = []
                for item in document:
                    self._maker.spend(1)
                    with self._maker.point:
                        pieces += self._from_document(item, origin, named)
                return pieces
            raise unreadable("The message is not an object with named fields, or a list of them.")
        self.format = name = _detect(document) if named == "auto" else named
        if name == "json":
            return self._plain(document, origin)
        if name == "connect":
            return self._from_envelope(name, connect.unwrap(document), origin)
        return _COLLECTORS[name][1](document, origin, self._maker)

    def _read_key(self, key: bytes) -> str | None:
        """Take off what a converter has put around a key. Binary keys are shown in hex."""
        content: object = None
        try:
            if key[:1] in b'{"':
                content = parse_json(key)
            elif self._settings.schema_registry and avro.is_framed(key) and any(key[1:5]):
                content = self._avro(key, doubtful=True)
                if isinstance(content, bytes):  # The frame holds JSON, or Avro's own bytes.
                    return self._read_key(content) if content[:1] != b"\0" else content.hex()
            if isinstance(content, dict) and connect.matches(content):
                content = connect.unwrap(content)
                if content is None:
                    return None
        except RejectedError as error:
            if error.reason == "no_schema":
                raise
            content = None
        if isinstance(content, dict):
            return "/".join(map(str, content.values())) or None
        if isinstance(content, str | int | UUID):
            return str(content) or None
        text = key.decode(errors="surrogateescape")
        return text if text.isprintable() or _is_text(key) else key.hex()


def _is_text(key: bytes) -> bool:
    return b"\0" not in key and key.decode(errors="ignore").encode() == key


def _detect(document: Document) -> str:
    if document.keys().isdisjoint(_MARKS):
        return "json"
    if connect.matches(document):
        return "connect"
    return next((name for name, (matches, _) in _COLLECTORS.items() if matches(document)), "json")


def parse_json(text: bytes) -> object:
    """Parse JSON, with the NaN and Infinity that Python's and Java's writers allow themselves."""
    try:
        return _decode_json(text)
    except ValueError as error:
        problem = str(error).removeprefix("JSON is malformed: ")
    try:
        document = json.loads(text.decode(errors="replace"))
        msgspec.json.encode(document)  # Refuses half a surrogate pair, which nothing could store.
    except ValueError:
        raise unreadable(f"The message is not valid JSON: {problem}.") from None
    return document


def too_large(settings: InputSettings) -> RejectedError:
    return RejectedError(
        "too_large",
        f"The message is larger than max_message_bytes, which is {settings.max_message_bytes}.",
    )
