"""Locomotives are put to trains and come off them. None is ever in two places."""

from collections.abc import Sequence

from drawbar.ledger import Need, draw_up, suits, taken_by
from drawbar.network import PoolKey
from drawbar.region import Status
from drawbar_balance.region_state import RegionState
from drawbar_balance.reports import arrivals, conservation
from drawbar_balance.reports.urgency import ROUTINE, UNFORESEEN, Urgency
from drawbar_balance.state.run import Run
from drawbar_balance.state.traffic import UNNAMED, Counted, LocomotiveRecord


def take(state: RegionState, run: Run, time: int, names: Sequence[str], *, from_pool: bool = True) -> Urgency:
    """The run's first leg gets its locomotives: the named ones, else those that the ledger promised it."""
    leg, urgency = run.legs[0], ROUTINE
    if leg.aboard is None:
        pool = leg.origin, leg.takes
        named = [known_as(state, name, pool, time) if from_pool else None for name in dict.fromkeys(names)]
        units = [unit for unit in named if unit and unit.station == leg.origin and unit.seen <= time]
        count = len(named) or run.locomotives
        # A locomotive that is known by name to be elsewhere needs no other to explain it.
        unexplained = count - sum(unit is not None and not unit.guessed and unit not in units for unit in named)
        if from_pool and len(units) < count:
            units += promised(state, run, time, count - len(units), units)
        while from_pool and len(units) < unexplained and (unit := _found(state, run, time, units)):
            units.append(unit)
            urgency = UNFORESEEN
        while len(units) < count:
            units.append(unnamed(state, run, time if from_pool else None))
        leg.aboard = []
        urgency = max([urgency, *(board(state, unit, run) for unit in units)])
    return max(urgency, identify(state, run, time, names))


def known_as(state: RegionState, name: str, pool: PoolKey, time: int) -> LocomotiveRecord | None:
    """The locomotive that a report has found at a pool. A train that was bound there with it has arrived.

    A name that is new is that of a locomotive which was on record without one, where there is such.
    """
    traffic = state.traffic
    unit = traffic.locomotives.get(name) or _nameless(state, pool, time)
    run = traffic.runs.get(unit.run or "") if unit else None
    if unit and run and run.under_way and run.legs[0].destination == pool[0] and unit.seen < time:
        certain = not unit.guessed and run.legs[0].origin != pool[0]
        if certain or conservation.may_have_arrived(run, run.ends[0], time):
            conservation.infer(state, run, run.ends[0], time, certain=certain)
    if unit and unit.id != name:
        nameless, unit = unit, LocomotiveRecord(name, unit.series, unit.traction)
        arrivals.replace(state, nameless, unit)
    return unit


def _nameless(state: RegionState, pool: PoolKey, time: int) -> LocomotiveRecord | None:
    def place(unit: LocomotiveRecord) -> int:
        run = state.traffic.runs.get(unit.run or "")
        if run and run.legs[0].destination == pool[0] and conservation.may_have_arrived(run, run.ends[0], time):
            return 1
        lost = state.tallies.facts.named_at and (run.silent if run else unit.station)
        return 0 if unit.station == pool[0] else 2 if lost else 3

    units = [unit for id, unit in state.traffic.locomotives.items() if id[0] == UNNAMED and unit.traction == pool[1]]
    best = min(units, key=lambda unit: (place(unit), unit.id), default=None)
    return best if best and place(best) < 3 else None


def _found(state: RegionState, run: Run, time: int, taken: Sequence[LocomotiveRecord]) -> LocomotiveRecord | None:
    """A locomotive for a train that has left a pool with none on record."""
    pool = run.legs[0].origin, run.legs[0].takes
    standing = sorted(state.traffic.pools.standing[pool].values(), key=lambda unit: (unit.ready, unit.id))
    # One that was to be back from repair by now has lost the report that it is.
    repaired = [unit for unit in standing if unit.seen < unit.ready <= time and unit not in taken and not unit.absences]
    others = (unit for unit in conservation.movable(state, pool) if unit not in taken)
    return next(others, None) or next(iter(repaired), None) or conservation.explain(state, pool, time, besides=run)


