"""What was said can be unsaid, and nothing is dropped in silence."""

from datetime import timedelta
from random import Random

from drawbar.messages import events
from drawbar.region import Costs
from drawbar_simulator.faulty_feed import FeedFaults, spoil
from drawbar_simulator.fleets import with_region
from tests.messy.feed import HOUR, Ledger, ticks, truth
from tests.support.small_railway import at

END = 32 * HOUR


def wrong_reports(folder, random, now):
    """One of each kind, about trains, locomotives and stations that exist."""
    path, locomotive = random.choice(folder.paths), random.choice(folder.fleet).locomotive
    train, station, later = path.train, random.choice("ABCD"), at(now + random.randrange(60, 600))
    on_path = random.choice(path.calls[:-1]).station
    elsewhere = random.choice([other for other in "ABCD" if other != path.calls[-1].station])
    named = random.choice([[], [locomotive], ["stranger"]])
    reports = [
        (events.TrainArrived, {"train": train, "station": station, "locomotives": named}),
        (events.TrainDeparted, {"train": train, "station": on_path, "locomotives": named}),
        (events.TrainDeparted, {"train": train, "station": on_path, "destination": elsewhere}),
        (events.TrainPassed, {"train": train, "station": station}),
        (events.TrainExpected, {"train": train, "station": station, "arrival": later}),
        (events.TrainCancelled, {"train": train}),
        (events.TrainHeld, {"train": train, "station": on_path, "until": later}),
        (events.TrainRerouted, {"train": train, "destination": elsewhere}),
        (events.SectionClosed, {"origin": "B", "destination": random.choice("AC"), "until": later}),
        (events.LocomotiveStatus, {"locomotive": locomotive, "status": "out"}),
        (events.LocomotiveStatus, {"locomotive": locomotive, "status": "reserve", "station": station}),
    ]
    return [
        kind(id=f"wrong-{now}-{n}", region="line", time=at(now), **about) for n, (kind, about) in enumerate(reports)
    ]


def retraction(report, now):
    return events.ReportRetracted(id=f"not-{report.id}", region="line", time=at(now), report=report.id, by="Anna")


def until(log, minutes):
    return [message for message in log if message.time <= at(minutes)]


def test_retracted_reports_leave_the_ledger_as_if_they_had_never_come(seed, names):
    true, random = truth(seed, 2, names), Random(seed)
    log, extra = until(true.log, END), []
    for now in random.sample(range(1, END - HOUR), 6):
        wrong = random.choice(wrong_reports(true.folder, random, now))
        extra += [wrong, retraction(wrong, random.randrange(now, END))]
    ledger = Ledger(true.folder, sorted(log + extra, key=lambda message: message.time) + ticks(END), restarts=seed)
    assert ledger.picture() == Ledger(true.folder, log + ticks(END)).picture()


def test_a_true_report_that_is_retracted_is_as_good_as_lost(seed, names):
    true = truth(seed, 2, names)
    log = until(true.log, END)
    spoilt = spoil(log, FeedFaults(lost_share=0.25), seed)
    retractions = [retraction(message, END) for message in log if message.id in spoilt.lost]
    ledger = Ledger(true.folder, log + retractions + ticks(END), restarts=seed)
    assert ledger.picture() == Ledger(true.folder, spoilt.messages + ticks(END)).picture()


def test_a_count_of_the_fleet_puts_a_drifted_ledger_right_at_once(seed, names):
    true = truth(seed, 2, names)
    stranger = events.LocomotiveStatus(id="x", region="line", time=at(1), locomotive="x", status="free", station="A")
    ledger = Ledger(true.folder, [stranger, *spoil(true.log, FeedFaults(lost_share=0.5), seed).messages], seed)
    with_trains = {id for id, station in ledger.standing.items() if station is None}
    rows = [row.model_copy(update={"station": true.standing[row.locomotive]}) for row in true.folder.fleet]
    count = events.FleetListed(id="count", region="line", time=at(48 * HOUR), locomotives=rows, replace=True)
    standing = ledger.send(count, *ticks(48 * HOUR, 1)).standing
    assert {id: at for id, at in standing.items() if id in true.standing or id not in with_trains} == true.standing


def test_a_region_that_is_defined_again_with_other_costs_keeps_all_that_it_was_told(seed):
    true, now = truth(seed, 2), 25 * HOUR + seed % 8 * HOUR
    told = until(true.log, now) + Random(seed).sample(wrong_reports(true.folder, Random(seed), now), 4)
    dearer = with_region(true.folder, costs=Costs(train_hour=9000)).region
    again = events.RegionDefined(id="again", region="line", time=at(now), definition=dearer)
    ledger = Ledger(true.folder, [*told, again, *ticks(now)], restarts=seed)
    assert ledger.picture() == Ledger(true.folder, told + ticks(now)).picture()


def is_repeat(report, log):
    """A train is reported again where it was within 15 minutes, or to pass out of the region where its run ended."""
    moves = [one for one in log if isinstance(one, events.Movement) and one.train == getattr(report, "train", None)]
    if not moves or moves[-1].station != getattr(report, "station", None):
        return False
    ended = moves[-1].type == "train.arrived" and moves[-1].locomotives
    return report.time - moves[-1].time <= timedelta(minutes=15) or (ended and report.type == "train.passed")


def test_a_report_that_contradicts_the_ledger_changes_it_or_is_rejected_with_a_reason(seed):
    true, random = truth(seed, 2), Random(seed)
    now = random.randrange(1, 15) * HOUR + 1
    log = until(true.log, now)
    untold, silent = Ledger(true.folder, log + ticks(now, 1)), []
    before = untold.picture()
    for wrong in wrong_reports(true.folder, random, now):
        ledger = Ledger(true.folder, [*log, wrong, *ticks(now, 1)])
        closures = [message for message in ledger.said if getattr(message, "closures", None)]
        if ledger.picture() == before and not closures and not ledger.rejected.get(wrong.id):
            silent.append(wrong)
    assert [report for report in silent if not is_repeat(report, log)] == []


def test_what_cannot_be_used_is_rejected_with_its_reason_and_changes_nothing(seed):
    true, now = truth(seed, 5), 100 * HOUR
    log = until(true.log, now)
    old = next(message for message in log if message.type == "train.departed")
    about = {"region": "line", "time": at(now)}
    nowhere = [true.folder.fleet[0].model_copy(update={"station": "Z"})]
    unusable = [
        old.model_copy(update={"id": "too-late"}),
        retraction(old, now),
        events.ReportRetracted(id="unknown-report", report="nothing", by="Anna", **about),
        events.TrainCancelled(id="unknown-train", train="999", **about),
        events.TrainArrived(id="unknown-station", train="2", station="Z", **about),
        events.FleetListed(id="unknown-yard", locomotives=nowhere, replace=True, **about),
    ]
    ledger = Ledger(true.folder, log + unusable + ticks(now), restarts=seed)
    assert [id for id, reason in ledger.rejected.items() if reason] == [message.id for message in unusable]
    later = ticks(now + HOUR)
    assert ledger.send(*later).picture() == Ledger(true.folder, log + ticks(now) + later).picture()
