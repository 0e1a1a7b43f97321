"""What can be asked of history. A route's query and a command's flags are both the fields of one of these."""

import re
from collections.abc import Sequence
from datetime import datetime, time
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from drawbar.files.names import Names
from drawbar.files.times import When, parse_day, parse_when
from drawbar.region import Region
from drawbar.timetable import DAY_S
from drawbar_gateway.history.alerts import PastAlert, alert_messages, past_alerts
from drawbar_gateway.history.past import Past
from drawbar_gateway.history.report import Report, make_report
from drawbar_gateway.history.rows import KEPT
from drawbar_gateway.history.spans import SpanKind, span_around
from drawbar_gateway.history.waits import AROUND_S, WaitCause, waits_in
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Fault, Refused

LONGEST_SPAN_DAYS = 93
_NEVER = 2**40

_Name = Annotated[str, Field(max_length=200)]
_Time = Annotated[str, Field(description="As 2027-01-11T06:00. With no offset, by the region's clock.")]


class Answer(BaseModel):
    complete: bool = Field(True, description="False where history is behind the topics, and may lack the latest.")


class Messages(Answer):
    messages: list[Fields] = Field(description="One that did not stand has `refused`, the reason, or `retracted_by`.")
    next: str | None = Field(description="Give it as `after` for the next page. None on the last.")


class PastAlerts(Answer):
    alerts: list[PastAlert]


class PastWait(BaseModel):
    train: str
    run: str
    station: str
    traction: str
    start: datetime
    end: datetime
    cause: WaitCause
    confirmed: bool = Field(description="The train's departure was reported.")


class PastWaits(Answer):
    waits: list[PastWait]


class PastPools(Answer):
    at: datetime
    pools: list[Fields] = Field(description="Each as `…/balance` gave it, and when it was `published`.")


class Question(BaseModel):
    """An empty field counts as left out. `answer` raises Refused."""

    model_config = ConfigDict(extra="forbid")
    route: ClassVar[str]

    def answer(self, past: Past, shift_starts: Sequence[time]) -> Answer | Report:
        raise NotImplementedError


class _InSpan(Question):
    since: _Time = ""
    until: _Time = ""

    def bounds(self, past: Past) -> tuple[int, int]:
        """Up to the present, and a day long, unless it says otherwise."""
        since, until = moment_in(past.region, self.since, "since"), moment_in(past.region, self.until, "until")
        until = until or max(past.now, since or 0) + 1
        since = _ordered(since or until - DAY_S, until)
        if until - since > LONGEST_SPAN_DAYS * DAY_S + 3600:
            reason = f"the span has {(until - since) / DAY_S:,.0f} days, and the limit is {LONGEST_SPAN_DAYS}"
            raise _refusal("span_too_long", "until", f"{reason}. Ask for it in parts")
        return since, until


class MessagesAsked(Question):
    route = "history"

    types: str = Field("", max_length=2000, description="Comma-separated. `alert` and `alert.*` name all of a family.")
    since: _Time = ""
    until: _Time = ""
    train: _Name = ""
    locomotive: _Name = ""
    station: _Name = ""
    order: _Name = ""
    alert: _Name = ""
    limit: int = Field(500, ge=1, le=2000)
    after: str = Field("", description="The `next` of the page before.")

    def answer(self, past: Past, shift_starts: Sequence[time]) -> Messages:
        until = moment_in(past.region, self.until, "until") or _NEVER
        after = _ordered(moment_in(past.region, self.since, "since") or 0, until), 0
        if self.after:
            if not (found := re.fullmatch(r"([0-9]{1,12})\.([0-9]{1,18})", self.after)):
                raise _refusal("bad_page", "after", "after should be the `next` of an earlier answer")
            after = max(after, (int(found[1]), int(found[2])))
        named = {kind: getattr(self, kind) for kind in ("train", "locomotive", "order", "alert")}
        subjects = {kind: name for kind, name in (named | {"station": _station(past, self.station)}).items() if name}
        page = past.page(_types(self.types), subjects, after, until, self.limit + 1)
        more, page = len(page) > self.limit, page[: self.limit]
        overruled = past.overruled(page)
        return Messages(
            messages=[message.fields | overruled.get(message.number, {}) for message in page],
            next=f"{page[-1].time}.{page[-1].number}" if more else None,
        )


