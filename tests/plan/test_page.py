import pytest

from drawbar.messages.events import ClockTick
from drawbar.opening import identified
from drawbar_plan.settings import Driver
from tests.plan.live import opening
from tests.plan.railway import at, inputs, train
from tests.support.gateway import running_services


@pytest.mark.browser
def test_a_dispatcher_enters_an_absence_and_accepts_the_repair(desk, embedded_settings):
    from playwright.sync_api import expect

    paths = [train(1, "AB", 6, 8, route="R1"), train(2, "BA", 9, 11, route="R1"), train(3, "AB", 30, 32, route="R9")]
    drivers = [Driver(driver="<i>p</i>", home="A", routes=["R1"]), Driver(driver="q", home="C", routes=["R1"])]
    with running_services(embedded_settings, ("balance", "plan")):
        desk.publish(*opening(inputs(paths, drivers=drivers)), identified(ClockTick(time=at(1)), "r"))
        page = desk.open("plan", prepare=lambda page: page.add_init_script("localStorage.setItem('name', 'Anna')"))
        expect(page.get_by_role("table", name="Uncovered trains")).to_contain_text("No driver knows route R9.")
        chart = page.get_by_role("img", name="Work by the hour")
        expect(chart.locator("g")).to_have_count(2)
        expect(chart).to_contain_text("<i>p</i>")

        page.get_by_role("button", name="Absence…").click()
        page.get_by_label("Driver", exact=True).select_option("<i>p</i>")
        page.get_by_role("button", name="Record it").click()
        expect(page.get_by_role("table", name="If trains run as forecast")).to_contain_text("<i>p</i> is absent")
        expect(page.get_by_text("It changes the work of 2 drivers.")).to_be_visible()
        page.get_by_role("button", name="Accept").click()
        expect(page.get_by_role("table", name="If trains run as forecast")).to_have_count(0)
        with page.expect_download() as download:
            page.get_by_role("link", name="calendar", exact=True).last.click()
        assert "Train 2 B–A" in download.value.path().read_text(encoding="utf-8")

        page.set_viewport_size({"width": 390, "height": 800})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
