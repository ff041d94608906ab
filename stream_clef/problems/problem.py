"""What is published about a problem."""

from collections.abc import Iterable
from typing import Any, Literal

import msgspec

from stream_clef.detect.alert import is_historical
from stream_clef.detect.bulletin import Bulletin, Extent
from stream_clef.records import format_time

SCHEMA = 1

Status = Literal["firing", "updated", "resolved"]


class Member(msgspec.Struct, array_like=True):
    """An incident of a problem."""

    id: str
    entity: str
    started_at: int
    ended_at: int | None = None
    title: str = ""
    extents: tuple[Extent, ...] = ()
    unmended: bool = False


class Suspect(msgspec.Struct, frozen=True, array_like=True):
    """An entity that is worth a look, with the last that was heard of its worst incident."""

    bulletin: Bulletin
    reason: str

    def to_dict(self) -> dict[str, Any]:
        bulletin = self.bulletin
        return {
            "entity": bulletin.entity,
            "incident": bulletin.id,
            "signal": bulletin.finding.name if bulletin.finding else bulletin.symptom,
            "summary": bulletin.title,
            "reason": self.reason,
            "released_at": format_time(bulletin.released_at) if bulletin.released_at else None,
        }


class Problem(msgspec.Struct, frozen=True):
    """A problem at one `time` of the stream. Times are nanoseconds since 1970."""

    id: str
    status: Status
    time: int
    started_at: int
    ended_at: int | None
    summary: str
    entities: int
    incident_count: int
    incidents: tuple[Member, ...]
    """The first of them, within the bounds of a message."""
    suspects: tuple[Suspect, ...] = ()
    labels: dict[str, str] = {}
    """Those that all of its entities share."""

    @property
    def title(self) -> str:
        lead = self.suspects[0].bulletin if self.suspects else None
        return f"{lead.entity}: {lead.title.removesuffix('.')}" if lead else self.summary

    def to_dict(self, max_age: float = 3600.0) -> dict[str, Any]:
        """Return the published form. It is `historical` if older than `max_age` seconds now."""
        return {
            "schema": SCHEMA,
            "id": self.id,
            "status": self.status,
            "time": format_time(self.time),
            "started_at": format_time(self.started_at),
            "ended_at": None if self.ended_at is None else format_time(self.ended_at),
            "summary": self.summary,
            "entities": self.entities,
            "incident_count": self.incident_count,
            "incidents": [{"id": each.id, "entity": each.entity} for each in self.incidents],
            "suspects": [each.to_dict() for each in self.suspects],
            "labels": self.labels,
            "historical": is_historical(self.time, max_age),
        }


def latest(lines: Iterable[Problem]) -> dict[str, Problem]:
    """Return each problem as it last stood, by its id and in the order of their pages."""
    return {each.id: each for each in lines}
