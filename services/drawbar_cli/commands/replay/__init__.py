import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.events import log_name, read_lines
from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.own_feed.translator import Translator
from drawbar.region import Policy
from drawbar.runtime.step import Outgoing
from drawbar_cli import account, columns, console, wiring
from drawbar_cli.arguments import LogArg, RegionArg, station_named
from drawbar_cli.commands.replay.playback import ASIDE, Replay

app = console.command()

_READABLE = ("alert", "order", "remedy", "input")
_SUMMED = {
    "alert.raised": "alerts raised",
    "order.proposed": "orders proposed",
    "order.issued": "issued",
    "input.rejected": "inputs rejected",
}


@app.command()
def replay(
    region: RegionArg,
    events: LogArg,
    policy: Annotated[Policy | None, typer.Option(help="Instead of the policy in region.yaml.")] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Accept each proposal, and report its light engines as running to plan.")
    ] = False,
    stations: account.Stations = None,
    types: account.Types = None,
    column: columns.Columns = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every outgoing message, a line each.")] = False,
) -> None:
    """Put an event log through the services, and print the alerts and orders that follow. Nothing is kept."""
    shown = account.types_named(types or _READABLE) if types or not as_json else None
    topics = {topic for kind in shown or wire.catalogue() for topic in wire.catalogue()[kind].topics}
    names = tuple(name for name in wiring.HANDLED if name not in ASIDE or ASIDE[name] in topics)
    if not (shown and Topic.PLANS in topics):
        names = tuple(name for name in names if name != "plan")  # Each incident would wait for its solver.
    folder = wiring.read_region(region, names, columns.mapping(column))
    if policy:
        folder.region = folder.region.model_copy(update={"policy": policy})
    stations = [station_named(folder.region, name) for name in stations or ()]
    live = not events.is_file()
    lines = read_lines(events, folder.region.id, Translator(folder.region))
    told, counts = account.Account(as_json, shown, stations, regions=False), Counter[str]()

    def hear(said: list[Outgoing]) -> None:
        counts.update(record.type for record in said)
        told.show(record.data for record in said if shown is None or record.type in shown)

    with console.progress() as progress:
        # Lines on the terminal show progress by themselves, and would be drawn over.
        bar = None if live or sys.stdout.isatty() else progress.add_task("Replaying", total=_line_count(events))

        def counted() -> Iterator[bytes]:
            for number, line in lines:
                counts["events"] += 1
                if bar is not None:
                    progress.update(bar, completed=number)
                yield line

        run = Replay(folder, [wiring.service(name) for name in names], hear, accept)
        run.run(counted(), live)
    if not run.opened:
        console.warn(f"{log_name(events)}: there is no usable event of region {folder.region.id}")
    elif not as_json:
        sums = ", ".join(f"{words} {counts[kind]:,}" for kind, words in _SUMMED.items())
        console.warn(f"In the whole region: events {counts['events']:,}, {sums}.")


def _line_count(file: Path) -> int | None:
    if not console.err.is_terminal:
        return None
    with file.open("rb") as stream:
        return sum(chunk.count(b"\n") for chunk in iter(lambda: stream.read(1 << 20), b""))
