import csv
import io
import json
import random
import re
import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from drawbar.messages.balance import AlertResolved, BalanceUpdated, Pool
from drawbar.messages.base import Topic
from drawbar.messages.orders import NoRemedy, OrderIssued, OrderWithdrawn
from drawbar.messages.outlook import OutlookUpdated, RunOutlook
from drawbar.messages.runtime import InputRejected, ResetPassed
from drawbar.messages.simulation import SimulationUpdated
from tests.support.desk_region import TOKENS, alert, at, event, failure, folder, network, order, sent
from tests.support.processes import until

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("desk")]

MARKUP, FORMULA = "<img src=x onerror=document.title=1>", "=1+1"


def short_of_one(gateway, **changes):
    gateway.publish(*folder(**changes).opening(at("06:00")))
    gateway.http.post("/api/v1/events", json=failure())


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def exported(page, control):
    with page.expect_download() as download:
        control.click()
    return list(csv.reader(io.StringIO(download.value.path().read_text("utf-8-sig"))))


def test_an_event_raises_an_alert_on_the_open_page_and_accepting_its_order_clears_the_deficit(desk, services):
    post = partial(desk.gateway.http.post, "/api/v1/events")
    desk.publish(*folder().opening(at("06:00")))
    page = desk.open()
    expect(page.get_by_text("its clock starts with the first report")).to_be_visible()
    post(json=event("clock.tick"))
    headline = page.locator(".headline")
    expect(headline).to_contain_text("No shortage in sight")

    post(json=failure())
    expect(page.locator(".alert")).to_contain_text("Critical: short of 1 from 08:35")
    expect(headline).to_contain_text("Centralnaya · DC: short of 1 locomotive from 08:35 (in 2 h 35 min)")
    expect(headline).to_contain_text("Train 3002 has no locomotive in time")
    expect(page.locator(".pool .figures").first).to_contain_text(re.compile(r"Chance of a deficit>?\d+%"))
    expect(page.locator(".proposal")).to_contain_text("train 3002 waits for a locomotive at Centralnaya")
    expect(button(page, "Accept")).to_be_in_viewport(ratio=1)

    page.get_by_label("Your name").fill("Desk1")
    button(page, "Acknowledge").click()
    expect(page.locator(".alert")).to_contain_text("Acknowledged by Desk1")
    button(page, "Accept").click()
    expect(headline).to_contain_text("No shortage in sight")
    expect(page.locator(".alert")).to_contain_text("Clear for now")

    page.get_by_role("link", name="Trains").click()
    expect(page.locator(".diagram sized-drawing .run.light text")).to_have_text(re.compile(r"4\d{3}"))
    page.get_by_role("link", name="Orders").click()
    page.get_by_role("link", name="Send 1 locomotive").click()
    page.emulate_media(media="print")
    expect(page.locator(".form")).to_contain_text("Decided byDesk1")
    expect(page.locator(".form")).to_contain_text("Leaves2027-01-11 06:05")
    expect(page.locator("header")).to_be_hidden()


def test_a_wait_before_the_window_is_counted_as_its_alert_does_and_late_help_is_shown_late(desk):
    place, moments = {"station": "C", "traction": "DC"}, [int(at(clock).timestamp()) for clock in ("06:05", "08:40")]
    pool = Pool(
        **place,
        **dict.fromkeys(["missing", "peak_missing", "surplus", "on_hand", "reserve", "reserve_norm"], 0),
        **{name: [] for name in ("unserved", "signs", "paths", "steps", "periods")},
        window_start=at("09:00"),
        window_end=at("12:00"),
        state="balanced",
        waiting_early=["3002"],
        short_from=at("06:00"),
        chance=0.2,
        empty_departures=0,
        flows=None,
    )
    times = sorted(moments * 2)
    late = RunOutlook("4001", "4001", "light", None, 1, None, [], ["D", "C"], times, times, 2, False)
    desk.publish(
        network(),
        sent(BalanceUpdated, "balance", pools=[pool]),
        sent(OutlookUpdated, "balance", runs=[late]),
        alert(missing=3),
        order(model=OrderIssued, train="4001"),
        sent(NoRemedy, "dispatch", **place, trains=["3002"], reason=""),
    )
    page = desk.open()
    expect(page.locator(".headline")).to_contain_text("short of 3 locomotives from now")
    expect(page.locator("button.pool-row")).to_contain_text("−3")
    expect(page.locator(".headline")).to_contain_text("arriving at 08:40. No further order can help")
    expect(page.locator(".under-way")).to_contain_text("arrives 08:40")
    expect(page.locator(".alert")).not_to_contain_text("risk")


