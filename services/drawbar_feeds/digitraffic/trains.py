"""Trains as Fintraffic's open Digitraffic API gives them, turned into paths and reports."""

import datetime as dt
import gzip
import io
import zlib
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

import orjson
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from drawbar.files.source import MOST_FILE_BYTES, Upload, decode, load, refusal, warn
from drawbar.messages.base import Moment
from drawbar.messages.events import Movement, TrainArrived, TrainCancelled, TrainDeparted, TrainExpected
from drawbar.messages.wire import explain
from drawbar.region import Code
from drawbar.timetable import Path
from drawbar_feeds.drafting import dated_path
from drawbar_feeds.sections import Place

TIMEZONE = "Europe/Helsinki"
ZONE = ZoneInfo(TIMEZONE)
CREDIT = "Source: Fintraffic / digitraffic.fi, licence CC BY 4.0."
FREIGHT = ("Cargo", "Locomotive")

_Time = Annotated[Moment, AfterValidator(lambda time: time.replace(tzinfo=time.tzinfo or dt.UTC).astimezone(ZONE))]


class _Record(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True, frozen=True)


class _Row(_Record):
    station_short_code: Code
    type: Literal["ARRIVAL", "DEPARTURE"]
    scheduled_time: _Time
    actual_time: _Time | None = None
    live_estimate_time: _Time | None = None
    cancelled: bool | None = None


class _Train(_Record):
    train_number: Code
    departure_date: dt.date
    train_category: str
    version: int = 0
    cancelled: bool | None = None
    deleted: bool | None = None
    time_table_rows: list[_Row]


class _Station(_Record):
    station_short_code: Code
    station_name: str = ""
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)


@dataclass(frozen=True, slots=True)
class Run:
    """All that the feed says of one train on one day."""

    path: Path
    version: int
    cancelled: bool
    reports: list[Movement]
    estimate: dt.datetime | None
    """The feed's estimate of the train's arrival at its destination."""

    @property
    def whole(self) -> tuple[str, dt.date | None]:
        """The train of which this may be one part. A part after a cancelled stretch is named as `3001-TPE`."""
        return self.path.train.partition("-")[0], self.path.date

    def times(self) -> list[int]:
        """The scheduled times, in seconds since 1970."""
        assert self.path.date
        return self.path.times(self.path.date, ZONE)

    def cancellation(self, time: dt.datetime) -> TrainCancelled:
        return TrainCancelled(time=time, train=self.path.train, date=self.path.date)

    def expectation(self, time: dt.datetime) -> TrainExpected | None:
        if self.estimate is None or self.cancelled or self.estimate.timestamp() <= time.timestamp():
            return None
        end = self.path.calls[-1].station
        return TrainExpected(time=time, train=self.path.train, date=self.path.date, station=end, arrival=self.estimate)


def records_in(file: Upload) -> list[dict[str, Any]]:
    """The objects in an answer of the API, or in a file that holds one, gzipped or not, or a train a line."""
    if file.data.startswith(b"\x1f\x8b"):
        try:
            file = load(Upload(file.name, gzip.GzipFile(fileobj=io.BytesIO(file.data)).read(MOST_FILE_BYTES + 1)))
        except (OSError, EOFError, zlib.error):
            raise refusal("the gzip file is damaged or cut short", file.name) from None
    text = decode(file)
    try:
        records = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        try:
            records = [orjson.loads(line) for line in text.split("\n") if line.strip()]
        except orjson.JSONDecodeError:
            raise refusal(f"not JSON: {error}", file.name) from None
    if isinstance(records, dict) and "errorMessage" in records:
        raise refusal(f"the API answered with an error: {records['errorMessage']}", file.name)
    records = records if isinstance(records, list) else [records]
    if not all(isinstance(record, dict) for record in records):
        raise refusal("not a JSON array of objects, as the Digitraffic API gives", file.name)
    return records


def runs_in(records: Iterable[dict[str, Any]], categories: Collection[str], name: str) -> Iterator[Run]:
    """One odd train among thousands is skipped with a warning: the feed is not the user's to mend."""
    wanted = {category.casefold() for category in categories}
    for number, record in enumerate(records, 1):
        category = record.get("trainCategory")
        if "all" in wanted or category is None or str(category).casefold() in wanted:
            try:
                yield from _runs(_Train.model_validate(record))
            except ValueError as error:
                cause = explain(error) if isinstance(error, ValidationError) else str(error)
                warn(f"train {record.get('trainNumber', '')} (item {number}) is skipped: {cause}", name)


def places_in(records: Iterable[dict[str, Any]], name: str) -> dict[str, Place]:
    """The stations' names and places, from an answer of /metadata/stations."""
    try:
        stations = [_Station.model_validate(record) for record in records]
    except ValidationError as error:
        raise refusal(f"not Digitraffic's list of stations: {explain(error)}", name) from None
    return {one.station_short_code: Place(one.station_name, one.latitude, one.longitude) for one in stations}


def _runs(train: _Train) -> list[Run]:
    """A train that is cancelled over a part of its way begins or ends elsewhere, or runs in parts."""
    parts: list[list[_Row]] = []
    for before, row in pairwise([None, *(row for row in train.time_table_rows if not row.cancelled)]):
        assert row
        ended = before and (before.type, row.type) == ("ARRIVAL", "DEPARTURE")
        if not before or (ended and before.station_short_code != row.station_short_code):
            parts.append([])
        parts[-1].append(row)
    running = [calls for rows in parts if len(calls := _calls(rows)) > 1]
    if train.cancelled or train.deleted or not running:
        return [_run(train, train.train_number, running[0] if running else _calls(train.time_table_rows), True)]
    names = [train.train_number, *(f"{train.train_number}-{calls[0][0].station_short_code}" for calls in running[1:])]
    return [_run(train, name, calls, False) for name, calls in zip(names, running, strict=True)]


def _run(train: _Train, name: str, calls: list[list[_Row]], cancelled: bool) -> Run:
    if len(calls) < 2:
        raise ValueError("it has fewer than two stations")
    times, latest = [], 0
    for rows in calls:  # A scheduled time that goes backwards is held at the one before.
        arrival = max(latest, int(rows[0].scheduled_time.timestamp()))
        latest = max(arrival, int(rows[-1].scheduled_time.timestamp()))
        times.append((rows[0].station_short_code, arrival, latest))
    category = "light" if train.train_category == "Locomotive" else "normal"
    path = dated_path(name, train.departure_date, ZONE, times, category=category)
    rows = [calls[0][-1], *(row for call in calls[1:-1] for row in call), calls[-1][0]]
    reports: list[Movement] = [
        (TrainArrived if row.type == "ARRIVAL" else TrainDeparted)(
            time=row.actual_time, train=path.train, date=path.date, station=row.station_short_code
        )
        for row in rows
        if row.actual_time
    ]
    return Run(path, train.version, cancelled, reports, None if rows[-1].actual_time else rows[-1].live_estimate_time)


def _calls(rows: list[_Row]) -> list[list[_Row]]:
    calls: list[list[_Row]] = []
    for row in rows:
        before = calls[-1][-1] if calls else None
        if before and (before.type, row.type, before.station_short_code) == (
            "ARRIVAL",
            "DEPARTURE",
            row.station_short_code,
        ):
            calls[-1].append(row)
        else:
            calls.append([row])
    return calls
