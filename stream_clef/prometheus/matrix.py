"""The series of one answer. There may be hundreds of thousands, so labels are read on demand."""

from collections.abc import Sequence

import msgspec
import numpy as np

from stream_clef.errors import InputError
from stream_clef.ingest.sources.range_query import to_numbers
from stream_clef.prometheus.client import Client
from stream_clef.records import Floats

_BATCH_BYTES = 2**20

Target = tuple[str, ...]
"""What identifies a scrape. A kubelet has several, which differ in their path."""

_decode_labels = msgspec.json.Decoder(dict[str, str]).decode


class Result(msgspec.Struct, gc=False):
    metric: msgspec.Raw
    values: msgspec.Raw = msgspec.Raw(b"[]")
    histograms: msgspec.Raw = msgspec.Raw()

    def labels(self) -> dict[str, str]:
        try:
            return _decode_labels(self.metric)
        except ValueError:
            raise InputError("The server gave a series whose labels are not text.") from None

    def samples(self) -> Floats:
        """Return a row for each sample: its time in seconds, and its value."""
        try:
            return to_numbers(self.values).reshape(-1, 2)
        except ValueError:
            raise InputError(f"The values of the series {self.labels()} are not numbers.") from None


class _Matrix(msgspec.Struct):
    result: list[Result] | None


def target_of(labels: dict[str, str]) -> Target:
    return labels.get("job", ""), labels.get("instance", ""), labels.get("metrics_path", "")


def at_steps(client: Client, expression: str, times: range) -> list[Result]:
    """Evaluate an expression at each of `times`, which are milliseconds."""
    span = {"start": times[0], "end": times[-1], "step": times.step}
    asked = {name: f"{value / 1000:.3f}" for name, value in span.items()} | {"query": expression}
    return client.get("query_range", _Matrix, divisible=len(times) > 1, **asked).result or []


def as_stored(client: Client, selector: str, times: range, before: int) -> list[Result]:
    """Return the samples with their own times, from `before` milliseconds ahead of `times` on."""
    query, end = f"{selector}[{times[-1] - times[0] + before}ms]", f"{times[-1] / 1000:.3f}"
    return (
        client.get("query", _Matrix, divisible=len(times) > 1, query=query, time=end).result or []
    )


def values_at(results: Sequence[Result], times: range) -> Floats:
    """Return a row for each series, with its value at each step or NaN."""
    table = np.full((len(results), len(times)), np.nan)

    def put(rows: Sequence[int], counts: Sequence[int], samples: Floats) -> None:
        columns = np.rint((1000 * samples[:, 0] - times.start) / times.step).astype(np.int64)
        inside = (columns >= 0) & (columns < len(times))
        table[np.repeat(rows, counts)[inside], columns[inside]] = samples[inside, 1]

    def put_each(rows: Sequence[int]) -> None:
        for row in rows:
            samples = results[row].samples()
            put([row], [len(samples)], samples)

    def put_together(texts: dict[int, bytes]) -> None:
        counts = [text.count(b"[") - 1 for text in texts.values()]
        try:
            samples = to_numbers(msgspec.Raw(b",".join(texts.values()))).reshape(sum(counts), 2)
        except ValueError:
            # Read them one by one, so that the error names the faulty series.
            put_each(list(texts))
        else:
            put(list(texts), counts, samples)

    texts: dict[int, bytes] = {}
    size = 0
    for row, result in enumerate(results):
        text = bytes(result.values)
        if b"N" in text or b"I" in text:  # NaN and Inf would send a whole batch the slow way.
            put_each([row])
        elif len(text) > 2:
            texts[row], size = text, size + len(text)
        if size > _BATCH_BYTES:
            put_together(texts)
            texts, size = {}, 0
    if texts:
        put_together(texts)
    return table
