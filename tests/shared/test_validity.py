import datetime as dt

from hypothesis import given, settings
from hypothesis import strategies as st

from drawbar.timetable import Call, Path, Timetable
from drawbar.validity import differences, in_force, taking_effect

TODAY = dt.date(2027, 1, 11)
DAYS = [TODAY + dt.timedelta(offset) for offset in range(45)]


def path(hour=1, train="1", **calendar):
    calls = [Call(station=name, arrival_s=3600 * at, departure_s=3600 * at) for name, at in (("A", hour), ("B", 30))]
    return Path(train=train, calls=calls, **calendar)


@st.composite
def any_path(draw):
    about = {"hour": draw(st.integers(0, 5)), "train": draw(st.sampled_from("112"))}
    first, last = sorted(draw(st.sampled_from(DAYS[:36:5])) for _ in range(2))
    if draw(st.integers(0, 5)) == 0:
        return path(**about, date=first)
    choices = {"valid_from": [first], "valid_to": [last], "days": ["6", "12345"], "parity": [None, "odd"]}
    return path(**about, **{name: draw(st.sampled_from([None, *values])) for name, values in choices.items()})


timetables = st.lists(any_path(), max_size=6, unique_by=lambda path: path.key)


def runs(paths, day):
    return {path.train: path.calls for path in Timetable(paths).on(day)}


@given(timetables, timetables, st.sampled_from(DAYS[1:40]))
@settings(max_examples=200, derandomize=True, deadline=None)
def test_a_later_change_runs_the_old_timetable_until_its_day_and_the_new_one_from_it(before, after, effective):
    joined = taking_effect(before, after, effective, TODAY)
    assert len({path.key for path in joined}) == len(joined)
    for day in DAYS:
        assert runs(joined, day) == runs(before if day < effective else after, day)


@given(timetables, timetables, st.sampled_from(DAYS[:40]))
@settings(max_examples=150, derandomize=True, deadline=None)
def test_no_difference_that_lies_ahead_is_hidden(before, more, since):
    after = list({path.key: path for path in before + more[:1]}.values())
    named = {(old or new).train for old, new in differences(before, after, since)[0]}
    for day in DAYS[DAYS.index(since) :]:
        old, new = runs(before, day), runs(after, day)
        assert {train for train in old | new if old.get(train) != new.get(train)} <= named


@given(timetables, st.sampled_from(DAYS))
@settings(max_examples=100, derandomize=True, deadline=None)
def test_the_paths_in_force_on_a_day_run_its_trains(paths, day):
    paths = [*paths, path(train="always")]
    assert runs(in_force(paths, day), day) == runs(paths, day)


def test_a_later_change_is_one_change_seen_from_its_day_and_none_once_it_has_come():
    old, new = [path(1), path(train="2"), path(train="3")], [path(2), path(train="2")]
    joined = taking_effect(old, new, DAYS[9], TODAY)
    assert differences(old, joined, DAYS[9]) == ([(path(1), path(2)), (path(train="3"), None)], 1)
    assert differences(joined, new, DAYS[12]) == ([], 2)
