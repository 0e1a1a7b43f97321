"""The outlook over the planning horizon, as a problem for the solver."""

from functools import cache
from itertools import islice

from drawbar.messages.outlook import Leg, RunOutlook
from drawbar.network import PoolKey
from drawbar.outlook import leaves_at
from drawbar.planning.problem import Depot, LegToHaul, LegUnderWay, Link, Problem, Proposal, Stock
from drawbar.rules import servicing
from drawbar.rules.allocation import Supply, suits
from drawbar.rules.cost import light_cost
from drawbar_dispatch.move import Barred
from drawbar_dispatch.orders.register import OrderRecord
from drawbar_dispatch.projection import ProjectedPools
from drawbar_dispatch.tuning import TUNING


def problem(projected: ProjectedPools, proposed: list[OrderRecord], barred: Barred) -> Problem:
    """The problem of a projection in which issued orders have been made, and proposed ones have not."""
    region, now = projected.region, projected.now
    end = now + region.horizon_h * 3600
    pools = sorted({*projected.in_use(), *(move.target for move in projected.moves)})
    supplies = {pool: list(filter(projected.exists, projected.supplies(pool, projected.reach(pool)))) for pool in pools}
    stock = [one for pool, own in supplies.items() for supply in own if (one := _stock(projected, pool, supply))]
    kinds = sorted({one.kind for one in stock})
    legs = _legs(projected, kinds, end)
    links = _links(projected, legs, pools, barred)
    planned = Problem(now, end, region.costs.train_hour, stock, legs, links, notice_s=region.notice_min * 60)
    planned.holding, planned.punctuality = region.holding, projected.punctuality
    ends = [pool for leg in legs for pool in (leg.origin, leg.destination) if pool]
    ends += [record.move.target for record in proposed]
    planned.depots = [_depot(projected, pool) for pool in sorted({*pools, *ends})]
    for record in proposed:
        move = record.move
        running_s = move.arrive - move.depart + projected.turnaround_s(move.destination)
        link = Link(move.source, move.target, running_s, light_cost(region.costs, move.km))
        planned.proposals += [
            Proposal(record.id, link, supply.series or "", supply.ready, max(move.depart, now))
            for supply in supplies.get(move.source, ())
            if supply.unit in move.units and (supply.series or "") in kinds
        ]
    _allow_for_servicing(projected, planned, pools)
    _carry_spreads_forward(planned)
    if planned.uncertain:
        planned.foresight_s = TUNING.foresight_s
    return planned


def _depot(projected: ProjectedPools, pool: PoolKey) -> Depot:
    turnaround_s = projected.turnaround_s(pool[0])
    servicing_s = servicing.stay_s(projected.region.station[pool[0]], serviced=True) - turnaround_s
    return Depot(pool, turnaround_s, servicing_s, servicing.foresight_s(projected.pools.network, pool))


def _stock(projected: ProjectedPools, pool: PoolKey, supply: Supply) -> Stock | None:
    stock = Stock(pool, supply.series or "", supply.ready, supply.source == "reserve")
    stock.stands = supply.brought_by is None and supply.unit not in projected.named
    unit = projected.pools.units.get(supply.unit or "")
    if unit and unit.absences and not any(one and one.unit == unit.id for one in projected.ledger(pool).given):
        # The plan knows no absences, so a locomotive that no train gets beforehand is counted only afterwards.
        for absence in [one for one in unit.absences if one.overlaps(projected.now, projected.window_end(pool))]:
            if absence.until is None:
                return None
            stock.ready = max(stock.ready, absence.until)
    if unit and supply.source != "servicing":
        stock.service_due = unit.service_due
    if unit and supply.brought_by is not None and (run := projected.pools.runs.get(unit.run or "")) and run.legs:
        leg, dwell_s = run.legs[0], projected.region.station[pool[0]].dwell_min * 60
        stock.haul = LegUnderWay(run.run, (leg.origin, leg.takes), pool, leg.arrive, dwell_s, leg.arrive_spread_s)
    return stock


