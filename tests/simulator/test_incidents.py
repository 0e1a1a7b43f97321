"""Closures, failures on the line, and what a dispatcher enters or orders."""

from itertools import pairwise
from random import Random

import pytest

from drawbar.messages import events, wire
from drawbar.messages.orders import OrderAmended, OrderWithdrawn
from drawbar_simulator.fleets import with_region
from tests.support.small_railway import at, engine, minute, order, railway, region, run, stormy_folder, times, train


def entry(kind, minutes, id=None, **fields):
    return kind(id=id or f"{kind.__name__}-{minutes}", time=at(minutes), by="Anna", **fields)


def closed(minutes, hop="BC", **fields):
    return entry(events.SectionClosed, minutes, origin=hop[0], destination=hop[1], **fields)


def failure(minutes, locomotive="e", **fields):
    return entry(events.LocomotiveStatus, minutes, locomotive=locomotive, status="out", **fields)


def retraction(minutes, of):
    return entry(events.ReportRetracted, minutes, report=of.id)


def hold(number, station, until):
    return order("hold", station, station, until).model_copy(update={"train": number})


def changed(kind, issued, minutes, **fields):
    return kind(**issued.model_dump(exclude={"type"}) | {"time": at(minutes)} | fields)


def through(*messages, simulation=None, seed=1):
    """Train 2 leaves A at 30, passes B at 90 and C at 150, and is at D at 210."""
    line = railway(region(simulation), [train("2", "ABCD", 30)], [engine("e", "A")], seed=seed)
    return line, run(line, *messages)


@pytest.mark.parametrize(
    ("messages", "arrival"),
    [
        ([closed(10, until=at(200))], 320),
        ([closed(100, until=at(400))], 210),
        ([closed(10, "CB", until=at(200), one_way=True)], 210),
        ([closed(10, until=at(200), traction="AC")], 210),
        ([closed(10, since=at(95), until=at(400))], 210),
        ([closed(10, speed_kmh=25)], 270),
        ([closed(10)], None),
        ([closed(10), entry(events.SectionReopened, 120, origin="C", destination="B")], 240),
        ([closed(10), retraction(120, closed(10))], 240),
        ([entry(events.TrainHeld, 10, train="2", station="C", until=at(200))], 260),
        ([entry(events.TrainHeld, n, train="2", station="A", until=at(300 - n * 10)) for n in (10, 20)], 280),
    ],
)
def test_a_train_stands_while_it_is_held_or_the_section_ahead_is_closed_and_that_costs_nothing(messages, arrival):
    line, reports = through(*messages)
    assert times(reports, "arrived", "D").get("2") == arrival
    assert line.totals().cost == 0


def test_a_train_that_is_stopped_where_it_would_have_passed_is_reported_to_arrive_and_to_leave():
    _, reports = through(closed(10, until=at(200)))
    at_b = [(r.type, minute(r.time)) for r in reports if r.type.startswith("train") and r.station == "B"]
    assert at_b == [("train.arrived", 90), ("train.departed", 200)]


def test_an_ordered_hold_leaves_the_locomotive_to_another_train_and_counts_as_waiting():
    paths = [train("2", "AB", 30), train("4", "AB", 60, category="accelerated")]
    line = railway(region(), paths, [engine("e", "A"), engine("f", "A", ready_at=at(150))])
    assert times(run(line, hold("2", "A", 120)), "departed") == {"4": 60, "2": 150}
    assert line.totals().cost == 2 * 3000
    assert [(wait.on_order, wait.length_s(line.now)) for wait in line.waits if wait.train == "2"] == [
        (True, 90 * 60),
        (False, 30 * 60),
    ]


def test_a_hold_that_is_withdrawn_costs_only_the_time_that_it_stood():
    line, reports = through(hold("2", "A", 300), changed(OrderWithdrawn, hold("2", "A", 300), 90))
    assert (times(reports, "departed"), line.totals().cost) == ({"2": 90}, 3000)


def test_a_light_engine_waits_before_a_closure_and_can_be_sent_elsewhere():
    sent = order("send", "A", "D", 10, "e")
    line = railway(region(), [], [engine("e", "A")])
    assert times(run(line, sent, closed(0, until=at(200))), "arrived", "D") == {"4001": 320}
    line = railway(region(), [], [engine("e", "A")])
    reports = run(line, sent, entry(events.TrainRerouted, 20, train="4001", destination="A"))
    assert (times(reports, "arrived", "A"), line.totals().light_km) == ({"4001": 130}, 100)


def test_a_cancelled_order_gives_its_locomotive_back_and_a_replaced_one_gives_it_to_the_new():
    sent = order("send", "A", "B", 100, "e")
    assert times(through(sent, changed(OrderWithdrawn, sent, 50))[1], "departed") == {"2": 50}
    other = order("send", "A", "C", 70, "e").model_copy(update={"replaces": sent.order, "time": at(50)})
    assert times(through(sent, other)[1], "arrived", "C") == {"4001": 190}


