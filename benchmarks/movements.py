"""How the time and the memory of `drawbar import movements` grow with its rows.

Run `python -m benchmarks.movements [ROWS]`. The tables are made up: ten stations to a run, and times to the second.
"""

import datetime as dt
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LAYOUTS = {
    "side by side": "train,station,planned arrival,actual arrival,planned departure,actual departure,locomotive",
    "a row for each event": "train,station,event,planned,time,locomotive",
}
_TRAINS_A_DAY, _STATIONS = 400, 300


def rows_of_run(layout: str, number: int, draw: random.Random) -> list[str]:
    day, train = divmod(number, _TRAINS_A_DAY)
    due = dt.datetime(2027, 1, 1, tzinfo=dt.UTC) + dt.timedelta(days=day, minutes=train * 7 % 1440)
    first = train * 13 % (_STATIONS - 10)
    rows, late = [], dt.timedelta()
    for call, station in enumerate(range(first, first + 10)[:: 1 if train % 2 else -1]):
        cells = []
        for event, minutes in ("arr", 25), ("dep", 5):
            due += dt.timedelta(minutes=minutes)
            late += dt.timedelta(seconds=draw.randrange(200))
            times = f"{due:%Y-%m-%d %H:%M},{due + late:%Y-%m-%d %H:%M:%S}"
            cells.append((event, "," if (call, event) in ((0, "arr"), (9, "dep")) else times))
        begins, locomotive = f"{2000 + train},S{station}", f"L{number % 700}"
        if layout == "side by side":
            rows.append(f"{begins},{cells[0][1]},{cells[1][1]},{locomotive}\n")
        else:
            rows += [f"{begins},{event},{times},{locomotive}\n" for event, times in cells if times != ","]
    return rows


def measure(layout: str, rows: int, folder: Path) -> tuple[float, float, float]:
    """Seconds on the clock and of the processor, and megabytes at the peak."""
    table, draw, number, written = folder / "reports.csv", random.Random(1), 0, 0
    with table.open("w") as out:
        out.write(LAYOUTS[layout] + "\n")
        while written < rows:
            run = rows_of_run(layout, number, draw)[: rows - written]
            out.writelines(run)
            number, written = number + 1, written + len(run)
    command = [
        "import",
        "movements",
        str(table),
        "--out",
        str(folder / "r"),
        "--timezone",
        "Asia/Krasnoyarsk",
        "--force",
    ]
    began = time.monotonic()
    child = subprocess.Popen([sys.executable, "-m", "drawbar_cli", *command], stdout=subprocess.DEVNULL)
    _, child.returncode, usage = os.wait4(child.pid, 0)
    assert child.returncode == 0
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main(rows: int) -> None:
    print("| layout | rows | seconds | of the processor | MB |\n|---|---|---|---|---|")
    for layout in LAYOUTS:
        for count in rows // 10, rows:
            with tempfile.TemporaryDirectory() as folder:
                seconds, processor, megabytes = measure(layout, count, Path(folder))
            print(f"| {layout} | {count:,} | {seconds:.1f} | {processor:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
