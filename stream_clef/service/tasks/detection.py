"""The task that watches the entities of one partition."""

import logging
import math
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import takewhile

from kafka import TopicPartition
from kafka.structs import OffsetAndMetadata

from stream_clef.detect.alert import Alert
from stream_clef.detect.results import Outcome
from stream_clef.engine.engine import Engine
from stream_clef.engine.results import EntityView, Removal
from stream_clef.errors import RejectedError, StateError
from stream_clef.feedback.book import Book
from stream_clef.ingest.doubts import DoubtLog
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Piece, Table, salvaged
from stream_clef.service.config import Config
from stream_clef.service.kafka.batches import Message
from stream_clef.service.kafka.topics import Shape
from stream_clef.service.state.changelog import Changelog, Checkpoint, Entry, Saved
from stream_clef.service.state.commit_metadata import CommitMetadata, sample_of
from stream_clef.service.state.restore import Restorer
from stream_clef.service.state.schedule import Schedule
from stream_clef.service.state.start import Committed, resumed_at
from stream_clef.service.state.warmed import Warmed
from stream_clef.service.tasks.history import HistoryFile
from stream_clef.service.tasks.learner import Learner
from stream_clef.service.tasks.moves import Arrival, Moves
from stream_clef.service.tasks.output import Output
from stream_clef.service.tasks.reading import Reader, input_reader, read_rekeyed
from stream_clef.service.tasks.reporter import Reporter
from stream_clef.service.tasks.waiting import WaitingRoom

log = logging.getLogger(__name__)


