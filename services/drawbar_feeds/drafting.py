"""A whole region from paths alone, with a plain account of what had to be assumed."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from statistics import median
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from drawbar.files.names import Codes, near_twins
from drawbar.messages.wire import explain
from drawbar.network import UNKNOWN_TRACTION, Network, PoolKey
from drawbar.opening import MOST_PATHS, RegionFolder
from drawbar.problems import BadInput
from drawbar.region import Locomotive, Region, Series, Station
from drawbar.timetable import DAY_S, Call, Path, Timetable
from drawbar_feeds.sections import Ends, Place, derive_sections

USUAL_SPEED_KMH = 60.0
_TERMINALS_FOR_EACH_DONOR = 8


@dataclass(frozen=True, slots=True)
class Choices:
    """What the user has settled. The rest is assumed."""

    fleet: Mapping[str, int] = field(default_factory=dict)
    donors: Sequence[str] = ()
    exchanges: Sequence[str] = ()
    spare: int = 1
    speed_kmh: float = USUAL_SPEED_KMH
    lead_min: int | None = None


@dataclass(slots=True)
class Draft:
    folder: RegionFolder
    assumed: list[str]


def dated_path(
    train: str, day: dt.date, zone: ZoneInfo, calls: Sequence[tuple[str, int, int]], **attributes: object
) -> Path:
    """A path from each call's station, arrival and departure, in seconds since 1970."""
    day = min(day, dt.datetime.fromtimestamp(calls[0][2], zone).date())
    midnight = int(dt.datetime.combine(day, dt.time(), zone).timestamp())
    last = len(calls) - 1
    return Path.model_validate(
        {
            "train": train,
            "date": day,
            "calls": [
                Call(
                    station=station,
                    arrival_s=(departure if index == 0 else arrival) - midnight,
                    departure_s=(arrival if index == last else departure) - midnight,
                )
                for index, (station, arrival, departure) in enumerate(calls)
            ],
            **attributes,
        }
    )


def draft_region(
    region_id: str,
    paths: Sequence[Path],
    choices: Choices,
    timezone: str,
    *,
    places: Mapping[str, Place] | None = None,
    lengths: Mapping[Ends, float] | None = None,
    start: dt.datetime | None = None,
    cancelled: Collection[str] = (),
    also: Collection[str] = (),
) -> Draft:
    """The fleet is the one at `start`, or before the first train. `cancelled` paths, by key, need no locomotive.

    The region `also` has these stations, though no path may call at them.
    """
    if len(paths) > MOST_PATHS:
        raise BadInput(f"there are {len(paths):,} trains; the limit is {MOST_PATHS:,}")
    codes = sorted({call.station for path in paths for call in path.calls}.union(also))
    known = Codes(codes, ((place.name, code) for code in codes if (place := (places or {}).get(code))))
    running = [path for path in paths if path.key not in cancelled]
    exchanges = set(_stations("--exchange", choices.exchanges, known)) or _traction_changes(paths)
    donors = _stations("--donor", choices.donors, known) or _busiest(running, exchanges)
    named = Counter(name for path in paths for name in (path.traction, *(call.traction for call in path.calls)) if name)
    traction = named.most_common(1)[0][0] if named else UNKNOWN_TRACTION
    series = {path.series: path.traction or traction for path in paths if path.series}
    try:
        sections, ways = derive_sections(
            paths, speed_kmh=choices.speed_kmh, traction=traction, lengths=lengths or {}, places=places or {}
        )
        region = Region(
            id=region_id,
            timezone=timezone,
            stations=[
                station_at(code, places or {}).model_copy(
                    update={"donor": code in donors, "exchange": code in exchanges}
                )
                for code in codes
            ],
            sections=sections,
            series=[Series(id=code, traction=series[code]) for code in sorted(series)],
        )
    except ValidationError as error:
        raise BadInput(f"the region cannot be made: {explain(error)}") from None
    network = Network(region)
    lead_min = _usual_lead_min(network, running, donors) if choices.lead_min is None else choices.lead_min
    fleet, about_fleet = _assumed_fleet(network, running, choices, known, start)

    assumed = []
    if twins := [f"{one} and {other}" for one, other in near_twins(codes)]:
        assumed.append(f"Stations: these are spelt almost alike, and are taken as different: {listed(twins)}.")
    if ways["timed"]:
        assumed.append(
            f"Lengths: {ways['timed']:,} sections have no distance, so their km are the median running time at "
            f"{choices.speed_kmh:g} km/h (--speed-kmh). Running times are the timetable's own."
        )
    if ways["straight"]:
        assumed.append(
            f"Lengths: {ways['straight']:,} sections are as long as the straight line between their stations."
        )
    if not named:
        assumed.append(
            f"Traction: none is given, so there is one kind, `{traction}`, and any locomotive hauls any train."
        )
    if exchanges and not choices.exchanges:
        assumed.append(
            f"Exchange stations: {listed(sorted(exchanges))}, where every train changes traction (--exchange)."
        )
    if donors and not choices.donors:
        assumed.append(f"Donors: {listed(donors)}, where most trains begin and end (--donor).")
    if choices.lead_min is None:
        assumed.append(f"Lead: {lead_min} min, in which the nearest donor reaches half of the departures (--lead-min).")
    region = region.model_copy(update={"lead_min": lead_min})
    return Draft(RegionFolder(region, list(paths), fleet), [*assumed, about_fleet])


