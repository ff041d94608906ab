import numpy as np
import pytest

from stream_clef.records import SECOND
from stream_clef.settings.features import treatment
from tests.support.scrapes import START, scrape

BOUNDS = (0.01, 0.05, 0.1, 0.5, "+Inf")


def histogram(minute, counts, mean, name="wait_seconds", labels=""):
    series = {
        f"{name}_bucket|le={le}{labels}": minute * n for le, n in zip(BOUNDS, counts, strict=True)
    }
    total = minute * max(counts)
    return series | {f"{name}_count{labels}": total, f"{name}_sum{labels}": total * mean}


def last(from_topic, series_at, minutes=12, **settings):
    found = from_topic([scrape(n, series_at(n), instance="a") for n in range(minutes)], **settings)
    return found.records[-1][1]


def test_a_histogram_gives_a_latency_in_place_of_its_parts(from_topic):
    assert last(from_topic, lambda n: histogram(n, (0, 540, 588, 600, 600), 0.04)) == pytest.approx(
        {"wait_seconds:traffic": 10, "wait_seconds:mean": 0.04, "wait_seconds:p99": 0.3}
    )


def test_watch_keeps_buckets_and_ignore_drops_a_signal(from_topic):
    settings = {"watch": ("*le=0.1*",), "ignore": ("*:mean",)}
    found = last(from_topic, lambda n: histogram(n, (0, 540, 588, 600, 600), 0.04), **settings)
    assert list(found) == [
        "wait_seconds_bucket{le=0.1}",
        "wait_seconds:traffic",
        "wait_seconds:p99",
    ]


def test_a_setting_that_ignored_a_metric_ignores_its_signals():
    patterns = {"calls_total": {"ignore": True, "min_change": 5}}
    found = treatment("calls_total:errors{job=a}", patterns, "both")
    assert (found.ignore, found.min_change) == (True, 0)


@pytest.mark.parametrize(
    ("counts", "p99"),
    [((0, 540, 48, 12, 0), 0.3), ((0, 0, 0, 300, 600), 0.5)],
    ids=["apart", "beyond"],
)
def test_odd_buckets(from_topic, counts, p99):
    found = last(from_topic, lambda n: histogram(n, counts, 0.04))
    assert found["wait_seconds:p99"] == pytest.approx(p99)


def test_one_slow_request_is_no_tail(from_topic):
    assert (
        last(from_topic, lambda n: histogram(n, (0, 19, 19, 20, 20), 0.04))["wait_seconds:p99"]
        < 0.05
    )


def test_no_requests_have_no_latency(from_topic):
    assert last(from_topic, lambda n: histogram(7, (1, 2, 3, 4, 4), 0.04)) == {
        "wait_seconds:traffic": 0
    }


@pytest.mark.parametrize(
    ("metric", "fine", "refused", "failed"),
    [
        ("http_requests_total", "code=200", "code=404", "code=503"),
        ("traefik_service_requests_total", "code=101|protocol=websocket", "code=499", "code=502"),
        ("haproxy_backend_http_responses_total", "code=2xx", "code=4xx", "code=5xx"),
        ("nginx_ingress_controller_requests", "status=200", "status=429", "status=504"),
        ("envoy_cluster_upstream_rq_xx", *(f"envoy_response_code_class={n}" for n in (2, 4, 5))),
        (
            "grpc_server_handled_total",
            "grpc_code=OK",
            "grpc_code=NotFound",
            "grpc_code=Unavailable",
        ),
        ("rpc_total", *(f"rpc_grpc_status_code={n}" for n in (0, 16, 14))),
        (
            "istio_requests_total",
            "response_code=200|response_flags=-|destination_version=v1",
            "response_code=403|response_flags=UAEX",
            "response_code=200|grpc_response_status=14",
        ),
        (
            "http_server_requests_seconds_count",
            "status=200|outcome=SUCCESS|exception=none",
            "status=400|outcome=CLIENT_ERROR|exception=none",
            "status=500|outcome=SERVER_ERROR|exception=IOException",
        ),
    ],
)
def test_each_convention_gives_traffic_and_shares(from_topic, metric, fine, refused, failed):
    sizes = {fine: 420, refused: 120, failed: 60}
    found = last(from_topic, lambda n: {f"{metric}|{it}": n * size for it, size in sizes.items()})
    expected = {f"{metric}:traffic": 10, f"{metric}:errors": 0.1, f"{metric}:refusals": 0.2}
    assert found == pytest.approx(expected | {f"{metric}:gap_seconds": 60 / 605})


def test_a_status_that_is_no_verdict_stays_a_series(from_topic):
    assert last(from_topic, lambda n: {"cache_total|status=hit": 60 * n}) == {
        "cache_total{status=hit}": 1
    }


def shop(minute):
    failed = 60 * (minute - 10) if minute > 10 else None
    return {
        "http_requests_total|code=200|handler=/": 600 * minute,
        "http_requests_total|code=200|handler=/cart": 540 * minute,
        "http_requests_total|code=503|handler=/cart": failed,
    }


