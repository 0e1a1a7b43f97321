"""The flags that `init`, `import` and `follow` have in common, and their account of a drafted region."""

import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from drawbar.problems import BadInput
from drawbar_cli import console
from drawbar_cli.arguments import pairs, with_flags
from drawbar_feeds.drafting import USUAL_SPEED_KMH, Choices, Draft

_MOST_AT_A_STATION = 10_000

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The region's folder to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are already in the folder.")]
RegionId = Annotated[str, typer.Option("--id", metavar="ID", help="The region's id.")]
_Fleet = Annotated[
    list[str] | None,
    typer.Option("--fleet", metavar="STATION=N", help="Locomotives at a station at the start. May be repeated."),
]
_Donors = Annotated[
    list[str] | None,
    typer.Option("--donor", metavar="STATION", help="A station that may send locomotives away. May be repeated."),
]
_Exchanges = Annotated[
    list[str] | None,
    typer.Option("--exchange", metavar="STATION", help="Every train changes locomotive here. May be repeated."),
]
_Spare = Annotated[
    int,
    typer.Option(
        "--spare", metavar="N", min=0, max=1000, help="Locomotives at each donor beyond the timetable's needs."
    ),
]
_Speed = Annotated[
    float,
    typer.Option(
        "--speed-kmh", metavar="N", min=1, max=400, help="Turns running times into km where no distance is known."
    ),
]
_Lead = Annotated[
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


def with_choices(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags that replace a draft's assumptions. The command receives them as its `choices`."""
    return with_flags(command, "choices", _choices)


def _choices(
    fleet: _Fleet = None,
    donor: _Donors = None,
    exchange: _Exchanges = None,
    spare: _Spare = 1,
    speed_kmh: _Speed = USUAL_SPEED_KMH,
    lead_min: _Lead = None,
) -> Choices:
    counts = {}
    for station, count in pairs(fleet, "--fleet", "KVLA=8"):
        if not (count.isdecimal() and len(count) < 9 and int(count) <= _MOST_AT_A_STATION):
            raise BadInput(f"--fleet {station}={count}: give a whole number from 0 to {_MOST_AT_A_STATION:,}")
        counts[station] = int(count)
    return Choices(counts, donor or (), exchange or (), spare, speed_kmh, lead_min)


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
    console.say(
        f"Region {region.id}: " + ", ".join(console.counted(count, name) for name, count in counts.items() if count)
    )
    console.say(f"Wrote {', '.join(map(str, files))}")
    console.say("\nAssumed:")
    for text in draft.assumed:
        console.say(textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))
