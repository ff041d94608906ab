"""The loop of a worker, for as long as its connections to Kafka last."""

import logging
import math
import time
from collections.abc import Sequence
from contextlib import ExitStack

from kafka import errors

from stream_clef.ingest.formats.registry import RegistryError
from stream_clef.service.context import Context
from stream_clef.service.feedback.topic import TopicReader
from stream_clef.service.kafka.clients import make_admin
from stream_clef.service.kafka.group import Assignment, Membership
from stream_clef.service.kafka.layout import Layout, ReplacedError
from stream_clef.service.kafka.offsets import recover_range
from stream_clef.service.kafka.preflight import check_coordinators
from stream_clef.service.kafka.transaction import Publisher
from stream_clef.service.observe.logs import log_news
from stream_clef.service.state.reader import read_entities
from stream_clef.service.tasks.detection import DetectionTask
from stream_clef.service.tasks.manager import TaskManager
from stream_clef.service.tasks.mover import Mover
from stream_clef.service.tasks.output import Output
from stream_clef.service.tasks.task import Task

log = logging.getLogger(__name__)

_POLL_MS, _JOIN_POLL_MS = 50, 250
_POLL_RECORDS = 2_000
_BACKLOG = 500
# Records wait this long to be scored together, which costs far less than one by one.
_SCORE_SECONDS, _SCORE_SECONDS_IN_BACKLOG = 0.2, 1.0
_COMMIT_SECONDS = 1.0  # When there is nothing to publish but offsets.
_REGISTRY_RETRY_SECONDS = 2.0
_LONGEST_TICK = 5.0
_TOPICS_SECONDS = 2.0  # Between looks at whether a topic has changed.


