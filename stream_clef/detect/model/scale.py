"""Puts deviations of any unit and any weight of tail on one scale."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import Rows
from stream_clef.detect.packing import Singles
from stream_clef.jit import compiled, compiled_sums, inner
from stream_clef.records import Floats


@inner
def bent(z: float) -> float:
    if abs(z) > tuning.BEND:
        return math.copysign(tuning.BEND * (1 + math.log(abs(z) / tuning.BEND)), z)
    return z


@inner
def unbent(z: float) -> float:
    if abs(z) > tuning.BEND:
        return math.copysign(tuning.BEND * math.exp(min(abs(z) / tuning.BEND - 1, 50.0)), z)
    return z


def fit_scale(table: Singles, calm: Singles, outer: Floats, steps: Floats, fits: Rows) -> None:
    """Set each lane's `spread` and `gain`, and bring `table` to that scale.

    The spread is that of the `calm` records with the outer 1% on each side pulled in, so that a
    few huge values do not hide all others. `outer` is the size that the rest are cut off at. The
    spread is never far below the step between values, so one more step is small.
    """
    grain = np.maximum(tuning.GRAIN * steps, fits["min_change"] / tuning.GRAINS_IN_MIN_CHANGE)
    pulled_in = mean_squares(table, calm, -fits["low"], fits["high"].copy())
    full = mean_squares(table, calm, -outer, outer)
    fits["spread"] = np.sqrt(pulled_in + tuning.SHARE_OF_FULL_SPREAD**2 * full + grain**2)
    bound = np.where(outer > 0, tuning.WILD * outer, np.inf).astype(np.float32)[:, None]
    np.clip(table, -bound, bound, out=table)
    _rescale(table, 1 / np.where(fits["spread"] > 0, fits["spread"], np.inf), True)
    fits["gain"] = 1 / np.sqrt(np.maximum(mean_squares(table, calm), 1))
    _rescale(table, fits["gain"].copy(), False)


def mean_squares(
    table: Singles, weights: Singles, low: Floats | None = None, high: Floats | None = None
) -> Floats:
    """Return the weighted mean square of each row, clipped to its bounds, leaving out NaN."""
    everywhere, squares = np.full(len(table), np.inf), np.empty(len(table))
    bounds = -everywhere if low is None else low, everywhere if high is None else high
    _mean_squares(table, weights, *bounds, squares)
    return squares


@compiled
def _rescale(table: Singles, factors: Floats, bend: bool) -> None:
    for row in range(len(table)):
        values, factor = table[row], factors[row]
        for place in range(len(values)):
            value = values[place] * factor
            value = 0.0 if abs(value) < 1e-6 else value  # Tiny numbers make products crawl.
            values[place] = 1e30 if value > 1e30 else -1e30 if value < -1e30 else value
        for place in range(len(values) if bend else 0):
            if abs(values[place]) > tuning.BEND:
                values[place] = bent(float(np.float64(values[place])))


@compiled_sums
def _mean_squares(
    table: Singles, weights: Singles, low: Floats, high: Floats, squares: Floats
) -> None:
    for row in range(len(table)):
        count = total = 0.0
        values, least, most = table[row], low[row], high[row]
        for place in range(len(values)):
            value = float(np.float64(values[place]))
            weight = weights[place] if value == value else 0.0
            value = value if value > least else least
            value = value if value < most else most
            value = value if weight > 0 else 0.0
            count += weight
            total += value * value
        squares[row] = total / max(count, 1.0)
