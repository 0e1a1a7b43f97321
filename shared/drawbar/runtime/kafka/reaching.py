"""Finding a broker that answers. aiokafka tries them in turn, so one that hangs would use up all the time there is."""

import asyncio
from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError

from drawbar.runtime.kafka.settings import REQUEST_S, KafkaSettings

FAILURES = (KafkaError, OSError)


async def way_in(kafka: KafkaSettings) -> dict[str, Any]:
    """The option that has a client start from a broker which answers. Raises one of FAILURES."""
    addresses = kafka.brokers
    return {"bootstrap_servers": [await _first_to_answer(kafka, REQUEST_S)] if len(addresses) > 1 else addresses}


async def cause(kafka: KafkaSettings, error: Exception) -> str:
    """aiokafka only logs why it could not connect, so this tries once more to learn it."""
    if isinstance(error, KafkaConnectionError | TimeoutError):
        try:
            await _first_to_answer(kafka, 2)
        except FAILURES as found:
            error = found
    # A broker that wants a password takes the connection, and closes it at the first request.
    if isinstance(error, KafkaConnectionError) and ("closed" in str(error) or "bootstrap" in str(error)):
        hint = f"does it expect {kafka.protocol} (DRAWBAR_KAFKA_PROTOCOL)?"
        return f"Kafka at {kafka.bootstrap}: it closed the connection; {hint}"
    return f"Kafka at {kafka.bootstrap}: {str(error) or 'no answer in time'}"


async def _first_to_answer(kafka: KafkaSettings, within_s: float) -> str:
    async def answering(address: str) -> str:
        ((host, port, _),) = collect_hosts(address)
        (await create_conn(host, port, request_timeout_ms=int(within_s * 1000), **kafka.security)).close()
        return address

    tries, failures = [asyncio.create_task(answering(address)) for address in kafka.brokers], []
    try:
        for ended in asyncio.as_completed(tries):
            try:
                return await ended
            except FAILURES as failure:
                failures.append(failure)
        # A broker that refuses the password says more than one that is down.
        raise max(failures, key=lambda failure: isinstance(failure, KafkaError))
    finally:
        for task in tries:
            task.cancel()
            task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
