"""History: answers from a year of it, what writing it costs, and the report against the simulator.

`python -m benchmarks.history [year] [cost] [agreement]`. The first two need PostgreSQL's server, and `year` 3 GB.
"""

import asyncio
import os
import re
import sys
import tempfile
import time
from contextlib import closing
from datetime import date, timedelta
from functools import cache
from pathlib import Path
from statistics import median

import httpx
import psycopg
from sqlalchemy import select

from benchmarks.processes import cpu_s
from benchmarks.report import figure, heading
from drawbar.feed_health import is_report
from drawbar.messages.outlook import NetworkUpdated, OutlookUpdated
from drawbar.runtime.bus import open_bus
from drawbar.runtime.settings import Settings
from drawbar.runtime.valkey import running_store
from drawbar.timetable import DAY_S
from drawbar_cli import wiring
from drawbar_gateway.history import tables
from drawbar_gateway.history.database import Database, parse_url, sqlite_url
from drawbar_simulator.fleets import with_region
from tests.support.command import DRAWBAR
from tests.support.gateway import RunningGateway
from tests.support.postgresql import PostgreSQL
from tests.support.processes import Running, until
from tests.support.recorded import simulated

JUNCTION = Path(__file__).parents[1] / "examples" / "junction"
REPORTS = 1_100_000
SIMULATED_DAYS = 5
IDLE_S, STEADY_A_SECOND = 30, 25
YEARLY = tables.messages, tables.mentions, tables.runs, tables.pools


def junction(policy, **simulation):
    folder = wiring.read_region(JUNCTION, ())
    return with_region(folder, policy=policy, simulation=folder.region.simulation | simulation)


@cache
def _later_day(day, days):
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def _later(row, repeat, count):
    """A row as it would be a whole number of simulated spans later. `count` is how many messages a span has."""
    days = repeat * SIMULATED_DAYS
    shifts = {"number": count * repeat, "message": count * repeat, "fingerprint": repeat}
    for name, value in row.items():
        if value is not None and name in ("time", "began", "ended"):
            value += days * DAY_S
        elif name in shifts:
            value += shifts[name]
        elif value and name in ("body", "waits", "run"):
            value = re.sub(r"\d{4}-\d\d-\d\d", lambda found: _later_day(found[0], days), value)
            value = re.sub(r"\b1\d{9}\b", lambda found: str(int(found[0]) + days * DAY_S), value)
        yield value


def _fill(rows, repeats, file, url):
    """Writes the same year into both databases, by their quickest ways."""
    for each in sqlite_url(file), parse_url(url):
        with closing(Database(each)) as database, database.reading():
            pass
    count = len(rows[tables.messages])
    with closing(Database(sqlite_url(file))) as database, psycopg.connect(url, autocommit=True) as server:
        for repeat in range(repeats):
            for table in YEARLY:
                later = [tuple(_later(row, repeat, count)) for row in rows[table]]
                with database.writing() as connection:
                    connection.exec_driver_sql(f"INSERT INTO {table} VALUES ({','.join('?' * len(table.c))})", later)
                with server.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                    for row in later:
                        copy.write_row(row)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE progress SET last_number = ?", (count * repeats,))
        server.execute("UPDATE progress SET last_number = %s", (count * repeats,))
        server.execute("VACUUM ANALYZE")  # As PostgreSQL does by itself over a year.
        return server.execute("SELECT pg_database_size(current_database())").fetchone()[0]


