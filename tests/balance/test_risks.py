"""The region's draws, the alerts that follow from them, and the correction of the chances."""

from math import exp, log
from random import Random

import numpy as np
import pytest

from benchmarks import regions
from drawbar.messages import wire
from drawbar.runtime.step import RegionStep
from drawbar_balance.forecast.calibration import Calibration
from drawbar_balance.pools.queues import NEVER_S, Queues
from drawbar_balance.reports.priming import handed_over
from drawbar_balance.service import SERVICE
from drawbar_cli import trials
from tests.balance.junction import Junction, at, locomotive, path
from tests.balance.unpunctual import clock, primed, with_history


@pytest.fixture(scope="module")
def freight():
    return handed_over(with_history(12).state.forecaster, Calibration())


def turning(learned, margin_min, **region):
    """Train `out` has the locomotive that `in` brings to C, with this much to spare."""
    paths = [path("in", "A 06:00, C 08:00"), path("out", f"C {clock(510 + margin_min)}, A 20:00")]
    junction = primed(learned, paths, [locomotive("d1", "A")], **region)
    junction.tick("04:00")
    return junction


def severities(junction, station="C"):
    return [(alert.severity, alert.probable) for alert in junction.of_type("alert.", station)]


def test_queues_serve_as_plain_ones_do():
    for seed in range(200):
        random = Random(seed)
        trains, queues = random.randint(1, 8), random.randint(1, 4)
        places = [
            (row, queue) for row in range(trains) for queue in random.sample(range(queues), random.randint(1, queues))
        ]
        supplied = [random.choice(places)[1] for _ in range(random.randint(0, 12))]
        needs = np.array([random.sample(range(600), trains) for _ in range(3)], np.float32).T * 60
        ready = np.array([random.choices(range(600), k=len(supplied)) for _ in range(3)], np.float32).T * 60
        expected = np.zeros_like(needs)
        for draw, queue in np.ndindex(3, queues):
            times = sorted(ready[n, draw] for n, own in enumerate(supplied) if own == queue) + [NEVER_S] * trains
            rows = sorted((row for row, own in places if own == queue), key=lambda row: needs[row, draw])
            for row, time in zip(rows, times, strict=False):
                expected[row, draw] = max(expected[row, draw], time)
        assert Queues(places, supplied).served(needs, ready).tolist() == expected.tolist(), seed


def test_the_risk_falls_as_the_margin_grows_and_the_severity_with_it(freight):
    junctions = [turning(freight, margin, caution=0.75) for margin in (-150, -5, 10, 240)]
    risks = [junction.pool().risk for junction in junctions]
    assert risks[0] > 0.8 > risks[1] > risks[2] > 0.15 > 0.05 > risks[3]
    assert list(map(severities, junctions)) == [[("critical", False)], [("warning", True)], [("warning", True)], []]
    (alert,) = junctions[2].of_type("alert.", "C")
    assert alert.summary == "C may lack 1 DC locomotive from 08:40: train out may wait."
    assert (alert.risk, alert.expected_waiting_min > 2, junctions[2].pool().state) == (risks[2], True, "balanced")


def test_caution_sets_how_small_a_risk_raises_an_alert(freight):
    told = [severities(turning(freight, 10, caution=caution)) for caution in (0.5, 0.75)]
    assert [*told, severities(turning(freight, -10, caution=1))] == [[], [("warning", True)], [("critical", False)]]


def test_with_no_history_any_foreseen_wait_is_critical_and_none_is_guessed_at():
    for margin, expected in (-1, [("critical", False)]), (0, []):
        paths = [path("in", "A 06:00, C 08:00"), path("out", f"C {clock(510 + margin)}, A 20:00")]
        junction = Junction(paths, [locomotive("d1", "A")], caution=1)
        junction.tick("04:00")
        assert (severities(junction), junction.pool().risk) == (expected, None)


def test_a_train_that_waits_now_is_critical_however_short_the_wait_and_little_the_caution(freight):
    junction = turning(freight, -6, caution=0)
    junction.report("departed", "06:00", "in", "A")
    junction.report("arrived", "08:00", "in", "C")
    junction.tick_until("08:20")
    assert severities(junction)[-1] == ("warning", True)
    junction.tick("08:25")
    assert severities(junction)[-1] == ("critical", False)


