"""CSV and its relatives: one table or several, with whatever stands above a header.

Cells are split at commas, semicolons, tabs, bars or spaces. None of these changes the result: a
title or `#` comments above the header, Excel's `sep=;`, empty rows, spaces around cells, a
separator at the end of each line, and a header that is repeated where files were joined.
"""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from typing import Any

import pyarrow as pa
import pyarrow.csv

from stream_clef.errors import InputError, RejectedError
from stream_clef.ingest.pieces import Piece, Table
from stream_clef.ingest.sources.cells import read_cell, uses_comma
from stream_clef.ingest.sources.headers import find_header, fit, is_header
from stream_clef.ingest.sources.layout import Row, find_layout
from stream_clef.ingest.sources.rows import RowReader
from stream_clef.ingest.sources.source import Source
from stream_clef.ingest.sources.splitting import Numbered, find_delimiter, split_rows, whole_rows

_SAMPLE = 1000  # Rows from which a layout is decided.
_MOST_TABLES = 1000  # With different headers.


def read_delimited(blocks: Iterator[str], source: Source) -> Iterator[Piece | Table]:
    blocks = whole_rows(blocks)
    first = next(blocks)
    delimiter = find_delimiter(first)
    source.format = "TSV" if delimiter == "\t" else "CSV"
    sample = list(islice(split_rows(first, delimiter, source), _SAMPLE))
    if not sample:
        return
    # Refuse early, as judging so many columns takes minutes. The margin is for those of text.
    widest, limit = max(len(cells) for _, cells in sample), source.settings.max_features
    if widest > 4 * limit + 64 and not source.settings.ignore:
        raise InputError(
            f"{source.name} has {widest:,} columns, and max_features is {limit}. "
            "Raise it with --max-features, or leave some out with --ignore."
        )
    header, line, width = find_header(sample, source)
    *above, body = [*first.split("\n", line), ""][: line + 1]
    tables = _Tables(source, delimiter, "\n".join(above[:-1])[: 2**14], first)
    tables.begin(header, width, [each for each in sample if each[0] > line])
    for block in chain([body], blocks):
        yield from tables.read(block, line)
        line += block.count("\n")


