"""What must make no difference to an entity's results."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_clef.detect.detector import Detector
from stream_clef.detect.model.groups import NORMAL, WARMING
from stream_clef.settings.model import ModelSettings
from tests.support.streams import CPU, ERRORS, HEAP, NAMES, detect, server

ROWS, SMALL = 3200, {"window": 800, "refit_every": 400}


@pytest.fixture(scope="module")
def values():
    values = server(ROWS)
    values[:, ERRORS] = values[:, ERRORS].round()
    values[:700, HEAP] = values[::17, CPU] = np.nan
    values[900:1010, CPU] += 20
    return values


@pytest.fixture(scope="module")
def whole(values):
    outcome = detect(values, **SMALL)
    assert [alert.status for alert in outcome.alerts][:2] == ["firing", "resolved"]
    return outcome


@settings(max_examples=15)
@given(cuts=st.sets(st.integers(1, ROWS - 1), max_size=40))
def test_the_cut_into_batches(values, whole, cuts):
    detector, edges = Detector("web", ModelSettings(**SMALL)), [0, *sorted(cuts), ROWS]
    parts = list(map(detector.process, map(whole.batch.rows, edges, edges[1:])))
    for field in "scores", "verdicts", "extremes":
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field))
    for field in "alerts", "bulletins":
        assert sum((getattr(part, field) for part in parts), ()) == getattr(whole, field)


@settings(max_examples=15)
@given(
    order=st.permutations(range(len(NAMES))),
    powers=st.lists(st.integers(-9, 9), min_size=len(NAMES), max_size=len(NAMES)),
    shift=st.integers(-1000, 1000),
)
def test_names_order_and_units(values, whole, order, powers, shift):
    changed = ((values + shift) * 10.0 ** np.array(powers))[:, order]
    outcome = detect(changed, "hgfedcba", **SMALL)
    np.testing.assert_array_equal(outcome.verdicts, whole.verdicts)
    np.testing.assert_allclose(outcome.scores, whole.scores, rtol=0.02)
    assert outcome.alert_rows == whole.alert_rows


def test_whether_bulletins_are_wanted(whole):
    detector = Detector("web", ModelSettings(**SMALL))
    detector.incidents.detail = "none"
    outcome = detector.process(whole.batch)
    np.testing.assert_array_equal(outcome.scores, whole.scores)
    assert outcome.alerts == whole.alerts
    assert whole.bulletins
    assert not outcome.bulletins


def test_the_future(values, whole):
    np.testing.assert_array_equal(detect(values[:950], **SMALL).scores, whole.scores[:950])


def test_a_constant_or_missing_feature(values, whole):
    more = np.column_stack([values, np.full(ROWS, 7.0), np.full(ROWS, np.nan)])
    outcome = detect(more, [*NAMES, "constant", "missing"], **SMALL)
    assert not outcome.extremes[:, -2:].any()
    np.testing.assert_array_equal(outcome.verdicts, whole.verdicts)


def test_a_value_that_many_share_is_not_extreme():
    values = np.random.default_rng(0).integers(0, 3, (1000, 2))
    assert set(detect(values, "ab").verdicts) == {WARMING, NORMAL}
