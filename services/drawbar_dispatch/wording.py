"""Orders in plain words."""

from collections import defaultdict
from collections.abc import Sequence

from drawbar.messages.orders import Donor, Verdict, Withdrawal
from drawbar.money import money
from drawbar.network import UNKNOWN_TRACTION
from drawbar.region import Region
from drawbar.rules.cost import light_cost
from drawbar_dispatch.move import Move

WITHDRAWN: dict[Withdrawal, str] = {
    "not_needed": "It is no longer needed.",
    "not_possible": "Its locomotive has gone or can no longer be spared.",
    "too_late": "It was not decided in time.",
    "lapsed": "The light engine was cancelled, or was not reported in time.",
}
NONE_LEFT = "Its locomotive has failed or gone, and no other there suits."
REROUTED = "A closure or a slow order on its way has changed."
WRONG_CLOCK = "It was made while the region's clock was wrong."
_REFUSALS: dict[Verdict, str] = {
    "needed_at_home": "{} cannot spare one without making a train wait or drawing on the reserve",
    "none_ready": "none is ready in time at {}",
    "unsuitable": "no locomotive at {} suits the train",
    "no_route": "this traction has no open route from {}",
    "too_late": "one from {} would come too late",
    "rejected": "a move from {} was rejected",
    "dearer": "a move from {} would cost more than it saves",
    "slower": "one from {} would not shorten the wait",
}


def reason(
    region: Region, move: Move, trains: list[str], decide_by: int | None, *, fallback: bool, held: str | None = None
) -> str:
    station, count, locomotives = name(region, move.destination), len(move.units), _locomotives(move)
    deadline = "" if decide_by is None else f" Decide by {region.local(decide_by):%H:%M}."
    if move.kind == "hold":
        return _hold(region, move, held, trains) + deadline
    if move.kind == "to_reserve":
        norm = region.station[move.destination].reserve.get(move.traction, 0)
        return f"{station} can spare {locomotives}, and its reserve is under the norm of {norm}."
    saving = _saving(move)
    verb = "may well" if move.probable else "would"
    words = f"{_trains(trains)} {verb} wait at {station}. " if trains else f"{station} has too little in hand. "
    if move.kind == "draw_reserve":
        return f"{words}Drawing {locomotives} from the reserve saves {saving}, with no light running."
    cost = money(light_cost(region.costs, move.km, count), region.currency)
    words += (
        f"Sending {locomotives} from {name(region, move.origin)} saves {'a likely ' * move.probable}{saving}, "
        f"for {move.km * count:,.0f} km run light at a cost of {cost}."
    )
    return words + deadline + " The solver gave no answer in time, so this follows the rule." * fallback


def own_order(region: Region, move: Move, by: str, train: str | None, helped: list[str], delayed: list[str]) -> str:
    here, there, locomotives = name(region, move.origin), name(region, move.destination), _locomotives(move)
    words = {
        "send": f"{by} sends {locomotives} from {here} to {there}.",
        "draw_reserve": f"{by} draws {locomotives} from the reserve at {here}, at once.",
        "to_reserve": f"{by} puts {locomotives} into the reserve at {here}, at once.",
        "hold": f"{by} holds train {train} at {here} until {when(region, move.depart, move.due)}.",
    }[move.kind]
    if helped:
        words += f" {_trains(helped)} will wait less at {there}, by {_saving(move)}."
    return words + f" {_trains(delayed)} will have to wait at {here}." if delayed else words


def no_remedy(
    region: Region,
    station: str,
    trains: list[str],
    donors: list[Donor],
    not_donors: Sequence[str] = (),
    draw_rejected: bool = False,
) -> str:
    """`not_donors` are the stations that could help, but are not marked as donors."""
    by_verdict: defaultdict[Verdict, list[str]] = defaultdict(list)
    for donor in donors:
        by_verdict[donor.verdict].append(name(region, donor.station))
    causes = [_REFUSALS[verdict].format(some(names, "or")) for verdict, names in by_verdict.items()]
    if not causes:
        others = any(one.donor and one.id != station for one in region.stations)
        causes = ["no donor can reach it with this traction" if others else "no other station is a donor"]
    why = "; ".join(["a draw on the reserve was rejected"] * draw_rejected + causes)
    lead_in = f". For train {trains[0]}," if len(trains) > 1 else ":"
    words = (
        f"{_trains(trains)} will wait at {name(region, station)}, and as things stand no order helps{lead_in} {why}."
    )
    if places := some([name(region, one) for one in not_donors], "or"):
        words += f" {places} could spare a locomotive but is not marked `donor`: an order of your own can send it."
    return words


def locomotive(id: str) -> str:
    return "A locomotive with no number" if id.startswith("~") else f"Locomotive {id}"


def when(region: Region, time: int, now: int) -> str:
    """A time has its date where that is not today's."""
    moment = region.local(time)
    return f"{moment:%H:%M}" if moment.date() == region.local(now).date() else f"{moment:%Y-%m-%d %H:%M}"


def _hold(region: Region, move: Move, held: str | None, trains: list[str]) -> str:
    station, minutes = name(region, move.origin), round((move.depart - move.due) / 60)
    holding = f"Holding train {held} for {minutes} min, until {when(region, move.depart, move.due)},"
    if move.cause == "norm":
        return f"{station} would send more freight trains in this period than its norm. {holding} keeps to the norm."
    full = f"Train {held} would only stand outside a full station ahead. " * (move.cause == "station_full")
    return f"{_trains(trains)} would wait at {station}. {full}{holding} frees its locomotive and saves {_saving(move)}."


def _locomotives(move: Move) -> str:
    traction = "" if move.traction == UNKNOWN_TRACTION else f"{move.traction} "
    return f"{len(move.units)} {traction}locomotive{'s' * (len(move.units) > 1)}"


def _saving(move: Move) -> str:
    return f"{move.saved_s / 3600:.1f} train-hours" if move.saved_s >= 360 else f"{move.saved_s / 60:.0f} min"


def _trains(trains: list[str]) -> str:
    return f"Train{'s' * (len(trains) > 1)} {some(trains, 'and')}"


def some(names: list[str], joiner: str) -> str:
    if len(names) > 4:
        names = [*names[:3], f"{len(names) - 3} more"]
    return "".join(names) if len(names) < 2 else f"{', '.join(names[:-1])} {joiner} {names[-1]}"


def name(region: Region, station: str) -> str:
    return region.station[station].name or station
