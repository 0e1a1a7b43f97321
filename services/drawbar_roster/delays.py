"""How often a cycle breaks when trips run late at random."""

import numpy as np

from drawbar.messages.roster import Breakage, Roster
from drawbar_roster import rules as law
from drawbar_roster.dates import DAY
from drawbar_roster.month import along, month_of

_TRIPS_DRAWN = 200_000


def breakage(roster: Roster) -> Breakage:
    """Trips' lengths are drawn from normal distributions. A breach is of a legal floor, with no margin."""
    rules = roster.rules
    duties, crews = along(roster.cycle, roster.trips)
    trips = [duty.trip for duty in duties]
    rounds = _TRIPS_DRAWN // len(trips)
    late = np.random.default_rng(rules.seed).normal(0, [trip.sigma_min for trip in trips], (rounds, len(trips)))
    late = late.round().astype(np.int64)
    spare = [s.rest_min - (rules.day_off_floor_min if s.day_off else rules.rest_floor_min) for s in roster.cycle]
    short_rests = int(np.count_nonzero(late > spare))

    dusk, dawn = law.night_window(rules)
    report = np.array([duty.day * DAY + duty.trip.report_min for duty in duties])
    out, away, back = np.array([(trip.out_min, trip.turnaround_min, trip.back_min) for trip in trips]).T
    nights = np.zeros((rounds, crews), dtype=np.bool_)
    for begin, length in ((report, out), (report + out + away, back)):
        first = (begin - dawn) // DAY + 1
        count = (begin + length + late - dusk - 1) // DAY + 1 - first
        for more in range(int(count.max())):
            drawn, trip = (count > more).nonzero()
            nights[drawn, (first[trip] + more) % crews] = True
    runs = np.logical_and.reduce([np.roll(nights, back, axis=1) for back in range(rules.most_nights_running + 1)])
    night_runs = int(np.count_nonzero(runs))
    return Breakage(
        short_rests=round(short_rests / late.size, 5),
        night_runs=round(night_runs / max(int(np.count_nonzero(nights)), 1), 5),
        per_crew_month=round((short_rests + night_runs) / (rounds * crews) * month_of(roster).days, 4),
        deviation_min=roster.deviation_min,
        crews=crews,
    )
