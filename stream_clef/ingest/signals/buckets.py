"""A high quantile from the buckets of histograms."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from stream_clef.ingest.signals.series import Series
from stream_clef.ingest.signals.sets import Sets, share
from stream_clef.records import Floats

QUANTILE = 0.99
_OUTLIERS = 1.5  # So many values must lie above the quantile, so one slow request cannot set it.


class Buckets:
    """Makes each bucket count its own range alone, so that any two histograms can be added."""

    def __init__(self, buckets: Mapping[int, Series]) -> None:
        self.ranges = {column: each.bounds for column, each in buckets.items()}
        histograms = defaultdict(list)
        for column in sorted(buckets, key=lambda it: buckets[it].bounds[1]):
            if math.isnan(buckets[column].bounds[0]):
                histograms[buckets[column].histogram].append(column)
        steps = []
        for number, columns in enumerate(histograms.values()):
            first = buckets[columns[0]].bounds[1]
            self.ranges[columns[0]] = min(first, 0.0), first
            for below, column in pairwise(columns):
                self.ranges[column] = buckets[below].bounds[1], buckets[column].bounds[1]
                steps.append((column, below, number))
        self._above, self._below, self._owners = np.array(steps, np.intp).reshape(-1, 3).T
        self._all = Sets(histograms.values())
        self._tops = [columns[-1] for columns in histograms.values()]

    def separate(self, values: Floats) -> None:
        """Skip histograms that are separated already. Their top bucket is not the fullest."""
        if len(self._above):
            apart = (values[:, self._tops] < self._all.max(values) / 2)[:, self._owners]
            own = values[:, self._above] - np.where(apart, 0, values[:, self._below])
            values[:, self._above] = np.maximum(own, 0)


class Quantiles:
    """For each set of separated buckets. Within a bucket, values are taken as evenly spread."""

    def __init__(self, sets: Iterable[Sequence[int]], buckets: Buckets) -> None:
        cells: list[list[int]] = []
        rows: list[list[tuple[float, float, float]]] = []
        for columns in sets:
            alike = defaultdict(list)
            for column in columns:
                alike[buckets.ranges[column]].append(column)
            rows.append([])
            for low, high in sorted(alike, key=lambda it: it[::-1]):
                rows[-1].append((len(cells), low, high if math.isfinite(high) else low))
                cells.append(alike[low, high])
        self._cells, width = Sets([*cells, []]), max(map(len, rows), default=1)
        padded = [row + [(len(cells), 0, 0)] * (width - len(row)) for row in rows]
        places, self._lows, self._highs = np.array(padded).reshape(-1, width, 3).transpose(2, 0, 1)
        self._places = places.astype(np.intp)

    def __call__(self, values: Floats, elapsed: Floats) -> Floats:
        """`values` are rates, and `elapsed` the seconds that each record covers."""
        counts = np.fmax(self._cells.sum(values), 0)[:, self._places]
        reached = counts.cumsum(axis=2)
        total = reached[:, :, -1]
        wanted = np.fmin(
            QUANTILE * total, np.maximum(total - _OUTLIERS / elapsed[:, None], total / 2)
        )
        found = (reached >= wanted[:, :, None]).argmax(axis=2)
        rows, sets = np.arange(len(values))[:, None], np.arange(len(self._places))
        left = share(reached[rows, sets, found] - wanted, counts[rows, sets, found])
        low, high = self._lows[sets, found], self._highs[sets, found]
        quantiles: Floats = high - left * (high - low)
        return quantiles
