"""Reads track and rolling stock, from plain tables or the open formats."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path as File
from typing import Any

import orjson
from pydantic import ValidationError

from drawbar.files.folder import collecting
from drawbar.files.names import Names
from drawbar.files.source import decode, load, refusal
from drawbar.files.table import SUFFIXES, Column, Row, find_table, read_table
from drawbar.files.yaml import load_yaml
from drawbar.messages.wire import explain
from drawbar.problems import BadInput, Problem
from drawbar.region import Region
from drawbar.timetable import Path
from drawbar_energy import open_formats
from drawbar_energy.settings import Plant, Settings
from drawbar_energy.stock import TOP_KMH, Locomotive
from drawbar_energy.track import LONGEST_KM, STEEPEST, TIGHTEST_M, Line, Piece, with_stations

_OPEN = (".yaml", ".yml", ".json")

_PROFILE = (
    Column("line", "линия", "участок", required=False),
    Column("km", "км", "километр"),
    Column("gradient", "gradient permil", "grade", "slope", "уклон"),
    Column("speed_kmh", "limit", "limit kmh", "speed limit", "speed", "скорость", "ограничение", required=False),
    Column("radius_m", "radius", "радиус", required=False),
    Column("station", "станция", required=False),
)
_FIGURES = (
    "force_kn",
    "length_m",
    "top_speed_kmh",
    "efficiency",
    "fuel_kg_per_kwh",
    "idle_per_min",
    "regeneration_kw",
    "regeneration_kn",
)
_STOCK = (
    Column("series", "id", "серия"),
    Column("traction", "тяга", "род тяги"),
    Column("mass_t", "mass", "масса"),
    Column("power_kw", "power", "мощность"),
    *(Column(name, required=False) for name in _FIGURES),
)


def track_files(folder: File, settings: Settings) -> list[File]:
    return _files_in(folder, settings.track, "profile", "track")


def stock_files(folder: File, settings: Settings) -> list[File]:
    return _files_in(folder, settings.stock, "stock", "stock")


def _files_in(folder: File, named: Sequence[str], table: str, subfolder: str) -> list[File]:
    """The files that the settings name; else the folder's table and all that is in its subfolder."""
    if named:
        return [folder / name for name in named]
    found = [file] if (file := find_table(folder, table)) else []
    inside = sorted((folder / subfolder).glob("[!.~]*"))
    return found + [file for file in inside if file.suffix.lower() in (*SUFFIXES, *_OPEN)]


def read_plant(
    track: Sequence[File],
    stock: Sequence[File],
    settings: Settings,
    region: Region | None,
    paths: Callable[[], Sequence[Path]],
) -> Plant:
    """Raises the problems of all files at once. `paths` is called only to place stations on a lone line."""
    problems: list[Problem] = []
    names = Names(region)
    lines: list[Line] = []
    locomotives: list[Locomotive] = []
    for file in track:
        with collecting(problems), _worded(file):
            lines += _open_lines(file) if file.suffix.lower() in _OPEN else _table_lines(file, names)
    opened: dict[File, Mapping[str, Any] | None] = {}
    vehicles: dict[str, Any] = {}
    for file in stock:
        with collecting(problems), _worded(file):
            data = _data(file) if file.suffix.lower() in _OPEN else None
            vehicles |= open_formats.railtoolkit_vehicles(data or {})
            opened[file] = data
    for file, data in opened.items():
        with collecting(problems), _worded(file):
            locomotives += _table_stock(file, names) if data is None else _open_stock(data, vehicles)
    if problems:
        raise BadInput(problems)
    if settings.stations and len(lines) > 1:
        raise BadInput(f"energy.stations places stations on a lone line, and there are {len(lines)}")
    for number, line in enumerate(lines):
        places = line.stations | {station: km * 1000 for station, km in settings.stations.items()}
        with _worded(track[0]):
            coded = {names.stations.find(station) or station: place for station, place in places.items()}
            lines[number] = Line.model_validate(line.model_dump() | {"stations": coded})
    notes: list[str] = []
    # What the open formats name is as often a signal as a station.
    if len(lines) == 1 and not settings.stations and (track[0].suffix.lower() in _OPEN or not lines[0].stations):
        lines[0], notes = with_stations(lines[0], paths())
    return Plant(lines=lines, locomotives=locomotives, notes=notes)


