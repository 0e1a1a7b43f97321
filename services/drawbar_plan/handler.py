"""Keeps a plan in force where there are drivers, warns from the forecast, and proposes repairs."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from hashlib import blake2b
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from drawbar.messages import events, wire
from drawbar.messages.base import Message
from drawbar.messages.plan import Fault, ForecastPassed, Plan, PlanAdopted, PlanDecided, PlanProposed, PlanReviewed
from drawbar.messages.runtime import JobFinished
from drawbar.opening import KeptTimetable
from drawbar.past.clock import RegionClock
from drawbar.problems import BadInput, Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Job, Stored
from drawbar_plan import review
from drawbar_plan.facts import Facts
from drawbar_plan.inputs import Inputs
from drawbar_plan.job import payload_of
from drawbar_plan.packing import unpacked
from drawbar_plan.settings import Rules, Staff

_ATTEMPTS = 3
_AROUND_THE_SEARCH_S = 120
_REVIEW_EVERY_S = 300
_FORECAST_LASTS_S = 1800
_MOST_ABSENCES_SHOWN = 1000


class _Progress(BaseModel):
    clock: RegionClock = RegionClock()
    forecast_at: int | None = None
    opened_at: int | None = None
    """When the timetable came. It stands for the present until a train or a tick tells it."""
    unreviewed: bool = False
    reviewed_at: int = 0
    days: tuple[dt.date, int] | None = None
    """What the last job was for."""
    foreseen: bool = False
    """The plan in force was made before the clock started, and the clock has yet to confirm its days."""
    job: int = 0
    planning: bool = False
    again: bool = False
    """Something has changed that can wait for the running job."""
    failures: int = 0
    revision: int = 0
    rejected: str = ""
    """A digest of the changes that were last rejected, which are not proposed again."""
    problem: str | None = None
    said: str = ""


class _Warnings(BaseModel):
    faults: list[Fault] = []


class PlanHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        self._region = Region.model_validate_json(stored["region"]) if "region" in stored else None
        self._rules = Rules.model_validate_json(stored.get("rules", b"{}"))
        self._progress = _Progress.model_validate_json(stored.get("progress", b"{}"))
        self._timetable, self._facts = KeptTimetable(stored, self._region), Facts(stored)
        self._plans = {key: Plan.model_validate_json(stored[key]) for key in ("in_force", "proposed") if key in stored}
        self._warnings = _Warnings.model_validate_json(stored.get("warnings", b"{}")).faults
        self._changed: dict[str, BaseModel | None] = {}
        self._job: Job | None = None

    def handle(self, message: Message) -> Sequence[Message]:
        if isinstance(message, events.RegionDefined):
            news = self._define(message)
        elif self._region is None:
            return []
        elif isinstance(message, JobFinished):
            return self._finished(message, self._region)
        elif isinstance(message, PlanDecided):
            return self._decide(message, self._region)
        else:
            news = self._take(message, self._region)
        if self._region is None or not (self._is_wanted() or self._plans):
            return []
        if not (news or abs((self._now() or 0) - self._progress.reviewed_at) >= _REVIEW_EVERY_S):
            return []
        said = self._follow(self._region, message.time, news)
        answers = isinstance(message, events.DriverStatus) or (news and isinstance(message, events.ReportRetracted))
        return said + self._reviewed(self._region, message.time, message.id if answers else None)

    def job(self) -> Job | None:
        if not (self._progress.planning and self._region):
            return None
        if self._job is None or self._job.id != f"{self._progress.job}":
            payload = payload_of(self.inputs(self._region))
            self._job = Job(f"{self._progress.job}", payload, self._rules.time_limit_s + _AROUND_THE_SEARCH_S)
        return self._job

    def changes(self) -> Changes:
        changed, self._changed = self._changed | {"progress": self._progress}, {}
        own = {key: model.model_dump_json().encode() if model else None for key, model in changed.items()}
        return own | self._timetable.changes() | self._facts.changes()

    def gauges(self) -> dict[str, float]:
        in_force = self._plans.get("in_force")
        return {"plan_uncovered": in_force.totals.uncovered if in_force else 0, "plan_warnings": len(self._warnings)}

    def _define(self, message: events.RegionDefined) -> bool:
        from drawbar_plan.reading import rules_of

        try:
            self._timetable.define(message)
        except Unusable:
            return False  # Balance reports it.
        try:
            self._rules = rules_of(message.definition)
        except BadInput as error:
            raise Unusable(str(error)) from None
        news = self._region is None or self._region.model_dump_json() != message.definition.model_dump_json()
        self._region = message.definition
        self._changed |= {"region": self._region, "rules": self._rules}
        return news

    def _take(self, message: Message, region: Region) -> bool:
        """Says whether the plan must be made again at once."""
        facts, progress, time = self._facts, self._progress, region.seconds(message.time)
        match message:
            case events.SettingsChanged() if message.service == "plan":
                staff, before = _staff(message.settings, region), facts.staff
                facts.set_staff(staff)
                return staff != before
            case events.TimetableChanged():
                with suppress(Unusable):  # Balance reports it.
                    if change := self._timetable.admit(message):
                        progress.opened_at = progress.opened_at or time
                        return bool(change.before or change.after)
            case events.FleetListed():
                progress.unreviewed = True
                return facts.list_fleet(message, region, progress.clock.now)
            case events.DriverStatus():
                _check_status(message, facts.staff, region)
                facts.driver_status(message, region)
                return True
            case events.LocomotiveStatus():
                progress.unreviewed = True
                return facts.locomotive_status(message, region)
            case events.TrainCancelled() if self._is_wanted():
                return self._cancel(message, region)
            case events.ReportRetracted():
                return facts.retract(message)
            case ForecastPassed():
                progress.clock.set(time)
                progress.forecast_at = time
                progress.unreviewed |= facts.follow(message)
            case events.ClockSet():
                progress.clock.set(time)
                progress.forecast_at, progress.unreviewed = None, True
            case events.ClockTick() | events.TrainDeparted():
                progress.clock.read(time, tick=isinstance(message, events.ClockTick))
        return False

    def _cancel(self, message: events.TrainCancelled, region: Region) -> bool:
        """A train that has left keeps its locomotives and its driver, wherever it is then taken."""
        with suppress(BadInput):
            time, runs = region.seconds(message.time), self.inputs(region).runs.values()
            meant = [run for run in runs if run.path.train == message.train and message.date in (None, run.date)]
            nearest = min(meant, key=lambda run: abs(run.times[1] - time), default=None)
            date = nearest.date if nearest else message.date
            if date and not (nearest and nearest.left):
                self._facts.cancel(message.id, (message.train, date), by_dispatcher=bool(message.by))
                return nearest is not None
        return False

    def _is_wanted(self) -> bool:
        return bool(self._facts.staff.drivers) and self._progress.opened_at is not None

    def _now(self) -> int | None:
        """The last forecast's time while forecasts come, since an overdue train is forecast to leave just then."""
        now, forecast_at = self._progress.clock.now, self._progress.forecast_at
        return forecast_at if now and forecast_at and 0 <= now - forecast_at < _FORECAST_LASTS_S else now

    def _days(self, region: Region) -> tuple[dt.date, int, bool]:
        now, plan, paths = self._now(), self._plans.get("in_force"), self._timetable.paths.values()
        today = region.local(now or self._progress.opened_at or 0).date()
        if plan and now and self._progress.foreseen and (today - plan.first_day).days >= plan.days:
            plan = None
        return review.days_to_plan(plan, paths, today, self._rules.days, started=now is not None)

    def inputs(self, region: Region) -> Inputs:
        first_day, days, goes_on = self._days(region)
        present, paths, plan = (
            self._facts.present(region),
            list(self._timetable.paths.values()),
            self._plans.get("in_force"),
        )
        previous = plan if plan and goes_on and (plan.legs or plan.earlier) else None
        told = present.forecasts, present.cancelled, present.seen
        return Inputs(
            region, paths, present.fleet, present.staff, self._rules, first_day, days, previous, self._now(), *told
        )

    def _follow(self, region: Region, time: dt.datetime, news: bool) -> list[Message]:
        progress, now = self._progress, self._now() or 0
        if not self._is_wanted():
            progress.planning, progress.days = False, None
            self._keep(in_force=None, proposed=None)
            self._warn([])
            return list(review.locomotives_planned(None, time))
        first_day, days, goes_on = self._days(region)
        progress.foreseen &= not (now and goes_on)
        news |= progress.days != (first_day, days)
        progress.days, progress.reviewed_at = (first_day, days), now
        if news:
            self._plan_again()
        if news or progress.unreviewed or "proposed" in self._plans:
            self._review(region, replan=not news)
        return []

    def _plan_again(self, *, at_once: bool = True) -> None:
        progress = self._progress
        if at_once or not progress.planning:
            progress.job, progress.planning, progress.again, progress.failures = progress.job + 1, True, False, 0
        else:
            progress.again = True

    def _review(self, region: Region, *, replan: bool = True) -> None:
        """Judges the plan in force and the proposal by the forecast, and asks for a repair if they have changed."""
        inputs, before = self.inputs(region), self._warnings
        self._progress.unreviewed = False
        with suppress(BadInput):  # Too many legs, which the job reports.
            self._warn(review.warnings(inputs, inputs.previous) if inputs.previous else [])
            proposed = self._plans.get("proposed")
            overtaken = proposed and (not inputs.previous or review.is_overtaken(inputs, inputs.previous, proposed))
            if overtaken:
                self._keep(proposed=None)
            differ = _troubles(before) != _troubles(self._warnings)
            if replan and (overtaken or (differ and (proposed or _troubles(self._warnings)))):
                self._plan_again(at_once=False)

    def _finished(self, message: JobFinished, region: Region) -> list[Message]:
        progress = self._progress
        if not progress.planning or message.job != f"{progress.job}":
            return []  # Overtaken by later news.
        if message.result is None and progress.failures + 1 < _ATTEMPTS:
            progress.job, progress.failures = progress.job + 1, progress.failures + 1
            return []
        problem = (
            f"The solver failed: {message.error}"[:2000] if message.result is None else message.result.get("problem")
        )
        try:
            plan = None if problem or message.result is None else unpacked(Plan, message.result)
        except ValueError as error:
            raise Unusable(f"job.finished holds no plan: {_cause(error)}") from None
        progress.planning, progress.problem, self._job = False, problem and str(problem), None
        said = self._offer(plan, region, message.time) if plan else []
        if progress.again:
            self._plan_again()
        return said + self._reviewed(region, message.time)

    def _offer(self, plan: Plan, region: Region, time: dt.datetime) -> list[Message]:
        """A plan that changes nobody's work takes effect at once. Any other waits for a dispatcher."""
        progress, in_force, waiting = self._progress, self._plans.get("in_force"), self._plans.get("proposed")
        if waiting and _gist(waiting) == _gist(plan):
            return []
        self._keep(proposed=None)
        if _gist(plan) == (
            progress.rejected if plan.changes else in_force and _gist(in_force.model_copy(update={"changes": []}))
        ):
            return []
        plan.revision = progress.revision = progress.revision + 1
        said: list[Message] = [*PlanProposed.of(plan, time)]
        if not plan.changes:
            return said + self._adopt(plan, region, time)
        self._keep(proposed=plan)
        self._review(region)
        return said

    def _decide(self, message: PlanDecided, region: Region) -> list[Message]:
        said, refused, plan = list[Message](), None, self._plans.get("proposed")
        if plan and plan.revision == message.revision and message.decision == "accepted":
            self._review(region)
        in_force = self._plans.get("in_force")
        if in_force and in_force.revision == message.revision:
            refused = None if message.decision == "accepted" else f"Revision {message.revision} is in force already."
        elif plan is None or plan.revision != message.revision:
            refused = f"Revision {message.revision} does not wait for a decision."
        elif "proposed" not in self._plans:
            refused = f"Revision {message.revision} has been overtaken by events. A new one is being made."
        elif message.decision == "accepted":
            if self._progress.planning:
                self._plan_again()
            said = self._adopt(plan, region, message.time)
        else:
            self._progress.rejected = _gist(plan)
            self._keep(proposed=None)
        return said + self._reviewed(region, message.time, message.id, refused)

    def _adopt(self, plan: Plan, region: Region, time: dt.datetime) -> list[Message]:
        inputs = self.inputs(region)
        self._facts.forget_before(inputs.midnight(0), inputs.first_day)
        self._keep(in_force=plan.model_copy(update={"earlier": inputs.earlier}), proposed=None)
        self._progress.foreseen, self._progress.rejected = self._now() is None, ""
        self._review(region)
        return [*PlanAdopted.of(plan, time), *review.locomotives_planned(plan, time)]

    def _reviewed(
        self, region: Region, time: dt.datetime, decided: str | None = None, refused: str | None = None
    ) -> list[Message]:
        progress, now = self._progress, self._now() or 0
        ahead = [one for one in self._facts.absences(region) if one.until is None or one.until.timestamp() > now]
        fields: dict[str, Any] = {key: plan.revision for key, plan in self._plans.items()}
        fields |= {"planning": progress.planning, "warnings": self._warnings, "problem": progress.problem}
        fields["absences"] = sorted(ahead, key=lambda one: one.since.timestamp())[:_MOST_ABSENCES_SHOWN]
        before, progress.said = progress.said, _digest(sorted(fields.items()))
        return (
            [PlanReviewed(time=time, decided=decided, refused=refused, **fields)]
            if decided or before != progress.said
            else []
        )

    def _keep(self, **plans: Plan | None) -> None:
        for key, plan in plans.items():
            self._changed[key] = plan
            self._plans.pop(key, None)
            self._plans |= {key: plan} if plan else {}

    def _warn(self, faults: list[Fault]) -> None:
        self._warnings, self._changed["warnings"] = faults, _Warnings(faults=faults)


