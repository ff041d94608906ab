"""The compiled score and verdict, against a plain reading of docs/score.md."""

import numpy as np
import pytest

from stream_clef.detect.alert import Item
from stream_clef.detect.detector import Detector
from stream_clef.detect.layouts import copied
from stream_clef.detect.model.groups import VERDICTS
from stream_clef.detect.window import DEVIATIONS
from stream_clef.settings.model import ModelSettings
from tests.support.streams import CPU, ERRORS, HEAP, LOAD, NAMES, batch, detect, server

PAST, MORE, K = 2000, 200, 40


@pytest.fixture(scope="module")
def run():
    """A detector just after a refit; and for each further record, the state before and after."""
    values = server(PAST + MORE)
    values[:, HEAP] += 5 * np.sin(np.arange(len(values)) * 2 * np.pi / 288)
    values[PAST + 100, CPU] += 9
    values[PAST + 151, [CPU, ERRORS]] += 5
    values[PAST + 170 : PAST + 180, LOAD] += 9
    detector = Detector("web", ModelSettings(k=K, incidents_per_day=0.0001))
    detector.process(batch(values[:PAST], step=300))
    detector.refit()
    series, steps = detector.series, []
    window = series.window.deviations(series.lane_names, np.zeros(8), 0)
    for row in range(PAST, len(values)):
        before = copied(series.lanes), float(series.stream["strictness"])
        outcome = detector.process(batch(values[row : row + 1], start=row, step=300))
        deviations = series.window.open[row - PAST, DEVIATIONS].copy()
        steps.append((row, values[row], *before, series.days.table, deviations, outcome))
    return detector.model, window, steps


def plain_verdict(model, deviations, strictness):
    extreme = set()
    for name, fit, deviation in zip(model.names, model.fits, deviations, strict=True):
        if deviation > fit["high"] + strictness * fit["high_excess"]:
            extreme.add(Item(name, "upper"))
        if -deviation > fit["low"] + strictness * fit["low_excess"]:
            extreme.add(Item(name, "lower"))
    if not extreme:
        return "normal"
    fits = len(extreme) == 1 or any(extreme <= set(group) for group in model.groups)
    return "expected" if fits else "unexpected"


def nearest(*distances):
    return np.take_along_axis(np.array(distances), np.abs(distances).argmin(axis=0)[None], 0)[0]


def plain_score(model, row, values, lanes, table):
    minute, levels, fits = row * 5 % 1440, lanes["levels"], model.fits
    centre = np.array([np.interp(minute, np.arange(96) * 15 + 7.5, it) for it in table[:, :, 1].T])
    near = table[np.clip([(minute - 5) // 15, (minute + 5) // 15], 0, 95)]
    low, high = np.minimum(near[:, :, 0].min(0), centre), np.maximum(near[:, :, 2].max(0), centre)
    recent = [levels[name] for name in ("day", "hour", "day_before")]
    beyond = [values - np.clip(values, level + low, level + high) for level in recent]
    jump, level = nearest(*beyond), np.choose(np.abs(beyond).argmin(axis=0), recent)
    shift = nearest(levels["quarter"] - levels["day"], levels["quarter"] - levels["day_before"])
    shift = np.clip(shift, np.minimum(2 * beyond[0], 0), np.maximum(2 * beyond[0], 0))
    plain = values - centre - level
    heights = np.log1p(2 * np.maximum([plain, -plain], 0) / fits["unit"]).T.ravel()
    total = 0
    for lane, fit, own, slow in zip(lanes, fits, jump, shift, strict=True):
        side, sizes, votes, apart = int(own < 0), lane["precedents"]["sizes"], (2, 2), 0
        if fit["weights"][side].any():
            n = fit["company"][side]
            votes = min(1, 8 / n), 1 / n
            predicted = fit["weights"][side] @ heights[fit["partners"][side]]
            apart = max(np.log1p(2 * abs(own) / fit["unit"]) - predicted, 0)
            if abs(own) > 4 * sizes[0] and apart:
                votes = votes[0], 1 / n + (2 - 1 / n) * apart / (apart + predicted)
        j, s, a = np.minimum(np.abs([own, slow, apart]) / sizes[[0, 1, 3]], 10) ** 3
        a = min(a, (abs(own) / lane["precedents"]["spread"]) ** 3)
        within, whole = np.log1p(min(j, 1) + s / 2), np.log1p(j + s / 2)
        fresh = np.dot(votes, [within, whole - within]) + 4 * fit["bond"][side] * np.log1p(a)
        total += 0.65 * fresh + 0.35 * (0.88 * lane["evidence"]["average"] + 0.12 * fresh)
    return total


def test_at_most_k_deviations_of_the_window_lie_in_a_tail(run):
    model, window, _ = run
    counts = [(window > model.fits["high"][:, None]), (-window > model.fits["low"][:, None])]
    counts = np.sum(counts, axis=2)
    assert counts.max() <= K
    assert np.median(counts) > 0.8 * K


def test_verdicts_follow_their_definition(run):
    model, _, steps = run
    verdicts = [VERDICTS[outcome.verdicts[0]] for *_, outcome in steps]
    assert verdicts == [plain_verdict(model, step[5], step[3]) for step in steps]
    assert set(verdicts) == {"normal", "expected", "unexpected"}


def test_scores_follow_the_formula(run):
    model, _, steps = run
    steps = [step for step in steps if step[0] % 288]  # At midnight the levels move first.
    expected = [plain_score(model, *step[:3], step[4]) for step in steps]
    assert [step[-1].scores[0] for step in steps] == pytest.approx(expected, rel=1e-3)
    assert max(expected) > 5 * np.median(expected)


def faulty():
    values = np.random.default_rng(0).standard_t(2, (9000, len(NAMES)))
    values[5000:5400, CPU] += 300
    return values


@pytest.mark.parametrize("seed", range(8))
def test_a_member_that_soars_alone_counts_as_much_as_a_feature_in_no_group(seed):
    scores = []
    for column in CPU, ERRORS:
        values = server(1601, seed)
        values[-1, LOAD] = 50
        values[-1, column] += 200
        scores.append(detect(values).scores[-1])
    assert scores[0] > 0.9 * scores[1]


def test_no_score_exceeds_its_threshold_unless_features_enter_an_incident():
    outcome = detect(faulty())
    over = set(np.flatnonzero(outcome.scores > outcome.thresholds * 1.00001).tolist())
    pairs = zip(outcome.alert_rows, outcome.alerts, strict=True)
    fired = {row: alert for row, alert in pairs if alert.status == "firing"}
    assert len(fired) > 3
    assert set(fired) <= over
    assert outcome.alerting[sorted(over)].all()
    assert all(it.threshold == outcome.thresholds[row] for row, it in fired.items())


def test_incidents_change_nothing_that_is_learned():
    loud, quiet = (
        Detector("web", ModelSettings(incidents_per_day=budget, max_incident=longest))
        for budget, longest in ((100, "10m"), (0.1, "12h"))
    )
    many, few = (len(each.process(batch(faulty())).alerts) for each in (loud, quiet))
    assert many > 5 * few
    for stage in "levels", "motion", "precedents", "evidence":
        np.testing.assert_array_equal(loud.series.lanes[stage], quiet.series.lanes[stage])
    assert loud.series.archives.tobytes() == quiet.series.archives.tobytes()
    assert loud.model.fits.tobytes() == quiet.model.fits.tobytes()
