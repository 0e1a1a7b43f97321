"""`drawbar tell`: what a dispatcher learns by telephone, and corrections of the ledger, from a terminal."""

import datetime as dt
from typing import Annotated, Literal

import typer

from drawbar.files.source import did_you_mean
from drawbar.messages import wire
from drawbar.problems import BadInput, Unusable
from drawbar.region import Category, Status
from drawbar_cli import console
from drawbar_cli.arguments import moment_named
from drawbar_cli.live.client import Fields
from drawbar_cli.live.desk import (
    EXITS,
    TIMES,
    Date,
    Desk,
    Destination,
    Locomotives,
    Origin,
    Reason,
    Station,
    Train,
    Until,
    reads,
    speaks,
)
from drawbar_cli.wording import clock, entry_in_words

app = console.command()

_Locomotive = Annotated[str, typer.Argument(metavar="LOCOMOTIVE", help="Its id.")]
_At = Annotated[str | None, typer.Option("--at", metavar="TIME", help="When: 14:30, or -20 (minutes). [default: now]")]
_Since = Annotated[str | None, typer.Option("--since", metavar="TIME", help=f"{TIMES} [default: now]")]
_End = Annotated[str | None, typer.Option("--until", metavar="TIME", help="[default: until further notice]")]
_OneWay = Annotated[bool, typer.Option("--one-way", help="Only from FROM to TO.")]
_Only = Annotated[str | None, typer.Option("--traction", metavar="NAME", help="Only for this traction.")]
_Where = Annotated[str | None, typer.Option("--station", metavar="STATION", help="Where it stands.")]
_SHOWN = 20


@app.callback(no_args_is_help=True, help=f"Tell a running Drawbar what has happened. `undo` takes it back.\n\n{EXITS}")
def tell() -> None: ...


@app.command()
@speaks
def held(train: Train, station: Station, until: Until, date: Date = None, reason: Reason = None, *, desk: Desk) -> None:
    """A train is held at a station."""
    fields = {"station": desk.station(station), "until": desk.coming(until, "--until"), "reason": reason}
    _of_train(desk, "train.held", train, date, fields)


@app.command()
@speaks
def diverted(
    train: Train,
    destination: Destination,
    via: Annotated[list[str] | None, typer.Option(metavar="STATION", help="May be repeated, in order.")] = None,
    date: Date = None,
    reason: Reason = None,
    *,
    desk: Desk,
) -> None:
    """A train goes another way, or ends short."""
    fields = {"destination": desk.station(destination), "via": [*map(desk.station, via or ())], "reason": reason}
    _of_train(desk, "train.rerouted", train, date, fields)


@app.command()
@speaks
def cancelled(train: Train, date: Date = None, *, desk: Desk) -> None:
    """A train will not run."""
    _of_train(desk, "train.cancelled", train, date, {})


@app.command()
@speaks
def expected(
    train: Train,
    station: Station,
    arrival: Annotated[str, typer.Option("--at", metavar="TIME", help=TIMES)],
    date: Date = None,
    *,
    desk: Desk,
) -> None:
    """A train is expected at a station at a time."""
    fields = {"station": desk.station(station), "arrival": desk.coming(arrival, "--at")}
    _of_train(desk, "train.expected", train, date, fields)


def _add_movement(name: str, about: str) -> None:
    @app.command(name, help=about)
    @speaks
    def moved(
        train: Train,
        station: Station,
        at: _At = None,
        locomotives: Locomotives = None,
        destination: Annotated[
            str | None, typer.Option("--to", metavar="STATION", help="Where the timetable has another end, or none.")
        ] = None,
        category: Annotated[Category | None, typer.Option(help="Of a train that is in no timetable.")] = None,
        date: Date = None,
        *,
        desk: Desk,
    ) -> None:
        fields = {"station": desk.station(station), "time": desk.nearest(at, "--at"), "locomotives": locomotives}
        extra = {"destination": destination and desk.station(destination), "category": category}
        _of_train(desk, f"train.{name}", train, date, fields | extra)


