import datetime as dt

import pytest

from drawbar.messages import wire
from drawbar.messages.events import ClockSet, ClockTick, RegionDefined, SettingsChanged
from drawbar.messages.roster import Rules
from drawbar.opening import RegionFolder, identified, timetable_change
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import RegionStep
from drawbar.timetable import Call, Path
from drawbar_roster.pairing import half_trips, paired_trips
from drawbar_roster.service import SERVICE
from tests.roster.depots import made_up_trips

REGION = Region(
    id="r",
    timezone="Europe/Helsinki",
    stations=[{"id": "D", "crew_depot": True}, {"id": "X", "exchange": True}, {"id": "Y"}],
    sections=[{"from": a, "to": b, "km": 200, "speed_kmh": 50, "traction": "AC"} for a, b in ("DX", "XY")],
)


def path(train, way, hour, hours=4):
    start, end = round(hour * 3600), round((hour + hours) * 3600)
    calls = [
        Call(station=way[0], arrival_s=start, departure_s=start),
        Call(station=way[1], arrival_s=end, departure_s=end),
    ]
    return Path(train=train, calls=calls)


PATHS = [path(f"{n}", "DX", 4 * n) for n in range(6)] + [path(f"{10 + n}", "XD", 4 * n + 1) for n in range(6)]


def at(day, month=1):
    return dt.datetime(2027, month, day, 12, tzinfo=dt.UTC)


def tick(day, month=1):
    """Three reports, since the clock takes one far ahead for a mistake."""
    return [identified(ClockTick(time=at(day, month) + dt.timedelta(minutes=n)), "r") for n in range(3)]


def retimed(day, hour):
    return timetable_change("r", at(day), [path("2", "DX", hour)], replace=False)


OPENING = RegionFolder(REGION, PATHS).opening(at(5))


def play(*messages):
    bus = MemoryBus("r", [SERVICE])
    return [said for message in messages for said in bus.send(message)]


def pairs(*paths, known=()):
    trips, notes = paired_trips(half_trips(REGION, paths)["D"], Rules(), known)
    return [(own.trip, own.out_min, own.turnaround_min, own.back_min) for own in trips], notes


def test_a_crew_turns_straight_round_only_if_the_whole_trip_fits_in_twelve_hours():
    assert pairs(path("1", "DX", 0), path("2", "XD", 5))[0] == [("1/2", 240, 60, 240)]
    assert pairs(path("1", "DX", 0, 7), path("2", "XD", 10, 7))[0] == [("1/2", 420, 180 + 1440, 420)]
    assert pairs(path("1", "DX", 0, 7), path("2", "XD", 10.5, 7))[0] == [("1/2", 420, 210, 420)]


def test_a_crew_is_relieved_at_the_exchange_station_and_rides_home_if_no_train_needs_it():
    trips, notes = pairs(path("1", "DY", 0, 8), path("3", "DX", 1), path("2", "XD", 6))
    assert trips == [("1/pass", 240, 120, 240), ("3/2", 240, 60, 240)]
    assert "passengers" in notes[0]


def test_a_pair_that_crews_know_is_kept():
    paths = path("1", "DX", 0), path("3", "DX", 1), path("2", "XD", 6)
    assert [name for name, *_ in pairs(*paths, known={"1/2"})[0]] == ["1/2", "3/pass"]


def test_a_train_too_long_for_one_crew_is_left_out_and_named():
    trips, notes = pairs(path("1", "DX", 0, 13))
    assert (trips, notes) == ([], ["Left out, since one crew may not work over 12 h: trains 1."])


def test_a_changed_timetable_is_planned_from_the_first_day_that_is_not_frozen():
    first, second = play(*OPENING, *tick(12), *retimed(12, 8.25))
    assert (first.depot, first.month, first.revision, first.change, len(first.trips)) == ("D", "2027-01", 1, None, 6)
    assert (second.revision, second.from_day, second.change.retimed) == (2, 16, ["2/13"])
    assert min(affected.first_day for affected in second.change.affected) == 16
    assert wire.decode(wire.encode(second)).schedule == second.schedule


def test_a_change_that_no_crew_works_plans_nothing():
    assert len(play(*OPENING, *timetable_change("r", at(6), [path("77", "XY", 3)], replace=False), *OPENING[:1])) == 1


def test_the_next_month_is_planned_ahead_and_follows_changes_too():
    said = play(*OPENING, *tick(22), *retimed(22, 8.25), *tick(29), *retimed(29, 8.5))
    assert [(roster.month, roster.revision, roster.from_day) for roster in said] == [
        ("2027-01", 1, 1),
        ("2027-02", 1, 1),
        ("2027-01", 2, 26),
        ("2027-02", 2, 1),
        ("2027-02", 3, 2),
    ]
    assert any(day < 1 for crew in said[-1].schedule for day, *_ in crew.duties)


