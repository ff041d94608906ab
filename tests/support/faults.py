"""Seeded faults on a replicated cluster, for a test and for `benchmarks.cluster`."""

import json
import random
import signal
import time
from collections import Counter
from contextlib import suppress

from kafka import errors

from stream_clef.service.kafka.clients import UnreachableError, make_admin
from tests.support.chaos import feeding, freeze_in_state_write
from tests.support.cluster import BUSY_CLEANER
from tests.support.hosts import by_entity, by_id
from tests.support.service import Deployment, until

PARTITIONS = 4
OUTPUTS = {"alerts": by_entity, "problems": by_id}
"""The topics to compare, as fields of `Topics`, each with what puts its messages in order."""


def deployment_on(cluster, folder, *flags):
    deployment = Deployment(cluster, folder, PARTITIONS, "--save-interval", "2s", *flags)
    cluster.topic(PARTITIONS, BUSY_CLEANER, deployment.topics.state)
    # A failover may stall a partition for minutes, and then signals would rightly be late.
    return deployment.with_problems("--problem-lateness", "1d")


def outputs(deployment, end):
    """`end` is the time of the last record, in seconds."""
    deployment.problems(end, 300)
    topics = {name: getattr(deployment.topics, name) for name in OUTPUTS}
    return {
        name: OUTPUTS[name]([json.loads(message.value) for message in deployment.read(topic)])
        for name, topic in topics.items()
    }


class Fleet:
    """Two workers at a time, and the faults that befall them and the brokers.

    A worker that exits by itself fails the run: nothing restarts it.
    """

    def __init__(self, deployment, seed=0):
        self._deployment, self._cluster = deployment, deployment.broker
        self._chance = random.Random(seed)
        self.workers, self.done = [], Counter()

    def start(self, release=None):
        self.workers.append(self._deployment.start(release=release))
        return self.workers[-1]

    def upgrade(self):
        """Replace the workers one by one. An old one that meets newer state may refuse it."""
        for old in list(self.workers):
            self.start().wait_ready(180)
            self.workers.remove(old)
            refused = old.stop() == 2 and "newer release" in old.log
            assert refused or old.process.returncode == 0, old.log
        self.done["upgrade"] += 1

    def plan(self, count):
        """Return so many faults, in the proportions of `WEIGHTS`."""
        deck = [fault for fault, weight in WEIGHTS.items() for _ in range(weight)]
        rounds = range(count // len(deck) + 1)
        return [fault for _ in rounds for fault in self._chance.sample(deck, len(deck))][:count]

    def suffer(self, faults, messages, rate, report=lambda fault: None):
        """Each fault strikes while its share of the messages is sent at `rate` a second."""
        bounds = [len(messages) * number // len(faults) for number in range(len(faults) + 1)]
        for fault, start, end in zip(faults, bounds, bounds[1:], strict=False):
            with feeding(self._deployment, messages[start:end], rate):
                self._wait_for_a_commit()
                time.sleep(self._chance.uniform(0, 0.5))
                fault(self)
            self.done[fault.__name__] += 1
            report(fault)
        self._deployment.wait_done(300)
        self._assert_alive()

    def kill_worker(self):
        self._take_worker().kill()
        self.start()

    def kill_worker_in_transaction(self):
        self._catch_writing(worker := self._take_worker())
        worker.kill()
        self.start()

    def freeze_worker(self):
        """For up to twice the session timeout, so that it may or may not be replaced."""
        self.workers.append(worker := self._take_worker())
        self._catch_writing(worker)
        time.sleep(self._chance.uniform(0.5, 6))
        worker.process.send_signal(signal.SIGCONT)

    def rebalance(self):
        """A third worker joins, and then one leaves."""
        self.start().wait_ready(180)
        worker = self._take_worker()
        assert worker.stop() == 0 or "Stopped without saving" in worker.log, worker.log

    def kill_leader(self):
        names = self._deployment.topics
        single = [*filter(None, [names.alerts, names.feedback])]
        topic = self._chance.choice([names.input, names.state, *single])
        partition = 0 if topic in single else self._chance.randrange(PARTITIONS)
        self._crash(lambda: self._cluster.leader(topic, partition))

    def kill_group_coordinator(self):
        self._crash(lambda: self._cluster.group_coordinator(self._deployment.topics.group))

    def kill_transaction_coordinator(self):
        name = f"{self._deployment.topics.prefix}-{self._chance.randrange(PARTITIONS)}"
        self._crash(lambda: self._cluster.transaction_coordinator(name))

    def _crash(self, find):
        """Two of three must live, so the last victim has to be in sync again first."""
        self._cluster.wait_in_sync()
        broker = find()
        broker.kill()
        time.sleep(self._chance.uniform(2, 4))
        broker.start()

    def _take_worker(self):
        """Prefer one that is at work."""
        self._chance.shuffle(self.workers)
        self.workers.sort(key=lambda worker: worker.get("/readyz")[0] == 200)
        return self.workers.pop()

    def _catch_writing(self, worker):
        """Leave a worker stopped: inside a transaction, if one can be caught soon."""
        try:
            freeze_in_state_write(self._deployment, worker, seconds=3)
        except (TimeoutError, errors.KafkaError, UnreachableError):
            worker.process.send_signal(signal.SIGSTOP)

    def _wait_for_a_commit(self):
        """Faults overlap, but the group must get something done between two of them."""
        totals = []

        def advanced():
            self._assert_alive()
            with suppress(errors.KafkaError):
                group = self._deployment.topics.group
                totals.append(
                    sum(it.offset for it in admin.list_group_offsets(group)[group].values())
                )
                return totals[-1] > totals[0] or self._deployment.lag(admin) == 0
            return False

        with make_admin(self._cluster.settings) as admin:
            until(advanced, lambda: "a commit:\n" + "\n".join(w.log for w in self.workers), 300)

    def _assert_alive(self):
        for worker in self.workers:
            assert worker.process.poll() is None, f"A worker has ended:\n{worker.log}"


WEIGHTS = {
    Fleet.kill_worker: 4,
    Fleet.kill_worker_in_transaction: 4,
    Fleet.freeze_worker: 4,
    Fleet.rebalance: 3,
    Fleet.kill_leader: 3,
    Fleet.kill_group_coordinator: 1,
    Fleet.kill_transaction_coordinator: 1,
}