def _legs(projected: ProjectedPools, kinds: list[str], end: int) -> list[LegToHaul]:
    region = projected.region
    samples = [projected.pools.supply(kind or None) for kind in kinds]

    def to_haul(run: RunOutlook, leg: Leg) -> LegToHaul:
        held_until = projected.held_until(run.run, leg.origin)
        need = projected.pools.need(run, leg, max(leg.depart, projected.now, held_until))
        return LegToHaul(
            run=run.run,
            origin=(leg.origin, leg.takes),
            destination=(leg.destination, leg.gives),
            need=need.time,
            running_s=max(leg.arrive - max(leaves_at(leg), projected.now), 60),
            turnaround_s=projected.turnaround_s(leg.destination),
            dwell_s=projected.pools.network.dwell_s[leg.destination],
            weight=region.costs.weight(run.category),
            count=run.locomotives,
            kinds=tuple(kind for kind, sample in zip(kinds, samples, strict=True) if suits(sample, need)),
            need_spread_s=leg.depart_spread_s,
            arrive_spread_s=leg.arrive_spread_s,
            booked=max(leg.planned, held_until),
            usual=leg.usual or None,
            unready_at=leg.unready_at or None,
            not_before=max(leg.not_before, held_until) or None,
            onward=run.passed > 1 or leg is not run.legs[0],
        )

    return [
        to_haul(run, leg)
        for _, run in sorted(projected.pools.runs.items())
        for leg in run.legs
        if run.locomotives and leg.aboard is None and max(leg.depart, projected.held_until(run.run, leg.origin)) < end
        if leg.origin in region.station and leg.destination in region.station
    ]


def _links(projected: ProjectedPools, legs: list[LegToHaul], pools: list[PoolKey], barred: Barred) -> list[Link]:
    """Links lead from the nearest donors, and from the nearest of the others that have a locomotive to spare."""
    costs, in_use, nearest = projected.region.costs, set(pools), TUNING.nearest_donors

    @cache
    def has_spare(pool: PoolKey) -> bool:
        return any(supply.source != "reserve" for supply in projected.ledger(pool, projected.reach(pool)).spare)

    links = []
    for pool in sorted({leg.origin for leg in legs}):
        donors = [(donor, pool[1]) for donor in projected.routes.nearest(pool) if ("send", donor, *pool) not in barred]
        donors = [donor for donor in donors if donor in in_use]
        for donor in [*donors[:nearest], *islice(filter(has_spare, donors[nearest:]), nearest)]:
            if (route := projected.routes.usual(donor[0], pool, projected.now)) is None:
                continue
            ready_s = int(route.running_s) + projected.turnaround_s(pool[0])
            links.append(Link(donor, pool, ready_s, light_cost(costs, route.km)))
    return links


def _allow_for_servicing(projected: ProjectedPools, planned: Problem, pools: list[PoolKey]) -> None:
    """The ledger knows which locomotive takes a pool's next trains. Later legs share the remaining visits evenly."""
    region, units = projected.region, projected.pools.units
    due = {id: unit.service_due for id, unit in units.items() if unit.service_due and unit.service_due < planned.end}
    if not due:
        return
    unknown = {(leg.run, leg.origin): leg for leg in planned.trips}
    for pool in pools:
        ledger = projected.ledger(pool)
        for need, supply in zip(ledger.needs, ledger.given, strict=True):
            if supply and supply.unit in units and (leg := unknown.pop((need.run, pool), None)):
                assert leg.destination and supply.unit
                if supply.source != "servicing":
                    leg.turnaround_s = projected.stay_s(supply.unit, leg.destination, leg.need + leg.running_s)
                if supply.source == "servicing" or leg.turnaround_s > projected.turnaround_s(leg.destination[0]):
                    due.pop(supply.unit, None)
    for leg in unknown.values():
        assert leg.destination
        visits = min(len(due) / len(unknown), 1)
        leg.turnaround_s += int(region.station[leg.destination[0]].servicing_min * visits) * 60


def _carry_spreads_forward(planned: Problem) -> None:
    """A distant train's forecast was made when less was known of the errors. It is no surer than a near one's."""
    known: dict[tuple[object, ...], tuple[int, int]] = {}
    onward = {index + 1 for index in range(len(planned.trips)) if planned.following(index)}
    for index, leg in sorted(enumerate(planned.trips), key=lambda item: item[1].need):
        key = leg.origin, leg.destination, index in onward
        known[key] = max(known.get(key, (0, 0)), (leg.arrive_spread_s, leg.need_spread_s))
        leg.arrive_spread_s, leg.need_spread_s = known[key]
