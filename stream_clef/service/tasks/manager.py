"""Keeps the tasks in memory in step with what the group assigns."""

import gc
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from kafka import KafkaAdminClient, KafkaConsumer

from stream_clef.feedback.book import Book
from stream_clef.service.config import Config
from stream_clef.service.kafka.group import Assignment
from stream_clef.service.kafka.layout import Layout
from stream_clef.service.kafka.transaction import Publisher
from stream_clef.service.state.changelog import Saved
from stream_clef.service.state.reader import read_saved
from stream_clef.service.state.restore import Restorer
from stream_clef.service.state.start import Committed, Starts
from stream_clef.service.tasks.detection import DetectionTask
from stream_clef.service.tasks.feed import SignalFeed
from stream_clef.service.tasks.history import HistoryFile
from stream_clef.service.tasks.learner import Learner
from stream_clef.service.tasks.problems import ProblemsTask
from stream_clef.service.tasks.repartition import RepartitionTask
from stream_clef.service.tasks.task import Task

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Workload:
    """What a worker's task managers hand on, each to the next."""

    tasks: dict[int, DetectionTask] = field(default_factory=dict)
    """The partitions that are loaded. Other threads read this."""
    problems: ProblemsTask | None = None
    """Other threads read this too."""
    history: HistoryFile | None = None
    learner: Learner | None = None
    book: Book = field(default_factory=Book)

    def loaded(self) -> list[DetectionTask]:
        # Copying a dictionary's values is atomic; a loop over them is not.
        return list(self.tasks.values())

    def population(self) -> int:
        return sum(len(task.engine) for task in self.loaded())


class TaskManager:
    """A worker's tasks. Whoever holds partition 0 also makes the problems, and repartitions."""

    def __init__(
        self,
        config: Config,
        workload: Workload,
        admin: KafkaAdminClient,
        consumer: KafkaConsumer,
        publisher: Publisher,
        layout: Layout,
    ) -> None:
        self._config, self._workload, self._tasks = config, workload, workload.tasks
        self._admin, self._consumer, self._publisher = admin, consumer, publisher
        self.waiting: list[int] = []
        """The partitions that are assigned, and not yet loaded."""
        self.repartition: RepartitionTask | None = None
        self.signals: SignalFeed | None = None
        self._layout, self._starts = layout, Starts(config, admin, consumer, layout)

    def all(self) -> list[Task]:
        return [*self._tasks.values(), *self._shared()]

    def reassign(self, assignment: Assignment) -> None:
        """Drop what is lost, and keep what nobody else has touched. The rest has to be loaded."""
        for number in self._tasks.keys() - assignment.partitions:
            self._drop(number)
        gained = sorted(assignment.partitions - self._tasks.keys())
        if gained and self._layout.changed():
            self.mend_topics()
        for number in gained:
            self._publisher.claim(number)
        for number, task in list(self._tasks.items()):
            committed = self._starts.committed(task.source)
            if committed and committed.commit_id == task.commit_id:
                self._resume(task)
            else:
                self._drop(number)
                self._publisher.claim(number)
        if not assignment.partitions:
            self._publisher.close()
        elif self._publisher.claimed not in assignment.partitions:
            self._publisher.claim(min(assignment.partitions))
        gc.collect()  # Dropped tasks are cycles, and must make room for those that are loaded next.
        self.waiting = sorted(assignment.partitions - self._tasks.keys())
        numbers = ", ".join(map(str, sorted(assignment.partitions))) or "none"
        log.info("Partitions of %s for this worker: %s.", self._config.topics.source, numbers)

    def load_next(self, progress: Callable[[], None]) -> list[Task]:
        """Restore one waiting partition, and return its tasks."""
        config, workload, started = self._config, self._workload, time.monotonic()
        number = self.waiting.pop(0)
        task = DetectionTask(
            number, config, workload.history, workload.population, workload.learner, workload.book
        )
        # The offset comes first: once it is stable, so is all state that was written with it.
        committed = self._starts.of(task.source, progress)
        saved = read_saved(config, self._admin, number, progress)
        task.restore(saved, committed, progress)
        self._resume(task)
        self._tasks[number] = task
        log.info(
            "Loaded partition %d in %.2f s: %d entities, reading from offset %d.",
            *(number, time.monotonic() - started, len(task.engine), task.position),
        )
        if number == 0 and config.topics.rekeyed:
            positions = Restorer(config, number, saved).input_positions()
            ran = task.position > 0 or bool(task.engine)
            starts = self._starts.of_input(positions, ran=ran)
            topic_id = self._layout.shapes[config.topics.input].id
            pods = positions.pods if positions else not ran
            self.repartition = RepartitionTask(config, topic_id, starts, pods)
        if number == 0 and config.topics.signals:
            self._load_problems(saved)
        return [task, *self._shared()] if number == 0 else [task]

    def mend_topics(self) -> bool:
        """Create the topics that are gone. Return whether the saved state went with them."""
        if lost := self._layout.mend():
            log.warning("%s was deleted. Saving all state again.", self._config.topics.state)
            for task in self.all():
                task.save_again()
        if problems := self._workload.problems:
            problems.follow(self._layout.shapes[problems.source.topic].id)
        return lost

    def close(self) -> None:
        for number in list(self._tasks):
            self._drop(number)

    def _shared(self) -> list[Task]:
        """Return the tasks that work for all partitions."""
        return [task for task in (self.repartition, self._workload.problems) if task]

    def _load_problems(self, saved: Saved) -> None:
        config, shapes = self._config, self._layout.shapes
        task = ProblemsTask(config, shapes[config.topics.source].partitions)
        new = Committed(0, False, "", shapes[task.source.topic])
        task.restore(saved, self._starts.committed(task.source) or new)
        self._workload.problems, self.signals = task, SignalFeed(config, task)

    def _resume(self, task: DetectionTask) -> None:
        self._consumer.seek(task.source, task.position)
        self._consumer.resume(task.source)

    def _drop(self, number: int) -> None:
        self._tasks.pop(number).newcomers.close()
        if number == 0 and self.repartition:
            self.repartition.close()
            self.repartition = None
        if number == 0 and self.signals:
            self.signals.close()
            self._workload.problems = self.signals = None
