"""Track and rolling stock in two open formats: railtoolkit's YAML and TTOBench's JSON.

A file that lacks a key or has the wrong shape raises KeyError, TypeError or ValueError; `plant` words those.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

from drawbar.region import DIESEL
from drawbar_energy.stock import ANY_CURRENT, KMH, TOP_KMH, G, Locomotive, Resistance, Wagon
from drawbar_energy.track import Line

Data = Mapping[str, Any]

# What railtoolkit's own program assumes: a head wind, rail adhesion, and braking by the kind of train.
_WIND_KMH = 15
_ADHESION = 0.2
_PASSENGER_BRAKING_MS2 = 0.375
_POWERED = ("traction unit", "multiple unit")

_METRES = {"m": 1, "km": 1000}
_KMH = {"km/h": 1, "m/s": KMH}
_PERMIL = {"permil": 1, "%": 10}
_TONNES = {"kg": 0.001, "t": 1}
_KW = {"W": 0.001, "kW": 1, "MW": 1000}
_KN = {"N": 0.001, "kN": 1}
_PERCENT = {"%": 0.01}


def railtoolkit_lines(data: Data) -> list[Line]:
    lines = []
    for path in data["paths"]:
        pieces: list[tuple[float, float, float, float]] = []
        for section in path["characteristic_sections"]:
            if isinstance(section, Mapping):  # The later form names its values, and leaves out those that stay.
                _, gradient, limit, _ = pieces[-1] if pieces else (0, 0, TOP_KMH, 0)
                section = section["position"], section.get("speed", limit), section.get("resistance", gradient)
            place, limit, gradient = map(float, section)
            pieces.append((place, gradient, limit, 0))
        points = [
            (point["position"], point["label"]) if isinstance(point, Mapping) else point[:2]
            for point in path.get("points_of_interest") or ()
        ]
        stations = {str(name): float(place) for place, name in points}
        lines.append(Line(id=str(path["id"]), pieces=pieces[:-1], end_m=pieces[-1][0], stations=stations))
    return lines


def railtoolkit_vehicles(data: Data) -> dict[str, Data]:
    return {str(vehicle["id"]): vehicle for vehicle in data.get("vehicles") or ()}


def railtoolkit_stock(data: Data, elsewhere: Mapping[str, Data] | None = None) -> list[Locomotive]:
    """Each whole train, fully loaded, and then each locomotive by itself. A train may use other files' vehicles."""
    own = railtoolkit_vehicles(data)
    vehicles, stock = {**(elsewhere or {}), **own}, []
    for train in data.get("trains") or ():
        if unknown := [str(name) for name in train["formation"] if str(name) not in vehicles]:
            raise ValueError(f"train {train['id']} has {unknown[0]}, which is not among the vehicles of any stock file")
        stock.append(_formed(str(train["id"]), [vehicles[str(name)] for name in train["formation"]], whole=True))
    alone = [(name, vehicle) for name, vehicle in own.items() if vehicle["vehicle_type"] in _POWERED]
    return stock + [_formed(name, [vehicle], whole=vehicle["vehicle_type"] != _POWERED[0]) for name, vehicle in alone]


def _formed(name: str, vehicles: Sequence[Data], *, whole: bool) -> Locomotive:
    powered = [vehicle for vehicle in vehicles if vehicle["vehicle_type"] in _POWERED]
    hauled = [vehicle for vehicle in vehicles if vehicle["vehicle_type"] not in _POWERED]
    if not powered:
        raise ValueError(f"train {name} has no traction unit")
    if powered[0].get("power_type") == "steam":
        raise ValueError(f"{name} is a steam locomotive; only diesel and electric traction are scored")
    # The format gives the factor for an empty vehicle.
    factors = [float(each.get("rotation_mass", 1.09 if each in powered else 1.06)) for each in vehicles]
    empty_t = [float(each["mass"]) for each in vehicles]
    rotating = sum(factor * mass for factor, mass in zip(factors, empty_t, strict=True)) / sum(empty_t)
    wagon = None
    if hauled:
        wagon = Wagon(
            mass_t=_loaded_t(hauled) / len(hauled),
            length_m=sum(float(each["length"]) for each in hauled) / len(hauled),
            top_speed_kmh=_top_speed(hauled),
            rotating=rotating,
            resistance=_resistance(hauled) if any(_resistance(hauled)) else None,
        )
    curves = [_effort(each) for each in powered]
    speeds = sorted({speed for curve in curves for speed, _ in curve})
    braking = [abs(float(each["a_braking"])) for each in powered if "a_braking" in each]
    if any(each["vehicle_type"] in ("passenger", "multiple unit") for each in vehicles):
        braking.append(_PASSENGER_BRAKING_MS2)
    return Locomotive(
        id=name,
        traction=DIESEL if powered[0].get("power_type") == DIESEL else ANY_CURRENT,
        mass_t=_loaded_t(powered),
        length_m=sum(float(each["length"]) for each in powered),
        top_speed_kmh=_top_speed(powered),
        effort=tuple((speed, sum(_between(curve, speed) for curve in curves)) for speed in speeds),
        resistance=_resistance(powered) if any(_resistance(powered)) else None,
        rotating=rotating,
        braking_ms2=braking[0] if braking else None,
        wagon=wagon,
        load_t=_loaded_t(hauled) if whole else None,
    )


