"""Each depot's crews under two timetables."""

import datetime as dt
import time

from drawbar.effects import Effect, Figure, TimetableTrial
from drawbar.messages.roster import Roster
from drawbar.problems import NoSolution
from drawbar.timetable import Path
from drawbar.validity import in_force
from drawbar_roster.budget import Budget
from drawbar_roster.job import Request
from drawbar_roster.pairing import HalfTrip, half_trips
from drawbar_roster.planning import lay_out, sketch_cycle
from drawbar_roster.service import RosterHandler
from drawbar_roster.uncrewed import without_crew


def effect(trial: TimetableTrial, rosters: RosterHandler) -> Effect:
    if rosters.has_own_trips:
        return Effect(notes=["The crews work the trips of trips.csv, which no timetable changes."])
    if not any(station.crew_depot for station in trial.region.stations):
        return Effect(notes=["No station is a crew depot."])
    unfrozen = trial.now.date() + dt.timedelta(rosters.rules.frozen_days + 1)
    first, deadline = max(trial.day, unfrozen), time.monotonic() + trial.search_s
    found = Effect(notes=[f"For the roster from {first}, by a quick search. The full one may differ a little."])
    old, new = _legs(trial, trial.before, first), _legs(trial, trial.after, first)
    if not any([*old.values(), *new.values()]):
        return Effect(notes=["No daily train calls at a crew depot. The plan names the drivers of other trains."])
    for depot in old:
        wanted = Roster(depot=depot, month=f"{first:%Y-%m}", timezone=trial.region.timezone, rules=rosters.rules)
        try:
            _compare(wanted, old[depot], new[depot], rosters.standing(wanted.month, depot), first, deadline, found)
        except NoSolution as clash:
            found.problem = "\n".join(filter(None, [found.problem, f"{depot}: {clash}"]))
    frozen = [trial.day + dt.timedelta(ahead) for ahead in range((unfrozen - trial.day).days)]
    was, would = (_uncrewed(trial, paths, rosters, frozen) for paths in (trial.before, trial.after))
    found.worse, found.better = sorted(would - was), sorted(was - would)
    if found.worse:
        found.notes.append(f"Rosters are frozen until then. Set the change for {unfrozen} to give every train a crew.")
    return found


def _legs(trial: TimetableTrial, paths: list[Path], day: dt.date) -> dict[str, list[HalfTrip]]:
    return half_trips(trial.region, in_force(paths, day), day.replace(day=1))


def _compare(
    wanted: Roster,
    old: list[HalfTrip],
    new: list[HalfTrip],
    given: Roster | None,
    first: dt.date,
    deadline: float,
    found: Effect,
) -> None:
    """A roster that has been given out is changed as little as will do, as by the service. Raises NoSolution."""

    def solved(legs: list[HalfTrip], previous: Roster | None) -> Roster:
        if not legs:
            return wanted
        asked = Request(wanted=wanted, legs=legs, previous=previous).with_trips()
        if previous and set(asked.trips) == set(previous.trips):
            return previous.model_copy(update={"change": None})
        budget = Budget.of(wanted.rules.time_limit_s, time.monotonic, wanted.rules.seed)
        budget.seconds_left = lambda: deadline - time.monotonic()
        asked.from_day = first.day if previous else 1
        roster = sketch_cycle(asked, budget, previous)
        if previous:
            lay_out(roster, previous, None)
        return roster

    before = solved(old, given)
    after = solved(new, before if given else None) if new != old else before.model_copy(update={"change": None})
    figures = {"crews": (before.crews, after.crews), "trips": (len(before.trips), len(after.trips))}
    if given:
        figures["crews_affected"] = 0, len(after.change.affected) if after.change else 0
    found.figures += [Figure(name=name, before=a, after=b, station=wanted.depot) for name, (a, b) in figures.items()]
    if before.is_rough or after.is_rough:
        found.notes.append(f"The clock cut the search for {wanted.depot} short, so fewer crews may do.")


def _uncrewed(trial: TimetableTrial, paths: list[Path], rosters: RosterHandler, days: list[dt.date]) -> set[str]:
    return {
        train
        for day in days
        for depot, legs in _legs(trial, paths, day).items()
        if (roster := rosters.standing(f"{day:%Y-%m}", depot))
        for train in without_crew(roster, day.day, legs, ())
    }
