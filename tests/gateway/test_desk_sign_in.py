"""Signing in and out in a real browser, and whose name an act is recorded under."""

import shutil
import uuid

import httpx
import pytest
from playwright.sync_api import expect

from drawbar.messages.base import Topic
from drawbar.runtime.settings import Settings
from tests.support.desk_region import DESK1, TOKENS, alert, at, event, network
from tests.support.gateway import RunningGateway
from tests.support.processes import until
from tests.support.shift import button, line
from tests.support.tls_proxy import tls_proxy

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("desk_sign_in")]

TWO_DESKS = f"{TOKENS},Desk2:dispatcher:desk2-0123456789abcdef"


def sign_in(page, name="desk1"):
    page.get_by_label("Access token").fill(f"{name}-0123456789abcdef")
    page.keyboard.press("Enter")
    expect(page.locator(".person")).to_contain_text(name, ignore_case=True)
    return page


def cookies_of(page):
    return {"cookie": "; ".join(f"{cookie['name']}={cookie['value']}" for cookie in page.context.cookies())}


def status(gateway, cookies):
    return gateway.http.get("/desk/session", headers=cookies).status_code


def test_behind_a_tls_proxy_a_sign_out_reaches_both_gateways_and_all_tabs_but_no_other_desk(
    start, services, screens, tmp_path
):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    gateways = [start(tokens=TOKENS) for _ in range(2)]
    gateways[0].publish(*line("r").opening(at("06:00")))
    gateways[0].http.post("/api/v1/events", json=event("clock.tick"), headers=DESK1).raise_for_status()
    with tls_proxy([httpx.URL(gateway.url).port for gateway in gateways], tmp_path) as (url, used):
        page, colleague = sign_in(screens.open(url)), sign_in(screens.open(url))
        tab = screens.tab(page.context, f"{url}/#line")
        button(tab, "Close…").first.click()
        button(tab, "Close the section").click()
        expect(colleague.locator(".closures")).to_contain_text("Desk1")
        assert [cookie["secure"] for cookie in page.context.cookies()] == [True]
        assert len(set(used)) == 2

        cookies = cookies_of(page)
        assert [status(gateway, cookies) for gateway in gateways] == [200, 200]
        button(page, "Sign out").click()
        for each in page, tab:
            expect(each.get_by_label("Access token")).to_be_visible()
        assert [status(gateway, cookies) for gateway in gateways] == [401, 401]
        assert [status(gateway, cookies_of(colleague)) for gateway in gateways] == [200, 200]
        expect(colleague.locator(".closures")).to_be_visible()


def test_a_sign_out_in_an_outage_locks_every_tab_at_once_and_ends_the_sign_in_afterwards(start, screens):
    gateway = start(tokens=TOKENS)
    gateway.publish(network(), alert())
    page = sign_in(screens.open(gateway.url))
    tab = screens.tab(page.context, gateway.url)
    expect(tab.locator(".alert")).to_be_visible()
    cookies = cookies_of(page)
    gateway.stop()
    button(page, "Sign out").click()
    for each in page, tab:
        expect(each.get_by_text("This desk is locked")).to_be_visible()
        expect(each.locator(".alert")).to_have_count(0)
    gateway.start()
    for each in page, tab:
        expect(each.get_by_label("Access token")).to_be_visible()
    assert status(gateway, cookies) == 401


def test_an_open_desk_asks_for_the_token_again_when_its_sign_in_expires(start, screens):
    gateway = start(tokens=TOKENS, sign_in_hours=8 / 3600)
    gateway.publish(network())
    page = sign_in(screens.open(f"{gateway.url}/#line/C"))
    expect(page.get_by_label("Access token")).to_be_visible()
    assert page.url.endswith("#line/C")


def test_two_drawbars_on_one_host_keep_their_own_sign_ins(start, screens, shared_valkey):
    one = start(tokens=TWO_DESKS)
    apart = Settings(redis_url=shared_valkey.url, prefix=f"{uuid.uuid4().hex[:8]}.", kafka_bootstrap=None)
    with RunningGateway(apart, tokens=TWO_DESKS) as other:
        for gateway in one, other:
            gateway.publish(network())
        page = sign_in(screens.open(one.url))
        tab = sign_in(screens.tab(page.context, other.url), "desk2")
        button(tab, "Sign out").click()
        expect(tab.get_by_label("Access token")).to_be_visible()
        page.reload()
        expect(page.locator(".person")).to_have_text("Desk1")


def test_a_tab_never_records_under_another_name_than_it_shows(start, screens):
    gateway = start(tokens=TWO_DESKS)
    gateway.publish(network(), alert())
    page = sign_in(screens.open(gateway.url))
    cookies = gateway.http.post("/desk/session", json={"token": "desk2-0123456789abcdef"}).cookies
    page.context.add_cookies([{"name": name, "value": value, "url": gateway.url} for name, value in cookies.items()])
    button(page, "Acknowledge").click()
    expect(page.get_by_role("alert")).to_contain_text("Somebody else has signed in")
    assert gateway.on_topic(Topic.EVENTS) == []


def test_without_tokens_all_tabs_show_and_record_the_name_last_typed(desk, screens):
    desk.publish(network(), alert())
    page = desk.open()
    page.get_by_label("Your name").fill("Anna")
    screens.tab(page.context, desk.gateway.url).get_by_label("Your name").fill("Boris")
    expect(page.get_by_label("Your name")).to_have_value("Boris")
    button(page, "Acknowledge").click()
    assert until(lambda: desk.gateway.on_topic(Topic.EVENTS))[0]["by"] == "Boris"


def test_a_viewer_sees_no_form_on_any_page(start, services, screens):
    gateway = start(tokens=TOKENS)
    gateway.publish(*line("r").opening(at("06:00")))
    stray = event("train.departed", train="9001", station="N", destination="C")
    for route, body in (
        ("events", stray),
        ("regions/r/entries", {"type": "section.closed", "from": "N", "to": "D"}),
        (
            "regions/r/orders",
            {"kind": "send", "from": "D", "to": "M", "order": "own", "depart": at("07:00").isoformat()},
        ),
    ):
        gateway.http.post(f"/api/v1/{route}", json=body, headers=DESK1).raise_for_status()
    pages = {name: sign_in(screens.open(gateway.url), name) for name in ("desk1", "wall")}
    for address in "desk", "trains/3001", "locomotives/d1", "line", "line/D", "orders/own", "doubts", "log":
        for page in pages.values():
            page.evaluate("(address) => location.hash = address", address)
        shown = f"main.{address.split('/')[0]}-page"
        expect(pages["desk1"].locator(shown).get_by_role("button", name="…").first).to_be_visible()
        expect(pages["wall"].locator(shown).locator(".panel, article").first).to_be_visible()
        expect(pages["wall"].get_by_role("button", name="…").or_(pages["wall"].locator("form"))).to_have_count(0)
