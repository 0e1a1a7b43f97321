from statistics import fmean

import pytest

from drawbar.files.folder import read_folder
from drawbar.messages import wire
from drawbar.opening import timetable_change
from drawbar_cli import trials
from drawbar_simulator.amendment import amended_paths
from drawbar_simulator.event_log import log_line
from drawbar_simulator.fleets import with_region
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.settings import settings_of
from tests.support.small_railway import (
    JUNCTION,
    at,
    engine,
    minute,
    order,
    railway,
    region,
    run,
    stormy_folder,
    times,
    train,
)


def statuses(reports, locomotive):
    return [r for r in reports if r.type == "locomotive.status" and r.locomotive == locomotive and not r.train]


def test_a_train_waits_until_an_arriving_locomotive_has_turned_round():
    line = railway(region(), [train("2", "AB", 60), train("1", "BA", 125)], [engine("e", "A")])
    assert times(run(line), "departed") == {"2": 60, "1": 150}
    assert line.totals().cost == 25 / 60 * 3000


def test_a_train_that_never_gets_a_locomotive_waits_to_the_end_at_its_weight():
    line = railway(region(), [train("1", "AB", 60, category="accelerated")], [], hours=5)
    assert times(run(line), "departed") == {}
    assert (line.totals().waiting_train_hours, line.totals().cost) == (4, 4 * 3 * 3000)


def test_of_two_waiting_trains_the_accelerated_one_goes_first():
    paths = [train("1", "AB", 30), train("3", "AB", 40, category="accelerated")]
    assert times(run(railway(region(), paths, [engine("e", "A", ready_at=at(90))])), "departed") == {"3": 90}


def test_a_light_train_leaves_the_strong_locomotive_for_the_heavy_one():
    paths = [train("1", "AB", 30, mass_t=3000), train("3", "AB", 90, mass_t=6000), train("5", "AB", 99, mass_t=6000)]
    reports = run(railway(region(), paths, [engine("s", "A", "strong"), engine("w", "A"), engine("x", "A")]))
    assert {r.train: r.locomotives for r in reports if r.type == "train.departed"} == {"1": ["w"], "3": ["s"]}


def test_a_double_headed_train_waits_for_its_second_locomotive():
    fleet = [engine("e", "A"), engine("f", "A", ready_at=at(80))]
    reports = run(railway(region(), [train("1", "AB", 30, locomotives=2, mass_t=8000)], fleet))
    assert times(reports, "departed") == {"1": 80}


def test_a_train_that_left_before_the_start_is_under_way_with_a_locomotive_of_its_own():
    line = railway(region(), [train("2", "ABC", -90), train("1", "CB", 60), train("9", "AB", -200)], [])
    reports = run(line)
    assert times(reports, "arrived") == {"2": 30, "1": 120}
    assert times(reports, "passed") == {}
    assert len(line.depots.locomotives) == 1


def test_a_late_train_still_stays_its_dwell_where_it_changes_locomotive():
    fleet = [engine("e", "A", ready_at=at(100)), engine("f", "B", "alternating")]
    line = railway(region(tractions=("DC", "AC", "AC"), B={"exchange": True}), [train("2", "ABC", 60, 45)], fleet)
    assert times(run(line), "departed", "B") == {"2": 190}
    assert line.totals().waiting_train_hours == pytest.approx(40 / 60, abs=0.01)


def test_locomotives_queue_for_the_only_stall():
    fleet = [engine(id, "A", service_due=at(200)) for id in "ef"]
    paths = [train("2", "AB", 20), train("4", "AB", 30)]
    line = railway(region(service_every_h=48, B={"stalls": 1}), paths, fleet)
    reports = run(line)
    assert line.depots.queued_s == {"B": 65 * 60}
    (first,), (second,) = statuses(reports, "e"), statuses(reports, "f")
    assert (first.status, minute(first.ready_at), minute(second.ready_at)) == ("servicing", 185, 260)
    assert minute(second.service_due) == 260 + 48 * 60


def test_a_failed_locomotive_is_out_until_it_is_repaired():
    line = region({"failures_per_1000_h": 1000, "repair_mean_h": 2})
    reports = run(railway(line, [train("2", "AB", 20), train("1", "BA", 110)], [engine("e", "A")], hours=48))
    failed, repaired = statuses(reports, "e")[:2]
    assert (failed.status, repaired.status, repaired.time) == ("out", "free", failed.ready_at)
    assert times(reports, "departed")["1"] == minute(repaired.time) > 110


