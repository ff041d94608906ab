"""Files as tools save them give the records that were measured, each at its true time."""

import bz2
import json
import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stream_clef.errors import InputError
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import as_pieces
from stream_clef.ingest.sources import series, source
from stream_clef.ingest.sources.read import read_file
from stream_clef.settings.input import InputSettings

T = 1_704_063_600  # An hour before 2024 began.
ROWS = [(T + 60 * n, n * n % 17, n * n % 23 + 0.5) for n in range(120)]


def records(a="a", b="b"):
    return [(time, {a: x, b: y}) for time, x, y in ROWS]


def clock(time, form="%Y-%m-%d %H:%M:%S", hours=0):
    return datetime.fromtimestamp(time, timezone(timedelta(hours=hours))).strftime(form)


def table(header, stamp=str, rows=ROWS):
    return [header, *(f"{stamp(time)},{x},{y}" for time, x, y in rows)]


def column(at, rows=ROWS):
    return [(row[0], row[at]) for row in rows]


def matrix(rows=ROWS):
    return [
        {"metric": {"__name__": name}, "values": [[t, str(v)] for t, v in column(at, rows)]}
        for at, name in ((1, "a"), (2, "b"))
    ]


def answer(rows=ROWS):
    return {"status": "success", "data": {"resultType": "matrix", "result": matrix(rows)}}


def sadf(header, rows):
    lines = (";".join(map(str, ["h", 60, clock(t) + " UTC", *rest])) for t, *rest in rows)
    return [f"# hostname;interval;timestamp;{header}", *lines]


BOTH = (1, "a"), (2, "b")
SHUFFLED = random.Random(0).sample(ROWS, len(ROWS))
RESTART = "h;-1;2023-12-31 22:59:00 UTC;LINUX-RESTART\t(2 CPU)"
FILES = {
    "shuffled": table("time,a,b", rows=SHUFFLED),
    "every third row, three times": table("time,a,b", rows=ROWS[::3] + ROWS[1::3] + ROWS[2::3]),
    "one row out of place": table("time,a,b", rows=[*ROWS[:30], *ROWS[31:], ROWS[30]]),
    "parts joined in the wrong order": table("time,a,b", rows=ROWS[:40] + ROWS[80:] + ROWS[40:80]),
    "shuffled JSON": [{"Datapoints": [{"Timestamp": t, "a": x, "b": y} for t, x, y in SHUFFLED]}],
    "JSON, a series at a time": [{"ts": t, name: v} for at, name in BOTH for t, v in column(at)],
    "JSON with another word for time": [{"seen": clock(t), "a": x, "b": y} for t, x, y in ROWS],
    "two tables": [
        it for at, n in BOTH for it in (f"time,{n}", *(f"{t},{v}" for t, v in column(at)))
    ],
    "columns that change places": [
        *table("time,a,b", rows=ROWS[:50]),
        *("b,time,a", *(f"{y},{t},{x}" for t, x, y in ROWS[50:])),
    ],
    "sadf": [
        RESTART,
        *sadf("CPU;a", [(t, -1, x) for t, x, _ in ROWS]),
        RESTART,
        *sadf("b", column(2)),
    ],
    "a header in a comment": ["# saved on time, by hand", *table("# time,a,b")],
    "a remark that looks like a header": [
        *table("time,a,b", rows=ROWS[:50]),
        *table("Time,up", rows=ROWS[50:]),
    ],
    "vmstat's repeated titles": [
        line
        for n, (t, x, y) in enumerate(ROWS)
        for line in ("-io- --timestamp--", " a b UTC", f"{x} {y} {clock(t)}")[2 * bool(n % 20) :]
    ],
    "collectl": ["#Date Time a b", *(f"{clock(t, '%Y%m%d %H:%M:%S')} {x} {y}" for t, x, y in ROWS)],
    "Graphite's plain text": [f"{name} {v} {t}" for at, name in BOTH for t, v in column(at)],
    "a long preamble": [*(f"note {n},x" for n in range(80)), *table("time,a,b")],
    "a semicolon in a text": [f"{line},x; y" for line in table("time,a,b")],
    "a separator after early rows": [
        it + "," * (0 < n < 90) for n, it in enumerate(table("time,a,b"))
    ],
    "columns with their own times": [
        "Time,a,b",
        *(it for t, x, y in ROWS for it in (f"{clock(t)},{x},", f"{clock(t + 17)},,{y}")),
    ],
    "another word for the epoch": table("sampled,a,b"),
    "a zone in the header": table("Time (UTC+2),a,b", lambda t: clock(t, hours=2)),
    "a zone above the header": [
        "# Time zone: Asia/Tokyo",
        *table("t,a,b", lambda t: clock(t, hours=9)),
    ],
    "a zone in the cells": table("time,a,b", lambda t: clock(t, hours=1) + " CET"),
    "perfmon": table(
        '"(PDH-CSV 4.0) (Pacific Standard Time)(480)",a,b',
        lambda t: clock(t, "%m/%d/%Y %H:%M:%S.000", -8),
    ),
    "dstat over new year": [
        '"Cmdline:","dstat -t",,,,"Date:","31 Dec 2023 23:00:00 UTC"',
        *table("time,a,b", lambda t: clock(t, "%d-%m %H:%M:%S")),
    ],
    "times of day": ["Date: 2023-12-31", *table("at,a,b", lambda t: clock(t, "%H:%M:%S"))],
    "a range query": [json.dumps(answer(), indent=1)],
    "two answers": [answer(ROWS[70:]), answer(ROWS[:70])],
    "a list of answers": [[answer(ROWS[:70]), answer(ROWS[70:])]],
    "a result alone": [matrix()],
    "VictoriaMetrics": [
        {"metric": {"__name__": name}, "values": [v], "timestamps": [t * 1000]}
        for at, name in BOTH
        for t, v in column(at, SHUFFLED)
    ],
    "OpenMetrics": [*(f"{name} {v} {t}.000" for at, name in BOTH for t, v in column(at)), "# EOF"],
    "promtool's dump": [f'{{__name__="{n}"}} {v} {t}000' for at, n in BOTH for t, v in column(at)],
    "saved scrapes": [f"# HELP a A.\na {x}\nb {y}\nnode_time_seconds {t}" for t, x, y in ROWS],
}


