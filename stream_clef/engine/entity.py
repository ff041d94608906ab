"""One entity of an engine: its assembly and its detector, saved together."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from math import inf
from typing import TypeVar

from stream_clef.detect.alert import Alert
from stream_clef.detect.detector import Detector
from stream_clef.detect.incidents.stopped import is_stop
from stream_clef.detect.results import Outcome
from stream_clef.detect.state import ChangeTracker
from stream_clef.engine.counsel import Counsel
from stream_clef.engine.results import Stop
from stream_clef.errors import StateError
from stream_clef.feedback.book import Book
from stream_clef.ingest.assembly.assembler import Assembler
from stream_clef.records import SECOND
from stream_clef.settings.features import rates_of

_MOST_LABELS = 20
_Event = TypeVar("_Event", bound=Outcome | Stop)


class Entity:
    def __init__(self, assembler: Assembler, detector: Detector, book: Book) -> None:
        self.name, self.assembler, self.detector = detector.entity, assembler, detector
        self._saved: ChangeTracker | None = None
        detector.incidents.rates = lambda: rates_of(assembler.counters)
        detector.incidents.wording = assembler.wording
        detector.incidents.context = partial(_context, assembler)
        # What others have been told is kept apart from the detector, which may fail at any point.
        self._announced: dict[str, Alert] = {}
        self.last_time = 0
        self._counsel = Counsel(book, detector, lambda: assembler.signals.labels())
        self._patience: tuple[object, float] = None, inf
        self._missed_until = 0

    def score(self) -> Iterator[Outcome | Stop]:
        """Score the records that are complete."""
        for batch in self.assembler.take():
            for event in self._counsel.process(batch):
                yield self._announce(event)
            self.last_time, self._missed_until = int(batch.times[-1]), 0

    def miss(self, away: float, now: int, others: Iterable["Entity"]) -> Iterator[Stop]:
        """Judge a silence that has lasted `away` seconds, up to the stream's time `now`.

        It goes through each change of advice since it last did, so a replay finds the same.
        """
        stops = filter(is_stop, self.detector.incidents.recent)
        told = (each.ended_at or each.started_at for each in stops)
        time, self._missed_until = max([self.last_time or now, self._missed_until, *told]), now
        while True:
            yield from map(self._announce, self._counsel.move_to(time))
            end, seconds = self._counsel.term.until, self._patient_for(others)
            if min(away, (end - self.last_time) / SECOND) >= seconds:
                yield self._announce(self._stop())
            if end >= now:
                return
            time = end

    def _announce(self, event: _Event) -> _Event:
        for alert in event.alerts:
            if self._announced.pop(alert.id, None) is None:
                self._announced[alert.id] = alert
        return event

    def _patient_for(self, others: Iterable["Entity"]) -> float:
        """Return the seconds of silence that would be an incident, once all records are scored.

        There are none for a pod that may have been retired, or a target that has a successor.
        """
        if self._patience[0] != (basis := (self.last_time, self.detector.advice)):
            seconds = self.detector.patience()
            excused = seconds == inf or self.assembler.signals.is_replaceable(self.name)
            if excused or any(self._is_followed_by(each, seconds) for each in others):
                seconds = inf
            self._patience = basis, seconds
        return self._patience[1]

    def _is_followed_by(self, other: "Entity", within: float) -> bool:
        if other is self or abs(other.assembler.born - self.last_time) >= within * SECOND:
            return False
        ours, theirs = (each.assembler.signals.labels().get("job") for each in (self, other))
        return ours is not None and ours == theirs

    def _stop(self) -> Stop:
        alert, bulletin = self.detector.stop()
        self._patience = self._patience[0], inf
        return Stop(self.name, (alert,), (self._counsel.annotated(bulletin),))

    def abandon(self) -> tuple[Alert, ...]:
        """Close the incidents that were announced, without the help of the detector."""
        return tuple(
            replace(
                alert,
                status="resolved",
                ended_at=max(alert.started_at, self.last_time),
                summary="The detector failed, so this incident may still go on.",
                resolution="expired",
            )
            for alert in self._announced.values()
        )

    def save(self) -> list[tuple[str, bytes | None]]:
        """Return the parts that changed since the last call. None means that a part is gone."""
        self._saved = self._saved or ChangeTracker(self.detector)
        return [*self._saved.changes(), ("samples", self.assembler.dump())]

    def unsave(self) -> None:
        """Have the next `save` return every part."""
        self._saved = None

    def hush(self) -> None:
        """End the open incidents without an alert, because someone else announces their end."""
        self.detector.expire()
        self._announced.clear()

    def restore(self, parts: Mapping[str, bytes]) -> list[str]:
        """Return a sentence for whatever new settings made it rebuild. Raises StateError."""
        if "samples" not in parts:
            raise StateError(f"The state of {self.name!r} is damaged: its samples are missing.")
        self.assembler.load(parts["samples"])
        self._saved = ChangeTracker(self.detector)
        try:
            return self._saved.restore(parts)
        finally:
            status = self.detector.status()
            self._announced = {each.id: each for each in status.incidents}
            self.last_time = status.last_time or 0


def _context(assembler: Assembler, time: int) -> tuple[dict[str, str], int]:
    """As a method it would make a cycle, and keep a detector in memory after its entity."""
    released_at, _ = assembler.signals.release_before(time)
    return dict(islice(assembler.signals.labels().items(), _MOST_LABELS)), released_at
