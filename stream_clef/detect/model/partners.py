"""Who predicts a member of a group: those in its groups that are most often extreme with it."""

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import tuning
from stream_clef.detect.layouts import Rows
from stream_clef.detect.model.groups import Extremes
from stream_clef.jit import compiled
from stream_clef.records import Integers
from stream_clef.tail.arrays import Bits
from stream_clef.tail.bits import ones


def find_partners(
    fits: Rows, extremes: Extremes, members: NDArray[np.uint64], lanes: Integers
) -> None:
    """Set the `partners`, `weights` and `company` of the lanes of one neighbourhood."""
    chosen = np.isin(extremes.items // 2, lanes, kind="table") & members[extremes.items].any(axis=1)
    items, packed = extremes.items[chosen], np.packbits(extremes.marks[chosen], axis=1)
    marks = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view(np.uint64)
    # Equal partners are chosen by the data, so that the order of the features makes no difference.
    order = np.argsort(marks.sum(axis=1), kind="stable")
    items, marks = items[order], marks[order]
    counts, groups = np.empty((len(items), len(items)), np.int32), members[items]
    _count_together(marks, np.ascontiguousarray(groups[:, groups.any(axis=0)]), counts)
    shares = counts / np.bitwise_count(marks).sum(axis=1)[:, None]
    tied = shares.any(axis=1)
    shares, own = shares[tied], (items[tied] // 2, items[tied] % 2)
    best = np.argsort(-shares, axis=1, kind="stable")[:, : tuning.PARTNERS]
    weights, places = np.take_along_axis(shares, best, 1) ** 2, (*own, slice(best.shape[1]))
    fits["partners"][places] = items[best] * (weights > 0)
    fits["weights"][places] = weights / weights.sum(axis=1, keepdims=True)
    fits["company"][own], fits["bond"][own] = 1 + shares.sum(axis=1), shares.max(axis=1, initial=0)


@compiled
def _count_together(marks: Bits, groups: Bits, counts: NDArray[np.int32]) -> None:
    """Count the joint extremes of each two items that share a group."""
    for one in range(len(marks)):
        counts[one, one] = 0
        for other in range(one):
            shared, joint = False, 0
            for word in range(groups.shape[1]):
                shared |= groups[one, word] & groups[other, word] != 0
            for word in range(marks.shape[1] if shared else 0):
                joint += int(ones(marks[one, word] & marks[other, word]))
            counts[one, other] = counts[other, one] = joint
