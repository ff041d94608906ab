"""The loop of `watch`. Each turn is:

1. Judge the steps that the reader has brought.
2. Note whether reading, judging and saving work.
3. Save, if there is something to tell or a save is due.
4. Let the receivers have what there is to tell. They get it even if the save failed: a full disk
   must not hide an outage, and a restart finds the same problems under the same ids.
"""

import logging
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, ExitStack, closing

from prometheus_client.core import GaugeMetricFamily

from stream_clef.prometheus.source import Reading
from stream_clef.records import format_time
from stream_clef.service.background import in_background
from stream_clef.service.news import News
from stream_clef.service.observe.health import Health
from stream_clef.service.observe.logs import log_news
from stream_clef.service.observe.metrics import Metrics, gauge, single
from stream_clef.service.observe.views import Views
from stream_clef.service.process import StoppedError
from stream_clef.service.watch.config import Config
from stream_clef.service.watch.outbox import Outbox
from stream_clef.service.watch.reader import Reader
from stream_clef.service.watch.receivers import HEARTBEAT, Alertmanager, Receiver, Switch, Webhook
from stream_clef.service.watch.store import SaveError, Store
from stream_clef.service.watch.troubles import CANNOT_READ, CANNOT_SAVE, INCOMPLETE, Troubles
from stream_clef.service.watch.watcher import Watcher
from stream_clef.text import listed
from stream_clef.throttle import Throttle

log = logging.getLogger(__name__)

Bar = AbstractContextManager[Callable[[int, int | None], None] | None]
"""Gives a function that takes the amount done and the total, if there is a terminal."""

_RETRY_SECONDS = 30.0  # After a save has failed.


