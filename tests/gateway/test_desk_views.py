"""What the desk shows: figures that agree, an address for each view, and a fit for any screen and reader."""

import re
import shutil
from datetime import datetime
from importlib.resources import files
from pathlib import Path

import pytest
from playwright.sync_api import expect

from drawbar.files.events import read_messages
from drawbar.messages.balance import BalanceUpdated, ChanceBand, Pool
from drawbar.messages.orders import OrderCompleted
from drawbar.messages.outlook import OutlookUpdated
from drawbar.runtime.memory import MemoryBus
from drawbar_cli import wiring
from drawbar_simulator.fleets import with_region
from drawbar_simulator.trials import Trial
from tests.support.command import drawbar
from tests.support.desk_region import alert, at, network, order, sent
from tests.support.firefox import ENTER, running_firefox
from tests.support.played_desk import PlayedDesk
from tests.support.processes import until
from tests.support.shift import button, exported

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("desk_views")]

JUNCTION = Path(__file__).parents[2] / "examples" / "junction"
SHOWN = """() => {
    const text = (within, selector) => within.querySelector(selector)?.textContent.replaceAll('\\u00a0', ' ') ?? '';
    const each = (selector, parts) => [...document.querySelectorAll(selector)].map((one) => ({
        tone: one.className,
        ...Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, text(one, part)])),
    }));
    return {
        headline: each('.headline', { title: 'h1', remedy: '.remedy > b' })[0],
        alerts: each('.alert', { pool: '.link', what: '.what' }),
        rows: each('button.pool-row', { pool: '.pool-name', balance: 'b', risk: ':scope > :last-child' }),
        pool: each('.pool', { pool: 'h2 span', figures: '.figures' })[0],
        proposals: each('.proposal:not(.settled)', { title: 'h3' }),
    };
}"""


def visit(page, address):
    page.evaluate("(address) => location.hash = address", address)
    expect(page.locator(f"main.{re.split('[/?]', address)[0]}-page")).to_be_visible()


def test_the_inbox_the_headline_the_pool_and_the_order_agree_through_a_simulated_day(desk):
    desk.publish(network("junction"))
    played, folder = PlayedDesk(desk.open), wiring.read_region(JUNCTION, ())
    names = {
        f"{station.name} · {kind}": (station.id, kind) for station in folder.region.stations for kind in ("AC", "DC")
    }
    seen = dict.fromkeys(["deficit", "eased", "remedy", "for other trains", "at risk"], 0)

    def compare():
        played.show()
        shown = played.page.evaluate(SHOWN)
        told = {(each["station"], each["traction"]): each for each in played.view.each("alert") if not each["order"]}
        proposals = [each for each in played.view.each("order") if each["status"] == "proposed"]
        cards = {card["pool"]: card["what"] for card in shown["alerts"] if "light engine" not in card["what"]}
        assert len(shown["proposals"]) == len(proposals)
        for row in shown["rows"]:
            card, alert = cards.get(row["pool"], ""), told.get(names[row["pool"]])
            if alert and alert["probable"] and "Clear for now" not in card:
                assert card.lower().startswith(alert["severity"])
                assert ("may run short" in card) == ("deficit" not in row["tone"])
                seen["at risk"] += 1
            else:
                assert card.startswith("Critical") == ("deficit" in row["tone"])
                assert card.startswith("Warning") == row["balance"].endswith("res.")
            seen["eased"] += bool(alert and alert["severity"] == "critical" and "deficit" not in row["tone"])
            if "deficit" in row["tone"]:
                assert f"short of {alert['missing']} " in card
                assert row["balance"].endswith(f"−{alert['missing']}")
                assert row["risk"] != "<1%"
        worst, headline = shown["rows"][0], shown["headline"]
        at_risk = any(card.startswith("Critical: may run short") for card in cards.values())
        assert ("deficit" in headline["tone"]) == ("deficit" in worst["tone"] or at_risk)
        if "deficit" not in worst["tone"]:
            return
        seen["deficit"] += 1
        alert = told[names[worst["pool"]]]
        when = cards[worst["pool"]].split(" ", 4)[4]
        assert re.match(rf"{worst['pool']}: short of {alert['missing']} locomotives? {when}", headline["title"])
        assert shown["pool"]["pool"] == worst["pool"]
        assert shown["pool"]["figures"].startswith(f"To find{alert['missing']}Free")
        assert f"Trains that wait{len(alert['trains'])}Chance of a deficit{worst['risk']}" in shown["pool"]["figures"]
        bound_here = [each for each in proposals if (each["to"], each["traction"]) == names[worst["pool"]]]
        helping = [each for each in bound_here if set(each["trains"]) & set(alert["trains"])]
        urgent = [card["title"] for card in shown["proposals"] if "urgent" in card["tone"]]
        assert (len(urgent), bool(headline["remedy"])) == (len(helping), bool(helping))
        assert not helping or headline["remedy"].startswith(tuple(urgent))
        seen["remedy"] += bool(helping)
        seen["for other trains"] += len(bound_here) > len(helping)

    bus, news, last = MemoryBus("junction", map(wiring.service, ("balance", "dispatch"))), False, None
    events = []
    Trial(folder, "none", 1, 1, wiring.service).run(events.append)
    for message in (*with_region(folder, policy="rule").opening(events[0].time), *events):
        for answer in bus.send(message):
            played.take(answer)
            news |= answer.type.startswith(("alert.", "order."))
        if news and (last is None or (message.time - last).total_seconds() >= 600):
            compare()
            news, last = False, message.time
    assert min(seen["deficit"], seen["eased"], seen["remedy"], seen["at risk"]) > 0, seen


