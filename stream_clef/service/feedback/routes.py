"""The routes that change something: two for scripts, and one for the pages' forms."""

import logging
from collections.abc import Callable
from urllib.parse import parse_qsl

import msgspec

from stream_clef.feedback.entry import Entry
from stream_clef.feedback.saying import Author, Saying
from stream_clef.report.feedback import effect
from stream_clef.service.feedback.desk import Desk, RefusedError
from stream_clef.service.observe.http import Request, Response, Route, json_response
from stream_clef.service.observe.metrics import Metrics
from stream_clef.service.observe.pages import Pages
from stream_clef.settings.kinds import PAIRS, texts
from stream_clef.throttle import Throttle

log = logging.getLogger(__name__)


class _Retraction(msgspec.Struct, forbid_unknown_fields=True):
    id: str
    author: Author = ""


class Actions:
    def __init__(self, desk: Desk, pages: Pages, metrics: Metrics) -> None:
        self._desk, self._guard, self._pages, self._metrics = desk, pages.guard, pages, metrics
        self._throttle = Throttle()

    def routes(self) -> dict[str, Route]:
        return {
            "/feedback": self._form,
            "/api/feedback": lambda request: self._json(request, self._say),
            "/api/feedback/retract": lambda request: self._json(request, self._retract),
        }

    def _json(self, request: Request, act: Callable[[object], Entry]) -> Response:
        try:
            body = self._guard.admit(request)
            scheme, _, token = request.header("Authorization").partition(" ")
            self._guard.check(token if scheme.lower() == "bearer" else "")
            entry = act(msgspec.json.decode(body))
        except (RefusedError, ValueError, RecursionError) as error:
            refusal = self._refuse(request, error)
            return json_response({"error": str(refusal)}, refusal.status)
        return json_response({"entry": entry, "effect": self._effect(entry)})

    def _form(self, request: Request) -> Response:
        guard, headers = self._guard, {"Location": "feedback"}
        try:
            pairs = parse_qsl(guard.admit(request).decode(), errors="strict")
            fields, author = {name: it.strip() for name, it in pairs}, guard.visitor(request)
            token, name = fields.pop("token", ""), fields.pop("author", "")
            if author is None:
                guard.check(token)
                headers["Set-Cookie"] = guard.cookie(request, author := name)
            if "leave" in fields:
                headers["Set-Cookie"] = guard.cookie(request, None)
            else:
                headers["Location"] += f"#entry-{self._act(fields, author).id}"
        except (RefusedError, ValueError) as error:
            refusal = self._refuse(request, error)
            return self._pages.error(request, "Nothing was changed", str(refusal), refusal.status)
        return Response(b"", 303, headers=headers)

    def _act(self, fields: dict[str, str], author: str) -> Entry:
        if "retract" in fields:
            return self._retract({"id": fields["retract"], "author": author})
        try:
            lists = {"entities": texts().parse(fields.get("entities", ""))}
            lists["labels"] = PAIRS.parse(fields.get("labels", ""))
        except ValueError as error:
            raise ValueError(f"Labels {error}") from None
        return self._say({**fields, **lists, "author": author})

    def _say(self, content: object) -> Entry:
        return self._desk.say(msgspec.convert(content, Saying))

    def _retract(self, content: object) -> Entry:
        retraction = msgspec.convert(content, _Retraction)
        return self._desk.retract(retraction.id, retraction.author)

    def _effect(self, entry: Entry) -> str:
        return " ".join(filter(None, [effect(entry), self._pages.doubt(entry)]))

    def _refuse(self, request: Request, error: Exception) -> RefusedError:
        """The log gets only the reason, since a field may hold a token by mistake."""
        if not isinstance(error, RefusedError):
            error = RefusedError("invalid", 400, f"Cannot use this: {str(error).rstrip('.'):.300}.")
        self._metrics.refusals.labels(error.reason).inc()
        if self._throttle.allows(error.reason):
            detail = f" {error}" * (error.reason != "invalid")
            log.warning("Refused feedback from %s (%s).%s", request.peer, error.reason, detail)
        return error
