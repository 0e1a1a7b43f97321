"""A region: the stations that share locomotives, the sections between them, and what waiting costs."""

import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache, cached_property, partial
from operator import is_
from typing import Annotated, Any, Literal, Self, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, field_validator, model_validator

DIESEL = "diesel"
MOST_STATIONS = 20_000

_Value = TypeVar("_Value")
Rare = Annotated[_Value | None, Field(exclude_if=partial(is_, None))]
"""A field that is not written where it is empty, since very many messages go without it."""
Code = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Minutes = Annotated[int, Field(ge=0, le=7 * 1440)]
# Sums and products of numbers this large are still finite, and so can be stored.
Amount = Annotated[float, Field(ge=0, le=10**15, allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, le=10**9, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0, le=100_000)]
Coordinate = Annotated[float, Field(ge=-(10**12), le=10**12, allow_inf_nan=False)]
Norm = Annotated[int, Field(ge=0, le=1000)]
Category = Literal["accelerated", "coupled", "normal", "light"]
Status = Literal["free", "reserve", "servicing", "out"]
Policy = Literal["none", "rule", "optimal"]
FeedField = Literal[
    "id",
    "train",
    "date",
    "station",
    "event",
    "time",
    "planned",
    "actual_arrival",
    "actual_departure",
    "planned_arrival",
    "planned_departure",
    "locomotives",
    "mass_t",
    "wagons",
    "destination",
    "category",
]
FeedEvent = Literal["departed", "arrived", "passed", "ready", "crew_ready", "cancelled", Status, "ignored"]

_WEIGHTS: dict[Category, float] = {"accelerated": 3, "coupled": 2, "normal": 1, "light": 1}


def zone_named(name: str) -> ZoneInfo:
    """Raises ValueError, with the zone that may be meant."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = get_close_matches(name[-50:].rpartition("/")[2].casefold(), _zones_by_city(), 1, 0.8)
        hint = f"; did you mean {_zones_by_city()[near[0]]}?" if near else " such as Europe/Helsinki"
        raise ValueError(f"{name[:100]!r} is not an IANA time zone{hint}") from None


@cache
def _zones_by_city() -> dict[str, str]:
    shortest_last = sorted(available_timezones(), key=lambda name: (-len(name), name))
    return {name.rpartition("/")[2].casefold(): name for name in shortest_last}


class Part(BaseModel):
    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, coerce_numbers_to_str=True, defer_build=True
    )


class Station(Part):
    id: Code
    name: str = ""
    exchange: bool = Field(False, description="Every train changes locomotive here.")
    donor: bool = Field(False, description="Locomotives stand here and may be sent away.")
    turnaround_min: Minutes = Field(30, description="From a locomotive's arrival until it is ready again.")
    dwell_min: Minutes = Field(30, description="Least stay of a train that changes locomotive.")
    servicing_min: Minutes = 75
    reserve: dict[Code, Count] = Field({}, description="Reserve norm by traction.")
    stalls: Count | None = Field(None, ge=1, description="Locomotives that can be serviced at once.")
    tracks: Count | None = Field(None, ge=1, description="Trains that can stand here at once.")
    crew_depot: bool = False
    lodging: bool = Field(False, description="Drivers can rest here, away from home.")
    departures_per_period: Norm | Annotated[list[Norm], Field(min_length=8, max_length=8)] | None = Field(
        None,
        description="The most freight trains to send in a 3-hour period: one number, or one for each of the eight.",
    )
    x: Coordinate | None = Field(None, description="Place on the map, eastwards, in any unit.")
    y: Coordinate | None = Field(None, description="Place on the map, northwards.")

    def departure_norm(self, period: int) -> int | None:
        """The norm for one of the railway day's periods, counted from 0."""
        norms = self.departures_per_period
        return norms[period] if isinstance(norms, list) else norms


class Section(Part):
    """Track between two stations. From `from` to `to` is the even direction."""

    origin: Code = Field(alias="from")
    destination: Code = Field(alias="to")
    km: Annotated[Positive, Field(le=20_000)]
    speed_kmh: Annotated[Positive, Field(ge=0.1, le=1000)]
    traction: Code
    route: Code | None = Field(None, description="The route that a driver must know to run light over it.")

    @property
    def running_s(self) -> float:
        return self.km / self.speed_kmh * 3600

    def running_at(self, speed_kmh: float | None) -> float:
        """Seconds at a present speed, or at the scheduled one where there is none."""
        return self.km / (speed_kmh or self.speed_kmh) * 3600


class Series(Part):
    id: Code
    traction: Code
    max_mass_t: Positive | None = Field(None, description="The heaviest train that one locomotive hauls.")
    stands_in_for: list[Code] = Field([], max_length=1000, description="The series whose trains it may haul too.")


class Costs(Part):
    """The defaults are examples: a railway sets its own."""

    train_hour: Amount = 3000
    light_km: Amount = 30
    weights: dict[Category, Annotated[Amount, Field(le=10**6)]] = _WEIGHTS

    def weight(self, category: Category) -> float:
        return self.weights.get(category, _WEIGHTS[category])


