"""The roster service: keeps each crew depot's roster for this month and the next in step with the timetable."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_json

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import ClockSet, ClockTick, RegionDefined, SettingsChanged, TimetableChanged
from drawbar.messages.roster import (
    MOST_TRIPS,
    Roster,
    RosterProposed,
    RosterReviewed,
    Rules,
    Staff,
    Trip,
    Uncrewed,
    UnderWay,
)
from drawbar.messages.runtime import JobFinished
from drawbar.opening import KeptTimetable
from drawbar.past.clock import RegionClock
from drawbar.problems import BadInput, Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Job, Service, Stored
from drawbar.validity import in_force
from drawbar_roster.dates import Month
from drawbar_roster.job import Request, solve
from drawbar_roster.pairing import HalfTrip, half_trips
from drawbar_roster.standing import Planned, succeeding
from drawbar_roster.uncrewed import uncrewed_note, without_crew

_ATTEMPTS = 3
_LAYING_OUT_S = 120
_PATIENCE_GROWS = 4
_DAYS_REMEMBERED = 32
_MOST_UNCREWED = 500
_REMINDER = "review-"
_TIMING_ONLY = {"frozen_days", "notice_days", "time_limit_s"}


class _Settings(BaseModel):
    trips: list[Trip] = Field([], max_length=MOST_TRIPS)
    staff: list[Staff] = []


@dataclass
class _Due:
    request: Request
    basis: str
    improving: bool
    failures: int

    @cached_property
    def job(self) -> Job:
        payload = _bytes(self.request)
        return Job(f"{_digest(payload)}-{self.failures}", payload, self.request.limit_s + _LAYING_OUT_S)


@dataclass
class _Agenda:
    day: dt.date | None
    due: list[_Due]
    uncrewed: list[Uncrewed]

    @property
    def review(self) -> dict[str, Any]:
        wanted = [(due.request.wanted, due.improving) for due in self.due]
        planning = [UnderWay(depot=one.depot, month=one.month, improving=improving) for one, improving in wanted]
        return {"planning": planning, "uncrewed": self.uncrewed[:_MOST_UNCREWED]}

    @cached_property
    def gist(self) -> str:
        return _digest(to_json(self.review)) if self.due or self.uncrewed else ""


class _Progress(BaseModel):
    clock: RegionClock = Field(default_factory=RegionClock)
    changed_at: int | None = None
    """When the trips or the timetable last changed. It stands for the present until a train or a tick tells it."""
    failures: int = 0
    said: str = ""
    """The gist of the last `roster.reviewed`."""


class RosterHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        self._region = Region.model_validate_json(stored["region"]) if "region" in stored else None
        self.rules = Rules.model_validate_json(stored.get("rules", b"{}"))
        self._settings = _Settings.model_validate_json(stored.get("settings", b"{}"))
        self._progress = _Progress.model_validate_json(stored.get("progress", b"{}"))
        self._timetable = KeptTimetable(stored, self._region)
        self._planned = {key: Planned.model_validate_json(stored[key]) for key in stored if key.startswith("roster/")}
        self._changes: Changes = {}
        self._half_trips: dict[dt.date | None, dict[str, list[HalfTrip]]] = {}
        self._next: _Agenda | None = None

    @property
    def has_own_trips(self) -> bool:
        return bool(self._settings.trips)

    def handle(self, message: Message) -> Sequence[Message]:
        if isinstance(message, RegionDefined):
            try:
                self._timetable.define(message)
            except Unusable:
                return []  # Balance reports it.
            self.rules = _region_rules(message.definition)
            self._region, self._half_trips, self._next = message.definition, {}, None
            self._changes |= {"region": _bytes(self._region), "rules": _bytes(self.rules)}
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
            return self._reviewed(message.time) if message.job.startswith(_REMINDER) else self._finished(message)
        elif self._region:
            return self._keep_time(message, self._region)
        return []

    def job(self) -> Job | None:
        return next((due.job for due in self._agenda().due), None)

    def reminder(self) -> str | None:
        gist = self._agenda().gist
        return f"{_REMINDER}{gist}" if gist != self._progress.said else None

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes | self._timetable.changes() | {"progress": _bytes(self._progress)}

    def gauges(self) -> dict[str, float]:
        failing = sum(planned.roster.problem is not None for planned in self._planned.values())
        return {"rosters_failing": failing, "roster_uncrewed": len(self._agenda().uncrewed)}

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

    def _today(self) -> dt.date | None:
        if self._region is None or self._progress.changed_at is None:
            return None
        return self._region.local(self._progress.clock.now or self._progress.changed_at).date()

    def _agenda(self) -> _Agenda:
        """Worked out once a day and after each change."""
        today = self._today()
        if self._next is None or self._next.day != today:
            self._next = _Agenda(today, [], [])
            if self._region and today:
                # A roster that is missing or out of date comes before one that could only be better.
                self._next.due = sorted(self._stale(self._region, today), key=lambda due: due.improving)
                self._next.uncrewed = self._uncrewed(self._region, today)
        return self._next

    def _legs(self, region: Region, day: dt.date) -> dict[str, list[HalfTrip]]:
        """Each depot's work under the timetable that is in force on a day."""
        if self._settings.trips:
            return {_first_depot(region): []}
        paths = self._timetable.paths.values()
        key = day if any(path.has_calendar for path in paths) else None
        if key not in self._half_trips:
            self._half_trips = dict(list(self._half_trips.items())[-_DAYS_REMEMBERED:])
            self._half_trips[key] = half_trips(region, in_force(paths, day), day.replace(day=1))
        return self._half_trips[key]

    def _stale(self, region: Region, today: dt.date) -> Iterator[_Due]:
        rules, settings = self.rules, self._settings
        this = Month(today.replace(day=1), region.zone)
        ahead = today.day + max(rules.notice_days, rules.frozen_days + 1) > this.days
        for month in (this, this.following) if ahead else (this,):
            for depot in self._legs(region, today):
                wanted = Roster(depot=depot, month=month.name, timezone=region.timezone, rules=rules)
                if depot == _first_depot(region):
                    wanted.trips, wanted.staff = settings.trips, settings.staff
                planned, before = (
                    self._planned.get(_key(month.name, depot)),
                    self.standing(f"{month.date(0):%Y-%m}", depot),
                )
                rough = planned if planned and planned.can_be_improved else None
                previous = rough.replaced if rough and rough.day == today else self.standing(month.name, depot)
                from_day = max(month.day(today) + rules.frozen_days + 1, 1) if previous else 1
                if from_day > month.days:
                    continue
                legs = self._legs(region, max(today, month.date(from_day)))[depot]
                # As JSON, in which a default of 8 and the 8.0 that a restart reads back are alike.
                facts = [wanted.model_dump_json(exclude={"rules": _TIMING_ONLY}), legs, before and before.revision]
                basis = _digest(to_json(facts))
                current = planned is not None and planned.basis == basis
                if rough or not current:
                    wanted.from_day = from_day
                    request = Request(wanted=wanted, legs=legs, previous=previous, before=before)
                    request.take_note_of(in_force(self._timetable.paths.values(), today))
                    if rough:
                        request.patience = rough.patience * _PATIENCE_GROWS if current else 1
                        request.afresh = rough.day != today and (current or rough.replaced is None)
                    yield _Due(request, basis, current, self._progress.failures)

    def _uncrewed(self, region: Region, today: dt.date) -> list[Uncrewed]:
        days: dict[tuple[str, str], list[dt.date]] = {}
        for day in (today + dt.timedelta(ahead) for ahead in range(self.rules.frozen_days + 1)):
            for depot, legs in self._legs(region, day).items():
                roster = self.standing(f"{day:%Y-%m}", depot)
                for train in without_crew(roster, day.day, legs, self._settings.trips) if roster else ():
                    days.setdefault((depot, train), []).append(day)
        return [Uncrewed(depot=depot, train=train, days=own) for (depot, train), own in sorted(days.items())]

    def standing(self, month: str, depot: str) -> Roster | None:
        planned = self._planned.get(_key(month, depot))
        return planned.roster if planned and planned.roster.cycle else None

    def _reviewed(self, time: dt.datetime) -> list[Message]:
        agenda, progress = self._agenda(), self._progress
        before, progress.said = progress.said, agenda.gist
        return [RosterReviewed(time=time, **agenda.review)] if before != progress.said else []

    def _finished(self, message: JobFinished) -> list[Message]:
        due = next(iter(self._agenda().due), None)
        if due is None or due.job.id != message.job:
            return []  # Overtaken by a newer timetable.
        request = due.request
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
        standing = self._planned.get(key)
        planned = self._planned[key] = succeeding(standing, roster, request, due.basis, self._today())
        self._changes[key] = _bytes(planned)
        self._progress.failures, self._next = 0, None
        if due.improving and standing and standing.roster == planned.roster:
            return []
        notes = [*planned.roster.notes, *uncrewed_note(self._agenda().uncrewed, planned.roster)]
        return [RosterProposed(time=message.time, **dict(planned.roster) | {"notes": notes})]


def _first_depot(region: Region) -> str:
    return next((station.id for station in region.stations if station.crew_depot), region.id)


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
