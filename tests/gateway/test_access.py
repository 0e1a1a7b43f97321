import re

import pytest

from drawbar.messages.base import Topic
from drawbar.problems import BadInput
from drawbar_gateway.settings import GatewaySettings
from tests.support.desk_region import DESK1, LINE, TOKENS, WALL, alert, event, network, order

PUBLIC = {"/healthz", "/readyz", "/servingz", "/metrics"}


def routes(gateway):
    for path, methods in gateway.http.get("/openapi.json").json()["paths"].items():
        if path not in PUBLIC:
            yield from ((method.upper(), re.sub(r"\{\w+\}", "r", path)) for method in methods)


def test_every_route_keeps_to_its_roles(start):
    gateway = start(tokens=TOKENS)
    gateway.publish(network())
    listed = [*routes(gateway), ("GET", "/desk/stream?region=r"), ("GET", "/desk/session")]
    assert len(listed) > 15

    def status(method, path, headers):
        with gateway.http.stream(method, path, headers=headers, json={} if method == "POST" else None) as answer:
            return answer.status_code

    for method, path in listed:
        assert status(method, path, {}) == status(method, path, {"authorization": "Bearer unknown"}) == 401, path
        allowed = [status(method, path, token) != 403 for token in (WALL, LINE, DESK1)]
        feeds = path in ("/api/v1/events", "/api/v1/regions") or path.endswith(("/timetable", "/timetable/preview"))
        assert allowed == [method == "GET", feeds, True], path
    assert all(gateway.http.get(path).status_code == 200 for path in ("/healthz", "/metrics"))


def test_an_act_is_recorded_under_the_tokens_name(start):
    gateway = start(tokens=TOKENS, answer_s=0.1)
    gateway.publish(network(), order(), alert())
    gateway.http.post("/api/v1/orders/r-1/decision", json={"decision": "accepted", "by": "Desk2"}, headers=DESK1)
    gateway.http.post("/api/v1/regions/r/alerts/A-1/acknowledgement", json={"by": "Desk2"}, headers=DESK1)
    acts = [(message["type"], message["by"]) for message in gateway.on_topic(Topic.EVENTS)]
    assert acts == [("order.decided", "Desk1"), ("alert.acknowledged", "Desk1")]


def test_a_session_works_on_every_gateway_and_its_cookie_is_not_the_secret(start):
    first, second = start(tokens=TOKENS), start(tokens=TOKENS)
    assert first.http.post("/desk/session", json={"token": "line-0123456789abcdef"}).status_code == 401
    cookie = first.http.post("/desk/session", json={"token": "wall-0123456789abcdef"}).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and "wall-" not in cookie
    assert second.http.get("/desk/session", headers={"cookie": cookie.split(";")[0]}).json()["name"] == "Wall"


def test_another_sites_page_can_neither_post_nor_read(gateway):
    for headers in (
        {"origin": "http://other.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "same-site"},
        {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"},
    ):
        assert gateway.http.post("/api/v1/events", json=event("clock.tick"), headers=headers).status_code == 403
        assert gateway.http.get("/api/v1/regions", headers=headers).status_code == 403
    assert gateway.on_topic(Topic.EVENTS) == []
    assert gateway.http.post("/api/v1/events", json=event("clock.tick"), headers={"origin": gateway.url}).is_success
    assert gateway.http.get("/", headers={"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}).is_success


def test_a_name_rebound_to_loopback_is_turned_away(start):
    gateway = start(allowed_hosts="Desk.example:443")

    def status(host):
        return gateway.http.get("/api/v1/regions", headers={"host": host}).status_code

    assert {status(host) for host in ("other.example:8080", "127.0.0.1.other.example", "localhost.example")} == {421}
    assert {status(host) for host in ("localhost:8080", "[::1]:8080", "127.0.0.1", "desk.example")} == {200}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"host": "0.0.0.0"}, "Without tokens"),
        ({"host": "::"}, "Without tokens"),
        ({"tokens": " , "}, "no token in it"),
        ({"tokens": "hush-0123456789abcdef"}, "NAME:ROLE:SECRET"),
        ({"tokens": "Desk1:dispatcher:hush"}, "at least 16"),
        ({"tokens": "A:feed:hush-0123456789abcdef,B:viewer:hush-0123456789abcdef"}, "one secret"),
        ({"tokens_file": "no-such-file"}, "no-such-file: No such file"),
        ({"webhook_urls": "http://127.0.0.1:1/"}, "DRAWBAR_WEBHOOK_SECRET"),
        ({"webhook_urls": "http://127.0.0.1:1/", "webhook_secret": "whsec_hush!"}, "base64"),
        ({"alertmanager_urls": "127.0.0.1:9093"}, "DRAWBAR_ALERTMANAGER_URLS: should be an address"),
        ({"webhook_types": "alerts"}, "no type like 'alerts'"),
        ({"ticks": "sometimes"}, "DRAWBAR_TICKS"),
    ],
)
def test_unsafe_or_broken_settings_are_refused_without_showing_a_secret(settings, words):
    with pytest.raises(BadInput, match=words) as refused:
        GatewaySettings.load(**settings)
    assert "hush" not in str(refused.value)


def test_settings_come_from_the_environment_and_a_file(tmp_path, monkeypatch):
    file = tmp_path / "tokens"
    file.write_text("# Night shift\r\n\r\nСмена № 2:dispatcher:with:colon-0123456789\r\n", "utf-8-sig")
    monkeypatch.setenv("DRAWBAR_TOKENS_FILE", str(file))
    monkeypatch.setenv("DRAWBAR_ALLOWED_HOSTS", "a.example, b.example")
    settings = GatewaySettings.load(port=None)
    assert [(token.name, token.secret) for token in settings.known_tokens] == [("Смена № 2", "with:colon-0123456789")]
    assert (settings.host, settings.allowed_hosts) == ("127.0.0.1", ("a.example", "b.example"))


def test_a_taken_port_is_named(gateway, start):
    with pytest.raises(BadInput, match=f"{gateway.options['port']}: Address already in use"):
        start(port=gateway.options["port"])


def test_the_api_description_refers_only_to_what_it_defines(gateway):
    answer = gateway.http.get("/openapi.json")
    named = set(re.findall(r"#/components/schemas/([^\"]+)", answer.text))
    assert {"TrainDeparted", "Pool", "Refusal"} <= named <= answer.json()["components"]["schemas"].keys()
