"""Charts of any feature against what was expected of it."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from stream_clef.detect.alert import Usual
from stream_clef.detect.results import History
from stream_clef.feedback.entry import Entry
from stream_clef.records import Floats
from stream_clef.report.axes import Tick, TimeAxis, ValueAxis, line
from stream_clef.report.names import SharedLabels
from stream_clef.text import printable
from stream_clef.units import Unit

MOST_FEATURES = 12


@dataclass(frozen=True, slots=True)
class FeatureChart:
    """Places are in percent, from the left or from the bottom."""

    name: str
    unit: Unit
    axis: ValueAxis
    values: str
    expected: str
    latest: float
    """NaN if the newest record lacks it."""
    usual: Usual | None
    """At the time of the newest record."""
    incidents: list[tuple[float, float]]
    """Those that name it."""
    times: list[Tick]
    marks: list[tuple[float, float, Entry]]
    """Its entity's changes and maintenance."""


def find_features(names: Sequence[str], wanted: str) -> list[str]:
    """Return the feature of this name, or else those that have all its words in theirs.

    >>> find_features(["load1", "load15"], "load1"), find_features(["a_in", "b_in"], "IN b")
    (['load1'], ['b_in'])
    """
    shared, words = SharedLabels.of(names), wanted.casefold().split()
    exact = [name for name in names if wanted in (name, printable(shared.drop(name)))]
    if exact or not words:
        return exact
    return [name for name in names if all(word in name.casefold() for word in words)]


def feature_chart(
    history: History, name: str, rates: Container[str], said: Sequence[Entry] = ()
) -> FeatureChart:
    column, usual = history.names.index(name), history.usual.get(name)
    time = TimeAxis(int(history.times.min()), int(history.times.max()))
    values = history.values[:, column]
    expected = np.where(np.isnan(history.scores), np.nan, history.expected[:, column])
    if name in rates:  # Rounding in the window may have taken a rate below zero.
        values, expected = values.clip(0), expected.clip(0)
    axis = ValueAxis.around(values, expected, [usual.low, usual.high] if usual else [])

    def path(numbers: Floats) -> str:
        return line(time.shares(history.times), axis.shares(numbers))

    return FeatureChart(
        name=name,
        unit=Unit.of(name, name in rates),
        axis=axis,
        values=path(values),
        expected=path(expected),
        latest=float(values[-1]),
        usual=usual,
        incidents=[
            (time.percent(alert.started_at), time.percent(alert.ended_at or time.end))
            for alert in history.alerts
            if (alert.ended_at or time.end) >= time.start
            and any(each.name == name for each in alert.features)
        ],
        times=time.ticks(9),
        marks=[
            (time.percent(start), time.percent(end), entry)
            for entry in said
            for start, end in (entry.schedule.near(time.end) if entry.start else ())
            if start <= time.end and end >= time.start
        ],
    )
