"""A fleet's first day, and what a page says as its problem grows."""

import pytest
from msgspec.structs import replace

from stream_clef.problems import tuning
from stream_clef.problems.correlator import find_problems
from stream_clef.problems.past import Past
from stream_clef.records import SECOND
from tests.support.bulletins import DAY, START, hosts, incident, outage

NOW = START * SECOND
END = NOW + DAY * SECOND


@pytest.mark.parametrize(
    ("age", "earlier", "grave"), [(DAY - 1, 3, False), (DAY, 3, True), (1, 2, True)]
)
def test_nothing_is_grave_on_the_first_day_of_a_busy_fleet(age, earlier, grave):
    past = Past(since=NOW - age * SECOND, weights={str(n): (NOW, 50.0) for n in range(earlier)})
    assert (past.page_weight(NOW, past.since, 1.0) == tuning.GRAVE) == grave


def test_a_span_is_rare_if_twice_it_fits_in_what_chance_allows():
    past = Past(since=NOW - DAY * SECOND, weights={str(n): (NOW, 1.0) for n in range(24)})
    half = tuning.GAP_CHANCE * 3600 / 2  # A problem begins every hour.
    assert [past.is_rare(int(it * half * SECOND), NOW) for it in (0.7, 1.3)] == [True, False]


def test_a_page_about_several_hosts_leads_with_its_first_suspect():
    first = incident("a", 0, size=3, minutes=60, headline="It waits a little.")
    worst = incident("b", 0, size=9, minutes=60, headline="It waits for long.")
    summary = find_problems(first + worst, 2.0, END)[-1].summary
    assert summary.endswith("b: It waits for long. The same on a.")


def test_a_host_that_joins_late_is_told_of_while_the_problem_is_open():
    bulletins = [it for n in range(8) for it in incident(f"h{n}", 0, size=3, minutes=600)]
    lines = find_problems(bulletins + incident("late", 500, size=3, minutes=600), 2.0, END)
    assert [(it.status, it.entities) for it in lines[-2:]] == [("updated", 9), ("resolved", 9)]


def _pages_for_a_middling_fault(earlier):
    lines = find_problems(earlier + incident("late", 4 * DAY, "errors", size=2.2), 2.0, 2**62)
    return any(it.status == "firing" and it.time > NOW + 4 * DAY * SECOND for it in lines)


@pytest.mark.parametrize(("born", "pages"), [(0, True), (-2 * DAY, False)])
def test_the_jobs_of_a_first_day_do_not_spend_the_budget_of_later_ones(born, pages):
    jobs = (outage(hosts(9 * n, 9 * n + 9), 7200 * n, f"job_{n}", born=born) for n in range(9))
    assert _pages_for_a_middling_fault([it for job in jobs for it in job]) == pages


def test_the_symptoms_of_one_page_spend_the_budget_once():
    effects = (incident(f"host-{n}", 0, f"symptom_{n}", size=3) for n in range(9))
    assert _pages_for_a_middling_fault([it for effect in effects for it in effect])


def test_a_problem_that_is_over_keeps_the_words_of_its_time():
    *during, last = incident("a", 0, size=3, headline="Requests fail with 503.")
    lines = find_problems([*during, replace(last, headline="Requests fail.")], 2.0, END)
    assert lines[-1].title == "a: Requests fail with 503"
    assert lines[-1].incidents[0].title == "Requests fail with 503."