def test_when_there_is_no_roster_the_last_good_one_stands_with_the_reason():
    capped = identified(
        RegionDefined(time=at(6), definition=REGION.model_copy(update={"roster": {"most_crews": 3}})), "r"
    )
    first, refused, restored = play(*OPENING, capped, *OPENING[:1])
    assert "the cap is 3 crews" in refused.problem
    assert refused.schedule == first.schedule == restored.schedule
    assert restored.problem is None


@pytest.mark.parametrize("named", ["", "region.yaml"])
def test_trips_from_a_file_stand_over_the_timetable(tmp_path, named):
    (tmp_path / "trips.csv").write_text("trip,report,out_min,turnaround_min,back_min\nA,08:00,300,240,300\n")
    (tmp_path / "region.yaml").write_text("id: r\nstations: [{id: D}]\n")
    (tmp_path / "staff.csv").write_text("driver,assistant\nD-1,A-1\n")
    folder = RegionFolder(REGION, PATHS, settings={"roster": SERVICE.read_settings(tmp_path / named, REGION)})
    (roster,) = play(*folder.opening(at(5)))
    assert ([own.trip for own in roster.trips], roster.staff[0].driver) == (["A"], "D-1")


def test_bad_rules_and_settings_are_refused_and_change_nothing(tmp_path):
    odd = REGION.model_copy(update={"roster": {"rest_flor_min": 1}})
    with pytest.raises(BadInput, match="rest_floor_min"):
        SERVICE.read_settings(tmp_path, odd)
    twice = SettingsChanged(time=at(6), service="roster", settings={"trips": [made_up_trips(1, 0)[0].model_dump()] * 2})
    said = play(*OPENING, identified(RegionDefined(time=at(6), definition=odd), "r"), identified(twice, "r"))
    assert [message.type for message in said] == ["roster.proposed", "input.rejected", "input.rejected"]


class Restarting:
    """The service, stopped and opened again from its stored state after every message."""

    def __init__(self):
        self.stored, self.step = {}, RegionStep(SERVICE, "r", {})

    def take(self, *records):
        said = []
        for record in records:
            said += self.step.take(record if isinstance(record, bytes) else wire.encode(record))
            self.stored = {
                key: value for key, value in (self.stored | self.step.changes()).items() if value is not None
            }
            self.step = RegionStep(SERVICE, "r", self.stored)
        return said

    @property
    def job(self):
        return self.step.handler.job()

    def answer(self, job):
        return self.take(self.step.answer(job, SERVICE.solve(job.payload)).data)


def test_a_restart_at_any_point_changes_nothing():
    messages, service, said = [*OPENING, *tick(23), *retimed(23, 9)], Restarting(), []
    for message in messages:
        said += service.take(message)
        while service.job:
            said += service.answer(service.job)
    assert [wire.encode(message) for message in said] == [wire.encode(message) for message in play(*messages)]


def test_a_first_restart_does_not_plan_a_standing_roster_again():
    bus = MemoryBus("r", [SERVICE])
    assert [said.type for message in OPENING for said in bus.send(message)] == ["roster.proposed"]
    stored = {key: value for key, value in bus.steps["roster"].changes().items() if value is not None}
    assert RegionStep(SERVICE, "r", stored).handler.job() is None


def test_a_newer_timetable_cancels_the_solve_under_way():
    service = Restarting()
    service.take(*OPENING)
    overtaken = service.job
    service.take(*retimed(5, 9))
    assert service.job.id != overtaken.id
    assert service.answer(overtaken) == []
    (roster,) = service.answer(service.job)
    assert 540 in [own.report_min for own in roster.trips]
    assert service.job is None


def test_a_solver_that_dies_is_tried_again_and_then_reported():
    service, said = Restarting(), []
    service.take(*OPENING)
    tried = set()
    while service.job:
        tried.add(service.job.id)
        said += service.take(service.step.answer(service.job, None, "killed").data)
    assert (len(tried), [roster.problem for roster in said]) == (3, ["The solver failed: killed"])


@pytest.mark.parametrize("by_hand", [False, True])
def test_the_crews_keep_their_roster_through_a_clock_that_was_a_year_ahead(by_hand):
    ahead = [identified(ClockTick(time=at(6).replace(year=2028, minute=n)), "r") for n in range(3)]
    back = [identified(ClockSet(time=at(6), by="Anna"), "r")] if by_hand else tick(6)
    given, wrong, standing = play(*OPENING, *tick(5), *ahead, *back)
    assert (given.month, wrong.month, standing.month) == ("2027-01", "2028-01", "2027-01")
    assert (standing.revision, standing.schedule) == (given.revision, given.schedule)


def test_a_roster_says_that_it_leaves_dated_trains_out():
    dated = PATHS[0].model_copy(update={"train": "extra", "date": dt.date(2027, 1, 20)})
    (with_daily,), (alone,) = (
        play(*RegionFolder(REGION, paths).opening(at(5))) for paths in ([*PATHS, dated], [dated])
    )
    assert "drawbar plan" in with_daily.notes[-1] and "drawbar plan" in alone.problem
