"""The Prometheus metrics. Their help texts are also the table in docs/reference.md."""

import math
from collections import Counter as Tally
from collections.abc import Callable, Iterator, Mapping
from importlib.metadata import version
from time import time_ns
from typing import Any, Protocol

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily

from stream_clef.detect.model.groups import VERDICTS
from stream_clef.engine.results import STATES, EntityView
from stream_clef.feedback.advisor import open_maintenance
from stream_clef.feedback.entry import KINDS
from stream_clef.ingest.events import EVENTS, REASONS
from stream_clef.problems.problem import Problem
from stream_clef.records import SECOND
from stream_clef.service.news import News
from stream_clef.service.observe.health import Health
from stream_clef.service.observe.views import Views
from stream_clef.service.tasks.learner import RESULTS

_PREFIX = "stream_clef_"
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_LEADING_FEATURES = 3
_ROUTING = "job", "namespace", "team", "service", "cluster"
_LISTED_PROBLEMS, _LONGEST_SUMMARY = 100, 500
REFUSALS = "off", "cross_site", "too_large", "token", "invalid", "unavailable"


class Input(Protocol):
    split: frozenset[str]

    def lag(self) -> Mapping[tuple[str, int], int]: ...


class Metrics:
    """The counters and histograms, and the registry that serves them with the gauges."""

    def __init__(self, views: Views, health: Health, monitor: Input) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(_Gauges(views, health, monitor))
        self._config = views.config
        count, time = self._counter, self._histogram
        self._records = count("records", "Records processed.", verdict=VERDICTS)
        self._messages = count("messages", "Messages read from the input topic.")
        self._rejected = count(
            "rejected_messages", "Messages that were unusable.", reason=tuple(REASONS)
        )
        self._events = count("input_events", "Late or otherwise odd samples.", event=tuple(EVENTS))
        self._lost = count("lost_messages", "Messages that Kafka deleted before they were read.")
        self._alerts = count("alerts", "Alerts published.", status=("firing", "resolved"))
        statuses = ("firing", "updated", "resolved")
        self._problems = count("problems", "Messages published about problems.", status=statuses)
        self._late = count("late_signals", "Bulletins about incidents that came too late.")
        self._refits = time("refit", "Time of each search for groups.")
        rule = (views.config.engine.model.rule_name,)
        self._failures = count("refit_failures", "Refits in which the rule failed.", rule=rule)
        self._inexact = count("inexact_refits", "Refits that ran out of --budget.")
        self._written = count("state_written_bytes", "Bytes of state that were saved.")
        self._expired = count("expired_entities", "Entities forgotten after --expire-after.")
        self.commits = time("commit", "Time of each transaction.")
        self.takeovers = time("takeover", "Time to load one partition's saved state.")
        self._discarded = count("discarded_states", "Damaged states that were dropped.")
        self._warm = count("warm_starts", "New entities sought in Prometheus.", result=RESULTS)
        self.reconnects = count("reconnects", "Times the worker started over after an error.")
        actions = *KINDS, "retracted"
        self.feedback = count("feedback", "Feedback that this process took.", action=actions)
        self.refusals = count("refused_feedback", "Feedback that it refused.", reason=REFUSALS)

    def count(self, news: News) -> None:
        verdicts = b"".join(news.verdicts)
        for index, verdict in enumerate(VERDICTS):
            self._records.labels(verdict).inc(verdicts.count(index))
        for reason, _ in news.rejections:
            self._rejected.labels(reason).inc()
        for event, number in news.events.items():
            self._events.labels(event).inc(number)
        for result in news.warm_starts:
            self._warm.labels(result).inc()
        for alert in news.alerts:
            self._alerts.labels(alert.status).inc()
        for problem in news.problems:
            self._problems.labels(problem.status).inc()
        self._late.inc(news.late_signals)
        for _, refit in news.refits:
            self._refits.observe(refit.seconds)
            if refit.error:
                self._failures.labels(self._config.engine.model.rule).inc()
            elif not refit.exact:
                self._inexact.inc()
        self._written.inc(news.saved_bytes)
        self._messages.inc(news.messages)
        self._lost.inc(news.lost)
        self._expired.inc(sum(each.cause == "expired" for each in news.removals))
        self._discarded.inc(news.discarded)

    def _counter(self, name: str, help: str, **labels: tuple[str, ...]) -> Counter:
        """Every series starts at zero, so that `increase` sees its first step."""
        counter = Counter(_PREFIX + name, help, list(labels), registry=self.registry)
        for values in labels.values():
            for value in values:
                counter.labels(value)
        return counter

    def _histogram(self, name: str, help: str) -> Histogram:
        return Histogram(f"{_PREFIX}{name}_seconds", help, buckets=_SECONDS, registry=self.registry)


