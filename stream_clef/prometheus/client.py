"""Prometheus's HTTP API: retries, and errors that name their cause.

A 429, a 5xx, a broken connection or a result marked `isPartial` is tried five more times, over 15 s
or as `Retry-After` says. If the very first request cannot connect, the address is probably wrong,
so it fails at once. A result with warnings is used, and the warnings are passed on to the user.
"""

import json
import logging
import re
from collections.abc import Mapping
from time import monotonic, sleep
from typing import Any, TypeVar
from urllib.parse import urlencode

import msgspec

from stream_clef.errors import InputError
from stream_clef.prometheus.endpoint import Endpoint, Reply
from stream_clef.prometheus.errors import (
    AmbiguousError,
    PartialError,
    QueryError,
    RefusedError,
    TooMuchError,
    UnavailableError,
)
from stream_clef.settings.login import Login
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.text import printable

log = logging.getLogger(__name__)

_Data = TypeVar("_Data")

_TIMEOUT = 130  # Seconds. Longer than Prometheus's own 120, so that we get its error message.
_MOST_BYTES = 128 * 2**20
_LONGEST_ADDRESS = 4_000
_LONGEST_WAIT, _LONGEST_REST = 60.0, 10.0
_MOST_WARNINGS = 5
# How Prometheus, VictoriaMetrics, Mimir and Thanos say that a shorter range might succeed.
_TOO_MUCH = re.compile(
    r"too many (samples|points)|maximum resolution|timed out|timeout|deadline|not enough memory"
    r"|-search\.max|exceed|limit",
    re.IGNORECASE,
)
_AMBIGUOUS = re.compile(
    r"duplicate (time ?|output time)?series|many-to-many|multiple matches|same labelset",
    re.IGNORECASE,
)
_ABOUT_THE_QUERY = ("PromQL warning:", "PromQL info:")  # Other warnings are about stores.


class _Envelope(msgspec.Struct, rename="camel"):
    status: str
    data: msgspec.Raw = msgspec.Raw(b"null")
    error: str = ""
    warnings: list[str] | None = None
    infos: list[str] | None = None
    is_partial: bool = False


