"""Times as people and spreadsheets write them."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from drawbar.files.numbers import parse_amount
from drawbar.files.source import quoted
from drawbar.timetable import DAY_S, LONGEST_PATH_DAYS

_FIRST_YEAR, _LAST_YEAR = 1971, 2199
_SERIAL_ZERO = dt.date(1899, 12, 30)
_LONGEST_TEXT = 64
_MOST_LOOKED_AT = 400_000

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
_MONTHS = {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in range(3, len(name) + 1)
} | {"май": 5}

_YEAR = r"(?P<y>[0-9]{4}|[0-9]{2})"
_REST = r"(?: ?г\.?)?(?:(?:t|,? (?:at |klo )?)(?P<clock>.+))?"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_EITHER_WAY = re.compile(rf"(?P<d>[0-9]{{1,2}})([/-])(?P<m>[0-9]{{1,2}})\2{_YEAR}{_REST}")
_DATES = (
    re.compile(rf"(?P<y>[0-9]{{4}})([-/.])(?P<m>[0-9]{{1,2}})\2(?P<d>[0-9]{{1,2}}){_REST}"),
    re.compile(rf"(?P<d>[0-9]{{1,2}})\. ?(?P<m>[0-9]{{1,2}})\. ?{_YEAR}{_REST}"),
    _EITHER_WAY,
    re.compile(rf"(?P<y>[0-9]{{4}})(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}}){_REST}"),
    re.compile(rf"(?P<d>[0-9]{{1,2}})\.?[ -]?(?P<m>[a-zа-я]{{3,9}})\.?,?[ -]?{_YEAR}{_REST}"),
    re.compile(rf"(?P<m>[a-z]{{3,9}})\.? (?P<d>[0-9]{{1,2}}),? {_YEAR}{_REST}"),
)
_CLOCK = re.compile(
    r"(?:(?P<h>[0-9]{1,3})(?P<mark>[:.,h-])(?P<m>[0-9]{2})(?:(?P=mark)(?P<s>[0-9]{2})(?:[.,][0-9]+)?)?"
    r"|(?P<hh>[0-9]{1,2})(?P<mm>[0-9]{2})(?P<ss>[0-9]{2})?|(?P<hour>[0-9]{1,2})(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<after>.*)"
)
_LATER_DAY = re.compile(r"\(?\+ ?([0-9]{1,2}) ?[dд]?\)?")
_OFFSET = re.compile(r"(?:z|utc|gmt)|(?:utc|gmt)? ?([+-])([0-9]{1,2})(?::?([0-5][0-9]))?")
_DECIMAL = re.compile(r"([0-9]{1,2}|[0-9]{5})(?:[.,]([0-9]+))?")
_PACKED = re.compile(r"([0-9]{1,6})(?:[.,]0)?")
_DAYS_AND_CLOCK = re.compile(r"([0-9]{1,2})(?: days?,? |\.)([0-9]{1,2}:[0-9]{2}:[0-9]{2})")
_BARE_ZERO = re.compile(r"0(?:[.,]0)?")
_NO_DATE = re.compile(r"(?:0000-00-00|00\.00\.0000|0001-01-01|01\.01\.0001|1753-01-01|1970-01-01|9999-12-31)[0t:. z+]*")
# A spreadsheet keeps a time of day as a time on its first day, and one past 24:00 falls on the next.
_SPREADSHEET_DAY = re.compile(
    r"(?:(1899|190[04])-([0-9]{2})-([0-9]{2})|([0-9]{1,2})([./])([0-9]{1,2})\5(1899|190[04]))(?:[t ](.+))?"
)
_SERIAL_AS_NUMBER = re.compile(r"[0-9][.,][0-9]+e\+?0*4|[0-9]{2}([ .,])[0-9]{3}(?!\1)[.,][0-9]+")


class When(NamedTuple):
    """A time as it was written."""

    date: dt.date | None
    seconds: int
    """After midnight on the wall clock. Without a date it may pass 24 hours, as `24:20` and `00:20+1` do."""
    offset_s: int | None = None

    def moments(self, zone: dt.tzinfo) -> list[dt.datetime]:
        """What a dated time can mean: two moments in the hour that happens twice, and none in the one skipped."""
        assert self.date
        wall = dt.datetime.combine(self.date, dt.time()) + dt.timedelta(seconds=self.seconds)
        if self.offset_s is not None:
            return [wall.replace(tzinfo=dt.timezone(dt.timedelta(seconds=self.offset_s))).astimezone(zone)]
        first, second = wall.replace(tzinfo=zone), wall.replace(tzinfo=zone, fold=1)
        apart = second.timestamp() - first.timestamp()
        return [first] if apart == 0 else [first, second] if apart > 0 else []

    def moment(self, zone: dt.tzinfo) -> dt.datetime:
        if self.date is None:
            raise ValueError(f"{self} needs a date, as in 2027-01-11 06:10")
        moments = self.moments(zone)
        if not moments:
            raise ValueError(f"{self} does not exist in {zone}: the clocks go forward over it")
        if len(moments) > 1:
            either = " or ".join(moment.isoformat(timespec="minutes") for moment in moments)
            raise ValueError(f"{self} happens twice in {zone}, as the clocks go back; write {either}")
        return moments[0]

    def __str__(self) -> str:
        return f"{self.date} {clock_text(self.seconds)}" if self.date else clock_text(self.seconds)


class Habits:
    """How a file writes its times. It is looked through only when one time alone could mean two things."""

    def __init__(self, times: Callable[[], Iterable[str]] = tuple, cells: Callable[[], Iterable[str]] = tuple) -> None:
        self._times, self._cells = times, cells
        self.when = lru_cache(100_000)(lambda text: parse_when(text, self))
        self.day = lru_cache(100_000)(lambda text: parse_day(text, self))

    def is_bare_zero(self, text: str) -> bool:
        """Whether it is 0 among times that are written as a clock shows them."""
        return bool(_BARE_ZERO.fullmatch(_tidy(text))) and self.is_unlike_the_others(text)

    def is_unlike_the_others(self, midnight: str) -> bool:
        """Whether it is written in a way that no other time is, as 00:00:00 among 06:10 and 08:10."""
        shape = _shape(_tidy(midnight))
        alike = {shape, "9.9", "9,9"} if shape in ("9", "9.9", "9,9") else {shape}
        return bool(self._shapes) and alike.isdisjoint(self._shapes | ({"9.9"} if "9" in self._shapes else set()))

    @property
    def has_times(self) -> bool:
        return bool(self._spellings)

    @cached_property
    def _shapes(self) -> set[str]:
        return {_shape(text) for text in self._spellings if re.search("[1-9]", text) and not _is_zero(text)}

    @cached_property
    def _spellings(self) -> set[str]:
        """The different times, without the words and dashes that stand for none."""
        return {_tidy(text) for text in set(islice(self._times(), _MOST_LOOKED_AT)) if re.search("[0-9]", text)}

    @cached_property
    def packed_digits(self) -> int | None:
        """4 where all times are numbers such as 610 and 45, which have lost their zeros, and 6 with seconds."""
        numbers = [int(match[1]) for text in self._spellings if (match := _PACKED.fullmatch(text))]
        if len(numbers) < len(self._spellings) or max(numbers, default=0) < 100:
            return None
        if max(numbers) < 10_000:
            return 6 if max(numbers) > 4800 and not any(n % 100 for n in numbers) else 4
        # Five digits may also be a spreadsheet's serial day.
        return 6 if max(numbers) >= 100_000 or all(n % 100 == 0 and n % 10_000 < 6000 for n in numbers) else None

    @cached_property
    def first_spreadsheet_day(self) -> dt.date:
        """The date that stands for a run's own day. Programs differ in it."""
        days = [found[0] for text in self._spellings if (found := _spreadsheet_day(text))]
        plain = (text for text in self._spellings if len(text) < 12)
        first = min(days, default=dt.date(1899, 12, 31))
        if first.year == 1904:
            return dt.date(1904, 1, 1)
        if any(map(_CLOCK.fullmatch, plain)):  # Plain times are on the run's own day, so these are later.
            return min(max(first - dt.timedelta(1), _SERIAL_ZERO), dt.date(1899, 12, 31))
        return min(first, dt.date(1900, 1, 1))

    @cached_property
    def day_first(self) -> bool | None:
        matches = (_EITHER_WAY.fullmatch(_tidy(text)) for text in self._cells())
        pairs = {(int(match["d"]), int(match["m"])) for match in matches if match}
        orders = {first > 12 for first, second in pairs if (first > 12) != (second > 12)}
        return orders.pop() if len(orders) == 1 else None

    @cached_property
    def day_fractions(self) -> bool | None:
        """Whether 0.25 is a quarter of a day, and not 25 minutes past midnight."""
        matches = (_DECIMAL.fullmatch(text) for text in self._spellings)
        parts = {(match[1], match[2] or "") for match in matches if match and len(match[1]) <= 2}
        if any(len(tail) > 2 or (whole == "0" and tail.ljust(2, "0") >= "60") for whole, tail in parts):
            return True
        return False if any(whole not in ("0", "1") and tail for whole, tail in parts) else None


