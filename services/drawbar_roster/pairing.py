"""Trips from a timetable: each departure from a crew depot is paired with a return."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise

from drawbar.messages.roster import Rules, Trip
from drawbar.region import Part, Region
from drawbar.timetable import Path, Timetable
from drawbar_roster import rules as law
from drawbar_roster.dates import DAY

_PASSENGER = "pass"
_KEPT_PAIR_MIN = 360
"""A pair that crews already know is kept at the cost of this much more waiting."""


class HalfTrip(Part):
    """One crew's work on one train, between the depot and the station where it is relieved."""

    train: str
    far_end: str
    outward: bool
    depart_min: int
    work_min: int
    turn_min: int = 0
    """The least time in which a crew turns round at the far end."""

    def is_named_in(self, trip: str) -> bool:
        name, train = re.sub(r" \(\d+\)$", "", trip), self.train[:90]
        return name.startswith(f"{train}/") if self.outward else name.endswith(f"/{train}")


def half_trips(region: Region, paths: Iterable[Path], month: dt.date | None = None) -> dict[str, list[HalfTrip]]:
    """Each depot's work on the trains that run daily in a month. Between two depots, the first listed works them."""
    from drawbar.network import Network

    legs: dict[str, list[HalfTrip]] = {station.id: [] for station in region.stations if station.crew_depot}
    changes = {*legs, *(station.id for station in region.stations if station.exchange)}
    network = Network(region)
    for path in Timetable(paths).daily(month or dt.date.today()) if legs else ():
        calls = network.with_exchanges(path).calls
        stops = [calls[0], *(call for call in calls[1:-1] if call.station in changes), calls[-1]]
        for here, there in pairwise(stops):
            depot = next((depot for depot in legs if depot in (here.station, there.station)), None)
            if depot is not None and here.station != there.station:
                far_end = there.station if here.station == depot else here.station
                legs[depot].append(
                    HalfTrip(
                        train=path.train,
                        far_end=far_end,
                        outward=here.station == depot,
                        depart_min=here.departure_s // 60 % DAY,
                        work_min=-(-there.arrival_s // 60) - here.departure_s // 60,
                        turn_min=region.station[far_end].turnaround_min if far_end in region.station else 0,
                    )
                )
    return legs


def paired_trips(legs: Iterable[HalfTrip], rules: Rules, known: Collection[str] = ()) -> tuple[list[Trip], list[str]]:
    """The pairs with the least waiting away from home, and notes for the planner. `known` names earlier trips."""
    legs = list(legs)
    too_long = sorted({half.train for half in legs if half.work_min > rules.unbroken_work_min})
    legs = [half for half in legs if half.work_min <= rules.unbroken_work_min]
    pairs = [
        pair
        for far_end in sorted({half.far_end for half in legs})
        for pair in _pairs([half for half in legs if half.far_end == far_end], rules, known)
    ]
    trips, named = [], Counter[str]()
    for out, back in sorted(pairs, key=lambda pair: (pair[0].depart_min, _name(*pair))):
        named[name := _name(out, back)] += 1
        trips.append(
            Trip(
                trip=name if named[name] == 1 else f"{name} ({named[name]})",
                section=out.far_end,
                report_min=out.depart_min,
                out_min=out.work_min,
                turnaround_min=_wait(out, back, rules),
                back_min=back.work_min,
                sigma_min=rules.sigma_min,
            )
        )
    notes = []
    if too_long:
        trains = ", ".join(too_long[:12]) + (f" and {len(too_long) - 12} more" if len(too_long) > 12 else "")
        notes.append(f"Left out, since one crew may not work over {rules.unbroken_work_min / 60:g} h: trains {trains}.")
    if riding := sum(_PASSENGER in (out.train, back.train) for out, back in pairs):
        notes.append(f"Trips on which the crew travels one way as passengers, with no train to work: {riding}.")
    return trips, notes


def _pairs(legs: list[HalfTrip], rules: Rules, known: Collection[str]) -> Iterator[tuple[HalfTrip, HalfTrip]]:
    import numpy as np
    from scipy.optimize import linear_sum_assignment

    outs, backs = ([half for half in legs if half.outward == way] for way in (True, False))

    def cost(out: HalfTrip, back: HalfTrip) -> float:
        wait = _wait(out, back, rules)
        # The square settles ties by first in, first out.
        return wait + (wait / DAY) ** 2 - _KEPT_PAIR_MIN * (_name(out, back) in known)

    costs = np.array([cost(out, back) for out in outs for back in backs]).reshape(len(outs), len(backs))
    matched = [side.tolist() for side in linear_sum_assignment(costs)]
    yield from ((outs[out], backs[back]) for out, back in zip(*matched, strict=True))
    for side, used, others in ((outs, matched[0], backs), (backs, matched[1], outs)):
        for half in (half for place, half in enumerate(side) if place not in used):
            rides = [other.model_copy(update={"train": _PASSENGER}) for other in others or [_mirror(half, rules)]]
            choices = [(half, ride) if half.outward else (ride, half) for ride in rides]
            yield min(choices, key=lambda pair: _wait(pair[0], pair[1], rules))


def _mirror(half: HalfTrip, rules: Rules) -> HalfTrip:
    """Where no train runs the other way, the crew is taken to travel it in the same time, as soon as it may."""
    unbroken = 2 * half.work_min + half.turn_min <= rules.unbroken_work_min
    apart = half.work_min + max(half.turn_min, 0 if unbroken else law.least_away(half.work_min, rules))
    depart_min = (half.depart_min + (apart if half.outward else -apart)) % DAY
    return half.model_copy(update={"outward": not half.outward, "depart_min": depart_min})


def _wait(out: HalfTrip, back: HalfTrip, rules: Rules) -> int:
    wait = (back.depart_min - out.depart_min - out.work_min - out.turn_min) % DAY + out.turn_min
    while law.unbroken_fault(out.work_min, wait, back.work_min, rules):
        wait += DAY
    return wait


def _name(out: HalfTrip, back: HalfTrip) -> str:
    return f"{out.train[:90]}/{back.train[:90]}"
