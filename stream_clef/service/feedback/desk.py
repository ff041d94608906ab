"""Every change to the book goes through here: it is stored, then applied, logged and counted."""

import logging
import threading
import time
from collections.abc import Mapping
from typing import Protocol

from msgspec.structs import replace

from stream_clef.detect.past.calendar import DAY
from stream_clef.errors import InputError, StreamClefError
from stream_clef.feedback.entry import Entry
from stream_clef.feedback.saying import Saying, entry_of
from stream_clef.problems.problem import Problem
from stream_clef.records import datetime_of, nanoseconds
from stream_clef.report.feedback import effect
from stream_clef.service.observe.metrics import Metrics
from stream_clef.service.observe.views import Views

log = logging.getLogger(__name__)

MOST_ENTRIES, KEPT_DAYS = 20_000, 90
"""An entry is kept for so long after its last effect."""
STARTING = "The service is starting. Try again in a moment."


class RefusedError(StreamClefError):
    """A request has changed nothing. `reason` is one of the metrics' REFUSALS."""

    def __init__(self, reason: str, status: int, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.status = reason, status


class Keeper(Protocol):
    def keep(self, changes: Mapping[str, Entry | None]) -> None:
        """Store or delete entries by their ids, durably. Raises StreamClefError."""


class Desk:
    """Its methods raise RefusedError."""

    def __init__(self, views: Views, metrics: Metrics, keeper: Keeper) -> None:
        self._views, self._metrics, self._keeper = views, metrics, keeper
        self._turn = threading.Lock()

    def say(self, saying: Saying) -> Entry:
        with self._turn:
            now, entries = time.time_ns(), self._views.book.edition.entries
            try:
                entry = entry_of(saying, now, self._problem, self._views.config.engine.input)
            except InputError as error:
                raise RefusedError("invalid", 400, str(error)) from None
            if same := _repeated(entry, entries):
                return same
            spent = [id for id, each in entries.items() if _is_spent(each, now - KEPT_DAYS * DAY)]
            if len(entries) - len(spent) >= MOST_ENTRIES:
                spent += _least_needed(entries, now)
            self._store({**dict.fromkeys(spent), entry.id: entry})
        self._note(entry.kind, entry, entry.author, f"says: {effect(entry)} {entry.comment}")
        return entry

    def retract(self, id: str, author: str) -> Entry:
        with self._turn:
            if (entry := self._views.book.edition.entries.get(id)) is None:
                raise RefusedError("invalid", 404, "There is no entry with this id.")
            if entry.retracted_at:
                return entry
            entry = replace(entry, retracted_at=datetime_of(time.time_ns()), retracted_by=author)
            self._store({id: entry})
        self._note("retracted", entry, author, f"takes back: {effect(entry)}")
        return entry

    def _problem(self, id: str) -> Problem:
        if problem := self._views.problem(id):
            return problem
        raise RefusedError("invalid", 404, self._views.why_no_problem())

    def _store(self, changes: Mapping[str, Entry | None]) -> None:
        if not self._views.book.loaded:
            raise RefusedError("unavailable", 503, STARTING)
        try:
            self._keeper.keep(changes)
        except StreamClefError as error:
            raise RefusedError("unavailable", 503, str(error)) from None
        self._views.book.update(changes)

    def _note(self, action: str, entry: Entry, author: str, text: str) -> None:
        self._metrics.feedback.labels(action).inc()
        fields = {"feedback": entry.id, "action": action, "author": author}
        line = entry.id, author or "Someone", text.rstrip()
        # A warning, since every level but the last is to show what can hide an outage.
        log.warning("Feedback %s: %s %s", *line, extra={"fields": fields})


def _repeated(entry: Entry, entries: dict[str, Entry]) -> Entry | None:
    """Return the last word on its problem, if that says the same, as a second click does."""
    own = (it for it in reversed(entries.values()) if it.problem and it.problem == entry.problem)
    last = next((each for each in own if not each.retracted_at), None)
    return last if last and replace(entry, id=last.id, said_at=last.said_at) == last else None


def _is_spent(entry: Entry, time: int) -> bool:
    """Whether it had ceased to act by then. What was real keeps its like paging."""
    if entry.retracted_at:
        return entry.until < time
    once = entry.kind in ("maintenance", "change") and not entry.repeat
    return once and nanoseconds(max(entry.schedule.end, entry.said_at)) < time


def _least_needed(entries: Mapping[str, Entry], now: int) -> list[str]:
    """In a full book, the oldest entry that has ceased to act makes room."""
    for id, entry in entries.items():
        if _is_spent(entry, now):
            return [id]
    raise RefusedError("invalid", 409, f"{MOST_ENTRIES:,} entries are in force. Take some back.")
