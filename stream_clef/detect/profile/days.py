"""The last three weeks of an entity, as the least, mean and most of each five minutes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.packing import Packed, Singles, medians, pack, unpack_into
from stream_clef.jit import compiled
from stream_clef.records import Floats, Integers

LOW, MEAN, HIGH = range(3)
KEPT = 21
_COARSE = 3  # Slots that share a stored mean.


@dataclass(frozen=True, slots=True, eq=False)
class Day:
    """Distances from each lane's origin. The bounds include the slots in which a job may start."""

    names: tuple[str, ...]
    low: Packed
    mean: Packed
    high: Packed

    def planes(self, names: tuple[str, ...], constant: NDArray[np.bool_]) -> Singles:
        """Return LOW, MEAN and HIGH, lanes by slots. A lane that it lacks was 0 or unknown."""
        targets = np.arange(len(names))
        if names != self.names:
            places = {name: place for place, name in enumerate(names)}
            targets = np.array([places.get(name, -1) for name in self.names], np.int64)
        planes = np.empty((3, len(names), tuning.SLOTS), np.float32)
        planes[:] = np.where(constant, 0, np.nan).astype(np.float32)[:, None]
        for plane, packed in zip(planes, (self.low, self.mean, self.high), strict=True):
            unpack_into(*packed, targets, 0, plane, 0)
        _finish(planes, self.mean.scales, targets)
        return planes


def seal(names: tuple[str, ...], today: Singles) -> Day:
    """Pack a day that has ended. `today` is slots by planes by lanes."""
    low, mean, high = today.transpose(1, 2, 0).astype(np.float64)
    coarse = mean.reshape(len(names), tuning.SLOTS // _COARSE, _COARSE)
    counts = np.count_nonzero(coarse == coarse, axis=2)
    mean = np.nansum(coarse, axis=2) / np.where(counts > 0, counts, np.nan)
    centres = medians(mean)
    # A job that is not yet due excuses a low value. So does a dip that may be late.
    due = _spread(np.fmin, low, tuning.OVERDUE, tuning.LATE)
    late = _spread(np.fmin, low, tuning.LATE, tuning.LATE)
    low = np.where(np.roll(low, 4 * tuning.LATE, axis=1) > (due + late) / 2, late, due)
    high = _spread(np.fmax, high, tuning.LATE, tuning.LATE)
    return Day(names, pack(low, centres), pack(mean, centres), pack(high, centres))


def _spread(pick: np.ufunc, table: Floats, back: int, ahead: int) -> Floats:
    wrapped = np.concatenate([table[:, -back:], table, table[:, :ahead]], axis=1)
    spread = table.copy()
    for shift in range(back + ahead + 1):
        pick(spread, wrapped[:, shift : shift + tuning.SLOTS], out=spread)
    return spread


@compiled
def _finish(planes: Singles, scales: Floats, targets: Integers) -> None:
    """Draw lines between the stored means, which fill a part of their row, and add the centres."""
    last = tuning.SLOTS // _COARSE - 1
    for row in range(len(targets)):
        if targets[row] < 0:
            continue
        means, centre = planes[MEAN, targets[row]], np.float32(scales[row, 0])
        after = means[last]
        for place in range(last, -1, -1):
            mean, before = means[place], means[max(place - 1, 0)]
            rise, fall = (after - mean) / _COARSE, (before - mean) / _COARSE
            means[_COARSE * place + 2] = mean + (rise if rise == rise else 0)
            means[_COARSE * place + 1] = after = mean
            means[_COARSE * place] = mean + (fall if fall == fall else 0)
        for plane in range(3):
            values = planes[plane, targets[row]]
            for slot in range(len(values)):
                values[slot] += centre
