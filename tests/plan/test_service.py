import datetime as dt
import random

import pytest

from drawbar.messages import events, wire
from drawbar.messages.plan import LocomotivesPlanned, PlanProposed, joined
from drawbar.opening import identified, timetable_change
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import RegionStep
from drawbar_balance.service import SERVICE as BALANCE
from drawbar_plan.packing import packed, unpacked
from drawbar_plan.service import SERVICE
from drawbar_plan.settings import Driver, Staff
from tests.plan.live import Live, opening
from tests.plan.railway import MONDAY, at, away, inputs, leg, planned, train, unit

OUT, BACK = train(1, "AB", 6, 8), train(2, "BA", 9, 11)


def round_trip(fleet=("e1", "e2"), drivers="pq", **more):
    live = Live(inputs([OUT, BACK], fleet, drivers, **more))
    live.tick(1)
    return live


def who(plan):
    return {leg.train: leg.driver for leg in plan.legs}


def rules(live):
    return sorted(warning.rule for warning in live.review.warnings)


def test_the_first_plan_takes_effect_at_once_and_the_ledger_hears_of_its_locomotives_only():
    live = round_trip(drivers=["Driver P"])
    assert (live.review.in_force, live.review.proposed, live.review.planning) == (1, None, False)
    assert who(live.in_force) == {"1": "Driver P", "2": "Driver P"}
    [told] = [message for message in live.said if isinstance(message, LocomotivesPlanned)]
    assert [(one.train, one.origin, len(one.locomotives)) for one in told.legs] == [("1", "A", 1), ("2", "B", 1)]
    assert b"Driver P" not in wire.encode(told)


def test_a_region_with_no_drivers_has_no_plan_and_taking_them_away_ends_one():
    assert Live(inputs([OUT], drivers=[])).said == []
    live = round_trip()
    told, review = live.send(events.SettingsChanged(time=at(1), service="plan", settings={}))
    assert (told.legs, review.in_force) == ([], None)


def test_an_absence_is_warned_of_at_once_and_its_repair_waits_for_a_dispatcher():
    live = round_trip()
    sick = who(live.in_force)["1"]
    [answer] = live.absent(sick, 2, id="sick")
    assert (answer.decided, rules(live), answer.planning) == ("sick", ["absent", "absent"], True)
    live.solve()
    assert sick not in who(live.proposal).values()
    assert (live.review.in_force, live.review.proposed) == (1, 2)
    assert live.decide("accepted", 2).refused is None
    assert (live.review.in_force, live.review.proposed, rules(live)) == (2, None, [])
    assert "in force already" in live.decide("rejected", 2, revision=2).refused


def test_a_rejected_repair_is_not_proposed_again_and_the_warning_stays():
    live = round_trip()
    live.absent(sick := who(live.in_force)["1"], 2)
    live.solve()
    live.decide("rejected", 2)
    live.absent(sick, 2.5, since=at(40), until=at(41), status="available")
    live.solve()
    assert (live.review.in_force, live.review.proposed, rules(live)) == (1, None, ["absent", "absent"])
    assert "does not wait" in live.decide("accepted", 3, revision=2).refused


@pytest.mark.parametrize("undo", ["available", "retracted"])
def test_a_driver_who_is_back_withdraws_the_repair(undo):
    live = round_trip()
    live.absent(sick := who(live.in_force)["1"], 2, id="sick")
    live.solve()
    retraction = events.ReportRetracted(time=at(3), report="sick", by="Desk")
    live.absent(sick, 3, status="available") if undo == "available" else live.send(retraction)
    live.solve()
    assert (live.review.in_force, live.review.proposed, rules(live)) == (1, None, [])


def test_coming_back_from_sickness_does_not_cancel_a_booked_holiday():
    live = round_trip(absences=[away("p", 30, 40)])
    live.absent("p", 2)
    live.absent("p", 3, status="available")
    live.tick(4)
    assert [(one.since, one.until) for one in live.review.absences] == [(at(30), at(40))]


