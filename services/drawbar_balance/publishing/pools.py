"""Judges each pool that has changed, and publishes it where that is news."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import orjson

from drawbar.ledger import Ledger, draw_up
from drawbar.messages.balance import Alert, BalanceUpdated, Doubt, Flows, Pool
from drawbar.network import PoolKey
from drawbar.service import Changes, Stored
from drawbar.stored import load, under
from drawbar_balance.pools.causes import causes_of, failed_in
from drawbar_balance.pools.flows import Approaches, FlowFit
from drawbar_balance.pools.risk import BEYOND_S, Risk, alert_for
from drawbar_balance.pools.shortage import Shortage, shortage_in
from drawbar_balance.pools.statement import write_out
from drawbar_balance.publishing.alerts import Alerts
from drawbar_balance.publishing.outlook import BUDGET_BYTES
from drawbar_balance.publishing.risks import Risks
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.traffic import Changed


@dataclass(frozen=True, slots=True)
class PublishingPace:
    """Writing a pool out costs more than all else, so one that is in no danger waits for its turn."""

    restate_s: int = 15 * 60
    watched_chance: float = 0.2
    """From this chance of a deficit on, a pool is published after each locomotive that comes or goes."""
    notable_chance: float = 0.1
    """A chance that has moved this far is published at once."""
    small_pool: int = 40
    """In a larger pool some forecast moves every few seconds, so moves are weighed a second apart for each train."""
    most_rows: int = 2000


PACE = PublishingPace()
_OF_ALL_POOLS = ("timetable_ended", "feed_rejected")


@dataclass
class PublishedPool:
    """What was last published about a pool."""

    at: int = 0
    shortage: list[str | int] = field(default_factory=list)
    figures: list[int] = field(default_factory=lambda: [-1, -1, -1])
    chance: float = 0
    moved: bool = False
    """A train or a locomotive has come or gone since."""
    review_at: int = 0
    rest_until: int = 0
    sampled_hour: int = 0
    fit: FlowFit = field(default_factory=FlowFit)
    waiting: list[str] = field(default_factory=list)
    """The runs that had no locomotive in time when the pool was last judged."""
    short_from: int | None = None
    """When the first of them was due."""
    risk: float = 0


@dataclass(slots=True)
class Findings:
    pools: list[Pool] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    shortage_changed: bool = False
    waiting_changed: set[str] = field(default_factory=set)
    """The runs that have gained or lost the prospect of a locomotive in time."""


@dataclass(slots=True)
class _DrawnUp:
    ledger: Ledger
    foreseen: Shortage | None
    shortage: list[str | int]
    next_need: int
    """The first after the window."""


@dataclass(frozen=True, slots=True)
class _Occasion:
    doubts: list[Doubt]
    sweeping: bool
    corrected: bool


class PublishedPools:
    def __init__(self, alerts: Alerts, stored: Stored) -> None:
        self.alerts, self.risks = alerts, Risks(stored)
        self.witness: Callable[[PoolKey, Shortage | None], None] | None = None
        """Is told what the ledger shows of each pool that is judged."""
        self.published: dict[PoolKey, PublishedPool] = {
            tuple(orjson.loads(key)): load(PublishedPool, value) for key, value in under("published/", stored)
        }
        self._approaches: Approaches | None = None
        self._unsaved: set[PoolKey] = set()
        self._complete = False

    def note(self, changed: Changed) -> set[PoolKey]:
        """Marks the pools that a message has changed for the next sweep, and returns them."""
        pools = changed.pools | changed.retimed_pools
        for pool in pools:
            last = self.published.get(pool) or self.published.setdefault(pool, PublishedPool())
            last.review_at = 0
            last.moved |= pool in changed.pools
        self._unsaved |= pools
        return pools

    def rested(self, pools: set[PoolKey], now: int) -> set[PoolKey]:
        return {pool for pool in pools if now >= self.published[pool].rest_until}

    def waiting(self) -> set[str]:
        return {run for last in self.published.values() for run in last.waiting}

    def sweep(
        self, state: RegionState, doubts: list[Doubt], doubted: set[PoolKey], *, restate: bool, corrected: bool
    ) -> Findings:
        """Reviews the pools that have changed, or whose window has rolled on to something new."""
        if restate or not self._complete:
            # A dispatcher expects to see these pools even when they are empty.
            for station in state.region.stations:
                if station.exchange or station.donor or station.reserve:
                    for traction in (*state.network.tractions(station.id), *station.reserve):
                        self.published.setdefault((station.id, traction), PublishedPool())
            self._complete = True
        now = state.times.now
        due = {pool for pool, last in self.published.items() if restate or not last.at <= now < last.review_at}
        if self.risks.is_believed(state) and not (restate or corrected):
            due = {pool for pool in due if not self._is_safe(pool, now)}
        doubted = due if restate else doubted
        return self.review(state, due, doubts, doubted, sweeping=True, corrected=corrected, afresh=restate)

    def review(
        self,
        state: RegionState,
        pools: set[PoolKey],
        doubts: list[Doubt],
        restated: set[PoolKey],
        *,
        sweeping: bool = False,
        corrected: bool = False,
        afresh: bool = False,
    ) -> Findings:
        """The `restated` pools are published in any case. What a correction has ended is resolved at once.

        `afresh`: the region is drawn again, though no shortage may have changed.
        """
        found, occasion = Findings(), _Occasion(doubts, sweeping, corrected)
        pools = pools | restated
        judged = {pool: self._draw_up(state, pool, found) for pool in pools if pool[0] in state.region.station}
        news = found.shortage_changed or afresh
        if self.risks.bring_up_to_date(state, self._waiting_since, sweeping=sweeping, news=news):
            moved = {pool for pool in self.published if pool not in pools and self._risk_has_moved(state, pool)}
            judged |= {pool: self._draw_up(state, pool, found) for pool in moved if pool[0] in state.region.station}
            pools |= moved
        self._unsaved |= pools
        for pool in sorted(pools):
            if pool in judged:
                alert = self._review(state, pool, judged[pool], pool in restated, occasion, found)
            else:
                alert = self.alerts.review(pool, None, 0, state.region, state.times.now)
                if not self.alerts.is_open(pool):
                    self.published.pop(pool, None)
            if alert:
                found.alerts.append(alert)
        return found

    def changes(self) -> Changes:
        unsaved, self._unsaved = self._unsaved, set()
        entries = {f"published/{orjson.dumps(pool).decode()}": self.published.get(pool) for pool in unsaved}
        return {
            key: None if last is None else orjson.dumps(last) for key, last in entries.items()
        } | self.risks.changes()

    def _draw_up(self, state: RegionState, pool: PoolKey, found: Findings) -> _DrawnUp:
        last, now = self.published.get(pool) or self.published.setdefault(pool, PublishedPool()), state.times.now
        start, end = state.traffic.pools.window(pool, now)
        needs, supplies = state.entries(pool, end + BEYOND_S)
        ledger = draw_up(needs, supplies, start, end)
        short = shortage_in(ledger)
        waiting = list(dict.fromkeys([need.run for need, _ in ledger.waiting]))
        found.waiting_changed |= set(waiting) ^ set(last.waiting)
        last.waiting, last.short_from = waiting, short.short_from if short and waiting else None
        last.rest_until = now + max(len(needs) - PACE.small_pool, 0)
        shortage: list[str | int] = (
            [short.severity, short.missing, ledger.state, *sorted(short.trains)] if short else []
        )
        found.shortage_changed |= shortage[:2] != last.shortage[:2]
        if self.witness:
            self.witness(pool, short)
        next_need = min([need.time for need in needs if need.time >= end], default=end + BEYOND_S)
        return _DrawnUp(ledger, short, shortage, next_need)

    def _review(
        self, state: RegionState, pool: PoolKey, drawn_up: _DrawnUp, restate: bool, occasion: _Occasion, found: Findings
    ) -> Alert | None:
        now, sweeping, last, ledger = state.times.now, occasion.sweeping, self.published[pool], drawn_up.ledger
        risk = self.risks.of(pool) if self.risks.is_drawn(state) else Risk(float(ledger.peak_missing > 0))
        short, by_risk = drawn_up.foreseen, self.risks.is_believed(state)
        if by_risk:
            short = alert_for(short, risk, state.region.caution, now, self.alerts.severity(pool))
        if short:
            short.failed = failed_in(state, pool)
        figures = [ledger.missing, ledger.peak_missing, ledger.surplus]
        watched = drawn_up.foreseen is not None or last.chance >= PACE.watched_chance
        changed = figures != last.figures and (watched or not sweeping or bool(ledger.surplus) != bool(last.figures[2]))
        changed |= drawn_up.shortage != last.shortage or _has_moved(risk, last)
        stale = sweeping and ((last.moved and watched) or not 0 <= now - last.at < PACE.restate_s)
        alert = self.alerts.review(pool, short, last.chance, state.region, now, at_once=occasion.corrected)
        if restate or stale or changed or alert:
            last.at, last.shortage, last.figures, last.moved = now, drawn_up.shortage, figures, False
            last.chance, last.risk = risk.in_window, risk.at_all
            found.pools.append(row := write_out(state, pool, ledger, last.chance, self._flows(state, pool, ledger)))
            if by_risk:
                row.risk, row.expected_waiting_min = risk.at_all, round(risk.waiting_s / 60)
            row.doubts = [
                one for one in occasion.doubts if (one.station, one.traction) == pool or one.kind in _OF_ALL_POOLS
            ]
            row.causes = causes_of(state, pool, short.short_from) if short else []
            if alert:
                self.alerts.explain(alert, row)
        if (last.moved and watched) or self.alerts.is_open(pool):
            last.review_at = 0
        else:
            last.review_at = min(last.at + PACE.restate_s, now + drawn_up.next_need - ledger.window_end)
        return alert

    def _is_safe(self, pool: PoolKey, now: int) -> bool:
        """What is weighed at a sweep has only confirmed the forecast, and the draws have allowed for that."""
        last = self.published[pool]
        calm = not last.shortage and max(last.risk, last.chance) < PACE.watched_chance and not self.alerts.is_open(pool)
        return calm and 0 <= now - last.at < PACE.restate_s

    def _risk_has_moved(self, state: RegionState, pool: PoolKey) -> bool:
        risk, was = self.risks.of(pool), self.alerts.severity(pool)
        if _has_moved(risk, self.published[pool]):
            return True
        called_for = self.risks.is_believed(state) and alert_for(None, risk, state.region.caution, 0, was)
        return bool(called_for and was not in ("critical", called_for.severity))

    def _waiting_since(self, pool: PoolKey) -> int | None:
        return self.published[pool].short_from if pool in self.published else None

    def _flows(self, state: RegionState, pool: PoolKey, ledger: Ledger) -> Flows | None:
        last, hour = self.published[pool], state.times.now // 3600
        day = date(1970, 1, 1) + timedelta(hour // 24)
        if self._approaches is None or self._approaches.schedule is not state.schedule or self._approaches.day != day:
            self._approaches = Approaches(state.schedule, day)
        flows = self._approaches.flows(pool, state.traffic, state.forecaster.speeds, last.fit, ledger.missing)
        if flows and flows.inbound and last.sampled_hour != hour:
            last.sampled_hour = hour
            last.fit.add(flows.delta_v_kmh, flows.observed_m)
        return flows


def _has_moved(risk: Risk, last: PublishedPool) -> bool:
    return max(abs(risk.in_window - last.chance), abs(risk.at_all - last.risk)) >= PACE.notable_chance


def in_messages(pools: list[Pool], time: datetime) -> Iterator[BalanceUpdated]:
    part: list[Pool] = []
    size = 0
    for pool in pools:
        del pool.paths[PACE.most_rows :], pool.steps[2 * PACE.most_rows :]
        length = 2000 + 400 * (len(pool.doubts) + len(pool.causes)) + 250 * len(pool.paths) + 35 * len(pool.steps)
        if part and size + length > BUDGET_BYTES:
            yield BalanceUpdated(time=time, pools=part)
            part, size = [], 0
        part.append(pool)
        size += length
    if part:
        yield BalanceUpdated(time=time, pools=part)
