"""The incident of an entity that has stopped sending. No record raises it, so the engine does."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from stream_clef.detect import tuning
from stream_clef.detect.advice import Advice
from stream_clef.detect.alert import Alert, Finding, Resolution, Usual
from stream_clef.detect.bulletin import Bulletin, Extent, bulletin_of
from stream_clef.detect.series import Series
from stream_clef.records import SECOND
from stream_clef.text import spell_duration

VIEW = "silence"
_SIZE = 5.0  # In bars, like a blatant fault.


def patience(series: Series, advice: Advice) -> float:
    """Return the seconds of silence that are news. A pause that it has made twice is a habit."""
    times = series.window.rows(0, int(series.stream["filled"]))["time"]
    gaps = np.sort(np.diff(times)[~advice.excuses(times)]) / SECOND
    habit = tuning.SILENT_MARGIN * gaps[-2] if len(gaps) > 1 else 0.0
    least = max(tuning.SILENT, tuning.SILENT_RECORDS * series.clock["interval"])
    return float(max(least, habit, advice.silence))


def is_stop(alert: Alert) -> bool:
    return any(each.view == VIEW for each in alert.features)


def stopped(entity: str, series: Series, seconds: float, advice: Advice) -> Alert:
    """Its one feature stands for all, and is the same for entities that are alike."""
    # It is news only from the end of a pause.
    seconds = max([seconds, *((end - series.time) / SECOND for _, end in advice.pauses)])
    name = min(series.names)
    value = float(np.nan_to_num(series.features["last"][series.names.index(name)]))
    usual = Usual(value, value, value)
    finding = Finding(name, "lower", value, value, 1.0, usual, ("missing",), (), view=VIEW)
    summary = f"Nothing has come for {spell_duration(seconds)}, while other entities go on."
    # An id comes from a start, so this one must not be that of the record that brings it back.
    start, bar = series.time + round(seconds * SECOND) + 1, series.stream["bar"]["height"]
    score = float(_SIZE * bar), float(bar)
    return Alert(entity, "firing", start, None, *score, summary, ("missing",), (finding,), ())


def ended(alert: Alert, series: Series, resolution: Resolution, time: int) -> Alert:
    """Call this before the detector takes the record of this time."""
    away = spell_duration(max(time - int(series.clock["time"]), 0) / SECOND)
    back = resolution == "recovered"
    summary = f"Its records are back after {away}." if back else "Its records have not come back."
    time = max(time, alert.started_at)
    alert = replace(alert, status="resolved", summary=summary, resolution=resolution)
    return replace(alert, ended_at=time, closed_at=time)


def bulletin(alert: Alert, series: Series) -> Bulletin:
    time, interval = alert.ended_at or alert.started_at, float(series.clock["interval"])
    bulletin = bulletin_of(alert, time, (_SIZE, _SIZE), interval, series.born)
    away = Extent("", "silence", max(time - series.time, 0) / SECOND)
    bulletin = structs.replace(bulletin, extents=(away,))
    if alert.ended_at is None:  # Every feature is missing.
        return structs.replace(bulletin, harm=_SIZE * len(series.names), felt=True)
    return structs.replace(bulletin, peak=0.0)  # What was last heard of it stands.
