"""Detection tasks and the task that makes problems, with transactions applied by hand."""

import random
import time

import pytest
from msgspec.structs import replace

from stream_clef.errors import StateError
from stream_clef.problems.correlator import find_problems
from stream_clef.records import SECOND
from stream_clef.service.tasks.notes import Mark, unpack_note
from tests.support.bulletins import DAY, HOUR, START, hosts, incident, outage
from tests.support.hosts import FIRST_FAULT, by_id, end_of, host_messages
from tests.support.maker import ON, Maker, mark
from tests.support.task import Committed, records


def notes_of(worker):
    return [it.value for it in worker.output if it.topic == worker.config.topics.signals]


def test_takeovers_at_any_moment_leave_the_problems_of_replay(fleet):
    messages, _, expected = fleet
    chance, maker = random.Random(0), Maker(2)
    halves = [records(it for it in messages if it[0][-1] % 2 == number) for number in (0, 1)]
    workers, sent = [Committed(**ON), Committed(**ON)], [0, 0]
    while any(worker.offset < len(half) for worker, half in zip(workers, halves, strict=True)):
        worker, half = workers[number := chance.randrange(2)], halves[number]
        worker.read(half, chance.randrange(1, 1500))
        worker.task.punctuate(caught_up=True)
        if chance.random() < 0.9:
            worker.commit(room=1)  # So small that bulletins have to wait for their entity's turn.
        if chance.random() < 0.2 or worker.offset < worker.task.position:
            worker.take_over(**ON)
        if chance.random() < 0.3:
            maker.take_over()
        notes, sent[number] = notes_of(worker)[sent[number] :], len(notes_of(worker))
        maker.tell(*(renumbered(note, number) for note in notes))
    for number, (worker, half) in enumerate(zip(workers, halves, strict=True)):
        worker.read(half)
        worker.task.punctuate(caught_up=True)
        worker.commit()
        maker.tell(*(renumbered(note, number) for note in notes_of(worker)[sent[number] :]))
    assert by_id(maker.lines) == expected
    bulletins = [it for it in map(unpack_note, maker.notes) if not isinstance(it, Mark)]
    assert (len(set(bulletins)), maker.late) == (len(bulletins), 0)


def renumbered(value, partition):
    note = unpack_note(value)
    return replace(note, partition=partition) if isinstance(note, Mark) else note


def test_a_partition_waits_for_its_slowest_entity_until_that_is_overdue():
    messages = host_messages(hosts=2, rows=20)
    worker, end = Committed(**ON), end_of(messages) * SECOND
    worker.read(records(messages[:-1]))
    marks = []
    for seconds, caught_up in (0, False), (1, True), (90, True), (60, True):
        worker.wait(seconds, caught_up)
        marks.append(unpack_note(notes_of(worker)[-1]))
    before = end - 60 * SECOND
    states = [(before, "behind"), (before, "current"), (end, "current"), (end, "idle")]
    assert marks == [Mark(0, *state, end) for state in states]


def test_a_history_raises_alerts_and_no_bulletin(tmp_path):
    messages, history = host_messages(hosts=1, rows=FIRST_FAULT + 101), tmp_path / "past.jsonl"
    history.write_bytes(b"\n".join(value for _, value in messages[:-1]))
    worker = Committed(history=str(history), entity="host", **ON)
    worker.read(records(messages[-1:]))
    worker.commit()
    assert worker.published("alerts")
    assert {type(unpack_note(note)) for note in notes_of(worker)} == {Mark}


def test_without_a_problems_topic_there_is_no_new_topic():
    worker = Committed()
    worker.read(records(host_messages(hosts=1, rows=FIRST_FAULT + 20)))
    worker.wait(1)
    assert {each.topic for each in worker.output} == {"alerts", "flags"}
    assert not [topic for topic in worker.config.topics.used if "signals" in topic]


