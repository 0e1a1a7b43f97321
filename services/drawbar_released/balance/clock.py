"""Event time, and the guard that keeps one wrong date from dragging it."""

from dataclasses import dataclass
from typing import Literal

_BUSY_LEAP_S = 3 * 3600
_QUIET_LEAP_S = 12 * 3600
_BUSY_GAP_S = 600
_PROOF = 3
_SETTLED_AFTER = 20
_FALSE_START_S = 2 * 86_400

Reading = Literal["ordinary", "leap", "moved_on", "false_start"]


@dataclass(slots=True)
class EventClock:
    """The latest time that the feed has shown, in seconds since 1970. Store it with orjson, and load it by `**`."""

    now: int | None = None
    moves: int = 0
    usual_gap_s: float = 0
    leaps: int = 0
    """Times far ahead that have come in a row."""
    leap_to: int = 0

    def read(self, time: int) -> Reading:
        """Moves the clock if the time is believable.

        `leap`: it is far ahead, and the message should be set aside. `moved_on`: it is the third such in a row,
        so the feed really has been away. `false_start`: the clock was started by a wrong date, and begins again.
        """
        if self.now is None:
            self.now = time
            return "ordinary"
        gap = time - self.now
        if gap < -_FALSE_START_S and self.moves == 0:
            self.now, self.leaps = time, 0
            return "false_start"
        busy = self.moves >= _SETTLED_AFTER and self.usual_gap_s < _BUSY_GAP_S
        if gap > (_BUSY_LEAP_S if busy else _QUIET_LEAP_S):
            if not self.leaps or not -_BUSY_LEAP_S < time - self.leap_to < _FALSE_START_S:
                self.leaps = 1
            elif time != self.leap_to:
                self.leaps += 1
            self.leap_to = time
            if self.leaps < _PROOF:
                return "leap"
            self.now, self.leaps = time, 0
            return "moved_on"
        self.leaps = 0
        if gap > 0:
            self.now = time
            self.moves += 1
            self.usual_gap_s += (gap - self.usual_gap_s) / min(self.moves, _SETTLED_AFTER)
        return "ordinary"