def test_a_repair_is_refused_once_the_work_that_it_changes_has_begun():
    live = round_trip()
    live.absent(who(live.in_force)["1"], 2, since=at(5))
    live.solve()
    live.tick(5.95)
    live.tick(6.01)
    assert "overtaken" in live.decide("accepted", 6.01).refused
    live.solve()
    assert who(live.proposal)["1"] == who(live.in_force)["1"] != who(live.proposal)["2"]


def test_a_late_train_warns_that_its_driver_and_locomotive_miss_the_next_and_others_are_proposed():
    live = round_trip()
    live.forecast(7, OUT, 1.5, passed=2)
    assert rules(live) == ["connection", "turnaround"]
    assert "misses train 2 of 2027-01-11 by 30 min" in " ".join(one.summary for one in live.review.warnings)
    live.solve()
    first, second = live.proposal.legs
    assert (first.arrive, first.driver) == (at(9.5), who(live.in_force)["1"])
    assert first.driver != second.driver and first.locomotives != second.locomotives
    live.forecast(7.5, OUT, 0, passed=2)
    live.solve()
    assert (rules(live), live.review.proposed) == ([], None)


@pytest.mark.parametrize(
    ("paths", "late", "passed", "rule"),
    [
        ([OUT, train(2, "BA", 11, 17)], 1, 0, "shift"),
        ([OUT, train(2, "BA", 19.5, 21.5)], 0, 2, "rest"),
        ([train(1, "AB", 6, 17)], 0, 2, "overrun"),
    ],
)
def test_the_forecast_warns_of_hours_ahead_of_time(paths, late, passed, rule):
    live = Live(inputs(paths))
    live.forecast(7, paths[late], 2, passed=passed)
    assert rules(live) == [rule]


def test_a_light_run_waits_for_a_late_train_and_is_warned_of_only_when_the_next_is_at_risk():
    live = Live(inputs([OUT, train(2, "AB", 11.5, 13.5)]))
    live.forecast(7, OUT, 0.5, passed=2)
    assert (rules(live), live.review.planning) == ([], False)
    live.forecast(7.5, OUT, 0.75, passed=2)
    assert [(one.rule, one.train) for one in live.review.warnings] == [("turnaround", "2")]


def test_a_failed_locomotive_is_replaced_and_no_driver_is_disturbed():
    live = round_trip()
    [failed] = live.in_force.legs[0].locomotives
    live.send(events.LocomotiveStatus(time=at(2), locomotive=failed, status="out"))
    live.solve()
    assert {change.kind for change in live.proposal.changes} == {"locomotive"}
    assert all(one.locomotives not in ([], [failed]) for one in live.proposal.legs)


def test_the_plan_follows_the_locomotive_that_really_took_the_train():
    live = round_trip([unit("e1", "A"), unit("e2", "A")])
    [other] = {"e1", "e2"} - set(live.in_force.legs[0].locomotives)
    live.forecast(7, OUT, 0, passed=2, aboard={"A": [other]})
    assert rules(live) == ["place"]
    live.solve()
    assert [one.locomotives for one in live.proposal.legs] == [[other], [other]]


def test_a_new_train_and_a_cancelled_one_are_each_planned_for():
    live = round_trip()
    for part in timetable_change("r", at(1), [train(3, "AB", 13, 15)], replace=False):
        live.send(part)
    live.solve()
    assert list(who(live.proposal)) == ["1", "2", "3"]
    live.decide("accepted", 1)
    live.send(events.TrainCancelled(time=at(2), train="2"))
    live.solve()
    assert "2" not in who(live.proposal) and live.proposal.totals.uncovered == 0


def test_new_days_are_added_without_asking_and_old_weeks_are_let_go():
    daily = [path.model_copy(update={"date": None}) for path in (OUT, BACK)]
    live = Live(inputs(daily, drivers="pq"))
    for hour in range(0, 9 * 24, 6):
        live.tick(hour)
        live.solve()
        assert (live.review.proposed, live.review.warnings) == (None, [])
    plan = live.in_force
    assert (plan.first_day, plan.days, plan.totals.uncovered) == (MONDAY + dt.timedelta(6), 14, 0)


