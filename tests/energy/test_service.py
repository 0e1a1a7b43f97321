from datetime import UTC, datetime

import orjson
import pytest

from drawbar.files.timetable import read_timetable
from drawbar.messages import wire
from drawbar.messages.events import RegionDefined, SettingsChanged
from drawbar.opening import RegionFolder, identified, timetable_change
from drawbar.region import Region
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import RegionStep
from drawbar.validity import taking_effect
from drawbar_cli.wiring import read_region
from drawbar_energy.service import SERVICE
from tests.energy.railways import EXAMPLE, path

NOW = datetime(2027, 1, 11, tzinfo=UTC)
REGION = Region(id="r", stations=[{"id": "A"}])


def train(number, stay=20, km=20):
    return path(str(number), ("A", 0, 0), ("M", km / 2, 20, 20 + stay), ("B", km, 40 + stay))


def change(*paths, **options):
    return timetable_change("r", NOW, paths, **options)


def opened(*paths):
    bus = MemoryBus("r", [SERVICE])
    return bus, send(bus, RegionFolder(REGION, list(paths)).opening(NOW))


def send(bus, messages):
    return [said for message in messages for said in bus.send(message)]


def test_the_first_timetable_is_scored_alone_and_the_next_against_it():
    bus, (first,) = opened(train(1), train(2, km=22), train(3, km=24))
    assert (first.reference, first.saving, first.computed) == (None, None, 3) and first.advice and first.runs
    (second,) = send(bus, change(train(2, stay=0, km=22), replace=False))
    assert second.computed == 1 and second.saving == pytest.approx(first.cost - second.cost, abs=1e-3)
    assert (second.by_path[0].train, second.by_path[0].change) == ("2", "changed")
    assert second.by_path[0].savings == pytest.approx({"standing": 110 * 0.2001, "stops": 144.82 * 0.2001}, abs=1e-3)
    assert [(run.train, run.timetable) for run in second.runs[:2]] == [("2", "timetable"), ("2", "reference")]
    assert {each.train for each in second.advice if each.kind == "drop_stop"} == {"1", "3"}


def test_what_is_known_is_not_computed_again():
    bus, _ = opened(train(1), train(2, km=22))
    assert send(bus, change(train(1), train(2, km=22))) == []
    (fewer,) = send(bus, change(train(7), replace=True))
    assert (fewer.computed, fewer.saving, fewer.paths, fewer.reference.paths) == (0, None, 1, 2)
    (none,) = send(bus, change())
    assert (none.paths, none.cost, none.advice) == (0, 0, [])


def test_new_prices_rescore_and_bad_settings_are_rejected_whole():
    def defined(**energy):
        return [identified(RegionDefined(time=NOW, definition=REGION.model_copy(update={"energy": energy})), "r")]

    bus, (first,) = opened(train(1))
    (rejected,) = send(bus, defined(electric={"prise": 1}))
    assert "did you mean price" in rejected.reason
    (rejected,) = send(bus, [identified(SettingsChanged(time=NOW, service="energy", settings={"lines": [1]}), "r")])
    assert rejected.type == "input.rejected"
    (dearer,) = send(bus, defined(electric={"price": 1}))
    assert dearer.cost == first.kwh and dearer.reference is None


def test_a_restart_at_any_point_changes_nothing_and_changes_that_overtake_a_job_are_not_lost():
    log, step, said = [], RegionStep(SERVICE, "r", {}), []

    def take(data):
        log.append(data)
        said.extend(step.take(data))

    def answer():
        job = step.handler.job()
        return step.answer(job, SERVICE.solve(job.payload)).data

    for message in RegionFolder(REGION, [train(1), train(2, km=22)]).opening(NOW):
        take(wire.encode(message))
    overtaken = answer()
    take(wire.encode(*change(train(1, stay=10), replace=False)))
    take(overtaken)
    take(answer())
    take(log[-1])
    take(wire.encode(*change(train(1), replace=False)))
    take(answer())
    assert [each.saving for each in said] == pytest.approx([55 * 0.2001, -55 * 0.2001], abs=1e-3)

    stored, again = {}, []
    for data in log:
        step = RegionStep(SERVICE, "r", dict(reversed(stored.items())))
        again += step.take(data)
        stored = {key: value for key, value in (stored | step.changes()).items() if value is not None}
    assert list(map(wire.encode, again)) == list(map(wire.encode, said))
    assert sum(key.startswith(("score/", "was/")) for key in stored) == 2


