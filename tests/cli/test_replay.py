import csv
import json
import re
import subprocess
from types import SimpleNamespace

import pytest

from stream_clef.detect.detector import Detector
from stream_clef.errors import StreamClefError
from tests.support.hosts import COMMAND
from tests.support.streams import NAMES, detect, server
from tests.support.tables import (
    FAULT,
    FAULT_ROWS,
    ROWS,
    STRICT,
    faulty,
    moment,
    run,
    write_hosts,
    write_rows,
)

LABEL = [moment(FAULT), moment(FAULT + FAULT_ROWS - 1)]


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    hosts = {"web": faulty(), "db": server(ROWS, seed=1).round(3)}
    return write_hosts(tmp_path_factory.mktemp("replay") / "hosts.csv", hosts)


@pytest.fixture(scope="module")
def replayed(table):
    scores = table.with_name("scores.csv")
    result = run("replay", table, *STRICT, "--json", "--scores", scores)
    alerts = [json.loads(line) for line in result.stdout.splitlines()]
    return SimpleNamespace(alerts=alerts, scores=read(scores), stderr=result.stderr)


def test_json_has_one_firing_and_one_resolved_alert_for_the_fault(replayed):
    firing, resolved = replayed.alerts
    assert (firing["status"], resolved["status"]) == ("firing", "resolved")
    assert firing["id"] == resolved["id"]
    for alert in firing, resolved:
        assert (alert["schema"], alert["entity"], alert["started_at"]) == (1, "web", moment(FAULT))
        assert (alert["features"][0]["name"], alert["features"][0]["tail"]) == ("cpu", "upper")
        assert alert["features"][0]["value"] > 200
        assert "cpu" in alert["summary"]
    assert firing["ended_at"] is None
    assert resolved["ended_at"] > LABEL[1]
    assert "Records: 4,000. Entities: 2. Incidents: 1." in replayed.stderr


def test_scores_have_a_row_a_record_in_the_order_of_the_input(table, replayed):
    assert list(replayed.scores[0]) == ["entity", "time", "score", "verdict", "alerting"]
    written = [(row["entity"], row["time"]) for row in replayed.scores]
    assert written == [(row["host"], row["time"]) for row in read(table)]


def test_a_score_is_empty_exactly_while_warming(replayed):
    warming = [row["verdict"] == "warming" for row in replayed.scores]
    assert warming == [row["score"] == "" for row in replayed.scores]
    assert warming == [True] * 1000 + [False] * 3000
    assert {"normal", "expected", "unexpected"} < {row["verdict"] for row in replayed.scores}


def test_alerting_is_1_while_the_incident_is_open(replayed):
    end = replayed.alerts[1]["closed_at"]
    for row in replayed.scores:
        assert row["alerting"] == str(int(row["entity"] == "web" and LABEL[0] <= row["time"] < end))


def test_a_file_without_times_gets_the_scores_of_the_detector(tmp_path):
    values = server(700).round(3)
    run("replay", write_rows(tmp_path / "in.csv", [NAMES, *values]), "--scores", tmp_path / "out")
    scores = [float(row["score"]) for row in read(tmp_path / "out")[500:]]
    expected = detect(values, features={"errors": {"tail": "upper"}})  # As its name says.
    assert scores == pytest.approx(expected.scores[500:], rel=1e-6)


def test_text_says_what_json_says(table, replayed):
    text = " ".join(run("replay", table, *STRICT).stdout.split())
    firing, resolved = replayed.alerts
    assert text.startswith(f"{firing['started_at']} FIRING web (score ")
    assert f"{firing['summary']} {resolved['ended_at']} RESOLVED web" in text
    assert f"{resolved['summary']} Problems" in text


def test_text_fits_the_terminal_and_colour_changes_no_word(table):
    narrow = {"env": {"COLUMNS": "72"}}
    plain = run("replay", table, *STRICT, **narrow).stdout
    coloured = run("replay", table, *STRICT, color=True, **narrow).stdout
    assert max(len(line) for line in plain.splitlines() if line.startswith(" ")) < 72
    assert "\x1b[1mcpu\x1b[0m is" in coloured
    assert re.sub(r"\x1b\[\d+m", "", coloured) == plain


def test_standard_input_gives_the_same_alerts(table, replayed):
    command = [*COMMAND, "replay", "-", "--json", *STRICT]
    output = subprocess.run(command, input=table.read_bytes(), capture_output=True, check=True)
    assert [json.loads(line) for line in output.stdout.splitlines()] == replayed.alerts


def test_names_stay_text_in_a_terminal_and_a_spreadsheet(tmp_path):
    names = ("cpu\x1b[2J", *NAMES[1:])
    table = write_hosts(tmp_path / "in.csv", {"=1+1\x1b[2J": faulty()}, names)
    output = run("replay", table, *STRICT, "--scores", tmp_path / "out.csv", color=True).output
    assert "\x1b[2J" not in output
    assert r"=1+1\x1b[2J" in output
    assert r"cpu\x1b[2J" in output
    assert read(tmp_path / "out.csv")[0]["entity"] == "'=1+1\x1b[2J"


def backtest(table, folder, labels, *flags):
    path = write_rows(folder / "labels.csv", [["start", "end", "entity", "features"], *labels])
    return run("replay", table, *STRICT, "--labels", path, *flags)


def test_labels_are_caught_or_missed(table, tmp_path):
    labels = [[*LABEL, "web", "cpu"], [moment(900), moment(909), "db", ""]]
    lines = backtest(table, tmp_path, labels).stdout.splitlines()
    assert "Incidents caught       1 of 2 (50%)" in lines
    assert "False incidents a day  0.00 (0 in 2.1 entity-days)" in lines
    assert "Median delay           0 s" in lines


