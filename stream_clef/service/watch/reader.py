"""Reads Prometheus in a thread of its own, so that a server that hangs delays no page about it."""

import logging
import queue
import time

from stream_clef.errors import SettingsError
from stream_clef.ingest.events import Tally
from stream_clef.prometheus.choice import Choice, Chooser
from stream_clef.prometheus.errors import UnavailableError
from stream_clef.prometheus.feed import Feed
from stream_clef.prometheus.pages import SAMPLES
from stream_clef.prometheus.source import SINCE, PrometheusSource, Reading
from stream_clef.service.background import in_background
from stream_clef.service.watch.config import Config
from stream_clef.service.watch.watcher import Place
from stream_clef.text import spell_duration

log = logging.getLogger(__name__)

_CHOICE_SECONDS = 600  # Between looks for new jobs.
_TOLD_SECONDS = 86_400  # After a longer stop, older problems are the past, as at the first start.


class Reader:
    def __init__(self, config: Config) -> None:
        self._settings, limits = config.prometheus, config.engine.input
        self._source = source = PrometheusSource(self._settings, limits, Tally(), following=True)
        self.feed, self.step = Feed(source, self._settings.partial_timeout), source.step
        self._chooser = Chooser(source.client, self._settings, limits)
        self._limits = config.watch.max_series, limits.max_entities, limits.max_features
        self._chosen_at: float | None = None
        self._resumed = False
        self._readings: queue.Queue[Reading] = queue.Queue()

    def start(self, place: Place) -> None:
        """Read on from `place`, and keep its choice up to date.

        Only at the first start is a server that fails an error, since it may be a wrong address.
        """
        self._place = place
        if self._settings.query:
            place.choice = None
        else:
            kept = place.choice if place.choice and place.choice.limits == self._limits else None
            # A job that was left out gets another chance.
            place.choice = Choice(self._limits, *((kept.watched, kept.features) if kept else ()))
            for job in place.choice.jobs:
                log.info("%s", job)
        if not place.until:
            self._begin(place)
        self._thread = in_background(self._read, "reader")

    def take(self, timeout: float) -> Reading | None:
        if self._thread.done():
            self._thread.result()
        try:
            reading = self._readings.get(timeout=timeout)
        except queue.Empty:
            return None
        self._readings.task_done()
        return reading

    def _begin(self, place: Place) -> None:
        source, since = self._source, self._settings.since or SINCE
        last, step = source.settled(), round(1000 * self.step)
        self._choose()
        if place.choice and place.choice.jobs and not place.choice.watched:
            raise SettingsError("Every job is left out, so nothing would be watched.")
        series = source.probe(last)
        place.until, place.past = round(1000 * (last - since)), round(1000 * last) // step * step
        samples = series * round(since / self.step)
        size = f"of {series:,} series from {source.name}: up to {samples:,} samples"
        log.info(
            "First it reads the last %s %s. It asks one query at a time, for about %s samples at "
            "most, and rests as long as each took. After that it reads one step every %s. "
            "--since shortens the first part.",
            spell_duration(since),
            size if series else f"from {source.name}, where the latest step has no sample",
            f"{SAMPLES:,}",
            spell_duration(self.step),
        )

    def _read(self) -> None:
        for reading in self.feed.follow(self._place.until, self._prepare):
            self._readings.put(reading)
            self._readings.join()  # One is read while the one before is judged, and no more.

    def _prepare(self) -> None:
        if not self._resumed:
            oldest = round(1000 * (self._source.settled() - _TOLD_SECONDS))
            self._place.past, self._resumed = max(self._place.past, oldest), True
        self._choose()
        if (choice := self._place.choice) and not choice.watched:  # Its past is not passed over.
            raise UnavailableError(f"{self._source.name} has no job with recent samples to watch.")

    def _choose(self) -> None:
        if (before := self._place.choice) is None:
            return
        looked = self._chosen_at and time.monotonic() - self._chosen_at < _CHOICE_SECONDS
        if looked and before.watched:
            return
        self._source.set_queries(before.queries)
        self._chosen_at = time.monotonic()  # A failure must not hold up the jobs that are known.
        choice = self._chooser.extend(before, self._source.settled())
        for job in choice.jobs[len(before.jobs) :]:
            log.log(logging.WARNING if job.refusal or job.without else logging.INFO, "%s", job)
        self._place.choice = choice
        self._source.set_queries(choice.queries)