def test_a_locomotive_that_fails_at_the_start_is_reported_at_once():
    reports = run(railway(region({"failed_at_start": {"e": 2}}), [train("2", "AB", 20)], [engine("e", "A")]))
    assert [(status.status, minute(status.time)) for status in statuses(reports, "e")] == [("out", 0), ("free", 120)]
    assert times(reports, "departed") == {"2": 120}


def test_a_full_station_holds_a_train_outside_but_takes_one_that_brings_what_it_lacks():
    junction = region(tractions=("DC", "AC", "AC"), B={"exchange": True, "tracks": 1})
    paths = [train("2", "ABC", 20, 30), train("4", "ABC", 40, 30), train("1", "CBA", 140, 30)]
    line = railway(junction, paths, [engine("e", "A"), engine("f", "A"), engine("g", "C", "alternating")])
    assert times(run(line), "arrived", "B") == {"2": 80, "1": 200, "4": 230}
    assert line.totals().non_acceptance_hours == pytest.approx(130 / 60, abs=0.01)


def test_a_cancelled_train_is_announced_and_takes_no_locomotive():
    line = railway(region({"cancelled_share": 1}), [train("1", "AB", 300)], [])
    (cancelled,) = [report for report in run(line) if report.type != "clock.tick"]
    assert cancelled.type == "train.cancelled" and minute(cancelled.time) <= 270
    assert line.totals().cost == 0


def test_a_slowdown_holds_back_one_direction_only():
    slow = region({"slowdowns": [{"direction": "even", "for_h": 6, "speed_share": 0.5}]})
    paths = [train("2", "AB", 30), train("1", "DC", 30), train("4", "AB", 400)]
    reports = run(railway(slow, paths, [engine("e", "A"), engine("f", "A"), engine("g", "D")]))
    assert times(reports, "arrived") == {"2": 150, "1": 90, "4": 460}


def test_an_ordered_light_engine_runs_once_and_takes_the_waiting_train():
    line = railway(region(), [train("1", "CB", 100)], [engine("e", "A")])
    reports = run(line, *[order("send", "A", "C", 10, "e")] * 2)
    assert times(reports, "departed") == {"4001": 10, "1": 160}
    assert (line.totals().light_km, line.totals().cost, line.totals().orders) == (100, 3000 + 100 * 30, 1)


def test_a_locomotive_promised_to_an_order_is_not_given_to_a_train():
    line = railway(region(), [train("2", "AB", 20)], [engine("e", "A")])
    assert times(run(line, order("send", "A", "B", 40, "e")), "departed") == {"4001": 40}


def test_each_locomotive_of_a_light_engine_counts_its_own_km():
    line = railway(region(), [], [engine("e", "A"), engine("f", "A")])
    run(line, order("send", "A", "B", 10, "e", "f"))
    assert line.totals().light_km == 100


def test_an_idle_locomotive_goes_in_place_of_an_ordered_one_only_if_it_is_as_strong():
    def departures(other):
        line = railway(region(), [], [engine("e", "A", "strong", ready_at=at(25)), engine("f", "A", other)])
        return times(run(line, order("send", "A", "B", 10, "e")), "departed")

    assert (departures("strong"), departures("weak")) == ({"4001": 10}, {"4001": 25})


def test_an_order_that_is_due_gets_a_locomotive_before_a_waiting_train_does():
    line = railway(region(), [train("2", "AB", 20)], [engine("e", "A", ready_at=at(30))])
    assert times(run(line, order("send", "A", "B", 25)), "departed") == {"4001": 30}


def test_an_order_whose_locomotive_does_not_come_lapses_and_frees_it():
    line = railway(region(), [train("2", "AB", 20)], [engine("e", "A", ready_at=at(90))])
    assert times(run(line, order("send", "A", "B", 10, "e")), "departed") == {"2": 90}


def test_the_reserve_moves_only_on_an_order():
    paths, fleet = [train("2", "AB", 20)], [engine("r", "A", status="reserve")]
    assert times(run(railway(region(), paths, fleet)), "departed") == {}
    assert times(run(railway(region(), paths, fleet), order("draw_reserve", "A", "A", 35)), "departed") == {"2": 35}
    put_by = run(railway(region(), paths, [engine("e", "A")]), order("to_reserve", "A", "A", 0, "e"))
    assert times(put_by, "departed") == {}
    assert [status.status for status in statuses(put_by, "e")] == ["reserve"]


