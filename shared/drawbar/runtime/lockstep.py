"""Services on the embedded bus, taken in turn by one process, so that a run does not depend on timing."""

import asyncio
from collections.abc import Callable, Collection, Sequence

from drawbar.runtime.embedded import StreamWorker
from drawbar.runtime.health import Health
from drawbar.runtime.jobs import Solver
from drawbar.runtime.retention import trim
from drawbar.runtime.step import Outgoing
from drawbar.runtime.streams import StreamBus
from drawbar.service import Service

_TRIM_EVERY = 2000
_LONG_WAIT_S = 5


class Lockstep:
    """`hear` is given all that the services say, as they commit it, and `waiting` the name of a slow solver."""

    def __init__(
        self,
        bus: StreamBus,
        services: Sequence[Service],
        hear: Callable[[list[Outgoing]], None],
        waiting: Callable[[str], None] = lambda name: None,
    ) -> None:
        self._bus, self._services, self._hear, self._waiting = bus, services, hear, waiting
        self._workers = {service.name: StreamWorker(service, bus, Health(service.name)) for service in services}
        # Nothing runs beside a solver here, and one that is starved of time would give another answer.
        self._solvers = {service.name: Solver(service, niceness=0) for service in services if service.solve}
        self._answered: dict[tuple[str, str], str] = {}
        self._due: set[str] = set()
        self._sent = 0

    async def send(self, records: Sequence[Outgoing], later: Collection[str] = ()) -> None:
        """Returns once all that follows from these records has been said, but for the solvers left till `later`."""
        await self._bus.publish(records)
        self._wake(records)
        self._sent += 1
        if trimming := self._sent % _TRIM_EVERY == 0:
            self._due.update(self._workers)
        while self._due or await self._solve(later):
            for name, worker in self._workers.items():
                if name in self._due:
                    self._due.remove(name)
                    await self._drain(worker)
        if trimming:
            await trim(self._bus, self._services)

    async def close(self) -> None:
        for solver in self._solvers.values():
            await solver.close()

    def _wake(self, records: Sequence[Outgoing]) -> None:
        """A service that would pass over a record reads it later, along with one that it takes."""
        for record in records:
            for service in self._services:
                if service.reads is record.topic and (service.rejects or record.type in service.takes):
                    self._due.add(service.name)

    async def _drain(self, worker: StreamWorker) -> None:
        while True:
            batch = await worker.next_batch()
            if said := await worker.process(batch):
                self._hear(said)
                self._wake(said)
            if len(batch) < self._bus.settings.batch_size:
                return

    async def _solve(self, later: Collection[str]) -> bool:
        for name, solver in self._solvers.items():
            worker = self._workers[name]
            for region, job in () if name in later else worker.awaited.items():
                if self._answered.get((name, region)) != job.id:
                    self._answered[name, region] = job.id
                    notice = asyncio.get_running_loop().call_later(_LONG_WAIT_S, self._waiting, name)
                    answer, _ = await solver.answer(worker.steps[region], job)
                    notice.cancel()
                    await self._bus.publish([answer])
                    self._due.add(name)
                    return True
        return False
