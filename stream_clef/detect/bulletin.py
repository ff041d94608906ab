"""What an incident tells the rest of the fleet: that it has begun, goes on or has ended."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Literal

import msgspec

from stream_clef.detect.alert import Alert, Finding
from stream_clef.detect.chart import Chart
from stream_clef.records import Wording
from stream_clef.settings.features import stem

Detail = Literal["none", "words", "charts"]
"""What bulletins are to hold. They cost more than the scores, so each user asks for the least."""

MOST_EXTENTS = 50
_EVERY = "every feature"
_STATISTIC = re.compile(r"[._](p\d[\d.]*|avg|average|mean|median|max)(?=$|[._])", re.IGNORECASE)


class Extent(msgspec.Struct, frozen=True):
    """How far a feature went, in its own unit, or for how many seconds it stood still."""

    signal: str
    """Empty for the silence of a whole entity."""
    move: Literal["rise", "fall", "stillness", "silence"]
    size: float


def widest(newer: Iterable[Extent], older: Iterable[Extent]) -> tuple[Extent, ...]:
    """Return each move at its largest, in the order of the newer ones."""
    found: dict[tuple[str, str], Extent] = {}
    for each in *newer, *older:
        key = each.signal, each.move
        found[key] = max(found.get(key, each), each, key=lambda it: it.size)
    return tuple(found.values())[:MOST_EXTENTS]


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
    """Each leading feature's topic without its labels, what it did, and its share."""
    summary: str
    headline: str = ""
    """What the leading feature did, and no more."""
    finding: Finding | None = None
    harm: float = 0.0
    """The logarithms of its topics' sizes, added up by how much each points to the entity."""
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
    confirmed: float = 0.0
    """If it is like an incident of a problem that was called real: its entity's share of that."""
    company: float = 0.0
    """The share of the fleet's problems of several entities that its entity was in of late.

    Only the correlator knows it, and fills it in.
    """
    unmended: bool = False

    @property
    def title(self) -> str:
        return self.headline or self.summary

    @property
    def ratio(self) -> float:
        return self.finding.ratio if self.finding else 0.0

    @property
    def job(self) -> str:
        return dict(self.labels).get("job", "")

    @property
    def is_bare(self) -> bool:
        """Whether it tells only that its incident is over, so that the one before it stands."""
        return not self.peak

    @property
    def is_silence(self) -> bool:
        """Whether its entity has stopped sending. The next bulletin is then the last."""
        return bool(self.features) and self.features[0][0] == _EVERY

    @property
    def symptom(self) -> str:
        return " is ".join(self.features[0][:2]) if self.features else ""

    @property
    def order(self) -> tuple[int, str, int, bool, float, float]:
        ended = self.ended_at is not None
        return self.time, self.entity, self.started_at, ended, self.lasting, self.peak

    def ended_by(self, alert: Alert) -> "Bulletin":
        return msgspec.structs.replace(self, ended_at=alert.ended_at, unmended=alert.is_unmended)


def bulletin_of(
    alert: Alert,
    time: int,
    sizes: tuple[float, float] = (0.0, 0.0),
    interval: float = 0.0,
    born: int = 0,
    words: Callable[[str], Wording] = lambda name: Wording(name, name),
) -> Bulletin:
    features = []
    for each in alert.features:
        stalled = [kind for kind in each.kinds if kind in ("missing", "frozen")]
        state = stalled[0] if stalled else "high" if each.tail == "upper" else "low"
        name = _EVERY if each.view == "silence" else _topic(words(each.name))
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
        harm=_harm(alert.features, words),
        unmended=alert.is_unmended,
    )


def _topic(said: Wording) -> str:
    """The cores of a CPU are one topic, and so are the percentiles of a latency."""
    return _STATISTIC.sub("", stem(said.topic).partition("{")[0])


def _harm(findings: Iterable[Finding], words: Callable[[str], Wording]) -> float:
    """A topic counts once, for its largest feature and with the least blame among its features.

    So a service whose own calls fail is taken to pass their failures on.
    """
    topics = dict[str, tuple[float, float]]()
    for each in findings:
        said = words(each.name)
        blame, size = topics.get(_topic(said), (math.inf, 0.0))
        own = each.ratio if said.size is None else said.size
        topics[_topic(said)] = min(blame, said.blame), max(size, own)
    return sum(blame * math.log1p(size) for blame, size in topics.values())
