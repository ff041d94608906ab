"""The topics that the service uses: their names, their creation and their checks.

Kafka must be 2.8 or later. Older brokers have no topic ids, by which a worker tells that a topic
was made anew, and before 2.5 they cannot fence a worker.
"""

import logging
from dataclasses import dataclass
from typing import NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from stream_clef.errors import SettingsError, suggestion
from stream_clef.service.kafka.clients import BrokerError, UnreachableError, explained
from stream_clef.settings.service import KafkaSettings, ServiceSettings
from stream_clef.text import listed
from stream_clef.throttle import Throttle

log = logging.getLogger(__name__)
_throttle = Throttle()

_DAY_MS = 86_400_000
COMPACTED = {"cleanup.policy": "compact"}
# A takeover reads whatever is not compacted yet, and only closed segments are compacted.
_QUICK_TAKEOVER = {
    "segment.ms": "600000",
    "segment.bytes": str(64 * 2**20),
    "min.cleanable.dirty.ratio": "0.3",
}


@dataclass(frozen=True, slots=True)
class Topics:
    """What one deployment is called in Kafka."""

    group: str
    prefix: str
    """Begins the name of each internal topic and each transactional id."""
    input: str
    alerts: str
    flags: str | None
    dead_letters: str
    state: str
    rekeyed: str | None
    problems: str | None
    signals: str | None
    feedback: str | None = None

    @classmethod
    def of(cls, kafka: KafkaSettings, service: ServiceSettings) -> "Topics":
        if kafka.topic is None:
            raise SettingsError("No input topic is named. Add --topic NAME.")
        if service.alerts_topic is None:
            raise SettingsError("No topic is named for the alerts. Add --alerts-topic NAME.")
        prefix = f"{service.group or 'stream-clef'}-{kafka.topic}"
        rekeyed = f"{prefix}-rekeyed" if service.rekey else None
        topics = cls(
            group=service.group or prefix,
            prefix=prefix,
            input=kafka.topic,
            alerts=service.alerts_topic,
            flags=service.flags_topic,
            dead_letters=service.dead_letter_topic or f"{prefix}-dead-letters",
            state=f"{rekeyed or prefix}-state",
            rekeyed=rekeyed,
            problems=service.problems_topic,
            signals=f"{rekeyed or prefix}-signals" if service.problems_topic else None,
            feedback=f"{prefix}-feedback" if service.takes_feedback else None,
        )
        for topic in topics.used:
            if topics.used.count(topic) > 1:
                raise SettingsError(f"The topic {topic!r} has two uses. Give each its own topic.")
        return topics

    @property
    def source(self) -> str:
        """The topic that is keyed by entity, and whose partitions the workers share."""
        return self.rekeyed or self.input

    @property
    def outputs(self) -> list[str]:
        return [self.alerts, self.dead_letters, *filter(None, [self.flags, self.problems])]

    @property
    def used(self) -> list[str]:
        optional = filter(None, [self.rekeyed, self.signals, self.feedback])
        return [self.input, self.state, *optional, *self.outputs]


class Shape(NamedTuple):
    """A topic at one moment."""

    id: str
    """Tells it from an earlier topic of its name. Empty if the broker is older than 2.8."""
    partitions: int
    """None, if it does not exist."""

    def replaces(self, id: str) -> bool:
        return bool(id and self.id and id != self.id)


def describe_topics(
    admin: KafkaAdminClient, settings: KafkaSettings, topics: list[str]
) -> dict[str, Shape]:
    shapes = {}
    with explained(settings, f"look up the topic {listed(list(map(repr, topics)))}"):
        for found in admin.describe_topics(topics):
            error = errors.for_code(found["error_code"])
            if error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
                raise error(found["name"])
            shapes[found["name"]] = Shape(
                str(found.get("topic_id") or ""), len(found["partitions"])
            )
    return shapes


def count_partitions(admin: KafkaAdminClient, settings: KafkaSettings, topic: str) -> int:
    """Return how many partitions a topic has: none if it does not exist."""
    return describe_topics(admin, settings, [topic])[topic].partitions


def require_topic(admin: KafkaAdminClient, settings: KafkaSettings, topic: str) -> int:
    """Return how many partitions a topic has. It is an error if it does not exist."""
    if partitions := count_partitions(admin, settings, topic):
        return partitions
    with explained(settings, "list the topics"):
        hint = suggestion(topic, admin.list_topics())
    raise UnreachableError(
        f"The topic {topic!r} does not exist. Create it, or correct --topic.{hint}"
    )


