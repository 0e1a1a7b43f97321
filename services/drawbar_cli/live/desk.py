"""What `drawbar order` and `drawbar tell` have in common: their flags, reading names and times, and the answer."""

import datetime as dt
import getpass
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cached_property, wraps
from typing import Annotated, Any
from uuid import uuid4

import httpx
import typer

from drawbar.files.names import Names
from drawbar.problems import BadInput, NoSolution
from drawbar.region import Region
from drawbar_cli import console
from drawbar_cli.arguments import day_named, station_named, time_named, with_flags
from drawbar_cli.differences import print_what_if
from drawbar_cli.live.client import Client, Fields, Reply

TIMES = "A time is 14:30, +45 (minutes), +2h or 2027-01-11T14:30, by the region's clock."
EXITS = "Exits with 0 when it is done, 1 when it is refused, and 3 when it is recorded but not yet answered."
_PENDING = 3

Train = Annotated[str, typer.Argument(metavar="TRAIN", help="Its number.")]
Station = Annotated[str, typer.Argument(metavar="STATION", help="Its id or name.")]
Origin = Annotated[str, typer.Argument(metavar="FROM", help="A station's id or name.")]
Destination = Annotated[str, typer.Argument(metavar="TO", help="A station's id or name.")]
Date = Annotated[
    str | None, typer.Option("--date", metavar="DAY", help="The day the run began. [default: the nearest run]")
]
Reason = Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="For the record.")]
Until = Annotated[str, typer.Option("--until", metavar="TIME", help=TIMES)]
Locomotives = Annotated[list[str] | None, typer.Option("--locomotive", "-l", metavar="ID", help="May be repeated.")]

_Url = Annotated[str, typer.Option("--url", metavar="URL", envvar="DRAWBAR_URL", help="The running Drawbar.")]
Token = Annotated[str | None, typer.Option("--token", envvar="DRAWBAR_TOKEN", help="If the gateway wants one.")]
RegionId = Annotated[
    str | None, typer.Option("--region", metavar="ID", envvar="DRAWBAR_REGION", help="Needed if there are several.")
]
_By = Annotated[
    str | None,
    typer.Option(
        "--by", metavar="NAME", envvar="DRAWBAR_NAME", help="With no token, the name to record. Else your login."
    ),
]
_WhatIf = Annotated[bool, typer.Option("--what-if", help="Only show what it would change.")]
_AsJson = Annotated[bool, typer.Option("--json", help="Print the gateway's answer.")]
USUAL_URL = "http://127.0.0.1:8080"


class Desk:
    """One command's conversation with a region."""

    def __init__(self, client: Client, as_json: bool, by: str | None = None, what_if: bool = False) -> None:
        self.client, self.as_json, self.what_if = client, as_json, what_if
        self.by = by or _login()

    @cached_property
    def _about(self) -> Fields:
        return self.client.read()

    @cached_property
    def region(self) -> Region:
        return Region.model_validate(self._about["definition"])

    @cached_property
    def now(self) -> dt.datetime:
        """The region's clock, or the wall clock where no report has started it."""
        clock = self._about["time"]
        moment = dt.datetime.fromisoformat(clock) if clock else dt.datetime.now(dt.UTC).replace(microsecond=0)
        return moment.astimezone(self.region.zone)

    def station(self, name: str) -> str:
        return station_named(self.region, name, "Station")

    def traction(self, name: str | None) -> str | None:
        return name and Names(self.region).traction(name)

    def coming(self, text: str | None, flag: str, after: dt.datetime | None = None) -> dt.datetime | None:
        """A time that lies ahead. One that is only just past is left so, to be refused and not put off by a day."""
        earliest = after - self.now if after else dt.timedelta(hours=-3)
        return None if text is None else time_named(text, flag, self.now, earliest)

    def nearest(self, text: str | None, flag: str) -> dt.datetime | None:
        return None if text is None else time_named(text, flag, self.now, dt.timedelta(hours=-12))

    def day(self, text: str | None) -> dt.date | None:
        return None if text is None else day_named(text, "--date")

    def send(
        self, path: str, kind: str, fields: Fields, done: Callable[[Fields], str], body: Fields | None = None
    ) -> None:
        """Sends a message, or only tries it, and prints the answer. `body` is what the route takes, if not `fields`."""
        signed = {"id": uuid4().hex[:12], "by": self.by}
        if self.what_if:
            event = {name: value for name, value in fields.items() if value is not None}
            reply = self.client.post(self.client.path("what-if"), {"events": [event | signed | {"type": kind}]})
        else:
            reply = self.client.post(path, (fields if body is None else body) | signed)
        if self.as_json:
            console.print_json(reply.body)
        self._check(reply)
        if self.what_if and not self.as_json:
            console.say(f"What if, at {self.now:%Y-%m-%d %H:%M}. Nothing has been changed.\n")
            print_what_if(reply.body, self.now, self.region.currency)
        elif not self.as_json:
            console.say(done(reply.body))

    def _check(self, reply: Reply) -> None:
        if reply.status == httpx.codes.ACCEPTED:
            console.warn(f"{reply.why} Do not say it again: `list` will show how it ends.")
            raise typer.Exit(_PENDING)
        if reply.status == httpx.codes.CONFLICT or reply.body.get("error") == "refused":
            raise NoSolution(f"{'It would be refused' if self.what_if else 'Refused'}: {reply.why}")
        if not httpx.codes.is_success(reply.status):
            raise BadInput(reply.why)


def reads(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags that reach a running Drawbar. The command receives them as its `desk`."""

    def desk(url: _Url = USUAL_URL, token: Token = None, region: RegionId = None, as_json: _AsJson = False) -> Desk:
        return Desk(Client(url, token, region), as_json)

    return with_flags(_closing(command), "desk", desk)


def speaks(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags of `reads`, the dispatcher's name and --what-if."""

    def desk(
        what_if: _WhatIf = False,
        by: _By = None,
        url: _Url = USUAL_URL,
        token: Token = None,
        region: RegionId = None,
        as_json: _AsJson = False,
    ) -> Desk:
        return Desk(Client(url, token, region), as_json, by, what_if)

    return with_flags(_closing(command), "desk", desk)


def _closing(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(**given: Any) -> None:
        with closing(given["desk"].client):
            command(**given)

    return run


def _login() -> str:
    with suppress(OSError, KeyError):  # A container's user may have no name.
        return getpass.getuser()
    return "dispatcher"
