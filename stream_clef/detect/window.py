"""An entity's latest records, as the deviations of its lanes from what was usual.

Records gather in an open block. When that is full, or a refit is due, it is packed into one byte
a value and never changes again. So a new feature copies nothing, a constant one takes no room,
and a save writes each block once. The values themselves are kept for a shorter time, for pictures.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stream_clef.detect.layouts import ROW, Rows
from stream_clef.detect.packing import Packed, Singles, medians, pack, unpack_into
from stream_clef.records import Floats, Integers

BLOCK = 256
PICTURED = 3000
"""The records whose values are kept."""
VALUES, DEVIATIONS = range(2)

_RAW_ROW = np.dtype((np.void, ROW.itemsize))  # NumPy copies this whole, and ROW field by field.
_NO_ROWS = np.zeros(0, ROW)


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive records. `table` has a row for each of `names`."""

    start: int
    names: tuple[str, ...]
    table: Packed
    rows: Rows

    @property
    def end(self) -> int:
        return self.start + int(self.table.codes.shape[1])


class Window:
    def __init__(self, size: int) -> None:
        self.size = size
        self.blocks: deque[Block] = deque()
        """Of deviations. These have no `rows`."""
        self.pictured: deque[Block] = deque()
        """Of values."""
        self.sealed = 0
        """The number of the open block's first record."""
        self.open: Floats = np.empty((BLOCK, 2, 0))
        """Records by VALUES and DEVIATIONS by lanes."""
        self.open_rows: Rows = np.zeros(BLOCK, ROW)

    def __len__(self) -> int:
        return self.sealed - self.start

    @property
    def start(self) -> int:
        """The number of the oldest record."""
        return max(self.sealed - self.size, self.blocks[0].start) if self.blocks else self.sealed

    def widen(self, constants: Floats, born: Integers) -> None:
        """Add lanes that have had these values since the records with these numbers."""
        known = self.sealed + np.arange(BLOCK)[:, None, None] >= born
        added = np.where(known, np.stack([constants, np.zeros(len(born))]), np.nan)
        self.open = np.concatenate([self.open, added], axis=2)

    def keep(self, lanes: Integers) -> None:
        self.open = self.open.take(lanes, axis=2)

    def seal(self, names: tuple[str, ...], filled: int) -> None:
        """Pack the open block's records, and evict the blocks that are too old."""
        values, deviations = np.ascontiguousarray(self.open[:filled].transpose(1, 2, 0))
        rows = self.open_rows.view(_RAW_ROW)[:filled].copy().view(ROW)
        centres = medians(values[:, :: max(filled // 16, 1)])
        self.blocks.append(Block(self.sealed, names, pack(deviations), _NO_ROWS))
        self.pictured.append(Block(self.sealed, names, pack(values, centres), rows))
        self.sealed += filled
        self.evict()

    def evict(self) -> None:
        for blocks, size in (self.blocks, self.size), (self.pictured, min(self.size, PICTURED)):
            while blocks and blocks[0].end <= self.sealed - size:
                blocks.popleft()

    def last(self, filled: int) -> np.void | None:
        """Return the newest row, given the records in the open block."""
        rows = self.open_rows[:filled] if filled or not self.pictured else self.pictured[-1].rows
        return rows[-1] if len(rows) else None

    def rows(self, start: int, filled: int = 0) -> Rows:
        """Copy the rows from the record `start` on, with so many of the open block."""
        parts = [
            each.rows[max(start - each.start, 0) :] for each in self.pictured if each.end > start
        ]
        parts.append(self.open_rows[max(start - self.sealed, 0) : filled])
        return np.concatenate([each.view(_RAW_ROW) for each in parts]).view(ROW)

    def deviations(self, names: Sequence[str], born: Integers, start: int) -> Singles:
        """Unpack the sealed records from `start` on, lanes by records. NaN is missing."""
        table = np.zeros((len(names), self.sealed - start), np.float32)
        for block, targets, skip, at in _parts(self.blocks, names, start):
            unpack_into(*block.table, targets, skip, table, at)
        for lane in np.flatnonzero(born > start).tolist():
            table[lane, : born[lane] - start] = np.nan
        return table

    def values(self, names: Sequence[str], constants: Floats, start: int) -> Floats:
        """Unpack the values of the sealed records from `start` on, features by records.

        A feature had its value among `constants` in the blocks before it got a lane.
        """
        distances = np.zeros((len(names), self.sealed - start), np.float32)
        centres = np.repeat(constants[:, None], distances.shape[1], axis=1)
        for block, targets, skip, at in _parts(self.pictured, names, start):
            unpack_into(*block.table, targets, skip, distances, at)
            (rows,) = (targets >= 0).nonzero()
            centres[targets[rows], at : block.end - start] = block.table.scales[rows, :1]
        return centres + distances


def _parts(
    blocks: Iterable[Block], names: Sequence[str], start: int
) -> Iterator[tuple[Block, Integers, int, int]]:
    """Yield each block that has records from `start` on, and how to unpack it into a table.

    That is the row for each of its own, or -1; how many records to skip; and the first column.
    """
    places, known = {name: place for place, name in enumerate(names)}, None
    for block in blocks:
        if block.end > start:
            if block.names is not known:
                known = block.names
                targets = np.array([places.get(name, -1) for name in known], np.int64)
            yield block, targets, max(start - block.start, 0), max(block.start - start, 0)
