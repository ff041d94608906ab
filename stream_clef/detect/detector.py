"""One entity's records in, verdicts, scores and alerts out."""

import copy
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_clef.detect import step
from stream_clef.detect.advice import Advice
from stream_clef.detect.alert import Alert, Usual
from stream_clef.detect.bulletin import Bulletin
from stream_clef.detect.columns import Columns, Names
from stream_clef.detect.history import recall, usual_ranges
from stream_clef.detect.incidents import stopped
from stream_clef.detect.incidents.tracker import Incidents
from stream_clef.detect.layouts import ROW, WORK, Rows, joined
from stream_clef.detect.model.fit import FIT, Model, plain_fits
from stream_clef.detect.model.groups import WARMING, Groups
from stream_clef.detect.model.schedule import refit_wait
from stream_clef.detect.model.tails import Tails
from stream_clef.detect.refit import Refitter
from stream_clef.detect.results import History, Outcome, Refit, Status
from stream_clef.detect.score import bar
from stream_clef.detect.series import Series
from stream_clef.detect.window import BLOCK
from stream_clef.errors import RuleError
from stream_clef.records import SECOND, Batch, Floats, Integers, Traits
from stream_clef.search.finder import GroupFinder
from stream_clef.settings.model import ModelSettings

TraitsOf = Callable[[Names, Mapping[str, float]], Sequence[Traits]]
"""Gives what is known of these features, from the latest values of all that the entity has."""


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
        traits: TraitsOf = lambda names, _: [Traits()] * len(names),
    ) -> None:
        self.entity, self.settings = entity, settings
        self.series, self.incidents = Series(settings.window, zone), Incidents(entity)
        self.model = Model((), (), np.zeros(0, FIT))
        self.refit_at = settings.first_fit
        """The number of records after which the next refit happens."""
        self.refitting: float | None = None
        """When the refit under way began, by `time.monotonic`."""
        self._finder, self._traits = finder or GroupFinder(settings), traits
        self.advice = Advice()
        self._columns, self._tails = Columns(settings), Tails()
        self.resume(self.model, self.refit_at)

    def resume(self, model: Model, refit_at: int) -> None:
        """Carry on from the state in `series`, under today's settings."""
        series, self.refit_at = self.series, refit_at
        series.stream["longest"] = round(self.settings.max_incident * SECOND)
        series.stream["bar"]["budget"] = self.settings.incidents_per_day
        if model.names:  # A series that is no longer watched will stop coming.
            model.fits["optional"] |= [each.optional for each in self._traits(model.names, {})]
        self._adopt(model)

    def advise(self, advice: Advice, time: int) -> list[tuple[Alert, Bulletin]]:
        """Follow this advice, and no other, from a time on. Return the incidents that it ends."""
        self.advice, incidents = advice, self.incidents
        advice.allow(self._works, self.model.names)
        advice.hide(self.series)
        return [
            incidents.dismiss(self.series, self.model, it, time, accepted=it.id in advice.accepted)
            for it in incidents.open
            if advice.paused or it.id in advice.accepted
        ]

    def process(self, batch: Batch, groups: Groups | None = None) -> Outcome:
        """Score the records of a batch, and learn from them. With `groups`, search for none."""
        series, advice, times, count = self.series, self.advice, batch.times, len(batch.times)
        if arrivals := self._columns.arrivals(batch.names, batch.values, series.names):
            series.add(arrivals)
            zeros = [each.from_zero for each in self._traits(tuple(arrivals), {})]
            series.features["last"][-len(arrivals) :][zeros] = 0
        values = self._columns.arrange(batch.names, batch.values, series.names)
        scores, rows, verdicts = np.empty(count), np.empty(count, ROW), np.empty(count, np.int8)
        extremes = np.zeros(values.shape, np.int8)
        records = step.Records(_own(times), _own(values), scores, rows, verdicts, extremes)
        alerts: list[tuple[Alert, int, dict[str, Usual]]] = []
        refits, bulletins, done = [], list[Bulletin](), 0
        for alert in self.incidents.resume(series, "recovered", int(times[0])) if count else ():
            alerts.append((alert, 0, {}))
            bulletins.append(stopped.bulletin(alert, series))
        while done < count:
            end = min(count, done + self.refit_at - series.records)
            hours = series.clock["hours"] if advice.hidden else 0
            done, reason = step.run(self.memory(), records, done, end, not advice.paused)
            if advice.hidden and hours != series.clock["hours"]:
                advice.reread(series)
            if reason == step.ALERTS:
                alerts += [
                    (each, done - 1, self._ranges(each)) for each in self.announce(bulletins)
                ]
            elif reason:
                self.prepare(reason, int(times[done]))
            if series.stream["filled"] == BLOCK:
                series.seal()
            if series.records >= self.refit_at:
                refits.append(self._timed_refit(groups))
        if advice.paused and count:
            series.clock["time"] = times[-1]
        extremes = self._columns.put_back(extremes)
        if refits:
            self._forget_empty()
        found, at, ranges = zip(*alerts, strict=True) if alerts else ((), (), ())
        results = scores, rows["threshold"], verdicts, rows["alerting"], extremes
        return Outcome(batch, *results, found, at, ranges, tuple(refits), tuple(bulletins))

    def peek(self, names: Names, values: Floats, times: Integers) -> tuple[float, int]:
        """Return the score and the verdict that a record would get next, changing nothing."""
        series = self.series
        if not series.stream["scoring"]:
            return math.nan, WARMING
        arranged = self._columns.arrange(names, values, series.names)
        scores, verdicts = np.empty(1), np.empty(1, np.int8)
        results = scores, np.empty(1, ROW), verdicts, np.empty(arranged.shape, np.int8)
        records = step.Records(_own(times), _own(arranged), *results)
        if reason := step.run(self.memory(), records, 0, 1, False)[1]:
            twin = copy.copy(self)
            twin.series = series.twin()
            series.forget_wishes()
            twin.prepare(reason, int(times[0]))
            return twin.peek(names, values, times)
        return float(scores[0]), int(verdicts[0])

    def patience(self) -> float:
        """Return the seconds of silence that would be an incident now."""
        series = self.series
        stops = (each for each in self.incidents.recent if stopped.is_stop(each))
        known = any(
            it.ended_at is None or (it.resolution == "new_normal" and it.started_at > series.time)
            for it in stops
        )
        if known or self.advice.paused or not (series.stream["scoring"] and series.names):
            return math.inf
        return stopped.patience(series, self.advice)

    def stop(self) -> tuple[Alert, Bulletin]:
        """Open an incident, because no record has come for `patience`. The next one ends it."""
        alert = stopped.stopped(self.entity, self.series, self.patience(), self.advice)
        self.incidents.remember(alert)
        return alert, self.incidents.placed(stopped.bulletin(alert, self.series))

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
            last_time=None if last is None else series.time,
            score=math.nan if last is None else float(last["score"]),
            threshold=math.nan if last is None else float(last["threshold"]),
            incidents=self.incidents.open,
            calm=self.incidents.calm,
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

    def forget_ranks(self) -> None:
        """Have the next refit read the whole window, which is not the one that it knew."""
        self._tails = Tails()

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
        self.incidents.renumber(series.clear(settings))
        fits = self._plain_fits(0, np.ones(len(series.lanes), bool))
        refitter = Refitter(series, self._tails, settings, fits)
        first = not stream["scoring"]
        wait = refit_wait(len(series.window), settings, refitter.phase() if first else None)
        self.refit_at, exact, error = series.records + wait, True, None
        try:
            groups, exact = refitter.groups(self._finder) if groups is None else (groups, True)
        except RuleError as failure:
            groups, exact, error = self.model.groups, False, str(failure)
        stream["scoring"] = not (first and error)
        bar.update(stream["bar"], float(series.clock["age"]), series.room)
        if self.advice.hidden:
            self.advice.reread(series)
        self._adopt(refitter.model(groups))
        return exact, error

    def _plain_fits(self, first: int, ready: NDArray[np.bool_]) -> Rows:
        """Of the lanes from `first` on."""
        series, names = self.series, self.series.lane_names[first:]
        latest = dict(zip(series.names, series.features["last"].tolist(), strict=True))
        return plain_fits(names, ready, self.settings, self._traits(names, latest), series.names)

    def _forget_empty(self) -> None:
        if not (kept := self.series.features["count"] > 0).all():
            self.series.keep(kept)
            columns, fits = np.append(np.where(kept, kept.cumsum() - 1, -1), -1), self.model.fits
            fits["samples"] = columns[fits["samples"]]

    def _adopt(self, model: Model) -> None:
        self.model, self._works = model, np.zeros(len(model.names), WORK)
        self.advice.allow(self._works, model.names)

    def memory(self) -> step.Memory:
        """Its arrays are replaced only by a refit, by a new feature and by `prepare`."""
        series, model, window = self.series, self.model, self.series.window
        return step.Memory(
            *(series.streams, series.features, series.lanes, series.archives),
            incidents=self.incidents.places,
            fits=model.fits,
            members=model.members,
            forecast=series.days.table,
            today=series.days.today,
            block=window.open,
            block_rows=window.open_rows,
            works=self._works,
            room=series.room,
        )

    def prepare(self, reason: int, moment: int) -> None:
        """Do what the compiled loop needs before it can take the record of this moment."""
        series, first = self.series, len(self.model.names)
        if reason == step.NEW_DAY:
            series.set_day(moment)
            return
        series.add_lanes()
        known = series.of_lanes("count")[first:] >= self.settings.first_fit // 2
        fits = joined(self.model.fits, self._plain_fits(first, known))
        self._adopt(Model(series.lane_names, self.model.groups, fits))

    def announce(self, bulletins: list[Bulletin]) -> list[Alert]:
        """Act on the incidents for which the compiled loop has stopped, and add to `bulletins`."""
        alerts, more = self.incidents.announce(self.series, self.model, self._works)
        bulletins += more
        return alerts

    def _ranges(self, alert: Alert) -> dict[str, Usual]:
        named = {item.name for item in alert.nearest_group}
        named.update(name for each in alert.features for name in each.quiet_partners)
        return usual_ranges(self.series, self.model, named) if alert.status == "firing" else {}


def _own(array: NDArray[Any]) -> NDArray[Any]:
    """Any other kind of array would have the loop compiled once more."""
    return array if array.flags.carray else array.copy()