def test_where_trains_are_reported_ready_one_that_is_not_does_not_wait():
    learned = handed_over(with_history(3, ready=True).state.forecaster, Calibration())
    paths = [path("out", "A 06:00, C 08:00")]
    junction = primed(learned, paths, [locomotive("d1", "A", status="servicing", ready_at=at("06:20"))])
    junction.tick("05:00")
    junction.tick_until("06:05")
    assert severities(junction, "A")[-1][0] == "warning"
    junction.send("train.ready", "06:06", train="out", station="A")
    junction.tick("06:10")
    assert severities(junction, "A")[-1] == ("critical", False)


def test_a_shortage_at_one_station_puts_the_next_at_risk(freight):
    def risk_at_c(ready):
        paths = [path("in", "A 06:00, C 08:00"), path("out", "C 11:30, A 20:00")]
        junction = primed(freight, paths, [locomotive("d1", "A", status="servicing", ready_at=at(ready))], lead_min=360)
        junction.tick("04:00")
        assert not junction.pool().peak_missing
        return junction.pool().risk

    assert risk_at_c("04:10") < 0.1 and risk_at_c("12:00") > 0.8


def test_a_heavy_train_is_at_risk_among_weak_locomotives(freight):
    def risk(mass_t):
        paths = [path("in", "A 06:00, C 08:00", series="2ES6"), path("out", "C 08:40, A 20:00", mass_t=mass_t)]
        junction = primed(freight, paths, [locomotive("strong", "A", "2ES6"), locomotive("weak", "C")])
        junction.tick("04:00")
        return junction.pool().risk

    assert risk(4000) == 0 and risk(6000) > 0.15


def test_a_train_that_reports_only_at_its_ends_is_no_surer_for_being_nearly_due(freight):
    junction = turning(freight, 0)
    junction.report("departed", "06:00", "in", "A")
    spread_s = junction.train("in").legs[0].arrive_spread_s
    junction.tick_until("07:55")
    assert junction.train("in").legs[0].arrive_spread_s == spread_s > 300
    assert junction.pool().risk > 0.1


@pytest.mark.parametrize(("shift", "slope"), [(0, 1), (1, 1), (-0.7, 0.6)])
def test_chances_are_corrected_by_what_then_happened(shift, slope):
    def true(drawn):
        return 1 / (1 + exp(-shift - slope * log(drawn / (1 - drawn))))

    calibration, random = Calibration(), Random(5)
    for number in range(20_000):
        drawn = random.uniform(0.01, 0.99)
        calibration.add(drawn, calibration.corrected(drawn), random.random() < true(drawn))
        if number % 50 == 0:
            calibration.fit()
    assert [calibration.corrected(p) for p in (0.1, 0.5, 0.9)] == pytest.approx(
        list(map(true, (0.1, 0.5, 0.9))), abs=0.04
    )
    assert all(abs(band.given - band.fell_short) < 0.06 for band in calibration.record.bands() if band.windows > 1000)


def test_a_restart_changes_nothing_in_a_region_with_a_history_and_its_record_is_published():
    folder, log = regions.under_freight("line", tuning=True), []
    trials.trial(folder, "none", 2, 1.6).run(log.append)
    lines = list(map(wire.encode, [*folder.opening(log[0].time), *log]))

    def said(restart_share):
        step, stored, random, messages = RegionStep(SERVICE, "line", {}), {}, Random(6), []
        for line in lines:
            messages += step.take(line)
            if random.random() < restart_share:
                stored = {key: data for key, data in (stored | step.changes()).items() if data is not None}
                step = RegionStep(SERVICE, "line", dict(random.sample(sorted(stored.items()), len(stored))))
        return messages

    unbroken = said(0)
    assert list(map(wire.encode, said(0.02))) == list(map(wire.encode, unbroken))
    assert any(getattr(message, "probable", False) for message in unbroken)
    record = [message.chances_held for message in unbroken if getattr(message, "chances_held", None)][-1]
    assert sum(band.windows for band in record) > 50 and record[0].fell_short < record[-1].fell_short