def pool(**changes):
    counts = dict.fromkeys(["missing", "peak_missing", "surplus", "on_hand", "reserve", "reserve_norm"], 0)
    lists = {name: [] for name in ("unserved", "waiting_early", "signs", "paths", "steps", "periods")}
    window = {"window_start": at("09:00"), "window_end": at("12:00"), "short_from": None, "flows": None}
    rest = {"station": "C", "traction": "DC", "state": "balanced", "chance": 0, "empty_departures": 0}
    return sent(BalanceUpdated, "balance", pools=[Pool(**counts | lists | window | rest | changes)])


def test_a_pool_at_risk_is_named_with_its_odds_and_the_record_of_the_chances_is_shown(desk):
    desk.publish(network())
    risky = pool(risk=0.4, expected_waiting_min=18)
    risky.chances_held = [ChanceBand(0.3, 0.5, 120, 0.38, 0.55)]
    desk.publish(risky, alert(severity="warning", probable=True, short_from=at("09:30")))
    page = desk.open()
    expect(page.locator(".alert")).to_contain_text("risk 40%Warning: may run short from 09:30")
    expect(page.locator(".headline")).to_contain_text("may run short from 09:30")
    expect(page.locator(".headline")).to_contain_text("The risk is 40%, and 18 min of waiting is to be expected.")
    desk.publish(pool(risk=0.01, expected_waiting_min=0))
    expect(page.locator(".alert")).to_contain_text("Clear for now")
    visit(page, "doubts")
    expect(page.locator("tr.warning")).to_contain_text("30% – 50%12038%55%")


def test_an_eased_alert_reads_as_its_pool_a_begun_wait_is_certain_and_help_for_other_trains_is_no_remedy(desk):
    desk.publish(network(), pool(state="reserve"), alert(), order(trains=["3010"]))
    page = desk.open()
    expect(page.locator("button.pool-row")).to_contain_text("res.")
    expect(page.locator(".alert")).to_contain_text("Warning: needs its reserve")
    desk.publish(pool(waiting_early=["3002"], short_from=at("05:40")))
    expect(page.locator("button.pool-row")).to_contain_text("−1certain")
    expect(page.locator(".alert")).to_contain_text("Critical: short of 1 since 05:40")
    expect(page.locator(".remedy")).to_contain_text("No proposal yet")
    desk.publish(order("r-2", trains=["3002"], count=2))
    expect(page.locator(".remedy")).to_contain_text("Send 2 locomotives")


