"""How a command reaches history: through a gateway, or in the database itself, where Drawbar need not be running."""

import asyncio
import datetime as dt
import re
from collections.abc import Callable
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar.runtime.bus import BusAway, open_bus
from drawbar.runtime.folder import socket_path
from drawbar.runtime.settings import Settings, checked, read_settings
from drawbar.runtime.valkey import answers
from drawbar.timetable import DAY_S
from drawbar_cli import console, wiring
from drawbar_cli.arguments import time_named, with_flags
from drawbar_cli.live.client import Client, Fields, region_among
from drawbar_cli.live.desk import USUAL_URL, Desk, RegionId, Token
from drawbar_cli.live.reach import DataDir
from drawbar_gateway.history.copies import HistoryCopies
from drawbar_gateway.history.database import Database, HistoryAway, file_in
from drawbar_gateway.history.past import Past, regions_in
from drawbar_gateway.history.questions import Question, moment_in
from drawbar_gateway.history.service import caught_up, url_of
from drawbar_gateway.refusals import Refused, reason_of
from drawbar_gateway.settings import GatewaySettings

TIMES = "A time is 2027-01-11T22:00, a date, 22:00 for the last such, or -8h, by the region's clock."
Since = Annotated[str | None, typer.Option("--since", metavar="TIME", help=TIMES)]
Until = Annotated[str | None, typer.Option("--until", metavar="TIME", help="[default: the present]")]
_Url = Annotated[
    str | None,
    typer.Option("--url", metavar="URL", envvar="DRAWBAR_URL", help="Ask this gateway, and not the database."),
]
_UNDATED = re.compile(r"now|[+-].*|[0-9]{1,2}[:.]?[0-9]{2}")


def copies_for(settings: Settings) -> HistoryCopies:
    url = url_of(checked(GatewaySettings), settings.data_dir)
    return HistoryCopies(file_in(settings.data_dir, settings.prefix), url)


class Archive:
    """One region's history. With no address, the database is read if there is one here, and else the usual gateway."""

    def __init__(self, url: str | None, token: str | None, data_dir: Path | None, region: str | None) -> None:
        self.asked_region, self._url, self._token = region, url, token
        self._settings, self._gateway = read_settings(data_dir=data_dir), checked(GatewaySettings)
        kept = None if url and not data_dir else url_of(self._gateway, self._settings.data_dir)
        self._database = kept and Database(kept)
        if self._database and self._database.file and not self._database.file.exists():
            if "data_dir" in self._settings.model_fields_set:
                raise BadInput(f"{self._settings.data_dir} holds no history. `drawbar up` begins one there.")
            self._database = None

    @cached_property
    def _wanted(self) -> str | None:
        """A region's folder names it as well as its id does."""
        named = self.asked_region
        return (
            wiring.read_region(Path(named), ()).region.id if named and Path(named, "region.yaml").is_file() else named
        )

    @cached_property
    def _desk(self) -> Desk:
        return Desk(Client(self._url or USUAL_URL, self._token, self._wanted), as_json=False)

    @cached_property
    def _complete(self) -> bool:
        """Whether history holds all that the topics do. Where nothing runs, that cannot be told, and is assumed."""
        settings = self._settings

        async def wait(database: Database) -> bool:
            async with open_bus(settings) as bus:
                return await caught_up(bus, database, within_s=10)

        if not (settings.kafka_bootstrap or settings.redis_url or answers(socket_path(settings.data_dir))):
            return True
        try:
            return bool(self._database and asyncio.run(wait(self._database)))
        except (BusAway, HistoryAway, TimeoutError):
            return False

    @cached_property
    def _about(self) -> tuple[Region, dt.datetime]:
        if not self._database:
            return self._desk.region, self._desk.now
        about: tuple[Region, dt.datetime] = self._read(lambda past: (past.region, past.region.local(past.now)))
        return about

    @property
    def region(self) -> Region:
        return self._about[0]

    def moment(self, text: str | None, flag: str) -> str | None:
        """A time with its date, as a question takes it."""
        if text is None or not _UNDATED.fullmatch(text.strip()):
            return text
        return time_named(text, flag, self._about[1], dt.timedelta(days=-1, minutes=1)).isoformat()

    def day_before(self, until: str | None) -> str:
        """Before a time that has its date, or else before the present."""
        try:
            end = moment_in(self.region, until or "", "until") or self._about[1].timestamp()
        except Refused as refused:
            raise BadInput(refused.detail) from None
        return self.region.local(end - DAY_S).isoformat()

    def span(self, since: str | None, until: str | None) -> Fields:
        return {"since": self.moment(since, "--since"), "until": self.moment(until, "--until")}

    def ask(self, kind: type[Question], **fields: Any) -> Fields:
        """The answer as its route gives it."""
        given = {name: value for name, value in fields.items() if value is not None}
        try:
            question = kind(**given)
        except ValidationError as error:
            raise BadInput("; ".join(reason_of(fault, fault["loc"]) for fault in error.errors())) from None
        if self._database:
            answer: Fields = self._read(
                lambda past: question.answer(past, self._gateway.shift_starts).model_dump(mode="json")
            )
            answer["complete"] = self._complete
        else:
            answer = self._desk.client.read(kind.route, **given)
        if not answer["complete"]:
            console.warn("History is behind the topics, so the latest may be missing.")
        return answer

    def _read(self, question: Callable[[Past], Any]) -> Any:
        assert self._database
        _ = self._complete
        try:
            with closing(self._database), self._database.reading() as connection:
                region = region_among(regions_in(connection), self._wanted, "History")
                return question(Past.as_stored(connection, region))
        except HistoryAway as error:
            raise BadInput(f"History cannot be read: {error}") from None
        except Refused as refused:
            raise BadInput(refused.detail) from None


def looks_back(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags that reach history. The command receives them as its `archive`."""

    def archive(data_dir: DataDir = None, url: _Url = None, token: Token = None, region: RegionId = None) -> Archive:
        return Archive(url, token, data_dir, region)

    return with_flags(command, "archive", archive)
