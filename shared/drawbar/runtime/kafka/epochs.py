"""Leader epochs, by which a reader learns that Kafka has lost the end of a partition and reused its offsets.

Each new leader, and each restart of a lone broker, begins an epoch. Kafka says where an epoch ended. If that is before
a record which was read in it, the records between are gone. aiokafka has neither half of this (KIP-320).
"""

import struct
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.types import Array, Int16, Int32, Int64, Schema, String

# A batch begins with its first offset, the length of the rest, and its epoch.
_BATCH = struct.Struct(">qii")
_BEFORE_THE_REST = 12
_NAME = String("utf-8")


class EpochConsumer(AIOKafkaConsumer):  # type: ignore[misc]
    """Notes the epochs in what it fetches."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._epoch_starts: defaultdict[tuple[str, int], dict[int, int]] = defaultdict(dict)
        send = self._client.send

        async def noting(node: int, request: Any, **named: Any) -> Any:
            response = await send(node, request, **named)
            for topic, partitions in response.topics if isinstance(request, FetchRequest) else ():
                for partition, *_, batches in partitions:
                    if batches:
                        _note(self._epoch_starts[topic, partition], batches)
            return response

        self._client.send = noting

    def epoch_of(self, record: ConsumerRecord) -> int | None:
        """None from a broker that keeps no epochs."""
        starts = self._epoch_starts[record.topic, record.partition]
        return max((epoch for epoch, start in starts.items() if start <= record.offset), default=None)


def _note(starts: dict[int, int], batches: bytes) -> None:
    at, last = 0, -1
    while at + _BATCH.size <= len(batches):
        offset, length, epoch = _BATCH.unpack_from(batches, at)
        if epoch > last:
            starts[epoch], last = min(offset, starts.get(epoch, offset)), epoch
        at += _BEFORE_THE_REST + max(length, 1)


class _Ends(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 23, 3
    _END = Array(("error_code", Int16), ("partition", Int32), ("epoch", Int32), ("end", Int64))
    SCHEMA = Schema(("throttle_time_ms", Int32), ("topics", Array(("topic", _NAME), ("partitions", _END))))


class _Asked(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = 23, 3, _Ends
    _EPOCH = Array(("partition", Int32), ("present_epoch", Int32), ("epoch", Int32))
    SCHEMA = Schema(("replica_id", Int32), ("topics", Array(("topic", _NAME), ("partitions", _EPOCH))))


class _OffsetForLeaderEpoch(Request[_Asked]):  # type: ignore[misc]
    API_KEY = 23

    def __init__(self, epochs: Mapping[TopicPartition, int]) -> None:
        self._topics = defaultdict(list)
        for place, epoch in epochs.items():
            self._topics[place.topic].append((place.partition, -1, epoch))

    def build(self, _: object) -> _Asked:
        return _Asked(-1, list(self._topics.items()))


async def cut_back(
    asker: AIOKafkaConsumer, read: Mapping[TopicPartition, tuple[int, int]]
) -> dict[TopicPartition, tuple[int, int]]:
    """Given the next offset and the last epoch read, the same for where Kafka's log has parted from that, if it has.

    The asker must know the partitions' leaders. Raises KafkaError.
    """
    ends = await _ends(asker, {place: epoch for place, (_, epoch) in read.items()})
    short = {place: end for place, end in ends.items() if end[0] < read[place][0]}
    # A log that is short with no later epoch was not cut: its topic was made anew.
    return {place: short[place] for place in await _ends(asker, {place: read[place][1] + 1 for place in short})}


async def _ends(asker: AIOKafkaConsumer, epochs: Mapping[TopicPartition, int]) -> dict[TopicPartition, tuple[int, int]]:
    """Where each epoch ended, and the last up to it that the leader has. One that it has not reached is left out."""
    client, ends = asker._client, {}
    by_leader: defaultdict[int, dict[TopicPartition, int]] = defaultdict(dict)
    for place, epoch in epochs.items():
        by_leader[client.cluster.leader_for_partition(place)][place] = epoch
    for leader, own in by_leader.items():
        try:
            response = await client.send(leader, _OffsetForLeaderEpoch(own))
        except (errors.IncompatibleBrokerVersion, NotImplementedError):
            continue  # Some services that speak Kafka's protocol lack this request.
        for topic, partitions in response.topics:
            for code, partition, epoch, end in partitions:
                if code:
                    raise errors.for_code(code)(topic)
                if end >= 0:
                    ends[TopicPartition(topic, partition)] = end, epoch
    return ends
