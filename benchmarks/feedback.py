"""What an operator's answers do to the pages of a real fleet.

    python -m benchmarks.feedback FOLDER

FOLDER holds fleet.parquet and labels.csv. The rules of feedback were chosen on the services with
even numbers. Each half is replayed as a fleet of its own, and then the whole.
"""

import argparse
from pathlib import Path

from benchmarks.markdown import header, row
from benchmarks.problems import LABELLED_FROM
from stream_clef.backtest.labels import Label, read_labels
from stream_clef.backtest.operator import Operator
from stream_clef.backtest.paging import Paging, measure_paging
from stream_clef.detect.bulletin import Bulletin
from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.engine.replay import replay
from stream_clef.feedback.book import Book
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Piece, Table
from stream_clef.ingest.sources.read import read_file
from stream_clef.ingest.times import parse_time
from stream_clef.problems.correlator import find_problems
from stream_clef.problems.problem import Problem, latest

PARTS = {"even": {0}, "odd": {1}, "all": {0, 1}}


def play(items: list[Piece | Table], labels: list[Label], *, answered: bool) -> tuple[Paging, int]:
    settings, book, since = EngineSettings(), Book(), parse_time(LABELLED_FROM)
    budget, bulletins = settings.fleet.problems_per_day, list[Bulletin]()
    engine = Engine(settings, Tally(), detail="words", book=book)
    operator = Operator(labels, since, budget, book)
    for done in replay(operator.paced(items) if answered else items, engine, Tally()):
        operator.hear(done.results.bulletins)
        bulletins += done.results.bulletins
    end = max(each.last_time or 0 for each in engine.statuses())
    lines = find_problems(bulletins, budget, end)
    return measure_paging(lines, labels, since, end), repeats(lines, labels, since, end)


def repeats(lines: list[Problem], labels: list[Label], since: int, end: int) -> int:
    """Count the false pages that "expected" could reach, whatever their size.

    In those, some entity's leading signal moves as it did in an earlier false page.
    """
    seen, count = set[tuple[str, str, str]](), 0
    for id, problem in latest(lines).items():
        own = measure_paging([each for each in lines if each.id == id], labels, since, end)
        if own.pages > own.real:
            moves = [
                [(it.entity, e.signal, e.move) for e in it.extents] for it in problem.incidents
            ]
            count += any(seen.intersection(each[:1]) for each in moves)
            seen.update(*moves)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--part", choices=PARTS, action="append")
    arguments, source = parser.parse_args(), EngineSettings().input
    items = list(read_file(str(arguments.folder / "fleet.parquet"), source, Tally()))
    labels = read_labels(arguments.folder / "labels.csv", source)
    header("Services", "Operator", "Real pages", "Labels paged for", "False pages that repeat one")
    for part in arguments.part or PARTS:
        own = [each for each in items if int(each.entity[-1]) % 2 in PARTS[part]]
        known = [each for each in labels if each.entity in {it.entity for it in own}]
        for answered in False, True:
            (pages, real, count, covered, _), again = play(own, known, answered=answered)
            share = f"{real} of {pages} ({real / max(pages, 1):.0%})"
            row(part, "yes" if answered else "no", share, f"{covered} of {count}", again)


if __name__ == "__main__":
    main()
