"""What pages once an operator has spoken, through the engine and the correlator."""

from collections import defaultdict
from itertools import groupby

import numpy as np
import pytest

from stream_clef.backtest.labels import Label
from stream_clef.backtest.operator import Operator
from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.feedback.book import Book
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import as_pieces
from stream_clef.records import SECOND
from stream_clef.settings.fleet import FleetSettings
from tests.support.feedback import play, said, table
from tests.support.month import DAY, HOUR, MINUTE, Server


def hours(server, problems):
    return [round((it.started_at / SECOND - server.start) / HOUR, 1) for it in problems]


def month_end_job():
    server = Server(100, step=900)
    days = np.datetime64(server.start, "s") + server.clock.astype("m8[s]")
    last = days.astype("M8[M]") != (days + np.timedelta64(1, "D")).astype("M8[M]")
    return server.job(last & (server.clock % DAY >= 22 * HOUR)), 95 * DAY + 22 * HOUR


def random_backup(cpu=28):
    server = Server(12)
    runs = server.every(DAY, DAY, 20 * MINUTE, late=3 * HOUR)
    return server.raise_by("disk", 180, runs).raise_by("cpu", cpu, runs), 11 * DAY + 4 * HOUR


def backup_whose_cpu_is_no_news_at_first():
    return random_backup(cpu=22)


@pytest.mark.parametrize(
    "case", [month_end_job, random_backup, backup_whose_cpu_is_no_news_at_first]
)
def test_one_expected_ends_the_pages_of_a_job_but_not_of_a_larger_fault(case):
    server, fault = case()
    server.job(server.between(fault, HOUR), size=3)
    first, *others = play([table(server, sends=server.clock < fault)])[1]
    assert others
    entry = said(first.started_at / SECOND + 3 * HOUR, "expected", first)
    _, *later = hours(server, play([table(server)], [entry])[1])
    assert later == [pytest.approx(fault / HOUR + 0.25, abs=0.25)]


def test_recurring_maintenance_ends_the_pages_of_a_job():
    server, fault = month_end_job()
    server.job(server.between(fault, HOUR))
    when = {"start": "2026-01-31 22:00", "duration": "2h", "repeat": "month-end"}
    entry = said(server.start - 3 * DAY, "maintenance", entities=("web",), **when)
    assert hours(server, play([table(server)], [entry])[1]) == [fault / HOUR]


def test_an_operator_keeps_a_real_fault_paging_and_a_replay_of_the_answers_agrees():
    server, starts = Server(10, step=300), [100, 112, 127, 139, 155, 166, 180, 199]
    for hour in starts:
        server.slow(hour * HOUR, 30 * MINUTE)
    for hour in 105, 145, 190:
        server.job(server.between(hour * HOUR, 30 * MINUTE))
    times = [(server.start + hour * HOUR) * SECOND for hour in starts]
    operator = Operator([Label(it, it + 1800 * SECOND) for it in times], 0, 2.0, book := Book())
    assert starts[-1] not in hours(server, play([table(server)])[1])
    alerts, problems = play([table(server)], operator=operator, book=book)
    assert hours(server, problems) == sorted([*starts, 105])
    assert operator.answers == {"expected": 1, "real": len(starts)}
    entries = book.edition.entries.values()
    waits = [
        (it.since - each.started_at) // SECOND for it, each in zip(entries, problems, strict=True)
    ]
    assert HOUR < min(waits) <= max(waits) < 1.5 * HOUR
    assert play(list(as_pieces([table(server)])), entries) == (alerts, problems)


def test_an_open_problem_ends_when_it_is_called_expected():
    server = Server(5).slow(100 * HOUR, 10 * HOUR)
    problem = play([table(server, sends=server.clock < 101 * HOUR)])[1][-1]
    assert problem.ended_at is None
    entry = said(server.start + 101 * HOUR, "expected", problem)
    last = play([table(server)], [entry])[1][-1]
    assert (last.id, last.ended_at) == (problem.id, entry.since)


