"""Reads a long range a page at a time, each as large as the server and our memory allow."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_clef.prometheus import scrapes
from stream_clef.prometheus.client import Client
from stream_clef.prometheus.errors import AmbiguousError, QueryError, RefusedError, TooMuchError
from stream_clef.prometheus.matrix import Target, at_steps, values_at
from stream_clef.prometheus.native import expanded
from stream_clef.prometheus.promql import Query
from stream_clef.prometheus.series import Catalogue, Series
from stream_clef.records import Floats, format_time

SAMPLES = 1_000_000
"""The samples to ask for in one request, which make about 25 MB of JSON."""

# The most samples and steps of a wide page, which is fetched a few targets at a time.
_WIDE_SAMPLES, _WIDE_STEPS = 6_000_000, 120
_MOST_STEPS = 10_000  # Prometheus allows 11,000.
_LEAST_STEPS = 4  # Each answer repeats all labels, so very short ones would be mostly labels.
_PROBES = (0, 10, 60)  # How many steps back `probe` tries a query that is ambiguous.


class Gap(NamedTuple):
    """Some series are missing at these steps, although the server may have them."""

    times: range
    cause: str

    def __str__(self) -> str:
        first, last = (format_time(self.times[at] * 1_000_000) for at in (0, -1))
        when = f"at {first}" if first == last else f"from {first} to {last}"
        return f"There is a gap {when}. {self.cause}"


class Answer(NamedTuple):
    query: Query
    times: range
    series: list[Series]
    values: Floats
    """A row for each series, and a column for each of `times`."""


@dataclass(slots=True)
class Page:
    """What every query gives at some steps. Times are in milliseconds."""

    times: range
    answers: list[Answer] = field(default_factory=list)
    counts: Counter[Query] = field(default_factory=Counter)
    """How many series each query gave, including those that we leave out."""
    gaps: list[Gap] = field(default_factory=list)
    refusal: str | None = None
    """Why the server refused a step, if a `lenient` pager made a gap of that."""
    failures: dict[Target, NDArray[np.bool_]] = field(default_factory=dict)
    shifts: dict[Target, Floats] = field(default_factory=dict)


class Pager:
    """Reads the queries page by page, and adapts the pages' size to what the server allows.

    A step at which one query is ambiguous becomes a gap in that query alone. With `wide`, a page of
    many series may be too large for one answer, and is then fetched a few targets at a time. That
    costs both sides far less than many short pages.
    """

    def __init__(
        self, client: Client, queries: Sequence[Query], catalogue: Catalogue, *, wide: bool
    ) -> None:
        self.queries = queries
        self.lenient = False
        """Whether a step that the server refuses for any other reason becomes a gap too."""
        self._client, self._catalogue, self._wide = client, catalogue, wide
        self._most: float = _MOST_STEPS
        self._counts: Counter[Query] = Counter()
        self._failed_steps = 0  # How many steps in a row have failed.

    def probe(self, last: range) -> int:
        """Return the number of series at the one step `last`. Raises if a query is wrong.

        A query that is ambiguous at that step is still accepted if it worked a little earlier.
        """
        for query in self.queries:
            pages = []
            for back in _PROBES:
                start = last.start - back * last.step
                pages.append(page := Page(range(start, start + 1, last.step)))
                page.counts[query] = self._read(page, query, query, page.times)
                if page.counts[query] or not pages[0].gaps:
                    break
            else:
                raise AmbiguousError(pages[0].gaps[0].cause)
            self._counts |= page.counts
        return self._counts.total()

    def pages(self, times: range) -> Iterator[Page]:
        """Yield pages that cover `times`, oldest first."""
        if len(times) > _LEAST_STEPS and not all(it in self._counts for it in self.queries):
            self._page(times[-1:])  # To count the series.
        while times:
            series = max(self._counts.total(), 1)
            size = max(SAMPLES // series, _LEAST_STEPS)
            if self._wide and all(query.is_selector for query in self.queries):
                size = max(size, min(_WIDE_SAMPLES // series, _WIDE_STEPS))
            page = self._page(times[: min(size, int(self._most))])
            times = times[len(page.times) :]
            yield page

    def _page(self, times: range) -> Page:
        """Read `times`, or as much of their start as the server will give at once."""
        while True:
            page = Page(times)
            try:
                for query in self.queries:
                    self._failed_steps = 0
                    for part in self._parts(query, times):
                        page.counts[query] += self._read(page, query, part, times)
                self._add_scrapes(page)
            except TooMuchError as error:
                if len(times) == 1:
                    raise TooMuchError(f"{error} That is for one step: narrow --query.") from None
                times = times[: len(times) // 2]
                self._most = float(len(times))
            else:
                self._most = min(1.05 * self._most, _MOST_STEPS)  # The server may just be busy.
                for query in self.queries:
                    self._counts[query] = max(self._counts[query], page.counts[query])
                self._catalogue.tidy(self._counts.total())
                return page

    def _parts(self, query: Query, times: range) -> list[Query]:
        """Split a selector by its targets, so that no answer is too large."""
        count = -(-self._counts[query] * len(times) // SAMPLES)
        if count < 2 or len(times) <= _LEAST_STEPS or not (self._wide and query.is_selector):
            return [query]
        span = {"start": (times[0] - times.step) / 1000, "end": times[-1] / 1000}
        asked = span | {"match[]": query.text}
        try:
            found = self._client.get("label/instance/values", list[str], divisible=True, **asked)
        except RefusedError:
            found = []
        if not found:
            return [query]
        instances = sorted({"", *found})  # The empty one stands for series without the label.
        size = -(-len(instances) // count)
        starts = range(0, len(instances), size)
        return [query.only("instance", instances[start : start + size]) for start in starts]

    def _read(self, page: Page, query: Query, part: Query, times: range) -> int:
        """Add to a page what `part` of a query gives, and return the number of its series.

        If the query fails, each half of `times` is tried alone, to keep the gap small.
        """
        try:
            results = at_steps(self._client, part.expression(times.step), times)
        except (RefusedError, TooMuchError) as error:
            hint = " Give each metric a query of its own." * ("same labelset" in str(error))
            cause = f"The query {query.text} failed. {error}{hint}"
            too_much = isinstance(error, TooMuchError)
            if not isinstance(error, AmbiguousError):
                about_the_query = len(times) == 1 if too_much else isinstance(error, QueryError)
                if not (self.lenient and about_the_query):
                    raise error if too_much else type(error)(cause) from None
                page.refusal = cause
            # In a long failure, stop halving sooner, or each step would cost a request.
            if len(times) > max(self._failed_steps // 8, 1):
                halves = times[: len(times) // 2], times[len(times) // 2 :]
                return max(self._read(page, query, part, half) for half in halves)
            if self._failed_steps and page.gaps:
                page.gaps[-1] = _until(page.gaps[-1], times)
            else:
                page.gaps.append(Gap(times, cause))
            self._failed_steps += len(times)
            return 0
        self._failed_steps = 0
        results = results if query.renames else list(expanded(results))
        found = self._catalogue.identify(results, query)
        results = [result for result, series in zip(results, found, strict=True) if series]
        if results:
            answer = Answer(query, times, list(filter(None, found)), values_at(results, times))
            self._drop_repeats(answer)
            page.answers.append(answer)
        return len(found)

    def _drop_repeats(self, answer: Answer) -> None:
        """Blank out the steps at which an expression merely repeats an entity's old samples."""
        if answer.query.is_selector:
            return
        labels = list(filter(None, map(self._client.spell, self._catalogue.labels)))
        freshness = answer.query.freshness(answer.times.step, labels)
        try:
            results = at_steps(self._client, freshness, answer.times) if freshness else []
        except QueryError:  # The query is in a dialect whose selectors we misread.
            return
        fresh: dict[str | None, Floats] = {}
        for result, values in zip(results, values_at(results, answer.times), strict=True):
            entity = self._catalogue.entity(result.labels())
            fresh[entity] = np.fmax(values, fresh.get(entity, np.nan))
        for series, values in zip(answer.series, answer.values, strict=True):
            if series.host in fresh:
                values[fresh[series.host] == 0] = np.nan

    def _add_scrapes(self, page: Page) -> None:
        metrics: defaultdict[Target, set[str]] = defaultdict(set)
        for answer in page.answers:
            for series in answer.series if answer.query.is_selector else ():
                metrics[series.target].add(series.metric)
        kind = self._catalogue.metadata.kind
        counters = {
            target: {it for it in names if kind(it).endswith("counter")} or rest
            for target, names in metrics.items()
            if (rest := {it for it in names if kind(it) != "gauge"})
        }
        try:
            page.failures = scrapes.failures(self._client, metrics, page.times)
            page.shifts = scrapes.shifts(self._client, counters, page.times)
        except (QueryError, TooMuchError) as error:
            if isinstance(error, TooMuchError) and len(page.times) > 1:
                raise
            self._catalogue.skipped.setdefault(
                "scrapes", f"The times of scrapes are not known, so rates may be uneven. {error}"
            )


def _until(gap: Gap, times: range) -> Gap:
    return Gap(range(min(gap.times.start, times.start), times.stop, times.step), gap.cause)
