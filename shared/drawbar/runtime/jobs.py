"""Solver jobs, kept away from the loop that carries events."""

import asyncio
import pickle
import sys
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

import structlog

from drawbar.messages import wire
from drawbar.problems import Unusable
from drawbar.runtime.bus import BusAway
from drawbar.runtime.health import Health
from drawbar.runtime.retry import retry_while_away
from drawbar.runtime.step import Outgoing, RegionStep
from drawbar.service import Job, Service

_ATTEMPTS = 3
# A warm solver is worth this wait for a job that is no longer wanted.
_GRACE_S = 1.0
_REMIND_S = 1.0

Outcome = tuple[dict[str, Any] | None, str | None]


class Solver:
    """A child process of lower priority. It starts with its first job, and stays for the next."""

    def __init__(self, service: Service | Callable[[bytes], dict[str, Any]], niceness: int = 10) -> None:
        """`service` may be the function that solves, which must be at a module's top level."""
        self._solve = service.solve if isinstance(service, Service) else service
        self._niceness = niceness
        self._process: asyncio.subprocess.Process | None = None
        self._reply: asyncio.Task[Outcome] | None = None

    async def answer(self, step: RegionStep, job: Job) -> tuple[Outgoing, bool]:
        """The record that answers the job, and whether it has a result rather than an error."""
        result, error = await self.outcome(job)
        try:
            answer = step.answer(job, result, error)
            wire.decode(answer.data)
        except (ValueError, Unusable) as fault:
            # The service would pass over such an answer, and wait for ever.
            error = f"the solver's answer cannot be sent: {fault}"[:2000]
            answer = step.answer(job, None, error)
        if error:
            structlog.get_logger().warning("a solver job failed", region=step.region, job=job.id, cause=error)
        return answer, not error

    async def outcome(self, job: Job) -> Outcome:
        """The job's result, or else the reason why it has none."""
        await self.rest()
        for _ in range(_ATTEMPTS):
            try:
                if self._process is None:
                    await self._start()
                return await asyncio.wait_for(self._ask(job.payload), job.time_limit_s)
            except TimeoutError:
                await self.close()
                return None, f"the solver gave no answer in {job.time_limit_s:g} s"
            except (EOFError, OSError):
                structlog.get_logger().warning("the solver's process ended", job=job.id)
                await self.close()
        return None, f"the solver's process ended {_ATTEMPTS} times without an answer"

    async def rest(self) -> None:
        """Ends a job that nobody waits for, if it does not end soon by itself."""
        if self._reply and not self._reply.done():
            await asyncio.wait([self._reply], timeout=_GRACE_S)
            if not self._reply.done():
                await self.close()

    async def close(self) -> None:
        process, self._process = self._process, None
        if self._reply:
            self._reply.cancel()
            self._reply = None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _start(self) -> None:
        pipe = asyncio.subprocess.PIPE
        self._process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", "drawbar.runtime.solving", str(self._niceness), stdin=pipe, stdout=pipe
        )
        await self._ask(pickle.dumps((sys.path, pickle.dumps(self._solve))))

    def _ask(self, question: bytes) -> Awaitable[Outcome]:
        # The exchange outlives a cancelled caller, or its reply would be taken for the next job's.
        self._reply = asyncio.create_task(self._exchange(question))
        self._reply.add_done_callback(lambda reply: reply.cancelled() or reply.exception())
        return asyncio.shield(self._reply)

    async def _exchange(self, question: bytes) -> Outcome:
        assert self._process and self._process.stdin and self._process.stdout
        questions, answers = self._process.stdin, self._process.stdout
        questions.write(len(question).to_bytes(8) + question)
        await questions.drain()
        outcome: Outcome = pickle.loads(await answers.readexactly(int.from_bytes(await answers.readexactly(8))))
        return outcome


class Jobs:
    """Runs the job that each region's handler names, and sends its answer to the service's own input."""

    def __init__(
        self,
        service: Service,
        publish: Callable[[Sequence[Outgoing]], Awaitable[None]],
        health: Health,
        solvers: int = 1,
    ) -> None:
        self._service, self._publish, self._health = service, publish, health
        self._solvers = [Solver(service) for _ in range(solvers)]
        self._idle: asyncio.LifoQueue[Solver] = asyncio.LifoQueue()
        for solver in self._solvers:
            self._idle.put_nowait(solver)
        self._named: dict[str, tuple[str, asyncio.Task[None]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._reminding: set[str] = set()

    def follow(self, step: RegionStep, job: Job | None) -> None:
        """Called with the job that the step's state names, once that state is committed."""
        if step.region not in self._reminding and step.handler.reminder():
            self._reminding.add(step.region)
            self._tasks.add(reminding := asyncio.create_task(self._remind(step)))
            reminding.add_done_callback(self._tasks.discard)
        named = self._named.get(step.region)
        if named and job and named[0] == job.id:
            return
        self.cancel(step.region)
        if job:
            task = asyncio.create_task(self._run(step, job))
            self._named[step.region] = job.id, task
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    def cancel(self, region: str) -> None:
        if named := self._named.pop(region, None):
            named[1].cancel()

    async def close(self) -> None:
        self._named.clear()
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks, timeout=0.01)
        for solver in self._solvers:
            await solver.close()

    async def _remind(self, step: RegionStep) -> None:
        await asyncio.sleep(_REMIND_S)
        self._reminding.discard(step.region)
        if name := step.handler.reminder():
            answer = step.answer(Job(name, b"", 0), {})
            await retry_while_away("The bus", lambda: self._publish([answer]), (BusAway,), self._health)

    async def _run(self, step: RegionStep, job: Job) -> None:
        solver = await self._idle.get()
        try:
            answer, solved = await solver.answer(step, job)
        except asyncio.CancelledError:
            self._health.jobs.labels(self._service.name, "cancelled").inc()
            await solver.rest()
            raise
        finally:
            self._idle.put_nowait(solver)
        self._health.jobs.labels(self._service.name, "solved" if solved else "failed").inc()
        await retry_while_away("The bus", lambda: self._publish([answer]), (BusAway,), self._health)