def _loaded_t(vehicles: Sequence[Data]) -> float:
    return sum(float(each["mass"]) + float(each.get("load_limit", 0)) for each in vehicles)


def _top_speed(vehicles: Sequence[Data]) -> float:
    return min(TOP_KMH, *(float(each.get("speed_limit", TOP_KMH)) for each in vehicles))


def _resistance(vehicles: Sequence[Data]) -> Resistance:
    """Wende's formula for a traction unit, Strahl's for freight wagons and Sauthoff's for coaches."""
    a = b = c = 0.0
    for each in vehicles:
        # A powered vehicle's coefficients are for its empty mass. Its load adds inertia and weight only.
        share = (float(each["mass"]) if each["vehicle_type"] in _POWERED else _loaded_t([each])) / _loaded_t(vehicles)
        base, rolling, air = (float(each.get(f"{name}_resistance", 0)) for name in ("base", "rolling", "air"))
        wind = 0 if each["vehicle_type"] == "freight" else _WIND_KMH
        if each["vehicle_type"] in _POWERED:
            driven = float(each.get("mass_traction", each["mass"])) / float(each["mass"])
            base, rolling = base * driven + rolling * (1 - driven), 0
        a += share * (base + air * (wind / 100) ** 2)
        b += share * (rolling / 100 * bool(wind) + air * 2 * wind / 100**2)
        c += share * air / 100**2
    return a, b, c


def _effort(vehicle: Data) -> list[tuple[float, float]]:
    if "tractive_effort" not in vehicle:
        return [(0, float(vehicle.get("mass_traction", vehicle["mass"])) * G * _ADHESION)]
    return sorted((float(speed), float(force) / 1000) for speed, force in vehicle["tractive_effort"])


def _between(curve: Sequence[tuple[float, float]], x: float) -> float:
    after = bisect_right(curve, x, key=lambda point: point[0])
    if not 0 < after < len(curve):
        return curve[max(after - 1, 0)][1]
    (x0, y0), (x1, y1) = curve[after - 1], curve[after]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _unit(unit: str, known: Mapping[str, float]) -> float:
    if unit not in known:
        raise ValueError(f"the unit {unit!r} is not one of {', '.join(known)}")
    return known[unit]


def ttobench_line(data: Data) -> Line:
    stops = [float(place) * _unit(data["stops"]["unit"], _METRES) for place in data["stops"]["values"]]

    def changes(key: str, of: str, units: Mapping[str, float]) -> list[tuple[float, float]]:
        metres, scale = _unit(data[key]["units"]["position"], _METRES), _unit(data[key]["units"][of], units)
        # A curve has a radius at each end, and its mean curvature is what resists.
        values = [
            (float(place) * metres, (float(own[0]) if len(own) == 1 else _mean_radius(*map(float, own))) * scale)
            for place, *own in data[key]["values"]
        ]
        if not values or [place for place, _ in values] != sorted({place for place, _ in values}):
            raise ValueError(f"the positions of the {key} must rise")
        return values

    columns = [
        changes("gradients", "slope", _PERMIL) if "gradients" in data else [(0, 0)],
        changes("speed limits", "velocity", _KMH),
        changes("curvatures", "radius at start", _METRES) if "curvatures" in data else [(0, 0)],
    ]
    pieces = []
    for place in sorted({place for column in columns for place, _ in column if place < stops[-1]}):
        gradient, limit, radius = (
            column[max(bisect_right(column, place, key=lambda change: change[0]) - 1, 0)][1] for column in columns
        )
        pieces.append((place, gradient, limit, radius))
    return Line(id=str(data["metadata"]["id"]), pieces=pieces, end_m=stops[-1], stops_m=stops)


def _mean_radius(start: float, end: float) -> float:
    curvature = (1 / abs(start) + 1 / abs(end)) / 2
    return 1 / curvature if curvature else 0


def ttobench_train(data: Data) -> Locomotive:
    def value(key: str, units: Mapping[str, float]) -> float:
        return float(data[key]["value"]) * _unit(data[key]["unit"], units)

    def optional(key: str, units: Mapping[str, float]) -> float | None:
        return value(key, units) if key in data else None

    mass_t = value("mass", _TONNES)
    a, b, c = (
        value(
            f"rolling resistance r{power}",
            {
                force + (f"/({speed}){exponent}" if power else ""): kn / kmh**power
                for force, kn in _KN.items()
                for speed, kmh in _KMH.items()
            },
        )
        / (mass_t * G / 1000)
        for power, exponent in enumerate(("", "", "^2"))
    )
    fields = {
        "length_m": optional("length", _METRES),
        "force_kn": optional("max traction force", _KN),
        "braking_ms2": optional("max deceleration", {"m/s^2": 1}),
        "efficiency": optional("efficiency traction", _PERCENT),
        "regeneration_kw": optional("max reg braking power", _KW),
        "regeneration_kn": optional("max reg braking force", _KN),
        "regeneration_efficiency": optional("efficiency reg brake", _PERCENT),
    }
    return Locomotive(
        id=str(data["metadata"]["id"]),
        mass_t=mass_t,
        load_t=0,
        rotating=1 + value("rho", _PERCENT),
        top_speed_kmh=value("max speed", _KMH),
        power_kw=value("max traction power", _KW),
        resistance=(a, b, c),
        **{name: given for name, given in fields.items() if given},
    )
