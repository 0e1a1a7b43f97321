"""The alerts and chances that a log would have given, against the waits that it shows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from drawbar.messages.balance import Alert, BalanceUpdated
from drawbar.messages.base import Message
from drawbar.network import WINDOW_S, PoolKey
from drawbar.shortages import IN_TIME_S, AlertLives, PastShortage, TrainWait, shortages
from drawbar_balance.forecast.calibration import Record
from drawbar_balance.pools.risk import alert_for
from drawbar_balance.pools.shortage import Shortage
from drawbar_balance.publishing.alerts import Alerts
from drawbar_balance.region_state import RegionState
from drawbar_balance.service import BalanceHandler

CAUTIONS = (0, 0.25, 0.5, 0.75, 1)
_SAMPLE_S = 30 * 60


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
        waits = list(self._waits.values() if waits is None else waits)
        spans: defaultdict[PoolKey, list[TrainWait]] = defaultdict(list)
        for wait in waits:
            spans[wait.pool].append(wait)
        past = [one for one in shortages(waits, state.region.clear_min * 60) if one.start >= since]

        def waited(pool: PoolKey, start: int, end: int) -> bool:
            return any(wait.start < end and wait.end > start for wait in spans[pool])

        def scored(lives: AlertLives, false: list[tuple[int, PoolKey]]) -> AlertScore:
            score = AlertScore(len(past))
            score.warned = sum((lives.notice_s(one) or 0) >= IN_TIME_S for one in past)
            score.warned_critically = sum((lives.notice_s(one, critical=True) or 0) >= IN_TIME_S for one in past)
            for pool, own in lives.by_pool.items():
                reach_s = state.network.lead_s(*pool) + WINDOW_S if pool[0] in state.region.station else 0
                for life in own.values():
                    ended = life.resolved or until
                    score.alert_hours += max(ended - max(life.raised, since), 0) / 3600
                    if since <= life.raised <= until - reach_s:
                        score.alerts += 1
                        score.false_alerts += not waited(pool, life.raised, max(life.raised + reach_s, ended))
                    if (at := life.critical_at) and since <= at <= until - reach_s:
                        score.critical += 1
                        false += [(at, pool)] * (not waited(pool, at, max(at + reach_s, ended)))
            score.false_critical, score.alert_hours = len(false), round(score.alert_hours, 1)
            return score

        record, lives = Record(), self._lives
        for pool, at, start, chance in self._windows:
            if at >= since and start + WINDOW_S <= until:
                record.add(chance, waited(pool, start, start + WINDOW_S))
        announced = [Announced(one, lives.notice_s(one), lives.notice_s(one, critical=True)) for one in past]
        by_caution = {caution: scored(one.lives, []) for caution, one in self._shadows.items() if caution is not None}
        false: list[tuple[int, PoolKey]] = []
        own, plain = scored(lives, false), scored(self._shadows[None].lives, [])
        return Findings(since, until, announced, own, by_caution, plain, sorted(false), record, self._learned_at)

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
