"""A region's runs and locomotives over the planning horizon, and what they mean to each pool."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from math import inf
from operator import itemgetter
from typing import Generic, Protocol, TypeVar

import orjson

from drawbar.ledger import Need, Supply
from drawbar.messages.balance import Source
from drawbar.messages.outlook import Absence, Closure, NetworkUpdated, OutlookUpdated, Punctuality, RunOutlook, Unit
from drawbar.network import WINDOW_S, Hop, Network, PoolKey
from drawbar.region import Category, Region, Status
from drawbar.rules import servicing
from drawbar.service import Changes, Stored
from drawbar.stored import load

R = TypeVar("R", bound="AnyRun")
U = TypeVar("U", bound="AnyUnit")
_RUN_KEY = itemgetter(0)


# Balance indexes the types that it stores, and dispatch those of the outlook. These are what both have.
class AnyLeg(Protocol):
    origin: str
    destination: str
    takes: str
    gives: str
    series: str | None
    planned: int
    depart: int
    arrive: int
    aboard: list[str] | None
    depart_spread_s: int
    arrive_spread_s: int
    failed: str | None
    prefers: list[str] | None
    usual: int
    not_before: int


def leaves_at(leg: AnyLeg) -> int:
    """The departure from which a leg's arrival is forecast. An early train leaves before the ledger's time for it."""
    return leg.usual if 0 < leg.usual < leg.depart == leg.planned and not leg.not_before else leg.depart


class AnyRun(Protocol):
    run: str
    train: str
    category: Category
    mass_t: float | None
    locomotives: int

    @property
    def legs(self) -> Sequence[AnyLeg]: ...


class AnyUnit(Protocol):
    id: str
    series: str | None
    traction: str
    station: str | None
    status: Status
    ready: int
    service_due: int | None
    absences: list[Absence]


class Board(Generic[R]):
    """The legs that take from one pool and those that give to it, each with its run, in order of the runs' keys."""

    __slots__ = ("arrivals", "departures")

    def __init__(self) -> None:
        self.departures: list[tuple[str, R, AnyLeg]] = []
        """A row for each locomotive that a train has yet to take."""
        self.arrivals: list[tuple[str, R, AnyLeg]] = []

    def post(self, key: str, departures: list[tuple[str, R, AnyLeg]], arrivals: list[tuple[str, R, AnyLeg]]) -> None:
        """Replaces one run's rows."""
        for rows, new in (self.departures, departures), (self.arrivals, arrivals):
            first = bisect_left(rows, key, key=_RUN_KEY)
            rows[first : bisect_right(rows, key, first, key=_RUN_KEY)] = new


