"""Says what is odd about the lanes of an incident."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.alert import Finding, Item, Surprise, Usual
from stream_clef.detect.bulletin import MOST_EXTENTS, Extent
from stream_clef.detect.incidents.holds import FROZEN, MISSING, NONE, WORST
from stream_clef.detect.layouts import VIEWS, Rows
from stream_clef.detect.model.fit import Model
from stream_clef.detect.past.clock import HOURS_IN_DAY, STAMP
from stream_clef.detect.past.forecast import MEAN
from stream_clef.detect.score.views import lasting_records
from stream_clef.detect.series import Series
from stream_clef.records import SECOND, Floats, Integers

_NAMED_PARTNERS = 5
_STRIDES = 8  # A move of so many mean changes from one record to the next is no noise.
_TELLING = [kind for kind in get_args(Surprise) if kind != "off_pattern"]


def describe(
    series: Series, model: Model, numbers: Integers, shares: Floats, rates: Container[str]
) -> Iterator[Finding]:
    """Describe lanes at their worst. The value of a missing one is its last."""
    holds, motion, fits = series.lanes["hold"], series.lanes["motion"], model.fits
    worst = {name: holds["worst"][name][numbers] for name in WORST.names or ()}
    stalled, side, value = holds["stalled"][numbers], worst["side"], worst["value"]
    predicted = side * np.expm1(worst["predicted"]) * fits["unit"][numbers] / 2  # From a height.
    columns = (
        np.where(value == value, value, motion["values"][numbers, 0]),
        _within(series, numbers, worst["usual"] + predicted),
        np.abs(worst["jump"]) > tuning.MARGIN * fits["largest"][numbers],
    )
    more = numbers, shares, stalled, side, worst["view"], worst["ratio"]
    ranges = usual_of(series, model, numbers, worst["usual"], worst["below"], worst["above"])
    for usual, *row in zip(ranges, *(each.tolist() for each in (*columns, *more)), strict=True):
        seen, expected, far, number, share, stall, sign, view, ratio = row
        signs: dict[Surprise, bool] = {
            "missing": stall & MISSING,
            "frozen": stall & FROZEN,
            "beyond_range": far and not stall,
        }
        yield Finding(
            name=series.lane_names[number],
            tail="lower" if sign < 0 else "upper",
            value=seen,
            expected=expected,
            share=round(share, 4),
            usual=usual,
            kinds=in_order([kind for kind, shown in signs.items() if shown]),
            quiet_partners=(),
            rate=series.lane_names[number] in rates,
            view=VIEWS[view],
            ratio=float(f"{ratio:.3g}"),
        )


def extents(series: Series, place: int, incident: np.void) -> tuple[Extent, ...]:
    """Return how far the lanes of an incident went, from their anchors or from the hour before.

    Until a lane has a forecast, its anchor may be half a day's swing nearer than that hour.
    """
    holds = series.lanes["hold"]
    own = np.flatnonzero(holds["charged_to"] == place)
    own = own[np.argsort(-holds["total"][own].round(9), kind="stable")[:MOST_EXTENTS]]
    moves = holds["worst"]["value"][own] - holds["worst"]["usual"][own]
    ago = np.count_nonzero(series.clock["hour_ends"] >= incident["onset"] // STAMP)
    if ago < HOURS_IN_DAY:
        further = moves + holds["anchor"][own] - series.archives["levels"]["hours"][own, ago]
        moves = np.where(further * np.sign(moves) > np.abs(moves), further, moves)
    found, seconds = [], int(incident["hot_at"] - incident["onset"]) / SECOND
    for lane, move, stalled in zip(own, moves.tolist(), holds["stalled"][own], strict=True):
        name = series.lane_names[lane]
        if stalled:
            found.append(Extent(name, "stillness", seconds))
        if abs(move) > 0:
            found.append(Extent(name, "rise" if move > 0 else "fall", abs(move)))
    if incident["hot_at"] == series.clock["time"]:
        found += _followers(series)
    return tuple(found[:MOST_EXTENTS])


def _followers(series: Series) -> list[Extent]:
    """Return the lanes that no incident holds, but that have just left their hour's level.

    They may be the same event, which a young lane's precedent hides today and will not tomorrow.
    """
    lanes, centres = series.lanes, series.days.table[series.stream["slot"], :, MEAN]
    moves = lanes["motion"]["values"][:, 0] - centres - lanes["levels"]["hour"]
    far = np.abs(moves) > _STRIDES * lanes["motion"]["stride"]
    far &= (lanes["hold"]["charged_to"] == NONE) & (lanes["motion"]["changes"] >= tuning.RESTLESS)
    pairs = zip(np.flatnonzero(far).tolist(), moves[far].tolist(), strict=True)
    return [Extent(series.lane_names[n], "rise" if it > 0 else "fall", abs(it)) for n, it in pairs]


def usual_of(
    series: Series, model: Model, numbers: Integers, median: Floats, below: Floats, above: Floats
) -> list[Usual]:
    """Return the ranges around levels and their bands, outside which a value is extreme."""
    fits, strictness = model.fits, float(series.stream["strictness"])
    median = _within(series, numbers, median)
    low = median + below - (fits["low"] + strictness * fits["low_excess"])[numbers]
    high = median + above + (fits["high"] + strictness * fits["high_excess"])[numbers]
    return list(map(Usual, *_within(series, numbers, np.array([low, median, high])).tolist()))


def at_onset(
    finding: Finding, series: Series, model: Model, works: Rows, number: int, leading: Sequence[int]
) -> Finding:
    """Add what only the record that fired can tell: the groups' view, and whether it was sudden."""
    sides, kinds, motion = works["extreme"], list(finding.kinds), series.lanes[number]["motion"]
    fit, before = model.fits[number], motion["values"][lasting_records(series.clock["interval"])]
    smooth = tuning.CAP * motion["stride"] < fit["unit"] and motion["changes"] >= tuning.RESTLESS
    if smooth and 2 * abs(finding.value - before) > abs(finding.value - finding.usual.median) > 0:
        finding, kinds = replace(finding, expected=float(before)), [*kinds, "sudden_change"]
    if sides[number]:
        side = int(sides[number] < 0)
        groups = model.members[2 * number + side]
        strangers = (2 * it + int(sides[it] < 0) for it in leading if it != number and sides[it])
        if any(not (model.members[item] & groups).any() for item in strangers):
            kinds.append("unusual_combination")
        partners, weights = fit["partners"][side] // 2, fit["weights"][side]
        weights = weights * ~np.isnan(works["value"][partners])
        quiet = (weights > 0) & (sides[partners] == 0)
        if 2 * weights[quiet].sum() > weights.sum():
            kinds.append("partners_quiet")
        names = dict.fromkeys(model.names[partner] for partner in partners[quiet].tolist())
        finding = replace(finding, quiet_partners=tuple(names)[:_NAMED_PARTNERS])
    return replace(finding, kinds=in_order(kinds))


def in_order(found: Sequence[Surprise]) -> tuple[Surprise, ...]:
    """Return each kind of surprise once; the vaguest only if no other applies."""
    kinds = [kind for kind in _TELLING if kind in found]
    return tuple(kinds or ["off_pattern"])


def nearest_group(model: Model, findings: Sequence[Finding]) -> tuple[Item, ...]:
    """Return the group that holds most of the score, and of those the smallest."""
    held = np.zeros(len(model.groups))
    for each in findings:
        if each.name in model.names:
            item = 2 * model.names.index(each.name) + (each.tail == "lower")
            held += each.share * np.unpackbits(model.members[item].view(np.uint8), count=len(held))
    best = np.flatnonzero((held == held.max(initial=0)) & (held > 0))
    return min((model.groups[number] for number in best.tolist()), key=len, default=())


def _within(series: Series, numbers: Integers, values: Floats) -> Floats:
    """A forecast knows no floor or ceiling."""
    motion = series.lanes["motion"]
    within: Floats = np.minimum(
        np.maximum(values, motion["least"][numbers]), motion["most"][numbers]
    )
    return within
