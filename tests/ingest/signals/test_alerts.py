"""What a signal's meaning does to incidents."""

import numpy as np
import pytest

from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.engine.replay import replay
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Table
from stream_clef.records import SECOND
from stream_clef.settings.input import InputSettings
from tests.support.scrapes import START, pod

MINUTES = np.arange(1500)
LATER = MINUTES >= 1200


def table(series, rows=slice(None)):
    series = {"load": np.random.default_rng(0).uniform(size=1500), **series}
    values = np.column_stack([*series.values()]).astype(float)
    return Table(
        "a", tuple(series), (START + 60 * MINUTES[rows]) * SECOND, values[rows], MINUTES[rows]
    )


def summaries(items, engine=None):
    rounds = replay(items, Engine(EngineSettings(), Tally()) if engine is None else engine, Tally())
    alerts = (it for each in rounds for event in each.results.events for it in event.alerts)
    return [each.summary for each in alerts if each.status == "firing"]


def requests(served, failed):
    return {
        "http_requests_total{code=200,job=a}": np.cumsum(np.full(1500, served) - failed),
        "http_requests_total{code=503,job=a}": np.where(MINUTES >= 1200, np.cumsum(failed), np.nan),
    }


@pytest.mark.parametrize(
    "series",
    [
        requests(2, MINUTES == 1200),
        {"go_threads": 9 + LATER},
        {f"go_memstats_{n}_bytes": 100 + MINUTES // 7 % 2 + 50 * LATER for n in range(30)},
        {"http_errors_total": np.cumsum(np.random.default_rng(1).poisson(30 * ~LATER))},
        {"disk_used_percent": 80 - 50 * LATER},
        {"probe_ssl_earliest_cert_expiry": START + 86_400 * (20 + 90 * LATER)},
        {"sent{device=veth1}": np.where(LATER, np.nan, MINUTES % 2)},
    ],
    ids=["one in two", "a thread", "a heap", "fewer errors", "a freed disk", "a renewal", "a veth"],
)
def test_no_news(series):
    assert summaries([table(series)]) == []


@pytest.mark.parametrize(
    ("series", "start"),
    [
        (requests(300, 60 * LATER), "20% of requests fail with 503, usually none."),
        (requests(2, 2 * LATER), "100% of requests fail with 503, usually none."),
        ({"threads": 9 + LATER}, "threads "),
        ({"go_threads": 9 + MINUTES // 7 % 2 + 900 * LATER}, "go_threads "),
        ({"job_errors_total": np.where(LATER, np.cumsum(60 * LATER), np.nan)}, "job_errors_total "),
    ],
    ids=["a fifth", "all of few", "unknown", "blatant", "born"],
)
def test_news(series, start):
    assert summaries([table(series)])[0].startswith(start)


def test_a_scale_out_is_no_news_and_a_dead_replica_is_named():
    random, pods, series = np.random.default_rng(1), 3 + 3 * (MINUTES >= 900), {}
    for replica in range(6):
        label, there = f"pod={pod(0, replica, 'a')}", np.where(replica < pods, 1, np.nan)
        served = random.poisson(6000 / pods)
        series[f"http_requests_total{{code=200,{label}}}"] = there * np.nancumsum(there * served)
        series[f"cpu{{{label}}}"] = there * (5 + served / 50)
        series[f"up{{{label}}}"] = there * ~(LATER & (replica == 4))
    (found,) = summaries([table(series)])
    assert (found[:3], f"pod {pod(0, 4, 'a')}" in found) == ("up ", True)


def test_series_that_are_no_longer_watched_are_not_missed():
    counts = np.cumsum(np.random.default_rng(1).poisson(300, 1500))
    series = {"wait_seconds_count": counts, "wait_seconds_sum": counts / 50}
    before = Engine(EngineSettings(input=InputSettings(watch=("wait_*",))), Tally())
    assert summaries([table(series, slice(1200))], before) == []
    assert "wait_seconds_sum" in before.statuses()[0].names
    after = Engine(EngineSettings(), Tally())
    after.restore("a", {name: part for name, part in before.save("a") if part}, 0)
    assert summaries([table(series, slice(1200, None))], after) == []


def harm(*families):
    """Each family has a name, and for each route its requests a minute and their failing share."""
    series = {}
    for name, *routes in families:
        for route, (served, share) in enumerate(routes):
            failed = round(served * share) * LATER
            series[f"{name}{{code=200,route=/{route}}}"] = np.cumsum(served - failed)
            series[f"{name}{{code=503,route=/{route}}}"] = np.cumsum(failed)
    rounds = replay([table(series)], Engine(EngineSettings(), Tally()), Tally())
    last = [it for each in rounds for it in each.results.bulletins][-1]
    assert last.symptom == "error rate is high"
    return last.harm


def test_a_service_that_passes_failures_on_is_less_suspect_than_the_one_that_fails():
    origin = harm(("http_requests_total", (600, 0.3)))
    on_one_route = harm(("http_requests_total", (600, 0.35), (1200, 0)))
    calling = harm(("http_requests_total", (600, 0.35)), ("http_client_calls_total", (600, 0.35)))
    assert origin > 1.2 * max(on_one_route, calling)


@pytest.mark.parametrize(("minutes", "incidents"), [(30, 1), (2, 0)])
def test_failures_that_go_on_never_become_a_habit_but_brief_ones_do(minutes, incidents):
    clock = np.arange(9 * 1440)
    starts = [1440 * day + 60 * hour for day, hour in enumerate([20, 3, 15, 8, 22, 11, 5, 17, 13])]
    failing = np.any([(clock >= it) & (clock < it + minutes) for it in starts], axis=0)
    served = np.random.default_rng(0).poisson(600, len(clock))
    failed = np.random.default_rng(1).binomial(served, 0.3 * failing)
    names = "http_requests_total{code=200}", "http_requests_total{code=503}"
    values = np.column_stack([served - failed, failed]).cumsum(axis=0, dtype=float)
    whole = Table("a", names, (START + 60 * clock) * SECOND, values, clock)
    earlier = summaries([whole.rows(0, 8 * 1440)])
    assert len(summaries([whole])) - len(earlier) == incidents


@pytest.mark.parametrize(("starts_in", "incidents"), [(0, 0), (300, 1)])
def test_a_release_whose_pods_never_answer_is_an_incident_at_once(starts_in, incidents):
    series = {}
    for replica in range(3):
        series[f"up{{pod={pod(0, replica, 'a')}}}"] = np.where(LATER, np.nan, 1)
        answers = 1200 + replica + starts_in <= MINUTES
        series[f"up{{pod={pod(1, replica, 'a')}}}"] = np.where(LATER, answers, np.nan)
    assert len(summaries([table(series, slice(1203))])) == incidents


@pytest.mark.parametrize(
    ("peak", "left", "found"),
    [(6000, 0.1, ["Requests are at 2"]), (6000, 0.6, []), (20, 0.1, [])],
    ids=["nine in ten", "a quiet night", "a lull among few"],
)
def test_lost_traffic_is_noticed_at_night(peak, left, found):
    clock = np.arange(5 * 1440 + 60)
    usual = peak * (0.6 - 0.4 * np.cos(2 * np.pi * clock / 1440))
    served = np.random.default_rng(0).poisson(usual * np.where(clock >= 5 * 1440, left, 1))
    values = served.cumsum(dtype=float)[:, None]
    night = Table("a", ("requests_total{code=200}",), (START + 60 * clock) * SECOND, values, clock)
    assert [each[:17] for each in summaries([night])] == found


def test_the_percentiles_of_one_latency_are_one_symptom_and_count_once():
    def last(*names):
        series = dict.fromkeys(names, 5 + MINUTES % 3 + 50 * LATER)
        rounds = replay([table(series, slice(1210))], Engine(EngineSettings(), Tally()), Tally())
        return [it for each in rounds for it in each.results.bulletins][-1]

    one, many = last("latency_p99"), last("latency_p50", "latency_Average", "latency{quantile=1}")
    assert (many.symptom, many.harm) == (one.symptom, pytest.approx(one.harm))
