"""`stream-clef send`"""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain

import click

from stream_clef.cli import prometheus
from stream_clef.cli.options import with_settings
from stream_clef.cli.progress import progress_bar
from stream_clef.errors import InputError, SettingsError
from stream_clef.settings.input import InputSettings
from stream_clef.settings.load import Given
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.settings.service import KafkaSettings


@click.command()
@click.argument("file", required=False)
@click.option("--key", metavar="KEY", help="Name the entity of a file that holds only one.")
@click.option("--follow", is_flag=True, help="Keep sending what Prometheus scrapes.")
@click.option("--follow-id", metavar="ID", help="The consumer group that keeps its place.")
@with_settings(KafkaSettings, PrometheusSettings, InputSettings)
def send(
    file: str | None, key: str | None, follow: bool, follow_id: str | None, given: Given
) -> None:
    """Send a file's records to a topic, keyed by entity.

    The service then raises the alerts that `replay FILE` prints. FILE may be - for standard
    input. The topic is created if it does not exist. In place of FILE, --prometheus and
    --query read from a server.

    With --follow it waits out an outage of either server, and keeps its place in the consumer
    group that --follow-id names. A second follower with that id stops the first. It starts now, or
    --since ago, at its first start and after Kafka has forgotten the place, which by default
    takes seven days.
    """
    from stream_clef.ingest.encode import to_messages
    from stream_clef.ingest.events import Tally, describe
    from stream_clef.ingest.sources.source import Source
    from stream_clef.prometheus.messages import all_messages

    kafka, tally = given.build(KafkaSettings), Tally()
    if kafka.topic is None:
        raise SettingsError("No topic is named. Add --topic NAME.")
    if key is not None and not (key.strip() and key.isprintable()):
        raise SettingsError("--key must be printable text, and not empty.")
    server = prometheus.server_for(file, given, tally)
    if (server and key) or (not server and follow):
        raise SettingsError("--key is for a FILE, and --follow for --prometheus.")
    if server and follow:
        prometheus.follow(given, follow_id)
        return
    with progress_bar("Sending", in_bytes=not server) as progress:
        source = Source(str(file), given.build(InputSettings), tally, progress)
        messages = all_messages(server, progress) if server else to_messages(source, key)
        # A file that cannot be read should leave no topic behind.
        sent = _publish(chain([next(messages)], messages), kafka, kafka.topic)
    for line in (
        *describe(tally),
        *(server.notes() if server else ()),
        f"Sent {sent:,} messages to {kafka.topic}.",
    ):
        click.echo(line, err=True)


def _publish(
    messages: Iterator[tuple[bytes | None, bytes]], kafka: KafkaSettings, topic: str
) -> int:
    """Return how many messages the broker has acknowledged: all, or else this raises."""
    from stream_clef.service.kafka.clients import explained, make_admin, make_producer
    from stream_clef.service.kafka.topics import count_partitions, ensure_topic

    with make_admin(kafka) as admin:
        if not count_partitions(admin, kafka, topic):
            ensure_topic(admin, kafka, topic)
            click.echo(f"Created the topic {topic}.", err=True)
    failures: list[Exception] = []
    sent = 0
    with explained(kafka, f"send to the topic {topic!r}"):
        with closing(make_producer(kafka, acks="all", enable_idempotence=True)) as producer:
            try:
                for sent, (key, value) in enumerate(messages, 1):
                    producer.send(topic, value, key).add_errback(failures.append)
                    if sent % 20_000 == 0:  # The producer's queue has no limit of its own.
                        producer.flush()
                    if failures:
                        break
            except InputError as error:
                raise InputError(f"{error} Messages already sent to {topic}: {sent:,}.") from None
            finally:
                producer.flush()
        if failures:
            raise failures[0]
    return sent