def test_an_amended_order_takes_the_new_locomotive_and_frees_the_old():
    sent = order("send", "A", "B", 100, "e")
    line = railway(region(), [train("2", "AB", 60, mass_t=6000)], [engine("e", "A", "strong"), engine("f", "A")])
    reports = run(line, sent, changed(OrderAmended, sent, 70, locomotives=["f"]))
    departures = [(r.train, minute(r.time), r.locomotives) for r in reports if r.type == "train.departed"]
    assert departures == [("2", 70, ["e"]), ("4001", 100, ["f"])]


def test_a_cancelled_draw_goes_back_into_the_reserve():
    drawn = order("draw_reserve", "A", "A", 10)
    line = railway(region(), [train("2", "AB", 100)], [engine("r", "A", status="reserve")])
    reports = run(line, drawn, changed(OrderWithdrawn, drawn, 30))
    assert [r.status for r in reports if r.type == "locomotive.status"] == ["free", "reserve"]
    assert times(reports, "departed") == {}


def test_a_cancelled_train_stays_unless_that_is_retracted_and_one_under_way_ends_at_the_next_station():
    cancelled = entry(events.TrainCancelled, 5, train="2")
    assert times(through(cancelled)[1], "departed") == {}
    assert times(through(cancelled, retraction(60, cancelled))[1], "departed") == {"2": 60}
    line, reports = through(entry(events.TrainCancelled, 100, train="2"))
    last = [report for report in reports if report.type != "clock.tick"][-1]
    assert (last.locomotive, last.station, minute(last.ready_at)) == ("e", "C", 180)
    assert line.totals().cost == 0


@pytest.mark.parametrize(("minutes", "destination", "arrival"), [(5, "B", 90), (40, "B", 90), (100, "A", 270)])
def test_a_diverted_train_gives_up_its_locomotive_at_its_new_end(minutes, destination, arrival):
    line, reports = through(entry(events.TrainRerouted, minutes, train="2", destination=destination))
    assert times(reports, "arrived", destination) == {"2": arrival}
    assert list(line.depots.standing[destination, "DC"]) == ["e"]


def test_a_diverted_train_changes_locomotive_at_an_exchange_station_on_its_new_way():
    fleet = [engine("e", "A"), engine("f", "C", "alternating")]
    line = railway(region(tractions=("DC", "DC", "AC"), C={"exchange": True}), [train("2", "AB", 30)], fleet)
    last = [r for r in run(line, entry(events.TrainRerouted, 5, train="2", destination="D")) if r.type != "clock.tick"][
        -1
    ]
    assert (last.station, last.locomotives, minute(last.time)) == ("D", ["f"], 240)


def test_a_train_whose_locomotive_fails_waits_at_its_last_station_until_the_repair_or_the_retraction():
    line, reports = through(failure(100, ready_at=at(220)))
    assert (times(reports, "departed", "B"), line.totals().cost) == ({"2": 220}, 2 * 3000)
    assert times(through(failure(100), retraction(130, failure(100)))[1], "arrived", "D") == {"2": 250}


def test_a_train_goes_on_with_the_locomotive_that_is_left_only_if_that_can_haul_it():
    def arrivals(mass_t):
        paths = [train("2", "ABC", 30, locomotives=2, mass_t=mass_t)]
        return times(run(railway(region(), paths, [engine("e", "A"), engine("f", "A")]), failure(100)), "arrived", "C")

    assert (arrivals(4000), arrivals(4001)) == ({"2": 160}, {})


def test_a_locomotive_that_its_train_left_behind_is_fetched_home_once_it_is_repaired():
    line = railway(region(), [train("2", "ABC", 30, locomotives=2)], [engine("e", "A"), engine("f", "A")])
    assert times(run(line, failure(100, ready_at=at(300))), "arrived", "A") == {"help-1": 360}


def test_the_railway_helps_a_failed_train_by_itself_unless_an_order_does_and_fetches_the_repaired_one_home():
    def helped(*orders):
        line = railway(region(), [train("2", "ABC", 30)], [engine("e", "A"), engine("f", "A")], hours=14)
        reports = run(line, failure(100, ready_at=at(600)), *orders)
        return times(reports, "departed", "B")["2"], line.totals().light_km, list(line.depots.standing["A", "DC"])

    assert helped() == (100 + 60 + 60 + 30, 100, ["e"])
    assert helped(order("send", "A", "B", 110, "f")) == (110 + 60 + 30, 100, ["e"])


@pytest.mark.parametrize(("repaired", "km"), [(250, 0), (700, 50)])
def test_the_railway_sends_one_locomotive_to_help_and_none_where_the_repair_is_quicker(repaired, km):
    line = railway(region(), [train("2", "ABC", 30)], [engine(id, "A") for id in "efg"], hours=10)
    run(line, failure(100, ready_at=at(repaired)))
    assert line.totals().light_km == km


def test_a_train_that_waits_for_a_locomotive_stops_costing_while_it_could_not_leave_anyway():
    line = railway(region(), [train("2", "AB", 30)], [engine("e", "A", ready_at=at(240))])
    run(line, closed(60, "AB", until=at(210)))
    assert line.totals().waiting_train_hours == 1


