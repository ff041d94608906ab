"""Says when an incident opens, grows and ends. It reads the evidence, and changes no past.

An incident *holds* the lanes that raised it, so the evidence of the others can open another one.
"""

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.incidents import holds
from stream_clef.detect.incidents.holds import NONE
from stream_clef.detect.layouts import DRIFT, JUMP, SHIFT, STILL, Rows, layout
from stream_clef.jit import compiled, inner
from stream_clef.records import SECOND

FREE, OPEN, GROWN, FIRED, CALMED, OVERDUE = range(6)
"""The states of a place for an incident. The last four ask for a bulletin or an alert."""
MOST_OPEN = 8
"""Further faults join the newest."""
HOT = 2**63 - 1

INCIDENT = layout(
    ("sizes", ("<f8", tuning.SEVERAL)),
    i8="state started onset hot_at told_at calm_from calm lead heir",
    f8="peak threshold evidence told",
)
"""- `onset`: when its fault began. `calm_from` is HOT, or since when it has not been.
- `calm`: the nanoseconds of calm that end it.
- `lead`: the lane with most blame. `heir` is an incident that took a lane from it, or NONE.
- `sizes`: its highest evidence, in bars, and `told`: their sum when the fleet last heard of it,
  which it does again each tick for as long as the incident is hot.
"""


@inner
def add_up(
    lanes: Rows, fits: Rows, works: Rows, bar: float, time: int, interval: float
) -> tuple[float, float]:
    """Return the score, and how much of it open incidents have announced already."""
    score, announced, settled = 0.0, 0.0, time - span(interval, tuning.JOIN_RECORDS)
    minor = most = 0.0
    for number in range(len(lanes)):
        work = works[number]
        holds.count(work, lanes[number]["hold"], fits[number], bar, settled)
        if work["minor"] and work["free"]:
            minor, most = minor + work["part"], max(most, work["part"])
        else:
            score += work["part"]
            announced += 0.0 if work["free"] else work["part"]
    return score + min(minor, tuning.CROWD * most), announced


@compiled
def span(interval: float, records: int) -> int:
    """Return a pause in nanoseconds: half a record less, so that jitter makes no difference."""
    return int((min(max(tuning.PAUSE / interval, 2), records) - 1 / 2) * interval * SECOND)


@inner
def follow(
    incidents: Rows, lanes: Rows, works: Rows, row: np.void, fires: bool, stream: np.void
) -> bool:
    """Take the incidents through a record. Return whether one asks for a bulletin or an alert."""
    time, interval, event = row["time"], stream["clock"]["interval"], False
    join = span(interval, tuning.JOIN_RECORDS)
    if fires:
        _fire(incidents, lanes, works, row, interval)
    for number in range(len(lanes)):
        hold, work = lanes[number]["hold"], works[number]
        if hold["incident"] == NONE:
            holds.rearm(hold, work)
            continue
        incident = incidents[hold["incident"]]
        settling = time - hold["taken_at"] <= join
        counts = settling or not work["minor"] or number == incident["lead"]
        if hold["taken_at"] == time or (counts and holds.is_hot(hold, work)):
            holds.charge(hold, work, time, 1.0 if settling else 1 / tuning.JOIN_RECORDS, interval)
            incident["evidence"], incident["hot_at"] = incident["evidence"] + work["part"], time
            lead = incident["lead"]
            if lead == NONE or hold["total"] > lanes[lead]["hold"]["total"]:
                incident["lead"] = number
        elif number != incident["lead"] and time - hold["hot_at"] > join:
            holds.release(hold)  # It has recovered before the rest, and may fail anew.
    for place in range(len(incidents)):
        if incidents[place]["state"]:
            _move_on(incidents[place], incidents, row, stream)
            row["alerting"] |= incidents[place]["state"] < CALMED
            event |= incidents[place]["state"] != OPEN
    return event


