"""Turns a page of series into a table for each entity."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from stream_clef.errors import InputError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Kind, Shifts, Table
from stream_clef.prometheus.matrix import Target
from stream_clef.prometheus.pages import Answer, Gap, Page
from stream_clef.prometheus.series import Catalogue, Series
from stream_clef.records import Floats

_MILLISECOND = 1_000_000
_LASTING = 10  # Two series of one name that overlap for so many steps are no mere handover.


class Tables:
    """Makes the tables of each page.

    Where two series of one name disagree, the feature has a gap. If they keep doing so, the
    settings are wrong, which is an error if `strict`.
    """

    def __init__(self, catalogue: Catalogue, *, strict: bool) -> None:
        self.metrics: set[str] = set()
        """The names of the metrics in the latest page that had any series."""
        self._catalogue, self._strict, self._position = catalogue, strict, 0

    def of(self, page: Page, tally: Tally) -> list[Table]:
        """Return tables whose positions follow time. A step without a sample has no row.

        This takes the answers out of the page, and may add to its gaps.
        """
        backwards = (it for answer in page.answers[::-1] for it in answer.series[::-1])
        features = {(series.entity, series.name): series for series in backwards}  # The first wins.
        ordered = [features[key] for key in sorted(features)]
        self.metrics = {series.metric for series in ordered} - {""} or self.metrics
        cells = self._cells(page, ordered, tally)
        if infinite := np.count_nonzero(np.isinf(cells)):
            tally["not_finite"] += int(infinite)
            cells[np.isinf(cells)] = np.nan
        entities: defaultdict[str, list[Series]] = defaultdict(list)
        for series in ordered:
            entities[series.entity].append(series)
        times = np.array(page.times, dtype=np.int64) * _MILLISECOND
        tables, end = [], 0
        for place, (entity, columns) in enumerate(entities.items()):
            values, end = cells[end : end + len(columns)].T, end + len(columns)
            if (rows := np.flatnonzero(~np.isnan(values).all(axis=1))).size:
                names = tuple(series.name for series in columns)
                kinds = tuple(map(self._catalogue.kind, columns))
                positions = self._position + rows * len(entities) + place
                values, shifts = np.ascontiguousarray(values[rows]), _shifts(page, columns, kinds)
                tables.append(Table(entity, names, times[rows], values, positions, kinds, shifts))
        self._position += len(times) * len(entities)
        return sorted(tables, key=lambda table: table.positions[0])

    def _cells(self, page: Page, ordered: Sequence[Series], tally: Tally) -> Floats:
        """Return a row for each feature. Series of one name may follow each other, or be copies."""
        places = {(series.entity, series.name): row for row, series in enumerate(ordered)}
        cells, taken = np.full((len(ordered), len(page.times)), np.nan), set[int]()
        clashes: dict[int, NDArray[np.bool_]] = {}
        rivals: dict[int, Series] = {}
        while page.answers:
            answer = page.answers.pop(0)
            first = page.times.index(answer.times.start)
            span = slice(first, first + len(answer.times))
            _drop_failed(answer, page, span)
            rows = [places[series.entity, series.name] for series in answer.series]
            if len(set(rows)) == len(rows) and taken.isdisjoint(rows):
                cells[rows, span] = answer.values
            else:
                for row, series, new in zip(rows, answer.series, answer.values, strict=True):
                    old = cells[row, span]
                    missing = np.isnan(old)
                    if (differs := ~missing & ~np.isnan(new) & (old != new)).any():
                        clashes.setdefault(row, np.zeros(len(page.times), bool))[span] |= differs
                        rivals[row] = series
                    old[missing] = new[missing]
            taken.update(rows)
        for row, steps in clashes.items():
            count, given = int(steps.sum()), np.count_nonzero(~np.isnan(cells[row]))
            if self._strict and count >= max(_LASTING, given / 2):
                raise InputError(_describe(ordered[row], rivals[row]))
            cells[row, steps] = np.nan
            tally["conflicting"] += count
        if clashes:
            row, at = min(clashes), np.flatnonzero(np.any(list(clashes.values()), axis=0))
            cause = f"{ordered[row].entity}: {_describe(ordered[row], rivals[row])}"
            page.gaps.append(Gap(page.times[int(at[0]) : int(at[-1]) + 1], cause))
        return cells


def _drop_failed(answer: Answer, page: Page, span: slice) -> None:
    """After a failed scrape, the step's sample is from an earlier one, as in Prometheus's graphs.

    Prometheus itself writes `up` and `scrape_*`, whether or not the scrape succeeds.
    """
    if page.failures and answer.query.is_selector:
        for row, series in enumerate(answer.series):
            failed = page.failures.get(series.target)
            if not (failed is None or series.metric == "up" or series.metric.startswith("scrape_")):
                answer.values[row, failed[span]] = np.nan


def _shifts(page: Page, columns: Iterable[Series], kinds: Iterable[Kind]) -> dict[int, Shifts]:
    counters: defaultdict[Target, list[str]] = defaultdict(list)
    for series, kind in zip(columns, kinds, strict=True) if page.shifts else ():
        if kind != "gauge" and series.target in page.shifts:
            counters[series.target].append(series.name)
    found: dict[int, Shifts] = {}
    for target, listed in counters.items():
        names, seconds = tuple(listed), page.shifts[target]
        for step in np.flatnonzero(seconds).tolist():
            time = page.times[step] * _MILLISECOND
            found[time] = (*found.get(time, ()), (float(seconds[step]), names))
    return found


def _describe(first: Series, second: Series) -> str:
    labels = sorted(key for key, _ in {*first.ignored} ^ {*second.ignored})
    labels += ["__name__"] * (first.metric != second.metric)
    cause = f"They differ in the label {labels[0]}" if labels else "Two queries give them"
    return (
        f"Two series at once would both be the feature {first.name}. {cause}. "
        "Keep that apart, or add them up in the query."
    )
