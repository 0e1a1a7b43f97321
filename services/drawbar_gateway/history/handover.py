"""What one shift leaves to the next: all that was open when it ended, and the dispatchers' notes."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from pydantic import BaseModel, Field

from drawbar.messages.balance import Alert
from drawbar_gateway.history.alerts import OPEN_FOR_S, open_alerts
from drawbar_gateway.history.orders import OrderLife
from drawbar_gateway.history.past import Past, PastRun
from drawbar_gateway.history.waits import Wait
from drawbar_gateway.keyed_state import Fields


class Note(BaseModel):
    id: str
    time: datetime
    by: str
    text: str
    earlier: bool = Field(description="It was left for this span, in the one before.")


class StillOpen(BaseModel):
    alerts: list[Alert]
    orders: list[Fields] = Field(description="Each has a `status`: `proposed` or `issued`.")
    waiting_trains: list[Fields] = Field(description="`train`, `station`, `traction` and `since`.")
    held_trains: list[Fields] = Field(description="The `train.held` reports that were in force.")
    closures: list[Fields] = Field(description="Closed sections and slow orders, in force or to come.")
    locomotives_out: list[Fields] = Field(description="`locomotive`, `series`, `station` and `ready_at`.")


def notes(past: Past, since: int, until: int) -> list[Note]:
    left = past.standing(past.of_types(["note.left"], since - (until - since), until))
    return [
        Note(**note.fields | {"time": past.region.local(note.time)}, earlier=note.time < since) for note in sorted(left)
    ]


def still_open(
    past: Past,
    until: int,
    alerts: Iterable[Alert],
    orders: Iterable[OrderLife],
    waits: Iterable[Wait],
    runs: Sequence[PastRun],
) -> StillOpen:
    """At the end of a span, or at present where that is sooner. `alerts` are the messages up to then."""
    moment, local = min(until, past.now), past.region.local
    stated = moment - (until <= past.now)  # What is said as a span ends belongs to the next.
    return StillOpen(
        alerts=open_alerts(alerts),
        orders=[order for life in orders if (order := life.open_at(until))],
        waiting_trains=[
            {"train": wait.run.train, "station": wait.pool[0], "traction": wait.pool[1], "since": local(wait.start)}
            for wait in waits
            if wait.start < moment <= wait.end - wait.confirmed
        ],
        held_trains=_holds(past, until, moment, runs),
        closures=[
            {"from": one.pop("origin"), "to": one.pop("destination")}
            | one
            | {name: one[name] and local(one[name]) for name in ("since", "until")}
            for one in past.closures_at(stated)
        ],
        locomotives_out=[
            {"locomotive": one["id"], "series": one["series"], "station": one["station"]}
            | {"ready_at": local(one["ready"]) if one["ready"] > moment else None}
            for one in past.locomotives_out_at(stated)
        ],
    )


def _holds(past: Past, until: int, moment: int, runs: Sequence[PastRun]) -> list[Fields]:
    told = past.standing(past.of_types(["train.held"], moment - OPEN_FOR_S, until))
    holds = []
    for (train, station), hold in {(each.fields["train"], each.fields["station"]): each for each in told}.items():
        release = past.region.seconds(datetime.fromisoformat(hold.fields["until"]))
        own = (run for run in runs if run.train == train and station in run.stations)
        ends = (run.time_at(2 * run.stations.index(station) + 1) or run.ended or 0 for run in own)
        if release > moment and not any(hold.time <= end <= moment for end in ends):
            holds.append(hold.fields | {"until": past.region.local(release)})
    return holds