def station_at(code: str, places: Mapping[str, Place]) -> Station:
    place = places.get(code, Place())
    if place.latitude is None or place.longitude is None:
        return Station(id=code, name=place.name)
    # Mercator, which keeps shapes true wherever the region lies.
    north = math.degrees(math.asinh(math.tan(math.radians(min(max(place.latitude, -85), 85)))))
    return Station(id=code, name=place.name, x=round(place.longitude, 4), y=round(north, 4))


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def _stations(flag: str, names: Iterable[str], known: Codes) -> list[str]:
    codes = []
    for name in names:
        if (code := known.find(name)) is None:
            raise BadInput(f"{flag}: no train calls at {name}{known.hint(name)}")
        codes.append(code)
    return codes


def _traction_changes(paths: Sequence[Path]) -> set[str]:
    on_the_way = [call for path in paths for call in path.calls[1:-1]]
    return {call.station for call in on_the_way} - {call.station for call in on_the_way if not call.traction}


def _busiest(paths: Sequence[Path], exchanges: Collection[str]) -> list[str]:
    ends = Counter(call.station for path in paths for call in (path.calls[0], path.calls[-1]))
    ranked = sorted(ends.keys() - exchanges, key=lambda station: (-ends[station], station))
    return ranked[: max(2, len(ranked) // _TERMINALS_FOR_EACH_DONOR)]


def _usual_lead_min(network: Network, paths: Sequence[Path], donors: Sequence[str]) -> int:
    """The farthest donor of a whole country is a day away, and a window that far out would tell nothing."""
    nearest_s: dict[str, float] = {}
    for donor in donors:
        for station, route in network.routes(donor, None).items():
            if station != donor:
                nearest_s[station] = min(route.running_s, nearest_s.get(station, math.inf))
    starts = (path.calls[leg.first].station for path in paths for leg in network.legs(path))
    return min(math.ceil(median([nearest_s[start] for start in starts if start in nearest_s] or [0]) / 3600), 48) * 60


def _assumed_fleet(
    network: Network, paths: Sequence[Path], choices: Choices, known: Codes, start: dt.datetime | None
) -> tuple[list[Locomotive], str]:
    counts = _least_fleet(network, paths, start)
    least, own = counts.copy(), []
    counts.update({_main_pool(network, counts, one.id): choices.spare for one in network.region.stations if one.donor})
    for station, count in zip(_stations("--fleet", choices.fleet, known), choices.fleet.values(), strict=True):
        pool, others = _main_pool(network, counts, station), {p: n for p, n in counts.items() if p[0] != station}
        own.append(f"{station} has {count} in place of {counts.total() - sum(others.values())}")
        counts = Counter(others | {pool: count})
    when = f" at {start.astimezone(network.region.zone):%Y-%m-%d %H:%M}" if start else ""
    span = "week" if any(path.has_calendar for path in paths) else "day"
    how_long = f" in the first {span}" if any(path.date is None for path in paths) else ""
    about = (
        f"Fleet: {counts.total():,} made-up locomotives{when}. With {least.total():,} no train waits{how_long} if all "
        f"keep time, and each donor has {choices.spare} more (--spare). "
    )
    if own:
        about += f"As you set, {listed(own)}."
    elif least.total():
        (station, _), most = least.most_common(1)[0]
        about += f"So only delays cause a shortage; to see one, try --fleet {station}={most * 3 // 4}."
    pools = enumerate(sorted(counts.elements()), 1)
    return [Locomotive(locomotive=f"L{n}", station=station, traction=kind) for n, (station, kind) in pools], about


def _least_fleet(network: Network, paths: Sequence[Path], start: dt.datetime | None) -> Counter[PoolKey]:
    """How many must stand in each pool for every train to leave on time, with no light running but the timetable's."""
    region = network.region
    once: dict[PoolKey, list[tuple[int, int]]] = {}
    daily: dict[PoolKey, list[tuple[int, int]]] = {}
    for path in map(network.with_exchanges, _in_first_week(paths)):
        times = path.times(path.date or dt.date(1971, 1, 1), region.zone if path.date else ZoneInfo("UTC"))
        for leg in network.legs(path):
            origin, end = path.calls[leg.first].station, path.calls[leg.last].station
            leaves, arrives = times[2 * leg.first + 1], times[2 * leg.last]
            ready = arrives + region.station[end].turnaround_min * 60
            for pool, seen, at, taken in (
                ((origin, leg.takes), leaves, leaves, path.locomotives),
                ((end, leg.gives), arrives, ready, -path.locomotives),
            ):
                if path.date is None:
                    daily.setdefault(pool, []).append((at % DAY_S, taken))
                elif start is None or seen >= start.timestamp():
                    once.setdefault(pool, []).append((at, taken))
    counts = Counter({pool: max(accumulate((n for _, n in sorted(moves)), initial=0)) for pool, moves in once.items()})
    for pool, moves in daily.items():  # Enough for a day, at whatever hour it begins.
        owed = list(accumulate((taken for _, taken in sorted(moves) * 2), initial=0))
        counts[pool] += max(max(owed[first : first + len(moves) + 1]) - owed[first] for first in range(len(moves)))
    return counts


def _in_first_week(paths: Sequence[Path]) -> Iterator[Path]:
    """Where any train has a calendar, the undated ones are given the dates of a week."""
    if not any(path.has_calendar for path in paths):
        yield from paths
        return
    timetable = Timetable(paths)
    first = min(filter(None, (path.date or path.valid_from for path in paths)), default=dt.date(2027, 1, 4))
    week = [first + dt.timedelta(days) for days in range(7)]
    for path in paths:
        yield from (path.model_copy(update={"date": day}) for day in timetable.days_of(path, week))


def _main_pool(network: Network, counts: Counter[PoolKey], station: str) -> PoolKey:
    pools = {pool for pool in counts if pool[0] == station} or {(station, name) for name in network.tractions(station)}
    return min(pools, key=lambda pool: (-counts[pool], pool), default=(station, UNKNOWN_TRACTION))
