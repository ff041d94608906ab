"""Files of messages: JSON Lines, line protocol, and what Kafka's tools print from a topic."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import msgspec

from stream_clef.errors import InputError, RejectedError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats import influx
from stream_clef.ingest.formats.decode import Decoder, parse_json
from stream_clef.ingest.names import is_identifier
from stream_clef.ingest.pieces import Piece, salvaged
from stream_clef.ingest.sources.dates import settle_date_order
from stream_clef.ingest.sources.documents import split_lines, split_values
from stream_clef.ingest.sources.labels import find_blocks, find_labels
from stream_clef.ingest.sources.source import Source
from stream_clef.ingest.sources.spool import DumpedMessage
from stream_clef.ingest.times import DateOrderError

# What kafka-console-consumer.sh prints before a value, when it is asked to.
_CONSOLE = re.compile(
    r"(?:(?:CreateTime|LogAppendTime):(-?\d{1,18})\t|NO_TIMESTAMP\t)?"
    r"(?:Partition:\d+\t)?(?:Offset:\d+\t)?(?:([^\t]*)\t)?([^\t]*)"
)
_JSON_OBJECT = re.compile(r'\{\s*["}]')
_SAMPLE_BYTES, _SAMPLE = 2**20, 1000


class _Printed(msgspec.Struct):
    """A message as `kcat -J` or `rpk topic consume` prints it."""

    topic: str
    partition: int
    offset: int
    key: Any = None
    payload: Any = None
    value: Any = None
    ts: int | None = None
    timestamp: int | None = None


_decode_printed = msgspec.json.Decoder(_Printed).decode


def is_framed(head: bytes) -> bool:
    """Whether each message follows its length, as `kcat -f '%R%s'` writes binary formats."""
    return len(head) > 4 and head[0] == 0 and head[1] < 9 and head[4] in b"\0\n{"


def holds_messages(head: str) -> bool:
    lines = [line for line in head.lstrip().split("\n", 20)[:20] if line and line[0] != "#"]
    if re.match(r"\s*(\[\s*)?\{|\s*\[\s*\]\s*$", head):
        return True
    values = (_from_console(line).value or b"" for line in lines)
    texts = [value[: 2**16].decode(errors="ignore") for value in values]
    found = sum(bool(_JSON_OBJECT.match(text)) or influx.matches(text) for text in texts)
    return 2 * found >= len(lines) > 0


def framed_messages(
    stream: io.BufferedReader, source: Source
) -> Iterator[tuple[str, DumpedMessage]]:
    number = 0
    while header := stream.read(4):
        number += 1
        size = max(int.from_bytes(header, signed=True), 0)
        value = stream.read(min(size, source.settings.max_message_bytes))
        if len(value) < size or len(header) < 4:
            raise InputError(
                f"{source.name}: message {number} is cut short, or larger than max_message_bytes."
            )
        yield f"message {number}", DumpedMessage(value)


def text_messages(blocks: Iterator[str], source: Source) -> Iterator[tuple[str, DumpedMessage]]:
    head = next(blocks)
    blocks = chain([head], blocks)
    if _spans_lines(head):
        for number, text in split_values(blocks, source):
            yield f"line {number}", _from_json(text.encode())
        return
    for number, line in split_lines(blocks):
        if line[0] != "#":
            yield f"line {number}", _from_line(line)


def _spans_lines(head: str) -> bool:
    """Whether this is a list or indented JSON, and not a message on each line."""
    first, _, rest = head.lstrip().partition("\n")
    if first.startswith("["):
        return not (first.rstrip().endswith("]") and rest.lstrip().startswith("["))
    if not first.startswith("{") or "\t" in first.strip():
        return False
    try:
        parse_json(first.encode())
    except (RejectedError, RecursionError):
        return not rest.lstrip("\n").startswith("{")
    return False


def _from_line(line: str) -> DumpedMessage:
    if "\t" in line and (line[0] != "{" or "}\t" in line):
        return _from_console(line)
    if line.endswith("},"):  # A line copied from a list.
        line = line[:-1]
    return DumpedMessage(None) if line == "null" else _from_json(line.encode())


def _from_console(line: str) -> DumpedMessage:
    parts = _CONSOLE.fullmatch(line)
    if parts is None:
        return DumpedMessage(line.encode())
    time, key, value = parts.groups()
    return DumpedMessage(
        None if value == "null" else value.encode(),
        None if key in (None, "null") else key.encode(),
        int(time) if time else None,
    )


def _from_json(text: bytes) -> DumpedMessage:
    if b'"offset"' not in text or b'"topic"' not in text:
        return DumpedMessage(text)
    try:
        printed = _decode_printed(text)
    except (ValueError, RecursionError):
        return DumpedMessage(text)
    value = printed.value if printed.payload is None else printed.payload
    return DumpedMessage(_bytes(value), _bytes(printed.key), printed.ts or printed.timestamp)


def _bytes(content: object) -> bytes | None:
    if content is None:
        return None
    return content.encode() if isinstance(content, str) else msgspec.json.encode(content)


def read_messages(
    messages: Iterator[tuple[str, DumpedMessage]], source: Source
) -> Iterator[tuple[DumpedMessage | None, list[Piece]]]:
    """Decode messages as the service does. What it would reject is skipped."""
    head: list[tuple[str, DumpedMessage]] = []
    size, settings = 0, source.settings
    while len(head) < _SAMPLE and size < _SAMPLE_BYTES and (entry := next(messages, None)):
        head.append(entry)
        size += len(entry[1].value or b"")
    if labels := [] if settings.label else _labels([message for _, message in head], source):
        flags = " ".join(f"--label {each}" for each in labels)
        source.warn(f"records of one time are told apart as by {flags}. A topic needs that option.")
        settings = replace(settings, label=tuple(labels))
    decoder, position = Decoder(settings, source.tally), 0
    for place, message in chain(head, messages):
        arguments = message.value, message.key, message.timestamp_ms, position
        try:
            try:
                pieces = decoder.decode(*arguments)
            except DateOrderError as doubt:
                settle_date_order(decoder.read_time, source, doubt)
                pieces = decoder.decode(*arguments)
        except RejectedError as error:
            source.skip(place, error)
            pieces = salvaged(error)
        if pieces:
            if position == 0:
                source.format = decoder.format
                source.timed = pieces[0].timed or message.timestamp_ms is not None
            position += 1
            # The message is not passed on, since a service would read it without these labels.
            yield None if settings.label else message, pieces


def _labels(messages: list[DumpedMessage], source: Source) -> list[str]:
    """Name the fields that tell apart the whole records of one entity and time."""
    decoder, records = Decoder(source.settings, Tally()), []
    for each in messages:
        with suppress(RejectedError):
            pieces = decoder.decode(each.value, each.key, each.timestamp_ms)
            records += [piece for piece in pieces if piece.whole and piece.timed]
        if len(records) >= _SAMPLE or (decoder.format and not records):
            break
    times = [piece.time for piece in records]
    if all(earlier < later for earlier, later in pairwise(times)):
        return []
    numbered = [name for name in records[0].names if is_identifier(name)]
    rows = [dict(it.sender) | dict(zip(it.names, it.values, strict=True)) for it in records]
    keys = [*dict(records[0].sender), *numbered[: len(records[0].names) - 1]]
    columns = {key: [row.get(key) for row in rows] for key in keys}
    columns = {key: it for key, it in columns.items() if float not in map(type, it)}
    entities = [piece.entity for piece in records]
    found = find_labels(list(zip(entities, times, strict=True)), columns)
    return found or find_blocks(entities, times, columns)
