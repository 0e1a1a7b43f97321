"""Decides what a message's effect makes news of."""

from dataclasses import dataclass, field

import orjson

from drawbar.feed_health import Counts, FeedHealth
from drawbar.messages.balance import BalanceUpdated, Doubt
from drawbar.messages.base import Message
from drawbar.messages.outlook import NetworkUpdated
from drawbar.messages.plan import ForecastPassed
from drawbar.network import PoolKey
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.pools.doubts import doubts_of
from drawbar_balance.publishing.alerts import Alerts
from drawbar_balance.publishing.outlook import Outlook
from drawbar_balance.publishing.pools import PublishedPools, in_messages
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports.steps import Effect
from drawbar_balance.reports.urgency import MISTIMED, UNFORESEEN


@dataclass(slots=True)
class _PublishedDoubt:
    kind: str
    summary: str
    station: str | None
    traction: str | None


@dataclass(slots=True)
class _Doubts:
    published: list[_PublishedDoubt] = field(default_factory=list)
    feed: FeedHealth = field(default_factory=FeedHealth)
    recorded_hour: int = 0
    """When the record of the chances was last sent."""


class Publisher:
    def __init__(self, stored: Stored) -> None:
        self.alerts, self.outlook = Alerts(stored), Outlook(stored)
        self.pools = PublishedPools(self.alerts, stored)
        self._doubts = load(_Doubts, stored.get("doubts", b"{}"))
        self.feed = self._doubts.feed

    def publish(
        self,
        state: RegionState,
        effect: Effect,
        *,
        commanded: bool = False,
        restate: bool = False,
        corrected: bool = False,
        lagging: bool = False,
    ) -> list[Message]:
        """`commanded`: an answer is awaited. `restate`: all pools are news. `corrected`: the past has changed.

        A correction resolves alerts at once, unless the feed is only `lagging`: they would then flap with each batch.
        """
        now, sweeping, restate = state.times.now, effect.swept or restate or corrected, restate or corrected
        unsent, pools = self.outlook.note(effect.changed, corrected), self.pools.note(effect.changed)
        if state.times.start is None:
            return list(self.alerts.resolve_all(state.region, now or 86_400 * 366))
        if counted := [id for id, progress in effect.changed.orders.items() if progress == "counted"]:
            self.pools.risks.note_orders(state, counted)
        pressing = sweeping or commanded or bool(unsent.orders)
        if effect.urgency is not UNFORESEEN and not unsent.orders:
            pools = self.pools.rested(pools, now) if effect.urgency is MISTIMED else set()
        said: list[Message] = []
        if pools or pressing:
            feed = self.feed.last_hour(now)
            doubts = doubts_of(state, feed)
            doubted = self._doubted(doubts)
            if sweeping:
                found = self.pools.sweep(
                    state, doubts, doubted or set(), restate=restate, corrected=corrected and not lagging
                )
            else:
                found = self.pools.review(state, pools, doubts, doubted or set(), afresh=bool(counted))
            time, runs = state.region.local(now), state.traffic.pools.runs
            unsent.runs |= {key for key in found.waiting_changed if key in runs and runs[key].legs[0].due <= now}
            if effect.new_day:  # So that a reader which has lost the network finds it within the bus's retention.
                said.append(NetworkUpdated(time=time, definition=state.region))
            balances = list(in_messages(found.pools, time))
            if doubted is not None or restate:
                balances = balances or [BalanceUpdated(time=time, pools=[])]
                balances[0].doubts = doubts
            if balances and (restate or self._doubts.recorded_hour != now // 3600):
                self._doubts.recorded_hour, balances[0].chances_held = now // 3600, self.pools.risks.record() or None
            said += [*balances, *found.alerts]
            if pressing:
                said += self.alerts.review_orders(state.traffic.runs.values(), state.region, now)
            if sweeping or found.shortage_changed or unsent.orders or (commanded and unsent.has_news):
                return said + self._outlook(state, feed)
        if unsent.worth_sending_early(effect):
            said += self._outlook(state, None)
        return said

    def doubts_by_kind(self) -> list[str]:
        return [doubt.kind for doubt in self._doubts.published]

    def changes(self) -> Changes:
        return (
            self.alerts.changes()
            | self.outlook.changes()
            | self.pools.changes()
            | {"doubts": orjson.dumps(self._doubts)}
        )

    def _doubted(self, doubts: list[Doubt]) -> set[PoolKey] | None:
        """The pools whose doubts have changed. None where no doubt has."""
        before = self._doubts.published
        if not (doubts or before):
            return None
        self._doubts.published = after = [
            _PublishedDoubt(one.kind, one.summary, one.station, one.traction) for one in doubts
        ]
        differing = [one for one in before if one not in after] + [one for one in after if one not in before]
        if any(one.kind in ("timetable_ended", "feed_rejected") for one in differing):
            return set(self.pools.published)
        return {(one.station, one.traction) for one in differing if one.station and one.traction} if differing else None

    def _outlook(self, state: RegionState, feed: Counts | None) -> list[Message]:
        parts = self.outlook.send(state, self.pools.waiting(), feed)
        return [*parts, *map(ForecastPassed.of, parts if state.traffic.planned else ())]
