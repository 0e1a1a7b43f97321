"""A feed's times as seconds since 1970, and back. A log has millions, so each date and each clock time is read once."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache

from drawbar.files.source import quoted
from drawbar.files.times import Habits, When
from drawbar.timetable import DAY_S

_EPOCH = dt.date(1970, 1, 1)
_DATE_AND_CLOCK = re.compile(r"(.{6,}?)[ T](\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?(Z| ?[+-]\d\d:?\d\d)?")
_UNIX = re.compile(r"([0-9]{9,10})(?:\.[0-9]+)?|([0-9]{9,10})[0-9]{3}(?:\.0)?")
_REMEMBERED = 200_000


class FeedClock:
    def __init__(self, zone: dt.tzinfo, pattern: str | None, habits: Habits) -> None:
        self._zone, self._pattern = zone, pattern
        self.habits = habits
        self._strptime = lru_cache(_REMEMBERED)(dt.datetime.strptime)
        self._clock = lru_cache(_REMEMBERED)(
            lambda clock, offset: self.habits.when(f"1999-01-01 {clock}{offset or ''}")
        )
        self._midnight = lru_cache(10_000)(self._plain_midnight)
        day, gap, clock = (pattern or "").rpartition(" ")
        self._halves = (day, clock) if gap and "%H" in clock and not re.search("%[^HMSf]", clock) else None

    def read(self, text: str) -> When:
        """Raises ValueError, with a cause that reads on from the field's name."""
        if self._pattern in ("unix", "unix_ms") or (not self._pattern and len(text) > 8 and _UNIX.fullmatch(text)):
            return self._since_1970(text)
        if self._pattern:
            return self._by_pattern(text, self._pattern)
        if match := _DATE_AND_CLOCK.fullmatch(text):
            with suppress(ValueError):  # It is read whole below, for the cause.
                first, seconds, offset_s = self._clock(match[2], match[3])
                if first == dt.date(1999, 1, 1):
                    return When(self.habits.day(match[1]), seconds, offset_s)
        return self.habits.when(text)

    def instants(self, when: When) -> list[int]:
        """One instant, or two in the hour that happens twice. Raises ValueError for the hour that is skipped."""
        assert when.date
        if when.offset_s is not None:
            return [(when.date - _EPOCH).days * DAY_S + when.seconds - when.offset_s]
        if when.seconds < DAY_S and (midnight := self._midnight(when.date)) is not None:
            return [midnight + when.seconds]
        return [int(moment.timestamp()) for moment in when.moments(self._zone) or [when.moment(self._zone)]]

    def _plain_midnight(self, day: dt.date) -> int | None:
        """None on a day when the clocks change."""
        start = dt.datetime.combine(day, dt.time(), self._zone)
        offsets = {(start + dt.timedelta(days)).replace(fold=fold).utcoffset() for days in (0, 1) for fold in (0, 1)}
        return int(start.timestamp()) if len(offsets) == 1 else None

    def _since_1970(self, text: str) -> When:
        match = _UNIX.fullmatch(text)
        if not match or (self._pattern and bool(match[2]) != (self._pattern == "unix_ms")):
            unit = "milliseconds" if self._pattern == "unix_ms" else "seconds"
            raise ValueError(f"{quoted(text)} is not {unit} since 1970")
        days, seconds = divmod(int(match[1] or match[2]), DAY_S)
        if days > 84_000:
            raise ValueError(f"{quoted(text)} is after 2199; if it is not counted from 1970, give a time_format")
        return When(_EPOCH + dt.timedelta(days), seconds, 0)

    def _by_pattern(self, text: str, pattern: str) -> When:
        try:
            if self._halves:
                day, _, clock = text.rpartition(" ")
                date, time = self._strptime(day, self._halves[0]), self._strptime(clock, self._halves[1])
            else:
                date = time = self._strptime(text, pattern)
        except ValueError:
            with suppress(ValueError):  # A workbook's own date has no format.
                if "T" in text and (when := self.habits.when(text)).date:
                    return when
            raise ValueError(f"{quoted(text)} does not fit the time_format {pattern}") from None
        if date.year != 1900 and not 1971 <= date.year <= 2199:
            raise ValueError(f"{quoted(text)} is in {date.year}, not between 1971 and 2199")
        seconds, offset = time.hour * 3600 + time.minute * 60 + time.second, time.utcoffset()
        return When(
            None if date.year == 1900 else date.date(), seconds, None if offset is None else int(offset.total_seconds())
        )
