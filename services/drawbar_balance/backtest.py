"""The alerts and chances that a log would have given, against the waits that it shows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from drawbar.messages.balance import Alert, BalanceUpdated
from drawbar.messages.base import Message
from drawbar.network import WINDOW_S, PoolKey
from drawbar.shortages import IN_TIME_S, AlertLives, AlertScore, Happened, PastShortage, TrainWait
from drawbar_balance.forecast.calibration import Record
from drawbar_balance.pools.risk import alert_for
from drawbar_balance.pools.shortage import Shortage
from drawbar_balance.publishing.alerts import Alerts
from drawbar_balance.region_state import RegionState
from drawbar_balance.service import BalanceHandler

CAUTIONS = (0, 0.25, 0.5, 0.75, 1)
_SAMPLE_S = 30 * 60


@dataclass(frozen=True, slots=True)
class Announced:
    shortage: PastShortage
    notice_s: int | None
    critical_notice_s: int | None


@dataclass(slots=True)
class Findings:
    since: int
    until: int
    shortages: list[Announced]
    alerts: AlertScore
    by_caution: dict[float, AlertScore]
    by_forecast: AlertScore
    """The alerts of a region that does not weigh risks."""
    false_critical: list[tuple[int, PoolKey]]
    chances: Record
    learned_at: int | None
    """From when the region had history enough for alerts by risk."""


@dataclass(slots=True)
class _Shadow:
    """The alerts that another setting of `caution` would have raised."""

    alerts: Alerts = field(default_factory=lambda: Alerts({}))
    lives: AlertLives = field(default_factory=AlertLives)


class Backtest:
    """Give `note` what the handler says to each message."""

    def __init__(self, handler: BalanceHandler, cautions: Sequence[float] = CAUTIONS) -> None:
        self._handler, self._lives = handler, AlertLives()
        self._shadows = {caution: _Shadow() for caution in (*cautions, None)}
        self._foreseen: dict[PoolKey, Shortage | None] = {}
        self._judged: set[PoolKey] = set()
        self._chances: dict[PoolKey, float] = {}
        self._windows: list[tuple[PoolKey, int, int, float]] = []
        self._waits: dict[tuple[PoolKey, str, int], TrainWait] = {}
        self._swept = self._sampled = 0
        self._learned_at: int | None = None
        handler.publisher.pools.witness = self._judge

    def note(self, said: Iterable[Message]) -> None:
        for message in said:
            if isinstance(message, Alert):
                self._lives.note(message)
            elif isinstance(message, BalanceUpdated):
                self._chances |= {(pool.station, pool.traction): pool.chance for pool in message.pools}
        state = self._handler.state
        if state is None or state.times.start is None:
            return
        swept, self._swept = self._swept != state.times.swept, state.times.swept
        self._review_shadows(state, self._foreseen if swept else self._judged)
        self._judged = set()
        if swept:
            self._gather(state)

    def findings(self, waits: Iterable[TrainWait] | None = None, skip_s: int = IN_TIME_S) -> Findings:
        """With no `waits`, they are those that the reports show. What the log's end cuts short is left out."""
        state = self._handler.state
        assert state and state.times.start is not None, "no report has been noted"
        self._gather(state)
        since, until = state.times.start + skip_s, state.times.now
        happened = Happened(self._waits.values() if waits is None else waits, state.network, since, until)
        record, lives = Record(), self._lives
        for pool, at, start, chance in self._windows:
            if at >= since and start + WINDOW_S <= until:
                record.add(chance, happened.waited(pool, start, start + WINDOW_S))
        return Findings(
            since,
            until,
            [Announced(one, lives.notice_s(one), lives.notice_s(one, critical=True)) for one in happened.shortages],
            happened.score(lives),
            {caution: happened.score(one.lives) for caution, one in self._shadows.items() if caution is not None},
            happened.score(self._shadows[None].lives),
            sorted((time, pool) for pool, time, false in happened.outcomes(lives, critical=True) if false),
            record,
            self._learned_at,
        )

    def _judge(self, pool: PoolKey, foreseen: Shortage | None) -> None:
        self._foreseen[pool] = foreseen
        self._judged.add(pool)

    def _review_shadows(self, state: RegionState, pools: Iterable[PoolKey]) -> None:
        risks, now = self._handler.publisher.pools.risks, state.times.now
        by_risk = risks.is_believed(state)
        self._learned_at = self._learned_at or (now if by_risk else None)
        for pool in pools:
            foreseen, risk = self._foreseen[pool], risks.of(pool)
            for caution, shadow in self._shadows.items():
                was = shadow.alerts.severity(pool)
                if was or foreseen or risk.trains:
                    short = foreseen if caution is None or not by_risk else alert_for(foreseen, risk, caution, now, was)
                    if alert := shadow.alerts.review(pool, short, 0, state.region, now):
                        shadow.lives.note(alert)

    def _gather(self, state: RegionState) -> None:
        now, pools = state.times.now, state.traffic.pools
        for wait in state.tallies.waits:
            pool = wait.station, wait.traction
            self._waits[pool, wait.train, wait.until] = TrainWait(pool, wait.train, wait.since, wait.until)
        if self._sampled != now // _SAMPLE_S:
            self._sampled = now // _SAMPLE_S
            for pool, chance in self._chances.items():
                if pool[0] in state.region.station and (chance or pools.has_departure(pool, now)):
                    self._windows.append((pool, now, pools.window(pool, now)[0], chance))
