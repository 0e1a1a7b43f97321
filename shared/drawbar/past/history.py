"""Decides what each message does to the past: whether it is on time, late, ahead of the clock, or takes one back.

The state is always the fold, in time order, of the messages up to the clock. A report that is dated after the clock
waits in the log until the clock gets there.
"""

from dataclasses import dataclass, field
from math import inf
from typing import Generic

import orjson

from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.events import FleetListed, Report, ReportRetracted
from drawbar.past.clock import KEPT_S, LIMITS, RegionClock
from drawbar.past.folding import Effect, Folding, Method, Outcome, State
from drawbar.past.log import Entry
from drawbar.problems import Unusable
from drawbar.service import Changes, Stored
from drawbar.stored import load

_TICKS = ("clock.tick", "clock.set")


@dataclass(frozen=True, slots=True)
class FoldingLimits:
    round_s: int = 5 * 60
    """Reports that are only minutes late are used at once, and put in their order together this often."""
    folds_in_a_round: int = 3
    """A backlog that comes mixed with live reports would else be folded for each of them."""
    before_the_log_s: int = 6 * 3600
    """The fleet was listed for the log's beginning, so that may move only so far for one report."""
    ticking_s: int = 2 * 3600
    """Ticks this recent vouch for the time."""
    prompt_s: int = 12 * 3600
    """A lone report up to this late is folded in at once. An older one most likely begins a backlog."""
    lag_s: int = 3600
    """Some feeds come in batches, or always this far behind."""
    packed_every: int = 500
    """A backlog is packed as it comes, or it would double the stored state."""
    stretches_ahead: int = 40
    """So many stretches of reports wait for the clock: a week, and some wrong dates."""


FOLDING = FoldingLimits()


@dataclass(slots=True)
class _Progress:
    clock: RegionClock = field(default_factory=RegionClock)
    number: int = 0
    began: int = 0
    """The time of the earliest report."""
    waiting_from: int | None = None
    """The time of the first report that is ahead of the clock."""
    unsettled_from: int | None = None
    """The time of the earliest report that the state does not hold in its right order."""
    backlog: bool = False
    """Some of those it does not hold at all."""
    was_late: bool = False
    folds: int = 0
    too_old: list[str] = field(default_factory=list)
    """The last reports that were too old to use, in case it is the clock that is wrong."""


