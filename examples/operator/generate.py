"""Writes timetable.csv: two made-up weeks. Each flow runs loaded on its own days, and comes back empty."""

import csv
import datetime as dt
import random
from pathlib import Path

FIRST_DAY = dt.datetime(2027, 1, 11)
# Number, stations, hours of each section, series, tonnes, route, days of the week, hour out, hours at the far end.
FLOWS = [
    (4100, ["MINE", "HUB", "PORT"], [3, 4], "E6", 3200, "coal", "0123456", 5, 13),
    (4200, ["PORT", "HUB", "STEEL"], [4, 2], "E4", 2200, "ore", "01234", 7, 3),
    (4300, ["HUB", "QUARRY"], [1.75], "D6", 1800, "branch", "024", 8, 2),
    (4400, ["HUB", "PORT"], [3.75], "E4", 1400, "coast", "12345", 17, 2),
    (4500, ["HUB", "STEEL"], [1.75], "E4", 1600, "east", "135", 11, 1.5),
]


def rows_of(number, stations, hours, leaves, about):
    clock = leaves
    yield [number, stations[0], "", f"{clock:%Y-%m-%d %H:%M}", *about]
    for station, running in zip(stations[1:], hours, strict=True):
        arrives, clock = clock + dt.timedelta(hours=running), clock + dt.timedelta(hours=running, minutes=20)
        yield [
            number,
            station,
            f"{arrives:%Y-%m-%d %H:%M}",
            "" if station == stations[-1] else f"{clock:%Y-%m-%d %H:%M}",
        ]


def main():
    draw, rows = random.Random(1), []
    for day in (FIRST_DAY + dt.timedelta(days) for days in range(14)):
        for number, stations, hours, series, mass_t, route, weekdays, hour, stay in FLOWS:
            if str(day.weekday()) in weekdays:
                leaves = day + dt.timedelta(hours=hour, minutes=5 * draw.randint(-6, 6))
                rows += rows_of(number + 1, stations, hours, leaves, [series, mass_t, route])
                back = leaves + dt.timedelta(hours=sum(hours) + stay)
                rows += rows_of(number + 2, stations[::-1], hours[::-1], back, [series, mass_t // 3, route])
    with Path(__file__).with_name("timetable.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["train", "station", "arrival", "departure", "series", "mass_t", "route"])
        writer.writerows(row + [""] * (7 - len(row)) for row in rows)


if __name__ == "__main__":
    main()
