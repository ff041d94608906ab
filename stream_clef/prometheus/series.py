"""Which entity and which feature each of a server's series is."""

from collections.abc import Sequence
from sys import intern
from typing import NamedTuple

from stream_clef.errors import RejectedError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats.message import Maker, Origin, check_name
from stream_clef.ingest.pieces import Kind
from stream_clef.ingest.pods import Homes
from stream_clef.prometheus.matrix import Result, Target, target_of
from stream_clef.prometheus.metadata import Metadata
from stream_clef.prometheus.promql import Query
from stream_clef.settings.input import InputSettings

_NOWHERE = Origin(None, None, 0)
_LEAST_REMEMBERED = 10_000


class Series(NamedTuple):
    entity: str
    name: str
    host: str
    """The entity that its labels name, before a pod's series go to its workload."""
    metric: str
    """The metric's name. It is empty if a PromQL function has dropped the name."""
    target: Target
    ignored: tuple[tuple[str, str], ...]
    """The labels that its name leaves out."""


class Catalogue:
    """Gives each series its entity and the name of its feature.

    As on a topic, a name is the metric and all labels but the entity's. `labels` lists the labels
    that may name an entity.
    """

    def __init__(self, settings: InputSettings, labels: Sequence[str]) -> None:
        self.labels, self.metadata = labels, Metadata()
        self.skipped: dict[str, str] = {}
        """For each reason why series were left out, a sentence on the first of them."""
        self._maker, self._homes = Maker(settings, Tally()), Homes(settings)
        self._known: dict[int, Series | None] = {}  # By a hash, which is far smaller than labels.
        self._targets: dict[Target, Target] = {}

    def identify(self, results: Sequence[Result], query: Query) -> list[Series | None]:
        """Return the `Series` of each result, or None for one that is left out."""
        known, found, salt = self._known, [], hash(query)
        for result in results:
            if (key := hash(bytes(result.metric)) ^ salt) not in known:
                known[key] = self._identify(result, query)
            found.append(known[key])
        return found

    def kind(self, series: Series) -> Kind:
        # The result of a function such as rate() has no metric name, and is never a counter.
        return self.metadata.kind(series.metric) if series.metric else "gauge"

    def entity(self, labels: dict[str, str]) -> str | None:
        try:
            return self._split(labels)[0]
        except RejectedError:
            return None

    def follow_pods(self, before: bool) -> bool:
        """Return whether pods are joined by workload: as `before`, unless the settings differ."""
        settings = self._maker.settings.with_pods(before)
        self._homes, self._known = Homes(settings), {}
        return settings.pods == "together"

    def tidy(self, series: int) -> None:
        """Forget the series that have come and gone, given how many there are at a time."""
        if len(self._known) > 1.5 * series + _LEAST_REMEMBERED:
            self._known, self._targets = {}, {}

    def _identify(self, result: Result, query: Query) -> Series | None:
        labels, maker = result.labels(), self._maker
        metric, target = labels.pop("__name__", ""), target_of(labels)
        name = metric if metric and not query.renames else query.name
        if len(result.histograms):
            self.skipped.setdefault(
                "histogram",
                f"The histograms of {name} were left out. Select them by their own name, "
                "or query their histogram_quantile().",
            )
        try:
            entity, suffix = self._split(labels)
            check_name(name + suffix)
        except RejectedError as error:
            self.skipped.setdefault(error.reason, f"Series such as {name} were left out. {error}")
            return None
        if maker.ignored(name + suffix):
            self.skipped.setdefault("ignored", "")
            return None
        ignored = [it for it in labels.items() if maker.settings.ignore and maker.ignored(it[0])]
        names = map(intern, (*self._homes.of_series(entity, name + suffix), entity, metric))
        entity, name, host, metric = names
        return Series(
            entity, name, host, metric, self._targets.setdefault(target, target), tuple(ignored)
        )

    def _split(self, labels: dict[str, str]) -> tuple[str, str]:
        # That budget limits one message, so each series gets it afresh.
        self._maker.budget = self._maker.full_budget
        return self._maker.series(labels, self.labels, _NOWHERE)
