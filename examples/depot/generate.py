"""Writes this folder's made-up tables again: `python examples/depot/generate.py`."""

import csv
import datetime as dt
import random
from pathlib import Path

# Section: minutes each way, turnaround, and trains a day.
SECTIONS = {"north": (200, 90, 5), "west": (270, 240, 7), "east": (330, 300, 9), "south": (410, 360, 3)}


def clock(minutes):
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def write(name, headings, rows):
    with Path(__file__).with_name(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([headings.split(","), *rows])


def main():
    draw = random.Random(7)
    names = [name for name, (_, _, trains) in SECTIONS.items() for _ in range(trains)]
    draw.shuffle(names)
    paths = [(2001 + 2 * n, name, 60 * n + draw.randrange(0, 50, 5)) for n, name in enumerate(names)]

    def about(minutes, spread):
        return minutes + draw.randrange(-spread, spread + 1, 5)

    trips = []
    for number, (_, name, leaves) in enumerate(paths, 1):
        way, away, _ = SECTIONS[name]
        trips.append(
            [f"T{number}", name, clock(leaves), about(way, 25), about(away, 45), about(way, 25), about(40, 20)]
        )
    headings = "trip,section,report,out_min,turnaround_min,back_min,sigma_min"
    write("trips.csv", headings, trips)
    trips[9][2] = clock(paths[9][2] + 90)
    write("trips-changed.csv", headings, trips)

    write("staff.csv", "crew,driver,assistant", [[n, f"D-{100 + n}", f"A-{200 + n}"] for n in range(1, 49)])
    rows = [[name, way, away, way, 40] for name, (way, away, _) in SECTIONS.items()]
    write("sections.csv", "section,out_min,turnaround_min,back_min,sigma_min", rows)
    rows = [[train, clock(leaves), name, "yes" if train % 5 == 0 else ""] for train, name, leaves in paths]
    write("paths.csv", "train,departure,section,recommended", rows)
    write("windows.csv", "section,date,from,to", [["east", "2027-01-12", "10:00", "14:00"]])

    departures = []
    for day in range(21):
        midnight = dt.datetime(2026, 12, 1) + dt.timedelta(day)
        for number, (_, name, leaves) in enumerate(paths):
            if draw.random() < (0.4 if midnight.weekday() > 4 and number % 4 == 0 else 0.96):
                departures.append(
                    [f"{midnight + dt.timedelta(minutes=leaves + draw.gauss(8, 6)):%Y-%m-%d %H:%M}", name]
                )
    write("departures.csv", "time,section", sorted(departures))


if __name__ == "__main__":
    main()
