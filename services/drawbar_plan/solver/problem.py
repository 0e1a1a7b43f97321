"""Trains cut into the pieces that a locomotive and a driver take. Sets of drivers are bits, by their place."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from itertools import pairwise

from drawbar.messages.plan import PlanLeg
from drawbar.region import DIESEL, Locomotive
from drawbar.rules import servicing
from drawbar_plan.inputs import FOR_EVER, Inputs, Run, RunKey, Span
from drawbar_plan.solver.ways import Kind, LightWays, Piece, Roads

_DAYS_BEFORE = 28

LegKey = tuple[object, ...]


@dataclass(slots=True, eq=False)
class Leg:
    """What one driver works in one go: part of a train, or a light run."""

    key: LegKey
    """The same for the same work in two plans."""
    origin: str
    destination: str
    depart: int
    arrive: int
    routes: tuple[str, ...] = ()
    knowers: int = 0
    """The drivers who know its routes."""
    present: int = 0
    series: tuple[str, ...] = ()
    """The licences that it needs whichever locomotives the plan gives it."""
    train: "Train | None" = None
    stretch: "Stretch | None" = None
    piece: Piece | None = None
    """Of a light run."""
    settled: PlanLeg | None = None
    """Of one that has begun, which stays as it is."""
    aboard: tuple[str, ...] = ()
    """The locomotives that stay on from a leg that has begun."""
    nights: int = 0
    weekends: int = 0
    sundays: int = 0
    """Each a set of bits: the ones that it touches."""


@dataclass(slots=True, eq=False)
class Stretch:
    """A train between two changes of locomotive. Crew depots cut it into legs."""

    train: "Train"
    legs: list[Leg]
    origin: str
    destination: str
    depart: int
    arrive: int
    count: int
    series: str | None
    suited: list[Kind]
    kinds: frozenset[Kind]
    """Of those that suit it, the ones for which each leg has a driver."""


@dataclass(slots=True, eq=False)
class Train:
    run: Run
    weight: int
    legs: list[Leg] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    """Both without what has begun."""
    missed: bool = False
    """It has left with no driver of this plan."""
    possible: bool = False
    """It has work left, and nothing in itself bars it."""


@dataclass(slots=True, eq=False)
class Unit:
    """A locomotive, as it stands once what has begun is over."""

    id: str
    kind: Kind
    station: str | None
    ready: int
    absences: list[Span]
    service_due: int | None = None
    reserve: bool = False
    used: bool = False
    arrived: int | None = None
    came_with: RunKey | None = None

    def is_absent(self, since: int, until: int) -> bool:
        return bool(self.absences) and any(begins < until and since < ends for begins, ends in self.absences)

    def is_absent_throughout(self, since: int) -> bool:
        return any(begins <= since and ends >= FOR_EVER for begins, ends in self.absences)


class Problem:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.rules, self.drivers = inputs, inputs.rules, inputs.staff.drivers
        self.start = inputs.midnight(0)
        self.opens = max(self.start, inputs.now or 0)
        """No new work is earlier."""
        self.turnaround_s = {station.id: station.turnaround_min * 60 for station in inputs.region.stations}
        self.everyone = (1 << len(self.drivers)) - 1
        self.driver_place = {driver.driver: place for place, driver in enumerate(self.drivers)}
        self._licences = _Holders(driver.series for driver in self.drivers)
        self._knowledge = _Holders(driver.routes for driver in self.drivers)
        self.absences = [inputs.absent.get(("driver", driver.driver), []) for driver in self.drivers]
        self._away = [(1 << place, *span) for place, spans in enumerate(self.absences) for span in spans]
        self._calendar = _Calendar(inputs)
        self.roads = Roads(inputs.network, inputs.staff.travel)
        self.ways = LightWays(inputs.network, self.longest_leg_s(), self.able)
        self.units = [self._unit(locomotive) for locomotive in inputs.fleet]
        self.unit_place = {unit.id: place for place, unit in enumerate(self.units)}
        self.units_of_kind: dict[Kind, list[int]] = {}
        for place, unit in enumerate(self.units):
            self.units_of_kind.setdefault(unit.kind, []).append(place)

        previous = [leg for leg in inputs.previous.legs if inputs.covers(leg.date)] if inputs.previous else []
        self.former = {key_of(leg): leg for leg in previous}
        """The previous plan's legs on these days."""
        self.former_drivers: dict[LegKey, list[int]] = {}
        """Two light runs may have one key."""
        for leg in (leg for leg in previous if leg.driver in self.driver_place):
            self.former_drivers.setdefault(key_of(leg), []).append(self.driver_place[leg.driver])
        self.begun = [self._settled(leg) for leg in inputs.earlier]
        self.trains = [self._train(run) for run in inputs.runs.values()]
        # Light runs, and trains that have left the timetable after they began.
        self.begun += [
            self._settled(leg)
            for leg in previous
            if (leg.light or (leg.train, leg.date) not in inputs.runs) and inputs.has_begun(leg)
        ]
        self.begun.sort(key=lambda leg: (leg.depart, leg.arrive))
        self._move_on()

    def licensed(self, series: str | None) -> int:
        return self._licences.of(series) if series else self.everyone

    def able(self, series: Iterable[str | None], routes: Iterable[str]) -> int:
        drivers = self.everyone
        for name in series:
            drivers &= self.licensed(name)
        for name in routes:
            drivers &= self._knowledge.of(name)
        return drivers

    def longest_leg_s(self) -> int:
        rules = self.rules
        limits = [rules.shift_h - (rules.sign_on_min + rules.sign_off_min) / 60, rules.driving_h, rules.break_after_h]
        return round(min(limit for limit in limits if limit is not None) * 3600)

    def light_leg(self, piece: Piece, depart: int) -> Leg:
        key = ("light", piece.stations[0], piece.stations[-1], depart)
        ends = piece.stations[0], piece.stations[-1]
        return self._completed(Leg(key, *ends, depart, depart + piece.running_s, piece.routes, piece=piece))

    def _completed(self, leg: Leg) -> Leg:
        leg.knowers, leg.present = self.able((), leg.routes), self.everyone
        for bit, since, until in self._away:
            if since < leg.arrive and leg.depart < until:
                leg.present &= ~bit
        leg.nights, leg.weekends, leg.sundays = self._calendar.touched(leg.depart, leg.arrive)
        return leg

    def _settled(self, row: PlanLeg) -> Leg:
        times = map(self.inputs.region.seconds, (row.depart, row.arrive))
        return self._completed(Leg(key_of(row), row.origin, row.destination, next(times), next(times), settled=row))

    def _unit(self, one: Locomotive) -> Unit:
        region = self.inputs.region
        series = region.series_by_id.get(one.series or "")
        here = self.inputs.network.tractions(one.station) if one.station in region.station else []
        traction = series.traction if series else one.traction or (here[0] if len(here) == 1 else None)
        ready = region.seconds(one.ready_at) if one.ready_at else FOR_EVER if one.status == "out" else self.start
        if one.status == "servicing" and not one.ready_at and one.station in region.station:
            ready += region.station[one.station].servicing_min * 60
        due = region.seconds(one.service_due) if one.service_due else servicing.next_due(region, self.start)
        absences = self.inputs.absent.get(("locomotive", one.locomotive), [])
        kind = Kind(one.series, traction)
        return Unit(one.locomotive, kind, one.station, max(ready, self.start), absences, due, one.status == "reserve")

    def _move_on(self) -> None:
        """Takes each locomotive to the end of the work that it has begun."""
        rows = [(leg, leg.settled.locomotives) for leg in self.begun if leg.settled]
        rows += [(leg, list(leg.aboard)) for train in self.trains for leg in train.legs if leg.aboard]
        for leg, ids in rows:
            key = (leg.settled.train, leg.settled.date) if leg.settled else leg.train.run.key if leg.train else None
            for unit in (self.units[self.unit_place[id]] for id in ids if id in self.unit_place):
                stood_from = self.start if unit.arrived is None else unit.arrived + self.turnaround_s.get(leg.origin, 0)
                unit.service_due = self.due_after(leg.origin, stood_from, leg.depart, unit.service_due)
                unit.station, unit.arrived, unit.came_with = leg.destination, leg.arrive, key
                unit.used = unit.used or bool(key and self.inputs.covers(key[1]))
        for unit in self.units:
            station, at = self.inputs.seen.get(unit.id, ("", -1))
            if at >= (unit.arrived or 0) and station != unit.station:
                unit.station, unit.came_with = station, None
            if unit.station not in self.turnaround_s:
                unit.station = unit.arrived = None

    def first_ready(self, unit: Unit) -> int:
        if unit.arrived is None or unit.station is None:
            return unit.ready
        return max(unit.ready, unit.arrived + self.stay_s(unit.kind, unit.station, unit.arrived, unit.service_due))

    def stay_s(self, kind: Kind, station: str, arrive: int, due: int | None) -> int:
        """From a locomotive's arrival until it is ready, by the ledger's rule."""
        if due is None:
            return self.turnaround_s[station]
        serviced = servicing.is_serviced(self.inputs.network, (station, kind.traction or DIESEL), due, arrive)
        return servicing.stay_s(self.inputs.region.station[station], serviced=serviced)

    def due_after(self, station: str, turned: int, depart: int, due: int | None) -> int | None:
        """When servicing is next due. A locomotive is serviced wherever it stands long enough after its turnaround."""
        region = self.inputs.region
        if due is None or station not in region.station or depart - turned < region.station[station].servicing_min * 60:
            return due
        again = servicing.next_due(region, depart)
        return again and max(again, due)

    def _train(self, run: Run) -> Train:
        region, path = self.inputs.region, run.path
        train = Train(run, max(round(100 * region.costs.weight(path.category)), 1))
        parts = self.inputs.network.legs(path)
        asked_throughout = not any(part.series for part in parts)
        for part in parts:
            series = path.series if asked_throughout else part.series
            depots = [n for n in range(part.first + 1, part.last) if region.station[path.calls[n].station].crew_depot]
            legs = [self._leg(train, *ends) for ends in pairwise([part.first, *depots, part.last])]
            begun = [leg for leg, first in zip(legs, [part.first, *depots], strict=True) if first < run.left]
            ids = self._keep(train, begun) if begun else ()
            legs = legs[len(begun) :]
            train.legs += legs
            if path.locomotives and not begun:
                train.stretches.append(self._stretch(train, legs, part.first, part.last, series))
                continue
            known = [self.units[self.unit_place[id]].kind.series for id in ids if id in self.unit_place]
            for leg in legs:
                leg.aboard, leg.series = ids, tuple(filter(None, known if ids else [series]))
        manned = all(leg.knowers & leg.present & self.able(leg.series, ()) for leg in train.legs)
        short = all(leg.arrive - leg.depart <= self.longest_leg_s() for leg in train.legs)
        hauled = all(stretch.kinds for stretch in train.stretches)
        train.possible = bool(train.legs) and manned and short and hauled and not train.missed
        return train

    def _leg(self, train: Train, first: int, last: int) -> Leg:
        run = train.run
        ends = run.path.calls[first].station, run.path.calls[last].station
        key = (*run.key, *ends)
        routes = (run.path.route,) if run.path.route else ()
        return self._completed(Leg(key, *ends, run.times[2 * first + 1], run.times[2 * last], routes, train=train))

    def _keep(self, train: Train, begun: Sequence[Leg]) -> tuple[str, ...]:
        """Settles a stretch's begun legs as the previous plan had them, and gives the locomotives that they have."""
        real = [id for id in train.run.aboard.get(begun[0].origin, ()) if id in self.unit_place]
        ids: list[str] = []
        for leg in begun:
            row = self.former.get(leg.key)
            if row is None:
                train.missed = True
                continue
            ids = real if len(real) == len(row.locomotives) else row.locomotives
            times = {"depart": self.inputs.region.local(leg.depart), "arrive": self.inputs.region.local(leg.arrive)}
            leg.settled = row.model_copy(update=times | {"locomotives": ids})
            self.begun.append(leg)
        return tuple(ids)

    def _stretch(self, train: Train, legs: list[Leg], first: int, last: int, series: str | None) -> Stretch:
        path = train.run.path
        named = next((call.traction for call in path.calls[first::-1] if call.traction), path.traction)
        stations = [call.station for call in path.calls[first : last + 1]]
        mass_t = (path.mass_t or 0) / path.locomotives
        suited = [kind for kind in self.units_of_kind if self._suits(kind, stations, series, named, mass_t)]
        kinds = frozenset(k for k in suited if all(leg.knowers & leg.present & self.licensed(k.series) for leg in legs))
        times = legs[0].depart, legs[-1].arrive
        stretch = Stretch(train, legs, stations[0], stations[-1], *times, path.locomotives, series, suited, kinds)
        for leg in legs:
            leg.stretch = stretch
        return stretch

    def _suits(self, kind: Kind, stations: list[str], series: str | None, traction: str | None, mass_t: float) -> bool:
        known = self.inputs.region.series_by_id
        own = known.get(kind.series or "")
        serves = [kind.series, *(own.stands_in_for if own else ())]
        if series and kind.series and series not in serves:
            return False
        tractions = [kind.traction, *(known[name].traction for name in serves if name in known)]
        if traction and not series and kind.traction and traction not in tractions:
            return False
        if own and own.max_mass_t and mass_t > own.max_mass_t:
            return False
        return all(self._can_run(*hop, kind.traction) for hop in pairwise(stations))

    def _can_run(self, here: str, there: str, traction: str | None) -> bool:
        if traction in (None, DIESEL) or here == there:
            return True
        network = self.inputs.network
        if section := network.section.get((here, there)):
            return section.traction == traction
        return there in network.routes(here, traction) or there not in network.routes(here, None)


