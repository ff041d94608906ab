"""A lane and the incidents: whether one holds it, where that found it, and its worst."""

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import APART, DRIFT, JUMP, SHIFT, STALLED, STILL, layout
from stream_clef.detect.packing import LARGEST
from stream_clef.detect.past.clock import HOUR
from stream_clef.detect.past.levels import beyond
from stream_clef.detect.score.evidence import worth
from stream_clef.detect.score.ratios import counted
from stream_clef.jit import inner

NONE, NEVER = -1, -(2**62)
MISSING, FROZEN = 1, 2
_FAST, _SLOW, _STILL = 1, 2, 4
MUTED = _FAST | _SLOW | _STILL

WORST = layout(f8="value usual below above predicted jump ratio", i4="view side")
HOLD = layout(
    ("worst", WORST),
    i8="taken_at hot_at",
    f8="anchor unit margin reach total",
    i4="incident charged_to muted stalled",
)
"""- `incident`: the place of the one that holds it, or NONE. It may stay `charged_to` one after
  it has recovered, with its `total` blame.
- `anchor`, `unit`: its level and its precedent when it was taken. It is hot while it is further
  than `margin` from there, and `reach` follows how far it has been.
- `muted`: the views that were announced, and must calm down before they count again.
- `stalled`: whether it has been MISSING or FROZEN.
"""


@inner
def count(work: np.void, hold: np.void, fit: np.void, bar: float, settled: int) -> None:
    """Set a lane's part of the score. One that was taken before `settled` may fail anew."""
    ratios, held = work["ratios"], hold["incident"] != NONE
    muted = _SLOW if held else hold["muted"]
    slow = 0.0 if muted & _SLOW else max(ratios[SHIFT], ratios[DRIFT]) * min(fit["weight"], 1.0)
    excused = muted & _STILL or work["views"][STILL] < work["allowed"][STALLED]
    slow = min(max(slow, 0.0 if excused else ratios[STILL]), tuning.CAP) / tuning.SLOW
    part = max(0.0 if muted & _FAST else work["evidence"], bar * slow if slow > 1 else 0.0)
    work["part"], work["free"], work["distance"] = part, not held, 0.0
    work["minor"] = fit["weight"] < 1
    if held and work["value"] == work["value"]:
        distance = counted(beyond(work, hold["anchor"]) * work["trust"], fit, work)
        work["distance"] = distance
        worse = distance > tuning.WORSE * hold["reach"] and ratios[JUMP] > 1
        work["free"] = worse and hold["taken_at"] < settled
        if not work["free"]:
            work["part"] = max(part, fit["weight"] * tuning.LONE * worth(distance / hold["unit"]))


@inner
def leading_view(work: np.void) -> int:
    ratios = work["ratios"]
    view = APART if ratios[APART] > ratios[JUMP] else JUMP
    for slow in SHIFT, DRIFT, STILL:
        if ratios[slow] > max(ratios[view], 1.0) and (ratios[view] < 1 or view != JUMP):
            view = slow
    return view


@inner
def take(hold: np.void, work: np.void, levels: np.void, place: int, time: int) -> None:
    view = leading_view(work)
    anchor = levels["week"] if view == DRIFT else levels["day"] if view == SHIFT else work["level"]
    distance = abs(beyond(work, anchor)) * work["trust"] if work["value"] == work["value"] else 0.0
    hold["anchor"], hold["unit"], hold["reach"] = anchor, work["unit"], max(distance, work["unit"])
    hold["margin"] = max(min(distance, tuning.CAP * work["unit"]) / tuning.WORSE, work["unit"])
    hold["incident"], hold["taken_at"], hold["hot_at"] = place, time, time
    work["distance"] = distance
    if hold["charged_to"] != place:
        hold["charged_to"], hold["total"], hold["stalled"] = place, 0.0, 0
        hold["worst"]["side"] = 0


@inner
def is_hot(hold: np.void, work: np.void) -> bool:
    ratios = work["ratios"]
    return bool(work["distance"] > hold["margin"] or ratios[STILL] > 1 or ratios[APART] > 2)


@inner
def charge(hold: np.void, work: np.void, time: int, following: float, interval: float) -> None:
    """Note a hot record. `reach` goes this share of the way to its distance."""
    faded = hold["margin"] + tuning.FADE * hold["unit"] * interval / HOUR
    hold["margin"] = min(faded, tuning.WORSE * hold["unit"])
    hold["hot_at"], worst, view = time, hold["worst"], leading_view(work)
    hold["reach"] += following * max(work["distance"] - hold["reach"], 0.0)
    # When partners disagree all are odd, but the one that has moved furthest leads.
    hold["total"] += work["part"] * (1 + min(work["distance"] / hold["unit"], tuning.CAP**2)) ** 0.5
    if view == STILL:
        hold["stalled"] |= FROZEN if work["value"] == work["value"] else MISSING
    usual = work["centre"] + hold["anchor"]
    if not worst["side"] or worst["side"] * (work["value"] - worst["value"]) > 0:
        worst["side"] = worst["side"] or (-1 if work["value"] < usual else 1)
        worst["value"], worst["usual"], worst["jump"] = work["value"], usual, work["views"][JUMP]
        worst["below"], worst["above"] = work["below"], work["above"]
        worst["predicted"], worst["view"] = work["predicted"], view
        own = work["distance"] / hold["unit"] if view == JUMP else work["ratios"][view]
        worst["ratio"] = min(own, LARGEST)


@inner
def release(hold: np.void) -> None:
    hold["incident"], hold["muted"] = NONE, MUTED


@inner
def rearm(hold: np.void, work: np.void) -> None:
    ratios = work["ratios"]
    fast = max(ratios[JUMP], work["evidence"], ratios[STILL])
    slow = max(ratios[SHIFT], abs(work["views"][DRIFT]) / work["unit"])  # Even before drifts count.
    hold["muted"] &= _FAST * (fast >= 1) | _SLOW * (slow >= 1) | _STILL * (ratios[STILL] >= 1)


def rewind(lane: np.void) -> None:
    """Put a lane's recent levels where an incident found it, so that its fault is a jump again."""
    levels, anchor = lane["levels"], lane["hold"]["anchor"]
    levels["ticks"][:] = levels["excesses"][:] = levels["quarter"] = levels["hour"] = anchor
    lane["hold"]["muted"] = lane["evidence"]["average"] = 0
