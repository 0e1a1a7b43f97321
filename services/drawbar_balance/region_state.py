"""All that follows from a region's messages: what reports change, and what pools are judged on."""

from dataclasses import dataclass

import orjson

from drawbar.network import Network
from drawbar.opening import KeptTimetable
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.forecast.times import Forecaster
from drawbar_balance.state.schedule import Schedule
from drawbar_balance.state.tallies import Tallies
from drawbar_balance.state.traffic import Traffic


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

    @classmethod
    def open(cls, region: Region, stored: Stored) -> "RegionState":
        network, timetable = Network(region), KeptTimetable(stored, region)
        times, schedule = load(Times, stored.get("times", b"{}")), Schedule(timetable.paths, network)
        return cls(times, timetable, schedule, Traffic(network, stored), Tallies(stored), Forecaster(network, stored))

    @property
    def network(self) -> Network:
        return self.traffic.network

    @property
    def region(self) -> Region:
        return self.traffic.network.region

    def changes(self) -> Changes:
        changes: Changes = {"times": orjson.dumps(self.times)}
        for part in self.timetable, self.traffic, self.tallies, self.forecaster:
            changes |= part.changes()
        return changes
