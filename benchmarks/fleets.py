"""Fleets of real servers for the service's benchmarks, on a real broker."""

import gzip
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from kafka import KafkaConsumer, TopicPartition

from tests.support.hosts import START
from tests.support.kafka import Broker
from tests.support.service import Deployment, Service

PARTITIONS = 4
_STEP = 60


class Hosts:
    """Each host plays one of the SMD servers in a folder, from a starting row of its own."""

    def __init__(self, folder: Path, count: int) -> None:
        self._tables = []
        for path in sorted(folder.glob("smd-*.csv.gz")):
            with gzip.open(path, "rt") as file:
                self._features = file.readline().strip().split(",")[1:]
                columns = range(1, len(self._features) + 1)
                self._tables.append(np.loadtxt(file, delimiter=",", usecols=columns))
        if not self._tables:
            raise SystemExit(f"{folder} holds no smd-*.csv.gz.")
        self.names = [f"host-{number}" for number in range(count)]
        self._starts = np.random.default_rng(0).integers(20_000, size=count)
        self._told = 0

    def _values(self, host: int, rows: range) -> np.ndarray:
        table = self._tables[host % len(self._tables)]
        return table.take(self._starts[host] + np.array(rows), axis=0, mode="wrap")

    def _next(self, records: int) -> range:
        self._told += records
        return range(self._told - records, self._told)

    def write_history(self, path: Path, records: int) -> None:
        """Write each host's next records as Parquet."""
        rows = self._next(records)
        fields = [("host", pa.string()), ("time", pa.int64())]
        schema = pa.schema(fields + [(name, pa.float64()) for name in self._features])
        times = START + _STEP * np.array(rows)
        with pq.ParquetWriter(path, schema) as writer:
            for host, name in enumerate(self.names):
                columns = [[name] * len(rows), times, *self._values(host, rows).T]
                writer.write_table(pa.table(columns, schema))

    def more(self, records: int) -> Iterator[tuple[bytes, bytes]]:
        """Yield each host's next records as keys and JSON, interleaved with the others'."""
        rows, keys = self._next(records), ["time", *self._features]
        for first in range(0, len(rows), 20):
            part = rows[first : first + 20]
            tables = [self._values(host, part).tolist() for host in range(len(self.names))]
            for place, row in enumerate(part):
                for name, table in zip(self.names, tables, strict=True):
                    fields = zip(keys, [START + _STEP * row, *table[place]], strict=True)
                    yield name.encode(), msgspec.json.encode(dict(fields))


@contextmanager
def fresh_broker() -> Iterator[tuple[Broker, Path]]:
    """Yield a broker, and a folder that lasts as long."""
    with TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        yield broker, Path(folder)


@contextmanager
def warm_fleet(broker: Broker, folder: Path, hosts: Hosts, records: int) -> Iterator[Deployment]:
    """Yield a deployment with no worker, whose saved state holds so many records of each host."""
    history = folder / "history.parquet"
    hosts.write_history(history, records - 1)
    with Deployment(broker, folder, PARTITIONS, "--session-timeout", "10s") as deployment:
        deployment.send(hosts.more(1))
        worker = deployment.start("--history", history)
        worker.wait_for("stream_clef_records_total", len(hosts.names), seconds=3600, pause=1)
        assert worker.metric("stream_clef_entities", state="warming") == 0
        assert worker.stop() == 0, worker.log
        yield deployment


def bare_loop(
    broker: Broker, starts: dict[TopicPartition, int], count: int, decode: Callable[[bytes], object]
) -> float:
    """Return the CPU time of consuming and decoding, with the client's own defaults.

    It is the least of three passes, since a slow one would flatter `run`.
    """

    def once() -> float:
        with KafkaConsumer(bootstrap_servers=broker.address) as consumer:
            consumer.assign(list(starts))
            for source, offset in starts.items():
                consumer.seek(source, offset)
            started, left = time.process_time(), count
            while left > 0:
                for messages in consumer.poll(100).values():
                    for message in messages:
                        decode(message.value)
                    left -= len(messages)
            return time.process_time() - started

    return min(once() for _ in range(3))


def cpu_seconds(worker: Service) -> float:
    """Of all the worker's threads. Reading it here costs the worker nothing, unlike a scrape."""
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def megabytes(worker: Service, field: str = "VmRSS") -> float:
    """Return the worker's resident memory, or with "VmHWM" the most that it has had."""
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
