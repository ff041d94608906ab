"""What an operator's word does to one detector."""

import math
from itertools import starmap

import numpy as np
import pytest

from stream_clef.detect.advice import Advice, Allowance, Hidden
from stream_clef.detect.detector import Detector
from stream_clef.detect.state import ChangeTracker
from stream_clef.records import SECOND
from stream_clef.settings.model import ModelSettings
from tests.support.month import HOUR, MINUTE, Server


def at(server, seconds):
    return (server.start + int(seconds)) * SECOND


def play(server, advice, *, restarts=False):
    """Give each advice from its second on. Return the detector, its alerts and its scores."""
    detector, batch, alerts, scores = Detector("web", ModelSettings()), server.batch(), [], []
    moments = sorted({0, *advice})
    edges = [*np.searchsorted(server.clock, moments), len(server.clock)]
    for moment, start, end in zip(moments, edges, edges[1:], strict=False):
        if restarts and start:
            parts = dict(ChangeTracker(detector).changes())
            ChangeTracker(detector := Detector("web", ModelSettings())).restore(parts)
        alerts += [
            it for it, _ in detector.advise(advice.get(moment, Advice()), at(server, moment))
        ]
        outcome = detector.process(batch.rows(start, end))
        alerts += outcome.alerts
        scores.append(outcome.scores)
    return detector, alerts, np.concatenate(scores)


