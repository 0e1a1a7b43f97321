import datetime as dt

import pytest

from drawbar.messages.events import RegionDefined
from drawbar.messages.roster import RosterProposed, RosterReviewed, Staff
from drawbar.opening import identified
from drawbar.region import Region
from tests.roster.depots import made_up_trips, planned

NOW = dt.datetime(2027, 1, 20, 12, tzinfo=dt.UTC)


def proposed(roster, **fields):
    return identified(RosterProposed(time=NOW, **(dict(roster) | {"depot": "D"} | fields)), "r")


@pytest.mark.browser
def test_the_page_shows_the_month_what_changed_and_its_files(desk):
    from playwright.sync_api import expect

    trips = made_up_trips(30, 1)
    changed = planned(
        [trips[0].model_copy(update={"trip": "<i>new</i>"}), *trips[1:]], previous=planned(trips), from_day=24
    )
    region = Region(id="r", stations=[{"id": "D", "name": "Depot", "crew_depot": True}])
    desk.publish(
        identified(RegionDefined(time=NOW, definition=region), "r"),
        proposed(changed, staff=[Staff(crew=1, driver="D-101")]),
    )
    page = desk.open("roster")
    expect(page.get_by_role("heading", name="Depot, January 2027")).to_be_visible()
    expect(page.get_by_text("Added: <i>new</i>")).to_be_visible()
    chart = page.get_by_role("img", name="The month, crew by crew")
    expect(chart.locator("g")).to_have_count(sum(len(crew.duties) for crew in changed.schedule[:40]))
    page.get_by_label("Only the crews affected").check()
    expect(chart.locator("text", has_text="•")).to_have_count(len(changed.change.affected))
    with page.expect_download() as download:
        page.get_by_role("link", name="calendar", exact=True).first.click()
    assert b"Crew 1: D January 2027" in download.value.path().read_bytes()

    desk.publish(proposed(changed, month="2027-02", cycle=[], schedule=[], problem="No roster: the cap is 3 crews."))
    page.get_by_label("Depot and month").select_option(label="Depot, February 2027")
    expect(page.get_by_role("alert").filter(has_text="the cap is 3 crews")).to_be_visible()


@pytest.mark.browser
def test_the_page_opens_on_this_month_and_tells_of_a_short_search_and_trains_with_no_crew(desk):
    from playwright.sync_api import expect

    roster = planned(made_up_trips(6, 1))
    region = Region(id="r", stations=[{"id": "D", "name": "Depot", "crew_depot": True}])
    review = {
        "planning": [{"depot": "D", "month": "2027-01", "improving": True}, {"depot": "D", "month": "2027-02"}],
        "uncrewed": [{"depot": "D", "train": "<b>99", "days": ["2027-01-20", "2027-01-21"]}],
    }
    desk.publish(
        identified(RegionDefined(time=NOW, definition=region), "r"),
        proposed(roster, cut_short=True, lower_bound_min=-1),
        proposed(roster, month="2027-02"),
        identified(RosterReviewed(time=NOW, **review), "r"),
    )
    page = desk.open("roster")
    expect(page.get_by_role("heading", name="Depot, January 2027")).to_be_visible()
    expect(page.get_by_text("Do not hand it out yet")).to_be_visible()
    expect(page.get_by_role("status").filter(has_text="Depot, February 2027")).to_be_visible()
    expect(page.get_by_role("row", name="<b>99")).to_contain_text("21")
