"""The types and units that a server's targets declare."""

from functools import lru_cache

import msgspec

from stream_clef.ingest.formats.prometheus import kind_by_name
from stream_clef.ingest.pieces import Kind
from stream_clef.prometheus.client import Client
from stream_clef.prometheus.errors import RefusedError, TooMuchError

_PARTS: dict[str, dict[str, Kind]] = {
    "counter": {"": "counter", "_total": "counter"},
    "histogram": {"_bucket": "counter", "_count": "counter", "_sum": "counter"},
    "summary": {"": "gauge", "_count": "counter", "_sum": "counter"},
    "gauge": {"": "gauge"},
    "gaugehistogram": {"_bucket": "gauge", "_gcount": "gauge", "_gsum": "gauge"},
    "info": {"": "gauge", "_info": "gauge"},
    "stateset": {"": "gauge"},
}
"""For each type of metric, the endings of its series, and what each is."""


class _Entry(msgspec.Struct):
    type: str = ""
    unit: str = ""


class Metadata:
    """The types and units of metrics.

    A server knows them only for the targets that it scrapes now, and some stores not at all.
    """

    def __init__(self) -> None:
        self.units: dict[str, str] = {}
        self._kinds: dict[str, Kind] = {}
        self.kind = lru_cache(2**16)(self._kind)

    def read(self, client: Client) -> None:
        """Add what the server declares. Nothing is forgotten: a restarted server knows none."""
        try:
            families = client.get("metadata", dict[str, list[_Entry]])
        except (RefusedError, TooMuchError):
            return
        declared: dict[str, set[Kind]] = {}
        for family, entries in families.items():
            for entry in entries:
                for ending, kind in _PARTS.get(entry.type, {}).items():
                    if ending and family + ending in families:
                        continue  # That is a metric of its own.
                    declared.setdefault(family + ending, set()).add(kind)
                    if entry.unit and ending not in ("_bucket", "_count", "_gcount"):
                        self.units[family + ending] = entry.unit
        for metric, kinds in declared.items():
            self._kinds[metric] = kinds.pop() if len(kinds) == 1 else kind_by_name(metric)
        self.kind.cache_clear()

    def _kind(self, metric: str) -> Kind:
        """Where targets disagree or say nothing, the name is a hint that values can overrule."""
        return self._kinds.get(metric) or kind_by_name(metric)
