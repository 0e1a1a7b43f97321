"""Which waits make a shortage, and how well the alerts announced it. Times are seconds since 1970."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from drawbar.messages.balance import Alert, AlertResolved
from drawbar.network import WINDOW_S, Network, PoolKey

LEAST_WAIT_S = 600
"""A shorter wait is within what a train loses anyway, and no dispatcher would act on it."""
IN_TIME_S = 3600
"""An alert that has stood this long when a shortage begins has warned of it in time."""


class TrainWait(NamedTuple):
    """A train was due and ready, and no locomotive that suits it was."""

    pool: PoolKey
    train: str
    start: int
    end: int


@dataclass(slots=True)
class PastShortage:
    pool: PoolKey
    start: int
    end: int
    trains: list[str] = field(default_factory=list)
    waiting_s: int = 0


def shortages(waits: Iterable[TrainWait], clear_s: int) -> list[PastShortage]:
    """In order of time. A pool's waits that follow each other before an alert would clear are one shortage."""
    found: list[PastShortage] = []
    last: dict[PoolKey, PastShortage] = {}
    for pool, train, start, end in sorted(waits, key=lambda wait: (wait.start, wait)):
        if end - start < LEAST_WAIT_S:
            continue
        if pool not in last or start > last[pool].end + clear_s:
            last[pool] = PastShortage(pool, start, end)
            found.append(last[pool])
        shortage = last[pool]
        shortage.end, shortage.waiting_s = max(shortage.end, end), shortage.waiting_s + end - start
        if train not in shortage.trains:
            shortage.trains.append(train)
    return found


@dataclass(slots=True)
class AlertLife:
    raised: int
    resolved: int | None = None
    critical_at: int | None = None
    """When the alert first was critical."""


class AlertLives:
    """Give `note` the alerts' messages in the order in which they were sent."""

    def __init__(self) -> None:
        self.by_pool: defaultdict[PoolKey, dict[str, AlertLife]] = defaultdict(dict)

    def note(self, alert: Alert) -> None:
        if alert.kind != "shortage":
            return
        now, lives = int(alert.time.timestamp()), self.by_pool[alert.station, alert.traction]
        life = lives.setdefault(alert.alert, AlertLife(int(alert.raised_at.timestamp())))
        if isinstance(alert, AlertResolved):
            life.resolved = now
        elif alert.severity == "critical" and life.critical_at is None:
            life.critical_at = now

    def notice_s(self, shortage: PastShortage, *, critical: bool = False) -> int | None:
        """How long an alert had stood when the shortage began, or had been `critical`. None where none had."""
        for life in self.by_pool.get(shortage.pool, {}).values():
            since = life.critical_at if critical else life.raised
            if since is not None and since <= shortage.start <= (life.resolved or shortage.start):
                return shortage.start - since
        return None


@dataclass(slots=True)
class AlertScore:
    shortages: int = 0
    warned: int = 0
    """An alert had stood for IN_TIME_S when the shortage began."""
    warned_critically: int = 0
    critical: int = 0
    false_critical: int = 0
    """No train waited from then to the end of the window, or of the alert."""
    alerts: int = 0
    false_alerts: int = 0
    alert_hours: float = 0


class Happened:
    """The waits of a span of time, which alerts are scored against."""

    def __init__(self, waits: Iterable[TrainWait], network: Network, since: int, until: int) -> None:
        self._network, self._since, self._until = network, since, until
        self._waits: defaultdict[PoolKey, list[TrainWait]] = defaultdict(list)
        for wait in (waits := list(waits)):
            self._waits[wait.pool].append(wait)
        self.shortages = [one for one in shortages(waits, network.region.clear_min * 60) if one.start >= since]

    def waited(self, pool: PoolKey, start: int, end: int) -> bool:
        return any(wait.start < end and wait.end > start for wait in self._waits[pool])

    def outcomes(self, lives: AlertLives, *, critical: bool) -> Iterator[tuple[PoolKey, int, bool]]:
        """When each alert was raised or turned critical, and whether it was false. One too near the end is left out."""
        for pool, own in lives.by_pool.items():
            reach_s = self._network.lead_s(*pool) + WINDOW_S if pool[0] in self._network.region.station else 0
            for life in own.values():
                at = life.critical_at if critical else life.raised
                if at is not None and self._since <= at <= self._until - reach_s:
                    yield pool, at, not self.waited(pool, at, max(at + reach_s, life.resolved or self._until))

    def score(self, lives: AlertLives) -> AlertScore:
        warned, false = [], []
        for critical in False, True:
            warned.append(sum((lives.notice_s(one, critical=critical) or 0) >= IN_TIME_S for one in self.shortages))
            false.append([was for _, _, was in self.outcomes(lives, critical=critical)])
        every = [life for own in lives.by_pool.values() for life in own.values()]
        open_s = sum(max((life.resolved or self._until) - max(life.raised, self._since), 0) for life in every)
        counts = len(self.shortages), warned[0], warned[1], len(false[1]), sum(false[1]), len(false[0]), sum(false[0])
        return AlertScore(*counts, round(open_s / 3600, 1))
