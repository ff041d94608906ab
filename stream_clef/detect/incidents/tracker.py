"""One entity's incidents: from the events of the compiled loop to explained alerts."""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from msgspec import structs

from stream_clef.detect import tuning
from stream_clef.detect.alert import Alert, Finding, Resolution
from stream_clef.detect.bulletin import Bulletin, Detail, bulletin_of
from stream_clef.detect.incidents.drawing import draw
from stream_clef.detect.incidents.explain import (
    at_onset,
    describe,
    extents,
    in_order,
    nearest_group,
)
from stream_clef.detect.incidents.follow import (
    CALMED,
    FIRED,
    FREE,
    GROWN,
    HOT,
    INCIDENT,
    MOST_OPEN,
    OPEN,
)
from stream_clef.detect.incidents.holds import MUTED, NONE, rewind
from stream_clef.detect.incidents.stopped import bulletin as stop_bulletin
from stream_clef.detect.incidents.stopped import ended, is_stop
from stream_clef.detect.incidents.summary import firing_summary, headline, resolved_summary
from stream_clef.detect.layouts import Rows
from stream_clef.detect.model.fit import Model
from stream_clef.detect.past.forecast import MEAN
from stream_clef.detect.score.views import lasting_records
from stream_clef.detect.series import Series
from stream_clef.records import SECOND, Integers, Wording

_LISTED, _LEAST_SHARE = 10, 0.05  # Features in an alert.
_REMEMBERED = 10  # Resolved incidents kept for pictures.


