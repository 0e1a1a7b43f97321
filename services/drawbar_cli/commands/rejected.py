import base64
import sys
from contextlib import suppress
from typing import Annotated

import typer

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.messages.runtime import InputRejected
from drawbar.problems import BadInput, Unusable
from drawbar.runtime.bus import Bus
from drawbar.runtime.settings import read_settings
from drawbar.runtime.step import NO_TIME_YET, Outgoing
from drawbar_cli import console, wording
from drawbar_cli.live import reach

app = console.command("List rejected input, or send it again.")

Region = Annotated[str | None, typer.Option(metavar="ID", help="Only this region's.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Only those whose reason has this text.")]

_SHORT_ID = 8
_BATCH = 500


@app.callback(invoke_without_command=True)
def alone(context: typer.Context, data_dir: reach.DataDir = None, as_json: console.AsJson = False) -> None:
    context.default_map = {name: {"data_dir": data_dir, "as_json": as_json} for name in ("list", "resend")}
    if context.invoked_subcommand is None:
        listed(data_dir=data_dir, as_json=as_json)


@app.command("list")
def listed(
    region: Region = None,
    reason: Reason = None,
    last: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only the latest N. [table: 50]")] = None,
    inputs: Annotated[
        bool, typer.Option("--inputs", help="Print the inputs alone, a line each, to mend and `drawbar publish`.")
    ] = False,
    data_dir: reach.DataDir = None,
    as_json: console.AsJson = False,
) -> None:
    """List what was rejected, and why. This is what `drawbar rejected` alone does."""

    async def work(bus: Bus) -> None:
        found = await _rejections(bus, region, reason)
        shown = found[-(last or (0 if inputs or as_json else 50)) :]
        if inputs:
            for data in dict.fromkeys(map(_input, shown)):
                sys.stdout.buffer.write(data.replace(b"\n", b" ").replace(b"\r", b" ") + b"\n")
        elif as_json:
            console.print_json({"rejected": shown})
        elif not found:
            console.say("No rejected input" + (" matches." if region or reason else "."))
        else:
            title = f"The latest {len(shown):,} of {len(found):,}" if len(shown) < len(found) else None
            console.print_table(title, ("id", "time", "region", "reason", "input"), map(_row, shown))

    reach.on_bus("rejected", read_settings(data_dir=data_dir), work)


@app.command()
def resend(
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID", help="As listed, or how they begin.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="All that --region and --reason leave.")] = False,
    region: Region = None,
    reason: Reason = None,
    data_dir: reach.DataDir = None,
    as_json: console.AsJson = False,
) -> None:
    """Send rejected input again as it was, once the cause is put right. It stays on the list."""
    if bool(ids) == everything:
        raise BadInput("Name the rejections by their ids, or give --all.")

    async def work(bus: Bus) -> None:
        found = await _rejections(bus, region, reason)
        chosen = found if everything else [_named(name, found) for name in ids or ()]
        records, unreadable = [], 0
        for topic, data in dict.fromkeys((rejected.topic, _input(rejected)) for rejected in chosen):
            try:
                message = wire.decode(data)
            except Unusable:
                unreadable += 1
            else:
                if message.sender:
                    # Under its old number it would be taken for a repeat.
                    data = wire.encode(message.model_copy(update={"sender": None, "sender_seq": None}))
                records.append(Outgoing(_topic(topic), message.region, data, message.type, message.id))
        for at in range(0, len(records), _BATCH):
            await bus.publish(records[at : at + _BATCH])
        if unreadable:
            console.warn(
                f"Left out {unreadable:,} that would only be rejected again. "
                "Save them with `drawbar rejected list --inputs`, mend them, and `drawbar publish` the file."
            )
        if as_json:
            console.print_json({"sent": len(records), "left_out": unreadable})
        else:
            console.say(f"Sent {len(records):,} again.")

    reach.on_bus("rejected", read_settings(data_dir=data_dir), work)


async def _rejections(bus: Bus, region: str | None, reason: str | None) -> list[InputRejected]:
    """Each once, though the bus may hold it twice."""
    found: dict[str, InputRejected] = {}
    async for record in bus.history([Topic.REJECTED]):
        with suppress(Unusable):
            if isinstance(message := wire.decode(record.data), InputRejected):
                found[message.id] = message
    return [
        each
        for each in found.values()
        if region in (None, each.region) and (reason or "").casefold() in each.reason.casefold()
    ]


def _named(name: str, found: list[InputRejected]) -> InputRejected:
    matches = [rejected for rejected in found if rejected.id.startswith(name)]
    if len(matches) != 1:
        raise BadInput(f"{len(matches) or 'No'} rejections have an id that begins with {name!r}.")
    return matches[0]


def _input(rejected: InputRejected) -> bytes:
    return base64.b64decode(rejected.input) if rejected.encoding else rejected.input.encode()


def _topic(name: str | None) -> Topic:
    return next((topic for topic in Topic if topic == name), Topic.EVENTS)


def _row(rejected: InputRejected) -> tuple[str, ...]:
    # Before a region's first usable message there is no event time to give.
    time = "" if rejected.time == NO_TIME_YET else f"{rejected.time:%Y-%m-%d %H:%M}"
    text = _input(rejected)[:400].decode(errors="replace").replace("\n", " ")
    return rejected.id[:_SHORT_ID], time, rejected.region, rejected.reason, wording.excerpt(text)
