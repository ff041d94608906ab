"""Every use of kafka-python's private members. Check each before allowing a newer version."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.protocol.consumer import IsolationLevel
from kafka.record.default_records import DefaultRecordBatch

from stream_clef.service.kafka.batches import Message, messages

WRONG_MECHANISM = (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError)
_RECORD_BYTES = 8 * 1024  # A poll's `max_records` counts each so many bytes as a record.


def keep_rejoining(consumer: KafkaConsumer) -> None:
    """Call when partitions are revoked.

    The client forgets a rebalance that new metadata began, and stays without partitions for ever,
    if a poll times out in the middle of it.
    """
    consumer._coordinator.request_rejoin()


def find_coordinators_anew(admin: KafkaAdminClient) -> None:
    """The client would ask a group's first coordinator for ever, also after a failover."""
    admin._manager.cluster.get_coordinator = lambda *_: None


def live_brokers(admin: KafkaAdminClient) -> list[int]:
    """Return their ids. The client's `describe_cluster` fails on older brokers."""
    metadata = admin._manager.run(admin._get_cluster_metadata, [])
    return [broker["node_id"] for broker in metadata["brokers"]]


def close_at_once(producer: KafkaProducer) -> None:
    """With messages unsent, the client's `close` raises and leaves its thread sending them."""
    producer._sender.force_close()
    with suppress(errors.KafkaError):
        producer.close(timeout=1)


def make_network(**config: Any) -> KafkaNetClient:
    selector = NetworkSelector(**config)
    connections, option = _Connections(selector, **config), "allow_auto_create_topics"
    # The client drops this option, and a broker would then remake a deleted topic uncompacted.
    connections.cluster.config[option] = config.get(option, True)
    return _Network(selector, connections)


class _Network(KafkaNetClient):  # type: ignore[misc]
    def await_ready(self, *arguments: Any, **options: Any) -> bool:
        """If this raises for a dead coordinator, the producer drops its request, and so hangs."""
        try:
            return bool(super().await_ready(*arguments, **options))
        except (errors.KafkaConnectionError, errors.UnknownBrokerIdError):
            return False


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    """Gives up at a refused login. The client would repeat it, and then report only a timeout."""

    _refusal: Exception | None = None

    def get_connection(self, *arguments: Any, **options: Any) -> Any:
        if self._refusal and not self.bootstrapped:
            raise self._refusal
        try:
            connection = super().get_connection(*arguments, **options)
        except errors.UnknownBrokerIdError:  # It has come back since the client last looked.
            self.cluster.request_update()
            raise
        if not self.bootstrapped:
            connection.init_future.add_errback(self._note)
        return connection

    def _note(self, error: Exception) -> None:
        if isinstance(error, (errors.SaslAuthenticationFailedError, *WRONG_MECHANISM)):
            self._refusal = error

    async def _build_transport(self, *arguments: Any, **options: Any) -> Any:
        """Keep a broker's last words. The client drops what it reads together with the close."""
        transport = await super()._build_transport(*arguments, **options)
        receive = transport._sock_recv

        def data_first() -> tuple[bytes, Exception | None]:
            data, error = receive()
            return data, None if data else error  # The next read finds the socket closed again.

        transport._sock_recv = data_first
        return transport


def guard(consumer: KafkaConsumer, longest: int) -> None:
    """Have `poll` return each record as a `Message`, and a bounded number of bytes.

    A value over `longest` bytes may be cut.
    """
    fetcher, append = consumer._fetcher, consumer._fetcher._append

    def append_by_weight(drained: Any, part: _Fetched, most: int, update_offsets: bool) -> int:
        before = part.bytes_read
        count: int = append(drained, part, most, update_offsets)
        return max(count, int(part.bytes_read - before) // _RECORD_BYTES)

    fetcher.PartitionRecords = partial(_Fetched, longest=longest)
    fetcher._append = append_by_weight


class Compacted(Fetcher.PartitionRecords):  # type: ignore[misc]
    """The client's reader, able to pass a transaction's marker that compaction has emptied."""

    def _contains_abort_marker(self, batch: DefaultRecordBatch) -> bool:
        return bool(batch.records_count and super()._contains_abort_marker(batch))


class _Fetched(Compacted):
    """What one fetch brought of one partition."""

    def __init__(self, *arguments: Any, longest: int, **options: Any) -> None:
        self._longest = longest
        super().__init__(*arguments, **options)

    def take(self, n: int) -> list[Message]:
        """Return up to `n` messages: fewer if they are large."""
        taken, room = [], n * _RECORD_BYTES
        self._maybe_raise_next_inline_exception()
        try:
            for message in islice(self.record_iterator, n):
                taken.append(message)
                if (room := room - len(message.value or b"") - len(message.key or b"")) <= 0:
                    break
        except errors.KafkaError as error:
            if not taken:
                raise
            self._next_inline_exception = error
        self.bytes_read += n * _RECORD_BYTES - room
        return taken

    def _unpack_records(self, source: TopicPartition, batches: Any, *_: Any) -> Iterator[Message]:
        for batch in batches:
            if self.check_crcs and not batch.validate_crc():
                place = f"{source.topic}[{source.partition}] at offset {batch.base_offset}"
                raise errors.CorruptRecordError(f"the batch in {place} fails its checksum")
            for message in self._open(source, batch):
                self.next_fetch_offset = message.offset + 1
                yield message
            if batch.magic == 2:  # Compaction may have removed its last records.
                self.next_fetch_offset = batch.next_offset
        self.drain()

    def _open(self, source: TopicPartition, batch: Any) -> Iterable[Message]:
        if batch.magic < 2:  # Written for Kafka 0.10 or older.
            place = source.topic, source.partition
            return (
                Message(*place, it.offset, it.timestamp or -1, it.key, it.value) for it in batch
            )
        self.leader_epoch = batch.leader_epoch
        if self.isolation_level == IsolationLevel.READ_COMMITTED and batch.has_producer_id():
            self._consume_aborted_transactions_up_to(batch.last_offset)
            if batch.producer_id in self.aborted_producer_ids and self._contains_abort_marker(
                batch
            ):
                self.aborted_producer_ids.discard(batch.producer_id)
            elif self._is_batch_aborted(batch):
                return ()
        if batch.is_control_batch or not batch.records_count:
            return ()
        return messages(
            source, batch, bytes(memoryview(batch._buffer)[batch._pos :]), self._longest
        )
