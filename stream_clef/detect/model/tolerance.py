"""How far each feature usually strays from what is predicted for it."""

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.layouts import Rows
from stream_clef.detect.model.scale import mean_squares
from stream_clef.detect.packing import Singles
from stream_clef.jit import compiled
from stream_clef.records import Floats, Integers

_ABREAST = 6  # Rows that are averaged side by side, since each step of one waits for its last.
_ZERO, _TINY = np.float32(0), np.float32(1e-6)  # Tiny numbers make products crawl.


class Occasions:
    """The window in short stretches. What is reached on enough of them is a habit.

    No cut goes through an incident, so that a long one is no habit, and an open one is left out.
    """

    def __init__(self, calm: NDArray[np.bool_], days: float) -> None:
        end = len(calm) - int(calm[::-1].argmax())
        cuts = np.arange(0, end, tuning.OCCASION)
        self._cuts = np.append(cuts[calm[cuts] | (cuts == 0)], end)
        self.enough = max(tuning.HABIT_OCCASIONS, int(days))

    def peaks(self, table: Singles) -> Singles:
        """Return how far each row went up and down on each occasion: two tables, largest first."""
        peaks = np.empty((2, len(table), len(self._cuts) - 1), np.float32)
        _peaks(table, self._cuts, peaks)
        return peaks

    def habit(self, table: Singles, times: int = 0) -> Floats:
        """Return the size that each row reaches on so many occasions; by default, as a habit."""
        return _largest(self.peaks(table).max(axis=0), times or self.enough)[:, -1]


def fit_tolerance(
    levels: Singles,
    predicted: Singles,
    calm: Singles,
    occasions: Occasions,
    grain: Floats,
    fits: Rows,
) -> Floats:
    """Measure each feature's noise on the `calm` records, and its habits on all of them.

    Return the mean square of each one's jumps, which is small for a smooth feature.
    """
    floor = tuning.LEAST_NOISE**2 + grain**2

    def unit(noise: Floats, table: Singles, worth: float | Floats) -> Floats:
        return np.maximum(np.sqrt(noise + floor), occasions.habit(table) / worth)

    residuals = np.subtract(levels, predicted, out=predicted)
    fits["residual"] = unit(mean_squares(residuals, calm), residuals, tuning.HABIT_RESIDUAL)
    jumps = residuals
    _jumps(levels, jumps, np.zeros(len(levels), np.float32))
    noise = mean_squares(jumps, calm)
    worth = np.minimum(
        tuning.HABIT_JUMP, tuning.JOINT_JUMP / (_company(jumps) * fits["vote"]) ** 0.5
    )
    fits["jump"], fits["jump_weight"] = unit(noise, jumps, worth), np.clip(1 - noise, 0, 1)

    staying = jumps
    _stay(levels, staying, np.zeros(len(levels), np.float32))
    fits["stay"] = np.maximum(occasions.habit(staying) + 1, tuning.LEAST_STAY)

    # The highest occasions lie far apart if the tail is heavy, and then a new record says little.
    peaks = occasions.peaks(levels)
    habit = _largest(peaks.max(axis=0), occasions.enough)[:, -1]
    fits["own"] = tuning.OWN / np.maximum(habit / tuning.HABIT_OWN, 1) ** 2
    above, below = (_largest(each, tuning.HABIT_OCCASIONS)[:, -1] for each in peaks)
    fits["far_above"] = np.maximum(above, np.minimum(below, tuning.BEND)) + tuning.FAR
    fits["far_below"] = np.maximum(below, np.minimum(above, tuning.BEND)) + tuning.FAR
    highest = _largest(peaks.max(axis=0), tuning.HIGHEST + 2)[:, 2:]
    apart = (highest - highest[:, -1:]).sum(axis=1) / max(highest.shape[1] - 1, 1)
    fits["beyond"] = tuning.BEYOND / np.maximum(apart * tuning.BEYOND / tuning.HEAVY, 1)
    return noise


def _largest(table: Singles, count: int) -> Floats:
    return np.sort(table)[:, ::-1][:, :count].astype(np.float64)


def _company(jumps: Singles) -> Floats:
    """Return how many features jump with each one, itself included: Σ correlation²."""
    np.copyto(jumps, 0, where=jumps != jumps)
    products = (jumps @ jumps.T).astype(np.float64)
    squares = np.maximum(np.diagonal(products), 1e-12)
    company: Floats = (products**2 / squares).sum(axis=1) / squares
    return np.maximum(company, 1)


@compiled
def _peaks(table: Singles, cuts: Integers, peaks: Singles) -> None:
    for row in range(len(table)):
        for occasion in range(len(cuts) - 1):
            values = table[row, cuts[occasion] : cuts[occasion + 1]]
            high = low = np.float32(0)
            for place in range(len(values)):
                high = values[place] if values[place] > high else high
                low = values[place] if values[place] < low else low
            peaks[0, row, occasion], peaks[1, row, occasion] = high, -low


@compiled
def _jumps(levels: Singles, jumps: Singles, recents: Singles) -> None:
    for first in range(0, len(levels), _ABREAST):
        for place in range(levels.shape[1]):
            for row in range(first, min(first + _ABREAST, len(levels))):
                jump = jumps[row, place] = levels[row, place] - recents[row]
                recent = recents[row] + np.float32(tuning.RECENT) * (
                    jump if jump == jump else _ZERO
                )
                recents[row] = _ZERO if abs(recent) < _TINY else recent


@compiled
def _stay(levels: Singles, staying: Singles, averages: Singles) -> None:
    most = np.float32(tuning.STAYING_CLIP)
    for first in range(0, len(levels), _ABREAST):
        for place in range(levels.shape[1]):
            for row in range(first, min(first + _ABREAST, len(levels))):
                level, average = levels[row, place], averages[row]
                if level == level:
                    average += np.float32(tuning.STAYING) * (min(max(level, -most), most) - average)
                staying[row, place] = averages[row] = _ZERO if abs(average) < _TINY else average
