"""Real `stream-clef run` processes around one input topic."""

import json
import os
import signal
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest
from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec
from prometheus_client.parser import text_string_to_metric_families

from stream_clef.service.kafka.clients import make_admin
from stream_clef.service.kafka.topics import COMPACTED, Topics
from stream_clef.settings.service import KafkaSettings, ServiceSettings
from tests.support.feedback import TOKEN
from tests.support.hosts import COMMAND, by_entity, by_id
from tests.support.kafka import free_port

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def until(condition, what, seconds=90, pause=0.1):
    """Return the first true value of `condition`. `what` may be a function."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting for {what() if callable(what) else what}")
        time.sleep(pause)
    return value


def has_problems(release):
    """Whether the package in the folder `release`, or else this one, can make problems."""
    return release is None or (release / "stream_clef" / "problems").is_dir()


class Service:
    """One worker. `flags` are those of `run`, except for `--listen`.

    `release` is a folder that holds another release's package, to run in place of this one.
    """

    command = "run"

    def __init__(self, flags, log: Path, environment=None, release=None):
        listen = f"127.0.0.1:{free_port()}"
        self.url, self._log = f"http://{listen}", log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [*COMMAND, self.command, "--listen", listen, *map(str, flags)],
                stdout=output,
                stderr=output,
                env=os.environ | (environment or {}),
                cwd=release,
            )

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path):
        """Return the status and the body. The status is None while nothing listens."""
        try:
            with DIRECT.open(self.url + path, timeout=20) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return None, ""

    def json(self, path):
        return json.loads(self.get(path)[1])

    def samples(self, name):
        lines = self.get("/metrics")[1].splitlines()
        text = "\n".join(line for line in lines if line.startswith(name))
        families = text_string_to_metric_families(text)
        return [each for family in families for each in family.samples if each.name == name]

    def metric(self, name, **labels):
        """Return the sum of the series that have these labels."""
        return sum(s.value for s in self.samples(name) if labels.items() <= s.labels.items())

    def until(self, condition, what, seconds=90, pause=0.1):
        def holds():
            assert self.process.poll() is None, f"The worker has ended:\n{self.log}"
            return condition()

        return until(holds, lambda: f"{what}:\n{self.log}", seconds, pause)

    def wait_ready(self, seconds=90):
        self.until(lambda: self.get("/readyz")[0] == 200, "readiness", seconds)
        return self

    def wait_for(self, name, value, seconds=90, pause=0.1, **labels):
        """Wait until a metric has reached a value."""
        self.until(lambda: self.metric(name, **labels) >= value, f"{name} {value}", seconds, pause)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def refusal(self):
        """Wait for the worker to refuse to run, and return its message."""
        assert self.process.wait(90) == 2, self.log
        assert "Traceback" not in self.log
        return self.log.splitlines()[-1]


class Deployment:
    """A new input topic, and the workers of one group on it."""

    def __init__(self, broker, folder: Path, partitions=1, *flags, topic=None):
        self.broker, self._folder, self.partitions = broker, folder, partitions
        self.topic = topic or broker.topic(partitions)
        alerts = f"{self.topic}-alerts"
        self._service = ServiceSettings(alerts_topic=alerts, rekey="--rekey" in flags)
        self.topics = Topics.of(KafkaSettings(topic=self.topic), self._service)
        self.flags = ["--topic", self.topic, "--alerts-topic", self.topics.alerts]
        self.flags += ["--from-beginning", "--session-timeout", "3s", *flags]
        self.workers, self._problem_flags, self._secret = [], [], {}

    def with_problems(self, *flags):
        """Have the workers publish problems, except those of a release that has none."""
        self._change(problems_topic=f"{self.topic}-problems")
        self._problem_flags = ["--problems-topic", self.topics.problems, *flags]
        return self

    def with_feedback(self, entries):
        """Store what was said in the past, which no request could. Earlier releases ignore it."""
        self._change(feedback_token=TOKEN)
        self._secret = {"STREAM_CLEF_FEEDBACK_TOKEN": TOKEN}
        topic = self.broker.topic(1, COMPACTED, self.topics.feedback)
        self.broker.write(topic, [(each.id.encode(), each.pack()) for each in entries])
        return self

    def _change(self, **settings):
        self._service = replace(self._service, **settings)
        self.topics = Topics.of(KafkaSettings(topic=self.topic), self._service)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()

    def start(self, *flags, brokers=None, environment=None, release=None):
        log = self._folder / f"{self.topic}-{len(self.workers)}.log"
        problems = self._problem_flags if has_problems(release) else []
        flags = ["--brokers", brokers or self.broker.address, *self.flags, *problems, *flags]
        environment = ({} if release else self._secret) | (environment or {})
        self.workers.append(Service(flags, log, environment, release))
        return self.workers[-1]

    def send(self, messages, **options):
        self.broker.write(self.topic, messages, **options)

    def lag(self, admin):
        """Return how many messages the group has not committed. The input has no gaps."""
        sources = [TopicPartition(self.topic, number) for number in range(self.partitions)]
        ends = admin.list_partition_offsets(dict.fromkeys(sources, OffsetSpec.LATEST))
        committed = admin.list_group_offsets(self.topics.group)[self.topics.group]
        done = sum(max(0, committed[each].offset) for each in sources if each in committed)
        return sum(end.offset for end in ends.values()) - done

    def wait_done(self, seconds=120):
        def done():
            try:
                return self.lag(admin) == 0
            except (errors.RetriableError, errors.UnknownBrokerIdError):
                return False

        with make_admin(self.broker.settings) as admin:
            until(done, lambda: "the group:\n" + "\n".join(w.log for w in self.workers), seconds)

    def wait_saved(self, seconds=120):
        """Wait until the saved state includes every message, and a takeover reads none again."""

        def saved():
            state = self.broker.read(self.topics.state)
            last = {it.partition: it.value for it in state if it.key == b'"checkpoint"'}
            checkpoints = [json.loads(value[5:]) for value in last.values()]
            return all(it["resume"] == it["published"] for it in checkpoints)

        self.wait_done(seconds)
        until(saved, "everything to be saved")

    def read(self, topic):
        """Return a topic's committed messages, once no transaction is open on it."""
        with make_admin(self.broker.settings) as admin:
            (description,) = admin.describe_topics([topic])
            sources = [TopicPartition(topic, n) for n in range(len(description["partitions"]))]
            latest = dict.fromkeys(sources, OffsetSpec.LATEST)
            ends = admin.list_partition_offsets(latest)

            def settled():
                stable = admin.list_partition_offsets(latest, isolation_level=1)
                return all(stable[each].offset >= ends[each].offset for each in sources)

            until(settled, f"the transactions on {topic}")
        return self.broker.read(topic)

    def aborted(self, topic):
        """Return how many messages of a topic belong to transactions that did not commit."""
        return len(self.broker.read(topic, isolation_level="read_uncommitted")) - len(
            self.broker.read(topic)
        )

    def alerts(self):
        return by_entity(json.loads(message.value) for message in self.read(self.topics.alerts))

    def problems(self, end, seconds=120):
        """Return the problems, once they have got to the time `end`, in seconds."""

        def reached():
            state = self.broker.read(self.topics.state)
            places = [json.loads(it.value[5:]) for it in state if it.key == b'"problems"']
            return places and places[-1]["time"] >= end * 10**9

        until(reached, lambda: "problems:\n" + "\n".join(w.log for w in self.workers), seconds, 1)
        messages = self.read(self.topics.problems)
        assert all(json.loads(it.value)["id"].encode() == it.key for it in messages)
        return by_id(json.loads(message.value) for message in messages)


@pytest.fixture
def deploy(broker, tmp_path):
    """Makes deployments on the shared broker, and ends their workers after the test."""
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(Deployment(broker, tmp_path, *arguments))
