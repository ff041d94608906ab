"""Gives a native histogram the series that a classic one has."""

from collections.abc import Iterator, Sequence

import msgspec

from stream_clef.errors import InputError
from stream_clef.ingest.formats.histograms import native
from stream_clef.prometheus.matrix import Result

_encode = msgspec.json.Encoder().encode


def expanded(results: Sequence[Result]) -> Iterator[Result]:
    """Replace each native histogram by its series. One without a name is passed on unchanged."""
    for result in results:
        if len(result.histograms) and "__name__" in (labels := result.labels()):
            try:
                parts = list(native(labels, result.histograms))
            except ValueError:
                raise InputError(f"The histogram {labels} cannot be read.") from None
            for part in parts:
                yield Result(*(msgspec.Raw(_encode(each)) for each in part))
        else:
            yield result
