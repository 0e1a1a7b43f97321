"""A bus in memory, for commands that answer one question and for many simulated runs. Nothing is kept."""

from collections import deque
from collections.abc import Iterable, Mapping

from drawbar.messages.base import Message, Topic
from drawbar.runtime.step import RegionStep, addressed
from drawbar.service import Service, Stored


class MemoryBus:
    """One region's services. Each call returns once they have settled; solvers run in line."""

    def __init__(self, region: str, services: Iterable[Service], stored: Mapping[str, Stored] | None = None) -> None:
        """`stored` is the state from which each service goes on, by its name."""
        self.steps = {one.name: RegionStep(one, region, (stored or {}).get(one.name, {})) for one in services}
        self._read = {step.service.reads for step in self.steps.values()}
        self._answered: dict[str, str] = {}

    def send(self, message: Message) -> list[Message]:
        """Everything that the services say because of this message, in order."""
        return self._settle((record.topic, record.data) for record in addressed(message))

    def send_bytes(self, data: bytes, topic: Topic = Topic.EVENTS) -> list[Message]:
        return self._settle([(topic, data)])

    def restate(self, name: str) -> list[Message]:
        """All that one service has to tell, and what the others say to that."""
        said = self.steps[name].restate()
        return said + self._settle((record.topic, record.data) for message in said for record in addressed(message))

    def _settle(self, records: Iterable[tuple[Topic, bytes]]) -> list[Message]:
        said: list[Message] = []
        queue = deque(records)
        while queue or self._solve(queue):
            topic, data = queue.popleft()
            for step in self.steps.values():
                if step.service.reads is topic:
                    for answer in step.take(data):
                        said.append(answer)
                        if not self._read.isdisjoint(answer.topics):
                            queue.extend((record.topic, record.data) for record in addressed(answer))
        return said

    def _solve(self, queue: deque[tuple[Topic, bytes]]) -> bool:
        for name, step in self.steps.items():
            job = step.handler.job()
            if job and step.service.solve and self._answered.get(name) != job.id:
                self._answered[name] = job.id
                record = step.answer(job, step.service.solve(job.payload))
                queue.append((record.topic, record.data))
        return bool(queue)
