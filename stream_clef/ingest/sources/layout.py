"""Decides from a table's first rows what each of its columns is."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice, pairwise, zip_longest
from typing import Any

from stream_clef.errors import InputError, RejectedError, suggestion
from stream_clef.ingest import names
from stream_clef.ingest.pods import Homes
from stream_clef.ingest.sources.cells import read_cell
from stream_clef.ingest.sources.labels import find_blocks, find_labels, rounds
from stream_clef.ingest.sources.source import Source
from stream_clef.ingest.times import DateOrderError, TimeReader
from stream_clef.ingest.values import MISSING
from stream_clef.settings.features import matcher
from stream_clef.settings.input import InputSettings

Row = Sequence[Any]

_CLOCK = re.compile(r"\s*\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?\s*", re.IGNORECASE)
_WITH_CLOCK = re.compile(r"(?<![\d.:])\d\d?:[0-5]\d(?!\d)")
_COMPACT_DATE = re.compile(r"20\d\d[01]\d[0-3]\d")
_SADF = ("# hostname", "interval", "timestamp")
_INFLUX_BOOKKEEPING = ("result", "table", "_start", "_stop")
_BLANK = MISSING | {"nan"}
_INDEX = re.compile(r"|Unnamed: 0|__index_level_0__|index")


@dataclass(frozen=True)
class Layout:
    """Columns by their role. A long table has a `metric`, whose cells name the values."""

    header: tuple[str, ...]
    time: tuple[int, ...]
    """No column, one, or a date and a time of day."""
    entity: int | None
    features: tuple[int, ...]
    metric: int | None = None
    labels: Mapping[int, object] = field(default_factory=dict)
    """For each label, any value that all metrics share. Names leave that value out."""
    in_days: bool = False
    """Whether times are a spreadsheet's serial numbers."""
    staggered: bool = False
    """Whether columns have times of their own, so that a row is only part of a record."""

    @property
    def whole(self) -> bool:
        return self.metric is None and not self.labels and not self.staggered


def kind_of(cell: object, read_time: TimeReader) -> str:
    """Return "empty", "number", "time" or "text"."""
    if isinstance(cell, date):
        return "time"
    value = read_cell(cell) if isinstance(cell, str) else cell
    if cell is None or value != value:
        return "empty"
    if value is not None:
        return "number" if hasattr(value, "__float__") else "text"
    try:
        read_time(cell)
    except RejectedError as error:
        return "time" if isinstance(error, DateOrderError) else "text"
    return "time"


