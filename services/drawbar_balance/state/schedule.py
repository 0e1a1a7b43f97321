"""Which runs the timetable holds."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property

from drawbar.network import Network
from drawbar.timetable import DAY_S, Path, Timetable
from drawbar_balance.state.run import EXTRA, Course, Run

Dated = tuple[Path, dt.date]


def run_key(train: str, day: dt.date) -> str:
    return f"{train}@{day.isoformat()}"


class Schedule:
    """A view of one timetable on one network. A change to either makes a new one."""

    def __init__(self, paths: dict[str, Path], network: Network) -> None:
        self.network, self._zone = network, network.region.zone
        known = network.region.station
        self.paths = {key: path for key, path in paths.items() if all(call.station in known for call in path.calls)}
        self.unusable = {
            path.train: next(call.station for call in path.calls if call.station not in known)
            for key, path in paths.items()
            if key not in self.paths
        }
        """The trains that call at a station which the region has lost, each with that station."""
        self.timetable = Timetable(self.paths.values())
        self._daily: dict[str, Course] = {}
        self._days: dict[dt.date, list[tuple[int, str]]] = {}

    def course(self, path: Path) -> Course:
        key = path.key
        course = self._daily.get(key) or Course(self.network.with_exchanges(path), self.network)
        if path.date is None:
            self._daily[key] = course
        return course

    def run(self, path: Path, day: dt.date) -> Run:
        course = self.course(path)
        return course.run(run_key(path.train, day), course.path.times(day, self._zone))

    def again(self, run: Run) -> Run | None:
        """The run as the timetable now has it, before it has begun."""
        return self.by_key(run.run)

    def by_key(self, key: str) -> Run | None:
        dated = self._dated(key)
        return self.run(*dated) if dated else None

    def path_of(self, run: Run) -> Path | None:
        dated = self._dated(run.run)
        return dated[0] if dated else None

    def on(self, train: str, day: dt.date) -> Path | None:
        return self.timetable.path(train, day)

    def around(self, train: str, time: int) -> Iterator[Dated]:
        """The train's runs that a report at this time could be about."""
        today = self.network.region.local(time).date()
        for days in range(-(self.longest_s // DAY_S) - 2, 2):
            day = today + dt.timedelta(days)
            if path := self.on(train, day):
                yield path, day

    def next_dated(self, train: str, time: int) -> Dated | None:
        return self.timetable.next_run(train, self.network.region.local(time).date())

    def leaving(self, since: int, until: int) -> Iterator[Dated]:
        """The runs that leave their origin from one time up to another."""
        local = self.network.region.local
        day, last = local(since - self._latest_start_s - 3600).date(), local(until).date()
        self._days = {kept: starts for kept, starts in self._days.items() if kept >= day}
        while day <= last:
            starts = self._starts(day)
            for _, key in starts[bisect_left(starts, (since, "")) : bisect_left(starts, (until, ""))]:
                yield self.paths[key], day
            day += dt.timedelta(1)

    @cached_property
    def longest_s(self) -> int:
        return max((path.calls[-1].arrival_s for path in self.paths.values()), default=0)

    @cached_property
    def trains(self) -> set[str]:
        return {path.train for path in self.paths.values()}

    @cached_property
    def last_departure(self) -> int | None:
        """None where trains run on without end, and 0 where there are none."""
        _, last = self.timetable.bounds()
        return self._starts(last)[-1][0] if last else None if self.paths else 0

    @cached_property
    def _latest_start_s(self) -> int:
        return max((path.calls[0].departure_s for path in self.paths.values()), default=0)

    def _dated(self, key: str) -> Dated | None:
        if EXTRA in key:
            return None
        train, _, day = key.rpartition("@")
        path = self.on(train, dt.date.fromisoformat(day))
        return (path, dt.date.fromisoformat(day)) if path else None

    def _starts(self, day: dt.date) -> list[tuple[int, str]]:
        if day not in self._days:
            self._days[day] = sorted((path.times(day, self._zone)[1], path.key) for path in self.timetable.on(day))
        return self._days[day]
