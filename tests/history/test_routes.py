import io
import random
import zipfile
from datetime import datetime

import orjson
import pytest
from python_calamine import CalamineWorkbook

from drawbar.messages import wire
from drawbar_gateway.history.questions import MessagesAsked
from tests.support.command import forked_drawbar
from tests.support.desk_region import DESK1, LINE, TOKENS, WALL, alert, at, event, failure, folder, network
from tests.support.gateway import opened, running_services
from tests.support.processes import until
from tests.support.recorded import Recorded

REGION = "/api/v1/regions/r"
NOTE = '=HYPERLINK("x") <img src=x onerror=alert(1)>\n\'; DROP TABLE messages; --'


@pytest.fixture
def live(start, embedded_settings, tmp_path):
    with running_services(embedded_settings):
        yield opened(start(data_dir=tmp_path, answer_s=60, tokens=TOKENS, shift_starts="08:00,20:00"), DESK1)


def test_any_choice_of_messages_comes_whole_and_in_order_whatever_the_page_size(database):
    draw, recorded = random.Random(1), Recorded(database, folder(), at("06:00"))
    names = ["1", "2", "1' OR '1'='1", "%", "nul\0"]
    sent = [
        event(kind, f"06:{draw.randrange(8):02}", train=draw.choice(names), station=draw.choice("CD"))
        | ({"locomotives": [draw.choice("ab")]} if kind == "train.passed" else {})
        for kind in draw.choices(["train.passed", "crew.ready"], k=60)
    ]
    for message in sent:
        recorded.send(message)
    for _ in range(25):
        choices = {"train": names, "station": "CD", "locomotive": "ab", "since": ["2027-01-11T06:03"]}
        asked = {name: draw.choice(values) for name, values in choices.items() if draw.random() < 0.35}
        types, after, found = draw.choice(["train,crew", "crew.*", ""]), "", []
        while after is not None:
            page = recorded.ask(MessagesAsked, **asked, types=types, limit=draw.choice([2, 7, 100]), after=after)
            found, after = found + page.messages, page.next
        expected = [
            each["id"]
            for each in sorted(sent, key=lambda each: each["time"])
            if all(asked.get(name, each[name]) == each[name] for name in ("train", "station"))
            and asked.get("locomotive") in (None, *each.get("locomotives", ()))
            and each["time"] >= asked.get("since", "")
            and (types != "crew.*" or each["type"] == "crew.ready")
        ]
        assert [each["id"] for each in found if each["type"].startswith(("train.", "crew."))] == expected, asked


def test_a_story_has_what_was_reported_ordered_refused_and_taken_back(live):
    failed, astray = failure(), event("train.passed", train="3002", station="Nowhere")
    live.http.post("/api/v1/events", json=[failed, astray, failed])
    [proposal] = until(lambda: live.state("orders")["orders"])
    live.http.post(f"/api/v1/orders/{proposal['order']}/decision", json={"decision": "accepted"}).raise_for_status()
    live.http.post(f"{REGION}/entries", json={"type": "report.retracted", "report": failed["id"]}).raise_for_status()

    story = live.state("history?train=3002")
    assert (story["complete"], story["next"]) == (True, None)
    assert {"alert.raised", "order.proposed", "order.issued", "input.rejected"} < {m["type"] for m in story["messages"]}
    assert "Nowhere" in next(each["refused"] for each in story["messages"] if each["id"] == astray["id"])
    assert [each["retracted_by"] for each in live.state("history?locomotive=c1&types=locomotive")["messages"]] == [
        "Desk1"
    ]
    everything = live.state("history?types=&since=&until=&train=&locomotive=&station=")["messages"]
    assert [wire.validate(each).by for each in everything if each["type"] == "order.decided"] == ["Desk1"]
    assert live.state("history?types=alert&since=2027-01-11T06:00:00+07:00")["messages"][0]["type"] == "alert.raised"