class Feed(Part):
    """How the railway's own system writes its reports."""

    fields: dict[FeedField, Code] = Field({}, description="Its name for each field; `a.b` is `b` inside `a`.")
    events: dict[Code, FeedEvent] = Field({}, max_length=1000, description="What each of its event codes means.")
    stations: dict[Code, Code | None] = Field(
        {}, max_length=5 * MOST_STATIONS, description="The station of each of its codes; none for one to pass over."
    )
    time_format: Code | None = Field(None, description="`unix`, `unix_ms`, or a pattern such as `%d%m%y %H%M`.")
    timezone: str | None = Field(None, description="Of its times, where that is not the region's.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return name and zone_named(name).key

    @field_validator("time_format")
    @classmethod
    def _gives_a_time(cls, pattern: str | None) -> str | None:
        if pattern in (None, "unix", "unix_ms"):
            return pattern
        sample = datetime(2027, 11, 23, 18, 45, tzinfo=UTC)
        with suppress(ValueError, re.error):
            read = datetime.strptime(sample.strftime(pattern), pattern)
            if read.time() == sample.time() and read.date() in (sample.date(), date(1900, 1, 1)):
                return pattern
        raise ValueError("should be unix, unix_ms, or a pattern with a whole date or none, such as %d.%m.%Y %H:%M")


class Region(Part):
    id: Code
    name: str = ""
    timezone: str = "UTC"
    day_starts_at: time = time(18)
    lead_min: Annotated[Minutes, Field(le=48 * 60)] | None = Field(None, description="Overrides the computed lead.")
    horizon_h: int = Field(24, ge=3, le=72, description="How far ahead dispatch plans.")
    notice_min: Minutes = Field(30, description="A move is proposed this long before it must leave.")
    clear_min: Minutes = Field(30, description="An alert is resolved once its pool has been clear this long.")
    caution: float = Field(0.5, ge=0, le=1, description="The higher, the smaller a risk that raises an alert.")
    service_every_h: Positive | None = Field(None, le=24 * 366, description="From one servicing to the next.")
    policy: Policy = "optimal"
    holding: bool = Field(False, description="The optimal policy may hold a train for the sake of another.")
    stations: list[Station] = Field(min_length=1, max_length=MOST_STATIONS)
    sections: list[Section] = Field([], max_length=5 * MOST_STATIONS)
    series: list[Series] = Field([], max_length=1000)
    costs: Costs = Costs()
    currency: Rare[Annotated[Code, Field(max_length=8)]] = Field(None, description="Of costs and prices, as EUR or ₽.")
    columns: dict[str, str] = Field({}, description="The railway's own heading for a table's column.")
    feed: Rare[Feed] = None
    # Each service checks its own block.
    roster: dict[str, Any] = {}
    energy: dict[str, Any] = {}
    yard: dict[str, Any] = {}
    simulation: dict[str, Any] = {}
    plan: dict[str, Any] = {}

    @field_validator("id")
    @classmethod
    def _one_line(cls, code: str) -> str:
        if re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", code):
            raise ValueError("has a line break or another control character, which a key cannot have")
        return code

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        zone_named(name)
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        faults = [
            f"{kind} {code} is listed twice"
            for kind, parts in (("station", self.stations), ("series", self.series))
            for code, count in Counter(part.id for part in parts).items()
            if count > 1
        ]
        known = {station.id for station in self.stations}
        seen: set[frozenset[str]] = set()
        for section in self.sections:
            name, ends = f"section {section.origin}–{section.destination}", (section.origin, section.destination)
            for end in (end for end in ends if end not in known):
                near = get_close_matches(end, known, 1) if len(faults) < 20 else []
                hint = "".join(f" (did you mean {code}?)" for code in near)
                faults.append(f"{name} names {end}, which is not among the stations{hint}")
            if section.origin == section.destination:
                faults.append(f"{name} ends where it begins")
            elif frozenset(ends) in seen:
                faults.append(f"{name} is listed twice, and one entry serves both directions")
            seen.add(frozenset(ends))
        strangers = {code for code in self.feed.stations.values() if code and code not in known} if self.feed else set()
        faults += [f"feed.stations names {code}, which is not among the stations" for code in sorted(strangers)[:20]]
        if faults:
            # The reader of region.yaml lists these apart again, so none may hold a semicolon.
            raise ValueError("; ".join(faults))
        return self

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def station(self) -> dict[str, Station]:
        return {station.id: station for station in self.stations}

    @cached_property
    def series_by_id(self) -> dict[str, Series]:
        return {series.id: series for series in self.series}

    def seconds(self, moment: datetime) -> int:
        """Seconds since 1970. A time with no offset is the region's."""
        return int((moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).timestamp())

    def local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self.zone)

    def railway_day(self, now: int) -> list[int]:
        """The nine bounds of the day's eight periods, which follow the wall clock."""
        clock = self.day_starts_at.replace(microsecond=0, tzinfo=None, fold=0)
        # Where the clocks change around midnight, the day may have begun on tomorrow's date, or two dates back.
        start = datetime.combine(self.local(now).date() + timedelta(days=1), clock, self.zone)
        while start.timestamp() > now:
            start -= timedelta(days=1)
        return sorted(int((start + timedelta(hours=3 * period)).timestamp()) for period in range(9))


class Locomotive(Part):
    """A row of locomotives.csv."""

    locomotive: Code
    series: Code | None = None
    traction: Code | None = Field(None, description="Needed only where the series does not tell.")
    station: Code | None = Field(None, description="With none, the plan chooses and the ledger waits for a sighting.")
    status: Status = "free"
    ready_at: datetime | None = None
    service_due: datetime | None = None
