"""One entity's incidents: from the events of the compiled loop to explained alerts."""

from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.alert import Alert, Finding, Resolution
from stream_clef.detect.incidents.explain import company, describe, in_order, nearest_group
from stream_clef.detect.incidents.rise import CALMED, FIRED, FREE, OPEN, OVERDUE
from stream_clef.detect.incidents.summary import firing_summary, resolved_summary
from stream_clef.detect.layouts import INCIDENT, Rows
from stream_clef.detect.model.deviation import accept_change
from stream_clef.detect.model.fit import Model
from stream_clef.detect.series import Series
from stream_clef.detect.signal import Signal, signal_of
from stream_clef.records import SECOND

_LISTED, _LEAST_SHARE = 10, 0.05  # Features in an alert.
_REMEMBERED = 10  # Resolved incidents kept for pictures.


class Incidents:
    """Writes the alerts of the incidents that have opened or closed."""

    def __init__(self, entity: str) -> None:
        self.entity = entity
        self.places: Rows = np.zeros(tuning.MOST_OPEN, INCIDENT)
        self.recent: tuple[Alert, ...] = ()
        """The latest alert of each open or recent incident, oldest first."""
        self.open: tuple[Alert, ...] = ()
        self.rates: Callable[[], Container[str]] = tuple
        """Gives the names of the features that are rates."""

    def announce(
        self, series: Series, model: Model, works: Rows
    ) -> tuple[list[Alert], list[Signal]]:
        """Act on the newest record, whose lanes are in `works`."""
        alerts, signals, stream = [], [], series.stream
        entity = float(stream["interval"]), series.born
        due = [(state, place) for place, state in enumerate(self.places["state"].tolist())]
        for _, place in sorted((each for each in due if each[0] > OPEN), reverse=True):
            incident = self.places[place]
            if incident["state"] in (FIRED, CALMED, OVERDUE):
                act = self._fire if incident["state"] == FIRED else self._end
                alerts.append(alert := act(series, model, works, place))
            else:
                alert, incident["state"] = self._firing(place), OPEN
            sizes = float(incident["size_1"]), float(incident["size_3"])
            incident["told_1"], incident["told_3"] = sizes
            signals.append(signal_of(alert, int(stream["time"]), sizes, *entity))
        return alerts, signals

    def expire(self, series: Series, model: Model) -> tuple[Alert, ...]:
        """Close every open incident at the newest record."""
        places = np.flatnonzero(self.places["state"]).tolist()
        time = int(series.stream["time"])
        return tuple(self._resolve(series, model, place, "expired", time) for place in places)

    def remember(self, *alerts: Alert) -> None:
        latest = {each.started_at: each for each in (*self.recent, *alerts)}.values()
        self.open = tuple(each for each in latest if each.ended_at is None)
        ended = [each for each in latest if each.ended_at is not None][-_REMEMBERED:]
        self.recent = tuple(sorted([*ended, *self.open], key=lambda each: each.started_at))

    def _firing(self, place: int) -> Alert:
        return next(each for each in self.open if each.started_at == self.places[place]["started"])

    def _fire(self, series: Series, model: Model, works: Rows, place: int) -> Alert:
        incident, findings = self.places[place], []
        leading = _leading(series, place, self.rates())
        for number, finding in leading.items():
            kinds, quiet = company(model, works, number, list(leading))
            if "sudden_change" in finding.kinds:
                finding = replace(finding, expected=float(series.lanes["before"][number]))
            kinds += finding.kinds
            findings.append(replace(finding, kinds=in_order(kinds), quiet_partners=quiet))
        incident["state"] = OPEN
        alert = Alert(
            entity=self.entity,
            status="firing",
            started_at=int(incident["started"]),
            ended_at=None,
            score=float(incident["peak"]),
            threshold=float(incident["threshold"]),
            summary=firing_summary(findings),
            kinds=in_order([kind for each in findings for kind in each.kinds]),
            features=tuple(findings),
            nearest_group=nearest_group(model, findings),
        )
        self.remember(alert)
        return alert

    def _end(self, series: Series, model: Model, works: Rows, place: int) -> Alert:
        """Close an incident. Those of its lanes that have not come back stay where they are."""
        incident, time, stayed = self.places[place], int(series.stream["time"]), []
        for number in np.flatnonzero(series.lanes["incident"] == place).tolist():
            lane, work, spread = series.lanes[number], works[number], model.fits["spread"][number]
            far = tuning.STAYED * spread / work["shrink"]
            away = min(lane["side"] * lane["smooth"], lane["side"] * (work["away"] + lane["drift"]))
            lane["level"] -= lane["drift"]
            if away > far or (incident["state"] == OVERDUE and lane["hot_at"] == time):
                stayed.append(number)
        led = next(iter(_leading(series, place, self.rates())), None) in stayed
        if not led and incident["calm_from"] <= time:
            alert = self._resolve(series, model, place, "recovered", int(incident["calm_from"]))
        else:
            alert = self._resolve(series, model, place, "new_normal", time)
        for number in stayed:
            lane = series.lanes[number]
            if works["value"][number] != works["value"][number]:
                series.features["gone"][lane["column"]] = 1
            elif accept_change(
                lane, works["value"][number], float(model.fits["spread"][number]), time
            ):
                lane["since"] = series.records
        return alert

    def _resolve(
        self, series: Series, model: Model, place: int, resolution: Resolution, time: int
    ) -> Alert:
        incident, firing = self.places[place], self._firing(place)
        first = {each.name: each for each in firing.features}
        findings = [
            _worse(each, first.get(each.name))
            for each in _leading(series, place, self.rates()).values()
        ]
        if not findings or firing.features[0].name not in series.lane_names:  # It is now ignored.
            findings = list(firing.features)
        time = max(time, firing.started_at)
        alert = replace(
            firing,
            status="resolved",
            ended_at=time,
            score=float(incident["peak"]),
            summary=resolved_summary(findings, resolution, (time - firing.started_at) / SECOND),
            kinds=in_order([kind for each in findings for kind in each.kinds]),
            features=tuple(findings),
            nearest_group=nearest_group(model, findings),
            resolution=resolution,
            closed_at=max(time, int(series.stream["time"])),
        )
        for field in "incident", "charged_to":
            series.lanes[field][series.lanes[field] == place] = -1
        incident["state"] = FREE
        self.remember(alert)
        return alert


def _leading(series: Series, place: int, rates: Container[str]) -> dict[int, Finding]:
    """Return an incident's leading lanes, by their share of it so far."""
    lanes = series.lanes
    totals = lanes["total"] * (lanes["charged_to"] == place)
    shares = totals / (totals.sum() or 1)
    order = np.argsort(-shares.round(9), kind="stable")[:_LISTED].tolist()
    leading = [
        each for each in order if shares[each] >= min(_LEAST_SHARE, shares[order[0]] / 2) > 0
    ]
    return {number: describe(series, number, float(shares[number]), rates) for number in leading}


def _worse(worst: Finding, first: Finding | None) -> Finding:
    """Add what the firing alert said. A lane that recovered and came back has forgotten that."""
    if first is None:
        return worst
    sign = 1 if first.tail == "upper" else -1
    if sign * first.value > sign * worst.value or first.tail != worst.tail:
        worst = replace(first, share=worst.share)
    kinds = in_order([*first.kinds, *worst.kinds])
    return replace(worst, kinds=kinds, quiet_partners=first.quiet_partners)
