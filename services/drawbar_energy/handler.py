"""Scores each new timetable against the one before. A path's score is kept under a digest of what it depends on."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from hashlib import blake2b

import orjson
from pydantic import BaseModel, ValidationError

from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.energy import EnergyAdvice, EnergyScored, RunAlongLine
from drawbar.messages.events import RegionDefined, SettingsChanged, TimetableChanged
from drawbar.messages.runtime import JobFinished
from drawbar.opening import KeptTimetable
from drawbar.problems import BadInput, Unusable
from drawbar.service import Changes, Handler, Job, Stored
from drawbar.timetable import Path
from drawbar.validity import in_force
from drawbar_energy.advice import NO_CONFLICT_CHECK
from drawbar_energy.comparison import CALENDAR_NOTE, LEVEL_NOTE, Scored, compare
from drawbar_energy.itinerary import shape
from drawbar_energy.job import MOST_RUNS, Answer, Request, outcome_bytes, outcome_from, varied
from drawbar_energy.settings import Plant, ScoringBasis, settings_of
from drawbar_energy.usage import Fault, Outcome

_JOB_CALLS = 30_000
_JOB_PATHS = 2_500
_JOB_LIMIT_S = 900
_LISTED_PATHS = 100


class _Due(BaseModel):
    """A score that has yet to be published."""

    time: datetime
    change: str = ""
    has_reference: bool = False
    computed: int = 0


class _Progress(BaseModel):
    due: _Due | None = None
    day: date | None = None
    """When the last change takes effect. The paths that are scored are those in force on that day."""
    jobs: int = 0
    """Makes a job's id new, even for a timetable that comes back."""
    advice: list[tuple[str, EnergyAdvice]] = []
    runs: list[tuple[str, RunAlongLine]] = []


