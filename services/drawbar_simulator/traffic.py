"""The trains of a simulated period, with all that will befall them.

It is drawn before anything runs, from the seed alone, so that every policy meets the same disturbances.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from random import Random

from drawbar.network import Haul, Network, PoolKey
from drawbar.problems import BadInput
from drawbar.region import Region, Series
from drawbar.timetable import DAY_S, Path
from drawbar_simulator.settings import Settings
from drawbar_simulator.speeds import Speeds

MOST_RUNS = 200_000
# A timetable of daily trains has no dates of its own. This is a Monday on which no clocks change.
_ANY_DAY = dt.date(2027, 1, 11)


@dataclass(slots=True, eq=False)
class Run:
    """One train on one day."""

    path: Path
    day: dt.date
    trips: list["Trip"] = field(default_factory=list)
    """Those not finished at the start."""
    cancelled_at: int | None = None


@dataclass(slots=True, eq=False)
class Trip:
    """A run from one locomotive change to the next. Times are seconds since 1970."""

    run: Run
    origin: PoolKey
    destination: PoolKey
    series: str | None
    consist_ready: int
    need: int
    """When it leaves if it never waits for a locomotive. Before the start, for one that is under way."""
    calls: list[tuple[str, int, int]]
    """The stations after its origin, with the seconds from its departure to its arrival and departure there."""
    repair_s: int = 0
    """How long one of its locomotives is out of use afterwards."""
    onward: "Trip | None" = None

    @property
    def running_s(self) -> int:
        return self.calls[-1][1]

    def suited_by(self, series: Series | None) -> bool:
        """A locomotive of unknown series is taken to fit."""
        if series is None:
            return True
        share_t = (self.run.path.mass_t or 0) / (self.run.path.locomotives or 1)
        return self.series in (None, series.id) and share_t <= (series.max_mass_t or math.inf)


def first_moment(region: Region, paths: Sequence[Path], settings: Settings) -> int:
    """The `start` setting; else the first dated train's departure; else the beginning of a railway day."""
    if settings.start:
        return region.seconds(settings.start)
    dated = (path.times(path.date, region.zone)[1] for path in paths if path.date)
    return min(dated, default=region.seconds(dt.datetime.combine(_ANY_DAY, region.day_starts_at)))


class Traffic:
    def __init__(self, region: Region, paths: Sequence[Path], settings: Settings, seed: int, days: float) -> None:
        self.region, self.settings, self.seed = region, settings, seed
        self.network = Network(region)
        self.start = first_moment(region, paths, settings)
        self.end = self.start + round(days * 1440) * 60
        self.speeds = Speeds(self.network, settings, seed, self.start)
        count = sum(1 if path.date else math.ceil(days) for path in paths)
        if count > MOST_RUNS:
            raise BadInput(f"that is {count:,} trains to simulate, and the limit is {MOST_RUNS:,}: ask for fewer days")
        self.runs = [run for run in self._runs(paths) if run.trips]

    def trips(self) -> Iterator[Trip]:
        """Those that run, the trips of one train together."""
        return (trip for run in self.runs if run.cancelled_at is None for trip in run.trips)

    def turnaround_s(self, trip: Trip) -> int:
        return self.region.station[trip.destination[0]].turnaround_min * 60

    def _runs(self, paths: Sequence[Path]) -> Iterator[Run]:
        dated = {(path.train, path.date) for path in paths}
        first_day, last_day = (self.region.local(moment).date() for moment in (self.start, self.end))
        for listed in sorted(paths, key=lambda path: path.key):
            path = self.network.with_exchanges(listed)
            hauls = self.network.hauls(path)
            span = range(-1 - path.calls[-1].arrival_s // DAY_S, (last_day - first_day).days + 1)
            daily = (first_day + dt.timedelta(days) for days in span)
            for day in [path.date] if path.date else [day for day in daily if (path.train, day) not in dated]:
                planned = path.times(day, self.region.zone)
                if planned[1] < self.end and planned[-1] >= self.start:
                    yield self._draw(Run(path, day), hauls, planned)

    def _draw(self, run: Run, hauls: list[Haul], planned: list[int]) -> Run:
        settings, calls = self.settings, run.path.calls
        random = Random(f"{self.seed}/{run.path.train}/{run.day}")

        def delay_s(share: float, mean_min: float) -> int:
            happens, minutes = random.random() < share, random.expovariate(1 / mean_min)
            return round(minutes) * 60 if happens else 0

        cancelled, notice_s = random.random() < settings.cancelled_share, random.randint(30, 180) * 60
        if cancelled and planned[1] >= self.start:
            run.cancelled_at = max(self.start, planned[1] - notice_s)
        for haul in hauls:
            if planned[2 * haul.last] < self.start:
                continue
            origin = self.region.station[calls[haul.first].station]
            consist_ready = need = planned[2 * haul.first + 1]
            if need >= self.start:
                if run.trips:
                    arrival = run.trips[-1].need + run.trips[-1].running_s
                    consist_ready = max(need, arrival + origin.dwell_min * 60)
                elif haul.first == 0:
                    consist_ready += delay_s(settings.late_share, settings.late_mean_min)
                crew_late_s = delay_s(settings.crew_late_share * origin.crew_depot, settings.crew_late_mean_min)
                need = consist_ready + crew_late_s
            ends = (origin.id, haul.takes), (calls[haul.last].station, haul.gives)
            trip = Trip(run, *ends, haul.series, consist_ready, need, self._calls(run, haul, planned, need, random))
            hauling_h = trip.running_s / 3600 * run.path.locomotives
            trip.repair_s = delay_s(hauling_h / 1000 * settings.failures_per_1000_h, settings.repair_mean_h * 60)
            if run.trips:
                run.trips[-1].onward = trip
            run.trips.append(trip)
        return run

    def _calls(
        self, run: Run, haul: Haul, planned: list[int], depart: int, random: Random
    ) -> list[tuple[str, int, int]]:
        calls, clock = [], depart
        for index in range(haul.first + 1, haul.last + 1):
            here, there = run.path.calls[index - 1].station, run.path.calls[index].station
            running_s = planned[2 * index] - planned[2 * index - 1]
            if clock >= self.start:
                own_s = running_s * random.lognormvariate(0, self.settings.train_spread)
                lost_s = self.speeds.running_s((self.speeds.flow(here, there),), clock, own_s) - running_s
                running_s = max(0, running_s + round(lost_s / 60) * 60)
            arrival = clock + running_s
            clock = arrival + planned[2 * index + 1] - planned[2 * index]
            calls.append((there, arrival - depart, clock - depart))
        return calls
