"""One rule decides whether a timetable is taken."""

import random
from datetime import UTC, datetime

import pytest

from drawbar.messages import wire
from drawbar.messages.events import RegionDefined, TimetableChanged
from drawbar.opening import KeptTimetable
from drawbar.region import Region
from drawbar.runtime.step import RegionStep
from drawbar.timetable import Call, Path
from drawbar_cli import wiring

NOW = datetime(2027, 1, 11, tzinfo=UTC)


def defined(stations="ABC", id="r", **blocks):
    region = Region(id=id, stations=[{"id": station} for station in stations], **blocks)
    return RegionDefined(time=NOW, definition=region)


def change(*trains, **fields):
    """A train is written as its number and its two stations: `1AB`."""
    paths = [
        Path(train=train[0], calls=[Call(station=train[n], arrival_s=n * 3600, departure_s=n * 3600) for n in (1, 2)])
        for train in trains
    ]
    return TimetableChanged(time=NOW, trains=paths, **fields)


def part(number, parts, *trains, name="c"):
    return change(*trains, change=name, part=number, parts=parts)


def outcome(*messages):
    """The trains on which the services agree, each started again at every message, and the rejections."""
    stores, reasons = {name: {} for name in ("balance", "roster", "energy")}, []
    for number, message in enumerate(messages):
        data = wire.encode(message.model_copy(update={"id": str(number), "region": "r"}))
        for name, stored in stores.items():
            step = RegionStep(wiring.service(name), "r", stored)
            reasons += [said.reason for said in step.take(data) if said.type == "input.rejected"]
            stores[name] = {key: value for key, value in (stored | step.changes()).items() if value is not None}
    balance, roster, energy = (KeptTimetable(stored).paths for stored in stores.values())
    assert balance == roster == energy
    return [path.train + "".join(call.station for call in path.calls) for path in balance.values()], reasons


def test_a_change_with_an_unknown_station_is_rejected_once_and_its_correction_is_taken():
    log = [defined(), change("1AB"), change("1AX", "2BC")]
    assert outcome(*log) == (["1AB"], ["timetable.changed names stations that region r lacks: X (train 1)"])
    assert outcome(*log, change("1AC", "2BC"))[0] == ["1AC", "2BC"]
    assert outcome(*log, defined("ABCX"), log[-1])[0] == ["1AX", "2BC"]


def test_no_part_of_a_change_is_taken_until_its_rejected_part_is_corrected():
    log = [defined(), part(1, 3, "1AB"), part(2, 3, "2AX"), part(3, 3, "3AB")]
    assert outcome(*log)[0] == []
    assert outcome(*log, part(2, 3, "2AC"))[0] == ["1AB", "2AC", "3AB"]


def test_a_change_that_is_sent_again_whole_takes_nothing_from_the_rejected_one():
    rejected = [part(1, 3, "1AB"), part(2, 3, "2AX"), part(3, 3, "3AB")]
    corrected = [part(1, 3, "1AB"), part(2, 3, "2AC"), part(3, 3, "4BC")]
    assert outcome(defined(), *rejected, *corrected)[0] == ["1AB", "2AC", "4BC"]


def test_a_station_that_goes_between_two_parts_stops_the_change():
    trains, (reason,) = outcome(defined(), part(1, 2, "1AC"), defined("AB"), part(2, 2, "2AB"))
    assert trains == [] and "C (train 1)" in reason


def test_a_timetable_that_came_before_its_region_is_in_force_nowhere():
    trains, reasons = outcome(change("1AB"), part(1, 2, "2AB"), defined(), part(2, 2, "3AB"), change("4AB"))
    assert trains == ["4AB"] and len(reasons) == 2


@pytest.mark.parametrize("block", ["roster", "energy"])
def test_a_service_that_rejects_its_own_settings_still_learns_the_new_stations(block):
    trains, (reason,) = outcome(defined(), defined("ABCX", **{block: {"misspelt": 1}}), change("1AX"))
    assert trains == ["1AX"] and "misspelt" in reason


def test_the_definition_of_another_region_brings_no_stations():
    trains, reasons = outcome(defined(), defined("ABCX", id="other"), change("1AX"))
    assert trains == [] and len(reasons) == 2


def test_the_parts_that_rejected_changes_leave_behind_are_bounded():
    kept = KeptTimetable({}, defined().definition)
    for number in range(100):
        kept.admit(part(1, 2, "1AB", name=f"{number:03}"))
    assert sum(value is not None for value in kept.changes().values()) == 16
    assert kept.admit(part(2, 2, "2AB", name="099")).after.keys() == {"1@daily", "2@daily"}


@pytest.mark.parametrize("seed", range(10))
def test_the_services_agree_on_any_log(seed):
    draw = random.Random(seed)

    def message():
        train = f"{draw.randint(1, 4)}{''.join(draw.sample('ABCD', 2))}"
        return draw.choice(
            [defined(draw.sample("ABCD", 3)), change(train, replace=draw.random() < 0.2)]
            + [part(draw.randint(1, 3), 2, train, name=name) for name in "ccd"]
        )

    assert outcome(*(message() for _ in range(20)), defined(), change("9AB"))[0][-1] == "9AB"
