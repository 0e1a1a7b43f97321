"""Creates the topics that are missing. One that exists is its operator's, and is left as it is."""

import asyncio

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from drawbar.messages.base import Topic
from drawbar.problems import BadInput
from drawbar.runtime.kafka.settings import KafkaSettings
from drawbar.runtime.settings import Settings

SNAPSHOTS = "drawbar.snapshots"
_HOUR_MS = 3_600_000


async def ensure_topics(admin: AIOKafkaAdminClient, settings: Settings, kafka: KafkaSettings) -> dict[str, int]:
    """How many partitions each topic has, by its name without the prefix. Raises KafkaError or BadInput."""
    names = {settings.prefix + name: name for name in [*Topic, SNAPSHOTS]}
    while True:
        # Asking for a topic by name would let a broker create it with its own defaults.
        found = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
        if missing := [name for name in names if name not in found]:
            replicas = kafka.replicas or min(3, len((await admin.describe_cluster())["brokers"]))
            configs = {name: _config(names[name], settings, replicas) for name in missing}
            wanted = [NewTopic(name, kafka.partitions, replicas, topic_configs=configs[name]) for name in missing]
            for name, code, *told in (await admin.create_topics(wanted)).topic_errors:
                _check(name, errors.for_code(code), told[0] if told else None)
        elif all(found[name] for name in names):
            return {short: len(found[name]) for name, short in names.items()}
        await asyncio.sleep(0.05)


def _config(topic: str, settings: Settings, replicas: int) -> dict[str, str]:
    # By the broker's clock: a feed that stamps a record with an old event time must not have it expire unread.
    config = {"min.insync.replicas": str(2 if replicas >= 3 else 1), "message.timestamp.type": "LogAppendTime"}
    if topic == SNAPSHOTS:
        return config | {"cleanup.policy": "compact", "segment.ms": str(_HOUR_MS)}
    retention_ms = int(settings.retention_hours * _HOUR_MS)
    # Kafka drops whole segments, so they must be short beside the retention.
    segment_ms = min(max(retention_ms // 7, 60_000), 7 * 24 * _HOUR_MS)
    return config | {"cleanup.policy": "delete", "retention.ms": str(retention_ms), "segment.ms": str(segment_ms)}


def _check(topic: str, outcome: type[errors.BrokerResponseError], told: str | None) -> None:
    if outcome.retriable:
        raise outcome(topic)
    if outcome not in (errors.NoError, errors.TopicAlreadyExistsError):
        raise BadInput(f"Kafka would not create the topic {topic}: {told or outcome.message}")
