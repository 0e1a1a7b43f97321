"""format-1.json.gz is what the balance of format 1 stored after the example's first 500 events."""

import datetime as dt
import gzip
import json
from pathlib import Path

from drawbar.files.events import read_lines
from drawbar.messages import wire
from drawbar.runtime.step import RegionStep
from drawbar_balance.service import SERVICE
from drawbar_cli import wiring

EXAMPLE = Path("examples/junction")


def stored_by_format_1():
    entries = json.loads(gzip.decompress(Path(__file__).with_name("format-1.json.gz").read_bytes()))
    return {key: value.encode() for key, value in entries.items()}


def believed(step):
    """Forecasts may differ: format 1 kept no record of how far they had beaten the plain one."""
    state = step.handler.state
    runs = {
        key: (run.expected[: run.passed], [(leg.origin, leg.aboard) for leg in run.legs])
        for key, run in state.traffic.runs.items()
    }
    units = {
        id: (unit.station, unit.run, max(unit.ready, state.times.now), unit.service_due)
        for id, unit in state.traffic.locomotives.items()
    }
    learnt = state.forecaster.weights.legs, state.forecaster.speeds.stretch, state.forecaster.reporting
    return runs, units, learnt, state.tallies.finished, state.times, state.tallies.day(("STK", "DC")).arrivals


def test_a_morning_of_format_1_goes_on_as_if_this_drawbar_had_run_it():
    lines = [line for _, line in read_lines(EXAMPLE / "events.jsonl", "junction")][:600]
    unbroken, stored = RegionStep(SERVICE, "junction", {}), stored_by_format_1()
    opening = wiring.read_region(EXAMPLE, ()).opening(dt.datetime(2027, 1, 11, tzinfo=dt.UTC))
    for data in [*map(wire.encode, opening), *lines]:
        unbroken.take(data)
    alerts = {json.loads(value)["alert"] for key, value in stored.items() if key.startswith("alert/")}
    migrated = RegionStep(SERVICE, "junction", stored)
    migrated = RegionStep(
        SERVICE, "junction", {key: value for key, value in (stored | migrated.changes()).items() if value}
    )
    assert {alert.alert for alert in migrated.handler.publisher.alerts.open.values()} == alerts != set()
    assert migrated.handler.state.forecaster.weights.weights == json.loads(stored["habits"])["weights"]
    said = [message for data in lines[500:] for message in migrated.take(data)]
    assert believed(migrated) == believed(unbroken)
    told = next(message for message in said if message.type == "outlook.updated")
    assert len(told.units) > 50


def test_a_clock_that_format_1_left_a_year_ahead_can_be_set_back():
    step = RegionStep(SERVICE, "junction", stored_by_format_1())
    fleet = set(step.handler.state.traffic.locomotives)
    step.take(b'{"type":"clock.set","id":"1","region":"junction","time":"2026-01-11T06:00:00","by":"Anna"}')
    assert (step.handler.now().year, set(step.handler.state.traffic.locomotives)) == (2026, fleet)
    assert {key.rpartition("@")[2][:4] for key in step.handler.state.traffic.runs} == {"2026"}
