"""Event time, which no wrong date can take somewhere from which good reports cannot bring it back."""

from dataclasses import dataclass, field
from typing import Literal

KEPT_S = 72 * 3600
"""How late a report may come, and how long a jump of the clock stays open to doubt."""

Reading = Literal["on_time", "late", "ahead", "jumped", "went_back"]


@dataclass(frozen=True, slots=True)
class ClockLimits:
    busy_leap_s: int = 3 * 3600
    quiet_leap_s: int = 12 * 3600
    """A time further ahead than this is not believed. A quiet feed may really pause for a night."""
    busy_gap_s: int = 600
    settled_after: int = 20
    """The usual gap between reports is known after this many."""
    proof: int = 3
    """This many advancing times in a row outvote the clock: one or two may be slips."""
    apart_s: int = 2 * 86_400
    """Times further apart than this do not come from one clock."""
    skew_s: int = 15 * 60
    """Stations' clocks and queues differ by this much, and nobody is wrong."""
    unusual_gaps: int = 4
    """A step of this many usual gaps is a jump."""
    most_jumps: int = 10


LIMITS = ClockLimits()


@dataclass(slots=True)
class Streak:
    """Times that disagree with the clock and agree with each other."""

    count: int = 0
    last: int = 0

    def proves(self, time: int, leeway_s: int = 0) -> bool:
        if not self.count or not -leeway_s <= time - self.last < LIMITS.apart_s:
            self.count = 1
        elif time != self.last:
            self.count += 1
        self.last = time
        return self.count >= LIMITS.proof


@dataclass(slots=True)
class Jump:
    """A step of the clock that nothing has confirmed. The very first time is one, from 0."""

    since: int
    to: int
    ticks: int = 0
    run_on_s: int = 0


@dataclass(slots=True)
class RegionClock:
    """The latest time that the feed is believed to have shown, in seconds since 1970."""

    now: int | None = None
    moves: int = 0
    usual_gap_s: float = 0
    ticked: int = 0
    """The last tick that was believed."""
    jumps: list[Jump] = field(default_factory=list)
    ahead: Streak = field(default_factory=Streak)
    ticks_behind: Streak = field(default_factory=Streak)
    reports_behind: Streak = field(default_factory=Streak)

    def read(self, time: int, *, tick: bool = False) -> Reading:
        """Moves the clock if the time is believable. With `late` and `ahead` it has not moved."""
        if self.now is None:
            self.now, self.jumps, self.ticked = time, [Jump(0, time)], time * tick
            return "on_time"
        gap = time - self.now
        busy = self.moves >= LIMITS.settled_after and self.usual_gap_s < LIMITS.busy_gap_s
        if gap > (LIMITS.busy_leap_s if busy else LIMITS.quiet_leap_s):
            if not self.ahead.proves(time, LIMITS.busy_leap_s):
                return "ahead"
            self._jump(time)
            return "jumped"
        self.ahead.count = 0
        if gap < 0:
            return self._behind(time, gap, tick)
        self.reports_behind.count = 0
        if tick:
            self.ticked, self.ticks_behind.count = time, 0
        if gap:
            self._step(time, gap, tick)
        return "on_time"

    def set(self, time: int | None) -> None:
        """The time is known for sure."""
        self.now, self.jumps = time, []
        self.ahead.count = self.ticks_behind.count = self.reports_behind.count = 0

    def _step(self, time: int, gap: int, tick: bool) -> None:
        if gap > LIMITS.skew_s and gap > min(LIMITS.unusual_gaps * self.usual_gap_s, LIMITS.busy_leap_s):
            self._jump(time)
        elif self.jumps:
            for jump in self.jumps:
                jump.ticks, jump.run_on_s = jump.ticks + tick, jump.run_on_s + gap
            self.jumps = [jump for jump in self.jumps if jump.ticks < LIMITS.proof and jump.run_on_s < KEPT_S]
        self.now, self.moves = time, self.moves + 1
        self.usual_gap_s += (gap - self.usual_gap_s) / min(self.moves, LIMITS.settled_after)

    def _jump(self, time: int) -> None:
        jumps = [*self.jumps, Jump(self.now or 0, time)]
        if len(jumps) > LIMITS.most_jumps:  # The longest are the likeliest to be wrong.
            jumps.remove(min(jumps, key=lambda jump: jump.to - jump.since))
        self.set(time)
        self.jumps = jumps

    def _behind(self, time: int, gap: int, tick: bool) -> Reading:
        skew_s = LIMITS.skew_s
        if gap < -LIMITS.apart_s and not self.moves:
            wrong = True  # One report against one: the later is as likely to be right, and can be outvoted in turn.
        elif tick:
            wrong = gap < -skew_s and self.ticks_behind.proves(time)
        else:
            skipped = any(jump.since - skew_s <= time < jump.to - skew_s for jump in self.jumps)
            wrong = skipped and self.reports_behind.proves(time)
        if not wrong:
            return "late"
        jumps = [Jump(jump.since, min(jump.to, time)) for jump in self.jumps if jump.since < time]
        self.set(time)
        self.jumps, self.ticked = jumps, time if tick else min(self.ticked, time)
        return "went_back"
