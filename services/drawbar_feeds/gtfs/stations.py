"""Which of GTFS's stops are one station. A locomotive can turn only where trains end and begin at the same one."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations

from drawbar.files.grid import folded
from drawbar_feeds.sections import Place, straight_km

StopKey = tuple[int, str]
"""The number of its feed, and its id there."""

_SAME_NAME_KM, _ANY_NAME_KM, _SAME_ID_KM = 0.5, 0.06, 2
_PLATFORM = re.compile(
    r"\b(?:platform|plat|track|gleis|gl|voie|quai|binario|spoor|spår|raide|tor|peron|путь|платформа)\.? ?\d*\w?\b"
    r"|\b\d+ (?:путь|платформа)\b|\b(?:(?:north|south|east|west|in|out)bound|[nsew]b)\b|\((?:up|down|[nsew\d]+)\)",
    re.IGNORECASE,
)


def joined(
    places: Mapping[StopKey, Place], declared: Collection[StopKey], trips: Iterable[Collection[StopKey]]
) -> dict[StopKey, str]:
    """Each stop's station. Those that a feed has `declared` as stations stay apart from each other."""
    calling: dict[StopKey, set[int]] = {stop: set() for stop in places}
    for number, stops in enumerate(set(map(frozenset, trips))):
        for stop in stops:
            calling[stop].add(number)
    names = {stop: folded(_PLATFORM.sub("", place.name)) for stop, place in places.items()}

    def are_one(one: StopKey, other: StopKey) -> bool:
        km = straight_km([places[one], places[other]])
        if one[0] == other[0] and one in declared and other in declared:
            return False
        if one[1] == other[1]:
            return names[one] == names[other] if km is None else km <= _SAME_ID_KM
        if names[one] and names[one] == names[other]:
            return calling[one].isdisjoint(calling[other]) if km is None else km <= _SAME_NAME_KM
        return km is not None and km <= _ANY_NAME_KM and calling[one].isdisjoint(calling[other])

    groups = {stop: [stop] for stop in places}
    for one, other in _candidates(places, names):
        if groups[one] is not groups[other] and are_one(one, other):
            both = groups[one] + groups[other]
            groups |= dict.fromkeys(both, both)
    codes: dict[StopKey, str] = {}
    taken: set[str] = set()
    for stop in sorted(places, key=lambda stop: (stop not in declared, stop)):
        if stop not in codes:
            code = stop[1] if stop[1] not in taken else f"{stop[1]}-{stop[0] + 1}"
            codes |= dict.fromkeys(groups[stop], code)
            taken.add(code)
    return codes


def without_platform(name: str) -> str:
    return _PLATFORM.sub("", name).replace("()", "").strip(" ,-/") or name


def _candidates(places: Mapping[StopKey, Place], names: Mapping[StopKey, str]) -> Iterator[tuple[StopKey, StopKey]]:
    """Pairs that share an id or a name, or lie in neighbouring squares of the map."""
    alike: dict[object, list[StopKey]] = {}
    for stop, place in places.items():
        keys: list[object] = [("id", stop[1]), ("name", names[stop] or stop)]
        if place.latitude is not None and place.longitude is not None:
            north, east = int(place.latitude // 0.002), int(place.longitude // 0.004)
            keys += [(north + up, east + across) for up in (0, 1) for across in (0, 1)]
        for key in keys:
            alike.setdefault(key, []).append(stop)
    # No station has more platforms than this. A feed that puts all its stops in one place may.
    return (pair for stops in alike.values() for pair in combinations(stops[:200], 2))