def ensure_topic(
    admin: KafkaAdminClient,
    settings: KafkaSettings,
    topic: str,
    partitions: int = -1,
    config: dict[str, str] | None = None,
) -> int:
    """Create a topic unless it exists, and return how many partitions it has.

    The broker's defaults decide the replication, and the partitions if they are not given.
    """
    if existing := count_partitions(admin, settings, topic):
        return existing
    create_topic(admin, settings, topic, partitions, config or {})
    with explained(settings, f"create the topic {topic!r}"):
        admin.wait_for_topics([topic])
    return count_partitions(admin, settings, topic)


def create_topic(
    admin: KafkaAdminClient,
    settings: KafkaSettings,
    topic: str,
    partitions: int,
    config: dict[str, str],
    *,
    only_ask: bool = False,
) -> None:
    """With `only_ask`, raise if Kafka would refuse, and create nothing."""
    with explained(settings, f"create the topic {topic!r}"):
        request = {topic: {"num_partitions": partitions, "configs": config}}
        (result,) = admin.create_topics(request, None, only_ask, raise_errors=False)["topics"]
        error = errors.for_code(result["error_code"])
        if issubclass(error, errors.RetriableError):
            raise error(topic)
    if error not in (errors.NoError, errors.TopicAlreadyExistsError):
        raise BrokerError(
            f"The topic {topic!r} does not exist, and Kafka refuses to create it "
            f"({result.get('error_message') or error.__name__}). "
            "Have it created as docs/production.md describes."
        )
    if error is errors.NoError and not only_ask:
        log.info("Created the topic %s.", topic)


def prepare_topics(admin: KafkaAdminClient, settings: KafkaSettings, topics: Topics) -> int:
    """Create what is missing and check what exists. Return the partitions of the source."""
    partitions = require_topic(admin, settings, topics.input)
    if topics.rekeyed:
        partitions = ensure_topic(admin, settings, topics.rekeyed, partitions)
    if topics.signals:
        ensure_topic(admin, settings, topics.signals, 1)
    if topics.feedback:
        ensure_topic(admin, settings, topics.feedback, 1, COMPACTED)
        check_compacted(admin, settings, topics.feedback, "feedback")
    for topic in topics.outputs:
        ensure_topic(admin, settings, topic)
    if not count_partitions(admin, settings, topics.state):
        _create_state(admin, settings, topics.state, partitions)
    if count_partitions(admin, settings, topics.state) < partitions:
        _add_partitions(admin, settings, topics, partitions)
    check_compacted(admin, settings, topics.state)
    return partitions


def _create_state(
    admin: KafkaAdminClient, settings: KafkaSettings, topic: str, partitions: int
) -> None:
    """Managed clusters refuse some settings. Only compaction is needed."""
    config = dict(COMPACTED)
    for name, value in _QUICK_TAKEOVER.items():
        try:
            create_topic(admin, settings, topic, partitions, config | {name: value}, only_ask=True)
        except UnreachableError:
            raise
        except BrokerError:
            continue
        config[name] = value
    ensure_topic(admin, settings, topic, partitions, config)
    if refused := [name for name in _QUICK_TAKEOVER if name not in config]:
        log.warning("Kafka refuses %s for %s, so takeovers may be slower.", listed(refused), topic)


def _add_partitions(
    admin: KafkaAdminClient, settings: KafkaSettings, topics: Topics, partitions: int
) -> None:
    with explained(settings, f"give the topic {topics.state!r} {partitions} partitions"):
        try:
            admin.create_partitions({topics.state: partitions})
        except errors.InvalidPartitionsError:  # Another worker was quicker.
            return
        admin.wait_for_topics([topics.state])
    log.info("Gave %s %d partitions, as %s has.", topics.state, partitions, topics.source)


def check_compacted(
    admin: KafkaAdminClient, settings: KafkaSettings, topic: str, use: str = "state"
) -> None:
    with explained(settings, f"read the configuration of the topic {topic!r}"):
        resource = ConfigResource(
            ConfigResourceType.TOPIC, topic, ["cleanup.policy", "delete.retention.ms"]
        )
        config = admin.describe_configs([resource], config_filter="all")["topic"][topic]
    policy = config.get("cleanup.policy", {}).get("value")
    if policy is None:
        log.warning("Cannot check that %s is compacted: DescribeConfigs is not allowed.", topic)
    elif policy != "compact":
        raise BrokerError(
            f"The {use} topic {topic!r} has cleanup.policy={policy}, so Kafka would delete what "
            "the detectors have learned. Set cleanup.policy=compact."
        )
    kept = int(config.get("delete.retention.ms", {}).get("value") or _DAY_MS)
    if kept < _DAY_MS and _throttle.allows(topic):
        log.warning(
            "%s has delete.retention.ms=%d. A broker that is down for longer misses deletions and "
            "aborts, and may then serve damaged state. Raise it to %d or more.",
            *(topic, kept, _DAY_MS),
        )