def test_an_incident_without_a_label_is_false(table, tmp_path):
    lines = backtest(table, tmp_path, [[*LABEL, "db", ""]]).stdout.splitlines()
    assert "Incidents caught       0 of 1 (0%)" in lines
    assert "False incidents a day  0.48 (1 in 2.1 entity-days)" in lines


def test_nothing_before_labelled_from_is_judged(table, tmp_path):
    labels = [[moment(900), moment(909), "", ""]]
    output = backtest(table, tmp_path, labels, "--labelled-from", moment(1800)).stdout
    assert "0 of 0 (no label covers a scored record)" in output
    assert "0.00 (0 in 0.3 entity-days)" in output


def test_a_backtest_leaves_json_lines_alone(table, tmp_path, replayed):
    result = backtest(table, tmp_path, [[*LABEL, "web", ""]], "--json")
    assert [json.loads(line) for line in result.stdout.splitlines()] == replayed.alerts
    assert "1 of 1" in result.stderr


def test_labels_for_an_unknown_entity_are_pointed_out(table, tmp_path):
    result = backtest(table, tmp_path, [[*LABEL, "wbe", ""]])
    assert "labels for wbe were not used: the records are those of web and db" in result.stderr


def test_a_report_changes_no_result(table, tmp_path, replayed):
    files = "--report", tmp_path / "out.html", "--scores", tmp_path / "out.csv"
    result = run("replay", table, *STRICT, "--json", *files)
    assert [json.loads(line) for line in result.stdout.splitlines()] == replayed.alerts
    assert read(tmp_path / "out.csv") == replayed.scores
    assert replayed.alerts[0]["summary"] in (tmp_path / "out.html").read_text()
    assert f"Report: {tmp_path / 'out.html'}" in result.stderr


def test_a_file_too_short_to_score_says_so(tmp_path):
    result = run("replay", write_hosts(tmp_path / "in.csv", {"web": server(20)}))
    assert result.stdout == ""
    assert "Nothing was scored for web: the warm-up takes 500 records" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("empty.csv", "empty.csv"),
        ("in.csv --time clock", "clock"),
        ("in.csv --entity hots", "hots"),
        ("in.csv --ignore *", "feature"),
        ("in.csv --rule celf", "'clef'"),
        ("in.csv --window many", "--window"),
        ("in.csv --config absent.toml", "absent.toml"),
        ("in.csv --labels absent.csv", "absent.csv"),
        ("in.csv --labels in.csv", "columns start and end"),
        ("in.csv --labels backward.csv", "Label 1 in backward.csv ends before it starts"),
        ("in.csv --labelled-from 2024-01-01", "needs --labels"),
        ("in.csv --labels labels.csv --labelled-from soon", "--labelled-from"),
        ("in.csv --scores in.csv", "--scores would overwrite in.csv"),
        ("in.csv --labels labels.csv --report labels.csv", "--report would overwrite labels.csv"),
        ("in.csv --config own.toml --report own.toml", "--report would overwrite own.toml"),
        ("in.csv --report old.csv", "--report would overwrite old.csv"),
        ("in.csv --report absent/out.html", "Cannot write absent/out.html"),
        ("in.csv --scores -", "--scores needs the name of a file"),
        ("in.csv --scores .", "Cannot write ."),
    ],
)
def test_a_mistake_is_named_and_changes_no_file(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    write_hosts(tmp_path / "in.csv", {"web": server(20)})
    write_rows(tmp_path / "labels.csv", [["start", "end"], LABEL])
    write_rows(tmp_path / "backward.csv", [["start", "end"], LABEL[::-1]])
    for name, text in {"empty.csv": "", "own.toml": "", "old.csv": "a", "old.html": "b"}.items():
        (tmp_path / name).write_text(text)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(StreamClefError, match=re.escape(message)):
        run("replay", "--scores", "old.csv", "--report", "old.html", *arguments.split())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_detector_that_fails_is_not_blamed_on_the_settings(tmp_path, monkeypatch):
    write_hosts(tmp_path / "in.csv", {"web": server(20)})
    monkeypatch.setattr(Detector, "process", lambda *_: 1 / 0)
    with pytest.raises(StreamClefError, match="The detector failed on every entity"):
        run("replay", tmp_path / "in.csv")


def test_a_mistake_exits_with_2_and_one_line(tmp_path):
    command = [*COMMAND, "replay", "absent.csv", "--json"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert re.fullmatch(r"Error: .*absent\.csv.*\n", result.stderr)


@pytest.mark.parametrize(("pattern", "fires"), [("served", False), ("servd", True)])
def test_a_setting_follows_a_feature_that_proves_to_be_a_counter(tmp_path, pattern, fires):
    rows = [
        f"{moment(n)},web,{n % 7},{10 * n + n % 3 + 5000 * max(n - 700, 0)}" for n in range(710)
    ]
    (path := tmp_path / "in.csv").write_text("\n".join(["time,host,cpu,served", *rows]))
    (config := tmp_path / "s.toml").write_text(f"[features.{pattern}]\nignore = true")
    result = run("replay", path, "--config", config)
    assert ("served:rate" in result.stdout) is fires
    assert ("matches no feature. Did you mean 'served'?" in result.stderr) is fires


def test_a_mistyped_ignore_is_named(tmp_path, caplog):
    (path := tmp_path / "in.csv").write_text("time,host,cpu,mem\n1,web,1,2")
    run("replay", path, "--ignore", "cpuu", "--ignore", "m*")
    (warning,) = caplog.messages
    assert warning.endswith("--ignore 'cpuu' matches no column. Did you mean 'cpu'?")
