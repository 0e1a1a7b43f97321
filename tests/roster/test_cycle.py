import random
from itertools import combinations, permutations, product

import pytest

from drawbar.messages.roster import Rules, Step
from drawbar_roster import checker
from drawbar_roster import rules as law
from drawbar_roster.budget import Budget
from drawbar_roster.clash import Clash
from drawbar_roster.cycle import Search
from drawbar_roster.dates import Month
from drawbar_roster.links import Links, unevenness
from drawbar_roster.planning import plan, plan_cycle
from tests.roster.depots import made_up_trips, planned, trip, untimed, wanted

JANUARY = Month.named("2027-01")
OTHER_HOURS = {"rest_factor": 1.5, "rest_floor_min": 600, "night_from": "22:00", "night_to": "06:00"}


def every_lawful_cycle(roster, most_deviation):
    """By brute force, with the checker as the only judge of what is lawful."""
    first, *others = roster.trips
    places = range(len(roster.trips))
    for order in ([first, *rest] for rest in permutations(others)):
        for off in combinations(places, law.days_off_due(order, roster.rules, JANUARY)):
            choices = []
            for place, (one, following) in enumerate(zip(order, [*order[1:], first], strict=True)):
                rests = range((following.report_min - one.report_min - one.length_min) % 1440, 5 * 1440, 1440)
                least, norm = (length(one, roster.rules, place in off) for length in (law.least, law.norm))
                steps = [Step(trip=one.trip, rest_min=rest, day_off=place in off) for rest in rests if rest >= least]
                choices.append([(step, abs(step.rest_min - norm)) for step in steps])
            for steps in product(*choices):
                if sum(deviation for _, deviation in steps) <= most_deviation:
                    verdict = checker.check_cycle(roster.model_copy(update={"cycle": [step for step, _ in steps]}))
                    if not verdict.breaches:
                        yield verdict