def column_kinds(rows: Sequence[Row], width: int, read_time: TimeReader) -> list[str]:
    """Return what most cells of each column are, judging by a few spread over the rows."""
    kinds = []
    for _, *column in islice(zip_longest(range(width), *rows), width):
        blanks = "" in column or None in column
        cells = [cell for cell in column if cell not in ("", None)] if blanks else column
        spread = cells[:: len(cells) // 20 + 1]
        votes = Counter(kind_of(cell, read_time) for cell in spread)
        del votes["empty"]
        kinds.append(max(votes, key=lambda k: (votes[k], k == "number"), default="empty"))
    return kinds


class _Columns:
    """A table's columns, of which the `free` ones have no role yet."""

    def __init__(self, header: Sequence[str] | None, rows: Sequence[Row], source: Source) -> None:
        width, ignored = len(rows[0]), matcher(*source.settings.ignore)
        self.titles = _unique(header or [""] * width, source)
        self.kinds = column_kinds(rows, width, TimeReader(source.settings))
        self.free = {title: n for n, title in enumerate(self.titles) if not ignored(title)}

    def take(self, title: str | None) -> int | None:
        if title is None:
            return None
        self.free.pop(title, None)
        return self.titles.index(title)

    def of_kind(self, *wanted: str) -> list[str]:
        return [title for title, n in self.free.items() if self.kinds[n] in wanted]


def find_layout(
    header: Sequence[str] | None,
    rows: Sequence[Row],
    source: Source,
    spread: Callable[[], list[Row]] = list,
) -> Layout:
    """`rows` all have the table's width. With no header, columns are named 0, 1 and so on.

    `spread` gives rows from all over the file, in their order.
    """
    settings, columns = source.settings, _Columns(header, rows, source)
    titles, free = columns.titles, columns.free
    entity, time = _entity_and_time(columns, rows, header is None, source)
    for title in _exporters_own(header, titles, rows):
        free.pop(title, None)
    chosen = [columns.take(names.find_exactly(free, each)) for each in settings.label]
    if entity is not None and _has_pods(rows, entity, source):
        chosen.append(columns.take(names.find(columns.of_kind("text"), ("namespace",))))
    for column, title in enumerate(titles):
        unnamed = not header[column].strip() if header else column == len(titles) - 1
        if unnamed and columns.kinds[column] == "empty":  # A separator ends each line.
            free.pop(title, None)

    numeric, texts = columns.of_kind("number", "empty"), columns.of_kind("text")
    metric, value = names.find(texts, names.METRIC_NAMES), names.find(numeric, names.VALUE_NAMES)
    if header is None and time and texts:
        if len(numeric) == 1:
            metric, value = texts[-1], numeric[0]
        if entity is None and texts[0] != metric:
            entity = columns.take(texts[0])
    if not numeric:
        raise InputError(
            f"{source.name} has no column of numbers. Its first row is {list(rows[0])!s:.100}."
        )
    named_by, labels = None, {}
    if metric and value and time and (len(numeric) == 1 or _varies(rows, free[metric])):
        named_by, numeric = columns.take(metric), [value, *(it for it in numeric if it != value)]
        series = [column for column in (entity, named_by) if column is not None]
        labels = _labels(rows, time, series, [free[title] for title in columns.of_kind("text")])
    labels |= {column: None for column in chosen if column is not None}
    in_days = len(time) == 1 and _are_days(titles[time[0]], [row[time[0]] for row in rows])
    layout = Layout(
        titles, time, entity, tuple(map(free.__getitem__, numeric)), named_by, labels, in_days
    )
    if time:
        layout = _with_series_apart(layout, columns, rows, source, spread)
    _warn_of_the_rest(layout, columns, source)
    return layout


def _entity_and_time(
    columns: _Columns, rows: Sequence[Row], headless: bool, source: Source
) -> tuple[int | None, tuple[int, ...]]:
    entity = columns.take(_chosen(columns.titles, source.settings.entity, "--entity", source))
    time = _time_columns(columns.titles, columns.free, columns.kinds, rows, headless, source)
    for column in time:
        columns.take(columns.titles[column])
    if entity is None:
        pods = names.find(columns.of_kind("text"), ("pod", "podname"))
        entity = columns.take(
            names.find(columns.of_kind("text", "number"), names.SURE_ENTITY_NAMES)
            or names.find(columns.of_kind("text"), names.ENTITY_NAMES)
            or (pods if pods and _has_pods(rows, columns.free[pods], source) else None)
        )
    return entity, time


def _has_pods(rows: Sequence[Row], column: int, source: Source) -> bool:
    """Whether a column holds generated names, whose rows will go to their workloads."""
    moves = Homes(source.settings).moves
    return all(moves(str(row[column])) for row in rows)


def _exporters_own(
    header: Sequence[str] | None, titles: tuple[str, ...], rows: Sequence[Row]
) -> Iterator[str]:
    """Yield the columns that pandas, InfluxDB, Zabbix and sadf add for their own use."""
    if header and _INDEX.fullmatch(header[0].strip()) and _counts_up(rows, 0):
        yield titles[0]
    if "_field" in titles:
        yield from _INFLUX_BOOKKEEPING
    if {"itemid", "clock"} <= set(titles):
        yield "ns"  # The fraction of a second.
    if titles[:3] == _SADF:
        yield "interval"
        if "CPU" in titles and not _varies(rows, titles.index("CPU")):
            yield "CPU"


def _with_series_apart(
    layout: Layout,
    columns: _Columns,
    rows: Sequence[Row],
    source: Source,
    spread: Callable[[], list[Row]],
) -> Layout:
    """Make labels of the columns that tell apart the rows of one entity and time."""
    titles, free, wide = layout.header, columns.free, layout.metric is None
    known = [it for it in (layout.entity, layout.metric, *layout.labels) if it is not None]
    numbered = [n for n in layout.features[not wide :] if _numbers_things(titles[n], free, rows)]
    maybe = [free[it] for it in columns.of_kind("text")] + numbered[: len(layout.features) - 1]
    unknown = [column for column in maybe if column not in layout.labels]
    found = _separating(rows, layout.time, known, unknown, spread)
    if found and wide:
        advice = " If it names hosts, pass it as --entity." if layout.entity is None else ""
        source.warn(f"{titles[found[0]]!r} tells series apart, and is a label.{advice}")
    labels = {**layout.labels, **dict.fromkeys(found)}
    features = tuple(column for column in layout.features if column not in labels)
    staggered = wide and _take_turns(rows, layout.entity, features)
    return replace(layout, features=features, labels=labels, staggered=staggered)


def _warn_of_the_rest(layout: Layout, columns: _Columns, source: Source) -> None:
    if texts := [it for it in columns.of_kind("text") if columns.free[it] not in layout.labels]:
        source.warn(f"left out text in {', '.join(map(repr, texts[:5]))}.")
    for name in source.settings.ignore if layout.metric is None else ():
        if not any(map(matcher(name), layout.header)):
            source.warn(f"--ignore {name!r} matches no column.{suggestion(name, layout.header)}")


def _numbers_things(title: str, free: Mapping[str, int], rows: Sequence[Row]) -> bool:
    return names.is_identifier(title) and all(it % 1 == 0 for it in _numbers(rows, free[title]))


def _separating(
    rows: Sequence[Row],
    time: Sequence[int],
    known: list[int],
    columns: list[int],
    spread: Callable[[], list[Row]],
) -> list[int]:
    """Return those of `columns` that tell apart the rows that the `known` ones do not."""
    if not columns:
        return []
    read_time = TimeReader(InputSettings(date_order="dmy"))

    def moment(row: Row) -> int | None:
        with suppress(RejectedError):
            return read_time(" ".join(str(row[n]) for n in time))
        return None

    def parts(some: Sequence[Row]) -> tuple[list[str], dict[int, list[str]]]:
        owners = [str([row[n] for n in known]) for row in some]
        return owners, {n: [str(row[n]) for row in some] for n in columns}

    rows = list({tuple(map(str, row[:64])): row for row in rows}.values())
    owners, cells = parts(rows)
    stamps = [str([row[n] for n in time]) for row in rows]
    if found := find_labels(list(zip(owners, stamps, strict=True)), cells):
        return found
    if any(_varies(rows, column) for column in columns):
        times = list(map(moment, rows))
        found = find_labels(list(zip(owners, rounds(times), strict=True)), cells)
        found = found or find_blocks(owners, times, cells)
    if not found and not all(_varies(rows, column) for column in columns):
        owners, cells = parts(rows := spread())
        found = find_blocks(owners, list(map(moment, rows)), cells)
    return found


def _take_turns(rows: Sequence[Row], entity: int | None, features: Sequence[int]) -> bool:
    """Whether an entity's rows often have no feature in common with the row before."""
    last: dict[str, set[int]] = {}
    apart = []
    some = rows[: 40_000 // len(features) + 20]
    if not any(row[features[0]] != row[features[0]] or _is_blank(row[features[0]]) for row in some):
        return False
    for row in some:
        name = "" if entity is None else str(row[entity])
        if filled := {n for n in features if row[n] == row[n] and not _is_blank(row[n])}:
            if name in last:
                apart.append(last[name].isdisjoint(filled))
            last[name] = filled
    return sum(apart) > max(0.3 * len(apart), 2)


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in _BLANK)


def _time_columns(
    titles: tuple[str, ...],
    free: dict[str, int],
    kinds: list[str],
    rows: Sequence[Row],
    headless: bool,
    source: Source,
) -> tuple[int, ...]:
    title = _chosen(titles, source.settings.time, "--time", source)
    dated = [n for n in free.values() if kinds[n] == "time"]
    if title is None:
        title = names.find(
            [each for each in free if kinds[free[each]] != "empty"], names.TIME_NAMES
        )
        if title and kinds[free[title]] == "number":
            # A number under such a name may also be a duration, or a temperature.
            values = _numbers(rows, free[title])
            doubtful = dated or names.plain(title) in names.SHORT_TIME_NAMES
            if doubtful and min(values) < 1e9 and (dated or values != sorted(values)):
                title = None
    if title is None and not dated:
        return tuple(n for n in free.values() if _holds_times(titles[n], n, kinds, rows, headless))[
            :1
        ]
    column = dated[0] if title is None else titles.index(title)
    clocks = [n for n in free.values() if _CLOCK.fullmatch(str(rows[len(rows) // 2][n]))]
    if clocks:
        dated += [n for n in free.values() if _COMPACT_DATE.fullmatch(str(rows[0][n]))]
    if column in clocks and dated:
        return dated[0], column
    if column in dated and clocks and ":" not in str(rows[0][column]):
        return column, clocks[0]
    return (column,)


def _holds_times(
    title: str, column: int, kinds: list[str], rows: Sequence[Row], headless: bool
) -> bool:
    """Whether a column of no usual name has times, even if they are hard to read."""
    if kinds[column] == "text":
        clocks = {str(row[column]) for row in rows if _WITH_CLOCK.search(str(row[column])[:80])}
        return len(clocks) > 1 and _WITH_CLOCK.search(str(rows[len(rows) // 2][column])) is not None
    if kinds[column] != "number" or not 1e9 <= _numbers(rows[:1], column)[0] < 2.2e18:
        return False
    values = _numbers(rows, column)
    if column == 0 and (headless or names.is_about_time(title)):
        return min(values) >= 1e9 and (not headless or values == sorted(values))
    steps = Counter(round(b - a) for a, b in pairwise(values) if a != b).most_common(1)
    # A clock's steps are alike, and a counter's vary.
    regular = bool(steps) and steps[0][1] > max(0.9 * len(set(values)), 5)
    sized = any(1e9 <= min(values) / it <= max(values) / it < 2.2e9 for it in (1, 1e3, 1e6, 1e9))
    return sized and (regular or names.is_about_time(title))


def _chosen(titles: tuple[str, ...], name: str | None, flag: str, source: Source) -> str | None:
    title = name and names.find_exactly(titles, name)
    if name and title is None:
        hint = suggestion(name, titles) or f" Its columns begin with {list(titles[:5])}."
        raise InputError(f"{source.name} has no column {name!r}, which {flag} names.{hint}")
    return title


def _unique(header: Sequence[str], source: Source) -> tuple[str, ...]:
    titles: dict[str, None] = {}
    for column, cell in enumerate(header):
        title = cell.replace("\ufeff", "").strip() or str(column)
        if len(title) > names.MAX_NAME:
            raise InputError(f"A column's name in {source.name} is over {names.MAX_NAME} long.")
        while title in titles:
            source.warn(f"two columns are named {title!r}; the later gets its number added.")
            title = f"{title} #{column}"
        titles[title] = None
    return tuple(titles)


def _numbers(rows: Sequence[Row], column: int) -> list[float]:
    cells = (read_cell(str(row[column])) for row in rows)
    return [float(cell) for cell in cells if cell is not None and cell == cell] or [0]


def _counts_up(rows: Sequence[Row], column: int) -> bool:
    return all(a < b and b.is_integer() for a, b in pairwise(_numbers(rows, column)))


def _varies(rows: Sequence[Row], column: int) -> bool:
    return len({row[column] for row in rows}) > 1


def _labels(
    rows: Sequence[Row], time: Sequence[int], series: list[int], texts: list[int]
) -> dict[int, object]:
    """Return the text columns that tell a long table's series apart, as `Layout.labels`."""

    def distinct(*columns: int) -> int:
        return len({tuple(row[column] for column in columns) for row in rows})

    return {
        column: rows[0][column] if distinct(column) == 1 < distinct(series[-1]) else None
        for column in texts
        if distinct(*series, column) == distinct(*series)
        or distinct(*time, *series, column) > distinct(*time, *series)
    }


def _are_days(title: str, cells: list[Any]) -> bool:
    """Whether these count days from 1900: dates, or times with a long fraction."""
    serial = re.compile(r"[345]\d{4}([.,](\d+))?")
    found = [serial.fullmatch(str(cell).strip()) for cell in cells[:50]]
    fractions = any(each and len(each[2] or "") > 4 for each in found)
    return all(found) and (fractions or "date" in title.lower())
