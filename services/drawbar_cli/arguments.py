"""The arguments that several commands take, and how their text is read."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from drawbar.files.names import Names
from drawbar.files.times import parse_day, parse_moment
from drawbar.problems import BadInput
from drawbar.region import Region, zone_named

RegionArg = Annotated[Path, typer.Argument(metavar="REGION", help="A region's folder.")]
LogArg = Annotated[Path, typer.Argument(metavar="EVENTS", help="An event log; - is standard input.")]
OptionalLogArg = Annotated[Path | None, typer.Argument(metavar="EVENTS", help="An event log; - is standard input.")]
AtOption = Annotated[
    str, typer.Option("--at", metavar="TIME", help="Such as 2027-01-11T06:00, or now. Later events are not used.")
]


def pairs(options: Iterable[str] | None, flag: str, example: str) -> list[tuple[str, str]]:
    """The two sides of each NAME=VALUE option."""
    found = []
    for option in options or ():
        name, _, value = (side.strip() for side in option.partition("="))
        if not (name and value):
            raise BadInput(f"{flag} {option!r} should have the form {example}")
        found.append((name, value))
    return found


def station_named(region: Region, name: str) -> str:
    """The id of a station that is given as a table may give it."""
    stations = Names(region).stations
    if (code := stations.find(name)) is None:
        raise BadInput(f"--station {name} is not among the stations of region {region.id}{stations.hint(name)}")
    return code


def moment_named(region: Region, text: str, flag: str = "--at") -> int:
    """The moment in seconds since 1970."""
    with _read_from(flag):
        return region.seconds(dt.datetime.now(dt.UTC) if text == "now" else parse_moment(text, region.zone))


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
