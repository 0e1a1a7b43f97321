"""All that follows from a region's messages: what reports change, and what pools are judged on."""

from dataclasses import dataclass

import orjson

from drawbar.ledger import Need, Supply
from drawbar.messages.outlook import OrderProgress
from drawbar.network import Network, PoolKey
from drawbar.opening import KeptTimetable
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.forecast.times import Forecaster
from drawbar_balance.state.schedule import Schedule
from drawbar_balance.state.tallies import Tallies
from drawbar_balance.state.traffic import Traffic

LASTING = ("region", "stations", "path/", "part/")
"""How the keys of the stored entries begin that hold the region and its timetable."""


@dataclass(slots=True)
class Times:
    start: int | None = None
    """When the log began. Before it, trains are taken to have run on time."""
    now: int = 0
    swept: int = 0
    """The number of the last sweep, counted from 1970."""
    made_until: int = 0
    """Runs that leave before this are in the ledger."""


@dataclass(slots=True)
class RegionState:
    times: Times
    timetable: KeptTimetable
    schedule: Schedule
    traffic: Traffic
    tallies: Tallies
    forecaster: Forecaster
    _region_stored: Region | None = None

    @classmethod
    def open(cls, region: Region, stored: Stored, like: "RegionState | None" = None) -> "RegionState":
        """With `like`, the region and its timetable are that state's, and need not be in `stored`."""
        network = like.network if like else Network(region)
        timetable = like.timetable if like else KeptTimetable(stored, region)
        schedule = like.schedule if like else Schedule(timetable.paths, network)
        parts = Traffic(network, stored), Tallies(stored), Forecaster(network, stored)
        times = load(Times, stored.get("times", b"{}"))
        return cls(times, timetable, schedule, *parts, region if like or "region" in stored else None)

    @property
    def network(self) -> Network:
        return self.traffic.network

    @property
    def region(self) -> Region:
        return self.traffic.network.region

    def entries(self, pool: PoolKey, until: int) -> tuple[list[Need], list[Supply]]:
        """What a pool must give and can count on, from now up to `until`."""
        needs, supplies = self.traffic.pools.entries(pool, self.times.now, until)
        if pool in self.tallies.facts.withheld:
            supplies = [supply for supply in supplies if supply.source != "reserve"]
        return needs, supplies

    def order_reached(self, order: str, progress: OrderProgress) -> None:
        self.tallies.note_order(order, self.times.now).progress = self.traffic.changed.orders[order] = progress

    def changes(self) -> Changes:
        changes: Changes = {"times": orjson.dumps(self.times)}
        if self._region_stored is not self.region:
            self._region_stored, changes["region"] = self.region, self.region.model_dump_json().encode()
        for part in self.timetable, self.traffic, self.tallies, self.forecaster:
            changes |= part.changes()
        return changes
