"""Feedback for the benchmarks of failures: what was said beforehand, and what is said meanwhile."""

import json
import random
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPException
from pathlib import Path
from tempfile import NamedTemporaryFile

from stream_clef.backtest.labels import Label
from stream_clef.backtest.operator import Operator
from stream_clef.feedback.book import Book
from stream_clef.feedback.entry import Entry
from stream_clef.ingest.events import Tally
from stream_clef.ingest.sources.read import read_file
from stream_clef.records import SECOND
from stream_clef.settings.input import InputSettings
from tests.support.feedback import TOKEN, play, said
from tests.support.hosts import START, end_of
from tests.support.service import DIRECT, Service

_DAY = 86_400


def said_about(messages: list[tuple[bytes, bytes]], since: int = START) -> list[Entry]:
    """Return daily maintenance for half of the hosts, and an answer to each page after `since`.

    The pages of every second day are called real, and the others expected.
    """
    when = {"start": since + _DAY // 2, "duration": "3h", "repeat": "daily"}
    book = Book([said(since + 1, "maintenance", entities=("host-1*",), **when)])
    days = range(START, end_of(messages), 2 * _DAY)
    labels = [Label(day * SECOND, (day + _DAY) * SECOND) for day in days]
    with NamedTemporaryFile(suffix=".jsonl") as file:
        Path(file.name).write_bytes(b"\n".join(value for _, value in messages))
        items = read_file(file.name, InputSettings(entity="host"), Tally())
        play(items, operator=(operator := Operator(labels, since * SECOND, 2.0, book)), book=book)
    print(operator.summary)
    return list(book.edition.entries.values())


@contextmanager
def noting_changes(workers: list[Service]) -> Iterator[list[str]]:
    """Tell one of the workers of a change every second. Yield the ids that they have confirmed.

    The changes are of today and the records of years ago, so they alter no alert.
    """
    confirmed, done, chance = [], threading.Event(), random.Random(0)
    body = json.dumps({"kind": "change", "entities": ["host-*"]}).encode()
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}

    def note() -> None:
        while not done.wait(1):
            with suppress(OSError, HTTPException, IndexError):
                url = f"{chance.choice(workers).url}/api/feedback"
                with DIRECT.open(urllib.request.Request(url, body, headers), timeout=30) as answer:
                    confirmed.append(json.load(answer)["entry"]["id"])

    (thread := threading.Thread(target=note, daemon=True)).start()
    try:
        yield confirmed
    finally:
        done.set()
        thread.join()
