"""Feeds many entities, keeps their number within bounds, and forgets those that have gone."""

import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median_low
from typing import Literal

import numpy as np

from stream_clef.detect.bulletin import Detail
from stream_clef.detect.detector import Detector
from stream_clef.detect.results import History, Status
from stream_clef.detect.tuning import SILENT, SILENT_RECORDS
from stream_clef.engine.aside import Aside
from stream_clef.engine.entity import Entity
from stream_clef.engine.results import EntityView, Progress, Removal, Results
from stream_clef.engine.silence import Silence, patience
from stream_clef.errors import MACHINE_FAULTS, RejectedError, RuleError, StateError
from stream_clef.feedback.book import Book
from stream_clef.ingest.assembly.assembler import Assembler
from stream_clef.ingest.assembly.assemblers import admit
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Piece, Table
from stream_clef.records import SECOND
from stream_clef.search.finder import GroupFinder
from stream_clef.settings.fleet import FleetSettings
from stream_clef.settings.input import InputSettings
from stream_clef.settings.load import Given
from stream_clef.settings.model import ModelSettings
from stream_clef.throttle import Throttle

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class EngineSettings:
    model: ModelSettings = field(default_factory=ModelSettings)
    input: InputSettings = field(default_factory=InputSettings)
    fleet: FleetSettings = field(default_factory=FleetSettings)

    @classmethod
    def of(cls, given: Given) -> "EngineSettings":
        source, model = given.build(InputSettings), given.build(ModelSettings)
        return cls(model, source, given.build(FleetSettings))


