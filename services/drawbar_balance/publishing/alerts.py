"""Alerts that do not flap: raised at once, and eased or resolved only after things have stayed better for a while."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Literal

import orjson

from drawbar.messages.balance import Alert, AlertRaised, AlertResolved, AlertUpdated, Cause, Pool, Severity
from drawbar.network import UNKNOWN_TRACTION, PoolKey
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar.stored import load, under
from drawbar_balance.pools.shortage import Shortage
from drawbar_balance.state.run import Run

_CUT_OFF_S = 10 * 60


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
    acknowledged: Shortage | None = None
    """The shortage as it was when a dispatcher saw it."""
    risk: float | None = None
    expected_waiting_min: int | None = None
    cut_off: bool = False
    """The ordered light engine is kept from its destination by a closure."""


class Alerts:
    def __init__(self, stored: Stored) -> None:
        self.open = {key: load(OpenAlert, value) for key, value in under("alert/", stored)}
        """By what each is about: a pool, or an order."""
        self._changed: set[str] = set()

    def is_open(self, pool: PoolKey) -> bool:
        return "\n".join(pool) in self.open

    def severity(self, pool: PoolKey) -> Severity | None:
        alert = self.open.get("\n".join(pool))
        return alert.shortage.severity if alert else None

    def review(
        self,
        pool: PoolKey,
        shortage: Shortage | None,
        chance: float,
        region: Region,
        now: int,
        *,
        at_once: bool = False,
    ) -> Alert | None:
        key = "\n".join(pool)
        alert = self.open.get(key)
        if alert is None:
            if shortage is None:
                return None
            return self._raise(key, OpenAlert("", "shortage", *pool, shortage, now, chance=chance), region)
        self._changed.add(key)
        last, alert.raised_at = alert.shortage, min(alert.raised_at, now)
        better = shortage is None or (shortage.severity, last.severity) == ("warning", "critical")
        alert.better_since = (alert.better_since or now) if better else None
        if alert.better_since and now - alert.better_since < region.clear_min * 60 and not at_once:
            if shortage is None or not shortage.probable:
                return None
            # Only the severity waits, or the alert would name other trains than its pool does.
            shortage = replace(shortage, severity="critical", probable=shortage.drawn)
        elif shortage:
            alert.better_since = None
        if shortage is None:
            alert.chance = chance
            return _message(AlertResolved, self.open.pop(key), region, now)
        if _is_same(shortage, last) and set(shortage.failed) <= set(last.failed):
            last.failed = shortage.failed
            return None
        if alert.acknowledged_by and _is_worse(shortage, alert.acknowledged or last):
            alert.acknowledged_by = alert.acknowledged = None
        alert.shortage, alert.chance = shortage, chance
        return _message(AlertUpdated, alert, region, now)

    def explain(self, message: Alert, pool: Pool) -> None:
        """An alert says what its pool says at that moment, so that the two never disagree."""
        message.chance, message.causes = pool.chance, pool.causes
        message.risk, message.expected_waiting_min = pool.risk, pool.expected_waiting_min
        if alert := self.open.get(f"{pool.station}\n{pool.traction}"):
            alert.chance, alert.risk, alert.expected_waiting_min = pool.chance, pool.risk, pool.expected_waiting_min

    def review_orders(self, runs: Iterable[Run], region: Region, now: int) -> list[Alert]:
        late = {f"order\n\n{run.order}": run for run in runs if run.order and (run.silent or _is_cut_off(run))}
        said: list[Alert] = []
        for key in sorted(key for key, alert in self.open.items() if alert.kind == "overdue" and key not in late):
            self._changed.add(key)
            said.append(_message(AlertResolved, self.open.pop(key), region, now))
        for key in sorted(late.keys() - self.open.keys()):
            run, leg = late[key], late[key].legs[0]
            shortage = Shortage("warning", run.locomotives, [run.train], run.planned[-1])
            alert = OpenAlert("", "overdue", leg.destination, leg.gives, shortage, now, run.order)
            alert.cut_off = _is_cut_off(run)
            said.append(self._raise(key, alert, region))
        return said

    def restate(self, region: Region, now: int) -> list[Alert]:
        """The open alerts, but for those that only wait out `clear_min`."""
        alerts = (alert for _, alert in sorted(self.open.items()) if alert.better_since is None)
        return [_message(AlertUpdated, alert, region, now) for alert in alerts]

    def resolve_all(self, region: Region, now: int) -> list[Alert]:
        self._changed.update(self.open)
        return [_message(AlertResolved, self.open.pop(key), region, now) for key in sorted(self.open)]

    def acknowledge(self, id: str, by: str, region: Region, now: int) -> list[Alert]:
        for key, alert in self.open.items():
            if alert.alert == id and alert.acknowledged_by is None:
                alert.acknowledged_by, alert.acknowledged = by, replace(alert.shortage)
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


def _is_same(now: Shortage, last: Shortage) -> bool:
    """Which trains are most at risk changes with each draw, so that is news only when the first no longer is."""
    if (now.severity, now.missing, now.probable) != (last.severity, last.missing, last.probable):
        return False
    return last.trains[0] in now.trains if now.drawn else set(now.trains) == set(last.trains)


def _is_worse(now: Shortage, seen: Shortage) -> bool:
    """What a dispatcher has not seen yet: a graver or larger shortage, another failure, or other trains altogether."""
    graver = (now.severity, seen.severity) == ("critical", "warning") or now.missing > seen.missing
    return graver or not set(now.failed) <= set(seen.failed) or set(now.trains).isdisjoint(seen.trains)


def _is_cut_off(run: Run) -> bool:
    """An order may have been issued to wait for a reopening, so only a wait beyond its own times counts."""
    return run.obstructed and run.legs[0].arrive > run.planned[-1] + _CUT_OFF_S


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
        risk=alert.risk,
        expected_waiting_min=alert.expected_waiting_min,
        probable=shortage.probable and not resolved,
        order=alert.order,
        acknowledged_by=alert.acknowledged_by,
        summary=_summary(alert, region, resolved),
        causes=[Cause("closed", "A section on its way is closed.", shortage.trains[0])]
        * (alert.cut_off and not resolved),
    )


def _summary(alert: OpenAlert, region: Region, resolved: bool) -> str:
    shortage, station = alert.shortage, region.station.get(alert.station)
    place = (station and station.name) or alert.station
    at = f"{region.local(shortage.short_from):%H:%M}"
    trains = ", ".join(shortage.trains[:6]) + (
        f" and {len(shortage.trains) - 6} more" if len(shortage.trains) > 6 else ""
    )
    if alert.kind == "overdue":
        what = "cut off by a closure" if alert.cut_off else "overdue"
        state = f"is no longer {what}" if resolved else f"is {what}; it was to arrive at {at}"
        return f"Light engine {trains} to {place} {state}."
    kind = "" if alert.traction == UNKNOWN_TRACTION else f"{alert.traction} "
    if resolved:
        return f"{place} has enough {kind}locomotives again."
    locomotives = f"{shortage.missing} {kind}locomotive{'s' * (shortage.missing > 1)}"
    trains = f"train{'s' * (len(shortage.trains) > 1)} {trains}"
    if shortage.probable:
        verb = "may" if shortage.severity == "warning" else "is likely to"
        return f"{place} {verb} lack {locomotives} from {at}: {trains} may wait."
    if shortage.severity == "warning":
        return f"{place} needs {locomotives} from the reserve from {at}, for {trains}."
    return f"{place} lacks {locomotives} from {at}: {trains} will wait."
