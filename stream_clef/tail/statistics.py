"""What a stopping rule may know about the data."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stream_clef.errors import InputError, SettingsError
from stream_clef.tail import bits, ranks
from stream_clef.tail.arrays import Bits, Bools, Depths, Floats, Groups, Integers, read_only
from stream_clef.tail.cells import as_floats
from stream_clef.tail.levels import Levels

Point = float | Sequence[float] | Floats
"""The x of the paper's r(x): one number for all members of a group, or one for each."""


def default_k(rows: int, percent: int = 1) -> int:
    """Return how many values count as extreme: a share of the rows, at least their square root.

    In a window it is 1%, as every extreme is a step towards an alert. A table that is only
    searched takes 2%, which halves the variance of the estimates.

    >>> default_k(500), default_k(20_000), default_k(20_000, percent=2)
    (22, 200, 400)
    """
    return max(2, math.isqrt(rows), rows * percent // 100)


class TailStatistics:
    """A read-only view of the ranks of a table, which counts joint extremes quickly.

    An *item* is one tail of one feature. A value's *depth* is the number of the item's values
    that are at least as extreme, or `rows + 1` if it is missing. It *exceeds at x* if its depth
    is at most floor(k·x). Methods take `groups`, an array with the items of one group in each
    row, and answer for all of them at once. Any x but 1 costs a full
    ranking, once for each search, so a rule should put a cheap guard first.

    >>> table = [[1, 1, 9], [2, 3, 8], [3, 2, 7], [4, 5, 6], [5, 4, 5]]
    >>> TailStatistics.from_table(table, k=2).joint([[0, 1], [0, 2]])
    array([2, 0])
    """

    def __init__(self, depths: Depths, k: int, features: ArrayLike) -> None:
        observed = np.count_nonzero(depths <= depths.shape[1], axis=1)
        self._start(depths <= k, k, lambda: depths, features, observed, None)

    @classmethod
    def from_extremes(
        cls,
        extreme: Bools,
        k: int,
        features: ArrayLike,
        depths: Callable[[], Depths],
        observed: ArrayLike | None = None,
        tied: ArrayLike | None = False,
    ) -> Self:
        """Start from `depths() <= k` alone, and call `depths` only if more is needed.

        `tied` marks the items that may have a ceiling wider than k. To look for it takes the
        depths. None marks every item with less than half of its k extremes.
        """
        self = cls.__new__(cls)
        if observed is None:
            observed = np.full(len(extreme), extreme.shape[1])
        self._start(extreme, k, depths, features, observed, tied)
        return self

    @classmethod
    def from_table(cls, table: ArrayLike, k: int | None = None, tails: str = "upper") -> Self:
        """Rank a table of rows by features, in which NaN, None or `pandas.NA` is missing.

        Item j is column j. With `tails="both"`, items 2j and 2j + 1 are its upper and lower tail.
        """
        try:
            values = as_floats(table)
        except (TypeError, ValueError) as error:
            raise InputError(f"The table must hold only numbers: {error}.") from None
        if values.ndim != 2 or not values.size:
            raise InputError(f"The table must have rows and columns, not shape {values.shape}.")
        if tails not in ranks.SIDES:
            raise SettingsError(f"tails must be upper, lower or both, not {tails!r}.")
        k = default_k(len(values), percent=2) if k is None else k
        if not isinstance(k, int | np.integer) or not 0 < k < len(values):
            raise SettingsError(
                f"k must be a whole number above 0 and below the {len(values)} rows, not {k}."
            )
        columns, sides = ranks.columns_of(values), ranks.SIDES[tails]
        return cls.from_extremes(
            ranks.extremes(columns, sides, k),
            int(k),
            np.arange(len(columns)).repeat(len(sides)),
            partial(ranks.depths, columns, sides),
            np.repeat([np.count_nonzero(~np.isnan(column)) for column in columns], len(sides)),
            tied=None,
        )

    def _start(
        self,
        extreme: Bools,
        k: int,
        depths: Callable[[], Depths],
        features: ArrayLike,
        observed: ArrayLike,
        tied: ArrayLike | None,
    ) -> None:
        sets = bits.pack(extreme)
        self._levels = Levels(sets, extreme.shape[1], k, depths)
        few = 2 * np.bitwise_count(sets).sum(axis=1) < k if tied is None else tied
        self._tied = np.asarray(few, dtype=np.bool_)
        self._features = read_only(np.array(features, dtype=np.int64))
        self._observed = read_only(np.array(observed, dtype=np.int64))
        self._pairs: dict[tuple[int, ...], Integers] = {}

    @property
    def k(self) -> int:
        """How many of an item's values count as extreme. Ties can leave it with fewer."""
        return self._levels.k

    @property
    def rows(self) -> int:
        """The paper's n. Rows keep their order: in a window, the oldest is first."""
        return self._levels.rows

    @property
    def items(self) -> int:
        """The number of items."""
        return self._levels.items

    @property
    def features(self) -> Integers:
        """The feature of each item. Two tails of one feature are never in one group."""
        return self._features

    @property
    def observed(self) -> Integers:
        """For each item, the number of rows in which it is not missing."""
        return self._observed

    @property
    def depths(self) -> Depths:
        """Every depth, as items by rows. The paper's V is `rows / depths`."""
        return read_only(self._levels.depths)

    def exceedances(self, items: ArrayLike, x: float = 1) -> Bools:
        """Return, as items by rows, where each of `items` exceeds at `x`."""
        (items,) = self._checked(np.asarray(items)[None])
        return bits.unpack(self._levels.sets(self._level(x), items), self.rows)

    def joint(self, groups: ArrayLike, x: Point = 1) -> Integers:
        """Count the rows in which all members exceed at `x`. This is k·r(x)."""
        groups = self._checked(groups)
        levels = self._point(x, groups)
        if groups.shape[1] == 2 and levels == [self.k] and 4 * len(groups) > self.items**2:
            return self.pairs()[groups[:, 0], groups[:, 1]]  # Most pairs: count them all, once.
        return self._levels.count_all(groups, levels)

    def all_but_one(self, groups: ArrayLike, x: Point = 1) -> Integers:
        """Count the rows in which at most one member fails to exceed at `x`."""
        groups = self._checked(groups, least=2)
        return self._levels.count_all_but_one(groups, self._point(x, groups))

    def with_another(self, groups: ArrayLike) -> Integers:
        """Count the most joint extremes that each group keeps when one other item joins it."""
        return self._levels.count_with_another(np.array(self._checked(groups), order="C"))

    def pairs(self, x: float = 1, y: float = 1) -> Integers:
        """Count, for every i and j, the rows in which item i exceeds at `x` and item j at `y`."""
        levels = self._level(x), self._level(y)
        if levels not in self._pairs:
            counts = np.empty((self.items, self.items), dtype=np.int64)
            symmetric = levels[0] == levels[1]
            i, j = np.nonzero(np.tri(self.items, k=0 if symmetric else self.items, dtype=bool))
            counts[i, j] = self._levels.count_all(np.column_stack([i, j]), levels)
            if symmetric:
                counts[j, i] = counts[i, j]
            self._pairs[levels] = read_only(counts)
        return self._pairs[levels]

    def least_depths(self, groups: ArrayLike, count: int) -> Depths:
        """Return, for each group, the `count` least depths of its rows, in increasing order.

        A row's depth in a group is the greatest of its members' depths. So `rows` divided by
        the result gives the largest values of the paper's T = min V.
        """
        if not 0 < count <= self.rows:
            raise InputError(f"count must be from 1 to {self.rows}, not {count}.")
        return self._levels.least_depths(np.array(self._checked(groups), order="C"), count)

    def _checked(self, groups: ArrayLike, least: int = 1) -> Groups:
        try:
            array = np.asarray(groups)
        except ValueError:
            raise InputError("groups must all be of one size. Make a call for each.") from None
        if array.ndim != 2 or array.dtype.kind not in "iu" or array.shape[1] < least:
            raise InputError(
                f"groups must be rows of at least {least} item numbers, such as [[0, 1]], "
                f"not {array.dtype} of shape {array.shape}."
            )
        array = array.astype(np.int64, copy=False)
        if array.size and array.view(np.uint64).max() >= self.items:
            raise InputError(f"Items are numbered from 0 to {self.items - 1}.")
        return array

    def _point(self, x: Point, groups: Groups) -> list[int]:
        if isinstance(x, int | float | np.number):
            return [self._level(x)]
        if len(x) != groups.shape[1]:
            raise InputError(f"x must be one number, or {groups.shape[1]}: one for each member.")
        return [self._level(each) for each in x]

    def _level(self, x: float) -> int:
        if not x >= 0:
            raise InputError(f"x must be at least 0, not {x}.")
        # The allowance keeps 100 * 0.29 from rounding down to 28.
        return math.floor(min(self.k * x + 1e-9, self.rows))


def extreme_sets(tails: TailStatistics) -> Bits:
    """Return each item's exceedances as bits. This is for the search, not for rules."""
    return tails._levels.sets(tails.k, np.arange(tails.items))


def maybe_tied(tails: TailStatistics) -> Bools:
    """Mark the items that may have a ceiling wider than k."""
    return tails._tied


def member_pairs(tails: TailStatistics, groups: Groups, x: float) -> Integers:
    """Return `tails.pairs(x, 1)` for the members of each group, as groups by members by members."""
    if not tails._levels.on_demand:
        return tails.pairs(x, 1)[groups[:, :, None], groups[:, None, :]]
    size = groups.shape[1]
    pairs = np.column_stack([groups.repeat(size), np.tile(groups, size).ravel()])
    return tails.joint(pairs, (x, 1)).reshape(len(groups), size, size)


def of_items(tails: TailStatistics, items: Integers) -> TailStatistics:
    """Return the view of only these items."""
    return TailStatistics.from_extremes(
        tails.exceedances(items),
        tails.k,
        tails.features[items],
        lambda: tails.depths[items],
        tails.observed[items],
    )
