"""The `traction` method: a path in parts from stop to stop, and their work as fuel or power."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from drawbar.messages.energy import RunAlongLine
from drawbar.timetable import Path
from drawbar_energy import stop_to_stop
from drawbar_energy.course import Floats
from drawbar_energy.itinerary import Hop, Itineraries, running_s, standing_s
from drawbar_energy.stock import KMH, Locomotive, Train, make_up
from drawbar_energy.stop_to_stop import Driver, Failure, Late, Run, Stall, StopToStop, Style
from drawbar_energy.usage import CAUSES, Fault, Outcome, Progress, Unscorable, Use, duration

KWH = 3.6e6
_MOST_POINTS = 400
_MOST_STATIONS = 40
_START_M = 1000


class Plan(NamedTuple):
    path: Path
    hops: list[Hop]
    trains: list[Train]
    legs: dict[int, StopToStop]
    """By the hop that each begins with."""


class Traction:
    """Each driven part is remembered, so that a path changed at one stop costs only the parts on either side."""

    def __init__(self, itineraries: Itineraries) -> None:
        self.itineraries = itineraries
        self.settings = itineraries.railway.settings
        self.driver = Driver(itineraries.track.lines, self.settings.tolerance_s)
        self._trains: dict[tuple[object, ...], Train] = {}
        self._driven: dict[tuple[StopToStop, Style], Floats | Failure] = {}

    def train(self, locomotive: Locomotive, path: Path, receptivity: float | None = None) -> Train:
        settings = self.settings
        usual_t = settings.norms(locomotive.diesel).mass_t if locomotive.load_t is None else locomotive.load_t
        load_t = 0 if path.category == "light" or path.wagons == 0 else path.mass_t or usual_t
        receptivity = settings.receptivity if receptivity is None else receptivity
        key = locomotive, max(path.locomotives, 1), load_t, path.wagons
        if (*key, receptivity) not in self._trains:
            self._trains[*key, receptivity] = make_up(
                *key, settings.wagon, welded=settings.welded, braking_ms2=settings.braking_ms2, receptivity=receptivity
            )
        return self._trains[*key, receptivity]

    def plan(self, path: Path, trains: list[Train] | None = None) -> Plan:
        """Raises Unscorable."""
        hops = self.itineraries.hops(path)
        if trains is None:
            locomotives = self.itineraries.locomotives(path, self.itineraries.tractions(path))
            made_up = {key: self.train(each, path) for key, each in {id(each): each for each in locomotives}.items()}
            trains = [made_up[id(each)] for each in locomotives]
        running, standing = running_s(path), standing_s(path)
        # A change of locomotive halts the train, whatever the timetable says.
        starts = [n for n in range(len(hops)) if not n or standing[n] or trains[n] is not trains[n - 1]]
        found = {
            first: StopToStop(trains[first], tuple(hops[first:last]), tuple(accumulate(running[first:last])))
            for first, last in pairwise([*starts, len(hops)])
            if sum(map(_length_m, hops[first:last])) >= stop_to_stop.SHORTEST_M
        }
        return Plan(path, hops, trains, found)

    def score(
        self,
        plans: Sequence[Plan],
        fragments: Sequence[range] | None = None,
        style: Style = "least_energy",
        progress: Progress | None = None,
    ) -> list[Outcome]:
        wanted = dict.fromkeys(
            part for plan in plans for part in plan.legs.values() if (part, style) not in self._driven
        )
        for done, (part, run) in enumerate(self.driver.drive(wanted, style), 1):
            self._driven[part, style] = run.by_hop() if isinstance(run, Run) else run
            if progress:
                progress(done, len(wanted))
        fragments = fragments or [range(len(plan.hops)) for plan in plans]
        return [self._outcome(plan, hops, style) for plan, hops in zip(plans, fragments, strict=True)]

    def runs(self, plan: Plan, style: Style = "least_energy") -> dict[int, Run]:
        """The runs step by step, by the hop that each part begins with. Raises Unscorable."""
        driven = dict(self.driver.drive(dict.fromkeys(plan.legs.values()), style))
        runs = {}
        for first, part in plan.legs.items():
            if not isinstance(run := driven[part], Run):
                raise Unscorable(*_fault(plan, first, run))
            runs[first] = run
        return runs

    def along_line(self, path: Path, style: Style = "least_energy") -> RunAlongLine:
        """Raises Unscorable."""
        plan = self.plan(path)
        runs = self.runs(plan, style)
        calls_m = np.array([0, *accumulate(map(_length_m, plan.hops))])
        standing = standing_s(path)
        rows = [np.zeros((7, 0))]
        height, used = 0.0, np.zeros(2)
        for first, run in runs.items():
            train, course, kind = run.course.train, run.course, int(run.course.train.locomotive.diesel)
            idle = self._idle_per_s(train)
            drawn = np.tile(used[:, None], run.account.shape[1])
            drawn[kind] += _per_joule(train) * (
                run.account[stop_to_stop.WORK] - train.recovery * run.account[stop_to_stop.REGENERATED]
            )
            drawn[kind] += idle * (standing[first] + run.account[stop_to_stop.SECONDS])
            # A train that is early waits out the rest.
            drawn[kind, -1] += idle * (plan.legs[first].within_s[-1] - run.account[stop_to_stop.SECONDS, -1])
            heights = height + run.account[stop_to_stop.CLIMBING] / train.inertia_kg / train.gravity
            km = (calls_m[first] + np.append(0, course.ends_m)) / 1000
            speed = np.sqrt(2 * np.append(0, run.kinetic)) * KMH
            limit, mode = np.append(course.limit[0], course.limit) * KMH, np.append(run.mode, run.mode[-1])
            rows.append(np.vstack([km, speed, limit, heights, mode, drawn]))
            height, used = heights[-1], drawn[:, -1]
        points = _thinned(np.hstack(rows))
        named = np.unique(np.linspace(0, len(path.calls) - 1, _MOST_STATIONS).round().astype(int))
        return RunAlongLine(
            train=path.train,
            date=path.date,
            stations=[(path.calls[n].station, round(calls_m[n] / 1000, 3)) for n in named],
            km=points[0].round(3).tolist(),
            speed_kmh=points[1].round(1).tolist(),
            limit_kmh=points[2].round(1).tolist(),
            height_m=points[3].round(1).tolist(),
            mode=[stop_to_stop.MODES[int(mode)] for mode in points[4]],
            kwh=points[5].round(2).tolist(),
            fuel_kg=points[6].round(2).tolist(),
        )

    def starting_gradient(self, plan: Plan, hop: int) -> float:
        """The mean gradient in ‰ under a train over its first kilometre from a call."""
        if _length_m(plan.hops[hop]) < stop_to_stop.SHORTEST_M:
            return 0
        length_m = plan.trains[hop].length_m
        profile = self.driver.profile(plan.hops[hop : hop + 1], length_m)
        here, ahead = profile.under_train(profile.gradient, np.array([0, _START_M]), length_m)
        return float(ahead - here) / _START_M * 1000

    def _idle_per_s(self, train: Train) -> float:
        own = train.locomotive.idle_per_min
        return (self.settings.norms(train.locomotive.diesel).standing if own is None else own) * train.count / 60

    def _outcome(self, plan: Plan, hops: range, style: Style) -> Outcome:
        account = np.zeros((stop_to_stop.SECONDS + 1, len(plan.hops)))
        for first, part in plan.legs.items():
            if isinstance(driven := self._driven[part, style], np.ndarray):
                account[:, first : first + len(part.hops)] = driven
            elif first < hops.stop and first + len(part.hops) > hops.start:
                return _fault(plan, first, driven)
        running, standing = running_s(plan.path), standing_s(plan.path)
        totals: dict[bool, Floats] = {}
        for hop, (work, _, climbing, stopping, braking, regenerated, _) in zip(
            hops, account.T[hops.start : hops.stop].tolist(), strict=True
        ):
            train = plan.trains[hop]
            idle, per_joule = self._idle_per_s(train), _per_joule(train)
            totals.setdefault(train.locomotive.diesel, np.zeros(2 + len(CAUSES)))[:] += (
                _length_m(plan.hops[hop]) / 1000,
                running[hop] / 60,
                idle * standing[hop] * (hop > hops.start),
                per_joule * stopping,
                per_joule * (work - climbing - stopping - braking) + idle * running[hop],
                per_joule * climbing,
                per_joule * braking,
                -per_joule * train.recovery * regenerated,
            )
        rows = {diesel: total.tolist() for diesel, total in totals.items()}
        return [Use(diesel, km, minutes, tuple(amounts)) for diesel, (km, minutes, *amounts) in rows.items()]


def _length_m(hop: Hop) -> float:
    return sum(stretch.length_m for stretch in hop)


def _per_joule(train: Train) -> float:
    locomotive = train.locomotive
    return (locomotive.fuel_kg_per_kwh if locomotive.diesel else 1 / locomotive.efficiency) / KWH


def _fault(plan: Plan, first: int, failure: Failure) -> Fault:
    calls, part = plan.path.calls, plan.legs[first]
    start, here, there = (calls[first + n].station for n in (0, failure.hop, failure.hop + 1))
    train = f"{part.train.count} × {part.train.locomotive.id} with {part.train.load_t:,.0f} t"
    if isinstance(failure, Late):
        needs, has = duration(failure.needs_s), duration(part.within_s[failure.hop])
        return Fault(
            "time", there, f"cannot keep its time at {there}: {train} needs {needs} from {start}, and has {has}"
        )
    if isinstance(failure, Stall):
        if failure.starting:
            return Fault("stall", start, f"stalls at {start}: {train} cannot start on {failure.gradient:.1f}‰")
        km = (failure.at_m - sum(map(_length_m, part.hops[: failure.hop]))) / 1000
        return Fault(
            "stall", here, f"stalls on {failure.gradient:.1f}‰, {km:.1f} km from {here} towards {there}: {train}"
        )
    return Fault("calculation", start, f"no least-energy run was found from {start} for {train}")


def _thinned(points: Floats) -> Floats:
    """Keeps the slowest and the fastest point of each stretch, so that no stop or peak is lost."""
    count = points.shape[1]
    if count <= _MOST_POINTS:
        return points
    groups = np.array_split(np.arange(count), _MOST_POINTS // 2)
    kept = [group[pick(points[1, group])] for group in groups for pick in (np.argmin, np.argmax)]
    return points[:, np.unique([0, *kept, count - 1])]
