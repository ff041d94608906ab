"""Turns series, which come one after another, into tables of records in the order of time."""

from array import array
from collections.abc import Iterator, Mapping
from typing import IO

import numpy as np

from stream_clef.errors import RejectedError
from stream_clef.ingest.formats.message import Maker, Origin, check_name
from stream_clef.ingest.formats.prometheus import HOSTS, kind_by_name
from stream_clef.ingest.pieces import Kind, Piece, Table
from stream_clef.ingest.pods import Homes
from stream_clef.ingest.signals.series import Reader
from stream_clef.ingest.sources.spool import write
from stream_clef.records import Floats, Integers

_BLOCK = 256  # Samples of one series that are stored together.
_BLOCKS = 2048  # Blocks that are read back at a time, or one for each series if that is more.
_CELLS = 2**21  # In one table.
_SAMPLE = np.dtype([("time", np.int64), ("value", np.float64)])
_NOWHERE = Origin(None, None, 0)


class SeriesStore:
    """Holds Prometheus's series in `file`, and in memory only an index of them."""

    def __init__(self, maker: Maker, file: IO[bytes]) -> None:
        self._maker, self._file, self.samples = maker, file, 0
        self._entities: dict[str, dict[str, int]] = {}
        self._homes, self._places = Homes(maker.settings), dict[str, set[str]]()
        self._series: list[tuple[str, Kind]] = []
        self._owners = array("q")
        self._numbers: dict[str, int] = {}
        self._index = array("q")  # For each block: its first time, series, offset and length.
        self._in_parts: dict[str, bool] = {}

    def number(self, labels: Mapping[str, str], kind: Kind | None = None) -> int | None:
        """Register a series. Return None if it is ignored, or raise RejectedError."""
        maker, rest = self._maker, dict(labels)
        # A function such as rate() drops the name, and leaves the labels to tell series apart.
        metric = rest.pop("__name__", "value")
        maker.budget = maker.full_budget
        entity, suffix = maker.series(rest, HOSTS, _NOWHERE)
        check_name(name := metric + suffix)
        if maker.ignored(name):
            return None
        entity, name = self._homes.of_series(entity, name)
        features = self._entities.setdefault(entity, {})
        if name not in features:
            places = self._places.setdefault(entity, set())
            place = Reader(maker.known, entity, maker.settings.pods != "apart")(name).place
            if place not in places and len(places) >= (limit := maker.settings.max_features):
                raise RejectedError(
                    "too_many_features",
                    f"{entity!r} has more series than max_features, which is {limit}. "
                    "Raise it, or leave some out with --ignore.",
                )
            places.add(place)
            features[name] = len(self._series)
            self._series.append((name, kind or kind_by_name(metric)))
            self._owners.append(self._numbers.setdefault(entity, len(self._numbers)))
        return features[name]

    def add(self, number: int, times: Integers, values: Floats) -> None:
        """Add samples of a series. It may come again, and in any order."""
        samples = np.empty(len(times), _SAMPLE)
        samples["time"], samples["value"] = times, values
        if unusable := int(len(values) - np.isfinite(values).sum()):
            self._maker.tally["not_finite"] += unusable
            samples["value"][np.isinf(values)] = np.nan
        if (times[1:] < times[:-1]).any():
            samples = samples[np.argsort(times, kind="stable")]
        write(self._file, samples.tobytes())
        for block, time in enumerate(samples["time"][::_BLOCK].tolist()):
            start = block * _BLOCK
            self._index.extend(
                (time, number, self.samples + start, min(_BLOCK, len(times) - start))
            )
        self.samples += len(times)

    def read(self) -> Iterator[tuple[Piece | Table, float]]:
        """Yield all in the order of time, each with the share that has then been read."""
        index = np.array(self._index).reshape(-1, 4)
        index = index[np.argsort(index[:, 0], kind="stable")]
        samples, numbers = np.empty(0, _SAMPLE), np.empty(0, np.int64)
        count, position = max(_BLOCKS, len(self._series)), 0
        for start in range(0, len(index), count):
            blocks = index[start : start + count]
            samples = np.concatenate([samples, self._load(blocks)])
            numbers = np.concatenate([numbers, np.repeat(blocks[:, 1], blocks[:, 3])])
            # Blocks that are still on disk hold nothing before the next one's first time.
            last = start + count >= len(index)
            due = np.ones(len(samples), bool) if last else samples["time"] < index[start + count, 0]
            for items in self._interleave(samples[due], numbers[due], position):
                for item in items:
                    end = item.position if isinstance(item, Piece) else int(item.positions[-1])
                    position = max(position, end + 1)
                    yield item, min((start + count) / len(index), 1)
            samples, numbers = samples[~due], numbers[~due]

    def _load(self, blocks: Integers) -> np.ndarray:
        parts = []
        for _, _, offset, length in blocks.tolist():
            self._file.seek(offset * _SAMPLE.itemsize)
            parts.append(self._file.read(length * _SAMPLE.itemsize))
        return np.frombuffer(b"".join(parts), _SAMPLE)

    def _interleave(
        self, samples: np.ndarray, numbers: Integers, position: int
    ) -> Iterator[list[Piece | Table]]:
        if not len(samples):
            return
        owners = np.array(self._owners)[numbers]
        order = np.argsort(owners, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
        moments = [np.unique(samples["time"][each]) for each in groups]
        cells = sum(
            len(a) * len(np.unique(numbers[b])) for a, b in zip(moments, groups, strict=True)
        )
        times = np.concatenate(moments)
        if cells > _CELLS + len(samples) and times.min() < (middle := np.median(times)):
            # Series with times of their own would make a huge table that is nearly empty.
            for half in (early := samples["time"] < middle), ~early:
                yield from self._interleave(samples[half], numbers[half], position)
                position += len(times)
            return
        ranks = np.empty(len(times), np.int64)
        ranks[np.argsort(times, kind="stable")] = np.arange(len(times)) + position
        places = np.split(ranks, np.cumsum([len(each) for each in moments[:-1]], dtype=int))
        entities, items = list(self._numbers), list[Piece | Table]()
        for group, rows, positions in zip(groups, moments, places, strict=True):
            entity = entities[owners[group[0]]]
            items += self._items(entity, samples[group], numbers[group], rows, positions)
        yield sorted(
            items, key=lambda it: it.position if isinstance(it, Piece) else it.positions[0]
        )

    def _items(
        self, entity: str, samples: np.ndarray, numbers: Integers, times: Integers, at: Integers
    ) -> Iterator[Piece | Table]:
        series = np.unique(numbers)
        cells = np.searchsorted(times, samples["time"]), np.searchsorted(series, numbers)
        values = np.full((len(times), len(series)), np.nan)
        given = np.zeros(values.shape, bool)
        values[cells], given[cells] = samples["value"], True
        if repeated := len(samples) - int(given.sum()):
            self._maker.tally["repeated"] += repeated
            if conflicts := int((np.abs(values[cells] - samples["value"]) > 0).sum()):
                self._maker.tally["conflicting"] += conflicts
        names, kinds = zip(*(self._series[each] for each in series.tolist()), strict=True)
        table = Table(entity, names, times, values, at, kinds if set(kinds) != {"unknown"} else ())
        if entity not in self._in_parts and len(times) > 1:
            # Two jobs scrape one host, each at its own moment.
            apart = ~(given[1:] & given[:-1]).any(axis=1)
            self._in_parts[entity] = bool(apart.mean() > 0.3)
        if not self._in_parts.get(entity):
            yield table
            return
        for row, present in enumerate(given):
            columns = np.flatnonzero(present).tolist()
            part = tuple(names[n] for n in columns), tuple(kinds[n] for n in columns)
            line = slice(row, row + 1)
            short = Table(entity, part[0], times[line], values[line, columns], at[line], part[1])
            yield from short.pieces()
