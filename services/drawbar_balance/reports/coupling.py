"""Locomotives are put to trains and come off them. None is ever in two places."""

from collections.abc import Sequence

from drawbar.ledger import draw_up, taken_by
from drawbar.region import Status
from drawbar.rules import servicing
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency
from drawbar_balance.state.run import Run
from drawbar_balance.state.traffic import UNNAMED, LocomotiveRecord


def take(state: RegionState, run: Run, time: int, names: Sequence[str], *, from_pool: bool = True) -> Urgency:
    """The run's first leg gets its locomotives: the named ones, else those that the ledger promised it."""
    leg, urgency = run.legs[0], ROUTINE
    if leg.aboard is None:
        named = [state.traffic.locomotives.get(name) for name in dict.fromkeys(names)]
        units = [unit for unit in named if unit and unit.station == leg.origin and unit.seen <= time]
        lacking = (len(named) or run.locomotives) - len(units)
        units += promised(state, run, time, lacking, units) if from_pool and lacking else []
        units += [unnamed(state, run) for _ in range((len(named) or run.locomotives) - len(units))]
        leg.aboard = []
        urgency = max([board(state, unit, run) for unit in units], default=ROUTINE)
    return max(urgency, identify(state, run, time, names))


def promised(
    state: RegionState, run: Run, time: int, count: int, besides: Sequence[LocomotiveRecord] = ()
) -> list[LocomotiveRecord]:
    """Up to `count` of the locomotives that stand at the first leg's origin, as the ledger would give them out."""
    pools, leg, now = state.traffic.pools, run.legs[0], state.times.now
    pool, chosen = (leg.origin, leg.takes), list(besides)
    start, end = pools.window(pool, now)
    needs, supplies = pools.entries(pool, now, end)
    for _ in range(count):
        taken = {unit.id for unit in chosen}
        ledger = draw_up(needs, [supply for supply in supplies if supply.unit not in taken], start, end)
        if supply := taken_by(pools.need(run, leg, time), ledger):
            chosen.append(pools.units[supply.unit or ""])
        else:  # A locomotive that was not to be ready for hours is still likelier than one that is not on record.
            rest = [unit for unit in pools.standing[pool].values() if unit.status != "out" and unit.id not in taken]
            chosen += sorted(rest, key=lambda unit: (unit.ready, unit.id))[:1]
    return chosen[len(besides) :]


def pick(
    state: RegionState, station: str, traction: str, names: Sequence[str], count: int, statuses: Sequence[Status]
) -> list[LocomotiveRecord]:
    """The locomotives for an order: its own where they are still there, else the likest of the pool."""
    pools, now = state.traffic.pools, state.times.now
    standing = [unit for unit in pools.standing[station, traction].values() if unit.status in statuses]
    series = {pools.units[name].series for name in names if name in pools.units}
    standing.sort(key=lambda unit: (unit.id not in names, max(unit.ready, now), unit.series not in series, unit.id))
    return standing[:count]


def set_aside(state: RegionState, run: Run, names: Sequence[str]) -> None:
    """An issued order's light engine has its locomotives from now on, though it has not left."""
    leg = run.legs[0]
    units, leg.aboard = pick(state, leg.origin, leg.takes, names, run.locomotives, ("free", "servicing")), []
    for unit in units:
        board(state, unit, run)
    run.locomotives = len(units)


def identify(state: RegionState, run: Run, time: int, names: Sequence[str]) -> Urgency:
    """A report names the train's locomotives. Any that the ledger had wrongly put with it change places."""
    leg, traffic, urgency = run.legs[0], state.traffic, ROUTINE
    if not names or leg.aboard is None:
        return urgency
    wrong = [traffic.locomotives[id] for id in leg.aboard if id not in names]
    for name in dict.fromkeys(names):
        unit = traffic.locomotives.get(name)
        if unit and unit.seen > time and unit.run != run.run:
            del wrong[-1:]  # The locomotive has been seen elsewhere since, so the guess stays.
            continue
        if unit is None or unit.run != run.run:
            if wrong:
                leg.aboard.remove(wrong[-1].id)
                _relieve(state, wrong.pop(), unit, leg.origin)
            unit = unit or LocomotiveRecord(name, leg.series, leg.takes, ready=time)
            leave_train(state, unit)
            urgency = max(urgency, board(state, unit, run))
        unit.seen, unit.guessed = time, False
        traffic.put_unit(unit)
    for unit in wrong:
        leg.aboard.remove(unit.id)
        _send_back(state, unit, leg.origin)
    return urgency


def give(state: RegionState, run: Run, station: str, time: int) -> list[LocomotiveRecord]:
    """The first leg's locomotives come off at a station."""
    leg, pools, region = run.legs[0], state.traffic.pools, state.region
    given = [pools.units[id] for id in leg.aboard or ()]
    for unit in given:
        unit.traction = pools.traction_after(unit, leg)
        unit.station, unit.run, unit.provisional = station, None, False
        due = None if unit.status == "out" else unit.service_due
        serviced = servicing.is_serviced(state.network, (station, unit.traction), due, time)
        unit.ready = time + servicing.stay_s(region.station[station], serviced=serviced)
        if serviced:
            unit.status, unit.service_due = "servicing", servicing.next_due(region, unit.ready)
        state.traffic.put_unit(unit)
    leg.aboard = None
    return given


def put_back(state: RegionState, run: Run) -> None:
    """The train never left with the locomotives that it had been given."""
    leg = run.legs[0]
    for id in leg.aboard or ():
        _send_back(state, state.traffic.locomotives[id], leg.origin)
    leg.aboard = None


def leave_train(state: RegionState, unit: LocomotiveRecord) -> Run | None:
    run = state.traffic.runs.get(unit.run or "")
    unit.run = None
    if run and run.legs[0].aboard:
        run.legs[0].aboard.remove(unit.id)
        state.traffic.put_run(run)
    return run


def board(state: RegionState, unit: LocomotiveRecord, run: Run) -> Urgency:
    leg = run.legs[0]
    assert leg.aboard is not None
    leg.aboard.append(unit.id)
    foreseen = unit.status not in ("reserve", "out") and unit.station in (None, leg.origin)
    unit.station, unit.run, unit.status, unit.guessed = None, run.run, "free", True
    state.traffic.put_unit(unit)
    return ROUTINE if foreseen else UNFORESEEN


def unnamed(state: RegionState, run: Run) -> LocomotiveRecord:
    """A locomotive for a train that has none on record."""
    leg = run.legs[0]
    return LocomotiveRecord(f"{UNNAMED}{state.tallies.next_unnamed()}", leg.series, leg.takes, provisional=True)


def _relieve(state: RegionState, guess: LocomotiveRecord, real: LocomotiveRecord | None, origin: str) -> None:
    other_run = state.traffic.runs.get(real.run or "") if real else None
    if real and real.guessed and other_run:  # Two guesses were wrong, and cancel out.
        board(state, guess, other_run)
    elif real and real.guessed and real.station:
        guess.station, guess.run, guess.provisional = real.station, None, False
        guess.status, guess.ready = real.status, real.ready
        state.traffic.put_unit(guess)
    elif real is None and guess.id.startswith(UNNAMED):
        state.traffic.remove_unit(guess)  # A counted locomotive turns out to have a name.
    else:
        _send_back(state, guess, origin)


def _send_back(state: RegionState, unit: LocomotiveRecord, origin: str) -> None:
    if unit.provisional:
        state.traffic.remove_unit(unit)
    else:
        unit.station, unit.run = origin, None
        state.traffic.put_unit(unit)