_add_movement("departed", "A train has left a station.")
_add_movement("arrived", "A train has arrived at a station.")
_add_movement("passed", "A train has passed a station.")


@app.command()
@speaks
def ready(
    train: Train,
    station: Station,
    crew: Annotated[bool, typer.Option("--crew", help="It is the crew that is ready.")] = False,
    at: _At = None,
    date: Date = None,
    *,
    desk: Desk,
) -> None:
    """A train's consist is made up, or its crew is there."""
    fields = {"station": desk.station(station), "time": desk.nearest(at, "--at")}
    _of_train(desk, "crew.ready" if crew else "train.ready", train, date, fields)


@app.command()
@speaks
def closed(
    origin: Origin,
    destination: Destination,
    since: _Since = None,
    until: _End = None,
    speed_kmh: Annotated[
        float | None, typer.Option(metavar="N", min=0.1, max=1000, help="A slow order, in place of a closure.")
    ] = None,
    one_way: _OneWay = False,
    traction: _Only = None,
    reason: Reason = None,
    *,
    desk: Desk,
) -> None:
    """A section is closed, or under a slow order."""
    start, end = _spell(desk, since, until)
    fields = {"since": start, "until": end, "speed_kmh": speed_kmh, "reason": reason}
    _enter(desk, "section.closed", _section(desk, origin, destination, one_way, traction) | fields)


@app.command()
@speaks
def reopened(
    origin: Origin, destination: Destination, one_way: _OneWay = False, traction: _Only = None, *, desk: Desk
) -> None:
    """A section's closure or slow order is over."""
    _enter(desk, "section.reopened", _section(desk, origin, destination, one_way, traction))


@app.command()
@speaks
def failed(locomotive: _Locomotive, station: _Where = None, until: _End = None, at: _At = None, *, desk: Desk) -> None:
    """A locomotive has failed, at a station or with its train."""
    fields = {"ready_at": desk.coming(until, "--until"), "time": desk.nearest(at, "--at")}
    _of_locomotive(desk, locomotive, "out", station, fields)


@app.command()
@speaks
def booked(
    locomotive: _Locomotive,
    since: Annotated[str, typer.Option("--since", metavar="TIME", help=TIMES)],
    until: _End = None,
    *,
    desk: Desk,
) -> None:
    """A locomotive is booked out from a later time, as for a repair."""
    start, end = _spell(desk, since, until)
    _of_locomotive(desk, locomotive, "out", None, {"since": start, "ready_at": end})


@app.command("locomotive")
@speaks
def status(
    locomotive: _Locomotive,
    status: Annotated[Status, typer.Argument(metavar="STATUS", help="free, reserve, servicing or out.")],
    station: _Where = None,
    ready_at: Annotated[str | None, typer.Option("--ready", metavar="TIME", help=TIMES)] = None,
    series: Annotated[str | None, typer.Option(metavar="NAME", help="Of one that the ledger does not know.")] = None,
    train: Annotated[str | None, typer.Option("--train", metavar="TRAIN", help="The train it has been put to.")] = None,
    at: _At = None,
    *,
    desk: Desk,
) -> None:
    """Where a locomotive is, and in what state."""
    fields = {"ready_at": desk.coming(ready_at, "--ready"), "time": desk.nearest(at, "--at")}
    _of_locomotive(desk, locomotive, status, station, fields | {"series": series, "train": train}, new=bool(series))


@app.command()
@speaks
def driver(
    driver: Annotated[str, typer.Argument(metavar="DRIVER", help="As in drivers.csv.")],
    status: Annotated[Literal["absent", "available"], typer.Argument(metavar="STATUS", help="absent or available.")],
    since: _Since = None,
    until: _End = None,
    *,
    desk: Desk,
) -> None:
    """A driver is absent, or back."""
    start, end = _spell(desk, since, until)
    _enter(desk, "driver.status", {"driver": driver, "status": status, "since": start, "until": end})


