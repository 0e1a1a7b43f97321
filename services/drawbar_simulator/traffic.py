"""The trains of a simulated period, with all that will befall them.

It is drawn before anything runs, from the seed alone, so that every policy meets the same disturbances.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from random import Random

from drawbar.messages.outlook import Absence, Closure
from drawbar.network import Network, PathLeg, PoolKey
from drawbar.problems import BadInput
from drawbar.region import Region, Series
from drawbar.rules.allocation import Need, Supply, suits
from drawbar.rules.running_time import whole_minutes
from drawbar.rules.servicing import stay_s
from drawbar.timetable import DAY_S, Call, Path, Timetable
from drawbar_simulator.settings import Settings
from drawbar_simulator.speeds import Speeds

MOST_RUNS = 200_000
_LEAST_GUESS_S = 15 * 60
# A timetable of daily trains has no dates of its own. This is a Monday on which no clocks change.
_ANY_DAY = dt.date(2027, 1, 11)


@dataclass(slots=True, eq=False)
class SimulatedRun:
    """One train on one day."""

    path: Path
    day: dt.date
    legs: list["SimulatedLeg"] = field(default_factory=list)
    """The legs that are not finished at the start."""
    cancelled_at: int | None = None


@dataclass(slots=True, eq=False)
class SimulatedLeg:
    """A run from one locomotive change to the next. Times are seconds since 1970."""

    run: SimulatedRun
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
    onward: "SimulatedLeg | None" = None
    fails_at: str | None = None
    """The station on the way at which a locomotive fails, and stops the train."""
    line_repair_s: int = 0
    booked: int = 0
    """Its time in the timetable. A train that is ready sooner may leave, but does not wait until then."""

    @property
    def terminus(self) -> str:
        return self.onward.terminus if self.onward else self.destination[0]

    @property
    def running_s(self) -> int:
        return self.calls[-1][1]

    def suited_by(self, series: Series | None, absences: Sequence[Absence] = (), depart: int = 0) -> bool:
        path, supply = self.run.path, Supply(0, absences=absences)
        if series:
            supply.series, supply.stands_in_for = series.id, series.stands_in_for
            supply.max_mass_t = series.max_mass_t or math.inf
        share_t = (path.mass_t or 0) / (path.locomotives or 1)
        return suits(
            supply, Need(depart, path.train, mass_t=share_t, series=self.series, arrive=depart + self.running_s)
        )


def first_moment(region: Region, paths: Sequence[Path], settings: Settings) -> int:
    """The `start` setting; else the first dated train's departure; else the beginning of a railway day."""
    if settings.start:
        return region.seconds(settings.start)
    dated = (path.times(path.date, region.zone)[1] for path in paths if path.date)
    first, last = Timetable(path for path in paths if not path.date).bounds()
    day = first or (_ANY_DAY if last is None else min(_ANY_DAY, last - dt.timedelta(28)))
    return min(dated, default=region.seconds(dt.datetime.combine(day, region.day_starts_at)))


