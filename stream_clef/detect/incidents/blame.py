"""Which lanes an incident is about, and each at its worst."""

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import FROZEN, MISSING, SIZELESS, SUDDEN_CHANGE, Rows
from stream_clef.detect.model.scale import unbent
from stream_clef.detect.packing import Singles
from stream_clef.jit import inner
from stream_clef.records import SECOND


@inner
def take_lanes(place: int, time: int, lanes: Rows, works: Rows, levels: Singles) -> float:
    """Give an incident the free lanes that have risen. Return the seconds since its lead did."""
    most, lead = 0.0, 0
    for number in range(len(lanes)):
        if lanes[number]["incident"] < 0 and _blame(works[number], levels[number]) > most:
            most, lead = _blame(works[number], levels[number]), number
    away = (time - lanes[lead]["hot_at"]) / SECOND
    for number in range(len(lanes)):
        lane, work, level = lanes[number], works[number], levels[number]
        moved = min(work["excess"], abs(level)) > tuning.LEAST_EXCESS
        if lane["incident"] < 0 and (moved or _blame(work, level) >= tuning.LEAST_BLAME * most):
            lane["incident"], lane["hot_at"], lane["held_for"] = place, time, 0
            lane["drift"] = 0.0
            if lane["charged_to"] != place:
                lane["charged_to"], lane["total"], lane["side"], lane["kinds"] = place, 0.0, 0, 0
    return float(away)


@inner
def loosen(place: int, lanes: Rows, fits: Rows, works: Rows, levels: Singles) -> None:
    """Free the recovered lanes of a calm incident, so that it hides no other fault in them.

    It keeps its lead, and has them all back if that returns.
    """
    most, lead = 0.0, 0
    for number in range(len(lanes)):
        if lanes[number]["charged_to"] == place and lanes[number]["total"] > most:
            most, lead = lanes[number]["total"], number
    moved = lanes[lead]["side"] * levels[lead] > tuning.LEAST_EXCESS
    odd = works[lead]["surprise"] > (lanes[lead]["baseline"] + tuning.LEAST_EXCESS) ** 2
    returned = odd and (moved or works[lead]["kinds"] & SIZELESS > 0)
    for number in range(len(lanes)):
        lane = lanes[number]
        if lane["charged_to"] != place:
            continue
        if returned and lane["incident"] < 0:
            lane["incident"], lane["held_for"], lane["drift"] = place, 0, 0.0
        calm = works[number]["part"] < tuning.LEAST_EXCESS**2
        unmoved = abs(lane["drift"]) <= fits[number]["spread"] / 2
        if calm and unmoved and not returned and number != lead:
            lane["incident"] = -1


@inner
def charge(
    place: int,
    stream: np.void,
    incident: np.void,
    lanes: Rows,
    fits: Rows,
    works: Rows,
    levels: Singles,
) -> None:
    """Divide a record's rise among an incident's lanes."""
    whole = 1e-300
    for number in range(len(lanes)):
        if lanes[number]["incident"] == place:
            whole += _blame(works[number], levels[number])
    for number in range(len(lanes)):
        lane, work = lanes[number], works[number]
        if lane["incident"] == place:
            share = _blame(work, levels[number]) / whole
            lane["total"] += share * incident["rise"] ** 2
            if (
                share >= tuning.LEAST_BLAME / 2
                or work["excess"] > tuning.LEAST_EXCESS
                or not lane["side"]
            ):
                lane["hot_at"] = stream["time"]
                _note_worst(stream["strictness"], lane, fits[number], work)


@inner
def usual_range(
    strictness: float, lane: np.void, fit: np.void, work: np.void
) -> tuple[float, float, float]:
    """Return a lane's usual value now, between those beyond which it is extreme."""
    down = work["below"] + (fit["low"] + strictness * fit["low_excess"]) / work["shrink"]
    up = work["above"] + (fit["high"] + strictness * fit["high_excess"]) / work["shrink"]
    if fit["spread"] == 0:
        down, up = work["below"], work["above"]
    usual = _within(lane, work["usual"])
    return min(_within(lane, usual - down), usual), usual, max(_within(lane, usual + up), usual)


@inner
def _note_worst(strictness: float, lane: np.void, fit: np.void, work: np.void) -> None:
    stalled, value = work["kinds"] & (FROZEN | MISSING), work["value"]
    expected = work["usual"]
    if fit["spread"] > 0 and not stalled:
        expected += unbent(work["predicted"] / fit["gain"]) * fit["spread"] / work["shrink"]
    expected = _within(lane, expected)  # A line through the partners knows no floor or ceiling.
    if not lane["side"]:
        away = work["away"] if work["extreme"] else value - expected
        lane["side"], lane["kinds"] = -1 if away < 0 else 1, work["kinds"]
    elif not lane["side"] * (value - lane["worst"]) > 0 or stalled:
        lane["kinds"] |= stalled
        return
    lane["kinds"] |= work["kinds"] & ~SUDDEN_CHANGE
    lane["worst"], lane["expected"] = value, expected
    lane["low"], lane["median"], lane["high"] = usual_range(strictness, lane, fit, work)


@inner
def _within(lane: np.void, value: float) -> float:
    return float(min(max(value, lane["least"]), lane["most"]))


@inner
def _blame(work: np.void, level: float) -> float:
    """When partners disagree all of them are surprising, but the one that moved is the cause."""
    return float(work["excess"] * (0.5 + abs(level)))