@app.command()
@speaks
def count(
    station: Station,
    locomotives: Annotated[
        list[str] | None, typer.Argument(metavar="LOCOMOTIVE", help="Each id, or ID=SERIES for a new one.")
    ] = None,
    none: Annotated[bool, typer.Option("--none", help="No locomotive stands there.")] = False,
    *,
    desk: Desk,
) -> None:
    """These are all the locomotives that stand at a station. Any others on record there are gone."""
    if bool(locomotives) == none:
        raise BadInput("Name every locomotive that stands there, or give --none.")
    place, known, rows = desk.station(station), _fleet(desk), []
    for name, _, series in (each.partition("=") for each in locomotives or ()):
        unit = known.get(name, {}) if series else _known(name, known, f"If it is new, write {name}=SERIES.")
        row = {"locomotive": name, "station": place, "series": series or unit["series"]}
        row |= {"traction": None if series else unit["traction"], "service_due": unit.get("service_due")}
        if unit.get("station") == place:  # A count says who is there, and not that one under repair is fit.
            row |= {"status": unit["status"], "ready_at": unit["ready"] if _is_later(unit["ready"], desk) else None}
        rows.append(row)
    gone = [name for name, unit in known.items() if unit["station"] == place]
    gone = [name for name in gone if name not in (row["locomotive"] for row in rows)]
    note = f"No longer on record: {', '.join(gone)}." if gone else ""
    _enter(desk, "fleet.listed", {"locomotives": rows, "replace": True, "stations": [place]}, note)


@app.command("clock")
@speaks
def set_clock(
    time: Annotated[str, typer.Argument(metavar="TIME", help="With its date, or `now` for this machine's clock.")],
    *,
    desk: Desk,
) -> None:
    """Set the region's clock, also backwards. It is the last resort: the clock mostly recovers by itself."""
    moment = desk.region.local(moment_named(desk.region, time, "The time"))
    _enter(desk, "clock.set", {"time": moment}, f"It stood at {desk.now:%Y-%m-%d %H:%M}.", undo=False)


@app.command()
@speaks
def undo(
    report: Annotated[str, typer.Argument(metavar="ID", help="As `list` shows it. A feed's report can be undone too.")],
    *,
    desk: Desk,
) -> None:
    """Take a report back, as if it had never come."""
    entry = next((entry for entry in desk.client.read("entries")["entries"] if entry["id"] == report), None)
    note = f"It said: {_said(entry['message'], desk)}." if entry else ""
    _enter(desk, "report.retracted", {"report": report}, note, undo=False)


@app.command()
@speaks
def note(
    text: Annotated[str, typer.Argument(metavar="TEXT", help="Or, with --withdraw, the note's id.")],
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Take a note out of the reports.")] = False,
    *,
    desk: Desk,
) -> None:
    """Leave a note for the next shift. `drawbar report` shows it."""
    if desk.what_if:
        raise BadInput("A note changes nothing in the ledger, so there is no what-if of it.")
    if withdraw:
        desk.send(desk.client.path("notes", text, "withdrawal"), "note.withdrawn", {}, lambda answer: answer["detail"])
    else:
        desk.send(desk.client.path("notes"), "note.left", {"text": text}, "{0[detail]} Its id is {0[id]}.".format)


