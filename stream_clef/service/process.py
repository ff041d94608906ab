"""The process of `run` and of `watch`: its log, HTTP server, signals and exit status."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from typing import Protocol, TypeVar

from stream_clef.engine.engine import Engine
from stream_clef.errors import StreamClefError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats.decode import Decoder
from stream_clef.service.background import in_background
from stream_clef.service.feedback.desk import Desk, Keeper
from stream_clef.service.feedback.routes import Actions
from stream_clef.service.garbage import slow_down_collector
from stream_clef.service.observe.health import Health
from stream_clef.service.observe.http import Server
from stream_clef.service.observe.logs import start_logging
from stream_clef.service.observe.metrics import Metrics
from stream_clef.service.observe.pages import Pages
from stream_clef.service.observe.routes import make_routes
from stream_clef.service.observe.views import Setup, Views

log = logging.getLogger(__name__)

_GRACE_SECONDS = 20  # Within the 30 that Kubernetes allows by default.


class StoppedError(Exception):
    """The worker was told to stop while it waited."""


class Served(Protocol):
    views: Views
    health: Health
    metrics: Metrics
    stop: threading.Event

    @property
    def keeper(self) -> Keeper: ...


_Served = TypeVar("_Served", bound=Served)


def serve(config: Setup, make: Callable[[], _Served], work: Callable[[_Served, str], None]) -> int:
    """Run until SIGTERM or SIGINT, and return the exit status. `work` gets the server's address."""
    start_logging(config.service.log_format, config.service.log_level)
    try:
        return 0 if _serve(config, make, work) else 1
    except StreamClefError as error:
        if config.service.log_format == "plain":
            raise
        log.error("%s", error)
        return 2
    except Exception:
        log.exception("The worker failed. What it had not committed will be repeated.")
        return 1


def make_server(context: Served) -> Server:
    views, health, metrics = context.views, context.health, context.metrics
    actions = Actions(Desk(views, metrics, context.keeper), Pages(views, health), metrics)
    routes = make_routes(views, health, metrics.registry)
    return Server(views.config.service.listen, routes, actions.routes())


def _serve(
    config: Setup, make: Callable[[], _Served], work: Callable[[_Served, str], None]
) -> bool:
    """Return whether the worker stopped in time."""
    # A wrong rule or a missing extra should not wait for the first message.
    Engine(config.engine, Tally())
    Decoder(config.engine.input, Tally())
    sweeper = slow_down_collector()
    context = make()
    server = make_server(context)
    in_background(server.serve_forever, "http")
    signals: list[float] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: signals.append(time.monotonic()))
    # The work has a thread of its own, so that a rule that hangs cannot keep the process alive.
    done = in_background(lambda: work(context, server.url), "worker")
    while not wait([done], timeout=0.2).done:
        sweeper.sweep_if_due()
        if signals:
            context.stop.set()
            if len(signals) > 1 or time.monotonic() - signals[0] > _GRACE_SECONDS:
                log.error("Stopped without saving. The next worker repeats what was not saved.")
                return False
    with suppress(StoppedError):
        done.result()
    log.info("Stopped.")
    return True
