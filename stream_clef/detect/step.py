"""The compiled loop: judge a record, follow the incidents, and only then learn from it."""

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.incidents.rise import follow
from stream_clef.detect.layouts import NO_LANE, WANTS_LANE, Rows
from stream_clef.detect.model.deviation import deviate, follow_change, follow_level
from stream_clef.detect.model.groups import UNEXPECTED, WARMING, judge
from stream_clef.detect.model.partners import Partners
from stream_clef.detect.model.score import score
from stream_clef.detect.model.stillness import follow_changes, is_missing, note_pause
from stream_clef.detect.packing import LARGEST, Singles
from stream_clef.detect.profile.calendar import SLOT
from stream_clef.detect.profile.days import HIGH, LOW, MEAN
from stream_clef.detect.profile.forecast import ABOVE, BELOW, USUAL
from stream_clef.detect.window import BLOCK, DEVIATIONS, VALUES
from stream_clef.jit import compiled, inner
from stream_clef.records import SECOND, Floats, Integers

DONE, NEW_DAY, NEW_LANES, ALERTS = range(4)
"""Why the loop has stopped. NEW_DAY and NEW_LANES come before a record, and ALERTS after one."""

Kept = tuple[
    Rows, Rows, Partners, Singles, NDArray[np.uint64], Singles, Singles, Floats, Rows, Rows, Singles
]
"""The arguments of `run` from `incidents` to `levels`."""


@compiled
def run(
    times: Integers,
    values: Floats,
    row: int,
    end: int,
    learning: bool,
    streams: Rows,
    features: Rows,
    lanes: Rows,
    incidents: Rows,
    fits: Rows,
    partners: Partners,
    weights: Singles,
    members: NDArray[np.uint64],
    forecast: Singles,
    today: Singles,
    block: Floats,
    block_rows: Rows,
    works: Rows,
    levels: Singles,
    scores: Floats,
    rows: Rows,
    verdicts: NDArray[np.int8],
    extremes: NDArray[np.int8],
) -> tuple[int, int]:
    """Go from `row` toward `end` while the block has room. Return the next row, and the reason.

    Without `learning`, only `lanes` and the results are written to.
    """
    stream = streams[0]
    while row < end and stream["filled"] < BLOCK:
        time, record = times[row], values[row]
        if not stream["day_from"] <= time < stream["day_until"]:
            return row, NEW_DAY
        if _need_lanes(stream, record, features):
            return row, NEW_LANES
        slot, out, event = (time - stream["midnight"]) // SLOT, rows[row], False
        for number in range(len(lanes)):
            lane, work = lanes[number], works[number]
            work["value"] = record[lane["column"]]
            below, above = forecast[slot, BELOW, number], forecast[slot, ABOVE, number]
            deviate(lane, fits[number], work, time, below, forecast[slot, USUAL, number], above)
        out["time"], out["alerting"] = time, False
        out["threshold"] = out["rise"] = scores[row] = np.nan
        verdicts[row] = WARMING
        if stream["scoring"]:
            scores[row] = score(
                time, stream, features, lanes, fits, partners, weights, works, levels
            )
            verdicts[row] = judge(stream["strictness"], fits, members, works)
            for number in range(len(lanes)):
                extremes[row, lanes[number]["column"]] = works[number]["extreme"]
        out["score"] = scores[row]
        if learning:
            _keep_time(stream, time)
            if stream["scoring"]:
                event = follow(
                    stream,
                    scores[row],
                    len(features),
                    lanes,
                    fits,
                    partners,
                    weights,
                    works,
                    levels,
                    incidents,
                    out,
                )
                _follow_flags(stream, verdicts[row] == UNEXPECTED, lanes, works)
            if slot > stream["slot"]:  # An hour that the clock repeats goes into one slot.
                close_slot(lanes, today[stream["slot"]])
                stream["slot"] = slot
            _learn(stream, features, lanes, fits, works, block[stream["filled"]])
            _note_values(stream, record, features)
            block_rows[stream["filled"]] = out
            stream["filled"], stream["records"] = stream["filled"] + 1, stream["records"] + 1
        row += 1
        if event:
            return row, ALERTS
    return row, DONE


