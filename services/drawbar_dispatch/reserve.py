"""Drawing on a pool's reserve and refilling it. Both policies do it alike."""

from collections import Counter

from drawbar.ledger import Supply
from drawbar.messages.orders import OrderKind
from drawbar.network import PoolKey
from drawbar_dispatch.donors import Barred
from drawbar_dispatch.moves import Advice, Move
from drawbar_dispatch.prospect import Prospect


def draws(prospect: Prospect) -> list[Advice]:
    """One for each train that the ledger serves from the reserve, once it is due."""
    advice = []
    for pool in prospect.in_use():
        if not _in_reserve(prospect, pool):
            continue
        ledger = prospect.ledger(pool)
        free_to_draw = {supply.unit for supply in prospect.standing(pool) if supply.source == "reserve"}
        for need, supply in zip(ledger.needs, ledger.given, strict=True):
            if supply and supply.unit in free_to_draw and prospect.is_due(need.time):
                move = _in_place("draw_reserve", pool, supply, max(need.time, supply.ready))
                prospect.make(move)
                relief = prospect.help_from(move)
                move.runs, move.saved_s = list(dict.fromkeys([need.run, *relief.runs])), relief.seconds
                advice.append(Advice(move))
    return advice


def refills(prospect: Prospect, barred: Barred, to_send: Counter[PoolKey] | None = None) -> list[Advice]:
    """A pool in surplus puts back what its reserve lacks, the strongest first: a reserve should suit any train."""
    advice = []
    for pool in prospect.in_use():
        if not _norm(prospect, pool) or pool in prospect.closed or ("to_reserve", pool[0], *pool) in barred:
            continue
        ready = [one for one in prospect.standing(pool) if one.source != "reserve" and one.ready <= prospect.now]
        for supply in sorted(ready, key=lambda one: (-one.max_mass_t, -one.ready)):
            left_over = prospect.ledger(pool).surplus > (to_send[pool] if to_send else 0)
            if left_over and _wants_refill(prospect, pool) and prospect.can_spare(pool, supply):
                advice.append(Advice(_in_place("to_reserve", pool, supply, prospect.now)))
                prospect.make(advice[-1].move)
    return advice


def still_wanted(prospect: Prospect, move: Move) -> bool:
    """Of a reserve move that has not been made in the prospect."""
    pool = move.source
    before = prospect.ledger(pool)
    if move.kind == "to_reserve" and not _wants_refill(prospect, pool, len(move.units)):
        return False
    prospect.make(move)
    drawn = len(before.from_reserve) - len(prospect.ledger(pool).from_reserve)
    prospect.undo(move)
    return drawn > 0 if move.kind == "draw_reserve" else drawn == 0


def _wants_refill(prospect: Prospect, pool: PoolKey, count: int = 1) -> bool:
    reserve = sum(supply.source == "reserve" for supply in prospect.supplies(pool))
    return reserve + count <= _norm(prospect, pool) and prospect.ledger(pool).state == "surplus"


def _norm(prospect: Prospect, pool: PoolKey) -> int:
    return prospect.region.station[pool[0]].reserve.get(pool[1], 0)


def _in_reserve(prospect: Prospect, pool: PoolKey) -> bool:
    return any(unit.status == "reserve" for unit in prospect.pools.standing[pool].values())


def _in_place(kind: OrderKind, pool: PoolKey, supply: Supply, time: int) -> Move:
    assert supply.unit is not None
    return Move(kind, pool[0], *pool, [supply.unit], [supply.series], time, time)
