"""The compiled loop: judge a record, follow the incidents, and only then learn from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.incidents.follow import add_up, follow
from stream_clef.detect.layouts import Rows
from stream_clef.detect.model.groups import WARMING, judge, stricter
from stream_clef.detect.packing import LARGEST, Singles
from stream_clef.detect.past import clock, days, forecast, levels, motion, precedents, presence
from stream_clef.detect.past.calendar import SLOT
from stream_clef.detect.score import bar, evidence, ratios, views
from stream_clef.detect.window import BLOCK, DEVIATIONS, VALUES
from stream_clef.jit import compiled, inner
from stream_clef.records import Floats, Integers

DONE, NEW_DAY, NEW_LANES, ALERTS = range(4)
"""Why the loop has stopped. NEW_DAY and NEW_LANES come before a record, and ALERTS after one.

ALERTS also follows the end of an hour while advice hides some of the past.
"""


class Memory(NamedTuple):
    """An entity's arrays. A stage is handed its own part of them, and writes to no other."""

    streams: Rows
    features: Rows
    lanes: Rows
    archives: Rows
    incidents: Rows
    fits: Rows
    members: NDArray[np.uint64]
    forecast: Singles
    today: Singles
    block: Floats
    block_rows: Rows
    works: Rows
    room: Floats


class Records(NamedTuple):
    """A batch, and a place for its results."""

    times: Integers
    values: Floats
    scores: Floats
    rows: Rows
    verdicts: NDArray[np.int8]
    extremes: NDArray[np.int8]


@compiled
def run(memory: Memory, records: Records, row: int, end: int, learning: bool) -> tuple[int, int]:
    """Go from `row` toward `end` while the block has room. Return the next row, and the reason.

    Without `learning` nothing changes, except that features may come to want a lane.
    """
    stream, lanes, works = memory.streams[0], memory.lanes, memory.works
    while row < end and stream["filled"] < BLOCK:
        time, record, out = records.times[row], records.values[row], records.rows[row]
        if not stream["day_from"] <= time < stream["day_until"]:
            return row, NEW_DAY
        if presence.need_lanes(record, memory.features, stream["clock"]):
            return row, NEW_LANES
        forecast.look_up(memory.forecast, time - stream["midnight"], works)
        _weigh(memory, record)
        score, threshold, verdict, event = np.nan, np.nan, WARMING, False
        if stream["scoring"]:
            height, interval = stream["bar"]["height"], stream["clock"]["interval"]
            score, announced = add_up(lanes, memory.fits, works, height, time, interval)
            threshold = announced + height
            verdict = judge(stream["strictness"], memory.fits, memory.members, works)
            for number in range(len(lanes)):
                records.extremes[row, lanes[number]["column"]] = works[number]["extreme"]
        records.scores[row], records.verdicts[row] = score, verdict
        out["time"], out["score"], out["threshold"], out["alerting"] = time, score, threshold, False
        if learning and stream["scoring"]:
            event = follow(memory.incidents, lanes, works, out, score > threshold, stream)
            stream["strictness"] = stricter(stream["strictness"], verdict, works)
        if learning:
            hours = stream["clock"]["hours"]
            _learn(memory, record, out)
            event |= stream["hiding"] != 0 and hours != stream["clock"]["hours"]
        row += 1
        if event:
            return row, ALERTS
    return row, DONE


@inner
def _weigh(memory: Memory, record: Floats) -> None:
    now, lanes, fits, works = memory.streams[0]["clock"], memory.lanes, memory.fits, memory.works
    for number in range(len(lanes)):
        lane, fit, work = lanes[number], fits[number], works[number]
        value = record[lane["column"]]
        work["value"] = LARGEST if value > LARGEST else -LARGEST if value < -LARGEST else value
        events = _samples(memory, record, fit["samples"]) * now["interval"]
        work["trust"] = events / (events + fit["prior"]) if events >= 0 else 1.0
        work["events"] = events + fit["prior"]
        if value == value:
            views.look(work, lane["levels"], lane["motion"], fit["unit"], now["interval"])
        else:
            absence = presence.absence(memory.features[lane["column"]], memory.features, now)
            views.miss(work, lane["levels"], absence)
    slack = evidence.slack(len(lanes))
    for number in range(len(lanes)):
        lane, fit, work = lanes[number], fits[number], works[number]
        views.compare(work, fit, works)
        ratios.divide(work, lane["precedents"], lane["motion"], fit)
        evidence.weigh(work, lane["evidence"], fit, slack)


@inner
def _samples(memory: Memory, record: Floats, column: int) -> float:
    """Return a sample size, or the last one if this record lacks it."""
    if column < 0:
        return np.nan
    value = record[column]
    return float(value if value == value else memory.features[column]["last"])


@inner
def _learn(memory: Memory, record: Floats, row: np.void) -> None:
    stream, total = memory.streams[0], 0.0
    now, kept = stream["clock"], memory.block[stream["filled"]]
    # An hour that the clock repeats goes into one slot.
    stream["slot"] = max(stream["slot"], (row["time"] - stream["midnight"]) // SLOT)
    for number in range(len(memory.lanes)):
        lane, work = memory.lanes[number], memory.works[number]
        kept[VALUES, number], kept[DEVIATIONS, number] = work["value"], work["deviation"]
        total += work["evidence"]
        evidence.learn(lane["evidence"], work)
        precedents.learn(lane["precedents"], work)
        if work["value"] == work["value"]:
            count = memory.features[lane["column"]]["count"]
            days.learn(memory.today[stream["slot"], number], work["value"] - lane["levels"]["day"])
            motion.learn(lane["motion"], work, count, now["interval"])
            levels.learn(lane["levels"], work, lane["motion"]["changes"] >= tuning.RESTLESS)
    stream["bar"]["peak"] = max(stream["bar"]["peak"], total)
    memory.block_rows[stream["filled"]] = row
    stream["filled"] += 1
    presence.learn(record, memory.features, now, row["time"])
    ended = clock.advance(now, row["time"])
    if ended:
        for number in range(len(memory.lanes)):
            past = memory.archives[number]["levels"]
            levels.end_tick(memory.lanes[number]["levels"], past)
    if ended == clock.HOUR_ENDS:
        _end_hour(memory)


@inner
def _end_hour(memory: Memory) -> None:
    stream, now = memory.streams[0], memory.streams[0]["clock"]
    day_ends, watch_ends = clock.ends(now, clock.DAY), clock.ends(now, clock.DAY / levels.WATCHES)
    for number in range(len(memory.lanes)):
        lane, archive = memory.lanes[number], memory.archives[number]
        levels.end_hour(lane["levels"], archive["levels"], watch_ends)
        precedents.end_hour(lane["precedents"], archive["peaks"], day_ends)
    update_precedents(memory.lanes, memory.archives, memory.features, now["age"], memory.room)
    bar.end_hour(stream["bar"])
    bar.update(stream["bar"], now["age"], memory.room)
    clock.begin_hour(now)


@compiled
def update_precedents(
    lanes: Rows, archives: Rows, features: Rows, age: float, room: Floats
) -> None:
    for number in range(len(lanes)):
        own_age = age - features[lanes[number]["column"]]["born_age"]
        precedents.update(lanes[number]["precedents"], archives[number]["peaks"], own_age, room)
