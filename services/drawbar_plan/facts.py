"""What the live service has been told besides the timetable: the fleet, the drivers, their news, and the forecast."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from pydantic import BaseModel

from drawbar.messages.events import DriverStatus, FleetListed, LocomotiveStatus, ReportRetracted
from drawbar.messages.plan import ForecastPassed, RunForecast, TimeAway
from drawbar.region import Locomotive, Region
from drawbar.service import Changes, Stored
from drawbar.stored import under
from drawbar_plan.inputs import FOR_EVER, RunKey, Span
from drawbar_plan.settings import Staff

_REPORTS_OF_ONE = 30
_NEWS_S = 60
_LONG_AGO = 366 * 86_400


class _Report(BaseModel):
    id: str = ""
    by_dispatcher: bool = False
    away: bool
    since: int
    until: int | None = None


class _Record(BaseModel):
    """One driver's or one locomotive's latest reports, oldest first."""

    reports: list[_Report] = []
    listed: Locomotive | None = None
    seen: tuple[str, int] | None = None


class _Cancellation(BaseModel):
    train: str
    date: dt.date
    by_dispatcher: bool = False


@dataclass(slots=True)
class Present:
    staff: Staff
    fleet: list[Locomotive]
    seen: dict[str, tuple[str, int]]
    cancelled: frozenset[RunKey]
    forecasts: list[RunForecast]


class Facts:
    def __init__(self, stored: Stored) -> None:
        self.staff = Staff.model_validate_json(stored.get("staff", b"{}"))
        self._records = {key: _Record.model_validate_json(data) for key, data in under("record/", stored)}
        self._cancelled = {id: _Cancellation.model_validate_json(data) for id, data in under("cancelled/", stored)}
        self._forecasts = {key: RunForecast.model_validate_json(data) for key, data in under("forecast/", stored)}
        self._changed: dict[str, BaseModel | None] = {}

    def changes(self) -> Changes:
        changed, self._changed = self._changed, {}
        return {key: model.model_dump_json().encode() if model else None for key, model in changed.items()}

    def set_staff(self, staff: Staff) -> None:
        self.staff = self._changed["staff"] = staff

    def list_fleet(self, message: FleetListed, region: Region, now: int | None) -> bool:
        """Says whether the plan must be made again. One that is listed again has only been seen, in its status."""
        news = False
        for one in (one for one in message.locomotives if not one.locomotive.startswith("~")):
            record = self._record(f"locomotive/{one.locomotive}")
            if record.listed is None or now is None:
                news, record.listed, record.seen = news or record.listed != one, one, None
                continue
            named = {name: value for name in ("series", "traction", "service_due") if (value := getattr(one, name))}
            listed = record.listed.model_copy(update=named)
            news |= listed != record.listed
            record.listed, record.seen = listed, (one.station, now) if one.station else record.seen
            until = region.seconds(one.ready_at) if one.ready_at and one.status == "out" else None
            news |= self._note(record, _Report(id=message.id, away=one.status == "out", since=now, until=until))
        return news

    def driver_status(self, message: DriverStatus, region: Region) -> None:
        since, until = region.seconds(message.since or message.time), message.until and region.seconds(message.until)
        report = _Report(
            id=message.id, by_dispatcher=bool(message.by), away=message.status == "absent", since=since, until=until
        )
        self._note(self._record(f"driver/{message.driver}"), report)

    def locomotive_status(self, message: LocomotiveStatus, region: Region) -> bool:
        """Says whether the locomotive has become absent, or has come back."""
        if (key := f"locomotive/{message.locomotive}") not in self._records and not (
            message.series and message.station
        ):
            return False
        record, time = self._record(key), region.seconds(message.time)
        new = record.listed is None
        listed = record.listed or Locomotive(
            locomotive=message.locomotive, series=message.series, station=message.station
        )
        record.listed = listed.model_copy(update={"service_due": message.service_due or listed.service_due})
        if message.station in region.station and message.station and not message.since:
            record.seen = message.station, time
        since, away = region.seconds(message.since) if message.since else time, message.status in ("out", "servicing")
        until = region.seconds(message.ready_at) if message.ready_at and away else None
        if message.status == "servicing" and until is None:
            until = since + 60 * region.station.get(message.station or "", region.stations[0]).servicing_min
        report = _Report(id=message.id, by_dispatcher=bool(message.by), away=away, since=since, until=until)
        return self._note(record, report) or new

    def cancel(self, id: str, run: RunKey, *, by_dispatcher: bool) -> None:
        own = _Cancellation(train=run[0], date=run[1], by_dispatcher=by_dispatcher)
        self._cancelled[id] = self._changed[f"cancelled/{id}"] = own

    def retract(self, message: ReportRetracted) -> bool:
        def is_meant(id: str, by_dispatcher: bool) -> bool:
            return id == message.report and not (by_dispatcher and message.from_feed)

        found = [key for key, own in self._records.items() if any(is_meant(r.id, r.by_dispatcher) for r in own.reports)]
        for record in map(self._record, found):
            record.reports = [report for report in record.reports if report.id != message.report]
        if (cancelled := self._cancelled.get(message.report)) and is_meant(message.report, cancelled.by_dispatcher):
            del self._cancelled[message.report]
            self._changed[f"cancelled/{message.report}"] = None
            return True
        return bool(found)

    def follow(self, message: ForecastPassed) -> bool:
        """Says whether anything has moved."""
        moved = False
        for run in (run for run in message.runs if len(run.planned) == len(run.expected) == 2 * len(run.stations) > 2):
            old = self._forecasts.get(key := f"{run.planned[1]}/{run.train}")
            # The outlook no longer names the locomotives of a leg that has ended.
            run = run.model_copy(update={"aboard": (old.aboard if old else {}) | run.aboard})
            before = old.expected if old and len(old.expected) == len(run.expected) else run.planned
            late = any(abs(new - was) >= _NEWS_S for new, was in zip(run.expected, before, strict=True))
            if late or (run.passed, run.aboard) != ((old.passed, old.aboard) if old else (0, {})):
                self._forecasts[key] = self._changed[f"forecast/{key}"] = run
                moved = True
        for id, seen in message.stands.items():
            known = self._records.get(key := f"locomotive/{id}")
            if known and known.listed and known.seen != seen:
                self._record(key).seen, moved = seen, True
        return moved

    def forget_before(self, start: int, first_day: dt.date) -> None:
        for key in [key for key, run in self._forecasts.items() if run.planned[1] < start]:
            del self._forecasts[key]
            self._changed[f"forecast/{key}"] = None
        for id in [id for id, one in self._cancelled.items() if one.date < first_day]:
            del self._cancelled[id]
            self._changed[f"cancelled/{id}"] = None

    def present(self, region: Region) -> Present:
        records = sorted(self._records.items())
        # What the list says of a status is a first absence, which a later report can end.
        listed = (own.listed for _, own in records if own.listed)
        fleet = [
            one.model_copy(update={"status": "free", "ready_at": None}) if one.status == "out" else one
            for one in listed
        ]
        return Present(
            self.staff.model_copy(update={"absences": list(self.absences(region))}),
            fleet,
            {own.listed.locomotive: own.seen for _, own in records if own.listed and own.seen},
            frozenset((one.train, one.date) for one in self._cancelled.values()),
            [self._forecasts[key] for key in sorted(self._forecasts)],
        )

    def absences(self, region: Region) -> Iterator[TimeAway]:
        """Those of the files, as later reports have added to them and cut them short."""
        spans: dict[str, list[Span]] = {}
        for one in self.staff.absences:
            key = f"driver/{one.driver}" if one.driver else f"locomotive/{one.locomotive}"
            spans.setdefault(key, []).append(
                (region.seconds(one.since), region.seconds(one.until) if one.until else FOR_EVER)
            )
        for key, record in self._records.items():
            if record.listed and record.listed.status == "out":
                ready_at = record.listed.ready_at
                spans.setdefault(key, []).append((_LONG_AGO, region.seconds(ready_at) if ready_at else FOR_EVER))
            for report in record.reports:
                spans[key] = _after(spans.get(key, []), report)
        for key in sorted(spans):
            kind, _, name = key.partition("/")
            for since, until in sorted(spans[key]):
                ends = region.local(until) if until < FOR_EVER else None
                yield TimeAway.model_validate({kind: name, "since": region.local(since), "until": ends})

    def _record(self, key: str) -> _Record:
        record = self._changed[f"record/{key}"] = self._records.setdefault(key, _Record())
        return record

    def _note(self, record: _Record, report: _Report) -> bool:
        """Says whether it is news. A feed may say again and again that a locomotive is free."""
        was_away = record.reports[-1].away if record.reports else bool(record.listed and record.listed.status == "out")
        if report in record.reports or (record.listed and not (report.away or was_away)):
            return False
        record.reports = [*record.reports, report][-_REPORTS_OF_ONE:]
        return True


def _after(spans: list[Span], report: _Report) -> list[Span]:
    """An absence with an end takes the place of an open one. Coming back ends the present one, not those booked."""
    since, until = report.since, report.until
    if report.away:
        kept = [(a, since if b >= FOR_EVER and a <= since else b) for a, b in spans]
        cut = [*kept, (since, until or FOR_EVER)]
    elif until is None:
        cut = [(a, since if a <= since < b else b) for a, b in spans]
    else:
        cut = [part for a, b in spans for part in ((a, min(b, since)), (max(a, until), b))]
    return [(a, b) for a, b in cut if a < b]