def test_a_standing_trains_wait_grows_its_cause_is_named_and_a_second_failure_is_not_acknowledged(shift):
    desk = shift(policy="none")
    for name in "d1", "d2", "r1":
        desk.report("locomotive.status", locomotive=name, status="out")
    page = desk.open("desk?station=D&traction=DC")
    expect(page.locator(".headline .why")).to_contain_text(re.compile(r"Locomotive \w+ has failed"))
    desk.report("train.arrived", "07:50", train="3001", station="C")
    desk.report("clock.tick", "08:20")
    cells = page.get_by_role("table", name="Path by path").locator("tr", has_text="3003").first.locator("td")
    expect(page.locator(".headline h1")).to_contain_text("since 08:00")
    expect(cells.nth(1)).to_have_text("08:00")
    # 3002 brings the next one at 10:35, and it turns round for half an hour.
    expect(cells.last).to_have_text(re.compile("185$"))

    card = page.locator(".alert", has_text="Donskaya")
    button(card, "Acknowledge").click()
    expect(card).to_contain_text("Acknowledged by Anna")
    desk.report("train.departed", "08:35", train="3002", station="C")
    desk.report("locomotive.status", "08:40", locomotive="d0", status="out", station="D")
    expect(button(card, "Acknowledge")).to_be_visible()


def test_a_completed_order_has_its_real_arrival_and_time_of_issue_and_the_record_is_in_russian(desk):
    done = {"model": OrderCompleted, "issued_at": at("06:02")}
    desk.publish(network(), order("r-1", arrived_at=at("08:41"), **done), order("r-2", **done))
    page = desk.open("orders/r-1")
    expect(page.locator(".form")).to_contain_text("Issued2027-01-11 06:02")
    expect(page.locator(".form")).to_contain_text("Planned arrival2027-01-11 08:05Arrived2027-01-11 08:41")
    visit(page, "orders/r-2")
    expect(page.locator(".form")).to_contain_text("Arrivednot reported")
    visit(page, "orders")
    button(page, "Русский").click()
    [headings] = exported(page, page.get_by_role("link", name="Скачать журнал решений"), ";")
    assert len(headings) > 5
    assert not re.search("[a-z]", "".join(headings))


def test_lists_and_exports_tell_cancelled_and_overdue_trains_and_invent_no_actual_time(shift):
    desk = shift(policy="none")
    desk.report("train.cancelled", train="3002")
    desk.report("train.arrived", "08:10", train="3001", station="C")
    desk.report("clock.tick", "08:30")
    page = desk.open("trains?from=D&to=C")
    rows = page.locator(".list tbody tr")
    for name, shown in ("Late", "3003.*Overdue30.min late"), ("Cancelled", "3002.*Cancelled"):
        page.get_by_role("button", name=name).click()
        expect(rows).to_have_text([re.compile(shown)])
        expect(rows).not_to_contain_text("on time")
    headings, *lines = exported(page, page.locator(".diagram").get_by_role("button", name="as CSV"))
    calls = [dict(zip(headings, line, strict=True)) for line in lines]
    reported = [
        (call["Train"], call[head][-5:])
        for call in calls
        for head in headings
        if head.startswith("Reported") and call[head]
    ]
    assert reported == [("3001", "05:50"), ("3001", "08:10")]
    cancelled = [call for call in calls if call["State"] == "Cancelled"]
    assert len(cancelled) == 3
    assert not any(call["Forecast arrival"] for call in cancelled)


def test_on_the_real_finnish_day_no_train_without_a_report_is_on_time(desk, real_data, tmp_path):
    drawbar("import", "digitraffic", *(real_data / "digitraffic").glob("*.json"), "--out", tmp_path)
    folder = wiring.read_region(tmp_path, ())
    events = list(read_messages(tmp_path / "events.jsonl", folder.region.id))
    desk.publish(network(folder.region.id))
    played, bus = (
        PlayedDesk(lambda **how: desk.open("trains", **how)),
        MemoryBus(folder.region.id, [wiring.service("balance")]),
    )
    for message in (*folder.opening(events[0].time), *events):
        for answer in bus.send(message):
            played.take(answer)
    played.show()
    page = played.page
    page.get_by_role("button", name=re.compile("^Show all")).click()
    expect(page.get_by_role("button", name=re.compile("^Show all"))).to_have_count(0)
    rows = page.locator(".list tbody tr").evaluate_all("(rows) => rows.map((row) => row.innerText)")
    moved = {message.train for message in events if message.type in ("train.departed", "train.arrived", "train.passed")}
    on_time = {row.split()[0] for row in rows if "on time" in row}
    assert on_time
    assert on_time <= moved
    assert any("Cancelled" in row for row in rows)