class Pools(Generic[R, U]):
    """Runs and units, indexed by the pools that they take from and give to."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.runs: dict[str, R] = {}
        self.units: dict[str, U] = {}
        self.standing: defaultdict[PoolKey, dict[str, U]] = defaultdict(dict)
        self.boards: defaultdict[PoolKey, Board[R]] = defaultdict(Board)
        self.booked: dict[str, U] = {}
        """The units that have an absence."""
        self._pools_of_run: dict[str, tuple[PoolKey, ...]] = {}
        self._pool_of_unit: dict[str, PoolKey] = {}

    def put_run(self, run: R) -> set[PoolKey]:
        """Adds a run, or files it again after its legs changed. Returns the pools that it touches or touched."""
        key = run.run
        rows: dict[PoolKey, tuple[list[tuple[str, R, AnyLeg]], list[tuple[str, R, AnyLeg]]]] = {}
        for leg in run.legs:
            row = key, run, leg
            if leg.aboard is None:
                rows.setdefault((leg.origin, leg.takes), ([], []))[0].extend([row] * run.locomotives)
                tractions = {leg.gives}
            else:
                tractions = {self.traction_after(self.units[id], leg) for id in leg.aboard}
            for traction in tractions:
                rows.setdefault((leg.destination, traction), ([], []))[1].append(row)
        pools = {*self._pools_of_run.get(key, ()), *rows}
        for pool in pools:
            self.boards[pool].post(key, *rows.get(pool, ([], [])))
        self.runs[key], self._pools_of_run[key] = run, tuple(rows)
        return pools

    def remove_run(self, key: str) -> set[PoolKey]:
        self.runs.pop(key, None)
        pools = set(self._pools_of_run.pop(key, ()))
        for pool in pools:
            self.boards[pool].post(key, [], [])
        return pools

    def put_unit(self, unit: U) -> set[PoolKey]:
        """Adds a unit, or files it again after it moved. Returns the pools that it is in or was in."""
        pools = self.remove_unit(unit.id)
        self.units[unit.id] = unit
        if unit.absences:
            self.booked[unit.id] = unit
        if unit.station is not None:
            self._pool_of_unit[unit.id] = pool = unit.station, unit.traction
            self.standing[pool][unit.id] = unit
            pools.add(pool)
        return pools

    def remove_unit(self, id: str) -> set[PoolKey]:
        self.units.pop(id, None)
        self.booked.pop(id, None)
        pool = self._pool_of_unit.pop(id, None)
        if pool is None:
            return set()
        del self.standing[pool][id]
        return {pool}

    def in_use(self) -> list[PoolKey]:
        """The pools that have a locomotive, or a train to come."""
        with_trains = {pool for pool, board in self.boards.items() if board.departures or board.arrivals}
        return sorted(with_trains | {pool for pool, units in self.standing.items() if units})

    @staticmethod
    def traction_after(unit: AnyUnit, leg: AnyLeg) -> str:
        """A locomotive of unknown series is counted in the pool that its train arrives by."""
        return leg.gives if unit.series is None and unit.traction == leg.takes else unit.traction

    def window(self, pool: PoolKey, now: int) -> tuple[int, int]:
        start = now + self.network.lead_s(*pool)
        return start, start + WINDOW_S

    def has_departure(self, pool: PoolKey, now: int) -> bool:
        """Whether some train is to take a locomotive inside the window. If none is, the pool cannot fall short."""
        start, end = self.window(pool, now)
        return any(start <= leg.depart < end for _, _, leg in self.boards[pool].departures)

    def entries(self, pool: PoolKey, now: int, until: int) -> tuple[list[Need], list[Supply]]:
        """What the pool must give, and what it has or gets, from now up to `until`."""
        need, departures = self.need, self.boards[pool].departures
        needs = [
            need(run, leg, leg.depart if leg.depart > now else now) for _, run, leg in departures if leg.depart < until
        ]
        supplies = self.supplies(pool, now, until)
        for supply in supplies if self.booked or self.network.stands_in_for else ():
            if self._describe(supply).absences:
                _wait_for_its_return(supply, needs, now, until)
        return needs, supplies

    def supplies(self, pool: PoolKey, now: int, until: int) -> list[Supply]:
        """As in `entries`, but with no absences and no series that one stands in for."""
        return self._at_hand(pool, now, until) + self._on_their_way(pool, now, until)

    def max_mass_t(self, series: str | None) -> float:
        return self.network.max_mass_t.get(series, inf)

    def need(self, run: R, leg: AnyLeg, time: int) -> Need:
        """One of the locomotives that a leg needs, for a departure at `time`."""
        mass_t, arrive = (run.mass_t or 0) / (run.locomotives or 1), leg.arrive if leg.arrive > time else time
        planned, spread_s, due, prefers = leg.planned, leg.depart_spread_s, leg.depart, leg.prefers
        return Need(time, run.train, run.run, run.category, mass_t, leg.series, planned, spread_s, arrive, due, prefers)

    def supply(
        self,
        series: str | None,
        ready: int = 0,
        source: Source = "free",
        unit: str | None = None,
        brought_by: str | None = None,
        spread_s: int = 0,
    ) -> Supply:
        """A locomotive of a series, with all that decides which trains it suits."""
        return self._describe(Supply(ready, source, unit, series, self.max_mass_t(series), brought_by, spread_s))

    def _describe(self, supply: Supply) -> Supply:
        supply.stands_in_for = self.network.stands_in_for.get(supply.series, ())
        if supply.unit in self.booked:
            supply.absences = self.booked[supply.unit].absences
        return supply

    def _at_hand(self, pool: PoolKey, now: int, until: int) -> list[Supply]:
        standing, power_t, supplies = self.standing[pool], self.network.max_mass_t.get, []
        source: Source
        for id in sorted(standing):
            unit = standing[id]
            if unit.status != "out" and unit.ready < until:
                if unit.status != "free" and (unit.status == "reserve" or unit.ready > now):
                    source = unit.status
                else:
                    source = "free" if unit.ready <= now else "arrival"
                supplies.append(Supply(unit.ready, source, id, unit.series, power_t(unit.series, inf)))
            elif unit.absences and unit.absences[0].since <= now and (back := unit.absences[0].until or until) < until:
                supplies.append(Supply(back, "servicing", id, unit.series, power_t(unit.series, inf)))
        return supplies

    def _on_their_way(self, pool: PoolKey, now: int, until: int) -> list[Supply]:
        station, power_t = self.network.region.station[pool[0]], self.network.max_mass_t.get
        turnaround_s, foresight_s = servicing.stay_s(station, serviced=False), servicing.foresight_s(self.network, pool)
        latest, units = until - turnaround_s, self.units
        supplies: list[Supply] = []
        source: Source
        for _, run, leg in (
            [row for row in self.boards[pool].arrivals if row[2].arrive < latest] if now < latest else ()
        ):
            arrive = leg.arrive if leg.arrive > now else now
            ready, spread_s = arrive + turnaround_s, leg.arrive_spread_s
            source = "light" if run.category == "light" else "arrival"
            if leg.aboard is None:
                for _ in range(run.locomotives):
                    supplies.append(
                        Supply(
                            ready, source, None, leg.series, power_t(leg.series, inf), run.train, spread_s, (), (), leg
                        )
                    )
                continue
            for id in leg.aboard:
                unit = units[id]
                if (
                    unit.status != "out"
                    and (unit.traction if unit.series else self.traction_after(unit, leg)) == pool[1]
                ):
                    supply = Supply(ready, source, id, unit.series, power_t(unit.series, inf), run.train, spread_s)
                    supply.leg = leg
                    if servicing.falls_due(unit.service_due, arrive, foresight_s):
                        supply.ready, supply.source = arrive + servicing.stay_s(station, serviced=True), "servicing"
                    if supply.ready < until:
                        supplies.append(supply)
        return supplies


def _wait_for_its_return(supply: Supply, needs: list[Need], now: int, until: int) -> None:
    """A booked locomotive that can haul no train before it goes is counted from its return, for those that wait."""
    absence = supply.absences[0]
    useless = absence.since <= now or (needs and all(need.arrive > absence.since for need in needs))
    if useless and absence.until is not None and absence.until < until:
        supply.ready, supply.source = max(supply.ready, absence.until), "servicing"
        supply.absences = supply.absences[1:]


class Mirror:
    """A copy of the outlook, kept from `drawbar.balance` under state keys that begin with `outlook/`."""

    def __init__(self, stored: Stored) -> None:
        self.pools: Pools[RunOutlook, Unit] | None = None
        """None until the region is defined."""
        self.now: int | None = None
        self.speeds: dict[Hop, float] = {}
        """Present speeds in km/h. A section that is not here runs at its scheduled speed."""
        self.closures: list[Closure] = [Closure(**row) for row in orjson.loads(stored.get("outlook/closures", b"[]"))]
        self.departures: dict[str, list[int]] = orjson.loads(stored.get("outlook/departures", b"{}"))
        """When freight trains left in the last day, at each station that has a norm."""
        shown = stored.get("outlook/punctuality")
        self.punctuality = load(Punctuality, shown) if shown else None
        self._changes: dict[str, object] = {}
        self._held: list[OutlookUpdated] = []
        if "outlook/region" not in stored:
            return
        self.pools = Pools(Network(Region.model_validate_json(stored["outlook/region"])))
        self.now = orjson.loads(stored.get("outlook/now", b"null"))
        self.speeds = {(a, b): kmh for a, b, kmh in orjson.loads(stored.get("outlook/speeds", b"[]"))}
        keys = sorted(stored)
        self._held = [
            OutlookUpdated.model_validate_json(stored[key]) for key in keys if key.startswith("outlook/held/")
        ]
        for key in keys:
            if key.startswith("outlook/unit/"):
                self.pools.put_unit(load(Unit, stored[key]))
        for key in keys:
            if key.startswith("outlook/run/"):
                self.pools.put_run(load(RunOutlook, stored[key]))

    def define(self, message: NetworkUpdated) -> None:
        network = Network(message.definition)
        if self.pools:
            self.pools.network = network
        else:
            self.pools = Pools(network)
        self._changes["outlook/region"] = message.definition.model_dump(mode="json")

    def update(self, message: OutlookUpdated) -> bool:
        """Says whether the outlook has moved on: one that comes in parts takes effect with the last.

        `pools.runs` and `pools.units` have another order after a restart, so sort them where order matters.
        """
        pools, changes = self.pools, self._changes
        if pools is None:
            return False
        if not message.complete:
            changes[f"outlook/held/{len(self._held):05}"] = message.model_dump(mode="json")
            self._held.append(message)
            return False
        changes |= {f"outlook/held/{number:05}": None for number in range(len(self._held))}
        parts, self._held = [*self._held, message], []
        units: dict[str, Unit | None] = {}
        runs: dict[str, RunOutlook | None] = {}
        for part in parts:
            units |= {unit.id: unit for unit in part.units} | dict.fromkeys(part.units_gone)
            runs |= {run.run: run for run in part.runs} | dict.fromkeys(part.runs_gone)
            if part.closures is not None:
                self.closures = changes["outlook/closures"] = part.closures
            if part.departures:
                self.departures = changes["outlook/departures"] = self.departures | part.departures
            if part.speeds:
                self.speeds |= {(a, b): kmh for a, b, kmh in part.speeds}
                changes["outlook/speeds"] = [(a, b, kmh) for (a, b), kmh in self.speeds.items()]
        for id, unit in units.items():
            pools.put_unit(unit) if unit else pools.remove_unit(id)
            changes[f"outlook/unit/{id}"] = unit
        for key, run in runs.items():
            pools.put_run(run) if run else pools.remove_run(key)
            changes[f"outlook/run/{key}"] = run
        if message.punctuality != self.punctuality:
            self.punctuality = changes["outlook/punctuality"] = message.punctuality
        self.now = changes["outlook/now"] = pools.network.region.seconds(message.time)
        return True

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return {key: None if value is None else orjson.dumps(value) for key, value in changes.items()}
