"""Millions of records from entities that come and go. Memory must stay flat.

    python -m benchmarks.soak [--records 5000000]

Forty hosts report at any time. Each lives for 10,000 records, five times its window, and expires
a day of the stream's time later. The exit status is 1 if the alerts differ from `replay`'s, or
memory grows by more than 5% from the second quarter of the run to the last.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import closing
from statistics import median

import msgspec

from benchmarks.fleets import PARTITIONS, fresh_broker, megabytes
from stream_clef.service.kafka.clients import make_producer
from tests.support.hosts import START, host_messages, host_values, replayed
from tests.support.service import Deployment

_HOSTS, _LIFE, _FEATURES, _STEPS = 40, 10_000, 8, 20
_MODEL = ("--window", "2000", "--expire-after", "1d")


def stream(records: int) -> Iterator[tuple[bytes, bytes, int]]:
    """Yield keys, values and timestamps. One host is replaced every 250 minutes."""
    names = ["host", "time", *(f"metric_{column}" for column in range(_FEATURES))]
    living = {}
    for number in range(records):
        minute, place = divmod(number, _HOSTS)
        generation, row = divmod(minute + place * _LIFE // _HOSTS, _LIFE)
        host, moment = generation * _HOSTS + place, START + 60 * minute
        if row == 0 or minute == 0:
            living[place] = host_values(host, _LIFE, _FEATURES)
        fields = zip(names, [f"host-{host}", moment, *living[place][row].tolist()], strict=True)
        yield f"host-{host}".encode(), msgspec.json.encode(dict(fields)), moment * 1000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=5_000_000)
    records, memory = parser.parse_args().records, []
    replayed(host_messages())  # Compile now: in the worker, that takes memory and hides growth.
    print("| Records | Entities | Expired | MB |\n" + "| --- " * 4 + "|")
    with (
        fresh_broker() as (broker, folder),
        Deployment(broker, folder, PARTITIONS, *_MODEL) as deployment,
        closing(make_producer(broker.settings)) as producer,
    ):
        worker = deployment.start("--session-timeout", "10s").wait_ready()
        for sent, (key, value, timestamp) in enumerate(stream(records), 1):
            producer.send(deployment.topic, value, key, timestamp_ms=timestamp)
            if sent % (records // _STEPS) == 0 or sent == records:
                worker.wait_for("stream_clef_records_total", sent, seconds=900, pause=0.5)
                memory.append(megabytes(worker))
                entities = worker.metric("stream_clef_entities")
                expired = worker.metric("stream_clef_expired_entities_total")
                print(
                    f"| {sent:,} | {entities:.0f} | {expired:.0f} | {memory[-1]:.0f} |", flush=True
                )
        alerts = deployment.alerts()
    same = alerts == replayed((each[:2] for each in stream(records)), *_MODEL)
    quarter = len(memory) // 4
    growth = median(memory[-quarter:]) / median(memory[quarter : 2 * quarter]) - 1
    print(f"\nMemory grew by {growth:.1%}.")
    print(f"The {len(alerts):,} alerts are {'' if same else 'NOT '}those of replay.")
    return not same or growth > 0.05


if __name__ == "__main__":
    sys.exit(main())
