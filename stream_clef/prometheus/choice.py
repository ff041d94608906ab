"""Chooses what to watch when no query is given: every job, as far as the limits allow."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import msgspec

from stream_clef.ingest.collectors import known
from stream_clef.ingest.events import Tally
from stream_clef.ingest.signals.series import Reader
from stream_clef.prometheus.client import Client
from stream_clef.prometheus.errors import QueryError, TooMuchError
from stream_clef.prometheus.matrix import at_steps
from stream_clef.prometheus.promql import Query, escape, parse
from stream_clef.prometheus.source import STEP, PrometheusSource
from stream_clef.settings.input import InputSettings
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.text import listed

# These metrics describe alerts, so watching them would echo each alert.
_ECHOES = ("ALERTS.*", "stream_clef_.*")
_RECENT = 300.0  # Seconds within which a series must have had a sample.
_FILL = 0.75  # The share of max_features to fill at first, which leaves room for new series.
_HOPELESS = 3  # A job with this many times max_series is refused without reading its series.

_Sizes = dict[str, Counter[str]]
"""For each entity, how many series each metric has."""


class Job(msgspec.Struct, frozen=True):
    name: str
    series: int
    without: list[str] = []
    """The metrics that are left out."""
    refusal: str = ""
    """Why the whole job is left out."""

    @property
    def selector(self) -> str:
        pattern = "|".join([*_ECHOES, *map(escape, self.without)])
        name, others = (json.dumps(each, ensure_ascii=False) for each in (self.name, pattern))
        return f"{{job={name},__name__!~{others}}}"

    def __str__(self) -> str:
        if self.refusal:
            return f"The job {self.name} is left out. {self.refusal}"
        left_out = f" To stay within the limits it leaves out {listed(self.without, 5)}."
        return (
            f"The job {self.name} is watched, with {self.series:,} series."
            f"{left_out * bool(self.without)} Its query is {self.selector}"
        )


class Choice(msgspec.Struct, frozen=True):
    """The jobs that have been considered, and the limits under which they were chosen.

    A job's query never changes, because a series that was dropped would look like a failure.
    """

    limits: tuple[int, int, int]
    """The values of max_series, max_entities and max_features."""
    jobs: list[Job] = []
    features: dict[str, int] = {}
    """The number of features of each entity."""

    @property
    def watched(self) -> list[Job]:
        return [job for job in self.jobs if not job.refusal]

    @property
    def queries(self) -> list[Query]:
        return parse([job.selector for job in self.watched])


class Chooser:
    def __init__(self, client: Client, settings: PrometheusSettings, source: InputSettings) -> None:
        self._client, self._input = client, source
        self._span = max(_RECENT, settings.step or STEP)
        self._settings = replace(settings, step=self._span)

    def extend(self, choice: Choice, now: float) -> Choice:
        """Add the jobs that are new, the smallest first. Raises InputError."""
        last = range(round(1000 * now), round(1000 * now) + 1, round(1000 * self._span))
        for job in sorted(self._new_jobs(choice, last), key=lambda it: (it.series, it.name)):
            choice = self._add(choice, job, last)
        return choice

    def _new_jobs(self, choice: Choice, last: range) -> Iterator[Job]:
        span = {"start": (last.start - last.step) / 1000, "end": last.start / 1000}
        names = self._client.get("label/job/values", list[str], divisible=False, **span)
        for name in sorted(set(names) - {job.name for job in choice.jobs}):
            count = f"count(last_over_time({Job(name, 0).selector}[{last.step}ms]))"
            try:
                counts = at_steps(self._client, count, last)
            except (TooMuchError, QueryError) as error:
                yield Job(name, 0, refusal=f"Its series cannot be counted. {error}")
            else:
                yield from (Job(name, int(each.samples()[0, 1])) for each in counts[:1])

    def _add(self, choice: Choice, job: Job, last: range) -> Choice:
        most_series, most_entities, most_features = choice.limits
        room = most_series - sum(each.series for each in choice.watched)
        refusal, features = job.refusal, Counter(choice.features)
        crowded = (
            f"It has {job.series:,} series, and --max-series leaves room for {room:,}. "
            "Raise that, or choose with --query."
        )
        if not refusal and job.series > _HOPELESS * most_series:
            refusal = crowded
        try:
            sizes, places = ({}, {}) if refusal else self._sizes(job, last)
        except (TooMuchError, QueryError) as error:
            sizes, places, refusal = {}, {}, f"Its series cannot be read. {error}"
        without = _trim(places, {it: int(_FILL * most_features) - features[it] for it in sizes})
        if _kept(sizes, without).total() > room:
            without |= {it for each in sizes.values() for it in each if it.endswith("_bucket")}
        kept, more = _kept(sizes, without), _kept(places, without)
        if not (refusal or kept):
            refusal = "None of its series is left by --ignore, --entity and --max-features."
        elif not refusal and kept.total() > room:
            refusal = crowded
        elif not refusal and len(features + kept) > most_entities:
            refusal = f"Its {len(kept):,} entities do not fit within --max-entities."
        if refusal:
            return Choice(choice.limits, [*choice.jobs, Job(job.name, 0, [], refusal)], features)
        job = Job(job.name, kept.total(), sorted(without))
        return Choice(choice.limits, [*choice.jobs, job], dict(features + more))

    def _sizes(self, job: Job, last: range) -> tuple[_Sizes, _Sizes]:
        """Count a job's series twice: as they come, and as max_features counts them."""
        reader = self._settings, self._input, Tally(), self._client, parse([job.selector])
        sizes, places, collectors = {}, {}, known(self._input.collectors)
        for reading in PrometheusSource(*reader, following=True).readings(last):
            for table in reading.tables:
                read = Reader(collectors, table.entity, self._input.pods != "apart")
                metrics = {name: name.partition("{")[0] for name in table.names}
                sizes[table.entity] = Counter(metrics.values())
                taken = {read(name).place: metric for name, metric in metrics.items()}
                places[table.entity] = Counter(taken.values())
        return sizes, places


def _trim(sizes: _Sizes, room: Mapping[str, int]) -> set[str]:
    """Return the metrics to leave out so that each entity fits, those with most series first."""
    without: set[str] = set()
    for entity, metrics in sorted(sizes.items()):
        excess = _kept({entity: metrics}, without).total() - room[entity]
        for metric, count in metrics.most_common():
            if excess > 0 and metric not in without:
                without.add(metric)
                excess -= count
    return without


def _kept(sizes: _Sizes, without: set[str]) -> Counter[str]:
    """Count the series that each entity keeps."""
    kept = {it: sum(n for name, n in sizes[it].items() if name not in without) for it in sizes}
    return +Counter(kept)
