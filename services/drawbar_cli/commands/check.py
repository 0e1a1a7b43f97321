"""`drawbar check`: every problem in a region's folder, at once."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import typer

from drawbar.files.doubts import doubts
from drawbar.files.events import is_table, log_name, read_lines
from drawbar.files.folder import collecting, examine_folder
from drawbar.files.names import Names
from drawbar.files.source import MOST_PROBLEMS, problem, warnings_kept
from drawbar.files.table import own_headings
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.own_feed.translator import Translator
from drawbar.problems import Problem, Unusable
from drawbar.region import Region
from drawbar_cli import console, wiring
from drawbar_cli.arguments import OptionalLogArg, RegionArg
from drawbar_cli.columns import Columns, mapping
from drawbar_simulator.settings import settings_of

app = console.command()

_ROWS_SHOWN = 10


@dataclass(slots=True)
class _Sample:
    """What the railway's own reports map to: the first ones, and the first of each type."""

    translator: Translator
    shown: bool
    first: list[dict[str, Any]] = field(default_factory=list)
    types: Counter[str] = field(default_factory=Counter)
    rejected: int = 0

    def add(self, line: int, message: Message) -> None:
        self.types[message.type] += 1
        if self.shown and (len(self.first) < _ROWS_SHOWN or self.types[message.type] == 1):
            fields = message.model_dump(mode="json", exclude_defaults=True, exclude={"id", "region"})
            self.first.append({"line": line, "type": message.type} | fields)

    def summary(self) -> dict[str, Any]:
        ignored = self.translator.counts["ignored"]
        return {"first": self.first, "types": self.types, "ignored": ignored, "rejected": self.rejected}

    def print(self) -> None:
        names = ["line", "type", "time", "train", "station"]
        rest = (", ".join(f"{k} {_plain(v)}" for k, v in row.items() if k not in names) for row in self.first)
        console.print_filled("Maps to", [*names, "also"], [[*map(row.get, names), next(rest)] for row in self.first])
        counts = {**self.types, "passed over": self.translator.counts["ignored"], "rejected": self.rejected}
        console.say("In all: " + (", ".join(f"{n:,} {name}" for name, n in counts.items() if n) or "nothing") + ".")


def _plain(value: Any) -> str:
    return "+".join(map(str, value)) if isinstance(value, list) else str(value).removesuffix(".0")


@app.command()
def check(
    region: RegionArg,
    events: OptionalLogArg = None,
    column: Columns = None,
    as_json: console.AsJson = False,
) -> None:
    """List every problem in a region's folder and its log. Errors exit with 2, as they stop other commands too."""
    with warnings_kept() as warnings:
        found = examine_folder(region, mapping(column))
        errors = list(found.problems)
        errors += _of_services(found.region_file.parent, found.region) if found.region else []
    warnings = [*dict.fromkeys(warnings), *islice(doubts(found), MOST_PROBLEMS)]
    sample = None
    if events and found.region:
        sample = _Sample(Translator(found.region), shown=bool(found.region.feed) or is_table(events))
        with collecting(errors):
            warnings += islice(_of_events(events, found.region, sample), MOST_PROBLEMS)
    mapped = {"mapped": sample.summary()} if sample and sample.shown else {}
    counts = {
        "stations": len(found.region.stations) if found.region else 0,
        "sections": len(found.region.sections) if found.region else 0,
        "trains": len(found.paths),
        "locomotives": len(found.fleet),
    }
    for kind, problems in (("error", errors), ("warning", warnings)):
        for one in problems:
            console.warn(f"{kind}: {one}")
    if as_json:
        console.print_json(
            counts | mapped | {"errors": list(map(asdict, errors)), "warnings": list(map(asdict, warnings))}
        )
    else:
        if sample and mapped:
            sample.print()
        read = "" if errors else ", ".join(console.counted(count, name) for name, count in counts.items()) + ". "
        console.say(f"{read}{console.counted(len(errors), 'errors')}, {console.counted(len(warnings), 'warnings')}.")
    if errors:
        raise typer.Exit(2)


def _of_services(folder: Path, region: Region) -> list[Problem]:
    problems: list[Problem] = []
    for name in wiring.HANDLED:
        with collecting(problems), own_headings(region.columns):
            if read_settings := wiring.service(name).read_settings:
                read_settings(folder, region)
    with collecting(problems):
        settings_of(region)
    return problems


def _of_events(log: Path, region: Region, sample: _Sample) -> Iterator[Problem]:
    """Warnings, since a log with bad lines is still replayed."""
    stations, unknown = Names(region).stations, set()
    for number, line in read_lines(log, region.id, sample.translator):
        place = f"{log_name(log)} {'row' if is_table(log) else 'line'} {number}"
        try:
            message = wire.decode(line)
        except Unusable as reason:
            sample.rejected += 1
            yield problem(f"will be rejected: {reason}", place)
            continue
        sample.add(number, message)
        station = getattr(message, "station", None)
        if message.region != region.id and message.region not in unknown:
            unknown.add(message.region)
            yield problem(f"the message is for region {message.region}, and this is {region.id}", place)
        elif message.region == region.id and station and station not in region.station and station not in unknown:
            unknown.add(station)
            yield problem(f"station {station} is not in the region{stations.hint(station)}", place)
