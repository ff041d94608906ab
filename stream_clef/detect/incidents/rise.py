"""Follows the scores, and says when an incident opens and closes.

An incident is about a *rise*: the excess of some lanes' parts of the score over what is no news
for them. It *holds* those lanes, so the rise of the others can open another one.
"""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.incidents.blame import charge, loosen, take_lanes
from stream_clef.detect.incidents.bursts import allowance, follow_bursts
from stream_clef.detect.layouts import FROZEN, MISSING, SIZELESS, Rows
from stream_clef.detect.model.partners import Partners
from stream_clef.detect.packing import Singles
from stream_clef.jit import inner
from stream_clef.records import SECOND

FREE, OPEN, GROWN, FIRED, CALMED, OVERDUE = range(6)
"""The states of a place for an incident. The last four ask for a signal or an alert."""


@inner
def follow(
    stream: np.void,
    score: float,
    features: int,
    lanes: Rows,
    fits: Rows,
    partners: Partners,
    weights: Singles,
    works: Rows,
    levels: Singles,
    incidents: Rows,
    row: np.void,
) -> bool:
    """Fill in the record's `row`. Return whether an incident has opened, grown or closed."""
    time, newest, hot = stream["time"], -1, False
    for place in range(len(incidents)):
        incident = incidents[place]
        incident["rise"] = 0.0
        if incident["state"] == OPEN:
            if time - incident["hot_at"] < _join(stream):
                hot = True
            else:
                loosen(place, lanes, fits, works, levels)
            if newest < 0 or incident["started"] > incidents[newest]["started"]:
                newest = place
    over = max(stream["spent"] - stream["budget"], 0.0)
    level = stream["level"] * min(1 + tuning.OVERSPENT * over, tuning.OVERSPENT_MOST)
    free, gradual, frozen_at = _rises(time, hot, lanes, partners, weights, works, levels, incidents)
    free = _lasted(stream, features, free)
    # Features of one stuck source are noticed one by one.
    joining = frozen_at >= 0 or (newest >= 0 and _joins(stream, incidents[newest], gradual))
    needed = level * (tuning.SECOND_FAULT if hot and not joining else 1.0)
    row["rise"], row["threshold"], row["alerting"] = free, max(score - free, 0.0) + needed, False
    if free > needed:
        place = frozen_at if frozen_at >= 0 else newest
        place = place if joining else _open(stream, incidents, row["threshold"], newest)
        _take_in(incidents[place], free, take_lanes(place, time, lanes, works, levels))
        stream["rise_1"] = stream["rise_2"] = 0.0
    event = False
    if newest >= 0 or free > needed:
        event = _move_on(stream, score, level, lanes, fits, works, levels, incidents, row)
    _follow_lanes(stream, lanes, works, incidents)
    return event


@inner
def _rises(
    time: int,
    hot: bool,
    lanes: Rows,
    partners: Partners,
    weights: Singles,
    works: Rows,
    levels: Singles,
    incidents: Rows,
) -> tuple[float, bool, int]:
    """Give each lane its excess, and each incident the square of its rise.

    Return the rise of the free lanes, and whether it came gradually. If one of them has frozen,
    also return the place of an incident that holds a frozen lane; else -1.
    """
    slack = tuning.SLACK * (1 + math.log(max(len(lanes) / tuning.MANY_LANES, 1.0)))
    free, creeping, frozen_at, freezing = 0.0, 0.0, -1, False
    for number in range(len(lanes)):
        lane, work = lanes[number], works[number]
        if lane["incident"] >= 0:
            work["excess"] = max(math.sqrt(work["surprise"]) - lane["baseline"] - slack, 0.0)
            if work["kinds"] & SIZELESS:
                work["excess"] *= 2  # These have no size that could fade.
            incidents[lane["incident"]]["rise"] += work["excess"] ** 2
            frozen_at = lane["incident"] if work["kinds"] & FROZEN else frozen_at
            continue
        size = math.sqrt(
            work["surprise"] - (1 - tuning.FRESH) * max(work["surprise"] - work["part"], 0)
        )
        if hot and size > abs(levels[number]) and not work["kinds"] & (FROZEN | MISSING):
            tainted = 0.0
            for place in range(partners.shape[1]):
                if lanes[partners[number, place]]["incident"] >= 0:
                    tainted += abs(weights[number, place])
            size = abs(levels[number]) if tainted > tuning.TAINT else size
        excess = size - lane["baseline"] - slack
        if excess > 0:
            excess = max(min(excess, size - allowance(lane, time)), 0.0)
            free, freezing = free + excess**2, freezing or work["kinds"] == FROZEN
            creeping += excess**2 * (lane["lasting"] > work["surprise"] / 2)
        work["excess"] = max(excess, 0.0)
        lane["baseline"] += tuning.DRIFT * (min(size, tuning.BASELINE_MOST) - lane["baseline"])
    return math.sqrt(free), 2 * creeping > free, frozen_at if freezing else -1


@inner
def _lasted(stream: np.void, features: int, rise: float) -> float:
    """Return the part of a rise that counts.

    Among many features that are read every few seconds, some always twitch: a flush of the page
    cache, a process that starts. There a rise counts only as far as it has lasted.
    """
    borne_out = min(stream["rise_1"] / tuning.BORNE_OUT[0], stream["rise_2"] / tuning.BORNE_OUT[1])
    stream["rise_1"], stream["rise_2"] = rise, stream["rise_1"]
    restless = features > tuning.RESTLESS_FEATURES and stream["interval"] < tuning.RESTLESS_SECONDS
    return float(min(rise, borne_out)) if restless else rise


