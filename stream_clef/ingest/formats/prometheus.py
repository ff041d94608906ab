"""Prometheus samples, one a message, as prometheus-kafka-adapter writes them."""

from math import isfinite
from typing import Any

import msgspec

from stream_clef.errors import RejectedError
from stream_clef.ingest.formats.message import Document, Maker, Origin, shaped, unreadable
from stream_clef.ingest.names import MAX_NAME
from stream_clef.ingest.pieces import Kind, Piece

HOSTS = ("instance", "host", "hostname", "node")

# Remote write drops the type. A gauge may have such a name too, so its values can overrule it.
_COUNTER_ENDINGS = ("_total", "_count", "_sum", "_bucket")
_CACHED = 2**16


class _Sample(msgspec.Struct):
    value: Any
    labels: dict[str, str]
    name: str = ""
    timestamp: Any = None


def kind_by_name(name: str) -> Kind:
    return "likely_counter" if name.endswith(_COUNTER_ENDINGS) else "unknown"


def matches(document: Document) -> bool:
    labels = document.get("labels")
    return (
        isinstance(labels, dict)
        and "value" in document
        and ("name" in document or "__name__" in labels)
    )


def read(document: Document, origin: Origin, maker: Maker) -> list[Piece]:
    sample = shaped(document, _Sample, "a Prometheus sample")
    name = sample.labels.pop("__name__", "") or sample.name
    if not name:
        raise unreadable("The Prometheus sample has no name.")
    entity, suffix = maker.series(sample.labels, HOSTS, origin)
    kind = kind_by_name(name)
    return maker.pieces(entity, sample.timestamp, [(name + suffix, sample.value, kind)], origin)


class _Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    timestamp: str
    value: str
    name: str
    labels: dict[str, str]


class QuickReader:
    """Reads the adapter's usual messages several times faster, by remembering series and times."""

    def __init__(self, maker: Maker) -> None:
        self._maker, self._host = maker, maker.settings.entity or HOSTS[0]
        self._decode = msgspec.json.Decoder(_Usual).decode
        self._series: dict[tuple[str, ...], tuple[tuple[str, ...], Kind]] = {}
        self._times: dict[str, int] = {}

    def __call__(self, message: bytes, position: int) -> Piece | None:
        """Return what `read` would, or None if the message needs a closer look."""
        try:
            sample = self._decode(message)
            labels, text = sample.labels, sample.value
            entity = labels.pop(self._host)
            # Without the host, the series of a whole fleet are few.
            key = (sample.name, *labels, *labels.values())
            names, kind = self._series.get(key) or self._learn_series(key, sample)
            time = self._times.get(sample.timestamp) or self._learn_time(sample.timestamp)
            value = int(text) if text.isdecimal() and len(text) < 20 else float(text)
        except (ValueError, KeyError, RecursionError, RejectedError):
            return None
        if isfinite(value) and "_" not in text and 0 < len(entity := entity.strip()) <= MAX_NAME:
            return Piece(entity, time, names, (value,), position, False, kind)
        return None

    def _learn_series(self, key: tuple[str, ...], sample: _Usual) -> tuple[tuple[str, ...], Kind]:
        labels = sample.labels | {self._host: "any"}
        document = {"name": sample.name, "labels": labels, "value": 0}
        self._maker.budget = self._maker.full_budget
        (piece,) = read(document, Origin(None, 0, 0), self._maker)  # Raises if it is ignored.
        if sum(map(len, key)) <= MAX_NAME:
            if len(self._series) >= _CACHED:
                self._series.clear()
            self._series[key] = piece.names, piece.kind
        return piece.names, piece.kind

    def _learn_time(self, text: str) -> int:
        if not text.endswith("Z") or len(text) > 40:  # Only a time in UTC can be cached.
            raise ValueError
        if len(self._times) >= 1024:
            self._times.clear()
        time = self._times[text] = self._maker.read_time(text)
        return time
