"""A dispatcher's desk for tests: the real balance and dispatch handlers, with each record between them in view."""

from collections import deque

from drawbar.messages import events
from drawbar.messages.base import Topic
from drawbar.opening import RegionFolder
from drawbar.runtime.step import RegionStep, addressed
from drawbar_balance.service import SERVICE as BALANCE
from drawbar_dispatch.service import SERVICE as DISPATCH
from tests.support.small_railway import at, region


class Desk:
    """Turn `solving` or `counting` off to hold back the solver's answers, or issued orders on their way to balance."""

    def __init__(self, policy, paths, fleet, line=None, opens=0):
        line = (line or region()).model_copy(update={"policy": policy})
        self.balance, self.dispatch = (RegionStep(service, line.id, {}) for service in (BALANCE, DISPATCH))
        self.line, self.now, self.solving, self.counting = line, opens, True, True
        self.log, self.said, self.held, self._sent = [], [], [], 0
        for message in RegionFolder(line, paths, fleet).opening(at(opens)):
            self.send(message)

    def send(self, message):
        self._sent += 1
        message.id, message.region = message.id or f"event-{self._sent}", self.line.id
        return self.carry(addressed(message))

    def carry(self, records):
        before, queue = len(self.said), deque(records)
        while queue or self._solve(queue):
            record = queue.popleft()
            if record.topic is Topic.EVENTS:
                queue.extend(one for answer in self.balance.take(record.data) for one in addressed(answer))
            elif record.topic is Topic.BALANCE:
                self.log.append(record.data)
                for answer in self.dispatch.take(record.data):
                    self.said.append(answer)
                    (queue if self.counting else self.held).extend(addressed(answer))
        return self.said[before:]

    def answer(self, error=None):
        job = self.dispatch.handler.job()
        return self.dispatch.answer(job, None if error else DISPATCH.solve(job.payload), error)

    def until(self, minutes):
        """Ticks every five minutes."""
        said = []
        for now in range(self.now, minutes + 1, 5):
            self.now = now
            said += self.send(events.ClockTick(time=at(self.now)))
        return said

    def report(self, model, **fields):
        return self.send(model(time=at(self.now), **fields))

    def decide(self, order, decision="accepted", by="Desk1", **more):
        return self.report(events.OrderDecided, order=order.order, decision=decision, by=by, **more)

    def all(self, kind):
        return of(kind, self.said)

    def _solve(self, queue):
        if self.solving and self.dispatch.handler.job():
            queue.append(self.answer())
        return bool(queue)


def of(kind, messages):
    return [message for message in messages if message.type == kind]
