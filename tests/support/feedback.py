"""Feedback made by hand, and replays that follow it."""

from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.engine.replay import replay
from stream_clef.feedback.book import Book
from stream_clef.feedback.entry import GRACE
from stream_clef.feedback.saying import Saying, entry_of
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Table
from stream_clef.problems.correlator import find_problems
from stream_clef.problems.problem import latest
from stream_clef.records import SECOND
from stream_clef.settings.input import InputSettings

TOKEN = "a-token-for-tests-only"


def said(second, kind, problem=None, zone="UTC", **fields):
    """Return an entry that holds from this second on."""
    saying = Saying(kind, problem=problem.id if problem else "", **fields)
    now = round(second * SECOND) - GRACE
    return entry_of(saying, now, lambda _: problem, InputSettings(timezone=zone))


def table(server, name="web", place=0, sends=None):
    batch, rows = server.batch(name), slice(None) if sends is None else sends
    return Table(
        name, batch.names, batch.times[rows], batch.values[rows], 4 * batch.positions[rows] + place
    )


def play(items, entries=(), operator=None, book=None):
    """Return the alerts, and each problem as it last stood."""
    engine = Engine(EngineSettings(), Tally(), detail="words", book=book or Book(entries))
    alerts, bulletins = [], []
    for each in replay(operator.paced(items) if operator else items, engine, Tally()):
        alerts += [alert for event in each.results.events for alert in event.alerts]
        bulletins += each.results.bulletins
        if operator:
            operator.hear(each.results.bulletins)
    end = max(each.last_time for each in engine.statuses())
    return alerts, list(latest(find_problems(bulletins, 2.0, end)).values())
