"""The roster service: keeps each crew depot's roster for this month and the next in step with the timetable."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_json

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import ClockSet, ClockTick, RegionDefined, SettingsChanged, TimetableChanged
from drawbar.messages.roster import MOST_TRIPS, Roster, RosterProposed, Rules, Staff, Trip
from drawbar.messages.runtime import JobFinished
from drawbar.opening import KeptTimetable
from drawbar.past.clock import RegionClock
from drawbar.problems import BadInput, Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Job, Service, Stored
from drawbar_roster.dates import Month
from drawbar_roster.job import Request, solve
from drawbar_roster.pairing import HalfTrip, half_trips

_ATTEMPTS = 3
_LAYING_OUT_S = 120
_TIMING_ONLY = {"frozen_days", "notice_days", "time_limit_s"}


class _Settings(BaseModel):
    trips: list[Trip] = Field([], max_length=MOST_TRIPS)
    staff: list[Staff] = []


class _Planned(BaseModel):
    basis: str
    """A digest of what the roster was planned from."""
    roster: Roster


class _Progress(BaseModel):
    clock: RegionClock = Field(default_factory=RegionClock)
    changed_at: int | None = None
    """When the trips or the timetable last changed. It stands for the present until a train or a tick tells it."""
    failures: int = 0


class RosterHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        self._region = Region.model_validate_json(stored["region"]) if "region" in stored else None
        self._rules = Rules.model_validate_json(stored.get("rules", b"{}"))
        self._settings = _Settings.model_validate_json(stored.get("settings", b"{}"))
        self._progress = _Progress.model_validate_json(stored.get("progress", b"{}"))
        self._timetable = KeptTimetable(stored, self._region)
        self._planned = {key: _Planned.model_validate_json(stored[key]) for key in stored if key.startswith("roster/")}
        self._changes: Changes = {}
        self._half_trips: dict[dt.date, dict[str, list[HalfTrip]]] = {}
        self._next: tuple[dt.date, tuple[Job, Request, str] | None] | None = None

    def handle(self, message: Message) -> Sequence[Message]:
        if isinstance(message, RegionDefined):
            try:
                self._timetable.define(message)
            except Unusable:
                return []  # Balance reports it.
            self._rules = _region_rules(message.definition)
            self._region, self._half_trips, self._next = message.definition, {}, None
            self._changes |= {"region": _bytes(self._region), "rules": _bytes(self._rules)}
        elif isinstance(message, SettingsChanged):
            if message.service == "roster":
                self._settings = _settings(message.settings)
                self._changes["settings"] = _bytes(self._settings)
                self._changed(message, started=bool(self._settings.trips))
        elif isinstance(message, TimetableChanged):
            with suppress(Unusable):  # Balance reports it.
                if self._timetable.admit(message):
                    self._changed(message, started=True)
        elif isinstance(message, JobFinished):
            return self._finished(message)
        elif self._region:
            return self._keep_time(message, self._region)
        return []

    def job(self) -> Job | None:
        due = self._due()
        return due[0] if due else None

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes | self._timetable.changes() | {"progress": _bytes(self._progress)}

    def gauges(self) -> dict[str, float]:
        return {"rosters_failing": sum(planned.roster.problem is not None for planned in self._planned.values())}

    def _keep_time(self, message: Message, region: Region) -> list[Message]:
        """Where the clock goes back to an earlier month, the rosters that it had skipped stand again."""
        clock, time = self._progress.clock, region.seconds(message.time)
        before = clock.now
        if isinstance(message, ClockSet):
            clock.set(time)
        else:
            clock.read(time, tick=isinstance(message, ClockTick))
        if before is None or clock.now is None or clock.now >= before:
            return []
        this = Month(region.local(clock.now).date().replace(day=1), region.zone)
        if not self._forget(lambda month: month > this.following.name):
            return []
        self._next = None
        standing = [self._planned[key].roster for key in sorted(self._planned)]
        return [RosterProposed(time=message.time, **dict(one)) for one in standing if one.month >= this.name]

    def _forget(self, is_meant: Callable[[str], bool]) -> bool:
        """Says whether there was a roster of such a month."""
        keys = [key for key, planned in self._planned.items() if is_meant(planned.roster.month)]
        for key in keys:
            del self._planned[key]
            self._changes[key] = None
        return bool(keys)

    def _changed(self, message: Message, started: bool) -> None:
        self._half_trips, self._next = {}, None
        if started:
            zone = self._region.zone if self._region else dt.UTC
            moment = message.time if message.time.tzinfo else message.time.replace(tzinfo=zone)
            self._progress.changed_at, self._progress.failures = int(moment.timestamp()), 0

    def _due(self) -> tuple[Job, Request, str] | None:
        """The first roster that is missing or out of date. Worked out once a day and after each change."""
        if self._region is None or self._progress.changed_at is None:
            return None
        today = self._region.local(self._progress.clock.now or self._progress.changed_at).date()
        if self._next is None or self._next[0] != today:
            self._next = today, next(self._stale(self._region, today), None)
        return self._next[1]

    def _stale(self, region: Region, today: dt.date) -> Iterator[tuple[Job, Request, str]]:
        rules, settings = self._rules, self._settings
        first_depot = next((station.id for station in region.stations if station.crew_depot), region.id)
        this = Month(today.replace(day=1), region.zone)
        ahead = today.day + max(rules.notice_days, rules.frozen_days + 1) > this.days
        for month in (this, this.following) if ahead else (this,):
            if month.first not in self._half_trips:
                paths = self._timetable.paths.values()
                self._half_trips[month.first] = (
                    {first_depot: []} if settings.trips else half_trips(region, paths, month.first)
                )
            for depot, legs in self._half_trips[month.first].items():
                wanted = Roster(depot=depot, month=month.name, timezone=region.timezone, rules=rules)
                if depot == first_depot:
                    wanted.trips, wanted.staff = settings.trips, settings.staff
                previous, before = self._good(month.name, depot), self._good(f"{month.date(0):%Y-%m}", depot)
                # As JSON, in which a default of 8 and the 8.0 that a restart reads back are alike.
                facts = [wanted.model_dump_json(exclude={"rules": _TIMING_ONLY}), legs, before and before.revision]
                basis, planned = _digest(to_json(facts)), self._planned.get(_key(month.name, depot))
                from_day = max(month.day(today) + rules.frozen_days + 1, 1) if previous else 1
                if (planned is None or planned.basis != basis) and from_day <= month.days:
                    wanted.from_day = from_day
                    request = Request(wanted=wanted, legs=legs, previous=previous, before=before)
                    request.take_note_of(self._timetable.paths.values())
                    payload = _bytes(request)
                    name = f"{_digest(payload)}-{self._progress.failures}"
                    yield Job(name, payload, rules.time_limit_s + _LAYING_OUT_S), request, basis

    def _good(self, month: str, depot: str) -> Roster | None:
        planned = self._planned.get(_key(month, depot))
        return planned.roster if planned and planned.roster.cycle else None

    def _finished(self, message: JobFinished) -> list[Message]:
        due = self._due()
        if due is None or due[0].id != message.job:
            return []  # Overtaken by a newer timetable.
        _, request, basis = due
        if message.result is None and self._progress.failures + 1 < _ATTEMPTS:
            self._progress.failures, self._next = self._progress.failures + 1, None
            return []
        try:
            roster = (
                request.failed(f"The solver failed: {message.error}"[:2000])
                if message.result is None
                else Roster.model_validate(message.result)
            )
        except ValidationError as error:
            raise Unusable(f"job.finished holds no roster: {wire.explain(error)}") from None
        wanted = request.wanted
        # Two months back: while the next month is planned, this one still goes on from the last.
        oldest = f"{Month.named(wanted.month).date(-31):%Y-%m}"
        # Only once the months have really run on, since the crews' present roster must outlive a wrong date.
        if any(planned.roster.month == oldest for planned in self._planned.values()):
            self._forget(lambda month: month < oldest)
        key = _key(wanted.month, wanted.depot)
        self._planned[key] = _Planned(basis=basis, roster=roster)
        self._changes[key] = _bytes(self._planned[key])
        self._progress.failures, self._next = 0, None
        return [RosterProposed(time=message.time, **dict(roster))]


def _region_rules(region: Region) -> Rules:
    from drawbar.files.yaml import validate_block

    try:
        return validate_block(region.roster, Rules, "roster")
    except BadInput as error:
        raise Unusable(str(error)) from None


def _settings(given: dict[str, Any]) -> _Settings:
    try:
        settings = _Settings.model_validate(given)
    except ValidationError as error:
        raise Unusable(f"the roster's settings: {wire.explain(error)}") from None
    if len({trip.trip for trip in settings.trips}) < len(settings.trips):
        raise Unusable("the roster's settings: a trip is listed twice")
    return settings


def _key(month: str, depot: str) -> str:
    return f"roster/{month}/{depot}"


def _bytes(model: BaseModel) -> bytes:
    return model.model_dump_json().encode()


def _digest(data: bytes) -> str:
    return blake2b(data, digest_size=10).hexdigest()


def read_settings(folder: Path, region: Region) -> dict[str, Any] | None:
    from drawbar.files.table import find_table
    from drawbar.files.yaml import validate_block
    from drawbar_roster.staff import read_staff
    from drawbar_roster.trips import read_trips

    folder = folder.parent if folder.is_file() else folder
    rules = validate_block(region.roster, Rules, "roster", str(folder / "region.yaml"))
    file = find_table(folder, "trips")
    if file is None and not any(station.crew_depot for station in region.stations):
        return None
    # An empty list is sent too, so that taking the file away takes effect.
    trips = read_trips(file, rules, region.columns, shared=True) if file else []
    staff = find_table(folder, "staff")
    return _Settings(trips=trips, staff=read_staff(staff) if staff else []).model_dump(mode="json")


SERVICE = Service(
    name="roster",
    reads=Topic.EVENTS,
    takes=frozenset(
        {
            "region.defined",
            "settings.changed",
            "timetable.changed",
            "job.finished",
            "clock.tick",
            "clock.set",
            "train.departed",
        }
    ),
    open=RosterHandler,
    solve=solve,
    read_settings=read_settings,
)
