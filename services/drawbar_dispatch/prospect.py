"""The pools as they would stand if some moves were made."""

from collections import defaultdict
from dataclasses import dataclass, replace
from math import ceil

from drawbar.ledger import Ledger, Need, Supply, draw_up
from drawbar.messages.outlook import RunOutlook, Unit
from drawbar.network import Hop, Network, PoolKey, Route
from drawbar.outlook import Pools
from drawbar_dispatch.moves import Move

OUTLOOK_EVERY_S = 300
LEAST_RELIEF_S = 60


class Ways:
    """The quickest routes into each pool at present speeds, in whole minutes."""

    def __init__(self, network: Network, speeds: dict[Hop, float]) -> None:
        self._network = network
        # One search from the far end finds the way from every donor.
        self._backwards = {(there, here): kmh for (here, there), kmh in speeds.items()}
        self._donors = sorted(station.id for station in network.region.stations if station.donor)
        self._into: dict[PoolKey, dict[str, Route | None]] = {}

    def into(self, pool: PoolKey) -> dict[str, Route | None]:
        """From each other donor. None where this traction cannot make the journey."""
        if pool not in self._into:
            back = self._network.routes(*pool, self._backwards)
            self._into[pool] = {
                donor: (way := back.get(donor))
                and Route(way.stations[::-1], way.km, ceil(way.running_s / 60 - 1e-6) * 60)
                for donor in self._donors
                if donor != pool[0]
            }
        return self._into[pool]


@dataclass(frozen=True, slots=True)
class Relief:
    """How much shorter each run's wait is, in seconds."""

    runs: dict[str, int]
    weighted_s: float

    @property
    def seconds(self) -> int:
        return sum(self.runs.values())


