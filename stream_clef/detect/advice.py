"""What operators have said about one entity, in the detector's terms.

Advice is never stored with the detector, and erases nothing: it changes how the past is read. So
taking something back is only a matter of giving less advice.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect.layouts import Rows, copied
from stream_clef.detect.past.calendar import SLOT, local_day
from stream_clef.detect.past.clock import STAMP
from stream_clef.detect.past.days import lanes_of
from stream_clef.detect.score import bar
from stream_clef.detect.series import Series
from stream_clef.detect.step import update_precedents
from stream_clef.detect.tuning import SLOTS
from stream_clef.records import Integers

Span = tuple[int, int]
"""From one time to another, in nanoseconds since 1970."""


class Allowance(NamedTuple):
    """What a feature may do without being news: in its own unit, and a stillness in seconds."""

    rise: float = 0.0
    fall: float = 0.0
    stillness: float = 0.0


class Hidden(NamedTuple):
    """What these features did then is no precedent, and is in no forecast. None stands for all."""

    start: int
    end: int
    names: tuple[str, ...] | None = None


@dataclass(frozen=True, slots=True)
class Advice:
    allowed: Mapping[str, Allowance] = field(default_factory=dict)
    silence: float = 0.0
    """The seconds for which the whole entity may send nothing."""
    accepted: frozenset[str] = frozenset()
    """The ids of incidents that are to end, if they are open."""
    hidden: tuple[Hidden, ...] = ()
    paused: bool = False
    """Whether records are only scored: they teach nothing, and raise no incident."""
    pauses: tuple[Span, ...] = ()
    """When it was paused before."""

    def allow(self, works: Rows, names: Sequence[str]) -> None:
        """Hand the compiled loop the allowance of each of these lanes."""
        works["allowed"] = 0.0
        for lane, name in enumerate(names if self.allowed else ()):
            works["allowed"][lane] = self.allowed.get(name, 0.0)

    def hide(self, series: Series) -> None:
        """Read the past anew if `hidden` has changed. After a restart, that changes no result."""
        zone = series.zone
        slots = tuple((_slot(a, zone), _slot(b, zone), names) for a, b, names in self.hidden)
        if slots != series.days.hidden:
            series.days.hidden = slots
            series.look_ahead()
        digest = 1 + zlib.crc32(repr(self.hidden).encode()) if self.hidden else 0
        if digest != series.stream["hiding"]:
            series.stream["hiding"] = digest
            self.reread(series)

    def reread(self, series: Series) -> None:
        """Work out the precedents and the bar without the hours and days that are hidden."""
        clock, archives = series.clock, copied(series.archives)
        own, age = copied(series.streams)[0]["bar"], float(clock["age"])
        peaks, spans = archives["peaks"], [each[:2] for each in self.hidden]
        hours, days = (_bins(clock[each], spans) for each in ("hour_ends", "day_ends"))
        own["hours"][hours.any(axis=0)] = np.nan
        for number in np.flatnonzero(days.any(axis=1) | hours.any(axis=1)).tolist():
            lanes = lanes_of(self.hidden[number].names, series.lane_names)
            for table, bins in (peaks["hours"], hours), (peaks["days"], days):
                table[lanes] = np.where(bins[number], np.nan, table[lanes])
        update_precedents(series.lanes, archives, series.features, age, series.room)
        bar.update(own, age, series.room)
        series.stream["bar"]["height"] = own["height"]

    def excuses(self, times: Integers) -> NDArray[np.bool_]:
        """Return which gaps between these times say nothing of the entity's habits."""
        spans = [*(each[:2] for each in self.hidden), *self.pauses]
        return np.asarray(_overlap(times[:-1], times[1:], spans).any(axis=0))


def _bins(ends: NDArray[np.int32], spans: Sequence[Span]) -> NDArray[np.bool_]:
    times = ends.astype(np.int64) * STAMP
    return _overlap(times[1:], times[:-1] + STAMP, spans)


def _overlap(starts: Integers, ends: Integers, spans: Sequence[Span]) -> NDArray[np.bool_]:
    """Return a row for each span."""
    first, last = np.array(spans, np.int64).reshape(-1, 2, 1).transpose(1, 0, 2)
    found: NDArray[np.bool_] = (starts <= last) & (ends > first)
    return found


def _slot(time: int, zone: str) -> int:
    day = local_day(time, zone)
    return day.number * SLOTS + (time - day.midnight) // SLOT