class Engine:
    """Samples go in through `feed`, and results come out of `take`.

    Records wait to be scored together, but when `take` is called makes no difference to them.
    `past` gives the history of an entity that is new. `population` counts the entities of the
    whole process, if it has other engines. `detail` is that of the bulletins.
    `book` has the feedback, which holds by the time of the records.

    An error in one entity leaves the others alone. If `stored` says that its state is saved, it is
    set `aside` until someone restores it. Otherwise it starts afresh.
    """

    def __init__(
        self,
        settings: EngineSettings,
        tally: Tally,
        *,
        past: Callable[[str], Iterable[Piece | Table]] = lambda _: (),
        population: Callable[[], int] | None = None,
        stored: Callable[[str], bool] = lambda _: False,
        detail: Detail = "charts",
        book: Book | None = None,
    ) -> None:
        self._book = book or Book()
        self.aside, self._stored, self._detail = Aside(), stored, detail
        self._settings, self._tally, self._past = settings, tally, past
        self._finder = GroupFinder(settings.model)
        self._expire_after = settings.fleet.expire_after
        self._silence = Silence(self._expire_after)
        self._entities: dict[str, Entity] = {}
        self._population = population or self._entities.__len__
        self._unscored: dict[str, Entity] = {}
        self._results, self._throttle = Results(), Throttle()
        self._lock = threading.Lock()  # Held while a detector changes, for `history`.

    def __len__(self) -> int:
        return len(self._entities)

    def feed(
        self, pieces: Iterable[Piece], position: int, *, again: bool = False
    ) -> RejectedError | None:
        """Take in the pieces of one message. Return why any was refused.

        With `again`, the clock has seen them before: they are repeated after a `restore`.
        """
        silence, refusal = self._silence, None
        for piece in pieces:
            if piece.time > silence.newest:
                silence.follow(piece.time, counted=not again)
            if again and piece.entity in silence.heard:
                silence.heard[piece.entity] = silence.clock
            refusal = self._add(piece, position, silence.clock, silence.clock) or refusal
        silence.sound()
        return refusal

    def feed_tables(self, tables: Sequence[Table]) -> list[tuple[RejectedError, int]]:
        """Take in tables whose rows interleave. Return each refusal, and the rows that it cost."""
        refusals = []
        for table, clock in zip(tables, self._silence.follow_tables(tables), strict=True):
            usual = np.diff(table.times).min(initial=2**62) / SECOND
            away = min(max(SILENT, SILENT_RECORDS * usual), self._expire_after)
            returns = np.flatnonzero(np.diff(clock) >= away) + 1
            for start, end in pairwise([0, *returns.tolist(), len(clock)]):
                part, first, last = table.rows(start, end), clock[start], clock[end - 1]
                if error := self._add(part, int(part.positions[0]), float(first), float(last)):
                    refusals.append((error, end - start))
        return refusals

    def punctuate(self, waited: float = 0.0, *, caught_up: bool = False) -> None:
        """Expire the entities that are long gone, after `waited` more seconds of listening.

        If no input is waiting, also close the last records of those that have stopped.
        """
        self._silence.wait(waited)
        for name, heard in list(self.aside.heard.items()):
            if self.clock - heard >= self._expire_after:
                self._remove(Removal(name, "expired", (), Status.of_none(name)))
        for name, quiet in self._silence.longer_than(1):
            entity = self._entities[name]
            if (caught_up or quiet >= self._expire_after) and not self._miss(entity, self.clock):
                continue
            if quiet >= self._expire_after and self._is_gone(entity, quiet):
                self._score(entity, expire=True)
            elif caught_up and entity.assembler.pending:
                interval, last = entity.assembler.interval, entity.detector.status().last_time
                if quiet >= patience(self._settings.input, interval, last):
                    self._score(entity, flush=True)

    def flush(self) -> None:
        """Close every record that waits for samples, because the input has ended."""
        for entity in list(self._entities.values()):
            if self._miss(entity, self.clock):
                self._score(entity, flush=True)

    def take(self) -> Results:
        """Score the records that are complete, and hand over all results."""
        for entity in list(self._unscored.values()):
            self._score(entity)
        results, self._results = self._results, Results()
        return results

    def save(self, name: str) -> list[tuple[str, bytes | None]] | None:
        """Return the parts of an entity's state that changed, or None if that made it fail."""
        try:
            return self._entities[name].save()
        except Exception:
            self._fail(self._entities[name])
            return None

    def restore(self, name: str, parts: Mapping[str, bytes], heard: float) -> list[str]:
        """Take over an entity, and return notes on what was rebuilt. Raises StateError."""
        entity, heard = self._new_entity(name), self.aside.heard.pop(name, heard)
        try:
            notes = entity.restore(parts)
        except (StateError, RuleError):
            raise
        except Exception:  # Such as in the refit that new settings call for.
            self._silence.heard[name] = heard
            self._fail(entity)
            return []
        self._entities[name] = self._unscored[name] = entity
        self._silence.heard[name] = heard
        self.restore_clock(heard)
        self._silence.follow(entity.detector.status().last_time or 0, counted=False)
        return notes

    def unsave(self, name: str) -> None:
        """Have the next `save` of an entity return all of its state."""
        self._entities[name].unsave()

    def adopt(self, name: str, parts: Mapping[str, bytes]) -> None:
        """Take over a copy of another engine's entity, which ends its incidents with `release`."""
        self.restore(name, parts, self.clock)
        if entity := self._entities.get(name):
            with self._lock:
                entity.hush()
            entity.unsave()
            self._results.diverged.add(name)

    def release(self, name: str) -> None:
        """End an entity's incidents and forget it, because another engine has adopted it."""
        self._score(self._entities[name], expire=True)
        last = self._results.events[-1]
        if isinstance(last, Removal) and last.cause == "expired":
            self._results.events[-1] = replace(last, cause="moved")

    def restore_clock(self, clock: float, pauses: Sequence[tuple[float, float]] = ()) -> None:
        """Without the stream's `pauses`, an entity's silence so far is no incident."""
        self._silence.clock = max(self._silence.clock, clock)
        if pauses:
            self._silence.restore_pauses(pauses)

    @property
    def pauses(self) -> list[tuple[float, float]]:
        return self._silence.pauses

    @property
    def clock(self) -> float:
        return self._silence.clock

    @property
    def heard(self) -> Mapping[str, float]:
        """Each entity, with the moment on `clock` when it last sent something."""
        return self._silence.heard

    @property
    def assemblers(self) -> list[Assembler]:
        return [entity.assembler for entity in self._entities.values()]

    def progress(self, lateness: float) -> Progress:
        """An entity whose next record is `lateness` seconds overdue is not waited for."""
        clock, heard, lasts, bounds = self.clock, self.heard, [], []
        for name, entity in self._entities.items():
            if not entity.last_time:
                continue
            interval = entity.assembler.interval or 0.0
            lasts.append(entity.last_time)
            if clock - heard[name] < interval + lateness or entity.assembler.pending:
                bounds.append(entity.last_time + round(max(interval - lateness, 0) * SECOND))
        if not lasts:
            return Progress(0, 0, bool(self._entities))
        # A few clocks that are ahead must not take the stream's time with them.
        watermark = min(*bounds, max(lasts), max(time.time_ns(), median_low(lasts)))
        return Progress(watermark, max(lasts), bool(bounds))

    def statuses(self) -> list[Status]:
        return [entity.detector.status() for entity in self._entities.values()]

    def view(self, name: str) -> EntityView:
        entity = self._entities[name]
        status, paused = entity.detector.status(), entity.detector.advice.paused
        interval, labels = entity.assembler.interval, entity.assembler.signals.labels()
        return EntityView(status, interval, self._silence, paused, labels)

    def history(self, name: str, records: int) -> History | None:
        """Copy an entity's latest records, from any thread. None if it is gone, or we are stuck."""
        if not self._lock.acquire(timeout=5):
            return None
        try:
            entity = self._entities.get(name)
            return entity.detector.history(records) if entity else None
        finally:
            self._lock.release()

    def refitting(self) -> Iterator[tuple[str, float]]:
        """Yield the entity whose refit is under way, and its start. For any thread."""
        for entity in list(self._entities.values()):
            if (since := entity.detector.refitting) is not None:
                yield entity.name, since

    def _add(
        self, item: Piece | Table, position: int, first: float, last: float
    ) -> RejectedError | None:
        """`first` and `last` are the clock at the item's first and last sample."""
        name, heard = item.entity, self._silence.heard
        if first - heard.get(name, first) >= SILENT:
            back = item.time if isinstance(item, Piece) else int(item.times[0])
            self._miss(self._entities[name], first, back)
        quiet = first - heard.get(name, first)
        if quiet >= self._expire_after and self._is_gone(self._entities[name], quiet):
            self._score(self._entities[name], expire=True)
        if name in self.aside.heard:
            self.aside.heard[name] = last
            return RejectedError("set_aside", f"{name!r} is set aside, since its detector failed.")
        try:
            entity = self._entities.get(name) or self._admit(name, position)
        except RejectedError as error:
            return error
        try:
            entity.assembler.add(item)
        except RejectedError as error:
            return error
        except Exception:
            self._fail(entity)
            return None
        if name not in self._unscored:
            self._entities[name] = self._unscored[name] = entity
        self._results.changed.setdefault(name, position)
        heard[name] = last
        return None

    def _is_gone(self, entity: Entity, quiet: float) -> bool:
        """Silence during maintenance does not count toward expiry."""
        advice, last = entity.detector.advice, entity.last_time
        excused = sum(max(end - max(start, last), 0) for start, end in advice.pauses) / SECOND
        return not advice.paused and quiet - excused >= self._expire_after

    def _miss(self, entity: Entity, until: float, back: float = math.inf) -> bool:
        """Raise an incident if the stream has gone on for too long without an entity.

        It is judged `until` a moment on the clock, and may be `back` with a sample of some time.
        A backlog may bring one entity's hours after another's, so only its end shows who is gone.
        Return whether the entity is still there, which it is unless its code has failed.
        """
        name, least = entity.name, max(SILENT, SILENT_RECORDS * (entity.assembler.interval or 0))
        if until - self.heard[name] < least:
            return True
        own = (back - (entity.assembler.newest or 0)) / SECOND
        if (away := min(self._silence.without(name, until), own)) >= least:
            self._score(entity, flush=entity.assembler.pending)
            now, paused = int(min(back, self._silence.newest)), entity.detector.advice.paused
            try:
                with self._lock:
                    others = self._entities.values()
                    stops = [*entity.miss(away, now, others)] if name in self._entities else []
                self._results.events += stops
                if stops or paused != entity.detector.advice.paused:
                    self._results.diverged.add(name)
            except Exception:
                self._fail(entity)
        return name in self._entities

    def _admit(self, name: str, position: int) -> Entity:
        """Make an entity, and feed it its past. With no past, it is kept once a sample is."""
        admit(name, self._population(), self._settings.input)
        entity = self._new_entity(name)
        entity.assembler.count_in(Tally())  # What befell the past is not counted.
        try:
            for count, item in enumerate(self._past(name), 1):
                self._entities[name], self._silence.heard[name] = entity, self.clock
                self._results.changed.setdefault(name, position)
                self._results.diverged.add(name)
                with suppress(RejectedError):
                    entity.assembler.add(item)
                if count % 1000 == 0 or isinstance(item, Table):
                    self._score_past(entity)
            self._score_past(entity)
            entity.assembler.end_history()
        except Exception:
            self._fail(entity)
            entity = self._new_entity(name)
        entity.assembler.count_in(self._tally)
        return entity

    def _new_entity(self, name: str) -> Entity:
        assembler = Assembler(name, self._settings.input, self._tally)
        zone, traits = self._settings.input.timezone, assembler.traits
        detector = Detector(name, self._settings.model, self._finder, zone, traits)
        detector.incidents.detail = self._detail
        return Entity(assembler, detector, self._book)

    def _score_past(self, entity: Entity) -> None:
        with self._lock:
            for outcome in entity.score():
                self._results.past_alerts += outcome.alerts

    def _score(self, entity: Entity, *, flush: bool = False, expire: bool = False) -> None:
        self._unscored.pop(entity.name, None)
        try:
            with self._lock:
                if flush or expire:
                    entity.assembler.flush()
                    self._results.diverged.add(entity.name)
                for outcome in entity.score():
                    self._results.events.append(outcome)
                if expire:
                    alerts = entity.detector.expire()
                    self._remove(Removal(entity.name, "expired", alerts, entity.detector.status()))
        except Exception:
            self._fail(entity)

    def _fail(self, entity: Entity) -> None:
        """Drop an entity whose code raised. Call this while handling the exception."""
        if isinstance(error := sys.exception(), MACHINE_FAULTS):
            raise error
        name, stored = entity.name, self._stored(entity.name)
        if self._throttle.allows("failed"):
            fate = "is set aside, and its saved state is kept" if stored else "starts afresh"
            _log.exception("The detector of %r failed. It %s. This is a bug.", name, fate)
        if stored:
            self.aside.add(name, self.heard.get(name, self.clock))
        cause: Literal["set_aside", "failed"] = "set_aside" if stored else "failed"
        self._remove(Removal(name, cause, entity.abandon(), Status.of_none(name)))

    def _remove(self, removal: Removal) -> None:
        if removal.cause != "set_aside":
            self.aside.forget(removal.entity)
        for each in self._entities, self._unscored, self._silence.heard:
            each.pop(removal.entity, None)
        self._results.events.append(replace(removal, time=self._silence.newest))
