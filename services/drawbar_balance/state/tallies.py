"""Tallies that outlive a run: each pool's day, the runs that are over, and the orders counted."""

from bisect import bisect_right
from dataclasses import dataclass, field

import orjson

from drawbar.network import WINDOW_S, PoolKey
from drawbar.region import Region
from drawbar.service import Changes, Stored

REMEMBER_S = 2 * 86_400
"""How long a finished run or order is remembered. A report older than this is not used."""


@dataclass(slots=True)
class PoolDay:
    start: int
    arrivals: list[int] = field(default_factory=lambda: [0] * 8)
    departures: list[int] = field(default_factory=lambda: [0] * 8)
    empty_departures: int = 0
    let_downs: list[list[int]] = field(default_factory=list)
    """Releases and light engines that were planned for one time and will come at another, or never."""


@dataclass(slots=True)
class FinishedRun:
    """What is remembered of a run that has arrived, was cancelled or was given up."""

    train: str
    first: int
    last: int
    cancelled: int
    """When it was cancelled, or 0."""


class Tallies:
    def __init__(self, stored: Stored) -> None:
        self.bounds: list[int] = orjson.loads(stored.get("bounds", b"[0,0]"))
        self._unnamed = int(stored.get("unnamed", 0))
        self.orders: dict[str, int] = {}
        self.finished: dict[str, FinishedRun] = {}
        self._finished_by_train: dict[str, set[str]] = {}
        self._days: dict[PoolKey, PoolDay] = {}
        self._changed: dict[str, object] = {}
        for key, value in stored.items():
            kind, _, name = key.partition("/")
            if kind == "finished":
                self.close(name, FinishedRun(**orjson.loads(value)))
            elif kind == "order":
                self.orders[name] = int(value)
            elif kind == "day":
                station, traction = orjson.loads(name)
                self._days[station, traction] = PoolDay(**orjson.loads(value))
        self._changed = {}

    def turn_day(self, region: Region, now: int) -> bool:
        if self.bounds[0] <= now < self.bounds[-1]:
            return False
        self.bounds = self._changed["bounds"] = region.railway_day(now)
        for key, run in list(self.finished.items()):
            if run.last < now - REMEMBER_S:
                self.reopen(key)
        for order, time in list(self.orders.items()):
            if time < now - 4 * REMEMBER_S:
                del self.orders[order]
                self._changed[f"order/{order}"] = None
        return True

    def day(self, pool: PoolKey) -> PoolDay:
        day = self._days.get(pool)
        if day is None or day.start != self.bounds[0]:
            recent = [pair for pair in day.let_downs if pair[0] > self.bounds[0] - WINDOW_S] if day else []
            return PoolDay(self.bounds[0], let_downs=recent)
        return day

    def count(self, pool: PoolKey, time: int, *, arrivals: int = 0, departures: int = 0, empty: bool = False) -> None:
        period = bisect_right(self.bounds, time) - 1
        if 0 <= period < 8:
            day = self._open(pool)
            day.arrivals[period] += arrivals
            day.departures[period] += departures
            day.empty_departures += empty

    def let_down(self, pool: PoolKey, planned: int, instead: int | None) -> None:
        if instead is None or instead > planned:
            self._open(pool).let_downs.append([planned, instead or planned + REMEMBER_S])

    def next_unnamed(self) -> int:
        """The number for a locomotive that is counted but has no name."""
        self._unnamed = self._changed["unnamed"] = self._unnamed + 1
        return self._unnamed

    def note_order(self, order: str, now: int) -> None:
        self.orders[order] = self._changed[f"order/{order}"] = now

    def close(self, key: str, run: FinishedRun) -> None:
        self.finished[key] = self._changed[f"finished/{key}"] = run
        self._finished_by_train.setdefault(run.train, set()).add(key)

    def reopen(self, key: str) -> None:
        train = self.finished.pop(key).train
        self._finished_by_train[train].remove(key)
        if not self._finished_by_train[train]:
            del self._finished_by_train[train]
        self._changed[f"finished/{key}"] = None

    def finished_of(self, train: str) -> set[str]:
        return self._finished_by_train.get(train, set())

    def changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        return {key: None if value is None else orjson.dumps(value) for key, value in changed.items()}

    def _open(self, pool: PoolKey) -> PoolDay:
        day = self._days[pool] = self._changed[f"day/{orjson.dumps(pool).decode()}"] = self.day(pool)
        return day
