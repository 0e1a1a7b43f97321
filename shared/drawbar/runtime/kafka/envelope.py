"""What a record carries besides its message, and which partition is a region's home."""

from functools import lru_cache
from urllib.parse import quote

import orjson
from aiokafka import ConsumerRecord
from aiokafka.partitioner import murmur2

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Record

Headers = list[tuple[str, bytes]]

HEADERS = {
    "ce_specversion": "`1.0`",
    "ce_id": "The message's `id`.",
    "ce_source": "`/drawbar/regions/` and the region's id, percent-encoded.",
    "ce_type": "The message's `type`.",
    "content-type": "`application/json`",
}


def headers(key: bytes, kind: str, identity: str) -> Headers:
    """CloudEvents, in binary mode. Input that cannot be used has no type, and is no CloudEvent."""
    if not kind:
        return []
    return [
        ("ce_specversion", b"1.0"),
        ("ce_id", identity.encode()),
        _source(key),
        ("ce_type", kind.encode()),
        ("content-type", b"application/json"),
    ]


@lru_cache(4096)
def home(key: bytes, partitions: int) -> int:
    """The partition that Java's default partitioner gives a key."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


def opened(topic: Topic, record: ConsumerRecord, partitions: int) -> Record:
    """The record as the runtime sees it. A stray, one that is not at home under its region's key, is given no key."""
    key, data = record.key, record.value or b""
    if key and (
        len(key) > _LONGEST_KEY
        or home(key, partitions) != record.partition
        or (_source(key) not in record.headers and _names_another(key, data))
    ):
        key = None
    return Record(topic, record.partition, record.offset, key or None, data)


# A region's id has up to 200 characters.
_LONGEST_KEY = 800


@lru_cache(4096)
def _source(key: bytes) -> tuple[str, bytes]:
    return "ce_source", f"/drawbar/regions/{quote(key, safe='')}".encode()


def _names_another(key: bytes, data: bytes) -> bool:
    """An outside producer may key its records by train, say."""
    try:
        return str(orjson.loads(data)["region"]).encode() != key
    except (orjson.JSONDecodeError, KeyError, TypeError):
        return False