class Incidents:
    """Writes the alerts of the incidents that have opened or closed."""

    def __init__(self, entity: str) -> None:
        self.entity = entity
        self.places: Rows = np.zeros(MOST_OPEN, INCIDENT)
        self.recent: tuple[Alert, ...] = ()
        """The latest alert of each open or recent incident, oldest first."""
        self.open: tuple[Alert, ...] = ()
        self.rates: Callable[[], Container[str]] = tuple
        """Gives the names of the features that are rates."""
        self.wording: Callable[[str, int, float, float], Wording] = lambda it, *_: Wording(it, it)
        """Gives the words for a feature, at a time, with its value and its usual one."""
        self.context: Callable[[int], tuple[dict[str, str], int]] = lambda _: ({}, 0)
        """Gives the entity's labels, and its release just before a time or 0."""
        self.detail: Detail = "words"

    def announce(
        self, series: Series, model: Model, works: Rows
    ) -> tuple[list[Alert], list[Bulletin]]:
        """Act on the newest record, whose lanes are in `works`."""
        alerts, bulletins = [], []
        due = [(state, place) for place, state in enumerate(self.places["state"].tolist())]
        for state, place in sorted((each for each in due if each[0] > OPEN), reverse=True):
            if state == FIRED:
                alerts.append(self._fire(series, model, works, place))
            if self.detail != "none":
                found = (
                    alerts[-1].features if state == FIRED else self._so_far(series, model, place)
                )
                bulletins.append(self._bulletin(series, model, place, [*found]))
            if state in (FIRED, GROWN):
                self.places[place]["state"] = OPEN
                continue
            alerts.append(self._end(series, model, place))
            if self.detail != "none":
                bulletins[-1] = bulletins[-1].ended_by(alerts[-1])
        return alerts, bulletins

    def placed(self, bulletin: Bulletin) -> Bulletin:
        """Add what is known of the entity."""
        labels, released_at = self.context(bulletin.started_at)
        return structs.replace(bulletin, labels=tuple(labels.items()), released_at=released_at)

    @property
    def calm(self) -> frozenset[int]:
        """The starts of the open incidents that only wait to see whether they are over."""
        places = self.places[["state", "started", "calm_from"]].tolist() if self.open else []
        return frozenset(start for state, start, since in places if state and since != HOT)

    def renumber(self, lanes: Integers) -> None:
        """Follow a change that has left only these lanes."""
        numbers = {old: new for new, old in enumerate(lanes.tolist())}
        self.places["lead"] = [numbers.get(each, NONE) for each in self.places["lead"].tolist()]

    def expire(self, series: Series, model: Model) -> tuple[Alert, ...]:
        """Close every open incident at the newest record."""
        places = np.flatnonzero(self.places["state"]).tolist()
        time = int(series.clock["time"])
        alerts = [
            self._resolve(series, model, it, self._so_far(series, model, it), "expired", time)
            for it in places
        ]
        return *alerts, *self.resume(series, "expired", time)

    def dismiss(
        self, series: Series, model: Model, alert: Alert, time: int, *, accepted: bool
    ) -> tuple[Alert, Bulletin]:
        """End an open incident on an operator's word. Unless `accepted`, it may be raised anew."""
        resolution: Resolution = "new_normal" if accepted else "expired"
        if is_stop(alert):
            alert = ended(alert, series, resolution, time)
            bulletin = stop_bulletin(alert, series)
        else:
            places = self.places[["state", "started"]].tolist()
            place = next(n for n, it in enumerate(places) if it[0] and it[1] == alert.started_at)
            held = np.flatnonzero(series.lanes["hold"]["incident"] == place)
            findings = self._so_far(series, model, place)
            bulletin = self._bulletin(series, model, place, findings)
            alert = self._resolve(series, model, place, findings, resolution, time)
            for lane in () if accepted else held:
                rewind(series.lanes[lane])
        why = "An operator has called it expected." if accepted else "Maintenance has begun."
        self.remember(alert := replace(alert, summary=why))
        return alert, structs.replace(bulletin.ended_by(alert), time=alert.ended_at)

    def resume(self, series: Series, resolution: Resolution, time: int) -> list[Alert]:
        """End the incident of an entity that had stopped sending, if there is one."""
        if alerts := [ended(it, series, resolution, time) for it in self.open if is_stop(it)]:
            self.remember(*alerts)
        return alerts

    def remember(self, *alerts: Alert) -> None:
        latest = {each.started_at: each for each in (*self.recent, *alerts)}.values()
        self.open = tuple(each for each in latest if each.ended_at is None)
        ended = [each for each in latest if each.ended_at is not None][-_REMEMBERED:]
        self.recent = tuple(sorted([*ended, *self.open], key=lambda each: each.started_at))

    def _firing(self, place: int) -> Alert:
        return next(each for each in self.open if each.started_at == self.places[place]["started"])

    def _words(self, series: Series, findings: Sequence[Finding]) -> Callable[[str], Wording]:
        time, values = (
            int(series.clock["time"]),
            {it.name: (it.value, it.usual.median) for it in findings},
        )
        return cache(lambda name: self.wording(name, time, *values.get(name, (0.0, 0.0))))

    def _so_far(self, series: Series, model: Model, place: int) -> list[Finding]:
        """Return an incident's leading features, each at its worst."""
        incident, firing = self.places[place], self._firing(place)
        first = {each.name: each for each in firing.features}
        leading = _leading(series, model, place, self.rates()).values()
        # Its lead may have gone on to a worse incident, or be ignored now.
        if not leading or incident["lead"] == NONE or incident["heir"] != NONE:
            return list(firing.features)
        return [_worse(each, first.get(each.name)) for each in leading]

    def _bulletin(
        self, series: Series, model: Model, place: int, findings: list[Finding]
    ) -> Bulletin:
        alert = firing = self._firing(place)
        incident = self.places[place]
        sizes, first = incident["sizes"].tolist(), firing.features[0]
        words = self._words(series, findings)
        if findings[0].name != first.name or findings[0].ratio > 2 * first.ratio:
            alert = replace(
                firing, features=tuple(findings), summary=firing_summary(findings, words)
            )
        clock, holds, lead = series.clock, series.lanes["hold"], findings[0]
        felt = bool((model.fits["weight"][holds["charged_to"] == place] > 1).any())
        lasting = _lasting(sizes, float(clock["interval"]), felt)
        when = int(clock["time"]), (sizes[0], lasting), float(clock["interval"]), series.born
        broken = "partners_quiet" in lead.kinds and lead.name == first.name
        # What was expected is taken from the start, since a long fault widens the usual range.
        drawn = next((each for each in firing.features if each.name == lead.name), lead)
        return structs.replace(
            self.placed(bulletin_of(replace(alert, features=tuple(findings)), *when, words)),
            headline=headline(alert, words),
            felt=felt,
            group=tuple(words(each.name).name for each in firing.nearest_group[:_LISTED] if broken),
            charts=draw(series, drawn, firing.started_at) if self.detail == "charts" else (),
            extents=extents(series, place, incident),
        )

    def _fire(self, series: Series, model: Model, works: Rows, place: int) -> Alert:
        incident, leading = self.places[place], _leading(series, model, place, self.rates())
        findings = [at_onset(it, series, model, works, n, [*leading]) for n, it in leading.items()]
        alert = Alert(
            entity=self.entity,
            status="firing",
            started_at=int(incident["started"]),
            ended_at=None,
            score=float(incident["peak"]),
            threshold=float(incident["threshold"]),
            summary=firing_summary(findings, self._words(series, findings)),
            kinds=in_order([kind for each in findings for kind in each.kinds]),
            features=tuple(findings),
            nearest_group=nearest_group(model, findings),
        )
        self.remember(alert)
        return alert

    def _end(self, series: Series, model: Model, place: int) -> Alert:
        incident, time = self.places[place], int(series.clock["time"])
        findings = self._so_far(series, model, place)
        if incident["state"] == CALMED and not _has_stayed(series, int(incident["lead"])):
            since = int(incident["calm_from"])
            return self._resolve(series, model, place, findings, "recovered", since)
        return self._resolve(series, model, place, findings, "new_normal", time)

    def _resolve(
        self,
        series: Series,
        model: Model,
        place: int,
        findings: list[Finding],
        resolution: Resolution,
        time: int,
    ) -> Alert:
        incident, firing = self.places[place], self._firing(place)
        time = max(time, firing.started_at)
        seconds = (time - firing.started_at) / SECOND
        alert = replace(
            firing,
            status="resolved",
            ended_at=time,
            score=float(incident["peak"]),
            summary=resolved_summary(findings, self._words(series, findings), resolution, seconds),
            kinds=in_order([kind for each in findings for kind in each.kinds]),
            features=tuple(findings),
            nearest_group=nearest_group(model, findings),
            resolution=resolution,
            closed_at=max(time, int(series.clock["time"])),
        )
        holds = series.lanes["hold"]
        holds["muted"][holds["incident"] == place] = MUTED
        for links in holds["incident"], holds["charged_to"], self.places["heir"]:
            links[links == place] = NONE
        incident["state"] = FREE
        self.remember(alert)
        return alert


