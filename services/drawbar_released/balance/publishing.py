"""The released objects that judged pools and wrote messages."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from drawbar.feed_health import Counts
from drawbar.ledger import Ledger
from drawbar.messages.balance import Alert, Flows, Pool
from drawbar.messages.outlook import OutlookUpdated
from drawbar.network import PoolKey
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar_balance.forecast.speeds import Speeds
from drawbar_balance.pools import statement
from drawbar_balance.pools.shortage import Shortage
from drawbar_balance.publishing import alerts
from drawbar_balance.publishing.outlook import Outlook
from drawbar_balance.publishing.pools import Findings, PublishedPools
from drawbar_balance.state.run import Run
from drawbar_balance.state.tallies import Tallies
from drawbar_balance.state.traffic import Changed
from drawbar_released.balance.records import Approaches
from drawbar_released.balance.reports import Traffic, state_of


class Alerts(alerts.Alerts):
    def review(
        self, pool: PoolKey, trouble: Shortage | None, chance: float, region: Region, now: int, *, at_once: bool = False
    ) -> Alert | None:
        return super().review(pool, trouble, chance, region, now, at_once=at_once)

    def review_orders(self, overdue: Any, region: Region, now: int) -> list[Alert]:
        late: list[Run] = [replace(run, silent=True) for run in overdue]
        return super().review_orders(late, region, now)


class Watch:
    def __init__(self, traffic: Traffic, stored: Stored, pools: PublishedPools | None = None) -> None:
        self.traffic, self._pools = traffic, pools or PublishedPools(Alerts(stored), stored)
        self.alerts, self.told = self._pools.alerts, self._pools.published
        self.approaches = Approaches(traffic.schedule)

    def note(self, touched: set[PoolKey], shifted: set[PoolKey]) -> set[PoolKey]:
        changed = self._pools.note(Changed(pools=touched, retimed_pools=shifted))
        touched.clear()
        shifted.clear()
        return changed

    def rested(self, pools: set[PoolKey], now: int) -> set[PoolKey]:
        return self._pools.rested(pools, now)

    def sweep(self, now: int, *, restate: bool = False) -> Findings:
        return self._pools.sweep(self.traffic.at(now), [], set(), restate=restate, corrected=False)

    def review(self, pools: set[PoolKey], now: int, *, sweeping: bool = False, restate: bool = False) -> Findings:
        return self._pools.review(self.traffic.at(now), pools, [], pools if restate else set(), sweeping=sweeping)

    def changes(self) -> Changes:
        return self.alerts.changes() | self._pools.changes()


def write_out(
    pool: PoolKey, ledger: Ledger, now: int, railway: Any, books: Tallies, chance: float, flows: Flows | None
) -> Pool:
    return statement.write_out(state_of(railway, books, now), pool, ledger, chance, flows)


def outlook(railway: Any, speeds: Speeds, time: datetime) -> list[OutlookUpdated]:
    state, unsent = state_of(railway, Tallies({}), railway.network.region.seconds(time)), Outlook({})
    state.forecaster.speeds = speeds
    unsent.note(railway.take_changed())
    return unsent.send(state, (), Counts(0, 0))
