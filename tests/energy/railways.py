"""Small made-up lines and paths."""

from pathlib import Path as File

from drawbar.timetable import Call, Path
from drawbar_energy.plant import read_plant
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import Plant, ScoringBasis, Settings, settings_of
from drawbar_energy.track import Line

EXAMPLE = File(__file__).parents[2] / "examples" / "line"


def path(train="1", *calls, **about):
    """Each call is (station, km, minute) or (station, km, arrival minute, departure minute)."""
    return Path(
        train=train,
        calls=[
            Call(station=station, km=km, arrival_s=round(minutes[0] * 60), departure_s=round(minutes[-1] * 60))
            for station, km, *minutes in calls
        ],
        **about,
    )


def line(*pieces, **stations_km):
    """Each piece is (km, gradient, limit). The line ends at its last station."""
    return Line(
        id="test",
        pieces=[(km * 1000, gradient, limit, 0) for km, gradient, limit in pieces],
        end_m=max(stations_km.values()) * 1000,
        stations={station: km * 1000 for station, km in stations_km.items()},
    )


def scorer(*lines, region=None, **settings):
    return Scorer(
        ScoringBasis(settings=Settings.model_validate(settings), region=region, plant=Plant(lines=list(lines)))
    )


def plant(track=(), stock=(), paths=()):
    return read_plant(track, stock, settings_of(None), None, lambda: paths)
