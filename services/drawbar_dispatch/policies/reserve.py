"""Drawing on a pool's reserve and refilling it. Both policies do it alike."""

from collections import Counter

from drawbar.ledger import Supply
from drawbar.messages.orders import OrderKind
from drawbar.network import PoolKey
from drawbar_dispatch.move import Barred, Move
from drawbar_dispatch.projection import ProjectedPools, savings
from drawbar_dispatch.tuning import TUNING


def draws(projected: ProjectedPools) -> list[Move]:
    """The draws for each train that the ledger serves from the reserve, once it is due and if they save anything."""
    moves = []
    for pool in projected.in_use():
        if not any(unit.status == "reserve" for unit in projected.pools.standing[pool].values()):
            continue
        ledger, for_run = projected.ledger(pool), dict[str, list[Move]]()
        free_to_draw = {supply.unit for supply in projected.standing(pool) if supply.source == "reserve"}
        for need, supply in zip(ledger.needs, ledger.given, strict=True):
            if supply and supply.unit in free_to_draw and projected.is_due(need.time):
                move = _in_place("draw_reserve", pool, supply, max(need.time, supply.ready))
                for_run.setdefault(need.run, []).append(move)
        for run, own in for_run.items():
            move = own[0]
            move.units, move.series = [one.units[0] for one in own], [one.series[0] for one in own]
            saved = _saved_by(projected, move)
            move.runs, move.saved_s = list(dict.fromkeys([run, *saved])), sum(saved.values())
            if move.saved_s >= TUNING.least_order_s:
                projected.make(move)
                moves.append(move)
    return moves


def refills(projected: ProjectedPools, barred: Barred, to_send: Counter[PoolKey] | None = None) -> list[Move]:
    """A pool in surplus puts back what its reserve lacks, the strongest first: a reserve should suit any train."""
    moves = []
    for pool in projected.in_use():
        if not _norm(projected, pool) or pool in projected.closed or ("to_reserve", pool[0], *pool) in barred:
            continue
        ready = [one for one in projected.standing(pool) if one.source != "reserve" and one.ready <= projected.now]
        for supply in sorted(ready, key=lambda one: (-one.max_mass_t, -one.ready)):
            left_over = projected.ledger(pool).surplus > (to_send[pool] if to_send else 0)
            if left_over and _wants_refill(projected, pool) and projected.can_spare(pool, supply):
                moves.append(_in_place("to_reserve", pool, supply, projected.now))
                projected.make(moves[-1])
    return moves


def still_wanted(projected: ProjectedPools, move: Move) -> bool:
    """Whether a reserve move, which has not been made in the projection, is still good."""
    pool = move.source
    before = projected.ledger(pool)
    if move.kind == "to_reserve" and not _wants_refill(projected, pool, len(move.units)):
        return False
    with projected.trying(move):
        drawn = len(before.from_reserve) - len(projected.ledger(pool).from_reserve)
    return drawn > 0 and bool(_saved_by(projected, move)) if move.kind == "draw_reserve" else drawn == 0


def _saved_by(projected: ProjectedPools, draw: Move) -> dict[str, int]:
    """The rest of the reserve is left out, since it takes no train unless it is drawn too."""
    pool, until = draw.source, projected.reach(draw.source)
    reserve = projected.reserve(pool)
    others = [unit for unit in reserve if unit not in draw.units]
    return savings(projected.without(pool, reserve, until), projected.without(pool, others, until))


def _wants_refill(projected: ProjectedPools, pool: PoolKey, count: int = 1) -> bool:
    room = _norm(projected, pool) - len(projected.reserve(pool))
    return count <= room and projected.ledger(pool).state == "surplus"


def _norm(projected: ProjectedPools, pool: PoolKey) -> int:
    return projected.region.station[pool[0]].reserve.get(pool[1], 0)


def _in_place(kind: OrderKind, pool: PoolKey, supply: Supply, time: int) -> Move:
    assert supply.unit is not None
    return Move(kind, pool[0], *pool, [supply.unit], [supply.series], time, time)
