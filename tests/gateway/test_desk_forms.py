"""Each of the desk's forms in Chromium: filled in, tried, confirmed and undone on the real services."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.desk_region import at
from tests.support.processes import until
from tests.support.shift import NAMES, button, exported

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("desk_forms")]

MARKUP = "<img src=x onerror=document.title=1>"
TRAIN_3001, TRAIN_3003 = "trains/3001@2027-01-11", "trains/3003@2027-01-11"
POOL_C, POOL_D = "desk?station=C&traction=DC", "desk?station=D&traction=DC"


def row(page, text):
    return page.locator("main tr", has_text=text).first


def test_a_train_arrives_and_leaves_by_keyboard_alone(shift):
    desk = shift()
    desk.report("clock.tick", "06:55")
    page = desk.open()
    expect(page.locator("header time")).to_contain_text("06:55")
    page.keyboard.type("/3001\n")
    button(page, "Arrived…").press("Enter")
    expect(desk.form.get_by_label("Station")).to_be_focused()
    expect(desk.form.get_by_label("Station")).to_have_value("M")
    page.keyboard.press("Tab")
    page.keyboard.type("0652")
    expect(desk.form).to_contain_text("11 Jan 06:52, 3 min ago")
    expect(button(desk.form, "Record")).to_be_enabled()
    page.keyboard.press("Enter")
    expect(row(page, "Mostovaya").locator("b")).to_have_text(["06:52"])
    expect(button(page, "Arrived…")).to_be_focused()
    assert (desk.entered()["by"], desk.entered()["type"]) == ("Anna", "train.arrived")

    desk.tell("Left", {"Locomotives": "d0"})
    desk.confirm("Record", "Train 3001 left Mostovaya")
    expect(row(page, "Mostovaya").locator("b")).to_have_text(["06:52", "06:55"])
    desk.undo()
    expect(row(page, "Mostovaya").locator("b")).to_have_text(["06:52"])


@pytest.mark.parametrize(
    ("form", "fields", "confirm", "said", "shown", "why"),
    [
        ("Expected", {"Station": "C", "Arrives": "9:00"}, "Record", "is expected at", "09:00", "is 1 h 10 min late"),
        ("Hold", {"Until": "+2h"}, "Hold the train", "is held at Mostovaya", "held until 08:00", "is held"),
        ("Divert", {"Goes to": "M"}, "Divert the train", "goes to", "Donskaya → Mostovaya", "has no locomotive"),
        ("Cancel", {}, "Cancel the train", "is cancelled", "Cancelled", "3001, which was to bring one, is cancelled"),
    ],
)
def test_what_is_told_of_a_train_is_tried_first_then_changes_its_pool_and_can_be_undone(
    shift, form, fields, confirm, said, shown, why
):
    desk = shift()
    page = desk.open(TRAIN_3001)
    what_if = desk.tell(form, fields)
    expect(what_if).to_contain_text("Centralnaya · DC: short of 1 from 08:35")
    expect(what_if).to_contain_text("Train 3002 would wait")
    assert desk.state("alerts")["alerts"] == desk.state("entries")["entries"] == []
    desk.confirm(confirm, f"Train 3001 {said}")
    expect(page.locator("main")).to_contain_text(shown)
    page.get_by_role("link", name="Desk").click()
    expect(page.locator(".headline .why")).to_contain_text(why)
    desk.undo()
    expect(page.locator(".headline")).to_contain_text("No shortage in sight")


def test_a_locomotive_fails_on_the_line_and_the_desk_offers_to_close_the_section(shift):
    desk = shift()
    page = desk.open(TRAIN_3001)
    desk.tell("Failed", {"It stands between Donskaya and Mostovaya": True})
    desk.confirm("Record", "Locomotive d0: out of service")
    expect(desk.form.get_by_role("heading").first).to_have_text("Close Donskaya – Mostovaya")
    expect(desk.form.get_by_label("Reason")).to_have_value("Locomotive d0 has failed")
    page.keyboard.press("Escape")

    desk.open("locomotives/d0")
    expect(page.locator(".standing")).to_contain_text("Out of service")
    desk.tell("Back in service")
    desk.confirm("Record", "Locomotive d0: in service")
    expect(page.locator(".standing")).not_to_contain_text("Out of service")
    desk.undo()
    expect(page.locator(".standing")).to_contain_text("Out of service")


@pytest.mark.parametrize(("train", "station"), [("3003", "D"), ("9001", "N")], ids=["guessed", "with no number"])
def test_a_locomotive_that_no_report_has_named_stops_its_train_when_it_fails(shift, train, station):
    desk = shift(policy="none")
    desk.report("train.departed", "06:05", train=train, station=station, destination="C")
    page = desk.open(f"trains/{train}")
    desk.tell("Failed")
    desk.confirm("Record", "out of service")
    expect(page.locator(".stack .rows")).not_to_contain_text("Failed…")
    assert [each["locomotives"] for each in desk.state("trains")["trains"] if each["train"] == train] == [[]]


def test_a_locomotive_is_seen_elsewhere_and_booked_out(shift):
    desk = shift()
    page = desk.open("locomotives/d2")
    desk.tell("Is at", {"Station": "N"})
    desk.confirm("Record", "at Nagornaya")
    expect(page.locator(".standing")).to_contain_text("Nagornaya")
    desk.undo()
    expect(page.locator(".standing")).to_contain_text("Donskaya")

    desk.tell("Book out", {"From": "12:00", "Until": "11:00"})
    desk.form.get_by_label("Until").press("Enter")
    expect(desk.form).to_contain_text("This must be after the start")
    desk.form.get_by_label("Until").fill("13:30")
    desk.confirm("Record", "being serviced from 12:00 until 13:30")
    expect(page.locator(".subject")).to_contain_text("Booked out from 12:00 until 13:30")
    desk.undo()
    expect(page.locator(".subject")).not_to_contain_text("Booked out")


def test_a_section_is_closed_reopened_and_slowed(shift):
    desk = shift()
    page = desk.open("line")
    section = row(page, "Mostovaya – Centralnaya")
    what_if = desk.tell("Close", {"Until": "09:00", "Direction": "even", "Reason": "Broken rail"}, section)
    expect(what_if).to_contain_text("Centralnaya · DC: short of 1")
    expect(what_if).to_contain_text("1 train arrives later: 3001, by 2 h 10 min")
    desk.confirm("Close the section", "Mostovaya – Centralnaya is closed until 09:00, in this direction only")
    expect(section).to_contain_text("Closed until 09:00, only Mostovaya → CentralnayaBroken rail · Anna")

    expect(desk.tell("Reopen", within=section)).to_contain_text("Train 3002 would no longer wait")
    desk.confirm("Reopen the section", "is open again")
    expect(section).to_contain_text("Open")
    desk.tell("Slow", {"At most": "15"}, section)
    desk.confirm("Give the slow order", "at most 15 km/h")
    expect(section).to_contain_text("At most 15 km/h until further notice")
    desk.undo()
    expect(section).to_contain_text("Open")


def test_an_own_order_is_sent_amended_and_cancelled_and_each_step_can_be_undone(shift):
    desk = shift()
    page = desk.open(POOL_C)
    desk.tell("Send here", {"d2": True, "Leaves": "06:30"})
    expect(desk.form.get_by_label("From")).to_have_value("D")
    desk.confirm("Issue the order", "Order issued. Send 1 locomotive: Donskaya")
    under_way = page.locator(".under-way li")
    expect(under_way).to_contain_text("arrives 08:30")
    [order] = desk.state("orders")["orders"]
    assert (order["by"], order["locomotives"]) == ("Anna", ["d2"])

    desk.tell("Amend", {"Leaves": "07:00"}, under_way)
    expect(desk.form.get_by_label("d2")).to_be_checked()
    desk.confirm("Issue the order", "Order issued")
    expect(under_way).to_have_text([re.compile("arrives 09:00")])
    desk.undo()
    expect(under_way).to_have_text([re.compile("arrives 08:30")])

    desk.tell("Cancel", within=under_way)
    desk.confirm("Cancel the order", "Cancelled: Send 1 locomotive")
    expect(under_way).to_have_count(0)
    desk.undo()
    expect(under_way).to_have_text([re.compile("arrives 08:30")])


def test_the_reserve_is_drawn_on_and_the_draw_undone(shift):
    desk = shift()
    page = desk.open(POOL_D)
    reserve = page.locator(".pool .figures").first
    expect(desk.tell("Draw on the reserve")).to_contain_text("In the reserve: 1 → 0")
    desk.confirm("Issue the order", "Take 1 locomotive from the reserve at Donskaya")
    expect(reserve).to_contain_text("Reserve0 of 1")
    desk.undo()
    expect(reserve).to_contain_text("Reserve1 of 1")


def test_a_proposal_is_amended_and_a_rejected_one_is_ordered_after_all(shift):
    desk = shift()
    desk.report("train.cancelled", train="3001")
    page = desk.open()
    desk.tell("Amend", {"Leaves": "06:20"}, page.locator(".proposal"))
    desk.confirm("Issue the order", "Order issued")
    expect(page.locator(".under-way")).to_contain_text("arrives 08:20")

    desk = shift()
    desk.report("train.cancelled", train="3001")
    page = desk.open()
    button(page, "Reject…").click()
    page.get_by_label("Why do you reject it?").fill("No crew")
    button(page, "Reject").click()
    page.get_by_role("link", name="Orders").click()
    row(page, "Rejected").get_by_role("link").click()
    desk.tell("Order it after all")
    desk.confirm("Issue the order", "Order issued")
    assert [order["status"] for order in desk.state("orders")["orders"]] == ["issued"]


def test_a_count_of_the_yard_settles_a_doubt_and_is_taken_back_from_the_log(shift):
    desk = shift()
    desk.report("train.departed", "06:01", train="9001", station="N", destination="C")
    desk.report("train.arrived", "06:02", train="9001", station="C")
    desk.report("clock.tick", "06:10")
    page = desk.open()
    doubts = page.locator(".doubts")
    expect(doubts).to_contain_text("no locomotive on record")
    desk.tell("Count the yard", {"no number": False, "Others": "x7"}, doubts)
    desk.confirm("Record the count", "Locomotives counted at Centralnaya: 1")
    expect(doubts).to_have_count(0)
    assert "x7" in [unit["locomotive"] for unit in desk.state("locomotives")["locomotives"]]

    page.reload()
    page.get_by_role("link", name="Log").click()
    desk.tell("Take back")
    desk.confirm("Take it back", "Taken back: Locomotives counted")
    expect(page.locator("main")).to_contain_text("taken back by Anna")
    expect(page.get_by_role("link", name="Doubts")).to_contain_text("1")


def test_a_feeds_wrong_report_is_taken_back_from_its_trains_page_and_the_clock_is_set(shift):
    desk = shift()
    desk.report("train.departed", "06:05", train="3003", station="D")
    page = desk.open(TRAIN_3003)
    expect(page.locator(".standing")).to_contain_text("Running")
    desk.tell("Take back", within=row(page, "Train 3003 left Donskaya"))
    desk.confirm("Take it back", "Taken back")
    expect(page.locator(".standing")).to_contain_text("Not left yet")

    desk.open("doubts")
    desk.tell("Set the clock", {"The true time": "2027-01-11 05:55"})
    desk.confirm("Set the clock", "The clock is set to 05:55")
    expect(page.locator("header time")).to_contain_text("05:55")


def test_a_refusal_stays_beside_the_form_with_what_was_typed(shift):
    desk = shift()
    page = desk.open(POOL_C)
    outcome = desk.tell("Send here", {"How many": "9", "Reason": "For the night"})
    expect(outcome).to_contain_text("This would be refused.There are not enough locomotives there")
    expect(button(desk.form, "Issue the order")).to_have_count(0)

    desk.form.get_by_label("d2").check()
    expect(desk.form.get_by_label("How many")).to_have_value("1")
    expect(button(desk.form, "Issue the order")).to_be_enabled()
    colleague = {"kind": "send", "from": "D", "to": "N", "locomotives": ["d2"], "depart": at("07:00").isoformat()}
    desk.gateway.http.post(f"/api/v1/regions/{desk.id}/orders", json=colleague | {"by": "Boris"}).raise_for_status()
    button(desk.form, "Issue the order").click()
    expect(outcome).to_contain_text(re.compile("Refused. Nothing has changed.*d2"))
    expect(desk.form.get_by_label("Reason")).to_have_value("For the night")
    expect(desk.form.get_by_label("d2")).to_be_checked()
    expect(page.locator(".last-act")).to_be_empty()


def test_an_entry_whose_answer_was_lost_can_be_sent_again_and_acts_once(shift):
    desk = shift()
    page = desk.open(TRAIN_3001)
    page.route("**/what-if", lambda route: route.abort())
    page.route("**/entries", lambda route: route.fetch() and route.abort(), times=1)
    outcome = desk.tell("Hold")
    expect(outcome).to_contain_text("You can still confirm")
    button(desk.form, "Hold the train").click()
    expect(outcome).to_contain_text("The gateway did not answer")
    button(desk.form, "Hold the train").click()
    expect(page.locator(".last-act")).to_contain_text("Recorded")
    assert len(desk.state("entries")["entries"]) == 1


def test_typing_is_not_disturbed_by_live_updates_another_page_or_another_language(shift):
    desk = shift()
    page = desk.open(TRAIN_3001)
    desk.tell("Hold", {"Until": "9:1"})
    reason = desk.form.get_by_label("Reason")
    reason.press_sequentially("No path")
    for _ in "path":
        page.keyboard.press("ArrowLeft")
    desk.report("train.arrived", "06:50", train="3001", station="M")
    expect(row(page, "Mostovaya").locator("b")).to_have_text("06:50")
    page.evaluate("location.hash = 'locomotives'")
    expect(page.locator(".locomotives-page")).to_be_visible()
    page.keyboard.type("free ")
    expect(reason).to_have_value("No free path")
    button(page, "Русский").click()
    expect(desk.form.get_by_label("Причина")).to_have_value("No free path")
    expect(desk.form.get_by_label("До", exact=True)).to_have_value("9:1")
    expect(desk.form).to_contain_text("Укажите время")


def test_nothing_is_decided_or_entered_without_a_name(shift):
    desk = shift()
    desk.report("train.cancelled", train="3001")
    page = desk.open()
    name = page.get_by_label("Your name")
    name.fill(" ")
    button(page, "Acknowledge").click()
    expect(desk.form).to_contain_text("Who is at this desk?")
    page.keyboard.press("Escape")
    button(page, "Accept").click()
    button(desk.form, "Continue").click()
    expect(desk.form).to_contain_text("Fill this in")
    assert desk.state("decisions")["decisions"] == []
    page.keyboard.type("Вера\n")
    expect(name).to_have_value("Вера")
    assert until(lambda: desk.state("decisions")["decisions"])[0]["by"] == "Вера"

    name.fill("")
    page.evaluate(f"location.hash = '{TRAIN_3003}'")
    desk.tell("Hold")
    button(desk.form, "Hold the train").click()
    expect(desk.form.get_by_label("Name for the record")).to_be_focused()
    page.keyboard.type("Gleb\n")
    assert until(lambda: desk.state("entries")["entries"])[0]["by"] == "Gleb"


def test_what_people_type_stays_text_in_forms_lists_and_exports(shift):
    desk = shift(names=NAMES | {"M": MARKUP})
    page = desk.open("line/M")
    page.get_by_label("Your name").fill("=1+1")
    desk.tell("Close", {"Reason": MARKUP})
    desk.confirm("Close the section", MARKUP)
    desk.tell("Count the yard", {"Others": MARKUP})
    desk.confirm("Record the count", MARKUP)
    expect(page.get_by_role("table", name="Locomotives here")).to_contain_text(MARKUP)
    page.get_by_label("Search").fill("<img")
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_count(2)
    cells = []
    for address in "desk", "line", "log", "locomotives", f"locomotives/{MARKUP}", TRAIN_3001:
        page.evaluate("(address) => location.hash = address", address)
        expect(page.locator(f".{address.split('/')[0]}-page")).to_contain_text(MARKUP)
        expect(page.locator("img[src=x]")).to_have_count(0)
        if address == "log":
            cells = [cell for line in exported(page, page.get_by_role("button", name="as CSV")) for cell in line]
    assert {"'=1+1", MARKUP} <= set(cells)


def test_a_typed_time_is_read_on_the_regions_clock(shift):
    read = """async ([now, typed]) => {
        const times = new (await import('./static/kit/times.js')).RegionTimes();
        Object.assign(times, { zone: 'Europe/Helsinki', now: Date.parse(now) / 1000 });
        const moments = typed.map((text) => times.read(text, times.now - 4 * 3600));
        return moments.map((at) => at && new Date(at * 1000).toISOString().slice(5, 16));
    }"""
    page = shift().open()
    new_years_eve = {
        "23:30": "12-31T21:30",
        "0015": "12-31T22:15",
        " 7.05 ": "01-01T05:05",
        "+90": "12-31T22:30",
        "+1h15": "12-31T22:15",
        "+1,5 ч": "12-31T22:30",
        "-10": "12-31T20:50",
        "2.01 08:00": "01-02T06:00",
        "2027-01-03 08:00": "01-03T06:00",
    } | dict.fromkeys(["24:00", "9:1", "90", "+", "31.02 08:00", "0.0 08:00", "soon"])
    assert page.evaluate(read, ["2026-12-31T21:00Z", list(new_years_eve)]) == list(new_years_eve.values())
    # The clocks skip from 03:00 to 04:00 that night.
    assert page.evaluate(read, ["2027-03-27T23:30Z", ["04:30", "28.03 03:30"]]) == ["03-28T01:30", None]
