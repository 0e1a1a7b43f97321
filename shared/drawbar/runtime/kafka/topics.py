"""Creates the topics that are missing. One that exists is its operator's: it is checked, and left as it is."""

import asyncio
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from drawbar.messages.base import Topic
from drawbar.problems import BadInput
from drawbar.runtime.bus import BusAway
from drawbar.runtime.kafka.settings import KafkaSettings
from drawbar.runtime.settings import Settings

SNAPSHOTS = "drawbar.snapshots"
_HOUR_MS = 3_600_000
_COPIES = 3
_CHECKED = ("cleanup.policy", "min.insync.replicas", "unclean.leader.election.enable")


async def ensure_topics(admin: AIOKafkaAdminClient, settings: Settings, kafka: KafkaSettings) -> dict[str, int]:
    """How many partitions each topic has, by its name without the prefix. Raises KafkaError or BadInput."""
    names = _names(settings)
    while True:
        # Asking for a topic by name would let a broker create it with its own defaults.
        found = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
        if missing := [name for name in names if name not in found]:
            replicas = kafka.replicas or await _copies(admin, kafka)
            configs = {name: _config(names[name], settings, replicas) for name in missing}
            wanted = [NewTopic(name, kafka.partitions, replicas, topic_configs=configs[name]) for name in missing]
            for name, code, *told in (await admin.create_topics(wanted)).topic_errors:
                if errors.for_code(code) is errors.InvalidReplicationFactorError and not kafka.replicas:
                    raise BusAway(
                        f"too few brokers are up to create {name} with {replicas} copies. "
                        "If there are no more, set DRAWBAR_KAFKA_REPLICAS"
                    )
                _check(name, errors.for_code(code), told[0] if told else None)
        elif all(found[name] for name in names):
            _refuse_compacted(await _configs(admin, ConfigResourceType.TOPIC, list(names), _CHECKED), settings)
            return {short: len(found[name]) for name, short in names.items()}
        await asyncio.sleep(0.05)


async def risks(admin: AIOKafkaAdminClient, settings: Settings, kafka: KafkaSettings) -> dict[str, list[str]]:
    """Each way in which topics could lose what Kafka has confirmed, with those topics. Raises KafkaError, BadInput."""
    names, wanted = _names(settings), kafka.replicas or await _copies(admin, kafka)
    configs = await _configs(admin, ConfigResourceType.TOPIC, list(names), _CHECKED)
    _refuse_compacted(configs, settings)
    found: dict[str, list[str]] = {}
    for topic in await admin.describe_topics():
        if (name := topic["topic"]) in names and topic["partitions"]:
            for risk in _risks(names[name], topic["partitions"], configs.get(name), wanted):
                found.setdefault(risk, []).append(name)
    return found


def _risks(topic: str, partitions: list[Any], config: dict[str, str] | None, wanted: int) -> list[str]:
    copies, in_sync = (min(len(partition[kind]) for partition in partitions) for kind in ("replicas", "isr"))
    given = config or {}
    confirming = int(given.get("min.insync.replicas", copies))
    checks = {
        f"there are {copies} copies, not {wanted}": copies < wanted,
        "min.insync.replicas is 1, so one broker alone may confirm a write": copies >= _COPIES and confirming < 2,
        f"fewer copies are in sync than the {confirming} that must confirm a write": in_sync < min(confirming, copies),
        "unclean.leader.election.enable is true": copies > 1 and given.get("unclean.leader.election.enable") == "true",
        "cleanup.policy is not compact alone, so an idle region's snapshot expires": topic == SNAPSHOTS
        and given.get("cleanup.policy", "compact") != "compact",
        "the settings cannot be checked without the right DescribeConfigs": config is None,
    }
    return [risk for risk, found in checks.items() if found]


def _refuse_compacted(configs: dict[str, dict[str, str]], settings: Settings) -> None:
    for name, config in configs.items():
        if "compact" in config.get("cleanup.policy", "") and name != settings.prefix + SNAPSHOTS:
            raise BadInput(
                f"The topic {name} is compacted, so Kafka would keep only each region's last message. "
                "Set its cleanup.policy to delete."
            )


def _names(settings: Settings) -> dict[str, str]:
    return {settings.prefix + name: name for name in [*Topic, SNAPSHOTS]}


async def _copies(admin: AIOKafkaAdminClient, kafka: KafkaSettings) -> int:
    """Kafka lists only the brokers that are up. The copies of its own offsets say how many there are meant to be."""
    up, own = (await admin.describe_cluster())["brokers"], "offsets.topic.replication.factor"
    configs = await _configs(admin, ConfigResourceType.BROKER, [str(broker["node_id"]) for broker in up[:1]], (own,))
    meant = int(next(iter(configs.values()), {}).get(own, len(kafka.brokers)))
    return min(_COPIES, max(len(up), meant))


async def _configs(
    admin: AIOKafkaAdminClient, kind: ConfigResourceType, names: list[str], keys: tuple[str, ...]
) -> dict[str, dict[str, str]]:
    """What Kafka will not describe is left out."""
    answers = await admin.describe_configs([ConfigResource(kind, name, dict.fromkeys(keys)) for name in names])
    return {
        name: {key: value for key, value, *_ in entries if value is not None}
        for answer in answers
        for code, _, _, name, entries in answer.resources
        if not code
    }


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
