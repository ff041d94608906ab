"""Incidents that belong together. It is a problem once it is worth a page."""

import hashlib
import math
from collections.abc import Mapping, Sequence

import msgspec
from msgspec.structs import replace

from stream_clef.detect.bulletin import Bulletin, widest
from stream_clef.detect.tuning import JOIN_RECORDS, WORSE
from stream_clef.problems import tuning
from stream_clef.problems.problem import Member
from stream_clef.problems.suspects import shortlist
from stream_clef.records import SECOND

Symptoms = dict[str, float]
"""A direction among texts such as `disk_wait is high`."""

_MOST_SYMPTOMS = 100
_TITLE = 160  # Characters.
_NAMED = 0.2  # An entity shows a symptom that has this much of its leading one's share.


class Cluster(msgspec.Struct):
    id: str
    started_at: int
    grows_until: int
    """Zero once it takes no more entities."""
    headline: str
    """The summary of its first incident."""
    members: dict[str, Member] = {}
    weights: dict[str, float] = {}
    """That of each entity's heaviest incident."""
    total: float = 0.0
    blatant: bool = False
    open: int = 0
    symptoms: Symptoms = {}
    shown: dict[str, int] = {}
    """How many entities show each symptom."""
    earlier: dict[int, int] = {}
    """How many of its entities were in each earlier problem."""
    told: int = 0
    """How many incidents it had when it was last published."""
    opened_at: int = 0
    heard_at: int = 0
    """When its first bulletin came, and its latest. A bulletin may come long after its own time."""
    onset: int = 0
    """The nanoseconds within which starts are too near to be chance."""
    host: str = ""
    """The cluster in whose problem it is told, if that is another."""
    lasted: bool = False
    felt: bool = False
    """Whether it is blatant in what users feel."""
    ratio: float = 0.0
    """The largest among its incidents."""
    leaders: list[Bulletin] = []
    labels: dict[str, str] | None = None
    lead: str = ""
    """The gist of its summary, when it was last published."""
    confirmed: dict[str, float] = {}
    """Each entity's share of a problem that an operator has called real, if it does the same."""
    habit: bool = False
    """Whether it was one when it stopped growing."""
    gone_on: bool = False
    deferred: bool = False
    """Whether it has its host only for as long as it is eclipsed."""
    silent: int = 0
    """How many of its entities have stopped sending, and so cannot say that they are still down."""

    @classmethod
    def of(cls, bulletin: Bulletin, now: int) -> "Cluster":
        digest = hashlib.sha256(f"problem\n{bulletin.id}".encode()).hexdigest()[:20]
        records = max(tuning.LEAST_GAP / 2 / (bulletin.interval or 1), tuning.GAP_RECORDS)
        onset = round(min(records, JOIN_RECORDS) * bulletin.interval * SECOND)
        return cls(digest, bulletin.started_at, now, bulletin.summary, opened_at=now, onset=onset)

    @property
    def weight(self) -> float:
        return max(self.total, tuning.GRAVE) if self.blatant else self.total

    @property
    def goes_on(self) -> bool:
        """Whether its first suspect is still failing, or one whose harm is near that one's."""
        chief = [it for it in self.leaders if tuning.SIGN * it.harm >= self.leaders[0].harm]
        return not chief or any(each.ended_at is None for each in chief)

    @property
    def may_page(self) -> bool:
        """Blips alone do so only if they are grave, and light faults only if they go on."""
        least = 0.0 if self.gone_on else tuning.LIGHT if self.lasted else tuning.GRAVE
        return self.weight >= least

    @property
    def claim(self) -> float:
        """Its weight against the budget, of which only what could be a page takes any."""
        return self.weight if self.may_page and not (self.host or self.habit) else 0.0

    @property
    def due(self) -> int:
        """When it stops growing, or else when its incidents are given up for lost."""
        patience = round((tuning.MEMORY if self.silent else tuning.LONGEST) * SECOND)
        return self.grows_until or (self.heard_at or self.started_at) + patience

    def add(self, bulletin: Bulletin, now: int, gap: float, earlier: list[int]) -> None:
        """Take an incident, and wait `gap` seconds for the next."""
        self.members[bulletin.id] = Member(bulletin.id, bulletin.entity, bulletin.started_at)
        self.started_at, self.open = min(self.started_at, bulletin.started_at), self.open + 1
        self.silent += bulletin.is_silence
        last = (self.opened_at or self.started_at) + round(max(tuning.GROWS_FOR, gap) * SECOND)
        if self.grows_until:
            self.grows_until = max(self.grows_until, min(now + round(gap * SECOND), last))
        if bulletin.entity in self.weights:
            return
        self.weights[bulletin.entity], self.labels = (
            0.0,
            _shared(self.labels, dict(bulletin.labels)),
        )
        for number in earlier:
            self.earlier[number] = self.earlier.get(number, 0) + 1
        symptoms = symptoms_of(bulletin)
        least = math.sqrt(_NAMED) * max(symptoms.values(), default=0)
        for symptom, size in symptoms.items():
            if symptom in self.symptoms or len(self.symptoms) < _MOST_SYMPTOMS:
                self.symptoms[symptom] = self.symptoms.get(symptom, 0) + size
                self.shown[symptom] = self.shown.get(symptom, 0) + (size >= least)

    def hear(self, bulletin: Bulletin, now: int) -> None:
        """Take the latest bulletin of one of its incidents."""
        member, self.heard_at = self.members[bulletin.id], now
        member.ended_at, member.unmended = bulletin.ended_at, bulletin.unmended
        if bulletin.ended_at is None:
            member.title = bulletin.title[:_TITLE]
        member.extents = widest(bulletin.extents, member.extents)
        if bulletin.confirmed:
            self.confirmed[bulletin.entity] = bulletin.confirmed
        if bulletin.ended_at is not None:
            self.open, self.silent = self.open - 1, max(self.silent - bulletin.is_silence, 0)
        self.lasted |= bulletin.lasting > 0
        self.gone_on |= has_gone_on(bulletin)
        self.ratio = max(self.ratio, bulletin.ratio)
        leaders = {each.id: each for each in self.leaders}
        if bulletin.ended_at is None:
            leaders[bulletin.id] = bulletin
        elif bulletin.id in leaders:
            leaders[bulletin.id] = _ended(leaders[bulletin.id], bulletin)
        self.leaders = shortlist(leaders.values())

    def began_with(self, started_at: int) -> bool:
        return abs(started_at - self.started_at) <= self.onset

    def is_news(self, bulletin: Bulletin) -> bool:
        """Whether an incident with like symptoms is more than those who were paged have been told.

        It is if it is much worse, or another job's outage. Once the suspects have recovered, so is
        any that users feel, and any of an entity that it had.
        """
        if not (self.told or self.host) or self.began_with(bulletin.started_at):
            return False
        worse = bulletin.ratio > WORSE * self.ratio > 0
        relapse = not self.goes_on and (bulletin.felt or bulletin.entity in self.weights)
        return worse or relapse or self._is_rivalled_by(bulletin)

    def _is_rivalled_by(self, bulletin: Bulletin) -> bool:
        """An effect that shows late is slight at first, so one that starts large is no effect."""
        job, jobs = bulletin.job, {each.job for each in self.leaders}
        stranger = bool(job and jobs) and job not in jobs and bulletin.entity not in self.weights
        late = bulletin.started_at - self.started_at > tuning.LEAST_GAP * SECOND
        return stranger and late and tuning.SIGN * bulletin.harm >= self.leaders[0].harm

    def eclipses(self, other: "Cluster") -> bool:
        """Whether the other is a far slighter symptom of a suspect, and users do not feel it."""
        soon = other.started_at - self.started_at <= tuning.MOST_GAP * SECOND
        worst = (
            it for it in self.leaders if it.ended_at is None and other.weights.keys() == {it.entity}
        )
        times = 1 if other.host else WORSE  # One that has been eclipsed must overtake.
        return soon and not other.felt and any(it.ratio > times * other.ratio > 0 for it in worst)

    def weigh(self, entity: str, weight: float) -> None:
        if (more := weight - self.weights[entity]) > 0:
            self.weights[entity], self.total = weight, self.total + more


