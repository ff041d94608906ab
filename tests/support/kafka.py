"""A real Apache Kafka broker on loopback, and the `broker` fixture."""

import base64
import os
import shutil
import socket
import subprocess
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Self

import pytest
from kafka import TopicPartition
from kafka.protocol.admin import AlterClientQuotasRequest

from stream_clef.service.kafka.clients import (
    UnreachableError,
    make_admin,
    make_consumer,
    make_producer,
)
from stream_clef.service.kafka.compat import Compacted
from stream_clef.service.kafka.topics import ensure_topic
from stream_clef.settings.service import KafkaSettings
from tests.support.needs import missing, wanted

_ROOT = Path(__file__).parents[2]
_JARS = _ROOT / ".cache" / "kafka"
_JAVA = ["java", "-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", f"{_JARS}/*"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def require_kafka() -> None:
    """Fetch the broker's jars, unless they are here."""
    wanted("Kafka")
    if not shutil.which("java"):
        missing("Apache Kafka needs Java 17 or later.")
    if not any(_JARS.glob("kafka_*.jar")):
        if not shutil.which("mvn"):
            missing("Fetching Apache Kafka needs Maven.")
        goal = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies"
        pom = _ROOT / "tests" / "kafka" / "pom.xml"
        subprocess.run(["mvn", "-q", "-f", pom, goal, f"-DoutputDirectory={_JARS}"], check=True)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Kafka:
    """What a test does with one broker, or with several."""

    address: str
    settings: KafkaSettings

    def topic(
        self, partitions: int = 1, config: dict[str, str] | None = None, name: str = ""
    ) -> str:
        """Create a topic, by default with a new name, and return the name."""
        name = name or f"t{uuid.uuid4().hex[:8]}"
        with make_admin(self.settings) as admin:
            ensure_topic(admin, self.settings, name, partitions, config)
        return name

    def limit_workers(self, bytes_a_second: int | None) -> None:
        """Set a quota on the producers that have the workers' client id. None lifts it."""
        entry = AlterClientQuotasRequest.EntryData
        change = entry.OpData("producer_byte_rate", float(bytes_a_second or 0), not bytes_a_second)
        entries = [entry([entry.EntityData("client-id", "stream-clef")], [change])]
        request = AlterClientQuotasRequest(entries=entries, validate_only=False)

        async def send():  # The admin client has no method for this.
            return await admin._manager.send(request)

        with make_admin(self.settings) as admin:
            assert admin._manager.run(send).entries[0].error_code == 0

    def write(
        self, topic: str, messages: Iterable[tuple[bytes | None, bytes | None]], **options: Any
    ) -> None:
        """Send keys and values, and wait until the broker has them. `options` are a producer's."""
        failures: list[Exception] = []
        with closing(make_producer(self.settings, **options)) as producer:
            for key, value in messages:
                producer.send(topic, value, key).add_errback(failures.append)
        if failures:
            raise failures[0]

    def read(self, topic: str, **options: Any) -> list[Any]:
        """Return the committed messages of a topic. `options` are a consumer's."""
        messages = []
        with make_consumer(self.settings, auto_offset_reset="earliest", **options) as consumer:
            consumer._fetcher.PartitionRecords = Compacted  # The client's records have headers.
            partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
            consumer.assign(partitions)
            ends = consumer.end_offsets(partitions)
            while any((consumer.position(each) or 0) < end for each, end in ends.items()):
                for batch in consumer.poll(20, max_records=10_000).values():
                    messages += batch
        return messages


class Broker(Kafka):
    """One node, both broker and controller, with its data in `folder`.

    `listeners` adds listeners by name and protocol; `addresses` then says where each one is.
    """

    def __init__(
        self,
        folder: Path,
        listeners: Mapping[str, str] | None = None,
        properties: Mapping[str, object] | None = None,
        controller: str = "",
        cluster_id: str = "",
    ) -> None:
        require_kafka()
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        self.addresses["CONTROLLER"] = controller or self.addresses["CONTROLLER"]
        self.address = self.addresses["PLAINTEXT"]
        self.settings = KafkaSettings(brokers=(self.address,))
        self._config = folder / "server.properties"
        self._log = folder / "broker.log"
        config = {
            "node.id": 1,
            "process.roles": "broker,controller",
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{name}://{at}" for name, at in self.addresses.items()),
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": folder / "data",
            "log.retention.ms": -1,
            "log.cleaner.backoff.ms": 500,
            "log.cleaner.dedupe.buffer.size": 32 * 2**20,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            **(properties or {}),
        }
        self._config.write_text("".join(f"{key}={value}\n" for key, value in config.items()))
        cluster = cluster_id or new_cluster_id()
        tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", self._config]
        subprocess.run([*_JAVA, *tool], check=True, capture_output=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        self.launch()
        self.wait_ready()

    def launch(self) -> None:
        with self._log.open("ab") as log:
            command = [*_JAVA, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def wait_ready(self) -> None:
        deadline = time.monotonic() + 120
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                return make_admin(self.settings).close()
            except UnreachableError:
                continue
        self._process.kill()
        raise RuntimeError(f"Kafka did not start:\n{self._log.read_text()[-3000:]}")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()


@pytest.fixture(scope="session")
def broker(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Kafka]:
    """`TEST_KAFKA=HOST:PORT` names a broker to use instead, such as one of another version."""
    if address := os.environ.get("TEST_KAFKA"):
        given = Kafka()
        given.address, given.settings = address, KafkaSettings(brokers=(address,))
        yield given
        return
    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running
