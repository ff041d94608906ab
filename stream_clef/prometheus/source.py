"""A server and its queries, read as a file is."""

import queue
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple, TypeVar

from stream_clef.errors import InputError, RejectedError, SettingsError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats.prometheus import HOSTS
from stream_clef.ingest.pieces import Table
from stream_clef.ingest.sources.source import Progress
from stream_clef.ingest.times import parse_time
from stream_clef.prometheus.client import Client
from stream_clef.prometheus.pages import Gap, Pager
from stream_clef.prometheus.promql import Query, parse
from stream_clef.prometheus.series import Catalogue
from stream_clef.prometheus.tables import Tables
from stream_clef.records import SECOND, format_time
from stream_clef.settings.input import InputSettings
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.text import listed

SINCE, STEP = 14 * 86_400.0, 60.0
"""The defaults of --since and --step, in seconds."""

_MOST_GAPS = 5  # The most gaps that `notes` lists.
_Item = TypeVar("_Item")


def steps(first: float, last: float, step: float) -> range:
    """Return the multiples of `step` after `first` and up to `last`.

    The arguments are in seconds, and the result is in milliseconds. Multiples are used so that
    every reader samples the same moments, whenever it starts.
    """
    size = round(1000 * step)
    return range((max(round(1000 * first), -1) // size + 1) * size, round(1000 * last) + 1, size)


class Reading(NamedTuple):
    """Some steps, and all that the queries give there."""

    times: range
    tables: list[Table]
    events: Tally
    gaps: list[Gap]
    partial: bool
    """Whether the server left something out that it might give later."""


class PrometheusSource:
    """Gives a table for each entity and page, in bounded memory."""

    def __init__(
        self,
        settings: PrometheusSettings,
        input_settings: InputSettings,
        tally: Tally,
        client: Client | None = None,
        queries: Sequence[Query] = (),
        *,
        following: bool = False,
        wide: bool = True,
    ) -> None:
        """`queries` take the place of those in the settings. `Pager` says what `wide` means.

        A source that is `following` rests after each answer. Where two series of one name keep
        clashing, it leaves a gap instead of raising an error.
        """
        self.client = client or Client(settings, gentle=following)
        self.name, self.step = f"Prometheus at {self.client.url}", settings.step or STEP
        self._settings, self._input, self._tally = settings, input_settings, tally
        labels = (input_settings.entity,) if input_settings.entity else HOSTS
        self._catalogue = catalogue = Catalogue(input_settings, labels)
        self._pager = Pager(self.client, queries or parse(settings.query), catalogue, wide=wide)
        self._tables = Tables(catalogue, strict=not following)
        self._answered: set[Query] = set()
        self._gaps: list[Gap] = []
        self._typed = self._probed = self._lenient = False

    @property
    def title(self) -> str:
        """Names the input without its address, since reports are passed around."""
        return listed([it.name if it.renames else it.text for it in self._pager.queries])

    def set_queries(self, queries: Sequence[Query]) -> None:
        self._pager.queries = queries

    def follow_pods(self, before: bool) -> bool:
        return self._catalogue.follow_pods(before)

    def set_lenient(self, lenient: bool) -> None:
        """Choose whether a partial answer is used, with gaps, or raises an error."""
        self._lenient = self._pager.lenient = lenient
        self.client.refuses = set() if lenient else {"isPartial", "warnings"}

    def settled(self) -> float:
        """Return the latest time for which all scrapes should have come in."""
        return self.client.now() - self._settings.prometheus_delay

    def span(self, since: float = SINCE) -> range:
        """Return the steps that the settings ask for. `since` is the default."""
        settings = self._settings
        try:
            until = parse_time(settings.until, self._input) / SECOND if settings.until else None
        except RejectedError as error:
            raise SettingsError(f"--until: {error}") from None
        last = self.settled() if until is None else min(until, self.settled())
        if times := steps(last - (settings.since or since), last, self.step):
            return times
        raise SettingsError("--since is shorter than --step, so there is nothing to read.")

    def read(self, progress: Progress | None = None, since: float = SINCE) -> Iterator[Table]:
        """Yield all of `span`, or raise InputError if it holds nothing. `progress` counts steps."""
        return chain.from_iterable(self.read_pages(progress, since))

    def read_pages(
        self, progress: Progress | None = None, since: float = SINCE
    ) -> Iterator[list[Table]]:
        times, done, empty = self.span(since), 0, True
        for part, tables in self.pages(times):
            yield tables
            done, empty = done + len(part), empty and not tables
            if progress:
                progress(done, len(times))
        if empty:
            first, last = (format_time(times[at] * 1_000_000) for at in (0, -1))
            left_out = self._catalogue.skipped
            skipped = " ".join([*left_out.values(), *map(str, self._gaps)]).strip()
            ignored = "Every series is ignored." * ("ignored" in left_out)
            hint = skipped or ignored or "Try the query in the server's own page."
            raise InputError(
                f"{self.name} has no values for {self.title} from {first} to {last}. "
                + " ".join([hint, *self.client.warnings])
            )

    def pages(self, times: range) -> Iterator[tuple[range, list[Table]]]:
        """Yield some steps at a time, with their tables. The server works one page ahead."""
        if times and not self._probed:
            self.probe(times[-1] / 1000)
        for reading in _ahead(self.readings(times)):
            self._tally.update(reading.events)
            yield reading.times, reading.tables

    def readings(self, times: range) -> Iterator[Reading]:
        if not self._typed:
            self.refresh()
        client = self.client
        client.partial = None
        for page in self._pager.pages(times):
            self._answered.update(+page.counts)
            tables = self._tables.of(page, events := Tally())
            if client.partial and self._lenient:
                page.gaps.append(Gap(page.times, client.partial))
            self._gaps += page.gaps[: _MOST_GAPS + 1 - len(self._gaps)]
            partial, client.partial = bool(client.partial or page.refusal), None
            yield Reading(page.times, tables, events, page.gaps, partial)

    def probe(self, last: float | None = None) -> int:
        """Count the series at the latest step, so that a mistake in a query is raised now."""
        last, self._probed = last or self.settled(), True
        return self._pager.probe(steps(last - self.step, last, self.step)[-1:])

    def refresh(self) -> None:
        """Ask for the types again, since targets come and go."""
        self._catalogue.metadata.read(self.client)
        self._typed = True

    def notes(self, *, gaps: bool = True) -> list[str]:
        """Say what was left out, or may be missing."""
        idle = [it.text for it in self._pager.queries if it not in self._answered]
        more = ["There are more gaps."] * (len(self._gaps) > _MOST_GAPS)
        return [
            *(f"The query {text} gave no series." for text in idle),
            *filter(None, self._catalogue.skipped.values()),
            *([*map(str, self._gaps[:_MOST_GAPS]), *more] if gaps else ()),
            *self.client.warnings,
        ]

    def types(self) -> list[str]:
        """Say what the server declares about the metrics of the latest page."""
        metadata, metrics = self._catalogue.metadata, self._tables.metrics
        kinds = Counter(map(metadata.kind, metrics))
        units = Counter(metadata.units[name] for name in metrics if name in metadata.units)
        declared = kinds["counter"] + kinds["gauge"]
        text = (
            f"Of {len(metrics):,} metrics, the server declares {kinds['counter']:,} as counters "
            f"and {kinds['gauge']:,} as gauges."
        )
        text += " Names and values decide for the rest." * (declared < len(metrics))
        counted = [f"{unit} ({count:,})" for unit, count in units.most_common()]
        return [text + f" Units: {listed(counted, 6)}." * bool(units)] if metrics else []


def _ahead(items: Iterable[_Item]) -> Iterator[_Item]:
    """Make each item while the one before is used. An interrupt never waits for the thread."""
    iterator = iter(items)
    ready: queue.SimpleQueue[tuple[_Item] | Exception | None] = queue.SimpleQueue()

    def make() -> None:
        try:
            ready.put((next(iterator),))
        except StopIteration:
            ready.put(None)
        except Exception as error:
            ready.put(error)

    threading.Thread(target=make, daemon=True).start()
    while (made := ready.get()) is not None:
        if isinstance(made, Exception):
            raise made
        threading.Thread(target=make, daemon=True).start()
        yield made[0]
