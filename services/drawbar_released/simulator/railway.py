"""The simulated railway's methods and arguments under their released names."""

import datetime as dt
from collections.abc import Callable

from drawbar.network import PoolKey
from drawbar.timetable import Path
from drawbar_simulator.depots import SimulatedDepots, SimulatedLocomotive
from drawbar_simulator.settings import Practice
from drawbar_simulator.traffic import SimulatedLeg, SimulatedRun, SimulatedTraffic

COUPLING_S = Practice().coupling_min * 60


class _AnyRun(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, SimulatedRun)


class Run(SimulatedRun, metaclass=_AnyRun):
    def __init__(
        self, path: Path, day: dt.date, trips: list[SimulatedLeg] | None = None, cancelled_at: int | None = None
    ) -> None:
        super().__init__(path, day, [] if trips is None else trips, cancelled_at)


def turnaround_s(traffic: SimulatedTraffic) -> Callable[[SimulatedLeg], int]:
    return lambda trip: traffic.turnaround_after_s(trip)


def take_for(depots: SimulatedDepots) -> Callable[[SimulatedLeg], list[SimulatedLocomotive] | None]:
    return lambda trip: depots.take(trip.origin, trip, trip.run.path.locomotives, trip.need)


def receive(depots: SimulatedDepots) -> Callable[[SimulatedLocomotive, PoolKey, int], bool]:
    return lambda engine, pool, now: depots.turn_round(engine, pool, now)
