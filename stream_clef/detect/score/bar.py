"""The evidence at which an incident fires: from the entity's own peaks, and the user's budget."""

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import layout
from stream_clef.detect.past.clock import DAY, HOURS_IN_DAY
from stream_clef.detect.past.ranking import highest, highest_hill, known, push
from stream_clef.jit import compiled, inner
from stream_clef.records import Floats
from stream_clef.settings.model import ModelSettings

BAR = layout(("hours", ("<f4", tuning.HOURS)), f8="height peak budget")
"""The peaks of the entity's evidence: `hours`, newest first, and `peak` in the present one."""

_USUAL_BUDGET = ModelSettings().incidents_per_day


@inner
def end_hour(bar: np.void) -> None:
    push(bar["hours"], bar["peak"] or np.nan)
    bar["peak"] = 0.0


@compiled
def update(bar: np.void, age: float, room: Floats) -> None:
    """Set the height that the peaks have passed as often as the budget allows, within bounds.

    Some peaks are always the highest, so without the lower bound a healthy entity would spend its
    whole budget. Without the upper one, a day of blatant faults would hide the next.
    """
    hours, strictness = bar["hours"], (_USUAL_BUDGET / bar["budget"]) ** tuning.ELASTICITY
    allowed = bar["budget"] * min(age / DAY, tuning.HOURS / HOURS_IN_DAY)
    peak = highest_hill(hours, 1 + int(min(allowed, tuning.HOURS - 1)), 1.0, 0.0, room)
    base = highest(hours, known(hours) // 2 + 1, 0.0)
    least, most = base + strictness * tuning.LEAST_BAR, base + strictness * tuning.MOST_BAR
    bar["height"] = min(max(tuning.MARGIN * peak, least), most)
