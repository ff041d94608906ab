"""One thing that an operator has said, and its stored form: a JSON object with a `schema`.

The topic of `run`, the file of `watch` and an export all hold that form. A change to these classes
needs a new `SCHEMA`, and a way to read the old one.
"""

import math
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from typing import Annotated, Literal, get_args

import msgspec

from stream_clef.detect.bulletin import Extent
from stream_clef.errors import InputError, StateError
from stream_clef.feedback.schedule import Schedule
from stream_clef.records import EPOCH, SECOND, nanoseconds
from stream_clef.settings.feedback import Repeat

SCHEMA = 1
GRACE = 5 * SECOND
"""What is said holds for the records from this much later, by when every worker has heard it."""

Kind = Literal["expected", "real", "maintenance", "change"]
KINDS: tuple[Kind, ...] = get_args(Kind)
_Time = Annotated[datetime, msgspec.Meta(tz=True)]
_LAST = datetime(2200, 1, 1, tzinfo=UTC)


class Incident(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An incident as it stood when it was called expected or real."""

    id: str
    entity: str
    started_at: _Time
    ended_at: _Time | None
    extents: tuple[Extent, ...]

    def __post_init__(self) -> None:
        _check_times(self.started_at, self.ended_at)
        if not all(0 <= each.size < math.inf for each in self.extents):
            raise ValueError("A size must be a number that is not negative")


class Entry(
    msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True
):
    schema: int
    id: str
    kind: Kind
    said_at: _Time
    author: str = ""
    comment: str = ""
    problem: str = ""
    title: str = ""
    incidents: tuple[Incident, ...] = ()
    """Those of the problem, which had this title."""
    entities: tuple[str, ...] = ()
    """Names, in which * stands for any text."""
    labels: dict[str, str] = {}
    start: _Time | None = None
    end: _Time | None = None
    repeat: Repeat | None = None
    timezone: str = "UTC"
    """Whose clock a repeat follows."""
    retracted_at: _Time | None = None
    retracted_by: str = ""

    def __post_init__(self) -> None:
        _check_times(self.said_at, self.start, self.end, self.retracted_at)
        if self.kind in ("expected", "real"):
            if not self.incidents:
                raise ValueError(f"To call something {self.kind}, name its incidents")
        elif not (self.entities or self.labels):
            raise ValueError("Name entities or labels. The entity * stands for all")
        elif self.start is None or (self.kind == "maintenance" and self.end is None):
            raise ValueError("A change needs a start, and maintenance an end as well")
        elif self.kind == "maintenance":
            self.schedule.check()

    @property
    def since(self) -> int:
        """The time of the first record for which it holds."""
        return nanoseconds(self.said_at) + GRACE

    @property
    def until(self) -> int:
        """The time of the first record for which it holds no longer."""
        return nanoseconds(self.retracted_at or _LAST) + GRACE

    @property
    def schedule(self) -> Schedule:
        """A change takes no time."""
        assert self.start
        return Schedule(self.start, self.end or self.start, self.repeat, self.timezone)

    def covers(self, entity: str, labels: dict[str, str]) -> bool:
        """Whether an entity has all of its labels, and one of its names if it gives any."""
        patterns = (each.replace("[", "[[]").replace("?", "[?]") for each in self.entities)
        named = not self.entities or any(fnmatchcase(entity, each) for each in patterns)
        return named and self.labels.items() <= labels.items()

    def pack(self) -> bytes:
        return msgspec.json.encode(self)


class _Header(msgspec.Struct):
    schema: int


def unpack(packed: bytes) -> Entry:
    """Raises StateError if a newer release wrote it, and InputError if it is no entry."""
    try:
        if (schema := msgspec.json.decode(packed, type=_Header).schema) > SCHEMA:
            raise StateError(
                f"a newer release wrote it, in format {schema}; this one reads {SCHEMA}"
            )
        return msgspec.json.decode(packed, type=Entry)
    except (ValueError, RecursionError) as error:
        raise InputError(str(error)) from None


def _check_times(*times: datetime | None) -> None:
    if not all(EPOCH <= each < _LAST for each in times if each):
        raise ValueError("A time must lie between 1970 and 2200")