def test_a_second_dispatchers_late_decision_is_told_so(gateway, services, screens):
    short_of_one(gateway)
    first, second = screens.open(gateway.url), screens.open(gateway.url, lang="ru")
    held = []
    second.route("**/decision", lambda route: held.append(route))
    expect(second.locator(".proposal")).to_contain_text("простоит поезд 3002")
    button(second, "Отклонить…").press("Enter")
    expect(second.get_by_label("Причина отказа")).to_be_focused()
    second.keyboard.type("нет бригады")
    with second.expect_request("**/decision"):
        button(second, "Отклонить").press("Enter")

    first.get_by_label("Your name").fill("Desk1")
    button(first, "Accept").click()
    expect(second.locator(".under-way")).to_be_visible()
    until(lambda: second.wait_for_timeout(10) or held)[0].continue_()
    expect(second.get_by_role("alert")).to_contain_text(re.compile("решение опоздало.*Desk1"))
    decisions = [
        (each["decision"], each["reason"], each["outcome"]) for each in gateway.state("decisions")["decisions"]
    ]
    assert decisions == [("accepted", None, "stands"), ("rejected", "нет бригады", "already_decided")]


def test_the_page_says_that_the_gateway_is_away_and_then_has_missed_nothing(desk, start):
    desk.publish(network(), alert("before", trains=["1111"]))
    page = desk.open()
    expect(page.locator(".alert")).to_contain_text("1111")
    desk.gateway.stop()
    expect(page.get_by_text("No connection to the gateway")).to_be_visible()
    elsewhere = start()
    elsewhere.publish(alert("before", AlertResolved), alert("meanwhile", trains=["2222"]), order())
    elsewhere.stop()
    desk.gateway.start()
    expect(page.locator(".alert")).to_have_text([re.compile("2222")])
    expect(page.locator(".proposal")).to_be_visible()
    expect(page.locator(".bar-notice")).to_have_count(0)


def test_a_silent_feed_and_a_balance_that_is_behind_are_plain_to_see(start, screens):
    gateway, now = start(stale_min=0.02, tick_s=3600), datetime.now(UTC)
    gateway.publish(network(), sent(OutlookUpdated, "balance", time=now - timedelta(minutes=40)))
    page = screens.open(gateway.url)
    expect(page.locator(".freshness")).to_have_text("No reports yet")
    gateway.http.post("/api/v1/events", json=event("clock.tick", time=now.isoformat()))
    expect(page.locator(".bar-notice")).to_contain_text(re.compile(r"The balance is 4\d\smin behind"))
    gateway.publish(sent(OutlookUpdated, "balance", time=now))
    expect(page.locator(".bar-notice")).to_contain_text("Nothing has been reported for")


def test_a_region_that_is_set_aside_is_plain_to_see_until_it_is_reset(start, screens):
    gateway = start()
    refused = sent(InputRejected, "dispatch", reason="set aside", input="{}", set_aside=True, sender_seq=None)
    gateway.publish(network(), sent(OutlookUpdated, "balance"))
    until(lambda: gateway.http.get("/api/v1/regions").json()["regions"])
    gateway.publish(refused)
    page = screens.open(gateway.url)
    expect(page.locator(".bar-notice")).to_contain_text("The dispatch service cannot open this region's state")
    gateway.publish(sent(ResetPassed, "balance", services=["dispatch"]))
    expect(page.locator(".bar-notice")).to_have_count(0)


