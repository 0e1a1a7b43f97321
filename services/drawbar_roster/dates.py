"""A month on a depot's wall clock."""

import calendar
import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

DAY = 1440


def clock(minutes: int) -> str:
    return f"{minutes % DAY // 60:02}:{minutes % 60:02}"


def hours(minutes: float) -> str:
    whole = round(abs(minutes))
    return f"{'-' if minutes < 0 else ''}{whole // 60} h {whole % 60:02}"


@dataclass(frozen=True, slots=True)
class Month:
    """Days count from 1, and may lie outside the month. A moment is in minutes since 1970."""

    first: dt.date
    zone: ZoneInfo

    @classmethod
    def named(cls, name: str, timezone: str = "UTC") -> "Month":
        return cls(dt.date.fromisoformat(f"{name}-01"), ZoneInfo(timezone))

    @property
    def name(self) -> str:
        return f"{self.first:%Y-%m}"

    @property
    def days(self) -> int:
        return calendar.monthrange(self.first.year, self.first.month)[1]

    @property
    def following(self) -> "Month":
        return Month(self.date(self.days + 1), self.zone)

    def date(self, day: int) -> dt.date:
        return self.first + dt.timedelta(day - 1)

    def day(self, date: dt.date) -> int:
        return (date - self.first).days + 1

    def moment(self, day: int, minutes: int) -> int:
        midnight = dt.datetime.combine(self.date(day), dt.time(), self.zone)
        return int((midnight + dt.timedelta(minutes=minutes)).timestamp()) // 60

    def local(self, moment: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(moment * 60, self.zone)

    def wall(self, moment: int) -> int:
        """What the clock shows, in minutes after the midnight that begins day 0."""
        local = self.local(moment)
        return self.day(local.date()) * DAY + local.hour * 60 + local.minute

    def clock_changes(self) -> dict[int, int]:
        """Minutes by which the clocks go forward, by day, up to the last day that this month's trips can reach."""
        shifts = {day: DAY - self.moment(day, 720) + self.moment(day - 1, 720) for day in range(1, self.days + 3)}
        return {day: shift for day, shift in shifts.items() if shift}
