"""How a simulated run's alerts and chances compare with the waiting that really came about."""

from collections import defaultdict
from dataclasses import dataclass, field

from drawbar.messages.balance import AlertRaised, AlertResolved, AlertUpdated, BalanceUpdated
from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick
from drawbar.network import WINDOW_S, Network, PoolKey
from drawbar.region import Region
from drawbar.timetable import DAY_S
from drawbar_simulator.totals import Wait

SAMPLE_EVERY_S = 1800
# A shorter wait is within what a train loses anyway, and no dispatcher would act on it.
LEAST_SHORTAGE_S = 600


@dataclass(slots=True)
class AlertLife:
    pool: PoolKey
    raised: int
    resolved: int | None = None
    critical: bool = False
    named: list[tuple[int, list[str]]] = field(default_factory=list)
    """The trains that it named, from each moment on."""


@dataclass(frozen=True, slots=True)
class Shortage:
    notice_s: int | None
    """How long an alert had stood when it began."""
    named_s: int | None
    """How long before that it first named one of the trains that came to wait. A pool's alert may be about others."""
    help_s: int
    """From the nearest donor, until the locomotive is ready."""


@dataclass(slots=True)
class Scores:
    hours: float = 0
    alerts: int = 0
    shortages: list[Shortage] = field(default_factory=list)
    critical: int = 0
    false: int = 0
    chances: list[tuple[float, bool]] = field(default_factory=list)
    """Each chance that was sampled, and whether a train then waited in that window."""


class AlertWatch:
    """Give it every message of a run, then the run's waits."""

    def __init__(self, region: Region) -> None:
        self._region, self._network = region, Network(region)
        self._lives: dict[str, AlertLife] = {}
        self._chance: dict[PoolKey, float] = {}
        self._samples: list[tuple[PoolKey, int, float]] = []
        self._ticks: list[int] = []

    def __call__(self, message: Message) -> None:
        if isinstance(message, ClockTick):
            now = self._region.seconds(message.time)
            self._ticks.append(now)
            if (now - self._ticks[0]) % SAMPLE_EVERY_S == 0:
                self._samples += [(pool, now, chance) for pool, chance in self._chance.items()]
        elif isinstance(message, BalanceUpdated):
            self._chance |= {(pool.station, pool.traction): pool.chance for pool in message.pools}
        elif isinstance(message, AlertRaised | AlertUpdated | AlertResolved) and message.kind == "shortage":
            now = self._region.seconds(message.time)
            life = self._lives.setdefault(message.alert, AlertLife((message.station, message.traction), now))
            if isinstance(message, AlertResolved):
                life.resolved = now
            else:
                life.critical |= message.severity == "critical"
                life.named.append((now, message.trains))

    def add_to(self, scores: Scores, waits: list[Wait], warm_up_s: int) -> None:
        """What the start or the end of the run cuts short is left out."""
        first, end = self._ticks[0] + warm_up_s, self._ticks[-1]
        spans = defaultdict(list)
        for wait in waits:
            if wait.for_locomotive and (length_s := wait.length_s(end)):
                spans[wait.pool].append((wait.start, wait.start + length_s, wait.train))

        def waited(pool: PoolKey, start: int, until: int) -> bool:
            return any(began < until and ended > start for began, ended, _ in spans[pool])

        scores.hours += (end - first) / 3600
        for life in self._lives.values():
            scores.alerts += life.raised >= first
            window_end = life.raised + self._network.lead_s(*life.pool) + WINDOW_S
            if life.critical and first <= life.raised and window_end <= end:
                scores.critical += 1
                scores.false += not waited(life.pool, life.raised, max(window_end, life.resolved or end))
        for pool, now, chance in self._samples:
            start = now + self._network.lead_s(*pool)
            if now >= first and start + WINDOW_S <= end:
                scores.chances.append((chance, waited(pool, start, start + WINDOW_S)))
        for pool, own in spans.items():
            begun = self._shortages(own).items()
            scores.shortages += [self._scored(pool, start, trains) for start, trains in begun if start >= first]

    def _shortages(self, spans: list[tuple[int, int, str]]) -> dict[int, set[str]]:
        """When each began, and its trains. Waits that follow before an alert would clear are one shortage."""
        trains: dict[int, set[str]] = {}
        start = until = 0
        for began, ended, train in sorted(span for span in spans if span[1] - span[0] >= LEAST_SHORTAGE_S):
            if began > until + self._region.clear_min * 60:
                start = began
            trains.setdefault(start, set()).add(train)
            until = max(until, ended)
        return trains

    def _scored(self, pool: PoolKey, start: int, trains: set[str]) -> Shortage:
        for life in self._lives.values():
            if life.pool == pool and life.raised <= start <= (life.resolved or start):
                # A train of the same number ran a day before.
                earlier = [(start - at, named) for at, named in life.named if 0 <= start - at < DAY_S // 2]
                named_s = max((notice_s for notice_s, named in earlier if trains.intersection(named)), default=None)
                return Shortage(start - life.raised, named_s, self._help_s(pool))
        return Shortage(None, None, self._help_s(pool))

    def _help_s(self, pool: PoolKey) -> int:
        station = self._region.station[pool[0]]
        routes = self._network.routes(*pool).items()
        times = [route.running_s for end, route in routes if end != station.id and self._region.station[end].donor]
        return round(min(times, default=0)) + station.turnaround_min * 60
