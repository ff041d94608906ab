"""A partition through many takeovers."""

import copy
import json
import random

import pytest

from stream_clef.service.state import schedule
from tests.support.hosts import START, host_messages
from tests.support.task import Committed, in_pieces, records


@pytest.mark.slow
@pytest.mark.parametrize("shape", [list, in_pieces])
@pytest.mark.parametrize("seed", range(3))
def test_takeovers_at_any_moment_change_nothing_that_is_published(shape, seed, monkeypatch):
    monkeypatch.setattr(schedule, "_LEAST_MESSAGES", 0)
    chance = random.Random(seed)
    messages = list(shape(host_messages(hosts=4, rows=1200)))
    for _ in range(20):
        at = chance.randrange(len(messages))
        messages.insert(at, chance.choice([(None, b"junk"), messages[at // 2]]))
    messages = records(messages)
    calm, troubled, read_again = Committed(), Committed(), 0
    calm.read(messages)
    calm.commit()
    while troubled.offset < len(messages):
        troubled.read(messages, chance.randint(1, 200))
        if chance.random() < 0.7:
            troubled.commit(room=chance.choice([1, 1, 10**9]))
        if chance.random() < 0.15:
            troubled.take_over()
            read_again += troubled.offset - troubled.task.position
    troubled.read(messages)
    troubled.commit()

    assert read_again > 0
    assert troubled.published("alerts") == calm.published("alerts") != []
    assert troubled.published("flags") == calm.published("flags") != []
    assert troubled.dead_letters() == calm.dead_letters() != []
    assert troubled.counts == calm.counts


def test_a_save_does_not_rewrite_the_window():
    messages, run = records(host_messages(hosts=1, rows=15_010, features=38)), Committed()
    sizes = []
    for count in (15_000, 10):
        run.read(messages, count)
        sizes.append(sum(len(each.value or b"") for each in run.commit(final=True).outgoing))
    assert sizes[1] < sizes[0] / 25


def test_new_settings_keep_the_window_and_say_what_was_rebuilt(caplog):
    messages, run = records(host_messages(hosts=1, rows=1000)), Committed()
    run.read(messages)
    run.commit(final=True)
    run.take_over(rule="hill", window=800)
    run.commit()
    assert caplog.messages
    assert run.task.views["host-0"].state == "active"
    assert len(run.task.engine.history("host-0", 5000).times) == 800

    caplog.clear()
    run.take_over(rule="hill", window=800)
    assert not caplog.messages


def test_rebuilt_windows_are_saved_a_few_at_a_time():
    messages, calm = records(host_messages(hosts=4, rows=1200)), Committed()
    calm.read(messages, 2400)
    calm.commit(final=True)
    troubled = copy.copy(calm)
    troubled.state, troubled.output = list(calm.state), list(calm.output)
    calm.take_over(window=550)
    for _ in range(2):
        troubled.take_over(window=550)
        saved = {json.loads(each.key)[0] for each in troubled.commit(room=1).outgoing[:-1]}
        assert len(saved) == 1
    troubled.take_over(window=550)
    for run in (calm, troubled):
        run.read(messages)
        run.commit()
    assert troubled.published("alerts") == calm.published("alerts") != []


def test_history_is_taken_in_a_transaction_at_a_time(tmp_path):
    messages, path = host_messages(hosts=4, rows=1200), tmp_path / "past.jsonl"
    path.write_bytes(b"\n".join(value for _, value in messages[:2400]))
    whole, run = Committed(), Committed(history=str(path))
    whole.read(records(messages))
    whole.commit()
    present, entities = records(messages[2400:]), []
    while run.offset < len(present):
        run.read(present, room=8 * 6000)
        run.commit()
        entities.append(len(run.task.views))
    assert entities == [2, 4, 4]
    assert run.published("alerts") == whole.published("alerts") != []


@pytest.mark.parametrize("taken_over", [False, True])
def test_an_entity_that_expires_and_returns_gets_its_history_once(tmp_path, taken_over):
    messages, path = host_messages(hosts=1, rows=1220), tmp_path / "past.jsonl"
    path.write_bytes(b"\n".join(value for _, value in messages[:1200]))
    flags = {"history": str(path), "expire_after": "1h"}
    present, run = records(messages[1200:]), Committed(**flags)
    run.read(present, 10)
    run.wait(4000)
    published = run.published("alerts")
    assert published
    assert run.task.views == {}
    if taken_over:
        run.take_over(**flags)
    run.read(present)
    run.commit()
    assert run.task.views["host-0"].status.records <= 10
    assert run.published("alerts") == published


def test_a_last_record_is_closed_once_and_only_when_nothing_more_is_waiting():
    messages, run = records(in_pieces(host_messages(hosts=2, rows=20))), Committed()
    run.read(messages)
    run.wait(30, caught_up=False)
    assert run.task.views["host-0"].status.records < 20
    run.wait(1)
    run.take_over()
    run.read(messages)
    run.wait(30)
    assert run.task.views["host-0"].status.records == 20
    assert run.counts[0] == 40


def test_an_entity_falls_silent_then_expires_for_good():
    gone, staying = host_messages(1, 20, prefix="gone"), host_messages(1, 20, prefix="staying")
    messages, run = records(staying[:10] + gone + staying[10:]), Committed(expire_after="1h")
    run.read(messages, 30)
    run.wait(299)
    assert run.task.views["gone-0"].state == "warming"
    run.wait(3000)
    assert run.task.views["gone-0"].state == "silent"
    run.read(messages)
    run.wait(400)
    run.take_over()
    run.read(messages)
    run.commit()
    assert list(run.task.views) == ["staying-0"]


def test_a_takeover_does_not_put_off_the_incident_of_a_host_that_has_stopped():
    pairs = zip(*(host_messages(1, 557, prefix=name) for name in ("gone", "stays")), strict=True)
    messages = records(it for row, pair in enumerate(pairs) for it in pair[row >= 550 :])
    run = Committed()
    run.read(messages, len(messages) - 3)
    run.wait(1)
    run.commit(final=True)
    assert not run.published("alerts")
    run.take_over()
    run.read(messages)
    run.wait(1)
    (alert,) = run.published("alerts")
    assert (alert["entity"], alert["summary"][:16]) == ("gone-0", "Nothing has come")


def test_a_backlog_expires_entities_by_its_own_time_but_a_gap_expires_nobody():
    def survivors(hours):
        messages = host_messages(1, 1, prefix="early")
        messages += [host_messages(1, 1, start=START + hour * 3600)[0] for hour in hours]
        run = Committed(expire_after="10h")
        run.read(records(messages))
        run.wait(1, caught_up=False)
        return sorted(run.task.views)

    assert survivors(range(1, 12)) == ["host-0"]
    assert survivors([100, 101]) == ["early-0", "host-0"]


def test_alerts_that_find_no_room_wait_for_their_save_and_survive_a_takeover():
    messages, calm, tight = records(host_messages(hosts=4, rows=720)), Committed(), Committed()
    for run in (calm, tight):
        run.read(messages)
    calm.commit()
    assert len({alert.entity for alert in tight.commit(room=1).alerts}) == 1
    assert tight.task.urgent
    tight.take_over()
    tight.read(messages)
    while tight.task.urgent:
        tight.commit(room=1)
    assert tight.published("alerts") == calm.published("alerts")


def test_dead_letters_are_published_a_transaction_at_a_time():
    run = Committed()
    run.read(records([(None, bytes(100_000))] * 50), room=250_000)
    assert len(run.commit().rejections) == run.offset == 3


def test_state_that_is_saved_again_bit_by_bit_can_be_loaded_at_every_step():
    messages, run = records(host_messages(hosts=3, rows=600)), Committed()
    run.read(messages)
    run.commit(final=True)
    run.state = []
    run.task.save_again()
    for count in (1, 2, 3):
        run.commit(room=1)
        other = copy.copy(run)
        other.state = list(run.state)
        other.take_over()
        assert [status.records for status in other.task.engine.statuses()] == [600] * count
    assert not run.task.urgent
