"""The signals of one entity."""

from collections import Counter
from collections.abc import Collection, Container, Iterator
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np

from stream_clef.ingest.assembly.features import Features
from stream_clef.ingest.collectors import known
from stream_clef.ingest.names import split
from stream_clef.ingest.pods import is_replica, pod_of
from stream_clef.ingest.signals.clocks import Memory
from stream_clef.ingest.signals.plan import Plan
from stream_clef.ingest.signals.roster import RosterState
from stream_clef.records import JUST_BEFORE, SECOND, Batch, Floats
from stream_clef.settings.features import matcher, stem
from stream_clef.settings.input import InputSettings

_PLANS = 4  # Plans to keep. If two jobs scrape at different paces, records differ in series.


class SignalState(msgspec.Struct, array_like=True):
    time: int = 0
    """Of the last record."""
    roster: RosterState = msgspec.field(default_factory=RosterState)
    memories: dict[str, Memory] = {}


class Derived(NamedTuple):
    """What some signals were made from."""

    plan: Plan
    series: Batch
    elapsed: Floats


class Signals:
    """A signal depends on the records and their order, and not on how they are cut into batches.

    A series that a record lacks is the same as one whose value is missing.
    """

    def __init__(self, settings: InputSettings, features: Features, state: SignalState) -> None:
        self.features, self._state = features, state
        self._limit, self.known = settings.max_features, known(settings.collectors)
        self._is_watched, self._is_ignored = matcher(*settings.watch), matcher(*settings.ignore)
        self._plans: list[tuple[tuple[str, ...], Plan]] = []
        self._whole: tuple[tuple[str, ...], Plan] | None = None
        self._labels: tuple[tuple[str, ...] | None, dict[str, str]] = None, {}
        self._revision = features.revision
        self.recent: list[Derived] = []
        """Those of the last call that gave any, for explaining their alerts."""

    def derive(self, batches: list[Batch]) -> list[Batch]:
        if batches:
            self.recent = []
        runs = (list(run) for _, run in groupby(batches, attrgetter("names")))
        return [signals for run in runs for signals in self._derive(run) if signals.names]

    def _plan(self, names: tuple[str, ...]) -> Plan:
        if self.features.revision != self._revision:
            self._plans, self._revision = [], self.features.revision
        for given, plan in self._plans:
            if given is names or given == names:
                return plan
        self._plans = [(names, plan := self._new_plan(names)), *self._plans[: _PLANS - 1]]
        return plan

    def _new_plan(self, names: tuple[str, ...]) -> Plan:
        series, flows = list(map(self.features.read, names)), self.features.flows(names)
        return Plan(series, flows, self.known, self._is_watched, self._is_ignored)

    def whole(self) -> Plan:
        """Return the plan for a record with every series that has come lately."""
        names = self.features.shown()
        if self._whole is None or self._whole[0] is not names:
            self._whole = names, self._new_plan(names)
        return self._whole[1]

    @property
    def releases(self) -> list[tuple[int, str]]:
        """When each of the latest releases began, and its workload. The oldest comes first."""
        return self._state.roster.releases

    def release_before(self, time: int, others: Container[str] = ()) -> tuple[int, str]:
        """Return the start and the workload of the release just before a time. The start may be 0.

        An exporter knows the releases of many workloads. Only those of `others` count, and its own.
        """
        for start, workload in reversed(self.releases):
            matters = workload == self.features.read.workload or workload in others
            if matters and 0 <= time - start <= JUST_BEFORE:
                return start, workload
        return 0, ""

    @property
    def pods(self) -> list[str]:
        """Those that reported within the last hour or so."""
        return list(self._state.roster.born)

    def may_leave(self, name: str) -> bool:
        """Whether a series is known to come and go, as those of a pod do."""
        return bool(self.features.read(name).pod) or self.known.meaning(stem(name)).fleeting

    def is_replaceable(self, entity: str) -> bool:
        """Whether the entity is one pod of a Deployment, or a CronJob. Those stop as a habit."""
        labels, own = self.labels(), self.features.read.workload
        named = [labels[key] for key in self.known.labels.pod if key in labels]
        single = (pod for name in named if is_replica(name) and (pod := pod_of(name)))
        jobs = (pod for pod in map(pod_of, self.pods) if pod and pod.owner == "CronJob")
        return (
            is_replica(entity)
            or any(pod.workload != own for pod in single)
            or any(pod.workload == own for pod in jobs)
        )

    def labels(self) -> dict[str, str]:
        """Return the labels that have one value in all the entity's series, and that most have."""
        if self._labels[0] is not self.features.shown():
            self._labels = self.features.shown(), _shared_labels(self.features.seen)
        return self._labels[1]

    def _derive(self, run: list[Batch]) -> Iterator[Batch]:
        """Take batches with the same names at once, as a call costs as much as many records."""
        plan, state = self._plan(run[0].names), self._state
        if plan.idle:
            state.time = run[-1].times.item(-1)
            yield from run
            return
        parts = zip(*((it.times, it.values, it.positions) for it in run), strict=True)
        batch = Batch(run[0].entity, run[0].names, *map(np.concatenate, parts))
        steps = np.diff(batch.times, prepend=state.time or batch.times[0]) / SECOND
        elapsed = np.where(steps > 0, steps, np.nan)
        setbacks = np.flatnonzero(steps < 0).tolist()
        for start, end in pairwise(sorted({0, *setbacks, len(steps)})):
            part, seconds = batch.rows(start, end), elapsed[start:end]
            if start in setbacks:
                state.memories.clear()
            pods = None
            if plan.roster:
                pods = plan.roster.follow(state.roster, part.times, part.values, not state.time)
            with np.errstate(all="ignore"):
                values = plan.derive(part.times, part.values, seconds, pods, state.memories)
            state.time = part.times.item(-1)
            self.recent.append(Derived(plan, part, seconds))
            yield Batch(batch.entity, plan.names, part.times, values, part.positions)
        while len(state.memories) > self._limit:  # The one that was used longest ago comes first.
            del state.memories[next(iter(state.memories))]


def _shared_labels(names: Collection[str]) -> dict[str, str]:
    pairs = Counter(pair for name in names for pair in split(name)[1].items())
    values = Counter(key for key, _ in pairs)
    return dict(sorted(it for it, n in pairs.items() if values[it[0]] == 1 and 2 * n > len(names)))
