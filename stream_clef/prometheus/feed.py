"""Follows a server without end, and reads each step once its scrapes have come in."""

import logging
import time
from collections.abc import Callable, Iterator

from stream_clef.errors import StreamClefError
from stream_clef.prometheus.errors import PartialError, QueryError, TooMuchError
from stream_clef.prometheus.source import PrometheusSource, Reading, steps
from stream_clef.text import spell_duration

log = logging.getLogger(__name__)

_METADATA_SECONDS = 600
_LONGEST_WAIT = 30.0
_MOST_SAID = 1000


class Feed:
    """Reads step after step. It waits for a server that is away, so no step is lost.

    A server that answers in part, or refuses a query, is asked again for `patience` seconds. From
    then on its answers are taken as they are, until one is whole again.
    """

    def __init__(self, source: PrometheusSource, patience: float) -> None:
        self._source, self._patience = source, patience
        self.trouble: str | None = None
        """Why nothing can be read now. Other threads read this."""
        self.settled = 0.0
        """The latest time that could be read, when the server was last asked."""
        self._doubted: float | None = None  # When the answers began to be partial.
        self._refreshed, self._empty, self._said = time.monotonic(), False, set[str]()

    def follow(self, after: int, prepare: Callable[[], None] = lambda: None) -> Iterator[Reading]:
        """Yield every step after this millisecond. `prepare` is called before each round."""
        source, failures = self._source, 0
        # Retry here and not in the client, so that `trouble` shows the failure.
        source.client.attempts = 1
        while True:
            try:
                self._set_leniency()
                prepare()
                if time.monotonic() - self._refreshed > _METADATA_SECONDS:
                    # Set first, so that a failing refresh is not retried at each step.
                    self._refreshed = time.monotonic()
                    source.refresh()
                self.settled, began = source.settled(), time.monotonic()
                for reading in source.readings(steps(after / 1000, self.settled, source.step)):
                    self._note(reading)
                    after, failures = reading.times[-1], 0
                    yield reading
                    self._set_leniency()
                due = source.step - self.settled % source.step
                pause = max(due - (time.monotonic() - began), 0.01)
            except StreamClefError as error:
                pause, failures = min(2.0**failures, _LONGEST_WAIT), min(failures + 1, 10)
                self.trouble, bound = str(error), ""
                if isinstance(error, PartialError | QueryError | TooMuchError):
                    self._doubted = self._doubted or time.monotonic()
                    left = max(self._doubted + self._patience - time.monotonic(), 0)
                    pause = min(pause, left or pause)
                    bound = f", and for {spell_duration(left)} more (--partial-timeout)" * (
                        left > 0
                    )
                log.warning("%s Trying again in %.3g s%s.", error, pause, bound)
            time.sleep(pause)

    def is_latest(self, reading: Reading) -> bool:
        return reading.times[-1] / 1000 + self._source.step > self.settled

    def _set_leniency(self) -> None:
        waited = self._doubted is not None and time.monotonic() - self._doubted >= self._patience
        self._source.set_lenient(waited)

    def _note(self, reading: Reading) -> None:
        self.trouble = None
        if not reading.partial:
            self._doubted = None
        for gap in reading.gaps:
            log.warning("%s", gap)
        latest = self.is_latest(reading)
        if latest and self._empty != (not reading.tables):
            self._empty = not reading.tables
            log.warning(
                "The queries give %s.", "no new samples" if self._empty else "samples again"
            )
        for note in self._source.notes(gaps=False) if latest and reading.tables else ():
            if note not in self._said and len(self._said) < _MOST_SAID:
                self._said.add(note)
                log.warning("%s", note)