class Worker:
    """Reads, scores and commits. After a Kafka error it is thrown away, with all its memory."""

    def __init__(self, context: Context, cleanup: ExitStack) -> None:
        self._context, self._health, config = context, context.health, context.config
        self._tasks = context.workload.tasks
        admin = cleanup.enter_context(make_admin(config.kafka))
        check_coordinators(admin, config.kafka)
        self._layout = layout = Layout(admin, config.kafka, config.topics)
        self._feedback = None
        if config.topics.feedback:
            self._feedback = TopicReader(config, context.workload.book, context.keeper)
            cleanup.callback(self._feedback.close)
            self._hear_feedback()
        longest = config.engine.input.max_message_bytes
        self._membership = Membership(config.kafka, config.service, config.topics, longest)
        self._consumer = consumer = self._membership.consumer
        cleanup.callback(consumer.close, autocommit=False, timeout_ms=2000)
        self._publisher = Publisher(
            config.kafka, config.topics, context.budget, context.outage, layout.check
        )
        cleanup.callback(self._publisher.close)
        self._manager = TaskManager(
            config, context.workload, admin, consumer, self._publisher, layout
        )
        cleanup.callback(self._manager.close)
        self._mover = Mover(config, layout, context.progress)
        cleanup.callback(self._mover.close)
        self._assignment: Assignment | None = None
        self._scored = self._ticked = self._committed = self._renewed = time.monotonic()
        self._loaded = self._looked = time.monotonic()
        self._busy = self._full = False

    def run(self) -> None:
        """Work until told to stop, then save everything."""
        while not self._context.stop.is_set():
            self._health.beat()
            self._read()
            if not self._health.kafka:
                self._hear_feedback()  # After the records, so that it is never older than they are.
            if not self._follow_group():
                continue
            if self._full or time.monotonic() - self._scored >= self._pace():
                self._punctuate()
                self._move()
                self._revive()
                self._commit(self._due())
        self._health.phase = "Stopping."
        if self._assignment and self._assignment is self._membership.assignment:
            self._commit(self._manager.all(), final=True)
            while unsaved := [task for task in self._manager.all() if task.urgent]:
                self._commit(unsaved, final=True)

    def _hear_feedback(self) -> None:
        if self._feedback:
            self._feedback.step(self._layout.shapes, self._context.progress)

    def _read(self) -> None:
        repartition, consumer = self._manager.repartition, self._consumer
        room, self._full = self._context.budget.bytes, False
        # A join that ends between two polls is begun again, so those polls are few.
        timeout = _JOIN_POLL_MS if self._assignment is None else 0 if self._busy else _POLL_MS
        try:
            polled = consumer.poll(timeout, max_records=_POLL_RECORDS)
        except errors.OffsetOutOfRangeError as error:
            self._layout.changed()  # Raises if it is because the topic is a new one.
            for source, offset in error.args[0].items():
                task, (start, _) = (
                    self._tasks[source.partition],
                    recover_range(consumer, source, offset),
                )
                task.recover(start, deleted=offset < start)
                consumer.seek(source, task.position)
            return
        if self._assignment is None or self._assignment is not self._membership.assignment:
            return
        try:
            with self._health.computing():
                for source, messages in polled.items():
                    task = self._tasks[source.partition]
                    task.process(messages, room)
                    if task.position <= messages[-1].offset:
                        consumer.seek(source, task.position)
                        self._full = True
                    if task.strangers or task.newcomers.full:
                        consumer.pause(source)
                self._busy = bool(repartition and repartition.process(room))
                self._full |= bool(repartition and repartition.size >= room)
        except RegistryError as error:
            self._await_registry(error)
            return
        if self._manager.signals:
            self._manager.signals.step()
        if polled or self._busy:
            self._health.registry = None
        for task in self._tasks.values():
            # There is none while the partition's leader changes.
            if (position := consumer.position(task.source, timeout_ms=1000)) is not None:
                task.advance(position)

    def _await_registry(self, error: RegistryError) -> None:
        if self._health.registry is None:
            log.warning("%s Waiting for it.", error)
        self._health.registry = str(error)
        for task in self._tasks.values():
            self._consumer.seek(task.source, task.position)
        self._context.stop.wait(_REGISTRY_RETRY_SECONDS)

    def _follow_group(self) -> bool:
        """Act on a rebalance. Return whether the worker is free to commit."""
        assignment, manager, context = self._membership.assignment, self._manager, self._context
        if assignment is None:
            self._assignment, self._busy = None, False
            self._health.phase = "Waiting for the group to assign partitions."
            return False
        if assignment is not self._assignment:
            self._health.phase = "Loading saved state."
            manager.reassign(assignment)
            self._assignment = assignment
            self._report_positions()
        if manager.waiting:
            with context.metrics.takeovers.time():
                loaded = manager.load_next(context.progress)
            self._loaded = time.monotonic()
            # Committing at once fixes a new group's starting point before the worker is ready.
            self._commit(loaded)
        if not manager.waiting:
            self._health.phase = None
        return True

    def _pace(self) -> float:
        """Scoring waits for reading to catch up, or slow steps would each follow a single poll."""
        lag = sum(
            (self._consumer.highwater(task.source) or task.position) - task.position
            for task in self._tasks.values()
        )
        return _SCORE_SECONDS_IN_BACKLOG if lag > _BACKLOG else _SCORE_SECONDS

    def _punctuate(self) -> None:
        """Have each task score its records and, once a second, look for silent entities."""
        now, waited = time.monotonic(), 0.0
        self._scored = now
        if now - self._ticked >= 1:
            listening = not (self._health.kafka or self._health.registry)
            waited, self._ticked = min(now - self._ticked, _LONGEST_TICK) * listening, now
        for task in self._tasks.values():
            crowded = task.newcomers.full
            with self._health.computing():
                task.punctuate(waited, caught_up=self._caught_up(task))
            if crowded and not (task.newcomers.full or task.strangers):
                self._consumer.resume(task.source)
        if problems := self._context.workload.problems:
            with self._health.computing():
                problems.punctuate(waited)

    def _caught_up(self, task: DetectionTask) -> bool:
        ends, repartition = self._context.monitor.ends, self._manager.repartition
        upstream = repartition.positions if repartition else {}
        relayed = all(at >= ends.get(source, 0) for source, at in upstream.items())
        return relayed and task.position >= ends.get(task.source, math.inf)

    def _move(self) -> None:
        if not self._manager.waiting and not self._health.kafka:
            for task in self._mover.step(list(self._tasks.values()), self._caught_up):
                self._consumer.resume(task.source)

    def _revive(self) -> None:
        context = self._context
        for number, task in self._tasks.items():
            if (entities := task.engine.aside.due()) and not (task.urgent or self._health.kafka):
                saved = read_entities(context.config, number, entities, context.progress)
                task.revive(entities, saved)

    def _due(self) -> list[Task]:
        """Return the tasks that should commit now."""
        now, tasks = time.monotonic(), self._manager.all()
        if now - self._renewed >= self._context.config.service.save_interval / 2:
            # Even an idle partition has saves that fall due, and a clock to keep.
            self._renewed = now
            return tasks
        if now - self._looked >= _TOPICS_SECONDS and not self._health.kafka:
            self._looked = now
            if self._layout.changed():
                self._manager.mend_topics()
        if now - self._committed < _COMMIT_SECONDS and not any(task.urgent for task in tasks):
            return []
        committed = self._context.monitor.positions.items()
        return [task for task in tasks if task.urgent or not task.positions.items() <= committed]

    def _commit(self, tasks: Sequence[Task], *, final: bool = False) -> None:
        """Commit the tasks together, or in turns if they have more than a transaction's budget."""
        outputs: dict[Task, Output] = {}
        for task in tasks:
            room = self._context.budget.bytes
            with self._health.computing():
                outputs[task] = task.prepare_commit(room, final=final)
            if task is tasks[-1] or sum(output.size for output in outputs.values()) >= room:
                self._publish(list(outputs.values()))
                self._finish(outputs)
                outputs = {}

    def _publish(self, outputs: list[Output]) -> None:
        assert self._assignment
        while True:
            try:
                with self._context.metrics.commits.time():
                    return self._publisher.commit(outputs, self._assignment.member)
            except ReplacedError:
                self._context.progress()
                if self._manager.mend_topics():
                    for output in outputs:
                        output.drop_state()

    def _finish(self, outputs: dict[Task, Output]) -> None:
        context, self._committed = self._context, time.monotonic()
        for task in outputs:
            task.finish_commit()
        self._report_positions(list(outputs))
        self._health.restarts.committed(context.monitor.positions, self._committed - self._loaded)
        for output in outputs.values():
            context.metrics.count(output)
            log_news(output, context.config.engine.input.max_age, context.throttle)
            for (topic, number), offset in output.offsets.items():
                place = f"{topic}[{number}] up to offset {offset.offset}"
                log.debug("Committed %s, with %d bytes.", place, output.size)

    def _report_positions(self, committed: Sequence[Task] = ()) -> None:
        monitor = self._context.monitor
        held = {source for task in self._manager.all() for source in task.positions}
        positions = {source: at for source, at in monitor.positions.items() if source in held}
        monitor.positions = positions | {
            s: at for it in committed for s, at in it.positions.items()
        }