@contextmanager
def _worded(file: File) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise refusal(explain(error), str(file)) from None
    except KeyError as error:
        raise refusal(f"the key {error} is missing", str(file)) from None
    except ValueError as error:
        raise refusal(str(error), str(file)) from None
    except (TypeError, IndexError, AttributeError, ArithmeticError) as error:
        raise refusal(f"a value is empty, zero or of the wrong shape for this format ({error})", str(file)) from None


def _data(file: File) -> Mapping[str, Any]:
    try:
        data = orjson.loads(decode(load(file))) if file.suffix.lower() == ".json" else load_yaml(file)
    except orjson.JSONDecodeError as error:
        raise refusal(f"not JSON: {error}", str(file)) from None
    return data if isinstance(data, Mapping) else {}


def _open_lines(file: File) -> list[Line]:
    data = _data(file)
    if data.get("paths"):
        return open_formats.railtoolkit_lines(data)
    if "stops" in data:
        return [open_formats.ttobench_line(data)]
    raise ValueError("this is neither a railtoolkit running path (with `paths`) nor a TTOBench track (with `stops`)")


def _open_stock(data: Mapping[str, Any], vehicles: Mapping[str, Any]) -> list[Locomotive]:
    if "vehicles" in data or "trains" in data:
        return open_formats.railtoolkit_stock(data, vehicles)
    if "mass" in data:
        return [open_formats.ttobench_train(data)]
    raise ValueError("this is neither railtoolkit stock (with `trains` or `vehicles`) nor a TTOBench train (`mass`)")


def _within(row: Row, column: str, low: float, high: float, unit: str, need: bool = False) -> float | None:
    value = row.amount(column, need)
    if value is not None and not low <= value <= high:
        row.fault(f"{column} is {value:g}, and should be from {low:g} to {high:g} {unit}")
        return None
    return value


def _table_lines(file: File, names: Names) -> list[Line]:
    """A row holds from its km until the next row's. An empty gradient or limit stays as it was."""
    table = read_table(file, _PROFILE, words=names.words())
    pieces: dict[str, list[Piece]] = {}
    stations: dict[str, dict[str, float]] = {}
    name = file.stem
    for row in table.rows:
        name = row.stated("line") or name
        own, places = pieces.setdefault(name, []), stations.setdefault(name, {})
        km = _within(row, "km", -LONGEST_KM, LONGEST_KM, "km", need=True)
        gradient = _within(row, "gradient", -STEEPEST, STEEPEST, "‰")
        limit = _within(row, "speed_kmh", 1, 1000, "km/h")
        radius = abs(row.amount("radius_m") or 0)
        if 0 < radius < TIGHTEST_M:
            row.fault(f"radius_m is {radius:g}, and should be at least {TIGHTEST_M} m, or empty for straight track")
        if km is None:
            continue
        place, (last, was_gradient, was_limit, _) = km * 1000, own[-1] if own else (km * 1000, 0, TOP_KMH, 0)
        if place < last:
            row.fault(f"km goes backwards on line {name}, from {last / 1000:g} to {km:g}")
            continue
        if own and place == last:
            radius = radius or own[-1][3]
            own.pop()
        own.append((place, was_gradient if gradient is None else gradient, limit or was_limit, radius))
        if (station := row.stated("station")) and places.setdefault(station, place) != place:
            row.fault(f"station {station} is on line {name} twice, at km {places[station] / 1000:g} and {km:g}")
    table.check()
    for short in [line for line, own in pieces.items() if len(own) < 2] if pieces else [name]:
        table.fault(f"line {short} needs a row where it begins and a row where it ends")
    table.check()
    return [Line(id=name, pieces=own[:-1], end_m=own[-1][0], stations=stations[name]) for name, own in pieces.items()]


def _table_stock(file: File, names: Names) -> list[Locomotive]:
    table = read_table(file, _STOCK, words=names.words())
    stock: dict[str, Locomotive] = {}
    for row in table.rows:
        series, traction = row.text("series", need=True), row.text("traction", need=True)
        figures = {
            name: (row.thousands if name.endswith("_kw") else row.amount)(name, need=name not in _FIGURES)
            for name in ("mass_t", "power_kw", *_FIGURES)
        }
        if series and traction and None not in (figures["mass_t"], figures["power_kw"]):
            built = row.build(Locomotive, id=series, traction=names.traction(traction), **figures)
            if built and stock.setdefault(series, built) != built:
                row.fault(f"series {series} is listed twice")
    table.check()
    return list(stock.values())
