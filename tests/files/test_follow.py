"""`follow` against a local server that behaves as Digitraffic's documentation says."""

import datetime as dt
import gzip
import json
import socket
import subprocess
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from drawbar.messages.base import Topic
from drawbar_feeds.digitraffic.following import Follower
from drawbar_feeds.digitraffic.links import Api
from drawbar_feeds.digitraffic.polling import MOST_IN_AN_ANSWER, Poller
from drawbar_feeds.digitraffic.trains import FREIGHT, ZONE, runs_in
from drawbar_feeds.drafting import Choices
from drawbar_notebook import OfflineRegion
from tests.support.command import DRAWBAR, drawbar
from tests.support.gateway import RunningGateway
from tests.support.processes import until
from tests.support.saved_files import finnish_train, refused

NOON = dt.datetime(2027, 1, 11, 12, tzinfo=ZONE)
HOUR = dt.timedelta(hours=1)


class Digitraffic(BaseHTTPRequestHandler):
    def do_GET(self):
        feed, path = self.server, self.path.removeprefix("/api/v1/")
        feed.asked.append((path, self.headers["Digitraffic-User"]))
        if "gzip" not in self.headers.get("Accept-Encoding", ""):
            return self.answer(406, "Use of gzip compression is required")
        if feed.troubles:
            return self.answer(*feed.troubles.pop(0))
        if path == "metadata/stations":
            return self.answer(200, [{"stationShortCode": "A", "stationName": "Ääre", "latitude": 61, "longitude": 26}])
        if path.startswith("trains?version="):
            newer = [train for train in feed.trains if train["version"] > int(path.partition("=")[2])]
            return self.answer(200, sorted(newer, key=lambda train: train["version"])[:2500])
        return self.answer(200, [train for train in feed.trains if path == f"trains/{train['departureDate']}"])

    def answer(self, status, body, headers=()):
        self.send_response(status)
        for header in [("Content-Encoding", "gzip"), *headers]:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(gzip.compress(json.dumps(body).encode()))

    def log_message(self, *_):
        pass


@pytest.fixture
def feed():
    with ThreadingHTTPServer(("127.0.0.1", 0), Digitraffic) as server:
        server.trains, server.asked, server.troubles, server.waits = [], [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}/api/v1"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        with closing(Api(server.url, "Depot", server.waits.append)) as server.api:
            yield server
        server.shutdown()


def runs(*trains):
    return list(runs_in(trains, FREIGHT, "feed"))


def kinds(messages):
    return [message.type for message in messages]


def test_each_request_is_named_spaced_and_goes_on_from_the_highest_version(feed):
    feed.trains = [
        finnish_train(2, NOON, "AB", version=5),
        finnish_train(4, NOON, "AB", version=7, category="Commuter"),
    ]
    poller = Poller(feed.api, FREIGHT)
    assert len(poller.poll(NOON)) == 1
    feed.trains += [finnish_train(6, NOON, "AB", version=8), finnish_train(8, NOON + 999 * HOUR, "AB", version=9)]
    assert [run.path.train for run in poller.poll(NOON)] == ["6"]
    poller.poll(NOON + 24 * HOUR)
    days = [f"trains/2027-01-{day}" for day in (11, 10, 12, 13)]
    assert [path for path, _ in feed.asked] == [*days[:3], "trains?version=7", "trains?version=9", days[3]]
    assert all(user.startswith("Depot/Drawbar ") for _, user in feed.asked)
    assert len(feed.waits) == len(feed.asked) - 1 and max(feed.waits) > 0.5


def test_a_full_answer_is_followed_by_the_rest(feed):
    feed.trains = [finnish_train(1, NOON, "AB")]
    poller = Poller(feed.api, FREIGHT)
    poller.poll(NOON)
    feed.trains += [{"version": 2 + n, "departureDate": "2028-01-01"} for n in range(MOST_IN_AN_ANSWER)]
    feed.trains.append(finnish_train(3, NOON, "AB", version=9999))
    assert (poller.poll(NOON), poller.behind) == ([], True)
    assert (len(poller.poll(NOON)), poller.behind) == (1, False)


