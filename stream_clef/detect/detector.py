"""One entity's records in, verdicts, scores and alerts out."""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stream_clef.detect import step, tuning
from stream_clef.detect.alert import Alert, Usual
from stream_clef.detect.columns import Columns, Names
from stream_clef.detect.history import recall, usual_ranges
from stream_clef.detect.incidents.tracker import Incidents
from stream_clef.detect.layouts import ROW, WORK, copied
from stream_clef.detect.model.fit import Model, blank_model, constant_fits
from stream_clef.detect.model.groups import WARMING, Groups
from stream_clef.detect.model.schedule import refit_wait
from stream_clef.detect.model.tails import Tails
from stream_clef.detect.refit import Refitter
from stream_clef.detect.results import History, Outcome, Refit, Status
from stream_clef.detect.series import Series
from stream_clef.detect.signal import Signal
from stream_clef.detect.window import BLOCK
from stream_clef.errors import RuleError
from stream_clef.records import SECOND, Batch, Floats, Integers
from stream_clef.search.finder import GroupFinder
from stream_clef.settings.model import ModelSettings

Slight = Callable[[Names, Mapping[str, float]], Sequence[float]]
"""Gives the change below which each feature is no news, from the entity's latest values."""


class Detector:
    """Scores each record from the past alone, and then learns from it.

    Results depend on the records, their order and the settings. Refits happen at record counts,
    so it makes no difference how the records are cut into batches. `zone` gives the time of day.
    """

    def __init__(
        self,
        entity: str,
        settings: ModelSettings,
        finder: GroupFinder | None = None,
        zone: str = "UTC",
        slight: Slight = lambda names, _: [0.0] * len(names),
    ) -> None:
        self.entity, self.settings = entity, settings
        self.series, self.incidents = Series(settings.window, zone), Incidents(entity)
        self.model = blank_model()
        self.refit_at = settings.first_fit
        """The number of records after which the next refit happens."""
        self.refitting: float | None = None
        """When the refit under way began, by `time.monotonic`."""
        self._finder, self._slight = finder or GroupFinder(settings), slight
        self._columns, self._tails = Columns(settings), Tails()
        self.resume(self.model, self.refit_at)

    def resume(self, model: Model, refit_at: int) -> None:
        """Carry on from the state in `series`, under today's settings."""
        series, self.refit_at = self.series, refit_at
        series.stream["longest"] = round(self.settings.max_incident * SECOND)
        series.stream["budget"] = self.settings.incidents_per_day
        self._adopt(model)

    def process(self, batch: Batch, groups: Groups | None = None) -> Outcome:
        """Score the records of a batch, and learn from them. With `groups`, search for none."""
        series, times, count = self.series, batch.times, len(batch.times)
        if arrivals := self._columns.arrivals(batch.names, batch.values, series.names):
            series.add(arrivals)
        values = self._columns.arrange(batch.names, batch.values, series.names)
        scores, rows, verdicts = np.empty(count), np.empty(count, ROW), np.empty(count, np.int8)
        extremes = np.zeros(values.shape, np.int8)
        alerts: list[tuple[Alert, int, dict[str, Usual]]] = []
        refits, signals, done = [], list[Signal](), 0
        while done < count:
            end = min(count, done + self.refit_at - series.records)
            arrays = series.streams, series.features, series.lanes, *self.arrays()
            done, reason = step.run(
                times, values, done, end, True, *arrays, scores, rows, verdicts, extremes
            )
            if reason == step.ALERTS:
                alerts += [(each, done - 1, self._ranges(each)) for each in self.announce(signals)]
            elif reason:
                self.prepare(reason, int(times[done]))
            if series.stream["filled"] == BLOCK:
                series.seal()
            if series.records >= self.refit_at:
                refits.append(self._timed_refit(groups))
        extremes = self._columns.put_back(extremes)
        if refits:
            self._forget_empty()
        found, at, ranges = zip(*alerts, strict=True) if alerts else ((), (), ())
        results = scores, rows["threshold"], verdicts, rows["alerting"], extremes
        return Outcome(batch, *results, found, at, ranges, tuple(refits), tuple(signals))

    def peek(self, names: Names, values: Floats, times: Integers) -> tuple[float, int]:
        """Return the score and the verdict that a record would get next, changing nothing."""
        series = self.series
        if not series.stream["scoring"]:
            return math.nan, WARMING
        arranged = self._columns.arrange(names, values, series.names)
        scores, verdicts = np.empty(1), np.empty(1, np.int8)
        arrays = series.streams, copied(series.features), copied(series.lanes), *self.arrays()
        results = scores, np.empty(1, ROW), verdicts, np.empty(arranged.shape, np.int8)
        if reason := step.run(times, arranged, 0, 1, False, *arrays, *results)[1]:
            twin = copy.copy(self)
            twin.series = series.twin(arrays[1])
            twin.prepare(reason, int(times[0]))
            return twin.peek(names, values, times)
        return float(scores[0]), int(verdicts[0])

    def expire(self) -> tuple[Alert, ...]:
        """Close the open incidents, because no more records will come."""
        return self.incidents.expire(self.series, self.model)

    def reconfigure(self) -> bool:
        """Apply the settings to state that was saved under others. Return whether it refitted."""
        self.series.stream["day_until"] = 0  # The zone may be another.
        if not self.series.stream["scoring"] and self.series.records < self.settings.first_fit:
            self.refit_at = self.settings.first_fit
            return False
        self.refit()
        return True

    def status(self) -> Status:
        series, records = self.series, self.series.records
        last, ready = series.window.last(int(series.stream["filled"])), series.stream["scoring"]
        return Status(
            entity=self.entity,
            records=records,
            warmup=1.0 if ready else min(records / self.settings.first_fit, 0.99),
            names=series.names,
            groups=self.model.groups,
            last_time=None if last is None else int(last["time"]),
            score=math.nan if last is None else float(last["score"]),
            threshold=math.nan if last is None else float(last["threshold"]),
            incidents=self.incidents.open,
        )

    def history(self, records: int) -> History:
        """Copy at most this many of the latest records."""
        found = recall(self.series, self.model, self.incidents.recent, records)
        return replace(found, rates=self.incidents.rates())

    def refit(self, groups: Groups | None = None) -> Refit:
        """Learn from the window. If the rule fails, the last good groups stay."""
        refit = self._timed_refit(groups)
        self._forget_empty()
        return refit

    def _timed_refit(self, groups: Groups | None) -> Refit:
        """This leaves every feature in its column, as the rest of a batch needs."""
        self.refitting = started = time.monotonic()
        try:
            exact, error = self._refit(groups)
        finally:
            self.refitting = None
        return Refit(time.monotonic() - started, exact, error)

    def _refit(self, groups: Groups | None) -> tuple[bool, str | None]:
        series, settings, stream = self.series, self.settings, self.series.stream
        series.seal()
        series.clear(settings)
        refitter = Refitter(series, self._tails, settings, self._slight_of(series.lane_names))
        first = not stream["scoring"]
        wait = refit_wait(len(series.window), settings, refitter.phase() if first else None)
        self.refit_at, exact, error = series.records + wait, True, None
        try:
            groups, exact = refitter.groups(self._finder) if groups is None else (groups, True)
        except RuleError as failure:
            if first:
                self._adopt(blank_model(series.lane_names))
                return False, str(failure)
            groups, exact, error = self.model.groups, False, str(failure)
        if first:  # The more lanes, the likelier two unrelated extremes.
            stream["strictness"] = math.log(max(len(series.lanes) / tuning.FEW_LANES, 1))
        stream["level"], stream["scoring"] = refitter.firing_level(), 1
        self._adopt(refitter.model(groups))
        return exact, error

    def _slight_of(self, names: Names) -> Sequence[float]:
        latest = zip(self.series.names, self.series.features["last"].tolist(), strict=True)
        return self._slight(names, dict(latest))

    def _forget_empty(self) -> None:
        if (self.series.features["count"] == 0).any():
            self.series.keep(self.series.features["count"] > 0)

    def _adopt(self, model: Model) -> None:
        self.model = model
        self._scratch = np.zeros(len(model.names), WORK), np.zeros(len(model.names), np.float32)

    def arrays(self) -> step.Kept:
        """These are replaced only by a refit, and by `prepare`."""
        model, profile, window = self.model, self.series.profile, self.series.window
        fitted = model.fits, model.partners, model.weights, model.members
        kept = profile.table, profile.today, window.open, window.open_rows
        return self.incidents.places, *fitted, *kept, *self._scratch

    def prepare(self, reason: int, moment: int) -> None:
        """Do what the compiled loop needs before it can take the record of this moment."""
        series, first = self.series, len(self.model.names)
        if reason == step.NEW_DAY:
            series.set_clock(moment)
            return
        series.add_lanes()
        known = series.of_lanes("count")[first:] >= self.settings.first_fit // 2
        names, ready = series.lane_names[first:], known & bool(series.stream["scoring"])
        fits = constant_fits(names, ready, self.settings, self._slight_of(names))
        self._adopt(self.model.widened(names, fits))

    def announce(self, signals: list[Signal]) -> list[Alert]:
        """Act on the incidents for which the compiled loop has stopped, and add to `signals`."""
        series = self.series
        alerts, more = self.incidents.announce(series, self.model, self._scratch[0])
        signals += more
        if (series.lanes["since"] == series.records).any():  # A lane has a new, calmer life.
            day = max(round(86_400 / series.stream["interval"]), self.settings.first_fit)
            self.refit_at = min(self.refit_at, series.records + day)
        return alerts

    def _ranges(self, alert: Alert) -> dict[str, Usual]:
        named = {item.name for item in alert.nearest_group}
        named.update(name for each in alert.features for name in each.quiet_partners)
        return usual_ranges(self.series, self.model, named) if alert.status == "firing" else {}
