import pytest

from tests.gateway.test_timetable import EXTRA, HEAD, LATER

pytestmark = pytest.mark.browser


def test_a_planner_sees_the_effects_sets_a_change_for_later_compares_and_goes_back(live, screens):
    from playwright.sync_api import expect

    def row(table, name):
        return page.get_by_role("table", name=table, exact=True).get_by_role("row", name=name)

    page = screens.open(
        f"{live.url}/#timetable", prepare=lambda page: page.add_init_script("localStorage.name = '<i>Anna'")
    )
    expect(row("Versions", "1, present")).to_contain_text("files or a feed")
    file = {"name": "<b>may.csv", "mimeType": "text/csv", "buffer": (HEAD + LATER + EXTRA).encode()}
    page.locator("input[type=file]").set_input_files(file)
    expect(row("Trains that differ", "3002")).to_contain_text("Centralnaya, departure: 08:35 → 08:45")
    expect(page.get_by_text("Would wait for a locomotive: 3004.")).to_be_visible()
    expect(row("Least fleet", "DC · Locomotives").locator(".warning")).to_have_text("+1")

    page.get_by_label("From a later day").fill("2027-01-20")
    expect(page.get_by_text("The change begins after that.")).to_be_visible()
    page.get_by_role("button", name="Put it in force from 2027-01-20").click()
    expect(page.get_by_text("Version 2 takes effect on 2027-01-20.")).to_be_visible()
    expect(row("Versions", "2, present")).to_contain_text("<i>Anna<b>may.csv2027-01-20")
    expect(page.get_by_label("From a later day")).to_have_value("")

    row("Versions", "files or a feed").get_by_role("button", name="Go back…").click()
    expect(page.get_by_text("What version 1 would change")).to_be_visible()
    page.get_by_role("button", name="Put it in force").click()
    expect(row("Versions", "3, present")).to_contain_text("back to version 1")
    expect(page.get_by_text("Version 2 takes effect")).to_have_count(0)

    page.reload()
    row("Versions", "<b>may.csv").get_by_role("button", name="Difference").click()
    expect(row("Trains that differ", "3004")).to_contain_text("Added")
    page.get_by_label("to version").select_option("3")
    page.get_by_label("From version").select_option("1")
    expect(page.get_by_text("No train differs.")).to_be_visible()
    with page.expect_download() as download:
        row("Versions", "files or a feed").get_by_role("link", name="csv").click()
    assert (
        download.value.suggested_filename == "timetable-1.csv" and "3002,C,,08:35" in download.value.path().read_text()
    )
