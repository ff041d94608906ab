import json

import numpy as np
import pytest

from stream_clef.errors import SettingsError
from tests.support.feedback import said
from tests.support.tables import START, moment, run, write_rows

ROWS, JOBS = 1400, (700, 1100)


def records():
    """One host after the other. A job runs twice on the first, and a fault hits the second."""
    values = np.random.default_rng(0).normal(100, 1, (2, ROWS)).round(2)
    for host, row, size in (0, JOBS[0], 200), (0, JOBS[1], 260), (1, 900, 200):
        values[host, row : row + 10] += size
    return [
        {"time": moment(row), "host": f"web-{host}", "load": values[host, row]}
        for host, row in np.ndindex(values.shape)
    ]


def starts(*arguments):
    result = run("replay", *arguments, "--json")
    alerts = map(json.loads, result.stdout.splitlines())
    return sorted(it["started_at"] for it in alerts if not it["ended_at"]), result.stderr


@pytest.mark.parametrize("name", ["metrics.csv", "metrics.jsonl"])
def test_an_operator_is_played_in_the_order_of_time(tmp_path, name):
    rows, path = records(), tmp_path / name
    if name.endswith("csv"):
        write_rows(path, [rows[0], *(each.values() for each in rows)])
    else:
        path.write_text("\n".join(map(json.dumps, rows)))
    labels = [("start", "end", "entity"), (moment(900), moment(910), "web-1")]
    flags = path, "--labels", write_rows(tmp_path / "labels.csv", labels), "--problems-per-day", 20
    assert starts(*flags)[0] == [moment(700), moment(900), moment(1100)]
    found, notes = starts(*flags, "--feedback-from-labels")
    assert found == [moment(700), moment(900)]
    assert "1 expected, 1 real" in notes
    with pytest.raises(SettingsError, match="needs --labels"):
        run("replay", path, "--feedback-from-labels")


def test_feedback_that_came_too_late_is_pointed_out(tmp_path):
    rows, file = records(), tmp_path / "feedback.jsonl"
    path = write_rows(tmp_path / "metrics.csv", [rows[0], *(each.values() for each in rows)])
    when = {"start": START, "duration": "2d"}
    entries = [
        said(START + 60 * row, "maintenance", entities=(host,), **when)
        for row, host in ((1000, "web-0"), (ROWS + 1, "web-1"))
    ]
    file.write_bytes(b"\n".join(each.pack() for each in entries))
    found, notes = starts(path, "--feedback", file)
    assert found == [moment(700), moment(900)]
    assert "which changed nothing: 1." in notes
