"""How records with one set of series become signals."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_clef.ingest.collectors import Collectors
from stream_clef.ingest.names import label_suffix, split
from stream_clef.ingest.signals.clocks import FOLLOWERS, Follower, Memory
from stream_clef.ingest.signals.requests import Requests, families
from stream_clef.ingest.signals.roster import Roster
from stream_clef.ingest.signals.series import Series
from stream_clef.ingest.signals.sets import Sets, share
from stream_clef.records import Floats, Integers
from stream_clef.settings.features import stem

_STAY = ("age", "used", "free")  # Such series are still watched beside their signal.


@dataclass(frozen=True, slots=True)
class _Followed:
    name: str
    """Of the signal."""
    follower: Follower
    means: str
    column: int
    limit: int | None
    full: float


class Plan:
    """`flows` says which columns count events: True for a rate, and False for a record's count.

    Series that `is_watched` names stay as they are, beside the signals that they give.
    """

    def __init__(
        self,
        series: list[Series],
        flows: Mapping[int, bool],
        known: Collectors,
        is_watched: Callable[[str], bool],
        is_ignored: Callable[[str], bool],
    ) -> None:
        self.series, self._known = series, known
        members = families({column: series[column] for column in flows})
        self.requests = Requests(series, members, known) if members else None
        self.roster = Roster(series, flows) if any(each.pod for each in series) else None
        self._deltas = [column for column in members if not flows[column]]
        self.columns: dict[str, list[int]] = defaultdict(list)
        """Of each series that is no part of a family: one, or one for each pod."""
        for column, each in enumerate(series):
            if column not in members or is_watched(each.lasting):
                self.columns[each.lasting].append(column)
        ways = self._combine(flows)
        plain = [name for names in ways.values() for name in names]
        self._rates = [flows.get(self.columns[name][0], False) for name in plain]
        self.rates = {name for name, rate in zip(plain, self._rates, strict=True) if rate}
        self._followed, replaced = self._follow(plain, flows)

        signals = [*(self.requests.scopes if self.requests else ()), *self._sources]
        names = [*plain, *signals]
        dropped = {*filter(is_ignored, signals), *(it for it in replaced if not is_watched(it))}
        self._kept = list({it: n for n, it in enumerate(names) if it not in dropped}.values())
        self.names = tuple(names[n] for n in self._kept)
        self.stems = set(map(stem, self.names))
        self.derived = [name for name in signals if name not in dropped]
        self.idle = not signals and not self.roster
        """Whether records pass as they are."""
        self._totals: dict[str, list[int]] = defaultdict(list)
        for column, name in enumerate(ways["sum"], len(ways["alone"])):
            self._totals[series[self.columns[name][0]].workload].append(column)
        traffic = self.requests.workloads if self.requests else ()
        for column, workload in enumerate(traffic, len(plain)):
            self._totals[workload].append(column)

    def prepare(self, values: Floats, elapsed: Floats) -> Floats:
        """Return values in which all parts of families are rates, and buckets are separate."""
        if self.requests:
            values = values.copy()
            values[:, self._deltas] /= elapsed[:, None]
            self.requests.separate(values)
        return values

    def derive(
        self,
        times: Integers,
        values: Floats,
        elapsed: Floats,
        pods: tuple[Mapping[str, list[int]], NDArray[np.bool_]] | None,
        memories: dict[str, Memory],
    ) -> Floats:
        """`pods` is what the roster says of these records."""
        plain = values[:, self._alone]
        if pods:
            settled = self._sets["settled"].mean(np.where(pods[1], np.nan, values))
            # While all pods are young, take the best for series such as `up`. One must answer.
            best = np.where(self._falls, self._sets["settled"].max(values), np.nan)
            settled = np.where(settled == settled, settled, best)
            total, mean = self._sets["sum"].sum(values), self._sets["mean"].mean(values)
            plain = np.hstack([plain, total, mean, settled, self._sets["max"].max(values)])
        blocks = [plain]
        if self.requests:
            blocks.append(self.requests(self.prepare(values, elapsed), elapsed))
        for each in self._followed:
            given, signal = self._input(each, plain, elapsed), np.full(len(times), np.nan)
            if len(rows := np.flatnonzero(given == given)):
                memory = memories.pop(each.name, [])
                signal[rows], memory = each.follower(times[rows], given[rows], memory)
                memories.update({each.name: memory} if memory else ())
            blocks.append(signal[:, None])
        result = np.hstack(blocks)
        for workload, upset in pods[0].items() if pods else ():
            result[np.ix_(upset, self._totals.get(workload, []))] = np.nan
        result = np.ascontiguousarray(result[:, self._kept])
        result[np.isinf(result)] = np.nan
        return result

    def source(self, signal: str) -> list[int]:
        """Return the columns behind a series, or behind a signal that follows one."""
        return self.columns.get(self._sources.get(signal, signal), [])

    def _combine(self, flows: Mapping[int, bool]) -> dict[str, list[str]]:
        """Sort the series by how their pods are combined, in the order of `derive`."""
        ways: dict[str, list[str]] = {it: [] for it in ("alone", "sum", "mean", "settled", "max")}
        for name, columns in self.columns.items():
            way = "alone"
            if any(self.series[column].pod for column in columns):
                usual = "sum" if columns[0] in flows else "settled"
                way = self._known.meaning(stem(name)).pods or usual
            ways[way].append(name)
        self._falls = [self._known.meaning(stem(it)).harm == "lower" for it in ways["settled"]]
        self._alone = [self.columns[name][0] for name in ways["alone"]]
        self._sets = {way: Sets(map(self.columns.__getitem__, ways[way])) for way in list(ways)[1:]}
        return ways

    def _follow(
        self, plain: list[str], flows: Mapping[int, bool]
    ) -> tuple[list[_Followed], list[str]]:
        """Find the series that give a signal over time, and those that it replaces."""
        places, followed, replaced = {name: n for n, name in enumerate(plain)}, [], []
        self._sources: dict[str, str] = {}
        for column, name in enumerate(plain):
            meaning = self._known.meaning(stem(name))
            is_flow = self.columns[name][0] in flows
            if not meaning.means or is_flow != (meaning.means == "restarts"):
                continue
            metric, labels = split(stem(name))
            limits = (places.get(each + name[len(metric) :]) for each in meaning.limit)
            limit = next((each for each in limits if each is not None), None)
            if meaning.means in ("used", "free") and limit is None and not meaning.full:
                continue
            ending, follower = FOLLOWERS[meaning.means]
            if (signal := f"{metric}:{ending}{label_suffix(labels)}") in self._sources:
                continue  # A series that proved to be a counter may be there under two names.
            followed.append(_Followed(signal, follower, meaning.means, column, limit, meaning.full))
            self._sources[signal] = name
            replaced += [name] * (meaning.means not in _STAY)
        return followed, replaced

    def _input(self, each: _Followed, plain: Floats, elapsed: Floats) -> Floats:
        values = plain[:, each.column]
        if each.means in ("used", "free"):
            part = values / each.full if each.limit is None else share(values, plain[:, each.limit])
            return part if each.means == "free" else 1 - part
        if each.means in ("deadline", "last_success"):
            return np.where(values > 0, values, np.nan)  # Exporters write 0 for none.
        return values * elapsed if self._rates[each.column] else values
