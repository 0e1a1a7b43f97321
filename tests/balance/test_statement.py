import datetime as dt
import json
import random

import pytest

from drawbar.region import Region
from tests.balance.junction import REGION, Junction, at, locomotive, path
from tests.support.command import drawbar


def clock(minutes):
    return f"{minutes // 60}:{minutes % 60}"


def paired(hours):
    """A train each way every hour."""
    return [
        path(f"{2000 + 2 * hour + odd}", f"{a} {hour}:00, C {hour + 2}:00 {hour + 2}:40, {b} {hour + 4}:40")
        for hour in range(hours)
        for odd, (a, b) in enumerate(["AB", "BA"])
    ]


def run_inbound(junction, hours, running_min):
    reports = []
    for hour in range(hours):
        for odd, origin in enumerate("AB"):
            train, taken = str(2000 + 2 * hour + odd), running_min(odd)
            reports += [(60 * hour, "departed", train, origin), (60 * hour + taken, "arrived", train, "C")]
    for minutes, what, train, station in sorted(reports):
        if minutes <= 60 * hours:
            junction.report(what, clock(minutes), train, station)


def test_a_slow_flow_shows_in_the_speeds_and_in_the_forecast_of_the_trains_behind():
    junction = Junction(paired(24))
    run_inbound(junction, 8, lambda odd: 120 if odd else 160)
    flows = junction.pool().flows
    assert (flows.even_kmh, flows.odd_kmh, flows.delta_v_kmh, flows.inbound) == (30, 40, -10, "even")
    assert flows.delta_m == pytest.approx(24 * 80 / 24 * (1 / 30 - 1 / 40), abs=0.05)
    assert junction.pool("C", "AC").flows.delta_m == -flows.delta_m
    behind = junction.state.traffic.runs["2014@2027-01-11"].legs[0]
    assert 145 <= (behind.arrive - behind.depart) / 60 <= 160


def test_with_no_history_the_chance_is_yes_or_no_and_with_one_it_follows_the_margin():
    def chance(spread_min, margin_min, cancelled=0):
        tight = [path("3002", "A 20:00, C 22:00"), path("3001", f"C {clock(22 * 60 + 30 + margin_min)}, A 26:00")]
        junction, rng = Junction([*paired(16), *tight]), random.Random(1)
        run_inbound(junction, 16, lambda _: 120 + round(rng.gauss(0, spread_min)))
        junction.change_timetable(tight)
        for run in [run for run in junction.state.traffic.runs.values() if run.train.startswith("2")]:
            junction.state.traffic.remove_run(run)
        for unit in list(junction.units.values()):
            junction.state.traffic.remove_unit(unit)
        junction.change_timetable([path(str(n), "B 23:00, C 25:00") for n in range(cancelled)], replace=False)
        for number in range(cancelled):
            junction.send("train.cancelled", "19:00", train=str(number))
        junction.tick("19:00")
        return junction.pool().chance

    assert (chance(0, 5), chance(0, -5)) == (0, 1)
    assert chance(20, 80) < 0.1 < chance(20, 5) < 0.65 < chance(20, -30)
    assert chance(20, 80, cancelled=30) > 0.2


def test_the_periods_hold_what_happened_and_what_is_forecast():
    junction = Junction([path("3002", "A 06:00, C 08:00"), path("3001", "C 10:00, A 12:00")], [locomotive("d1", "A")])
    junction.report("departed", "06:00", "3002", "A")
    junction.report("arrived", "08:00", "3002", "C")
    periods = [(period.start, period.arrivals, period.departures, period.closing) for period in junction.pool().periods]
    assert len(periods) == 8
    assert periods[4:6] == [(at("06:00"), 1, 0, 1), (at("09:00"), 0, 1, 0)]


def test_the_periods_follow_the_wall_clock_when_it_goes_forward():
    region = Region.model_validate(REGION | {"timezone": "Europe/Helsinki"})
    bounds = region.railway_day(region.seconds(dt.datetime(2027, 3, 28, 12)))
    assert bounds[-1] - bounds[0] == 23 * 3600
    assert [region.local(bound).hour for bound in (bounds[0], bounds[4], bounds[8])] == [18, 6, 18]


def test_both_warning_signs_show():
    paths = [path("4002", "A 06:10, C 08:10", category="light"), path("3001", "C 09:00, A 11:00")]
    junction = Junction(paths, [locomotive("d1", "A")])
    junction.tick("06:00")
    assert junction.pool().signs == ["arrivals_below_departures"]
    junction.send("train.cancelled", "06:00", train="4002")
    assert junction.pool().signs == ["arrivals_below_departures", "supply_below_plan"]


EXAMPLE = ["examples/junction", "examples/junction/events.jsonl"]


def test_the_forecast_beats_both_baselines_on_the_example_day():
    near = json.loads(drawbar("forecast", *EXAMPLE, "--json").stdout)["horizons"][0]
    assert near["error_min"] < near["carried_min"] < near["scheduled_min"]


def test_the_fit_finds_that_a_slow_even_flow_starves_the_dc_pool(tmp_path):
    fits = json.loads(drawbar("flows", *EXAMPLE, "--json", "--plot", tmp_path / "fit.svg").stdout)["pools"]
    slopes = {fit["traction"]: fit["slope"] for fit in fits}
    assert slopes["DC"] < 0 < slopes["AC"]
    assert "ΔV" in (tmp_path / "fit.svg").read_text()
