"""A timetable's rows as each train's stops, in the file's order."""

import datetime as dt
from functools import cache

from drawbar.files.calendars import Calendars
from drawbar.files.names import Codes, Spellings
from drawbar.files.placeholders import MIDNIGHT, settle_zeros
from drawbar.files.source import warn
from drawbar.files.stop import Disorder as Disorder
from drawbar.files.stop import Stop as Stop
from drawbar.files.table import Row, Table
from drawbar.files.times import When, says_no_date
from drawbar.timetable import DAY_S


def has_row_for_each_train(table: Table) -> bool:
    return not table.has("station") and (table.has("origin") or table.has("destination"))


def on_day(when: When, day: dt.date, seconds: int) -> When:
    """A time of day as a dated time, `seconds` after the midnight that begins `day`."""
    return when if when.date else When(day + dt.timedelta(days=seconds // DAY_S), seconds % DAY_S)


def stops_in(table: Table, stations: Codes | None) -> tuple[dict[str, list[Stop]], list[Stop]]:
    """The stops by train, and apart from them those of trains with a bad cell, whose order cannot be judged."""
    by_train = has_row_for_each_train(table)
    table.require(*(("origin", "destination") if by_train else ("station",)), "arrival", "departure")
    table.share_habits("arrival", "departure")
    trains: dict[str, list[Stop]] = {}
    spoilt: set[str] = set()
    train, spelt = None, cache(Spellings())
    for row in table.rows:
        # Merged cells leave the number on a train's first row only.
        train = row.code("train", need=train is None or by_train) or train
        if train is None:
            continue
        row.about, before = f"train {train}", len(table.problems)
        stops = _ends(table, row) if by_train else [_stop(table, row)]
        if len(table.problems) > before:
            spoilt.add(train)
        for stop in stops:
            if stations and stop.station:
                if (code := stations.find(stop.station)) is None:
                    row.fault(f"station {stop.station[:200]} is not in the region{stations.hint(stop.station)}")
                stop.station = code or stop.station
            else:
                stop.station = spelt(stop.station)
        trains.setdefault(train, []).extend(stops)
    unjudged = [stop for train in sorted(spoilt) for stop in trains.pop(train)]
    stops_a_row, calendars = 2 if by_train else 1, Calendars(table)
    settle_zeros(table, trains.values(), stops_a_row)
    for train, stops in list(trains.items()):
        before = len(table.problems)
        try:
            calendars.read(stops, stops_a_row)
            trains[train] = _timed(stops)
        except Disorder as disorder:
            table.fault(f"train {train} {disorder.cause}", disorder.row.number)
        if len(table.problems) > before:
            del trains[train]
            unjudged += stops
    calendars.say_what_was_passed_over()
    _drop_repeats(table, trains, stops_a_row)
    return trains, unjudged


def _timed(stops: list[Stop]) -> list[Stop]:
    """The stops that have a time. Each is told of those without one that follow it."""
    if all(stop.arrival or stop.departure for stop in stops):
        return stops
    numbered = len({stop.sequence for stop in stops} - {None}) == len(stops)
    timed: list[Stop] = []
    untimed: list[Stop] = []
    for stop in sorted(stops, key=lambda stop: stop.sequence or 0) if numbered else stops:
        if not (stop.arrival or stop.departure):
            untimed.append(stop)
            continue
        if untimed and not timed:
            break
        if untimed:
            timed[-1].passes, untimed = (*untimed, stop), []
        timed.append(stop)
    if untimed:
        untimed[0].row.fault("the row has neither an arrival nor a departure, and is not between two that have")
    return timed


def _stop(table: Table, row: Row) -> Stop:
    station, arrival, departure = (
        row.text("station", True),
        _time(table, row, "arrival"),
        _time(table, row, "departure"),
    )
    return Stop(row, station or "", arrival, departure, row.amount("km"), row.day("date"), row.amount("sequence"))


def _ends(table: Table, row: Row) -> list[Stop]:
    departure, arrival = _time(table, row, "departure", need=True), _time(table, row, "arrival", need=True)
    km, day = row.amount("km"), row.day("date")
    if departure and arrival and not arrival.date and (begins := departure.date or day):
        arrival = on_day(arrival, begins, arrival.seconds + DAY_S * (arrival.seconds < departure.seconds))
        departure = on_day(departure, begins, departure.seconds)
    return [
        Stop(row, row.text("origin", need=True) or "", None, departure, None if km is None else 0, day),
        Stop(row, row.text("destination", need=True) or "", arrival, None, km, day),
    ]


def _time(table: Table, row: Row, column: str, need: bool = False) -> When | None:
    text = row.text(column)
    if text and not need and len(text) > 9 and says_no_date(text):
        return None
    if text and not need and len(text) < 6 and table.habits(column).is_bare_zero(text):
        return MIDNIGHT  # Its train's order is yet to be heard.
    when = row.when(column, need)
    day = row.day(f"{column}_date") if when and not when.date else None
    return on_day(when, day, when.seconds) if when and day else when


def _drop_repeats(table: Table, trains: dict[str, list[Stop]], stops_a_row: int) -> None:
    repeats: list[int] = []
    for train, stops in trains.items():
        rows: dict[object, list[Stop]] = {}
        day = None
        for first in range(0, len(stops), stops_a_row):
            own = stops[first : first + stops_a_row]
            day = own[0].day or day
            said = (day, own[0].calendar, *((stop.station, stop.arrival, stop.departure) for stop in own))
            if rows.setdefault(said, own) is not own:
                repeats.append(own[0].row.number)
        trains[train] = [stop for own in rows.values() for stop in own]
    if repeats:
        more = f", as are {len(repeats) - 1:,} more such rows" if len(repeats) > 1 else ""
        warn(f"the same train, station and times as an earlier row, so it is skipped{more}", table.name, min(repeats))
