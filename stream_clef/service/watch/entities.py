"""The engine's entities, and their copies in the file."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from stream_clef.engine.engine import Engine
from stream_clef.engine.results import Removal, Results
from stream_clef.errors import StateError
from stream_clef.feedback.book import Book
from stream_clef.ingest.events import Tally
from stream_clef.service.state.changelog import Changelog
from stream_clef.service.state.damage import give_up
from stream_clef.service.watch.config import Config
from stream_clef.service.watch.store import SaveError, Store

log = logging.getLogger(__name__)


class Entities:
    def __init__(self, config: Config, store: Store, tally: Tally, book: Book) -> None:
        self._store, self._settings = store, config.service
        self._stored = set(store.owners())
        self.engine = Engine(config.engine, tally, stored=self._stored.__contains__, book=book)
        self.discarded = 0
        self._changelog = Changelog()
        self._changed: set[str] = set()
        self._gone: set[str] = set()
        self._stale: set[str] = set()  # Their last changes were rolled back, so all is rewritten.
        self._written: list[str] = []

    def restore(self, aside: Mapping[str, float], progress: Callable[[], None]) -> None:
        """`aside` has those that were set aside, each with when it was heard. Raises StateError."""
        rebuilt = Counter[str]()
        for name in sorted(self._stored):
            progress()
            rebuilt.update(self._load(name, aside.get(name)))
        for note, count in rebuilt.items():
            log.warning("%d entities: %s", count, note)

    def revive(self) -> None:
        """Try again the entities that were set aside, once their time has come."""
        for name in self.engine.aside.due():
            if self._settings.discard_damaged_state and self.engine.aside.is_hopeless(name):
                self._discard(name, StateError("its detector keeps failing"))
            else:
                self._load(name, None)

    def take(self) -> Results:
        results = self.engine.take()
        self._changed.update(results.changed, results.diverged)
        for event in results.events:
            if isinstance(event, Removal) and event.cause != "set_aside":
                self._forget(event.entity)
        return results

    def damaged(self, what: str, error: StateError) -> None:
        """Raise, unless the user allows the loss."""
        give_up(f"{what} in {self._store.path}", error, self._settings)
        self.discarded += 1

    @contextmanager
    def saving(self) -> Iterator[None]:
        """A transaction of the store, in which to `write`."""
        self._written = []
        try:
            with self._store.transaction():
                yield
        except SaveError:
            for name in self._written:
                self.engine.unsave(name)
                self._changelog.forget(name)
            self._stale.update(self._written)
            raise
        self._stored.update(self._written)
        for pending in self._changed, self._gone, self._stale:
            pending.clear()

    def write(self, progress: Callable[[], None]) -> int:
        """Write what has changed, an entity at a time, and return its bytes."""
        engine, size = self.engine, 0
        for name in self._gone:
            self._store.delete(name)
        for name in sorted(self._changed & engine.heard.keys()):
            progress()
            if (parts := engine.save(name)) is not None:
                self._written.append(name)
                if name in self._stale:
                    self._store.delete(name)
                entries = self._changelog.save(name, parts, 0, engine.heard[name])
                size += self._store.write(name, entries)
        return size

    def _load(self, name: str, heard: float | None) -> list[str]:
        entries = self._store.read(name)
        self._stale.discard(name)
        try:
            manifest, parts = self._changelog.load(name, entries)
            notes = self.engine.restore(name, parts, manifest.heard if heard is None else heard)
        except StateError as error:
            self._discard(name, error)
            return []
        if notes or heard is not None:
            self._changed.add(name)
        return notes

    def _discard(self, name: str, error: StateError) -> None:
        self.damaged(f"the saved state of {name!r}", error)
        self.engine.aside.forget(name)
        self._forget(name)

    def _forget(self, name: str) -> None:
        self._changelog.forget(name)
        self._stored.discard(name)
        self._gone.add(name)
