"""Plays an operator who answers each page an hour later, from the labels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from stream_clef.backtest.labels import Label
from stream_clef.backtest.measures import starts_in
from stream_clef.detect.bulletin import Bulletin
from stream_clef.feedback.book import Book
from stream_clef.feedback.saying import verdict
from stream_clef.ingest.pieces import Piece, Table
from stream_clef.problems.correlator import Correlator
from stream_clef.problems.problem import Problem
from stream_clef.records import SECOND, Integers

DELAY = 3600 * SECOND


class Operator:
    """Calls a page real if one of its incidents has started in a label, and otherwise expected.

    It knows a problem only as it stands by then. Pages from before `since` get no answer.
    """

    def __init__(self, labels: Sequence[Label], since: int, budget: float, book: Book) -> None:
        self._labels, self._since, self._book = labels, since, book
        self._correlator = Correlator(budget)
        self._due: dict[str, int] = {}
        self._latest: dict[str, Problem] = {}
        self.answers = {"expected": 0, "real": 0}

    @property
    def summary(self) -> str:
        return "The operator's answers: {expected:,} expected, {real:,} real.".format(
            **self.answers
        )

    def hear(self, bulletins: Iterable[Bulletin]) -> None:
        self._correlator.add(bulletins)

    def paced(self, items: Iterable[Piece | Table]) -> Iterator[Piece | Table | None]:
        """Yield the input in the order of time, which takes memory for all of it.

        After each None it must `hear` of everything so far.
        """
        items = list(items)
        if not items:
            return
        owners, rows, times = _in_order(items)
        done, now = 0, 0
        while done < len(times):
            now = min([max(int(times[done]) + DELAY, self._since), *self._due.values()])
            end = int(np.searchsorted(times, now, "right"))
            if end > done:
                yield from _slice(items, owners[done:end], rows[done:end], done)
            yield None
            self._answer(now)
            done = max(done, end)

    def _answer(self, now: int) -> None:
        for line in self._correlator.advance(now):
            if line.status == "firing" and line.time >= self._since:
                self._due[line.id] = max(line.time + DELAY, now)
            if line.id in self._due:
                self._latest[line.id] = line
        for id in [id for id, due in self._due.items() if due <= now]:
            still = {each.id: each for each in self._correlator.open_problems()}
            problem = still.get(id, self._latest[id])
            del self._due[id], self._latest[id]
            if any(each.extents for each in problem.incidents):
                real = self._is_labelled(problem)
                entry = verdict("real" if real else "expected", problem, now, "labels")
                self._book.update({entry.id: entry})
                self.answers[entry.kind] += 1

    def _is_labelled(self, problem: Problem) -> bool:
        return any(
            starts_in(each.started_at, label.start, label.end)
            for each in problem.incidents
            for label in self._labels
            if label.entity in (None, each.entity)
        )


def _in_order(items: Sequence[Piece | Table]) -> tuple[Integers, Integers, Integers]:
    """Return the item, the row in it and the time of every sample, oldest first."""
    times = [np.array([it.time]) if isinstance(it, Piece) else it.times for it in items]
    owners = np.repeat(np.arange(len(items)), [len(each) for each in times])
    rows = np.concatenate([np.arange(len(each)) for each in times])
    order = np.argsort(joined := np.concatenate(times), kind="stable")
    return owners[order], rows[order], joined[order]


def _slice(
    items: Sequence[Piece | Table], owners: Integers, rows: Integers, position: int
) -> Iterator[Piece | Table]:
    """Yield these samples, numbered from `position`."""
    order = np.argsort(owners, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
    for places in sorted(groups, key=lambda each: int(each[0])):
        item, own = items[owners[places[0]]], rows[places]
        if isinstance(item, Piece):
            yield structs.replace(item, position=position + int(places[0]))
        else:
            yield replace(
                item, times=item.times[own], values=item.values[own], positions=position + places
            )
