"""Searches that were cut short, and trains on frozen days."""

import pytest

from drawbar.opening import RegionFolder, timetable_change
from drawbar.service import Job
from drawbar.validity import taking_effect
from drawbar_roster.job import Request
from drawbar_roster.service import SERVICE
from tests.roster.test_service import OPENING, PATHS, REGION, Restarting, at, path, play, retimed, tick

CUT_SHORT = {"cut_short": True, "lower_bound_min": -1}


def reviewed(service):
    (review,) = service.take(service.step.answer(Job(service.step.handler.reminder(), b"", 0), {}).data)
    return review


def cut_short(service):
    """Answers the job with a lawful roster that has more crews than it needs."""
    request = Request.model_validate_json(service.job.payload)
    request.wanted.rules = request.wanted.rules.model_copy(update={"fixed_day_off_min": 4 * 1440})
    rough = SERVICE.solve(request.model_dump_json().encode()) | CUT_SHORT
    (roster,) = service.take(service.step.answer(service.job, rough).data)
    return roster


@pytest.mark.parametrize(("day", "from_day"), [(5, 1), (6, 10)])
def test_a_search_that_was_cut_short_goes_on_for_longer_and_keeps_days_that_were_given_out(day, from_day):
    service = Restarting()
    service.take(*OPENING, *tick(5))
    first_limit_s = service.job.time_limit_s
    rough = cut_short(service)
    assert rough.cut_short and [one.improving for one in reviewed(service).planning] == [True]
    assert service.job.time_limit_s > first_limit_s
    service.take(*tick(day))
    (better,) = service.answer(service.job)
    assert better.crews < rough.crews and (better.cut_short, better.revision, better.from_day) == (False, 2, from_day)
    assert service.job is None and reviewed(service).planning == []


def test_a_search_that_is_always_cut_short_ends_and_its_roster_says_so():
    service, said = Restarting(), []
    service.take(*OPENING)
    for _ in range(4):
        said += service.take(service.step.answer(service.job, SERVICE.solve(service.job.payload) | CUT_SHORT).data)
    assert service.job is None and [roster.cut_short for roster in said] == [True]


def test_a_train_added_on_frozen_days_is_named_until_its_crew_begins():
    service = Restarting()
    service.take(*OPENING, *tick(12))
    service.answer(service.job)
    service.take(*timetable_change("r", at(12), [path("99", "DX", 2)], replace=False))
    assert [(one.month, one.improving) for one in reviewed(service).planning] == [("2027-01", False)]
    (roster,) = service.answer(service.job)
    assert "2027-01-15 are frozen, and on them there is no crew for: 99" in roster.notes[-1]
    assert [(one.train, [day.day for day in one.days]) for one in reviewed(service).uncrewed] == [
        ("99", [12, 13, 14, 15])
    ]
    service.take(*tick(16))
    assert reviewed(service).uncrewed == []


def test_only_the_retimed_train_is_without_its_crew():
    first, second = play(*RegionFolder(REGION, PATHS).opening(at(5)), *tick(12), *retimed(12, 8.25))
    assert not any("frozen" in note for note in first.notes) and second.notes[-1].endswith("no crew for: 2.")


def test_a_search_that_was_cut_short_after_it_proved_the_best_does_not_go_on():
    service = Restarting()
    service.take(*OPENING)
    service.take(service.step.answer(service.job, SERVICE.solve(service.job.payload) | {"cut_short": True}).data)
    assert service.job is None


def test_a_change_for_a_later_day_is_planned_from_that_day_and_leaves_no_train_without_a_crew():
    later = taking_effect(PATHS, [*PATHS[:2], path("2", "DX", 8.25), *PATHS[3:]], at(12).date(), at(5).date())
    days = [message for day in range(6, 14) for message in tick(day)]
    _, second = play(*OPENING, *tick(5), *timetable_change("r", at(5), later), *days)
    assert (second.from_day, second.change.retimed, second.time.day) == (12, ["2/13"], 8)
    assert not any("frozen" in note for note in second.notes)
