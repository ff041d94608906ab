"""What a detector keeps of its features: a few numbers for each, and lanes for those that move."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect.layouts import (
    FEATURE,
    LANE,
    NEVER,
    NO_LANE,
    STREAM,
    WANTS_LANE,
    Rows,
    copied,
)
from stream_clef.detect.profile.calendar import SLOT, local_day
from stream_clef.detect.profile.profile import Profile
from stream_clef.detect.step import close_slot
from stream_clef.detect.window import Window
from stream_clef.records import Integers
from stream_clef.settings.features import stem
from stream_clef.settings.model import ModelSettings

_TIMES = (
    "hot_at",
    "shifted_at",
    "burst_from",
    "burst_at",
    "burst_at_1",
    "burst_at_2",
    "burst_at_3",
)


class Series:
    """Keeps the features, their lanes, the window and the profile in step with each other."""

    def __init__(self, window: int, zone: str) -> None:
        self.zone = zone
        self.streams: Rows = np.zeros(1, STREAM)
        self.stream = self.streams[0]
        self.stream["interval"] = 60.0
        self.names: tuple[str, ...] = ()
        self.features: Rows = np.zeros(0, FEATURE)
        self.lane_names: tuple[str, ...] = ()
        self.lanes: Rows = np.zeros(0, LANE)
        self.window, self.profile = Window(window), Profile()

    @property
    def records(self) -> int:
        return int(self.stream["records"])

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
        features, added = self.features[columns], np.zeros(len(columns), LANE)
        for field in "first", "rest", "origin", "before", "least", "most":
            added[field] = features["last"]
        for field in _TIMES:
            added[field] = NEVER
        added["column"], added["slot_count"], added["baseline"] = columns, 1, 1.0
        added["incident"] = added["charged_to"] = -1
        added["base"], added["recent"], added["step"] = np.nan, np.nan, np.inf
        added["away_at"], added["repeats"] = features["born_at"], features["count"] - 1
        self.lanes = np.concatenate([self.lanes, added])
        self.lane_names += tuple(self.names[column] for column in columns.tolist())
        self.window.widen(features["last"], features["born"])
        slots = (features["born_at"] - self.stream["midnight"]) // SLOT
        self.profile.widen(slots, int(self.stream["slot"]))
        self.look_ahead(first)

    def clear(self, settings: ModelSettings) -> None:
        """Wipe the features that are ignored, or have left the window. They keep their places."""
        ignored = np.array([settings.treatment(name).ignore for name in self.names], bool)
        gone = self.features["seen"] < self.window.start
        gone[self.lanes["column"][self.lanes["incident"] >= 0]] = False
        gone = (gone & (self.features["count"] > 0)) | ignored
        if gone.any():
            lanes = np.flatnonzero(~gone[self.lanes["column"]])
            self.features[gone] = _blank(1)
            self._find_heirs()
            self.lane_names = tuple(self.lane_names[lane] for lane in lanes.tolist())
            self.lanes = self.lanes[lanes]
            self.features["lane"][self.lanes["column"]] = np.arange(len(lanes))
            self.window.keep(lanes)
            self.profile.keep(lanes)

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Forget the other features, which have no lanes."""
        self.names = tuple(name for name, keep in zip(self.names, kept, strict=True) if keep)
        self.features = self.features[kept]
        self.lanes["column"] = (kept.cumsum() - 1)[self.lanes["column"]]
        self._find_heirs()

    def twin(self, features: Rows) -> "Series":
        """Return a copy that can get new lanes or a new day, and leave this one as it is."""
        twin = copy.copy(self)
        twin.streams, twin.features, twin.lanes = copied(self.streams), features, copied(self.lanes)
        twin.stream, twin.window = twin.streams[0], copy.copy(self.window)
        twin.profile = copy.copy(self.profile)
        twin.profile.today, twin.profile.days = self.profile.today.copy(), dict(self.profile.days)
        return twin

    def seal(self) -> None:
        if self.stream["filled"]:
            self.window.seal(self.lane_names, int(self.stream["filled"]))
            self.stream["filled"] = 0

    def set_clock(self, time: int) -> None:
        """Go to the day of `time`, or to the other side of a change of the clock."""
        day, stream = local_day(time, self.zone), self.stream
        stream["midnight"], stream["day_from"], stream["day_until"] = day[1:]
        if day.number != self.profile.number:
            close_slot(self.lanes, self.profile.today[stream["slot"]])
            self.profile.turn(day.number, self.lane_names)
            stream["slot"] = self.lanes["anchored"] = 0
            self.look_ahead()

    def look_ahead(self, first: int = 0) -> None:
        before = self.of_lanes("born_at") - self.stream["midnight"]
        self.profile.look_ahead(self.lane_names, before, self.lanes, first)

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
