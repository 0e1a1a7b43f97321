"""Issued orders follow what the ledger says of them, also when it corrects the past."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from drawbar.messages.orders import Withdrawal
from drawbar.messages.outlook import OrderProgress, OutlookUpdated, RunOutlook, Unit
from drawbar.outlook import Pools
from drawbar.region import Region
from drawbar_dispatch import wording
from drawbar_dispatch.move import Move, place_ahead
from drawbar_dispatch.orders.register import OrderRecord, OrderRegister, Said
from drawbar_dispatch.orders.states import IN_FORCE
from drawbar_dispatch.tuning import TUNING


@dataclass(slots=True)
class Progress:
    """What the parts of an outlook that is not yet complete have said of orders."""

    steps: dict[str, OrderProgress] = field(default_factory=dict)
    impossible: list[str] = field(default_factory=list)
    arrivals: dict[str, int] = field(default_factory=dict)
    corrected: bool = False

    def note(self, part: OutlookUpdated) -> None:
        self.steps |= part.orders
        self.impossible += part.orders_impossible
        self.corrected |= part.corrected
        for run in part.runs:
            if run.order and not run.legs and len(run.expected) - 2 in run.reported:
                self.arrivals[run.order] = run.expected[-2]


def follow(register: OrderRegister, progress: Progress, pools: Pools[RunOutlook, Unit], now: int) -> Said:
    """Orders end before others are amended or come back, so that no locomotive is ever in two."""
    region = pools.network.region
    light = {run.order: run for run in pools.runs.values() if run.order and run.legs}
    said = _void_proposals(register, region, now)
    facts = progress.steps | dict(_implied(register, progress, light, pools, now))
    for order, step in sorted(facts.items(), key=lambda fact: fact[1] in ("counted", "departed")):
        if not (record := register.find(order)):
            continue
        if step == "lapsed":
            why: Withdrawal = "not_possible" if order in progress.impossible else "lapsed"
            note = wording.NONE_LEFT if order in progress.impossible else wording.WITHDRAWN[why]
            said += register.take(record, step, region, now, why, note=note)
            continue
        record.arrived_at = progress.arrivals.get(order, record.arrived_at) if step == "arrived" else None
        if record.stage not in IN_FORCE and order in light:
            _take_over_locomotives(record, light[order], pools)
        said += register.take(record, step, region, now)
    claims = {(record.id, unit) for record in register.at(*IN_FORCE) for unit in record.move.named}
    claims |= {(order, unit) for order, run in light.items() for unit in run.legs[0].aboard or ()}
    named = Counter(unit for _, unit in claims)
    for record in register.at("counted", "departed"):
        move, run = record.move, light.get(record.id)
        in_two = any(named[unit] > 1 for unit in move.named)
        if run and (in_two or (record.stage == "counted" and not _taken_by_a_train(move, run, pools))):
            before = move.named, len(move.units)
            if _take_over_locomotives(record, run, pools):
                register.amend(record)
                said += register.take(record, "amend", region, now) if before != (move.named, len(move.units)) else []
    return said + _void_orders(register, region, now) if progress.corrected else said


def _void_proposals(register: OrderRegister, region: Region, now: int) -> Said:
    """Once the clock has gone back, a proposal from its wrong time is no advice."""
    ahead = [record for record in register.at("proposed") if record.since > now + TUNING.review_s]
    note = wording.WRONG_CLOCK
    return [said for one in ahead for said in register.take(one, "withdraw", region, now, "not_needed", note=note)]


def _void_orders(register: OrderRegister, region: Region, now: int) -> Said:
    """An order is a fact and stays, unless it would keep its locomotive or its train beyond the planning horizon."""
    said: Said = []
    for record in register.at("issued", "counted"):
        if (record.issued_at or record.since) > now + region.horizon_h * 3600 and record.move.kind in ("send", "hold"):
            said += register.take(record, "cancel", region, now, "not_possible", note=wording.WRONG_CLOCK)
    return said


def _implied(
    register: OrderRegister,
    progress: Progress,
    light: dict[str, RunOutlook],
    pools: Pools[RunOutlook, Unit],
    now: int,
) -> Iterator[tuple[str, OrderProgress]]:
    """The facts that the outlook shows without saying them."""
    long_ago = now - TUNING.remembered_s
    for record in register.at(*IN_FORCE, "completed", "lapsed") if progress.corrected else register.at(*IN_FORCE):
        move, said = record.move, progress.steps.get(record.id)
        if move.held and said != "lapsed":
            run = pools.runs.get(move.held)
            if now >= move.depart or run is None or place_ahead(run, move.origin) is None:
                yield record.id, "arrived"
            elif record.stage == "completed":
                yield record.id, "counted"
        elif said is None and record.id in light and progress.corrected:
            yield record.id, "departed" if light[record.id].passed > 1 else "counted"
        elif said is None and record.id not in light and record.stage in IN_FORCE and move.arrive < long_ago:
            yield record.id, "lapsed"


def _taken_by_a_train(move: Move, run: RunOutlook, pools: Pools[RunOutlook, Unit]) -> bool:
    """Where a train has left with the order's locomotive, the station chooses a stand-in and the order stays."""
    lost = [pools.units.get(id) for id in move.named if id not in (run.legs[0].aboard or ())]
    return bool(lost) and all(unit and unit.station != move.origin and unit.status != "out" for unit in lost)


def _take_over_locomotives(record: OrderRecord, run: RunOutlook, pools: Pools[RunOutlook, Unit]) -> bool:
    """The order gets the locomotives that the ledger has put to its light engine. Says whether they are others."""
    move, aboard = record.move, run.legs[0].aboard
    if not aboard or set(aboard) == set(move.units):
        return False
    record.cost = round(record.cost / len(move.units) * len(aboard), 2)
    move.units, move.series = list(aboard), [pools.units[id].series for id in aboard]
    return True