def has_gone_on(bulletin: Bulletin) -> bool:
    """Whether a lasting incident is still there after the time that a restart or a deploy takes."""
    age = (bulletin.time - bulletin.started_at) / SECOND
    return bulletin.ended_at is None and bulletin.lasting > 0 and age >= tuning.LEAST_GAP


def together(family: Sequence[Cluster]) -> Cluster:
    """Return a cluster and those that it hosts as one, to be described."""
    host, *guests = family
    for each in guests:
        members = sorted((host.members | each.members).values(), key=lambda it: it.started_at)
        host = replace(
            host,
            started_at=min(host.started_at, each.started_at),
            members={member.id: member for member in members},
            weights=host.weights | each.weights,
            open=host.open + each.open,
            leaders=host.leaders + each.leaders,
            labels=_shared(host.labels, each.labels or {}),
        )
    return host


def _ended(before: Bulletin, last: Bulletin) -> Bulletin:
    """Keep the words of the time of the fault. A calm record shows no status and no odd pod."""
    if last.is_bare:
        return replace(before, ended_at=last.ended_at, unmended=last.unmended)
    return replace(last, summary=before.summary, headline=before.headline, harm=before.harm)


def _shared(labels: dict[str, str] | None, more: dict[str, str]) -> dict[str, str]:
    return more if labels is None else {k: v for k, v in labels.items() if more.get(k) == v}


def symptoms_of(bulletin: Bulletin) -> Symptoms:
    shares: Symptoms = {}
    for name, state, share in bulletin.features:
        shares[f"{name} is {state}"] = shares.get(f"{name} is {state}", 0) + share
    return {symptom: math.sqrt(share) for symptom, share in shares.items()}


def likeness(few: Mapping[str, float], many: Mapping[str, float]) -> float:
    """Return the cosine between two directions."""
    shared = sum(size * many.get(symptom, 0) for symptom, size in few.items())
    return shared and shared / math.hypot(*few.values()) / math.hypot(*many.values())
