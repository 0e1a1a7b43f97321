"""Orders in plain words."""

from collections import defaultdict

from drawbar.messages.orders import Donor, Verdict, Withdrawal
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
_REFUSALS: dict[Verdict, str] = {
    "needed_at_home": "{} cannot spare one without making a train wait or drawing on the reserve",
    "none_ready": "none is ready in time at {}",
    "unsuitable": "no locomotive at {} suits the train",
    "no_route": "this traction has no route from {}",
    "too_late": "one from {} would come too late",
    "rejected": "a move from {} was rejected",
    "dearer": "a move from {} would cost more than it saves",
    "slower": "one from {} would not shorten the wait",
}


def reason(region: Region, move: Move, trains: list[str], decide_by: int | None, *, fallback: bool) -> str:
    station, count = _name(region, move.destination), len(move.units)
    traction = "" if move.traction == UNKNOWN_TRACTION else f"{move.traction} "
    locomotives = f"{count} {traction}locomotive{'s' * (count > 1)}"
    if move.kind == "to_reserve":
        norm = region.station[move.destination].reserve.get(move.traction, 0)
        return f"{station} can spare {locomotives}, and its reserve is under the norm of {norm}."
    saving = f"{move.saved_s / 3600:.1f} train-hours" if move.saved_s >= 360 else f"{move.saved_s / 60:.0f} min"
    verb = "may well" if move.probable else "would"
    words = f"{_trains(trains)} {verb} wait at {station}. " if trains else f"{station} has too little in hand. "
    if move.kind == "draw_reserve":
        return f"{words}Drawing {locomotives} from the reserve saves {saving}, with no light running."
    words += (
        f"Sending {locomotives} from {_name(region, move.origin)} saves {'a likely ' * move.probable}{saving}, "
        f"for {move.km * count:,.0f} km run light at a cost of {light_cost(region.costs, move.km, count):,.0f}."
    )
    if decide_by is not None:
        words += f" Decide by {region.local(decide_by):%H:%M}."
    return words + " The solver gave no answer in time, so this follows the rule." * fallback


def no_remedy(region: Region, station: str, trains: list[str], donors: list[Donor]) -> str:
    by_verdict: defaultdict[Verdict, list[str]] = defaultdict(list)
    for donor in donors:
        by_verdict[donor.verdict].append(_name(region, donor.station))
    causes = [_REFUSALS[verdict].format(_some(names, "or")) for verdict, names in by_verdict.items()]
    why = "; ".join(causes) or "no donor can reach it with this traction"
    lead_in = f". For train {trains[0]}," if len(trains) > 1 else ":"
    return (
        f"{_trains(trains)} will wait at {_name(region, station)}, and as things stand no order helps{lead_in} {why}."
    )


def _trains(trains: list[str]) -> str:
    return f"Train{'s' * (len(trains) > 1)} {_some(trains, 'and')}"


def _some(names: list[str], joiner: str) -> str:
    if len(names) > 4:
        names = [*names[:3], f"{len(names) - 3} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {joiner} {names[-1]}"


def _name(region: Region, station: str) -> str:
    return region.station[station].name or station
