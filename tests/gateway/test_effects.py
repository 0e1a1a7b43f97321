"""What a preview foretells, against what the services then do."""

import datetime as dt

import pytest

from drawbar.effects import TimetableTrial
from drawbar.opening import RegionFolder, timetable_change
from drawbar.runtime.memory import MemoryBus
from drawbar_cli import wiring
from drawbar_energy.effect import effect as on_energy
from drawbar_plan.effect import effect as on_plan
from drawbar_roster.effect import effect as on_crews
from tests.gateway.test_timetable import EXTRA, HEAD, URL
from tests.roster import test_service as depot
from tests.support.desk_region import DESK1, LINE, TOKENS
from tests.support.gateway import opened
from tests.support.processes import until
from tests.test_examples import EXAMPLES

SAME = "3002,C,,08:35\n3002,D,10:35,\n"


def figures(effect):
    effect = effect if isinstance(effect, dict) else effect.model_dump()
    return {one["name"]: (one["before"], one["after"]) for one in reversed(effect["figures"])}


def foretold_and_done(name, effect, folder, now, after, day=None):
    service = wiring.service(name)
    bus = MemoryBus(folder.region.id, [service])
    first = [said for message in folder.opening(now) for said in bus.send(message)]
    copy = service.open({key: value for key, value in bus.steps[name].changes().items() if value is not None})
    foretold = effect(TimetableTrial(folder.region, folder.paths, after, now, day or now.date(), 60), copy)
    return (
        foretold,
        first,
        [said for message in timetable_change(folder.region.id, now, after) for said in bus.send(message)],
    )


def test_a_preview_foretells_the_shortage_and_the_fleet_and_says_which_service_is_away(start, services):
    gateway = opened(start(tokens=TOKENS), DESK1)
    effects = gateway.http.post(f"{URL}/preview?effects=all", content=HEAD + SAME + EXTRA).json()["effects"]
    assert (effects["shortages"]["worse"], figures(effects["shortages"])["shortages"]) == (["3004"], (0, 1))
    assert figures(effects["fleet"]) == {
        "least_fleet": (1, 2),
        "least_fleet_without_light": (None, None),
        "light_km": (80, 160),
    }
    assert "The roster service has stored nothing" in effects["crews"]["problem"]
    assert gateway.state("alerts")["alerts"] == [] and len(gateway.state("timetables")["versions"]) == 1

    later = gateway.http.post(f"{URL}/preview?effects=shortages&effective=2027-01-20", content=HEAD + SAME + EXTRA)
    assert later.json()["effects"]["shortages"]["worse"] == []
    assert gateway.http.post(f"{URL}/preview?effects=plan", content=HEAD + EXTRA, headers=LINE).status_code == 403
    gateway.http.post(URL, content=HEAD + SAME + EXTRA)
    assert until(lambda: gateway.state("alerts")["alerts"])[0]["trains"] == ["3004"]


def test_the_crews_that_are_foretold_are_those_of_the_next_roster():
    after = [*depot.PATHS, depot.path("98", "DX", 2), depot.path("99", "XD", 7)]
    folder = RegionFolder(depot.REGION, depot.PATHS)
    foretold, (old,), (new,) = foretold_and_done("roster", on_crews, folder, depot.at(5), after)
    assert new.crews > old.crews and foretold.worse == ["98", "99"]
    affected = len(new.change.affected)
    assert figures(foretold) == {"crews": (old.crews, new.crews), "trips": (6, 7), "crews_affected": (0, affected)}
    later, _, _ = foretold_and_done("roster", on_crews, folder, depot.at(5), after, dt.date(2027, 3, 1))
    assert later.worse == [] and figures(later)["trips"] == (6, 7) and "crews_affected" not in figures(later)


def test_the_energy_that_is_foretold_is_that_of_the_next_score():
    folder = RegionFolder(depot.REGION, depot.PATHS)
    foretold, (old,), (new,) = foretold_and_done(
        "energy", on_energy, folder, depot.at(5), [*depot.PATHS, depot.path("9", "DY", 2, 8)]
    )
    assert figures(foretold)["cost"] == pytest.approx((old.cost, new.cost)) and new.cost > old.cost


def test_the_plan_that_is_foretold_is_the_one_that_is_proposed():
    folder = wiring.read_region(next(one for one in EXAMPLES if one.name == "operator"), ("plan",))
    folder.paths = [path for path in folder.paths if path.date <= dt.date(2027, 1, 12)]
    after = [*folder.paths, *(folder.paths[0].model_copy(update={"train": f"X{n}"}) for n in range(9))]
    now = dt.datetime(2027, 1, 10, tzinfo=folder.region.zone)
    foretold, first, then = foretold_and_done("plan", on_plan, folder, now, after)
    old, new = (next(one for one in said if one.type == "plan.proposed") for said in (first, then))
    assert figures(foretold)["uncovered"] == (len(old.uncovered), len(new.uncovered)) and new.uncovered
    assert foretold.worse == sorted(f"{one.train} ({one.date})" for one in new.uncovered)
    assert figures(foretold)["drivers_affected"] == (0, sum(one.kind == "driver" for one in new.changes))
