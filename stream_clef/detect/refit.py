"""From an entity's window to its next model."""

from collections.abc import Sequence

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.incidents.threshold import firing_level
from stream_clef.detect.model.fit import Model, Sample, constant_fits, fit_limits, fit_model
from stream_clef.detect.model.groups import Groups, find_extremes, find_groups
from stream_clef.detect.model.neighbourhoods import neighbourhoods
from stream_clef.detect.model.schedule import tail_size
from stream_clef.detect.model.tails import Tails
from stream_clef.detect.packing import LARGEST
from stream_clef.detect.profile.calendar import DAY
from stream_clef.detect.series import Series
from stream_clef.search.finder import GroupFinder
from stream_clef.settings.model import ModelSettings


class Refitter:
    """One refit: the window, unpacked and ranked."""

    def __init__(
        self, series: Series, tails: Tails, settings: ModelSettings, slight: Sequence[float]
    ) -> None:
        self._names, self._settings = series.lane_names, settings
        self._interval = float(series.stream["interval"])
        window, lanes = series.window, series.lanes
        rows = window.rows(window.start)
        # The first day had no profile to go by, so it says little about the days that have one.
        born = series.born
        first_day = int(np.count_nonzero(rows["time"] < born + DAY))
        enough = rows["time"][-1] >= born + 2 * DAY and len(rows) - first_day >= settings.first_fit
        start = window.start + first_day * bool(enough)
        self._rows = rows[start - window.start :]
        self._table = table = window.deviations(self._names, series.of_lanes("born"), start)

        self._k = tail_size(table.shape[1], settings)
        self._valid = valid = np.array([np.count_nonzero(it == it) for it in table], np.int64)
        ready = valid >= min(settings.first_fit, table.shape[1]) // 2
        self._fits = constant_fits(self._names, ready, settings, slight)
        steps = np.where(lanes["step"] < np.inf, np.minimum(lanes["step"], LARGEST), 0)
        largest = tails.update(self._names, table, start, max(self._k, tuning.OUTER) + 1)
        fit_limits(self._fits, largest, valid / table.shape[1], self._k, steps)
        outer = largest[:, :, tuning.OUTER].max(axis=1).astype(np.float64)
        since = np.where(lanes["since"] + settings.first_fit <= window.sealed, lanes["since"], 0)
        self._sample = Sample(table, since - start, outer, steps)
        self._extremes = find_extremes(table, self._fits, largest[:, :, 0])
        self._parts = neighbourhoods(len(table), self._extremes)

    def phase(self) -> int:
        """Return a number that differs between entities, whatever their names and units."""
        return int(np.nan_to_num(self._table, nan=-np.inf).argmax(axis=1).sum())

    def groups(self, finder: GroupFinder) -> tuple[Groups, bool]:
        """Raises RuleError."""
        window = self._names, self._table, self._valid, self._extremes
        return find_groups(*window, self._k, finder, self._parts)

    def model(self, groups: Groups) -> Model:
        """This must be the last call."""
        del self._extremes
        calm = ~self._rows["alerting"]
        if np.count_nonzero(calm) < len(calm) // 2:
            calm = np.ones_like(calm)
        days = len(calm) * self._interval / 86_400
        return fit_model(self._names, groups, self._fits, self._sample, calm, days, self._parts)

    def firing_level(self) -> float:
        scored = self._rows[np.count_nonzero(np.isnan(self._rows["rise"])) :]
        level = firing_level(scored, self._interval, self._settings.incidents_per_day)
        return level * (1 + tuning.YOUTH / max(len(self._rows), 2 * tuning.YOUTH))
