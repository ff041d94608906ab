"""When maintenance is on: once, or again and again by a local clock."""

from calendar import monthrange
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from stream_clef.detect.advice import Span
from stream_clef.detect.past.calendar import DAY
from stream_clef.records import EPOCH, nanoseconds
from stream_clef.settings.feedback import Repeat

MEMORY = 60
"""The days for which the past matters to a detector."""
_LONGEST = {None: 31, "daily": 1, "weekly": 7, "monthly": 28, "month-end": 28}  # Days.


class Schedule(NamedTuple):
    start: datetime
    end: datetime
    repeat: Repeat | None
    timezone: str

    def check(self) -> None:
        """Raises ValueError. A slip of a digit must not hide outages for good."""
        if self.end <= self.start:
            raise ValueError("Maintenance must end after it starts")
        if self.end - self.start >= timedelta(days := _LONGEST[self.repeat]):
            what = f"Maintenance that repeats {self.repeat}" if self.repeat else "Maintenance"
            raise ValueError(f"{what} must be shorter than {days} day{'s' * (days > 1)}")
        try:
            _zone(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"The time zone {self.timezone!r} is unknown") from None

    def near(self, time: int) -> tuple[Span, ...]:
        """Return its stretches within MEMORY days of the day of this time, oldest first."""
        return _near(self, time // DAY)


@lru_cache(maxsize=4096)
def _near(schedule: Schedule, day: int) -> tuple[Span, ...]:
    start, end, repeat, name = schedule
    spans = [(start, end)]
    if repeat:
        start, end = start.astimezone(_zone(name)), end.astimezone(_zone(name))
        first, reach = start.date(), MEMORY + _LONGEST[repeat] + 1
        dates = (EPOCH.date() + timedelta(day + n) for n in range(-reach, MEMORY + 2))
        # Adding days to a local time keeps what its clock shows.
        shifts = (it - first for it in dates if it > first and _recurs(first, it, repeat))
        spans += [(start + each, end + each) for each in shifts]
    found = ((nanoseconds(start), nanoseconds(end)) for start, end in spans)
    since, until = (day - MEMORY) * DAY, (day + MEMORY) * DAY
    return tuple((start, end) for start, end in found if since <= end >= start < until)


def _recurs(first: date, later: date, repeat: Repeat) -> bool:
    length = monthrange(later.year, later.month)[1]
    if repeat == "monthly":
        return later.day == min(first.day, length)
    if repeat == "month-end":
        return later.day == max(length - (monthrange(first.year, first.month)[1] - first.day), 1)
    return repeat == "daily" or later.weekday() == first.weekday()


def _zone(name: str) -> tzinfo:
    return UTC if name == "UTC" else ZoneInfo(name)  # UTC needs no database of zones.
