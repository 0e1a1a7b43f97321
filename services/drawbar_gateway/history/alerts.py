"""Past alerts, each as one row, and the shortages that they did or did not warn of."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from drawbar.messages.balance import Alert, AlertRaised, AlertResolved, AlertUpdated, Cause, Severity
from drawbar.shortages import AlertLives, TrainWait, shortages
from drawbar.timetable import DAY_S
from drawbar_gateway.history.past import Past
from drawbar_gateway.history.waits import Wait

OPEN_FOR_S = 3 * DAY_S
"""An alert or an order that is open says something more often than this, so nothing older is read."""
_MODELS = {model.model_fields["type"].default: model for model in (AlertRaised, AlertUpdated, AlertResolved)}


class PastAlert(BaseModel):
    alert: str
    kind: Literal["shortage", "overdue"]
    station: str
    traction: str
    raised_at: datetime
    resolved_at: datetime | None = Field(description="None if it was still open when the span ended.")
    severity: Severity = Field(description="At its worst, as are `missing`, `summary` and `causes`.")
    missing: int
    summary: str
    causes: list[Cause]
    trains: list[str] = Field(description="All that it ever named.")
    order: str | None
    acknowledged_by: str | None


class Shortage(BaseModel):
    station: str
    traction: str
    start: datetime
    end: datetime
    trains: list[str]
    waiting_train_hours: float
    warned_min: int | None = Field(description="How long an alert had stood when it began. None where none had.")


def alert_messages(past: Past, since: int, until: int) -> list[Alert]:
    stored = past.of_types(_MODELS, since - OPEN_FOR_S, until)
    return [_MODELS[each.fields["type"]].model_validate(each.fields) for each in stored]


def past_alerts(messages: Iterable[Alert], since: int) -> list[PastAlert]:
    """Those that were open at some time from `since` on, in the order in which they were raised."""
    lives: dict[tuple[str, datetime], list[Alert]] = {}
    for message in messages:
        lives.setdefault((message.alert, message.raised_at), []).append(message)
    rows = []
    for life in lives.values():
        resolved = life[-1].time if isinstance(life[-1], AlertResolved) else None
        if resolved is None or resolved.timestamp() >= since:
            worst = max(life, key=lambda one: (one.type != "alert.resolved", one.severity == "critical", one.missing))
            trains = list(dict.fromkeys(train for message in life for train in message.trains))
            seen_by = next((message.acknowledged_by for message in life if message.acknowledged_by), None)
            rows.append(PastAlert(**vars(worst) | {"trains": trains, "acknowledged_by": seen_by}, resolved_at=resolved))
    return sorted(rows, key=lambda row: row.raised_at.timestamp())


def open_alerts(messages: Iterable[Alert]) -> list[Alert]:
    """As they stood after the last of these messages."""
    last = {message.alert: message for message in messages}
    return [message for message in last.values() if not isinstance(message, AlertResolved)]


def shortages_begun(
    past: Past, waits: Iterable[Wait], messages: Sequence[Alert], since: int, until: int
) -> list[Shortage]:
    lives, local = AlertLives(), past.region.local
    for message in messages:
        lives.note(message)
    trains = (TrainWait(wait.pool, wait.run.train, wait.start, wait.end) for wait in waits)
    return [
        Shortage(
            station=one.pool[0],
            traction=one.pool[1],
            start=local(one.start),
            end=local(one.end),
            trains=one.trains,
            waiting_train_hours=round(one.waiting_s / 3600, 2),
            warned_min=None if (notice_s := lives.notice_s(one)) is None else notice_s // 60,
        )
        for one in shortages(trains, past.region.clear_min * 60)
        if since <= one.start < until
    ]
