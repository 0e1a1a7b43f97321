"""From trips to a checked roster for one month: anew, after the month before, or in place of one already given out."""

import math

from drawbar.messages.roster import Affected, Change, Delays, Roster
from drawbar_roster import checker
from drawbar_roster import rules as law
from drawbar_roster.budget import Budget
from drawbar_roster.clash import Clash, crew_clash, plain_clash
from drawbar_roster.cycle import Search
from drawbar_roster.dates import DAY
from drawbar_roster.delays import breakage
from drawbar_roster.handover import Handover, differing_days
from drawbar_roster.links import Links
from drawbar_roster.month import Duty, along, duties_by_crew, lines, month_of, set_schedule

_MINUTES_PER_CREW_TOUCHED = 200
_TURNS_AFTER_A_CHANGE = 4
_SPREAD_ROUNDS = 3


def plan(
    wanted: Roster, budget: Budget, previous: Roster | None = None, before: Roster | None = None, afresh: bool = False
) -> Roster:
    """`wanted` has the trips, rules, month and `from_day`. `previous` is for the same month, `before` the one before.

    `afresh` keeps the days that were given out, but makes no effort to keep the cycle. Raises Clash.
    """
    roster = plan_cycle(wanted, budget, None if afresh else previous)
    budget.tell("Laying out the month")
    lay_out(roster, previous, before)
    if breaches := checker.check(roster).breaches:
        raise AssertionError(f"the checker refused a planned roster: {breaches[0].text}")
    budget.tell("Trying random delays")
    roster.delays = Delays(with_margin=breakage(roster))
    if roster.rules.sigmas and budget.work > 0:
        bare = wanted.model_copy(update={"rules": wanted.rules.model_copy(update={"sigmas": 0, "most_crews": None})})
        links = Links(bare.trips, bare.rules, month_of(bare), roster.spread_min)
        search = Search(links, budget).cheapen(insist=False, turns=1)
        roster.delays = Delays(with_margin=roster.delays.with_margin, without_margin=breakage(_with(bare, search)))
    roster.cut_short = budget.cut_short
    return roster


def plan_cycle(wanted: Roster, budget: Budget, previous: Roster | None = None) -> Roster:
    trips, rules, month = wanted.trips, wanted.rules, month_of(wanted)
    if clash := plain_clash(trips, rules, month):
        raise clash
    budget.tell("Finding the cycle")
    # The spread of a fixed day off follows from the roster, and the roster from it: go round until they agree.
    tried: dict[int, tuple[Search, Roster]] = {}
    spread = previous.spread_min if previous and previous.rules == rules else _likely_spread(wanted)
    while spread not in tried and len(tried) < _SPREAD_ROUNDS and (not tried or budget.work > 0):
        search = _search(wanted, Links(trips, rules, month, spread), budget, previous)
        tried[spread] = search, _with(wanted, search)
        spread = spread if previous else tried[spread][1].spread_min
    spread = min(tried, key=lambda spread: tried[spread][1].deviation_min)
    search, roster = tried[spread]
    if not previous:
        budget.tell("Parting nights and spreading sections")
        search.part_nights(0.5)
        search.spread_sections()
        polished = _with(wanted, search)
        roster = polished if polished.deviation_min <= roster.deviation_min else roster
    if previous or roster.spread_min != spread:
        free = Search(Links(trips, rules, month, roster.spread_min), budget)
        roster.lower_bound_min = free.cheapen(0.5, insist=False, turns=0).bound
    else:
        roster.lower_bound_min = search.bound
    roster.cut_short = budget.cut_short
    return roster


def sketch_cycle(wanted: Roster, budget: Budget, previous: Roster | None = None) -> Roster:
    """A lawful cycle near the best, in a fraction of the time. It has no bound, and its nights are not parted."""
    trips, rules, month = wanted.trips, wanted.rules, month_of(wanted)
    if clash := plain_clash(trips, rules, month):
        raise clash
    links = Links(trips, rules, month, previous.spread_min if previous else _likely_spread(wanted))
    roster = _with(wanted, _search(wanted, links, budget, previous, most_turns=1))
    roster.cut_short = budget.cut_short
    return roster


def _search(
    wanted: Roster, links: Links, budget: Budget, previous: Roster | None, most_turns: float = math.inf
) -> Search:
    cap = wanted.rules.most_crews
    priced = _keeping(links, wanted, previous) if previous else links
    # What a changed link costs is only an estimate, so it is not worth a long proof.
    turns = min(_TURNS_AFTER_A_CHANGE, most_turns) if previous else most_turns
    search = Search(priced, budget).cheapen(0.3 if cap or wanted.rules.fixed_day_off_min else 0.9, turns=turns)
    if search.best is None:
        raise Clash("no order of the trips keeps the rule on nights", ["most_nights_running"], [], [])
    if cap is None or search.best.crews <= cap:
        return search
    fewest = Search(links.counting_crews(), budget, search.best).cheapen(0.4)
    if fewest.best is None or fewest.best.crews > cap:
        budget.tell("Looking for the least change that would help")
        raise crew_clash(wanted.trips, wanted.rules, month_of(wanted), fewest, budget)
    return Search(priced.capped(cap), budget, fewest.best).cheapen(0.8, turns=turns)


