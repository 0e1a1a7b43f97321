"""A run: one train on one day, and how far it has come.

A *point* counts along the run: 2i is the arrival at its i-th station, and 2i + 1 the departure.
The records have no slots, since orjson then stores them twice as fast.
"""

from dataclasses import dataclass, field
from sys import intern

from drawbar.messages.outlook import Hold, LateLocomotive
from drawbar.network import Network
from drawbar.region import Category
from drawbar.rules.running_time import scheduled_s
from drawbar.timetable import Call, Path

EXTRA = "@+"
"""In the key of a run that no timetable holds."""


@dataclass
class KeptForecast:
    """A forecast that is kept until its point is reached, so that its error can be learnt from."""

    point: int
    carried: int
    """The time by the present delay alone."""
    forecast: int
    ahead_s: int
    terms: list[int]
    learned_s: int = 0
    """The change to `carried` that the region's history gave, before it was cut down to what is trusted."""
    habit_s: int = 0
    """The part of that which is the route's and the train's habit."""
    whole: bool = False
    """The forecast is from one end of a leg to the other."""


@dataclass
class RunLeg:
    """A leg that the run has not finished. `drawbar.messages.outlook.Leg` says what the fields mean."""

    origin: str
    destination: str
    takes: str
    gives: str
    series: str | None
    planned: int
    depart: int
    arrive: int
    aboard: list[str] | None = None
    depart_spread_s: int = 0
    arrive_spread_s: int = 0
    failed: str | None = None
    prefers: list[str] | None = None
    usual: int = 0
    unready_at: int = 0
    not_before: int = 0
    due: int = 0
    """When the train could leave by its timetable, whatever such trains usually do."""
    ready_at: int = 0
    """When the train was reported ready."""

    def __post_init__(self) -> None:
        self.usual, self.due = self.usual or self.depart, self.due or self.depart


@dataclass
class Run:
    run: str
    train: str
    category: Category
    mass_t: float | None
    locomotives: int
    order: str | None
    legs: list[RunLeg]
    stations: list[str]
    planned: list[int]
    expected: list[int]
    """The time of each point: as it happened for the first `passed`, and as forecast for the rest."""
    passed: int = 1
    silent: bool = False
    ends: list[int] = field(default_factory=list)
    """For each leg that is left, the point at which it ends."""
    begins: int = 1
    """The point at which the first of those legs begins."""
    heard: int | None = None
    """When the run last reported. None while its progress is only assumed."""
    estimate: list[int] | None = None
    """A point and its time, by the feed's own estimate."""
    estimated_at: int = 0
    look_at: int = 0
    """When the forecast is next due."""
    dropped: bool = False
    """The run has been silent for so long that no pool counts on it."""
    could_leave_since: int | None = None
    kept_at: int = 0
    kept_forecasts: list[KeptForecast] = field(default_factory=list)
    reported: list[int] = field(default_factory=list)
    """The points whose times were reported."""
    inferred: bool = False
    """The run is taken to have come this far with no report."""
    inferred_at: int = 0
    """When that was, unless a report has found its locomotive there. A later report of the run can overturn it."""
    cancelled: bool = False
    diverted: bool = False
    """Its calls or legs are no longer the timetable's."""
    holds: list[Hold] = field(default_factory=list)
    obstructed: bool = False
    """A closure is to keep it waiting."""
    blocked_at: int | None = None
    """The point that a closure with no end keeps it from."""
    late_locomotives: list[LateLocomotive] = field(default_factory=list)
    start_habit_s: int = 0
    """How late the run was forecast to start, by the habits of its station and its number."""

    @property
    def share_t(self) -> float:
        """Each locomotive's share of the train."""
        return (self.mass_t or 0) / (self.locomotives or 1)

    @property
    def under_way(self) -> bool:
        return self.passed > self.begins


class Course:
    """What all runs of one path share. `path` must have a call at each exchange station on its way."""

    __slots__ = ("legs", "path", "stations")

    def __init__(self, path: Path, network: Network) -> None:
        self.path, self.legs = path, network.legs(path)
        self.stations = [intern(call.station) for call in path.calls]

    def run(self, key: str, planned: list[int]) -> Run:
        path, stations, legs = self.path, self.stations, []
        for leg in self.legs:
            depart, arrive = planned[2 * leg.first + 1], planned[2 * leg.last]
            origin, destination = stations[leg.first], stations[leg.last]
            legs.append(RunLeg(origin, destination, leg.takes, leg.gives, leg.series, depart, depart, arrive))
        train = path.train, path.category, path.mass_t, path.locomotives
        return Run(key, *train, None, legs, stations, planned, planned.copy(), ends=[2 * leg.last for leg in self.legs])


def calls_along(stations: list[str], network: Network, *, within_s: int | None = None) -> list[Call]:
    """Calls for a train with no path, at the sections' speeds or stretched to a given time.

    With no time given it is a train, and stands at each exchange station.
    """
    lengths = scheduled_s(network, stations)
    scale = 1.0 if within_s is None else within_s / sum(lengths)
    calls, clock = [Call(station=stations[0], arrival_s=0, departure_s=0)], 0.0
    for index, (station, length) in enumerate(zip(stations[1:], lengths, strict=True), 2):
        clock = arrival = clock + length * scale
        if within_s is None and network.region.station[station].exchange and index < len(stations):
            clock += network.dwell_s[station]
        calls.append(Call(station=station, arrival_s=round(arrival), departure_s=round(clock)))
    return calls
