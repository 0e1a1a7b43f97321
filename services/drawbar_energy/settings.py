"""Norms, prices, and all else that a railway sets: the `energy:` block of region.yaml."""

from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from drawbar.files.yaml import validate_block
from drawbar.messages.energy import Method
from drawbar.region import DIESEL, Amount, Code, Part, Region
from drawbar_energy.stock import Locomotive, Mass, Share, Strict, Wagon, series_key
from drawbar_energy.track import Line

Rate = Annotated[Amount, Field(le=1e9)]
Term = Annotated[float, Field(ge=-1e9, le=1e9)]


class Norms(Strict):
    """In kg for diesel and kWh for electric traction. A minute running uses `running_by_kmh`·v + `running`."""

    standing: Rate
    stop: Rate
    stop_by_series: dict[Code, Rate] = {}
    running_by_kmh: Term
    running: Term
    price: Rate
    co2_kg: Rate | None = None
    mass_t: Mass = Field(description="Of a train whose mass the timetable does not give.")

    def stop_of(self, series: str | None) -> float:
        if series is None:
            return self.stop
        own = (norm for name, norm in self.stop_by_series.items() if series_key(name) == series_key(series))
        return next(own, self.stop)

    def running_at(self, speed_kmh: float) -> float:
        return max(0.0, self.running_by_kmh * speed_kmh + self.running)


_PUBLISHED: dict[str, dict[str, Any]] = {
    DIESEL: {
        "standing": 0.78,
        "stop": 27.49,
        "stop_by_series": {"2M62": 25.07},
        "running_by_kmh": 0.140375,
        "running": -0.2449,
        "price": 1.0943,
        "mass_t": 2859,
    },
    "electric": {
        "standing": 5.5,
        "stop": 144.82,
        "running_by_kmh": 0.3095,
        "running": 23.529,
        "price": 0.2001,
        "mass_t": 3524,
    },
}


class Settings(Strict):
    method: Method = "norms"
    diesel: Norms
    electric: Norms
    track: list[str] = Field([], description="Files of lines. Else profile.csv and all in track/.")
    stock: list[str] = Field([], description="Files of rolling stock. Else stock.csv and all in stock/.")
    stations: dict[Code, Annotated[float, Field(allow_inf_nan=False)]] = Field(
        {}, description="Their km on a lone line that does not name them."
    )
    locomotives: list[Locomotive] = []
    series: dict[Code, Code] = Field({}, description="By traction, for a train whose series is not given.")
    wagon: Wagon = Wagon()
    welded: bool = False
    braking_ms2: float = Field(0.225, ge=0.01, le=5)
    receptivity: Share = Field(0.8, description="The share of regenerated energy that the line can take.")
    tolerance_s: float = Field(30, ge=0, le=3600, description="A time missed by no more than this counts as kept.")
    least_stop_min: float = Field(5, ge=1, le=1440, description="Advice cuts no stop below this.")

    @model_validator(mode="before")
    @classmethod
    def _over_the_published(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        merged = dict(given)
        for kind, published in _PUBLISHED.items():
            if isinstance(own := given.get(kind) or {}, dict):
                # A railway's own norm for a stop is not overruled by the published one for a series.
                merged[kind] = published | ({"stop_by_series": {}} if "stop" in own else {}) | own
        return merged

    @field_validator("track", "stock", mode="before")
    @classmethod
    def _one_or_many(cls, files: Any) -> Any:
        return [files] if isinstance(files, str) else files

    def norms(self, diesel: bool) -> Norms:
        return self.diesel if diesel else self.electric


def settings_of(region: Region | None) -> Settings:
    """Raises BadInput."""
    return validate_block(region.energy if region else {}, Settings, "energy")


class Plant(Part):
    """Track and rolling stock, as read from their files."""

    lines: list[Line] = []
    locomotives: list[Locomotive] = []
    notes: list[str] = []


class ScoringBasis(Part):
    """All that a path's score depends on, besides the path."""

    settings: Settings = Field(default_factory=lambda: settings_of(None))
    region: Region | None = None
    plant: Plant = Plant()
