from drawbar.clock import EventClock

T, HOUR, YEAR = 1_800_000_000, 3600, 365 * 86_400


def busy_clock():
    clock = EventClock()
    for minute in range(-30, 1):
        clock.read(T + 60 * minute)
    return clock


def test_a_late_report_does_not_turn_the_clock_back():
    clock = busy_clock()
    assert (clock.read(T - 5 * HOUR), clock.now) == ("ordinary", T)


def test_a_wrong_date_does_not_drag_the_clock_however_often_it_is_repeated():
    clock = busy_clock()
    assert {clock.read(T + YEAR) for _ in range(10)} == {"leap"}
    assert clock.now == T


def test_a_station_with_a_wrong_clock_is_outvoted_by_the_others():
    clock = busy_clock()
    for minute in range(1, 10):
        assert clock.read(T + 12 * HOUR + 60 * minute) == "leap"
        assert clock.read(T + 60 * minute) == "ordinary"
    assert clock.now == T + 540


def test_the_clock_follows_a_feed_that_was_away():
    clock = busy_clock()
    assert [clock.read(T + 8 * HOUR + second) for second in range(3)] == ["leap", "leap", "moved_on"]
    assert clock.now == T + 8 * HOUR + 2


def test_a_quiet_feed_may_pause_for_hours():
    clock = EventClock()
    assert [clock.read(T + 8 * HOUR * step) for step in range(3)] == ["ordinary"] * 3


def test_a_first_report_with_a_wrong_year_is_overruled():
    clock = EventClock()
    assert [clock.read(T + YEAR), clock.read(T), clock.now] == ["ordinary", "false_start", T]