def test_a_failed_job_is_reported_and_tried_again_with_the_next_change():
    step = RegionStep(SERVICE, "r", {})
    step.take(wire.encode(*change(train(1))))
    (failed,) = step.take(step.answer(step.handler.job(), None, "out of time").data)
    assert failed.paths == 0 and "out of time" in failed.left_out[0].reason
    step.take(wire.encode(*change(train(2, km=22), replace=False)))
    assert len(orjson.loads(step.handler.job().payload)["current"]) == 2


def test_ten_thousand_paths_fit_in_messages():
    paths = [train(f"{'ж' * 190}{n}", km=(20 if n % 2 else 2000) + n / 10_000) for n in range(10_000)]
    _, (scored,) = opened(*paths)
    assert (scored.paths, scored.left_out_count, scored.computed) == (5000, 5000, 10_000)
    assert len(wire.encode(scored)) < wire.MOST_BYTES


def test_every_train_of_the_demo_junction_can_run_its_path():
    folder = read_region(EXAMPLE.with_name("junction"), ("energy",))
    (scored,) = send(MemoryBus("junction", [SERVICE]), folder.opening(NOW))
    assert (scored.method, scored.has_profile, scored.left_out) == ("traction", True, [])
    assert scored.paths == len(folder.paths) and any(scored.runs[0].height_m)


@pytest.mark.browser
def test_the_page_shows_savings_the_run_and_advice(desk):
    from playwright.sync_api import expect

    from tests.energy.railways import plant

    settings = {"energy": plant([EXAMPLE / "profile.csv"]).model_dump(mode="json")}
    region = REGION.model_copy(update={"energy": {"method": "traction"}})
    odd = path("<b>9</b>", ("Ustye", 0, 0), ("Nowhere", 9, 20))
    opening = RegionFolder(region, [*read_timetable(EXAMPLE / "reference.csv"), odd], settings=settings).opening(NOW)
    said = send(MemoryBus("r", [SERVICE]), [*opening, *change(*read_timetable(EXAMPLE / "timetable.csv"), odd)])
    desk.publish(opening[0], said[-1])
    page = desk.open("energy")
    expect(page.get_by_role("img", name="Speed, km/h").locator("path")).to_have_count(3)
    changed = page.get_by_role("table", name="What changed")
    expect(changed.get_by_role("row", name="2004 100")).to_contain_text("Standing +12.8")
    expect(changed.locator("tbody tr")).to_have_count(sum(row.change != "same" for row in said[-1].by_path))
    expect(page.get_by_text("The score assumes that drivers coast")).to_be_visible()
    expect(page.get_by_role("img", name="Height, m").locator("line.grid").first).to_be_attached()
    expect(page.get_by_text("Drop the stop at Rechnaya").first).to_be_visible()
    expect(page.get_by_role("row", name="<b>9</b>").first).to_contain_text("no track profile from Ustye to Nowhere")
    page.get_by_label("Train", exact=False).first.select_option("2004")
    expect(page.get_by_role("img", name="Fuel, kg")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Report").click()
    report = download.value.path().read_text(encoding="utf-8")
    assert "Saving by cause" in report and "<b>9" not in report


@pytest.mark.browser
def test_one_more_train_shows_as_a_cost_though_the_mean_path_is_cheaper(desk):
    from playwright.sync_api import expect

    paths = read_timetable(EXAMPLE / "reference.csv")
    short = paths[0].model_copy(update={"train": "9", "calls": paths[0].calls[:2]})
    opening = RegionFolder(REGION.model_copy(update={"currency": "EUR"}), paths).opening(NOW)
    before, after = send(MemoryBus("r", [SERVICE]), [*opening, *change(*paths, short)])
    assert after.saving_per_path > 0 and after.extra_cost == pytest.approx(after.cost - before.cost, abs=0.01)
    desk.publish(opening[0], after)
    figures = desk.open("energy").locator(".figures")
    expect(figures.locator(".warning")).to_contain_text(f"+{after.extra_cost:,.1f} EUR")
    expect(figures.locator(".good")).to_have_count(0)


def test_a_change_for_a_later_day_is_scored_as_it_would_be_at_once():
    old, new = (read_timetable(EXAMPLE / f"{name}.csv") for name in ("reference", "timetable"))
    day, opening = NOW.date().replace(day=28), RegionFolder(REGION, old).opening(NOW)
    later = timetable_change("r", NOW, taking_effect(old, new, day, NOW.date()), effective=day)
    at_once, then = (send(MemoryBus("r", [SERVICE]), [*opening, *own])[-1] for own in (change(*new), later))
    assert (then.cost, then.extra_cost, then.day) == (at_once.cost, at_once.extra_cost, day) and then.extra_cost