def key_of(row: PlanLeg) -> LegKey:
    if row.light:
        return "light", row.origin, row.destination, int(row.depart.timestamp())
    return row.train, row.date, row.origin, row.destination


class _Holders:
    """The drivers who hold each licence, or know each route."""

    def __init__(self, lists: Iterable[list[str] | None]) -> None:
        self._all, self._named = 0, defaultdict[str, int](int)
        for place, names in enumerate(lists):
            self._all |= (names is None) << place
            for name in names or ():
                self._named[name] |= 1 << place

    def of(self, name: str) -> int:
        return self._all | self._named.get(name, 0)


class _Calendar:
    """Nights, weekends and Sundays on the region's clock, each numbered from four weeks before the plan."""

    def __init__(self, inputs: Inputs) -> None:
        rules, region = inputs.rules, inputs.region
        days = [inputs.first_day + timedelta(day) for day in range(-_DAYS_BEFORE, inputs.days + 32)]

        def spans(weekdays: range, since: time, until: time, more_days: int) -> tuple[list[int], list[int]]:
            own = [day for day in days if day.weekday() in weekdays]
            ends = [region.seconds(datetime.combine(day + timedelta(more_days), until)) for day in own]
            return [region.seconds(datetime.combine(day, since)) for day in own], ends

        self._spans = (
            spans(range(7), rules.night_from, rules.night_to, rules.night_to < rules.night_from),
            spans(range(5, 6), time(), time(), 2),
            spans(range(6, 7), time(), time(), 1),
        )

    def touched(self, depart: int, arrive: int) -> list[int]:
        return [
            max((1 << bisect_left(begins, arrive)) - (1 << bisect_right(ends, depart)), 0)
            for begins, ends in self._spans
        ]
