"""The yard service: each consist's wait by cause, live, and the comparison for the yard that region.yaml describes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import blake2b
from pathlib import Path
from typing import Any

import orjson
from pydantic import ValidationError

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import RegionDefined, ReportRetracted
from drawbar.messages.runtime import JobFinished
from drawbar.messages.yard import YardComparison, YardUpdated
from drawbar.past.folding import Outcome
from drawbar.past.history import History
from drawbar.problems import BadInput, Unusable
from drawbar.region import Region
from drawbar.service import Changes, Handler, Job, Service, Stored
from drawbar.stored import load
from drawbar_yard.settings import Yard, settings_of
from drawbar_yard.state import METHOD, Effect, YardState
from drawbar_yard.waits import Limits

REPORTS = frozenset(
    {
        "train.ready",
        "crew.ready",
        "locomotive.status",
        "train.departed",
        "train.arrived",
        "train.passed",
        "train.expected",
        "train.cancelled",
        "clock.tick",
    }
)

_NAMED_DESTINATIONS = 50
_JOB_LIMIT_S = 900
_REMINDER = "update-"
_IN_A_MESSAGE = Limits(stations=50, with_periods=30, waiting=100, flagged=20)
_SHOWN = ("train/", "period/", "told/")
"""How the keys begin of the stored entries from which an update is made."""

_History = History[YardState, Effect]


@dataclass(slots=True)
class _Progress:
    slot: int = 0
    """The stretch of `update_min` in which the last update was sent."""
    due: bool = False
    """Whether an update would say anything new."""
    held: bool = False
    """Whether a report has come since the last update."""
    job: str | None = None
    jobs: int = 0


class YardHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        self._progress = load(_Progress, stored.get("progress", b"{}"))
        self._comparison = YardComparison.model_validate_json(stored["comparison"]) if "comparison" in stored else None
        folded = {key: value for key, value in stored.items() if key not in ("progress", "comparison")}
        self._history = History(METHOD, YardState.open(folded), folded) if "region" in stored else None
        self._changes: Changes = {}

    def handle(self, message: Message) -> Sequence[Message]:
        """A report that the past has no place for is passed over, since the balance rejects it and once is enough."""
        if isinstance(message, RegionDefined):
            return self._define(message)
        if (history := self._history) is None:
            return []
        if isinstance(message, JobFinished):
            return self._reminded(history) if message.job.startswith(_REMINDER) else self._compared(history, message)
        if not isinstance(message, ReportRetracted):
            return self._follow(history, history.report(message))
        with suppress(Unusable):  # Many reports are nothing to the yard, and so are not in its log.
            return self._follow(history, history.retract(message))
        return []

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes | {"progress": orjson.dumps(self._progress)} | (self._history.changes() if self._history else {})

    def job(self) -> Job | None:
        if self._progress.job and self._history and (yard := self._history.state.waits.settings.compare):
            return Job(self._progress.job, yard.model_dump_json().encode(), _JOB_LIMIT_S)
        return None

    def reminder(self) -> str | None:
        return f"{_REMINDER}{self._history.clock.now}" if self._progress.held and self._history else None

    def _reminded(self, history: _History) -> list[Message]:
        held, self._progress.held = self._progress.held, False
        return [self._update(history.state, history.clock.now)] if held and history.clock.now else []

    def _define(self, message: RegionDefined) -> list[Message]:
        region, history = message.definition, self._history
        if region.id != message.region:
            return []  # Balance reports it.
        try:
            settings = settings_of(region)
        except BadInput as error:
            raise Unusable(str(error)) from None
        if settings.compare != (history and history.state.waits.settings.compare):
            self._progress.jobs += 1
            self._progress.job = (
                f"{self._progress.jobs}-{blake2b(settings.model_dump_json().encode(), digest_size=8).hexdigest()}"
                if settings.compare
                else None
            )
            self._progress.due |= self._comparison is not None
            self._comparison = self._changes["comparison"] = None
        if history is None:
            state = YardState(region, {})
            state.define(region)
            self._history = History(METHOD, state, {})
            return []
        outcome = history.command(message)
        return self._follow(history, outcome) if outcome.refolded else []

    def _compared(self, history: _History, message: JobFinished) -> list[Message]:
        if message.job != self._progress.job:
            return []
        self._progress.job = None
        try:
            self._comparison = YardComparison.model_validate(message.result)
        except ValidationError:
            reason = f"the yard's comparison failed: {message.error or 'no answer'}"
            return [wire.rejection(wire.encode(message), reason, message.time, Topic.EVENTS)]
        self._changes["comparison"] = self._comparison.model_dump_json().encode()
        return [self._update(history.state, history.clock.now or history.state.region.seconds(message.time))]

    def _follow(self, history: _History, outcome: Outcome[Effect]) -> list[Message]:
        """An update is sent once in a slot. Further news waits for a reminder, and a correction does not wait."""
        progress, state, now = self._progress, history.state, history.clock.now
        if outcome.refolded is None:
            news = any(effect.news for effect in outcome.effects)
        else:
            news = any(key.startswith(_SHOWN) for key in outcome.refolded)
        if now is None:  # The only report has been retracted.
            now = progress.slot * 60 * state.waits.settings.update_min
        slot = now // (60 * state.waits.settings.update_min)
        progress.due |= news or slot < progress.slot
        progress.held |= news
        if not (progress.due and now) or (slot == progress.slot and not (news and outcome.corrected)):
            return []
        update = self._update(state, now)
        progress.slot, progress.due = slot, update.waiting_count > 0
        return [update]

    def _update(self, state: YardState, now: int) -> YardUpdated:
        self._progress.held = False
        summary = state.waits.summary(now, state.day_start(now), state.waits.register, _IN_A_MESSAGE)
        return YardUpdated(time=state.region.local(now), comparison=self._comparison, **dict(summary))


def migrate(version: int, stored: Stored) -> Stored:
    """Format 1 had no past. Its clock goes on, and the reports that it had set aside as far ahead are dropped."""
    old = orjson.loads(stored.get("progress", b"{}"))
    clock = {name: old["clock"][name] for name in ("now", "moves", "usual_gap_s") if name in old.get("clock", ())}
    return {
        **stored,
        "progress": orjson.dumps(load(_Progress, orjson.dumps(old))),
        "sweep": orjson.dumps({"slot": old.get("swept", 0), "since": old.get("since", 0)}),
        "past/now": orjson.dumps({"clock": clock, "began": clock.get("now") or 0}),
    }


def solve(payload: bytes) -> dict[str, Any]:
    from drawbar_yard.comparison import compare

    result = compare(Yard.model_validate_json(payload)).model_dump(mode="json")
    if advice := result["recommended"]:
        advice["kept_for"] = dict(list(advice["kept_for"].items())[:_NAMED_DESTINATIONS])
    return result


def _check_settings(folder: Path, region: Region) -> None:
    """The yard has no files of its own, but a fault in its block should show when the folder is read."""
    settings_of(region)


SERVICE = Service(
    name="yard",
    reads=Topic.EVENTS,
    takes=REPORTS | {"region.defined", "job.finished", "clock.set", "report.retracted"},
    open=YardHandler,
    state_version=2,
    migrate=migrate,
    solve=solve,
    read_settings=_check_settings,
)
