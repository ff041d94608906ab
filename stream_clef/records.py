"""Records, as they pass from the readers to the detector."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

SECOND = 1_000_000_000
"""Times are integers: nanoseconds since 1970 in UTC."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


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
    """The change below which it is no news."""
    samples: str = ""
    """The feature that says of how many events a second this one is a share or an average."""
    prior: float = 30.0
    """The events in a record at which its deviation counts half."""
    weight: float = 1.0
    """How much it matters."""
    least_share: float = 0.0
    """The change that is ordinary, however calm it has been, as a share of its expected value."""
    least_events: float = 0.0
    """For a share: the events, in its last three records, that a jump must be worth."""
    optional: bool = False
    """Whether it may stop coming, or stop changing, without an incident."""
    from_zero: bool = False
    """Whether it was zero before it first came."""


@dataclass(frozen=True, slots=True)
class Wording:
    """How an alert speaks of a feature."""

    name: str
    topic: str
    """Features with one topic are the same news."""
    sentence: str = ""
    """What it did, where its meaning has better words than its name."""
    remark: str = ""
    """Whole sentences on where to look."""
    apt: bool = True
    """False if another feature of its topic says better how far the trouble reaches."""
    blame: float = 1.0
    """How much it points to its own entity."""
    size: float | None = None
    """Its change for the entity as a whole, in least changes that are news, if its meaning tells.

    Unlike a ratio it owes nothing to the entity's past, so two entities can be compared by it.
    """


def format_time(time: int) -> str:
    """Write a time as RFC 3339 in UTC.

    >>> format_time(1_700_000_000 * SECOND)
    '2023-11-14T22:13:20Z'
    """
    return (_EPOCH + timedelta(microseconds=time // 1000)).isoformat().replace("+00:00", "Z")