def test_the_diagram_follows_a_trains_own_way_and_marks_those_that_wait_off_it(shift):
    desk = shift(policy="none")
    page = desk.open("trains/3003")
    page.get_by_role("link", name="Show on the diagram").click()
    drawing = page.locator(".diagram sized-drawing")
    expect(drawing).to_contain_text("Nagornaya")
    expect(drawing).not_to_contain_text("Mostovaya")
    desk.report("train.cancelled", train="3001")
    page.get_by_role("combobox", name="To", exact=True).select_option("N")
    expect(page.locator(".elsewhere")).to_contain_text("3002 at Centralnaya")
    button(page, "3002 at Centralnaya").click()
    expect(drawing).to_contain_text("Mostovaya")
    expect(drawing.locator(".run.waiting.picked")).to_contain_text("3002")


def test_one_box_finds_any_station_train_or_locomotive_and_a_station_has_its_departures_against_the_norm(shift):
    page = shift(norm=1, policy="none", day_starts_at="02:30").open()
    for typed, title in ("móst", "Mostovaya"), ("3002", "Train 3002"), ("R 1", "Locomotive r1"), ("dons", "Donskaya"):
        page.get_by_label("Search").fill(typed)
        page.keyboard.press("Enter")
        expect(page.locator("main h1")).to_have_text(title)
    period = page.get_by_role("table", name="The railway day").locator("tr", has_text="05:30–08:30")
    expect(period).to_contain_text("2 (1 over)")
    page.get_by_label("Search").fill("nowhere")
    expect(page.get_by_text("Nothing has that name")).to_be_visible()
    visit(page, "locomotives")
    page.get_by_label("Find by number").fill("d")
    page.get_by_role("button", name="Free").click()
    expect(page.locator("main tbody b")).to_have_text(["d1", "d2"])


def test_a_feed_whose_reports_are_rejected_is_not_shown_as_healthy(shift):
    desk = shift()
    for number in range(30):
        desk.report("train.cancelled", "06:01", train=f"8{number}")
    page = desk.open()
    expect(page.locator(".freshness")).to_have_text("Reports rejected")
    expect(page.locator(".headline")).not_to_contain_text("No shortage in sight")
    page.get_by_role("link", name="See why").click()
    expect(page.locator(".feed")).to_contain_text("Rejected30")
    expect(page.locator(".feed tbody")).to_contain_text("829")


def test_a_link_a_reload_and_back_keep_the_region_pool_corridor_and_train(shift):
    first, desk = shift(), shift()
    page = desk.page
    page.goto(f"{desk.gateway.url}/?region={desk.id}&station=D&traction=DC")
    expect(page.locator(".pool h2")).to_contain_text("Donskaya")
    page.get_by_role("link", name="Trains").click()
    page.get_by_role("combobox", name="To", exact=True).select_option("N")
    button(page, "12 h").click()
    page.get_by_label("Find by number").press_sequentially("3003")
    page.get_by_role("link", name="3003").first.click()
    page.reload()
    expect(page.locator("main h1")).to_have_text("Train 3003")
    page.go_back()
    expect(page.get_by_label("Find by number")).to_have_value("3003")
    expect(button(page, "12 h")).to_have_attribute("aria-pressed", "true")
    page.go_back()
    expect(button(page, "8 h")).to_have_attribute("aria-pressed", "true")
    expect(page.get_by_role("combobox", name="To", exact=True)).to_have_value("N")
    page.go_back()
    page.go_back()
    expect(page.locator(".pool h2")).to_contain_text("Donskaya")
    expect(page.get_by_label("Region", exact=True)).to_have_value(desk.id)
    page.get_by_label("Region", exact=True).select_option(first.id)
    expect(page).to_have_url(f"{desk.gateway.url}/?region={first.id}#desk")


def test_a_first_visit_says_what_to_do_and_goes_on_by_itself(desk):
    page = desk.open()
    expect(page.locator("code")).to_have_text(["drawbar demo", "drawbar init FOLDER", "drawbar publish FOLDER"])
    desk.publish(network(), sent(OutlookUpdated, "balance", time=datetime.now().astimezone()))
    expect(page.get_by_role("navigation")).to_be_visible()


