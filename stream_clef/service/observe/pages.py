"""The worker's problems and entities as pages."""

import threading
import time
from collections import Counter
from urllib.parse import quote

from stream_clef.detect.alert import Alert
from stream_clef.engine.results import EntityView
from stream_clef.feedback.advisor import open_maintenance
from stream_clef.feedback.entry import Entry
from stream_clef.report.entity import from_history
from stream_clef.report.features import MOST_FEATURES, feature_chart, find_features
from stream_clef.report.feedback import changes_near, entries_of, entry_line, with_changes
from stream_clef.report.html import render
from stream_clef.report.runbook import sections
from stream_clef.service.feedback.guard import OFF, Guard
from stream_clef.service.observe.health import Health
from stream_clef.service.observe.http import Request, Response
from stream_clef.service.observe.views import Views

_PAGE = 100  # Entities in the list at a time.
_MOST_VALUES = 1_000_000  # Copied for one page, while the worker waits.
_PATIENCE_SECONDS = 10


class Pages:
    """Draws from copies, and one page at a time, so that visitors cannot starve the worker."""

    def __init__(self, views: Views, health: Health) -> None:
        self._views, self._health = views, health
        self._turn, self.guard = threading.Lock(), Guard(views.config.service)

    def fleet(self, request: Request) -> Response:
        """List the entities: those that fail or are silent, those that recover, and the rest."""
        views, wanted = self._views, request.query.get("q", "")
        rows = [(view, view.state, views.open_incident(view)) for view in views.entities()]
        found = [row for row in rows if wanted.casefold() in row[0].status.entity.casefold()]
        found.sort(key=lambda row: (not _is_failing(*row), row[2] is None))
        page, pages = _page(request, len(found))
        problems = views.problems()
        return self._html(
            request,
            "fleet.html",
            problems=problems,
            open_problems=len(views.open_problems(problems)) if problems else 0,
            elsewhere=views.config.makes_problems and views.why_no_problems(),
            states=Counter(state for _, state, _ in rows),
            incidents=sum(incident is not None for *_, incident in rows),
            rows=found[(page - 1) * _PAGE : page * _PAGE],
            found=len(found),
            wanted=wanted,
            page=page,
            pages=pages,
        )

    def problem(self, request: Request) -> Response:
        id, edition = request.query.get("id", ""), self._views.book.edition
        if (problem := self._views.problem(id)) is None:
            return self.error(request, id, self._views.why_no_problem(), 404)
        return self._html(
            request,
            "outage.html",
            problem=with_changes(edition, problem, time.time_ns()),
            link=self._link,
            said=[each for each in edition.entries.values() if each.problem == id][::-1],
            changes=changes_near(edition, problem),
        )

    def feedback(self, request: Request) -> Response:
        """List what has been said, newest first, after the maintenance that is open."""
        if not self.guard.is_on:
            return self.error(request, "Feedback", OFF, 404)
        edition, now, wanted = self._views.book.edition, time.time_ns(), request.query.get("q", "")
        found = list(reversed(edition.entries.values()))
        if word := wanted.casefold():
            found = [each for each in found if word in entry_line(edition, each, now).casefold()]
        upkeep = {entry.id for entry, _ in open_maintenance(edition, now)}
        found.sort(key=lambda each: each.id not in upkeep)
        page, pages = _page(request, len(found))
        return self._html(
            request,
            "feedback.html",
            entries=found[(page - 1) * _PAGE : page * _PAGE],
            found=len(found),
            wanted=wanted,
            page=page,
            pages=pages,
            named=request.query.get("entities", ""),
            zone=self._views.config.engine.input.timezone,
            doubt=self.doubt,
        )

    def doubt(self, entry: Entry) -> str:
        """Return a warning if an entry seems to be about nobody, as after a slip in a name."""
        views = (it for task in self._views.tasks() for it in list(task.views.values()))
        if entry.incidents or any(entry.covers(it.status.entity, it.labels) for it in views):
            return ""
        return "None of the entities that this process watches has that name and those labels."

    def error(self, request: Request, title: str, text: str, status: int) -> Response:
        return self._html(request, "error.html", status, name=title, problem=text)

    def runbook(self, request: Request) -> Response:
        return self._html(request, "runbook.html", sections=sections())

    def entity(self, request: Request) -> Response:
        name = request.query.get("name", "")
        if (view := self._views.entity(name)) is None:
            problem = "This worker has no such entity. Another worker of the group may have it."
            return self.error(request, name, problem, 404)
        if self._turn.acquire(timeout=_PATIENCE_SECONDS):
            try:
                if response := self._entity(request, view):
                    return response
            finally:
                self._turn.release()
        problem = "The worker is too busy to show this entity. Try again in a moment."
        return self.error(request, name, problem, 503)

    def _entity(self, request: Request, view: EntityView) -> Response | None:
        wanted = request.query.get("feature", "")
        name, records = view.status.entity, _MOST_VALUES // max(view.status.features, 1)
        task = self._views.task_of(name)
        if task is None or (history := task.engine.history(name, records)) is None:
            return None
        report = from_history(view.status, history)
        found = find_features(history.names, wanted) if len(history.times) else []
        said = entries_of(self._views.book.edition, name, view.labels)
        episodes = sorted(report.episodes, key=lambda it: it.latest.ended_at is None)
        return self._html(
            request,
            "entity.html",
            view=view,
            partition=task.number,
            incidents=self._views.open_incidents(view),
            report=report,
            records=len(history.times),
            episodes=[(report, episode) for episode in reversed(episodes)],
            wanted=wanted,
            found=len(found),
            charts=[feature_chart(history, it, report.rates, said) for it in found[:MOST_FEATURES]],
            said=said,
        )

    def _link(self, entity: str, _: str) -> str | None:
        """Return the address of an entity, if this worker has it."""
        name = quote(entity, safe="", errors="backslashreplace")
        return f"entity?name={name}" if self._views.task_of(entity) else None

    def _html(
        self, request: Request, template: str, status: int = 200, **values: object
    ) -> Response:
        config, now = self._views.config, time.time_ns()
        page = render(
            template,
            topic=config.title,
            first_fit=config.engine.model.first_fit,
            unready=self._health.unready(),
            now=now,
            takes_feedback=self.guard.is_on,
            visitor=self.guard.visitor(request),
            edition=self._views.book.edition,
            upkeep=list(open_maintenance(self._views.book.edition, now)),
            **values,
        )
        # Inside another site's frame, a button could be pressed by a trick.
        headers = {"X-Frame-Options": "SAMEORIGIN"} if self.guard.is_on else {}
        body = page.encode(errors="backslashreplace")
        return Response(body, status, "text/html; charset=utf-8", headers)


def _page(request: Request, items: int) -> tuple[int, int]:
    """Return the number of the page to show, and how many there are."""
    pages, asked = max(-(-items // _PAGE), 1), request.query.get("page", "")
    return min(max(int(asked), 1), pages) if asked.isdecimal() and len(asked) < 10 else 1, pages


def _is_failing(view: EntityView, state: str, incident: Alert | None) -> bool:
    return state == "silent" or bool(
        incident and len(view.status.calm) < len(view.status.incidents)
    )
