"""A region's balance taken through an event log, for the commands that answer one question about it."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.events import read_lines
from drawbar.files.times import parse_moment
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.runtime import InputRejected
from drawbar.opening import RegionFolder
from drawbar.problems import BadInput, Unusable
from drawbar_balance.service import SERVICE, BalanceHandler
from drawbar_cli import console

RegionArg = Annotated[Path, typer.Argument(metavar="REGION", help="A region's folder.")]
EventsArg = Annotated[Path | None, typer.Argument(metavar="[EVENTS]", help="An event log; - is standard input.")]
LogArg = Annotated[Path, typer.Argument(metavar="EVENTS", help="An event log; - is standard input.")]
AtOption = Annotated[
    str, typer.Option("--at", metavar="TIME", help="Such as 2027-01-11T06:00, or now. Later events are not used.")
]

_MOST_WARNINGS = 20
_PROGRESS_EVERY = 2000


def opened(folder: RegionFolder) -> BalanceHandler:
    handler = BalanceHandler({})
    for message in folder.opening(datetime(1971, 1, 1, tzinfo=UTC)):
        try:
            handler.handle(message)
        except Unusable as reason:
            raise BadInput(str(reason)) from None
    return handler


def play(
    handler: BalanceHandler, folder: RegionFolder, events: Path, until: int | None = None
) -> Iterator[tuple[Message, list[Message]]]:
    """Each event that was used, with what the balance said to it. The rest are warned about."""
    region, skipped = folder.region, 0
    with console.progress() as progress:
        task = progress.add_task("Reading events", total=None)
        for number, line in read_lines(events, region.id):
            if number % _PROGRESS_EVERY == 0:
                progress.update(task, description=f"Reading events: line {number:,}")
            try:
                event = wire.decode(line)
                if event.region != region.id:
                    raise Unusable(f"it is for region {event.region}, not {region.id}")
                if event.type not in SERVICE.takes or (until is not None and region.seconds(event.time) > until):
                    continue
                said = list(handler.handle(event))
                if said and isinstance(said[0], InputRejected):
                    raise Unusable(said[0].reason)
            except Unusable as reason:
                skipped += 1
                if skipped <= _MOST_WARNINGS:
                    console.warn(f"{events} line {number}: skipped: {reason}")
                continue
            yield event, said
    if skipped > _MOST_WARNINGS:
        console.warn(f"{events}: {skipped:,} lines were skipped in all")


def run_until(folder: RegionFolder, events: Path | None, at: str) -> tuple[datetime, list[Message]]:
    """The moment, and what a service that joined then would need to be told: the network, every pool, the outlook."""
    region = folder.region
    try:
        now = region.seconds(datetime.now(UTC) if at == "now" else parse_moment(at, region.zone))
    except ValueError as error:
        raise BadInput(f"--at: {error}") from None
    handler = opened(folder)
    handler.trusted_until = now
    if events:
        for _ in play(handler, folder, events, now):
            pass
    said = handler.as_of(region.local(now))
    for number, message in enumerate(said):
        message.id, message.region = f"as-of-{number}", region.id
    return region.local(now), said