class AlertsAsked(_InSpan):
    route = "past-alerts"

    station: _Name = ""

    def answer(self, past: Past, shift_starts: Sequence[time]) -> PastAlerts:
        (since, until), station = self.bounds(past), _station(past, self.station)
        alerts = past_alerts(alert_messages(past, since, until), since)
        return PastAlerts(alerts=[alert for alert in alerts if station in (None, alert.station)])


class WaitsAsked(_InSpan):
    route = "past-waits"

    train: _Name = ""
    station: _Name = ""

    def answer(self, past: Past, shift_starts: Sequence[time]) -> PastWaits:
        (since, until), station, local = self.bounds(past), _station(past, self.station), past.region.local
        runs = past.runs(since - AROUND_S, until + AROUND_S, self.train or None)
        rows = [
            PastWait(
                train=wait.run.train,
                run=wait.run.run,
                station=wait.pool[0],
                traction=wait.pool[1],
                start=local(wait.start),
                end=local(wait.end),
                cause=wait.cause,
                confirmed=wait.confirmed,
            )
            for wait in waits_in(past, since, until, runs)
            if wait.within(since, until) and station in (None, wait.pool[0])
        ]
        return PastWaits(waits=rows)


class PoolsAsked(Question):
    route = "past-pools"

    at: _Time
    station: _Name = ""

    def answer(self, past: Past, shift_starts: Sequence[time]) -> PastPools:
        moment = moment_in(past.region, self.at, "at") or past.now
        return PastPools(at=past.region.local(moment), pools=past.pools_at(moment, _station(past, self.station)))


class ReportAsked(_InSpan):
    route = "report"

    span: SpanKind | None = Field(None, description="In place of `since` and `until`. With none of them, a shift.")
    at: _Time = Field("", description="A moment in that span. With none, the present.")

    def answer(self, past: Past, shift_starts: Sequence[time]) -> Report:
        if not (self.since or self.until):
            moment = moment_in(past.region, self.at, "at") or past.now
            return make_report(past, *span_around(past.region, self.span or "shift", moment, shift_starts))
        if self.span or self.at:
            raise _refusal("bad_span", "span", "give since and until, or span and at, but not both")
        return make_report(past, *self.bounds(past))


def _refusal(error: str, field: str, reason: str) -> Refused:
    return Refused(422, error, reason if reason.endswith("?") else f"{reason}.", [Fault(field=field, reason=reason)])


def moment_in(region: Region, text: str, field: str) -> int | None:
    """A bare date is its midnight. Raises Refused."""
    if not text.strip():
        return None
    # A plus that was not escaped in a query arrives as a space.
    text = re.sub(r"(T[0-9:.]+) ([0-9]{2}:?[0-9]{2})$", r"\1+\2", text.strip())
    try:
        when = When(parse_day(text), 0) if re.fullmatch(r"[0-9]+[-.][0-9]+[-.][0-9]+", text) else parse_when(text)
        return region.seconds(when.moment(region.zone))
    except ValueError as error:
        raise _refusal("bad_time", field, f"{field} {error}") from None


def _ordered(since: int, until: int) -> int:
    if since >= until:
        raise _refusal("bad_span", "until", "until should be later than since")
    return since


def _station(past: Past, name: str) -> str | None:
    """Its id or its name, or the id of one that the region no longer has."""
    if not name.strip():
        return None
    stations = Names(past.region).stations
    if (id := stations.find(name)) is None and not past.page((), {"station": name}, (0, 0), _NEVER, 1):
        raise _refusal("unknown_station", "station", f"there is no station {name!r}{stations.hint(name)}")
    return id or name


def _types(listed: str) -> set[str]:
    named = set()
    for pattern in listed.lower().replace(",", " ").split():
        if not (found := {kind for kind in KEPT if fnmatchcase(kind, pattern) or kind.startswith(f"{pattern}.")}):
            near = get_close_matches(pattern, {*KEPT, *(kind.partition(".")[0] for kind in KEPT)}, 1)
            hint = f"; did you mean {near[0]}?" if near else ""
            raise _refusal("unknown_type", "types", f"history keeps no messages of type {pattern[:80]!r}{hint}")
        named |= found
    return named
