"""Over how many partitions each topic's regions are spread. That must not change: their state would stay behind."""

from collections.abc import Mapping
from typing import Any

from drawbar.problems import BadInput
from drawbar.runtime.kafka.settings import KafkaSettings


def homes_of(partitions: Mapping[str, int], kafka: KafkaSettings) -> dict[str, int]:
    """Raises BadInput."""
    told = kafka.home_counts
    for topic, count in told.items():
        if count > partitions.get(topic, 0):
            has = f"has only {partitions[topic]} partitions" if topic in partitions else "is no topic of Drawbar's"
            raise BadInput(f"DRAWBAR_KAFKA_HOMES: {topic} {has}.")
    return dict(partitions) | told


def grown(had: Mapping[str, int], has: Mapping[str, int], kafka: KafkaSettings) -> BadInput | None:
    """Why the process must stop, if a topic has more partitions than it had."""
    more = {topic: count for topic, count in had.items() if has.get(topic, 0) > count}
    if not more:
        return None
    changes = "; ".join(f"{topic} had {count} partitions and now has {has[topic]}" for topic, count in more.items())
    value = ",".join(f"{topic.removeprefix('drawbar.')}={n}" for topic, n in (more | kafka.home_counts).items())
    return BadInput(
        f"{changes}, which would part regions from their state. Nothing is lost. To keep each region where it is, "
        f"set DRAWBAR_KAFKA_HOMES={value} for every worker and gateway, and start them again."
    )


async def compare_with_store(redis: Any, prefix: str, homes: Mapping[str, int], kafka: KafkaSettings) -> None:
    """Raises BadInput."""
    key = f"{prefix}drawbar:homes"
    had = {topic.decode(): int(count) for topic, count in (await redis.hgetall(key)).items()}
    if refusal := grown(had, homes, kafka):
        raise refusal
    if had != homes:
        await redis.hset(key, mapping={str(topic): count for topic, count in homes.items()})
