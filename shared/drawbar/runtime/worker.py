"""One partition of one service, on either bus: at least once, with effects exactly once."""

import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from traceback import format_exc
from typing import Literal

import structlog

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.problems import Unusable
from drawbar.runtime.aside import SetAside, after_reset, opened
from drawbar.runtime.bus import BusAway, Record
from drawbar.runtime.health import Health
from drawbar.runtime.jobs import Jobs
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.step import Outgoing, RegionStep, ResetAsked, addressed
from drawbar.runtime.store import Fenced, Snapshot, Store
from drawbar.service import Changes, Job, Service

Point = Literal["handled", "committed", "published", "cleared"]
Publish = Callable[[Sequence[Outgoing]], Awaitable[None]]
Handled = tuple[list[Outgoing], dict[str, Changes]]
_LONGEST_REGION = 200


class Worker:
    """Call `load`, read from `position`, give each batch to `process`, and acknowledge it once that returns.

    After Fenced, or a call that was cancelled, `load` again and read from the new `position`.
    """

    def __init__(
        self,
        service: Service,
        store: Store,
        publish: Publish | None,
        health: Health,
        jobs: Jobs | None = None,
    ) -> None:
        """`publish` is None where the store is the bus."""
        self.service, self.store = service, store
        self.position: int | None = None
        """The next offset to read. None where the store has nothing of this partition."""
        self.note = ""
        """The bus's own bookkeeping, stored and loaded with the position."""
        self.quiet_until = 0
        """For a rebuild: records before this offset change the state, but announce nothing and start no solver."""
        self.steps: dict[str, RegionStep] = {}
        self.awaited: dict[str, Job] = {}
        """The solver job that each region waits for, if any."""
        self._publish, self._health, self._jobs = publish, health, jobs
        self._regions: dict[bytes | None, str] = {}
        self._nowhere = f"?{store.partition}"
        self._log = structlog.get_logger(partition=store.partition)

    def reached(self, point: Point) -> None:
        """Does nothing. A failure test replaces it, to end the process between two steps."""

    async def load(self) -> None:
        """Takes up the stored state, and publishes what the last worker left in the outbox."""
        self.release()
        self.position, self.note, outbox, regions = await self.store.head()
        for region in regions:
            await self._open(region)
            self._note_job(region)
            self._health.beat()
        await self._empty(outbox)
        self._health.gauges[self.store.partition] = self._gauges
        self._seek_jobs(regions)

    def release(self) -> None:
        """Gives up the partition: forgets its state and cancels its solver jobs."""
        if self._jobs:
            for region in self.steps:
                self._jobs.cancel(region)
        self.steps, self.awaited = {}, {}
        self._health.gauges.pop(self.store.partition, None)

    async def process(self, records: Sequence[Record], position: int | None = None) -> list[Outgoing]:
        """Returns what the service said. Give `position` where records were left off the end. Raises Fenced."""
        began, start = time.perf_counter(), self.position or 0
        if records and records[0].offset < start:
            records = [record for record in records if record.offset >= start]
        if position is None:
            position = records[-1].offset + 1 if records else start
        if position <= start:
            return []
        # 1. Handle the messages against the state in memory.
        regions = [self._regions.get(record.key) or self._region(record) for record in records]
        for region in dict.fromkeys(regions):
            if region not in self.steps:
                await self._open(region)
        outgoing, changes = self._at_once(regions, records) or await self._one_by_one(regions, records)
        self.reached("handled")
        # 2. Store the state, the position and the outgoing messages at once, if no other worker has.
        try:
            await self.store.commit(self.position, position, changes, outgoing, self.note, len(self.awaited))
        except Fenced:
            self._health.fenced.inc()
            raise
        self.position = position
        self.reached("committed")
        # 3. Publish, and clear the outbox once the bus has confirmed.
        await self._empty(outgoing)
        self._seek_jobs(list(self.steps if start < self.quiet_until else changes))
        self._count(len(records), outgoing, time.perf_counter() - began)
        return outgoing

    async def rewind(self, position: int) -> None:
        """Goes back in a log that has lost its end. The state keeps what the lost records did. Raises Fenced."""
        await self.store.commit(self.position, position, {}, [], self.note, len(self.awaited))
        self.position = position

    async def snapshot(self) -> Snapshot:
        """The stored state at `position`. Not to be called during `process`. Raises Fenced."""
        regions = {region: await self.store.region(region) for region in (await self.store.head()).regions}
        if await self.store.position() != self.position:
            raise Fenced("the stored position moved while its state was read")
        return Snapshot(self.position, regions, self.note)

    async def _open(self, region: str) -> None:
        self.steps[region] = opened(self.service, region, await self.store.region(region))

    def _changes(self, region: str) -> Changes:
        self._note_job(region)
        return self.steps[region].changes()

    def _note_job(self, region: str) -> None:
        if self.service.solve and (job := self.steps[region].handler.job()):
            self.awaited[region] = job
        else:
            self.awaited.pop(region, None)

    def _region(self, record: Record) -> str:
        try:
            region = (record.key or b"").decode()
        except UnicodeDecodeError:
            return self._nowhere
        if not 0 < len(region) <= _LONGEST_REGION:
            return self._nowhere
        self._regions[record.key] = region
        return region

    def _answers(self, region: str, record: Record) -> list[Outgoing]:
        step = self.steps[region]
        if region == self._nowhere:
            outgoing = self._readdressed(step, record)
        elif messages := step.take(record.data):
            outgoing = [each for message in messages for each in _within_limit(step, message, record)]
        else:
            return []
        return outgoing if record.offset >= self.quiet_until else []

    def _readdressed(self, step: RegionStep, record: Record) -> list[Outgoing]:
        """A record with no usable key is sent again under its own region."""
        if not self.service.rejects:
            return []
        try:
            message = wire.decode(record.data)
            if message.region == self._nowhere:
                raise Unusable(f"{message.region} is not a region")
        except Unusable as unusable:
            return addressed(step.reject(record.data, str(unusable))[0])
        return [Outgoing(record.topic, message.region, record.data, message.type, message.id)]

    def _at_once(self, regions: list[str], records: Sequence[Record]) -> Handled | None:
        try:
            # A region at a time, which keeps its state in the processor's cache.
            in_turn = sorted(range(len(records)), key=regions.__getitem__)
            answers = {place: said for place in in_turn if (said := self._answers(regions[place], records[place]))}
            outgoing = [said for place in sorted(answers) for said in answers[place]]
            return outgoing, {each: self._changes(each) for each in dict.fromkeys(regions) if self.steps[each].changed}
        except Exception:
            return None

    async def _one_by_one(self, regions: list[str], records: Sequence[Record]) -> Handled:
        """A handler failed, perhaps halfway through a change, or a reset came. Starts over, and undoes what fails."""
        stored = {region: await self.store.region(region) for region in dict.fromkeys(regions)}
        changes: dict[str, Changes] = {region: {} for region in stored}
        outgoing: list[Outgoing] = []

        def state(region: str) -> dict[str, bytes]:
            return {key: value for key, value in (stored[region] | changes[region]).items() if value is not None}

        def reopen(region: str) -> RegionStep:
            self.steps[region] = opened(self.service, region, state(region))
            return self.steps[region]

        def take(region: str, record: Record) -> tuple[list[Outgoing], Changes]:
            try:
                return self._answers(region, record), self._changes(region)
            except ResetAsked as asked:
                step, said, gone = after_reset(self.steps[region], self.service, state(region), asked.reset)
                self.steps[region] = step
                answers = [each for message in said for each in _within_limit(step, message, record)]
                return answers if record.offset >= self.quiet_until else [], gone | self._changes(region)

        for region in stored:
            reopen(region)
        for region, record in zip(regions, records, strict=True):
            try:
                said, changed = take(region, record)
            except Exception as fault:
                self._log.error("the handler failed", region=region, offset=record.offset, exception=format_exc())
                self._health.faults.inc()
                step = reopen(region)
                reason = f"a fault in the {self.service.name} service: {type(fault).__name__}: {fault}"
                (rejected,) = step.reject(record.data, reason)
                said, changed = addressed(rejected) if record.offset >= self.quiet_until else [], self._changes(region)
            outgoing += said
            changes[region] |= changed
            self._health.beat()
        return outgoing, changes

    async def _empty(self, outbox: Sequence[Outgoing]) -> None:
        if outbox and (publish := self._publish):
            await retry_while_away("The bus", lambda: publish(outbox), (BusAway,), self._health)
            self.reached("published")
            await self.store.clear(self.position)
            self.reached("cleared")

    def _seek_jobs(self, regions: list[str]) -> None:
        if self._jobs and (self.position or 0) >= self.quiet_until:
            for region in regions:
                self._jobs.follow(self.steps[region], self.awaited.get(region))

    def _gauges(self) -> Iterator[dict[str, float]]:
        for step in self.steps.values():
            yield step.handler.gauges() | {"regions_set_aside": isinstance(step, SetAside)}

    def _count(self, read: int, outgoing: list[Outgoing], took_s: float) -> None:
        health = self._health
        health.handled.inc(read)
        health.batch_s.observe(took_s)
        health.beat()
        if outgoing:
            health.published.inc(len(outgoing))
            if rejected := sum(each.topic is Topic.REJECTED for each in outgoing):
                health.rejected.inc(rejected)


def _within_limit(step: RegionStep, message: Message, cause: Record) -> list[Outgoing]:
    """A record that no broker would take must not stop the partition for good."""
    outgoing = addressed(message)
    size = len(outgoing[0].data)
    if size <= wire.MOST_BYTES:
        return outgoing
    reason = f"its answer, {message.type}, has {size:,} bytes and was not sent; the limit is {wire.MOST_BYTES:,}"
    rejected = wire.rejection(cause.data, reason, step.time, cause.topic)
    # It takes the place of the answer, so that the sender's count stays in order.
    rejected.__dict__.update(id=message.id, region=message.region, sender=message.sender, sender_seq=message.sender_seq)
    return addressed(rejected)