def test_a_light_engine_keeps_to_a_slow_order():
    line = railway(region(), [], [engine("e", "A")])
    assert times(run(line, order("send", "A", "B", 10), closed(0, "AB", speed_kmh=25)), "arrived") == {"4001": 130}


def test_a_locomotive_that_is_booked_out_is_not_given_to_a_train_that_would_keep_it_past_then():
    assert times(through(failure(5, since=at(200), ready_at=at(300)))[1], "departed") == {"2": 300}
    assert times(through(failure(5, since=at(215), ready_at=at(300)))[1], "departed") == {"2": 30}


INCIDENTS = {"closures_per_day": 6, "closure_mean_h": 1, "line_failures_per_1000_h": 150}


def eventful(seed, **settings):
    folder = stormy_folder(seed)
    folder = with_region(folder, simulation=folder.region.simulation | INCIDENTS | settings)
    return railway(folder.region, folder.paths, folder.fleet, 24, seed)


def test_to_report_incidents_changes_what_is_said_and_nothing_that_happens():
    said = set()
    for seed in range(8):
        told, untold = (run(eventful(seed, incidents_reported=reported)) for reported in (True, False))
        told, untold = ([report.model_dump(exclude={"id"}) for report in log] for log in (told, untold))
        assert [report for report in told if report in untold] == untold
        said |= {report.get("status", report["type"]) for report in told if report not in untold}
    assert said == {"section.closed", "section.reopened", "out"}


def test_a_repair_that_overruns_its_estimate_is_given_another():
    overruns = 0
    for seed in range(10):
        _, reports = through(simulation={"line_failures_per_1000_h": 1000, "repair_mean_h": 2}, seed=seed)
        statuses = [report for report in reports if report.type == "locomotive.status" and not report.train]
        assert all(out.ready_at >= later.time for out, later in pairwise(statuses) if out.status == "out")
        overruns += len(statuses) > 2
    assert overruns


def test_the_closures_of_one_section_never_overlap():
    closures = eventful(1, closures_per_day=100).traffic.closures
    on_one = [closure for closure in closures if closure.origin == "A"]
    assert len(on_one) > 5 and all(first.until < second.since for first, second in pairwise(on_one))


def test_no_train_enters_a_closed_section_and_a_closure_is_said_to_last_until_it_really_ends():
    for seed in range(8):
        line = eventful(seed)
        reports, seconds = run(line), line.region.seconds
        for closure in line.traffic.closures:
            ends, entered = {closure.origin, closure.destination}, {}
            for move in (report for report in reports if isinstance(report, events.Movement)):
                if (last := entered.get(move.train)) and {last.station, move.station} == ends:
                    assert not closure.since < seconds(last.time) < closure.until
                entered[move.train] = move
            told = [r for r in reports if isinstance(r, events.SectionReport) and {r.origin, r.destination} == ends]
            told = [report for report in told if closure.since < seconds(report.time) <= closure.until]
            if closure.since + 600 < closure.until <= line.now:
                assert seconds(getattr(told[-1], "until", told[-1].time)) == closure.until


@pytest.mark.parametrize("seed", range(60))
def test_whatever_is_entered_or_ordered_each_locomotive_is_in_one_place_and_none_is_lost(seed):
    line, random, messages = eventful(seed), Random(seed), []
    for number in range(12):
        now, name, (here, there) = random.randrange(500), str(random.randrange(8)), random.sample("ABCD", 2)
        later, locomotive = now + random.randrange(120), f"e{random.randrange(7)}"
        kind = random.choice(["send", "send", "hold", "to_reserve", "draw_reserve"])
        issued = hold(name, here, later) if kind == "hold" else order(kind, here, there, later, locomotive)
        issued = issued.model_copy(update={"time": at(now), "order": str(number)})
        entered = random.choice(
            [
                closed(now, random.choice(["AB", "BC", "DC"]), until=at(later)),
                failure(now, locomotive, ready_at=at(later + 30), since=random.choice([None, at(later)])),
                entry(events.TrainHeld, now, train=name, station=here, until=at(later)),
                entry(events.TrainCancelled, now, train=name),
                entry(events.TrainRerouted, now, train=random.choice([name, "4001"]), destination=there),
            ]
        )
        undoing = [retraction(later, entered), changed(OrderWithdrawn, issued, now + random.randrange(120))]
        messages += [entered, issued, *random.sample(undoing, random.randrange(3))]
    reports = run(line, *messages)
    assert all(wire.decode(wire.encode(report)) == report for report in reports)
    standing = [one for pool, own in line.depots.standing.items() for one in own.values() if one.pool == pool]
    assert len(standing) == len(set(standing)) == sum(map(len, line.depots.standing.values()))
    trains = line._trains
    outside = [one for own in trains._outside.values() for one in own]
    with_trains = [*trains._standing, *trains._running, *outside, *line._light._under_way]
    hauling = [one for holder in with_trains for one in holder.locomotives]
    resting = [
        one for one in line.depots.locomotives.values() if not one.taken and max(one.ready, one.out_until) > line.now
    ]
    assert sorted(one.id for one in standing + hauling + resting) == sorted(line.depots.locomotives)
