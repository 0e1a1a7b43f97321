"""Lines with their gradients, curves and limits, and where on them a train runs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from drawbar.region import Code
from drawbar.timetable import Path
from drawbar_energy.stock import TOP_KMH, Strict

LONGEST_KM = 20_000
STEEPEST = 200
TIGHTEST_M = 15
# A timetable's km are often whole, and a line's ends are not.
_OVERRUN_M = 1000

Place = Annotated[float, Field(ge=-LONGEST_KM * 1000, le=LONGEST_KM * 1000)]
Piece = tuple[
    Place,
    Annotated[float, Field(ge=-STEEPEST, le=STEEPEST)],
    Annotated[float, Field(ge=1, le=1000)],
    Annotated[float, Field(ge=0, allow_inf_nan=False)],
]
"""Where it starts in m, gradient in ‰ (uphill as the metres rise), limit in km/h, and curve radius in m or 0."""


class Line(Strict):
    id: Code
    pieces: list[Piece] = Field(min_length=1)
    end_m: Place
    stations: dict[Code, Place] = {}
    stops_m: list[Place] = Field([], description="Stations that the file places but does not name.")

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        for here, there in pairwise([*(piece[0] for piece in self.pieces), self.end_m]):
            if there <= here:
                raise ValueError(f"line {self.id} goes from {here:g} m to {there:g} m; distances must rise")
        for station, place in self.stations.items():
            if not self.reaches(place):
                raise ValueError(f"station {station} at km {place / 1000:g} is beyond the ends of line {self.id}")
        return self

    @property
    def start_m(self) -> float:
        return self.pieces[0][0]

    def reaches(self, place_m: float) -> bool:
        return self.start_m - _OVERRUN_M <= place_m <= self.end_m + _OVERRUN_M


LEVEL = Line(id="level", pieces=[(0, 0, TOP_KMH, 0)], end_m=LONGEST_KM * 1000)


class Stretch(NamedTuple):
    line: int
    from_m: float
    to_m: float

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)


class Track:
    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = list(lines)
        self._lines_at: dict[str, list[int]] = {}
        for number, line in enumerate(lines):
            for station in line.stations:
                self._lines_at.setdefault(station, []).append(number)

    def stretch(self, origin: str, destination: str) -> Stretch | None:
        """The shortest stretch of one line that joins two stations."""
        stretches = [
            Stretch(number, places[origin], places[destination])
            for number in self._lines_at.get(origin, ())
            if destination in (places := self.lines[number].stations)
        ]
        return min(stretches, key=lambda stretch: stretch.length_m, default=None)


def with_stations(line: Line, paths: Sequence[Path]) -> tuple[Line, list[str]]:
    """Places a timetable's stations on a line that names none of them, and says how."""
    if any(call.station in line.stations for path in paths for call in path.calls):
        return line, []
    places: dict[str, float] = {}
    notes = []
    for path in sorted(paths, key=lambda path: -(path.calls[-1].km or 0)):
        along = {call.station: call.km * 1000 for call in path.calls if call.km is not None}
        if along:
            along.setdefault(path.calls[0].station, 0)
        elif not places and len(path.calls) == len(line.stops_m):
            along = {call.station: place for call, place in zip(path.calls, line.stops_m, strict=True)}
        given = [call.km for call in path.calls if call.km is not None]
        if len(along) < 2 or given != sorted(given):
            continue
        known = [station for station in along if station in places]
        if not known:
            origin = path.calls[0].station
            notes.append(f"Line {line.id} names none of the stations, so it is taken to begin at {origin}.")
            places[origin], known = line.start_m, [origin]
        first, last = known[0], known[-1]
        if first != last:
            sense = 1 if (places[last] - places[first]) * (along[last] - along[first]) > 0 else -1
        else:
            ends = [places[first] + distance - along[first] for distance in along.values()]
            sense = 1 if places[first] == line.start_m == min(ends) or all(map(line.reaches, ends)) else -1
        for station, distance in along.items():
            if line.reaches(place := places[first] + sense * (distance - along[first])):
                places.setdefault(station, place)
    return line.model_copy(update={"stations": line.stations | places}), notes[:3]