def test_notes_stay_text_and_reach_the_next_shift_the_workbook_and_the_terminal(live, tmp_path):
    def notes(query=""):
        return [(note["by"], note["text"], note["earlier"]) for note in live.state(f"report{query}")["notes"]]

    for clock in "06:00", "06:10":
        live.http.post("/api/v1/events", json=event("clock.tick", clock))
        until(lambda: live.state("alerts")["time"] == at(clock).isoformat())  # noqa: B023
        assert live.http.post(f"{REGION}/notes", json={"id": "n1", "text": NOTE, "by": "Other"}).status_code == 201
    slip = live.http.post(f"{REGION}/notes", json={"text": "A slip"}).json()["id"]
    live.http.post(f"{REGION}/notes/{slip}/withdrawal").raise_for_status()
    assert (notes(), notes("?at=2027-01-11T08:00")) == ([("Desk1", NOTE, False)], [("Desk1", NOTE, True)])

    content = live.http.get(f"{REGION}/report.xlsx", headers=WALL).content
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name("Notes").to_python()
    assert sheet[1:] == [[datetime(2027, 1, 11, 6), "Desk1", NOTE]]
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        assert not any(b"<f>" in book.read(name) or b"<hyperlink" in book.read(name) for name in book.namelist())

    for headers, path, body, status in (
        (WALL, "notes", {"text": "x"}, 403),
        (DESK1, "notes", {"text": " "}, 422),
        (DESK1, "notes", {"text": "x" * 2001}, 422),
        (DESK1, "notes/none/withdrawal", {}, 404),
    ):
        assert live.http.post(f"{REGION}/{path}", json=body, headers=headers).status_code == status
    assert live.http.get(f"{REGION}/history", headers=LINE).status_code == 403

    span, token = ["--since", "2027-01-11", "--until", "2027-01-11T09:00"], DESK1["authorization"].split()[1]
    remote = {"DRAWBAR_URL": live.url, "DRAWBAR_TOKEN": token}
    forked_drawbar("tell", "note", "From a terminal", env=remote)
    by_route = live.state("report?since=2027-01-11&until=2027-01-11T09:00")
    assert by_route["notes"][-1]["text"] == "From a terminal"
    for env in remote, {"DRAWBAR_DATA_DIR": str(tmp_path), "DRAWBAR_PREFIX": live.settings.prefix}:
        assert orjson.loads(forked_drawbar("report", "r", *span, "--json", env=env).stdout) == by_route


@pytest.mark.parametrize(
    ("query", "error", "said"),
    [
        ("report?since=2026-01-01&until=2027-01-11", "span_too_long", "375 days, and the limit is 93"),
        ("past-alerts?since=2020-01-01T00:00", "span_too_long", "limit is 93"),
        ("report?since=2027-01-11T09:00&until=2027-01-11T08:00", "bad_span", "later than since"),
        ("report?since=2027-01-11&span=day", "bad_span", "not both"),
        ("report.xlsx?since=last night", "bad_time", "is not a time such as"),
        ("history?until=2027-02-30T10:00", "bad_time", "until"),
        ("history?since=9999-01-01T10:00", "bad_time", "not between"),
        ("past-pools?at=10:00", "bad_time", "needs a date"),
        ("history?types=alart", "unknown_type", "did you mean alert?"),
        ("history?station=Donskay", "unknown_station", "Donskaya"),
        ("history?trian=1", "bad_request", "trian"),
        ("history?limit=100000", "bad_request", "limit"),
        (f"history?after=1.{10**30}", "bad_page", "`next`"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused_with_the_reason(empty_history, query, error, said):
    answer = empty_history.http.get(f"{REGION}/{query}")
    assert (answer.status_code, answer.json()["error"]) == (422, error)
    assert said in answer.json()["detail"]


def test_a_region_with_no_reports_yet_has_an_empty_report_that_says_so(empty_history):
    report = empty_history.state("report?span=day&at=2027-01-11T06:00")
    assert (report["waiting_train_hours"], report["recorded_since"]) == (0, report["until"])


def test_with_history_off_or_away_the_routes_say_so_and_alerts_go_on(start, tmp_path):
    (tmp_path / "file").write_text("Not a database. " * 100)
    for url, status, error in ("off", 404, "no_history"), (f"sqlite:///{tmp_path / 'file'}", 503, "history_away"):
        gateway = start(history_url=url, data_dir=tmp_path)
        gateway.publish(network(), alert())
        assert until(lambda: gateway.state("alerts")["alerts"])  # noqa: B023
        answer = gateway.http.get(f"{REGION}/report")
        assert (answer.status_code, answer.json()["error"]) == (status, error)