def test_names_stay_text_in_every_view_and_export(desk, services):
    short_of_one(desk.gateway, names=(MARKUP, FORMULA), name=MARKUP, train="@SUM(1)", locomotive=MARKUP)
    page = desk.open()
    page.get_by_label("Your name").fill(FORMULA)
    page.get_by_text("Donors considered").click()
    expect(page.locator(".donors")).to_contain_text(MARKUP)
    button(page, "Accept").click()
    expect(page.locator(".under-way")).to_contain_text(MARKUP)
    page.get_by_role("button", name=f"{FORMULA} · DC:").click()
    cells = []
    for tab, shown in ("Desk", ".pool"), ("Trains", ".diagram svg"), ("Orders", "td a"), ("Timetable", ".figures"):
        page.get_by_role("navigation").get_by_text(tab).click()
        if tab == "Timetable":
            timetable = {
                "name": f"{MARKUP}.csv",
                "mimeType": "text/csv",
                "buffer": b"train,station,arrival,departure\n1,D,,9:00\n1,C,11:00,",
            }
            page.locator("input[type=file]").set_input_files(timetable)
        expect(page.locator(shown).first).to_be_visible()
        expect(page.locator("main")).to_contain_text(MARKUP[:15])
        expect(page.locator("main img")).to_have_count(0)
        for control in page.locator("main").locator("button:text-is('CSV'), a[download]:not(:text-is('xlsx'))").all():
            cells += [cell for row in exported(page, control) for cell in row]
    assert {f"'{FORMULA}", "'@SUM(1)", MARKUP} <= set(cells)
    assert [cell for cell in cells if re.match(r"\s*[=+@]|-\D", cell)] == []
    assert page.title().endswith(f"{MARKUP} · Drawbar")

    button(page, "Put it in force").click()
    expect(page.get_by_text("is in force")).to_be_visible()
    assert desk.gateway.on_topic(Topic.EVENTS)[-1]["trains"][0]["train"] == "1"


def test_what_is_being_typed_stays_with_its_order_while_others_come_and_go(desk):
    desk.publish(network(), sent(OutlookUpdated, "balance"), order("r-1", count=2))
    page = desk.open()
    button(page, "Reject…").click()
    expect(page.get_by_label("Why do you reject it?")).to_be_focused()
    page.keyboard.type("no cr")
    desk.publish(order("r-2", decide_by=at("06:10")))
    expect(page.locator(".proposal").first).to_contain_text("10 min left to decide")
    page.keyboard.type("ew")
    expect(page.locator(".proposal", has_text="Send 2").locator("input")).to_have_value("no crew")
    desk.publish(order("r-2", OrderWithdrawn, why="too_late", decide_by=at("06:10")))
    expect(page.locator(".proposal").first).to_contain_text("Withdrawn: too late")
    expect(button(page, "Accept")).to_have_count(0)


def test_four_keys_accept_the_first_proposal(desk):
    desk.publish(network(), sent(OutlookUpdated, "balance"), alert(), order())
    page = desk.open()
    expect(button(page, "Accept")).to_be_enabled()
    for key in "Tab", "Enter", "Tab", "Enter":
        page.keyboard.press(key)
    expect(button(page, "Sending…")).to_be_disabled()
    [decided] = until(lambda: desk.gateway.on_topic(Topic.EVENTS))
    assert (decided["order"], decided["decision"]) == ("r-1", "accepted")
    assert re.fullmatch(r"Desk \d{4}", decided["by"])
    expect(page.get_by_label("Your name")).to_have_value(decided["by"])


def test_a_viewer_signs_in_and_has_nothing_to_press(start, screens):
    gateway = start(tokens=TOKENS)
    gateway.publish(network(), alert(), order())
    page = screens.open(gateway.url)
    for token in "not-a-known-token", "wall-0123456789abcdef":
        page.get_by_label("Access token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text("That token is not known").or_(page.locator(".proposal"))).to_be_visible()
    expect(page.locator(".proposal")).to_be_visible()
    expect(page.locator(".alert")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("Accept|Reject|Acknowledge"))).to_have_count(0)
    button(page, "Sign out").click()
    expect(page.get_by_label("Access token")).to_be_visible()


def test_the_simulation_shows_its_total_and_takes_pause_and_speed(desk):
    desk.publish(
        network(), sent(SimulationUpdated, "simulator", speed=60, waiting_train_hours=1.5, light_km=80, cost=6900)
    )
    page = desk.open()
    expect(page.locator(".simulation")).to_contain_text("Waiting 1.5 train-hRun light 80 kmCost 6,900")
    for name in "Pause", "×600":
        with page.expect_response("**/simulation"):
            button(page, name).click()
    controls = desk.gateway.on_topic(Topic.SIMULATION)[1:]
    assert [(each["paused"], each["speed"]) for each in controls] == [(True, None), (None, 600)]