def parse_when(text: str, habits: Habits | None = None) -> When:
    """A time of day, or a date and time. Raises ValueError, with the cause."""
    return _parse(text, habits or Habits(), needs_clock=True)


def parse_day(text: str, habits: Habits | None = None) -> dt.date:
    when = _parse(text, habits or Habits(), needs_clock=False)
    if when.date is None:
        raise ValueError(f"{quoted(text)} is not a date such as 2027-01-11 or 11.01.2027")
    return when.date


def parse_moment(text: str, zone: dt.tzinfo) -> dt.datetime:
    """A date and time, in `zone` unless it has an offset."""
    return parse_when(text).moment(zone)


def clock_text(seconds: int) -> str:
    """06:10, with seconds if there are any, and +1 on the next day."""
    days, rest = divmod(seconds, DAY_S)
    clock = f"{rest // 3600:02}:{rest // 60 % 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
    return f"{clock}+{days}" if days else clock


def says_no_date(text: str) -> bool:
    """Whether it is a database's way to say that there is no time, as 0000-00-00 00:00:00 is."""
    return bool(_NO_DATE.fullmatch(_tidy(text)))


def _tidy(text: str) -> str:
    return _WEEKDAY.sub("", " ".join(text.strip("'‘’`\"").lower().replace("−", "-").replace("–", "-").split()))


