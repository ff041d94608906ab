"""The rows, and the k, at which each candidate is judged.

A candidate is judged on the rows that have all its members, ranked afresh. Columns that are missing
together would otherwise seem to be extreme together, and those that are missing apart would not.

A ceiling is a tie at the extreme end, such as a CPU at 100%. One that is wider than k holds no
extreme. If it is rare, the candidate's k is raised to take it in, for every member alike. So no tie
is broken, and a rule sees an ordinary table.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from stream_clef.tail import bits
from stream_clef.tail.arrays import Bits, Bools, Floats, Groups, Integers, read_only
from stream_clef.tail.chance import at_least
from stream_clef.tail.statistics import TailStatistics, maybe_tied
from stream_clef.tail.subset import Subset, count_pairs, in_order, own_ks

RARE = 0.1
"""The largest share of the rows that a ceiling may hold, and still be extreme."""

SLIGHT = 0.02
"""An item that lacks at most this share of the rows counts as complete, which is far cheaper."""

FEWEST_ROWS = 10


def k_among(rows: int, tails: TailStatistics) -> int:
    """Return the k for so many of the rows: the same share, but at least their square root."""
    share = round(tails.k * rows / tails.rows)
    return max(1, min(max(share, math.isqrt(rows)), tails.k, rows - 1))


class Scopes:
    """Gives each candidate its statistics, which are `tails` if it has no gap and no ceiling."""

    def __init__(self, tails: TailStatistics) -> None:
        self.tails = tails
        self.gappy: Bools = tails.observed < (1 - SLIGHT) * tails.rows
        self.ties = np.zeros(tails.items, dtype=np.int64)
        """For each item, the depth of a tie that costs it over half of its extremes, or 0."""
        for item in np.flatnonzero(self.gappy | maybe_tied(tails)).tolist():
            depths, rows = tails.depths[item], int(tails.observed[item])
            k = k_among(rows, tails) if self.gappy[item] else tails.k
            if 2 * np.count_nonzero(depths <= k) < k:
                self.ties[item] = depths.min(where=depths > k, initial=rows)
        self.ceilings: Bools = (self.ties > 0) & (self.ties <= RARE * tails.observed)
        self._unusual = self.gappy | self.ceilings
        self.plain = not self._unusual.any()

    def split(self, groups: Groups) -> Iterator[tuple[Integers, TailStatistics]]:
        """Yield places in `groups` with their statistics. Those with too few rows are left out."""
        unusual = self._unusual[groups].any(axis=1)
        if not unusual.all():
            yield np.flatnonzero(~unusual), self.tails
        if not unusual.any():
            return
        places = np.flatnonzero(unusual)
        patterns, pattern_of = self._patterns
        # Groups with the same set of patterns have the same rows. To compare them as sets, a
        # repeated pattern is replaced by pattern 0, which has all rows and so changes nothing.
        keys = np.sort(pattern_of[groups[places]])
        keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = 0
        keys.sort()
        order = np.lexsort(keys.T)
        places, keys = places[order], keys[order]
        edges = [0, *(np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1).tolist(), len(keys)]
        for start, end in pairwise(edges):
            kept = np.bitwise_and.reduce(patterns[keys[start]])
            yield from self._by_k(kept, places[start:end], groups[places[start:end]])

    def _by_k(
        self, kept: Bits, places: Integers, groups: Groups
    ) -> Iterator[tuple[Integers, TailStatistics]]:
        rows = int(np.bitwise_count(kept).sum())
        if rows < FEWEST_ROWS:
            return
        k = k_among(rows, self.tails)
        own = np.zeros(self.tails.items, dtype=np.int64)
        own_ks(self._order, kept, groups.flatten(), k, int(RARE * rows), own)
        ks = own[groups].max(axis=1)
        for each in sorted(set(ks.tolist())):
            yield places[ks == each], _Part(self.tails, Subset(self._order, kept, rows, each))

    def chance(self, pairs: Groups) -> Floats:
        """Return each pair's `chance_of_overlap`, far sooner than through `split`.

        It is 0 for a pair that is judged on the whole table, and 1 for one with too few rows.
        """
        chances: Floats = np.where(self._unusual[pairs].any(axis=1), 1.0, 0.0)
        if not len(places := np.flatnonzero(chances)):
            return chances
        patterns, pattern_of = self._patterns
        present, rows = patterns[pattern_of], np.empty(len(places), dtype=np.int64)
        scratch = np.full((2, present.shape[1]), ~np.uint64(0))
        bits.count_all(present, pairs[places], scratch, rows)
        places, rows = places[rows >= FEWEST_ROWS], rows[rows >= FEWEST_ROWS]
        different, which = np.unique(rows, return_inverse=True)
        each = [(k_among(it, self.tails), int(RARE * it)) for it in different.tolist()]
        sizes = np.array(each, dtype=np.int64).reshape(-1, 2)[which]
        count_pairs(self._order, self.tails.depths, present, pairs[places], sizes, scratch[0])
        order = np.lexsort((sizes[:, 0], rows))  # So that each distribution is worked out once.
        counted = np.column_stack([rows, sizes])[order].tolist()
        chances[places[order]] = [at_least(n, k)[joint] for n, k, joint in counted]
        return chances

    def joint(self, groups: Groups) -> tuple[Integers, Integers]:
        """Return each group's joint exceedances, and the k at which they are counted."""
        counts, ks = np.zeros(len(groups), dtype=np.int64), np.full(len(groups), self.tails.k)
        if self.plain:
            return self.tails.joint(groups), ks
        for places, tails in self.split(groups):
            counts[places], ks[places] = tails.joint(groups[places]), tails.k
        return counts, ks

    @cached_property
    def outline(self) -> TailStatistics:
        """One view for all candidates, in which each rare ceiling is extreme.

        Its counts are good enough to steer a search, but not to judge.
        """
        tails = self.tails
        if not self.ceilings.any():
            return tails
        depths = tails.depths
        extreme = depths <= np.maximum(self.ties * self.ceilings, tails.k)[:, None]
        return TailStatistics.from_extremes(extreme, tails.k, tails.features, lambda: depths)

    @cached_property
    def _order(self) -> Integers:
        return in_order(self.tails.depths)

    @cached_property
    def _patterns(self) -> tuple[Bits, Integers]:
        """Return the distinct patterns of present rows, and the number of each item's pattern.

        Pattern 0 has all rows.
        """
        tails = self.tails
        numbers = {bits.pack(np.ones((1, tails.rows), dtype=np.bool_)).tobytes(): 0}
        pattern_of = np.zeros(tails.items, dtype=np.int64)
        present = bits.pack(tails.depths[self.gappy] <= tails.rows)
        pattern_of[self.gappy] = [numbers.setdefault(it.tobytes(), len(numbers)) for it in present]
        return np.frombuffer(b"".join(numbers), np.uint64).reshape(len(numbers), -1), pattern_of


class _Part(TailStatistics):
    """The statistics of some of a table's rows.

    It keeps every item, so that a rule's correction for the number of tests stays the same.
    """

    _levels: Subset

    def __init__(self, whole: TailStatistics, levels: Subset) -> None:
        self._levels, self._features, self._pairs = levels, whole.features, {}

    @cached_property
    def observed(self) -> Integers:
        return read_only(self._levels.observed())
