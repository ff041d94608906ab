"""Which incidents make one page, and which make none."""

import json
import random
import re
from pathlib import Path

import jsonschema
import pytest

from stream_clef.errors import StateError
from stream_clef.problems.correlator import MOST_LISTED, Correlator, find_problems
from stream_clef.records import SECOND
from tests.support.bulletins import DAY, HOUR, START, background, hosts, incident, outage

DOCS = Path(__file__).parents[2] / "docs"
END = (START + 30 * DAY) * SECOND
NOISE = background(random.Random(0), 200, 10)


def pages(bulletins, since=0, until=30 * DAY):
    """Return the first and the last line of each problem that paged in this time."""
    lines = find_problems(bulletins, 2.0, END)
    last = {each.id: each for each in lines}
    firing = (each for each in lines if each.status == "firing")
    return [(it, last[it.id]) for it in firing if since <= it.time / SECOND - START < until]


def entities(problem):
    return {each.entity for each in problem.incidents}


def test_a_noisy_fleet_keeps_its_budget():
    assert 1 <= len(pages(NOISE, since=2 * DAY)) <= 2 * 8


def test_an_outage_is_one_page_within_three_records():
    ((first, last),) = pages(NOISE + outage(hosts(0, 12), 8 * DAY), 8 * DAY, 8 * DAY + HOUR)
    assert first.time / SECOND - START <= 8 * DAY + 120
    assert entities(last) == set(hosts(0, 12))
    assert last.status == "resolved"
    assert last.ended_at == (START + 8 * DAY + 22 * 60) * SECOND
    assert re.search(r"host-\d: disk_wait is high. The same on host-.* and 8 more.", last.summary)
    assert "together" not in last.summary


def test_two_unrelated_outages_at_once_are_two():
    both = outage(hosts(0, 12), 8 * DAY) + outage(hosts(50, 62), 8 * DAY, "errors")
    found = pages(NOISE + both, 8 * DAY, 8 * DAY + HOUR)
    assert [entities(last) for _, last in found] == [set(hosts(0, 12)), set(hosts(50, 62))]


def test_grave_outages_and_blatant_faults_page_beyond_the_budget():
    bulletins, times = list(NOISE), [8 * DAY + hour * HOUR for hour in (1, 5, 9, 13, 17)]
    for number, at in enumerate(times):
        bulletins += incident("host-7", at, size=4) if number == 3 else outage(hosts(20, 32), at)
    found = [last for _, last in pages(bulletins) if "disk_wait" in last.summary]
    assert [each.started_at // SECOND - START for each in found] == times
    assert "failed together 3 times" in found[-1].summary


def test_an_open_problem_does_not_swallow_a_later_outage():
    long = outage(hosts(0, 12), 0, minutes=600)
    assert len(pages(long + outage(hosts(20, 32), 3 * HOUR))) == 2


def test_a_chain_of_incidents_does_not_grow_for_ever():
    chain = [it for step in range(200) for it in incident(f"host-{step}", 300 * step)]
    assert max(last.incident_count for _, last in pages(chain)) <= 25


def test_entities_that_fail_together_join_whatever_their_features():
    earlier = outage(hosts(0, 4), 0)
    mixed = [
        it for n in range(4) for it in incident(f"host-{n}", 3 * DAY + 9 * HOUR, f"metric_{n}")
    ]
    ((_, last),) = pages(earlier + mixed, since=3 * DAY)
    assert last.entities == 4


def test_what_the_fleet_does_every_night_is_a_habit_until_it_is_far_larger():
    nights = [outage(hosts(0, 40 if night == 6 else 10), night * DAY) for night in range(8)]
    found = pages([bulletin for night in nights for bulletin in night])
    assert [(first.started_at // SECOND - START) // DAY for first, _ in found] == [0, 1, 6]


def test_a_new_fleet_does_not_page_for_each_hosts_first_nightly_job():
    jobs = (incident(f"host-{n}", 420 * n, f"job_{n}", size=4, born=-HOUR) for n in range(190))
    assert len(pages([bulletin for job in jobs for bulletin in job])) <= 7


def test_ten_thousand_entities_are_one_problem_in_few_small_messages():
    lines = find_problems(outage(hosts(0, 10_000), 0), 2.0, END)
    assert len({each.id for each in lines}) == 1
    assert len(lines) <= 5
    assert (lines[-1].incident_count, len(lines[-1].incidents)) == (10_000, MOST_LISTED)


def test_long_names_still_fit_a_message():
    lines = find_problems(outage([f"{n}{'é' * 150}" for n in range(3000)], 0), 2.0, END)
    assert len(json.dumps(lines[-1].to_dict(), ensure_ascii=False).encode()) < 900_000
    assert len(lines[-1].incidents) >= 1000


def test_the_last_line_of_an_open_problem_has_all_of_its_incidents():
    both = outage(hosts(0, 9), 0) + outage(hosts(9, 12), 600)
    bulletins = [each for each in both if each.ended_at is None]
    lines = find_problems(bulletins, 2.0, 0)
    assert (lines[-1].status, lines[-1].ended_at, lines[-1].incident_count) == ("updated", None, 12)


@pytest.mark.parametrize("seed", range(3))
def test_steps_and_restarts_change_nothing(seed):
    chance = random.Random(seed)
    bulletins = NOISE + outage(hosts(0, 12), 4 * DAY) + outage(hosts(0, 12), 8 * DAY)
    correlator, lines, done = Correlator(2.0), [], 0
    for time in [*sorted(chance.choice(bulletins).time for _ in range(60)), END]:
        arriving = [each for each in bulletins if done < each.time <= time + HOUR * SECOND]
        chance.shuffle(arriving)
        correlator.add(arriving)
        lines += correlator.advance(time)
        correlator, done = Correlator(2.0, correlator.dump()), time + HOUR * SECOND
    assert lines == find_problems(bulletins, 2.0, END)


def test_a_late_incident_joins_late_and_is_counted():
    correlator = Correlator(2.0)
    correlator.add(outage(hosts(0, 12), 0))
    correlator.advance((START + 300) * SECOND)
    correlator.add(incident("late", 0))
    assert "late" in entities(correlator.advance(END)[-1])
    assert correlator.late == 2


def test_state_that_cannot_be_read_is_refused():
    saved = Correlator(2.0).dump()
    with pytest.raises(StateError, match="damaged"):
        Correlator(2.0, saved[:-3])
    with pytest.raises(StateError, match="newer release"):
        Correlator(2.0, b"\x63" + saved[1:])


def test_problems_follow_their_schema_and_their_page():
    schema = json.loads((DOCS / "problem.schema.json").read_text())
    for line in find_problems(outage(hosts(0, 12), 0), 2.0, END):
        jsonschema.validate(line.to_dict(), schema)
        assert list(line.to_dict()) == schema["required"]
    assert all(f"`{field}`" in (DOCS / "problems.md").read_text() for field in schema["required"])
