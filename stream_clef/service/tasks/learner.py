"""Learns entities' pasts from Prometheus, one after another, in a thread of its own."""

import logging
import queue
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.errors import StreamClefError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Kind
from stream_clef.prometheus.client import Client
from stream_clef.prometheus.errors import UnavailableError
from stream_clef.prometheus.past import past
from stream_clef.records import SECOND
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.text import spell_duration

log = logging.getLogger(__name__)

RESULTS = ("warm", "no_past", "failed")

_DOWN_SECONDS = 30  # After a failure to reach the server, entities start cold without asking.


@dataclass(frozen=True, slots=True)
class Lesson:
    result: str
    """One of `RESULTS`."""
    remark: str
    parts: Mapping[str, bytes] = field(default_factory=dict)
    """The entity's state after its past."""


@dataclass(slots=True)
class Request:
    entity: str
    features: Mapping[str, Kind]
    before: int
    """The time of the entity's first sample on the topic."""
    step: float
    seamless: bool
    """Whether the topic's samples are Prometheus's own, at the same steps."""
    cancelled: bool = False
    lesson: Lesson | None = None


class Learner:
    """The alerts of a past are thrown away with the engine that raised them."""

    def __init__(self, settings: PrometheusSettings, engine: EngineSettings) -> None:
        self.settings, self._engine, self.input = settings, engine, engine.input
        self._client = Client(settings, attempts=3)
        self._requests = queue.SimpleQueue[Request]()
        self._down: tuple[float, Lesson] | None = None
        threading.Thread(target=self._work, name="warm start", daemon=True).start()

    def ask(self, request: Request) -> None:
        """Return at once. The request gets its `lesson` later, unless it is cancelled."""
        self._requests.put(request)

    def _work(self) -> None:
        while True:
            request = self._requests.get()
            if self._down and time.monotonic() < self._down[0]:
                request.lesson = self._down[1]
                continue
            try:
                request.lesson = None if request.cancelled else self._learn(request)
            except StreamClefError as error:
                request.lesson = Lesson("failed", str(error))
                if isinstance(error, UnavailableError):
                    self._down = time.monotonic() + _DOWN_SECONDS, request.lesson
            except Exception:
                log.exception("Learning the past of %s failed. This is a bug.", request.entity)
                request.lesson = Lesson("failed", "Its past could not be learned.")

    def _learn(self, request: Request) -> Lesson | None:
        engine, names, records = Engine(self._engine, Tally(), detail="none"), set[str](), 0
        self._client.warnings.clear()
        for table in past(
            self._client,
            self.settings,
            self._engine.input,
            request.entity,
            request.features,
            before=request.before / SECOND,
            step=request.step,
        ):
            if request.cancelled:
                return None
            for error, _ in engine.feed_tables([table]):
                raise error
            engine.take()
            names, records = names.union(table.names), records + len(table.times)
        engine.flush()
        engine.take()
        warnings = "".join(f" {it}" for it in self._client.warnings)
        if not records:
            return Lesson(
                "no_past",
                f"The queries give no earlier series with its name and its features, such as "
                f"{next(iter(request.features))}.{warnings}",
            )
        for assembler in engine.assemblers:
            assembler.end_history(seamless=request.seamless)
        if not (saved := len(engine) and engine.save(request.entity)):
            return Lesson("failed", "Its detector failed on its past.")
        return Lesson(
            "warm",
            f"Prometheus gave {records:,} records, {spell_duration(request.step)} apart, for "
            f"{len(names):,} of its {len(request.features):,} features.{warnings}",
            {name: part for name, part in saved if part is not None},
        )