def test_an_answer_of_one_less_than_the_limit_is_full(feed):
    feed.trains = [finnish_train(1, NOON, "AB")]
    poller = Poller(feed.api, FREIGHT)
    poller.poll(NOON)
    feed.trains += [{"version": 2 + n, "departureDate": "2028-01-01"} for n in range(2499)]
    assert (poller.poll(NOON), poller.behind) == ([], True)


@pytest.mark.parametrize("hours_later", [0, 24])
def test_a_change_that_a_cached_day_lacks_is_not_missed(feed, hours_later):
    now = NOON + hours_later * HOUR
    feed.trains = [finnish_train(2, NOON, "AB", version=9), finnish_train(4, now + 24 * HOUR, "AB", version=5)]
    poller = Poller(feed.api, FREIGHT)
    for moment in sorted({NOON, now}):
        poller.poll(moment)
    feed.trains[1] |= {"version": 7, "cancelled": True}  # As it has been all along, behind the cache.
    assert [run.path.train for run in poller.poll(now) if run.cancelled] == ["4"]


def test_a_train_that_is_whole_again_loses_its_later_part():
    whole, parted = finnish_train(2, NOON, "ABCD", version=2), finnish_train(2, NOON, "ABCD")
    for row in parted["timeTableRows"][2:4]:
        row["cancelled"] = True
    follower = Follower("r", runs(parted), {}, Choices(), NOON)
    follower.opening(with_fleet=True)
    *_, change, cancellation = follower.changes(runs(whole), NOON)
    assert [len(path.calls) for path in change.trains] == [4]
    assert (cancellation.type, cancellation.train) == ("train.cancelled", "2-C")


def test_a_busy_api_is_waited_for_as_long_as_it_asks(feed):
    feed.troubles = [(503, ""), (429, "", [("Retry-After", "17")]), (429, "")]
    assert feed.api.records("trains", version=1) == []
    assert feed.waits == [2, 17, 60]
    feed.troubles = [(404, "gone")]
    assert "answered HTTP 404" in refused(feed.api.records, "trains")


def test_a_new_region_starts_now_and_an_open_one_keeps_its_fleet():
    trains = runs(finnish_train(2, NOON - HOUR, "ABC", reported=1), finnish_train(4, NOON - 9 * HOUR, "AB", reported=2))
    trains += runs(finnish_train(6, NOON + HOUR, "AB", cancelled=True))
    opening = kinds(Follower("r", trains, {}, Choices(), NOON).opening(with_fleet=True))
    assert opening == ["region.defined", "fleet.listed", "timetable.changed", "clock.tick", "train.departed"]
    opening = kinds(Follower("r", trains, {}, Choices(), NOON).opening(with_fleet=False))
    assert opening == ["region.defined", "timetable.changed", "train.departed", "clock.tick"]


def test_only_what_is_new_is_told():
    follower = Follower("r", runs(finnish_train(2, NOON, "ABC")), {}, Choices(), NOON)
    follower.opening(with_fleet=True)

    def told(now, *trains):
        return kinds(follower.changes(runs(*trains), now))

    left = finnish_train(2, NOON, "ABC", reported=1, late_min=5, version=2)
    assert told(NOON + HOUR / 6, left) == ["train.departed", "train.expected"]
    assert told(NOON + HOUR / 5, left, finnish_train(2, NOON, "AB")) == []
    ahead = finnish_train(2, NOON, "ABC", reported=2, late_min=5, version=3)
    assert told(NOON + HOUR / 4, ahead) == []
    assert told(NOON + 1.5 * HOUR, ahead) == ["train.arrived", "train.expected"]
    assert told(NOON + 2 * HOUR, finnish_train(4, NOON, "CB", cancelled=True)) == []
    assert told(NOON + 2 * HOUR, finnish_train(4, NOON, "CB", version=4)) == ["timetable.changed"]
    assert told(NOON + 2 * HOUR, finnish_train(4, NOON, "CB", version=5, cancelled=True)) == ["train.cancelled"]

    grown, change = follower.changes(runs(finnish_train(6, NOON + 72 * HOUR, "CD")), NOON + 72 * HOUR)
    assert ("D" in grown.definition.station, len(grown.definition.sections)) == (True, 3)
    assert (change.replace, change.removed) == (False, ["2@2027-01-11", "4@2027-01-11"])