def test_both_languages_have_every_text_and_the_choices_are_remembered(desk):
    desk.publish(network())
    page = desk.open(theme="dark")
    button(page, "Русский").click()
    page.get_by_label("Включить светлую тему").click()
    page.reload()
    expect(page.get_by_role("link", name="Пульт")).to_be_visible()
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    catalogues = page.evaluate("import('./static/kit/texts.js').then((texts) => texts.catalogues)")
    assert len(catalogues) > 10
    for texts in catalogues:
        assert texts["en"].keys() == texts["ru"].keys()
        for key, text in texts["en"].items():
            assert set(re.findall(r"\{(\w+)\}", text)) == set(re.findall(r"\{(\w+)\}", texts["ru"][key])), key
    plurals = "import('./static/desk/words.js').then(({word}) => [1, 2, 5, 21].map((n) => word('send', {n})))"
    assert [text.split()[2] for text in page.evaluate(plurals)] == [
        "локомотив:",
        "локомотива:",
        "локомотивов:",
        "локомотив:",
    ]


def test_a_chart_keeps_round_hours_when_the_clocks_change(desk):
    desk.publish(network())
    ticks = """async ([zone, from]) => {
        const times = Object.assign(new (await import('./static/kit/times.js')).RegionTimes(), { zone });
        return times.ticks(Date.parse(from) / 1000, Date.parse(from) / 1000 + 3 * 3600, 3).map(times.clock);
    }"""
    page = desk.open()
    assert page.evaluate(ticks, ["Europe/Helsinki", "2027-03-27T23:30Z"]) == ["02:00", "04:00", "05:00"]
    assert page.evaluate(ticks, ["Asia/Kathmandu", "2027-03-27T00:00Z"]) == ["06:00", "07:00", "08:00"]


@pytest.mark.parametrize(("count", "joined"), [(1, 0), (2, 0), (400, 390)])
def test_stations_without_coordinates_are_spread_over_the_map(desk, count, joined):
    chance = random.Random(1)
    ends = [(f"S{n}", f"S{n - 1 if chance.random() < 0.9 else chance.randrange(n)}") for n in range(1, joined)]
    sections = [{"from": a, "to": b, "km": chance.uniform(1, 40), "speed_kmh": 50, "traction": "AC"} for a, b in ends]
    desk.publish(network(stations=[{"id": f"S{n}"} for n in range(count)], sections=sections))
    page = desk.open()
    expect(page.locator(".halt")).to_have_count(count)
    places = page.locator(".halt").evaluate_all(
        "(all) => all.map((dot) => [dot.cx, dot.cy].map((at) => at.baseVal.value))"
    )
    assert len({(x // 3, y // 3) for x, y in places}) > 0.9 * count


def test_the_api_page_loads_nothing_from_elsewhere(gateway, screens):
    asked = []
    page = screens.open(
        f"{gateway.url}/docs", prepare=lambda page: page.on("request", lambda request: asked.append(request.url))
    )
    page.get_by_text("/api/v1/events", exact=True).click()
    expect(page.get_by_text("train.departed").first).to_be_visible()
    assert [url for url in asked if not url.startswith((gateway.url, "data:"))] == []


def test_another_sites_page_gets_nothing_in_or_out(gateway, screens, tmp_path):
    attempts = """async ([url, body]) => [
        await fetch(`${url}/api/v1/events`, { method: 'POST', mode: 'no-cors', body }).catch(() => {}),
        await fetch(`${url}/api/v1/regions`).then((answer) => answer.text(), () => 'refused'),
    ][1]"""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as site:
        threading.Thread(target=site.serve_forever, args=[0.02], daemon=True).start()
        page = screens.open(f"http://127.0.0.1:{site.server_port}/")
        assert page.evaluate(attempts, [gateway.url, json.dumps(event("clock.tick"))]) == "refused"
        site.shutdown()
    assert gateway.on_topic(Topic.EVENTS) == []
