"""The quick way to read flat JSON gives what the general way does."""

import json

import pytest

from stream_clef.errors import RejectedError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats import decode
from stream_clef.settings.input import InputSettings

USUAL = {"cpu": 0.5, "time": 1_700_000_000, "host": "a", "bytes_total": 2**60 + 1}
ODD = ["", " b ", "2.5", "2023-11-14T22:13:20Z", None, True, -3, 2**63, 10**400, 1e300, [1], {}]


def outcome(decoder, document, key):
    try:
        return repr(decoder.decode(json.dumps(document).encode(), key, 1000, 7))
    except RejectedError as error:
        return error.reason


def primed(usual, key, **settings):
    decoder = decode.Decoder(InputSettings(**settings), Tally())
    for _ in range(40):
        outcome(decoder, usual, key)
    return decoder


@pytest.mark.parametrize("key", [None, b"key"])
@pytest.mark.parametrize("settings", [{}, {"entity": "host"}, {"format": "json"}])
@pytest.mark.parametrize("left_out", ["", "host"])
def test_odd_messages_mean_the_same(key, settings, left_out):
    usual = {name: value for name, value in USUAL.items() if name != left_out}
    documents = [usual | {name: it} for name in [*USUAL, "more"] for it in ODD]
    documents += [{k: v for k, v in usual.items() if k != name} for name in usual]
    for document in documents:
        for sender in key, b"other":
            fresh = decode.Decoder(InputSettings(**settings), Tally())
            found = outcome(primed(usual, key, **settings), document, sender)
            assert found == outcome(fresh, document, sender)


def test_each_sender_keeps_its_own_order():
    turned = dict(reversed(USUAL.items()))
    (piece,) = primed(USUAL, b"a").decode(json.dumps(turned).encode(), b"b")
    assert piece.names == ("bytes_total", "cpu")


def test_a_known_layout_needs_no_dictionary(monkeypatch):
    decoder = primed(USUAL, None)
    outcome(decoder, {"time": 1_700_000_000, "stray": 1}, None)
    monkeypatch.setattr(decode, "parse_json", None)
    (piece,) = decoder.decode(json.dumps(USUAL).encode())
    assert (piece.entity, piece.values) == ("a", (0.5, 2**60 + 1))


def test_keys_that_json_escapes():
    usual = {"time": 1_700_000_000, 'disk{device="sda"}': 1, "C:\\": 2, "größe": 3}
    (piece,) = primed(usual, None).decode(json.dumps(usual).encode())
    assert dict(zip(piece.names, piece.values, strict=True)).items() < usual.items()
