"""Records, as they pass from the readers to the detector."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

SECOND = 1_000_000_000
"""Times are integers: nanoseconds since 1970 in UTC."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
JUST_BEFORE = 3600 * SECOND
"""A release or another change so long before an incident may be its cause."""

_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive records of one entity, oldest first."""

    entity: str
    names: tuple[str, ...]
    times: Integers
    values: Floats
    """One row a record and one column a name. NaN is a missing value."""
    positions: Integers
    """Where each record began in the input, so that output can follow the input's order."""

    def rows(self, start: int, end: int) -> "Batch":
        part = slice(start, end)
        return Batch(
            self.entity, self.names, self.times[part], self.values[part], self.positions[part]
        )


@dataclass(frozen=True, slots=True)
class Traits:
    """What a feature's meaning tells the detector. The user's settings for it come first."""

    tail: str = "both"
    """The direction that harms: `upper`, `lower` or `both`."""
    least: float = 0.0
    """Changes smaller than this do not count."""
    samples: str = ""
    """For a share or an average: the feature that holds the events per second behind it."""
    prior: float = 30.0
    """With this many events in a record, a deviation counts half. With fewer it counts less."""
    weight: float = 1.0
    """How much it matters."""
    least_share: float = 0.0
    """Changes under this share of the expected value are ordinary, even for a calm feature."""
    least_events: float = 0.0
    """For a share: a jump counts only if it amounts to so many events in three records."""
    optional: bool = False
    """Whether it may stop coming, or stop changing, without an incident."""
    from_zero: bool = False
    """Whether it should be taken to have been zero before its first value."""


@dataclass(frozen=True, slots=True)
class Wording:
    """How an alert speaks of a feature."""

    name: str
    topic: str
    """Features with the same topic tell the same news, so an alert's sentence tells it once."""
    sentence: str = ""
    """A sentence on what it did, if its meaning allows a better one than the general wording."""
    remark: str = ""
    """Whole sentences on where to look."""
    apt: bool = True
    """False if another feature of its topic says better how far the trouble reaches."""
    blame: float = 1.0
    """How strongly it suggests that its own entity is the cause, when suspects are ranked."""
    size: float | None = None
    """Its change for the entity as a whole, in least changes that are news, if its meaning tells.

    Unlike a ratio it owes nothing to the entity's past, so two entities can be compared by it.
    """


def nanoseconds(moment: datetime) -> int:
    """`moment` must have a time zone."""
    return (moment - EPOCH) // _MICROSECOND * 1000


def datetime_of(time: int) -> datetime:
    """Return a time in UTC, to the microsecond."""
    return EPOCH + time // 1000 * _MICROSECOND


def format_time(time: int) -> str:
    """Write a time as RFC 3339 in UTC.

    >>> format_time(1_700_000_000 * SECOND)
    '2023-11-14T22:13:20Z'
    """
    return datetime_of(time).isoformat().replace("+00:00", "Z")