def _shape(text: str) -> str:
    if on_first_days := _spreadsheet_day(text):
        text = on_first_days[1]
    elif elapsed := _DAYS_AND_CLOCK.fullmatch(text):
        text = elapsed[2]
    return re.sub("[0-9]+", "9", re.sub(r" ?(?:[ap]\.?m\.?|\(?\+ ?[0-9]{1,2} ?[dд]?\)?)$", "", text))


def _is_zero(text: str) -> bool:
    on_first_days = _spreadsheet_day(text)
    return bool(on_first_days and not re.search("[1-9]", on_first_days[1])) or text.startswith("12:00 a")


def _spreadsheet_day(text: str) -> tuple[dt.date, str] | None:
    """A date in the first weeks of a spreadsheet's calendar, and the time of day after it."""
    if not (match := _SPREADSHEET_DAY.fullmatch(text)):
        return None
    year, month, day = map(int, match.group(1, 2, 3) if match[1] else match.group(7, 6, 4))
    if match[5] == "/" and month != (12 if year == 1899 else 1):
        day, month = month, day
    if month != (12 if year == 1899 else 1) or day > 31 or (year == 1899 and day < 30):
        return None
    return dt.date(year, month, 1) + dt.timedelta(day - 1), match[8] or "00:00:00"


def _parse(text: str, habits: Habits, needs_clock: bool) -> When:
    try:
        when = _any_form(_tidy(text), habits, needs_clock) if len(text) <= _LONGEST_TEXT else None
    except ValueError as error:
        raise ValueError(f"{quoted(text)} {error}") from None
    if when is None:
        forms = "time such as 06:10, 11.01.2027 6:10 or 2027-01-11T06:10" if needs_clock else "date such as 2027-01-11"
        raise ValueError(f"{quoted(text)} is not a {forms}")
    if when.date and not _FIRST_YEAR <= when.date.year <= _LAST_YEAR:
        raise ValueError(f"{quoted(text)} is in {when.date.year}, not between {_FIRST_YEAR} and {_LAST_YEAR}")
    return when


