"""Readings in, notices out: the engine and the ledger of `watch`, and the one save of them all."""

import logging
from collections.abc import Callable

import msgspec

from stream_clef.detect.bulletin import Bulletin
from stream_clef.detect.results import Outcome
from stream_clef.engine.results import EntityView, Removal
from stream_clef.errors import StateError
from stream_clef.feedback.book import Book
from stream_clef.ingest.doubts import DoubtLog
from stream_clef.ingest.events import Tally
from stream_clef.problems.problem import Problem
from stream_clef.prometheus.choice import Choice
from stream_clef.prometheus.source import Reading
from stream_clef.service.feedback.stored import read_entry
from stream_clef.service.ledger import Ledger, ProblemsView
from stream_clef.service.news import News
from stream_clef.service.state import problems
from stream_clef.service.state.changelog import is_of_problems, parse, record
from stream_clef.service.watch.config import Config
from stream_clef.service.watch.entities import Entities
from stream_clef.service.watch.outbox import PROBLEM, Notice, Outbox
from stream_clef.service.watch.store import SHARED, Store

log = logging.getLogger(__name__)

_PLACE = b'"watch"'
_MILLISECOND = 1_000_000


class Place(msgspec.Struct):
    """Times are milliseconds."""

    until: int = 0
    """Every step up to this one has been judged."""
    past: int = 0
    """A problem that was over by this step is not told."""
    choice: Choice | None = None
    clock: float = 0.0
    pauses: list[tuple[float, float]] = []
    aside: dict[str, float] = {}
    open: list[Notice] = []


class Watcher:
    """Results depend only on the steps, so those since the last save can simply be read again."""

    number = 0

    def __init__(self, config: Config, store: Store, outbox: Outbox) -> None:
        self._store, self._outbox, self._tally = store, outbox, Tally()
        self.book, self._settings = Book(), config.service
        self._entities = Entities(config, store, self._tally, self.book)
        self.engine, self.place = self._entities.engine, Place()
        self.views: dict[str, EntityView] = {}
        self.view = ProblemsView()
        self._budget = config.engine.fleet.problems_per_day
        self._ledger, self._log = Ledger(self._budget), problems.ProblemLog()
        self._doubts = DoubtLog(config.engine.model.first_fit)

    def restore(self, progress: Callable[[], None]) -> None:
        """Raises StateError."""
        shared, entities = self._store.read(SHARED), self._entities
        try:
            if shared or self._store.owners():
                self.place = parse(_PLACE, shared.get(_PLACE, b""), Place)
        except StateError as error:
            raise StateError(
                f"Cannot use the place in {self._store.path}: {error}. Nothing was changed. "
                "Move the file away to learn the past again."
            ) from None
        try:
            if found := self._log.load({k: it for k, it in shared.items() if is_of_problems(k)}):
                self._ledger = Ledger(self._budget, found[1])
        except StateError as error:
            entities.damaged("the saved problems", error)
        self._outbox.open = {notice.problem.id: notice for notice in self.place.open}
        self.engine.restore_clock(self.place.clock, self.place.pauses)
        self._load_feedback()
        entities.restore(self.place.aside, progress)
        self._look()

    def process(self, reading: Reading) -> News:
        """Judge some steps as `replay` does, and tell the outbox of their problems."""
        engine, news, live = self.engine, News(), reading.times[-1] > self.place.past
        self._entities.revive()
        for error, rows in engine.feed_tables(reading.tables) if reading.tables else ():
            news.rejections += [(error.reason, f"a record: {error}")] * rows
        engine.punctuate(caught_up=True)
        if any(each.pending for each in engine.assemblers):
            engine.flush()  # A step is complete, so no record need wait for the next.
        results = self._entities.take()
        for event in results.events:
            news.alerts += event.alerts if live else ()
            if isinstance(event, Removal):
                news.removals.append(event)
            elif isinstance(event, Outcome):
                news.count(event)
        news.problems = self._correlate(results.bulletins, reading.times[-1])
        news.messages = sum(len(table.times) for table in reading.tables)
        news.events = reading.events + self._tally + Tally(detector_error=results.failures)
        news.discarded, self._entities.discarded = self._entities.discarded, 0
        self._tally.clear()
        self._doubts.look(lambda: engine.assemblers)
        self._look()
        return news

    def save(self, progress: Callable[[], None]) -> int:
        """Commit the place, the state and the notices together. Return the bytes, or SaveError."""
        place, ledger = self.place, self._ledger
        with self._entities.saving():
            size = self._entities.write(progress)
            place.clock, place.aside = self.engine.clock, self.engine.aside.heard
            place.pauses = self.engine.pauses
            place.open = list(self._outbox.open.values())
            entries = self._log.save(problems.Place("", 0, ledger.time, []), ledger.memory([]))
            self._store.delete(SHARED)
            size += self._store.write(SHARED, [*entries, record(_PLACE, place)])
            self._outbox.write()
        self._outbox.saved()
        return size

    def _load_feedback(self) -> None:
        stored, path = self._store.feedback(), str(self._store.path)
        if self._settings.takes_feedback:
            entries = (read_entry(each, path, self._settings) for each in stored)
            self.book.update({each.id: each for each in entries if each})
            self.book.loaded = True
        elif stored:
            log.warning("The feedback in %s is not followed, since no token is set.", path)

    def _correlate(self, bulletins: list[Bulletin], until: int) -> list[Problem]:
        place, ledger, told, lines = self.place, self._ledger, self._outbox.open, []
        if place.until < place.past:
            past = ledger.advance(bulletins, min(until, place.past) * _MILLISECOND)
            bulletins, lines = [], [each for each in past if each.id in told]
            if until >= place.past:  # What is still going on pages, however long ago it began.
                lines += [each for each in reversed(ledger.view().open) if each.id not in told]
        if until > place.past:
            lines += ledger.advance(bulletins, until * _MILLISECOND)
        for each in lines:
            self._outbox.tell(each)
        place.until = until
        return lines

    def _look(self) -> None:
        self.views = {name: self.engine.view(name) for name in self.engine.heard}
        self.view = self._ledger.view()
        self._outbox.refresh(self.view.open)
        known, now = {each.id for each in self.view.open}, self.place.until * _MILLISECOND
        for id, notice in list(self._outbox.open.items()):
            if notice.labels["alertname"] == PROBLEM and id not in known:  # They were discarded.
                ending = {"status": "resolved", "time": now, "ended_at": now}
                self._outbox.tell(msgspec.structs.replace(notice.problem, **ending))
