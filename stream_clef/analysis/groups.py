"""Groups and their families, with their members by name."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass

from stream_clef.search.families import families
from stream_clef.search.result import Group

Member = tuple[Hashable, str]
"""A feature, and `upper` or `lower`."""


@dataclass(frozen=True)
class NamedGroup:
    """Features that are extreme together, the tail of each, and the rule's evidence."""

    features: tuple[Hashable, ...]
    tails: tuple[str, ...]
    joint_exceedances: int
    estimate: float | None
    standard_error: float | None
    p_value: float | None

    @property
    def members(self) -> tuple[Member, ...]:
        return tuple(zip(self.features, self.tails, strict=True))


@dataclass(frozen=True)
class Family:
    """Groups that differ by a few members, largest first. Not all members need share one group."""

    groups: tuple[NamedGroup, ...]

    @property
    def counts(self) -> dict[Member, int]:
        """How many of the groups hold each member, the commonest first."""
        return dict(Counter(it for group in self.groups for it in group.members).most_common())

    @property
    def core(self) -> tuple[Member, ...]:
        """The members that are more than half as common as the commonest."""
        counts = self.counts
        most = max(counts.values())
        return tuple(member for member, count in counts.items() if 2 * count > most)

    @property
    def fringe(self) -> tuple[Member, ...]:
        """The other members."""
        return tuple(self.counts)[len(self.core) :]


def named(group: Group, items: Sequence[Member]) -> NamedGroup:
    features, tails = zip(*(items[item] for item in group.items), strict=True)
    return NamedGroup(features, tails, **asdict(group.evidence))


def families_of(groups: Sequence[NamedGroup]) -> tuple[Family, ...]:
    places = families([group.members for group in groups])
    return tuple(Family(tuple(groups[place] for place in family)) for family in places)
