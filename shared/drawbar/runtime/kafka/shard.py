"""One partition of one service on Kafka: where to read it from, its snapshots, and its rebuild."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import orjson
import structlog
from prometheus_client import Counter, Gauge
from redis.asyncio import Redis

from drawbar.problems import BadInput
from drawbar.runtime.bus import BusAway, Position
from drawbar.runtime.health import Health
from drawbar.runtime.jobs import Jobs
from drawbar.runtime.kafka import envelope, homes
from drawbar.runtime.kafka.bus import KafkaBus
from drawbar.runtime.kafka.driver import Fetched
from drawbar.runtime.kafka.snapshots import Shelf, age
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.step import Outgoing
from drawbar.runtime.store import AWAY, Fenced, Snapshot, Store, partition_key
from drawbar.runtime.worker import Worker
from drawbar.service import Service

Answer = TypeVar("Answer")
_ROUND_S = 1.0


class Counters:
    def __init__(self, health: Health) -> None:
        def counter(name: str, about: str) -> Counter:
            return Counter(name, about, ["service"], registry=health.registry).labels(health.service)

        self.snapshots = counter("drawbar_snapshots", "Snapshots of a partition written to Kafka.")
        self.rebuilds = counter("drawbar_rebuilds", "Partitions whose state Redis had lost.")
        self.expired = counter("drawbar_expired_messages", "Messages that expired before they were read.")
        self.lost = counter("drawbar_lost_messages", "Messages that Kafka lost after they were read.")
        self.topics_at_risk = Gauge(
            "drawbar_topics_at_risk", "Topics that could lose messages.", ["service"], registry=health.registry
        ).labels(health.service)


@dataclass(slots=True)
class ShardContext:
    """What the shards of one process share."""

    service: Service
    partitions: int
    bus: KafkaBus
    redis: Redis
    health: Health
    jobs: Jobs
    counters: Counters
    progress: asyncio.Event
    """Set when there is something new to acknowledge."""


class Shard:
    def __init__(self, commons: ShardContext, partition: int) -> None:
        context = commons  # The argument has its released name.
        self.partition, self._context = partition, context
        self.assigned = self.loaded = False
        self.published = 0
        """All that there was to say about the records before this offset is on the bus."""
        self.published_epoch: int | None = None
        self.acknowledged = 0
        self._homes = context.partitions
        service, prefix = context.service, context.bus.settings.prefix
        self._store = Store(context.redis, service.name, partition, prefix, context.health)
        self.worker = Worker(service, self._store, self._publish, context.health, context.jobs)
        self._shelf = Shelf(context.bus, service.name, partition)
        self._shelved_key = f"{partition_key(prefix, service.name, partition)}:snapshot"
        self._shelved: dict[str, Any] = {}
        self._busy, self._woken = asyncio.Lock(), asyncio.Event()
        self._log = structlog.get_logger(partition=partition)

    @property
    def position(self) -> int:
        return self.worker.position or 0

    @property
    def epoch(self) -> int | None:
        """The leader epoch of the last record read, where that is known."""
        return _epoch(self.worker.note)

    @property
    def ready(self) -> bool:
        return self.loaded and self.position >= self.worker.quiet_until

    def wake(self) -> None:
        self._woken.set()

    def reload(self, cause: str) -> None:
        self._log.warning("loading the state again", cause=cause)
        self.loaded = False
        self.wake()

    async def run(self) -> None:
        """A round each second, so that a lost Redis is noticed even where no event comes."""
        while True:
            self._woken.clear()
            try:
                async with self._busy:
                    snapshot = await self._round()
                if snapshot:
                    await self._shelve(snapshot)  # The partition's events need not wait for this.
            except Fenced as fenced:
                self.reload(str(fenced))
            with suppress(TimeoutError):
                async with asyncio.timeout(_ROUND_S if self.assigned else None):
                    await self._woken.wait()

    async def take(self, fetched: Fetched) -> bool:
        """Whether the service said anything. What is not taken is read again, from `position`."""
        if not self.loaded:
            return False
        async with self._busy:
            if not (self.loaded and self.assigned) or fetched.start > self.position:
                return False
            context, rebuilding = self._context, not self.ready
            topic = context.service.reads
            try:
                if fetched.epoch != self.epoch and await self._mind_the_tail():
                    return False
                if fetched.records[0].offset > self.position:
                    await self._mind_the_gap()
                if fetched.epoch != self.epoch and fetched.records[-1].offset >= self.position:
                    self._note(epoch=fetched.epoch)
                records = [envelope.opened(topic, each, self._homes) for each in fetched.records]
                said = await self.worker.process(records)
            except Fenced as fenced:
                self.reload(str(fenced))
                return False
            self._done_so_far()
            if rebuilding and self.ready:
                self._log.info("the state is rebuilt", position=self.position)
            return bool(said)

    async def finish(self) -> None:
        """Returns once the batch in hand is done. No other is taken."""
        self.assigned = False
        async with self._busy:
            self.worker.release()

    async def _round(self) -> Snapshot | None:
        """Gives a snapshot when one is due."""
        if not self.assigned:
            self.loaded = False
            self.worker.release()
        elif not self.loaded:
            await self._load()
        elif (stored := await self._store.position()) != self.worker.position:
            self.reload(f"the stored position is {stored}, not {self.worker.position}")
        elif self.position > self._shelved.get("position", 0) and (
            time.time() - self._shelved["at"] >= self._context.bus.kafka.snapshot_s
        ):
            return await self.worker.snapshot()
        return None

    def _note(self, **fields: int | None) -> None:
        self.worker.note = orjson.dumps(orjson.loads(self.worker.note or "{}") | fields).decode()

    def _done_so_far(self) -> None:
        if self.position >= self.published:
            self.published, self.published_epoch = self.position, self.epoch
        self._context.progress.set()

    async def _load(self) -> None:
        context, worker, topic = self._context, self.worker, self._context.service.reads
        began = time.monotonic()
        # Asked first: while Redis has lost nothing, its position is then never the lower of the two.
        acknowledged = await self._kafka(lambda: context.bus.acknowledged(context.service.name, topic))
        place = topic, self.partition
        self.acknowledged, _ = await self._kept(acknowledged[place], acknowledged.epochs.get(place))
        self.published, self.published_epoch = await self._kept(self.published, self.published_epoch)
        worker.quiet_until = max(self.published, self.acknowledged)
        await worker.load()
        self._shelved = orjson.loads(await self._redis(lambda: context.redis.get(self._shelved_key)) or b"{}")
        if worker.position is None or worker.position < worker.quiet_until:
            await self._restore()
        await self._mind_the_tail()
        if self.position > (await self._kafka(lambda: context.bus.ends([topic])))[topic, self.partition]:
            raise BadInput(
                f"Redis holds the {context.service.name} state up to offset {self.position} of {topic} partition "
                f"{self.partition}, which is past its end. The topic was made anew, or this Redis belongs to another "
                "Kafka. Use an empty Redis database, or another DRAWBAR_PREFIX."
            )
        self._homes = (await context.bus.homes())[topic]
        had = orjson.loads(worker.note or "{}").get("partitions", self._homes)
        if had != self._homes:
            raise homes.grown({topic: had}, {topic: self._homes}, context.bus.kafka) or BadInput(
                f"The regions of {topic} were spread over {had} partitions and would now be over {self._homes}, which "
                "parts them from their state. Check DRAWBAR_KAFKA_HOMES, or start anew under another DRAWBAR_PREFIX."
            )
        self._note(partitions=self._homes)
        await self._mind_the_gap()
        self._shelved.setdefault("at", time.time())
        await self._note_shelved()
        self.loaded = True
        self._done_so_far()
        self._log.info("the state is loaded", regions=len(worker.steps), took_s=round(time.monotonic() - began, 2))

    async def _restore(self) -> None:
        """Takes up the latest snapshot, if it is ahead of Redis. The log does the rest, announcing nothing."""
        worker, stored = self.worker, self.worker.position
        if kept := await self._kafka(self._shelf.latest):
            position, note = kept.snapshot.position or 0, kept.snapshot.note
            self._shelved = {"slot": kept.slot, "position": position}
            worker.quiet_until = max(worker.quiet_until, (await self._kept(position, _epoch(note)))[0])
            if age(note, position) > age(worker.note, stored):
                regions: dict[str, dict[str, bytes | None]] = {
                    region: dict.fromkeys(await self._store.region(region)) for region in list(worker.steps)
                }
                for region, state in kept.snapshot.regions.items():
                    regions.setdefault(region, {}).update(state)
                await self._store.commit(stored, position, regions, [], note)
                await worker.load()
        if worker.quiet_until:
            self._context.counters.rebuilds.inc()
            self._log.warning(
                "Redis has lost state; rebuilding it from Kafka", stored=stored, at=self.position, to=worker.quiet_until
            )

    async def _shelve(self, snapshot: Snapshot) -> None:
        slot = 1 - self._shelved.get("slot", 1)
        await self._kafka(lambda: self._shelf.put(slot, snapshot))
        self._shelved = {"slot": slot, "position": snapshot.position, "at": time.time()}
        await self._note_shelved()
        self._context.counters.snapshots.inc()

    async def _note_shelved(self) -> None:
        await self._redis(lambda: self._context.redis.set(self._shelved_key, orjson.dumps(self._shelved)))

    async def _mind_the_gap(self) -> None:
        """Offsets are skipped by transactions' markers, which is harmless, and by retention, which is not."""
        topic = self._context.service.reads
        start = (await self._kafka(lambda: self._context.bus.starts([topic])))[topic, self.partition]
        if start > self.position:
            self._context.counters.expired.inc(start - self.position)
            self._log.error(
                "messages expired before they were read; publish this partition's regions again",
                topic=topic.value,
                lost=start - self.position,
            )
            self._note(epoch=None)
            await self.worker.process([], position=start)

    async def _mind_the_tail(self) -> bool:
        """Goes back to the last record that Kafka still has, if it has lost any that were read. Says whether it has."""
        worker, read = self.worker, self.position
        kept, epoch = await self._kept(read, self.epoch)
        if kept == read:
            return False
        self._note(epoch=epoch, losses=age(worker.note, read)[0] + 1)
        await worker.rewind(kept)
        # The log no longer leads to this state, so only a snapshot could bring it back.
        self._shelved |= {"position": -1, "at": 0}
        await self._note_shelved()
        self._context.counters.lost.inc(read - kept)
        self._log.error(
            "Kafka has lost messages; their effects stand, and reading goes on from where it kept them",
            topic=self._context.service.reads.value,
            lost=read - kept,
            offset=kept,
        )
        if self.loaded:
            self.reload("what has been published is to be looked up again")
        return True

    async def _kept(self, offset: int, epoch: int | None) -> tuple[int, int | None]:
        """A place in the log as it was read, moved back to before any records that Kafka has lost since."""
        read = Position({(place := (self._context.service.reads, self.partition)): offset})
        if epoch is not None:
            read.epochs[place] = epoch
        cut = await self._kafka(lambda: self._context.bus.cut_back(read))
        return cut.get(place, offset), cut.epochs.get(place, epoch)

    async def _publish(self, outbox: Sequence[Outgoing]) -> None:
        # A Redis that comes back from an old copy may hold an outbox that went out long ago.
        if self.position > self.worker.quiet_until:
            await self._context.bus.publish(outbox)

    async def _kafka(self, call: Callable[[], Awaitable[Answer]]) -> Answer:
        return await retry_while_away("Kafka", call, (BusAway,), self._context.health)

    async def _redis(self, call: Callable[[], Any]) -> Any:
        return await retry_while_away("Redis", call, AWAY, self._context.health)


def _epoch(note: str) -> int | None:
    epoch: int | None = orjson.loads(note or "{}").get("epoch")
    return epoch
