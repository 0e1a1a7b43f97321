"""`drawbar history`: a train's or a locomotive's story, past alerts, and a pool at a past moment."""

from datetime import datetime
from typing import Annotated

import orjson
import typer

from drawbar.messages import wire
from drawbar.messages.balance import Pool
from drawbar.problems import BadInput
from drawbar.stored import load
from drawbar_cli import console
from drawbar_cli.commands.balance import print_ledger
from drawbar_cli.live.archive import TIMES, Archive, Since, Until, looks_back
from drawbar_cli.live.client import Fields
from drawbar_cli.wording import in_words, pool_name
from drawbar_gateway.history.questions import AlertsAsked, MessagesAsked, PoolsAsked, WaitsAsked
from drawbar_gateway.history.sheets import CAUSES

app = console.command()

_Station = Annotated[str | None, typer.Option("--station", metavar="STATION", help="Its id or name.")]
_Types = Annotated[str | None, typer.Option("--type", metavar="TYPES", help="Such as alert,order.issued.")]
_PAGE = 2000
_MOST = 100_000


@app.callback(no_args_is_help=True, help=f"Look back. With no --since, each shows a day.\n\n{TIMES}")
def history() -> None: ...


@app.command()
@looks_back
def train(
    number: Annotated[str, typer.Argument(metavar="TRAIN")],
    since: Since = None,
    until: Until = None,
    *,
    archive: Archive,
    as_json: console.AsJson = False,
) -> None:
    """A train's story: where it waited for a locomotive and why, and all that was said of it."""
    span = _span(archive, since, until)
    waits, messages = archive.ask(WaitsAsked, train=number, **span)["waits"], _all(archive, train=number, **span)
    if as_json:
        return console.print_json({"waits": waits, "messages": messages})
    for wait in waits:
        start, end = _local(archive, wait["start"]), _local(archive, wait["end"])
        place, unsure = (
            pool_name(wait["station"], wait["traction"]),
            "" if wait["confirmed"] else " No departure is reported.",
        )
        console.say(
            f"Waited for a locomotive at {place} from {start} to {end}. Cause: {CAUSES[wait['cause']]}.{unsure}"
        )
    return _print_messages(archive, messages)


@app.command()
@looks_back
def locomotive(
    id: Annotated[str, typer.Argument(metavar="LOCOMOTIVE")],
    since: Since = None,
    until: Until = None,
    *,
    archive: Archive,
    as_json: console.AsJson = False,
) -> None:
    """A locomotive's story: the reports and orders that name it."""
    messages = _all(archive, locomotive=id, **_span(archive, since, until))
    console.print_json({"messages": messages}) if as_json else _print_messages(archive, messages)


@app.command("list")
@looks_back
def listed(
    types: _Types = None,
    station: _Station = None,
    order: Annotated[str | None, typer.Option("--order", metavar="ORDER")] = None,
    since: Since = None,
    until: Until = None,
    *,
    archive: Archive,
    as_json: console.AsJson = False,
) -> None:
    """Reports, alerts, orders, decisions and rejections, oldest first."""
    messages = _all(archive, types=types, station=station, order=order, **_span(archive, since, until))
    console.print_json({"messages": messages}) if as_json else _print_messages(archive, messages)


@app.command()
@looks_back
def alerts(
    station: _Station = None,
    since: Since = None,
    until: Until = None,
    *,
    archive: Archive,
    as_json: console.AsJson = False,
) -> None:
    """The alerts that were open, each once and at its worst."""
    answer = archive.ask(AlertsAsked, station=station, **archive.span(since, until))
    rows = [
        [
            *(_local(archive, one["raised_at"]), _local(archive, one["resolved_at"]) or "still open"),
            *(pool_name(one["station"], one["traction"]), one["severity"], one["summary"], one["acknowledged_by"]),
        ]
        for one in answer["alerts"]
    ]
    if as_json:
        console.print_json(answer)
    elif rows:
        console.print_filled(None, ["Raised", "Resolved", "Pool", "Severity", "At its worst", "Seen by"], rows)
    else:
        console.say("No alert was open then.")


@app.command()
@looks_back
def pool(
    station: Annotated[str, typer.Argument(metavar="STATION", help="Its id or name.")],
    at: Annotated[str, typer.Option("--at", metavar="TIME", help=TIMES)],
    *,
    archive: Archive,
    as_json: console.AsJson = False,
) -> None:
    """A station's pools, as the desks showed them at a moment."""
    answer = archive.ask(PoolsAsked, station=station, at=archive.moment(at, "--at"))
    if as_json:
        return console.print_json(answer)
    if not answer["pools"]:
        console.say(f"History has no pool there at {_local(archive, answer['at'])}.")
    for fields in answer["pools"]:
        state, published = fields["state"], _local(archive, fields["published"])
        console.say(f"{pool_name(fields['station'], fields['traction'])} as published at {published}: {state}")
        print_ledger(load(Pool, orjson.dumps(fields)))
        console.say("")
    return None


def _span(archive: Archive, since: str | None, until: str | None) -> Fields:
    span = archive.span(since, until)
    return span if since else span | {"since": archive.day_before(span["until"])}


def _all(archive: Archive, **asked: str | None) -> list[Fields]:
    messages, after = [], None
    while True:
        page = archive.ask(MessagesAsked, **asked, limit=_PAGE, after=after)
        messages += page["messages"]
        if not (after := page["next"]):
            return messages
        if len(messages) >= _MOST:
            raise BadInput(f"That is more than {_MOST:,} messages. Ask for a shorter span, or read the route in pages.")


def _print_messages(archive: Archive, messages: list[Fields]) -> None:
    for fields in messages:
        said = in_words(wire.validate(fields)).replace("\n", " ")
        said += f" [refused: {fields['refused']}]" if "refused" in fields else ""
        said += f" [taken back by {fields['retracted_by']}]" if "retracted_by" in fields else ""
        console.say(f"{_local(archive, fields['time'])}  {fields['type']:<17} {said}")
    if not messages:
        console.say("History has nothing of that in this span.")


def _local(archive: Archive, moment: str | None) -> str:
    region = archive.region
    return f"{region.local(region.seconds(datetime.fromisoformat(moment))):%Y-%m-%d %H:%M}" if moment else ""
