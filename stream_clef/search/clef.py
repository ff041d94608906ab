"""The CLEF algorithm: grow groups a level at a time, and keep the maximal ones."""

from dataclasses import dataclass

import numpy as np

from stream_clef.search.referee import Referee
from stream_clef.search.result import Group, as_groups, only_maximal
from stream_clef.search.shortcut import Shortcut
from stream_clef.tail.arrays import Bits, Floats, Groups, Integers
from stream_clef.tail.bits import unpack

_MOST_CELLS = 1 << 22


@dataclass(frozen=True)
class _Level:
    """The accepted groups of one size, in lexicographic order."""

    groups: Groups
    evidence: Floats
    faces: Integers
    """`faces[g, p]` is where group g without its member p stands in the level below."""


def search(referee: Referee, budget: int) -> tuple[list[Group], bool]:
    """Return the maximal groups, and whether they are exactly those of the paper's algorithm.

    Stage 1: a group is a candidate if all its subsets one smaller were accepted. Stage 2: a group
    is kept if no accepted group contains it; by stage 1, the next level is enough to tell.

    All pairs are tested. A later level is tested only if the whole of it fits in the budget.
    """
    pairs = np.argwhere(np.triu(referee.features[:, None] != referee.features))
    accept, evidence = referee.judge(pairs)
    pairs = pairs[accept]
    level = _Level(pairs, evidence[accept], pairs[:, ::-1])
    found: list[Group] = []
    while len(level.groups):
        additions = _additions(level, referee.items)
        candidates = int(np.bitwise_count(additions).sum())
        if candidates and referee.tested + candidates > budget:
            grown = Shortcut(referee, pairs, budget).finish(level.groups, level.evidence)
            return only_maximal(found + grown, referee.items), False
        above = _next_level(level, additions, referee)
        maximal = np.ones(len(level.groups), dtype=np.bool_)
        maximal[above.faces] = False
        groups = level.groups[maximal]
        found += as_groups(groups, referee.joint(groups), level.evidence[maximal])
        level = above
    return found, True


def _additions(level: _Level, items: int) -> Bits:
    """For each group, the set of later items that make it a candidate of the next level."""
    last = level.groups[:, -1]
    follows = np.zeros((level.faces.max() + 1, -(-items // 64)), dtype=np.uint64)
    bit = np.uint64(1) << (last % 64).astype(np.uint64)
    np.bitwise_or.at(follows, (level.faces[:, -1], last // 64), bit)
    additions = follows[level.faces[:, 0]]
    for face in level.faces.T[1:]:
        additions &= follows[face]
    return additions


def _next_level(level: _Level, additions: Bits, referee: Referee) -> _Level:
    items = referee.items
    step = 1 + _MOST_CELLS // items
    cells = [
        start * items + np.flatnonzero(unpack(additions[start : start + step], items))
        for start in range(0, len(additions), step)
    ]
    parent, item = np.divmod(np.concatenate(cells), items)
    groups = np.column_stack([level.groups[parent], item])
    accept, evidence = referee.judge(groups)
    parent, item = parent[accept], item[accept]
    # Number each group by its last item and by the group of its other items. The level is sorted by
    # that number, so each subset of a new group can be found by binary search.
    keys = level.faces[:, -1] * items + level.groups[:, -1]
    faces = np.searchsorted(keys, level.faces[parent] * items + item[:, None])
    return _Level(groups[accept], evidence[accept], np.column_stack([faces, parent]))