def test_an_unknown_driver_is_rejected_with_a_hint():
    [rejected] = round_trip(drivers=["Driver P"]).absent("Drivr P", 2)
    assert "did you mean Driver P?" in rejected.reason


def test_a_solver_that_keeps_failing_is_reported_and_the_plan_stands():
    live = round_trip()
    live.absent("p", 2)
    while job := live.step.handler.job():
        live.take(live.step.answer(job, None, "out of memory").data)
    assert (live.review.in_force, live.review.problem) == (1, "The solver failed: out of memory")


def test_a_restart_at_any_point_changes_nothing():
    live = round_trip(drivers="pqr")
    live.absent(who(live.in_force)["1"], 2, id="sick")
    live.solve()
    live.decide("accepted", 2)
    live.send(events.LocomotiveStatus(time=at(3), locomotive="e1", status="out", ready_at=at(7)))
    live.solve()
    live.decide("rejected", 3)
    live.forecast(7, OUT, 1.5, passed=2, aboard={"A": ["e2"]})
    live.send(events.ReportRetracted(time=at(7), report="sick", by="Desk"))
    live.solve()
    live.send(events.TrainCancelled(time=at(8), train="2"))
    live.solve()
    stored, said, draw = {}, [], random.Random(1)
    for data in live.log:
        step = RegionStep(SERVICE, "r", dict(draw.sample(sorted(stored.items()), len(stored))))
        said += step.take(data)
        stored = {key: value for key, value in (stored | step.changes()).items() if value is not None}
    assert list(map(wire.encode, said)) == list(map(wire.encode, live.said))


def test_a_large_plan_and_a_long_list_of_drivers_fit_in_messages():
    plan = planned(inputs([OUT]))
    plan.legs = [leg(number, "AB", 6, 8) for number in range(8000)]
    parts = PlanProposed.of(plan, at(0))
    assert len(parts) > 2 and max(len(wire.encode(part)) for part in parts) < wire.MOST_BYTES
    assert joined(parts) == plan
    staff = Staff(drivers=[Driver(driver=f"{n}", routes=[f"R{r}" for r in range(60)]) for n in range(5000)])
    given = inputs([OUT])
    given.staff = staff
    assert max(len(wire.encode(message)) for message in opening(given)) < wire.MOST_BYTES
    assert unpacked(Staff, packed(staff)) == staff


def test_with_balance_the_ledger_takes_the_planned_locomotive_and_its_forecast_brings_the_warning():
    drivers = [Driver(driver="p", series=["D"]), Driver(driver="q", series=["D"])]
    given = inputs([OUT, BACK], [unit("e1", "A"), unit("d1", "A"), unit("d2", "B")], drivers)
    bus, said = MemoryBus("r", [BALANCE, SERVICE]), []
    reports = [events.ClockTick(time=at(5)), events.TrainDeparted(time=at(7.5), train="1", station="A")]
    for message in [*opening(given), *reports, events.ClockTick(time=at(7.7))]:
        said += bus.send(identified(message, "r"))
    assert not [message for message in said if message.type == "input.rejected"]
    runs = [run for message in said if message.type == "outlook.updated" for run in message.runs if run.train == "1"]
    assert runs[-1].legs[0].aboard == ["d1"]
    review = [message for message in said if message.type == "plan.reviewed"][-1]
    assert sorted(warning.rule for warning in review.warnings) == ["connection", "turnaround"]
    assert review.proposed == 2


def test_a_timetable_that_has_ended_or_a_fleet_that_is_not_listed_gives_a_plan_that_says_so():
    live = Live(inputs([OUT], fleet=[]))
    assert [one.lacks for one in live.in_force.uncovered] == ["series"]
    live.send(events.ClockSet(time=at(24 * 30), by="Desk"))
    live.solve()
    assert (live.in_force.totals.trains, live.review.problem) == (0, None)
