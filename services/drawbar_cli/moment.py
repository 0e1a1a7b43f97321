"""A region's balance taken through an event log, for the commands that answer one question about it."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from drawbar.files.events import Skipped, read_lines
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.runtime import InputRejected
from drawbar.opening import RegionFolder
from drawbar.own_feed.translator import Translator
from drawbar.problems import BadInput, Unusable
from drawbar_balance.service import FOR_DISPATCH, SERVICE, BalanceHandler
from drawbar_cli import console
from drawbar_cli.arguments import moment_named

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
    region, skipped = folder.region, Skipped(events)
    with console.progress() as progress:
        task = progress.add_task("Reading events", total=None)
        for number, line in read_lines(events, region.id, Translator(region)):
            if number % _PROGRESS_EVERY == 0:
                progress.update(task, description=f"Reading events: line {number:,}")
            try:
                event = wire.decode(line)
                if event.region != region.id:
                    raise Unusable(f"it is for region {event.region}, not {region.id}")
                if event.type not in SERVICE.takes or (until is not None and region.seconds(event.time) > until):
                    continue
                if event.type in FOR_DISPATCH:
                    raise Unusable(f"{event.type} needs the dispatch service, which `drawbar replay` runs")
                said = list(handler.handle(event))
                for rejected in (message for message in said if isinstance(message, InputRejected)):
                    if (id := wire.parse(rejected.input.encode()).get("id")) == event.id:
                        raise Unusable(rejected.reason)
                    skipped.add(number, Unusable(f"the earlier message {id}: {rejected.reason}"))
            except Unusable as reason:
                skipped.add(number, reason)
                continue
            yield event, said
    skipped.sum_up()


def run_until(folder: RegionFolder, events: Path | None, at: str) -> tuple[datetime, list[Message]]:
    """The moment, and what a service that joined then would need to be told: the network, every pool, the outlook."""
    region = folder.region
    now = moment_named(region, at)
    handler = opened(folder)
    handler.trusted_until = now
    if events:
        for _ in play(handler, folder, events, now):
            pass
    said = handler.as_of(region.local(now))
    for number, message in enumerate(said):
        message.id, message.region = f"as-of-{number}", region.id
    return region.local(now), said
