"""An entity's own time. It ages by its records, so a silence or a wrong clock teaches nothing."""

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import layout
from stream_clef.detect.past.ranking import push
from stream_clef.jit import inner
from stream_clef.records import SECOND

HOUR, DAY, WEEK = 3600.0, 86_400.0, 604_800.0
TICKS_IN_HOUR, HOURS_IN_DAY = round(HOUR / tuning.TICK), round(DAY / HOUR)
NOTHING, TICK_ENDS, HOUR_ENDS = range(3)

STAMP = 60 * SECOND

CLOCK = layout(
    ("hour_ends", ("<i4", tuning.HOURS + 1)),
    ("day_ends", ("<i4", tuning.DAYS + 1)),
    i8="records time hours",
    f8="interval age tick_due hour_due hour_began",
)
"""- `records`, `time`, `interval`: how many it has had, when the last was, their usual distance.
- `age`: the sum of those intervals. The present tick and hour end at an age.
- `hours`: how many have ended.
- `hour_ends`, `day_ends`: when those with peaks ended, in STAMPs since 1970, newest first.
"""


@inner
def advance(clock: np.void, time: int) -> int:
    """Count a record, and return what ends with it.

    Ticks and hours are shorter at first, so that even a young entity has many to compare.
    """
    seconds = (time - clock["time"]) / SECOND
    if clock["records"] == 1 and seconds > 0:
        clock["interval"] = seconds
    elif clock["records"] and seconds > 0 and seconds != clock["interval"]:
        change = min(max(seconds / clock["interval"], 1 / 2), 2.0)
        clock["interval"] *= change ** max(1 / clock["records"], tuning.FADING)
    clock["age"] += clock["interval"] if clock["records"] else 0.0
    clock["records"], clock["time"] = clock["records"] + 1, time
    age = clock["age"]
    if age < clock["tick_due"] and age < clock["hour_due"]:
        return NOTHING
    clock["tick_due"] = age + min(tuning.TICK, age / TICKS_IN_HOUR)
    return HOUR_ENDS if age >= clock["hour_due"] and age > 0 else TICK_ENDS


@inner
def ends(clock: np.void, span: float) -> bool:
    """Whether the hour that ends completes one more such span."""
    return bool(clock["age"] // span > clock["hour_began"] // span)


@inner
def begin_hour(clock: np.void) -> None:
    push(clock["hour_ends"], clock["time"] // STAMP)
    if ends(clock, DAY):
        push(clock["day_ends"], clock["time"] // STAMP)
    length = max(min(HOUR, clock["age"] / HOURS_IN_DAY), tuning.HOUR_RECORDS * clock["interval"])
    clock["hour_began"], clock["hour_due"] = clock["age"], clock["age"] + length
    clock["hours"] += 1
