"""The feedback of `run`: a compacted topic of one partition, keyed by id. Every worker reads it."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Mapping

from kafka import TopicPartition

from stream_clef.feedback.book import Book
from stream_clef.feedback.entry import GRACE, Entry
from stream_clef.records import SECOND
from stream_clef.service.config import Config
from stream_clef.service.feedback.stored import read_entry
from stream_clef.service.kafka.batches import Message
from stream_clef.service.kafka.clients import UnreachableError, explained, make_producer
from stream_clef.service.kafka.compat import close_at_once
from stream_clef.service.kafka.topics import Shape
from stream_clef.service.state.reader import open_reader, read_to

log = logging.getLogger(__name__)

_SECONDS = 10  # For a write.
_AWAY_SECONDS = GRACE / SECOND / 2  # Without a wait, an entry comes only at the second look.


class TopicKeeper:
    """Writes for any thread. It outlasts the worker's connections, and has its own."""

    def __init__(self, config: Config) -> None:
        self._config, self._lock = config, threading.Lock()
        self.topic_id = ""
        """Of the topic from which the book was read."""

    def keep(self, changes: Mapping[str, Entry | None]) -> None:
        topic, settings = self._config.topics.feedback, self._config.kafka
        # A write that is given up must not land later, so it gets a producer that ends with it.
        limits = {"request_timeout_ms": 4000, "delivery_timeout_ms": _SECONDS * 1000}
        options = {"acks": "all", "max_block_ms": _SECONDS * 1000, "linger_ms": 0, **limits}
        try:
            with self._lock, explained(settings, f"write to the topic {topic!r}"):
                producer = make_producer(settings, allow_auto_create_topics=False, **options)
                try:
                    sent = [
                        producer.send(topic, entry and entry.pack(), id.encode(), partition=0)
                        for id, entry in changes.items()
                    ]
                    for each in sent:
                        each.get(_SECONDS + 1)
                finally:
                    close_at_once(producer)
        except UnreachableError as error:
            raise UnreachableError(f"{error} See whether it is listed, and try again.") from None


class TopicReader:
    """Keeps the book up to date, on the worker's thread."""

    def __init__(self, config: Config, book: Book, keeper: TopicKeeper) -> None:
        self._config, self._book, self._keeper = config, book, keeper
        self._source = TopicPartition(config.topics.feedback, 0)
        self._consumer, self._stepped = open_reader(config), 0.0
        self._consumer.assign([self._source])

    def step(self, shapes: Mapping[str, Shape], progress: Callable[[], None]) -> None:
        """Take what has come. At first, and after a while away, wait for all of it."""
        topic_id = shapes[self._source.topic].id
        if not self._stepped or topic_id != self._keeper.topic_id:
            self._load(topic_id, progress)
        elif time.monotonic() - self._stepped > _AWAY_SECONDS:
            self._book.update(self._to_the_end(progress))
        else:
            self._book.update(self._changes(self._consumer.poll(0).get(self._source, ())))
        self._stepped = time.monotonic()

    def close(self) -> None:
        self._consumer.close(timeout_ms=1000)

    def _load(self, topic_id: str, progress: Callable[[], None]) -> None:
        """A topic that was made anew gets what this worker remembers."""
        self._consumer.seek_to_beginning(self._source)
        self._book.update(found := self._to_the_end(progress))
        entries = self._book.edition.entries
        lost = {id: each for id, each in entries.items() if found.get(id) != each}
        if lost and topic_id != self._keeper.topic_id:
            log.warning("%s was deleted. Saving all feedback again.", self._source.topic)
            self._keeper.keep(lost)
        self._keeper.topic_id, self._book.loaded = topic_id, True

    def _to_the_end(self, progress: Callable[[], None]) -> dict[str, Entry | None]:
        ends = self._consumer.end_offsets([self._source])
        return self._changes(read_to(self._consumer, ends, progress))

    def _changes(self, messages: Iterable[Message]) -> dict[str, Entry | None]:
        changes: dict[str, Entry | None] = {}
        for message in messages:
            place = f"{self._source.topic}[0] at offset {message.offset}"
            if message.value is None:
                changes[(message.key or b"").decode(errors="replace")] = None
            elif entry := read_entry(message.value, place, self._config.service):
                known = changes.get(entry.id)
                changes[entry.id] = known if known and known.retracted_at else entry
        return changes
