"""JSON of the user's own design: a whole record, flat or nested, or one named sample."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from math import hypot
from operator import itemgetter
from typing import Any

from stream_clef.errors import RejectedError
from stream_clef.ingest import names
from stream_clef.ingest.formats.message import Document, Maker, Origin, check_name
from stream_clef.ingest.pieces import Attributes, Kind, Piece
from stream_clef.ingest.values import parse_number

_Getter = Callable[[Document], tuple[Any, ...]]
_SIMPLE = frozenset((int, float, bool, str, type(None)))
_STAMPS = (int, str, float)
_TIMES = ("timestamp", "time", "ts")
_DATE_AND_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d")
_UNKNOWN: Kind = "unknown"


@dataclass(frozen=True, slots=True)
class _Roles:
    """What the names of a document's fields suggest. Its values have the last word."""

    time: str | None
    time_is_sure: bool
    entity: str | None
    entity_is_sure: bool
    metric: str | None
    value: str | None
    labels: tuple[str, ...]
    features: dict[object, tuple[tuple[str, ...], _Getter]] = field(default_factory=dict)

    @property
    def is_sure(self) -> bool:
        """Whether the names alone decide the roles."""
        time, entity = self.time_is_sure or not self.time, self.entity_is_sure or not self.entity
        return time and entity and not self.metric and not self.labels


@dataclass(frozen=True, slots=True)
class Flat:
    """The keys of a document that held a record's numbers, a time, a host and nothing else."""

    keys: tuple[str, ...]
    time: str | None
    host: str | None
    features: tuple[str, ...]
    getter: _Getter


