"""The move that a dispatcher asks for, checked against the ledger as a proposal would be."""

from difflib import get_close_matches

from drawbar.messages.events import OrderRequested
from drawbar.messages.orders import RefusalCode
from drawbar.messages.outlook import Unit
from drawbar.network import PoolKey, Route
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS
from drawbar_dispatch import wording
from drawbar_dispatch.move import Move, day_of, hold, place_ahead
from drawbar_dispatch.orders.register import OrderRegister
from drawbar_dispatch.orders.states import IN_FORCE
from drawbar_dispatch.projection import ProjectedPools, waits
from drawbar_dispatch.tuning import TUNING


class Refused(Exception):
    """A command cannot be carried out. The words say why, and what would work."""

    def __init__(self, code: RefusalCode, words: str) -> None:
        super().__init__(words)
        self.code = code


def move_for(asked: OrderRequested, projected: ProjectedPools, register: OrderRegister) -> Move:
    """Raises Refused. The projection holds the issued orders, and no proposals."""
    region = projected.region
    for station in asked.origin, asked.destination:
        if station not in region.station:
            codes = {one.name: id for id, one in region.station.items()} | {id: id for id in region.station}
            near = "".join(f" Is {codes[name]} meant?" for name in get_close_matches(station, codes, 1))
            raise Refused("unknown_station", f"Region {region.id} has no station {station}.{near}")
    if (asked.kind == "send") == (asked.origin == asked.destination):
        wanted = "two different stations" if asked.kind == "send" else "one station, in both `from` and `to`"
        raise Refused("bad_request", f"An order of the kind {asked.kind} needs {wanted}.")
    request = _Request(asked, projected, register)
    return request.hold() if asked.kind == "hold" else request.locomotives()


