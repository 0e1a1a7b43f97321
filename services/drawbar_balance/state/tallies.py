"""What outlives a run: each pool's day, the runs that are over or went unreported, and the orders counted."""

from bisect import bisect_right
from dataclasses import dataclass, field

import orjson

from drawbar.messages.events import FleetListed
from drawbar.messages.outlook import OrderProgress
from drawbar.network import WINDOW_S, PoolKey
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar.stored import load, under

REMEMBER_S = 2 * 86_400
"""How long a finished run is remembered. A later report of it comes in its turn, when the past is folded again."""
_MOST_UNREPORTED = 2000
WAITS_KEPT_S = 6 * 3600


@dataclass(slots=True)
class PoolDay:
    start: int
    arrivals: list[int] = field(default_factory=lambda: [0] * 8)
    departures: list[int] = field(default_factory=lambda: [0] * 8)
    empty_departures: int = 0
    let_downs: list[list[int]] = field(default_factory=list)
    """Releases and light engines that were planned for one time and will come at another, or never."""
    cancelled: dict[str, int] = field(default_factory=dict)
    """The trains that were to bring a locomotive, and when."""


@dataclass(slots=True)
class FinishedRun:
    """What is remembered of a run that has arrived, was cancelled or was given up."""

    train: str
    first: int
    last: int
    cancelled: int
    """When it was cancelled, or 0."""
    unreported: int = 0
    """When it was inferred to have ended or was given up, or 0."""


@dataclass(slots=True)
class UnreportedLeg:
    """One locomotive's share of a leg whose end was never reported."""

    run: str
    end: int
    number: int
    origin: PoolKey
    destination: PoolKey
    arrive: int
    moved_at: int = 0
    """When a locomotive was taken to have come along it, or 0."""
    left: bool = False
    """The train is known to have set out."""

    @property
    def key(self) -> str:
        return f"{self.run}/{self.end}/{self.number}"


@dataclass(slots=True)
class SeenWait:
    """A train has left, after it had waited for its locomotive."""

    station: str
    traction: str
    train: str
    since: int
    until: int


@dataclass(slots=True)
class CountedOrder:
    at: int
    progress: OrderProgress = "counted"
    impossible: bool = False
    """It lapsed because no locomotive was left for it."""
    moved: list[str] = field(default_factory=list)
    """The locomotives that it has drawn from the reserve, or put there."""


@dataclass(slots=True)
class Facts:
    fleet_listed: bool = False
    named_at: int = 0
    """When a movement last named a locomotive."""
    withheld: list[PoolKey] = field(default_factory=list)
    """The pools whose reserve a dispatcher has refused to draw on."""
    departed: dict[str, list[int]] = field(default_factory=dict)
    """When freight trains left in the last day, at each station with a norm."""
    other_trains: list[list[int]] = field(default_factory=list)
    """Movements of other people's trains in the last hour: a minute, and how many."""