def promised(
    state: RegionState, run: Run, time: int, count: int, besides: Sequence[LocomotiveRecord] = ()
) -> list[LocomotiveRecord]:
    """Up to `count` of the locomotives that stand at the first leg's origin, as the ledger would give them out."""
    pools, leg, now = state.traffic.pools, run.legs[0], state.times.now
    pool, chosen = (leg.origin, leg.takes), list(besides)
    put_to = [unit for _, unit in sorted(pools.standing[pool].items()) if unit.put_to == run.train]
    chosen += [unit for unit in put_to if unit not in besides and unit.status != "out"][:count]
    start, end = pools.window(pool, now)
    needs, supplies = pools.entries(pool, now, end)
    for _ in range(count + len(besides) - len(chosen)):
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


def stand_in(state: RegionState, run: Run, gone: LocomotiveRecord) -> None:
    """An ordered locomotive cannot go. Another that is as strong, and ready in time, takes its place."""
    leg, pools = run.legs[0], state.traffic.pools
    need = Need(max(leg.depart, state.times.now), run.train, arrive=leg.arrive)
    need.mass_t = pools.max_mass_t(gone.series) if gone.series in state.network.max_mass_t else 0
    for unit in pick(state, leg.origin, leg.takes, [gone.id], len(pools.units), ("free", "servicing")):
        if unit is not gone and unit.ready <= need.time and suits(pools.supply(unit.series, unit=unit.id), need):
            board(state, unit, run)
            break
    run.locomotives = len(leg.aboard or ())
    state.traffic.put_run(run)
    state.order_reached(run.order or "", "counted")
    if not run.locomotives:
        state.tallies.note_order(run.order or "", state.times.now).impossible = True
        arrivals.close(state, run, cancelled=state.times.now)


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
    unit.put_to = None
    state.traffic.put_unit(unit)
    return ROUTINE if foreseen else UNFORESEEN


def unnamed(state: RegionState, run: Run, left_at: int | None = None) -> LocomotiveRecord:
    """A locomotive for a train that has none on record. With `left_at`, it has left an empty pool in the log's time."""
    leg = run.legs[0]
    unit = LocomotiveRecord(f"{UNNAMED}{state.tallies.next_unnamed()}", leg.series, leg.takes, provisional=True)
    if left_at is not None:
        count_in(state, unit, Counted((leg.origin, leg.takes), run.train, left_at))
    return unit


def count_in(state: RegionState, unit: LocomotiveRecord, counted: Counted) -> None:
    unit.counted = counted
    state.tallies.count(counted.pool, counted.time, empty=1)


def _relieve(state: RegionState, guess: LocomotiveRecord, real: LocomotiveRecord | None, origin: str) -> None:
    other_run = state.traffic.runs.get(real.run or "") if real else None
    if guess.counted and not (real and real.guessed and other_run):
        arrivals.strike_off(state, guess)  # The report explains it.
    elif real and real.guessed and other_run:  # Two guesses were wrong, and cancel out.
        board(state, guess, other_run)
    elif real and real.guessed and real.station:
        guess.station, guess.run, guess.provisional = real.station, None, False
        guess.status, guess.ready = real.status, real.ready
        state.traffic.put_unit(guess)
    elif real is None and guess.id.startswith(UNNAMED):
        arrivals.strike_off(state, guess)  # The locomotive turns out to have a name.
    else:
        _send_back(state, guess, origin)


def _send_back(state: RegionState, unit: LocomotiveRecord, origin: str) -> None:
    if unit.provisional:
        arrivals.strike_off(state, unit)
    else:
        unit.station, unit.run = origin, None
        state.traffic.put_unit(unit)
