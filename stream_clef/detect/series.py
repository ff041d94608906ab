"""What a detector keeps of its features: a few numbers for each, and lanes for those that move.

A feature gets a *lane* when it first moves or goes missing: a place in the window, the past and
the model. These layouts are stored as they are, so a change needs a new version in `formats.py`.
"""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.incidents.holds import HOLD, NEVER, NONE
from stream_clef.detect.layouts import Rows, copied, joined, layout
from stream_clef.detect.packing import LARGEST
from stream_clef.detect.past.calendar import local_day
from stream_clef.detect.past.clock import CLOCK, DAY
from stream_clef.detect.past.days import Days
from stream_clef.detect.past.forecast import MEAN
from stream_clef.detect.past.levels import LEVELS, PAST_LEVELS, WATCHES
from stream_clef.detect.past.motion import MOTION
from stream_clef.detect.past.precedents import PEAKS, PRECEDENTS
from stream_clef.detect.past.presence import FEATURE, NO_LANE, WANTS_LANE
from stream_clef.detect.score.bar import BAR
from stream_clef.detect.score.evidence import EVIDENCE
from stream_clef.detect.step import update_precedents
from stream_clef.detect.window import Window
from stream_clef.records import Floats, Integers
from stream_clef.settings.features import stem
from stream_clef.settings.model import ModelSettings

STREAM = layout(
    ("clock", CLOCK),
    ("bar", BAR),
    i8="midnight day_from day_until slot filled scoring longest hiding",
    f8="strictness",
)
"""One for the entity.

- `midnight`: the start of the local day, by a clock that is right from `day_from` to `day_until`.
- `slot`, `filled`: the part of the day that is being summed up; the records in the open block.
- `scoring`, `longest`: whether there is a model, and `max_incident` in nanoseconds.
- `hiding`: a digest of the times that advice hides from the precedents, or 0 if there are none.
- `strictness`: how far into the tails a value must lie to be extreme.
"""

LANE = layout(
    ("levels", LEVELS),
    ("motion", MOTION),
    ("precedents", PRECEDENTS),
    ("evidence", EVIDENCE),
    ("hold", HOLD),
    i8="column",
)
ARCHIVE = layout(("levels", PAST_LEVELS), ("peaks", PEAKS))
"""What a lane changes with each record, and what it changes once an hour."""


