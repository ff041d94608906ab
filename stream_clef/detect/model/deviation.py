"""How far a value is from what was usual: its level of late, and its habits at this time."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import FROZEN
from stream_clef.detect.packing import LARGEST
from stream_clef.jit import inner
from stream_clef.records import SECOND


@inner
def deviate(
    lane: np.void, fit: np.void, work: np.void, time: int, below: float, usual: float, above: float
) -> None:
    """Fill in `work` for its value, given the forecast of this time of day."""
    value, base = work["value"], lane["centre"] + usual
    known, was_known = base == base, lane["base"] == lane["base"]
    if not known:
        below = usual = above = 0.0
    offset = base if known else 0.0
    if value == value:
        if known != was_known or not lane["anchored"]:
            # A trend goes on where it was, and a job at midnight does not: the value tells which.
            smooth = lane["level"] + (lane["base"] if was_known else 0.0) - offset
            same = lane["level"] if known and was_known else 0.0 if known else smooth
            seen = value - lane["origin"] - offset
            lane["level"] = smooth if abs(seen - smooth) < abs(seen - same) else same
        lane["base"], lane["anchored"] = base, 1
        take_back(lane, fit, value, lane["origin"] + lane["level"] + offset, time)
    work["usual"] = lane["origin"] + lane["level"] + offset
    if _rests(lane, fit) and usual - below <= (lane["most"] - lane["least"]) / 10:  # No job is due.
        work["usual"], below, above = lane["rest"], below - min(usual, 0.0), above + max(usual, 0.0)
    work["below"], work["above"] = below, above
    distance = value - work["usual"]
    reach = above if distance > 0 else -below
    away = 0.0 if abs(distance) < abs(reach) else distance - reach
    work["away"] = away = LARGEST if away > LARGEST else -LARGEST if away < -LARGEST else away

    work["shrink"] = 1.0
    if fit["spread"] > 0:
        slack = (tuning.PATTERN_ERROR * (abs(usual) + abs(reach))) ** 2 + lane["unsettled"] ** 2
        if lane["changes"] < tuning.SELDOM and not fit["stated"]:
            slack += (tuning.HAIR * work["usual"]) ** 2
        work["shrink"] = fit["spread"] / math.sqrt(fit["spread"] ** 2 + slack)
    work["deviation"] = away * work["shrink"]


@inner
def follow_level(
    lane: np.void, fit: np.void, work: np.void, feature: np.void, stream: np.void
) -> None:
    """Move the level toward a value that belongs to no incident."""
    away, value, interval = work["away"], work["value"], stream["interval"]
    weight = _weight(interval)
    in_a_job = away == 0 and value != work["usual"]
    if value == feature["last"] and lane["repeats"] >= tuning.REST and not in_a_job:
        if _rests(lane, fit) and value != lane["rest"]:
            lane["shift"], lane["shifted_at"] = value - lane["rest"], stream["time"]
            lane["origin"] += lane["shift"]
        lane["rest"] = value
    if _rests(lane, fit):
        lane["level"] = (
            lane["rest"]
            - lane["origin"]
            - (lane["centre"] if lane["base"] == lane["base"] else 0.0)
        )
    elif fit["spread"] > 0:
        lane["level"] += _clipped_step(fit, work, interval)
    elif lane["unsettled"] > 0:
        lane["level"] += weight * away
    elif not (fit["upper"] or fit["lower"]) and feature["count"] >= 2:
        # With no spread to hold it back yet, the middle of three values keeps a wild one out.
        low, high = min(feature["last"], lane["before"]), max(feature["last"], lane["before"])
        middle = min(max(value, low), high)
        if feature["count"] == 2:
            lane["origin"], lane["level"] = middle, 0.0
        else:
            lane["level"] += max(weight, 1 / feature["count"]) * (middle - work["usual"])
    if lane["unsettled"] > 0:
        needed = min(max(away**2 - fit["spread"] ** 2, 0.0), 9 * lane["unsettled"] ** 2)
        change = min(interval / tuning.UNSETTLED_SECONDS, 0.1) * (needed - lane["unsettled"] ** 2)
        lane["unsettled"] = math.sqrt(lane["unsettled"] ** 2 + change)
    lane["least"], lane["most"] = min(lane["least"], value), max(lane["most"], value)


@inner
def _clipped_step(fit: np.void, work: np.void, interval: float) -> float:
    bound = tuning.LEVEL_CLIP * fit["spread"] / work["shrink"]
    return float(_weight(interval) * min(max(work["away"], -bound), bound))


@inner
def _weight(interval: float) -> float:
    return min(max(interval / tuning.LEVEL_SECONDS, 1 / tuning.LEVEL_RECORDS), 0.5)


@inner
def take_back(lane: np.void, fit: np.void, value: float, usual: float, time: int) -> None:
    """Undo a new normal that ends within a day. The end of a long outage is no news."""
    shift, recent = lane["shift"], time - lane["shifted_at"] < tuning.TAKE_BACK * SECOND
    clear = abs(shift) / 5 > fit["spread"] or _rests(lane, fit)
    if recent and clear and abs(value - usual + shift) < abs(shift) / 5:
        lane["origin"], lane["rest"] = lane["origin"] - shift, value
        lane["shift"], lane["unsettled"], lane["since"] = 0.0, 0.0, 0


@inner
def _rests(lane: np.void, fit: np.void) -> bool:
    """Whether a lane mostly has one value, which is then its level exactly."""
    constant = fit["spread"] == 0 and (fit["upper"] or fit["lower"]) and lane["unsettled"] == 0
    return bool(constant or lane["changes"] < tuning.SELDOM)


@inner
def follow_change(lane: np.void, fit: np.void, work: np.void, interval: float) -> None:
    """Keep track of where a lane has gone during its incident, in case it stays there."""
    distance = work["away"] + lane["drift"]
    if not _rests(lane, fit):
        drift = _clipped_step(fit, work, interval)
        lane["level"], lane["drift"] = lane["level"] + drift, lane["drift"] + drift
    if lane["held_for"] <= 1:
        lane["smooth"], lane["smoother"], lane["misfit"] = distance, distance, 0.0
    weight = min(max(interval / tuning.CHANGE_SECONDS, 2 / (lane["held_for"] + 1)), 0.5)
    lane["misfit"] += weight * ((distance - lane["smooth"]) ** 2 - lane["misfit"])
    lane["smooth"] += weight * (distance - lane["smooth"])
    lane["smoother"] += weight * (lane["smooth"] - lane["smoother"])


def accept_change(lane: np.void, value: float, spread: float, time: int) -> bool:
    """Make the place that a lane has reached its new level. Return whether it is much calmer."""
    pace = float(lane["smooth"] - lane["smoother"])
    lag = pace * tuning.LEVEL_SECONDS / tuning.CHANGE_SECONDS
    # The profile leaves a change out, unless it knows nothing yet: then that may be the day's own.
    known, shift = lane["base"] == lane["base"], lane["smooth"] + pace
    lane["origin" if known else "level"] += shift
    lane["shift"], lane["shifted_at"] = shift * known, time
    lane["rest"] = value
    lane["unsettled"] = math.sqrt(max(lane["misfit"] + lag**2 - spread**2, 0))
    if lane["kinds"] & FROZEN:
        lane["changes"] = 0.0
    lane["recent"] = lane["staying"] = lane["lasting"] = lane["baseline"] = lane["away"] = 0
    return bool(0 < lane["misfit"] < (spread / 2) ** 2 and not lane["kinds"] & FROZEN)
