"""The groups of an entity: found in its window, and held in the form that verdicts need."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.alert import Item
from stream_clef.detect.layouts import JUMP, Rows
from stream_clef.detect.packing import Singles
from stream_clef.jit import inner
from stream_clef.records import Floats, Integers
from stream_clef.search.finder import REFIT_BUDGET, GroupFinder
from stream_clef.tail import ranks
from stream_clef.tail.statistics import TailStatistics

VERDICTS = ("warming", "normal", "expected", "unexpected")
WARMING, NORMAL, EXPECTED, UNEXPECTED = range(4)

TAILS = ("upper", "lower")
"""Feature j has the items 2j and 2j + 1, in this order."""

Groups = tuple[tuple[Item, ...], ...]


class Extremes(NamedTuple):
    """The items that are watched, and extreme somewhere in a window."""

    items: Integers
    marks: NDArray[np.bool_]
    """Items by records."""


def find_extremes(table: Singles, fits: Rows, largest: Singles, ceilings: Floats) -> Extremes:
    """`largest` has each lane's largest size on either side. Beyond `ceilings`, all are extreme."""
    bounds = np.minimum(np.column_stack([fits["high"], fits["low"]]), ceilings).astype(np.float32)
    items = np.flatnonzero(np.column_stack([fits["upper"], fits["lower"]]) & (largest > bounds))
    marks = np.empty((len(items), table.shape[1]), bool)
    for row, item in enumerate(items.tolist()):
        if item % 2:
            np.less(table[item // 2], -bounds.flat[item], out=marks[row])
        else:
            np.greater(table[item // 2], bounds.flat[item], out=marks[row])
    return Extremes(items, marks)


def find_groups(
    names: Sequence[str],
    table: Singles,
    valid: Integers,
    extremes: Extremes,
    k: int,
    finder: GroupFinder,
    neighbourhoods: Sequence[Integers],
) -> tuple[Groups, bool]:
    """Return the groups in a table of deviations, and whether the search was exact.

    `valid` counts each lane's values. Raises RuleError.
    """
    watched, marks = extremes
    if not len(watched):
        return (), True
    lanes, rows = watched // 2, table.shape[1]
    valid, counts = valid[lanes], np.array([np.count_nonzero(each) for each in marks])
    depths = partial(_depths, table, extremes, valid, counts, k)
    capped = counts > k * valid // rows
    extreme = marks & ~capped[:, None] if capped.any() else marks
    # A ceiling has the whole window ranked, which takes gigabytes for an entity of many parts.
    tied = capped & (len(neighbourhoods) == 1)
    tails = TailStatistics.from_extremes(extreme, k, lanes, depths, valid, tied)
    parts = [np.flatnonzero(np.isin(lanes, each, kind="table")) for each in neighbourhoods]
    result = finder.find(tails, REFIT_BUDGET, parts)
    items = [Item(names[item // 2], TAILS[item % 2]) for item in watched.tolist()]
    groups = tuple(tuple(map(items.__getitem__, group.items)) for group in result.groups)
    return groups, result.exact


def _depths(
    table: Singles, extremes: Extremes, valid: Integers, counts: Integers, k: int
) -> NDArray[np.int32]:
    """Rank the window so that the depths agree with the extremes, of which there are `counts`."""
    rows = table.shape[1]
    depths = np.empty(extremes.marks.shape, np.int32)
    for lane in np.unique(extremes.items // 2).tolist():  # One at a time, to spare memory.
        own = extremes.items // 2 == lane
        both = ranks.depths(table[lane, None].astype(np.float64), TAILS)
        depths[own] = both[extremes.items[own] % 2]
    for found, marks, values, count in zip(depths, extremes.marks, valid, counts, strict=True):
        if values < rows:  # A lane with fewer values has fewer extremes.
            found[:] = np.minimum(-(-rows * found.astype(np.int64) // values), rows + 1)
        if count > k * values // rows:  # A ceiling, which is one tie.
            found[marks] = found[marks].max()
        else:
            # The rest are too small to be extreme. If most of the tail is, no k makes them so.
            least = k + 1 if 2 * count * rows >= k * values else rows
            np.maximum(found, least, out=found, where=~marks)
    return depths


def membership(groups: Groups, names: Sequence[str]) -> NDArray[np.uint64]:
    """Return each item's set of groups as bits. Members that are not among `names` are left out."""
    rows, spare = {name: 2 * lane for lane, name in enumerate(names)}, 2 * len(names)
    items = [rows.get(it.name, spare) + (it.tail == "lower") for group in groups for it in group]
    numbers = np.arange(len(groups)).repeat(np.fromiter(map(len, groups), np.intp))
    table = np.zeros((spare + 2, -(-len(groups) // 64) * 8), np.uint8)
    np.bitwise_or.at(
        table, (np.array(items, np.intp), numbers // 8), (128 >> numbers % 8).astype(np.uint8)
    )
    return table[:spare].view(np.uint64)


@inner
def judge(strictness: float, fits: Rows, members: NDArray[np.uint64], works: Rows) -> int:
    """Mark the extremes of the record in `works`, as 1 or -1, and return its verdict."""
    count = first = last = 0
    for number in range(len(works)):
        fit, work = fits[number], works[number]
        deviation, work["extreme"] = work["deviation"], 0
        if not fit["unit"] and work["ratios"][JUMP] < 1:  # It had no extremes to compare with.
            continue
        if fit["upper"] and deviation > fit["high"] + strictness * fit["high_excess"]:
            work["extreme"] = 1
        elif fit["lower"] and -deviation > fit["low"] + strictness * fit["low_excess"]:
            work["extreme"] = -1
        else:
            continue
        first, last, count = first if count else number, number, count + 1
    if count < 2:
        return EXPECTED if count else NORMAL
    for word in range(members.shape[1]):
        holding_all = members[2 * last + (works[last]["extreme"] < 0), word]
        for number in range(first, last):
            if not holding_all:
                break
            if works[number]["extreme"]:
                holding_all &= members[2 * number + (works[number]["extreme"] < 0), word]
        if holding_all:
            return EXPECTED
    return UNEXPECTED


@inner
def stricter(strictness: float, verdict: int, works: Rows) -> float:
    """Move the start of the tails toward the right share of flags among ordinary extremes."""
    ordinary = 0
    for number in range(len(works) if verdict == UNEXPECTED else 0):
        ordinary += works[number]["extreme"] != 0 and works[number]["ratios"][JUMP] < 2
    step = tuning.STRICTER * (2 + strictness) * ((ordinary > 1) - tuning.FLAGGED)
    return max(strictness + step, 0.0)
