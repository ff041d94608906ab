"""Guesses, from counts alone, how each seed of the shortcut will grow."""

import numpy as np

from stream_clef.jit import compiled
from stream_clef.search.cover import Cover
from stream_clef.tail.arrays import Bits, Bools, Groups, Integers
from stream_clef.tail.bits import ones

NEVER = 1 << 30
"""An item's *turn* is its place in the order of trying. This one means that it cannot join."""

_MOST_CELLS = 1 << 20


@compiled
def plan_growth(
    sets: Bits,
    linked: Bools,
    seed: Integers,
    floor: int,
    turns: Integers,
    work: Integers,
    common: Bits,
) -> tuple[int, int]:
    """Give a turn to each item linked to all of `seed`. Return how many join, and have a turn.

    Next is always the item that keeps the most joint exceedances, for as long as it keeps `floor`
    of them. Items that drop out on the way come after those, the last to drop out first.
    Those expected to join are left in `work[2]`. The rest of `work` and `common` is scratch space.
    """
    options, words = work[0], work[1]
    width = 0
    for w in range(sets.shape[1]):
        word = sets[seed[0], w]
        for place in range(1, len(seed)):
            word &= sets[seed[place], w]
        if word:
            words[width], common[width] = w, word
            width += 1
    left = 0
    for item in range(len(sets)):
        possible = True
        for member in seed:
            possible &= linked[member, item]
        turns[item] = NEVER
        if possible:
            options[left] = item
            left += 1
    joined, latest, with_turn = 0, seed[0], left
    while left:
        best, most, kept = -1, -1, 0
        for option in range(left):
            item, count = options[option], 0
            if item == latest:
                continue
            for i in range(width):
                count += ones(common[i] & sets[item, words[i]])  # type: ignore[assignment]
            turns[item] = NEVER - 1 - count - np.int64(joined) * floor
            if count >= floor and linked[latest, item]:
                options[kept] = item
                kept += 1
                if count > most:
                    best, most = item, count
        left = kept
        if left:
            turns[best], work[2, joined], latest = joined, best, best
            joined += 1
            kept = 0
            for i in range(width):
                common[kept], words[kept] = common[i] & sets[best, words[i]], words[i]
                kept += common[kept] != 0
            width = kept
    return joined, with_turn


def choose_seeds(
    sets: Bits, linked: Bools, seeds: Groups, floor: int, allowance: int
) -> tuple[Integers, Integers, int]:
    """Pick the seeds that the planned growth of earlier ones does not swallow.

    Stop once they have `allowance` items to try. Return their indices, the turns of each, and
    how many seeds were looked at.
    """
    work = np.empty((3, max(sets.shape)), dtype=np.int64)
    common = np.empty(sets.shape[1], dtype=np.uint64)
    turns = np.empty((min(1 + _MOST_CELLS // len(sets), len(seeds)), len(sets)), dtype=np.int64)
    chosen: list[int] = []
    planned = Cover(len(sets))
    for index, seed in enumerate(seeds.tolist()):
        if planned.contains(seed):
            continue
        turn = turns[len(chosen)]
        joined, with_turn = plan_growth(sets, linked, seeds[index], floor, turn, work, common)
        planned.add(seed + work[2, :joined].tolist())
        chosen.append(index)
        allowance -= with_turn
        if allowance <= 0 or len(chosen) == len(turns):
            break
    return np.array(chosen), turns[: len(chosen)], index + 1