class Tallies:
    def __init__(self, stored: Stored) -> None:
        self.bounds: list[int] = orjson.loads(stored.get("bounds", b"[0,0]"))
        self.facts = load(Facts, stored.get("facts", b"{}"))
        self.orders = {id: load(CountedOrder, value) for id, value in under("order/", stored)}
        self.unreported = {key: load(UnreportedLeg, value) for key, value in under("unreported/", stored)}
        self.waits = load(list[SeenWait], stored.get("waits", b"[]"))
        self.finished: dict[str, FinishedRun] = {}
        self._finished_by_train: dict[str, set[str]] = {}
        self._unnamed = int(stored.get("unnamed", 0))
        self._list_parts = [FleetListed.model_validate(part) for part in orjson.loads(stored.get("list_parts", b"[]"))]
        self._days: dict[PoolKey, PoolDay] = {
            tuple(orjson.loads(key)): PoolDay(**orjson.loads(value)) for key, value in under("day/", stored)
        }
        self._changed: dict[str, object] = {}
        for key, value in under("finished/", stored):
            self.close(key, FinishedRun(**orjson.loads(value)))
        self._changed = {}

    def turn_day(self, region: Region, now: int) -> bool:
        if self.bounds[0] <= now < self.bounds[-1]:
            return False
        self.bounds = self._changed["bounds"] = region.railway_day(now)
        for key, run in list(self.finished.items()):
            if run.last < now - REMEMBER_S:
                self.reopen(key)
        for order, counted in list(self.orders.items()):
            if counted.at < now - 4 * REMEMBER_S:
                del self.orders[order]
                self._changed[f"order/{order}"] = None
        return True

    def day(self, pool: PoolKey) -> PoolDay:
        day = self._days.get(pool)
        if day is None or day.start != self.bounds[0]:
            recent = [pair for pair in day.let_downs if pair[0] > self.bounds[0] - WINDOW_S] if day else []
            ahead = {train: at for train, at in day.cancelled.items() if at > self.bounds[0] - WINDOW_S} if day else {}
            return PoolDay(self.bounds[0], let_downs=recent, cancelled=ahead)
        return day

    def count(self, pool: PoolKey, time: int, *, arrivals: int = 0, departures: int = 0, empty: int = 0) -> None:
        period = bisect_right(self.bounds, time) - 1
        if 0 <= period < 8:
            day = self._open(pool)
            day.arrivals[period] += arrivals
            day.departures[period] += departures
            day.empty_departures = max(day.empty_departures + empty, 0)

    def let_down(self, pool: PoolKey, planned: int, instead: int | None) -> None:
        if instead is None or instead > planned:
            self._open(pool).let_downs.append([planned, instead or planned + REMEMBER_S])

    def next_unnamed(self) -> int:
        """The number for a locomotive that is counted but has no name."""
        self._unnamed = self._changed["unnamed"] = self._unnamed + 1
        return self._unnamed

    def note_order(self, order: str, now: int) -> CountedOrder:
        """The order's record, which is stored again with whatever the caller changes in it."""
        counted = self._changed[f"order/{order}"] = self.orders.setdefault(order, CountedOrder(now))
        return counted

    def note_cancelled(self, pool: PoolKey, train: str, arrival: int) -> None:
        self._open(pool).cancelled[train] = arrival

    def note_wait(self, wait: SeenWait) -> None:
        recent = [one for one in self.waits if abs(wait.until - one.until) < WAITS_KEPT_S]
        self.waits = self._changed["waits"] = [*recent, wait]

    def note_other_train(self, now: int) -> None:
        counts = {row[0]: row[1] for row in self.facts.other_trains}
        counts[now // 60] = counts.get(now // 60, 0) + 1
        self.facts.other_trains = [[minute, count] for minute, count in counts.items() if minute >= now // 60 - 60]

    def note_unreported(self, leg: UnreportedLeg) -> None:
        self.unreported[leg.key] = self._changed[f"unreported/{leg.key}"] = leg
        if len(self.unreported) > _MOST_UNREPORTED:
            self.forget_unreported(min(self.unreported.values(), key=lambda one: (not one.left, one.arrive, one.key)))

    def forget_unreported(self, leg: UnreportedLeg) -> None:
        self.unreported.pop(leg.key, None)
        self._changed[f"unreported/{leg.key}"] = None

    def gather(self, part: FleetListed) -> list[FleetListed]:
        """All parts of a list once this one completes it, and none before. A new list gives up an unfinished one."""
        if part.parts == 1:
            return [part]
        same = [one for one in self._list_parts if (one.change, one.parts) == (part.change, part.parts)]
        parts = [*(one for one in same if one.part != part.part), part]
        self._list_parts = parts if len(parts) < part.parts else []
        self._changed["list_parts"] = [one.model_dump(mode="json") for one in self._list_parts]
        return [] if self._list_parts else sorted(parts, key=lambda one: one.part)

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
        changed, self._changed = self._changed | {"facts": self.facts}, {}
        return {key: None if value is None else orjson.dumps(value) for key, value in changed.items()}

    def _open(self, pool: PoolKey) -> PoolDay:
        day = self._days[pool] = self._changed[f"day/{orjson.dumps(pool).decode()}"] = self.day(pool)
        return day