class Series:
    """Keeps the features, their lanes, the window and the days in step with each other."""

    def __init__(self, window: int, zone: str) -> None:
        self.zone = zone
        self._look_at(np.zeros(1, STREAM))
        self.clock["interval"], self.stream["bar"]["hours"] = 60.0, np.nan
        self.names: tuple[str, ...] = ()
        self.features: Rows = np.zeros(0, FEATURE)
        self.lane_names: tuple[str, ...] = ()
        self.lanes: Rows = np.zeros(0, LANE)
        self.archives: Rows = np.zeros(0, ARCHIVE)
        self.window, self.days = Window(window), Days()
        self.room: Floats = np.zeros(tuning.HOURS)

    def _look_at(self, streams: Rows) -> None:
        """A field of a record takes NumPy microseconds, so these views are made once."""
        self.streams, self.stream, self.clock = streams, streams[0], streams[0]["clock"]
        self._records, self._time = streams["clock"]["records"], streams["clock"]["time"]

    @property
    def records(self) -> int:
        return int(self._records.item())

    @property
    def time(self) -> int:
        """That of the latest record."""
        return int(self._time.item())

    @property
    def born(self) -> int:
        """The time of the first record of the oldest feature that it still has."""
        return int(self.features["born_at"].min(initial=-NEVER, where=self.features["count"] > 0))

    def of_lanes(self, field: str) -> Integers:
        """Return a field of each lane's feature."""
        return self.features[field].take(self.lanes["column"])

    def add(self, names: Sequence[str]) -> None:
        self.names += tuple(names)
        self.features = np.concatenate([self.features, _blank(len(names))])
        self._find_heirs()

    def add_lanes(self) -> None:
        """Give lanes to the features that want one. Each has had one value so far."""
        columns, first = np.flatnonzero(self.features["lane"] == WANTS_LANE), len(self.lanes)
        self.features["lane"][columns] = first + np.arange(len(columns))
        features = self.features[columns]
        lanes, archives = _constant(features, self.clock)
        lanes["column"] = columns
        update_precedents(lanes, archives, self.features, float(self.clock["age"]), self.room)
        self.lanes, self.archives = joined(self.lanes, lanes), joined(self.archives, archives)
        self.lane_names += tuple(self.names[column] for column in columns.tolist())
        self.window.widen(features["last"], features["born"])
        self.days.widen(features["born_at"] - self.stream["midnight"], int(self.stream["slot"]))
        self.look_ahead(first)

    def clear(self, settings: ModelSettings) -> Integers:
        """Wipe the features that are ignored, or have left the window. They keep their places.

        Return the lanes that are left, by their old numbers.
        """
        ignored = np.array([settings.treatment(name).ignore for name in self.names], bool)
        gone = self.features["seen"] < self.window.start
        gone[self.lanes["column"][self.lanes["hold"]["incident"] != NONE]] = False
        gone = (gone & (self.features["count"] > 0)) | ignored
        lanes = np.flatnonzero(~gone[self.lanes["column"]])
        if gone.any():
            self.features[gone] = _blank(1)
            self._find_heirs()
            self.lane_names = tuple(self.lane_names[lane] for lane in lanes.tolist())
            self.lanes, self.archives = self.lanes[lanes], self.archives[lanes]
            self.features["lane"][self.lanes["column"]] = np.arange(len(lanes))
            self.window.keep(lanes)
            self.days.keep(lanes)
        return lanes

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Forget the other features, which have no lanes."""
        self.names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
        self.features = self.features[kept]
        self.lanes["column"] = (kept.cumsum() - 1)[self.lanes["column"]]
        self._find_heirs()

    def twin(self) -> "Series":
        """Return a copy that can get new lanes or a new day, and leave this one as it is."""
        twin = copy.copy(self)
        twin._look_at(copied(self.streams))
        twin.features, twin.lanes = copied(self.features), copied(self.lanes)
        twin.window, twin.days = copy.copy(self.window), copy.copy(self.days)
        twin.days.earlier = dict(self.days.earlier)
        return twin

    def forget_wishes(self) -> None:
        """Undo all that a record changes when it is only looked at."""
        np.maximum(self.features["lane"], NO_LANE, out=self.features["lane"])

    def seal(self) -> None:
        if self.stream["filled"]:
            self.window.seal(self.lane_names, int(self.stream["filled"]))
            self.stream["filled"] = 0

    def set_day(self, time: int) -> None:
        """Go to the day of `time`, or to the other side of a change of the clock."""
        day, stream = local_day(time, self.zone), self.stream
        stream["midnight"], stream["day_from"], stream["day_until"] = day[1:]
        if day.number != self.days.number:
            self.days.turn(day.number, self.lane_names)
            stream["slot"] = 0
            ended = self.days.table[-1, :, MEAN]
            self.look_ahead()
            # The last hour was measured from another forecast, and must not seem to jump.
            levels, change = self.lanes["levels"], ended - self.days.table[0, :, MEAN]
            for field in "ticks", "hour":
                levels[field].T[:] += change
            levels["total"] += change * levels["count"]

    def look_ahead(self, first: int = 0) -> None:
        born = self.of_lanes("born_at") - self.stream["midnight"]
        self.days.look_ahead(self.lane_names, born, first)

    def _find_heirs(self) -> None:
        """Link the names of one series in a ring."""
        heirs, firsts = list(range(len(self.names))), dict[str, int]()
        for column, name in enumerate(self.names):
            first = firsts.setdefault(stem(name), column)
            heirs[column], heirs[first] = heirs[first], column
        self.features["heir"] = heirs


def _blank(count: int) -> Rows:
    features = np.zeros(count, FEATURE)
    features["lane"], features["last"] = NO_LANE, np.nan
    return features


def _constant(features: Rows, clock: np.void) -> tuple[Rows, Rows]:
    """Return the lanes and the archives of features that have had one value all their lives."""
    lanes, archives = np.zeros(len(features), LANE), np.zeros(len(features), ARCHIVE)
    levels, motion, hold, peaks = lanes["levels"], lanes["motion"], lanes["hold"], archives["peaks"]
    value, days = (
        features["last"].clip(-LARGEST, LARGEST),
        (clock["age"] - features["born_age"]) / DAY,
    )
    for field in "quarter", "hour", "half_day", "day", "day_before", "week":
        levels[field] = value
    motion["first"] = motion["least"] = motion["most"] = motion["values"].T[:] = value
    motion["step"], motion["repeats"] = np.inf, features["count"] - 1
    hold["incident"], hold["charged_to"], hold["hot_at"] = NONE, NONE, NEVER
    hours = clock["hours"] - features["born_hour"]
    for past, filling, count in (
        (levels["ticks"], value, features["count"]),
        (levels["excesses"], value, features["count"]),
        (archives["levels"]["hours"], value, hours),
        (archives["levels"]["watches"], value, WATCHES * days),
        (peaks["hours"], 0, hours),
        (peaks["days"], 0, days),
        (peaks["spreads"], 0, days),
    ):
        places = np.arange(1, past.shape[-1] + 1).reshape(-1, *[1] * (past.ndim - 1))
        past.T[:] = np.where(places <= count, filling, np.nan)
    return lanes, archives