@pytest.mark.parametrize("seed", range(36))
def test_a_small_depot_gets_what_brute_force_finds(seed):
    rules = [{}, OTHER_HOURS, {"most_nights_running": 1, "sigmas": 0.5}][seed % 3]
    draw = random.Random(seed)
    trips = [
        own.model_copy(update={"report_min": (1200 + 5 * draw.randrange(100)) % 1440}) if seed % 2 else own
        for own in made_up_trips(1 + seed // 3 % 5, seed)
    ]
    try:
        found = plan_cycle(wanted(trips, **rules), untimed())
    except Clash:
        assert not any(every_lawful_cycle(wanted(trips, **rules), 5000))
        return
    best = min((v.deviation_min, v.night_pairs) for v in every_lawful_cycle(found, found.deviation_min))
    assert (found.deviation_min, found.night_pairs) == best
    assert found.lower_bound_min == found.deviation_min
    assert not checker.check_cycle(found).breaches


@pytest.mark.parametrize("seed", range(8))
def test_a_cap_on_crews_is_kept_at_the_least_cost_or_shown_to_be_out_of_reach(seed):
    trips = made_up_trips(4, 100 + seed)
    capped = wanted(trips, most_crews=plan_cycle(wanted(trips), untimed()).crews - 1)
    deviations = [verdict.deviation_min for verdict in every_lawful_cycle(capped, 4000)]
    if deviations:
        assert plan_cycle(capped, untimed()).deviation_min == min(deviations)
    else:
        with pytest.raises(Clash, match="need at least"):
            plan_cycle(capped, untimed())


def test_each_change_offered_for_too_few_crews_gives_a_roster():
    trips = made_up_trips(16, 3)
    cap = plan_cycle(wanted(trips), untimed()).crews - 2
    with pytest.raises(Clash) as raised:
        plan_cycle(wanted(trips, most_crews=cap), untimed())
    clash = raised.value
    needed = int(clash.changes[0].split()[1])
    assert plan_cycle(wanted(trips, most_crews=needed), untimed()).crews == needed > cap
    with pytest.raises(Clash):
        plan_cycle(wanted(trips, most_crews=needed - 1), untimed())
    assert clash.trips
    assert plan_cycle(wanted([own for own in trips if own.trip not in clash.trips], most_crews=cap), untimed())
    share = next(int(change.split("%")[0].split()[-1]) for change in clash.changes if "least_share" in change)
    assert plan_cycle(wanted(trips, most_crews=cap, least_share=share / 100), untimed()).crews <= cap


def test_a_trip_that_is_too_many_nights_by_itself_is_named_with_the_nearest_cure():
    trips = [trip("T1", "04:00", 480, 240, 480), trip("T2", "09:00")]
    with pytest.raises(Clash) as raised:
        planned(trips, most_nights_running=1)
    assert raised.value.trips == ["T1"]
    assert raised.value.changes == ["report T1 at 03:00", "allow 2 nights running (most_nights_running)"]


def test_more_days_off_than_trips_is_a_clash():
    with pytest.raises(Clash, match="3 days off in 2027-01, and has only 2 trips"):
        planned(made_up_trips(2, 0), days_off=3)


def test_rests_follow_the_published_table():
    long, short, rules = trip("L", "08:00", 400, 300, 400, 60), trip("S", "08:00", 200, 90, 200, 45), Rules()
    assert [law.norm(long, rules, off) for off in (False, True)] == [1780, 3220]
    assert [law.least(long, rules, off) for off in (False, True)] == [1335, 2775]
    assert [law.norm(short, rules, off) for off in (False, True)] == [960, 2520]
    assert [law.least(short, rules, off) for off in (False, True)] == [1050, 2610]


def test_work_that_ends_at_half_past_eleven_is_a_night_once_its_margin_passes_midnight():
    assert law.nights(trip("T", "09:30", sigma=15), Rules(), 570) == set()
    assert law.nights(trip("T", "09:30", sigma=30), Rules(), 570) == {1}


def test_a_fixed_day_off_spreads_its_difference_over_the_other_rests():
    trips = made_up_trips(12, 4)
    found = planned(trips, fixed_day_off_min=3300)
    normal = {own.trip: law.normal_rest(own, found.rules) for own in trips}
    days_off = [step for step in found.cycle if step.day_off]
    spread = round(sum(normal[step.trip] + 1440 - step.rest_min for step in days_off) / (12 - len(days_off)))
    assert min(step.rest_min for step in days_off) >= 3300
    assert found.spread_min == spread < 0
    norms = [3300 if step.day_off else normal[step.trip] + spread for step in found.cycle]
    assert found.deviation_min == sum(abs(step.rest_min - norm) for step, norm in zip(found.cycle, norms, strict=True))
    assert 0 < found.lower_bound_min <= found.deviation_min


def test_the_secondary_aims_cost_no_deviation():
    links = Links(made_up_trips(50, 2), Rules(), JANUARY)
    search = Search(links, untimed()).cheapen()
    cheapest = search.best
    search.part_nights(0.5)
    parted = search.best
    search.spread_sections()
    assert search.bound == cheapest.cost == search.best.cost
    assert search.best.night_pairs == parted.night_pairs < cheapest.night_pairs
    assert unevenness(links, search.best.order) < unevenness(links, parted.order)


def test_the_same_input_and_seed_give_the_same_roster():
    assert planned(made_up_trips(40, 5)) == planned(made_up_trips(40, 5))


@pytest.mark.parametrize("seed", range(6))
def test_with_no_time_at_all_there_is_still_a_lawful_roster(seed):
    rules = OTHER_HOURS if seed % 2 else {}
    found = plan(wanted(made_up_trips(60, seed), **rules), Budget(5, lambda: 0))
    assert found.cut_short
    assert found.lower_bound_min < found.deviation_min
    assert not checker.check(found).breaches


def test_delays_break_the_share_of_rests_that_the_normal_curve_says():
    # One trip of 29 h leaves a day off of 43 h: two standard deviations above its floor.
    found = planned([trip("T", "06:00", 300, 1140, 300, sigma=30)])
    assert found.cycle[0].rest_min == 2580
    assert found.delays.with_margin.short_rests == pytest.approx(0.022, abs=0.002)


def test_the_margin_makes_a_roster_break_less_often():
    delays = planned(made_up_trips(30, 1)).delays
    assert delays.with_margin.short_rests < 0.023 < delays.without_margin.short_rests
    assert delays.with_margin.deviation_min > delays.without_margin.deviation_min
