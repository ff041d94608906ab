"""The rate, latency, memory and takeover time of `run`, on a real broker with default settings.

    python -m benchmarks.service FOLDER [--entities 200] [--warm 20000] [--records 5000]
                                        [--problems] [--also latency live workers]

FOLDER holds the SMD servers as smd-*.csv.gz. Each entity starts with `--warm` records of saved
state, and is sent `--records` more for each measure. Linux only.
"""

import argparse
import json
import threading
import time
from collections.abc import Iterable
from contextlib import closing
from datetime import datetime
from pathlib import Path

import msgspec
import numpy as np
from kafka import TopicPartition

from benchmarks.fleets import (
    PARTITIONS,
    Hosts,
    bare_loop,
    cpu_seconds,
    fresh_broker,
    megabytes,
    warm_fleet,
)
from stream_clef.service.kafka.clients import make_consumer, make_producer
from tests.support.chaos import feeding, share_out
from tests.support.service import Deployment, Service

Messages = Iterable[tuple[bytes, bytes]]
_PATIENCE = 3600
_TIMES = ("refit", "takeover")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--entities", type=int, default=200)
    parser.add_argument("--warm", type=int, default=20_000)
    parser.add_argument("--records", type=int, default=5_000)
    parser.add_argument("--problems", action="store_true", help="Run with --problems-topic.")
    parser.add_argument("--also", nargs="*", choices=("latency", "workers", "live"), default=())
    arguments = parser.parse_args()
    hosts = Hosts(arguments.folder, arguments.entities)
    with fresh_broker() as (broker, folder):
        with Deployment(broker, folder, PARTITIONS) as idle:
            print(f"A worker with no entities: {megabytes(idle.start().wait_ready()):.0f} MB")
        with warm_fleet(broker, folder, hosts, arguments.warm) as deployment:
            if arguments.problems:
                deployment.with_problems()
            worker = deployment.start().wait_ready(_PATIENCE)
            print(f"Loading {PARTITIONS} partitions: {_seconds(worker)['takeover']:.1f} s")
            deployment.send(hosts.more(10))  # The compiled code is loaded at its first call.
            deployment.wait_done()
            top = rate(deployment, worker, hosts.more(arguments.records))
            now, peak = megabytes(worker), megabytes(worker, "VmHWM")
            print(f"Memory: {now:.0f} MB, at most {peak:.0f} MB", flush=True)
            if "latency" in arguments.also:
                latency(deployment, hosts.more(round(60 * top / 2 / arguments.entities)), top / 2)
            if "live" in arguments.also:
                live(deployment, worker, hosts)
            if "workers" in arguments.also:
                two_workers(deployment, worker, hosts.more(arguments.records), top)


def rate(deployment: Deployment, worker: Service, messages: Messages) -> float:
    """Compare a worker's CPU time on a backlog with a bare loop's. Return its records a second."""
    sources = [TopicPartition(deployment.topic, number) for number in range(PARTITIONS)]
    with make_consumer(deployment.broker.settings) as consumer:
        starts = consumer.end_offsets(sources)
    before, written = _seconds(worker), worker.metric("stream_clef_state_written_bytes_total")
    count, cpu, wall = _work_off(deployment, [worker], messages)
    refits = _seconds(worker)["refit"] - before["refit"]
    written = worker.metric("stream_clef_state_written_bytes_total") - written
    print(f"run: {cpu / count * 1e6:.1f} µs of CPU a record, {count / wall:,.0f} records a second")
    print(f"  refits: {refits / wall:.0%} of the time; state: {written / count:.0f} bytes a record")
    for name, decode in {"json": json.loads, "msgspec": msgspec.json.Decoder().decode}.items():
        bare = bare_loop(deployment.broker, starts, count, decode)
        print(
            f"bare loop, {name}: {bare / count * 1e6:.1f} µs; run has {bare / cpu:.0%} of its rate"
        )
    return count / wall


