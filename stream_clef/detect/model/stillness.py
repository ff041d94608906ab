"""Surprises that have no size: a constant that moves, values that freeze, a feature that stops."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import Rows
from stream_clef.jit import inner
from stream_clef.records import SECOND


@inner
def first_move(lane: np.void, fit: np.void, work: np.void, time: int) -> float:
    """Return the worth of a deviation in a lane that has too few of them to have a spread."""
    away = work["away"]
    size = abs(away) / max(abs(work["value"]), abs(work["usual"]), 1e-300)
    if abs(away) < fit["min_change"]:
        size = 0.0
    elif fit["stated"]:
        size = 1.0
    if size < tuning.HAIR or abs(away) <= lane["step"] / 4 < np.inf:
        lane["away"] = 0
        return 0.0
    if not lane["away"]:
        hours = max((time - lane["away_at"]) / SECOND / 3600, 0.5)
        worth = tuning.FIRST_MOVE + tuning.FIRST_MOVE_GROWTH * math.log(hours)
        lane["rarity"] = min(worth, tuning.FIRST_MOVE_MOST)
    lane["away"], lane["away_at"] = lane["away"] + 1, time
    worth = lane["rarity"]
    if fit["stated"]:
        worth = tuning.FIRST_MOVE_MOST
    elif abs(away) > 2 * fit["largest"] > 0 or lane["away"] > tuning.REST // 2:
        worth = min(worth + tuning.FIRST_MOVE_SURE, tuning.FIRST_MOVE_MOST)
    elif fit["largest"] > 0 and lane["away"] == 1:  # It has had such a blip before.
        worth /= 2
    worth *= min(size / tuning.REAL_MOVE, 1.0)
    if lane["unsettled"] > 0:
        worth = min(worth, abs(away) / lane["unsettled"])
    return math.copysign(worth, away)


@inner
def lasting_move(lane: np.void, fit: np.void, work: np.void, time: int) -> float:
    """The same for a lane with blips, such as a health gauge: it is news if one does not end."""
    size = abs(work["away"]) / max(abs(work["value"]), abs(work["usual"]), 1e-300)
    lane["away"] = lane["away"] + 1 if size >= 0.5 and not fit["stated"] else 0
    if lane["away"] < tuning.REST // 2:
        return 0.0
    if lane["away"] == tuning.REST // 2:
        lane["rarity"] = tuning.FIRST_MOVE_MOST * (
            time - lane["away_at"] > tuning.MOVES_APART * SECOND
        )
    lane["away_at"] = time
    return float(lane["rarity"])


@inner
def is_missing(feature: np.void, features: Rows, stream: np.void) -> bool:
    """Whether a feature that this record lacks has been away for too long."""
    heir = features[feature["heir"]]  # A series has at most three names.
    absent = stream["records"] - max(feature["seen"], heir["seen"], features[heir["heir"]]["seen"])
    return not feature["gone"] and _is_stalled(absent, feature["gap"], stream["interval"])


@inner
def is_frozen(lane: np.void, stream: np.void) -> bool:
    """Whether a value that repeats has done so for too long. Chance repeats a coarse one often."""
    repeats = lane["repeats"] + 1
    if lane["changes"] < 0.5 or not _is_stalled(repeats, lane["pause"], stream["interval"]):
        return False
    return bool((1 - lane["changes"]) ** repeats < 1e-5)


@inner
def _is_stalled(records: int, habit: float, interval: float) -> bool:
    """Records count, and not the clock, so that a silence of the whole entity stalls nothing."""
    longest = max(tuning.STALL_SECONDS, tuning.STALL_FACTOR * habit)
    return records >= tuning.STALL_RECORDS and records * interval > longest


@inner
def note_pause(pause: float, second: float, longest: float) -> tuple[float, float]:
    """Return the second longest and the longest pause of late, after one more."""
    fading = 1 - min(pause / tuning.STALL_MEMORY, 0.5)
    return max(second * fading, min(pause, longest)), max(longest * fading, pause)


@inner
def follow_changes(lane: np.void, feature: np.void, value: float, interval: float) -> None:
    """Note whether a lane's value differs from its last."""
    weight = max(1 / max(feature["count"], 1), 0.001)
    change = abs(value - feature["last"])
    if change > 0:
        if lane["repeats"] or lane["pause"] > 0:
            pause = (lane["repeats"] + 1) * interval
            lane["pause"], lane["longest_pause"] = note_pause(
                pause, lane["pause"], lane["longest_pause"]
            )
        lane["changes"] += weight * (1 - lane["changes"])
        lane["step"], lane["repeats"] = min(lane["step"], change), 0
    else:
        lane["repeats"] += 1
        if lane["incident"] < 0:
            lane["changes"] -= weight * lane["changes"]
    lane["before"] = feature["last"]