def _any_form(text: str, habits: Habits, needs_clock: bool) -> When | None:
    if needs_clock and (on_first_days := _spreadsheet_day(text)) and habits.has_times:
        days, when = (on_first_days[0] - habits.first_spreadsheet_day).days, _clock(on_first_days[1], None)
        return When(None, when.seconds + days * DAY_S) if when and 0 <= days < LONGEST_PATH_DAYS else None
    if needs_clock and (elapsed := _DAYS_AND_CLOCK.fullmatch(text)):
        return _clock(f"{elapsed[2]}+{elapsed[1]}", None)
    if needs_clock and (packed := _PACKED.fullmatch(text)) and habits.packed_digits:
        return _clock(packed[1].zfill(habits.packed_digits), None)
    if needs_clock and habits.is_bare_zero(text):
        raise ValueError("stands for no time, since the other times are not numbers; midnight is 00:00")
    if (number := _DECIMAL.fullmatch(text)) and (when := _number(number[1], number[2] or "", habits)):
        return when
    if _SERIAL_AS_NUMBER.fullmatch(text):
        whole, _, tail = f"{parse_amount(text):.10f}".partition(".")
        return _number(whole, tail.rstrip("0"), habits) if len(whole) == 5 else None
    # 06.10.30 is a time where a time is wanted, and a date where a date is.
    if needs_clock and (when := _clock(text, None)):
        return when
    for form in _DATES:
        if match := form.fullmatch(text):
            date = _date(match, habits)
            if match["clock"]:
                return _clock(match["clock"], date)
            if needs_clock:
                raise ValueError("has no time of day")
            return When(date, 0)
    return None


def _date(match: re.Match[str], habits: Habits) -> dt.date:
    year, day = int(match["y"]), int(match["d"])
    month = int(match["m"]) if match["m"].isdigit() else _MONTHS.get(match["m"], 0)
    if len(match["y"]) == 2:
        year += 2000 if year < 71 else 1900
    if match.re is _EITHER_WAY and day != month:
        day_first = habits.day_first if max(day, month) <= 12 else day > 12
        if day_first is None:
            raise ValueError(
                "is ambiguous: the day or the month could be first, and no other date settles it; "
                f"write {year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}"
            )
        if not day_first:
            day, month = month, day
    try:
        return dt.date(year, month, day)
    except ValueError:
        raise ValueError("is not a day in the calendar") from None


def _clock(text: str, date: dt.date | None) -> When | None:
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hours = int(match["h"] or match["hh"] or match["hour"])
    minutes, seconds = int(match["m"] or match["mm"] or 0), int(match["s"] or match["ss"] or 0)
    if minutes > 59 or seconds > 59 or (match["half"] and not 1 <= hours <= 12):
        return None
    if match["half"]:
        hours = hours % 12 + (12 if match["half"] == "p" else 0)
    seconds += hours * 3600 + minutes * 60
    offset_s = None
    if date is None and (later := _LATER_DAY.fullmatch(match["after"])):
        seconds += int(later[1]) * DAY_S
    elif date and (offset := _OFFSET.fullmatch(match["after"])):
        offset_s = (int(offset[2] or 0) * 3600 + int(offset[3] or 0) * 60) * (-1 if offset[1] == "-" else 1)
    elif match["after"]:
        return None
    if seconds > (2 if date else LONGEST_PATH_DAYS) * DAY_S or abs(offset_s or 0) > 14 * 3600:
        return None
    if date and date.year <= _LAST_YEAR:
        date, seconds = date + dt.timedelta(days=seconds // DAY_S), seconds % DAY_S
    return When(date, seconds, offset_s)


def _number(whole: str, tail: str, habits: Habits) -> When | None:
    """A spreadsheet's serial day or share of a day, or 6.10, which a spreadsheet shortens to 6.1."""
    if len(whole) == 5:
        days, seconds = divmod(_share_of_day_s(tail), DAY_S)
        return When(_SERIAL_ZERO + dt.timedelta(days=int(whole) + days), seconds)
    if whole == "0" and not tail.strip("0"):
        return When(None, 0)
    minutes = int(tail.ljust(2, "0"))
    if whole in ("0", "1") or (len(whole) == 1 and len(tail) > 2):
        if len(tail) > 2 or (whole == "0" and minutes > 59) or habits.day_fractions:
            return When(None, int(whole) * DAY_S + _share_of_day_s(tail))
        if habits.day_fractions is None and whole == "0":
            share = clock_text(_share_of_day_s(tail))
            raise ValueError(f"is ambiguous: write 00:{minutes:02}, or {share} if it is a share of a day")
    if len(tail) > 2 or minutes > 59 or (len(tail) < 2 and habits.day_fractions is not False):
        return None
    return When(None, int(whole) * 3600 + minutes * 60)


def _share_of_day_s(tail: str) -> int:
    """Saved to a few decimals, a whole minute comes back a little off; within that error it is the minute."""
    seconds = float(f"0.{tail}") * DAY_S
    minute = round(seconds / 60) * 60
    return minute if abs(seconds - minute) <= DAY_S / 10 ** len(tail) else round(seconds)
