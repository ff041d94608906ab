"""The size of each view that is no news: what a lane has itself done on several occasions."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import APART, DRIFT, JUMP, SHIFT, STILL, VIEWS, layout
from stream_clef.detect.past.clock import DAY, WEEK
from stream_clef.detect.past.ranking import highest, highest_hill, known, push
from stream_clef.jit import inner
from stream_clef.records import Floats

PRECEDENTS = layout(
    ("sizes", ("<f8", len(VIEWS))),
    ("peaks", ("<f8", len(VIEWS))),
    f8="spread mean squares",
    i8="count",
)
"""- `sizes`: the precedents, and `peaks`: the views' highest in the present hour.
- `spread`: the standard deviation of a median day, or of as much as is known.
- `mean`, `squares`, `count`: of the present day's values. The squares are about the mean.
"""

PEAKS = layout(
    ("hours", ("<f4", (len(VIEWS), tuning.HOURS))),
    ("days", ("<f4", (len(VIEWS), tuning.DAYS))),
    ("today", ("<f4", len(VIEWS))),
    ("spreads", ("<f4", round(WEEK / DAY))),
)
"""Each view's highest, and each day's standard deviation. The newest come first."""


@inner
def learn(precedents: np.void, work: np.void) -> None:
    for view in range(len(VIEWS)):
        precedents["peaks"][view] = max(precedents["peaks"][view], abs(work["views"][view]))
    if work["value"] == work["value"]:
        distance, precedents["count"] = work["value"] - precedents["mean"], precedents["count"] + 1
        precedents["mean"] += distance / precedents["count"]
        precedents["squares"] += distance * (work["value"] - precedents["mean"])


@inner
def end_hour(precedents: np.void, peaks: np.void, day_ends: bool) -> None:
    for view in range(len(VIEWS)):
        push(peaks["hours"][view], precedents["peaks"][view])
        peaks["today"][view] = max(peaks["today"][view], precedents["peaks"][view])
        precedents["peaks"][view] = 0.0
        if day_ends:
            push(peaks["days"][view], peaks["today"][view])
            peaks["today"][view] = 0.0
    if day_ends:
        push(peaks["spreads"], _todays_spread(precedents))
        precedents["mean"], precedents["squares"], precedents["count"] = 0.0, 0.0, 0


@inner
def _todays_spread(precedents: np.void) -> float:
    return math.sqrt(abs(precedents["squares"]) / max(precedents["count"], 1))


@inner
def update(precedents: np.void, peaks: np.void, age: float, room: Floats) -> None:
    """Work out the precedents of a lane of this age."""
    sizes, spreads, days = precedents["sizes"], peaks["spreads"], known(peaks["spreads"])
    precedents["spread"] = spread = highest(spreads, max(days, tuning.SEVERAL) // 2 + 1, 0.0)
    if days < tuning.SEVERAL - 1:
        precedents["spread"] = highest(spreads, 1, _todays_spread(precedents))
    rank = 1 + int((1 - tuning.ORDINARY) * max(known(peaks["hours"][JUMP]) - 1, 0))
    for view in range(len(VIEWS)):
        size = tuning.TICK if view == STILL else 0.0 if view == APART else spread
        if view in (SHIFT, DRIFT):
            size = max(size, sizes[JUMP] * (tuning.LEAST_SHIFT if view == SHIFT else 1.0))
        hours, share = peaks["hours"][view], 1 / 2 if view == APART else 1.0
        size = tuning.MARGIN * highest(hours, rank, size / tuning.MARGIN)
        size = share * highest(peaks["days"][view], tuning.DAYS_REACHED, size / share)
        sizes[view] = highest_hill(hours, tuning.SEVERAL, tuning.APART, size, room)
    youth = 1 + tuning.YOUTH / (1 + (age / DAY) ** 2)
    for view in range(len(VIEWS)):
        sizes[view] *= youth
    sizes[APART] = max(sizes[APART], tuning.LEAST_APART * math.sqrt(youth))
    # These compare with days that are still to come.
    sizes[SHIFT] = sizes[SHIFT] if age >= (tuning.SEVERAL - 1) * DAY else np.inf
    sizes[DRIFT] = sizes[DRIFT] if age >= tuning.SEVERAL * DAY else np.inf
