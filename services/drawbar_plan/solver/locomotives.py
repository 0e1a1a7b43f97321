"""Finding a locomotive for a stretch, and the light runs that take each from one stretch to its next."""

from bisect import bisect_right
from collections.abc import Collection, Hashable, Iterator
from random import Random

from drawbar_plan.solver import aims
from drawbar_plan.solver.draft import DEPARTURE, Draft
from drawbar_plan.solver.drivers import DriverFinder, members
from drawbar_plan.solver.problem import Leg, Stretch, Train
from drawbar_plan.solver.ways import Piece, Way

_BROKEN_METRES = 10**8
_DRIVERS_ASKED = 80
_TIMES_COMPARED = 4
_TIMES_TRIED = 200
_ENOUGH_FREE = 150


class LocomotiveFinder:
    def __init__(self, draft: Draft, drivers: DriverFinder, random: Random) -> None:
        self._draft, self._problem, self._drivers, self._random = draft, draft.problem, drivers, random
        self._former_lights: dict[tuple[str, str], list[int]] = {}
        for row in draft.problem.former.values():
            if row.light:
                self._former_lights.setdefault((row.origin, row.destination), []).append(int(row.depart.timestamp()))

    def choose(self, stretch: Stretch, barred: Collection[Hashable] = ()) -> int | None:
        """The one that adds least light running. `barred` holds kinds, and what `likeness` gives."""
        draft, problem, random = self._draft, self._problem, self._random.random
        taken = draft.units_of.get(stretch, ())
        licensed = draft.qualified(stretch.legs[0])
        kinds = [
            k
            for k in stretch.suited
            if k in stretch.kinds and k not in barred and licensed & problem.licensed(k.series)
        ]
        choices = []
        for unit in (unit for kind in kinds for unit in problem.units_of_kind[kind]):
            metres = self.added_metres(unit, stretch)
            if metres is None or unit in taken or (barred and self.likeness(unit) in barred):
                continue
            own = problem.units[unit]
            new = not (draft.work[unit] or own.used)
            choice = metres * aims.LIGHT_METRE + new * aims.LOCOMOTIVE + draft.moved(unit, stretch)
            choices.append((random() < self._drivers.blink, choice, own.reserve, random(), unit))
            if choice <= 0 and len(problem.units) > _ENOUGH_FREE and not choices[-1][0]:
                break
        return min(choices)[-1] if choices else None

    def added_metres(self, unit: int, stretch: Stretch) -> int | None:
        """The light running that a stretch adds to a locomotive's work. None if it does not fit in."""
        work = self._draft.work[unit]
        place = bisect_right(work, stretch.depart, key=DEPARTURE)
        before = work[place - 1] if place else None
        metres = self.light_metres(unit, before, stretch)
        if metres is None or self._problem.units[unit].is_absent(stretch.depart, stretch.arrive):
            return None
        if place == len(work):
            return metres
        if (onward := self.light_metres(unit, stretch, work[place])) is None:
            return None
        so_far = self.light_metres(unit, before, work[place])
        return metres + onward - (_BROKEN_METRES if so_far is None else so_far)

    def likeness(self, unit: int) -> Hashable:
        """The same for locomotives of which one is as good as another."""
        own = self._problem.units[unit]
        return unit if self._draft.work[unit] or own.absences else (own.kind, own.station, own.ready, own.service_due)

    def light_metres(self, unit: int, before: Stretch | None, after: Stretch) -> int | None:
        """None if the locomotive cannot get there in time."""
        problem, own = self._problem, self._problem.units[unit]
        if before:
            if before.arrive > after.depart:
                return None
            station, stays = before.destination, before.train is after.train
            ready = before.arrive + problem.turnaround_s[station]
        else:
            station, ready = own.station or after.origin, problem.first_ready(own)
            stays = own.came_with == after.train.run.key
        if station == after.origin:
            return 0 if stays or ready <= after.depart else None
        ready = max(ready, problem.opens)
        for way in problem.ways.leaving(own.kind, station).get(after.origin, ()):
            if ready + way.ready_s <= after.depart:
                return way.metres
        return None

    def connect(self, unit: int, patience: int) -> list[Train]:
        """Makes a locomotive's light runs, with their drivers. Failing that, gives the trains of which one must go."""
        draft, problem, own = self._draft, self._problem, self._problem.units[unit]
        station, due, before = own.station, own.service_due, None
        ready = problem.first_ready(own)
        turned = own.ready if own.arrived is None or station is None else own.arrived + problem.turnaround_s[station]
        for stretch in draft.work[unit]:
            station = station or stretch.origin
            blocked = [stretch.train, *([before.train] if before else [])]
            lights = draft.lights.get((unit, stretch), ())
            if lights and (lights[0].origin != station or lights[0].depart < ready):
                draft.clear_lights(unit, stretch)
                lights = ()
            if station != stretch.origin and not lights:
                ways = problem.ways.leaving(own.kind, station).get(stretch.origin, ())
                if not any(self._run_light(unit, stretch, way, max(ready, problem.opens), patience) for way in ways):
                    return blocked
                lights = draft.lights[unit, stretch]
            stays = not lights and (before.train.run.key if before else own.came_with) == stretch.train.run.key
            moves: tuple[Leg | Stretch, ...] = (*lights, stretch)
            for move in moves:
                if move.depart < ready and not stays:
                    return blocked
                due = problem.due_after(move.origin, turned, move.depart, due)
                turned = move.arrive + problem.turnaround_s[move.destination]
                ready = move.arrive + problem.stay_s(own.kind, move.destination, move.arrive, due)
            station, before = stretch.destination, stretch
        draft.settled(unit)
        return []

    def _run_light(self, unit: int, stretch: Stretch, way: Way, ready: int, patience: int) -> bool:
        draft, turnaround_s = self._draft, self._problem.turnaround_s
        mark, latest = draft.mark(), stretch.depart - way.ready_s
        for piece in way.pieces:
            leg = self._place(unit, stretch, piece, ready, latest, patience) if ready <= latest else None
            if leg is None:
                draft.undo(mark)
                return False
            ready = leg.arrive + turnaround_s[leg.destination]
            latest += ready - leg.depart
        return True

    def _place(self, unit: int, stretch: Stretch, piece: Piece, first: int, last: int, patience: int) -> Leg | None:
        """A light leg that leaves between two times, with its driver."""
        draft, problem, drivers, own = self._draft, self._problem, self._drivers, self._problem.units[unit]

        def fits(depart: int) -> bool:
            return first <= depart <= last and not own.is_absent(depart, depart + piece.running_s)

        licensed = problem.able([own.kind.series], piece.routes)
        under_way = [leg for legs in draft.lights.values() for leg in legs if leg.piece == piece and fits(leg.depart)]
        under_way = [leg for leg in under_way if drivers.former(leg) is None]
        for leg in sorted(under_way, key=DEPARTURE) if self._random.random() >= drivers.blink else ():
            if leg in draft.driver_of and licensed >> draft.driver_of[leg] & 1 and unit not in draft.units_of[leg]:
                draft.add_light(unit, stretch, leg)
                return leg
        plain = [first, last, *(edge for since, until in own.absences for edge in (until, since - piece.running_s))]
        legs = {depart: problem.light_leg(piece, depart) for depart in plain if fits(depart)}
        ranked = []
        for driver, depart in self._offers(piece, licensed, first, last, plain):
            if fits(depart):
                leg = legs.get(depart) or legs.setdefault(depart, problem.light_leg(piece, depart))
                if leg.present >> driver & 1 and (rank := drivers.rank(driver, leg)):
                    new, overlooked = drivers.former(leg) != driver, self._random.random() < drivers.blink
                    ranked.append((overlooked, new, rank[:3], self._random.random(), driver, depart))
        choices: list[tuple[int, int, int, tuple[Leg, ...], int, int]] = []
        for overlooked, _, _, _, driver, depart in sorted(ranked)[:_TIMES_TRIED]:
            if len(choices) == _TIMES_COMPARED or (choices and (overlooked or drivers.blink > 0.2)):
                break
            duty = draft.with_leg(draft.duties[driver], legs[depart])
            if (cost := draft.shifts.cost(driver, duty)) is not None:
                choices.append((cost - draft.costs[driver], len(choices), driver, duty, cost, depart))
        if choices:
            _, _, driver, duty, cost, depart = min(choices)
            draft.add_light(unit, stretch, legs[depart])
            draft.give(driver, duty, cost)
            return legs[depart]
        for depart in self._random.sample(list(legs), min(len(legs), 3)) if patience else ():
            mark = draft.mark()
            draft.add_light(unit, stretch, legs[depart])
            if drivers.find(legs[depart], patience):
                return legs[depart]
            draft.undo(mark)
        return None

    def _offers(self, piece: Piece, able: int, first: int, last: int, plain: list[int]) -> Iterator[tuple[int, int]]:
        """Drivers, each with the times that suit their other work: straight after or before it, or a rest apart."""
        draft, problem, shifts = self._draft, self._problem, self._draft.shifts
        origin, destination, running_s = piece.stations[0], piece.stations[-1], piece.running_s
        former = self._former_lights.get((origin, destination), [])
        drivers = members(able)
        if len(drivers) > _DRIVERS_ASKED:
            known = (self._drivers.former(problem.light_leg(piece, depart)) for depart in former)
            kept = [driver for driver in known if driver is not None and able >> driver & 1]
            drivers = (*kept, *self._random.sample(drivers, _DRIVERS_ASKED))
        for driver in drivers:
            times = {*plain, *former}
            home = shifts.homes[driver]
            for leg in draft.duties[driver]:
                if first - 3 * 86_400 < leg.arrive and leg.depart < last + 3 * 86_400:
                    for pause_s in shifts.pauses_s:
                        via = home if pause_s >= shifts.apart_s else None
                        times.add(leg.arrive + pause_s + problem.roads.by_way_of(via, leg.destination, origin))
                        times.add(
                            leg.depart - pause_s - problem.roads.by_way_of(via, destination, leg.origin) - running_s
                        )
            for since, until in problem.absences[driver]:
                times |= {
                    until + shifts.margin_s(driver, origin),
                    since - shifts.margin_s(driver, destination) - running_s,
                }
            if problem.inputs.now:
                times.add(problem.opens + shifts.margin_s(driver, origin))
            yield from ((driver, depart) for depart in times if first <= depart <= last)