def _troubles(faults: list[Fault]) -> set[object]:
    """What a repair could mend, without the minutes, which change with each forecast."""
    return {(one.rule, one.driver, one.locomotive, one.train, one.date) for one in faults if one.rule != "overrun"}


def _gist(plan: Plan) -> str:
    changes = [(one.name, [text.rsplit(" ", 1)[0] for text in (*one.added, "", *one.removed)]) for one in plan.changes]
    left = [(one.train, one.date) for one in plan.uncovered]
    return _digest([plan.first_day, plan.days, plan.totals.trains, [one.driver for one in plan.drivers], changes, left])


def _digest(value: object) -> str:
    return blake2b(to_json(value), digest_size=10).hexdigest()


def _cause(error: ValueError) -> str:
    return wire.explain(error) if isinstance(error, ValidationError) else str(error)


def _staff(settings: dict[str, Any], region: Region) -> Staff:
    try:
        staff = unpacked(Staff, settings)
    except ValueError as error:
        raise Unusable(f"the plan's settings: {_cause(error)}") from None
    if strange := next((one for one in staff.drivers if one.home and one.home not in region.station), None):
        raise Unusable(f"the plan's settings: a driver's home, {strange.home}, is not in the region")
    return staff


def _check_status(message: events.DriverStatus, staff: Staff, region: Region) -> None:
    from drawbar.files.source import did_you_mean

    names = [one.driver for one in staff.drivers]
    if message.driver not in names:
        raise Unusable(
            f"driver {message.driver} is not among the region's drivers{did_you_mean(message.driver, names)}"
        )
    if message.until and region.seconds(message.until) <= region.seconds(message.since or message.time):
        raise Unusable("driver.status ends before it begins")
