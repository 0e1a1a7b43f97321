"""Released records whose fields have other names now."""

from dataclasses import dataclass, field
from typing import Any

import orjson

from drawbar.messages.balance import Flows
from drawbar.messages.outlook import OrderProgress, RunOutlook
from drawbar.network import PoolKey
from drawbar.stored import load
from drawbar_balance.forecast.speeds import Speeds
from drawbar_balance.forecast.weights import ForecastWeights
from drawbar_balance.pools import flows
from drawbar_balance.publishing.alerts import OpenAlert
from drawbar_balance.publishing.outlook import outlook_of
from drawbar_balance.publishing.pools import PublishedPool
from drawbar_balance.state import run, tallies, traffic
from drawbar_balance.state.migration import migrate


def _renamed(fields: dict[str, Any], **names: str) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in fields.items()}


class Engine(traffic.LocomotiveRecord):
    def __init__(self, *values: Any, **fields: Any) -> None:
        super().__init__(*values, **_renamed(fields, conjured="provisional"))


class Standing(OpenAlert):
    def __init__(self, *values: Any, **fields: Any) -> None:
        super().__init__(*values, **_renamed(fields, trouble="shortage"))


class Told(PublishedPool):
    def __init__(self, *values: Any, **fields: Any) -> None:
        super().__init__(*values, **_renamed(fields, line="fit"))


class Habits(ForecastWeights):
    def __init__(self, *values: Any, **fields: Any) -> None:
        super().__init__(*values, **_renamed(fields, hauls="legs"))

    def settle(self, bet: run.KeptForecast, actual: int) -> None:
        super().settle(bet, actual)


class Run(run.Run):
    def __init__(self, *values: Any, **fields: Any) -> None:
        super().__init__(*values, **_renamed(fields, bets="kept_forecasts", bet_at="kept_at"))

    @classmethod
    def load(cls, stored: bytes) -> run.Run:
        return load(run.Run, migrate(1, {"run/": stored})["run/"])


class Books(tallies.Tallies):
    def close(self, key: str, over: tallies.FinishedRun) -> None:
        super().close(key, over)


class Approaches(flows.Approaches):
    def flows(self, pool: PoolKey, railway: Any, speeds: Speeds, line: flows.FlowFit, missing: int) -> Flows | None:
        return super().flows(pool, railway, speeds, line, missing)


@dataclass(slots=True)
class News:
    runs: dict[str, bool] = field(default_factory=dict)
    units: dict[str, bool] = field(default_factory=dict)
    speeds: list[list[str]] = field(default_factory=list)
    orders: dict[str, OrderProgress] = field(default_factory=dict)
    arrived: list[RunOutlook] = field(default_factory=list)


def stored(of: run.Run) -> Any:
    return lambda: orjson.dumps(of)


def news(railway: traffic.Traffic) -> News:
    changed = railway.changed
    runs, units = dict.fromkeys(changed.runs, True), dict.fromkeys(changed.locomotives, True)
    arrived = [outlook_of(one) for one in changed.ended if not (one.legs or one.cancelled)]
    return News(runs, units, [list(hop) for hop in changed.speeds], changed.orders, arrived)


def touched(railway: traffic.Traffic) -> set[PoolKey]:
    return railway.changed.pools


def shifted(railway: traffic.Traffic) -> set[PoolKey]:
    return railway.changed.retimed_pools