@pytest.mark.parametrize("block", [2**20, 2500])
@pytest.mark.parametrize("name", FILES)
def test_the_records_are_those_that_were_measured(name, block, from_file, tally, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", block)
    found = from_file(FILES[name])
    assert (found.records, found.doubts, tally) == (records(), {}, {})


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(read, level):
    assert read(bz2.compress(b"time,a\n60,1\n", level)) == [("default", 60, {"a": 1})]


@pytest.mark.parametrize("by_series", [False, True])
@pytest.mark.parametrize(("key", "ids"), [("device", ("sda", "sdb")), ("CPU", (0, 1))])
def test_a_column_that_tells_rows_apart_is_a_label(from_file, key, ids, by_series, monkeypatch):
    monkeypatch.setattr(source, "BLOCK", 1000)
    rows = [(row[0], it, row[at]) for row in ROWS for at, it in enumerate(ids, 1)]
    rows.sort(key=lambda row: row[by_series])
    expected = records(*(f"busy{{{key}={it}}}" for it in ids))
    assert from_file(table(f"time,{key},busy", rows=rows)).records == expected
    documents = [{"time": time, key: it, "busy": value} for time, it, value in rows]
    assert from_file(documents).records == expected


def test_rows_of_one_round_may_be_written_moments_apart(from_file):
    rows = [(row[0] + at - 1, name, row[at]) for row in ROWS for at, name in BOTH]
    assert from_file(table("time,disk,x", rows=rows)).records == records("x{disk=a}", "x{disk=b}")


def test_series_that_follow_one_another_with_times_of_their_own(from_file):
    rows = [(T + 60 * n + item, item, n % 5) for item in (1, 2) for n in range(1500)]
    found = from_file(table("clock,itemid,value", rows=rows)).records
    assert found[-1] == (T + 60 * 1499 + 1, {"value{itemid=1}": 4, "value{itemid=2}": 4})
    assert len(found) == 1500


def test_a_date_above_a_table_is_not_its_header(read):
    text = '"Cmdline:","dstat",,,,"Date:","05 Jan 2026 01:00:00 UTC"\n"usr","sys"\n1,2\n3,4\n'
    assert read(text)[1][2] == {"usr": 3, "sys": 4}


def test_a_table_with_labels_beside_one_without(from_file):
    disks = [(time, name, x) for time, x, _ in ROWS for name in ("p", "q")]
    found = from_file([*sadf("b", column(2)), *sadf("DEV;a", disks)]).records
    assert found == [(t, {"a{DEV=p}": x, "a{DEV=q}": x, "b": y}) for t, x, y in ROWS]


def test_a_log_of_requests_is_not_split_by_thread(from_file):
    rows = [(T + n // 4, f"thread {n * n % 97}", n % 7) for n in range(400)]
    found = from_file(table("time,thread,elapsed", rows=rows))
    assert (len(found.records), found.assembler.features) == (400, ["elapsed"])


def test_each_of_influxdbs_tables_has_its_own_header(from_file):
    lines = [",result,table,_time,_value,_field,host", f",,0,{T},up 3 days,uptime,h", ""]
    lines += [",result,table,_time,_value,_field,cpu,host"]
    lines += [f",,1,{t},{v},a,all,h" for t, v in column(1)]
    lines += ["", "#default,_result,,,,,", ",result,table,_time,_value,_field,host"]
    lines += [f",,2,{t},{v},b,h" for t, v in column(2)]
    assert from_file(lines).entities == {"h": records("a{cpu=all}")}


@pytest.mark.parametrize("form", ["{0},h,{1},{2}", "m,host=h a={1} {0}\nm,host=h b={2} {0}"])
def test_a_clock_that_was_set_back_keeps_the_files_order(from_file, form, tally):
    rows = [(t - 1800 * (n >= 80), x, y) for n, (t, x, y) in enumerate(ROWS)]
    lines = ["time,host,a,b"] * ("=" not in form) + [form.format(*row) for row in rows]
    assert [(time, *values.values()) for time, values in from_file(lines).records] == rows
    assert tally == {"rewound": 1}


def test_exports_that_overlap_count_once(from_file):
    assert from_file(table("time,a,b", rows=ROWS[:80] + ROWS[40:])).records == records()
    assert from_file([answer(ROWS[:80]), answer(ROWS[40:])]).records == records()


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step", [60, 1800, 3600])
def test_the_hour_that_comes_twice(from_file, step, newest_first):
    start, zone = int(datetime(2023, 10, 28, 22, tzinfo=UTC).timestamp()), ZoneInfo("Europe/Berlin")
    times = range(start, start + 6 * 3600, step)
    lines = [f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M},{t % 7}" for t in times]
    found = from_file(["time,a", *lines[:: -1 if newest_first else 1]], timezone="Europe/Berlin")
    assert found.records == [(time, {"a": time % 7}) for time in times]


@pytest.mark.parametrize("form", ["%H:%M:%S", "%b %d %H:%M:%S", "%d-%m %H:%M"])
def test_no_date_is_invented(from_file, form):
    lines = table("when,a,b", lambda time: clock(time, form))
    with pytest.raises(InputError, match="--first-date"):
        from_file(lines)
    assert from_file(lines, first_date="2023-12-31").records == records()


def test_a_unit_in_the_name_is_kept_and_another_change_is_announced(read, caplog):
    text = "time,wait_ms,used (MiB),size_kb\n60,150 ms,1.5 GiB,3 KB\n120,1.2 s,7,2 MB\n"
    assert [list(row.values()) for _, _, row in read(text)] == [[150, 1536, 3], [1200, 7, 2000]]
    assert not caplog.text
    assert read("time,wait\n60,150 ms\n")[0][2] == {"wait": 0.15}
    assert "'150 ms' in 'wait' is read as 0.15 s" in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("AAA,progname,nmon\nCPU_ALL,T0001,1,2\n", "nmon"),
        ('{"labels": ["time", "a"], "data": [[1, 2]]}', "Netdata.*format=csv"),
        ('[{"target": "a", "datapoints": [[1, 2]]}]', "Graphite"),
        ('{"results":[{"series":[{"name":"m","columns":["time"],"values":[[1]]}]}]}', "InfluxQL"),
        ('{"MetricDataResults": [{"Values": [1]}]}', "CloudWatch"),
        ("Linux 6.1.0 (h) \t01/05/2026 \t_x86_64_\t(2 CPU)\n", "sadf -d"),
        (json.dumps(answer())[:-300], "cut short"),
        (json.dumps(answer())[:-2], "cut short"),
        (json.dumps(answer()) + '{"status":"error","errorType":"timeout"}', "timeout"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_tool_or_the_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_jobs_that_scrape_at_their_own_moments_share_records(from_file):
    lines = [f'{n}{{job="{n}"}} {v} {t + 17 * at - 17}' for at, n in BOTH for t, v in column(at)]
    assert from_file(lines).records == records("a{job=a}", "b{job=b}")


@pytest.mark.parametrize("seed", range(3))
def test_series_read_as_columns_equal_samples_read_one_by_one(seed, monkeypatch, tmp_path):
    for name, size in ("_BLOCK", 5), ("_BLOCKS", 3), ("_CELLS", 0):
        monkeypatch.setattr(series, name, size)
    generator, result, expected = np.random.default_rng(seed), [], {}
    for number in range(12):
        host, name = f"h{number % 3}", f"m{number}"
        steps = range(generator.integers(30), 60) if number > 2 else range(60)
        texts = generator.choice(["1", "2.5e3", "-0.125", "NaN", "+Inf"], len(steps)).tolist()
        values = [[T + n / 4, text] for n, text in zip(steps, texts, strict=True)]
        result.append({"metric": {"__name__": name, "instance": host}, "values": values})
        expected |= {(host, t, name): float(v) for t, v in values if np.isfinite(float(v))}
    (path := tmp_path / "answer").write_text(json.dumps({"data": {"result": result}}))
    tables = read_file(path, InputSettings(), Tally())
    rows = sorted(as_pieces(tables), key=lambda piece: piece.position)
    assert [piece.time for piece in rows] == sorted(piece.time for piece in rows)
    assert (rows[0].position, len({piece.position for piece in rows})) == (0, 180)
    found = {
        (piece.entity, piece.time / 10**9, name): value
        for piece in rows
        for name, value in zip(piece.names, piece.values, strict=True)
        if value == value
    }
    assert found == expected