class _Gauges:
    """Reads the tasks at each scrape, so a series ends with its entity or its incident."""

    def __init__(self, views: Views, health: Health, monitor: Input) -> None:
        self._views, self._health, self._monitor = views, health, monitor
        self._build = (version("stream-clef"), views.config.engine.model.rule)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        health, monitor = self._health, self._monitor
        yield single("ready", "1 when /readyz answers 200.", health.unready() is None)
        yield single("healthy", "1 when /healthz answers 200.", health.unhealthy() is None)
        yield single("partitions", "Partitions that are loaded.", len(self._views.tasks()))
        yield single("split_entities", "Entities seen on several partitions.", len(monitor.split))
        yield single("set_aside_entities", "Entities whose detector failed.", health.set_aside())
        yield gauge("build_info", "Always 1.", ("version", "rule"), {self._build: 1})
        lag = {(topic, str(number)): n for (topic, number), n in monitor.lag().items()}
        yield gauge("consumer_lag", "Messages not yet processed.", ("topic", "partition"), lag)
        yield from self._entities(self._views.entities())
        yield from self._problems()
        upkeep = len([*open_maintenance(self._views.book.edition, time_ns())])
        yield single("open_maintenance", "Entries of maintenance that are open now.", upkeep)

    def _problems(self) -> Iterator[GaugeMetricFamily]:
        enabled = self._views.config.makes_problems
        yield single("problems_enabled", "1 in watch, or with --problems-topic.", enabled)
        if (view := self._views.problems()) is None:
            return
        problems = self._views.open_problems(view)
        yield single("open_problems", "Problems that are open now.", len(problems))
        reached = view.time / SECOND
        yield single("problems_watermark_seconds", "Incidents are joined up to this time.", reached)
        sizes = {_labels(each): each.entities for each in problems[:_LISTED_PROBLEMS]}
        labels = ("id", "entity", "summary", *(f"shared_{name}" for name in _ROUTING))
        yield gauge(
            "problem_entities",
            "The entities in each of the newest 100 open problems.",
            labels,
            sizes,
        )

    def _entities(self, views: list[EntityView]) -> Iterator[GaugeMetricFamily]:
        most = self._views.config.service.max_listed_entities
        states = Tally(view.state for view in views)
        by_state = {(state,): states[state] for state in STATES}
        yield gauge("entities", f"Entities by state: {', '.join(STATES)}.", ("state",), by_state)
        yield single("groups", "Learned groups.", sum(len(view.status.groups) for view in views))
        yield single(
            "unlisted_entities", "Entities beyond --max-listed-entities.", max(0, len(views) - most)
        )

        incidents = [each for view in views for each in self._views.open_incidents(view)]
        yield single("open_incidents", "Incidents that are open now.", len(incidents))
        scores = {
            (a.entity, a.id, ", ".join(f.name for f in a.features[:_LEADING_FEATURES])): a.score
            for a in incidents[:most]
        }
        labels = ("entity", "id", "features")
        yield gauge("incident_score", "The score at which an open incident fired.", labels, scores)

        views.sort(key=lambda view: (not self._views.open_incident(view), view.state != "silent"))
        for name, help, read in _PER_ENTITY:
            values = {(view.status.entity,): read(view) for view in views[:most]}
            yield gauge(f"entity_{name}", help, ("entity",), values)


_PER_ENTITY: tuple[tuple[str, str, Callable[[EntityView], float]], ...] = (
    ("score", "The latest score.", lambda view: view.status.score),
    ("threshold", "The score above which an incident fires.", lambda view: view.status.threshold),
    ("warmup_ratio", "Progress of the warm-up, from 0 to 1.", lambda view: view.status.warmup),
    ("groups", "The entity's learned groups.", lambda view: len(view.status.groups)),
    (
        "silent_seconds",
        "The time without a message, once it exceeds five intervals and a minute.",
        lambda view: view.quiet if view.state == "silent" else math.nan,
    ),
)


def _labels(problem: Problem) -> tuple[str, ...]:
    """A problem of one entity names it, so that a silence for that entity applies."""
    entity = problem.incidents[0].entity if problem.entities == 1 and problem.incidents else ""
    summary = problem.summary
    if len(summary) > _LONGEST_SUMMARY:
        summary = summary[: _LONGEST_SUMMARY - 1] + "…"
    return problem.id, entity, summary, *(problem.labels.get(name, "") for name in _ROUTING)


def single(name: str, help: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(_PREFIX + name, help, value)


def gauge(
    name: str, help: str, labels: tuple[str, ...], series: Mapping[Any, float]
) -> GaugeMetricFamily:
    """A value that is NaN has no series."""
    family = GaugeMetricFamily(_PREFIX + name, help, labels=labels)
    for values, value in series.items():
        if not math.isnan(value):
            family.add_metric(values, value)
    return family
