"""The groups of an entity: found in its window, and held in the form that verdicts need."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect.alert import Item
from stream_clef.detect.layouts import Rows
from stream_clef.detect.packing import Singles
from stream_clef.jit import inner
from stream_clef.records import Integers
from stream_clef.search.finder import REFIT_BUDGET, GroupFinder
from stream_clef.tail import ranks
from stream_clef.tail.statistics import TailStatistics

VERDICTS = ("warming", "normal", "expected", "unexpected")
WARMING, NORMAL, EXPECTED, UNEXPECTED = range(4)

TAILS = ("upper", "lower")
"""Feature j has the items 2j and 2j + 1, in this order."""

Groups = tuple[tuple[Item, ...], ...]


def find_groups(
    names: Sequence[str],
    table: Singles,
    fits: Rows,
    k: int,
    finder: GroupFinder,
    neighbourhoods: Sequence[Integers],
) -> tuple[Groups, bool]:
    """Return the groups in a table of deviations, and whether the search was exact.

    Raises RuleError.
    """
    watched = np.flatnonzero(np.column_stack([fits["upper"], fits["lower"]]))
    lanes, upper = watched // 2, watched % 2 == 0
    extreme = np.empty((len(watched), table.shape[1]), bool)
    for row, lane in enumerate(lanes.tolist()):
        beyond, bound = (np.greater, fits["high"]) if upper[row] else (np.less, -fits["low"])
        beyond(table[lane], np.float32(bound[lane]), out=extreme[row])
    used = extreme.any(axis=1)
    if not used.any():
        return (), True
    watched, lanes, upper, extreme = watched[used], lanes[used], upper[used], extreme[used]
    valid = np.count_nonzero(table == table, axis=1)[lanes]

    def depths() -> NDArray[np.int32]:
        # Scaled as k is for missing values, and held back where a value is too near to be extreme.
        rows, signed = table.shape[1], table[lanes] * np.where(upper, 1.0, -1.0)[:, None]
        found = ranks.depths(signed.astype(np.float64), ranks.SIDES["upper"]).astype(np.int64)
        found = np.minimum(-(-rows * found // valid[:, None]), rows + 1)
        return np.asarray(np.where(extreme, found, np.maximum(found, k + 1)), np.int32)

    tails = TailStatistics.from_extremes(extreme, k, lanes, depths, valid)
    parts = [np.flatnonzero(np.isin(lanes, each, kind="table")) for each in neighbourhoods]
    result = finder.find(tails, REFIT_BUDGET, parts)
    items = [Item(names[item // 2], TAILS[item % 2]) for item in watched.tolist()]
    return tuple(tuple(items[at] for at in group.items) for group in result.groups), result.exact


def membership(groups: Groups, names: Sequence[str]) -> NDArray[np.bool_]:
    """Return a table of items by groups. Members that are not among `names` are left out."""
    columns = {name: 2 * column for column, name in enumerate(names)}
    table = np.zeros((2 * len(names), len(groups)), bool)
    for number, group in enumerate(groups):
        rows = [columns[it.name] + (it.tail == "lower") for it in group if it.name in columns]
        table[rows, number] = True
    return table


def as_bits(table: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """Pack each item's groups into words, for `judge`."""
    padded = np.pad(table, ((0, 0), (0, -table.shape[1] % 64)))
    return np.packbits(padded, axis=1).view(np.uint64)


@inner
def judge(strictness: float, fits: Rows, members: NDArray[np.uint64], works: Rows) -> int:
    """Mark the extremes of the record in `works`, as 1 or -1, and return its verdict."""
    count = first = last = 0
    for number in range(len(works)):
        fit, work = fits[number], works[number]
        deviation, work["extreme"] = work["deviation"], 0
        if fit["spread"] == 0 and work["surprise"] == 0:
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
