"""What the threads that serve HTTP may read of the tasks."""

from collections.abc import Sequence
from typing import Protocol

from stream_clef.detect.alert import Alert, is_historical
from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.engine.results import EntityView
from stream_clef.feedback.book import Book
from stream_clef.problems.problem import Problem
from stream_clef.service.ledger import ProblemsView
from stream_clef.settings.service import ProcessSettings


class Setup(Protocol):
    """What the configurations of `run` and `watch` have in common."""

    @property
    def service(self) -> ProcessSettings: ...
    @property
    def engine(self) -> EngineSettings: ...
    @property
    def title(self) -> str: ...
    @property
    def makes_problems(self) -> bool: ...


class Partition(Protocol):
    """Some entities. `watch` has them all in one."""

    number: int
    engine: Engine
    views: dict[str, EntityView]


class ProblemMaker(Protocol):
    view: ProblemsView


class Work(Protocol):
    @property
    def book(self) -> Book: ...
    @property
    def problems(self) -> ProblemMaker | None: ...
    def loaded(self) -> Sequence[Partition]: ...


class Views:
    """The entities of the loaded partitions, as of their last commits."""

    def __init__(self, config: Setup, workload: Work) -> None:
        self.config, self.tasks, self._workload = config, workload.loaded, workload
        self.book = workload.book

    def problems(self) -> ProblemsView | None:
        """Return the fleet's problems, if this is the worker that makes them."""
        return task.view if (task := self._workload.problems) else None

    def problem(self, id: str) -> Problem | None:
        view = self.problems() or ProblemsView()
        return next((each for each in (*view.open, *view.resolved) if each.id == id), None)

    def why_no_problem(self) -> str:
        """Say why one was not found."""
        if self.problems() is None:
            return self.why_no_problems()
        return "No such problem is open, or has ended within the last week."

    def why_no_problems(self) -> str:
        if not self.config.makes_problems:
            return "Problems are off. Add --problems-topic NAME."
        return "Problems are shown by the worker of the group that holds partition 0."

    def open_problems(self, view: ProblemsView) -> tuple[Problem, ...]:
        """Return those that are open, unless all that is known of the fleet lies in the past."""
        return () if is_historical(view.time, self.config.engine.input.max_age) else view.open

    def entities(self) -> list[EntityView]:
        """Return one view for each entity, by name."""
        views = {name: view for task in self.tasks() for name, view in task.views.copy().items()}
        return [views[entity] for entity in sorted(views)]

    def task_of(self, entity: str) -> Partition | None:
        return next((task for task in reversed(self.tasks()) if entity in task.views), None)

    def partition_of(self, entity: str) -> int | None:
        return task.number if (task := self.task_of(entity)) else None

    def entity(self, name: str) -> EntityView | None:
        return task.views.get(name) if (task := self.task_of(name)) else None

    def open_incidents(self, view: EntityView) -> tuple[Alert, ...]:
        """Return the entity's incidents, unless all that is known of it lies in the past."""
        status = view.status
        if not status.incidents or status.last_time is None:
            return ()
        old = is_historical(status.last_time, self.config.engine.input.max_age)
        return () if old else status.incidents

    def open_incident(self, view: EntityView) -> Alert | None:
        """Return the newest of them."""
        return next(reversed(self.open_incidents(view)), None)