@pytest.mark.parametrize("seed", range(40))
def test_locomotives_leave_only_from_where_they_are_and_only_with_trains_they_suit(seed):
    folder = stormy_folder(seed)
    line = railway(folder.region, folder.paths, folder.fleet, 24, seed)
    reports = run(line, order("send", "A", "D", 50), order("draw_reserve", "B", "B", 200))
    paths = {path.train: path for path in folder.paths}
    stands = {row.locomotive: (row.station, 0) for row in folder.fleet}
    for report in reports:
        assert wire.decode(wire.encode(report)) == report
        ids = getattr(report, "locomotives", [])
        if report.type == "train.departed" and ids:
            for id in ids:
                station, ready = stands.pop(id)
                assert station == report.station and ready <= minute(report.time)
            if path := paths.get(report.train):
                assert len(ids) == path.locomotives
                assert all(line.depots.locomotives[id].max_mass_t * len(ids) >= path.mass_t for id in ids)
        elif report.type == "train.arrived":
            assert stands.keys().isdisjoint(ids)
            stands |= dict.fromkeys(ids, (report.station, minute(report.time) + 30))
    assert [report.time for report in reports] == sorted(report.time for report in reports)
    assert len({report.id for report in reports}) == len(reports)


def test_a_seed_gives_the_same_running_times_whatever_the_fleet_and_the_length_of_the_run():
    folder = read_folder(JUNCTION)

    def running(seed, days, fleet):
        reports = run(SimulatedRailway(trials.trial(folder, "none", seed, days).traffic(), fleet))
        left = {(r.train, r.date): r.time for r in reports if r.type == "train.departed" and r.station == "STK"}
        ends = [r for r in reports if r.type == "train.arrived" and r.station in ("ZAP", "VOS")]
        return {(r.train, r.date): r.time - left[r.train, r.date] for r in ends if (r.train, r.date) in left}

    short_handed, full = running(5, 0.5, folder.fleet[::2]), running(5, 1, folder.fleet)
    assert len(short_handed) > 20
    assert short_handed.items() <= full.items()
    assert not short_handed.items() <= running(6, 1, folder.fleet).items()


def test_the_demo_retimes_only_trains_that_have_yet_to_run_and_drops_their_stops():
    paths = [train("2", "ABC", 60, 10, True), train("4", "ABC", 400, 10, True), train("6", "ABC", 500, 0, True)]
    line = railway(region(), paths, [])
    (amended,) = amended_paths(line.traffic, line.now + 3 * 3600)
    assert [(call.arrival_s // 60, call.departure_s // 60) for call in amended.calls] == [
        (420, 420),
        (485, 485),
        (550, 550),
    ]
    (change,) = timetable_change("line", at(180), [amended], replace=False)
    line.announce(change)
    reports = run(line)
    assert minute(reports[reports.index(change) - 1].time) == 175


def test_wandering_speeds_average_out_at_the_timetable():
    line, paths = region({"speed_spread": 0.2}), [train(str(n), "AB", n * 60, daily=True) for n in range(24)]
    running_s = [leg.running_s for leg in railway(line, paths, [], hours=24 * 200).traffic.legs()]
    assert fmean(running_s) == pytest.approx(3600, rel=0.03)
    assert min(running_s) < 2700 and max(running_s) > 4800


def test_the_example_fleet_runs_an_undisturbed_day_with_no_waiting():
    folder = read_folder(JUNCTION)
    calm = with_region(folder, simulation=settings_of(folder.region).undisturbed().model_dump())
    assert trials.trial(calm, "none", 1, 1).run().totals.cost == 0


def test_the_example_day_is_what_the_simulator_gives_and_the_slow_flow_starves_the_junction():
    lines = []
    outcome = trials.trial(read_folder(JUNCTION), "none", 1, 1).run(
        lambda one: lines.append(log_line(one, with_ids=False))
    )
    assert b"".join(lines).splitlines() == (JUNCTION / "events.jsonl").read_bytes().splitlines()
    assert outcome.waiting_s.most_common(1)[0][0] == ("STK", "DC")
