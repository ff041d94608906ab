"""Drives an engine from a file, as the service does from a topic."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stream_clef.engine.engine import Engine
from stream_clef.engine.results import Results
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Piece, Table
from stream_clef.text import printable

_log = logging.getLogger(__name__)
_ROUND = 8192  # Rows or messages between two turns of the detectors.
_END = 2**63 - 1


class Round(NamedTuple):
    results: Results
    settled: int
    """No later round has a record that began before this position in the input."""


def replay(items: Iterable[Piece | Table | None], engine: Engine, tally: Tally) -> Iterator[Round]:
    """Yield the results a round at a time. Raises RuleError if the stopping rule fails.

    A None among the items ends a round before any more is read.
    """
    waiting = position = 0
    for block in _blocks(items):
        if block is None:
            refusals = []
        elif isinstance(block, Piece):
            refusal = engine.feed((block,), position := block.position)
            refusals, waiting = [(refusal, 1)] if refusal else [], waiting + 1
        else:
            refusals, position = engine.feed_tables(block), int(block[0].positions[0])
            waiting += sum(len(table.times) for table in block)
        for error, count in refusals:
            if not tally[error.reason]:
                _log.warning("Skipping records: %s", printable(str(error)))
            tally[error.reason] += count
        if block is None or waiting >= max(_ROUND, len(engine)):
            engine.punctuate(caught_up=block is None)
            pending = (each.first_pending for each in engine.assemblers)
            settled = min([position, *(each for each in pending if each is not None)])
            yield _round(engine, tally, settled)
            waiting = 0
    engine.punctuate()
    engine.flush()
    yield _round(engine, tally, _END)


def _blocks(items: Iterable[Piece | Table | None]) -> Iterator[Piece | list[Table] | None]:
    """Put together the tables whose rows interleave in the input."""
    tables: list[Table] = []
    end = -1
    for item in items:
        if tables and (not isinstance(item, Table) or item.positions[0] > end):
            yield tables
            tables = []
        if not isinstance(item, Table):
            yield item
        else:
            tables.append(item)
            end = max(end, int(item.positions[-1]))
    if tables:
        yield tables


def _round(engine: Engine, tally: Tally, settled: int) -> Round:
    results = engine.take()
    for outcome in results.outcomes:
        outcome.raise_failure()
    if results.failures:
        tally["detector_error"] += results.failures
    return Round(results, settled)
