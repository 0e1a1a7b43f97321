"""Made-up timetables, and the many ways in which people and programs write one down."""

import csv
import datetime as dt
import io

from drawbar.files.export import xlsx_bytes
from drawbar.files.source import Upload
from drawbar.timetable import DAY_S, Call, Path

LINE = ["Alder", "Берёза", "C", "Dale End", "E12", "Fir"]
ENGLISH = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
RUSSIAN = ["пн", "вт", "ср", "чт", "пт", "сб", "вс"]
SEASONS = [(dt.date(2026, 12, 13), dt.date(2027, 6, 19)), (dt.date(2027, 6, 20), dt.date(2027, 12, 18))]


def _clock(form):
    return lambda s: form.format(h=s // 3600 % 24, hours=s // 3600, m=s // 60 % 60, twelve=(s // 3600 - 1) % 12 + 1)


def _on_first_days(form, first, always):
    def write(s):
        moment = first + dt.timedelta(seconds=s)
        return f"{moment:{form}}" if always or s >= DAY_S else f"{moment:%H:%M}"

    return write


TIMES = {
    "plain": _clock("{h:02}:{m:02}"),
    "short": _clock("{h}:{m:02}"),
    "seconds": _clock("{h:02}:{m:02}:00"),
    "point": _clock("{h:02}.{m:02}"),
    "past 24": _clock("{hours}:{m:02}"),
    "apostrophes": _clock("'{h:02}:{m:02}:00'"),
    "packed": _clock("{h:02}{m:02}"),
    "no zeros": lambda s: str(int(_clock("{h}{m:02}")(s))),
    "no zeros, seconds": lambda s: str(int(_clock("{h}{m:02}00")(s))),
    "twelve hours": lambda s: _clock("{twelve}:{m:02} ")(s) + ("PM" if s % DAY_S >= DAY_S / 2 else "AM"),
    "plus one": lambda s: _clock("{h:02}:{m:02}")(s) + ("+1" if s >= DAY_S else ""),
    "share of a day": lambda s: f"{s / DAY_S:.8f}",
    "python": lambda s: str(dt.timedelta(seconds=s)),
    "excel": _on_first_days("%d.%m.%Y %H:%M", dt.datetime(1899, 12, 31), False),
    "libreoffice": _on_first_days("%Y-%m-%d %H:%M:%S", dt.datetime(1899, 12, 30), True),
    "pandas": _on_first_days("%Y-%m-%d %H:%M:%S", dt.datetime(1900, 1, 1), True),
}


def _as_range(days):
    unbroken = len(days) > 1 and days in "1234567"
    return f"{ENGLISH[int(days[0]) - 1]}-{ENGLISH[int(days[-1]) - 1]}" if unbroken else DAYS["names"](days)


DAYS = {
    "names": lambda days: " ".join(ENGLISH[int(day) - 1] for day in days),
    "range": _as_range,
    "run together": lambda days: "".join(ENGLISH[int(day) - 1][:2] for day in days),
    "russian": lambda days: ", ".join(RUSSIAN[int(day) - 1] for day in days),
    "except": lambda days: "кроме " + " и ".join(name for n, name in enumerate(RUSSIAN, 1) if str(n) not in days),
    "digits": str,
    "commas": ",".join,
    "mask": lambda days: "".join("01"[day in days] for day in "1234567"),
    "dotted": lambda days: "".join(day if day in days else "." for day in "1234567"),
    "letters": lambda days: "".join(a if day in days else "-" for day, a in zip("1234567", "MTWTFSS", strict=True)),
}
LAYOUTS = ["stations", "every row", "day column", "zeros", "trains", "printed", "printed upwards", "printed in pairs"]
FILES = [(",", "utf-8"), (";", "cp1251"), ("\t", "utf-16"), (",", "utf-8-sig")]


def random_paths(draw, layout):
    """`draw` is a `random.Random`. The first train has a time that settles how the file writes them."""
    paths = []
    for number in range(draw.randint(1, 6)):
        days = "".join(sorted(draw.sample("1234567", draw.randint(1, 6))))
        calendars = draw.choice(
            [
                [{}],
                [{"days": days}],
                [{"days": days}, {"days": "".join(day for day in "1234567" if day not in days)}],
                [{"valid_from": first, "valid_to": last} for first, last in SEASONS],
                [{"parity": "odd"}, {"parity": "even"}],
            ]
        )
        for calendar in calendars:
            stations = sorted(draw.sample(LINE, 2 if layout == "trains" else draw.randint(2, 6)), key=LINE.index)
            now, calls = draw.randrange(1, 1440) * 60 if paths else 50_820, []
            for index, station in enumerate(stations[:: draw.choice([1, -1])]):
                stay = draw.choice([0, 300, 1800]) if 0 < index < len(stations) - 1 else 0
                # Where zeros stand for no time, a true midnight can be a matter of doubt.
                now += 60 * (layout == "zeros" and DAY_S in (now, now + stay))
                calls.append(Call(station=station, arrival_s=now, departure_s=now + stay))
                now += stay + draw.randrange(10, 100) * 60
            mass = draw.choice([None, 4500])
            paths.append(Path(train=str(2001 + number), calls=calls, mass_t=mass, **calendar))
    return paths


def written(paths, layout, times, days, file):
    """`file` is a separator and an encoding, or None for a workbook."""
    abouts = [
        {
            "days": path.parity or (path.days and DAYS[days](path.days)),
            "valid_from": path.valid_from and f"{path.valid_from:%d.%m.%Y}",
            "valid_to": path.valid_to,
            "mass_t": path.mass_t,
        }
        for path in paths
    ]
    rows = (_printed if layout.startswith("printed") else _listed)(paths, abouts, layout, TIMES[times])
    if file is None:
        return Upload("t.xlsx", xlsx_bytes(rows[0], rows[1:]))
    text = io.StringIO()
    csv.writer(text, delimiter=file[0]).writerows(rows)
    return Upload("t.csv", text.getvalue().encode(file[1]))


def _listed(paths, abouts, layout, time):
    if layout == "trains":
        rows = [["train", "from", "departure", "to", "arrival", *abouts[0]]]
        for path, about in zip(paths, abouts, strict=True):
            first, last = path.calls
            ends = first.station, time(first.departure_s), last.station, time(last.arrival_s)
            rows.append([path.train, *ends, *about.values()])
        return rows
    rows, none = [["train", "station", "arrival", "departure", *abouts[0], "day"]], time(0) if layout == "zeros" else ""
    for path, about in zip(paths, abouts, strict=True):
        for call in path.calls:
            first, last = call is path.calls[0], call is path.calls[-1]
            times = none if first else time(call.arrival_s), none if last else time(call.departure_s)
            said = about.values() if first or layout == "every row" else [None] * len(about)
            day = call.arrival_s // DAY_S + 1 if layout == "day column" else None
            rows.append([path.train, call.station, *times, *said, day])
    return rows


def _printed(paths, abouts, layout, time):
    def cell(path, station, side):
        call = next((call for call in path.calls if call.station == station), None)
        if call is None or call is path.calls[0 if side == "arr" else -1]:
            return ""
        return time(call.arrival_s if side == "arr" else call.departure_s)

    def runs_down(path):
        return LINE.index(path.calls[0].station) < LINE.index(path.calls[-1].station)

    trains = list(zip(paths, abouts, strict=True))
    if layout == "printed in pairs":
        rows = [
            ["Станция", *(text for path in paths for text in (path.train, ""))],
            ["", *["приб", "отпр"] * len(paths)],
        ]
        rows += [[name, *(text for about in abouts for text in (about[name], ""))] for name in abouts[0]]
        return rows + [[at, *(cell(path, at, side) for path in paths for side in ("arr", "dep"))] for at in LINE]
    blocks = [(trains, LINE)]
    if layout == "printed":
        blocks = [([pair for pair in trains if runs_down(pair[0]) == down], LINE[:: 2 * down - 1]) for down in (1, 0)]
    rows = []
    for own, stations in (block for block in blocks if block[0]):
        rows += [["Station", "", *(path.train for path, _ in own)]]
        rows += [[name, "", *(about[name] for _, about in own)] for name in abouts[0]]
        for station in stations:
            rows += [[station, "arr", *(cell(path, station, "arr") for path, _ in own)]]
            rows += [["", "dep", *(cell(path, station, "dep") for path, _ in own)]]
    return rows
