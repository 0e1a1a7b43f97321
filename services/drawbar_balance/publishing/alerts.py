"""Alerts that do not flap: raised at once, and eased or resolved only after things have stayed better for a while."""

from dataclasses import dataclass
from hashlib import blake2b
from typing import Literal

import orjson

from drawbar.messages.balance import Alert, AlertRaised, AlertResolved, AlertUpdated
from drawbar.network import UNKNOWN_TRACTION, PoolKey
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar.stored import load, under
from drawbar_balance.pools.shortage import Shortage
from drawbar_balance.state.run import Run


@dataclass(slots=True)
class OpenAlert:
    alert: str
    kind: Literal["shortage", "overdue"]
    station: str
    traction: str
    shortage: Shortage
    raised_at: int
    order: str | None = None
    better_since: int | None = None
    acknowledged_by: str | None = None
    chance: float | None = None


class Alerts:
    def __init__(self, stored: Stored) -> None:
        self.open = {key: load(OpenAlert, value) for key, value in under("alert/", stored)}
        """By what each is about: a pool, or an order."""
        self._changed: set[str] = set()

    def is_open(self, pool: PoolKey) -> bool:
        return "\n".join(pool) in self.open

    def review(self, pool: PoolKey, shortage: Shortage | None, chance: float, region: Region, now: int) -> Alert | None:
        key = "\n".join(pool)
        alert = self.open.get(key)
        if alert is None:
            if shortage is None:
                return None
            return self._raise(key, OpenAlert("", "shortage", *pool, shortage, now, chance=chance), region)
        self._changed.add(key)
        last = alert.shortage
        if shortage is None or (shortage.severity, last.severity) == ("warning", "critical"):
            alert.better_since = alert.better_since or now
            if now - alert.better_since < region.clear_min * 60:
                return None
        if shortage is None:
            alert.chance = chance
            return _message(AlertResolved, self.open.pop(key), region, now)
        alert.better_since = None
        if (shortage.severity, shortage.missing, set(shortage.trains)) == (
            last.severity,
            last.missing,
            set(last.trains),
        ):
            return None
        if (shortage.severity, last.severity) == ("critical", "warning"):
            alert.acknowledged_by = None
        alert.shortage, alert.chance = shortage, chance
        return _message(AlertUpdated, alert, region, now)

    def review_orders(self, overdue: list[Run], region: Region, now: int) -> list[Alert]:
        late = {f"order\n\n{run.order}": run for run in overdue}
        said: list[Alert] = []
        for key in sorted(key for key, alert in self.open.items() if alert.kind == "overdue" and key not in late):
            self._changed.add(key)
            said.append(_message(AlertResolved, self.open.pop(key), region, now))
        for key in sorted(late.keys() - self.open.keys()):
            run, leg = late[key], late[key].legs[0]
            shortage = Shortage("warning", run.locomotives, [run.train], run.planned[-1])
            alert = OpenAlert("", "overdue", leg.destination, leg.gives, shortage, now, run.order)
            said.append(self._raise(key, alert, region))
        return said

    def resolve_all(self, region: Region, now: int) -> list[Alert]:
        self._changed.update(self.open)
        return [_message(AlertResolved, self.open.pop(key), region, now) for key in sorted(self.open)]

    def acknowledge(self, id: str, by: str, region: Region, now: int) -> list[Alert]:
        for key, alert in self.open.items():
            if alert.alert == id and alert.acknowledged_by is None:
                alert.acknowledged_by = by
                self._changed.add(key)
                return [_message(AlertUpdated, alert, region, now)]
        return []

    def changes(self) -> Changes:
        changed, self._changed = self._changed, set()
        return {f"alert/{key}": orjson.dumps(self.open[key]) if key in self.open else None for key in changed}

    def _raise(self, key: str, alert: OpenAlert, region: Region) -> Alert:
        alert.alert = "A-" + blake2b(f"{region.id}\n{key}\n{alert.raised_at}".encode(), digest_size=6).hexdigest()
        self.open[key] = alert
        self._changed.add(key)
        return _message(AlertRaised, alert, region, alert.raised_at)


def _message(
    model: type[AlertRaised | AlertUpdated | AlertResolved], alert: OpenAlert, region: Region, now: int
) -> Alert:
    shortage, resolved = alert.shortage, model is AlertResolved
    return model(
        time=region.local(now),
        alert=alert.alert,
        kind=alert.kind,
        station=alert.station,
        traction=alert.traction,
        severity=shortage.severity,
        missing=0 if resolved else shortage.missing,
        trains=[] if resolved else shortage.trains,
        raised_at=region.local(alert.raised_at),
        short_from=None if resolved else region.local(shortage.short_from),
        chance=alert.chance,
        order=alert.order,
        acknowledged_by=alert.acknowledged_by,
        summary=_summary(alert, region, resolved),
    )


def _summary(alert: OpenAlert, region: Region, resolved: bool) -> str:
    shortage, station = alert.shortage, region.station.get(alert.station)
    place = (station and station.name) or alert.station
    at = f"{region.local(shortage.short_from):%H:%M}"
    trains = ", ".join(shortage.trains[:6]) + (
        f" and {len(shortage.trains) - 6} more" if len(shortage.trains) > 6 else ""
    )
    if alert.kind == "overdue":
        state = "is no longer overdue" if resolved else f"is overdue; it was to arrive at {at}"
        return f"Light engine {trains} to {place} {state}."
    kind = "" if alert.traction == UNKNOWN_TRACTION else f"{alert.traction} "
    if resolved:
        return f"{place} has enough {kind}locomotives again."
    locomotives = f"{shortage.missing} {kind}locomotive{'s' * (shortage.missing > 1)}"
    trains = f"train{'s' * (len(shortage.trains) > 1)} {trains}"
    if shortage.severity == "warning":
        return f"{place} needs {locomotives} from the reserve from {at}, for {trains}."
    return f"{place} lacks {locomotives} from {at}: {trains} will wait."
