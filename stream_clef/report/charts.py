"""The geometry of score charts and of traces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stream_clef.detect.alert import Alert
from stream_clef.detect.layouts import Rows
from stream_clef.records import Floats
from stream_clef.report.axes import HEIGHT, WIDTH, Tick, TimeAxis, ValueAxis, line
from stream_clef.report.episode import Trace
from stream_clef.report.timeline import thin
from stream_clef.units import short

_CEILING = 30  # Times the typical threshold. One huge spike should not flatten all else.
_PIN = 1.6  # The width of a numbered pin, in percent.


@dataclass(frozen=True, slots=True)
class ScoreChart:
    area: str
    score: str
    threshold: str
    alerting: str
    warming: tuple[float, float] | None
    """From where to where there was no score yet, in percent."""


class ScoreAxes:
    """One time axis and one logarithmic score axis, which all charts of a page share."""

    def __init__(self, timelines: Sequence[Rows]) -> None:
        points = np.concatenate(timelines)
        self.time = TimeAxis(int(points["time"].min()), int(points["time"].max()))
        scored = points[~np.isnan(points["score"])]
        self._low, self.ceiling, self.clipped = 1.0, 30.0, False
        if len(scored):
            typical, highest = max(np.median(scored["threshold"]), 1), scored["score"].max()
            self._low = float(np.clip(0.7 * np.quantile(scored["score"], 0.02), 0.5, typical / 2))
            self.ceiling = float(np.clip(1.3 * highest, 2 * typical, _CEILING * typical))
            self.clipped = bool(highest > self.ceiling)

    def ticks(self, dense: bool) -> list[Tick]:
        powers = range(math.ceil(math.log10(self.ceiling)))
        digits = (1, 2, 5) if dense else (1, 3)
        levels = np.array([digit * 10.0**power for power in powers for digit in digits])
        return [
            Tick(round(100 * share, 1), short(level))
            for level, share in zip(levels.tolist(), self._shares(levels).tolist(), strict=True)
            if 0.04 < share < 0.96
        ]

    def chart(self, points: Rows, most: int) -> ScoreChart:
        points = thin(points, most)[0]
        across, scores = self.time.shares(points["time"]), self._shares(points["score"])
        edges = np.flatnonzero(np.diff(points["alerting"], prepend=False, append=False))
        places = (across[np.minimum(edges, len(across) - 1)] * WIDTH).round().astype(int)
        cold = int(np.logical_and.accumulate(np.isnan(scores)).sum())
        warming = np.round(100 * across[[0, min(cold, len(across) - 1)]], 2).tolist()
        return ScoreChart(
            area=line(across, scores, floor=True),
            score=line(across, scores),
            threshold=line(across, self._shares(points["threshold"])),
            alerting="".join(
                f"M{left} 0H{right}V{HEIGHT}H{left}z" for left, right in places.reshape(-1, 2)
            ),
            warming=(warming[0], warming[1]) if cold else None,
        )

    def _shares(self, scores: Floats) -> Floats:
        shares: Floats = np.log(np.clip(scores, self._low, self.ceiling) / self._low)
        return shares / math.log(self.ceiling / self._low)


@dataclass(frozen=True, slots=True)
class TraceChart:
    """Places are in percent, from the left or from the bottom."""

    path: str
    usual: tuple[float, float]
    incident: tuple[float, float]
    mark: tuple[float, float, float] | None
    """Where the caption's value was, its height, and the height of what was expected."""
    times: list[Tick]
    axis: ValueAxis
    absent: tuple[float, float] | None
    """From a missing feature's last value to its next."""


def trace_chart(trace: Trace, alert: Alert) -> TraceChart:
    time, axis = TimeAxis(int(trace.times[0]), int(trace.times[-1])), ValueAxis(*trace.extent)
    # The line runs through each span's least and most, if they differ.
    distinct = np.column_stack([np.ones(len(trace.times), bool), np.less(*trace.bounds)]).ravel()
    across = time.shares(trace.times).repeat(2)[distinct]
    end = time.end if alert.ended_at is None else alert.ended_at
    finding, mark, absent = None if trace.stalled else trace.finding, None, None
    if trace.stalled == "missing":
        present = trace.times[~np.isnan(trace.bounds[0])]
        last = present[present < alert.started_at].max(initial=time.start)
        back = present[present > alert.started_at].min(initial=time.end)
        absent = time.percent(int(last)), time.percent(int(back))
    elif finding and (at := _time_of(finding.value, trace, alert)) is not None:
        mark = time.percent(at), axis.percent(finding.value), axis.percent(finding.expected)
    return TraceChart(
        path=line(across, axis.shares(trace.bounds.T.ravel()[distinct])),
        usual=(axis.percent(trace.usual.low), axis.percent(trace.usual.high)),
        incident=(time.percent(alert.started_at), time.percent(end)),
        mark=mark,
        times=time.ticks(4),
        axis=axis,
        absent=absent,
    )


def _time_of(value: float, trace: Trace, alert: Alert) -> int | None:
    """Return when a trace had a value: as near the incident's start as can be."""
    times = trace.times[(trace.bounds[0] <= value) & (value <= trace.bounds[1])].tolist()
    return min(times, key=lambda time: abs(time - alert.started_at), default=None)


def stack(axis: TimeAxis, alerts: Sequence[Alert]) -> list[int]:
    """Give each alert's numbered pin the highest row in which it covers no other."""
    places = [axis.percent(alert.started_at) for alert in alerts]
    rows: list[int] = []
    for place in places:
        taken = {row for other, row in zip(places, rows, strict=False) if abs(other - place) < _PIN}
        rows.append(min(set(range(len(places))) - taken))
    return rows
