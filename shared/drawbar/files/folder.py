"""A region's folder: region.yaml, the timetable and the fleet."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from drawbar.files import headings
from drawbar.files.export import replacing
from drawbar.files.fleet import fleet_in, write_fleet
from drawbar.files.grid import folded
from drawbar.files.names import Names
from drawbar.files.source import did_you_mean, refusal, warn
from drawbar.files.table import Table, find_table, read_table
from drawbar.files.timetable import paths_in, write_timetable
from drawbar.files.yaml import dump_yaml, read_yaml
from drawbar.opening import RegionFolder
from drawbar.problems import BadInput, Problem
from drawbar.region import Region


class _RegionFile(Region):
    columns: dict[str, str] = {}


def read_folder(folder: Path, columns: Mapping[str, str] | None = None) -> RegionFolder:
    """Raises the problems of all its files at once. `columns` adds to those that region.yaml remembers."""
    problems: list[Problem] = []
    file = _region_file(folder)
    region, mapping = None, dict(columns or {})
    with collecting(problems):
        region, remembered = _read_region(file)
        mapping = remembered | mapping
    words = Names(region).words()
    paths, fleet, tables = [], [], []
    with collecting(problems):
        timetable = find_table(file.parent, "timetable")
        if timetable is None:
            raise refusal("there is no timetable.csv, nor a workbook of that name", str(file.parent))
        tables.append(read_table(timetable, headings.TIMETABLE, mapping, shared=True, words=words))
        paths = paths_in(tables[-1], region)
    with collecting(problems):
        if region and (locomotives := find_table(file.parent, "locomotives")):
            tables.append(read_table(locomotives, headings.FLEET, mapping, shared=True, words=words))
            fleet = fleet_in(tables[-1], region)
    if problems or region is None:
        raise BadInput(problems)
    _warn_of_unused(mapping, tables, file.parent)
    return RegionFolder(region, paths, fleet)


def read_region_file(folder: Path) -> Region:
    """region.yaml alone, given the file or its folder."""
    return _read_region(_region_file(folder))[0]


def remembered_columns(folder: Path) -> dict[str, str]:
    """The `columns` key of region.yaml, for a service that reads a table of its own from the folder."""
    return _read_region(_region_file(folder))[1]


def write_folder(folder: Path, opened: RegionFolder, remark: str = "") -> None:
    """`remark` heads region.yaml as a comment."""
    folder.mkdir(parents=True, exist_ok=True)
    comment = "".join(f"# {''.join(filter(str.isprintable, line))}".rstrip() + "\n" for line in remark.splitlines())
    with replacing(folder / "region.yaml") as out:
        out.write((comment + dump_yaml(_tidy(opened.region.model_dump(mode="json", exclude_defaults=True)))).encode())
    write_timetable(folder / "timetable.csv", opened.paths, opened.region.zone)
    if opened.fleet or (folder / "locomotives.csv").exists():
        write_fleet(folder / "locomotives.csv", opened.fleet)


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
    for file in sorted(folder.iterdir()):
        if file.name.lower() in ("region.yaml", "region.yml"):
            return file
    raise refusal("there is no region.yaml; `drawbar init TIMETABLE --out FOLDER` drafts one", str(folder))


def _read_region(file: Path) -> tuple[Region, dict[str, str]]:
    written = read_yaml(file, _RegionFile)
    traction = Names(written).traction
    fields = written.model_dump(exclude={"columns"}, exclude_unset=True)
    for part in [*fields.get("sections", ()), *fields.get("series", ())]:
        part["traction"] = traction(part["traction"])
    for station in fields["stations"]:
        if "reserve" in station:
            station["reserve"] = {traction(name): norm for name, norm in station["reserve"].items()}
    return Region.model_validate(fields), written.columns


def _warn_of_unused(mapping: Mapping[str, str], tables: list[Table], folder: Path) -> None:
    names = {column.name for column in (*headings.TIMETABLE, *headings.FLEET)}
    used = {folded(table.heading(name) or "") for table in tables for name in names}
    for ours, theirs in mapping.items():
        # Any other name may be meant for a service's table, such as trips.csv.
        if not used & {folded(theirs), "" if ours in names else folded(ours)} - {""}:
            if ours in names:
                warn(f"column {ours}={theirs} is not used: no table has that heading", str(folder))
            elif hint := did_you_mean(ours, names):
                warn(f"column {ours}={theirs} is not used{hint}", str(folder))


def _tidy(value: Any) -> Any:
    """80.0 as 80."""
    if isinstance(value, dict):
        return {key: _tidy(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidy(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
