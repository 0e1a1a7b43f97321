"""`drawbar order`: a dispatcher's orders and decisions, from a terminal."""

import datetime as dt
from typing import Annotated

import typer

from drawbar.files.source import did_you_mean
from drawbar.messages.orders import Order, OrderKind
from drawbar.problems import BadInput
from drawbar_cli import console
from drawbar_cli.live.client import Fields, segment
from drawbar_cli.live.desk import (
    EXITS,
    TIMES,
    Date,
    Desk,
    Destination,
    Locomotives,
    Origin,
    Reason,
    Station,
    Train,
    Until,
    reads,
    speaks,
)
from drawbar_cli.wording import clock, order_in_words, pool_name

app = console.command()

_Order = Annotated[str, typer.Argument(metavar="ORDER", help="Its id, or the number that the id ends with.")]
_Count = Annotated[
    int | None, typer.Option("--count", "-n", metavar="N", min=1, max=100, help="[default: as many as are named, or 1]")
]
_Traction = Annotated[str | None, typer.Option("--traction", metavar="NAME", help="Without it, Drawbar chooses.")]
_Depart = Annotated[str | None, typer.Option("--depart", metavar="TIME", help=f"{TIMES} [default: now]")]
_Replaces = Annotated[
    str | None, typer.Option("--replaces", metavar="ORDER", help="The proposal or order that gives way to this one.")
]


@app.callback(no_args_is_help=True, help=f"List, give, amend or cancel orders in a running Drawbar.\n\n{EXITS}")
def order() -> None: ...


@app.command("list")
@reads
def listed(
    *, ended: Annotated[bool, typer.Option("--ended", help="Also the last that have ended.")] = False, desk: Desk
) -> None:
    """List the proposals that wait for a decision, and the orders under way."""
    answer = desk.client.read("orders", closed=str(ended).lower())
    if desk.as_json:
        return console.print_json(answer)
    rows = []
    for fields in answer["orders"]:
        one, proposed = Order.model_validate(fields), fields["status"] == "proposed"
        due = clock(one.decide_by, desk.now) if proposed and one.decide_by else ""
        why = one.reason if proposed else one.note or ""
        rows.append([one.order, fields["status"], order_in_words(one, desk.now), due, one.by, why])
    title = f"{desk.region.name or desk.region.id} at {desk.now:%Y-%m-%d %H:%M}"
    if rows:
        console.print_filled(title, ["Order", "State", "What", "Decide by", "By", "Why"], rows)
    else:
        console.say(f"{title}: no proposal waits, and no order is under way.")
    for lacking in answer["no_remedy"]:
        console.say(f"No order helps {pool_name(lacking['station'], lacking['traction'])}: {lacking['reason']}")
    return None


@app.command()
@speaks
def accept(order: _Order, reason: Reason = None, *, desk: Desk) -> None:
    """Accept a proposal as it stands. To change it, use `amend`."""
    _decide(desk, order, "accepted", reason)


@app.command()
@speaks
def reject(order: _Order, reason: Reason = None, *, desk: Desk) -> None:
    """Reject a proposal. It stays away until things are clearly worse."""
    _decide(desk, order, "rejected", reason)


@app.command()
@speaks
def send(
    origin: Origin,
    destination: Destination,
    locomotives: Locomotives = None,
    count: _Count = None,
    traction: _Traction = None,
    depart: _Depart = None,
    train: Annotated[str | None, typer.Option("--train", metavar="NUMBER", help="The light engine's number.")] = None,
    replaces: _Replaces = None,
    reason: Reason = None,
    *,
    desk: Desk,
) -> None:
    """Send locomotives light. Drawbar chooses them unless they are named."""
    fields = _move(desk, "send", origin, destination, locomotives, count, traction, depart)
    _request(desk, fields | {"train": train}, replaces, reason)


def _add_reserve_order(name: str, kind: OrderKind, about: str) -> None:
    @app.command(name, help=about)
    @speaks
    def reserve(
        station: Station,
        locomotives: Locomotives = None,
        count: _Count = None,
        traction: _Traction = None,
        depart: _Depart = None,
        replaces: _Replaces = None,
        reason: Reason = None,
        *,
        desk: Desk,
    ) -> None:
        _request(desk, _move(desk, kind, station, station, locomotives, count, traction, depart), replaces, reason)


_add_reserve_order("draw", "draw_reserve", "Draw locomotives from a station's reserve.")
_add_reserve_order("reserve", "to_reserve", "Put locomotives into a station's reserve.")


@app.command()
@speaks
def hold(
    train: Train,
    station: Station,
    until: Until,
    date: Date = None,
    replaces: _Replaces = None,
    reason: Reason = None,
    *,
    desk: Desk,
) -> None:
    """Order a train to stay at a station until a time."""
    fields = _move(desk, "hold", station, station) | {"depart": desk.coming(until, "--until")}
    _request(desk, fields | {"train": train, "date": desk.day(date)}, replaces, reason)


