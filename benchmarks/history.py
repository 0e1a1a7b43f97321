"""History: answers from a year of it, what writing it costs, and the report against the simulator.

`python -m benchmarks.history [year] [cost] [agreement]`. The first two need PostgreSQL's server, and `year` 3 GB.
"""

import asyncio
import os
import re
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack, closing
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
from drawbar.runtime.process import run_process
from drawbar.runtime.settings import Settings
from drawbar.runtime.valkey import running_store
from drawbar.timetable import DAY_S
from drawbar_cli import wiring
from drawbar_gateway.history import tables
from drawbar_gateway.history.database import Database, parse_url, sqlite_url
from drawbar_gateway.history.service import caught_up
from drawbar_gateway.history.writer import HistoryWriter
from drawbar_simulator.fleets import with_region
from tests.support.command import DRAWBAR
from tests.support.postgresql import PostgreSQL
from tests.support.processes import Running, until
from tests.support.recorded import simulated

JUNCTION = Path(__file__).parents[1] / "examples" / "junction"
REPORTS = 1_100_000
SIMULATED_DAYS = 5
ASKED = 7
IDLE_S, STEADY_A_SECOND = 60, 10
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
        elif name == "run":
            value += f"/{repeat}"
        elif value and name in ("body", "waits"):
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
        heading(f"Answers over HTTP, the median of {ASKED}. In brackets, the gateway's processor time")
        for name, history_url in ("SQLite", f"sqlite:///{file}"), ("PostgreSQL", url):
            figure(f"{name}: size a day", f"{sizes[name] / days / 1e6:.1f} MB")
            settings = Settings(redis_url=store.url, prefix=name)
            env = {"DRAWBAR_REDIS_URL": store.url, "DRAWBAR_PREFIX": name, "DRAWBAR_HISTORY_URL": history_url}
            command = [sys.executable, "-m", "drawbar_cli.child", "gateway", '{"port": 0, "ticks": "off"}']
            sent = {"region": region.id, "time": end}
            asyncio.run(
                _send(settings, NetworkUpdated(id="1", definition=region, **sent), OutlookUpdated(id="2", **sent))
            )
            with Running(command, scratch / "log", env=os.environ | env) as gateway:
                _ask(name, gateway, questions)


async def _send(settings, *messages):
    async with open_bus(settings) as bus:
        await bus.send(messages)


def _ask(name, gateway, questions):
    with httpx.Client(base_url=f"{gateway.url}/api/v1/regions/junction/", timeout=60, trust_env=False) as http:
        until(lambda: http.get("history?limit=1").json().get("complete"))
        for about, (routes, target_s) in questions.items():
            times_s, used_s = [], cpu_s(gateway.process.pid)
            for _ in range(ASKED):
                began = time.perf_counter()
                answers = [http.get(route).raise_for_status().json() for route in routes]
                times_s.append(time.perf_counter() - began)
            assert any(isinstance(part, list) and part for part in answers[0].values()), routes
            taken_s, used_s = median(times_s), (cpu_s(gateway.process.pid) - used_s) / ASKED
            verdict = (f"< {target_s * 1000:,.0f} ms", taken_s < target_s) if target_s else ()
            figure(f"{name}: {about}", f"{taken_s * 1000:,.0f} ({used_s * 1000:,.0f}) ms", *verdict)


def _is_edge(run, first_day, last_day):
    day = run["run"].rpartition("@")[2]
    return run["category"] != "light" and not first_day <= day < last_day


def cost(scratch):
    """`up` runs with history off, and a writer for each database beside it, so that one run gives the ratio."""
    heading("Processor time of a writer, against that of all of `up`'s processes under the rule policy")
    folder, data = scratch / "junction", scratch / "data"
    shutil.copytree(JUNCTION, folder)
    (folder / "region.yaml").write_text((JUNCTION / "region.yaml").read_text() + "\npolicy: rule\n")
    lines = (JUNCTION / "events.jsonl").read_bytes().splitlines(keepends=True)
    env = os.environ | {"DRAWBAR_HISTORY_URL": "off", "DRAWBAR_TICKS": "off", "DRAWBAR_DATA_DIR": str(data)}
    with ExitStack() as stack:
        server = stack.enter_context(PostgreSQL(durable=True))
        up = stack.enter_context(Running([*DRAWBAR, "up", folder, "--port", 0], scratch / "log", env=env))
        http = stack.enter_context(httpx.Client(base_url=up.url, timeout=60, trust_env=False))
        urls = {"SQLite": f"sqlite:///{scratch / 'history'}", "PostgreSQL": server.new_database()}
        writers = {}
        for name, url in urls.items():
            command = [sys.executable, "-c", f"from benchmarks.history import write; write({url!r})"]
            writers[name] = stack.enter_context(Running(command, scratch / name, env=env)).process.pid

        def play(batches, pause_s):
            # The solvers of rosters and energy are left out, since they run only when a plan changes.
            own = [up.process.pid, *(pid for pid, words in up.family().items() if "solving" not in words)]
            before = {pid: cpu_s(pid) for pid in (*own, *writers.values())}
            for batch in batches:
                if batch:
                    http.post("/api/v1/events?region=junction", content=b"".join(batch)).raise_for_status()
                time.sleep(pause_s)
            asyncio.run(_settled(data, urls.values()))
            used = {pid: cpu_s(pid) - earlier for pid, earlier in before.items()}
            return sum(used[pid] for pid in own), {name: used[pid] for name, pid in writers.items()}

        play([lines[:100]], 5)
        for about, batches, pause_s in (
            (f"idle for {IDLE_S} s", [[]], IDLE_S),
            (f"500 reports, {STEADY_A_SECOND} a second", [[one] for one in lines[100:600]], 1 / STEADY_A_SECOND),
            (f"{len(lines) - 600:,} reports at once", [lines[600:]], 0),
        ):
            without_s, added_s = play(batches, pause_s)
            figure(f"{about}: `up`", f"{without_s:.2f} s")
            for name, own_s in added_s.items():
                figure(f"  writing to {name}", f"{own_s / without_s:+.0%}", "< 15%", own_s < 0.15 * without_s)


def write(url):
    settings = Settings()

    async def work(health, stop):
        async with open_bus(settings) as bus:
            writer = HistoryWriter(bus, Database(parse_url(url)), 400, health, lambda region: None)
            working = asyncio.gather(writer.watch(), writer.run())
            await stop.wait()
            working.cancel()

    run_process("history", settings, work)


async def _settled(data, urls):
    async with open_bus(Settings(data_dir=data)) as bus:
        while not await bus.settled([wiring.service(name) for name in ("balance", "dispatch", "yard")]):
            await asyncio.sleep(0.5)
        for url in urls:
            with closing(Database(parse_url(url))) as database:
                assert await caught_up(bus, database, within_s=300)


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
