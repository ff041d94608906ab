"""From what an operator asks for to an entry."""

import secrets
from collections.abc import Callable
from typing import Annotated

import msgspec

from stream_clef.detect.bulletin import Extent
from stream_clef.errors import InputError
from stream_clef.feedback.entry import SCHEMA, Entry, Incident, Kind
from stream_clef.ingest.times import parse_time
from stream_clef.problems.problem import Member, Problem
from stream_clef.records import SECOND, datetime_of
from stream_clef.settings.feedback import Repeat
from stream_clef.settings.input import InputSettings
from stream_clef.settings.kinds import duration

LONGEST_COMMENT, LONGEST_AUTHOR = 1000, 100
_LARGEST = 900_000  # Bytes of an entry, which a broker accepts by default.
_TAKES = {
    "expected": {"problem"},
    "real": {"problem"},
    "maintenance": {"entities", "labels", "start", "end", "duration", "repeat"},
    "change": {"entities", "labels", "start"},
}

Author = Annotated[str, msgspec.Meta(max_length=LONGEST_AUTHOR)]
_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=1000)]


class Saying(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The body of a request. A time that names no zone is in the service's."""

    kind: Kind
    author: Author = ""
    comment: Annotated[str, msgspec.Meta(max_length=LONGEST_COMMENT)] = ""
    problem: str = ""
    entities: Annotated[tuple[_Name, ...], msgspec.Meta(max_length=1000)] = ()
    labels: dict[_Name, _Name] = {}
    start: str | float = ""
    end: str | float = ""
    duration: str | float = ""
    repeat: Repeat | None = None


def entry_of(
    saying: Saying, now: int, find: Callable[[str], Problem], settings: InputSettings
) -> Entry:
    """`find` gives a problem by its id. Raises InputError."""
    for name in sorted(set().union(*_TAKES.values()) - _TAKES[saying.kind]):
        if getattr(saying, name):
            raise InputError(f"An entry of the kind {saying.kind} takes no {name}.")
    if saying.kind in ("expected", "real"):
        if not saying.problem:
            raise InputError("Name the problem, by its id.")
        return verdict(saying.kind, find(saying.problem), now, saying.author, saying.comment)
    if saying.kind == "maintenance" and bool(saying.end) == bool(saying.duration):
        raise InputError("Maintenance needs either an end or a duration.")
    try:
        start = _time(saying.start, settings) if saying.start else now
        end = _time(saying.end, settings) if saying.end else None
        end = start + _length(saying) if saying.duration else end
        return Entry(
            schema=SCHEMA,
            id=secrets.token_hex(8),
            kind=saying.kind,
            said_at=datetime_of(now),
            author=saying.author,
            comment=saying.comment,
            entities=saying.entities,
            labels=saying.labels,
            start=datetime_of(start),
            end=None if end is None else datetime_of(end),
            repeat=saying.repeat,
            timezone=settings.timezone if saying.repeat else "UTC",
        )
    except ValueError as error:
        raise InputError(f"{str(error).rstrip('.')}.") from None


def verdict(kind: Kind, problem: Problem, now: int, author: str, comment: str = "") -> Entry:
    """Call a problem expected or real. In a huge one, each incident keeps only leading features."""
    most = max((len(each.extents) for each in problem.incidents), default=0)
    if not most:
        raise InputError("An earlier release raised this problem, and kept no sizes of it.")
    while most:
        entry = Entry(
            schema=SCHEMA,
            id=secrets.token_hex(8),
            kind=kind,
            said_at=datetime_of(now),
            author=author,
            comment=comment,
            problem=problem.id,
            title=problem.title[:LONGEST_COMMENT],
            incidents=tuple(_incident(each, most, problem.time) for each in problem.incidents),
        )
        if len(entry.pack()) <= _LARGEST:
            return entry
        most //= 2
    raise InputError("This problem is too large to keep. Declare maintenance in its place.")


def _incident(member: Member, most: int, time: int) -> Incident:
    """Nothing is heard of a silence while it lasts, so that time is added."""
    since = 0 if member.ended_at else max(time - member.started_at, 0) / SECOND
    extents = tuple(
        Extent(it.signal, it.move, float(f"{it.size + since * (it.move == 'silence'):.4g}"))
        for it in member.extents[:most]
    )
    ended_at = None if member.ended_at is None else datetime_of(member.ended_at)
    return Incident(member.id, member.entity, datetime_of(member.started_at), ended_at, extents)


def _time(given: str | float, settings: InputSettings) -> int:
    try:
        return parse_time(str(given), settings)
    except InputError:
        raise ValueError(f"{given!r:.60} is not a time. Write it as 2026-01-31 22:00") from None


def _length(saying: Saying) -> int:
    try:
        return int(duration(1).parse(saying.duration) * SECOND)
    except ValueError as error:
        raise ValueError(f"The duration {error}") from None