@app.command()
@speaks
def amend(
    order: _Order,
    origin: Annotated[str | None, typer.Option("--from", metavar="STATION")] = None,
    destination: Annotated[str | None, typer.Option("--to", metavar="STATION")] = None,
    locomotives: Locomotives = None,
    count: Annotated[int | None, typer.Option("--count", "-n", metavar="N", min=1, max=100)] = None,
    traction: _Traction = None,
    depart: Annotated[str | None, typer.Option("--depart", "--until", metavar="TIME", help=TIMES)] = None,
    reason: Reason = None,
    *,
    desk: Desk,
) -> None:
    """Issue a proposal or an order with changes, in its place. What is not given stays as it is."""
    if not any((origin, destination, locomotives, count, traction, depart)):
        raise BadInput("Say what is to change: --from, --to, --locomotive, --count, --traction or --depart.")
    old = Order.model_validate(_found(desk, order))
    if old.kind == "hold" and any((locomotives, count, traction)):
        raise BadInput(f"Order {old.order} is a hold: only its station (--from) and its time (--until) can change.")
    if old.kind != "send":
        origin = destination = origin or destination
    fields = _move(
        desk, old.kind, origin or old.origin, destination or old.destination, locomotives, count, traction, depart
    )
    if old.kind == "hold":
        fields |= {"train": old.train, "date": old.date}
    elif not locomotives:
        fields |= {"count": count or old.count, "traction": fields["traction"] or old.traction}
        if (fields["from"], fields["traction"]) == (old.origin, old.traction):
            # With a greater count the named locomotives are too few, so Drawbar chooses them all.
            fields["locomotives"] = (
                old.locomotives[: fields["count"]] if fields["count"] <= len(old.locomotives) else None
            )
    if depart is None and old.depart > desk.now:
        fields["depart"] = old.depart
    _request(desk, fields, old.order, reason)


@app.command()
@speaks
def cancel(order: _Order, reason: Reason = None, *, desk: Desk) -> None:
    """Call an order off. Once a light engine has left, divert it with `drawbar tell diverted`."""
    name = _found(desk, order)["order"]
    desk.send(
        f"api/v1/orders/{segment(name)}/cancellation",
        "order.cancelled",
        {"order": name, "reason": reason},
        lambda ended: f"Cancelled {name}: {order_in_words(Order.model_validate(ended), desk.now)}.",
        body={"region": desk.client.region, "reason": reason},
    )


def _move(
    desk: Desk,
    kind: OrderKind,
    origin: str,
    destination: str,
    locomotives: list[str] | None = None,
    count: int | None = None,
    traction: str | None = None,
    depart: str | None = None,
) -> Fields:
    return {
        "kind": kind,
        "from": desk.station(origin),
        "to": desk.station(destination),
        "locomotives": locomotives,
        "count": count,
        "traction": desk.traction(traction),
        "depart": desk.coming(depart, "--depart"),
    }


def _request(desk: Desk, fields: Fields, replaces: str | None, reason: str | None) -> None:
    fields = fields | {"replaces": replaces and _found(desk, replaces)["order"], "reason": reason}
    desk.send(desk.client.path("orders"), "order.requested", fields, lambda issued: _issued(issued, desk.now))


def _issued(fields: Fields, now: dt.datetime) -> str:
    issued = Order.model_validate(fields)
    lines = [f"Issued {issued.order}: {order_in_words(issued, now)}."]
    lines += [f"It replaces {issued.replaces}."] * bool(issued.replaces)
    lines += [f"Route: {'–'.join(issued.route)}, {issued.km:,.0f} km."] * bool(issued.km)
    lines += [f"It helps: {', '.join(issued.trains)}."] * bool(issued.trains)
    lines += [f"It makes these trains wait: {', '.join(issued.delays)}."] * bool(issued.delays)
    return "\n".join(lines)


def _decide(desk: Desk, order: str, decision: str, reason: str | None) -> None:
    proposal = Order.model_validate(_found(desk, order))
    fields = {"decision": decision, "reason": reason}
    desk.send(
        f"api/v1/orders/{segment(proposal.order)}/decision",
        "order.decided",
        fields | {"order": proposal.order},
        lambda _: f"{decision.capitalize()} {proposal.order}: {order_in_words(proposal, desk.now)}.",
        body=fields | {"region": desk.client.region},
    )


def _found(desk: Desk, name: str) -> Fields:
    orders: dict[str, Fields] = {one["order"]: one for one in desk.client.read("orders", closed="true")["orders"]}
    for full in name, f"{desk.client.region}-{name}":
        if full in orders:
            return orders[full]
    raise BadInput(f"There is no order {name!r}{did_you_mean(name, orders) or '.'} `drawbar order list` shows them.")
