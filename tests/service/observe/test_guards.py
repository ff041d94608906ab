"""What must change nothing, and what the routes and the command answer."""

import json
import logging
import threading
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest

from stream_clef.errors import StateError, StreamClefError
from stream_clef.service.config import Config as RunConfig
from stream_clef.service.feedback import desk
from stream_clef.service.process import make_server
from stream_clef.service.watch.config import Config
from stream_clef.service.watch.loop import Loop
from stream_clef.settings.load import Given
from tests.support.feedback import TOKEN, said
from tests.support.tables import run

MAINTENANCE = {"kind": "maintenance", "entities": ["*"], "duration": "1h"}
BODY = json.dumps(MAINTENANCE)
FORM = {"kind": "maintenance", "entities": "*", "duration": "1h"}
BEARER = {"Authorization": f"Bearer {TOKEN}"}
OURS, THEIRS = {"Sec-Fetch-Site": "same-origin"}, {"Sec-Fetch-Site": "cross-site"}


class Served:
    """The server of a `watch` that reads nothing."""

    def __init__(self, folder, **settings):
        flags = {"prometheus": "http://127.0.0.1:9", "state": str(folder / "state")}
        config = Config.of(Given(flags | {"listen": "127.0.0.1:0"} | settings))
        self.loop = Loop(config, None)
        try:
            self.loop.problems.restore(lambda: None)
            self.server = make_server(self.loop)
        except StreamClefError:
            self.loop.keeper.close()
            raise
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()
        self.loop.keeper.close()

    @property
    def entries(self):
        assert len(self.loop.keeper.feedback()) == len(self.loop.book.edition.entries)
        return list(self.loop.book.edition.entries.values())

    def ask(self, path, body=None, headers=(), method="POST"):
        connection = HTTPConnection(*self.server.server_address)
        try:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers
        finally:
            connection.close()

    def sign_in(self):
        fields = {"kind": "change", "entities": "*", "author": "Zoë; x=1", "token": TOKEN}
        return {
            "Cookie": self.ask("/feedback", urlencode(fields), OURS)[2]["Set-Cookie"].split(";")[0]
        }

    def command(self, *arguments, token=TOKEN):
        environment = {
            "STREAM_CLEF_FEEDBACK_TOKEN": token,
            "STREAM_CLEF_FEEDBACK_URL": self.server.url,
        }
        return run("feedback", *arguments, env=environment)


@pytest.fixture
def served(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("stream_clef"), "propagate", True)
    with Served(tmp_path, feedback_token=TOKEN) as it:
        yield it
    assert TOKEN not in "".join(each.getMessage() for each in caplog.get_records("call"))


