"""The simulated clock: what is due when, and the reports that the railway has made."""

import heapq
from collections.abc import Callable
from datetime import datetime
from itertools import count
from typing import Any, ParamSpec

from drawbar.messages.base import Message
from drawbar.region import Region

P = ParamSpec("P")
OWN_ID = "sim-"
"""The id of each of the railway's own reports begins so."""


class SimulatedClock:
    def __init__(self, region: Region, start: int) -> None:
        self._region = region
        self.now = start
        self._due: list[tuple[int, int, int, Callable[[], None]]] = []
        self._entries, self._ids = count(), count(1)
        self._reports: list[Message] = []

    def at(self, time: int, action: Callable[P, None], /, *args: P.args, **kwargs: P.kwargs) -> None:
        """A time that is past means now. Things due together happen in the order in which they were entered."""
        self.in_turn(None, time, action, *args, **kwargs)

    def in_turn(
        self, turn: int | None, time: int, action: Callable[P, None], /, *args: P.args, **kwargs: P.kwargs
    ) -> None:
        """Like `at`, but as if it had been entered when `next_turn` gave this turn."""
        entry = self.next_turn()
        due = max(time, self.now), entry if turn is None else turn, entry, lambda: action(*args, **kwargs)
        heapq.heappush(self._due, due)

    def next_turn(self) -> int:
        return next(self._entries)

    @property
    def next_time(self) -> int | None:
        return self._due[0][0] if self._due else None

    def do_next(self) -> None:
        """Moves to the next moment, and does all that is due then."""
        self.now = self._due[0][0]
        while self.next_time == self.now:
            heapq.heappop(self._due)[3]()

    def report(self, kind: type[Message], **fields: Any) -> None:
        self._reports.append(
            kind(id=f"{OWN_ID}{next(self._ids)}", region=self._region.id, time=self._region.local(self.now), **fields)
        )

    def pass_on(self, message: Message) -> None:
        self._reports.append(message)

    def moment(self, time: int | None) -> datetime | None:
        return None if time is None else self._region.local(time)

    def reports(self) -> list[Message]:
        """Gives the reports made since the last call."""
        reports, self._reports = self._reports, []
        return reports
