"""What `init`, `import` and `follow` have in common: the flags that replace assumptions, and the written folder."""

import tempfile
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.events import write_events
from drawbar.files.export import replacing
from drawbar.files.fleet import write_fleet
from drawbar.files.folder import write_region
from drawbar.files.table import find_table
from drawbar.files.timetable import write_timetable
from drawbar.messages.base import Message
from drawbar.problems import BadInput
from drawbar_cli import console
from drawbar_cli.columns import pairs
from drawbar_cli.feeds.drafting import Draft

_MOST_AT_A_STATION = 10_000

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The region's folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are already in the folder.")]
RegionId = Annotated[str, typer.Option("--id", metavar="ID", help="The region's id.")]
Fleet = Annotated[
    list[str] | None,
    typer.Option("--fleet", metavar="STATION=N", help="Locomotives at a station at the start. May be repeated."),
]
Donors = Annotated[
    list[str] | None,
    typer.Option("--donor", metavar="STATION", help="A station that may send locomotives away. May be repeated."),
]
Exchanges = Annotated[
    list[str] | None,
    typer.Option("--exchange", metavar="STATION", help="Every train changes locomotive here. May be repeated."),
]
Spare = Annotated[
    int,
    typer.Option(
        "--spare", metavar="N", min=0, max=1000, help="Locomotives at each donor beyond the timetable's needs."
    ),
]
Speed = Annotated[
    float,
    typer.Option(
        "--speed-kmh", metavar="N", min=1, max=400, help="Turns running times into km where no distance is known."
    ),
]
Lead = Annotated[
    int | None,
    typer.Option("--lead-min", metavar="N", min=0, max=48 * 60, help="How far ahead the 3-hour window begins."),
]
Categories = Annotated[
    list[str] | None,
    typer.Option(
        "--category",
        metavar="NAME",
        help="The feed's train category to take, or `all`. May be repeated.",
        show_default="Cargo, Locomotive",
    ),
]


def fleet_counts(options: list[str] | None) -> dict[str, int]:
    counts = {}
    for station, count in pairs(options, "--fleet", "KVLA=8"):
        if not (count.isdecimal() and len(count) < 9 and int(count) <= _MOST_AT_A_STATION):
            raise BadInput(f"--fleet {station}={count}: give a whole number from 0 to {_MOST_AT_A_STATION:,}")
        counts[station] = int(count)
    return counts


def save(
    draft: Draft,
    out: Path,
    source: str,
    *,
    force: bool,
    events: Sequence[Message] = (),
    own_columns: Mapping[str, str] | None = None,
) -> list[Path]:
    """Writes a draft's files. With `own_columns` the folder's tables are the user's own, and stay as they are."""
    folder, in_place = draft.folder, own_columns is not None
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        new = Path(scratch)
        lines = [line for text in (source, "Assumed:", *draft.assumed) for line in textwrap.wrap(text, 110)]
        write_region(new / "region.yaml", folder.region, "\n".join(lines), own_columns)
        if not in_place:
            write_timetable(new / "timetable.csv", folder.paths, folder.region.zone)
        if not (in_place and find_table(out, "locomotives")):
            write_fleet(new / "locomotives.csv", folder.fleet)
        if events:
            write_events(new / "events.jsonl", events)
        files = {out / file.name: file.read_bytes() for file in sorted(new.iterdir())}
    for file in files:
        if file.suffix == ".csv" and (other := find_table(out, file.stem)) and other != file:
            raise BadInput(f"{other} is in the way of {file.name}; choose another folder with --out")
    differing = [file.name for file, data in files.items() if file.exists() and file.read_bytes() != data]
    if differing and not force:
        raise BadInput(f"{out} already has {', '.join(differing)}; choose another folder, or replace with --force")
    for file, data in files.items():
        with replacing(file) as target:
            target.write(data)
    return list(files)


def report(draft: Draft, files: Sequence[Path], as_json: bool, events: int = 0) -> None:
    region = draft.folder.region
    counts = {
        "stations": len(region.stations),
        "sections": len(region.sections),
        "trains": len(draft.folder.paths),
        "locomotives": len(draft.folder.fleet),
        "events": events,
    }
    if as_json:
        console.print_json({"region": region.id, "files": files, **counts, "assumed": draft.assumed})
        return
    console.say(f"Region {region.id}: " + ", ".join(f"{count:,} {name}" for name, count in counts.items() if count))
    console.say(f"Wrote {', '.join(map(str, files))}")
    console.say("\nAssumed:")
    for text in draft.assumed:
        console.say(textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))
