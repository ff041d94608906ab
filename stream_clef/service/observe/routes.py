"""Pages, metrics, health and the JSON routes."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, generate_latest

from stream_clef.engine.results import EntityView
from stream_clef.records import format_time
from stream_clef.service.feedback.desk import STARTING
from stream_clef.service.feedback.guard import OFF
from stream_clef.service.observe.health import Health
from stream_clef.service.observe.http import Request, Response, Route, json_response
from stream_clef.service.observe.pages import Pages
from stream_clef.service.observe.views import Views

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Describe = Callable[[Views, EntityView], Iterator[object]]


def make_routes(views: Views, health: Health, registry: CollectorRegistry) -> dict[str, Route]:
    pages = Pages(views, health)
    return {
        "/": pages.fleet,
        "/entity": pages.entity,
        "/problem": pages.problem,
        "/feedback": pages.feedback,
        "/runbook": pages.runbook,
        "/metrics": lambda _: Response(generate_latest(registry), content_type=_METRICS_TYPE),
        "/healthz": lambda _: _check(health.unhealthy()),
        "/readyz": lambda _: _check(health.unready()),
        "/api/entities": _listing(views, "entities", _entity),
        "/api/groups": _listing(views, "groups", _groups),
        "/api/incidents": _listing(views, "incidents", _incident),
        "/api/problems": lambda _: _problems(views),
        "/api/feedback": lambda _: _feedback(views),
    }


def _check(problem: str | None) -> Response:
    return Response(f"{problem}\n".encode(), 503) if problem else Response(b"ok\n")


def _listing(views: Views, name: str, describe: _Describe) -> Route:
    def route(request: Request) -> Response:
        query = request.query
        if "entity" not in query:
            chosen = views.entities()
        elif view := views.entity(query["entity"]):
            chosen = [view]
        else:
            return json_response({"error": "This worker has no such entity."}, 404)
        return json_response({name: [each for view in chosen for each in describe(views, view)]})

    return route


def _problems(views: Views) -> Response:
    if (view := views.problems()) is None:
        return json_response({"error": views.why_no_problems()}, 404)
    max_age = views.config.engine.input.max_age
    return json_response(
        {"problems": [each.to_dict(max_age) for each in (*view.open, *view.resolved)]}
    )


def _feedback(views: Views) -> Response:
    if not views.config.service.takes_feedback:
        return json_response({"error": OFF}, 404)
    if not views.book.loaded:  # An export must not seem complete.
        return json_response({"error": STARTING}, 503)
    return json_response({"entries": list(views.book.edition.entries.values())})


def _entity(views: Views, view: EntityView) -> Iterator[object]:
    status, incident = view.status, views.open_incident(view)
    yield {
        "entity": status.entity,
        "partition": views.partition_of(status.entity),
        "state": view.state,
        "records": status.records,
        "warmup": status.warmup,
        "features": status.features,
        "groups": len(status.groups),
        "last_time": None if status.last_time is None else format_time(status.last_time),
        "score": status.score,
        "threshold": status.threshold,
        "incident": incident.id if incident else None,
    }


def _groups(views: Views, view: EntityView) -> Iterator[object]:
    for group in view.status.groups:
        yield {
            "entity": view.status.entity,
            "features": [item.name for item in group],
            "tails": [item.tail for item in group],
        }


def _incident(views: Views, view: EntityView) -> Iterator[object]:
    for incident in views.open_incidents(view):
        yield incident.to_dict(views.config.engine.input.max_age)
