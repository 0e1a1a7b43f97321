"""A Kafka topic of the railway's own reports, passed on to a gateway, which translates them."""

import asyncio
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import orjson
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from drawbar.messages import wire
from drawbar.problems import BadInput
from drawbar.runtime.kafka.settings import REQUEST_S, KafkaSettings

_BATCH = 500
_KEPT_CHARACTERS = 100_000


async def pass_on(
    kafka: KafkaSettings, topic: str, group: str, from_start: bool, send: Callable[[list[bytes]], None], once: bool
) -> None:
    """An offset is committed once `send` has returned. What is read again after a crash has the same ids."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    options = kafka.reading() | {"auto_offset_reset": "earliest" if from_start else "latest", "group_id": group}
    consumer = AIOKafkaConsumer(**options)
    try:
        try:
            async with asyncio.timeout(2 * REQUEST_S):
                await consumer.start()
                if topic not in await consumer.topics():
                    raise BadInput(f"Kafka at {kafka.bootstrap} has no topic {topic}, or does not let it be read.")
        except (KafkaError, OSError) as error:
            raise BadInput(f"Kafka at {kafka.bootstrap} cannot be reached: {error or 'no answer in time'}") from None
        consumer.subscribe([topic])
        await _follow(consumer, send, once)
    except KafkaError as error:
        raise BadInput(f"Kafka at {kafka.bootstrap}, topic {topic}: {error}") from None
    finally:
        with suppress(TimeoutError):
            await asyncio.wait_for(consumer.stop(), 5)


async def _follow(consumer: Any, send: Callable[[list[bytes]], None], once: bool) -> None:
    committed: dict[Any, int] = {}
    while True:
        fetched = await consumer.getmany(timeout_ms=1000, max_records=_BATCH)
        # Partitions have no common order, and the times at which their records were written come nearest to one.
        records = sorted((record for own in fetched.values() for record in own), key=lambda record: record.timestamp)
        if reports := [report for record in records if record.value for report in _reports(record.value)]:
            await _in_background(send, reports)
        with suppress(KafkaError):  # The group has moved on meanwhile, and the next reader sends them again.
            reached = {place: await consumer.position(place) for place in consumer.assignment()}
            if reached != committed:
                await consumer.commit(reached)
                committed = reached
            if once and reached and not records:
                ends = await consumer.end_offsets(list(reached))
                if all(reached[place] >= end for place, end in ends.items()):
                    return


async def _in_background(send: Callable[[list[bytes]], None], reports: list[bytes]) -> None:
    """The consumer's heartbeats go on while a gateway is waited for. That wait must not hold up a stop."""
    done: Future[None] = Future()

    def work() -> None:
        try:
            send(reports)
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    done.set_running_or_notify_cancel()
    threading.Thread(target=work, daemon=True).start()
    await asyncio.wrap_future(done)


def _reports(value: bytes) -> Sequence[bytes]:
    """A record holds one report or an array of them. Anything else goes on as text, to be rejected."""
    with suppress(orjson.JSONDecodeError, orjson.JSONEncodeError):
        whole = orjson.loads(value)
        reports = [orjson.dumps(each) for each in (whole if isinstance(whole, list) else [whole])]
        if all(len(report) < wire.MOST_BYTES // 2 for report in reports):
            return reports
    return [orjson.dumps(value.decode(errors="replace")[:_KEPT_CHARACTERS])]
