import time

import httpx
import pytest

from drawbar.messages.base import Topic
from drawbar.runtime.settings import Settings
from tests.support.desk_region import TOKENS, alert, network
from tests.support.gateway import RunningGateway
from tests.support.processes import until

ACKNOWLEDGE = "/api/v1/regions/r/alerts/A-1/acknowledgement"


def sign_in(gateway, name="desk1", **headers):
    """The header that the browser sends from then on."""
    answer = httpx.post(
        f"{gateway.url}/desk/session", json={"token": f"{name}-0123456789abcdef"}, headers=headers, trust_env=False
    )
    return {"cookie": answer.raise_for_status().headers["set-cookie"].split(";")[0]}


def status(gateway, cookie):
    return gateway.http.get("/desk/session", headers=cookie).status_code


def test_signing_out_ends_that_sign_in_on_every_gateway_and_no_other(start):
    first, second = start(tokens=TOKENS), start(tokens=TOKENS)
    first.publish(network())
    leaving, staying = sign_in(first), sign_in(first)
    with second.stream("/desk/stream?region=r", headers=leaving) as frames, second.stream(headers=leaving) as events:
        assert "Max-Age=0" in first.http.delete("/desk/session", headers=leaving).headers["set-cookie"]
        assert status(second, leaving) == 401
        assert [*frames][-1][1] == [*events][-1][1] == {"type": "signed_out"}
    later = start(tokens=TOKENS)
    assert [(status(each, leaving), status(each, staying)) for each in (first, second, later)] == [(401, 200)] * 3


def test_a_sign_in_expires_and_its_cookie_cannot_be_given_a_later_time(start):
    brief, other = start(tokens=TOKENS, sign_in_hours=2 / 3600), start(tokens=TOKENS)
    with other.stream(headers=(cookie := sign_in(brief))) as events:
        assert [data for _, data in events] == [{"type": "signed_out"}]
    id, expires, signature = cookie["cookie"].split(".")
    assert int(expires) <= time.time()
    prolonged = {"cookie": f"{id}.{int(expires) + 3600}.{signature}"}
    assert {status(each, one) for each in (brief, other) for one in (cookie, prolonged)} == {401}


def test_a_desk_signs_in_and_out_while_the_store_is_away(valkey):
    settings = Settings(redis_url=valkey.url)
    with RunningGateway(settings, tokens=TOKENS) as first, RunningGateway(settings, tokens=TOKENS) as second:
        leaving = sign_in(first)
        valkey.stop()
        assert first.http.delete("/desk/session", headers=leaving).status_code == 200
        staying = sign_in(first)
        assert (status(first, leaving), status(first, staying), status(second, staying)) == (401, 200, 200)
        valkey.start()
        until(lambda: status(second, leaving) == 401)
        first.run(first.redis.flushall())
        assert (status(second, leaving), status(second, staying)) == (401, 200)


def test_two_drawbars_on_one_host_share_no_cookie_even_with_the_same_tokens(start, embedded_settings):
    ours = start(tokens=TOKENS)
    with RunningGateway(embedded_settings.model_copy(update={"prefix": "other."}), tokens=TOKENS) as theirs:
        (our_name, our_value), (their_name, _) = (sign_in(each)["cookie"].split("=") for each in (ours, theirs))
        assert our_name != their_name
        assert status(theirs, {"cookie": f"{their_name}={our_value}"}) == 401


def test_a_tab_that_shows_another_name_than_the_cookies_records_nothing(start):
    gateway = start(tokens=f"{TOKENS},Смена 2:dispatcher:desk2-0123456789abcdef")
    gateway.publish(network(), alert())
    first = sign_in(gateway)
    second = sign_in(gateway, "desk2", **first)
    assert status(gateway, first) == 401
    refused = gateway.http.post(ACKNOWLEDGE, headers=second | {"drawbar-name": "Desk1"})
    assert (refused.status_code, refused.json()["error"]) == (409, "other_name")
    assert gateway.http.get("/desk/session", headers=second | {"drawbar-name": "Desk1"}).json()["name"] == "Смена 2"
    gateway.http.post(ACKNOWLEDGE, headers=second | {"drawbar-name": "%D0%A1%D0%BC%D0%B5%D0%BD%D0%B0%202"})
    assert [each["by"] for each in gateway.on_topic(Topic.EVENTS)] == ["Смена 2"]


def test_without_tokens_an_act_has_the_name_that_the_desk_shows(gateway):
    gateway.publish(network(), alert())
    for body, headers in ({}, {"drawbar-name": "%D0%AF"}), ({"by": "Ann"}, {"drawbar-name": "Bo"}), ({}, {}):
        gateway.http.post(ACKNOWLEDGE, json=body, headers=headers)
    assert [each["by"] for each in gateway.on_topic(Topic.EVENTS)] == ["Я", "Ann", "dispatcher"]


@pytest.mark.parametrize(
    ("headers", "secure"),
    [({}, False), ({"x-forwarded-proto": "https"}, True), ({"host": "a.example", "origin": "https://a.example"}, True)],
)
def test_behind_a_tls_proxy_the_cookie_goes_over_tls_only(start, headers, secure):
    answer = start(tokens=TOKENS).http.post("/desk/session", json={"token": "wall-0123456789abcdef"}, headers=headers)
    assert ("Secure" in answer.headers["set-cookie"]) is secure
