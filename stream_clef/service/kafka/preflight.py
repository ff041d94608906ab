"""Finds out whether a cluster has what `run` needs. It creates no topic and publishes nothing."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from stream_clef.service.kafka.clients import (
    DeniedError,
    UnreachableError,
    explained,
    make_admin,
)
from stream_clef.service.kafka.compat import close_at_once, live_brokers
from stream_clef.service.kafka.topics import (
    COMPACTED,
    Topics,
    check_compacted,
    count_partitions,
    create_topic,
)
from stream_clef.service.kafka.transaction import open_producer
from stream_clef.settings.service import KafkaSettings, ServiceSettings

_INTERNAL = {
    "__transaction_state": "transaction.state.log.replication.factor",
    "__consumer_offsets": "offsets.topic.replication.factor",
}
_SESSION = ("group.min.session.timeout.ms", "group.max.session.timeout.ms")


def try_run(kafka: KafkaSettings, service: ServiceSettings) -> None:
    """Raise a BrokerError that says why `run` would fail, if it would.

    With no alerts topic, the user may be looking with a login other than the worker's, so
    permissions do not count.
    """
    named = service.alerts_topic is not None
    topics = Topics.of(kafka, service if named else replace(service, alerts_topic="_none_"))
    try:
        with make_admin(kafka) as admin:
            check_coordinators(admin, kafka)
            with explained(kafka, "start a transaction"):
                # An id of its own, since claiming a worker's would shut that worker out.
                close_at_once(open_producer(kafka, f"{topics.prefix}-check"))
            if named:
                _check_group(admin, kafka, topics.group, service.session_timeout)
                _check_topics(admin, kafka, topics)
    except DeniedError:
        if named:
            raise


def check_coordinators(admin: KafkaAdminClient, settings: KafkaSettings) -> None:
    """Kafka makes its internal topics at their first use. With too few brokers it only waits."""
    brokers, config = _cluster(admin, settings)
    for topic, name in _INTERNAL.items():
        try:
            if config.get(name, 0) <= brokers or count_partitions(admin, settings, topic):
                continue
        except DeniedError:
            continue
        raise UnreachableError(
            f"Kafka cannot create its topic {topic}, which stream-clef needs: {name} is "
            f"{config[name]}, but the cluster has {brokers} broker{'s' * (brokers != 1)}. "
            "Start more, or set these to 1 and restart Kafka: "
            f"{', '.join(_INTERNAL.values())} and transaction.state.log.min.isr."
        )


def _cluster(admin: KafkaAdminClient, settings: KafkaSettings) -> tuple[int, dict[str, int]]:
    """Return the number of brokers, and such of their settings as we are allowed to see."""
    with explained(settings, "describe the cluster"):
        brokers = live_brokers(admin)
    name = str(min(brokers, default=-1))
    resource = ConfigResource(ConfigResourceType.BROKER, name, [*_INTERNAL.values(), *_SESSION])
    try:
        config = admin.describe_configs([resource], config_filter="all")["broker"][name]
    except (errors.KafkaError, KeyError):
        config = {}
    values = {key: str(each["value"]) for key, each in config.items()}
    return len(brokers), {key: int(value) for key, value in values.items() if value.isdigit()}


def _check_group(
    admin: KafkaAdminClient, settings: KafkaSettings, group: str, session_timeout: float
) -> None:
    config, timeout = _cluster(admin, settings)[1], round(session_timeout * 1000)
    with explained(settings, f"join the group {group!r}"):
        if not config.get(_SESSION[0], 0) <= timeout <= config.get(_SESSION[1], timeout):
            raise errors.InvalidSessionTimeoutError
        found = _describe_group(admin, group)
        allowed = found.get("authorized_operations") or ["READ"]
        if "GroupAuthorizationFailed" in (found["error"] or "") or "READ" not in allowed:
            raise errors.GroupAuthorizationFailedError(group)


def _describe_group(admin: KafkaAdminClient, group: str) -> Any:
    """A new cluster takes a moment to make the topic that holds its groups."""
    for _ in range(100):
        with suppress(errors.CoordinatorNotAvailableError):
            return admin.describe_groups([group])[group]
        time.sleep(0.3)
    raise errors.CoordinatorNotAvailableError("check offsets.topic.replication.factor")


def _check_topics(admin: KafkaAdminClient, settings: KafkaSettings, topics: Topics) -> None:
    partitions = count_partitions(admin, settings, topics.source)
    for topic in topics.used:
        if topic == topics.input:
            continue
        if not (found := count_partitions(admin, settings, topic)):
            config = COMPACTED if topic in (topics.state, topics.feedback) else {}
            create_topic(admin, settings, topic, -1, config, only_ask=True)
            continue
        needed = {"WRITE"} if topic in topics.outputs else {"READ", "WRITE"}
        with explained(settings, f"use the topic {topic!r}"):
            allowed = admin.describe_topics([topic])[0].get("authorized_operations")
            if allowed and (missing := sorted(needed - set(allowed))):
                raise errors.TopicAuthorizationFailedError(" and ".join(missing))
        if topic in (topics.state, topics.feedback):
            check_compacted(admin, settings, topic, topic.rpartition("-")[2])
        if topic == topics.state and found < partitions:
            with explained(settings, f"give the topic {topic!r} {partitions} partitions"):
                admin.create_partitions({topic: partitions}, validate_only=True)