class _Request:
    def __init__(self, asked: OrderRequested, projected: ProjectedPools, register: OrderRegister) -> None:
        self._asked, self._projected, self._register = asked, projected, register
        self._orders = [record for record in register.at(*IN_FORCE) if record.id not in projected.replaced]
        self._order_of = {unit: record.id for record in self._orders for unit in record.move.units}
        self._here = wording.name(projected.region, asked.origin)
        self._depart = self._departure()

    def hold(self) -> Move:
        asked, projected = self._asked, self._projected
        if not (asked.train and asked.depart) or asked.locomotives or (asked.count or 1) > 1:
            raise Refused("bad_request", "A hold needs `train`, and in `depart` its end. It takes no locomotives.")
        if self._depart <= projected.now:
            raise Refused("bad_time", f"A hold must end later than now, which is {self._when(projected.now)}.")
        runs = [run for run in projected.pools.runs.values() if run.train == asked.train]
        runs = [run for run in runs if asked.date is None or day_of(run.run) in (None, asked.date)]
        if not runs:
            day = f" of {asked.date}" * bool(asked.date)
            raise Refused("unknown_train", f"No train {asked.train}{day} is running or due. Check its number and day.")
        leaving = [(run.expected[place], run.run) for run in runs if (place := place_ahead(run, asked.origin))]
        if not leaving or min(leaving)[0] >= self._depart + DAY_S // 2:
            run = min(runs, key=lambda run: run.expected[1])
            ahead = wording.some(run.stations[run.passed // 2 : -1], "or")
            advice = f"It can be held at {ahead}." if ahead else "It has no station left to be held at."
            raise Refused("already_left", f"Train {run.train} is not due to leave {self._here} by then. {advice}")
        due, key = min(leaving)
        for record in self._orders:
            if (record.move.held, record.move.origin) == (key, asked.origin):
                words = f"Order {record.id} holds train {asked.train} there already. Replace that order to change it."
                raise Refused("in_other_order", words)
        return hold(projected.pools.runs[key], asked.origin, due, self._depart)

    def locomotives(self) -> Move:
        asked = self._asked
        names = list(dict.fromkeys(asked.locomotives))
        count = asked.count or len(names) or 1
        if count < len(names):
            raise Refused("bad_request", f"`count` is {count}, but {len(names)} locomotives are named. Leave it out.")
        units = [self._named(name) for name in names]
        tractions = sorted({unit.traction for unit in units} | ({asked.traction} if asked.traction else set()))
        if len(tractions) > 1:
            raise Refused("bad_request", f"One order is for one traction, not for {wording.some(tractions, 'and')}.")
        standing = self._projected.at_station(asked.origin)
        moves, refusals = [], []
        for traction in tractions or sorted({unit.traction for unit in standing}):
            try:
                others = [unit for unit in standing if unit.traction == traction and unit.id not in names]
                moves.append(self._move(traction, units, others, count))
            except Refused as refused:
                refusals.append(refused)
        if not moves:
            raise refusals[0] if refusals else self._too_few(None, [], 0, count)
        return min(moves, key=self._merit)

    def _move(self, traction: str, named: list[Unit], others: list[Unit], count: int) -> Move:
        asked, depart = self._asked, self._depart
        move = Move(asked.kind, asked.origin, asked.destination, traction, [], [], depart, depart)
        if asked.kind == "send":
            route = self._route(move.target)
            move.route, move.km, move.arrive = list(route.stations), round(route.km, 1), depart + int(route.running_s)
        for unit in named:
            if refusal := self._obstacle(unit, move):
                raise refusal
        free = [unit for unit in others if not self._obstacle(unit, move)]
        if len(named) + len(free) < count:
            raise self._too_few(move, others, len(named) + len(free), count)
        for unit in named:
            move.units.append(unit.id)
            move.series.append(unit.series)
        while len(move.units) < count:
            free.remove(unit := min(free, key=lambda unit: self._merit(move, unit)))
            move.units.append(unit.id)
            move.series.append(unit.series)
        return move

    def _merit(self, move: Move, unit: Unit | None = None) -> tuple[float, ...]:
        """The best locomotive leaves the least waiting and is in no proposal. A reserve should suit any train."""
        projected = self._projected
        tried = Move(move.kind, move.origin, *move.target, [*move.units], [*move.series], move.depart, move.arrive)
        if unit:
            tried.units.append(unit.id)
            tried.series.append(unit.series)
        pools = {move.source, move.target}

        def waiting_s() -> int:
            return sum(sum(waits(projected.ledger(pool, projected.reach(pool))).values()) for pool in pools)

        before_s = waiting_s()
        with projected.trying(tried):
            added_s = waiting_s() - before_s
        if unit is None:
            return (added_s,)
        proposed = any(
            unit.id in one.move.units for one in self._register.at("proposed") if one.id not in projected.replaced
        )
        power_t = projected.pools.max_mass_t(unit.series)
        return proposed, added_s, -power_t if move.kind == "to_reserve" else power_t, -unit.ready

    def _departure(self) -> int:
        asked, region, now = self._asked, self._projected.region, self._projected.now
        depart = region.seconds(asked.depart) if asked.depart else now
        if depart < now - TUNING.time_to_decide_s:
            advice = "Give a later time, or none for now."
            raise Refused("bad_time", f"{self._when(depart)} is past: it is {self._when(now)}. {advice}")
        if depart > (last := now + region.horizon_h * 3600):
            raise Refused("bad_time", f"{self._when(depart)} is too far ahead. Orders reach up to {self._when(last)}.")
        return max(depart, now) if asked.kind in ("send", "hold") else now

    def _route(self, pool: PoolKey) -> Route:
        projected, origin = self._projected, self._asked.origin
        route = projected.routes.way(origin, pool, self._depart)
        if route and route.running_s <= LONGEST_PATH_DAYS * DAY_S:
            return route
        ends, network = f"from {self._here} to {wording.name(projected.region, pool[0])}", projected.pools.network
        if pool[0] in network.routes(origin, pool[1]):
            words = f"Every way {ends} is closed. Reopen a section, or send from another station."
        elif pool[0] in network.routes(origin, None):
            words = f"{pool[1]} locomotives have no way {ends}. A diesel could go."
        else:
            words = f"No sections lead {ends}. Send from a station that is joined to it."
        raise Refused("no_route", words)

    def _named(self, name: str) -> Unit:
        projected = self._projected
        standing = projected.at_station(self._asked.origin)
        if found := [unit for unit in standing if unit.id == name]:
            return found[0]
        if name in self._order_of:
            raise self._in_other_order(name)
        unit = projected.pools.units.get(name)
        run = projected.pools.runs.get((unit and unit.run) or "")
        where = f"with train {run.train}" if run else f"at {unit.station}" if unit and unit.station else "not on record"
        others = wording.some([one.id for one in standing if one.status != "out" and one.id[0] != "~"], "and")
        advice = f"There stand {others}." if others else "If it is there, report that first."
        raise Refused("none_there", f"Locomotive {name} is {where}, and not at {self._here}. {advice}")

    def _obstacle(self, unit: Unit, move: Move) -> Refused | None:
        if unit.id in self._order_of:
            return self._in_other_order(unit.id)
        if unit.status == "out":
            words = "is out of use. Report it back in service first"
        elif (unit.status == "reserve") != (move.kind == "draw_reserve"):
            words = "is in the reserve" + ". Draw it first" * (move.kind == "send")
            words = words if unit.status == "reserve" else "is not in the reserve, so trains can have it as it is"
        elif unit.ready > move.depart and move.kind != "draw_reserve":
            words = f"is not ready until {self._when(unit.ready + 59)}. Order it for then"
        elif booked := [one for one in unit.absences if one.overlaps(move.depart, move.arrive + 1)]:
            words = f"is booked out from {self._when(booked[0].since)}"
        else:
            return None
        return Refused("none_there", f"{wording.locomotive(unit.id)} {words}.")

    def _in_other_order(self, unit: str) -> Refused:
        words = f"{wording.locomotive(unit)} is in order {self._order_of[unit]}. Cancel or replace that order first."
        return Refused("in_other_order", words)

    def _too_few(self, move: Move | None, others: list[Unit], free: int, count: int) -> Refused:
        """Says what keeps the other locomotives, and where some stand free."""
        asked, projected = self._asked, self._projected
        ordered = [
            record.move for record in self._orders if record.move.origin == asked.origin and record.stage != "departed"
        ]
        kept = [
            self._in_other_order(unit)
            for one in ordered
            for unit in one.units
            if not move or one.traction == move.traction
        ]
        kept += [
            why for unit in others if move and unit.id not in self._order_of and (why := self._obstacle(unit, move))
        ]
        kind = f"{move.traction} " if move and move.traction != "any" else ""
        lack = f"only {free} of the {count} {kind}locomotives" if free else f"no {kind}locomotive"
        words = [f"{self._here} has {lack} for this order.", *map(str, kept[:3])]
        if free:
            words.append(f"An order for {free} would work.")
        elif asked.kind == "send":
            sources = {
                wording.name(projected.region, station)
                for (station, traction), units in projected.pools.standing.items()
                if station not in (asked.origin, asked.destination) and asked.traction in (None, traction)
                if any(unit.status == "free" and id not in self._order_of for id, unit in units.items())
                if projected.routes.way(station, (asked.destination, traction), self._depart)
            }
            words.append(
                f"One could be sent from {wording.some(sorted(sources), 'or')}."
                if sources
                else "No other station has one free to send."
            )
        return Refused(kept[0].code if kept and not free else "none_there", " ".join(words))

    def _when(self, time: int) -> str:
        return wording.when(self._projected.region, time, self._projected.now)
