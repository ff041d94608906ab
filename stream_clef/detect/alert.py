"""What is published when an incident fires and when it resolves."""

import hashlib
import time
from dataclasses import dataclass
from typing import Any, Literal

import msgspec

from stream_clef.records import SECOND, format_time

SCHEMA = 1

Surprise = Literal[
    "missing",
    "frozen",
    "unusual_combination",
    "partners_quiet",
    "beyond_range",
    "sudden_change",
    "off_pattern",
]
Resolution = Literal["recovered", "new_normal", "expired"]


@dataclass(frozen=True, slots=True)
class Item:
    """One tail of one feature."""

    name: str
    tail: str


@dataclass(frozen=True, slots=True)
class Usual:
    """A feature at one time of day. Values outside `low` to `high` are extreme."""

    low: float
    median: float
    high: float


@dataclass(frozen=True, slots=True)
class Finding:
    """One feature's part in an incident."""

    name: str
    tail: str
    value: float
    expected: float
    """What its partners and the time of day predicted; after a sudden change, its last level."""
    share: float
    """Its share of the score, from 0 to 1."""
    usual: Usual
    kinds: tuple[Surprise, ...]
    quiet_partners: tuple[str, ...]
    rate: bool = False
    """Whether its numbers are a counter's growth in a second."""
    view: str = "jump"
    ratio: float = 0.0
    """The view in which it stood out, and its size there over its precedent. 0 is unknown."""


@dataclass(frozen=True, slots=True)
class Alert:
    """The start or the end of an incident. Times are nanoseconds since 1970."""

    entity: str
    status: Literal["firing", "resolved"]
    started_at: int
    ended_at: int | None
    score: float
    threshold: float
    summary: str
    kinds: tuple[Surprise, ...]
    features: tuple[Finding, ...]
    nearest_group: tuple[Item, ...]
    resolution: Resolution | None = None
    closed_at: int | None = None
    """When it was known to have ended, which takes a calm after `ended_at`."""

    @property
    def id(self) -> str:
        """The same for the firing and the resolved alert of one incident."""
        start = f"{self.entity}\n{self.started_at}".encode(errors="backslashreplace")
        return hashlib.sha256(start).hexdigest()[:20]

    @property
    def is_unmended(self) -> bool:
        """Whether it has ended without a recovery: as a new normal, or for lack of news."""
        return self.resolution not in (None, "recovered")

    def to_dict(self, max_age: float = 3600.0) -> dict[str, Any]:
        """Return the published form. It is `historical` if older than `max_age` seconds now."""
        closed_at = self.closed_at or self.ended_at
        moment = self.started_at if closed_at is None else closed_at
        return {
            "schema": SCHEMA,
            "id": self.id,
            **msgspec.json.decode(msgspec.json.encode(self)),
            "started_at": format_time(self.started_at),
            "ended_at": None if self.ended_at is None else format_time(self.ended_at),
            "closed_at": None if closed_at is None else format_time(closed_at),
            "historical": is_historical(moment, max_age),
        }


def is_historical(moment: int, max_age: float) -> bool:
    """Whether `moment` is too long ago to page anyone. This alone reads the wall clock."""
    return time.time() - moment / SECOND > max_age
