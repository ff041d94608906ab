import numpy as np
import pytest

from stream_clef.demo import simulate_service
from stream_clef.ingest.assembly.assembler import Assembler
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Piece
from stream_clef.ingest.pods import Homes
from stream_clef.records import SECOND
from stream_clef.settings.input import InputSettings
from tests.support.scrapes import START, pod, scrape

LONG = "a-very-long-name-that-leaves-little-room-for-a-hash"


@pytest.mark.parametrize(
    ("host", "name", "entity"),
    [
        ("10.0.0.1:80", f"up{{namespace=store,pod={pod(0, 0)}}}", "store/shop"),
        (pod(0, 0), "latency", "shop"),
        (f"{pod(0, 0)}:8080", "up", "shop"),
        ("10.0.0.1:80", f"up{{pod={LONG}-7d9f8bx2k4p}}", LONG),
        ("10.0.0.1:80", "up{namespace=store,pod=db-0}", "store/db-0"),
        ("10.0.0.1:80", "up{node=n1,pod=agent-x2k4p}", "n1"),
        ("10.0.0.1:80", "up{pod=agent-x2k4p}", "10.0.0.1:80"),
        ("10.0.0.1:80", "up{pod=etcd-master}", "10.0.0.1:80"),
        ("ksm:80", f"kube_pod_container_status_restarts_total{{pod={pod(0, 0)}}}", "ksm:80"),
        ("n1", f"container_memory_rss{{pod={pod(0, 0)}}}", "n1"),
        ("web-24567", "up", "web-24567"),
    ],
)
def test_the_entity_of_a_series(host, name, entity):
    homes = Homes(InputSettings())
    placed = homes.of_series(host, name)
    assert (placed[0], homes.of_series(*placed)) == (entity, placed)
    for settings in InputSettings(entity="instance"), InputSettings(pods="apart"):
        assert Homes(settings).of_series(host, name) == (host, name)


def deploy(minutes=40, slow=None):
    """Three pods serve 30 requests a second, and are replaced one by one from minute 20 on."""
    for minute in range(minutes):
        for replica in range(3):
            release = int(minute >= 20 + 2 * replica)
            age = minute - release * (20 + 2 * replica)
            series = {
                "http_request_seconds_count|code=200": 600 * age,
                "http_request_seconds_sum|code=200": (60 if replica == slow else 12) * age,
                "jobs_total": 60 * age,
                "heap": 100 if age >= 5 or not release else 10,
            }
            target = {"instance": f"10.0.{release}.{replica}", "pod": pod(release, replica)}
            yield scrape(minute, series, namespace="store", service="shop", **target)


@pytest.mark.parametrize("settings", [{}, {"entity": "service"}, {"max_features": 4}], ids=str)
def test_a_deploy_changes_no_signal(from_topic, settings):
    found, seen = from_topic(deploy(), **settings), {}
    for _, values in found.records[10:]:
        for name, value in values.items():
            seen.setdefault(name.partition("{")[0].rpartition(":")[2], set()).add(round(value, 6))
    assert (len(found.entities), found.doubts) == (1, {})
    shares = {"errors": {0}, "refusals": {0}, "mean": {0.02}, "slowest_pod": {1}}
    totals = {"jobs_total": {3}, "traffic": {30}, "gap_seconds": {round(60 / 1805, 6)}}
    assert seen == {"heap": {100}, **totals, **shares}
    assert found.assembler.signals.releases == [((START + 1200) * SECOND, "shop")]
    assert found.assembler.signals.labels()["namespace"] == "store"


def test_an_alert_names_the_slow_pod_and_the_release(from_topic):
    found = from_topic(deploy(slow=1))
    time, values = found.records[-1]
    odd, mean = (next(it for it in values if word in it) for word in (":slowest_pod", ":mean"))
    words = [found.assembler.wording(it, int(time) * SECOND, values[it], 1) for it in (odd, mean)]
    assert words[0].sentence.startswith(f"Pod {pod(1, 1)} takes 5 times as long as its siblings")
    assert words[1].remark == f"It is mostly pod {pod(1, 1)}. A release began 19 min before."


def test_an_exporter_keeps_a_series_for_each_workload(from_topic):
    def series(minute):
        labels = f"pod={pod(minute // 10, 0)}|id=/{minute // 10}|image=shop:{minute // 10}"
        return {f"container_threads|{labels}": 7, f"container_threads|pod={pod(0, 0, 'db')}": 3}

    found = from_topic([scrape(n, series(n), instance="n1") for n in range(30)])
    assert found.entities["n1"][-1][1] == {
        "container_threads{pod=db}": 3,
        "container_threads{pod=shop}": 7,
    }


def test_the_rows_of_pods_in_a_table_are_one_entity(from_file):
    rows = [f"{START + 60 * n},{pod(0, it)},{50 + 10 * it}" for n in range(9) for it in range(3)]
    assert from_file(["time,host,latency", *rows]).entities["shop"][-1][1] == {"latency": 60}


def test_a_table_keeps_namespaces_apart(from_file):
    rows = [f"{START + 60 * n},{'ab'[it]},{pod(it, 0)},{it}" for n in range(9) for it in range(2)]
    assert list(from_file(["time,namespace,pod,latency", *rows]).entities) == ["a/shop", "b/shop"]


def test_a_new_pod_has_the_counters_that_its_elders_proved(from_topic):
    messages = [
        {"time": START + 60 * n, "host": pod(n // 50, 0), "sent": 60 * (n % 50)} for n in range(56)
    ]
    assert [values for _, values in from_topic(messages).records[-4:]] == [{"sent:rate": 1}] * 4


def test_released_state_keeps_its_pods_apart():
    name = f"load{{pod={pod(0, 0)}}}"
    old = Assembler("n1", InputSettings(), Tally()).dump()
    for pods, expected in ("auto", name), ("together", "load{pod=shop}"):
        assembler = Assembler("n1", InputSettings(pods=pods), Tally())
        assembler.load(b"\x02" + old[1:])
        assembler.load(assembler.dump())
        assembler.add(Piece("n1", START * SECOND, (name,), (1,), whole=True))
        assert assembler.take()[0].names == (expected,)


def test_signals_do_not_depend_on_batches_saves_or_absent_names():
    table = simulate_service(START * SECOND).rows(600, 700)

    def records(batches):
        rows = ((it.names, row) for it in batches for row in it.values.tolist())
        return [{k: v for k, v in zip(*row, strict=True) if v == v} for row in rows]

    (whole := Assembler("shop", InputSettings(), Tally())).add(table)
    single, saved = [], Assembler("shop", InputSettings(), Tally()).dump()
    for time, row in zip(table.times.tolist(), table.values, strict=True):
        (assembler := Assembler("shop", InputSettings(), Tally())).load(saved)
        names = tuple(np.array(table.names)[row == row].tolist())
        assembler.add(
            Piece("shop", time, names, tuple(row[row == row].tolist()), 0, True, "counter")
        )
        single, saved = single + assembler.take(), assembler.dump()
    assert records(single) == [pytest.approx(each) for each in records(whole.take())]
    assert assembler.signals.releases == whole.signals.releases != []