def live(pieces, entries, settings):
    """Return the alerts of a service that looks for silence each minute, and restarts each hour."""
    engine, saved, alerts = Engine(settings, Tally(), book=Book(entries)), defaultdict(dict), []
    for minute, (_, group) in enumerate(groupby(pieces, lambda each: each.time)):
        engine.feed(group, minute)
        if minute < 27 * 60:
            continue
        engine.punctuate(caught_up=True)
        alerts += [alert for event in engine.take().events for alert in event.alerts]
        if minute % 60 == 30:
            old, engine = engine, Engine(settings, Tally(), book=Book(entries))
            engine.restore_clock(old.clock, old.pauses)
            for name, heard in old.heard.items():
                saved[name].update(old.save(name))
                engine.restore(name, {k: it for k, it in saved[name].items() if it}, heard)
    return alerts


@pytest.mark.parametrize(
    ("length", "upkeep", "ending"),
    [(1, False, "Over after"), (20, False, "Closed after"), (1, True, "Closed after")],
)
def test_a_problem_is_over_only_if_it_has_recovered(length, upkeep, ending):
    server = Server(4, step=300).slow(60 * HOUR, length * HOUR)
    entry = said(server.start + 60.5 * HOUR, "maintenance", entities=("web",), duration="2h")
    last = play([table(server)], [entry] * upkeep)[1][-1]
    assert last.summary.startswith(ending)
    assert [each.unmended for each in last.incidents] == [ending != "Over after"]


def test_an_entity_does_not_expire_during_maintenance():
    server = Server(1.6).slow(35 * HOUR)
    settings = EngineSettings(fleet=FleetSettings(expire_after=2 * HOUR))
    items = [table(server, sends=~server.between(30 * HOUR, 5 * HOUR)), table(Server(1.6), "db", 1)]
    pieces = sorted(as_pieces(items), key=lambda each: each.position)
    entry = said(server.start + 30 * HOUR, "maintenance", entities=("web",), duration=4 * HOUR + 5)
    alerts = live(pieces, [entry], settings)
    assert hours(server, [it for it in alerts if it.status == "firing"]) == [34, 35]


@pytest.mark.parametrize("way", ["tables", "pieces", "live"])
@pytest.mark.parametrize(
    ("silent", "story"),
    [
        ((31, 2), []),
        ((31, 5), [("firing", 34), ("recovered", 36)]),
        ((28, 4), [("firing", 28.1), ("expired", 30)]),
        ((28, 8), [("firing", 28.1), ("expired", 30), ("firing", 34), ("recovered", 36)]),
    ],
)
def test_silence_around_maintenance(silent, story, way):
    server = Server(1.6)
    sends = ~server.between(silent[0] * HOUR, silent[1] * HOUR)
    items = [table(server, sends=sends), table(server, "db", 1)]
    items = items if way == "tables" else sorted(as_pieces(items), key=lambda each: each.position)
    when = {"start": server.start + 30 * HOUR, "duration": "4h"}
    entries = [said(server.start, "maintenance", entities=("web",), **when)]
    alerts = live(items, entries, EngineSettings()) if way == "live" else play(items, entries)[0]
    stops = [it for it in alerts if it.features[0].view == "silence"]
    at = [round(((it.ended_at or it.started_at) / SECOND - server.start) / HOUR, 1) for it in stops]
    assert list(zip([it.resolution or it.status for it in stops], at, strict=True)) == story


def test_an_expected_silence_may_come_again_but_not_for_longer():
    server = Server(3)
    away = [(30, 1), (42, 1.2), (60, 3)]
    sends = ~np.any([server.between(at * HOUR, length * HOUR) for at, length in away], axis=0)
    items = [table(server, sends=sends), table(server, "db", 1)]
    first = play(items)[1][0]
    entry = said(server.start + 32 * HOUR, "expected", first)
    alerts = [it for it in play(items, [entry])[0] if it.features[0].view == "silence"]
    assert hours(server, alerts[::2]) == [30.1, 61.5]