def test_the_first_errors_count_although_their_series_is_new(from_topic):
    found = from_topic([scrape(n, shop(n), instance="a", job="shop") for n in range(12)])
    before, after = (values for _, values in found.records[-2:])
    names = [f"http_requests_total:errors{{{it}job=shop}}" for it in ("", "handler=/cart,")]
    assert [[each[name] for name in names] for each in (before, after)] == [[0, 0], [0.05, 0.1]]
    words = [found.assembler.wording(it, (START + 660) * SECOND, after[it], 0) for it in names]
    assert [each.sentence for each in words] == [
        "5% of requests fail with 503, usually none",
        "10% of requests to /cart fail with 503, usually none",
    ]
    assert [each.apt for each in words] == [False, True]


def test_the_counters_of_a_new_target_do_not_start_from_zero(from_topic):
    old = [scrape(n, {"a_total": n}, instance="a", job="old") for n in range(30)]
    new = [
        scrape(n, {"a_total": 1e9 + 60 * n}, instance="a", job="new") * (n > 15) for n in range(30)
    ]
    found = from_topic(f"{first}\n{second}" for first, second in zip(old, new, strict=True))
    assert {values.get("a_total{job=new}") for _, values in found.records} == {None, 1}


def test_a_share_knows_its_sample_size_and_its_harm(from_topic):
    assembler = from_topic([scrape(n, shop(n), instance="a") for n in range(12)]).assembler
    names = ["http_requests_total:errors{handler=/}", "http_requests_total:traffic", "go_threads"]
    errors, traffic, threads = assembler.traits(names, {})
    assert (errors.tail, errors.samples) == ("upper", "http_requests_total:traffic{handler=/}")
    assert (traffic.tail, threads.weight < traffic.weight < errors.weight) == ("lower", True)


def test_a_label_does_not_lend_a_series_a_meaning(from_topic):
    name = "queue{path=/errors/latency}"
    assembler = from_topic([{"time": START, name: 1}]).assembler
    assert assembler.traits([name], {})[0].tail == "both"


def otlp(minute, shape, point, temporality):
    data = {
        "aggregationTemporality": temporality,
        "dataPoints": [point | {"timeUnixNano": (START + 60 * minute) * SECOND}],
    }
    metric = {"name": "http.server.request.duration", shape: data}
    return {"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]}


@pytest.mark.parametrize("temporality", [1, 2], ids=["delta", "cumulative"])
@pytest.mark.parametrize("shape", ["histogram", "exponentialHistogram"])
def test_opentelemetry_gives_the_quantile_of_its_values(from_topic, shape, temporality):
    values = np.random.default_rng(0).lognormal(-3, 0.7, 6000)
    bounds = 2 ** (np.arange(-80, 9) / 8)

    def point(times):
        counts = (times * np.bincount(np.searchsorted(bounds, values), minlength=90)).tolist()
        explicit = {"explicitBounds": bounds.tolist(), "bucketCounts": counts}
        sparse = {"scale": 3, "positive": {"offset": -81, "bucketCounts": counts}}
        totals = {"count": times * 6000, "sum": times * float(values.sum())}
        return totals | (explicit if shape == "histogram" else sparse)

    messages = [
        otlp(n, shape, point(n if temporality == 2 else 1), temporality) for n in range(1, 9)
    ]
    found = from_topic(messages, max_features=3).records[-1][1]
    assert found == {
        "http.server.request.duration:traffic": pytest.approx(100),
        "http.server.request.duration:gap_seconds": pytest.approx(60 / 6005),
        "http.server.request.duration:mean_seconds": pytest.approx(values.mean()),
        "http.server.request.duration:p99_seconds": pytest.approx(np.quantile(values, 0.99), 0.1),
    }


def test_a_saved_answer_may_hold_native_histograms(from_file):
    def histogram(n):
        buckets = [[0, "1", "2", str(588 * n)], [0, "2", "4", str(12 * n)]]
        return [START + 60 * n, {"count": str(600 * n), "sum": str(900 * n), "buckets": buckets}]

    series = {"metric": {"__name__": "wait_seconds"}, "histograms": [*map(histogram, range(1, 12))]}
    found = from_file([{"data": {"resultType": "matrix", "result": [series]}}])
    assert found.records[-1][1] == pytest.approx(
        {"wait_seconds:traffic": 10, "wait_seconds:mean": 1.5, "wait_seconds:p99": 3}
    )


def test_telegraf_gives_buckets_as_fields(from_topic):
    lines = [
        f"wait_seconds,host=a 0.1={588 * n},0.5={600 * n},+Inf={600 * n},"
        f"count={600 * n},sum={6 * n} {START + 60 * n}"
        for n in range(9)
    ]
    assert from_topic(lines).records[-1][1] == pytest.approx(
        {"wait_seconds:traffic": 10, "wait_seconds:mean": 0.01, "wait_seconds:p99": 0.3}
    )
