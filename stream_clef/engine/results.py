"""What an engine reports."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from stream_clef.detect.alert import Alert
from stream_clef.detect.bulletin import Bulletin, bulletin_of
from stream_clef.detect.results import Outcome, Status
from stream_clef.engine.silence import Silence, is_silent

STATES = ("warming", "active", "silent", "maintenance")


@dataclass(frozen=True, slots=True)
class Removal:
    """An entity has left the engine. Unless it is set aside, it starts afresh if it sends again."""

    entity: str
    cause: Literal["expired", "failed", "set_aside", "moved"]
    """An entity whose code raised has `failed`, or is `set_aside` if its state was saved."""
    alerts: tuple[Alert, ...]
    """These close its open incidents."""
    status: Status
    """How it last stood."""
    time: int = 0
    """Where the stream stood."""

    @property
    def bulletins(self) -> tuple[Bulletin, ...]:
        return tuple(bulletin_of(it, max(self.time, it.ended_at or 0)) for it in self.alerts)


@dataclass(frozen=True, slots=True)
class Stop:
    """Alerts that no record has caused: an entity has stopped sending, or feedback ends them."""

    entity: str
    alerts: tuple[Alert, ...]
    bulletins: tuple[Bulletin, ...]


@dataclass(slots=True)
class Results:
    """All that has happened since the last `Engine.take`."""

    events: list[Outcome | Removal | Stop] = field(default_factory=list)
    """Those of one entity are in order."""
    past_alerts: list[Alert] = field(default_factory=list)
    """From the history of new entities."""
    changed: dict[str, int] = field(default_factory=dict)
    """The entities that took in samples, each with the position of the first."""
    diverged: set[str] = field(default_factory=set)
    """Those that something other than the input has changed, so it cannot rebuild them."""

    @property
    def outcomes(self) -> list[Outcome]:
        return [each for each in self.events if isinstance(each, Outcome)]

    @property
    def bulletins(self) -> list[Bulletin]:
        return [bulletin for event in self.events for bulletin in event.bulletins]

    @property
    def failures(self) -> int:
        causes = (each.cause for each in self.events if isinstance(each, Removal))
        return sum(cause in ("failed", "set_aside") for cause in causes)

    @property
    def departed(self) -> list[Status]:
        return [each.status for each in self.events if isinstance(each, Removal)]


class Progress(NamedTuple):
    """How far an engine's entities have got in the stream's time. Zero before any record."""

    watermark: int
    """All records up to this time are scored."""
    newest: int
    expected: bool
    """Whether any entity still sends."""


@dataclass(frozen=True, slots=True)
class EntityView:
    """An entity at one moment, safe to read from another thread. Only its silence moves on."""

    status: Status
    interval: float | None
    """Seconds between its records, once known."""
    _silence: Silence
    paused: bool
    labels: dict[str, str]

    @property
    def quiet(self) -> float:
        """Seconds since its last message."""
        clock = self._silence.clock
        return clock - self._silence.heard.get(self.status.entity, clock)

    @property
    def state(self) -> str:
        """One of `STATES`."""
        if self.paused:
            return "maintenance"
        if is_silent(self.quiet, self.interval):
            return "silent"
        return "warming" if self.status.warmup < 1 else "active"
