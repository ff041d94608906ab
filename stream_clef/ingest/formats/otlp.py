"""OpenTelemetry metrics, as JSON or as protobuf.

The structures below give JSON the attribute names of the protobuf classes, so one walk reads both.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import msgspec

from stream_clef.ingest.formats import histograms
from stream_clef.ingest.formats.message import Document, Maker, Origin, shaped, unreadable
from stream_clef.ingest.names import with_label
from stream_clef.ingest.pieces import Attributes, Kind, Piece

INSTALL = "OpenTelemetry protobuf needs an extra: pip install 'stream-clef[otlp]'."

_HOSTS = ("host.name", "service.instance.id", "k8s.pod.name", "k8s.node.name", "service.name")
# Of a resource's many attributes, these tell apart the senders on one host.
_SENDERS = ("service.name", "k8s.pod.name", "container.name", "process.executable.name")
_DELTA = (1, "AGGREGATION_TEMPORALITY_DELTA")
_NO_RECORDED_VALUE = 1

_Sample = tuple[str, object, tuple[str, str]]
"""A name, a value, and a bucket's label, `_PLAIN` or `_LEVEL`."""
_PLAIN, _LEVEL = ("", ""), ("", "level")


class _Node(msgspec.Struct, rename="camel"):
    def HasField(self, name: str) -> bool:  # noqa: N802
        return getattr(self, name) is not None


class _Value(_Node):
    string_value: str | None = None
    int_value: int | None = None
    double_value: float | None = None
    bool_value: bool | None = None


class _Attribute(_Node):
    key: str
    value: _Value = msgspec.field(default_factory=_Value)


class _Quantile(_Node):
    quantile: float = 0.0
    value: float = 0.0


class _Buckets(_Node):
    offset: int = 0
    bucket_counts: list[int] = []


class _Point(_Node):
    attributes: list[_Attribute] = []
    time_unix_nano: int = 0
    flags: int = 0
    as_double: float | None = None
    as_int: int | None = None
    count: int = 0
    sum: float | None = None
    quantile_values: list[_Quantile] = []
    explicit_bounds: list[float] = []
    bucket_counts: list[int] = []
    scale: int = 0
    zero_count: int = 0
    positive: _Buckets = msgspec.field(default_factory=_Buckets)


class _Data(_Node):
    data_points: list[_Point] = []
    aggregation_temporality: int | str = 0
    is_monotonic: bool = False


class _Metric(_Node):
    name: str
    gauge: _Data | None = None
    sum: _Data | None = None
    histogram: _Data | None = None
    exponential_histogram: _Data | None = None
    summary: _Data | None = None


class _Library(_Node):
    name: str = ""


class _Scope(_Node):
    scope: _Library = msgspec.field(default_factory=_Library)
    metrics: list[_Metric] = []


class _Resource(_Node):
    attributes: list[_Attribute] = []


class _ResourceMetrics(_Node):
    resource: _Resource = msgspec.field(default_factory=_Resource)
    scope_metrics: list[_Scope] = []


class _Request(_Node):
    resource_metrics: list[_ResourceMetrics]


_PARTS = {
    "dataPoints": _Point,
    "metrics": _Metric,
    "scopeMetrics": _Scope,
    "resourceMetrics": _ResourceMetrics,
}


def matches(document: Document) -> bool:
    return "resourceMetrics" in document


def is_protobuf(message: bytes) -> bool:
    """The first tag is also a line feed, but no text holds the tag of the metrics inside."""
    return message[:1] == b"\n" and b"\x12" in message


def read(document: Document, origin: Origin, maker: Maker) -> list[Piece]:
    try:
        request = msgspec.convert(document, _Request, strict=False)
    except msgspec.ValidationError:
        request = shaped(_mended(document, maker), _Request, "OpenTelemetry JSON")
    return _walk(request, origin, maker)


def _mended(node: object, maker: Maker) -> object:
    """Take out nulls, which stand for defaults, and the smallest parts that break the rules."""
    if isinstance(node, list):
        return [_mended(each, maker) for each in node if each is not None]
    if not isinstance(node, dict):
        return node
    mended = {key: _mended(value, maker) for key, value in node.items() if value is not None}
    for key in _PARTS.keys() & mended.keys():
        if isinstance(parts := mended[key], list):
            mended[key] = valid = []
            for part in parts:
                maker.spend(1)
                with maker.point:
                    shaped(part, _PARTS[key], "OpenTelemetry JSON")
                    valid.append(part)
    return mended


