"""The desk's History and Summary pages, in a real browser."""

from importlib.resources import files

import pytest
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from tests.support.desk_region import at
from tests.support.processes import until
from tests.support.shift import button

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("history_pages")]

NOTE = "=1+1 <img src=x onerror=alert(1)> a/b"


def after_a_wait(shift):
    """3002 has waited at C from 08:35 to 09:20, and d2 has failed."""
    desk = shift(norm=0)
    desk.report("train.expected", train="3001", station="C", arrival=at("08:50").isoformat())
    desk.report("train.departed", "08:00", train="3003", station="D", locomotives=["d1"])
    desk.report("clock.tick", "08:40")
    desk.report("train.arrived", "08:50", train="3001", station="C", locomotives=["d0"])
    desk.report("train.departed", "09:20", train="3002", station="C", locomotives=["d0"])
    desk.report("locomotive.status", "09:25", locomotive="d2", status="out")
    desk.report("clock.tick", "09:30")
    until(lambda: desk.state("trains")["time"] == at("09:30").isoformat())
    return desk


def test_a_dispatcher_finds_out_why_a_train_stood(shift):
    page = after_a_wait(shift).open("trains/3002")
    page.get_by_role("link", name="Its story").click()
    waits, said = (
        page.get_by_role("table", name="Waits for a locomotive"),
        page.get_by_role("table", name="What was said"),
    )
    expect(waits.locator("tbody td")).to_have_text(["Centralnaya · DC", "08:35", "09:20", "45 min", "a late train"])
    expect(said).to_contain_text("Train 3002 left Centralnaya, with d0")
    expect(said).to_contain_text("Proposed: Send 1 locomotive")

    waits.get_by_role("link").click()
    pool = page.locator(".past-pool")
    expect(pool.locator(".state")).to_have_text("Deficit")
    expect(pool.get_by_role("table", name="Path by path")).to_contain_text("train 3001")
    page.get_by_label("Moment").fill("9:30")
    page.keyboard.press("Enter")
    expect(pool).to_contain_text("No train needs a locomotive here")
    page.get_by_label("Moment").fill("last night")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("is not a time such as")

    button(page, "Past alerts").click()
    expect(page.get_by_role("table", name="Past alerts")).to_contain_text("short of 1")
    button(page, "Stories").click()
    page.get_by_label("Locomotive", exact=True).fill("d0")
    page.keyboard.press("Enter")
    expect(said.locator("tbody tr")).to_have_count(2)  # At C, which the page has kept chosen.
    page.reload()
    expect(said).to_contain_text("Train 3001 arrived at Centralnaya")


def test_a_shift_is_handed_over_on_screen_on_paper_and_in_a_workbook(shift):
    desk = after_a_wait(shift)
    page = desk.open("report")
    expect(page.locator("h1")).to_have_text("Shift: 11 Jan 2027 06:00 – 11 Jan 2027 18:00")
    expect(page.locator(".figures")).to_contain_text("0.8 train-h")
    expect(page.get_by_role("table", name="Shortages")).to_contain_text("2 h 35 min")
    expect(page.get_by_role("table", name="Orders, and what").locator("tbody tr").first).to_contain_text("lapsed")
    expect(page.get_by_role("table", name="The periods").locator("tr.warning")).to_contain_text("06:00–09:00")
    expect(page.locator(".still-open")).to_contain_text("Locomotive d2: out of service at Donskaya")

    field = page.get_by_label("A note for the next shift")
    field.press_sequentially(NOTE[-4:])
    expect(field).to_have_value(NOTE[-4:])
    for text in "A slip", NOTE:
        field.fill(text)
        button(page, "Leave the note").click()
        expect(page.locator(".notes li").filter(has_text=text)).to_contain_text("Anna")
        expect(field).to_have_value("")
    button(page.locator(".notes li").filter(has_text="A slip"), "Withdraw").click()
    expect(page.locator(".note-text")).to_have_text([NOTE])
    with page.expect_download() as download:
        page.get_by_role("link", name="Workbook").click()
    with download.value.path().open("rb") as file:
        assert CalamineWorkbook.from_filelike(file).get_sheet_by_name("Notes").to_python()[1][1:] == ["Anna", NOTE]

    page.emulate_media(media="print")
    shown = [page.locator(part).first.is_visible() for part in ("header", "textarea", ".note-text", ".signatures")]
    page.emulate_media(media="screen")
    assert shown == [False, False, True, True]

    desk.report("clock.set", "18:05", by="Anna")
    expect(page.locator(".notes li")).to_contain_text("left before this span")
    button(page, "← Earlier").click()
    expect(page.locator("h1")).to_contain_text("06:00 – 11 Jan 2027 18:00")
    expect(field).to_have_count(0)
    button(page, "Month").click()
    expect(page.locator(".subject")).to_contain_text("History begins only at 11 Jan 2027 05:50")


def test_the_pages_fit_a_phone_in_russian_and_axe_finds_nothing_serious(shift):
    page = after_a_wait(shift).open("report")
    page.set_viewport_size({"width": 390, "height": 844})
    button(page, "Русский").click()
    page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text("utf-8") + "; null")
    faults = """async () => [
        ...[...document.querySelectorAll('html, main, .panel')].filter((box) => box.scrollWidth > box.clientWidth + 1)
            .map((box) => `too wide: ${box.nodeName}.${box.className}`),
        ...(await axe.run('main', { resultTypes: ['violations'] })).violations
            .filter(({ impact }) => ['serious', 'critical'].includes(impact))
            .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html.slice(0, 150)}`)),
    ]"""
    for address, text in (
        ("report", "Простой по станциям"),
        ("history?train=3002", "опоздание поезда"),
        ("history/alerts", "не хватает 1"),
        ("history/pools?station=C&at=2027-01-11T08:40", "по данным на"),
    ):
        page.evaluate("(address) => (location.hash = address)", address)
        expect(page.locator(".past")).to_contain_text(text)
        assert page.evaluate(faults) == [], address


def test_a_long_table_is_printed_whole(shift):
    desk = shift()
    rows = [{"station": f"S{n}", "traction": "DC", "cause": "late", "trains": 1, "train_hours": 1} for n in range(50)]
    desk.page.route("**/report?*", lambda route: route.fulfill(json=route.fetch().json() | {"waiting": rows}))
    page = desk.open("report")
    expect(page.get_by_role("table", name="Waiting by station").locator("tbody tr")).to_have_count(40)
    page.evaluate("addEventListener('beforeprint', () => (window.printed = document.body.textContent)), null")
    page.pdf()
    assert "S49" in page.evaluate("printed")
