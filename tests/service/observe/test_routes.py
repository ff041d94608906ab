"""Metrics, health, the JSON routes and the log of a running worker."""

import json
import re
import signal
import subprocess
import time

import pytest

from tests.support import reference
from tests.support.hosts import FIRST_FAULT, host_messages
from tests.support.needs import program
from tests.support.service import Deployment

ROWS = FIRST_FAULT + 6
ODD = 'web "1"\n<b>\x1b[2J'
PLUGIN = """
import os, time
from pathlib import Path
from stream_clef.plugin import Decision, Rule, hookimpl

class Moody(Rule):
    name = "moody"

    def judge_one(self, tails, group):
        mood = Path(os.environ["MOOD"]).read_text()
        if mood == "raise":
            raise ValueError("not today")
        if mood == "hang":
            time.sleep(3600)
        return Decision(len(group) == 2)

@hookimpl
def stream_clef_rules():
    return [Moody]
"""


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    """Has a host in an incident now, one whose incident is years old, and three warming."""
    flags = ["--log-format", "json", "--max-listed-entities", "3"]
    with Deployment(broker, tmp_path_factory.mktemp("routes"), 2, *flags) as deployment:
        deployment.with_problems()
        messages = host_messages(1, ROWS, start=int(time.time()) - ROWS * 60, prefix=ODD)
        messages += host_messages(1, ROWS, prefix="old") + host_messages(3, 100, prefix="new")
        deployment.send(messages)
        running = deployment.start()
        running.wait_for("stream_clef_records_total", len(messages))
        running.until(lambda: len(running.samples("stream_clef_consumer_lag")) == 2, "the lag")
        running.alerts = deployment.alerts()
        yield running


def test_only_an_incident_of_the_present_is_open(worker):
    latest = {alert["entity"]: alert for alert in worker.alerts}
    old, current = latest["old-0"], latest[f"{ODD}-0"]
    assert (old["status"], old["historical"]) == ("firing", True)
    assert worker.json("/api/incidents")["incidents"] == [current]
    assert worker.metric("stream_clef_open_incidents") == 1
    (series,) = worker.samples("stream_clef_incident_score")
    assert (series.labels["entity"], series.labels["id"]) == (current["entity"], current["id"])
    assert series.labels["features"].startswith(current["features"][0]["name"])


def test_series_are_bounded_and_an_incident_is_never_left_out(worker):
    warmup = {
        s.labels["entity"]: s.value for s in worker.samples("stream_clef_entity_warmup_ratio")
    }
    assert warmup == {f"{ODD}-0": 1, "new-0": 0.2, "new-1": 0.2}
    assert worker.metric("stream_clef_unlisted_entities") == 2
    assert worker.metric("stream_clef_entities", state="warming") == 3
    assert worker.metric("stream_clef_consumer_lag") == 0


def test_groups_and_entities_as_json(worker):
    groups = worker.json("/api/groups?entity=old-0")["groups"]
    assert any({"metric_0", "metric_1"} <= set(group["features"]) for group in groups)
    (entity,) = worker.json("/api/entities?entity=old-0")["entities"]
    assert (entity["records"], entity["features"], entity["groups"]) == (ROWS, 8, len(groups))
    assert worker.get("/api/groups?entity=nobody")[0] == worker.get("/nothing")[0] == 404


def test_metrics_pass_promtool(worker):
    command = [program("promtool"), "check", "metrics"]
    result = subprocess.run(
        command, input=worker.get("/metrics")[1], text=True, capture_output=True
    )
    assert result.returncode == 0, result.stderr


def test_the_docs_list_exactly_the_metrics_that_are_served(worker):
    page = reference.PAGE.read_text(encoding="utf-8")
    documented = set(re.findall(r"^\| `(stream_clef_(?!watch_)\w+)", page, re.MULTILINE))
    served = set(re.findall(r"# TYPE (stream_clef_\w+)", worker.get("/metrics")[1]))
    assert documented == served


def test_each_line_of_the_log_is_json(worker):
    lines = [json.loads(line) for line in worker.log.splitlines()]
    assert any(line.get("entity") == f"{ODD}-0" and line["status"] == "firing" for line in lines)


def test_a_rule_that_fails_is_counted_and_one_that_hangs_fails_healthz(deploy, tmp_path):
    info = tmp_path / "moody-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: moody\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[stream_clef]\nmoody = moody\n")
    (tmp_path / "moody.py").write_text(PLUGIN)
    mood, messages = tmp_path / "mood", host_messages(hosts=1, rows=6000)
    deployment = deploy(1, "--rule", "moody", "--stall-timeout", "1s")
    worker = deployment.start(environment={"PYTHONPATH": str(tmp_path), "MOOD": str(mood)})

    mood.write_text("fine")
    deployment.send(messages[:600])
    worker.wait_for("stream_clef_records_total", 600)
    groups = worker.json("/api/groups")["groups"]

    mood.write_text("raise")
    deployment.send(messages[600:2000])
    worker.wait_for("stream_clef_records_total", 2000)
    assert worker.metric("stream_clef_refit_failures_total", rule="moody") > 0
    assert worker.json("/api/groups")["groups"] == groups != []
    assert "not today" in worker.log

    mood.write_text("hang")
    deployment.send(messages[2000:])
    worker.until(lambda: "'moody' has been refitting 'host-0'" in worker.get("/healthz")[1], "503")
    assert worker.get("/healthz")[0] == worker.get("/readyz")[0] == 503
    worker.process.send_signal(signal.SIGINT)
    assert worker.stop() == 1
