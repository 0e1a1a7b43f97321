"""A timetable's versions, and a change that takes effect later."""

import pytest

from drawbar.messages.base import Topic
from drawbar.opening import timetable_change
from drawbar_gateway import versions
from drawbar_gateway.view import RegionView
from tests.gateway.test_timetable import EXTRA, HEAD, LATER, URL, counts, opened
from tests.support.desk_region import DESK1, LINE, TOKENS, at, event, folder, region
from tests.support.processes import until

ALL = f"{URL}s"


def listed(gateway, *fields):
    return [tuple(one[field] for field in fields) for one in gateway.state("timetables")["versions"]]


def test_versions_tell_who_and_when_and_any_two_can_be_compared_exported_and_restored(start):
    gateway = start(tokens=TOKENS)
    gateway.http.headers.update(DESK1)
    opened(gateway)
    assert gateway.http.post(f"{URL}?name=may.csv&by=Nobody", content=HEAD + LATER + EXTRA).json()["version"] == 2
    gateway.http.post("/api/v1/events", json=event("timetable.changed", removed=["3002"], by="Desk1"), headers=LINE)
    until(lambda: len(listed(gateway)) == 3)
    assert listed(gateway, "version", "by", "note", "added", "changed", "removed") == [
        (1, None, None, 1, 0, 0),
        (2, "Desk1", "may.csv", 1, 1, 0),
        (3, "Line", None, 0, 0, 1),
    ]
    assert listed(gateway, "time")[0] == (at("06:00").isoformat(),)
    between = {"1/difference": [1, 0, 0, 0], "2/difference": [1, 1, 0, 0], "1/difference?from=2": [0, 1, 1, 0]}
    for path, expected in (between | {"3/difference?from=1": [1, 0, 1, 0]}).items():
        assert counts(gateway.http.get(f"{ALL}/{path}")) == expected, path

    assert counts(gateway.http.post(f"{ALL}/2/preview")) == [1, 0, 0, 1] and len(listed(gateway)) == 3
    restored = gateway.http.post(f"{ALL}/2/restoration")
    assert (restored.status_code, restored.json()["version"]) == (202, 4)
    assert listed(gateway, "by", "restores")[-1] == ("Desk1", 2)
    for form in "csv", "xlsx":
        file = gateway.http.get(f"{ALL}/2/timetable.{form}").content
        assert counts(gateway.http.post(f"{URL}/preview?name=a.{form}", content=file)) == [0, 0, 0, 2]

    kept = gateway.state("timetables")
    gateway.stop()
    again = start(tokens=TOKENS)
    again.http.headers.update(DESK1)
    assert again.state("timetables") == kept
    assert counts(again.http.get(f"{ALL}/4/difference?from=1")) == [1, 1, 0, 0]


def test_an_unknown_version_a_bad_day_and_a_lost_station_are_refused_and_change_nothing(live):
    sent = live.on_topic(Topic.EVENTS)
    for version in "0", "2", "-1", "one", "9" * 5000:
        for answer in (
            live.http.post(f"{ALL}/{version}/restoration"),
            live.http.get(f"{ALL}/1/difference?from={version}"),
        ):
            assert (answer.status_code, answer.json()["error"]) == (404, "unknown_version")
            assert "1 to 1 are kept" in answer.json()["detail"]
    for query in "effective=2027-01-10", "effective=9999-12-31", "effective=soon", "efective=2027-01-20":
        for url in URL, f"{ALL}/1/restoration":
            answer = live.http.post(f"{url}?{query}", content=HEAD + LATER)
            assert answer.status_code == 422 and "fective" in answer.json()["detail"]
    assert live.http.post(f"{ALL}/1/restoration?based_on=old").json()["error"] == "timetable_moved"
    smaller = region(stations=[{"id": "D"}, {"id": "E"}], sections=[]).model_dump(mode="json")
    live.http.post("/api/v1/events", json=event("region.defined", definition=smaller))
    assert "no longer has: C" in until(lambda: live.http.post(f"{ALL}/1/preview").json().get("detail"))
    assert [one for one in live.on_topic(Topic.EVENTS)[len(sent) :] if one["type"] == "timetable.changed"] == []