def read_protobuf(message: bytes, origin: Origin, maker: Maker) -> list[Piece]:
    try:
        from google.protobuf.message import DecodeError
        from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
    except ImportError:
        raise unreadable(INSTALL) from None
    try:
        request = MetricsData.FromString(message)
    except DecodeError:
        raise unreadable("This is not OpenTelemetry protobuf for metrics.") from None
    return _walk(request, origin, maker)


def _walk(request: Any, origin: Origin, maker: Maker) -> list[Piece]:
    samples: dict[tuple[int, str, Attributes], list[tuple[str, object, Kind]]] = {}
    for source in request.resource_metrics:
        about = _labels(source.resource.attributes)
        host = maker.settings.entity or next((name for name in _HOSTS if name in about), "")
        shared = {name: about.pop(name) for name in (host, *_SENDERS) if name in about}
        for scope in source.scope_metrics:
            maker.spend(len(about))
            # Never empty, so that a sender with no attributes is told from one that has some.
            sender = maker.sender(about | {"scope.name": scope.scope.name}) or (("", ""),)
            bare = None  # The entity and suffix of a point that has no attributes of its own.
            for point, kind, values in (it for each in scope.metrics for it in _points(each)):
                with maker.point:
                    if point.attributes:
                        labels = shared | _labels(point.attributes)
                        entity, suffix = maker.series(labels, (host, *_HOSTS), origin)
                    else:
                        entity, suffix = bare = bare or maker.series(
                            shared, (host, *_HOSTS), origin
                        )
                    missing = point.flags & _NO_RECORDED_VALUE
                    for name, value, label in values:
                        maker.spend(1, len(name) + len(suffix))
                        is_level = label == _LEVEL
                        name = with_label(name + suffix, *label) if label[0] else name + suffix
                        sample = name, None if missing else value, "gauge" if is_level else kind
                        samples.setdefault((point.time_unix_nano, entity, sender), []).append(
                            sample
                        )
    # A batch lists each metric's points together, and may span more than the allowed lateness.
    pieces = []
    for (time, entity, sender), alike in sorted(samples.items(), key=lambda each: each[0][:2]):
        with maker.point:
            pieces += maker.pieces(entity, time or None, alike, origin, sender)
    return pieces


def _points(metric: Any) -> Iterator[tuple[Any, Kind, Iterator[_Sample]]]:
    shape = _which(metric, "gauge", "sum", "histogram", "exponential_histogram", "summary")
    if shape is None:
        return
    data, name = getattr(metric, shape), metric.name
    grows = shape != "gauge" and (shape != "sum" or data.is_monotonic)
    delta = getattr(data, "aggregation_temporality", 0) in _DELTA
    kind: Kind = "delta" if delta else "counter" if grows else "gauge"
    for point in data.data_points:
        yield point, kind, _values(name, shape, point)


def _values(name: str, shape: str, point: Any) -> Iterator[_Sample]:
    if shape in ("gauge", "sum"):
        field = _which(point, "as_double", "as_int")
        yield name, field and getattr(point, field), _PLAIN
        return
    yield f"{name}.count", point.count, _PLAIN
    if shape == "summary" or point.HasField("sum"):
        yield f"{name}.sum", point.sum or 0.0, _PLAIN
    if shape == "summary":
        for each in point.quantile_values:
            yield f"{name}.p{100 * each.quantile:g}", each.value, _LEVEL
    elif shape == "histogram" and point.explicit_bounds:
        for bound, count in histograms.cumulative(point.explicit_bounds, point.bucket_counts):
            yield f"{name}.bucket", count, ("le", bound)
    elif shape == "exponential_histogram":
        above = point.positive
        buckets = histograms.exponential(point.scale, above.offset, above.bucket_counts)
        for bounds, count in histograms.sparse(chain([(0, 0, point.zero_count)], buckets)).items():
            yield f"{name}.bucket", count, ("vmrange", bounds)


def _labels(attributes: Any) -> dict[str, object]:
    fields = "string_value", "int_value", "double_value", "bool_value"
    return {
        each.key: getattr(each.value, field)
        for each in attributes
        if (field := _which(each.value, *fields))
    }


def _which(node: Any, *fields: str) -> str | None:
    return next(filter(node.HasField, fields), None)
