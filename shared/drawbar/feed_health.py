"""How many of a feed's reports were used and how many rejected, while the region's clock went through its last hour."""

from dataclasses import dataclass, field
from typing import NamedTuple

HOUR_MIN = 60
# One or two bad reports in a quiet hour say nothing about the feed.
_FEWEST_REJECTED = 3
_REPORTS = ("train.", "crew.", "locomotive.", "section.", "driver.")


def is_report(kind: str) -> bool:
    """Whether a type of message tells what happens on the railway. Ticks, commands and definitions do not."""
    return kind.startswith(_REPORTS)


class Counts(NamedTuple):
    used: int
    rejected: int

    @property
    def mostly_rejected(self) -> bool:
        return self.rejected >= _FEWEST_REJECTED and self.rejected > self.used


@dataclass(slots=True)
class FeedHealth:
    """Counts by the minute of the region's clock, which is given in seconds. Store it with orjson; load it by `**`."""

    minutes: list[list[int]] = field(default_factory=list)
    """Rows of minute, used and rejected, oldest first."""

    def count(self, clock: int, used: int = 0, rejected: int = 0) -> None:
        """Adds reports that came while the clock stood here. Where it has gone back, later minutes join this one."""
        minute, rows = clock // 60, self.minutes
        while rows and rows[-1][0] >= minute:
            _, used_then, rejected_then = rows.pop()
            used, rejected = used + used_then, rejected + rejected_then
        rows.append([minute, used, rejected])
        while rows[0][0] < minute - HOUR_MIN:
            del rows[0]

    def last_hour(self, clock: int) -> Counts:
        rows = [row for row in self.minutes if row[0] >= clock // 60 - HOUR_MIN]
        return Counts(sum(row[1] for row in rows), sum(row[2] for row in rows))