class Client:
    """Asks one server, one question at a time. A failure that may pass is tried `attempts` times.

    A `gentle` client leaves the server alone after each answer for as long as that took.
    """

    def __init__(
        self, settings: PrometheusSettings, attempts: int = 6, *, gentle: bool = False
    ) -> None:
        assert settings.prometheus
        self.url = settings.prometheus
        self.warnings: list[str] = []
        """The first few distinct warnings that came with the server's answers."""
        self.partial: str | None = None
        """What the server last said of a store that did not answer. Its reader clears this."""
        self.refuses = {"isPartial"}
        """The fields of an answer that raise PartialError: "isPartial", and perhaps "warnings"."""
        self.attempts, self._answered = attempts, False
        self._gentle, self._rests_until = gentle, 0.0
        self._spellings: dict[str, str | None] = {}
        login = Login.of(settings, "prometheus")
        self._endpoint = Endpoint(self.url, login, f"Prometheus at {self.url}")

    def get(
        self, route: str, shape: type[_Data], *, divisible: bool = False, **parameters: object
    ) -> _Data:
        """Return the `data` of an answer. Raises InputError, or one of its kinds in `errors`.

        A timeout is TooMuchError if the question is `divisible`, and is otherwise tried again.
        """
        for attempt in range(1, self.attempts):
            try:
                return self._ask(route, shape, parameters, divisible)
            except UnavailableError as error:
                wait = min(max(error.wait, 2 ** (attempt - 2)), _LONGEST_WAIT)
                if not self._answered:  # More likely a wrong address than an outage.
                    raise
                log.warning("%s Trying again in %.3g s.", printable(str(error)), wait)
                sleep(wait)
        return self._ask(route, shape, parameters, divisible)

    def now(self) -> float:
        """Return the server's time, which decides what it can have scraped."""
        data = self.get("query", dict[str, Any], query="time()")
        try:
            result = data["result"]  # A scalar, or in VictoriaMetrics a vector of one.
            return float(result[0]["value"][1] if isinstance(result[0], dict) else result[1])
        except (LookupError, TypeError, ValueError):
            raise self._foreign() from None

    def spell(self, label: str) -> str | None:
        """Return a label's name as this server's queries write it, or None if they cannot.

        Prometheus 3 quotes a name with dots, VictoriaMetrics need not, and Prometheus 2 has none.
        """
        if re.fullmatch(r"[A-Za-z_]\w*", label, re.ASCII):
            return label
        if label not in self._spellings:
            bare = [label] if re.fullmatch(r"[A-Za-z_][\w.]*", label) else []
            spellings = [json.dumps(label, ensure_ascii=False), *bare]
            self._spellings[label] = next(filter(self._parses, spellings), None)
        return self._spellings[label]

    def _parses(self, label: str) -> bool:
        try:
            self.get("query", dict[str, Any], query=f'count by ({label}) (up{{{label}="-"}})')
        except RefusedError:
            return False
        return True

    def _ask(
        self, route: str, shape: type[_Data], parameters: Mapping[str, object], divisible: bool
    ) -> _Data:
        reply = self._exchange(route, urlencode(parameters))
        self._answered = True
        try:
            envelope = msgspec.json.decode(reply.body, type=_Envelope)
        except (msgspec.DecodeError, UnicodeError):
            envelope = None
        if reply.status != 200 or (envelope and envelope.status != "success"):
            raise self._failure(reply, envelope, divisible)
        if envelope is None:
            if reply.body.startswith(b'{"status":"success"'):
                raise UnavailableError(f"The answer of {self.url} was cut short.")
            raise self._foreign()
        if route != "metadata":  # Metadata is optional, so a partial answer will do.
            self._heed(envelope)
        try:
            return msgspec.json.decode(envelope.data, type=shape)
        except msgspec.DecodeError:
            raise self._foreign() from None

    def _heed(self, envelope: _Envelope) -> None:
        quoted, warnings = self._endpoint.quoted, envelope.warnings or []
        about_stores = [it for it in warnings if not it.startswith(_ABOUT_THE_QUERY)]
        if envelope.is_partial or about_stores:
            cause = quoted(about_stores[0]) if about_stores else "part of it is down"
            self.partial = f"{self.url} has only a partial result: {cause}."
            if ("isPartial" if envelope.is_partial else "warnings") in self.refuses:
                raise PartialError(self.partial)
        remarks = [("warns, so the result may be incomplete", it) for it in warnings]
        for verb, said in remarks + [("remarks", it) for it in envelope.infos or ()]:
            remark = f"Prometheus {verb}: {quoted(said)}."
            if remark not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
                self.warnings.append(remark)

    def _exchange(self, route: str, form: str) -> Reply:
        if (rest := self._rests_until - monotonic()) > 0:
            sleep(rest)
        path, began = f"/api/v1/{route}", monotonic()
        body = form.encode() if len(form) > _LONGEST_ADDRESS else None
        path += "" if body else f"?{form}"
        reply = self._endpoint.exchange(path, body, {}, _TIMEOUT, _MOST_BYTES + 1)
        if self._gentle:
            self._rests_until = monotonic() + min(monotonic() - began, _LONGEST_REST)
        if len(reply.body) > _MOST_BYTES:
            raise TooMuchError(f"An answer of {self.url} is over {_MOST_BYTES >> 20} MB.")
        return reply

    def _failure(self, reply: Reply, envelope: _Envelope | None, divisible: bool) -> InputError:
        """Return the error that fits a failed request.

        An answer with no `envelope` comes from a proxy, so its text says nothing about the query.
        """
        status, headers, quoted = reply.status, reply.headers, self._endpoint.quoted
        said = quoted(envelope.error if envelope else reply.body[:4096].decode(errors="replace"))
        start = f"{self.url} answered with status {status}" + (f": {said}." if said else ".")
        if status in (401, 403):
            return InputError(
                f"{self.url} refused the login, with status {status}. Check --prometheus-user and "
                "its password, or the token, and --prometheus-tenant."
            )
        if 300 <= status < 400:
            target = quoted(re.split("[?#]", headers.get("Location", ""))[0])
            return InputError(f"{self.url} redirects to {target}. Give the API's own address.")
        if status == 404:
            return RefusedError(
                f"{self.url} has no /api/v1. Add the store's prefix, such as /prometheus."
            )
        # Test this first: such an error quotes labels, which might match the patterns below.
        if _AMBIGUOUS.search(said):
            return AmbiguousError(start)
        if status in (408, 429) or status >= 500:
            slow = status == 504 or (status >= 500 and envelope and _TOO_MUCH.search(said))
            if slow and divisible:
                return TooMuchError(start)
            wait = headers.get("Retry-After", "")
            return UnavailableError(start, float(wait) if wait.isdecimal() else 0)
        if status == 413 or _TOO_MUCH.search(said):
            return TooMuchError(start)
        return QueryError(start) if envelope else RefusedError(start)

    def _foreign(self) -> RefusedError:
        return RefusedError(f"{self.url} does not answer as Prometheus does. Check --prometheus.")