def _with(wanted: Roster, search: Search) -> Roster:
    assert search.best
    roster = wanted.model_copy(update={"cycle": search.links.steps(search.best)})
    verdict = checker.check_cycle(roster)
    roster.crews, roster.deviation_min = verdict.crews, verdict.deviation_min
    roster.night_pairs, roster.spread_min = verdict.night_pairs, verdict.spread_min
    return roster


def _likely_spread(wanted: Roster) -> int:
    trips, rules = wanted.trips, wanted.rules
    days_off = law.days_off_due(trips, rules, month_of(wanted))
    if not rules.fixed_day_off_min or days_off == len(trips):
        return 0
    owed = [law.normal_rest(trip, rules) + rules.day_off_adds_min - law.least(trip, rules, True) for trip in trips]
    return round(days_off * sum(owed) / len(trips) / (len(trips) - days_off))


def _keeping(links: Links, wanted: Roster, previous: Roster) -> Links:
    """Changing a link costs by the crews that would work it this month and are not touched in any case."""
    duties, crews = along(previous.cycle, previous.trips)
    index = {trip.trip: place for place, trip in enumerate(wanted.trips)}
    days_left, same = month_of(wanted).days + 1 - wanted.from_day, set(wanted.trips)
    changed = [duty.day for duty in duties if duty.trip not in same]
    cost = links.cost.copy()
    for duty, following in zip(duties, [*duties[1:], duties[0]._replace(day=crews)], strict=True):
        if (trip := index.get(duty.trip.trip)) is None:
            continue
        apart = min([days_left, *(1 + min((duty.day - day) % crews, (day - duty.day) % crews) for day in changed)])
        cost[:, trip] += _MINUTES_PER_CREW_TOUCHED * apart
        if (after := index.get(following.trip.trip)) is not None:
            # A report that moves over midnight changes the count of days, but not the link.
            days = following.day - duty.day + _days_moved(wanted.trips[after].report_min, following)
            days -= _days_moved(wanted.trips[trip].report_min, duty)
            kept = (links.day_off == duty.day_off) & (links.days[:, trip, after] == days)
            cost[kept, trip, after] -= _MINUTES_PER_CREW_TOUCHED * apart
    return links.costing(cost)


def _days_moved(report_min: int, duty: Duty) -> int:
    return round((duty.trip.report_min - report_min) / DAY)


def lay_out(roster: Roster, previous: Roster | None, before: Roster | None) -> None:
    if not (previous or before):
        set_schedule(roster, dict(enumerate(lines(roster), 1)))
        return
    month, from_day = month_of(roster), roster.from_day
    given = duties_by_crew(previous) if previous else {}
    worked = {crew: [d for d in own if (1 if before else -DAY) <= d.day < from_day] for crew, own in given.items()}
    for crew, own in _last_days(before).items() if before else ():
        worked[crew] = own + worked.get(crew, [])
    promised = {crew: [duty for duty in own if duty.day >= from_day] for crew, own in given.items()}
    block = len(roster.trips) // law.days_off_due(roster.trips, roster.rules, month)
    duties, relief = Handover(month, roster.rules, from_day, block).plan(worked, promised, lines(roster))
    future = {crew: [duty for duty in own if duty.day >= from_day] for crew, own in duties.items()}
    set_schedule(roster, duties, relief)
    if covering := [crew for crew in sorted(relief) if future.get(crew)]:
        trips = sum(len(future[crew]) for crew in covering)
        roster.notes = [
            *roster.notes,
            f"To keep rests lawful across the change, {trips} of the first trips go to crews outside the cycle: "
            f"{', '.join(map(str, covering))}.",
        ]
    if previous:
        old, new = ({trip.trip: trip for trip in trips} for trips in (previous.trips, roster.trips))
        differing = {c: differing_days(promised.get(c, []), future.get(c, [])) for c in sorted({*promised, *future})}
        roster.revision = previous.revision + 1
        roster.change = Change(
            added=[name for name in new if name not in old],
            removed=[name for name in old if name not in new],
            retimed=[name for name in new if old.get(name, new[name]) != new[name]],
            affected=[
                Affected(crew=crew, first_day=days[0], days=len(days)) for crew, days in differing.items() if days
            ],
        )


def _last_days(before: Roster) -> dict[int, list[Duty]]:
    """As much of the month before as the rules can look back on, by this month's days."""
    days, found = month_of(before).days, {}
    recent = days - before.rules.most_nights_running - 3
    for crew, own in duties_by_crew(before).items():
        since = min(recent, max((duty.day for duty in own[:-1] if duty.day_off), default=1))
        # A crew that has long been idle owes nothing and is owed nothing.
        idle = not own or own[-1].day < days - 14
        found[crew] = [] if idle else [duty._replace(day=duty.day - days) for duty in own if duty.day >= since]
    return found