def _lasting(sizes: list[float], interval: float, felt: bool) -> float:
    """Return the size that a fault has kept for three records, or three minutes.

    Where records come fast that is one more than fired it, so that a page has heard from the other
    entities. A single slow record may be a blip, and counts half unless users feel it.
    """
    records = min(math.ceil(tuning.SEVERAL * tuning.BLIP / interval), tuning.SEVERAL)
    further = max(records - lasting_records(interval), int(interval < tuning.BLIP))
    return sizes[further] if further or felt else max(sizes[1], sizes[0] / 2)


def _has_stayed(series: Series, lead: int) -> bool:
    """Whether a lane that is calm has settled away from where its incident found it."""
    if lead == NONE:
        return False
    hold, slot = series.lanes[lead]["hold"], series.stream["slot"]
    latest = series.lanes[lead]["motion"]["values"] - series.days.table[slot, lead, MEAN]
    near = min(hold["margin"], abs(hold["worst"]["value"] - hold["worst"]["usual"]))
    return bool(not hold["stalled"] and 3 * np.abs(latest - hold["anchor"]).min() > 2 * near)


def _leading(series: Series, model: Model, place: int, rates: Container[str]) -> dict[int, Finding]:
    """Return an incident's leading lanes, by their share of it so far."""
    holds = series.lanes["hold"]
    totals = holds["total"] * (holds["charged_to"] == place)
    shares = totals / (totals.sum() or 1)
    order = np.argsort(-shares.round(9), kind="stable")[:_LISTED].tolist()
    leading = [
        each for each in order if shares[each] >= min(_LEAST_SHARE, shares[order[0]] / 2) > 0
    ]
    numbers = np.array(leading, np.int64)
    return dict(zip(leading, describe(series, model, numbers, shares[numbers], rates), strict=True))


def _worse(worst: Finding, first: Finding | None) -> Finding:
    """Add what the firing alert said. A lane that recovered and came back has forgotten that."""
    if first is None:
        return worst
    sign = 1 if first.tail == "upper" else -1
    if sign * first.value > sign * worst.value or first.tail != worst.tail:
        worst = replace(first, share=worst.share)
    kinds = in_order([*first.kinds, *worst.kinds])
    expected = first.expected if "sudden_change" in first.kinds else worst.expected
    return replace(worst, kinds=kinds, quiet_partners=first.quiet_partners, expected=expected)
