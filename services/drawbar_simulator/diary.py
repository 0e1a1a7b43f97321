"""The simulated clock: what is due when, and the reports that the railway has made."""

import heapq
from collections.abc import Callable
from datetime import datetime
from itertools import count
from typing import Any, ParamSpec

from drawbar.messages.base import Message
from drawbar.region import Region

P = ParamSpec("P")


class Diary:
    def __init__(self, region: Region, start: int) -> None:
        self._region = region
        self.now = start
        self._due: list[tuple[int, int, Callable[[], None]]] = []
        self._entries, self._ids = count(), count(1)
        self._reports: list[Message] = []

    def at(self, time: int, action: Callable[P, None], /, *args: P.args, **kwargs: P.kwargs) -> None:
        """A time that is past means now. Things due together happen in the order in which they were entered."""
        heapq.heappush(self._due, (max(time, self.now), next(self._entries), lambda: action(*args, **kwargs)))

    @property
    def next_time(self) -> int | None:
        return self._due[0][0] if self._due else None

    def do_next(self) -> None:
        """Moves to the next moment, and does all that is due then."""
        self.now = self._due[0][0]
        while self.next_time == self.now:
            heapq.heappop(self._due)[2]()

    def report(self, kind: type[Message], **fields: Any) -> None:
        self._reports.append(
            kind(id=f"sim-{next(self._ids)}", region=self._region.id, time=self._region.local(self.now), **fields)
        )

    def pass_on(self, message: Message) -> None:
        self._reports.append(message)

    def moment(self, time: int | None) -> datetime | None:
        return None if time is None else self._region.local(time)

    def reports(self) -> list[Message]:
        """Those made since the last call."""
        reports, self._reports = self._reports, []
        return reports
