"""An entity's days, as the least, mean and most of each slot: today's, and three weeks before."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.packing import Packed, Singles, medians, pack, unpack
from stream_clef.detect.past.calendar import DAY, SLOT
from stream_clef.detect.past.forecast import HIGH, KEPT, LOW, MEAN, forecast
from stream_clef.jit import inner
from stream_clef.records import Integers

_COUNT = 3


@dataclass(frozen=True, slots=True, eq=False)
class Day:
    """Distances from each lane's level of the day, by LOW, MEAN and HIGH."""

    names: tuple[str, ...]
    planes: tuple[Packed, ...]

    def unpacked(self, names: tuple[str, ...], constant: NDArray[np.bool_]) -> Singles:
        """Return planes by lanes by slots. A lane that it lacks was `constant`, or unknown."""
        found = np.array([unpack(each) for each in self.planes], np.float32)
        if names == self.names:
            return found
        planes = np.empty((len(found), len(names), tuning.SLOTS), np.float32)
        planes[:] = np.where(constant, 0, np.nan)[:, None]
        rows = {name: row for row, name in enumerate(self.names)}
        lanes = [lane for lane, name in enumerate(names) if name in rows]
        planes[:, lanes] = found[:, [rows[names[lane]] for lane in lanes]]
        return planes


class Days:
    """`today` and its forecast, `table`, are slots by lanes by planes."""

    def __init__(self) -> None:
        self.number: int | None = None
        """Today's, in days since 1970."""
        self.earlier: dict[int, Day] = {}
        self.hidden: tuple[tuple[int, int, tuple[str, ...] | None], ...] = ()
        """The first and the last of slots that no forecast reads, from 1970, and their features."""
        self.today: Singles = _blank(0)
        self.table: Singles = _blank(0)[:, :, :_COUNT].copy()

    def turn(self, number: int, names: tuple[str, ...]) -> None:
        """Put today among the earlier days, and begin the day with this number."""
        paused = names and not self.today[..., _COUNT].any()  # Such a day would displace a peer.
        if self.number is not None and not paused:
            *planes, counts = self.today.transpose(2, 1, 0).astype(np.float64)
            planes = [np.where(counts > 0, each, np.nan) for each in planes]
            centres = medians(planes[MEAN])
            self.earlier[self.number] = Day(names, tuple(pack(each, centres) for each in planes))
        kept = sorted(each for each in self.earlier if each < number)[-KEPT:]
        self.earlier = {each: self.earlier[each] for each in kept}
        self.number, self.today = number, _blank(len(names))

    def widen(self, born: Integers, slot: int) -> None:
        """Add lanes that have been constant from their birth, after midnight, to this slot."""
        added, slots = _blank(len(born)), np.arange(tuning.SLOTS)[:, None]
        added[:, :, _COUNT] = (slots >= born // SLOT) & (slots <= slot)
        self.today = np.concatenate([self.today, added], axis=1)

    def keep(self, lanes: Integers) -> None:
        self.today, self.table = (each.take(lanes, axis=1) for each in (self.today, self.table))

    def look_ahead(self, names: tuple[str, ...], born: Integers, first: int) -> None:
        """Forecast today for the lanes from `first` on. `born` counts from midnight."""
        names, born, today = names[first:], born[first:], self.number or 0
        days = {today - number: day for number, day in self.earlier.items()}

        def planes(ago: int) -> Singles:
            found, start = (
                days[ago].unpacked(names, born < -ago * DAY),
                (today - ago) * tuning.SLOTS,
            )
            for since, until, own in self.hidden:
                if since < start + tuning.SLOTS and until >= start:
                    found[:, lanes_of(own, names), max(since - start, 0) : until + 1 - start] = (
                        np.nan
                    )
            return found

        found = forecast(today, days, planes, len(names))
        self.table = np.concatenate([self.table[:, :first], found], axis=1)


def lanes_of(some: tuple[str, ...] | None, names: tuple[str, ...]) -> list[int]:
    """None stands for all."""
    return [lane for lane, name in enumerate(names) if some is None or name in some]


@inner
def learn(slot: Singles, distance: float) -> None:
    slot[LOW] = min(slot[LOW], distance) if slot[_COUNT] else distance
    slot[HIGH] = max(slot[HIGH], distance) if slot[_COUNT] else distance
    slot[_COUNT] += 1
    slot[MEAN] += (distance - slot[MEAN]) / slot[_COUNT]


def _blank(lanes: int) -> Singles:
    return np.zeros((tuning.SLOTS, lanes, _COUNT + 1), np.float32)