def test_a_cancellation_or_a_time_that_the_feed_takes_back_is_retracted():
    def train(version, **changes):
        return runs(finnish_train(2, NOON + 2 * HOUR, "AB", version=version, **changes))

    follower = Follower("r", train(1), {}, Choices(), NOON)
    follower.opening(with_fleet=True)
    (cancellation,) = follower.changes(train(2, cancelled=True), NOON)
    assert follower.changes(train(3, cancelled=True), NOON + HOUR / 2) == []
    (retraction,) = follower.changes(train(4), NOON + HOUR)
    assert (retraction.type, retraction.report) == ("report.retracted", cancellation.id)

    later = NOON + 2.5 * HOUR
    left = follower.changes(train(5, reported=1), later)[0]
    retraction, corrected, *_ = follower.changes(train(6, reported=1, late_min=9), later)
    assert (retraction.report, corrected.type, corrected.time - left.time) == (left.id, left.type, 9 * HOUR / 60)
    again = follower.changes(train(7, reported=1), later)[1]
    assert again.time == left.time and again.id != left.id


def test_the_ledger_expects_a_train_again_once_the_feed_has_taken_its_cancellation_back():
    def train(version, **changes):
        return runs(finnish_train(2, NOON + 2 * HOUR, "AB", version=version, **changes))

    def expected():
        return [row.train for pool in region.balance() for row in pool.paths]

    follower = Follower("r", train(1), {}, Choices(), NOON)
    region = OfflineRegion(follower.draft.folder)
    assert region.feed([*follower.opening(with_fleet=True), *follower.changes(train(2, cancelled=True), NOON)]) == []
    assert expected() == []
    assert region.feed(follower.changes(train(3), NOON + HOUR / 4)) == []
    assert expected() == ["2"]


def test_the_command_feeds_a_real_gateway_until_it_is_stopped(feed, embedded_settings):
    start = dt.datetime.now(ZONE).replace(microsecond=0) - 1.5 * HOUR
    feed.trains = [finnish_train(2, start, "ABC", reported=1)]
    token = "a-token-for-the-feed"
    with RunningGateway(embedded_settings, tokens=f"finland:feed:{token}", ticks="off") as gateway:

        def heard(kind):
            assert follow.poll() is None, follow.stderr.read()
            return any(event["type"] == kind for event in gateway.on_topic(Topic.EVENTS))

        arguments = ["follow", "digitraffic", "--api", feed.url, "--to", gateway.url, "--every-s", "2"]
        assert "wants a token" in drawbar(*arguments, exit=2).stderr
        with subprocess.Popen([*DRAWBAR, *arguments, "--token", token], stderr=subprocess.PIPE, text=True) as follow:
            try:
                until(lambda: heard("train.departed"))
                feed.trains = [finnish_train(2, start, "ABC", reported=2, version=2)]
                until(lambda: heard("train.arrived"))
            finally:
                follow.terminate()
            assert "Traceback" not in follow.stderr.read()
        events = gateway.on_topic(Topic.EVENTS)
    assert follow.returncode == 0
    assert [event["type"] for event in events][-3:] == ["clock.tick", "train.departed", "train.arrived"]
    assert events[0]["definition"]["stations"][0]["name"] == "Ääre"


def test_with_no_drawbar_running_the_feed_is_not_asked(feed):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{unused.getsockname()[1]}"
        assert "drawbar up" in drawbar("follow", "digitraffic", "--api", feed.url, "--to", nowhere, exit=2).stderr
    assert feed.asked == []