@compiled
def close_slot(lanes: Rows, planes: Singles) -> None:
    for number in range(len(lanes)):
        lane = lanes[number]
        if lane["slot_count"]:
            planes[LOW, number], planes[HIGH, number] = lane["slot_low"], lane["slot_high"]
            planes[MEAN, number] = lane["slot_sum"] / lane["slot_count"]
        lane["slot_low"], lane["slot_high"] = np.inf, -np.inf
        lane["slot_sum"], lane["slot_count"] = 0.0, 0


@inner
def _need_lanes(stream: np.void, record: Floats, features: Rows) -> bool:
    """Mark the constants that move in this record, or have been missing for too long."""
    needed = False
    for column in range(len(features)):
        feature, value = features[column], record[column]
        odd = feature["lane"] == NO_LANE and value != feature["last"] and feature["count"]
        if odd and (value == value or is_missing(feature, features, stream)):
            feature["lane"], needed = WANTS_LANE, True
    return needed


@inner
def _follow_flags(stream: np.void, flagged: bool, lanes: Rows, works: Rows) -> None:
    """Move the bar for an extreme toward the right share of flags, those of incidents aside."""
    free = 0
    for number in range(len(lanes) if flagged else 0):
        free += works[number]["extreme"] != 0 and lanes[number]["incident"] < 0
    step = tuning.STRICTNESS_STEP * (1 + stream["strictness"] / 4)
    stream["strictness"] = max(stream["strictness"] + step * ((free > 1) - tuning.FLAGGED), 0.0)
    stream["strictness"] = min(stream["strictness"], tuning.STRICTEST)


@inner
def _keep_time(stream: np.void, time: int) -> None:
    seconds, interval = (time - stream["time"]) / SECOND, stream["interval"]
    if stream["records"] and seconds > 0:
        if stream["records"] > 1:
            weight = max(1 / stream["records"], 0.05)
            interval *= (
                min(max(seconds / interval, 0.5), 2.0) ** weight if seconds != interval else 1
            )
        stream["interval"] = max(interval if stream["records"] > 1 else seconds, 0.001)
        stream["spent"] = max(stream["spent"] - stream["budget"] * seconds / 86_400, 0.0)
    stream["time"] = time


@inner
def _learn(
    stream: np.void, features: Rows, lanes: Rows, fits: Rows, works: Rows, kept: Floats
) -> None:
    for number in range(len(lanes)):
        lane, work = lanes[number], works[number]
        feature, value = features[lane["column"]], work["value"]
        kept[VALUES, number], kept[DEVIATIONS, number] = value, work["deviation"]
        lane["held_for"] += lane["incident"] >= 0
        if value != value:
            continue
        typical = value
        if lane["incident"] >= 0:
            follow_change(lane, fits[number], work, stream["interval"])
            typical = work["usual"] if lane["base"] == lane["base"] else value
            if lane["held_for"] > tuning.IN_WINDOW:
                kept[DEVIATIONS, number] = 0.0
        else:
            follow_level(lane, fits[number], work, feature, stream)
        follow_changes(lane, feature, value, stream["interval"])
        if feature["count"] <= 2:
            kept[DEVIATIONS, number] = 0.0
            continue
        distance = min(max(value - lane["origin"], -LARGEST), LARGEST)
        lane["slot_low"] = min(lane["slot_low"], distance)
        lane["slot_high"] = max(lane["slot_high"], distance)
        lane["slot_sum"] += min(max(typical - lane["origin"], -LARGEST), LARGEST)
        lane["slot_count"] += 1


@inner
def _note_values(stream: np.void, record: Floats, features: Rows) -> None:
    for column in range(len(features)):
        feature, value = features[column], record[column]
        if value != value:
            continue
        if not feature["count"]:
            feature["born"], feature["born_at"] = stream["records"], stream["time"]
        elif feature["seen"] < stream["records"] - 1 or feature["longest_gap"] > 0:
            gap = (stream["records"] - feature["seen"]) * stream["interval"]
            feature["gap"], feature["longest_gap"] = note_pause(
                gap, feature["gap"], feature["longest_gap"]
            )
        feature["seen"], feature["gone"] = stream["records"], 0
        feature["last"], feature["count"] = value, feature["count"] + 1
