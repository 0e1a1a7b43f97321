"""The dispatch handler alone, fed with outlooks and solver's answers that are made by hand."""

from dataclasses import asdict

import orjson

from drawbar.messages.events import OrderDecided
from drawbar.messages.outlook import DecisionPassed, Leg, NetworkUpdated, OutlookUpdated, RunOutlook, Unit
from drawbar.messages.runtime import JobFinished
from drawbar.planning.problem import Plan, PlannedSend
from drawbar_dispatch.service import Dispatch
from tests.support.small_railway import START, at, region

NOW = int(START.timestamp())


def run(train, origin, destination, depart_min, aboard=None, spread_min=0, category="normal", mass_t=None):
    depart = NOW + depart_min * 60
    leg = Leg(origin, destination, "DC", "DC", None, depart, depart, depart + 3600, aboard, 0, spread_min * 60)
    return RunOutlook(train, train, category, mass_t, 1, None, [leg], [], [], [], 0, False)


def unit(id, station, series="weak", ready_min=0, status="free", **more):
    return Unit(id, series, "DC", station, status, NOW + ready_min * 60, **more)


def planned_send(origin, destination, depart_min, *runs):
    return PlannedSend((origin, "DC"), (destination, "DC"), ["weak"], NOW + depart_min * 60, 3600, list(runs), False)


class ByHand:
    def __init__(self, policy, line=None, **settings):
        self.handler, self.now = Dispatch({}), 0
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

    def decide(self, order, decision):
        decided = OrderDecided(id=order.order, time=at(self.now), order=order.order, decision=decision, by="Desk1")
        return self.handler.handle(DecisionPassed(time=at(self.now), decided=decided))