class Prospect:
    def __init__(self, pools: Pools[RunOutlook, Unit], ways: Ways, now: int, *, whole_horizon: bool = False) -> None:
        self.pools, self.ways, self.now = pools, ways, now
        self.region = pools.network.region
        # A lead set by hand may be shorter than a donor's journey, which must still be seen to help.
        self._whole_horizon = whole_horizon or self.region.lead_min is not None
        self.moves: list[Move] = []
        self._entries: dict[PoolKey, tuple[list[Need], list[Supply]]] = {}
        self._ledgers: defaultdict[PoolKey, dict[int, Ledger]] = defaultdict(dict)
        self._spared: defaultdict[PoolKey, dict[tuple[str | None, int], bool]] = defaultdict(dict)

    def in_use(self) -> list[PoolKey]:
        return [pool for pool in self.pools.in_use() if pool[0] in self.region.station]

    def window_end(self, pool: PoolKey) -> int:
        return self.pools.window(pool, self.now)[1]

    def reach(self, pool: PoolKey) -> int:
        """How far ahead the pool is followed."""
        return max(self.window_end(pool), self.now + self.region.horizon_h * 3600 * self._whole_horizon)

    def turnaround_s(self, station: str) -> int:
        return self.region.station[station].turnaround_min * 60

    def servicing_s(self, unit: str | None, pool: PoolKey, arrive: int) -> int:
        """How much longer than its turnaround a locomotive stays on arriving here, as the ledger would count it."""
        known = self.pools.units.get(unit or "")
        if known is None or known.service_due is None or known.service_due >= max(self.window_end(pool), arrive):
            return 0
        return self.region.station[pool[0]].servicing_min * 60

    def knows(self, move: Move) -> bool:
        """A new definition of the region may have dropped one of its stations."""
        return all(station in self.region.station for station in (move.origin, move.destination, *move.route))

    def exists(self, supply: Supply) -> bool:
        """Not one that a train has yet to set out with."""
        return supply.unit in self.pools.units or supply.brought_by == ""

    def is_due(self, depart: int) -> bool:
        """The next outlook would be too late to give the notice."""
        return depart - self.region.notice_min * 60 < self.now + OUTLOOK_EVERY_S

    def needs(self, pool: PoolKey) -> list[Need]:
        return self._forecast(pool)[0]

    def supplies(self, pool: PoolKey) -> list[Supply]:
        supplies = self._forecast(pool)[1]
        for move in self.moves:
            if move.source == pool:
                taken = [supply for supply in supplies if supply.unit in move.units]
                supplies = [supply for supply in supplies if supply.unit not in move.units]
                if move.kind != "send":
                    supplies += [
                        replace(one, source="reserve" if move.kind == "to_reserve" else "free") for one in taken
                    ]
            elif move.target == pool:
                ready = move.arrive + max(self.now - move.depart, 0) + self.turnaround_s(move.destination)
                supplies = supplies + [
                    Supply(
                        ready + self.servicing_s(unit, pool, move.arrive),
                        "light",
                        unit,
                        series,
                        self.pools.max_mass_t(series),
                        brought_by="",
                    )
                    for unit, series in zip(move.units, move.series, strict=True)
                ]
        return supplies

    def standing(self, pool: PoolKey) -> list[Supply]:
        """The locomotives that are at the station now and promised to nobody."""
        promised = {unit for move in self.moves for unit in move.units}
        return [one for one in self.supplies(pool) if one.brought_by is None and one.unit not in promised]

    def ledger(self, pool: PoolKey, until: int | None = None) -> Ledger:
        """From now on, so that `peak_missing` is what the pool lacks at any time. By default to its window's end."""
        until = until or self.window_end(pool)
        if until not in self._ledgers[pool]:
            self._ledgers[pool][until] = draw_up(self.needs(pool), self.supplies(pool), self.now, until)
        return self._ledgers[pool][until]

    def make(self, move: Move) -> None:
        self.moves.append(move)
        self._forget(move)

    def undo(self, move: Move) -> None:
        self.moves = [other for other in self.moves if other is not move]
        self._forget(move)

    def can_spare(self, pool: PoolKey, supply: Supply) -> bool:
        """No train of the pool's own would wait longer or have to draw on the reserve."""
        key = supply.series, max(supply.ready, self.now)
        if key not in self._spared[pool]:
            before = self.ledger(pool)
            after = self.without(pool, [supply], before.window_end)
            self._spared[pool][key] = (
                after.peak_missing <= before.peak_missing
                and len(after.from_reserve) <= len(before.from_reserve)
                and not self.relief(after, before).runs
            )
        return self._spared[pool][key]

    def without(self, pool: PoolKey, gone: list[Supply], until: int) -> Ledger:
        units = {supply.unit for supply in gone}
        return draw_up(self.needs(pool), [one for one in self.supplies(pool) if one.unit not in units], self.now, until)

    def help_from(self, move: Move) -> Relief:
        """What a move that has been made does for the trains at its destination."""
        pool, until = move.target, self.reach(move.target)
        brought = [supply for supply in self.supplies(pool) if supply.unit in move.units]
        return self.relief(self.without(pool, brought, until), self.ledger(pool, until))

    def relief(self, worse: Ledger, better: Ledger) -> Relief:
        before, after = waits(worse), waits(better)
        gains = {run: wait_s - after.get(run, 0) for run, wait_s in before.items()}
        runs = {run: gain for run, gain in gains.items() if gain >= LEAST_RELIEF_S}
        weight = self.region.costs.weight
        return Relief(runs, sum(gain * weight(self.pools.runs[run].category) for run, gain in runs.items()))

    def _forecast(self, pool: PoolKey) -> tuple[list[Need], list[Supply]]:
        if pool not in self._entries:
            needs, supplies = self.pools.entries(pool, self.now, self.reach(pool))
            for number, supply in enumerate(supplies):
                # A move must be able to name a locomotive that a train has yet to set out with.
                supply.unit = supply.unit or f"~{pool} {number}"
            self._entries[pool] = needs, supplies
        return self._entries[pool]

    def _forget(self, move: Move) -> None:
        for pool in (move.source, move.target):
            self._ledgers.pop(pool, None)
            self._spared.pop(pool, None)


def waits(ledger: Ledger) -> dict[str, int]:
    """Seconds that each run waits. One that needs two locomotives waits for the later."""
    longest: dict[str, int] = {}
    for need, until in ledger.waiting:
        longest[need.run] = max(longest.get(need.run, 0), until - need.time)
    return longest
