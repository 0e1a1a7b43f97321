"""Random commands, incidents, wrong clocks and restarts, through the real balance and dispatch."""

from collections import Counter
from functools import cache
from random import Random

import pytest

from drawbar.messages import events
from drawbar.runtime.step import RegionStep
from tests.dispatch.desk import Desk, of
from tests.support.small_railway import at, engine, region, train

SHIFTS = [(policy, seed) for policy, seeds in (("none", 2), ("rule", 6), ("optimal", 1)) for seed in range(seeds)]
SHIFTS += [("none", 49)]  # A retraction moves a locomotive from one order to another.
NAMES = [f"e{n}" for n in range(7)]


class Shift:
    """Issued orders sometimes reach the ledger late, and the solver's answers too."""

    def __init__(self, policy, seed):
        self.random = random = Random(seed)
        line = region(A={"departures_per_period": 1}, B={"exchange": True, "reserve": {"DC": 1}, "tracks": 1})
        ways, kinds = ["AB", "ABC", "BCD", "CB", "DCBA"], ["normal", "normal", "accelerated"]
        # With no forecast error the solver looks for the very optimum, which is slow for more than a few trains.
        numbers = range(0, 12, 3 if policy == "optimal" else 1)
        paths = [train(str(n), random.choice(ways), 30 + 40 * n, category=random.choice(kinds)) for n in numbers]
        fleet = [engine(id, random.choice("ABCD")) for id in NAMES[1:]] + [engine("e0", "B", status="reserve")]
        self.desk = desk = Desk(policy, paths, fleet, line.model_copy(update={"holding": True}))
        self.commands, self.reports, self.stored = [], [], {"balance": {}, "dispatch": {}}
        self.live, self.clashes, self._read = {}, [], 0
        desk.until(0)
        acts = [self.request] * 4 + [self.decide] * 3 + [self.cancel, self.incident, self.move_light] * 2
        for _ in range(130):
            desk.solving, desk.counting = random.random() < 0.8, random.random() < 0.8
            if desk.counting:
                self._let_the_ledger_count()
            random.choice([*acts, self.wait, self.wait, self.wait, self.retract, self.restart, self.wrong_clock])()
            self._follow()
        desk.solving = desk.counting = True
        self._let_the_ledger_count()
        self.wait()
        self._follow()

    def wait(self):
        self.desk.until(self.desk.now + 10)

    def request(self):
        random, kind = self.random, self.random.choice(["send"] * 4 + ["hold", "draw_reserve", "to_reserve"])
        origin, destination = random.sample("ABCD", 2)
        fields = {"kind": kind, "origin": origin, "destination": destination if kind == "send" else origin}
        extras = {"locomotives": [random.choice(NAMES)], "count": 2, "replaces": self._some_order()}
        fields |= {name: value for name, value in extras.items() if random.random() < 0.25}
        fields["depart"] = at(self.desk.now + random.choice([0, 30, 90]))
        self._command(events.OrderRequested, train=str(random.randrange(12)) if kind == "hold" else None, **fields)

    def decide(self):
        decision, count = self.random.choice(["accepted"] * 3 + ["rejected"]), self.random.choice([None] * 5 + [3])
        self._command(events.OrderDecided, order=self._some_order(), decision=decision, count=count)

    def cancel(self):
        self._command(events.OrderCancelled, order=self._some_order())

    def incident(self):
        random, until = self.random, at(self.desk.now + 60)
        section = dict(zip(["origin", "destination"], random.choice(["AB", "BC", "CD"]), strict=True))
        ordered = [name for one in self.live.values() for name in one.locomotives] or NAMES
        model, fields = random.choice(
            [
                (events.LocomotiveStatus, {"locomotive": random.choice(ordered), "status": "out", "ready_at": until}),
                (events.LocomotiveStatus, {"locomotive": random.choice(NAMES), "status": "out", "since": until}),
                (events.SectionClosed, section | {"until": random.choice([until, None])}),
                (events.SectionClosed, section | {"speed_kmh": 20, "until": until}),
                (events.SectionReopened, section),
                (events.TrainHeld, {"train": str(random.randrange(12)), "station": "B", "until": until}),
                (events.TrainCancelled, {"train": str(random.randrange(12))}),
            ]
        )
        self._report(model, **fields)

    def move_light(self):
        if sends := [one for one in self.live.values() if one.kind == "send" and one.train]:
            order = self.random.choice(sends)
            ends = (events.TrainDeparted, order.origin), (events.TrainArrived, order.destination)
            model, station = self.random.choice(ends)
            self._report(model, train=order.train, station=station)

    def retract(self):
        if self.reports:
            self.desk.report(events.ReportRetracted, report=self.reports.pop(), by="Desk1")

    def wrong_clock(self):
        self.desk.send(events.ClockSet(time=at(self.desk.now + self.random.choice([480, 600_000])), by="Desk1"))
        self.random.choice([self.request, self.decide, self._follow])()
        self.desk.report(events.ClockSet, by="Desk1")

    def restart(self):
        for name, stored in self.stored.items():
            step = getattr(self.desk, name)
            self.stored[name] = {key: value for key, value in (stored | step.changes()).items() if value is not None}
            setattr(self.desk, name, RegionStep(step.service, step.region, self.stored[name]))

    def _some_order(self):
        every = [one.order for one in self.desk.said if one.type in ("order.proposed", "order.issued")]
        return self.random.choice((list(self.live) if self.random.random() < 0.8 else every) or ["none"])

    def _command(self, model, **fields):
        self.commands.append(f"command-{len(self.commands)}")
        for _ in range(self.random.choice([1, 1, 2]) if model is not events.OrderDecided else 1):
            self.desk.report(model, id=self.commands[-1], by="Desk1", **fields)

    def _report(self, model, **fields):
        self.reports.append(f"report-{self.random.random()}")
        self.desk.report(model, id=self.reports[-1], **fields)

    def _let_the_ledger_count(self):
        held, self.desk.held = self.desk.held, []
        self.desk.carry(held)

    def _follow(self):
        for message in self.desk.said[self._read :]:
            if message.type in ("order.proposed", "order.issued", "order.amended"):
                self.live[message.order] = message
            elif message.type in ("order.withdrawn", "order.rejected", "order.completed"):
                self.live.pop(message.order, None)
        self._read = len(self.desk.said)
        named = Counter(name for order in self.live.values() for name in order.locomotives)
        self.clashes += [(self._read, name) for name, count in named.items() if count > 1]