def fired(server, alerts, feature="latency"):
    """Return the hours in which incidents of a feature began."""
    starts = (
        it.started_at for it in alerts if it.status == "firing" and it.features[0].name == feature
    )
    return [(each // SECOND - server.start) // HOUR for each in starts]


def test_what_is_allowed_is_no_news_but_what_is_larger_or_different_is():
    server = (
        Server(6).slow(100 * HOUR).raise_by("latency", 360, Server(6).between(110 * HOUR, 1200))
    )
    server.raise_by("latency", -55, server.between(120 * HOUR, 1200))
    server.raise_by("disk", 100, server.between(130 * HOUR, 1200))
    alerts = play(server, {0: Advice({"latency": Allowance(rise=180)})})[1]
    assert (fired(server, alerts), fired(server, alerts, "disk")) == ([110, 120], [130])
    assert fired(server, play(server, {})[1]) == [100, 110, 120]


def test_the_way_back_from_what_is_allowed_is_no_news():
    server = Server(6)
    for start in 58 * HOUR, 87 * HOUR:
        since = (server.clock - start).clip(0)
        server.raise_by("memory", -2000 * np.exp(-since / (40 * MINUTE)), since > 0)
    assert (
        fired(server, play(server, {0: Advice({"memory": Allowance(fall=3000)})})[1], "memory")
        == []
    )


def test_a_stillness_is_allowed_for_so_long():
    server = Server(6)
    server.series["latency"][server.between(100 * HOUR, HOUR)] = np.nan
    server.series["latency"][server.between(110 * HOUR, 3 * HOUR)] = np.nan
    assert fired(server, play(server, {})[1]) == [100, 110]
    allowed = Advice({"latency": Allowance(stillness=1.5 * HOUR)})
    assert fired(server, play(server, {0: allowed})[1]) == [111]


@pytest.mark.parametrize(
    "hours", [(100, 107, 119, 126, 137), (100, 124, 148, 172, 196), (60, 130, 210, 280, 350, 410)]
)
def test_a_hidden_fault_is_no_precedent_until_that_is_taken_back(hours):
    """They become habits as occasions, in the forecast, and as days."""
    server = Server(hours[-1] / 24 + 0.1, step=300)
    for hour in hours:
        server.slow(hour * HOUR)
        server.raise_by("disk", 100, server.between(hour * HOUR + 20 * MINUTE, 20 * MINUTE))
    spans = [(at(server, it * HOUR), at(server, it * HOUR + 40 * MINUTE)) for it in hours]
    hidden = tuple(Hidden(*each, ("latency",)) for each in spans)
    told = {(hour + 1) * HOUR: Advice(hidden=hidden[: n + 1]) for n, hour in enumerate(hours)}
    assert hours[-1] not in fired(server, play(server, {})[1])
    _, alerts, scores = play(server, told)
    assert fired(server, alerts) == list(hours)
    assert "disk" not in [it.name for it in alerts[-1].features]
    assert hours[-1] not in fired(
        server, play(server, told | {(hours[-1] - 1) * HOUR: Advice()})[1]
    )

    again = {moment + 40 * MINUTE: advice for moment, advice in told.items()}
    np.testing.assert_array_equal(play(server, told | again, restarts=True)[2], scores)


def test_a_pause_raises_nothing_and_teaches_nothing():
    plain, odd = Server(6), Server(6)
    odd.raise_by("latency", 500, odd.between(94 * HOUR, 4 * HOUR))
    advice = {94 * HOUR: Advice(paused=True), 98 * HOUR: Advice()}
    (_, _, expected), (_, alerts, scores) = play(plain, advice), play(odd, advice, restarts=True)
    after = plain.between(98 * HOUR)
    assert not fired(odd, alerts)
    assert scores[odd.between(95 * HOUR, HOUR)].min() > 5
    np.testing.assert_array_equal(scores[after], expected[after])


@pytest.mark.parametrize(("start", "length", "hours"), [
    (31, 9, [34]), (28, 9, [28, 34]), (28, 4, [28]),
])  # fmt: skip
def test_what_is_still_wrong_after_a_pause_fires_then(start, length, hours):
    server = Server(2).slow(start * HOUR, length * HOUR)
    alerts = play(server, {30 * HOUR: Advice(paused=True), 34 * HOUR: Advice()})[1]
    assert fired(server, alerts) == hours
    ends = [(it.ended_at, it.summary) for it in alerts if it.resolution == "expired"]
    assert ends == [(at(server, 30 * HOUR), "Maintenance has begun.")] * (start < 30)


def test_a_week_of_pause_leaves_the_forecast():
    server = Server(24, step=300, office=True)
    alerts = play(server, {336 * HOUR: Advice(paused=True), 528 * HOUR: Advice()})[1]
    assert [each for each in alerts if each.started_at >= at(server, 528 * HOUR)] == []


def test_an_accepted_incident_ends_at_once_and_stays_ended():
    server = Server(6).slow(100 * HOUR, 8 * HOUR)
    first = next(it for it in play(server, {})[1] if it.features[0].name == "latency")
    advice = Advice({"latency": Allowance(rise=180)}, accepted=frozenset([first.id]))
    alerts = play(server, {101 * HOUR: advice})[1]
    ended = next(it for it in alerts if it.id == first.id and it.ended_at)
    assert (ended.ended_at, ended.resolution) == (at(server, 101 * HOUR), "new_normal")
    assert fired(server, alerts) == [100]


def test_silence_under_advice():
    server = Server(2)
    detector, batch, hour = Detector("web", ModelSettings()), server.batch(), HOUR * SECOND
    for start, end in (0, 1000), (1120, 2000), (2120, 2880):
        detector.process(batch.rows(start, end))
    gaps = tuple((int(batch.times[row]), int(batch.times[row + 120])) for row in (1000, 2000))
    now = int(batch.times[-1])
    assert detector.patience() > 2 * HOUR
    for advice, seconds in (
        (Advice(pauses=gaps), 300),
        (Advice(hidden=tuple(starmap(Hidden, gaps))), 300),
        (Advice(pauses=gaps, silence=900), 900),
        (Advice(paused=True), math.inf),
    ):
        detector.advise(advice, now)
        assert detector.patience() == pytest.approx(seconds)

    detector.advise(Advice(pauses=(*gaps, (now, now + hour))), now + hour)
    alert, _ = detector.stop()
    assert alert.started_at == now + hour + 1
    [(ended, bulletin)] = detector.advise(Advice(accepted=frozenset([alert.id])), now + 2 * hour)
    assert ended.ended_at == bulletin.ended_at == bulletin.time == now + 2 * hour
    assert detector.patience() == math.inf


def test_a_bulletin_says_how_far_each_feature_went():
    server = Server(6).slow(100 * HOUR)
    server.raise_by("memory", -900, server.between(100 * HOUR, 20 * MINUTE))
    server.series["disk"][server.between(110 * HOUR, HOUR)] = np.nan
    server.watch()
    ends = [it.extents for it in server.outcome.bulletins if it.ended_at]
    assert [{(it.signal, it.move): it.size for it in each} for each in ends] == [
        pytest.approx({("latency", "rise"): 120, ("memory", "fall"): 900}, rel=0.1),
        pytest.approx({("disk", "stillness"): HOUR}, rel=0.1),
    ]
