"""The dispatch handler alone, fed with outlooks and solver's answers that are made by hand."""

from dataclasses import asdict, replace

import orjson

from drawbar.messages.events import OrderCancelled, OrderDecided, OrderRequested
from drawbar.messages.outlook import (
    Closure,
    CommandPassed,
    DecisionPassed,
    Leg,
    NetworkUpdated,
    OutlookUpdated,
    RunOutlook,
    Unit,
)
from drawbar.messages.runtime import JobFinished
from drawbar.planning.problem import Plan, PlannedSend
from drawbar_dispatch.service import SERVICE, Dispatch
from tests.support.small_railway import START, at, minute, region

NOW = int(START.timestamp())


def run(train, origin, destination, depart_min, aboard=None, spread_min=0, category="normal", mass_t=None):
    depart = NOW + depart_min * 60
    leg = Leg(origin, destination, "DC", "DC", None, depart, depart, depart + 3600, aboard, 0, spread_min * 60)
    times = [depart, depart, depart + 3600, depart + 3600]
    return RunOutlook(train, train, category, mass_t, 1, None, [leg], [origin, destination], times, times, 1, False)


def light_engine(order, *aboard, passed=1):
    """The run that the ledger makes of an issued send."""
    made = run(order.train, order.origin, order.destination, minute(order.depart), list(aboard), category="light")
    return replace(made, order=order.order, passed=passed)


def closure(origin, destination, since_min=0, until_min=None, **more):
    return Closure(origin, destination, NOW + since_min * 60, until_min and NOW + until_min * 60, **more)


def unit(id, station, series="weak", ready_min=0, status="free", **more):
    return Unit(id, series, "DC", station, status, NOW + ready_min * 60, **more)


def planned_send(origin, destination, depart_min, *runs):
    return PlannedSend((origin, "DC"), (destination, "DC"), ["weak"], NOW + depart_min * 60, 3600, list(runs), False)


class ByHand:
    def __init__(self, policy, line=None, **settings):
        self.handler, self.now, self.commands = Dispatch({}), 0, 0
        definition = (line or region()).model_copy(update={"policy": policy} | settings)
        self.handler.handle(NetworkUpdated(time=at(0), definition=definition))

    def outlook(self, minutes, runs=(), units=(), **more):
        self.now = minutes
        return self.handler.handle(OutlookUpdated(time=at(minutes), runs=list(runs), units=list(units), **more))

    def problem(self):
        job = self.handler.job()
        return job and orjson.loads(job.payload)

    def answer(self, *sends):
        result = asdict(Plan(list(sends), [], 0, exact=True))
        job = self.handler.job().id
        return self.handler.handle(JobFinished(time=at(self.now), service="dispatch", job=job, result=result))

    def solved(self, minutes, runs=(), units=(), **more):
        """An outlook, and the real solver's answers to it."""
        said = list(self.outlook(minutes, runs, units, **more))
        while job := self.handler.job():
            result = orjson.loads(orjson.dumps(SERVICE.solve(job.payload)))
            said += self.handler.handle(JobFinished(time=at(minutes), service="dispatch", job=job.id, result=result))
        return said

    def decide(self, order, decision, **changed):
        decided = OrderDecided(
            id=order.order, time=at(self.now), order=order.order, decision=decision, by="Desk1", **changed
        )
        return self.handler.handle(DecisionPassed(time=at(self.now), decided=decided))

    def request(self, kind="send", origin="A", destination="B", **fields):
        return self._command(OrderRequested, kind=kind, origin=origin, destination=destination, **fields)

    def cancel(self, order, **fields):
        return self._command(OrderCancelled, order=order, **fields)

    def _command(self, model, **fields):
        self.commands += 1
        command = model(**{"id": f"command-{self.commands}", "time": at(self.now), "by": "Desk2"} | fields)
        return self.handler.handle(CommandPassed(time=at(self.now), command=command))
