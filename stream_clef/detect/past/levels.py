"""Where a lane has lately been, once the forecast is taken out: medians of medians.

A median needs no clipping and no word from the incidents. A change that has held for half a day
is the day's level.
"""

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import layout
from stream_clef.detect.past.clock import DAY, HOURS_IN_DAY, TICKS_IN_HOUR, WEEK
from stream_clef.detect.past.ranking import median, push
from stream_clef.jit import inner

WATCHES = 4
"""The parts of a day after which its level is noted."""

LEVELS = layout(
    ("ticks", ("<f8", TICKS_IN_HOUR)),
    ("excesses", ("<f8", tuning.SEVERAL)),
    f8="quarter hour half_day day day_before week total excess",
    i8="count",
)
"""`ticks` are the latest means, and `excesses` the same with all that the band allows taken out.

`total`, `excess` and `count` sum up the present tick.
"""

PAST_LEVELS = layout(
    ("hours", ("<f8", HOURS_IN_DAY)), ("watches", ("<f8", round(WATCHES * WEEK / DAY)))
)
"""The hour's level after each hour, and the day's after each watch. The newest come first."""


@inner
def beyond(work: np.void, level: float) -> float:
    """Return how far a value lies outside the forecast's band around a level."""
    distance = work["value"] - work["centre"] - level
    return float(max(distance - work["above"], 0.0) + min(distance - work["below"], 0.0))


@inner
def learn(levels: np.void, work: np.void, restless: bool) -> None:
    """The tick of a lane that mostly rests is its last value, so that its level is one it has."""
    if not restless:
        levels["total"], levels["excess"], levels["count"] = 0.0, 0.0, 0
    levels["total"] += work["value"] - work["centre"]
    levels["excess"] += levels["day"] + beyond(work, levels["day"])
    levels["count"] += 1


@inner
def end_tick(levels: np.void, past: np.void) -> None:
    if levels["count"]:
        push(levels["ticks"], levels["total"] / levels["count"])
        push(levels["excesses"], levels["excess"] / levels["count"])
        levels["total"], levels["excess"], levels["count"] = 0.0, 0.0, 0
        levels["quarter"] = median(levels["excesses"], 0.0)
        levels["hour"] = median(levels["ticks"], 0.0)
        if past["hours"][0] != past["hours"][0]:
            _update(levels, past)


@inner
def end_hour(levels: np.void, past: np.void, watch_ends: bool) -> None:
    push(past["hours"], levels["hour"])
    if watch_ends:
        push(past["watches"], levels["day"])
    _update(levels, past)


@inner
def _update(levels: np.void, past: np.void) -> None:
    """A level that has no past yet is the next shorter one."""
    levels["half_day"] = median(past["hours"][: HOURS_IN_DAY // 2], levels["hour"])
    levels["day"] = median(past["hours"], levels["hour"])
    levels["week"] = median(past["watches"], levels["day"])
    before = past["watches"][WATCHES]
    levels["day_before"] = before if before == before else levels["day"]
