import random

import pytest

from drawbar.messages.roster import Step
from drawbar_roster import checker
from drawbar_roster import rules as law
from drawbar_roster.month import Duty, duties_by_crew, lines, month_of, set_schedule
from tests.roster.depots import made_up_trips, planned, trip, wanted

TRIPS = made_up_trips(20, 1)


@pytest.fixture(scope="module")
def january():
    return planned(TRIPS)


def broken(roster):
    return {breach.rule for breach in checker.check(roster).breaches}


def with_steps(roster, **steps):
    cycle = [step.model_copy(update=steps.get(step.trip, {})) for step in roster.cycle]
    return roster.model_copy(update={"cycle": cycle, "schedule": []})


def test_each_crew_starts_one_day_further_along(january):
    duties = duties_by_crew(january)
    assert len(duties) == january.crews
    assert [duty._replace(day=duty.day - 1) for duty in duties[1] if duty.day > 1] == [
        duty for duty in duties[2] if duty.day < 31
    ]
    assert sum(crew.work_min for crew in january.schedule) == 31 * sum(own.work_min for own in TRIPS)
    assert sum(crew.days_off for crew in january.schedule) == 31 * sum(step.day_off for step in january.cycle)


def test_the_checker_sees_each_kind_of_fault_in_a_cycle(january):
    rest = next(step for step in january.cycle if not step.day_off)
    off = next(step for step in january.cycle if step.day_off)
    assert broken(january) == set()
    assert broken(with_steps(january, **{rest.trip: {"rest_min": rest.rest_min + 5}})) == {"closing"}
    assert broken(with_steps(january, **{off.trip: {"rest_min": off.rest_min - 1440}})) == {"rest"}
    assert broken(with_steps(january, **{off.trip: {"day_off": False}})) == {"days_off"}
    assert broken(with_steps(january, **{off.trip: {"trip": rest.trip}})) == {"trips"}
    assert broken(january.model_copy(update={"rules": wanted([], most_crews=20).rules})) == {"crews"}


def test_the_checker_counts_nights_round_the_seam():
    roster = wanted([trip(name, "01:00", 120, 0, 120, 0) for name in "ABC"], days_off=1)
    roster.cycle = [
        Step(trip="A", rest_min=1200, day_off=False),
        Step(trip="B", rest_min=2640, day_off=True),
        Step(trip="C", rest_min=1200, day_off=False),
    ]
    assert [breach.text for breach in checker.check(roster).breaches] == ["C, A, B: 3 nights running, from day 4"]


def test_the_checker_sees_a_trip_moved_to_another_crew(january):
    duties, edited = duties_by_crew(january), january.model_copy()
    moved = duties[1].pop(5)
    set_schedule(edited, duties)
    assert broken(edited) == {"trips"}
    set_schedule(edited, duties | {2: [*duties[2], moved]})
    assert "rest" in broken(edited)


@pytest.mark.parametrize(
    ("zone", "month"), [("Europe/Helsinki", "2027-03"), ("Europe/Helsinki", "2027-10"), ("America/Santiago", "2027-09")]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_roster_stays_lawful_when_the_clocks_change(zone, month, seed):
    roster = planned(made_up_trips(16, seed), month=month, timezone=zone, sigmas=seed)
    assert month_of(roster).clock_changes()
    assert broken(roster) == set()


def test_a_roster_that_ignores_the_clock_change_is_caught():
    roster = planned(TRIPS, month="2027-03")
    roster.timezone = "Europe/Helsinki"
    assert "rest" in broken(roster)


@pytest.mark.parametrize("seed", range(4))
def test_rests_hold_across_each_months_end(seed):
    before = planned(made_up_trips(14, seed), timezone="Europe/Helsinki")
    for month in ("2027-02", "2027-03", "2027-04"):
        after = planned(
            made_up_trips(14 + (seed + int(month[-1])) % 3, seed + 9 * int(month[-1]) * (seed % 2)),
            before=before,
            month=month,
            timezone="Europe/Helsinki",
        )
        # Judged with all that was worked in the month before, and not only what the planner chose to carry over.
        whole = {crew: [duty for duty in own if duty.day >= 1] for crew, own in duties_by_crew(after).items()}
        for crew, own in duties_by_crew(before).items():
            whole[crew] = [Duty(d.day - month_of(before).days, d.trip, d.day_off) for d in own] + whole.get(crew, [])
        joined = after.model_copy()
        set_schedule(joined, whole)
        assert broken(joined) == set()
        before = after


def test_crews_put_on_a_new_month_blindly_would_break_their_rests(january):
    february = planned(TRIPS, month="2027-02")
    last = {crew: [duty._replace(day=duty.day - 31) for duty in own] for crew, own in duties_by_crew(january).items()}
    set_schedule(february, {crew: last.get(crew, []) + line for crew, line in enumerate(lines(february), 1)})
    assert "rest" in broken(february)


def test_a_retimed_trip_touches_only_the_crews_that_work_it(january):
    slack = {s.trip: s.rest_min - law.least(TRIPS[int(s.trip[1:])], january.rules, s.day_off) for s in january.cycle}
    name = max(slack, key=slack.get)
    trips = [own.model_copy(update={"report_min": own.report_min + 5}) if own.trip == name else own for own in TRIPS]
    changed = planned(trips, previous=january, from_day=25)
    working = {c for c, own in duties_by_crew(january).items() if any(d.day >= 25 and d.trip.trip == name for d in own)}
    assert {affected.crew for affected in changed.change.affected} == working
    assert (changed.change.retimed, changed.revision, len(working)) == ([name], 2, 7)


def test_planning_the_same_trips_again_touches_nobody(january):
    again = planned(TRIPS, previous=january, from_day=10)
    assert again.change.affected == []
    assert again.schedule == january.schedule


@pytest.mark.parametrize("seed", range(6))
def test_changes_in_a_row_keep_past_days_and_list_exactly_who_is_touched(january, seed):
    draw, given = random.Random(seed), january
    for from_day in sorted(draw.sample(range(1, 32), 3)):
        trips = [own for own in given.trips if draw.random() > 0.08]
        trips[0] = trips[0].model_copy(update={"report_min": 5 * draw.randrange(288)})
        trips += [
            own.model_copy(update={"trip": f"N{from_day}{own.trip}"}) for own in made_up_trips(seed % 3, from_day)
        ]
        changed = planned(trips, previous=given, from_day=from_day)
        old, new = duties_by_crew(given), duties_by_crew(changed)

        def part(duties, crew, later, from_day=from_day):
            return [duty if later else duty[:2] for duty in duties.get(crew, []) if (duty.day >= from_day) == later]

        assert all(part(old, crew, False) == part(new, crew, False) for crew in {*old, *new})
        touched = {crew for crew in {*old, *new} if part(old, crew, True) != part(new, crew, True)}
        assert {affected.crew for affected in changed.change.affected} == touched
        assert broken(changed) == set()
        given = changed
