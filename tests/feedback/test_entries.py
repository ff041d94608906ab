"""From a request to an entry, to its stored form and back, and into advice."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
from msgspec.structs import replace

from stream_clef.detect.advice import Advice, Allowance, Hidden
from stream_clef.detect.bulletin import Extent
from stream_clef.errors import InputError
from stream_clef.feedback.advisor import advise, annotate
from stream_clef.feedback.book import Book, Edition
from stream_clef.feedback.entry import GRACE, unpack
from stream_clef.feedback.export import read_feedback
from stream_clef.ingest.times import parse_time
from stream_clef.problems.correlator import find_problems
from stream_clef.problems.problem import Member, Problem
from stream_clef.records import SECOND, datetime_of, format_time
from stream_clef.report.feedback import standing
from tests.support.bulletins import DAY, HOUR, START, incident
from tests.support.feedback import said

RELEASED = Path(__file__).parents[1] / "released" / "feedback-1.jsonl"


def problem(at, size, entities=("web",), signal="disk"):
    start, extents = (START + at) * SECOND, (Extent(signal, "rise", size),)
    end = start + 600 * SECOND
    members = tuple(Member(f"{it}@{at}", it, start, end, "", extents) for it in entities)
    return Problem(f"p{at}", "resolved", end, start, end, "Odd.", *[len(members)] * 2, members)


def advice(entries, second, entity="web", **labels):
    return advise(Edition(entries), entity, labels, second * SECOND).advice


def taken_back(entry, second):
    return replace(entry, retracted_at=datetime_of(second * SECOND - GRACE))


def test_expected_holds_from_when_it_is_said_until_it_is_taken_back():
    entry = taken_back(said(START + HOUR, "expected", problem(0, 100)), START + DAY)
    held = Advice({"disk": Allowance(rise=150)}, accepted=frozenset(["web@0"]))
    moments = START + HOUR - 1, START + HOUR, START + DAY - 1, START + DAY
    assert [advice([entry], each) for each in moments] == [Advice(), held, held, Advice()]
    assert advice([entry], START + HOUR, "db") == Advice()


@pytest.mark.parametrize(
    ("words", "rise", "hidden"),
    [
        ([("expected", 0, 100), ("real", 0, 100)], None, 1),
        ([("real", 0, 100), ("expected", 0, 100)], 150, 0),
        ([("expected", 0, 100), ("real", 900, 120)], None, 1),
        ([("expected", 0, 100), ("real", 900, 400)], 150, 1),
        ([("expected", 0, 100), ("expected", 900, 20)], 150, 0),
    ],
)
def test_words_that_contradict_each_other(words, rise, hidden):
    entries = [said(START + HOUR + n, kind, problem(*it)) for n, (kind, *it) in enumerate(words)]
    found = advice(entries, START + DAY)
    assert found.allowed == ({"disk": Allowance(rise)} if rise else {})
    assert len(found.hidden) == hidden
    states = [standing(Edition(entries), each, (START + DAY) * SECOND) for each in entries]
    assert states == ["overruled" if not rise or words[0][0] == "real" else "in force", "in force"]


@pytest.mark.parametrize(
    ("scope", "covered"),
    [
        ({"entities": ("web-[1]?",)}, ["web-[1]?"]),
        ({"entities": ("web*", "nobody")}, ["web-[1]?", "web-12"]),
        ({"labels": {"job": "db"}}, ["db"]),
        ({"entities": ("web*",), "labels": {"job": "db"}}, []),
        ({"entities": ("*",)}, ["web-[1]?", "web-12", "db"]),
    ],
)
def test_whom_maintenance_covers(scope, covered):
    entries = [said(START, "maintenance", duration="1h", **scope)]
    jobs = {"web-[1]?": "web", "web-12": "web", "db": "db"}
    assert [it for it in jobs if advice(entries, START, it, job=jobs[it]).paused] == covered


def test_maintenance_that_has_begun_hides_its_past_and_pauses_the_rest():
    entry = said(START, "maintenance", entities=("web",), start=START - HOUR, end=START + HOUR)
    past, rest = (
        ((START - HOUR) * SECOND, START * SECOND),
        (START * SECOND, (START + HOUR) * SECOND),
    )
    assert advice([entry], START - 1) == Advice()
    assert advice([entry], START) == Advice(hidden=(Hidden(*past),), paused=True)
    assert advice([entry], START + HOUR) == Advice(hidden=(Hidden(*past),), pauses=(rest,))
    ended = advice([taken_back(entry, START + 60)], START + 60)
    assert ended == Advice(pauses=((START * SECOND, (START + 60) * SECOND),))


@pytest.mark.parametrize(
    ("repeat", "first", "starts"),
    [
        ("daily", "2026-03-28 22:00", ["03-28T21", "03-29T20", "03-30T20"]),
        ("weekly", "2026-03-22 22:00", ["03-22T21", "03-29T20", "04-05T20"]),
        ("monthly", "2026-01-30 22:00", ["01-30T21", "02-28T21", "03-30T20"]),
        ("month-end", "2026-02-28 22:00", ["02-28T21", "03-31T20", "04-30T20"]),
        ("month-end", "2026-01-30 22:00", ["01-30T21", "02-27T21", "03-30T20"]),
    ],
)
def test_a_repeat_follows_the_local_clock_and_calendar(repeat, first, starts):
    fields = {"entities": ("web",), "start": first, "duration": "3h", "repeat": repeat}
    edition = Edition([said(10, "maintenance", zone="Europe/Berlin", **fields)])
    time, found = parse_time("2026-01-01"), []
    while len(found) < 3:
        term = advise(edition, "web", {}, time)
        assert term.since <= time < term.until
        if term.advice.paused and time % (DAY * SECOND):
            found.append(format_time(time)[5:13])
        time = term.until
    assert found == starts


def test_a_bulletin_gets_the_change_just_before_it():
    bulletin = incident("web", 2 * HOUR)[0]
    at = [START, START + HOUR + 60, START + 2 * HOUR - 60]
    changes = [said(each, "change", entities=("web",), start=each) for each in at]
    for entries, expected in (
        (changes, at[2]),
        ([*changes[:2], taken_back(changes[2], at[2] + 1)], at[1]),
        (changes[:1], 0),
        ([replace(changes[2], entities=("db",))], 0),
    ):
        assert (
            annotate(Edition(entries), bulletin, {}, bulletin.time).released_at == expected * SECOND
        )


@pytest.mark.parametrize(("hosts", "size", "pages"), [(2, 80, 1), (1, 80, 0), (2, 50, 0)])
def test_half_of_a_real_problem_pages_again_whatever_the_budget(hosts, size, pages):
    edition = Edition([said(START + HOUR, "real", problem(0, 100, "abcd"))])
    more = {"minutes": 1, "extents": (Extent("disk", "rise", size),)}
    again = [each for entity in "abcd"[:hosts] for each in incident(entity, DAY, **more)]
    lines = find_problems([annotate(edition, it, {}, it.time) for it in again], 0.0, 0)
    assert sum(each.status == "firing" for each in lines) == pages


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        ("maintenance", {"duration": "1h"}, "Name entities or labels"),
        ("maintenance", {"entities": ("a",)}, "either an end or a duration"),
        ("maintenance", {"entities": ("a",), "duration": "soon"}, "The duration must be"),
        ("maintenance", {"entities": ("a",), "duration": "300d"}, "shorter than 31 days"),
        ("maintenance", {"entities": ("a",), "duration": "1d", "repeat": "daily"}, "than 1 day"),
        ("maintenance", {"entities": ("a",), "end": "2020-01-01"}, "must end after it starts"),
        ("maintenance", {"entities": ("a",), "end": "1970-01-01"}, "must end after it starts"),
        ("change", {"entities": ("a",), "start": "teatime"}, "is not a time"),
        ("change", {"entities": ("a",), "start": "2250-01-01"}, "between 1970 and 2200"),
        ("change", {"entities": ("a",), "duration": "1h"}, "takes no duration"),
        ("expected", {"entities": ("a",)}, "takes no entities"),
        ("real", {}, "Name the problem"),
    ],
)
def test_what_makes_no_sense_is_refused(kind, fields, message):
    with pytest.raises(InputError, match=message):
        said(START, kind, **fields)


def test_a_huge_problem_fits_in_a_message():
    huge = problem(0, 1, [f"host-{n}" for n in range(2000)])
    for member in huge.incidents:
        member.extents = tuple(Extent(f"signal_{n}", "rise", 1) for n in range(50))
    entry = said(START, "expected", huge)
    assert len(entry.pack()) < 10**6
    assert {each.extents[0].signal for each in entry.incidents} == {"signal_0"}
    assert len(entry.incidents) == 2000


def test_what_is_taken_back_stays_so_in_any_order():
    entry = said(START, "expected", problem(0, 1))
    book = Book([gone := taken_back(entry, START + 1)])
    book.update({entry.id: entry})
    assert book.edition.entries == {entry.id: gone}


def test_the_first_format_is_read_and_written_as_it_was():
    lines, entries = RELEASED.read_bytes().splitlines(), read_feedback(RELEASED)
    assert [each.pack() for each in entries] == lines
    time = int(datetime(2026, 3, 31, 21, tzinfo=UTC).timestamp())
    found = advice(entries, time, job="billing")
    assert (found.allowed, found.paused, len(found.hidden)) == ({"disk": Allowance(150)}, True, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_export_is_read_as_people_save_it(tmp_path, encoding):
    lines, path = RELEASED.read_text(encoding="utf-8").splitlines(), tmp_path / "feedback"
    listing = json.dumps({"schema": 1, "entries": list(map(json.loads, lines))}, indent=2)
    for text in "\r\n\r\n".join(lines), listing:
        path.write_text(text, encoding=encoding)
        assert read_feedback(path) == [unpack(each.encode()) for each in lines]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schema":1', '"schema":2', "Line 1 .* a newer release"),
        ('"size":100.0', '"size":-1', "not negative"),
        ('"repeat"', '"repaet"', "Line 3 .* unknown field `repaet`"),
        ("Europe/Berlin", "../Berlin", "zone '../Berlin' is unknown"),
        ('Z"', '"', "timezone"),
    ],
)
def test_a_damaged_export_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "feedback").write_bytes(
        RELEASED.read_bytes().replace(old.encode(), new.encode())
    )
    with pytest.raises(InputError, match=message):
        read_feedback(path)
