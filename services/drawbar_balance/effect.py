"""The waits of the next day under two timetables, by each pool's ledger as it stands."""

from drawbar.effects import Effect, Figure, TimetableTrial
from drawbar.ledger import draw_up
from drawbar.messages.events import ClockTick
from drawbar.network import PoolKey
from drawbar.opening import identified, timetable_change
from drawbar.shortages import PastShortage, TrainWait, shortages
from drawbar_balance.service import BalanceHandler

_DAY_H = 24


def effect(trial: TimetableTrial, balance: BalanceHandler) -> Effect:
    region, started = trial.region, balance.now()
    now, hours = max(started or trial.now, trial.now), min(_DAY_H, region.horizon_h)
    balance.trusted_until = region.seconds(now)
    balance.handle(identified(ClockTick(time=now), region.id))
    before = _shortages(balance, hours)
    for message in timetable_change(region.id, now, trial.after):
        balance.handle(message)
    after = _shortages(balance, hours)

    was, would = ({train for shortage in side for train in shortage.trains} for side in (before, after))
    figures = [
        Figure(name="shortages", before=len(before), after=len(after)),
        Figure(name="waiting_trains", before=len(was), after=len(would)),
        Figure(name="waiting_train_hours", before=_hours(before), after=_hours(after)),
    ]
    for pool in sorted({shortage.pool for shortage in before + after}):
        old, new = _hours(before, pool), _hours(after, pool)
        if old != new:
            figures.append(Figure(name="waiting_train_hours", before=old, after=new, station=pool[0], traction=pool[1]))
    notes = [f"For the {hours} hours from {now:%Y-%m-%d %H:%M}, if no new order is given and no wait spreads."]
    if started is None:
        notes.append("No report has come yet, so the locomotives are taken to stand as listed.")
    if region.local(region.seconds(now) + hours * 3600).date() < trial.day:
        notes.append("The change begins after that.")
    return Effect(figures=figures, worse=sorted(would - was), better=sorted(was - would), notes=notes)


def _shortages(balance: BalanceHandler, hours: int) -> list[PastShortage]:
    moment = balance.now()
    assert moment
    balance.as_of(moment)
    assert balance.state
    pools, now = balance.state.traffic.pools, balance.state.times.now
    until, waits = now + hours * 3600, {}
    for pool in pools.in_use():
        for need, end in sorted(draw_up(*pools.entries(pool, now, until), now, until).waiting, key=lambda one: one[1]):
            # A train with two locomotives has two needs, and waits for the later.
            waits[pool, need.run] = TrainWait(pool, need.train, need.time, end)
    return shortages(waits.values(), 60 * balance.state.region.clear_min)


def _hours(found: list[PastShortage], pool: PoolKey | None = None) -> float:
    return round(sum(shortage.waiting_s for shortage in found if pool in (None, shortage.pool)) / 3600, 1)