def year(scratch):
    heading(f"A year of the example: {SIMULATED_DAYS} simulated days, repeated")
    with closing(Database(sqlite_url(scratch / "days"))) as database:
        recorded, railway = simulated(database, junction("rule"), 1, SIMULATED_DAYS)
        recorded.save()
        with database.reading() as connection:
            rows = {table: [dict(row) for row in connection.execute(select(table)).mappings()] for table in YEARLY}
    # The runs that the simulation left unfinished are those that the next repeat begins with.
    last_day = f"{recorded.region.local(railway.now):%Y-%m-%d}"
    first_day = _later_day(last_day, -SIMULATED_DAYS)
    rows[tables.runs] = [run for run in rows[tables.runs] if run["ended"] and not _is_edge(run, first_day, last_day)]
    rows[tables.pools] = [pool for pool in rows[tables.pools] if pool["time"] < railway.now]
    reports = sum(is_report(row["type"]) for row in rows[tables.messages])
    repeats = -(-REPORTS // reports)
    days, region = repeats * SIMULATED_DAYS, recorded.region
    figure("reports, days", f"{reports * repeats:,}, {days}")
    end, middle = (region.local(railway.traffic.start + n * DAY_S) for n in (days, days // 2))
    day = f"since={middle:%Y-%m-%d}&until={middle + timedelta(1):%Y-%m-%d}"
    questions = {
        "a train's story of a day, with its waits": (
            [f"history?train=2051&{day}", f"past-waits?train=2051&{day}"],
            0.2,
        ),
        "a train's story of the year, the first 500": (["history?train=2051"], 0.2),
        "a locomotive's story of a day": ([f"history?locomotive=VL80S-255&{day}"], None),
        "a station's alerts of the year, the first 500": (["history?station=STK&types=alert"], None),
        "all pools at a moment": ([f"past-pools?at={middle:%Y-%m-%dT%H:%M}"], None),
        "a shift's report": ([f"report?at={middle:%Y-%m-%dT%H:%M}"], None),
        "a month's report": ([f"report?span=month&at={middle:%Y-%m-%d}"], 2),
    }
    with PostgreSQL() as server, running_store(scratch / "store", durable=False) as store:
        file, url = scratch / "year.sqlite", server.new_database()
        sizes = {"PostgreSQL": _fill(rows, repeats, file, url), "SQLite": file.stat().st_size}
        heading("Answers over HTTP, the median of 7. In brackets, the processor time of gateway and client")
        for name, history_url in ("SQLite", f"sqlite:///{file}"), ("PostgreSQL", url):
            figure(f"{name}: size a day", f"{sizes[name] / days / 1e6:.1f} MB")
            with RunningGateway(Settings(redis_url=store.url, prefix=name), history_url=history_url) as gateway:
                sent = {"region": region.id, "time": end}
                gateway.publish(NetworkUpdated(id="1", definition=region, **sent), OutlookUpdated(id="2", **sent))
                until(lambda: gateway.state("history?limit=1", region.id)["complete"])  # noqa: B023
                for about, (routes, target_s) in questions.items():
                    taken_s, used_s = map(median, zip(*(_timed(gateway, routes) for _ in range(7)), strict=True))
                    verdict = (f"< {target_s * 1000:,.0f} ms", taken_s < target_s) if target_s else ()
                    figure(f"{name}: {about}", f"{taken_s * 1000:,.0f} ({used_s * 1000:,.0f}) ms", *verdict)
                month = gateway.state(questions["a month's report"][0][0], region.id)
                figure("  that month's train-hours, orders", f"{month['waiting_train_hours']}, {len(month['orders'])}")


def _is_edge(run, first_day, last_day):
    day = run["run"].rpartition("@")[2]
    return day[0] != "+" and not first_day <= day < last_day


def _timed(gateway, routes):
    began, used = time.perf_counter(), time.process_time()
    answers = [gateway.state(route, "junction") for route in routes]
    assert any(isinstance(part, list) and part for part in answers[0].values()), routes
    return time.perf_counter() - began, time.process_time() - used


def cost(scratch):
    heading("Processor time of all of `up`'s processes, with the example's day under the rule policy")
    folder = scratch / "junction"
    folder.mkdir()
    for name in "timetable.csv", "locomotives.csv", "profile.csv", "stock.csv":
        (folder / name).write_bytes((JUNCTION / name).read_bytes())
    (folder / "region.yaml").write_text((JUNCTION / "region.yaml").read_text() + "\npolicy: rule\n")
    with PostgreSQL(durable=True) as server:
        urls = {"off": "off", "SQLite": "", "PostgreSQL": server.new_database()}
        used = {name: _processor_s(folder, scratch / name, url) for name, url in urls.items()}
    for phase, without in used.pop("off").items():
        figure(f"{phase}: with no history", f"{without:.2f} s")
        for name, own in used.items():
            added = own[phase] / without - 1
            figure(f"  added by {name}", f"{added:+.0%}", "< 15%", added < 0.15)


def _processor_s(folder, data, url):
    lines = (JUNCTION / "events.jsonl").read_bytes().splitlines(keepends=True)
    env = os.environ | {"DRAWBAR_HISTORY_URL": url, "DRAWBAR_TICKS": "off"}
    command = [*DRAWBAR, "up", folder, "--data-dir", data, "--port", 0]

    async def settled():
        async with open_bus(Settings(data_dir=data)) as bus:
            while not await bus.settled([wiring.service(name) for name in wiring.HANDLED]):
                await asyncio.sleep(0.5)

    with Running(command, data.with_suffix(".log"), env=env) as up, httpx.Client(base_url=up.url, timeout=60) as http:

        def phase(batches, pause_s):
            processes = [up.process.pid, *up.family()]
            before = sum(map(cpu_s, processes))
            for batch in batches:
                if batch:
                    http.post("/api/v1/events?region=junction", content=b"".join(batch)).raise_for_status()
                time.sleep(pause_s)
            asyncio.run(settled())
            time.sleep(5)  # History lets a trickle gather.
            return sum(map(cpu_s, processes)) - before

        phase([lines[:100]], 5)  # The planners' solvers run once at the start.
        return {
            f"idle for {IDLE_S} s": phase([[]], IDLE_S),
            f"1,000 reports, {STEADY_A_SECOND} a second": phase(
                [[one] for one in lines[100:1100]], 1 / STEADY_A_SECOND
            ),
            f"{len(lines) - 1100:,} reports at once": phase([lines[1100:]], 0),
        }


def agreement(scratch):
    heading("The report against the simulator's totals: report / simulator")
    incidents = {"closures_per_day": 2, "line_failures_per_1000_h": 2}
    cases = {
        "no orders": (junction("none"), 2),
        "rule": (junction("rule"), 2),
        "optimal": (junction("optimal"), 1),
        "closures and line failures": (junction("rule", **incidents), 2),
        "real freight's delays": (junction("rule", profile="freight"), 2),
        "no readiness reports": (junction("rule", practice={"reports": "movements"}), 2),
    }
    for name, (folder, days) in cases.items():
        for seed in 11, 12:
            with closing(Database(sqlite_url(scratch / f"{name}{seed}"))) as database:
                recorded, railway = simulated(database, folder, seed, days)
                report, totals = recorded.report(railway.traffic.start, railway.now), railway.totals()
            outside_h = sum(wait.length_s(railway.now) for wait in railway.waits if wait.held) / 3600
            for about, own, true in (
                ("train-hours", report.waiting_train_hours + report.held_train_hours, totals.waiting_train_hours),
                ("light km", report.light_km, totals.light_km),
            ):
                met = abs(own - true) <= 0.02 * true
                figure(f"{name}, seed {seed}: {about}", f"{own:,.1f} / {true:,.1f}", "within 2%", met)
            if outside_h >= 0.05:
                figure(
                    "  the simulator's, less those outside a full station",
                    f"{totals.waiting_train_hours - outside_h:,.1f}",
                )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (year, cost, agreement)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