shift = cache(Shift)


@pytest.mark.parametrize(("policy", "seed"), SHIFTS)
def test_no_locomotive_is_in_two_live_orders_and_each_command_has_one_answer(policy, seed):
    night = shift(policy, seed)
    said = night.desk.said
    assert not night.clashes
    answers = Counter(one.decided for one in of("decision.answered", said))
    answers.update(one.command for one in of("order.refused", said))
    answers.update(one.command for one in of("order.issued", said) if one.policy is None)
    answers.update(one.command for one in of("order.withdrawn", said) if one.action == "cancelled")
    assert answers == Counter(night.commands)
    assert max(Counter(one.order for one in of("order.issued", said)).values()) == 1
    assert not of("input.rejected", said)


@pytest.mark.parametrize(("policy", "seed"), SHIFTS)
def test_the_ledger_runs_just_the_light_engines_that_are_in_force(policy, seed):
    night = shift(policy, seed)
    runs = [run for message in night.desk.balance.handler.restate() for run in getattr(message, "runs", ())]
    in_force = {id for id, one in night.live.items() if one.kind == "send" and one.type != "order.proposed"}
    assert {run.order for run in runs if run.order and run.legs} == in_force


def test_the_shifts_meet_every_step_of_an_orders_life():
    said = [one for policy, seed in SHIFTS for one in shift(policy, seed).desk.said]
    steps = {"proposed", "issued", "rejected", "withdrawn", "amended", "completed", "refused", "recalled"}
    assert {one.type for one in said} >= {f"order.{step}" for step in steps}
    assert {one.action for one in of("order.withdrawn", said)} == {None, "cancelled", "replaced"}
    assert {one.kind for one in of("order.issued", said)} == {"send", "hold", "draw_reserve", "to_reserve"}
