"""Which groups persist over a range of k. The paper leaves the choice of k to its reader."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from stream_clef.analysis.grid import Mark, grid
from stream_clef.analysis.groups import Member, NamedGroup
from stream_clef.analysis.sheet import Sheet, spell

_MOST_COMPARED = 2_000
_LABEL = 48
_MOST_DRAWN, _MOST_PRINTED = 30, 12


def around(k: int, rows: int) -> list[int]:
    """Return values from an eighth of `k` to four times it, each √2 times the one before.

    >>> around(80, 500)
    [10, 14, 20, 28, 40, 57, 80, 113]
    """
    ladder = {round(k * 2 ** (step / 2)) for step in range(-6, 5)}
    kept = {each for each in ladder if min(10, k / 2) <= each <= max(rows / 4, k + 1)}
    return sorted(each for each in kept | {k} if 2 <= each < rows)


@dataclass(frozen=True, repr=False)
class Persistence:
    """The groups that one rule finds in one table, for each of several k."""

    groups: Mapping[int, Sequence[NamedGroup]]
    """By k, in increasing order."""
    inexact: tuple[int, ...]
    """The k at which the search took its shortcut."""
    _with_tails: bool

    @cached_property
    def found_at(self) -> dict[tuple[Member, ...], tuple[int, ...]]:
        """For the members of each group, the k at which it is found. The most lasting are first."""
        found: dict[tuple[Member, ...], tuple[int, ...]] = {}
        for k, groups in self.groups.items():
            for group in groups:
                found[group.members] = (*found.get(group.members, ()), k)
        return dict(sorted(found.items(), key=lambda it: (-len(it[1]), -len(it[0]))))

    @cached_property
    def agreement(self) -> dict[int, float]:
        """For each k, how similar its groups are to those of its neighbours, from 0 to 1."""
        likeness: dict[int, list[float]] = {k: [] for k in self.groups}
        for low, high in pairwise(self.groups):
            alike = _likeness(self.groups[low], self.groups[high])
            likeness[low].append(alike)
            likeness[high].append(alike)
        return {k: float(np.mean(each)) for k, each in likeness.items()}

    @property
    def steadiest(self) -> int | None:
        """The k of the greatest agreement, and the middle one of several. None without groups.

        The ends of the range have one neighbour each, so they count only if there is no other k.
        """
        inner = list(self.groups)[1:-1] or list(self.groups)
        most = max(self.agreement[k] for k in inner)
        best = [k for k in inner if self.agreement[k] >= most - 1e-9]
        return best[(len(best) - 1) // 2] if most > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """Return what `fit --k-range --json` prints."""
        return {
            "k": list(self.groups),
            "agreement": list(self.agreement.values()),
            "steadiest": self.steadiest,
            "inexact": list(self.inexact),
            "groups": [
                {"features": [it[0] for it in group], "tails": [it[1] for it in group], "k": [*ks]}
                for group, ks in self.found_at.items()
            ],
        }

    def _sheet(self) -> Sheet:
        lasting = Counter(
            k for ks in self.found_at.values() if 2 * len(ks) > len(self.groups) for k in ks
        )
        rows = [
            [
                f"{k:,}",
                f"{len(groups):,}",
                f"{lasting[k]:,}",
                f"{self.agreement[k]:.0%}",
                ", ".join(
                    ["steadiest"] * (k == self.steadiest) + ["shortcut"] * (k in self.inexact)
                ),
            ]
            for k, groups in self.groups.items()
        ]
        advice = (
            f"The groups change least around k = {self.steadiest:,}."
            if self.steadiest
            else "No group persists from one k to the next."
        )
        meaning = (
            "A lasting group is found at more than half of these k. "
            "Agreement is how like the groups are to those at the k on either side."
        )
        return Sheet([advice], ["k", "groups", "lasting", "agreement", ""], rows, [meaning])

    def _picture(self) -> str:
        drawn = list(self.found_at)[:_MOST_DRAWN]
        if not drawn:
            return ""
        marks = []
        for column, (k, groups) in enumerate(self.groups.items()):
            sets = [set(group.members) for group in groups]
            for row, members in enumerate(drawn):
                if k in self.found_at[members]:
                    marks.append(Mark(row, column, "dot"))
                elif any(each.issuperset(members) for each in sets):
                    marks.append(Mark(row, column, "ring"))
        legend = "Each column is a k. ● found, ○ part of a larger group."
        if len(drawn) < len(self.found_at):
            legend += f" These are the {len(drawn)} most lasting of {len(self.found_at):,} groups."
        names = [self._short(members) for members in drawn]
        return grid("The groups at each k", names, list(map(str, self.groups)), marks, legend)

    def _short(self, members: Sequence[Member]) -> str:
        """Name as many members as fit beside the picture."""
        shown = len(members)
        while shown > 1 and len(spell(members[:shown], self._with_tails)) > _LABEL:
            shown -= 1
        more = f" and {len(members) - shown} more" * (shown < len(members))
        return spell(members[:shown], self._with_tails) + more

    def __repr__(self) -> str:
        lasting = [it for it in self.found_at.items() if len(it[1]) > 1][:_MOST_PRINTED]
        rows = [
            [
                *("x" if k in ks else "." for k in self.groups),
                spell(members, self._with_tails),
            ]
            for members, ks in lasting
        ]
        table = Sheet([], [*map(str, self.groups), "the most lasting groups"], rows)
        return f"{self._sheet().text()}\n\n{table.text()}".rstrip()

    def _repr_html_(self) -> str:
        return self._sheet().html(self._picture())


def _likeness(these: Sequence[NamedGroup], those: Sequence[NamedGroup]) -> float:
    """Return the mean Jaccard index between each group and its best match in the other list."""
    if not these or not those:
        return 0.0
    these, those = these[:_MOST_COMPARED], those[:_MOST_COMPARED]
    numbers: dict[Member, int] = {}
    both = [[numbers.setdefault(it, len(numbers)) for it in g.members] for g in (*these, *those)]
    holds = np.zeros((len(both), len(numbers)), dtype=np.float32)
    for row, members in zip(holds, both, strict=True):
        row[members] = 1
    a, b = holds[: len(these)], holds[len(these) :]
    shared = a @ b.T
    jaccard = shared / (a.sum(axis=1)[:, None] + b.sum(axis=1) - shared)
    return float(np.concatenate([jaccard.max(axis=0), jaccard.max(axis=1)]).mean())
