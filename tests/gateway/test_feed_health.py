import orjson
import pytest

from drawbar.feed_health import Counts, FeedHealth


def test_only_the_clocks_last_hour_counts_and_no_more_is_stored():
    health = FeedHealth()
    for minute in range(1000):
        health.count(60 * minute, used=2, rejected=minute % 2)
        health = FeedHealth(**orjson.loads(orjson.dumps(health)))
    assert health.last_hour(60 * 999) == (122, 31) and len(health.minutes) == 61
    assert health.last_hour(60 * 1059) == (2, 1)
    assert health.last_hour(60 * 1060) == (0, 0)


def test_what_came_under_a_wrong_clock_ages_from_its_correction():
    health = FeedHealth()
    health.count(365 * 86_400, rejected=3)
    health.count(600, used=1)
    assert health.last_hour(600) == (1, 3)
    assert health.last_hour(600 + 3700) == (0, 0)


@pytest.mark.parametrize(("used", "rejected", "bad"), [(0, 2, False), (0, 3, True), (3, 3, False), (3, 4, True)])
def test_a_feed_is_mostly_rejected_from_three_rejections_that_outnumber_the_rest(used, rejected, bad):
    assert Counts(used, rejected).mostly_rejected is bad