def latency(deployment: Deployment, messages: Messages, pace: float) -> None:
    """Time each alert from just before its record is sent until a reader has it."""
    settings, topic = deployment.broker.settings, deployment.topics.alerts
    prepared = [(key, value, json.loads(value)["time"]) for key, value in messages]
    sent: dict[tuple[bytes, float], float] = {}

    def feed() -> None:
        with closing(make_producer(settings)) as producer:
            for number, (key, value, moment) in enumerate(prepared):
                if number % 50 == 0:
                    time.sleep(max(0, started + number / pace - time.monotonic()))
                sent[key, moment] = time.monotonic()
                producer.send(deployment.topic, value, key)
        achieved.append(len(prepared) / (time.monotonic() - started))
        deployment.wait_done()
        time.sleep(1)

    delays, achieved, cpu = [], [], cpu_seconds(deployment.workers[-1])
    with make_consumer(settings) as consumer:
        source = TopicPartition(topic, 0)
        consumer.assign([source])
        consumer.seek(source, consumer.end_offsets([source])[source])
        feeder, started = threading.Thread(target=feed), time.monotonic()
        feeder.start()
        while feeder.is_alive():
            for message in consumer.poll(100).get(source, ()):
                alert = json.loads(message.value)
                cause = datetime.fromisoformat(alert["ended_at"] or alert["started_at"])
                delays.append(time.monotonic() - sent[message.key, cause.timestamp()])
    cpu = (cpu_seconds(deployment.workers[-1]) - cpu) / len(prepared)
    median, high, most = np.quantile(delays, [0.5, 0.99, 1])
    print(
        f"Latency of {len(delays)} alerts at {achieved[0]:,.0f} records a second: median "
        f"{median:.2f} s, 99% {high:.2f} s, most {most:.2f} s; {cpu * 1e6:.0f} µs of CPU a record",
        flush=True,
    )


def live(deployment: Deployment, worker: Service, hosts: Hosts) -> None:
    """Measure the share of a core that the hosts take when each sends a record every 10 s."""
    pace, shares = len(hosts.names) / 10, []
    with feeding(deployment, list(hosts.more(20)), pace):
        for seconds in (60, 120):  # The first minute brings the saves to their steady rate.
            cpu = cpu_seconds(worker)
            time.sleep(seconds)
            shares.append((cpu_seconds(worker) - cpu) / seconds)
    deployment.wait_done()
    print(
        f"Live, {pace:.0f} records a second: {shares[-1]:.1%} of a core, "
        f"or {len(hosts.names) / shares[-1]:,.0f} hosts for a whole one",
        flush=True,
    )


def two_workers(deployment: Deployment, first: Service, messages: Messages, alone: float) -> None:
    """Measure two workers on a backlog, and then how long the second takes to replace the first."""
    second = deployment.start().wait_ready(_PATIENCE)
    share_out([first, second], PARTITIONS)
    count, cpu, wall = _work_off(deployment, [first, second], messages)
    print(
        f"Two workers: {count / wall:,.0f} records a second, {count / wall / alone:.2f} times one; "
        f"{cpu / count * 1e6:.1f} µs of CPU a record, {cpu / wall:.2f} cores"
    )
    entities, loading = first.metric("stream_clef_entities"), _seconds(second)["takeover"]
    first.kill()
    killed = time.monotonic()
    second.wait_for("stream_clef_partitions", PARTITIONS, _PATIENCE, pause=0.5)
    print(
        f"Takeover of {entities:.0f} entities after kill -9: {time.monotonic() - killed:.1f} s, "
        f"of which {_seconds(second)['takeover'] - loading:.1f} s is loading; "
        f"memory at most {megabytes(second, 'VmHWM'):.0f} MB"
    )


def _work_off(
    deployment: Deployment, workers: list[Service], messages: Messages
) -> tuple[int, float, float]:
    """Return the messages' number, and the CPU and wall time that the workers need for them.

    They are sent in one transaction, so that they all appear at once.
    """
    options = {"transactional_id": "feeder", "transaction_timeout_ms": 900_000}
    before = sum(worker.metric("stream_clef_records_total") for worker in workers)
    with closing(make_producer(deployment.broker.settings, **options)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        count = sum(bool(producer.send(deployment.topic, value, key)) for key, value in messages)
        producer.flush()
        cpu, wall = sum(map(cpu_seconds, workers)), time.monotonic()
        producer.commit_transaction()
    deployment.wait_done(_PATIENCE)
    cpu, wall = sum(map(cpu_seconds, workers)) - cpu, time.monotonic() - wall
    time.sleep(1)
    assert sum(worker.metric("stream_clef_records_total") for worker in workers) == before + count
    return count, cpu, wall


def _seconds(worker: Service) -> dict[str, float]:
    return {name: worker.metric(f"stream_clef_{name}_seconds_sum") for name in _TIMES}


if __name__ == "__main__":
    main()
