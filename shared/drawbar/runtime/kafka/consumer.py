"""One service on Kafka: a Faust agent that hands each fetch to its partitions' shards."""

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial
from typing import Any

import structlog

from drawbar.runtime.bus import BusAway, Position
from drawbar.runtime.health import Health
from drawbar.runtime.jobs import Jobs
from drawbar.runtime.kafka.bus import FAILURES, LOOK_EVERY_S, connect
from drawbar.runtime.kafka.driver import App, Fetched
from drawbar.runtime.kafka.presence import WorkerPresence
from drawbar.runtime.kafka.settings import REQUEST_S
from drawbar.runtime.kafka.shard import Counters, Shard, ShardContext
from drawbar.runtime.pace import Pace
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import AWAY, open_redis
from drawbar.service import Service

# Redis holds the position, so the group's offset is in no hurry.
_ACKNOWLEDGE_EVERY_S = 0.2
_CHECK_TOPICS_EVERY_S = 60


class Member:
    """This process, as a member of its service's consumer group."""

    def __init__(self, commons: ShardContext) -> None:
        context = commons  # The argument has its released name.
        self._context = context
        self._shards = [Shard(context, partition) for partition in range(context.partitions)]
        bus, service = context.bus, context.service.name
        self._presence = WorkerPresence(
            context.redis, bus.group(service), partial(bus.members, service), partial(bus.expel, service)
        )
        self.name = self._presence.name
        self._app: App | None = None
        self._joined = False
        self._pace = Pace(context.bus.settings.batch_size)
        self._fault: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._log = structlog.get_logger()

    async def run(self, stop: asyncio.Event) -> None:
        duties = [self._consume(), self._acknowledge(), self._watch(), self._watch_tails(), self._watch_topics()]
        duties += [shard.run() for shard in self._shards]
        tasks: list[asyncio.Future[Any]] = [self._fault, *map(asyncio.ensure_future, [stop.wait(), *duties])]
        attending = asyncio.ensure_future(self._presence.keep())
        try:
            done, _ = await asyncio.wait([*tasks, attending], return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            self._joined, working = False, self._working()
            with suppress(*FAILURES):
                async with asyncio.timeout(2.5):
                    await asyncio.gather(*(shard.finish() for shard in self._shards))
                    await self._commit_offsets(working)
        finally:
            for task in tasks:
                task.cancel()
            if self._app:
                await self._app.leave()
            attending.cancel()  # Last, or the others would take this for a kill.

    async def _consume(self) -> None:
        context = self._context
        settings, topic, group = context.bus.settings, context.service.reads, context.bus.group(context.service.name)
        while True:
            await retry_while_away("Kafka", lambda: context.bus.ends([topic]), (BusAway,), context.health)
            app = self._app = App(context.bus.kafka, group, settings.prefix + topic, settings.batch_size, self)
            app.on_partitions_assigned.connect(self._assigned)
            cause = await app.serve()
            self._log.warning("the consumer stopped; starting another", cause=repr(cause))
            self._joined, self._app = False, None
            self._assign(set())
            await app.leave()
            await asyncio.sleep(1)

    def polled(self) -> None:
        self._context.health.beat()

    def positions(self) -> dict[int, int]:
        return {shard.partition: shard.position for shard in self._working()}

    async def take(self, fetch: dict[int, Fetched]) -> None:
        began = time.monotonic()
        try:
            answered = await asyncio.gather(*(self._shards[number].take(each) for number, each in fetch.items()))
        except Exception as fault:
            if not self._fault.done():
                self._fault.set_exception(fault)
        else:
            read = sum(len(each.records) for each in fetch.values())
            await self._pace.keep(began, read, any(answered), commits=len(fetch))

    async def _assigned(self, *told: Any, **_: Any) -> None:
        partitions = {place.partition for place in told[1]}
        self._log.info("partitions assigned", partitions=sorted(partitions))
        self._joined = True
        self._assign(partitions)

    def _assign(self, partitions: set[int]) -> None:
        # A shard that stays keeps its state in memory, and its solver's job.
        for shard in self._shards:
            shard.assigned = shard.partition in partitions
            shard.wake()

    async def _acknowledge(self) -> None:
        progress = self._context.progress
        while True:
            await progress.wait()
            progress.clear()
            try:
                await self._commit_offsets(self._working())
            except FAILURES as error:
                self._log.debug("offsets not committed", cause=repr(error))
                progress.set()
                await asyncio.sleep(0.5)
            await asyncio.sleep(_ACKNOWLEDGE_EVERY_S)

    def _working(self) -> list[Shard]:
        return [shard for shard in self._shards if shard.assigned and shard.loaded]

    async def _commit_offsets(self, shards: list[Shard]) -> None:
        offsets = {shard.partition: shard.published for shard in shards if shard.published > shard.acknowledged}
        if offsets and self._app:
            async with asyncio.timeout(REQUEST_S):
                await self._app.acknowledge(offsets, {shard.partition: shard.published_epoch for shard in shards})
            for partition, offset in offsets.items():
                # Kafka may have lost the partition's end meanwhile.
                if offset <= self._shards[partition].published:
                    self._shards[partition].acknowledged = offset

    async def _watch(self) -> None:
        """Keeps the lag and the readiness. The consumer retries in silence, so it is this that misses a broker."""
        context, health = self._context, self._context.health
        topic, shown = context.service.reads, set[str]()
        while True:
            ends = await retry_while_away("Kafka", lambda: context.bus.ends([topic]), (BusAway,), health)
            own = {str(shard.partition): shard for shard in self._shards if shard.assigned}
            for partition in shown - own.keys():
                health.lag.remove(health.service, partition)
            for partition, shard in own.items():
                health.lag.labels(health.service, partition).set(max(0, ends[topic, shard.partition] - shard.position))
            shown = set(own)
            health.started = self._joined and all(shard.ready for shard in own.values())
            await asyncio.sleep(1 if health.started else 0.2)

    async def _watch_tails(self) -> None:
        """A partition that has been cut back gives its shard no record until it has grown past the old end."""
        bus, topic = self._context.bus, self._context.service.reads
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            read = Position()
            for shard in self._working():
                read[topic, shard.partition] = shard.position
                if shard.epoch is not None:
                    read.epochs[topic, shard.partition] = shard.epoch
            with suppress(BusAway):
                ends = await bus.ends([topic])
                for _, partition in {*await bus.cut_back(read), *(at for at in read if read[at] > ends[at])}:
                    self._shards[partition].reload("Kafka no longer has all that was read")

    async def _watch_topics(self) -> None:
        context, said = self._context, dict[str, list[str]]()
        while True:
            risks = await retry_while_away("Kafka", context.bus.risks, (BusAway,))
            for risk, topics in risks.items():
                if said.get(risk) != topics:
                    self._log.warning("topics could lose messages", cause=risk, topics=topics)
            context.counters.topics_at_risk.set(len({topic for topics in risks.values() for topic in topics}))
            said = risks
            await asyncio.sleep(_CHECK_TOPICS_EVERY_S)


async def consume(service: Service, settings: Settings, health: Health, stop: asyncio.Event) -> None:
    """Runs one worker of the service until `stop` is set."""
    if settings.log_level != "debug":
        for library in "faust", "mode", App.__module__:  # They warn of their own timers and sensors.
            logging.getLogger(library).setLevel(logging.ERROR)
    bus, redis = await connect(settings), open_redis(settings)
    jobs = Jobs(service, bus.publish, health, settings.solvers)
    try:
        partitions = (await retry_while_away("Kafka", bus.partitions, (BusAway,), health))[service.reads]
        await retry_while_away("Redis", lambda: bus.check_homes(redis), AWAY, health)
        context = ShardContext(service, partitions, bus, redis, health, jobs, Counters(health), asyncio.Event())
        await Member(context).run(stop)
    finally:
        await jobs.close()
        await bus.close()
        await redis.aclose()