class EnergyHandler(Handler):
    def __init__(self, stored: Stored) -> None:
        self.railway = ScoringBasis.model_validate_json(stored.get("railway", b"{}"))
        self._timetable = KeptTimetable(stored, self.railway.region)
        self._progress = _Progress.model_validate_json(stored.get("progress", b"{}"))
        self._paths = self._in_force(self._timetable.paths)
        self._scores = {key[6:]: outcome_from(value) for key, value in stored.items() if key.startswith("score/")}
        # What each changed path was in the reference. None for one that is new.
        self._was = {
            key[4:]: None if value == b"null" else Path.model_validate_json(value)
            for key, value in stored.items()
            if key.startswith("was/")
        }
        self._digests: dict[str, str] = {}
        self._job: tuple[Job, list[str]] | None = None
        self._changes: Changes = {}

    def handle(self, message: Message) -> Sequence[Message]:
        match message:
            case RegionDefined():
                moved = self._define(message)
            case SettingsChanged(service="energy"):
                try:
                    moved = self._refit(message.time, plant=Plant.model_validate(message.settings))
                except ValidationError as error:
                    raise Unusable(f"settings.changed for energy: {wire.explain(error)}") from None
            case TimetableChanged():
                moved = self._retime(message)
            case JobFinished():
                moved = self._take_answer(message)
            case _:
                moved = False
        if not moved:
            return []
        self._job = None
        self._progress.jobs += 1
        due = self._progress.due
        said = [self._publish(due)] if due and self.job() is None else []
        self._changes["progress"] = self._progress.model_dump_json().encode()
        return said

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes | self._timetable.changes()

    def job(self) -> Job | None:
        if self._progress.due and self._job is None:
            self._job = self._next_job()
        return self._job[0] if self._job else None

    def _define(self, message: RegionDefined) -> bool:
        stood_alone = not self._timetable.has_network
        try:
            self._timetable.define(message)
        except Unusable:
            return False  # Balance reports it.
        if stood_alone and self._timetable.has_network:
            # The other services rejected the paths that were scored without a network.
            self._timetable.take(TimetableChanged(time=message.time, replace=True))
            self._changes |= {f"was/{key}": None for key in self._was} | {"progress": None}
            self._was, self._digests, self._job, self._progress = {}, {}, None, _Progress()
            self._paths = {}
        try:
            settings = settings_of(message.definition)
        except BadInput as error:
            raise Unusable(str(error)) from None
        return self._refit(message.time, region=message.definition, settings=settings)

    def _refit(self, time: datetime, **parts: object) -> bool:
        railway = self.railway.model_copy(update=parts)
        if (data := railway.model_dump_json().encode()) == self.railway.model_dump_json().encode():
            return False
        self.railway, self._changes["railway"] = railway, data
        self._forget(list(self._scores))
        self._progress.advice, self._progress.runs = [], []
        if self._timetable.paths:
            self._progress.due = self._progress.due or _Due(time=time)
        return True

    def _retime(self, message: TimetableChanged) -> bool:
        earlier = self._timetable.paths
        # With no network, the service is run alone to score paths by their own km or by a track profile.
        take = self._timetable.admit if self._timetable.has_network else self._timetable.take
        try:
            change = take(message)
        except Unusable:
            return False  # Balance reports it.
        if change is None or not (change.before or change.after):
            return False
        region, scored = self.railway.region, self._paths
        self._progress.day = (
            message.effective or (region.local(region.seconds(message.time)) if region else message.time).date()
        )
        before, self._paths = self._in_force(earlier), self._in_force(self._timetable.paths)
        changed = {key for key in before.keys() | self._paths.keys() if before.get(key) != self._paths.get(key)}
        stale = {
            key
            for key, was in scored.items()
            if was is not self._paths.get(key) and (key not in self._paths or _digest(was) != _digest(self._paths[key]))
        }
        # Changes that come faster than they are scored are scored together, against the timetable before the first.
        due = self._progress.due = self._progress.due or _Due(time=message.time)
        due.time, due.change, due.has_reference = message.time, change.change, due.has_reference or bool(earlier)
        for key in sorted(changed):
            if due.has_reference and key not in self._was:
                was = self._was[key] = before.get(key)
                self._changes[f"was/{key}"] = was.model_dump_json().encode() if was else b"null"
        self._digests = {key: digest for key, digest in self._digests.items() if key not in stale}
        self._progress.advice = [(key, said) for key, said in self._progress.advice if key not in stale]
        self._progress.runs = [
            (key, run) for key, run in self._progress.runs if key not in stale and run.timetable != "reference"
        ]
        return True

    def known_score(self, path: Path) -> Outcome | None:
        return self._scores.get(_digest(path))

    def _in_force(self, paths: Mapping[str, Path]) -> dict[str, Path]:
        day = self._progress.day
        return {path.key: path for path in in_force(paths.values(), day)} if day else dict(paths)

    def _take_answer(self, message: JobFinished) -> bool:
        job, due = self.job(), self._progress.due
        if not (job and self._job and due) or message.job != job.id:
            return False
        digests = self._job[1]
        try:
            answer = Answer.model_validate(message.result)
        except ValidationError:
            failed = Fault("calculation", "", f"the calculation failed: {message.error or 'no answer'}"[:200])
            answer = Answer(outcomes=[failed] * len(digests), advice=[], runs=[])
        for digest, outcome in zip(digests, answer.outcomes, strict=False):
            self._scores[digest] = outcome
            self._changes[f"score/{digest}"] = outcome_bytes(outcome)
            due.computed += 1
        self._progress.advice = varied([*self._progress.advice, *answer.advice])
        runs = [*answer.runs, *self._progress.runs]
        shown = list(dict.fromkeys(key for key, _ in runs))[:MOST_RUNS]
        self._progress.runs = [pair for pair in runs if pair[0] in shown]
        return True

    def _digest(self, key: str) -> str:
        if key not in self._digests:
            self._digests[key] = _digest(self._paths[key])
        return self._digests[key]

    def _next_job(self) -> tuple[Job, list[str]] | None:
        current = ((self._digest(key), path, True) for key, path in self._paths.items())
        former = ((_digest(path), path, False) for key in sorted(self._was) if (path := self._was[key]))
        wanted: dict[str, tuple[Path, bool]] = {}
        calls = 0
        for paths in (current, former):
            for digest, path, is_current in paths:
                if calls >= _JOB_CALLS or len(wanted) >= _JOB_PATHS:
                    break
                if digest not in self._scores and digest not in wanted:
                    wanted[digest] = path, is_current
                    calls += len(path.calls)
        if not wanted:
            return None
        current_paths = [path for path, is_current in wanted.values() if is_current]
        request = Request(
            railway=self.railway,
            current=current_paths,
            former=[path for path, is_current in wanted.values() if not is_current],
            replaced={path.key: was for path in current_paths if (was := self._was.get(path.key))},
        )
        payload = request.model_dump_json().encode()
        name = f"{self._progress.jobs}-{blake2b(payload, digest_size=8).hexdigest()}"
        return Job(name, payload, _JOB_LIMIT_S), [*wanted]

    def _publish(self, due: _Due) -> EnergyScored:
        def scored(path: Path, digest: str) -> Scored:
            return Scored(path.train, path.date, path.category, self._scores[digest])

        variant = {key: scored(path, self._digest(key)) for key, path in self._paths.items()}
        reference = None
        if due.has_reference:
            reference = {key: path for key, path in variant.items() if key not in self._was}
            reference |= {key: scored(path, _digest(path)) for key in sorted(self._was) if (path := self._was[key])}
        railway, progress = self.railway, self._progress
        score = compare(railway, railway.settings.method, variant, reference, _LISTED_PATHS)
        notes = [*score.notes, *([NO_CONFLICT_CHECK] if progress.advice else [])]
        if progress.runs and not railway.plant.lines and LEVEL_NOTE not in notes:
            notes.append(LEVEL_NOTE)
        if day := progress.day if len(self._paths) < len(self._timetable.paths) else None:
            notes.append(f"These are the paths that are in force on {day}.")
        if any(path.has_calendar for path in self._paths.values()):
            notes.append(CALENDAR_NOTE)
        shown = {
            "day": day,
            "advice": [said for _, said in progress.advice],
            "runs": [run for _, run in progress.runs],
            "notes": notes,
        }
        time = railway.region.local(railway.region.seconds(due.time)) if railway.region else due.time

        needed = set(self._digests.values())
        self._forget([key for key, outcome in self._scores.items() if key not in needed or _failed(outcome)])
        self._changes |= {f"was/{key}": None for key in self._was}
        self._was, progress.due = {}, None
        return EnergyScored(time=time, change=due.change, computed=due.computed, **dict(score) | shown)

    def _forget(self, digests: Sequence[str]) -> None:
        for digest in digests:
            del self._scores[digest]
            self._changes[f"score/{digest}"] = None


def _digest(path: Path) -> str:
    return blake2b(orjson.dumps(shape(path)), digest_size=12).hexdigest()


def _failed(outcome: Outcome) -> bool:
    """Such a path is tried again with the next change."""
    return isinstance(outcome, Fault) and outcome.kind == "calculation"