def in_trouble(shift):
    """A shortage with its proposal, a closure, an own order and a doubt. The addresses of all views."""
    desk = shift()
    desk.report("train.cancelled", train="3001")
    desk.report("train.departed", train="9001", station="N", destination="D")
    for route, body in (
        (
            "entries",
            {"type": "section.closed", "from": "N", "to": "C", "until": at("07:00").isoformat(), "reason": "W" * 80},
        ),
        ("orders", {"kind": "draw_reserve", "from": "D", "to": "D", "order": "own"}),
    ):
        desk.gateway.http.post(f"/api/v1/regions/{desk.id}/{route}", json=body).raise_for_status()
    desk.report("clock.tick", "06:05")
    expect(desk.open().locator(".proposal.urgent")).to_be_visible()
    views = "desk trains trains/3002 locomotives locomotives/d1 line line/D orders orders/own doubts log timetable"
    return desk, views.split()


@pytest.mark.parametrize(("width", "language"), [(390, "Русский"), (820, None)])
def test_no_view_overflows_a_phone_or_a_tablet_and_a_proposal_can_be_decided_there(shift, width, language):
    desk, views = in_trouble(shift)
    page = desk.page
    page.set_viewport_size({"width": width, "height": 844})
    if language:
        button(page, language).click()
    too_wide = """() => [...document.querySelectorAll('html, main, header, .panel, .sheet .body, .alert, .proposal')]
        .filter((box) => box.scrollWidth > box.clientWidth + 1).map((box) => `${box.nodeName}.${box.className}`)"""
    for address in *views, "desk":
        visit(page, address)
        assert page.evaluate(too_wide) == [], address
    expect(page.locator(".headline h1")).to_be_in_viewport(ratio=1)
    expect(page.locator(".urgent .primary")).to_be_in_viewport(ratio=1)
    page.locator(".urgent button.small").click()
    for part in ".outcome", ".foot button":
        expect(desk.form.locator(part)).to_be_in_viewport(ratio=1)
    assert page.evaluate(too_wide) == []
    page.keyboard.press("Escape")
    page.locator(".urgent .primary").click()
    assert until(lambda: desk.state("decisions")["decisions"][1:])[0]["decision"] == "accepted"


@pytest.mark.parametrize("switches", [[], ["Switch to the dark theme", "Русский"]])
def test_axe_finds_nothing_serious(shift, switches):
    desk, views = in_trouble(shift)
    page = desk.page
    for name in switches:
        button(page, name).click()
    page.evaluate((files("axe_playwright_python") / "axe.min.js").read_text("utf-8") + "; null")
    run = """async () => (await axe.run({ resultTypes: ['violations'] })).violations
        .filter(({ impact }) => ['serious', 'critical'].includes(impact))
        .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html.slice(0, 150)} ${node.failureSummary}`))"""
    found = {}
    for address in views:
        visit(page, address)
        found[address] = page.evaluate(run)
    visit(page, "line/D")
    page.locator(".subject button").first.click()
    desk.form.locator("#field-from").select_option("C")
    expect(desk.form.locator(".what-if, .refusal")).to_be_visible()
    page.locator("#search").fill("3")
    found["a form and the search"] = page.evaluate(run)
    assert {address: faults for address, faults in found.items() if faults} == {}


def test_firefox_draws_every_view_and_takes_a_form_and_a_decision(shift, tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox") or pytest.skip("no Firefox on PATH")
    desk, views = in_trouble(shift)
    with running_firefox(program, tmp_path) as firefox:
        firefox.open(f"{desk.gateway.url}/?region={desk.id}")
        firefox.shows(".headline", "Centralnaya · DC: short of 1")
        firefox.shows(".map svg", "Mostovaya")
        firefox.press("Accept")
        firefox.shows(".under-way", "Send 1 locomotive")
        for address in views:
            firefox.evaluate(f"location.hash = '{address}'")
            firefox.shows(f"main.{address.split('/')[0]}-page :is(.panel, article)", "")
        firefox.type(f"/3003{ENTER}")
        firefox.press("Hold…")
        firefox.shows(".sheet", "Hold train 3003")
        firefox.type("0915")
        firefox.shows(".sheet", "11 Jan 09:15")
        firefox.evaluate("document.querySelector('#field-by').focus()")
        firefox.type("Vera")
        firefox.press("Hold the train")
        firefox.shows("main", "held until 09:15")
        firefox.evaluate("history.back()")
        firefox.shows("main", "Change the timetable")
        assert firefox.errors == []
    assert re.fullmatch(r"Desk \d{4}", desk.state("decisions")["decisions"][-1]["by"])
    assert desk.entered()["by"] == "Vera"