class DetectionTask:
    """Drives an engine from messages, and saves it. It talks to no broker: the worker does."""

    def __init__(
        self,
        number: int,
        config: Config,
        history: HistoryFile | None = None,
        population: Callable[[], int] | None = None,
        learner: Learner | None = None,
        book: Book | None = None,
    ) -> None:
        self.number, self.source = number, TopicPartition(config.topics.source, number)
        self.position = 0
        """The offset of the next message."""
        self.commit_id = ""
        self.views: dict[str, EntityView] = {}
        """The entities as of the last commit."""
        self._config, self._history, self._tally = config, history, Tally()
        self.engine = Engine(
            config.engine,
            self._tally,
            past=self._past,
            population=population,
            stored=self._stored,
            detail="charts" if config.makes_problems else "none",
            book=book,
        )
        self.newcomers = WaitingRoom(learner, self.engine, history, population)
        self._read: Reader = read_rekeyed
        self._read_tally = (
            Tally()
        )  # Apart, since a look ahead reads messages without counting them.
        self._pods = False
        self._changelog, self._schedule = Changelog(), Schedule(config.service.save_interval)
        self._output, self._warmed = Output(config), Warmed()
        self._doubts = DoubtLog(config.engine.model.first_fit)
        self._published = 0  # Above `position` while messages are read again after a takeover.
        self._stale_views: set[str] = set()
        self._held: dict[str, list[Alert]] = {}  # Alerts wait for their entity's save.
        self._reporter = Reporter(number, config, self.engine)
        self._promised = 0  # Bytes of histories and adopted entities, which the next commit saves.
        self._behind = False  # Whether the last commit had no room for something.
        self._topic, self._moves = Shape("", 0), Moves(self.engine, config.service)

    def restore(self, saved: Saved, committed: Committed, progress: Callable[[], None]) -> None:
        """Load the saved entities, and set where reading starts. Raises StateError for damage."""
        restorer = Restorer(self._config, self.source.partition, saved)
        checkpoint = restorer.checkpoint(expected=bool(committed.commit_id))
        rebuilt, self._warmed = Counter[str](), restorer.warmed()
        if checkpoint:
            self.engine.restore_clock(checkpoint.clock, checkpoint.pauses)
        if not self._config.topics.rekeyed:  # A workload's pods may lie on several partitions.
            before = checkpoint.pods if checkpoint else committed.topic.partitions <= 1
            source = self._config.engine.input.with_pods(before)
            self._read, self._pods = (
                input_reader(source, self._read_tally),
                source.pods == "together",
            )
        while saved.entities:
            progress()
            entity, entries = saved.entities.popitem()
            if self._history and entity in self._history:
                self._warmed.add(entity)
            try:
                manifest, parts = self._changelog.load(entity, entries)
                notes = self.engine.restore(entity, parts, manifest.heard)
            except StateError as error:
                restorer.discard(f"the saved state of {entity!r}", error, entries)
                self._changelog.forget(entity)
                continue
            self._stale_views.add(entity)
            rebuilt.update(notes)
            if notes:
                resume = checkpoint.resume if checkpoint else 0
                self._schedule.rebuilt(entity, max(manifest.offset, resume))
        for note, count in rebuilt.items():
            log.warning("Partition %d, %d of its entities: %s", self.source.partition, count, note)
        self._write(*((key, None) for key in restorer.dropped))
        self._output.discarded += restorer.discarded
        self._topic = committed.topic
        self._moves.restore(checkpoint, committed)
        for source, offset in (committed.siblings or {}).items():
            self._output.offsets[source] = OffsetAndMetadata(offset)
        if checkpoint is None:
            self._jump(committed.offset)
        elif (elsewhere := resumed_at(self.source, checkpoint, committed)) is not None:
            self._jump(elsewhere)
        else:
            self.position, self._published = checkpoint.resume, checkpoint.published

    def process(self, messages: Sequence[Message], room: float = math.inf) -> None:
        """Take in messages. `position` says how far it got.

        It stops early if the schema registry is down, if it has `room` bytes to commit, or if it
        meets `strangers`.
        """
        again = list(takewhile(lambda message: message.offset < self._published, messages))
        if again:
            self._process_again(again)
        messages = messages[len(again) :]
        if self._moves.watch:
            messages = self._before_strangers(messages)
        for message in messages:
            if self._output.size + self._promised >= room or self.newcomers.full:
                break
            pieces, error = self._decode(message)
            if self._moves.watch:
                self._adopt(pieces)
            pieces = self.newcomers.screen(pieces, message.offset)
            if refusal := self.engine.feed(pieces, message.offset) or error:
                self._output.reject(message, refusal)
            self._output.messages += not self._config.topics.rekeyed
            self.position = self._published = message.offset + 1

    def advance(self, position: int) -> None:
        """Pass over offsets that hold no message, such as the markers of transactions."""
        self.position, self._published = position, max(position, self._published)

    def recover(self, start: int, *, deleted: bool) -> None:
        """Carry on from `start`, the oldest offset left, as our position is not in the topic."""
        self._output.lost += max(0, start - self._published)
        self._jump(max(start, self._published) if deleted else start)

    def punctuate(self, waited: float = 0.0, *, caught_up: bool = False) -> None:
        """Score what has come, and act on `waited` more seconds of listening."""
        self._output.warm_starts += self.newcomers.release()
        if waited and self.position >= self._published:
            self.engine.punctuate(waited, caught_up=caught_up)
            if caught_up:
                self._moves.caught_up(waited)
        self._collect()
        unread = self.newcomers.oldest(self.position) < self._published
        self._reporter.punctuate(caught_up=caught_up and not unread, look=bool(waited))
        self._doubts.look(lambda: self.engine.assemblers)

    def revive(self, entities: Sequence[str], saved: Saved) -> None:
        """Try again some entities that were set aside. Raises StateError for damage."""
        aside, discard = self.engine.aside, self._config.service.discard_damaged_state
        for entity in entities:
            if entity in saved.entities and not (discard and aside.is_hopeless(entity)):
                manifest, parts = self._changelog.load(entity, saved.entities[entity])
                self.engine.restore(entity, parts, manifest.heard)
                self._stale_views.add(entity)
            else:
                log.error("%s warms up again, since its saved state cannot be used.", entity)
                aside.forget(entity)
                self._write(*self._changelog.delete(entity))
                self._output.discarded += 1
        self._collect()

    @property
    def moving(self) -> bool:
        """Whether entities may come from other partitions, or go there."""
        return self._moves.watch > 0

    @property
    def strangers(self) -> set[str]:
        """The entities that may have come from another partition. It waits for `receive`."""
        return self._moves.strangers

    def receive(self, found: Mapping[str, Arrival]) -> None:
        self._moves.answer(found)

    def release(self, newest: Callable[[str], int]) -> None:
        """Let go of the entities that have later records elsewhere. Call this when caught up."""
        self._moves.release(self.views, newest)
        self._collect()

    @property
    def positions(self) -> dict[TopicPartition, int]:
        return {self.source: self.position}

    @property
    def urgent(self) -> bool:
        waiting = self._output.outgoing or self._held or self._schedule.urgent
        return bool(waiting or self._behind or self._moves.handing_over or self._reporter.urgent)

    def prepare_commit(self, room: float = math.inf, *, final: bool = False) -> Output:
        self._collect()
        schedule, moves, self._promised = self._schedule, self._moves, 0
        if final or moves.handing_over:
            schedule.all_due()
        urgent, due = schedule.due(self.position, len(self.engine))
        for entity in urgent:
            self._save(entity)
        wanted = dict.fromkeys([*self._held, *self._reporter.held, *due])
        due = [entity for entity in wanted if entity in self.engine.heard]
        self._behind = False
        for number, entity in enumerate(due):
            if number and self._output.size >= room:
                self._behind = True
                break
            self._save(entity)
        self._collect()  # A save may have made an entity fail.
        self._reporter.prepare_commit(self._output)
        moves.committed(whole=not self._behind)
        self._write(*self._warmed.changes())
        checkpoint = Checkpoint(
            group=self._config.topics.group,
            published=self._published,
            resume=min(self.newcomers.oldest(self.position), schedule.resume(self.position)),
            clock=self.engine.clock,
            topic=self._topic.id,
            partitions=self._topic.partitions,
            moving=moves.watch,
            saving=moves.saving,
            pods=self._pods,
            pauses=self.engine.pauses,
        )
        self._write(self._changelog.checkpoint(checkpoint))
        self.commit_id = uuid.uuid4().hex
        metadata = CommitMetadata(self.commit_id, sample_of(self.engine.heard)).dump()
        output, self._output = self._output, Output(self._config)
        output.offsets[self.source] = OffsetAndMetadata(self._published, metadata)
        return output

    def finish_commit(self) -> None:
        for entity in self._stale_views:
            if entity in self.engine.heard:
                self.views[entity] = self.engine.view(entity)
            else:
                self.views.pop(entity, None)
        self._stale_views.clear()

    def save_again(self) -> None:
        self._collect()
        self._write(*self._changelog.delete_all())
        for entity in list(self.engine.aside.heard):
            self.engine.aside.forget(entity)
            self._changelog.forget(entity)
        self._warmed.unsave()
        for entity in self.engine.heard:
            self.engine.unsave(entity)
            self._schedule.rebuilt(entity, self.position)
        self._behind = True

    def _decode(self, message: Message) -> tuple[Sequence[Piece], RejectedError | None]:
        """Return what can be used of a message, and why the rest cannot."""
        try:
            return self._read(message), None
        except RejectedError as error:
            return salvaged(error), error

    def _before_strangers(self, messages: Sequence[Message]) -> Sequence[Message]:
        """Note all strangers in the messages, and return those that come before the first."""
        self._count_read()
        try:
            return messages[: self._moves.look_ahead(self._decode(it)[0] for it in messages)]
        finally:
            self._read_tally.clear()  # They will be read again.

    def _count_read(self) -> None:
        self._tally.update(self._read_tally)
        self._read_tally.clear()

    def _adopt(self, pieces: Sequence[Piece]) -> None:
        for entity in (piece.entity for piece in pieces):
            if (size := self._moves.adopt(entity)) is None:
                self._output.discarded += 1
            elif size:
                self._schedule.hurry(entity, self.position)
                self._promised += size

    def _process_again(self, messages: Sequence[Message]) -> None:
        """Give each entity the messages that its saved state lacks. They were counted before."""
        saved = self._changelog.offsets
        try:
            for message in messages:
                pieces = self._decode(message)[0]
                lacking = [it for it in pieces if message.offset >= saved.get(it.entity, 0)]
                admitted = self.newcomers.screen(lacking, message.offset)
                self.engine.feed(admitted, message.offset, again=True)
                self.position = message.offset + 1
        finally:
            self._collect(counted=False)

    def _collect(self, *, counted: bool = True) -> None:
        """Move the engine's results into the output, and schedule the saves that they need."""
        results, output, schedule = self.engine.take(), self._output, self._schedule
        for entity, offset in results.changed.items():
            schedule.changed(entity, offset)
        self._hold(results.past_alerts)
        for event in results.events:
            self._hold(event.alerts)
            self._reporter.hold(event.bulletins)
            if isinstance(event, Removal) and event.cause == "set_aside":
                self._set_aside(event.entity)
            elif isinstance(event, Removal):
                self._remove(event)
            elif counted and isinstance(event, Outcome):
                output.records(event)
        for entity in results.diverged:
            if entity in self.engine.heard:
                schedule.hurry(entity, self.position)
        self._count_read()
        if counted:
            output.events.update(self._tally)
        if results.failures:
            output.events["detector_error"] += results.failures
        self._tally.clear()
        self._stale_views.update(results.changed, results.diverged)

    def _hold(self, alerts: Sequence[Alert]) -> None:
        for alert in alerts:
            self._held.setdefault(alert.entity, []).append(alert)

    def _publish_alerts(self, entity: str) -> None:
        for alert in self._held.pop(entity, ()):
            self._output.alert(alert)
        self._reporter.publish(entity, self._output)

    def _stored(self, entity: str) -> bool:
        return entity in self._changelog.offsets or entity in self._moves.adopted

    def _set_aside(self, entity: str) -> None:
        """Go back to the entity's last save, which agrees with all that is published about it."""
        self._held.pop(entity, None)
        self._reporter.held.pop(entity, None)
        self._schedule.forget(entity)
        self._stale_views.add(entity)
        if self._stored(entity):
            # A new manifest keeps it from expiring, and from reading what made it fail.
            parts, heard = (
                self._moves.adopted.pop(entity, {}),
                self.engine.aside.heard.get(entity, 0.0),
            )
            offset = max(self.position, self._changelog.offsets.get(entity, 0))
            self._write(*self._changelog.save(entity, parts.items(), offset, heard))

    def _remove(self, removal: Removal) -> None:
        entity, schedule = removal.entity, self._schedule
        self._moves.adopted.pop(entity, None)
        self._publish_alerts(entity)
        # If a takeover read one of its messages again, the entity would come back.
        saved = self._changelog.offsets.get(entity) if schedule.forget(entity) is None else None
        schedule.hurry_before(self.position if saved is None else saved)
        self._write(*self._changelog.delete(entity))
        if entity in self.engine.heard:  # It has returned since.
            schedule.hurry(entity, self.position)
        self._stale_views.add(entity)
        self._output.removals.append(removal)

    def _jump(self, position: int) -> None:
        """Carry on elsewhere, because the offsets in the saved state no longer mean anything."""
        self._collect()
        self.position = self._published = position
        self._changelog.move_to(position)
        self.newcomers.move_to(position)
        for entity in self.engine.heard:
            self._schedule.forget(entity)
            self._schedule.hurry(entity, position)

    def _save(self, entity: str) -> None:
        """Add an entity's state to the output, and the alerts and signals that have led to it."""
        if (parts := self.engine.save(entity)) is None:
            return
        self._schedule.forget(entity)
        self._moves.adopted.pop(entity, None)
        self._publish_alerts(entity)
        offset = max(self.position, self._changelog.offsets.get(entity, 0))
        heard, last = self.engine.heard[entity], self.engine.view(entity).status.last_time
        self._write(*self._changelog.save(entity, parts, offset, heard, last or 0))

    def _write(self, *entries: Entry) -> None:
        self._output.state(self.source.partition, entries)

    def _past(self, entity: str) -> Iterator[Piece | Table]:
        if not self._history or entity not in self._history or not self._warmed.add(entity):
            return
        for item in self._history.of(entity):
            self._promised += 8 * (
                item.values.size if isinstance(item, Table) else len(item.values)
            )
            yield item
