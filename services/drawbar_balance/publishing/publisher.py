"""Decides what a message's effect makes news of."""

from drawbar.messages.base import Message
from drawbar.messages.outlook import NetworkUpdated
from drawbar.service import Changes, Stored
from drawbar_balance.publishing.alerts import Alerts
from drawbar_balance.publishing.outlook import Outlook
from drawbar_balance.publishing.pools import PublishedPools, in_messages
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports.steps import Effect
from drawbar_balance.reports.urgency import MISTIMED, UNFORESEEN


class Publisher:
    def __init__(self, stored: Stored) -> None:
        self.alerts, self.outlook = Alerts(stored), Outlook(stored)
        self.pools = PublishedPools(self.alerts, stored)

    def publish(
        self, state: RegionState, effect: Effect, *, commanded: bool = False, restate: bool = False
    ) -> list[Message]:
        now, sweeping = state.times.now, effect.swept or restate
        unsent, pools = self.outlook.note(effect.changed), self.pools.note(effect.changed)
        if effect.urgency is not UNFORESEEN and not unsent.orders:
            pools = self.pools.rested(pools, now) if effect.urgency is MISTIMED else set()
        if state.times.start is None or not (pools or sweeping or commanded or unsent.orders):
            return []
        found = self.pools.sweep(state, restate=restate) if sweeping else self.pools.review(state, pools)
        if not (found.pools or found.alerts or sweeping or commanded or unsent.orders):
            return []
        time = state.region.local(now)
        # The network is said again each day, so that a reader which has lost it finds it within the bus's retention.
        said: list[Message] = [NetworkUpdated(time=time, definition=state.region)] if effect.new_day else []
        said += [*in_messages(found.pools, time), *found.alerts]
        if sweeping or unsent.orders:
            overdue = [run for run in state.traffic.runs.values() if run.silent and run.order]
            said += self.alerts.review_orders(overdue, state.region, now)
        if sweeping or found.shortage_changed or unsent.orders or (commanded and (unsent.runs or unsent.units)):
            said += self.outlook.send(state, time)
        return said

    def changes(self) -> Changes:
        return self.alerts.changes() | self.outlook.changes() | self.pools.changes()
