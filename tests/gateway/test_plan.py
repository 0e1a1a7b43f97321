from concurrent.futures import ThreadPoolExecutor

from drawbar.messages.base import Topic
from drawbar.messages.plan import PlanAdopted, PlanReviewed
from tests.support.desk_region import network, sent
from tests.support.processes import until

PLAN = "/api/v1/regions/r/plan"


def revision(number, *drivers):
    """A part for each driver."""
    whole = {"first_day": "2027-01-11", "days": 1, "revision": number, "parts": len(drivers)}
    return [
        sent(PlanAdopted, "plan", part=part, drivers=[{"driver": name}], **whole)
        for part, name in enumerate(drivers, 1)
    ]


def test_a_plan_is_served_whole_and_never_from_parts_of_two_revisions(gateway):
    def drivers():
        return [each["driver"] for each in gateway.http.get(PLAN).json().get("drivers", [])]

    gateway.publish(network(), *revision(1, "a", "b", "c"))
    until(lambda: drivers() == ["a", "b", "c"])
    first, second = revision(2, "x", "y")
    with gateway.stream() as events, ThreadPoolExecutor(1) as pool:
        gateway.publish(first)
        next(events)
        asked = pool.submit(drivers)
        gateway.publish(second)
        assert asked.result() == ["x", "y"]
    assert gateway.http.get(f"{PLAN}?proposed=true").json()["error"] == "nothing_yet"


def test_a_decision_on_a_plan_is_answered_with_the_plan_services_reason(start):
    gateway = start(answer_s=60)
    gateway.publish(network())
    with ThreadPoolExecutor(1) as pool:
        asked = pool.submit(gateway.http.post, f"{PLAN}/decision", json={"revision": 1, "decision": "accepted"})
        [decided] = until(lambda: gateway.on_topic(Topic.EVENTS))
        another = sent(PlanReviewed, "plan", decided="another")
        gateway.publish(another, sent(PlanReviewed, "plan", decided=decided["id"], refused="Revision 2 has come."))
        assert (asked.result().status_code, asked.result().json()["detail"]) == (409, "Revision 2 has come.")
