"""A dispatcher at a small made-up line, in a real browser, with the real services behind the gateway."""

import csv
import io
from itertools import count

from playwright.sync_api import expect

from drawbar.opening import RegionFolder
from drawbar.region import Locomotive
from drawbar.timetable import Call, Path
from tests.support.desk_region import at, event, region
from tests.support.processes import until

_regions = count(1)
NAMES = {"D": "Donskaya", "M": "Mostovaya", "C": "Centralnaya", "N": "Nagornaya"}


def path(train, **clocks):
    seconds = {station: int(clock[:2]) * 3600 + int(clock[3:]) * 60 for station, clock in clocks.items()}
    return Path(train=train, calls=[Call(station=code, arrival_s=s, departure_s=s) for code, s in seconds.items()])


def line(id, names=NAMES, norm=None, **changes):
    """D - M - C, and a longer way by N. 3001 brings d0 to C for 3002. D has two more, and one in its reserve."""
    own = {"D": {"donor": True, "reserve": {"DC": 1}, "departures_per_period": norm}}
    stations = [{"id": code, "name": name, **own.get(code, {})} for code, name in names.items()]
    sections = [
        {"from": a, "to": b, "km": km, "speed_kmh": 40, "traction": "DC"}
        for a, b, km in (("D", "M", 40), ("M", "C", 40), ("D", "N", 60), ("N", "C", 60))
    ]
    paths = [
        path("3001", D="05:50", M="06:50", C="07:50"),
        path("3002", C="08:35", M="09:35", D="10:35"),
        path("3003", D="08:00", N="09:30", C="11:00"),
    ]
    fleet = [Locomotive(locomotive=name, series="VL10", station="D") for name in ("d0", "d1", "d2")]
    fleet.append(Locomotive(locomotive="r1", series="VL10", station="D", status="reserve"))
    return RegionFolder(region(id, stations=stations, sections=sections, **changes), paths, fleet)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def exported(page, control, delimiter=","):
    with page.expect_download() as download:
        control.click()
    return list(csv.reader(io.StringIO(download.value.path().read_text("utf-8-sig")), delimiter=delimiter))


class Shift:
    """A region of its own on a shared gateway. It is 06:00, and 3001 has left D."""

    def __init__(self, gateway, page, **changes):
        self.gateway, self.page, self.id = gateway, page, f"line{next(_regions)}"
        self.form = page.locator(".sheet")
        gateway.publish(*line(self.id, **changes).opening(at("05:45")))
        self.report("train.departed", "05:50", train="3001", station="D", locomotives=["d0"])
        self.report("clock.tick")
        until(
            lambda: gateway.http.get(f"/api/v1/regions/{self.id}/trains").json().get("time") == at("06:00").isoformat()
        )

    def report(self, kind, clock="06:00", **fields):
        self.gateway.http.post("/api/v1/events", json=event(kind, clock, region=self.id, **fields)).raise_for_status()

    def state(self, what):
        return self.gateway.state(what, self.id)

    def entered(self):
        """The latest entry, as the gateway recorded it."""
        return self.state("entries")["entries"][0]

    def open(self, address="desk"):
        self.page.goto(f"{self.gateway.url}/?region={self.id}#{address}")
        return self.page

    def tell(self, name, fields=None, within=None):
        """Opens a form, and fills in its fields by their labels."""
        button(within or self.page.locator("main"), f"{name}…").first.click()
        expect(self.form).to_be_visible()
        for label, value in (fields or {}).items():
            control = self.form.get_by_label(label).first
            if isinstance(value, bool):
                control.set_checked(value)
            elif control.evaluate("(control) => control.nodeName") == "SELECT":
                control.select_option(value)
            else:
                control.fill(value)
        return self.form.locator(".outcome")

    def confirm(self, name, said):
        """Playwright waits until the what-if has been shown, since only then has the button this name."""
        expect(self.form.locator(".what-if")).to_be_visible()
        button(self.form, name).click()
        expect(self.page.locator(".last-act")).to_contain_text(said)

    def undo(self):
        button(self.page, "Undo").click()
        expect(self.page.locator(".last-act")).to_contain_text("Undone")
