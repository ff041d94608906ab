"""Finishes a search whose next level would not fit in the budget.

The groups of the last whole level are seeds. A seed that no group found so far contains is grown
greedily: an item joins if it is linked to every member by an accepted pair, and the rule accepts
the larger group. That costs tens of tests where the exact search needs every subset.

Seeds grow side by side, in waves, so that the rule still judges many groups in a call.
"""

import numpy as np

from stream_clef.search.cover import Cover
from stream_clef.search.plan import NEVER, choose_seeds
from stream_clef.search.referee import Referee
from stream_clef.search.result import Group, as_groups
from stream_clef.tail.arrays import Bools, Floats, Groups, Integers
from stream_clef.tail.statistics import extreme_sets

_FIRST_WAVE = 2_000
_LARGE = 10
_AS_COMMON = 0.8


class Shortcut:
    """Finds the remaining groups greedily.

    It stops after about twice as many tests as the budget, or as the pairs took if that is more.
    Items are renumbered by their counts, so that ties are broken by the data and the result does
    not depend on the order of the columns.
    """

    def __init__(self, referee: Referee, pairs: Groups, budget: int) -> None:
        self._referee = referee
        self._tails = tails = referee.outline
        self._limit = referee.tested + 2 * max(budget, referee.tested)
        self._item = _by_data(tails.pairs())
        self._number = np.argsort(self._item)
        self._sets = extreme_sets(tails)[self._item]
        accepted = np.zeros((tails.items, tails.items), dtype=np.bool_)
        accepted[pairs[:, 0], pairs[:, 1]] = accepted[pairs[:, 1], pairs[:, 0]] = True
        refused = ~accepted & (tails.features[:, None] != tails.features)
        linked = _mended(accepted, refused, tails.pairs())
        self._floor = 1 + int(tails.pairs()[refused & ~linked].max(initial=0))
        self._linked = np.ascontiguousarray(linked[self._item][:, self._item])
        self._cover = Cover(tails.items)
        self._found: list[Group] = []

    def finish(self, level: Groups, evidence: Floats) -> list[Group]:
        """Return groups that between them hold every pair in the groups of `level`."""
        joint = self._tails.joint(level)
        seeds = np.sort(self._number[level], axis=1)
        order = np.lexsort((*seeds.T[::-1], -joint))
        needed = _first_with_a_pair(seeds[order], self._tails.items)
        order = np.concatenate([order[needed], order[~needed]])
        seeds, evidence = seeds[order], evidence[order]

        waiting = np.arange(len(seeds))
        # A guess at the fewest joint exceedances that the rule accepts. It only steers the plan.
        floor = max(1, min(self._floor, int(joint.min())))
        wave = _FIRST_WAVE
        while len(waiting) and (left := (self._limit - self._referee.tested) // 2) > 0:
            chosen, turns, planned = choose_seeds(
                self._sets, self._linked, seeds[waiting], floor, min(left, wave)
            )
            self._grow(seeds[waiting[chosen]], evidence[waiting[chosen]], turns)
            covered = self._cover.contains_each(seeds[waiting])
            # Some groups grew less than planned, so raise the guess.
            if not covered[:planned].all():
                floor = min(2 * floor, self._tails.k + 1)
            waiting, wave = waiting[~covered], 2 * wave
        waiting = waiting[waiting < needed.sum()]
        self._keep(seeds[waiting], evidence[waiting])
        return self._found

    def _grow(self, groups: Groups, evidence: Floats, turns: Integers) -> None:
        """Add to each group the first item in turn that the rule accepts, until there is none."""
        while len(groups):
            rows = np.arange(len(groups))
            larger = np.empty_like(evidence)
            item = turns.argmin(axis=1)
            # The plan is usually right. Only where it is not are the other items tried.
            self._try(groups, turns, larger, *_possible(turns, rows, item))
            failed = np.flatnonzero(turns[rows, item] == NEVER)
            row, other = np.nonzero(turns[failed] != NEVER)
            if len(row):
                order = np.lexsort((-other, -turns[failed[row], other], row))
                self._try(groups, turns, larger, failed[row[order]], other[order])
                item = turns.argmin(axis=1)

            grows = turns[rows, item] != NEVER
            self._keep(groups[~grows], evidence[~grows])
            groups, evidence = np.column_stack([groups, item])[grows], larger[grows]
            turns = np.where(self._linked[item[grows]], turns[grows], NEVER)

    def _try(
        self, groups: Groups, turns: Integers, larger: Floats, row: Integers, item: Integers
    ) -> None:
        """Strike off the items refused, and keep the evidence of each row's last one accepted."""
        if len(row):
            accept, evidence = self._referee.judge(self._item[np.column_stack([groups[row], item])])
            turns[row[~accept], item[~accept]] = NEVER
            larger[row[accept]] = evidence[accept]

    def _keep(self, groups: Groups, evidence: Floats) -> None:
        if len(groups):
            for group in groups.tolist():
                self._cover.add(group)
            items = self._item[groups]
            self._found += as_groups(items, self._referee.joint(items), evidence)


def _possible(turns: Integers, rows: Integers, item: Integers) -> tuple[Integers, Integers]:
    possible = turns[rows, item] != NEVER
    return rows[possible], item[possible]


def _by_data(counts: Integers) -> Integers:
    """Order the items by their joint counts, which no reordering of rows or columns changes."""
    weight = (counts * counts).sum(axis=1)
    return np.lexsort((counts @ weight, counts.sum(axis=1), -weight))


def _mended(accepted: Bools, refused: Bools, counts: Integers) -> Bools:
    """Add the refused pairs that look like a test's rare mistake inside a large group.

    A group of 30 has 435 pairs, so even at level 0.001 one is often refused. Such a pair has many
    partners in common, and about as many joint exceedances as the accepted pairs of its items.
    """
    usual = (counts * accepted).sum(axis=1) / np.maximum(accepted.sum(axis=1), 1)
    links = accepted.astype(np.float32)
    common = counts >= _AS_COMMON * np.maximum(usual[:, None], usual)
    mended: Bools = accepted | (refused & common & (links @ links >= _LARGE))
    return mended


def _first_with_a_pair(groups: Groups, items: int) -> Bools:
    """Mark each group that is the first to hold some pair."""
    i, j = np.triu_indices(groups.shape[1], 1)
    _, first = np.unique(groups[:, i] * items + groups[:, j], return_index=True)
    marked = np.zeros(len(groups), dtype=np.bool_)
    marked[first // len(i)] = True
    return marked
