"""One entity of an engine: its assembly and its detector, saved together."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from math import inf

from stream_clef.detect.alert import Alert
from stream_clef.detect.detector import Detector
from stream_clef.detect.results import Outcome
from stream_clef.detect.state import ChangeTracker
from stream_clef.engine.results import Stop
from stream_clef.errors import StateError
from stream_clef.ingest.assembly.assembler import Assembler
from stream_clef.records import SECOND
from stream_clef.settings.features import rates_of

_MOST_LABELS = 20


class Entity:
    def __init__(self, assembler: Assembler, detector: Detector) -> None:
        self.name, self.assembler, self.detector = detector.entity, assembler, detector
        self._saved: ChangeTracker | None = None
        detector.incidents.rates = lambda: rates_of(assembler.counters)
        detector.incidents.wording = assembler.wording
        detector.incidents.context = self._context
        # What others have been told is kept apart from the detector, which may fail at any point.
        self._announced: dict[str, Alert] = {}
        self.last_time = 0
        self._patience = 0, inf

    def score(self) -> Iterator[Outcome]:
        """Score the records that are complete."""
        for batch in self.assembler.take():
            outcome, self.last_time = self.detector.process(batch), int(batch.times[-1])
            for alert in outcome.alerts:
                if self._announced.pop(alert.id, None) is None:
                    self._announced[alert.id] = alert
            yield outcome

    def patience(self, others: Iterable["Entity"]) -> float:
        """Return the seconds of silence that would be an incident, once all records are scored.

        There are none for a pod that may have been retired, or a target that has a successor.
        """
        if self._patience[0] != self.last_time:
            seconds = self.detector.patience()
            excused = seconds == inf or self.assembler.signals.is_replaceable(self.name)
            if excused or any(self._is_followed_by(each, seconds) for each in others):
                seconds = inf
            self._patience = self.last_time, seconds
        return self._patience[1]

    def _is_followed_by(self, other: "Entity", within: float) -> bool:
        if other is self or abs(other.assembler.born - self.last_time) >= within * SECOND:
            return False
        ours, theirs = (each.assembler.signals.labels().get("job") for each in (self, other))
        return ours is not None and ours == theirs

    def stop(self) -> Stop:
        alert, bulletin = self.detector.stop()
        self._announced[alert.id], self._patience = alert, (self.last_time, inf)
        return Stop(self.name, (alert,), (bulletin,))

    def _context(self, time: int) -> tuple[dict[str, str], int]:
        signals = self.assembler.signals
        released_at, _ = signals.release_before(time)
        return dict(islice(signals.labels().items(), _MOST_LABELS)), released_at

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
