from drawbar.files.export import xlsx_bytes
from drawbar.messages.base import Topic
from tests.support.desk_region import at, event, folder
from tests.support.processes import until

URL = "/api/v1/regions/r/timetable"
HEAD = "train,station,arrival,departure\n"
LATER = "3002,C,,08:45\n3002,D,10:45,\n"
EXTRA = "3004,C,,09:00\n3004,D,11:00,\n"


def opened(gateway):
    gateway.publish(*folder().opening(at("06:00")))
    until(lambda: gateway.http.post(f"{URL}/preview", content=HEAD + LATER).json()["changed"])


def counts(answer):
    return [answer.raise_for_status().json()[name] for name in ("added", "changed", "removed", "unchanged")]


def test_a_preview_tells_what_would_change_and_changes_nothing(gateway):
    opened(gateway)
    sent = gateway.on_topic(Topic.EVENTS)
    answer = gateway.http.post(f"{URL}/preview", content=HEAD + LATER + EXTRA + "3004,D,11:00,\n")
    assert counts(answer) == [1, 1, 0, 0]
    moved = answer.json()["changes"][1]
    assert (moved["before"]["departure"], moved["after"]["departure"], moved["differs"]) == (
        "08:35",
        "08:45",
        ["times"],
    )
    assert "row 6" in answer.json()["warnings"][0]
    assert counts(gateway.http.post(f"{URL}/preview", content=HEAD + EXTRA)) == [1, 0, 1, 0]
    assert counts(gateway.http.post(f"{URL}/preview?replace=false", content=HEAD + EXTRA)) == [1, 0, 0, 1]
    book = xlsx_bytes(["№", "station", "arrival", "departure"], [["3002", "C", None, "08:35"], ["3002", "D", "10:35"]])
    assert counts(gateway.http.post(f"{URL}/preview?name=a.xlsx&column=train=№", content=book)) == [0, 0, 0, 1]
    assert gateway.on_topic(Topic.EVENTS) == sent


def test_an_upload_reaches_the_ledger_unless_its_preview_is_out_of_date(gateway, services):
    opened(gateway)
    gateway.http.post("/api/v1/events", json=event("clock.tick"))
    based_on = {"based_on": gateway.http.post(f"{URL}/preview", content=HEAD + LATER).json()["based_on"]}
    assert gateway.http.post(f"{URL}?replace=false", content=HEAD + EXTRA).status_code == 202
    assert until(lambda: gateway.state("alerts")["alerts"])[0]["trains"] == ["3004"]
    assert gateway.http.post(URL, params=based_on, content=HEAD + LATER).json()["error"] == "timetable_moved"


def test_a_bad_file_is_refused_by_row_and_an_empty_one_removes_nothing(gateway):
    opened(gateway)
    answer = gateway.http.post(f"{URL}?name=new.csv", content=f"{HEAD}3002,C,,08:45\n3002,Z,10:45,\n")
    assert answer.status_code == 422
    assert answer.json()["problems"][0]["reason"].startswith("new.csv row 3")
    assert {gateway.http.post(URL, content=body).status_code for body in (HEAD, "", b"\x89PNG\x00\x01")} == {422}
    assert counts(gateway.http.post(f"{URL}/preview", content=HEAD + LATER)) == [0, 1, 0, 0]


def test_an_upload_is_read_by_the_headings_that_the_region_remembers(gateway):
    own = folder()
    own.region = type(own.region).model_validate(own.region.model_dump() | {"columns": {"train": "Umlauf"}})
    gateway.publish(*own.opening(at("06:00")))
    upload = HEAD.replace("train", "Umlauf") + LATER
    assert until(lambda: gateway.http.post(f"{URL}/preview", content=upload).json().get("changed")) == 1


def test_a_change_that_balance_rejects_is_not_adopted_and_does_not_block_its_correction(gateway, services):
    opened(gateway)
    calls = [{"station": name, "arrival_s": s, "departure_s": s} for name, s in (("C", 32_400), ("Z", 39_600))]
    gateway.http.post("/api/v1/events", json=event("timetable.changed", trains=[{"train": "3004", "calls": calls}]))
    with gateway.stream(params={"after": gateway.state("alerts")["position"].split("-")[0] + "-0"}) as events:
        assert "Z" in next(data for _, data in events if data["type"] == "input.rejected")["reason"]
    assert counts(gateway.http.post(f"{URL}?replace=false", content=HEAD + EXTRA)) == [1, 0, 0, 1]
