"""The question that the solver answers and the checker judges: dated trains, a fleet, drivers and rules."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from drawbar.messages.plan import Plan, PlanLeg, RunForecast
from drawbar.network import Network
from drawbar.problems import BadInput
from drawbar.region import Locomotive, Region
from drawbar.timetable import Path, Timetable
from drawbar_plan.settings import MOST_LEGS, Rules, Staff

FOR_EVER = 2**40
_REMEMBERED_DAYS = 23

RunKey = tuple[str, dt.date]
Span = tuple[int, int]


@dataclass(slots=True)
class Run:
    """One train on one day, with a call at each exchange station and crew depot that it passes."""

    path: Path
    date: dt.date
    planned: list[int]
    """Arrival and departure at each call in turn, in seconds since 1970."""
    times: list[int]
    """The same as forecast, where there is a forecast."""
    left: int = 0
    """How many of its calls it has left."""
    aboard: Mapping[str, Sequence[str]] = field(default_factory=dict)
    forecast: bool = False

    @property
    def key(self) -> RunKey:
        return self.path.train, self.date


@dataclass
class Inputs:
    region: Region
    paths: Sequence[Path]
    fleet: Sequence[Locomotive]
    staff: Staff
    rules: Rules
    first_day: dt.date
    days: int
    previous: Plan | None = None
    now: int | None = None
    """What left before this has begun, and stays."""
    forecasts: Sequence[RunForecast] = ()
    cancelled: frozenset[RunKey] = frozenset()
    seen: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    """Where and when a locomotive was last reported to stand."""

    def midnight(self, day: int) -> int:
        """The start of a day of the plan, the first being 0."""
        return self.region.seconds(dt.datetime.combine(self.first_day + dt.timedelta(day), dt.time()))

    def covers(self, day: dt.date) -> bool:
        return 0 <= (day - self.first_day).days < self.days

    @cached_property
    def network(self) -> Network:
        return Network(self.region)

    @cached_property
    def runs(self) -> dict[RunKey, Run]:
        """In order of departure. Raises BadInput past the limit of legs."""
        forecasts = {(one.train, one.planned[1]): one for one in self.forecasts if len(one.planned) > 1}
        runs, legs = [], 0
        for run, own_legs in self._timetabled():
            if (legs := legs + own_legs) > MOST_LEGS:
                raise BadInput(
                    f"these {self.days} days have more legs than the limit of {MOST_LEGS:,}; plan fewer days"
                )
            if forecast := forecasts.get((run.path.train, run.planned[1])):
                _follow(run, forecast)
            if self.now is not None:
                run.left = max(run.left, sum(time < self.now for time in run.times[1:-2:2]))
            runs.append(run)
        return {run.key: run for run in sorted(runs, key=lambda run: (run.times[1], run.key))}

    @cached_property
    def earlier(self) -> list[PlanLeg]:
        """The previous plan's work before these days, as far back as a rule looks, and each locomotive's last."""
        known = [*self.previous.earlier, *self.previous.legs] if self.previous else []
        before = sorted((leg for leg in known if leg.date < self.first_day), key=self.departs)
        last = {id(leg) for leg in {unit: leg for leg in before for unit in leg.locomotives}.values()}
        return [leg for leg in before if (self.first_day - leg.date).days <= _REMEMBERED_DAYS or id(leg) in last]

    @cached_property
    def published_until(self) -> dt.date:
        """The day after the previous plan's last train. Work from then on is new, and changes nobody's."""
        plan = self.previous
        dates = [*(leg.date for leg in plan.legs), *(one.date for one in plan.uncovered)] if plan else []
        return max(dates) + dt.timedelta(1) if dates else self.first_day

    def has_begun(self, leg: PlanLeg) -> bool:
        if not leg.light and (run := self.runs.get((leg.train, leg.date))):
            return any(call.station == leg.origin for call in run.path.calls[: run.left])
        return self.departs(leg) < (self.now or 0) and (leg.light or (leg.train, leg.date) not in self.cancelled)

    def departs(self, leg: PlanLeg) -> int:
        return self.region.seconds(leg.depart)

    @cached_property
    def absent(self) -> dict[tuple[str, str], list[Span]]:
        """By ("driver", name) or ("locomotive", id)."""
        spans: dict[tuple[str, str], list[Span]] = {}
        for one in self.staff.absences:
            who = ("driver", one.driver) if one.driver else ("locomotive", one.locomotive or "")
            until = self.region.seconds(one.until) if one.until else FOR_EVER
            spans.setdefault(who, []).append((self.region.seconds(one.since), until))
        return spans

    def _timetabled(self) -> Iterator[tuple[Run, int]]:
        region = self.region
        cuts = {station.id for station in region.stations if station.exchange or station.crew_depot}
        stations = [station.model_copy(update={"exchange": station.id in cuts}) for station in region.stations]
        cutting = Network(Region(id=region.id, stations=stations, sections=region.sections))
        every_day = [self.first_day + dt.timedelta(day) for day in range(self.days)]
        timetable = Timetable(self.paths)
        for path in self.paths:
            if (path.date and not self.covers(path.date)) or any(c.station not in region.station for c in path.calls):
                continue
            cut = cutting.with_exchanges(path) if cuts else path
            legs = 1 + sum(call.station in cuts for call in cut.calls[1:-1])
            added = [place for place, call in enumerate(cut.calls) if call not in path.calls] if cut != path else []
            for day in timetable.days_of(path, every_day):
                if (path.train, day) not in self.cancelled:
                    times = cut.times(day, region.zone)
                    for place in added:
                        whole_minute = max(times[2 * place] // 60 * 60, times[2 * place - 1])
                        times[2 * place] = times[2 * place + 1] = whole_minute
                    yield Run(cut, day, times, times), legs


def _follow(run: Run, forecast: RunForecast) -> None:
    """A call that the forecast lacks is as late as the one before it."""
    times: list[int] = []
    place, late_s = 0, 0
    for index, call in enumerate(run.path.calls):
        planned = run.planned[2 * index : 2 * index + 2]
        if call.station in forecast.stations[place : len(forecast.expected) // 2]:
            place = forecast.stations.index(call.station, place) + 1
            own = forecast.expected[2 * place - 2 : 2 * place]
            run.left = index + 1 if forecast.passed >= 2 * place else run.left
        else:
            own = [time + late_s for time in planned]
        late_s = own[1] - planned[1]
        for time in own:
            times.append(max(time, times[-1]) if len(times) > 1 else time)
    run.times, run.aboard, run.forecast = times, forecast.aboard, True


def first_day_of(paths: Iterable[Path], today: dt.date) -> dt.date:
    """Today, unless all the trains run before it or after it."""
    first, last = Timetable(paths).bounds()
    return first if first and not first <= today <= (last or today) else today
