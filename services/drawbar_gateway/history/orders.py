"""Past orders, each as one row: what was decided, and what followed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import inf
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from drawbar.messages.orders import OrderKind
from drawbar_gateway.history.alerts import OPEN_FOR_S
from drawbar_gateway.history.past import Past, PastRun, StoredMessage
from drawbar_gateway.history.waits import AROUND_S, Wait
from drawbar_gateway.keyed_state import Fields

Decision = Literal["accepted", "rejected", "lapsed", "withdrawn", "replaced", "undecided", "own"]
Result = Literal["completed", "cancelled", "replaced", "not_carried_out", "under_way"]
_TYPES = [f"order.{step}" for step in ("proposed", "issued", "amended", "completed", "rejected", "withdrawn")]
_OPEN = {"order.proposed": "proposed", "order.issued": "issued", "order.amended": "issued"}


class PastOrder(BaseModel):
    model_config = ConfigDict(serialize_by_alias=True)

    order: str
    time: datetime = Field(description="When it was proposed, or given by a dispatcher.")
    kind: OrderKind
    origin: str = Field(alias="from")
    destination: str = Field(alias="to")
    traction: str | None = None
    count: int
    train: str | None = None
    depart: datetime
    km: float = 0
    decision: Decision = Field(description="`lapsed`: not decided in time. `withdrawn`: no longer needed or possible.")
    by: str | None
    note: str | None = Field(description="The dispatcher's reason.")
    result: Result | None = Field(description="Of one that was issued.")
    late_min: int | None = Field(description="Of a light engine's reported arrival, against the order.")
    trains: list[str] = Field([], description="The trains whose wait it was to shorten.")
    saved_train_hours: float = Field(0, description="As the proposal foresaw.")
    waited_train_hours: float | None = Field(description="How long those trains then waited there.")


@dataclass(slots=True)
class OrderLife:
    messages: list[StoredMessage]

    def first(self, kind: str) -> StoredMessage | None:
        return next((message for message in self.messages if message.fields["type"] == kind), None)

    def open_at(self, moment: int) -> Fields | None:
        """The order as it then stood, with its `status`."""
        last = next((message.fields for message in reversed(self.messages) if message.time < moment), None)
        return last | {"status": _OPEN[last["type"]]} if last and last["type"] in _OPEN else None


def order_lives(past: Past, since: int, until: int) -> list[OrderLife]:
    """Those of the span and before it, with what became of them in the day after."""
    lives: list[OrderLife] = []
    by_id: dict[str, OrderLife] = {}
    for message in past.of_types(_TYPES, since - OPEN_FOR_S, until + AROUND_S):
        if message.fields["type"] == "order.issued" and not message.fields["sender"]:
            continue  # An event log has brought it. Dispatch knows nothing of it, and may have its id in use.
        life = by_id.get(message.fields["order"])
        begins = message.fields["type"] in ("order.proposed", "order.issued")
        # A store that was restored from a backup gives its ids out again.
        if life is None or (begins and life.messages[-1].fields["type"] != "order.proposed"):
            by_id[message.fields["order"]] = life = OrderLife([])
            lives.append(life)
        life.messages.append(message)
    return lives


def past_orders(
    past: Past, lives: Iterable[OrderLife], waits: Iterable[Wait], since: int, until: int
) -> list[PastOrder]:
    """Those that were proposed, or given by a dispatcher, in the span."""
    waits_of = defaultdict(list)
    for wait in waits:
        waits_of[wait.run.train, wait.pool[0]].append(wait)
    rows = []
    for life in lives:
        first, issued, last = life.messages[0], life.first("order.issued"), life.messages[-1].fields
        if since <= first.time < until and first.fields["type"] in ("order.proposed", "order.issued"):
            order = (issued or life.messages[-1]).fields
            decision = _decision(first.fields, last, bool(issued))
            waited = [_next_wait_s(waits_of[train, order["to"]], first.time) for train in order.get("trains", ())]
            known = {
                "time": past.region.local(first.time),
                "decision": decision,
                "by": order.get("by"),
                "note": order.get("note") if order.get("by") else None,
                "result": _result(last) if issued else None,
                "late_min": _late_min(last) if issued else None,
                "waited_train_hours": round(sum(waited) / 3600, 2) if waited else None,
            }
            rows.append(PastOrder.model_validate(order | known))
    return sorted(rows, key=lambda row: row.time.timestamp())


def held_s(past: Past, lives: Iterable[OrderLife], runs: Sequence[PastRun], since: int, until: int) -> int:
    """For how long issued orders kept trains that were due."""
    total = 0.0
    for life in lives:
        issued, last = life.first("order.issued"), life.messages[-1]
        if issued and issued.fields["kind"] == "hold":
            order, release = issued.fields, _seconds(issued.fields["depart"])
            ended = last.time if last.fields["type"] == "order.withdrawn" else inf
            own = (run for run in runs if run.train == order["train"] and order["from"] in run.stations[:-1])
            calls = [(run, 2 * run.stations.index(order["from"]) + 1) for run in own]
            if calls:
                run, point = min(calls, key=lambda call: abs(call[0].planned[call[1]] - release))
                due = run.planned[point]
                if point > 1:
                    station = past.region.station.get(order["from"])
                    stay_s = station.dwell_min * 60 if station and station.exchange else 0
                    due = max(due, (run.time_at(point - 1) or past.now) + stay_s)
                end = min(release, ended, run.time_at(point) or run.ended or inf, until, past.now)
                total += max(0, end - max(due, issued.time, since))
    return int(total)


def _decision(first: Fields, last: Fields, issued: bool) -> Decision:
    if issued:
        return "accepted" if first["type"] == "order.proposed" else "own"
    if last["type"] == "order.proposed":
        return "undecided"
    if last["type"] == "order.rejected" or last.get("action") == "cancelled":
        return "rejected"
    return "replaced" if last.get("action") else "lapsed" if last.get("why") == "too_late" else "withdrawn"


def _result(last: Fields) -> Result:
    if last["type"] == "order.withdrawn":
        return last.get("action") or "not_carried_out"
    return "completed" if last["type"] == "order.completed" else "under_way"


def _late_min(last: Fields) -> int | None:
    return round((_seconds(last["arrived_at"]) - _seconds(last["arrive"])) / 60) if last.get("arrived_at") else None


def _next_wait_s(waits: Sequence[Wait], proposed: int) -> int:
    """Of the train's run that was then ahead. Its number comes round again a day later."""
    own = [wait for wait in waits if wait.end > proposed and wait.start < proposed + AROUND_S * 3 // 4]
    return sum(wait.end - wait.start for wait in own if wait.run is own[0].run)


def _seconds(moment: str) -> int:
    return int(datetime.fromisoformat(moment).timestamp())
