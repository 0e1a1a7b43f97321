"""A region's folder: region.yaml, the timetable and the fleet."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import orjson
from pydantic import BaseModel, ValidationError

from drawbar.files import formats, headings
from drawbar.files.export import replacing
from drawbar.files.fleet import fleet_in
from drawbar.files.grid import folded
from drawbar.files.names import Names
from drawbar.files.source import did_you_mean, refusal, warn
from drawbar.files.table import Table, find_table, read_table
from drawbar.files.timetable import paths_in, timetable_table
from drawbar.files.yaml import dump_yaml, read_yaml
from drawbar.messages.definition import MOST_DEFINITION_BYTES, as_sent
from drawbar.opening import RegionFolder
from drawbar.problems import BadInput, Problem
from drawbar.region import Locomotive, Region, Station
from drawbar.timetable import Path as TrainPath


class _Named(BaseModel, extra="allow", defer_build=True):
    id: str
    name: str = ""


class _Outline(BaseModel, extra="allow", defer_build=True):
    timezone: str = "UTC"
    stations: list[_Named]
    columns: dict[str, str] = {}


@dataclass(slots=True)
class Findings:
    """What could be read of a folder, and what could not."""

    region_file: Path
    region: Region | None = None
    timetable_file: Path | None = None
    paths: dict[int, TrainPath] = field(default_factory=dict)
    """By the row of their origin."""
    fleet: list[Locomotive] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def read_folder(folder: Path, columns: Mapping[str, str] | None = None) -> RegionFolder:
    """Raises the problems of all its files at once. `columns` adds to those that region.yaml remembers."""
    found = examine_folder(folder, columns)
    if found.problems or found.region is None:
        raise BadInput(found.problems)
    return RegionFolder(found.region, list(found.paths.values()), found.fleet)


def examine_folder(folder: Path, columns: Mapping[str, str] | None = None) -> Findings:
    found = Findings(_region_file(folder))
    folder = found.region_file.parent
    try:
        found.region = _read_region(found.region_file)
        region: Region | None = found.region
        remembered = found.region.columns
    except BadInput as error:
        found.problems += error.problems
        region, remembered = _outline(found.region_file)
    mapping, words, tables = remembered | dict(columns or {}), Names(region).words(), []
    with collecting(found.problems):
        found.timetable_file = timetable_in(folder)
        tables.append(timetable_table(found.timetable_file, mapping, shared=True, words=words))
        found.paths = paths_in(tables[-1], region)
        tables[-1].check()
    with collecting(found.problems):
        if region and (locomotives := find_table(folder, "locomotives")):
            tables.append(read_table(locomotives, headings.FLEET, mapping, shared=True, words=words))
            found.fleet = fleet_in(tables[-1], region)
            tables[-1].check()
    if not found.problems:
        _warn_of_unused(mapping, tables, folder)
    return found


def read_region_file(folder: Path) -> Region:
    """region.yaml alone, given the file or its folder."""
    return _read_region(_region_file(folder))


def find_region_file(folder: Path) -> Path | None:
    return min((file for file in folder.iterdir() if file.name.lower() in ("region.yaml", "region.yml")), default=None)


def timetable_in(folder: Path) -> Path:
    if file := find_table(folder, "timetable"):
        return file
    for file in sorted(folder.iterdir()):
        if file.stem.lower() == "timetable" and file.suffix.lower() in formats.SUFFIXES:
            return file  # Its reader says what it is.
    raise refusal("there is no timetable.csv, nor a workbook of that name", str(folder))


def write_region(file: Path, region: Region, remark: str = "", columns: Mapping[str, str] | None = None) -> None:
    """`remark` heads the file as a comment."""
    comment = "".join(f"# {''.join(filter(str.isprintable, line))}".rstrip() + "\n" for line in remark.splitlines())
    fields = {"id": region.id, "timezone": region.timezone} | ({"columns": dict(columns)} if columns else {})
    with replacing(file) as out:
        out.write((comment + dump_yaml(fields | _tidy(region.model_dump(mode="json", exclude_defaults=True)))).encode())


@contextmanager
def collecting(problems: list[Problem]) -> Iterator[None]:
    """Keeps a refusal's problems for later, so that one bad file does not hide the next."""
    try:
        yield
    except BadInput as error:
        problems += error.problems


def _region_file(folder: Path) -> Path:
    if folder.is_file() and folder.suffix.lower() in (".yaml", ".yml"):
        return folder
    if not folder.is_dir():
        cause = "a region is a folder, not one file" if folder.exists() else "there is no such folder"
        raise refusal(f"{cause}; `drawbar init TIMETABLE --out FOLDER` drafts one", str(folder))
    if file := find_region_file(folder):
        return file
    raise refusal("there is no region.yaml; `drawbar init TIMETABLE --out FOLDER` drafts one", str(folder))


def _read_region(file: Path) -> Region:
    written = read_yaml(file, Region)
    traction = Names(written).traction
    fields = written.model_dump(exclude_unset=True)
    for part in [*fields.get("sections", ()), *fields.get("series", ())]:
        part["traction"] = traction(part["traction"])
    for station in fields["stations"]:
        if "reserve" in station:
            station["reserve"] = {traction(name): norm for name, norm in station["reserve"].items()}
    region = Region.model_validate(fields)
    if (size := len(orjson.dumps(as_sent(region)))) > MOST_DEFINITION_BYTES:
        cause = f"the region packs to {size:,} bytes, and a message holds {MOST_DEFINITION_BYTES:,}"
        raise refusal(f"{cause}; divide it, or leave out the stations' names or places", str(file))
    return region


def _outline(file: Path) -> tuple[Region | None, dict[str, str]]:
    """Enough of a faulty region.yaml to check the tables against, so that their problems show in the same run."""
    try:
        outline = read_yaml(file, _Outline)
        stations = {station.id: Station(id=station.id, name=station.name) for station in outline.stations}
        return Region(id="outline", timezone=outline.timezone, stations=list(stations.values())), outline.columns
    except (BadInput, ValidationError):
        return None, {}


def _warn_of_unused(mapping: Mapping[str, str], tables: list[Table], folder: Path) -> None:
    names = {column.name for column in (*headings.TIMETABLE, *headings.FLEET)}
    used = {folded(table.heading(name) or "") for table in tables for name in names} - {""}
    for ours, theirs in mapping.items():
        if ours in names:
            if folded(theirs) not in used:
                warn(f"column {ours}={theirs} is not used: no table has that heading", str(folder))
        # Any other name may be meant for a service's table, so only a near miss is named.
        elif used.isdisjoint(map(folded, (ours, theirs))) and (hint := did_you_mean(ours, names, likeness=0.8)):
            warn(f"column {ours}={theirs} is not used{hint}", str(folder))


def _tidy(value: Any) -> Any:
    """80.0 as 80."""
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