class _Tables:
    """Reads each row by the header that came last before it."""

    def __init__(self, source: Source, delimiter: str, above: str, first: str) -> None:
        self._source, self._delimiter, self._above, self._first = source, delimiter, above, first
        self._known: dict[tuple[str, ...], RowReader | None] = {}
        self._header: list[str] | None = None
        self._reader: RowReader | None = None
        self._key: tuple[str, ...] = ()
        self._last: list[str] | None = None  # The last header that had rows.
        self._width = self._least = 0

    def begin(self, header: list[str] | None, width: int, following: list[Numbered]) -> None:
        """Start a table. If none of its rows is at hand yet, `read` comes back to this."""
        self._header, self._width, self._key = header, width, tuple(fit(header or [], 0))
        self._least = len(self._key) if header else width
        if self._key not in self._known:
            own = takewhile(lambda cells: not self._is_new(cells), (it for _, it in following))
            rows = [row for it in own if (row := self._fit(it)) and row != header]
            if rows:
                self._known[self._key] = self._open(rows)
        if reader := self._known.get(self._key):
            self._width = len(reader.layout.header)
            self._header = header and self._fit(header)
            self._last = self._header
        self._reader = reader

    def read(self, block: str, line: int) -> Iterator[Piece | Table]:
        source, reader = self._source, self._reader
        parsed = reader and _parse_block(block, self._delimiter, reader)
        tables = None if reader is None or parsed is None else reader.from_arrow(parsed)
        if tables is not None:
            yield from tables
            return
        rows = split_rows(block, self._delimiter, source, line)
        ahead: deque[Numbered] = deque()
        while True:
            ahead.extend(islice(rows, not ahead))
            if not ahead:
                return
            number, cells = ahead[0]
            if (row := self._fit(cells)) and row == self._header:  # Joined files repeat it.
                ahead.popleft()
                self._try_again()
            elif self._is_new(cells):
                ahead.popleft()
                self.begin(cells, len(cells), [])
                self._try_again()
            elif not row and self._key not in self._known and len(cells) == len(self._last or ()):
                self.begin(self._last, len(cells), [])  # That was a remark, and no header.
            elif row and self._key not in self._known:
                ahead.extend(islice(rows, _SAMPLE - len(ahead)))
                self.begin(self._header, self._width, list(ahead))
            else:
                ahead.popleft()
                if row and self._reader:
                    yield from self._reader.from_cells(row, f"line {number}")
                else:
                    problem = f"It has {len(cells)} cells, and the table has {self._width} columns."
                    why = "Its table has no column of numbers." if row else problem
                    source.skip(f"line {number}", RejectedError("unreadable", why))

    def _try_again(self) -> None:
        """The last table under this header may have had no numbers, but the next one may."""
        if self._reader is None:
            self._known.pop(self._key, None)

    def _is_new(self, cells: list[str]) -> bool:
        return is_header(cells, self._header) and self._fit(cells) != self._header

    def _fit(self, cells: list[str]) -> list[str] | None:
        """Bring a row to the table's width, if only empty cells and nameless columns differ."""
        if len(cells) == self._width:
            return cells
        row = fit(cells, self._width)
        return (
            row + [""] * (self._width - len(row))
            if self._least <= len(row) <= self._width
            else None
        )

    def _open(self, rows: list[list[str]]) -> RowReader | None:
        source = self._source
        if len(self._known) >= _MOST_TABLES:
            raise InputError(f"{source.name} has over {_MOST_TABLES:,} different headers.")
        if self._header and "_field" in self._header and "_value" in self._header:
            at = self._header.index("_value")
            rows = [row for row in rows if read_cell(row[at]) is not None] or rows
        try:
            layout = find_layout(self._header, rows, source, self._spread)
        except InputError as error:
            # Among InfluxDB's tables, some hold text.
            if not any(self._known.values()) and "_field" not in (self._header or ()):
                raise
            source.warn(f"left out a table: {error}")
            return None
        comma = source.settings.decimal == "comma"
        if source.settings.decimal is None:
            spread = rows[:: len(rows) * self._width // 4000 + 1]
            numbers = (row[n] for row in spread for n in layout.features)
            comma = uses_comma(numbers, self._delimiter, source.name)
        return RowReader(layout, source, comma, self._above)

    def _spread(self) -> list[Row]:
        if self._known or "_field" in (self._header or ()):
            return []
        lines: list[str] = []
        path, stride = self._source.path, 256
        for block in self._source.again() if path and path.is_file() else [self._first]:
            start = block.find("\n") + 1
            while start and (end := block.find("\n", start)) >= 0:
                lines.append(block[start:end])
                start = block.find("\n", end + stride) + 1
                if len(lines) > 2 * _SAMPLE:
                    lines, stride = lines[::2], 2 * stride + end - block.rfind("\n", 0, end)
        whole = "\n".join(line for line in lines if line.count('"') % 2 == 0)
        rows = (self._fit(cells) for _, cells in split_rows(whole, self._delimiter, self._source))
        return [row for row in rows if row]


def _parse_block(block: str, delimiter: str, reader: RowReader) -> Any:
    layout, comma = reader.layout, reader.comma
    if not layout.whole or (comma and delimiter == ",") or not delimiter.isascii():
        return None
    if "#" in block and "\n#" in "\n" + block:
        return None
    types = dict.fromkeys(map(str, range(len(layout.header))), pa.string())
    types |= dict.fromkeys(map(str, layout.features), pa.float64())
    data = block.encode()
    try:
        return pa.csv.read_csv(
            pa.BufferReader(data),
            pa.csv.ReadOptions(use_threads=False, column_names=[*types], block_size=len(data) + 1),
            pa.csv.ParseOptions(delimiter=delimiter, newlines_in_values='"' in block),
            pa.csv.ConvertOptions(
                column_types=types,
                null_values=["", "NA", "N/A", "null", "NULL"],
                decimal_point="," if comma else ".",
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
