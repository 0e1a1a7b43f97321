"""Which waits make a shortage, and how well the alerts announced it. Times are seconds since 1970."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from drawbar.messages.balance import Alert, AlertResolved
from drawbar.network import PoolKey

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
