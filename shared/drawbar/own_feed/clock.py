"""A feed's times as seconds since 1970. A log has millions, so each date and each clock time is read once."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache

from drawbar.files.source import quoted
from drawbar.files.times import Habits, When
from drawbar.timetable import DAY_S

_EPOCH = dt.date(1970, 1, 1)
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?(Z|([+-])(0\d|1[0-3]):?([0-5]\d))?")
_UNIX = re.compile(r"([0-9]{9,10})(?:\.[0-9]+)?|([0-9]{9,10})[0-9]{3}(?:\.0)?")
_REMEMBERED = 200_000


class FeedClock:
    def __init__(self, zone: dt.tzinfo, pattern: str | None, habits: Habits) -> None:
        self._zone, self._pattern = zone, pattern
        self.habits = habits
        self._midnight = lru_cache(10_000)(self._plain_midnight)
        self._day, self._clock = lru_cache(10_000)(self._read_day), lru_cache(_REMEMBERED)(self._read_clock)
        day, gap, clock = (pattern or "").rpartition(" ")
        self._halves = (day, clock) if gap and "%H" in clock and not re.search("%[^HMSf]", clock) else None

    def plain(self, text: str) -> int | None:
        """The instant of a date and a clock time that leave no doubt. None for all else, which `read` takes."""
        day, _, clock = text.rpartition(" " if " " in text else "T")
        if day and (midnights := self._day(day)) and (read := self._clock(clock)):
            return midnights[read[1]] + read[0]
        return None

    def _read_day(self, text: str) -> tuple[int, int] | None:
        """Its midnight in the feed's zone, and in UTC."""
        if self._pattern and not self._halves:
            return None
        try:
            day = dt.datetime.strptime(text, self._halves[0]).date() if self._halves else self.habits.day(text)
        except ValueError:
            return None
        midnight = self._midnight(day) if 1971 <= day.year <= 2199 and ":" not in text else None
        return None if midnight is None else (midnight, (day - _EPOCH).days * DAY_S)

    def _read_clock(self, text: str) -> tuple[int, bool] | None:
        """Seconds after a midnight, and whether that is UTC's."""
        if self._halves:
            with suppress(ValueError):
                time = dt.datetime.strptime(text, self._halves[1])
                return time.hour * 3600 + time.minute * 60 + time.second, False
        elif match := _CLOCK.fullmatch(text):
            hours, minutes, seconds, ahead_h, ahead_min = (int(part or 0) for part in match.group(1, 2, 3, 6, 7))
            offset_s = (ahead_h * 3600 + ahead_min * 60) * (-1 if match[5] == "-" else 1)
            return hours * 3600 + minutes * 60 + seconds - offset_s, bool(match[4])
        return None

    def read(self, text: str) -> When:
        """Raises ValueError, with a cause that reads on from the field's name."""
        if self._pattern in ("unix", "unix_ms") or (not self._pattern and len(text) > 8 and _UNIX.fullmatch(text)):
            return self._since_1970(text)
        if self._pattern:
            return self._by_pattern(text, self._pattern)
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
            read = dt.datetime.strptime(text, pattern)
        except ValueError:
            with suppress(ValueError):  # A workbook's own date has no format.
                if "T" in text and (when := self.habits.when(text)).date:
                    return when
            raise ValueError(f"{quoted(text)} does not fit the time_format {pattern}") from None
        if read.year != 1900 and not 1971 <= read.year <= 2199:
            raise ValueError(f"{quoted(text)} is in {read.year}, not between 1971 and 2199")
        seconds, offset = read.hour * 3600 + read.minute * 60 + read.second, read.utcoffset()
        offset_s = None if offset is None else int(offset.total_seconds())
        return When(None if read.year == 1900 else read.date(), seconds, offset_s)
