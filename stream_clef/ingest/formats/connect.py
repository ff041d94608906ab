"""The envelope that Kafka Connect's JsonConverter puts around values and keys."""

from base64 import b64decode
from datetime import timedelta
from decimal import Decimal
from typing import Any

from stream_clef.ingest.formats.message import Document, unreadable
from stream_clef.records import EPOCH

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_MICROSECONDS = {
    "org.apache.kafka.connect.data.Timestamp": 1000,
    "org.apache.kafka.connect.data.Date": 86_400_000_000,
    "io.debezium.time.Timestamp": 1000,
    "io.debezium.time.MicroTimestamp": 1,
}


def matches(document: Document) -> bool:
    return len(document) == 2 and "payload" in document and "schema" in document


def unwrap(document: Document) -> object:
    """Return the payload, with decimals and times as its schema declares them."""
    if "payload" not in document:
        raise unreadable("This is not a Kafka Connect envelope: it has no payload.")
    try:
        return _restore(document["payload"], document.get("schema"))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        raise unreadable(f"The payload does not fit its Connect schema: {error!r:.100}.") from None


def _restore(value: Any, schema: Any) -> object:
    if value is None or not isinstance(schema, dict):
        return value
    name, kind = schema.get("name"), schema.get("type")
    if name == _DECIMAL and isinstance(value, str):
        unscaled = int.from_bytes(b64decode(value, validate=True), signed=True)
        return Decimal(f"{unscaled}e{-int(schema['parameters']['scale'])}")
    if name in _MICROSECONDS:
        return EPOCH + timedelta(microseconds=value * _MICROSECONDS[name])
    if kind == "struct":
        schemas = {each["field"]: each for each in schema.get("fields", ())}
        return {key: _restore(each, schemas.get(key)) for key, each in value.items()}
    if kind == "array":
        return [_restore(each, schema.get("items")) for each in value]
    if kind == "map":
        # A map whose keys are not strings is written as a list of pairs.
        return {str(key): _restore(each, schema.get("values")) for key, each in dict(value).items()}
    return value
