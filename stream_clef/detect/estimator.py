"""The engine as a river estimator."""

import math
from collections import deque
from collections.abc import Hashable, Iterator, Mapping
from datetime import UTC, date, datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
from river.base import AnomalyDetector

from stream_clef.detect.alert import Alert
from stream_clef.detect.detector import Detector
from stream_clef.detect.formats import SavedAlerts, pack, unpack
from stream_clef.detect.model.groups import VERDICTS
from stream_clef.detect.single import OneByOne
from stream_clef.detect.state import ChangeTracker
from stream_clef.errors import InputError
from stream_clef.records import SECOND, Floats, nanoseconds
from stream_clef.search.rule import Rule
from stream_clef.settings.base import Declaration
from stream_clef.settings.input import InputSettings
from stream_clef.settings.kinds import duration
from stream_clef.settings.model import ModelSettings
from stream_clef.tail.cells import is_missing

_DEFAULTS = ModelSettings()
_TIMES = date, np.datetime64  # Any but a datetime is refused, lest it become a feature.
_REMEMBERED = 1000  # Alerts.
_INTERVAL = Declaration(60.0, duration(0.001), "", flag=False)


class ClefDetector(AnomalyDetector):
    """Scores a record by how badly it fits the groups of features that are extreme together.

    It is the detector of `stream-clef run`, for one entity. The score is 0 during the warm-up.
    Features need no scaling, may come and go, and are missing when None, NA, NaN or infinite.

    A record costs O(features), and every `refit_every` records one call also pays for a refit.
    Memory is about 50 KB for each feature that moves. It does not see a fault that stays within
    the noise of every feature, nor one that happens daily.

    Parameters
    ----------
    rule, param, k, tails, budget, window, warmup, refit_every, incidents_per_day, max_incident,
    features, timezone
        The settings of the same names; see docs/reference.md. `rule` may also be a `Rule`.
    interval
        Seconds since the last record, for one that is given no time `t`.

    Examples
    --------
    >>> import random
    >>> rng, detector = random.Random(1), ClefDetector()
    >>> for _ in range(2000):
    ...     load = rng.expovariate(1)
    ...     detector.learn_one({"cpu": load + rng.gauss(0, 0.1), "requests": 100 * load})
    >>> detector.verdict_one({"cpu": 6, "requests": 600})
    'expected'
    >>> alone = detector.score_one({"cpu": 6, "requests": 50})
    >>> alone > 5 * detector.score_one({"cpu": 6, "requests": 600})
    True

    References
    ----------
    M. Chiapino, A. Sabourin and J. Segers. Identifying groups of variables with the potential of
    being large simultaneously. Extremes 22, 2019.
    """

    def __init__(
        self,
        *,
        rule: str | Rule = _DEFAULTS.rule_name,
        param: Mapping[str, object] | None = None,
        k: int | None = None,
        tails: str = _DEFAULTS.tails,
        budget: int | None = None,
        window: int = _DEFAULTS.window,
        warmup: int | None = None,
        refit_every: int = _DEFAULTS.refit_every,
        incidents_per_day: float = _DEFAULTS.incidents_per_day,
        max_incident: float = _DEFAULTS.max_incident,
        features: Mapping[str, Mapping[str, object]] | None = None,
        interval: float = 60.0,
        timezone: str = "UTC",
    ) -> None:
        self.rule, self.param, self.k, self.tails, self.budget = rule, param, k, tails, budget
        self.window, self.warmup, self.refit_every = window, warmup, refit_every
        self.incidents_per_day, self.max_incident = incidents_per_day, max_incident
        self.features, self.interval, self.timezone = features, interval, timezone
        given = {name: getattr(self, name) for name in ModelSettings.declarations()}
        self._settings = ModelSettings(**{name: v for name, v in given.items() if v is not None})
        self._step = round(_INTERVAL.read(interval, "interval") * SECOND)
        zone = InputSettings(timezone=timezone).timezone
        self._detector = Detector("default", self._settings, zone=zone)
        self._feed = OneByOne(self._detector)
        self._alerts: deque[Alert] = deque(maxlen=_REMEMBERED)
        self._keys: tuple[Hashable, ...] = ()
        self._names: tuple[str, ...] = ()

    def learn_one(self, x: dict[Hashable, Any], t: datetime | None = None) -> None:
        """Learn from the record of the time `t`. Raises RuleError if the rule fails in a refit."""
        self._alerts += self._feed.learn(*self._record(x, t))

    def score_one(self, x: dict[Hashable, Any], t: datetime | None = None) -> float:
        """Return how surprising a record would be as the next one. Changes nothing."""
        score = self._feed.peek(*self._record(x, t))[0]
        return 0.0 if math.isnan(score) else score

    def verdict_one(self, x: dict[Hashable, Any], t: datetime | None = None) -> str:
        """Return `warming`, `normal`, `expected` or `unexpected`. Changes nothing."""
        return VERDICTS[self._feed.peek(*self._record(x, t))[1]]

    @property
    def groups(self) -> list[dict[str, str]]:
        """The learned groups, largest first: each maps its features to `upper` or `lower`."""
        return [{it.name: it.tail for it in group} for group in self._detector.status().groups]

    @property
    def incident(self) -> dict[str, Any] | None:
        """The firing alert of the newest incident that is open after the last `learn_one`."""
        alert = self._detector.status().incident
        return alert.to_dict(math.inf) if alert else None

    @property
    def alerts(self) -> list[dict[str, Any]]:
        """The last thousand alerts, firing and resolved, as `replay --json` prints them."""
        return [alert.to_dict(math.inf) for alert in self._alerts]

    def _record(
        self, x: dict[Hashable, Any], t: datetime | None
    ) -> tuple[tuple[str, ...], Floats, int]:
        # A river pipeline does not hand `t` on to a detector's `learn_one`, but it does the record.
        if isinstance(x.get("t"), _TIMES):
            x = dict(x)
            t = x.pop("t")
        return *self._read(x), self._time(t)

    def _time(self, t: datetime | None) -> int:
        series = self._detector.series
        if t is None:
            return series.time + self._step if series.records else 0
        if not isinstance(t, datetime) or t != t:
            raise InputError(f"t must be a datetime, not {t!r}.")
        if not 1700 < t.year < 2200:
            raise InputError(f"t must lie between the years 1700 and 2200, not in {t.year}.")
        if t.tzinfo is None:
            t = t.replace(tzinfo=UTC if self.timezone == "UTC" else ZoneInfo(self.timezone))
        return nanoseconds(t)

    def _read(self, x: dict[Hashable, Any]) -> tuple[tuple[str, ...], Floats]:
        if (keys := tuple(x)) != self._keys:
            names = tuple(map(str, keys))
            if len(set(names)) < len(names):
                raise InputError(f"Two features have the same name as text: {keys!r}.")
            self._keys, self._names = keys, names
        try:
            values = np.fromiter(x.values(), np.float64, len(x))
        except (TypeError, ValueError, OverflowError):
            values = np.array(list(map(self._number, self._names, x.values())))
        values[np.isinf(values)] = np.nan
        return self._names, values

    def _number(self, name: str, value: Any) -> float:
        if is_missing(value) or self._settings.treatment(name).ignore:
            return math.nan
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"The feature {name!r} is {value!r}, which is no number. Encode it or leave it out."
            ) from None

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """Return a detector with these parameters: untrained, or with all that this one learned."""
        clone = super().clone(new_params)
        if include_attributes:
            clone.__setstate__(self.__getstate__() | {"params": clone._get_params()})
        return clone

    # A copy or a pickle holds the versioned state of the service, which later releases can read.
    def __getstate__(self) -> dict[str, Any]:
        return {
            "params": self._get_params(),
            "parts": dict(ChangeTracker(self._detector).changes()),
            "alerts": pack(SavedAlerts(tuple(self._alerts))),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        ClefDetector.__init__(self, **state["params"])
        ChangeTracker(self._detector).restore(state["parts"])
        saved = unpack(state["alerts"], SavedAlerts) if "alerts" in state else None
        self._alerts.extend((saved or self._detector.incidents).recent)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"warmup": 50}
