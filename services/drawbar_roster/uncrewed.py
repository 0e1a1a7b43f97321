"""The work that has no crew on days whose roster no longer changes."""

from collections.abc import Sequence

from drawbar.messages.roster import Roster, Trip, Uncrewed
from drawbar_roster.dates import DAY
from drawbar_roster.pairing import HalfTrip

_MOST_NAMED = 20


def without_crew(roster: Roster, day: int, legs: Sequence[HalfTrip], trips: Sequence[Trip]) -> list[str]:
    """The trains of `legs`, and the `trips`, that no crew works at their times on a day of the roster's month."""
    known = [*roster.trips, *roster.earlier_trips]
    worked = {known[index] for crew in roster.schedule for own, index, _ in crew.duties if own == day}
    names: dict[tuple[bool, str, int, int], list[str]] = {}
    for trip in worked:
        back_at = (trip.report_min + trip.out_min + trip.turnaround_min) % DAY
        names.setdefault((True, trip.section, trip.report_min, trip.out_min), []).append(trip.trip)
        names.setdefault((False, trip.section, back_at, trip.back_min), []).append(trip.trip)

    def has_crew(leg: HalfTrip) -> bool:
        alike = names.get((leg.outward, leg.far_end, leg.depart_min, leg.work_min), [])
        return any(leg.is_named_in(name) for name in alike)

    # A train that is too long for one crew has a note of its own.
    trains = [leg.train for leg in legs if leg.work_min <= roster.rules.unbroken_work_min and not has_crew(leg)]
    timed = {_times(trip) for trip in worked}
    return list(dict.fromkeys([*trains, *(trip.trip for trip in trips if _times(trip) not in timed)]))


def uncrewed_note(uncrewed: Sequence[Uncrewed], roster: Roster) -> list[str]:
    own = [one for one in uncrewed if one.depot == roster.depot]
    if not own:
        return []
    more = f" and {len(own) - _MOST_NAMED} more" if len(own) > _MOST_NAMED else ""
    names, last = ", ".join(one.train for one in own[:_MOST_NAMED]) + more, max(one.days[-1] for one in own)
    return [f"The days up to {last} are frozen, and on them there is no crew for: {names}."]


def _times(trip: Trip) -> tuple[object, ...]:
    return trip.trip, trip.report_min, trip.out_min, trip.turnaround_min, trip.back_min
