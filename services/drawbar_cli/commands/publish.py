from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.events import log_name, read_lines
from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import RegionDefined
from drawbar.messages.runtime import RegionReset
from drawbar.opening import RegionFolder, identified
from drawbar.own_feed.translator import Translator
from drawbar.problems import BadInput, Problem, Unusable
from drawbar.runtime.bus import Bus
from drawbar.runtime.settings import Settings, read_settings
from drawbar.runtime.step import Outgoing
from drawbar.runtime.store import open_redis
from drawbar_cli import columns, console, wiring
from drawbar_cli.live import reach, reopening

app = console.command()

_BATCH = 1000
_MOST_WARNINGS = 20


@app.command()
def publish(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH", help="Regions' folders and event files; - reads standard input."),
    ],
    region: Annotated[
        str | None,
        typer.Option(metavar="ID", help="For events that name no region. [default: that of the folder given]"),
    ] = None,
    whole: Annotated[
        bool,
        typer.Option(
            "--whole",
            help="Send all of a folder, changed or not. Standing locomotives that it does not list are then gone.",
        ),
    ] = False,
    column: columns.Columns = None,
    data_dir: reach.DataDir = None,
    as_json: console.AsJson = False,
    reset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERVICE",
            help="Have this service drop its state of the folders' regions, and start from the files. "
            "It is for a region that the service has set aside. May be repeated.",
        ),
    ] = None,
) -> None:
    """Send regions, and then event files, to a running Drawbar on either bus.

    Of a region that the store has seen, only what has changed is sent. A line that cannot be used is sent too, so
    that `drawbar rejected` has it.
    """
    settings = read_settings(data_dir=data_dir)
    folders = [wiring.read_region(path, columns=columns.mapping(column)) for path in paths if path.is_dir()]
    if unknown := sorted(set(reset or ()) - set(wiring.HANDLED)):
        raise BadInput(f"--reset: there is no service {unknown[0]!r}. There are {', '.join(wiring.HANDLED)}.")
    if reset and not folders:
        raise BadInput("--reset needs the folder of the region that is to be reset.")
    region = region or (folders[0].region.id if len(folders) == 1 else None)
    own = next((Translator(folder.region) for folder in folders if folder.region.id == region), None)
    logs = [(path, read_lines(path, region, own)) for path in paths if not path.is_dir()]
    sent: list[dict[str, object]] = []

    def report(text: str, **result: object) -> None:
        sent.append(result)
        if not as_json:
            console.say(text)

    async def work(bus: Bus) -> None:
        for folder in folders:
            name, count = folder.region.id, await _send_reset(bus, folder, reset) if reset else 0
            # Dispatch gets all that it needs from balance. The others need the whole folder again.
            count += await _send_folder(bus, settings, folder, whole or bool(set(reset or ()) - {"dispatch"}))
            text = (
                f"sent {console.counted(count, 'messages')}"
                if count
                else "nothing has changed; --whole sends it all the same"
            )
            report(f"Region {name}: {text}.", region=name, messages=count)
        for path, lines in logs:
            counts = await _send_log(bus, path, lines, region)
            unusable = f", of which {counts['unusable']:,} cannot be used" if counts["unusable"] else ""
            total = console.counted(counts["messages"], "messages")
            report(f"{log_name(path)}: sent {total}{unusable}.", file=path, **counts)

    reach.on_bus("publish", settings, work)
    if as_json:
        console.print_json({"sent": sent})


async def _send_reset(bus: Bus, folder: RegionFolder, services: list[str]) -> int:
    now = datetime.now(folder.region.zone)
    # Dispatch's outlook is a copy of the ledger, so it goes with that.
    named = sorted({*services, "dispatch"} if "balance" in services else set(services))
    messages: list[Message] = [RegionReset(time=now, services=named)]
    if "balance" not in named:  # It passes the definition on, and the one that it has may be the cause.
        messages.insert(0, RegionDefined(time=now, definition=folder.region))
    await bus.send(identified(message, folder.region.id) for message in messages)
    return len(messages)


async def _send_folder(bus: Bus, settings: Settings, folder: RegionFolder, whole: bool) -> int:
    storeless = settings.kafka_bootstrap and not settings.redis_url
    async with nullcontext() if storeless else open_redis(settings) as redis:
        return len(await reopening.send(bus, redis, settings.prefix, folder, whole=whole))


async def _send_log(bus: Bus, path: Path, lines: Iterator[tuple[int, bytes]], region: str | None) -> Counter[str]:
    counts = Counter(messages=0, unusable=0)
    live, batch, size = not path.is_file(), [], 0
    with console.progress() as progress:
        bar = progress.add_task(f"Sending {console.plain(path.name)}", total=None, visible=not live)
        for number, line in lines:
            try:
                message = wire.decode(line)
                batch.append(Outgoing(Topic.EVENTS, message.region, line, message.type, message.id))
            except Unusable as reason:
                if str(reason).endswith(": region is missing") and counts["messages"] == counts["unusable"]:
                    cause = "the events name no region. Give its folder too, or --region ID."
                    raise BadInput(Problem(cause, log_name(path), number)) from None
                counts["unusable"] += 1
                if counts["unusable"] <= _MOST_WARNINGS:
                    console.warn(f"{log_name(path)} line {number}: {reason}")
                batch.append(Outgoing(Topic.EVENTS, region or "", line[: wire.MOST_BYTES + 1], "", ""))
            counts["messages"] += 1
            size += len(line)
            if live or len(batch) >= _BATCH or size > wire.MOST_BYTES:
                await bus.publish(batch)
                progress.advance(bar, len(batch))
                batch, size = [], 0
        await bus.publish(batch)
    return counts