def test_a_preview_gives_old_and_new_values_and_the_warnings_of_check(gateway):
    opened(gateway)
    file = "train,station,arrival,departure,mass_t,series\n3002,C,,08:45,4100,VL11\n3002,D,08:50,,,\n"
    preview = gateway.http.post(f"{URL}/preview?name=may.csv", content=file).json()
    assert [tuple(value.values()) for value in preview["changes"][0]["values"]] == [
        ("departure", "C", "08:35", "08:45"),
        ("arrival", "D", "10:35", "08:50"),
        ("mass_t", None, None, 4100),
        ("series", None, None, "VL11"),
    ]
    assert preview["warnings"] == [
        "may.csv row 2: train 3002 runs the 80 km from C to D in 5 min",
        "may.csv row 2: train 3002 names series VL11, which is not in the region; did you mean VL10?",
    ]


def departures(gateway):
    """The runs in the ledger, each with its day of the month."""
    runs = gateway.http.get("/api/v1/regions/r/trains").json()["trains"]
    return sorted((run["train"], run["date"][-2:]) for run in runs)


@pytest.mark.parametrize("replace", ["true", "false"])
def test_a_change_for_a_later_day_leaves_today_alone_and_can_be_called_off(gateway, services, replace):
    gateway.publish(*folder(horizon_h=72).opening(at("06:00")))
    gateway.http.post("/api/v1/events", json=event("clock.tick"))
    usual = [("3002", day) for day in ("11", "12", "13")]
    until(lambda: gateway.http.get("/api/v1/regions/r/trains").json().get("trains") and departures(gateway) == usual)
    later = gateway.http.post(f"{URL}?effective=2027-01-13&replace={replace}", content=HEAD + LATER + EXTRA)
    assert counts(later) == counts(gateway.http.get(f"{ALL}/2/difference")) == [1, 1, 0, 0]
    until(lambda: departures(gateway) == [*usual, ("3004", "13")])
    assert listed(gateway, "effective", "pending", "added", "changed")[-1] == ("2027-01-13", True, 1, 1)
    file = gateway.http.get(f"{ALL}/2/timetable.csv").content
    assert counts(gateway.http.post(f"{URL}/preview", content=file)) == [0, 0, 0, 3]

    # A path with no period must not be hidden by the two periods that its train now has.
    at_once = gateway.http.post(f"{URL}/preview?replace=false", content=HEAD + LATER)
    assert counts(at_once) == [1, 0, 2, 1] and "version 2 was to bring on 2027-01-13" in at_once.json()["warnings"][0]
    gateway.http.post(f"{ALL}/1/restoration")
    until(lambda: departures(gateway) == usual)
    assert listed(gateway, "pending") == [(False,)] * 3


def send(view, *messages):
    for message in messages:
        view.take(message.type, message.model_dump(mode="json"))


def test_a_repeat_makes_no_version_and_the_oldest_go_past_the_limit(monkeypatch):
    monkeypatch.setattr(versions, "MOST_VERSIONS", 3)
    view, path = RegionView({}), folder().paths[0]
    send(view, *folder().opening(at("06:00")))
    for mass_t in range(1, 6):
        send(view, *timetable_change("r", at("06:00"), [path.model_copy(update={"mass_t": mass_t})], restores=1) * 2)
    assert view.versions.numbers == range(4, 7) and sum(key.startswith(versions.KEYS) for key in view.entries) == 6
    read = [view.versions.reader(number, view.timetable.paths)() for number in view.versions.numbers]
    assert [paths[path.key].mass_t for paths in read] == [3, 4, 5]


def test_the_timetable_of_an_older_store_is_version_1():
    path = folder().paths[0]
    view = RegionView(
        {"region": region().model_dump_json().encode(), f"path/{path.key}": path.model_dump_json().encode()}
    )
    send(view, *timetable_change("r", at("06:00"), [path.model_copy(update={"train": "9"})]))
    assert (view.versions[1].time, view.versions.reader(1, view.timetable.paths)()) == (None, {path.key: path})