class PlainReader:
    """Reads documents, and remembers the layouts that it has met."""

    def __init__(self, maker: Maker) -> None:
        self._maker = maker
        self._roles = lru_cache(maxsize=256)(self._find_roles)
        self._without = lru_cache(maxsize=256)(self._select_others)
        self._flat: Flat | None = None

    def __call__(self, document: Document, origin: Origin) -> list[Piece]:
        piece = self._again(document, origin)
        return self._read(document, origin) if piece is None else [piece]

    def layout_of(self, document: Document) -> Flat | None:
        """Return the layout of a document that has just been read, if it is a flat one."""
        return self._flat if self._flat and tuple(document) == self._flat.keys else None

    def _again(self, document: Document, origin: Origin) -> Piece | None:
        """Read a document that is just like the last flat one, in half the time. Else None."""
        flat = self._flat
        if flat is None or tuple(document) != flat.keys:
            return None
        values = flat.getter(document)
        stamp = document[flat.time] if flat.time else None
        host = document[flat.host] if flat.host else ""
        if (flat.time and type(stamp) not in _STAMPS) or type(host) is not str:
            return None
        if not _all_ordinary(values):
            return None
        maker = self._maker
        entity = maker.entity(host if maker.settings.entity or origin.key is None else None, origin)
        time, timed = maker.time(stamp, origin), stamp is not None
        return Piece(entity, time, flat.features, values, origin.position, True, "unknown", timed)

    def _read(self, document: Document, origin: Origin) -> list[Piece]:
        maker, settings = self._maker, self._maker.settings
        simple = _SIMPLE.issuperset(map(type, document.values()))
        if not simple and (batch := _batch_of(document)):
            return self._unbatch(document, batch, origin)
        fields = document if simple else maker.flatten(document)
        if len(fields) > 4 * settings.max_features + 64 and not settings.ignore:
            raise RejectedError(
                "too_many_features",
                f"The message has {len(fields)} fields, and max_features is "
                f"{settings.max_features}. Raise it, or leave some out with --ignore.",
            )
        roles = self._roles(tuple(fields))
        time_key, host_key = roles.time, roles.entity
        if time_key and not (roles.time_is_sure or _may_be_time(fields[time_key])):
            time_key = None
        if time_key is None and not simple:
            time_key = next((k for k, v in fields.items() if isinstance(v, datetime)), None)
        if time_key is None and origin.time is None and not settings.time:
            time_key = next((k for k, v in fields.items() if self._is_time(k, v)), None)
        if host_key and not (roles.entity_is_sure or _is_text(fields[host_key])):
            host_key = None
        stamp = fields[time_key] if time_key else None
        if stamp is None and (time_key or settings.time):
            raise RejectedError("bad_time", f"There is no time in {time_key or settings.time!r}.")
        named = host_key and (settings.entity or origin.key is None)
        entity = maker.entity(fields[host_key] if named and host_key else None, origin)

        special = time_key, host_key
        chosen = {key: fields[key] for key in roles.labels if key not in special}
        if roles.value and roles.metric and _is_text(fields[roles.metric]):
            used = *special, roles.metric, roles.value
            labels = {k: v for k, v in fields.items() if k not in used and not maker.ignored(k)}
            if all(isinstance(label, str) or key in chosen for key, label in labels.items()):
                name = fields[roles.metric] + names.label_suffix(labels)
                return maker.pieces(entity, stamp, [(name, fields[roles.value], "unknown")], origin)

        if chosen:
            suffix = names.label_suffix({k: v for k, v in chosen.items() if v not in ("", None)})
            keys = (key for key in fields if key not in special and key not in chosen)
            samples = ((key + suffix, fields[key], _UNKNOWN) for key in keys)
            return maker.pieces(entity, stamp, samples, origin)

        if special not in roles.features:
            roles.features[special] = self._select(key for key in fields if key not in special)
        features, getter = roles.features[special]
        values = getter(fields)
        texts: Attributes = ()
        if not (_all_ordinary(values) and (simple or _SIMPLE.issuperset(map(type, values)))):
            features, values, texts = self._sift(fields, features, values)
        elif (
            simple
            and roles.is_sure
            and (roles.time or not any(map(names.is_about_time, fields)))
            and 0 < len(features) == len(fields) - sum(map(bool, special))
        ):
            self._flat = Flat(tuple(fields), time_key, host_key, features, getter)
        if not features:
            raise RejectedError("no_values", "No field of the message is a number.")
        time, timed = maker.time(stamp, origin), stamp is not None
        at = origin.position
        return [Piece(entity, time, features, values, at, True, "unknown", timed, texts)]

    def _sift(
        self, fields: Document, features: tuple[str, ...], values: tuple[Any, ...]
    ) -> tuple[tuple[str, ...], tuple[Any, ...], Attributes]:
        """Return the features that hold numbers, those numbers, and the fields of text."""
        cells = zip(features, values, strict=True)
        texts = {key: value for key, value in cells if type(value) is str and _is_text(value)}
        if texts:
            self._maker.tally["text"] += len(texts)
            features, getter = self._without(features, tuple(texts))
            values = getter(fields)
        if not (texts and _all_ordinary(values) and _SIMPLE.issuperset(map(type, values))):
            features, values = self._maker.numbers(zip(features, values, strict=True))
        return features, values, self._maker.sender(texts) if texts else ()

    def _unbatch(self, document: Document, batch: list[Document], origin: Origin) -> list[Piece]:
        """Read the records of `{"host": "a", "data": [...]}`, with the text beside the list."""
        shared = {key: text for key, text in document.items() if _is_text(text)}
        self._maker.spend(len(batch) * (len(shared) + 1))
        self._maker.spend(len(batch), sum(len(key) + len(text) for key, text in shared.items()))
        pieces = []
        for each in batch:
            with self._maker.point:
                pieces += self(shared | each, origin)
        return pieces

    def _is_time(self, key: str, value: object) -> bool:
        """Whether a field of an unusual name is a time, where no other is to be had."""
        if isinstance(value, str):
            found = _DATE_AND_TIME.match(value) is not None
        else:
            found = type(value) in (int, float) and names.is_about_time(key) and _may_be_time(value)
        return found and not self._maker.ignored(key)

    def _find_roles(self, keys: tuple[str, ...]) -> _Roles:
        settings = self._maker.settings
        for key in keys:
            check_name(key)
        chosen_time = settings.time and names.find_exactly(keys, settings.time)
        usual = [key for key in keys if not self._maker.ignored(key)]
        time = chosen_time or names.find(usual, names.TIME_NAMES)
        sure_time = bool(chosen_time or (time and names.plain(time) not in names.SHORT_TIME_NAMES))
        if settings.entity:
            entity, sure_entity = names.find_exactly(keys, settings.entity), True
        else:
            entity = names.find(usual, names.ENTITY_NAMES)
            sure_entity = bool(entity and names.plain(entity) in names.SURE_ENTITY_NAMES)
        rest = [key for key in usual if key != entity]
        return _Roles(
            time or _find_nested(usual, _TIMES),
            sure_time,
            entity or (None if settings.entity else _find_nested(usual, names.ENTITY_NAMES)),
            sure_entity,
            names.find(rest, names.METRIC_NAMES),
            names.find(rest, names.VALUE_NAMES),
            tuple(filter(None, (names.find_exactly(keys, each) for each in settings.label))),
        )

    def _select_others(
        self, keys: tuple[str, ...], unwanted: tuple[str, ...]
    ) -> tuple[tuple[str, ...], _Getter]:
        left_out = set(unwanted)
        return self._select(key for key in keys if key not in left_out)

    def _select(self, keys: Iterable[str]) -> tuple[tuple[str, ...], _Getter]:
        kept = tuple(key for key in keys if not self._maker.ignored(key))
        if len(kept) > 1:
            return kept, itemgetter(*kept)
        return kept, lambda fields: tuple(fields[key] for key in kept)


def _batch_of(document: Document) -> list[Document] | None:
    """Return the list of timed records in a document that has no time of its own."""
    for value in document.values():
        listed = isinstance(value, list) and value and all(isinstance(x, dict) for x in value)
        if listed and names.find(value[0], _TIMES):
            return None if names.find(document, _TIMES) else value
    return None


def _find_nested(keys: list[str], wanted: tuple[str, ...]) -> str | None:
    """Look in the places where messages keep their own description, as in `meta.host`."""
    homes = ("meta", "metadata", "tags", "labels", "header", "attributes", "dimensions", "source")
    return names.find(keys, [home + name for name in wanted for home in homes])


def _is_text(value: object) -> bool:
    return isinstance(value, str) and parse_number(value) is None


def _may_be_time(value: object) -> bool:
    number = parse_number(value) if isinstance(value, str) else value
    return number >= 1e9 if isinstance(number, int | float) else value is not None


def _all_ordinary(values: tuple[Any, ...]) -> bool:
    """Whether all are finite numbers that fit 64 bits. One call checks it faster than a loop."""
    try:
        return hypot(*values) < 2**63
    except (TypeError, OverflowError):
        return False
