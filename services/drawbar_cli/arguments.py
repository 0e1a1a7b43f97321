"""The arguments that several commands take, and how their text is read."""

import datetime as dt
import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from drawbar.files.names import Names
from drawbar.files.times import parse_day, parse_moment, parse_when
from drawbar.problems import BadInput
from drawbar.region import Region, zone_named
from drawbar.timetable import DAY_S

RegionArg = Annotated[Path, typer.Argument(metavar="REGION", help="A region's folder.")]
LogArg = Annotated[Path, typer.Argument(metavar="EVENTS", help="An event log; - is standard input.")]
OptionalLogArg = Annotated[Path | None, typer.Argument(metavar="EVENTS", help="An event log; - is standard input.")]
AtOption = Annotated[
    str, typer.Option("--at", metavar="TIME", help="Such as 2027-01-11T06:00, or now. Later events are not used.")
]
WhatIfOption = Annotated[
    Path | None,
    typer.Option(
        "--what-if", metavar="FILE", help="Events to try at that moment; - is standard input. Shows the change."
    ),
]


def with_flags(command: Callable[..., None], name: str, make: Callable[..., object]) -> Callable[..., None]:
    """The command with the flags of `make` in place of its argument `name`, which gets what `make` returns."""
    flags = inspect.signature(make).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        made = make(**{flag: given.pop(flag) for flag in flags})
        command(**{name: made}, **given)

    # Typer reads a command's flags from its signature and its annotations.
    parameters = [
        each.replace(kind=each.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        for each in (flags.values() if own.name == name else [own])
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def pairs(options: Iterable[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """The two sides of each NAME=VALUE option."""
    found = []
    for option in options or ():
        name, _, value = (side.strip() for side in option.partition("="))
        if not (name and value):
            raise BadInput(f"{flag} {option!r} should have the form {example}")
        found.append((name, value))
    return found


def writable(*files: Path | None) -> None:
    """Refuses a file that could not be written, before the long work that would fill it."""
    for file in filter(None, files):
        if file.is_dir() or not file.parent.is_dir():
            raise BadInput(f"{file} cannot be written: it should name a file in a folder that exists")


def station_named(region: Region, name: str, flag: str = "--station") -> str:
    """The id of a station that is given as a table may give it."""
    stations = Names(region).stations
    if (code := stations.find(name)) is None:
        raise BadInput(f"{flag} {name} is not among the stations of region {region.id}{stations.hint(name)}")
    return code


def moment_named(region: Region, text: str, flag: str = "--at") -> int:
    """The moment in seconds since 1970."""
    with _read_from(flag):
        return region.seconds(dt.datetime.now(dt.UTC) if text == "now" else parse_moment(text, region.zone))


def time_named(text: str, flag: str, now: dt.datetime, earliest: dt.timedelta) -> dt.datetime:
    """A time as it is said at a desk: 14:30, +45 for minutes or +2h after `now`, `now`, or with its date.

    A bare time of day is the first such after `now + earliest`. `now` is in the region's zone.
    """
    zone = now.tzinfo or dt.UTC
    if text == "now":
        return now
    if later := re.fullmatch(r"([+-][0-9]{1,4}) ?(h|m|min)?", text.strip()):
        return dt.datetime.fromtimestamp(now.timestamp() + int(later[1]) * (3600 if later[2] == "h" else 60), zone)
    with _read_from(flag):
        when = parse_when(text)
        if when.date is None and when.seconds >= DAY_S:
            when = when._replace(date=now.date())
        elif when.date is None:
            start = now + earliest
            past = when.seconds < start.hour * 3600 + start.minute * 60
            when = when._replace(date=start.date() + dt.timedelta(days=past))
        return when.moment(zone)


def day_named(text: str, flag: str) -> dt.date:
    with _read_from(flag):
        return parse_day(text)


def month_named(text: str) -> str:
    match = re.fullmatch(r"([0-9]{4})[-./]([0-9]{1,2})", text.strip())
    if not (match and 1971 <= int(match[1]) < 2199 and 1 <= int(match[2]) <= 12):
        raise BadInput(f"--month {text!r} should be a year and a month, such as 2027-01")
    return f"{match[1]}-{int(match[2]):02}"


def timezone_named(name: str) -> ZoneInfo:
    with _read_from("--timezone"):
        return zone_named(name)


@contextmanager
def _read_from(flag: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadInput(f"{flag} {error}") from None