class History(Generic[State, Effect]):
    """One region's state in one service, with its past. It is kept under state keys that begin with `past/`."""

    def __init__(self, method: Method[State, Effect], state: State, stored: Stored) -> None:
        """`stored` holds the entries from which `state` was opened, and no others but its own."""
        self._folding, self._progress = Folding(method, state, stored), load(_Progress, stored.get("past/now", b"{}"))
        self._log, self.clock = self._folding.log, self._progress.clock
        self.trusted_until = 0
        """Where the true time is known, no report up to it is doubted."""
        if not self._folding.checkpoints.times:
            self._folding.checkpoint(self.clock.now or 0)

    @property
    def state(self) -> State:
        return self._folding.state

    def report(self, message: Message) -> Outcome[Effect]:
        """Takes a message that moves the clock, `clock.tick` and `clock.set` among them."""
        progress, clock = self._progress, self.clock
        outcome: Outcome[Effect] = Outcome()
        time, before, tick = self.state.region.seconds(message.time), clock.now, message.type in _TICKS
        entry = self._entry(message, time, timed=True)
        if before is not None and (time <= before or progress.waiting_from):
            copy = self._log.copy_of(entry.data, time)
            if copy and not copy.rejected and time <= before:
                return self.settle() if tick else outcome
            entry.number = copy.number if copy else entry.number
        reading = self._read(message.type, time)
        now = clock.now or 0
        if before is None or now // FOLDING.round_s != before // FOLDING.round_s:
            progress.folds = 0
        if reading == "late":
            return self.settle() if tick else self._late(entry, message, outcome)
        progress.was_late, progress.began = False, time if before is None else progress.began
        self._log.put(entry)
        if reading == "ahead":
            self._set_aside(entry, outcome)
        elif reading == "went_back":
            self._go_back(outcome)
        elif self._reach(before or 0, reading == "jumped", outcome) or self._fold_is_due(before or 0):
            self._fold(outcome)
        else:
            outcome.effects.append(effect := self._folding.apply(entry, message))
            if effect.refusal:
                outcome.reject(entry, effect.refusal)
                self._log.put(entry)
        return outcome

    def command(self, message: Message) -> Outcome[Effect]:
        """Takes a message that does not move the clock. It keeps its place in the log, unless it is refused."""
        outcome, entry = self.settle(), self._entry(message, self.clock.now or 0, timed=False)
        copy = self._log.copy_of(entry.data, entry.at) if isinstance(message, Report) else None
        if copy is None:
            outcome.effects.append(effect := self._folding.apply(entry, message))
            if effect.refusal:
                outcome.reject(entry, effect.refusal)
            else:
                self._log.put(entry)
        return outcome

    def retract(self, message: ReportRetracted) -> Outcome[Effect]:
        """Raises Unusable, and then nothing has changed."""
        entry, clock, outcome = self._log.with_id(message.report), self.clock, Outcome[Effect]()
        if entry is None or (entry.at and entry.at < (clock.now or 0) - KEPT_S):
            raise Unusable(f"no report with the id {message.report} has been used in the last {KEPT_S // 3600} hours")
        report = entry.message()
        if not isinstance(report, Report | FleetListed):
            raise Unusable(f"{report.type} cannot be retracted: an order is cancelled, and a timetable sent again")
        if message.from_feed and report.by:
            raise Unusable(f"a feed cannot retract report {message.report}, which {report.by} entered")
        if entry.void:
            return outcome
        entry.void = True
        self._log.put(entry)
        if entry.at <= (clock.now or 0):
            outcome.corrected = True
            self._unsettle(entry.at)
            if entry.timed and entry.at == clock.now:
                times = [one.at for one in self._log.between(0, entry.at) if one.timed]
                clock.set(max(times, default=self._folding.checkpoints.times[0] or None))
                self._go_back(outcome)
            else:
                self._fold(outcome)
        return outcome

    def settle(self, *, wholly: bool = False) -> Outcome[Effect]:
        """Folds a backlog that is waiting for its end. `wholly`, it also puts the last minutes in their order."""
        outcome = Outcome[Effect]()
        if self._progress.backlog or (wholly and self._progress.unsettled_from is not None):
            self._fold(outcome)
        return outcome

    def changes(self) -> Changes:
        return self._folding.changes() | {"past/now": orjson.dumps(self._progress)}

    def _entry(self, message: Message, at: int, *, timed: bool) -> Entry:
        self._progress.number = number = self._progress.number + 1
        return Entry(
            at, number, self.clock.now or 0, message.type, message.id, timed, False, False, wire.encode(message)
        )

    def _read(self, kind: str, time: int) -> str:
        clock, before = self.clock, self.clock.now
        if kind == "clock.set":
            clock.set(time)
            clock.moves += 1
            return "went_back" if time < (before or 0) else "jumped"
        if before is not None and time <= self.trusted_until:
            clock.set(max(time, before))
            clock.moves += 1
            return "late" if time < before else "on_time"
        return clock.read(time, tick=kind == "clock.tick")

    def _late(self, entry: Entry, message: Message, outcome: Outcome[Effect]) -> Outcome[Effect]:
        progress, now = self._progress, entry.received
        if entry.at < max(now - KEPT_S, progress.began - FOLDING.before_the_log_s):
            progress.too_old = [*progress.too_old, entry.data.decode()][1 - LIMITS.proof :]
            if entry.at < now - KEPT_S:
                outcome.reject(
                    entry, f"its time is over {KEPT_S // 3600} h behind the region's clock ({self._shown(now)})"
                )
            else:
                outcome.reject(entry, f"its time is long before the region's log began ({self._shown(progress.began)})")
            return outcome
        first, recent = not progress.was_late and now - entry.at < FOLDING.prompt_s, now - entry.at <= LIMITS.skew_s
        progress.was_late = True
        progress.began = min(progress.began, entry.at)
        entry.at = max(entry.at, self._folding.checkpoints.times[0])
        self._log.put(entry)
        if not entry.number % FOLDING.packed_every:
            self._log.pack_before(now)
        entered = vars(message).get("by") is not None
        if recent and not (progress.backlog or entered):
            self._unsettle(entry.at, backlog=False)
            outcome.effects.append(self._folding.method.apply(self.state, message, now))
            return outcome
        self._unsettle(entry.at)
        outcome.corrected = entered
        if entered or ((first or recent) and progress.folds < FOLDING.folds_in_a_round):
            self._fold(outcome)
        return outcome

    def _set_aside(self, entry: Entry, outcome: Outcome[Effect]) -> None:
        now, progress = self.clock.now or 0, self._progress
        entry.received, progress.waiting_from = now, min(progress.waiting_from or entry.at, entry.at)
        if entry.at - now > LIMITS.busy_leap_s:
            outcome.reject(
                entry,
                f"its time is {(entry.at - now) / 3600:,.0f} h ahead of the region's clock ({self._shown(now)}). "
                "If the feed has really moved on, the clock follows the third such message in a row, and all are used",
            )
        self._log.put(entry)
        ahead = [start for start in self._log.stretches() if start > now]
        # The latest of a streak are about to be believed, however far ahead they are.
        for start in [start for start in ahead if abs(start - entry.at) > LIMITS.apart_s][FOLDING.stretches_ahead :]:
            self._log.forget(start)

    def _reach(self, before: int, jumped: bool, outcome: Outcome[Effect]) -> bool:
        """The clock has moved forward. Says whether it has come to reports that were waiting for it."""
        progress, clock, now = self._progress, self.clock, self.clock.now or 0
        if progress.waiting_from is None or progress.waiting_from > now:
            return False
        waiting = [one for one in self._log.between(progress.waiting_from, inf) if one.number != progress.number]
        progress.waiting_from = next((entry.at for entry in waiting if entry.at > now), None)
        ticks = [entry.at for entry in waiting if entry.type in _TICKS]
        for entry in (entry for entry in waiting if entry.at <= now):
            # Ticks that went on while a report waited show that it came before its time, unless ticks waited with it.
            vouched = any(abs(tick - entry.at) < FOLDING.ticking_s for tick in ticks)
            outvoted = clock.ticked > max(entry.received, now - FOLDING.ticking_s) and not vouched
            if not jumped and (outvoted or now - entry.received > KEPT_S):
                entry.void = True
                outcome.reject(entry, f"it came when the region's clock was at {self._shown(entry.received)}")
            else:
                entry.rejected = False
                self._unsettle(entry.at)
            self._log.put(entry)
        if jumped:
            self._after_a_jump(before, outcome)
        return progress.backlog

    def _after_a_jump(self, before: int, outcome: Outcome[Effect]) -> None:
        """Undoes what came of a clock that was wrong before the jump, because it had gone back or begun so."""
        progress, now = self._progress, self.clock.now or 0
        entries = self._log.between(0, now)
        first = min((entry for entry in entries if entry.timed), key=lambda entry: entry.number)
        for entry in entries:
            lone_start = entry is first and entry.at <= before < now - KEPT_S and not self.clock.moves
            if not entry.timed and entry.at < entry.received <= now:
                self._unsettle(entry.at)
                self._log.move(entry, entry.received)
            elif lone_start or (entry.type == "clock.tick" and entry.at <= before < first.at):
                entry.void, progress.began = True, now - LIMITS.apart_s if lone_start else first.at
                if lone_start:
                    outcome.reject(entry, f"it was the first report, and those after it are dated {self._shown(now)}")
                self._log.put(entry)
                self._unsettle(entry.at)

    def _go_back(self, outcome: Outcome[Effect]) -> None:
        progress, now = self._progress, self.clock.now or 0
        # A log that began in the wrong time has no beginning yet.
        earliest = progress.began - FOLDING.before_the_log_s if progress.began <= now else 0
        for data in progress.too_old:
            message = wire.decode(data.encode())
            time = self.state.region.seconds(message.time)
            if max(now - LIMITS.apart_s, earliest) <= time <= now:
                self._log.put(self._entry(message, time, timed=True))
                self._unsettle(time)
        progress.too_old, progress.began = [], min(progress.began, progress.unsettled_from or now, now)
        for entry in self._log.between(now + 1, inf):
            if entry.timed:
                entry.rejected |= entry.type in _TICKS
                self._set_aside(entry, outcome)
            else:
                self._log.move(entry, now)
        outcome.corrected = True
        self._unsettle(now)
        self._fold(outcome)

    def _fold_is_due(self, before: int) -> bool:
        progress = self._progress
        if progress.unsettled_from is None:
            return False
        new_round = (self.clock.now or 0) // FOLDING.round_s != before // FOLDING.round_s
        return new_round or (progress.backlog and progress.folds < FOLDING.folds_in_a_round)

    def _unsettle(self, time: int, *, backlog: bool = True) -> None:
        progress = self._progress
        progress.unsettled_from = time if progress.unsettled_from is None else min(progress.unsettled_from, time)
        progress.backlog |= backlog

    def _fold(self, outcome: Outcome[Effect]) -> None:
        progress, now = self._progress, self.clock.now or 0
        self._folding.fold(progress.unsettled_from or 0, now, outcome)
        outcome.lagging = not outcome.corrected and now - (progress.unsettled_from or 0) <= FOLDING.lag_s
        outcome.corrected |= progress.backlog
        progress.unsettled_from, progress.backlog, progress.folds = None, False, progress.folds + 1

    def _shown(self, time: int) -> str:
        return f"{self.state.region.local(time):%Y-%m-%d %H:%M}"
