"""One roster to be planned, away from the loop that carries events."""

import time
from collections.abc import Collection
from typing import Any, Self

from pydantic import BaseModel, Field

from drawbar.messages import wire
from drawbar.messages.roster import MOST_TRIPS, Roster
from drawbar.problems import NoSolution
from drawbar.timetable import Path
from drawbar_roster import rules as law
from drawbar_roster.budget import Budget
from drawbar_roster.pairing import HalfTrip, paired_trips

_ENVELOPE_BYTES = 5000
_DATED_NOTE = "Trains with a date get no crew here: `drawbar plan` names their drivers."
_CALENDAR_NOTE = (
    "A train that runs on six days in seven or more has a crew every day, on its usual path. "
    "One that runs on fewer gets no crew here: `drawbar plan` names its drivers."
)


class Request(BaseModel):
    wanted: Roster
    legs: list[HalfTrip] = []
    """What the trips are made from, where `wanted` has none."""
    previous: Roster | None = None
    before: Roster | None = None
    has_dated: bool = False
    """The timetable has dated trains, of which no trips are made."""
    has_calendars: bool = Field(False, exclude_if=lambda has: not has)
    patience: int = Field(1, exclude_if=lambda times: times == 1)
    """How many times `time_limit_s` the clock allows for the same work, after a search that it has cut short."""
    afresh: bool = Field(False, exclude_if=lambda afresh: not afresh)

    @property
    def limit_s(self) -> float:
        return self.wanted.rules.time_limit_s * self.patience

    def take_note_of(self, paths: Collection[Path]) -> Self:
        self.has_dated, self.has_calendars = any(p.date for p in paths), any(p.has_calendar for p in paths)
        return self

    def with_trips(self) -> Roster:
        """Raises NoSolution."""
        wanted, known = self.wanted, self.previous or self.before
        if not wanted.trips:
            if len(self.legs) > 4 * MOST_TRIPS:
                raise NoSolution(
                    f"No roster: {len(self.legs):,} trains a day make over {MOST_TRIPS:,} trips, the limit."
                )
            trips, notes = paired_trips(self.legs, wanted.rules, {trip.trip for trip in known.trips} if known else ())
            notes += [_DATED_NOTE] * self.has_dated + [_CALENDAR_NOTE] * self.has_calendars
            wanted = wanted.model_copy(update={"trips": trips, "notes": notes})
        if not wanted.trips:
            cause = f"No roster: no daily train that a crew may work leaves or reaches {wanted.depot}."
            raise NoSolution(" ".join([cause, *wanted.notes]))
        if len(wanted.trips) > MOST_TRIPS:
            raise NoSolution(f"No roster: there are {len(wanted.trips):,} trips, and the limit is {MOST_TRIPS:,}.")
        for trip in wanted.trips:
            if fault := law.unbroken_fault(trip.out_min, trip.turnaround_min, trip.back_min, wanted.rules):
                raise NoSolution(f"No roster: trip {trip.trip} {fault}.")
        return wanted

    def failed(self, problem: str) -> Roster:
        """The last good roster stands."""
        return (self.previous or self.wanted.model_copy(update={"trips": []})).model_copy(update={"problem": problem})


def solve(payload: bytes) -> dict[str, Any]:
    from drawbar_roster.planning import plan

    request = Request.model_validate_json(payload)
    rules = request.wanted.rules
    try:
        budget = Budget.of(rules.time_limit_s, time.monotonic, rules.seed, request.patience)
        roster = plan(request.with_trips(), budget, request.previous, request.before, request.afresh)
    except NoSolution as clash:
        roster = request.failed(str(clash)[:4000])
    if len(roster.model_dump_json().encode()) > wire.MOST_BYTES - _ENVELOPE_BYTES:
        roster = request.failed(
            "The roster is too large for one message. Shorten the trips' names, or split the depot."
        )
    return roster.model_dump(mode="json")
