"""Five ways to look at a value. They read the past, and change none of it."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import APART, DRIFT, JUMP, LOWER, SHIFT, STILL, UPPER, Rows
from stream_clef.detect.past.levels import beyond
from stream_clef.jit import compiled, inner


@inner
def look(work: np.void, levels: np.void, motion: np.void, unit: float, interval: float) -> None:
    """Fill in the views of a lane by itself. `unit` is the size of its extremes."""
    views, level = work["views"], levels["day"]
    work["away"] = jump = excess = beyond(work, level)
    from_hour, from_before = beyond(work, levels["hour"]), beyond(work, levels["day_before"])
    if abs(from_hour) < abs(jump):
        jump, level = from_hour, levels["hour"]
    if abs(from_before) < abs(jump):
        jump, level = from_before, levels["day_before"]
    work["level"], work["deviation"] = level, jump * work["trust"]
    views[JUMP] = work["deviation"]
    for back in range(lasting_records(interval) - 1):
        views[JUMP] = _shared(views[JUMP], motion["deviations"][back])

    quarter, week = levels["quarter"], levels["week"]
    shift = _nearest(quarter - levels["day"], quarter - levels["day_before"])
    views[SHIFT] = _shared(shift, 2 * excess) * work["trust"]  # It ends when the value is back.
    views[DRIFT] = _nearest(levels["half_day"] - week, quarter - week) * work["trust"]
    views[STILL] = motion["repeats"] * interval if work["value"] == motion["values"][0] else 0.0

    plain = work["value"] - work["centre"] - level
    height = _height(plain * work["trust"], unit)
    work["heights"][UPPER], work["heights"][LOWER] = height * (plain > 0), height * (plain < 0)


@inner
def miss(work: np.void, levels: np.void, absence: float) -> None:
    """Fill in the views of a lane that has no value."""
    work["views"][JUMP] = work["views"][SHIFT] = work["views"][DRIFT] = 0.0
    work["heights"][UPPER] = work["heights"][LOWER] = work["deviation"] = np.nan
    work["views"][STILL], work["level"] = absence, levels["hour"]


@inner
def compare(work: np.void, fit: np.void, works: Rows) -> None:
    """Fill in how far a lane has jumped beyond its partners. A missing one may have jumped too."""
    jump, work["predicted"], work["views"][APART] = work["views"][JUMP], 0.0, 0.0
    side = LOWER if jump < 0 else UPPER
    partners, weights = fit["partners"][side], fit["weights"][side]
    if jump and weights[0]:
        own, predicted = _height(jump, fit["unit"]), 0.0
        for place in range(tuning.PARTNERS):
            height = works[partners[place] // 2]["heights"][partners[place] % 2]
            predicted += weights[place] * (height if height == height else own)
        work["predicted"], work["views"][APART] = predicted, max(own - predicted, 0.0)


@compiled
def lasting_records(interval: float) -> int:
    return int(max(min(tuning.BLIP / interval + 1 / 2, tuning.SEVERAL), 1))


@inner
def _height(size: float, unit: float) -> float:
    return math.log(1 + 2 * abs(size) / unit) if size and unit > 0 else 0.0


@inner
def _nearest(one: float, other: float) -> float:
    return one if abs(one) < abs(other) else other


@inner
def _shared(one: float, other: float) -> float:
    """Return as much as two distances have in common."""
    return max(min(one, other), 0.0) + min(max(one, other), 0.0)
