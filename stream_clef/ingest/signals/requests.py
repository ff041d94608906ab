"""Traffic, shares of errors and latencies, from histograms and from counters with a status."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from stream_clef.ingest.collectors import Collectors
from stream_clef.ingest.pods import is_replica
from stream_clef.ingest.signals.buckets import Buckets, Quantiles
from stream_clef.ingest.signals.series import Series
from stream_clef.ingest.signals.sets import Sets, share
from stream_clef.records import Floats

FEW = 5
"""A pod with fewer requests in a record is not compared with its siblings."""


@dataclass
class Scope:
    """The columns behind the signals of one family with one set of labels."""

    family: str
    labels: str
    workload: str
    parts: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    overall: bool = True

    @property
    def counts(self) -> list[int]:
        return self.parts["count"] or self.parts["bucket"]


def unseen(elapsed: Floats) -> Floats:
    """Return the requests a second to add before the gap between requests is worked out.

    With them, a lull among few requests is no news. Nor is an idle service that missed scrapes.
    """
    return FEW / np.minimum(elapsed, 60)


def families(flows: Mapping[int, Series]) -> dict[int, tuple[str, str]]:
    """Return the family and the part of each counter that signals take the place of."""
    parts = defaultdict(set)
    for each in flows.values():
        parts[each.family].add(each.part)
    whole = {name for name, has in parts.items() if "bucket" in has or {"sum", "count"} <= has}
    return {
        column: (each.family, each.part) if is_part else (each.metric, "count")
        for column, each in flows.items()
        if (is_part := each.part and each.family in whole) or (each.status and each.part != "sum")
    }


class Requests:
    """Each family gives its signals for all routes together, and for each route.

    The gap between requests shows a loss of traffic at night, when all of it is less than the
    day's swing.
    """

    def __init__(
        self, series: list[Series], members: Mapping[int, tuple[str, str]], known: Collectors
    ) -> None:
        self._series, self._known = series, known
        scopes: dict[tuple[str, str], Scope] = {}
        for column, (family, part) in members.items():
            for place, labels in enumerate(series[column].scopes):
                new = Scope(family, labels, series[column].workload, overall=not place)
                scopes.setdefault((family, labels), new).parts[part].append(column)
        self.scopes: dict[str, Scope] = {}
        """Of each signal, in the order of the result's columns."""
        self._by_labels = scopes
        self._all = every = list(scopes.values())
        self._buckets = Buckets({n: series[n] for n in members if members[n][1] == "bucket"})
        self._counts = Sets(it.counts for it in every)
        self._add("traffic", range(len(every)))
        served = (n for n, it in enumerate(every) if known.meaning(it.family).requests)
        self._gapped = self._add("gap", (n for n in served if every[n].overall))
        self.workloads = [it.workload for it in self.scopes.values()]
        """Of the signals so far, which are totals over pods."""
        judged = [n for n, it in enumerate(every) if self._has_statuses(it)]
        overall = [n for n in judged if every[n].overall]
        self._shared = self._add("errors", judged) + self._add("refusals", overall)
        self._bad = Sets(
            [self.with_status(every[n], "errors") for n in judged]
            + [self.with_status(every[n], "refusals") for n in overall]
        )
        self._summed = self._add("mean", (n for n, it in enumerate(every) if it.parts["sum"]))
        self._sums = Sets(every[n].parts["sum"] for n in self._summed)
        spread = self._add("p99", (n for n, it in enumerate(every) if it.parts["bucket"]))
        self._quantiles = Quantiles((every[n].parts["bucket"] for n in spread), self._buckets)
        self._compare_pods()

    def with_status(self, scope: Scope, status: str) -> list[int]:
        return [column for column in scope.counts if self._series[column].status == status]

    def overall(self, scope: Scope) -> Scope:
        """Return the scope of all routes together that a scope is a part of."""
        column = next(column for part in scope.parts.values() for column in part)
        return self._by_labels[scope.family, self._series[column].scopes[0]]

    def by_pod(self, columns: Iterable[int]) -> dict[str, list[int]]:
        pods = defaultdict(list)
        for column in columns:
            pods[self._series[column].pod].append(column)
        return pods

    def separate(self, values: Floats) -> None:
        """Prepare values, in place, for a call or for a look at single columns."""
        self._buckets.separate(values)

    def __call__(self, values: Floats, elapsed: Floats) -> Floats:
        """`values` are rates, and `elapsed` the seconds that each record covers."""
        counts, sums = self._counts.sum(values), self._sums.sum(values)
        bad = share(np.fmax(self._bad.sum(values), 0), counts[:, self._shared])
        means = share(sums, counts[:, self._summed])
        gaps = 1 / (counts[:, self._gapped] + unseen(elapsed)[:, None])
        blocks = [counts, gaps, bad, means, self._quantiles(values, elapsed)]
        if len(self._siblings):
            own, spent = self._pod_counts.sum(values), self._pod_sums.sum(values)
            rest = counts[:, self._summed][:, self._owners] - own
            ratio = share(share(spent, own), share(sums[:, self._owners] - spent, rest))
            ratio[~(np.minimum(own, rest) * elapsed[:, None] >= FEW)] = np.nan
            blocks.append(self._siblings.max(ratio))
        return np.hstack(blocks)

    def _has_statuses(self, scope: Scope) -> bool:
        """A histogram of sizes would only repeat the errors that another family counts."""
        sized = scope.parts["sum"] and not self._known.meaning(scope.family).requests
        return not sized and any(self._series[column].status for column in scope.counts)

    def _add(self, signal: str, numbers: Iterable[int]) -> list[int]:
        listed = list(numbers)
        for scope in map(self._all.__getitem__, listed):
            unit = self._known.meaning(scope.family).unit if signal in ("mean", "p99") else ""
            unit = "seconds" if signal == "gap" else unit
            self.scopes[f"{scope.family}:{signal}{'_' * bool(unit)}{unit}{scope.labels}"] = scope
        return listed

    def _compare_pods(self) -> None:
        counts, sums, siblings, compared = [], [], [], []
        self._owners: list[int] = []
        for owner, number in enumerate(self._summed):
            scope = self._all[number]
            if scope.overall and scope.workload and self._known.meaning(scope.family).requests:
                counted, spent = self.by_pod(scope.counts), self.by_pod(scope.parts["sum"])
                if pods := list(filter(is_replica, counted)):
                    siblings.append(range(len(self._owners), len(self._owners) + len(pods)))
                    counts += [counted[pod] for pod in pods]
                    sums += [spent[pod] for pod in pods]
                    self._owners += [owner] * len(pods)
                    compared.append(number)
        self._pod_counts, self._pod_sums, self._siblings = Sets(counts), Sets(sums), Sets(siblings)
        self._add("slowest_pod", compared)
