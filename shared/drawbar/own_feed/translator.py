"""One of the railway's own records, as what it says of a train and as Drawbar's messages."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, get_args
from unicodedata import normalize

from pydantic import ValidationError

from drawbar.files import headings
from drawbar.files.grid import folded
from drawbar.files.names import Codes, Names, Spellings
from drawbar.files.numbers import parse_amount
from drawbar.files.source import quoted
from drawbar.files.table import is_nothing, plain_code
from drawbar.files.times import Habits, When, says_no_date
from drawbar.files.units import without_unit
from drawbar.messages import wire
from drawbar.messages.events import TrainDeparted
from drawbar.own_feed.clock import FeedClock
from drawbar.own_feed.words import EVENTS, FIELDS, TIMES
from drawbar.problems import Unusable
from drawbar.region import Feed, Region, Status, zone_named
from drawbar.timetable import DAY_S

Fields = dict[str, Any]
Values = Mapping[str, str]
"""A record's texts under Drawbar's names for them."""

MOVEMENTS = ("arrived", "departed", "passed")
STATUSES = get_args(Status)
_SIDES = (("arrived", "actual_arrival", "planned_arrival"), ("departed", "actual_departure", "planned_departure"))
_DETAILS = ("locomotives", "mass_t", "wagons", "destination", "category")
_CATEGORIES = {folded(word): name for word, name in headings.CATEGORIES.items()}
_NEAR_S = 3 * 3600
_LONGEST_CODE = 190
_REMEMBERED = 50_000


class Happening(NamedTuple):
    """Times are seconds since 1970. It has at least one."""

    event: str
    actual: int | None
    planned: int | None


class Report(NamedTuple):
    train: str
    station: str
    date: dt.date | None
    id: str
    happenings: list[Happening]
    details: Fields
    """Its locomotives, mass and so on, as a message has them. Reports that say the same share one."""


class Translator:
    def __init__(self, region: Region | None, feed: Feed | None = None, now: int | None = None) -> None:
        """`feed` stands in for the region's. Without a region any station is taken, in the feed's time zone."""
        self.feed = feed = feed or (region and region.feed) or Feed()
        self.region, self.zone = region, region.zone if region else zone_named(feed.timezone or "UTC")
        self.counts = Counter[str]()
        """What was passed over or assumed: records `ignored`, times `rolled` to another day, `zeros`, `categories`."""
        self.settle_times_by(Habits())
        self._own_stations, self._own_events = Codes(feed.stations), Codes(feed.events)
        self._stations, self._spelt = Names(region).stations, Spellings()
        self._station, self._event = lru_cache(_REMEMBERED)(self._find_station), lru_cache(1000)(self._find_event)
        self._details, self._keys = lru_cache(_REMEMBERED)(self._read_details), lru_cache(100)(self._find_keys)
        self._now = now
        self._last_due: dict[str, int | None] = {}
        self._last_done: dict[str, int | None] = {}
        self._last_of_day: dict[tuple[str, dt.date], int] = {}

    def settle_times_by(self, habits: Habits) -> None:
        """A file's other times settle one that could mean two things."""
        zone = zone_named(self.feed.timezone) if self.feed.timezone else self.zone
        self._clock = FeedClock(zone, self.feed.time_format, habits)

    def translate(self, record: Any) -> list[Fields]:
        """A JSON record's messages. One that does not map gives a message that is rejected with the reason."""
        if isinstance(record, dict) and wire.UNMAPPED in record:  # It is sent again, once the mapping is mended.
            record = record.get("report")
        try:
            if not isinstance(record, dict):
                raise Unusable("not a JSON object")
            return self.messages(self.report(self._values(record)))
        except Unusable as reason:
            return [unmapped(record, reason)]

    def report(self, values: Values) -> Report | None:
        """None where the mapping passes it over. Raises Unusable."""
        event = self._event(values["event"]) if values.get("event") else None
        station = self._station(values["station"]) if values.get("station") and event != "ignored" else ""
        if event == "ignored" or station is None:
            self.counts["ignored"] += 1
            return None
        train, details = plain_code(values.get("train", "")), self._details(*map(values.get, _DETAILS))
        if event in STATUSES:
            self._need("locomotives", details.get("locomotives"))
        elif not (train and station):
            self._need("train", train)
            self._need("station", station or event == "cancelled")
        if len(train) > _LONGEST_CODE or len(values.get("id", "")) > _LONGEST_CODE:
            raise Unusable(f"its train or its id is longer than {_LONGEST_CODE} characters")
        date = self._parsed("date", self._clock.habits.day, values["date"]) if values.get("date") else None
        sides = [(event, "time", "planned")] if event and (values.get("time") or values.get("planned")) else _SIDES
        happenings, plain = [], self._clock.plain
        for name, actual, planned in sides:
            due = done = None
            if text := values.get(planned):
                due = self._last_due[train] = plain(text) or self._instant(values, planned, train, date, None)
            if text := values.get(actual):
                done = self._last_done[train] = plain(text) or self._instant(values, actual, train, date, due)
            if done or due:
                happenings.append(Happening(name, done, due))
        if not happenings:
            self._need("event" if values.get("time") and not event else "time", None)
        return Report(train, station, date, values.get("id", ""), happenings, details)

    def messages(self, report: Report | None) -> list[Fields]:
        if report is None:
            return []
        # A column that is merely called `date` may be the report's own day, and would then name the wrong run.
        date = report.date.isoformat() if report.date and "date" in self.feed.fields else None
        about = report.train, report.station, date, report.id, report.details
        happened = ((event, dt.datetime.fromtimestamp(time, self.zone)) for event, time, _ in report.happenings if time)
        return [fields for event, time in happened for fields in messages_of(event, time.isoformat(), *about)]

    def _need(self, name: str, value: object) -> None:
        if not value:
            own = self.feed.fields.get(name)  # type: ignore[call-overload]
            raise Unusable(f"it has no {own} (its {name})" if own else f"it has no {name}; feed.fields can name it")

    def _parsed(self, name: str, parse: Callable[[Any], Any], given: object) -> Any:
        try:
            return parse(given)
        except ValueError as error:
            raise Unusable(f"{name} {error}") from None

    def _instant(self, values: Values, name: str, train: str, date: dt.date | None, due: int | None) -> int | None:
        text = values[name]
        if text[0] in "019" and _says_no_time(text, self._clock):
            return None
        when: When = self._parsed(name, self._clock.read, text)
        if when == (None, 0, None) and self._rules_out_midnight(values):
            self.counts["zeros"] += 1
            return None
        if when.date is None:
            if date is None:
                raise Unusable(f"{name} {quoted(text)} has no date, and the report has no date field")
            when = self._on_its_day(when, train, date, due)
        instants = self._parsed(name, self._clock.instants, when)
        instant: int = instants[0]
        if len(instants) > 1:
            # In the hour that happens twice, a train goes on from its last report, and else the feed does.
            last = (self._last_due if name.startswith("planned") else self._last_done).get(train) or 0
            near = due or self._now or instant
            if instant - 3600 < last <= instants[1]:
                instant = instants[instant < last]
            else:
                instant = min(instants, key=lambda each: abs(each - near))
        self._now = instant
        return instant

    def _rules_out_midnight(self, values: Values) -> bool:
        """Whether a zero stands for no time, since the record's other times have dates or lie hours from midnight."""
        others = []
        for name in TIMES:
            with suppress(KeyError, ValueError):
                others += [when for when in [self._clock.read(values[name])] if when.date or when.seconds]
        return bool(others) and all(w.date or _NEAR_S < w.seconds % DAY_S < DAY_S - _NEAR_S for w in others)

    def _on_its_day(self, when: When, train: str, date: dt.date, due: int | None) -> When:
        """A time of day lies near its planned time, or goes on from the last of its train and date."""
        seconds = when.seconds
        if due:
            noon = self._clock.instants(When(date, DAY_S // 2))[0]
            seconds += round((due - noon + DAY_S // 2 - seconds) / DAY_S) * DAY_S
        else:
            seconds += max(0, (self._last_of_day.get((train, date), 0) - seconds + DAY_S // 2) // DAY_S) * DAY_S
            self._last_of_day[train, date] = seconds
        self.counts["rolled"] += seconds != when.seconds
        return When(date + dt.timedelta(seconds // DAY_S), seconds % DAY_S)

    def _find_event(self, code: str) -> str:
        if own := self._own_events.find(code):
            return self.feed.events[own]
        if folded(code) not in EVENTS:
            raise Unusable(f"event {quoted(code)} is not known; feed.events can say what it means")
        return EVENTS[folded(code)]

    def _find_station(self, code: str) -> str | None:
        if own := self._own_stations.find(code):
            return self.feed.stations[own]
        if len(code) > _LONGEST_CODE:
            raise Unusable(f"station {quoted(code)} is longer than {_LONGEST_CODE} characters")
        if station := self._stations.find(code) if self.region else self._spelt(code):
            return station
        raise Unusable(
            f"station {quoted(code)} is neither in the region nor in feed.stations{self._stations.hint(code)}"
        )

    def _read_details(self, *texts: str | None) -> Fields:
        locomotives, mass, wagons, destination, category = texts
        mass, wagons = (text and normalize("NFKC", text) for text in (mass, wagons))
        details = {
            "locomotives": [plain_code(code.strip()) for code in re.split("[,;+|]", locomotives or "") if code.strip()],
            "mass_t": mass and self._parsed("mass_t", _tonnes, mass),
            "wagons": wagons and self._parsed("wagons", parse_amount, wagons),
            "destination": destination and self._destination(destination),
            "category": category and _CATEGORIES.get(folded(category)),
        }
        self.counts["categories"] += bool(category and not details["category"])
        given = {name: value for name, value in details.items() if value}
        try:
            checked = TrainDeparted.model_validate(given | {"time": "2027-01-11T06:00", "train": "1", "station": "A"})
        except ValidationError as error:
            raise Unusable(wire.explain(error)) from None
        return checked.model_dump(include=set(given))

    def _destination(self, code: str) -> str | None:
        """A train may be bound for a place beyond the region, and its report is of use all the same."""
        try:
            return self._station(code)
        except Unusable:
            return None

    def _find_keys(self, keys: tuple[str, ...]) -> dict[str, str]:
        """A record's key for each of Drawbar's fields."""
        named: dict[str, str] = {**self.feed.fields}  # type: ignore[dict-item]
        free = {folded(key): key for key in keys if key not in named.values()}
        for column in FIELDS:
            own = named.get(column.name)
            spellings = [own] if own else column.headings
            if own not in keys and (found := next((word for word in map(folded, spellings) if word in free), None)):
                named[column.name] = free.pop(found)
        return named

    def _values(self, record: Fields) -> Values:
        texts = {name: _text(_inside(record, key)) for name, key in self._keys(tuple(record)).items()}
        return {name: text for name, text in texts.items() if not is_nothing(name, text)}


def messages_of(
    event: str, time: str, train: str, station: str, date: str | None, id: str, details: Fields
) -> list[Fields]:
    fields = {"type": f"train.{event}", "time": time, "train": train, "station": station, **details}
    if event in STATUSES:
        status = {"type": "locomotive.status", "time": time, "status": event, "station": station or None}
        return [status | {"locomotive": code} for code in details["locomotives"]]
    if event not in MOVEMENTS:
        model = wire.catalogue()[kind := "crew.ready" if event == "crew_ready" else fields["type"]]
        fields = {name: value for name, value in fields.items() if name in model.model_fields} | {"type": kind}
    if date:
        fields["date"] = date
    if id:
        fields["id"] = f"{id}/{event}"
    return [fields]


def is_drawbars(record: Any) -> bool:
    """Whether it is one of Drawbar's own messages, which need no translating."""
    return isinstance(record, dict) and str(record.get("type")) in wire.catalogue()


def unmapped(record: Any, reason: object) -> Fields:
    return {wire.UNMAPPED: f"the report does not map: {reason}", "report": record}


def _says_no_time(text: str, clock: FeedClock) -> bool:
    return text == "0" and clock.habits.packed_digits is None if len(text) < 10 else says_no_date(text)


def _tonnes(text: str) -> float:
    return parse_amount(without_unit("mass_t", text) or text, lambda: "." if "," in text else ",")


def _inside(record: Any, key: str) -> Any:
    if key in record:
        return record[key]
    for step in key.split("."):
        if isinstance(record, list):
            return [each.get(step) for each in record if isinstance(each, dict)]
        record = record.get(step) if isinstance(record, dict) else None
    return record


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(_text(each) for each in value if not isinstance(each, list))
    if isinstance(value, float):  # A fourth decimal keeps 4.500 from being taken for thousands.
        return f"{value:.0f}" if value.is_integer() else f"{value:.4f}"
    return "" if value is None or isinstance(value, dict) else str(value).strip()
