"""The HTTP server."""

import logging
import socket
import socketserver
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl

import msgspec

from stream_clef.errors import SettingsError
from stream_clef.settings.service import join_address, split_address

log = logging.getLogger(__name__)

MOST_BYTES = 65_536
"""Of a request's body."""
_DRAINED = 16 * MOST_BYTES  # Closing on unread bytes would keep the client from seeing the answer.
_SCHEMA = 1


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    query: Mapping[str, str]
    headers: Message
    peer: str
    body: bytes | None
    """None if it is too long, or of unknown length."""

    def header(self, name: str) -> str:
        return str(self.headers.get(name, "")).encode("ascii", "replace").decode().strip()


@dataclass(frozen=True, slots=True)
class Response:
    body: bytes
    status: int = 200
    content_type: str = "text/plain; charset=utf-8"
    headers: Mapping[str, str] = field(default_factory=dict)


Route = Callable[[Request], Response]


def json_response(content: dict[str, object], status: int = 200) -> Response:
    body = msgspec.json.encode({"schema": _SCHEMA, **content})
    return Response(body, status, "application/json")


class Server(socketserver.ThreadingTCPServer):
    """Answers GET and HEAD on the paths of `routes`, and POST on those of `actions`."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(
        self, listen: str, routes: Mapping[str, Route], actions: Mapping[str, Route]
    ) -> None:
        host, port = split_address(listen)
        self.routes, self.actions = routes, actions
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise SettingsError(
                f"Cannot listen on {listen}: {error.strerror}. Choose another --listen HOST:PORT."
            ) from None
        self.url = f"http://{join_address(host, self.server_address[1])}"

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10

    def do_GET(self) -> None:
        self.wfile.write(self._begin().body)

    def do_POST(self) -> None:
        self.do_GET()

    def do_HEAD(self) -> None:
        self._begin()

    def _begin(self) -> Response:
        response = self._answer()
        self.send_response(response.status)
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(response.body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        for name, value in response.headers.items():
            self.send_header(name, value)
        self.end_headers()
        return response

    def _answer(self) -> Response:
        path, _, query = self.path.partition("?")
        posted, routes, actions = self.command == "POST", self.server.routes, self.server.actions
        body, route = self._body() if posted else b"", (actions if posted else routes).get(path)
        if route is None and (path in routes or path in actions):
            allowed = "GET, HEAD" if posted else "POST"
            return Response(f"This takes {allowed}.\n".encode(), 405, headers={"Allow": allowed})
        if route is None:
            return Response(f"Not found. Try {', '.join(routes)}.\n".encode(), 404)
        try:
            fields = dict(parse_qsl(query))
            return route(Request(self.command, fields, self.headers, self.client_address[0], body))
        except Exception:
            log.exception("%s failed.", path)
            return Response(b"This failed. The worker's log says why.\n", 500)

    def _body(self) -> bytes | None:
        stated = self.headers.get("Content-Length", "")
        if "Transfer-Encoding" in self.headers or not (stated.isdecimal() and len(stated) < 19):
            return None
        body = self.rfile.read(min(int(stated), _DRAINED))
        return body if len(body) == int(stated) <= MOST_BYTES else None

    def version_string(self) -> str:
        return "stream-clef"

    def log_message(self, format: str, *args: object) -> None:
        """Probes and scrapes would drown the log."""
