"""Finds the columns that tell apart the rows of one entity and time."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import TypeVar

_Key = TypeVar("_Key")
_MOST = 32  # Columns that are tried.


def find_labels(
    moments: Sequence[tuple[Hashable, Hashable]], columns: Mapping[_Key, Sequence[Hashable]]
) -> list[_Key]:
    """`moments` has each row's entity and time, and `columns` its cells that may be labels.

    >>> moments = [("a", 1), ("a", 1), ("a", 2), ("a", 2)]
    >>> find_labels(moments, {"state": "xxyx", "disk": "abab"})
    ['disk']
    """
    chosen: list[_Key] = []
    tried, rows = list(columns)[:_MOST], len(moments)

    def distinct(*keys: _Key) -> int:
        return len(set(zip(moments, *(columns[key] for key in keys), strict=True)))

    if distinct() > 0.7 * rows:
        return []
    while tried and distinct(*chosen) < rows:
        best = max(tried, key=lambda key: (distinct(*chosen, key), -len(set(columns[key]))))
        if distinct(*chosen, best) <= distinct(*chosen) + rows // 50:
            break
        chosen.append(best)
    # A series has a row at nearly every time. A log's thread or request id does not.
    entities = [entity for entity, _ in moments]
    series = Counter(it[0] for it in set(zip(entities, *(columns[k] for k in chosen), strict=True)))
    room = sum(series[entity] for entity, _ in set(moments))
    return chosen if distinct(*chosen) >= 0.9 * rows and room <= 3 * rows else []


def rounds(times: Sequence[int | None]) -> Sequence[int]:
    """Give one number to the rows that were written in a burst, between long pauses.

    >>> rounds([0, 1, 60, 61, 120, 121, 180, 181])
    [0, 0, 1, 1, 2, 2, 3, 3]
    """
    steps = [abs(b - a) for a, b in pairwise(times) if a is not None and b is not None]
    if len(steps) < max(len(times) - 1, 6):
        return range(len(times))
    pause = sorted(steps)[-3] / 4
    return list(accumulate((step > pause for step in steps), initial=0))


def find_blocks(
    owners: Sequence[Hashable],
    times: Sequence[int | None],
    columns: Mapping[_Key, Sequence[Hashable]],
) -> list[_Key]:
    """Find labels where a file holds all rows of one series, and then all of the next.

    They are the columns that change only where time starts again, or where the entity changes.

    >>> find_blocks("aaaaaa", [1, 2, 3, 1, 2, 3], {"state": "xyyyyy", "disk": "aaabbb"})
    ['disk']
    >>> find_blocks("aaaaaa", [4, 5, 6, 1, 2, 3], {"file": "bbbaaa"})
    []
    """
    steps = {
        row: later - earlier
        for row, (earlier, later) in enumerate(pairwise(times), 1)
        if earlier is not None and later is not None and owners[row] == owners[row - 1]
    }
    forward = 1 if sum(step > 0 for step in steps.values()) >= len(steps) / 2 else -1
    starts = {row for row, step in steps.items() if step * forward < 0}
    edges = [0, *sorted(starts), len(times)]
    spans = [[it for it in times[a:b] if it is not None] for a, b in pairwise(edges)]
    # Parts of one series that were joined in the wrong order do not overlap.
    for row, (before, after) in zip(edges[1:], pairwise(spans), strict=False):
        if min(before) > max(after) or min(after) > max(before):
            starts.remove(row)
    chosen: list[_Key] = []
    explained: set[int] = set()
    for key, cells in list(columns.items())[:_MOST] if len(starts) < len(steps) / 3 else ():
        changes = {row for row in steps if cells[row] != cells[row - 1]}
        # A series may have begun after the one before it ended.
        if changes & starts - explained and len(changes - starts) <= len(changes) / 4:
            chosen.append(key)
            explained |= changes
    return chosen
