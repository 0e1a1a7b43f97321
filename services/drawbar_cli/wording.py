"""A message in words that a dispatcher can read."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from drawbar.messages import events
from drawbar.messages.balance import Alert, BalanceUpdated
from drawbar.messages.base import Message
from drawbar.messages.orders import DecisionAnswered, NoRemedy, Order, OrderProposed, OrderRefused, OrderWithdrawn
from drawbar.messages.runtime import InputRejected
from drawbar.network import UNKNOWN_TRACTION

_ENVELOPE = frozenset(Message.model_fields)
_MOVED = {"train.departed": "left", "train.arrived": "arrived at", "train.passed": "passed"}
_MOST_DOUBTS = 3


def excerpt(text: str, most: int = 100) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"


def pool_name(station: str, traction: str) -> str:
    return station if traction == UNKNOWN_TRACTION else f"{station} {traction}"


def pool_state(pool: Mapping[str, Any]) -> str:
    """A pool that is short within its window may have a surplus by the end, which is not the figure to give."""
    count = pool["surplus"] if pool["state"] == "surplus" else pool["missing"] or pool["peak_missing"]
    return f"{pool['state']} {count or ''}".rstrip()


def clock(time: datetime, now: datetime) -> str:
    """A time, with its day where that is not the day of `now`."""
    return f"{time:%H:%M}" if time.date() == now.date() else f"{time:%H:%M on %d %b}"


def in_words(message: Message) -> str:
    """What a service has said, or what it was told."""
    match message:
        case Alert():
            severity = "" if message.type == "alert.resolved" else f" {message.severity}"
            return f"{pool_name(message.station, message.traction)}{severity}: {message.summary}"
        case Order():
            return f"{message.order}: {order_in_words(message, message.time)}. {_about_order(message)}".rstrip()
        case OrderRefused():
            return f"{message.order}: {message.reason}" if message.order else message.reason
        case NoRemedy():
            return f"{pool_name(message.station, message.traction)}: {message.reason}"
        case DecisionAnswered():
            return f"{message.order}: {message.explanation}"
        case InputRejected():
            return f"{message.reason}: {excerpt(message.input)}"
        case BalanceUpdated():
            return _balance(message)
    fields = vars(message)
    if said := entry_in_words(message, message.time):
        return said + (f" (by {fields['by']})" if fields.get("by") else "")
    fields = message.model_dump(mode="json", exclude_defaults=True, exclude=set(_ENVELOPE))
    return excerpt(", ".join(f"{name} {_brief(value)}" for name, value in fields.items()), 200)


def order_in_words(order: Order, now: datetime) -> str:
    leaves = clock(order.depart, now)
    if order.kind == "hold":
        return f"hold train {order.train} at {order.origin} until {leaves}"
    # A locomotive with no id in the feed has a stand-in that means nothing to a dispatcher.
    named = [name for name in order.locomotives if not name.startswith("~")]
    traction = "" if order.traction in (None, UNKNOWN_TRACTION) else f" {order.traction}"
    units = f"{order.count}{traction}" + (f" ({', '.join(named)})" if named else "")
    if order.kind == "send":
        train = f" as train {order.train}" if order.train else ""
        return f"send {units} from {order.origin} {leaves} to {order.destination} {clock(order.arrive, now)}{train}"
    verb = "draw {} from" if order.kind == "draw_reserve" else "put {} into"
    return f"{verb.format(units)} the reserve at {order.origin} {leaves}"


def entry_in_words(message: Message, now: datetime) -> str | None:
    """A report or a dispatcher's entry, or None for a message of another kind."""

    def timed(word: str, time: datetime | None) -> str:
        return f" {word} {clock(time, now)}" if time else ""

    match message:
        case events.Movement():
            named = f" with {', '.join(message.locomotives)}" if message.locomotives else ""
            bound = f", bound for {message.destination}" if message.destination else ""
            said = f"train {message.train} {_MOVED[message.type]} {message.station}{timed('at', message.time)}{named}"
            said += bound
        case events.TrainExpected():
            said = f"train {message.train} is expected at {message.station}{timed('at', message.arrival)}"
        case events.TrainReady():
            said = f"the consist of train {message.train} is ready at {message.station}"
        case events.CrewReady():
            said = f"the crew of train {message.train} is ready at {message.station}"
        case events.TrainCancelled():
            said = f"train {message.train} is cancelled"
        case events.TrainHeld():
            said = f"train {message.train} is held at {message.station}{timed('until', message.until)}"
        case events.TrainRerouted():
            way = f" by way of {', '.join(message.via)}" if message.via else ""
            said = f"train {message.train} goes to {message.destination}{way}"
        case events.SectionClosed():
            state = f"limited to {message.speed_kmh:g} km/h" if message.speed_kmh else "closed"
            end = timed("until", message.until) or " until further notice"
            said = f"{_section(message, state)}{timed('from', message.since)}{end}"
        case events.SectionReopened():
            said = _section(message, "open again")
        case events.LocomotiveStatus():
            state = "in reserve" if message.status == "reserve" else message.status
            said = f"locomotive {message.locomotive} is {state}" + (f" at {message.station}" if message.station else "")
            said += timed("from", message.since) + timed(
                "until" if message.status != "free" else "from", message.ready_at
            )
            said += f", put to train {message.train}" if message.train else ""
        case events.DriverStatus():
            said = f"driver {message.driver} is {message.status}{timed('from', message.since)}"
            said += timed("until", message.until)
        case events.FleetListed(replace=True):
            names = excerpt(", ".join(row.locomotive for row in message.locomotives)) or "no locomotive"
            said = f"counted at {', '.join(message.stations) or 'all stations'}: {names}"
        case events.OrderRequested(kind="hold"):
            said = f"hold train {message.train} at {message.origin}{timed('until', message.depart)}"
        case events.OrderRequested():
            units = ", ".join(message.locomotives) or message.count or 1
            way = (
                f"from {message.origin} to {message.destination}" if message.kind == "send" else f"at {message.origin}"
            )
            said = f"{message.kind.replace('_', ' ')} {units} {way}{timed('at', message.depart)}"
            said += f", in place of {message.replaces}" if message.replaces else ""
        case events.OrderCancelled():
            said = f"cancel {message.order}"
        case events.ReportRetracted():
            said = f"report {message.report} is taken back"
        case events.NoteLeft():
            said = f"note: {message.text}"
        case events.ClockSet():
            said = f"the clock is set to {message.time:%Y-%m-%d %H:%M}"
        case _:
            return None
    reason = vars(message).get("reason")
    return f"{said}: {reason}" if reason else said


