"""The plan service as the runtime drives it, with its solver run only when a test says so."""

from drawbar.messages import events, wire
from drawbar.messages.plan import (
    ForecastPassed,
    PlanAdopted,
    PlanDecided,
    PlanProposed,
    PlanReviewed,
    RunForecast,
    joined,
)
from drawbar.opening import RegionFolder
from drawbar.runtime.step import RegionStep
from drawbar_plan.packing import packed
from drawbar_plan.service import SERVICE
from tests.plan.railway import at, seconds


def opening(given):
    return RegionFolder(given.region, list(given.paths), list(given.fleet), {"plan": packed(given.staff)}).opening(
        at(-24)
    )


class Live:
    def __init__(self, given=None):
        self.step, self.log, self.said = RegionStep(SERVICE, "r", {}), [], []
        for message in opening(given) if given else ():
            self.send(message)
        self.solve()

    def send(self, message):
        message.id, message.region = message.id or f"m{len(self.log)}", "r"
        return self.take(wire.encode(message))

    def take(self, data):
        self.log.append(data)
        answers = self.step.take(data)
        self.said += answers
        return answers

    def solve(self):
        said = []
        while job := self.step.handler.job():
            said += self.take(self.step.answer(job, SERVICE.solve(job.payload)).data)
        return said

    def tick(self, hour):
        return self.send(events.ClockTick(time=at(hour)))

    def absent(self, driver, hour, **fields):
        return self.send(events.DriverStatus(time=at(hour), driver=driver, **{"status": "absent"} | fields))

    def forecast(self, hour, path, late_h, passed=0, **fields):
        planned = path.times(path.date, at(0).tzinfo)
        expected = [time if place < passed else time + round(3600 * late_h) for place, time in enumerate(planned)]
        stations = [call.station for call in path.calls]
        run = RunForecast(
            train=path.train, stations=stations, planned=planned, expected=expected, passed=passed, **fields
        )
        assert seconds(hour) >= max(expected[:passed], default=0)
        return self.send(ForecastPassed(time=at(hour), runs=[run]))

    def decide(self, decision, hour, revision=None):
        revision = revision or self.review.proposed
        return self.send(PlanDecided(time=at(hour), revision=revision, decision=decision, by="Desk"))[-1]

    @property
    def review(self):
        return [message for message in self.said if isinstance(message, PlanReviewed)][-1]

    @property
    def in_force(self):
        return self._latest(PlanAdopted)

    @property
    def proposal(self):
        return self._latest(PlanProposed) if self.review.proposed else None

    def _latest(self, kind):
        parts = [message for message in self.said if isinstance(message, kind)]
        return joined(part for part in parts if part.revision == parts[-1].revision)