@app.command("list")
@reads
def listed(
    *,
    train: Annotated[str | None, typer.Option("--train", metavar="TRAIN", help="Every report of this train.")] = None,
    date: Date = None,
    locomotive: Annotated[str | None, typer.Option(metavar="ID", help="Every report of this locomotive.")] = None,
    last: Annotated[int, typer.Option(metavar="N", min=1, help="How many to show in the table.")] = _SHOWN,
    desk: Desk,
) -> None:
    """List what dispatchers have entered, or what has been reported of a train or a locomotive, with the ids."""
    if train and locomotive:
        raise BadInput("Give --train or --locomotive, not both.")
    if train:
        answer = desk.client.read("trains", train, **({"date": str(desk.day(date))} if date else {}))
    else:
        answer = desk.client.read("locomotives", locomotive) if locomotive else desk.client.read("entries")
    if desk.as_json:
        return console.print_json(answer)
    entries = answer["reports"] if train or locomotive else answer["entries"][::-1]
    rows = [
        [one["id"], _time(one["time"], desk), _said(one["message"], desk), one["by"] or "feed", _outcome(one)]
        for one in entries[-last:]
    ]
    if rows:
        title = f"The latest {len(rows):,} of {len(entries):,}" if len(rows) < len(entries) else None
        console.print_table(title, ["Id", "Time", "Report", "By", "Outcome"], rows, whole=1)
    else:
        console.say("Nothing has been reported." if train or locomotive else "Nothing has been entered.")
    for doubt in answer.get("doubts", ()):
        console.say(f"Unsure: {doubt['summary']}")
    return None


def _enter(desk: Desk, kind: str, fields: Fields, note: str = "", undo: bool = True) -> None:
    def done(answer: Fields) -> str:
        lines = [f"Noted: {_said(fields | {'type': kind}, desk)}.", note]
        lines += [f"To take it back: drawbar tell undo {answer['id']}"] * undo
        return "\n".join(filter(None, lines))

    desk.send(desk.client.path("entries"), kind, fields | {"type": kind}, done)


def _of_train(desk: Desk, kind: str, train: str, date: str | None, fields: Fields) -> None:
    _enter(desk, kind, fields | {"train": train, "date": desk.day(date)})


def _of_locomotive(
    desk: Desk, name: str, status: Status, station: str | None, fields: Fields, new: bool = False
) -> None:
    # The ledger takes a feed's word for a locomotive that it has not met. From a keyboard that is more likely a slip.
    if not new:
        _known(name, _fleet(desk), f"If it is new, use `drawbar tell locomotive {name} STATUS --station S --series S`.")
    fields = fields | {"locomotive": name, "status": status, "station": station and desk.station(station)}
    _enter(desk, "locomotive.status", fields)


def _fleet(desk: Desk) -> dict[str, Fields]:
    return {unit["locomotive"]: unit for unit in desk.client.read("locomotives")["locomotives"]}


def _known(name: str, fleet: dict[str, Fields], advice: str) -> Fields:
    if name not in fleet:
        raise BadInput(f"The ledger has no locomotive {name!r}{did_you_mean(name, fleet) or '.'} {advice}")
    return fleet[name]


def _section(desk: Desk, origin: str, destination: str, one_way: bool, traction: str | None) -> Fields:
    ends = {"from": desk.station(origin), "to": desk.station(destination)}
    return ends | {"one_way": one_way, "traction": desk.traction(traction)}


def _spell(desk: Desk, since: str | None, until: str | None) -> tuple[dt.datetime | None, dt.datetime | None]:
    start = desk.coming(since, "--since")
    return start, desk.coming(until, "--until", after=start)


def _is_later(time: str | None, desk: Desk) -> bool:
    return time is not None and dt.datetime.fromisoformat(time) > desk.now


def _time(text: str, desk: Desk) -> str:
    return clock(desk.region.local(desk.region.seconds(dt.datetime.fromisoformat(text))), desk.now)


def _said(fields: Fields, desk: Desk) -> str:
    given = {name: value for name, value in fields.items() if value is not None}
    try:
        message = wire.validate({"id": "shown", "region": "shown", "time": desk.now, "by": desk.by} | given)
    except Unusable:
        return str(fields.get("type"))
    for name, value in vars(message).items():
        if isinstance(value, dt.datetime):
            vars(message)[name] = desk.region.local(desk.region.seconds(value))
    return entry_in_words(message, desk.now) or message.type


def _outcome(entry: Fields) -> str:
    if entry["outcome"] == "retracted":
        return f"undone by {entry['retracted_by']}"
    return f"refused: {entry['reason']}" if entry["outcome"] == "refused" else str(entry["outcome"])
