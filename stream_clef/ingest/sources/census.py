"""Follows the times of a whole file, to learn how it must be ordered."""

from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np

from stream_clef.ingest.pieces import Piece, Table
from stream_clef.records import SECOND

_STEADY = 10  # A stretch is steady after so many rows. A jump spans so many of its usual steps.
_MOST_SETBACKS = 8  # With more, the file is in some other order.
_MOST_SERIES = 200_000


@dataclass(slots=True)
class _Series:
    """One kind of piece of an entity. Its stretch is the latest rows that rise without a gap."""

    names: tuple[str, ...]
    whole: bool
    earliest: int
    latest: int
    start: int
    last: int
    length: int = 1
    doubt: tuple[int, int] | None = None
    """Where the stretch began by going back into the one before, and by how much."""
    setbacks: list[tuple[int, int]] = field(default_factory=list)

    def step(self, time: int, place: int) -> None:
        step = time - self.last
        if step:
            steady = self.length >= _STEADY
            far = max(_STEADY * (self.last - self.start) // max(self.length - 1, 1), 60 * SECOND)
            if step < 0 or (step > far and self.length > 1):
                within = steady and -step > far and time > self.start + far
                self.doubt = (place, 1 - step) if within else None
                self.start, self.length = time, 0
            self.extend(time, 1)
            self.earliest = min(self.earliest, time)

    def extend(self, time: int, rows: int) -> None:
        self.last, self.latest, self.length = time, max(self.latest, time), self.length + rows
        if self.doubt and self.length >= _STEADY:
            self.setbacks = [*self.setbacks, self.doubt][: _MOST_SETBACKS + 1]
            self.doubt = None


class Census:
    """Rows that are only out of place get sorted. But where a series goes steadily over the same
    times again, its clock was set back, and what came later must stay later.

    A place is the number of samples or rows before one.
    """

    def __init__(self) -> None:
        self.places = 0
        self.disorder = 0
        """The furthest that a time lay behind an earlier one of its entity."""
        self._newest: dict[str, int] = {}
        self._series: dict[tuple[object, ...], _Series] = {}
        self.setbacks: dict[str, list[tuple[int, int]]] = {}

    def add(self, item: Piece | Table) -> None:
        if isinstance(item, Piece):
            if item.timed:
                self._add(item, item.time)
            self.places += 1
            return
        steps, rest = np.diff(item.times), item.times[1:]
        series = self._add(item, int(item.times[0]))
        self.places += 1
        if len(steps) and steps.min() > 0 and steps.max() <= max(3 * steps.min(), 60 * SECOND):
            series.extend(int(rest[-1]), len(rest))
            self._newest[item.entity] = max(self._newest[item.entity], series.last)
            self.places += len(rest)
            return
        for time in rest.tolist():
            self._add(item, time)
            self.places += 1

    def _add(self, item: Piece | Table, time: int) -> _Series:
        behind = self._newest.get(item.entity, 0) - time
        if behind <= 0:
            self._newest[item.entity] = time
        elif behind > self.disorder:
            self.disorder = behind
        if (series := self._series.get(key := _key(item))) is not None:
            series.step(time, self.places)
            return series
        whole = isinstance(item, Table) or item.whole
        series = _Series(item.names if whole else (), whole, time, time, time, time)
        if len(self._series) < _MOST_SERIES:
            self._series[key] = series
        return series

    def finish(self) -> set[str]:
        """Return the entities whose rows look like records, but hold only some of the features."""
        widest: dict[str, _Series] = {}
        for (entity, *_), each in self._series.items():
            name = str(entity)
            if _MOST_SETBACKS >= len(each.setbacks) > len(self.setbacks.get(name, ())):
                self.setbacks[name] = each.setbacks
            other = widest.get(name)
            if not other or (not each.whole, _span(each)) > (not other.whole, _span(other)):
                widest[name] = each
        return {
            str(entity)
            for (entity, *_), each in self._series.items()
            if each.whole and _complete_each_other(each, widest[str(entity)])
        }

    def rank(self, piece: Piece, place: int) -> int:
        """The time by which to sort a piece: its own, as if its clock had never been set back."""
        if not (setbacks := self.setbacks.get(piece.entity)):
            return piece.time
        series = self._series.get(_key(piece))
        own = series.setbacks if series and len(series.setbacks) == len(setbacks) else setbacks
        passed = bisect_right(own, place, key=lambda each: each[0])
        return min(piece.time + sum(size for _, size in setbacks[:passed]), 2**63 - 1)


def _key(item: Piece | Table) -> tuple[object, ...]:
    if isinstance(item, Table) or item.whole:
        return item.entity, item.names[0], item.names[-1]
    return item.entity, item.names[0], item.sender


def _span(series: _Series) -> int:
    return series.latest - series.earliest


def _complete_each_other(first: _Series, second: _Series) -> bool:
    if first is second or first.earliest > second.latest or second.earliest > first.latest:
        return False
    shared = len(set(first.names) & set(second.names))
    return 2 * shared <= min(len(first.names), len(second.names))
