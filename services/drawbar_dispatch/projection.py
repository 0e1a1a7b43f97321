"""The pools as they would stand if some moves were made."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

from drawbar.ledger import Ledger, Need, Supply, draw_up
from drawbar.messages.balance import Source
from drawbar.messages.outlook import Punctuality, RunOutlook, Unit
from drawbar.network import PoolKey
from drawbar.outlook import Pools
from drawbar.rules import servicing
from drawbar_dispatch.light_routes import LightRoutes
from drawbar_dispatch.move import Move, place_ahead
from drawbar_dispatch.tuning import TUNING


class ProjectedPools:
    def __init__(
        self,
        pools: Pools[RunOutlook, Unit],
        routes: LightRoutes,
        now: int,
        departures: Mapping[str, Sequence[int]] | None = None,
    ) -> None:
        self.pools, self.routes, self.now = pools, routes, now
        self.region = pools.network.region
        self.departures = departures or {}
        """When freight trains have left each station that has a norm."""
        self.punctuality: Punctuality | None = None
        # A lead set by hand may be shorter than a donor's journey, which must still be seen to help.
        self.whole_horizon = self.region.policy == "optimal" or self.region.lead_min is not None
        self.moves: list[Move] = []
        self.named: set[str] = set()
        """The locomotives of orders that the ledger counts. One that another has stood in for is still named."""
        self.closed: set[PoolKey] = set()
        """The pools whose reserve may not be drawn."""
        self.called_off: set[str] = set()
        """The light engines that the ledger still has, though their orders have been withdrawn."""
        self.replaced: set[str] = set()
        """The orders that are taken to be gone, since a dispatcher asks for another in their place."""
        self._given_back: dict[str, Unit] = {}
        self._entries: dict[tuple[PoolKey, int], tuple[list[Need], list[Supply]]] = {}
        self._ledgers: defaultdict[PoolKey, dict[int, Ledger]] = defaultdict(dict)
        self._stuck: dict[PoolKey, set[str]] = {}
        self._spared: defaultdict[PoolKey, dict[tuple[str | None, int], bool]] = defaultdict(dict)

    def in_use(self) -> list[PoolKey]:
        returned = {(unit.station or "", unit.traction) for unit in self._given_back.values()}
        return [pool for pool in sorted({*self.pools.in_use(), *returned}) if pool[0] in self.region.station]

    def window_end(self, pool: PoolKey) -> int:
        return self.pools.window(pool, self.now)[1]

    def reach(self, pool: PoolKey) -> int:
        """How far ahead the pool is followed."""
        return max(self.window_end(pool), self.now + self.region.horizon_h * 3600 * self.whole_horizon)

    def turnaround_s(self, station: str) -> int:
        return servicing.stay_s(self.region.station[station], serviced=False)

    def stay_s(self, unit: str | None, pool: PoolKey, arrive: int) -> int:
        """The time from a locomotive's arrival at a pool until it is ready, with any servicing."""
        known = self.pools.units.get(unit or "")
        serviced = servicing.is_serviced(self.pools.network, pool, known.service_due if known else None, arrive)
        return servicing.stay_s(self.region.station[pool[0]], serviced=serviced)

    def knows(self, move: Move) -> bool:
        """A new definition of the region may have dropped one of its stations."""
        return all(station in self.region.station for station in (move.origin, move.destination, *move.route))

    def exists(self, supply: Supply) -> bool:
        """A locomotive that a train has yet to set out with does not exist in the ledger."""
        return supply.unit in self.pools.units or supply.brought_by == ""

    def is_due(self, depart: int) -> bool:
        """The next outlook would be too late to give the notice."""
        return depart - self.region.notice_min * 60 < self.now + TUNING.review_s

    def needs(self, pool: PoolKey) -> list[Need]:
        """The pool's needs, as far as it is followed."""
        return self._needs(pool, self.reach(pool))

    def leaves(self, pool: PoolKey) -> dict[str, int]:
        """When each of the pool's trains has all its locomotives, where those are in sight within the horizon."""
        ledger = self.ledger(pool, max(self.reach(pool), self.now + self.region.horizon_h * 3600))
        times: dict[str, float] = {}
        for need, supply in zip(ledger.needs, ledger.given, strict=True):
            times[need.run] = max(times.get(need.run, need.time), supply.ready if supply else inf)
        return {run: int(time) for run, time in times.items() if time < inf}

    def held_until(self, run: str, station: str) -> int:
        """The end of a run's hold at a station, whether entered, ordered or proposed. 0 if it has none."""
        entered = [one.until for one in self.pools.runs[run].holds if one.station == station]
        return max([0, *entered, *(move.depart for move in self.moves if (move.held, move.origin) == (run, station))])

    def stands(self, run: RunOutlook) -> bool:
        """The run has not set out on its present leg."""
        origin = run.legs[0].origin
        return origin in run.stations[run.passed // 2 : run.passed // 2 + 1] and bool(place_ahead(run, origin))

    def at_station(self, station: str) -> list[Unit]:
        """Every locomotive that is there and with no train, whatever its status."""
        pools = [units for (place, _), units in self.pools.standing.items() if place == station]
        units = [unit for own in (*pools, self._given_back) for unit in own.values() if unit.station == station]
        return sorted(units, key=lambda unit: unit.id)

    def reserve(self, pool: PoolKey) -> list[str | None]:
        return [supply.unit for supply in self.supplies(pool) if supply.source == "reserve"]

    def booked_out(self, supply: Supply, depart: int, arrive: float) -> bool:
        """A light run would keep the locomotive into an absence."""
        unit = self.pools.units.get(supply.unit or "")
        return unit is not None and any(absence.overlaps(depart, int(arrive) + 1) for absence in unit.absences)

    def give_back(self, run: RunOutlook) -> None:
        """A light engine that has not left gives its locomotives back. This comes before any ledger is drawn up."""
        if run.legs and run.passed <= 1:
            self.called_off.add(run.run)
            for id in run.legs[0].aboard or ():
                self._given_back[id] = replace(self.pools.units[id], station=run.legs[0].origin, run=None)

    def call_off(self, order: str, move: Move) -> None:
        """Takes an order to be gone, whether the ledger has counted it or not."""
        self.replaced.add(order)
        self.named -= set(move.units)
        self.undo(move)
        for run in self.pools.runs.values():
            if run.order == order:
                self.give_back(run)

    def supplies(self, pool: PoolKey, until: int | None = None) -> list[Supply]:
        supplies = self._forecast(pool, until or self.window_end(pool))[1]
        if pool in self.closed:
            supplies = [supply for supply in supplies if supply.source != "reserve"]
        for move in self.moves:
            if move.held:
                continue
            if move.source == pool:
                taken = [supply for supply in supplies if supply.unit in move.units]
                supplies = [supply for supply in supplies if supply.unit not in move.units]
                if move.kind != "send":
                    source: Source = "reserve" if move.kind == "to_reserve" else "free"
                    supplies += [replace(one, source=source) for one in taken]
            elif move.target == pool:
                arrive = move.arrive + max(self.now - move.depart, 0)
                for unit, series in zip(move.units, move.series, strict=True):
                    supply = self.pools.supply(series, arrive + self.stay_s(unit, pool, arrive), "light", unit)
                    supplies = [*supplies, replace(supply, brought_by="")]
        return supplies

    def promised(self) -> set[str]:
        return self.named.union(*(move.units for move in self.moves))

    def standing(self, pool: PoolKey) -> list[Supply]:
        """The locomotives that are at the station now and promised to nobody."""
        promised = self.promised()
        return [one for one in self.supplies(pool) if one.brought_by is None and one.unit not in promised]

    def ledger(self, pool: PoolKey, until: int | None = None) -> Ledger:
        """The ledger from now, by default to the window's end. `peak_missing` is what the pool lacks at any time."""
        until = until or self.window_end(pool)
        if until not in self._ledgers[pool]:
            self._ledgers[pool][until] = self.without(pool, [], until)
        return self._ledgers[pool][until]

    def stuck(self, pool: PoolKey) -> set[str]:
        """The trains that wait within the pool's window."""
        if pool not in self._stuck:
            self._stuck[pool] = {need.train for need, _ in self.ledger(pool).waiting}
        return self._stuck[pool]

    def close_reserve(self, pool: PoolKey) -> None:
        self.closed.add(pool)
        self._forget(pool)

    def make(self, move: Move) -> None:
        self.moves.append(move)
        self._forget(move.source, move.target)

    def undo(self, move: Move) -> None:
        self.moves = [other for other in self.moves if other is not move]
        self._forget(move.source, move.target)

    @contextmanager
    def trying(self, move: Move) -> Iterator[None]:
        self.make(move)
        yield
        self.undo(move)

    def can_spare(self, pool: PoolKey, supply: Supply) -> bool:
        """No train of the pool's own would wait longer or have to draw on the reserve."""
        key = supply.series, max(supply.ready, self.now)
        if key not in self._spared[pool]:
            before = self.ledger(pool)
            after = self.without(pool, [supply.unit], before.window_end)
            self._spared[pool][key] = (
                after.peak_missing <= before.peak_missing
                and len(after.from_reserve) <= len(before.from_reserve)
                and not savings(after, before)
            )
        return self._spared[pool][key]

    def without(self, pool: PoolKey, gone: list[str | None], until: int) -> Ledger:
        supplies = [supply for supply in self.supplies(pool, until) if supply.unit not in gone]
        return draw_up(self._needs(pool, until), supplies, self.now, until)

    def help_from(self, move: Move) -> dict[str, int]:
        """The seconds that a move, which has been made, saves each run at its destination."""
        pool, until = move.target, self.reach(move.target)
        return savings(self.without(pool, [*move.units], until), self.ledger(pool, until))

    def _needs(self, pool: PoolKey, until: int) -> list[Need]:
        needs = self._forecast(pool, until)[0]
        if not (held := {move.held: move.depart for move in self.moves if move.held and move.origin == pool[0]}):
            return needs
        return [replace(one, time=held[one.run]) if held.get(one.run, 0) > one.time else one for one in needs]

    def _forecast(self, pool: PoolKey, until: int) -> tuple[list[Need], list[Supply]]:
        if (pool, until) not in self._entries:
            needs, supplies = self.pools.entries(pool, self.now, until)
            if back := self._given_back:
                supplies = [supply for supply in supplies if supply.unit not in back] + [
                    self.pools.supply(unit.series, unit.ready, "free", id)
                    for id, unit in sorted(back.items())
                    if (unit.station, unit.traction) == pool and unit.status != "out"
                ]
            # A move must be able to name a locomotive that a train has yet to set out with.
            unnamed: Counter[str] = Counter()
            for supply in supplies:
                if supply.unit is None:
                    name = f"~{pool} {supply.brought_by} {supply.ready}"
                    unnamed[name] += 1
                    supply.unit = f"{name} {unnamed[name]}"
            self._entries[pool, until] = needs, supplies
        return self._entries[pool, until]

    def _forget(self, *pools: PoolKey) -> None:
        for pool in pools:
            self._ledgers.pop(pool, None)
            self._spared.pop(pool, None)
            self._stuck.pop(pool, None)


def waits(ledger: Ledger) -> dict[str, int]:
    """Seconds that each run waits. One that needs two locomotives waits for the later."""
    longest: dict[str, int] = {}
    for need, until in ledger.waiting:
        longest[need.run] = max(longest.get(need.run, 0), until - need.time)
    return longest


def savings(worse: Ledger, better: Ledger) -> dict[str, int]:
    """How many seconds less each run waits in the better ledger."""
    after = waits(better)
    gains = {run: wait_s - after.get(run, 0) for run, wait_s in waits(worse).items()}
    return {run: gain_s for run, gain_s in gains.items() if gain_s >= TUNING.least_saving_s}