@inner
def _fire(incidents: Rows, lanes: Rows, works: Rows, row: np.void, interval: float) -> None:
    """Give the free lanes that have risen to the incident that they belong to, or to a new one."""
    time, lead, most = row["time"], 0, 0.0
    for number in range(len(lanes)):
        if works[number]["free"] and works[number]["part"] > most:
            lead, most = number, works[number]["part"]
    # A fault that shows slowly began earlier, and may well be one that is known.
    view, onset = holds.leading_view(works[lead]), time
    if view == STILL:
        onset -= int((works[lead]["views"][STILL] + interval) * SECOND)
    place = vacant = NONE
    for other in range(len(incidents) - 1, -1, -1):
        if not incidents[other]["state"]:
            vacant = other
        elif place == NONE or incidents[other]["onset"] > incidents[place]["onset"]:
            place = other
    recent = onset - incidents[place]["onset"] < span(interval, tuning.JOIN_RECORDS)
    former = lanes[lead]["hold"]["charged_to"]
    if lanes[lead]["hold"]["incident"] == NONE and _returns(former, incidents, lanes, works):
        place = former
    elif vacant != NONE and not (place != NONE and (recent or view in (SHIFT, DRIFT))):
        place = vacant
        _open(incidents[place], row, onset, interval, time - lanes[lead]["hold"]["hot_at"])
    for number in range(len(lanes)):
        hold, work = lanes[number]["hold"], works[number]
        stands_out = work["part"] >= tuning.BLAME * most or work["ratios"][JUMP] > 2
        if work["free"] and work["part"] and stands_out:
            if hold["incident"] != NONE and hold["incident"] != place:
                incidents[hold["incident"]]["heir"] = place
            if hold["incident"] != NONE and incidents[hold["incident"]]["lead"] == number:
                incidents[hold["incident"]]["lead"] = NONE
            holds.take(hold, work, lanes[number]["levels"], place, time)


@inner
def _returns(place: int, incidents: Rows, lanes: Rows, works: Rows) -> bool:
    """Whether the lead of an incident is hot, so that the lanes that it had belong to it again."""
    lead = incidents[place]["lead"] if place != NONE else NONE
    return lead != NONE and holds.is_hot(lanes[lead]["hold"], works[lead])


@inner
def _open(incident: np.void, row: np.void, onset: int, interval: float, away: int) -> None:
    """`away` is the time since its lead was last hot."""
    calm = span(interval, tuning.CALM_RECORDS)
    incident["state"], incident["started"], incident["onset"] = FIRED, row["time"], onset
    incident["calm"] = int(tuning.FLAP * calm) if away < tuning.FLAP * calm else calm
    incident["threshold"], incident["peak"], incident["told"] = row["threshold"], 0.0, 0.0
    incident["lead"] = incident["heir"] = NONE
    for rank in range(tuning.SEVERAL):
        incident["sizes"][rank] = 0.0


@inner
def _move_on(incident: np.void, incidents: Rows, row: np.void, stream: np.void) -> None:
    time, sizes, total = row["time"], incident["sizes"], 0.0
    if incident["heir"] != NONE and incidents[incident["heir"]]["hot_at"] == time:
        incident["hot_at"] = time
    size, incident["evidence"] = incident["evidence"] / stream["bar"]["height"], 0.0
    for rank in range(tuning.SEVERAL):
        sizes[rank], size = max(sizes[rank], size), min(sizes[rank], size)
        total += sizes[rank]
    if incident["hot_at"] == time:
        incident["calm_from"], incident["peak"] = HOT, max(incident["peak"], row["score"])
    else:
        incident["calm_from"] = min(incident["calm_from"], time)
    if incident["state"] == OPEN:
        if time - incident["hot_at"] >= incident["calm"]:
            incident["state"] = CALMED
        elif time - incident["started"] >= stream["longest"]:
            incident["state"] = OVERDUE
        elif total > (1 + tuning.BLAME) * incident["told"] or _is_untold(incident):
            incident["state"] = GROWN
    if incident["state"] != OPEN:
        incident["told"], incident["told_at"] = total, time


@inner
def _is_untold(incident: np.void) -> bool:
    return bool(incident["hot_at"] - incident["told_at"] >= tuning.TICK * SECOND)