def _section(report: events.SectionReport, state: str) -> str:
    name = f"{report.origin}–{report.destination}"
    only = f" towards {report.destination}" if report.one_way else ""
    return f"section {name} is {state}{only}" + (f" for {report.traction}" if report.traction else "")


def _about_order(order: Order) -> str:
    if isinstance(order, OrderProposed):
        return order.reason
    notes = [order.note or ""]
    if isinstance(order, OrderWithdrawn) and order.action:
        notes.insert(0, f"{order.action.capitalize()} by {order.by}.")
    elif order.type == "order.issued":
        notes += [f"It replaces {order.replaces}."] * bool(order.replaces)
        notes += [f"It makes these trains wait: {', '.join(order.delays)}."] * bool(order.delays)
    return " ".join(filter(None, notes))


def _balance(message: BalanceUpdated) -> str:
    parts = [f"{pool_name(pool.station, pool.traction)} {pool_state(vars(pool))}" for pool in message.pools]
    if (doubts := message.doubts) is not None:
        more = f" And {len(doubts) - _MOST_DOUBTS} more." if len(doubts) > _MOST_DOUBTS else ""
        parts.append(f"doubts: {' '.join(one.summary for one in doubts[:_MOST_DOUBTS]) or 'none'}{more}")
    return "; ".join(parts)


def _brief(value: Any) -> str:
    if isinstance(value, list) and len(value) <= 4 and all(isinstance(each, str) for each in value):
        return "+".join(value) or "none"
    return f"({len(value)})" if isinstance(value, list | dict) else str(value)