@pytest.mark.slow
def test_an_outage_of_ten_thousand_costs_in_proportion():
    written = []
    for size in 2_500, 10_000:
        maker, bulletins = Maker(), sorted(outage(hosts(0, size), 0), key=lambda it: it.time)
        for first in range(0, len(bulletins), 250):
            part = bulletins[first : first + 250]
            maker.tell(*part, Mark(0, part[-1].time - 1, "current"))
        maker.tell(mark(DAY))
        assert maker.lines == [
            it.to_dict() for it in find_problems(bulletins, 2, mark(DAY).watermark)
        ]
        assert len({line["id"] for line in maker.lines}) == 1
        assert maker.largest < 1_000_000
        written.append(maker.written)
    assert written[1] < 5 * written[0]


def test_a_commit_without_bulletins_saves_only_the_place():
    maker = Maker()
    maker.tell(*outage(hosts(0, 50), 0), mark(600))
    maker.commit()
    before = maker.written
    maker.tell(mark(660))
    maker.commit()
    assert maker.written - before < 250
    maker.take_over()
    maker.commit()
    assert (maker.task.view.time, len(maker.task.view.open)) == (mark(660).watermark, 1)


def test_a_late_incident_joins_and_one_of_the_past_does_not_page():
    maker, now = Maker(), int(time.time()) - START
    maker.tell(*outage(hosts(0, 9), now - 600), mark(now - 300))
    maker.tell(*incident("late", now - 500)[:1], *outage(hosts(20, 40), now - DAY, "heap"))
    maker.commit()
    (problem,) = maker.task.view.open
    assert (problem.entities, maker.late) == (10, 1 + 6 * 20)
    assert {line["id"] for line in maker.lines} == {problem.id}


def test_an_outage_that_began_too_long_ago_pages_once_it_proves_to_go_on():
    now = int(time.time()) - START
    bulletins = sorted(outage(hosts(0, 6), now - 4500, minutes=200), key=lambda it: it.time)
    bulletins = [each for each in bulletins if each.time < mark(now).watermark]
    backlog, late = Maker(), Maker()
    backlog.tell(*bulletins[:12], mark(now - 4200))
    backlog.take_over()
    backlog.tell(*bulletins[12:], mark(now))
    late.tell(mark(now))
    late.tell(*bulletins, mark(now + 1))
    for maker in backlog, late:
        pages = [it for it in maker.lines if it["status"] == "firing" and not it["historical"]]
        assert len(pages) == len({it["id"] for it in maker.lines}) == 1


def test_a_problem_can_be_looked_up_for_a_week():
    maker = Maker()
    for hour in range(0, 240, 5):
        maker.tell(
            *outage(hosts(hour, hour + 6), hour * HOUR, f"m{hour}", size=9), mark((hour + 4) * HOUR)
        )
    assert len(maker.task.view.resolved) == 1 + 7 * 24 // 5


def test_problems_start_afresh_when_time_comes_back_from_the_future():
    maker, now = Maker(), int(time.time()) - START
    maker.tell(*outage(hosts(0, 9), now + DAY)[:2], mark(now + DAY + 300))
    maker.tell(mark(now - HOUR // 2))
    maker.tell(*outage(hosts(0, 9), now - 600), mark(now - 300))
    assert [it["status"] for it in maker.lines][:3] == ["firing", "resolved", "firing"]
    assert len(maker.task.view.open) == 1


def test_damage_is_refused_unless_it_may_be_dropped():
    maker = Maker()
    maker.tell(*outage(hosts(0, 9), 0), mark(600))
    lines = list(maker.lines)
    del maker.saved.others[b'"problems.0"']
    with pytest.raises(StateError, match=r"saved problems.*missing"):
        maker.take_over()
    maker.take_over(discard_damaged_state=True)
    maker.read()
    maker.take_over()
    assert maker.lines == lines != []


def test_a_signals_topic_that_was_made_anew_is_read_from_its_start():
    maker = Maker()
    maker.tell(*outage(hosts(0, 9), 0), mark(600))
    maker.take_over(topic="two")
    assert maker.task.position == 0


def test_a_stranger_among_the_bulletins_is_skipped_and_a_newer_release_is_refused():
    maker = Maker()
    maker.notes += [b"", b'{"a": 1}', b"\x01\xc1", b"\n"]
    maker.tell(*outage(hosts(0, 9), 0), mark(600))
    assert maker.lines
    maker.notes.append(b"\x02")
    with pytest.raises(StateError, match="newer release"):
        maker.read()
