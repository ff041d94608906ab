"""Each stage of the past by itself, against a slow and obvious one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from stream_clef.detect.layouts import JUMP
from stream_clef.detect.past.forecast import HIGH, LOW, MEAN, forecast
from stream_clef.detect.past.presence import WANTS_LANE
from stream_clef.detect.past.ranking import highest, highest_hill, median
from stream_clef.detect.series import Series
from stream_clef.detect.step import update_precedents

SIZES = st.lists(st.one_of(st.integers(0, 9).map(float), st.just(np.nan)), max_size=30)
ROOM, WEDNESDAY, SATURDAY = np.zeros(96), 20_005, 20_008


highest, highest_hill, median = (njit(it.py_func) for it in (highest, highest_hill, median))
"""In the detector they are compiled only as parts of its loop."""


@settings(deadline=None)
@given(SIZES, st.integers(1, 5), st.integers(0, 6).map(float))
def test_ranks_are_those_of_a_sort(sizes, rank, least):
    ordered = sorted((each for each in sizes if each == each), reverse=True)
    assert highest(np.array(sizes), rank, least) == max([least, *ordered[rank - 1 : rank]])
    assert median(np.array(sizes), -1) == (np.median(ordered) if ordered else -1)


@pytest.mark.parametrize(
    ("hours", "tops"),
    [
        ([1, 9, 8, 9.5, 1, 1], [9.5, 0]),
        ([9, 1, 7, 1, 1.5, 1, 5], [9, 7, 5, 0]),
        ([9, 5, 8, np.nan, 3, 8], [9, 8, 0]),
    ],
)
def test_a_long_fault_is_one_occasion(hours, tops):
    ranks = range(1, len(tops) + 1)
    assert [highest_hill(np.array(hours), it, 0.5, 0.0, ROOM) for it in ranks] == tops


def precedent(hours, days):
    series = Series(100, "UTC")
    series.add(["a"])
    series.features["lane"], series.features["last"] = WANTS_LANE, 0
    series.add_lanes()
    peaks = series.archives["peaks"][0]
    peaks["hours"][JUMP], peaks["days"][JUMP] = 1, 1
    peaks["hours"][JUMP, : len(hours)], peaks["days"][JUMP, : len(days)] = hours, days
    update_precedents(series.lanes, series.archives, series.features, 1e9, ROOM)
    return series.lanes["precedents"]["sizes"][0, JUMP]


@pytest.mark.parametrize(
    ("hours", "days", "expected"),
    [
        ([], [], 1.25),
        ([50, 1, 40], [], 1.25),
        ([50, 1, 40, 1, 30], [], 30),
        ([50] * 12, [], 1.25),
        ([50] * 24, [], 62.5),
        ([], [50, 40, 30], 1.25),
        ([], [50, 40, 30, 20], 20),
    ],
)
def test_what_makes_a_precedent(hours, days, expected):
    assert precedent(hours, days) == pytest.approx(expected)


def with_jobs(today, ages):
    """Return the forecast of a slot in which a job of size 9 ran so many days ago."""

    def planes(age):
        day = np.zeros((3, 1, 96), np.float32)
        day[:, :, 16] = 9 * (age in ages)
        return day

    return forecast(today, range(1, 22), planes, 1)[16, 0, [LOW, MEAN, HIGH]].tolist()


@pytest.mark.parametrize(
    ("today", "ages", "expected"),
    [
        (WEDNESDAY, [1], [0, 0, 0]),
        (WEDNESDAY, [1, 5], [0, 0, 9]),
        (WEDNESDAY, [7, 21], [0, 0, 9]),
        (WEDNESDAY, [3, 4, 10, 11], [0, 0, 0]),
        (SATURDAY, [1, 2], [0, 0, 9]),
        (WEDNESDAY, [1, 2, 5, 6, 7, 14], [9, 9, 9]),
    ],
)
def test_which_days_shape_a_forecast(today, ages, expected):
    assert with_jobs(today, ages) == expected