class Loop:
    split = frozenset[str]()

    def __init__(self, config: Config, bar: Bar) -> None:
        self._config, settings = config, config.watch
        self._reader, self._url = Reader(config), ""
        self._receivers = [
            *(Alertmanager(it, config, self._alive, self._pages) for it in settings.alertmanager),
            *(Webhook(url, config) for url in settings.webhook),
        ] or [Receiver("standard output")]
        self._store = Store(config.path)
        names = [receiver.name for receiver in self._receivers]
        self._outbox = Outbox(self._store, names, settings.alert_label)
        self._troubles = Troubles(self._outbox, settings.trouble_timeout)
        self.problems = self._watcher = Watcher(config, self._store, self._outbox)
        self.book, self.keeper = self._watcher.book, self._store
        self.views = Views(config, self)
        self.health = Health(self.views)
        self.metrics = Metrics(self.views, self.health, self)
        self.metrics.registry.register(self)
        self.stop, self._throttle = threading.Event(), Throttle()
        self._bar, self._gaps, self._saved_until = bar, 0, 0
        self._heard = self._saved = time.monotonic()

    def run(self, url: str) -> None:
        """Work until told to stop, then save everything."""
        self._url, watcher, settings = url, self._watcher, self._config.watch
        with closing(self._store), ExitStack() as warming:
            self.health.phase = "Loading saved state."
            with self.metrics.takeovers.time():
                watcher.restore(self._progress)
            self._saved_until = watcher.place.until
            self._announce()
            self._reader.start(watcher.place)
            self._outbox.release()
            switch = [Switch(settings.heartbeat_url, self._alive)] if settings.heartbeat_url else []
            threads = [self._start(receiver) for receiver in (*self._receivers, *switch)]
            self._heard, first = time.monotonic(), watcher.place.until
            show = warming.enter_context(self._bar) if first < watcher.place.past else None
            self._save()
            while not self.stop.is_set():
                self._turn(first, show)
                if watcher.place.until >= watcher.place.past:
                    warming.close()
            self.health.phase = "Stopping."
            self._save()
            wait(threads, timeout=2)

    def loaded(self) -> list[Watcher]:
        return [self._watcher]

    def lag(self) -> Mapping[tuple[str, int], int]:
        steps = max(self._reader.feed.settled - self._watcher.place.until / 1000, 0)
        return {("prometheus", 0): int(steps / self._reader.step) * len(self._watcher.views)}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield single(
            "watch_saved_seconds", "The time of the last saved step.", self._saved_until / 1000
        )
        yield single("watch_gaps", "Gaps in what was read, since the start.", self._gaps)
        waiting = {(it.name,): len(self._outbox.waiting(it.name)[0]) for it in self._receivers}
        yield gauge("watch_waiting_notices", "Messages not yet delivered.", ("receiver",), waiting)

    def _turn(self, first: int, show: Callable[[int, int | None], None] | None) -> None:
        place, troubles, reader = self._watcher.place, self._troubles, self._reader
        self.health.beat()
        if reading := reader.take(timeout=0.25):
            learning = place.until < place.past
            self._judge(reading)
            if learning:
                self._show_progress(first, show)
        if reader.feed.trouble or time.monotonic() - self._heard > reader.step + 1:
            nothing = f"Prometheus at {self._config.prometheus.prometheus} gives no new samples."
            troubles.note(CANNOT_READ, reader.feed.trouble or nothing)
        failing, interval = CANNOT_SAVE in troubles.causes, self._config.watch.state_interval
        wait = min(interval, _RETRY_SECONDS) if failing else interval
        due = time.monotonic() - self._saved >= wait and (
            failing or place.until > self._saved_until
        )
        if self._outbox.urgent or due:
            self._save()
        if reading:
            self._outbox.release()
        if place.until >= place.past:
            self.health.phase = reader.feed.trouble or troubles.causes.get(CANNOT_SAVE)

    def _judge(self, reading: Reading) -> None:
        watcher = self._watcher
        with self.health.computing() if len(reading.times) == 1 else ExitStack():
            news = watcher.process(reading)
        self.metrics.count(news)
        log_news(news, self._config.engine.input.max_age, self._throttle)
        self._gaps += len(reading.gaps)
        latest = self._reader.feed.is_latest(reading)
        # Empty steps of the past are progress, but end no page.
        if reading.tables or not (latest or self._troubles.told(CANNOT_READ)):
            self._heard = time.monotonic()
            self._troubles.note(CANNOT_READ, None)
        causes = [f"It rejects {description}" for _, description in news.rejections[:1]]
        causes += [gap.cause for gap in reading.gaps if reading.times[-1] in gap.times]
        if latest:
            self._troubles.note(INCOMPLETE, causes[0] if causes else None)

    def _show_progress(self, first: int, show: Callable[[int, int | None], None] | None) -> None:
        place = self._watcher.place
        if place.until >= place.past:
            views = self._watcher.views.values()
            cold = sum(view.status.warmup < 1 for view in views)
            self._save()
            log.info(
                "It has learned the past of %d entities, and now follows.%s",
                len(views),
                f" {cold:,} of them need more records before they can page." * bool(cold),
            )
            return
        share = (place.until - first) / (place.past - first)
        self.health.phase = f"Learning the past: {share:.0%}."
        if show:
            show(place.until - first, place.past - first)
        elif self._throttle.allows("progress"):
            log.info("%s", self.health.phase)

    def _save(self) -> None:
        failed = CANNOT_SAVE in self._troubles.causes
        try:
            with self.metrics.commits.time():
                self.metrics.count(News(saved_bytes=self._watcher.save(self.health.beat)))
        except SaveError as error:
            if self._throttle.allows("save"):
                log.error("%s Paging goes on, and the save is tried again.", error)
            self._outbox.release()
            self._troubles.note(CANNOT_SAVE, str(error))
        else:
            self._saved_until = self._watcher.place.until
            self._outbox.release()
            self._troubles.note(CANNOT_SAVE, None)
            if failed:
                log.info("Saving works again.")
        self._saved = time.monotonic()

    def _announce(self) -> None:
        settings, place = self._config.watch, self._watcher.place
        titles = listed([receiver.title for receiver in self._receivers], 10)
        log.info(
            "State is in %s. Problems go to %s. Serving %s.", self._store.path, titles, self._url
        )
        if place.until:
            moment = format_time(place.until * 1_000_000)
            log.info("Loaded %d entities, and going on from %s.", len(self._watcher.views), moment)
        if settings.alertmanager and settings.heartbeat:
            log.info(
                "The alert %s always fires. Route it to a dead man's switch, or "
                "add --no-heartbeat.",
                HEARTBEAT,
            )

    def _start(self, receiver: Receiver) -> Future[None]:
        return in_background(lambda: receiver.run(self._outbox, self.stop), receiver.name)

    def _progress(self) -> None:
        self.health.beat()
        if self.stop.is_set():
            raise StoppedError

    def _alive(self) -> bool:
        return self.health.unhealthy() is None

    def _pages(self) -> str:
        """Return the address of our pages, for a browser on another machine."""
        own = re.sub(r"//(0\.0\.0\.0|\[::\]):", f"//{socket.gethostname()}:", self._url)
        return (self._config.watch.pages_url or own).rstrip("/")
