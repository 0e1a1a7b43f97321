"""Judges each pool that has changed, and publishes it where that is news."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import orjson

from drawbar.ledger import Ledger, draw_up
from drawbar.messages.balance import Alert, BalanceUpdated, Doubt, Flows, Pool
from drawbar.network import PoolKey
from drawbar.service import Changes, Stored
from drawbar.stored import load, under
from drawbar_balance.pools.causes import causes_of, failed_in
from drawbar_balance.pools.chance import BEYOND_S, chance_of_deficit
from drawbar_balance.pools.flows import Approaches, FlowFit
from drawbar_balance.pools.shortage import shortage_in
from drawbar_balance.pools.statement import write_out
from drawbar_balance.publishing.alerts import Alerts
from drawbar_balance.publishing.outlook import BUDGET_BYTES
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.traffic import Changed


@dataclass(frozen=True, slots=True)
class PublishingPace:
    """Writing a pool out costs more than all else, so one that is in no danger waits for its turn."""

    restate_s: int = 15 * 60
    watched_chance: float = 0.2
    """From this chance of a deficit on, a pool is published after each locomotive that comes or goes."""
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


@dataclass(slots=True)
class Findings:
    pools: list[Pool] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    shortage_changed: bool = False
    waiting_changed: set[str] = field(default_factory=set)
    """The runs that have gained or lost the prospect of a locomotive in time."""


@dataclass(frozen=True, slots=True)
class _Occasion:
    doubts: list[Doubt]
    sweeping: bool
    corrected: bool


class PublishedPools:
    def __init__(self, alerts: Alerts, stored: Stored) -> None:
        self.alerts = alerts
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
        doubted = due if restate else doubted
        return self.review(state, due, doubts, doubted, sweeping=True, corrected=corrected)

    def review(
        self,
        state: RegionState,
        pools: set[PoolKey],
        doubts: list[Doubt],
        restated: set[PoolKey],
        *,
        sweeping: bool = False,
        corrected: bool = False,
    ) -> Findings:
        """The `restated` pools are published in any case. What a correction has ended is resolved at once."""
        found, occasion = Findings(), _Occasion(doubts, sweeping, corrected)
        pools = pools | restated
        self._unsaved |= pools
        for pool in sorted(pools):
            if pool[0] in state.region.station:
                alert = self._review(state, pool, pool in restated, occasion, found)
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
        return {key: None if last is None else orjson.dumps(last) for key, last in entries.items()}

    def _review(
        self, state: RegionState, pool: PoolKey, restate: bool, occasion: _Occasion, found: Findings
    ) -> Alert | None:
        traffic, now, sweeping = state.traffic, state.times.now, occasion.sweeping
        last = self.published.get(pool) or self.published.setdefault(pool, PublishedPool())
        start, end = traffic.pools.window(pool, now)
        needs, supplies = state.entries(pool, end + BEYOND_S)
        ledger = draw_up(needs, supplies, start, end)
        short = shortage_in(ledger)
        if short:
            short.failed = failed_in(state, pool)
        waiting = list(dict.fromkeys([need.run for need, _ in ledger.waiting]))
        found.waiting_changed |= set(waiting) ^ set(last.waiting)
        last.waiting = waiting
        last.rest_until = now + max(len(needs) - PACE.small_pool, 0)
        shortage: list[str | int] = (
            [short.severity, short.missing, ledger.state, *sorted(short.trains)] if short else []
        )
        figures = [ledger.missing, ledger.peak_missing, ledger.surplus]
        found.shortage_changed |= shortage[:2] != last.shortage[:2]
        watched = short is not None or last.chance >= PACE.watched_chance
        changed = figures != last.figures and (watched or not sweeping or bool(ledger.surplus) != bool(last.figures[2]))
        stale = sweeping and ((last.moved and watched) or not 0 <= now - last.at < PACE.restate_s)
        alert = self.alerts.review(pool, short, last.chance, state.region, now, at_once=occasion.corrected)
        if restate or stale or changed or alert or shortage != last.shortage:
            last.at, last.shortage, last.figures, last.moved = now, shortage, figures, False
            lost = state.forecaster.weights.lost
            last.chance = chance_of_deficit(ledger, needs, supplies, now, lost, traffic.powers_t(pool[1]))
            found.pools.append(row := write_out(state, pool, ledger, last.chance, self._flows(state, pool, ledger)))
            row.doubts = [
                one for one in occasion.doubts if (one.station, one.traction) == pool or one.kind in _OF_ALL_POOLS
            ]
            row.causes = causes_of(state, pool, short.short_from) if short else []
            if alert:
                self.alerts.explain(alert, row)
        if (last.moved and watched) or self.alerts.is_open(pool):
            last.review_at = 0
        else:
            next_need = min([need.time for need in needs if need.time >= end], default=end + BEYOND_S)
            last.review_at = min(last.at + PACE.restate_s, now + next_need - end)
        return alert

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