@pytest.mark.parametrize(
    ("path", "body", "headers", "status", "reason"),
    [
        ("/api/feedback", BODY, {}, 401, "token"),
        ("/api/feedback", BODY, {"Authorization": f"Bearer {TOKEN}x"}, 401, "token"),
        ("/api/feedback", BODY, {"Authorization": "Bearer é"}, 401, "token"),
        (f"/api/feedback?token={TOKEN}", BODY, {}, 401, "token"),
        ("/api/feedback/retract", '{"id": "a"}', {}, 401, "token"),
        ("/api/feedback", BODY, BEARER | THEIRS, 403, "cross_site"),
        ("/api/feedback", BODY, BEARER | {"Sec-Fetch-Site": "same-site"}, 403, "cross_site"),
        ("/api/feedback", BODY, BEARER | {"Origin": "http://other.example"}, 403, "cross_site"),
        ("/api/feedback", BODY, BEARER | {"Origin": "null"}, 403, "cross_site"),
        ("/api/feedback", BODY + " " * 70_000, BEARER, 413, "too_large"),
        ("/api/feedback", BODY, BEARER | {"Content-Length": "-1"}, 413, "too_large"),
        ("/api/feedback", BODY[:-1], BEARER, 400, "invalid"),
        ("/api/feedback", json.dumps(MAINTENANCE | {"entity": "a"}), BEARER, 400, "invalid"),
        (
            "/api/feedback",
            json.dumps(MAINTENANCE | {"comment": "a" * 1001}),
            BEARER,
            400,
            "invalid",
        ),
        ("/api/feedback", '{"kind": "real", "problem": "a"}', BEARER, 404, "invalid"),
        ("/api/feedback/retract", '{"id": "a"}', BEARER, 404, "invalid"),
        ("/feedback", urlencode(FORM), OURS, 401, "token"),
        ("/feedback", urlencode(FORM | {"token": "wrong"}), OURS, 401, "token"),
        ("/feedback", urlencode(FORM | {"token": TOKEN}), THEIRS, 403, "cross_site"),
        ("/feedback", urlencode(FORM | {"token": TOKEN, "labels": "job"}), OURS, 400, "invalid"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_refusals(served, path, body, headers, status, reason):
    found, text, answered = served.ask(path, body, headers)
    assert (found, served.entries, answered["Set-Cookie"]) == (status, [], None)
    assert TOKEN not in text
    counted = "stream_clef_refused_feedback_total", {"reason": reason}
    assert served.loop.metrics.registry.get_sample_value(*counted) == 1


def test_a_get_changes_nothing(served):
    query = urlencode(FORM | {"token": TOKEN})
    for path, status in ("/feedback", 200), ("/api/feedback", 200), ("/api/feedback/retract", 405):
        assert served.ask(f"{path}?{query}", BODY, BEARER | OURS, "GET")[0] == status
    assert served.entries == []


def test_a_cookie_is_good_only_from_our_pages_and_under_its_token(tmp_path):
    (file := tmp_path / "token").write_text(f"{TOKEN}\n")
    with Served(tmp_path, feedback_token_file=str(file)) as served:
        cookie, body = served.sign_in(), urlencode(FORM)
        assert TOKEN not in cookie["Cookie"]
        renamed = {"Cookie": cookie["Cookie"].replace("Zo", "Jo")}
        for headers in cookie, cookie | THEIRS, renamed | OURS:
            assert served.ask("/feedback", body, headers)[0] in (401, 403)
        assert served.ask("/api/feedback", BODY, cookie | OURS)[0] == 401
        assert served.ask("/feedback", body, cookie | {"Origin": served.server.url})[0] == 303
        file.write_text("another-token-for-tests")
        assert served.ask("/feedback", body, cookie | OURS)[0] == 401
        file.write_text("")
        assert served.ask("/api/feedback", BODY, {"Authorization": "Bearer "})[0] == 503
        assert [each.author for each in served.entries] == ["Zoë; x=1"] * 2


def test_without_a_token_it_is_off_and_needs_nothing_new(tmp_path):
    with Served(tmp_path, feedback_token=TOKEN) as served:
        served.ask("/api/feedback", BODY, BEARER)
    with Served(tmp_path) as served:
        for headers in {}, BEARER, {"Authorization": "Bearer "}:
            assert served.ask("/api/feedback", BODY, headers)[0] == 403
        assert served.ask("/api/feedback", method="GET")[0] == 404
        assert (served.loop.book.edition.entries, len(served.loop.keeper.feedback())) == ({}, 1)
    topics = RunConfig.of(Given({"topic": "in", "alerts_topic": "out"})).topics
    assert not [each for each in topics.used if "feedback" in each]
    with pytest.raises(StreamClefError, match="16 or more"):
        Served(tmp_path, feedback_token="short")


def test_the_command(served, caplog):
    comment = "Kernel\x1b[2J\nupdate"
    result = served.command("maintenance", "--label", "job=db", "--for", "30m", "-m", comment)
    assert "every entity with job=db for 30 min" in result.stderr
    assert "None of the entities" in result.stderr
    assert "maintenance (open)" in served.command("list").stdout
    served.command("retract", result.stdout.strip(), "--author", "someone")
    (line,) = served.command("list", token="").stdout.splitlines()
    assert ("taken back" in line, line.isprintable()) == (True, True)
    assert [(it.comment, it.retracted_by) for it in served.entries] == [(comment, "someone")]
    assert "someone takes back" in caplog.text
    for token, message in ("", "Set STREAM_CLEF_FEEDBACK_TOKEN"), (TOKEN[::-1], "token is wrong"):
        with pytest.raises(StreamClefError, match=message):
            served.command("change", "--entity", "web", token=token)


def test_what_cannot_be_stored_is_not_followed(served):
    served.loop.keeper._db.execute("PRAGMA query_only = ON")
    status, text, _ = served.ask("/api/feedback", BODY, BEARER)
    assert (status, "Cannot save" in text, served.entries) == (503, True, [])


def test_only_entries_that_have_ceased_to_act_make_room(served, monkeypatch):
    monkeypatch.setattr(desk, "MOST_ENTRIES", 3)
    old = [
        said(10**9, "maintenance", entities=("*",), duration="1h", repeat=it)
        for it in (None, "daily")
    ]
    served.loop.keeper.keep(changes := {each.id: each for each in old})
    served.loop.book.update(changes)
    served.command("change", "--entity", "web", "--at", "2020-01-01")
    assert [each.kind for each in served.entries] == ["maintenance", "change"]
    assert [served.ask("/api/feedback", BODY, BEARER)[0] for _ in range(3)] == [200, 200, 409]
    assert (old[1] in served.entries, len(served.entries)) == (True, 3)


def test_a_newer_releases_entry_stops_the_start(tmp_path):
    with Served(tmp_path, feedback_token=TOKEN) as served:
        served.ask("/api/feedback", BODY, BEARER)
        served.loop.keeper._db.execute("UPDATE feedback SET entry = ?", ('{"schema": 2}',))
    with pytest.raises(StateError, match="newer release"):
        Served(tmp_path, feedback_token=TOKEN)
