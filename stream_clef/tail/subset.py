"""Ranks among some of a table's rows, worked out only for the items that are asked about.

Where gaps are scattered, nearly every candidate has rows of its own. Walking down an item's order,
past the rows that are left out, costs about k steps. Ranking the rows afresh would cost n.
"""

import numpy as np

from stream_clef.jit import compiled, inner
from stream_clef.tail.arrays import Bits, Bools, Depths, Groups, Integers
from stream_clef.tail.bits import ones
from stream_clef.tail.levels import Levels

_HALF, _ROW = 32, (1 << 32) - 1
_ONE = np.uint64(1)
_MADE = -1


def in_order(depths: Depths) -> Integers:
    """Return each item's values, the most extreme first, as depth · 2³² + row."""
    order = np.empty(depths.shape, np.int64)
    _sort(np.ascontiguousarray(depths), np.empty(depths.shape[1] + 3, np.int32), order)
    return order


@compiled
def _sort(depths: Depths, starts: Depths, order: Integers) -> None:
    """A counting sort. All depths beyond the rows mean one thing: missing."""
    missing = depths.shape[1] + 1
    for item in range(len(depths)):
        for depth in range(len(starts)):
            starts[depth] = 0
        for depth in depths[item]:
            starts[min(max(depth, 0), missing) + 1] += 1
        for depth in range(1, len(starts)):
            starts[depth] += starts[depth - 1]
        for row in range(depths.shape[1]):
            depth = min(max(depths[item, row], 0), missing)
            order[item, starts[depth]] = depth << _HALF | row
            starts[depth] += 1


class Subset(Levels):
    """The levels of the table that has only the rows in the set `kept`, numbered from 0 again."""

    on_demand = True

    def __init__(self, order: Integers, kept: Bits, rows: int, k: int) -> None:
        self._order, self._kept = order, kept
        self._before = np.empty(len(kept), dtype=np.int64)
        _count_before(kept, self._before)
        self._waiting = np.full(len(order), k)
        """For each set, its level until it is made."""
        self._depths: Depths | None = None
        self._ranked = np.zeros(len(order), dtype=np.bool_)
        super().__init__(
            np.empty((len(order), -(-rows // 64)), dtype=np.uint64), rows, k, self._all
        )

    def observed(self) -> Integers:
        """Count each item's values."""
        return np.asarray(np.count_nonzero(self.depths <= self.rows, axis=1), np.int64)

    def _all(self) -> Depths:
        return self._depths_for(np.arange(self.items))

    def _depths_for(self, items: Integers) -> Depths:
        if self._depths is None:
            self._depths = np.empty((self.items, self.rows), dtype=np.int32)
        _rank(self._order, self._kept, self._before, items.flatten(), self._ranked, self._depths)
        return self._depths

    def _begin(self, start: int, level: int) -> None:
        self._waiting = np.concatenate([self._waiting[:start], np.full(self.items, level)])

    def _finish(self, numbers: Integers) -> None:
        _mark(self._order, self._kept, self._before, numbers.ravel(), self._waiting, self._sets)


@compiled
def own_ks(order: Integers, kept: Bits, items: Integers, k: int, most: int, out: Integers) -> None:
    """Write each item's own k into `out`, which must start as zeros.

    That is `k`, unless a tie denies it more than half of its extremes, and is at most `most` deep.
    Then it is the depth of that tie.
    """
    for item in items:
        out[item] = out[item] or _own_k(order[item], kept, k, most)


@compiled
def count_pairs(
    order: Integers, depths: Depths, present: Bits, pairs: Groups, sizes: Integers, kept: Bits
) -> None:
    """Count the joint extremes of pairs, each on its own rows, without making a `Subset` of them.

    `present` has each item's rows. For each pair, `sizes` has its k and the depth of the deepest
    ceiling that counts. They are replaced by its own k and the count. `kept` is scratch space.
    """
    for at in range(len(pairs)):
        one, other, k, most = pairs[at, 0], pairs[at, 1], sizes[at, 0], sizes[at, 1]
        for word in range(len(kept)):
            kept[word] = present[one, word] & present[other, word]
        k = max(_own_k(order[one], kept, k, most), _own_k(order[other], kept, k, most))
        end, joint = _extent(order[other], kept, k), 0
        deepest = order[other, end - 1] >> _HALF if end else 0
        for place in range(_extent(order[one], kept, k)):
            row = order[one, place] & _ROW
            joint += _holds(kept, row) & (depths[other, row] <= deepest)
        sizes[at, 0], sizes[at, 1] = k, joint


@inner
def _own_k(values: Integers, kept: Bits, k: int, most: int) -> int:
    start, depth = 0, 0
    while start < len(values) and 2 * depth < k:
        start, depth = _next_tie(values, kept, start, depth, max(k, most))
    return depth if k < depth <= most else k


@inner
def _extent(values: Integers, kept: Bits, level: int) -> int:
    """Return how many of `values` come before the first that is deeper than `level`."""
    start, depth = 0, 0
    while start < len(values):
        end, depth = _next_tie(values, kept, start, depth, level)
        if depth > level:
            break
        start = end
    return start


@inner
def _next_tie(values: Integers, kept: Bits, start: int, depth: int, most: int) -> tuple[int, int]:
    """Return where the tie at `start` ends, and its depth among the kept rows.

    A missing value, or a depth beyond `most`, ends the walk: the depth is then `most` + 1.
    """
    end, tie = start, values[start] >> _HALF
    while end < len(values) and values[end] >> _HALF == tie:
        depth += _holds(kept, values[end] & _ROW)
        if depth > most or tie > len(values):
            return len(values), most + 1
        end += 1
    return end, depth


@inner
def _holds(kept: Bits, row: int) -> int:
    return np.int64((kept[row >> 6] >> np.uint64(row & 63)) & _ONE)  # type: ignore[return-value]


@inner
def _new_number(kept: Bits, before: Integers, row: int) -> int:
    earlier = kept[row >> 6] & ((_ONE << np.uint64(row & 63)) - _ONE)
    return before[row >> 6] + ones(earlier)  # type: ignore[no-any-return]


@compiled
def _count_before(kept: Bits, before: Integers) -> None:
    count = 0
    for word in range(len(kept)):
        before[word] = count
        count += ones(kept[word])  # type: ignore[assignment]


@compiled
def _mark(
    order: Integers, kept: Bits, before: Integers, numbers: Integers, waiting: Integers, sets: Bits
) -> None:
    """Make each of the sets with these `numbers` that is still waiting."""
    for number in numbers:
        level, waiting[number] = waiting[number], _MADE
        if level == _MADE:
            continue
        values, marks = order[number % len(order)], sets[number]
        for word in range(len(marks)):
            marks[word] = 0
        for at in range(_extent(values, kept, level)):
            if _holds(kept, values[at] & _ROW):
                row = _new_number(kept, before, values[at] & _ROW)
                marks[row >> 6] |= _ONE << np.uint64(row & 63)


@compiled
def _rank(
    order: Integers, kept: Bits, before: Integers, items: Integers, ranked: Bools, depths: Depths
) -> None:
    """Write the depths of each of `items` that is not yet ranked."""
    for item in items:
        values, start, depth = order[item], 0, 0
        while start < len(values) and not ranked[item]:
            end, depth = _next_tie(values, kept, start, depth, depths.shape[1])
            for at in range(start, end):
                if _holds(kept, values[at] & _ROW):
                    depths[item, _new_number(kept, before, values[at] & _ROW)] = depth
            start = end
        ranked[item] = True
