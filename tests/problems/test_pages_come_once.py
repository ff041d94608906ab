"""Every lasting, blatant outage has an open problem, and none pages twice for the same news."""

import random
from itertools import groupby

import pytest
from msgspec.structs import replace

from stream_clef.problems.correlator import Correlator, find_problems
from stream_clef.records import SECOND
from tests.support.bulletins import DAY, HOUR, START, background, hosts, incident, outage

END = (START + 30 * DAY) * SECOND


def fired(bulletins):
    lines = find_problems(bulletins, 2.0, END)
    last = {each.id: each for each in lines}
    return [last[each.id] for each in lines if each.status == "firing"]


@pytest.mark.parametrize("seed", range(40))
def test_whatever_the_lateness_the_restarts_and_the_start(seed):
    chance, at = random.Random(seed), 2 * DAY
    names = [f"db-{number}" for number in range(chance.choice([1, 2, 6]))]
    bulletins = background(chance, 100, 3) + outage(names, at, size=4, minutes=240)
    # A warm start loses the bulletins before it. Some hosts' records come late.
    first = chance.choice([0, at + chance.randrange(HOUR)])
    delay = chance.choice([0, 900, 4200])
    delays = {name: delay + chance.randrange(240) * bool(delay) for name in names}
    arriving = sorted(
        (each.time // SECOND - START + delays.get(each.entity, 0), place, each)
        for place, each in enumerate(bulletins)
        if each.time // SECOND - START >= first
    )
    correlator, lines, due = Correlator(2.0), [], max(at, first) + delay + 900
    for now, _, bulletin in arriving:
        correlator.add([bulletin])
        lines += correlator.advance((START + now) * SECOND)
        if chance.random() < 0.03:
            correlator = Correlator(2.0, correlator.dump())
        if due <= now <= at + 4 * HOUR:
            told = {it.entity for each in correlator.open_problems() for it in each.incidents}
            assert told >= set(names)
    ours = {it.id for it in lines if any(each.entity in names for each in it.incidents)}
    assert sum(each.status == "firing" and each.id in ours for each in lines) == 1


@pytest.mark.parametrize("seed", range(10))
def test_in_a_tangle_of_outages_none_is_lost_or_in_two_problems(seed):
    chance, bulletins = random.Random(seed), []
    for at in chance.sample(range(0, 12 * HOUR, 180), 25):
        names = chance.sample(hosts(0, 12), chance.choice([1, 1, 1, 3, 9]))
        kind = {"size": chance.choice([1.1, 3, 9]), "minutes": chance.choice([2, 20, 200])}
        kind |= {"felt": chance.random() < 0.5, "harm": chance.uniform(1, 5)}
        labels = (("job", chance.choice("ab")),)
        bulletins += outage(names, at, chance.choice("xyz"), labels=labels, **kind)
    correlator, lines = Correlator(2.0), []
    for time, same in groupby(sorted(bulletins, key=lambda it: it.order), lambda it: it.time):
        correlator.add(same := list(same))
        lines += correlator.advance(time)
        if chance.random() < 0.1:
            correlator = Correlator(2.0, correlator.dump())
        told = [it.id for each in correlator.open_problems() for it in each.incidents]
        assert len(told) == len(set(told))
        assert {it.id for it in same if it.felt and it.lasting >= 3 and not it.ended_at} <= {*told}
    assert lines + correlator.advance(END) == find_problems(bulletins, 2.0, END)
    assert not correlator.open_problems()


@pytest.mark.parametrize("minutes", [4, 120])
def test_a_new_symptom_on_a_host_that_has_paged_is_told(minutes):
    later = incident("web", 3000, "errors", size=3, minutes=120)
    problems = fired(incident("web", 0, "latency", size=3, minutes=minutes) + later)
    assert ["errors" in each.summary for each in problems] == [False, True]


@pytest.mark.parametrize(("size", "pages"), [(3.5, 1), (9, 2)])
def test_the_same_symptom_is_told_again_only_if_it_is_much_worse(size, pages):
    first = incident("web", 0, size=3, minutes=120)
    assert len(fired(first + incident("db", 1200, size=size))) == pages


def test_what_users_feel_pages_on_a_first_day_whose_budget_is_spent():
    faults = (incident("shop", n * HOUR, f"errors_{n}", born=-HOUR, felt=True) for n in range(9))
    assert len(fired([bulletin for each in faults for bulletin in each])) == 9


@pytest.mark.parametrize("hours", [24, 29], ids=["at the same hour", "at other hours"])
def test_earlier_outages_are_no_excuse_for_one_that_users_feel(hours):
    days = [outage(["cart", "web"], n * hours * HOUR, size=3, felt=True) for n in range(1, 8)]
    noise = background(random.Random(0), 200, 10)
    found = fired(noise + [bulletin for day in days for bulletin in day])
    assert sum("disk_wait" in each.summary for each in found) == 7


@pytest.mark.parametrize(
    ("size", "minutes", "waits"), [(1.1, 5, []), (1.1, 30, [12]), (2.2, 5, [2])]
)
def test_a_slight_fault_pages_only_if_it_goes_on(size, minutes, waits):
    lines = find_problems(incident("web", 0, size=size, minutes=minutes, felt=True), 2.0, END)
    assert [(it.time // SECOND - START) // 60 for it in lines if it.status == "firing"] == waits


@pytest.mark.parametrize(("cause_lasts", "pages"), [(600, 1), (20, 2)])
def test_a_relapse_is_news_only_if_the_first_suspect_had_recovered(cause_lasts, pages):
    bulletins = incident("db", 0, size=3, minutes=cause_lasts, harm=5)
    bulletins += incident("proxy", 0, size=3, minutes=600, harm=1)
    for hours in 0, 0.75, 5:
        if hours < 5 or cause_lasts > 300:
            bulletins += incident("web", round(hours * HOUR), size=3, harm=2)
    assert len(fired(bulletins)) == pages


@pytest.mark.parametrize(("minutes", "waits"), [(120, [2]), (30, [2, 42])])
def test_a_far_slighter_symptom_is_told_and_pages_only_if_it_outlasts_the_first(minutes, waits):
    both = incident("db", 0, "disk", size=9, minutes=minutes, harm=5)
    lines = find_problems(both + incident("db", 1200, "load", size=3, minutes=90), 2.0, END)
    assert [(it.time // SECOND - START) // 60 for it in lines if it.status == "firing"] == waits
    assert lines[1].summary == "db: disk is high. Also: load is high."


@pytest.mark.parametrize(
    ("job", "harm", "pages"), [("search", 4, 2), ("search", 1, 1), ("cart", 4, 1)]
)
def test_a_later_outage_of_another_job_pages_although_its_symptom_is_the_same(job, harm, pages):
    first = incident("a", 0, size=3, minutes=120, harm=5, labels=(("job", "cart"),))
    assert (
        len(fired(first + incident("b", 1800, size=3, harm=harm, labels=(("job", job),)))) == pages
    )


def test_the_problem_of_a_host_that_sends_nothing_stays_open_until_it_is_back():
    *_, last = bulletins = incident("db", 0, "every feature", size=5, minutes=3 * 1440)
    first = replace(bulletins[0], lasting=5)
    (problem,) = fired([first, replace(last, peak=0.0)])
    assert problem.ended_at == last.ended_at


def test_a_problem_ends_when_its_last_guest_leaves_to_page_by_itself():
    first = outage(hosts(0, 8), 0, size=3, minutes=10)
    guests = outage(hosts(10, 17), 60, "errors", size=3, minutes=300)
    eighth = incident("late", 2400, "errors", size=3, minutes=200)
    lines = find_problems(first + guests + eighth, 2.0, END)
    moments = [(it.status, it.time // SECOND - START) for it in lines if it.status != "updated"]
    assert moments[1:3] == [("firing", 2400), ("resolved", 2400)]


def test_a_warm_start_does_not_take_the_weeks_before_it_for_calm():
    chance, blips = random.Random(0), []
    for at in chance.sample(range(0, 2 * DAY, 60), 160):
        name, feature = f"host-{chance.randrange(40)}", f"metric_{chance.randrange(3)}"
        blips += incident(name, at, feature, chance.uniform(1, 2), minutes=1, born=-14 * DAY)
    assert fired(blips) == []


def test_a_cause_and_its_effects_are_one_page_with_suspects():
    shared = (("job", "api"), ("team", "shop"))
    effects = outage(hosts(0, 5), 180, "latency", size=3, harm=2, labels=shared)
    cause = incident("db", 0, "cpu", size=3, harm=1.5, labels=(("job", "db"), ("team", "shop")))
    (problem,) = fired(cause + effects)
    assert (problem.entities, problem.labels) == (6, {"team": "shop"})
    lead = problem.to_dict()["suspects"][0]
    assert (lead["entity"], lead["signal"]) == ("db", "cpu")
    assert lead["reason"] == "It failed 3 min before the others."
    assert "On host-0: latency is high." in problem.summary


def test_where_starts_tie_the_harm_and_a_release_decide_and_not_the_name():
    release = {"released_at": (START - 600) * SECOND}
    bulletins = incident("a", 0, size=3, harm=2) + incident("b", 0, size=3, harm=4)
    (problem,) = fired(bulletins + incident("c", 0, size=3, harm=3, **release))
    assert [(it.bulletin.entity, it.reason) for it in problem.suspects] == [
        ("c", "It had a release 10 min before."),
        ("b", "It has strayed furthest."),
        ("a", "It failed at about the same time."),
    ]


def test_one_that_fails_with_everybody_is_less_suspect():
    earlier = [outage([name, "front"], n * 29 * HOUR, size=3) for n, name in enumerate("abc")]
    now = incident("front", 5 * DAY, size=3, harm=3.3) + incident("d", 5 * DAY, size=3, harm=3)
    problem = fired([bulletin for each in earlier for bulletin in each] + now)[-1]
    assert [(it.bulletin.entity, it.reason) for it in problem.suspects] == [
        ("d", "It is in fewer past problems than the others."),
        ("front", "It has strayed furthest."),
    ]