@inner
def _joins(stream: np.void, incident: np.void, gradual: bool) -> bool:
    """Whether a new rise belongs to an incident. A fault that still grows spreads."""
    time, span = stream["time"], _join(stream)
    growing = gradual and time - incident["grew_at"] < 2 * span
    return bool(time - incident["started"] < span or growing)


@inner
def _open(stream: np.void, incidents: Rows, threshold: float, newest: int) -> int:
    """Return the place of a new incident, or `newest` if none is free."""
    for place in range(len(incidents)):
        incident = incidents[place]
        if incident["state"] == FREE:
            incident["state"], incident["started"] = FIRED, stream["time"]
            incident["threshold"], incident["peak"] = threshold, 0.0
            incident["hold"] = _hold(stream, 1.0)
            incident["size_1"] = incident["size_2"] = incident["size_3"] = incident["grown"] = 0.0
            stream["spent"] += 1
            return place
    return newest


@inner
def _take_in(incident: np.void, rise: float, away: float) -> None:
    """Add the rise of lanes whose leader was last in an incident `away` seconds ago."""
    incident["rise"] += rise**2
    if away < tuning.FLAP_SECONDS:
        incident["hold"] = max(incident["hold"], int(tuning.FLAP_HOLD * away * SECOND))


@inner
def _move_on(
    stream: np.void,
    score: float,
    level: float,
    lanes: Rows,
    fits: Rows,
    works: Rows,
    levels: Singles,
    incidents: Rows,
    row: np.void,
) -> bool:
    """Take each incident through this record. Return whether one asks for a signal or an alert."""
    event = False
    for place in range(len(incidents)):
        incident = incidents[place]
        if incident["state"] == FREE:
            continue
        incident["rise"] = math.sqrt(incident["rise"])
        if _is_hot(stream, incident, score):
            charge(place, stream, incident, lanes, fits, works, levels)
        if incident["rise"] > row["rise"]:
            row["rise"] = incident["rise"]
            row["threshold"] = max(score - incident["rise"], 0.0) + level
        row["alerting"] |= incident["state"] in (OPEN, FIRED)
        if incident["state"] == OPEN and _has_grown(incident):
            incident["state"] = GROWN
        event |= incident["state"] != OPEN
    return event


@inner
def _follow_lanes(stream: np.void, lanes: Rows, works: Rows, incidents: Rows) -> None:
    """Note bursts, and free the lanes that have recovered before the rest. They may fail anew."""
    time, burst = stream["time"], (tuning.BURST * stream["level"]) ** 2
    for number in range(len(lanes)):
        lane = lanes[number]
        if works[number]["surprise"] > burst:
            follow_bursts(lane, math.sqrt(works[number]["surprise"]), time)
        if lane["incident"] >= 0:
            incident = incidents[lane["incident"]]
            if incident["calm_from"] > time and time - lane["hot_at"] > incident["hold"]:
                lane["incident"] = -1


@inner
def _has_grown(incident: np.void) -> bool:
    """Whether the fleet should hear of an incident again."""
    higher = incident["size_1"] > tuning.GROWN**2 * incident["told_1"]
    return bool(higher or incident["size_3"] > tuning.GROWN * incident["told_3"])


@inner
def _is_hot(stream: np.void, incident: np.void, score: float) -> bool:
    """Move an incident on by a record, and return whether that was one of its bad ones."""
    time, level = stream["time"], stream["level"]
    age = max(time - incident["started"], 0) / SECOND / tuning.FADE_SECONDS
    bar = min(tuning.RELEASE * level * (1 + age), max(tuning.OUTAGE, level))
    hot = incident["rise"] >= bar or incident["state"] == FIRED
    if hot:
        incident["hot_at"], incident["calm_from"] = time, 2**63 - 1
        incident["peak"], size = max(incident["peak"], score), incident["rise"] / level
        incident["size_3"] = max(incident["size_3"], min(incident["size_2"], size))
        incident["size_2"] = max(incident["size_2"], min(incident["size_1"], size))
        incident["size_1"] = max(incident["size_1"], size)
        if size > tuning.GROWN * incident["grown"]:
            incident["grown"], incident["grew_at"] = size, time
        if incident["rise"] > tuning.BLATANT * level:
            incident["hold"] = max(incident["hold"], _hold(stream, tuning.BLATANT_HOLD))
    else:
        incident["calm_from"] = min(incident["calm_from"], time)
        if time - incident["hot_at"] >= incident["hold"]:
            incident["state"] = CALMED
    if incident["state"] == OPEN and time - incident["started"] >= stream["longest"]:
        incident["state"] = OVERDUE
    return bool(hot)


@inner
def _hold(stream: np.void, times: float) -> int:
    least, most = tuning.HOLD_RECORDS
    records = min(max(times * tuning.HOLD_SECONDS / stream["interval"], least), most)
    return int((records - 0.01) * stream["interval"] * SECOND)


@inner
def _join(stream: np.void) -> int:
    seconds = min(tuning.JOIN_SECONDS, tuning.JOIN_RECORDS * stream["interval"])
    return int(max(seconds, 1.5 * stream["interval"]) * SECOND)
