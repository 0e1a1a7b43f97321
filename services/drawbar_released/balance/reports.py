"""The released objects that took reports. Each call puts its parts together as a state, and hands that on."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from drawbar.messages.events import FleetListed, LocomotiveStatus, Movement, TrainArrived, TrainDeparted, TrainEvent
from drawbar.messages.orders import OrderIssued
from drawbar.network import Network
from drawbar.opening import KeptTimetable
from drawbar.problems import Unusable
from drawbar.region import Locomotive, Status
from drawbar_balance.forecast import times
from drawbar_balance.forecast.speeds import Speeds
from drawbar_balance.forecast.weights import ForecastWeights
from drawbar_balance.region_state import RegionState, Times
from drawbar_balance.reports import (
    arrivals,
    counts,
    coupling,
    locomotives,
    meaning,
    movements,
    orders,
    silence,
    timetable,
)
from drawbar_balance.state.run import Run
from drawbar_balance.state.schedule import Schedule
from drawbar_balance.state.tallies import FinishedRun, Tallies
from drawbar_balance.state.traffic import LocomotiveRecord


def state_of(
    railway: Any, books: Any, now: int, schedule: Any = None, forecaster: Any = None, start: int = 0
) -> RegionState:
    schedule, forecaster = (
        schedule or Schedule({}, railway.network),
        forecaster or times.Forecaster(railway.network, {}),
    )
    return RegionState(Times(start, now), KeptTimetable({}), schedule, railway, books, forecaster)


class Forecaster(times.Forecaster):
    def __init__(self, network: Network, speeds: Speeds, habits: ForecastWeights, reporting: set[str]) -> None:
        super().__init__(network, {})
        self.speeds, self.weights, self.reporting = speeds, habits, reporting


class Fleet:
    def __init__(self, railway: Any, books: Tallies) -> None:
        self.railway, self.books = railway, books

    @property
    def units(self) -> dict[str, LocomotiveRecord]:
        return self.railway.pools.units  # type: ignore[no-any-return]

    def enrol(self, rows: Sequence[Locomotive], now: int | None) -> None:
        counts.take_list(self._at(now or 0), FleetListed.model_construct(locomotives=list(rows)))  # type: ignore[call-arg]

    def start(self, now: int) -> None:
        locomotives.start(self._at(now))

    def check(self, event: LocomotiveStatus) -> None:
        locomotives.check(self._at(0), event)

    def report(self, event: LocomotiveStatus, time: int) -> None:
        locomotives.report(self._at(time), event, time)

    def take(self, run: Run, time: int, names: Sequence[str], *, from_pool: bool = True) -> None:
        coupling.take(self._at(time), run, time, names, from_pool=from_pool)

    def set_aside(self, run: Run, names: Sequence[str], now: int) -> None:
        coupling.set_aside(self._at(now), run, names)

    def pick(
        self, station: str, traction: str, names: Sequence[str], count: int, statuses: Sequence[Status], now: int
    ) -> list[LocomotiveRecord]:
        return coupling.pick(self._at(now), station, traction, names, count, statuses)

    def identify(self, run: Run, time: int, names: Sequence[str]) -> None:
        coupling.identify(self._at(time), run, time, names)

    def give(self, run: Run, station: str, time: int) -> list[LocomotiveRecord]:
        return arrivals.give(self._at(time), run, station, time)

    def put_back(self, run: Run) -> None:
        coupling.put_back(self._at(0), run)

    def seen_with_stranger(self, names: Sequence[str], station: str, time: int, arrived: bool) -> None:
        model, moment = TrainArrived if arrived else TrainDeparted, self.railway.network.region.local(time)
        event = model(time=moment, train="?", station=station, locomotives=list(names))
        locomotives.seen_with_stranger(self._at(time), event, time)

    def _at(self, now: int) -> RegionState:
        return state_of(self.railway, self.books, now)


class Traffic:
    def __init__(self, railway: Any, books: Tallies, fleet: Fleet, forecaster: Any, schedule: Schedule) -> None:
        self.railway, self.books, self.fleet = railway, books, fleet
        self.forecaster, self.schedule = forecaster, schedule
        self.start = 0
        self.witness: Callable[[Run, int, int], None] | None = None

    @property
    def network(self) -> Network:
        return self.railway.network  # type: ignore[no-any-return]

    def at(self, now: int) -> RegionState:
        return state_of(self.railway, self.books, now, self.schedule, self.forecaster, self.start)

    def add(self, run: Run, now: int) -> None:
        silence.add(self.at(now), run)

    def move(self, event: Movement, time: int, now: int) -> None:
        self._take(movements.move, event, time, now)
        while self.witness and (reported := self.railway.changed.reported):
            self.witness(*reported.pop(0))

    def expect(self, event: TrainEvent, time: int, now: int) -> None:
        self._take(movements.expect, event, time, now)

    def sight(self, event: LocomotiveStatus, time: int, now: int) -> None:
        self._take(locomotives.report, event, time, now)

    def cancel(self, event: TrainEvent, time: int, now: int) -> None:
        self._take(movements.cancel, event, time, now)

    def forecast(self, run: Run, now: int, *, reported: bool = False) -> None:
        silence.forecast(self.at(now), run, reported=reported)

    def sweep(self, now: int, *, every_run: bool = False) -> None:
        silence.sweep(self.at(now), every_run=every_run)

    def give_up(self, run: Run, now: int) -> None:
        silence.give_up(self.at(now), run)

    def _take(self, take: Callable[[RegionState, Any, int], object], event: object, time: int, now: int) -> None:
        try:
            take(self.at(now), event, time)
        except Unusable:
            return  # The released methods raised nothing, and their callers do not expect it.


def run_meant(
    event: TrainEvent, station: str, time: int, railway: Any, books: Tallies, schedule: Schedule
) -> Run | FinishedRun | None:
    return meaning.run_meant(state_of(railway, books, time, schedule), event, station, time)


def run_cancelled(event: TrainEvent, time: int, railway: Any, books: Tallies, schedule: Schedule) -> Run | None:
    try:
        found = meaning.open_run(state_of(railway, books, time, schedule), event, time)
    except Unusable:
        return None
    return found if isinstance(found, Run) else None


def count_order(order: OrderIssued, traffic: Traffic, now: int) -> None:
    orders.count_order(traffic.at(now), order)


def replan(traffic: Traffic, trains: Collection[str] | None, now: int, made_until: int) -> None:
    state = traffic.at(now)
    state.times.made_until = made_until
    timetable.replan(state, trains)


def add_runs(traffic: Traffic, since: int, until: int, now: int, trains: Collection[str] | None = None) -> None:
    timetable.add_runs(traffic.at(now), since, until, trains)
