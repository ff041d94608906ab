"""Keeps one detector's advice in step with the book of feedback, by the time of its records."""

from collections.abc import Callable, Iterator

from stream_clef.detect.advice import Advice
from stream_clef.detect.bulletin import Bulletin
from stream_clef.detect.detector import Detector
from stream_clef.detect.results import Outcome
from stream_clef.engine.results import Stop
from stream_clef.feedback.advisor import Term, advise, annotate
from stream_clef.feedback.book import Book, Edition
from stream_clef.records import Batch


class Counsel:
    """`labels` gives the entity's."""

    def __init__(
        self, book: Book, detector: Detector, labels: Callable[[], dict[str, str]]
    ) -> None:
        self._book, self._detector, self._labels = book, detector, labels
        self._basis: tuple[Edition, dict[str, str]] | None = None
        self.term = Term(Advice())

    def process(self, batch: Batch) -> Iterator[Outcome | Stop]:
        """Score a batch, cut where the advice changes."""
        while True:
            yield from self.move_to(int(batch.times[0]))
            if not self._book.edition.entries:
                yield self._detector.process(batch)
                return
            outside = (batch.times < self.term.since) | (batch.times >= self.term.until)
            end = int(outside.argmax()) or len(outside)
            outcome = self._detector.process(batch.rows(0, end))
            yield outcome._replace(bulletins=tuple(map(self.annotated, outcome.bulletins)))
            if end == len(outside):
                return
            batch = batch.rows(end, len(outside))

    def move_to(self, time: int) -> list[Stop]:
        """Give the detector the advice for this time. Return the end of any incidents."""
        edition, detector, first = self._book.edition, self._detector, self._basis is None
        basis = edition, self._labels() if edition.entries else {}
        if basis == self._basis and self.term.since <= time < self.term.until:
            return []
        self._basis, self.term = basis, advise(edition, detector.entity, basis[1], time)
        if self.term.advice == detector.advice and not first:  # Restored state may have had some.
            return []
        return [
            Stop(detector.entity, (alert,), (self.annotated(bulletin),))
            for alert, bulletin in detector.advise(self.term.advice, time)
        ]

    def annotated(self, bulletin: Bulletin) -> Bulletin:
        if not (edition := self._book.edition).entries:
            return bulletin
        return annotate(edition, bulletin, self._labels(), bulletin.time)