class SimulatedTraffic:
    def __init__(self, region: Region, paths: Sequence[Path], settings: Settings, seed: int, days: float) -> None:
        self.region, self.settings, self.seed = region, settings, seed
        self.network = Network(region)
        self.start = first_moment(region, paths, settings)
        self.end = self.start + round(days * 1440) * 60
        self.speeds = Speeds(self.network, settings, seed, self.start)
        count = sum(1 if path.date else math.ceil(days) for path in paths)
        if count > MOST_RUNS:
            raise BadInput(f"that is {count:,} trains to simulate, and the limit is {MOST_RUNS:,}: ask for fewer days")
        self.runs = [run for run in self._runs(paths) if run.legs]
        self.closures = list(self._closures())

    def legs(self) -> Iterator[SimulatedLeg]:
        """The legs of the trains that run, each train's together."""
        return (leg for run in self.runs if run.cancelled_at is None for leg in run.legs)

    def turnaround_after_s(self, leg: SimulatedLeg) -> int:
        return stay_s(self.region.station[leg.destination[0]], serviced=False)

    def delay_s(self, mean_min: float, *about: object) -> int:
        """A random delay that the seed and `about` settle, so that it is the same under every policy."""
        return round(Random(f"{self.seed}/{about}").expovariate(1 / mean_min)) * 60 if mean_min else 0

    def guessed_end(self, now: int, end: int, station: str) -> int:
        """When an incident is said to end. Nobody promises less than a quarter of an hour."""
        error = Random(f"{self.seed}/{station}/{now}").lognormvariate(0, self.settings.estimate_spread)
        return now + max(round((end - now) * error / 60) * 60, _LEAST_GUESS_S)

    def leg_over(self, run: SimulatedRun, way: Sequence[str], depart: int) -> SimulatedLeg:
        """The first leg of a diverted train, which runs without stops at the speeds of the moment."""
        calls = [Call(station=way[0], arrival_s=0, departure_s=0)]
        for hop in pairwise(way):
            at_s, section = calls[-1].arrival_s, self.network.section[hop]
            at_s += whole_minutes(self.speeds.running_s((self.speeds.flow(*hop),), depart + at_s, section.running_s))
            calls.append(Call(station=hop[1], arrival_s=at_s, departure_s=at_s))
        leg = None
        for part in reversed(self.network.legs(run.path.model_copy(update={"calls": calls}))):
            first, *rest = calls[part.first : part.last + 1]
            times = [
                (call.station, call.arrival_s - first.arrival_s, call.arrival_s - first.arrival_s) for call in rest
            ]
            ends = (first.station, part.takes), (rest[-1].station, part.gives)
            leg = SimulatedLeg(run, *ends, part.series, depart, depart, times, onward=leg)
        assert leg
        return leg

    def _closures(self) -> Iterator[Closure]:
        """Closures come at random, on any section that is open."""
        settings, random = self.settings, Random(f"{self.seed}/closures")
        since, reopens = self.start, dict.fromkeys(self.region.sections, 0)
        while settings.closures_per_day and reopens and since < self.end:
            since += round(random.expovariate(settings.closures_per_day / 1440)) * 60
            section = random.choice(self.region.sections)
            until = since + whole_minutes(random.expovariate(1 / settings.closure_mean_h) * 3600)
            if reopens[section] < since < self.end:
                reopens[section] = until
                yield Closure(section.origin, section.destination, since, until)

    def _draw_line_failure(self, leg: SimulatedLeg) -> None:
        """Failures on the line have draws of their own, so that they leave a seed's other disturbances as they are."""
        settings, path = self.settings, leg.run.path
        random = Random(f"{self.seed}/{path.train}/{leg.run.day}/{leg.origin[0]}")
        on_the_way = [station for station, arrival_s, _ in leg.calls[:-1] if leg.need + arrival_s >= self.start]
        hauling_h = leg.running_s / 3600 * path.locomotives
        if on_the_way and random.random() < hauling_h / 1000 * settings.line_failures_per_1000_h:
            leg.fails_at = random.choice(on_the_way)
            leg.line_repair_s = whole_minutes(random.expovariate(1 / settings.repair_mean_h) * 3600)

    def _runs(self, paths: Sequence[Path]) -> Iterator[SimulatedRun]:
        timetable = Timetable(paths)
        first_day, last_day = (self.region.local(moment).date() for moment in (self.start, self.end))
        for listed in sorted(paths, key=lambda path: path.key):
            path = self.network.with_exchanges(listed)
            parts = self.network.legs(path)
            span = range(-1 - path.calls[-1].arrival_s // DAY_S, (last_day - first_day).days + 1)
            daily = (first_day + dt.timedelta(days) for days in span)
            for day in timetable.days_of(listed, daily):
                planned = path.times(day, self.region.zone)
                if planned[1] < self.end and planned[-1] >= self.start:
                    yield self._draw(SimulatedRun(path, day), parts, planned)

    def _draw(self, run: SimulatedRun, parts: list[PathLeg], planned: list[int]) -> SimulatedRun:
        settings, calls, profile = self.settings, run.path.calls, self.settings.profile
        random = Random(f"{self.seed}/{run.path.train}/{run.day}")

        def delay_s(share: float, mean_min: float) -> int:
            happens, minutes = random.random() < share, random.expovariate(1 / mean_min)
            return round(minutes) * 60 if happens else 0

        cancelled, notice_s = random.random() < settings.cancelled_share, random.randint(30, 180) * 60
        if cancelled and planned[1] >= self.start:
            run.cancelled_at = max(self.start, planned[1] - notice_s)
        for part in parts:
            if planned[2 * part.last] < self.start:
                continue
            origin = self.region.station[calls[part.first].station]
            consist_ready = need = planned[2 * part.first + 1]
            if need >= self.start:
                if run.legs:
                    arrival = run.legs[-1].need + run.legs[-1].running_s
                    early_s = max(planned[2 * part.first] - arrival, 0) if profile else 0
                    consist_ready = max(need - early_s, arrival + origin.dwell_min * 60, self.start)
                elif part.first == 0 and profile:
                    late_s = profile.start_s(self.seed, run.path.train, origin.id, run.day.toordinal(), need)
                    consist_ready = max(need + late_s, self.start)
                elif part.first == 0:
                    consist_ready += delay_s(settings.late_share, settings.late_mean_min)
                crew_late_s = delay_s(settings.crew_late_share * origin.crew_depot, settings.crew_late_mean_min)
                need = consist_ready + crew_late_s
            ends = (origin.id, part.takes), (calls[part.last].station, part.gives)
            leg = SimulatedLeg(
                run, *ends, part.series, consist_ready, need, self._calls(run, part, planned, need, random)
            )
            leg.booked = planned[2 * part.first + 1]
            hauling_h = leg.running_s / 3600 * run.path.locomotives
            leg.repair_s = delay_s(hauling_h / 1000 * settings.failures_per_1000_h, settings.repair_mean_h * 60)
            if settings.line_failures_per_1000_h:
                self._draw_line_failure(leg)
            if run.legs:
                run.legs[-1].onward = leg
            run.legs.append(leg)
        return run

    def _calls(
        self, run: SimulatedRun, part: PathLeg, planned: list[int], depart: int, random: Random
    ) -> list[tuple[str, int, int]]:
        calls, clock, profile, indexes = [], depart, self.settings.profile, range(part.first + 1, part.last + 1)
        if profile:
            habit = Random(f"{self.seed}/running/{run.path.train}").gauss(0, 1)
            sections_s = [planned[2 * index] - planned[2 * index - 1] for index in indexes]
            losses_s = profile.lost_s(sections_s, depart - planned[2 * part.first + 1], habit, random)
        for index in indexes:
            here, there = run.path.calls[index - 1].station, run.path.calls[index].station
            running_s = planned[2 * index] - planned[2 * index - 1]
            if clock >= self.start:
                if profile:
                    own_s = running_s + losses_s[index - indexes[0]]
                else:
                    own_s = running_s * random.lognormvariate(0, self.settings.train_spread)
                lost_s = self.speeds.running_s((self.speeds.flow(here, there),), clock, own_s) - running_s
                running_s = max(0, running_s + round(lost_s / 60) * 60)
            arrival = clock + running_s
            clock = arrival + planned[2 * index + 1] - planned[2 * index]
            calls.append((there, arrival - depart, clock - depart))
        return calls
