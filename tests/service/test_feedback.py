"""Feedback in a browser and from a script, against `watch` and against two workers of `run`.

Entries hold by the time of the records, so these streams go on past the present.
"""

import json
import time
from contextlib import ExitStack

import numpy as np

from stream_clef.service.kafka.clients import make_admin
from tests.support import stores
from tests.support.chaos import share_out
from tests.support.feedback import TOKEN
from tests.support.gateway import Gateway, Hook
from tests.support.hosts import end_of, replayed
from tests.support.pages import HOST, assert_sound, texts
from tests.support.service import Deployment
from tests.support.tables import run
from tests.support.watch import PAGES, QUERY, Watch

SECRET = {"STREAM_CLEF_FEEDBACK_TOKEN": TOKEN}
NOW, ROWS, HOSTS = 800, 1000, 4
"""The row of the present minute. What is said in the next ten holds before any later fault."""
FAULTS = [(0, 790, 20, 200), (0, 850, 8, 200), (1, 880, 8, 200), (0, 950, 8, 600)]
"""Each has its host, first row, rows and size."""


def fleet():
    times = (int(time.time()) // 60 + np.arange(ROWS) - NOW) * 60
    values = np.random.default_rng(0).normal(100, 1, (HOSTS, 4, ROWS)).round(2)
    for host, first, rows, size in FAULTS:
        values[host, 0, first : first + rows] += size
    return times, values


def command(service, *arguments):
    return run("feedback", *arguments, "--feedback-url", service.url, env=SECRET).stdout


def call_it_expected(page, service, pictures):
    """Go from the front page to the open problem, as someone who has no cookie yet."""
    page.goto(service.url)
    page.locator("#problems tr", has_text="open").get_by_role("link").click()
    assert "Deploy 1.42" in texts(page, "#changes li")[0]
    assert page.locator(".near .release").count() == 1
    page.get_by_label("Comment").fill(HOST)
    page.get_by_label("Your name").fill("On <b>call</b>")
    page.get_by_label("Token").fill(TOKEN)
    look(page, pictures / "problem")
    page.get_by_role("button", name="This was expected").click()
    assert texts(page, ".entry:target .comment") == [HOST]
    assert "On <b>call</b>" in texts(page, ".entry:target .facts")[0]
    assert "metric_0" in texts(page, ".entry:target .effect")[0]


def declare_maintenance(page, service, entities):
    page.goto(f"{service.url}/feedback")
    page.get_by_text("Declare maintenance").first.click()
    page.locator("#new-maintenance").get_by_label("Entities").fill(entities)
    page.get_by_label("For", exact=True).fill("2h")
    page.get_by_role("button", name="Declare maintenance").click()


def look(page, path):
    assert_sound(page)
    assert TOKEN not in page.url + page.content()
    for width in 390, 1280:
        page.set_viewport_size({"width": width, "height": 900})
        page.screenshot(path=f"{path}-{width}.png", full_page=True)


def test_watch(page, tmp_path):
    times, values = fleet()
    series = {
        f'metric_{column}{{instance="host-{host}",job="node"}}': values[host, column]
        for host, column in np.ndindex(values.shape[:2])
    }
    stores.backfill(tmp_path, times, series)
    with ExitStack() as stack:
        url = stack.enter_context(stores.prometheus(tmp_path))
        gateway = stack.enter_context(Gateway(url, int(times[NOW - 1])))
        hook = stack.enter_context(Hook())
        flags = ["--prometheus", gateway.url, "--since", f"{NOW}m", "--state", tmp_path / "state"]
        flags += ["--problems-per-day", PAGES, "--webhook", hook.url, "--state-interval=0.1"]

        def start(name):
            stack.callback((watch := Watch(flags, tmp_path / name, SECRET)).kill)
            return watch.wait_ready()

        first = start("first")
        command(first, "change", "--entity=host-0", "--at", times[785], "-m", "Deploy 1.42")
        call_it_expected(page, first, tmp_path)
        declare_maintenance(page, first, "*")
        page.locator(".entry:target").get_by_role("button", name="Take back").click()
        assert texts(page, ".entry:target .badge") == ["taken back"]
        declare_maintenance(page, first, "host-1")
        look(page, tmp_path / "feedback")
        assert first.metric("stream_clef_feedback_total") == 5
        first.kill()

        second = start("second")
        second.reach(gateway, int(times[900]))
        page.goto(second.url)
        assert "nothing pages for host-1" in texts(page, "#maintenance li")[0]
        assert second.metric("stream_clef_entities", state="maintenance") == 1
        look(page, tmp_path / "front")
        page.goto(f"{second.url}/entity?name=host-0&feature=metric_0")
        assert page.locator(".plot .mark.change").count() == 1
        look(page, tmp_path / "entity")
        second.reach(gateway, int(times[-1]))
        (exported := tmp_path / "feedback.jsonl").write_text(command(second, "export"))
        second.until(lambda: sum(bool(it["ended_at"]) for it in hook.heard) > 1, "the last notice")
        for _ in range(2):  # One click is enough now, and a second adds nothing.
            page.goto(f"{second.url}/problem?id={hook.heard[-1]['id']}")
            page.get_by_role("button", name="This was real").click()
            assert texts(page, ".entry .facts > b").count("Real") == 1
        assert second.stop() == 0

        span = "--since", f"{ROWS}m", "--until", times[-1], "--problems-per-day", PAGES
        more = "--feedback", exported, "--problems", (lines := tmp_path / "problems.jsonl")
        run("replay", "--prometheus", gateway.url, "--query", QUERY, *span, *more)
    ends = [it for it in map(json.loads, lines.read_text().splitlines()) if it["ended_at"]]
    assert [each for each in hook.heard if each["ended_at"]] == ends
    starts = [np.datetime64(each["started_at"][:-1], "s").astype(int) for each in ends]
    assert starts == [times[790], times[950]]
    assert "On <b>call</b> says: No page for host-0" in first.log
    assert TOKEN not in first.log + second.log


def test_two_workers_of_run(page, broker, tmp_path):
    times, values = fleet()
    messages = [
        (f"host-{host}".encode(), json.dumps(record | {"host": f"host-{host}"}).encode())
        for row, at in enumerate(times.tolist())
        for host in range(HOSTS)
        for record in [
            {"time": at} | {f"metric_{n}": it for n, it in enumerate(values[host, :, row])}
        ]
    ]
    flags = "--save-interval", "2s", "--problems-per-day", PAGES
    with Deployment(broker, tmp_path, 2, *flags).with_problems() as deployment:
        deployment.send(past := messages[: NOW * HOSTS])
        workers = [deployment.start(environment=SECRET) for _ in range(2)]
        share_out(workers, 2)
        deployment.problems(end_of(past))
        maker, other = sorted(workers, key=lambda worker: worker.get("/api/problems")[0])

        def heard(worker, count):
            worker.until(lambda: len(worker.json("/api/feedback")["entries"]) == count, "feedback")

        command(other, "change", "--entity=host-0", "--at", times[785], "-m", "Deploy 1.42")
        heard(maker, 1)
        call_it_expected(page, maker, tmp_path)
        declare_maintenance(page, other, "host-1")  # The cookie is good for any worker.
        for worker in workers:
            heard(worker, 3)
            assert worker.metric("stream_clef_open_maintenance") == 1
        said = command(other, "export")

        deployment.send(messages[NOW * HOSTS : 840 * HOSTS])
        deployment.wait_done()
        maker.kill()
        with make_admin(broker.settings) as admin:
            admin.delete_topics([f"{deployment.topics.prefix}-feedback"])
        other.until(lambda: "Saving all feedback again" in other.log, "the topic to be mended")
        late = deployment.start(environment=SECRET)
        share_out([other, late], 2)
        deployment.send(messages[840 * HOSTS :])
        deployment.wait_saved()
        assert command(late, "export") == said
        alerts = deployment.alerts()
    (exported := tmp_path / "feedback.jsonl").write_text(said)
    assert alerts == replayed(messages, "--feedback", exported)
    starts = {np.datetime64(each["started_at"][:-1], "s").astype(int) for each in alerts}
    assert starts & {times[first] for _, first, _, _ in FAULTS} == {times[790], times[950]}
