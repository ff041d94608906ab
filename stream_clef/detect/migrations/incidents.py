"""Carries the incidents of an earlier format into a detector that has learned its past anew."""

from collections.abc import Sequence

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.alert import Alert
from stream_clef.detect.detector import Detector
from stream_clef.detect.incidents.follow import HOT, OPEN, span
from stream_clef.detect.incidents.holds import NONE
from stream_clef.detect.layouts import JUMP
from stream_clef.detect.past.calendar import SLOT
from stream_clef.detect.past.forecast import MEAN


def carry_on(detector: Detector, recent: Sequence[Alert]) -> None:
    """Drop what it would have announced while it learned, and reopen what was open."""
    series, incidents = detector.series, detector.incidents
    detector.expire()
    incidents.recent = ()
    incidents.remember(*recent)
    time, lanes = int(series.clock["time"]), {name: n for n, name in enumerate(series.lane_names)}
    calm = span(float(series.clock["interval"]), tuning.CALM_RECORDS)
    incidents.places[:] = np.zeros(1, incidents.places.dtype)
    for place, alert in enumerate(incidents.open):
        incident = incidents.places[place]
        incident["state"], incident["peak"], incident["calm"] = OPEN, alert.score, calm
        incident["started"] = incident["onset"] = alert.started_at
        incident["hot_at"], incident["calm_from"] = time, HOT
        incident["lead"] = incident["heir"] = NONE
        for finding in (each for each in alert.features if each.name in lanes):
            lane = series.lanes[lanes[finding.name]]
            hold, slot = lane["hold"], (alert.started_at - series.stream["midnight"]) // SLOT
            centre = series.days.table[slot % tuning.SLOTS, lanes[finding.name], MEAN]
            size = abs(finding.value - finding.usual.median)
            hold["incident"] = hold["charged_to"] = place
            hold["taken_at"], hold["hot_at"] = alert.started_at, time
            hold["anchor"], hold["total"], hold["worst"]["side"] = (
                finding.usual.median - centre,
                0,
                0,
            )
            hold["unit"] = max(lane["precedents"]["sizes"][JUMP], size / tuning.CAP) or 1.0
            hold["margin"] = max(hold["unit"], size / tuning.WORSE)
            hold["reach"] = max(
                hold["margin"], abs(lane["motion"]["values"][0] - finding.usual.median)
            )
