"""What an incident tells the rest of the fleet: that it has begun, goes on or has ended."""

from typing import Literal

import msgspec

from stream_clef.detect.alert import Alert, Finding
from stream_clef.detect.chart import Chart
from stream_clef.settings.features import stem


class Extent(msgspec.Struct, frozen=True):
    """How far a feature went, in its own unit, or for how many seconds it stood still."""

    signal: str
    """Empty for the silence of a whole entity."""
    move: Literal["rise", "fall", "stillness", "silence"]
    size: float


class Bulletin(msgspec.Struct, frozen=True, array_like=True):
    """Sizes are in multiples of the entity's bar. Any one is enough to know the incident by."""

    time: int
    """Of the record that caused it."""
    entity: str
    id: str
    started_at: int
    ended_at: int | None
    peak: float
    lasting: float
    """The size that it has reached for three minutes, or three records."""
    interval: float
    born: int
    """The time of the entity's first record."""
    features: tuple[tuple[str, str, float], ...]
    """Each leading feature's name without its labels, what it did, and its share."""
    summary: str
    headline: str = ""
    """What the leading feature did, and no more."""
    finding: Finding | None = None
    harm: float = 0.0
    """The logarithms of its features' ratios, added up by how much each points to the entity."""
    felt: bool = False
    """Whether it has a signal that users feel."""
    group: tuple[str, ...] = ()
    """The learned group that it has broken."""
    labels: tuple[tuple[str, str], ...] = ()
    released_at: int = 0
    """The entity's release just before it, or 0."""
    charts: tuple[Chart, ...] = ()
    extents: tuple[Extent, ...] = ()
    """Of its features, leading ones first. They are what an operator's feedback is about."""
    confirmed: bool = False
    """Whether it is like an incident that an operator has called real."""

    @property
    def title(self) -> str:
        return self.headline or self.summary

    @property
    def ratio(self) -> float:
        return self.finding.ratio if self.finding else 0.0

    @property
    def symptom(self) -> str:
        return " is ".join(self.features[0][:2]) if self.features else ""

    @property
    def order(self) -> tuple[int, str, int, bool, float, float]:
        ended = self.ended_at is not None
        return self.time, self.entity, self.started_at, ended, self.lasting, self.peak


def bulletin_of(
    alert: Alert,
    time: int,
    sizes: tuple[float, float] = (0.0, 0.0),
    interval: float = 0.0,
    born: int = 0,
) -> Bulletin:
    features = []
    for each in alert.features:
        stalled = [kind for kind in each.kinds if kind in ("missing", "frozen")]
        state = stalled[0] if stalled else "high" if each.tail == "upper" else "low"
        name = "every feature" if each.view == "silence" else stem(each.name).partition("{")[0]
        features.append((name, state, each.share))
    span = alert.started_at, alert.ended_at
    return Bulletin(
        time,
        alert.entity,
        alert.id,
        *span,
        *sizes,
        interval,
        born,
        tuple(features),
        alert.summary,
        finding=alert.features[0] if alert.features else None,
    )
