from datetime import datetime
from typing import Annotated, Literal

import typer

from drawbar.files.events import log_name
from drawbar.messages.orders import Donor, NoRemedy, Order, OrderProposed, Verdict
from drawbar.money import priced
from drawbar_cli import console
from drawbar_cli.arguments import AtOption, OptionalLogArg, RegionArg, WhatIfOption
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.differences import print_what_if
from drawbar_cli.moment import run_until
from drawbar_cli.proposals import dispatch_answers
from drawbar_cli.trying import try_file
from drawbar_cli.wiring import read_region

app = console.command()

_ENVELOPE = {"type", "id", "region", "time", "format_version", "sender", "sender_seq"}
_KINDS = {"send": "send", "draw_reserve": "draw on the reserve", "to_reserve": "put in reserve"}
_VERDICTS: dict[Verdict, str] = {
    "chosen": "chosen",
    "slower": "slower",
    "dearer": "costs more",
    "needed_at_home": "needs its own",
    "none_ready": "none ready in time",
    "unsuitable": "none suits the train",
    "no_route": "no route",
    "too_late": "too late",
    "rejected": "rejected",
}


@app.command()
def dispatch(
    region: RegionArg,
    at: AtOption,
    events: OptionalLogArg = None,
    policy: Annotated[
        Literal["rule", "optimal"] | None, typer.Option(help="[default: the region's]", show_default=False)
    ] = None,
    donors: Annotated[bool, typer.Option("--donors", help="List the donors considered for each order.")] = False,
    column: Columns = None,
    as_json: console.AsJson = False,
    what_if: WhatIfOption = None,
) -> None:
    """Show the orders that would be proposed at a moment, and the waits that no order helps."""
    folder = read_region(region, (), mapping(column))
    chosen, sides = policy or folder.region.policy, {}
    folder.region = folder.region.model_copy(update={"policy": chosen})
    if what_if:
        now, tried = try_file(folder, events, at, what_if)
        proposals: list[Order] = [one for one in tried.after.orders if one.status == "proposed"]
        unhelped, sides = tried.after.no_remedy, tried.model_dump(mode="json", include={"before", "after"})
    else:
        now, outlook = run_until(folder, events, at)
        said = dispatch_answers(outlook, folder.region.id, chosen)
        proposals = [one for one in said if isinstance(one, OrderProposed)]
        unhelped = [one for one in said if isinstance(one, NoRemedy)]
    orders = sorted(proposals, key=lambda order: order.depart)
    if chosen == "none":
        console.warn("The region's policy is none, so nothing is proposed. Choose one with --policy.")
    if as_json:
        rows = {
            name: [one.model_dump(mode="json", exclude=_ENVELOPE) for one in own]
            for name, own in (("orders", orders), ("no_remedy", unhelped))
        }
        console.print_json({"region": folder.region.id, "time": now, "policy": chosen, **rows, **sides})
        return
    title = f"{folder.region.name or folder.region.id} at {now:%Y-%m-%d %H:%M}, policy {chosen}"
    title += f", with {log_name(what_if)}" if what_if else ""
    if orders:
        _print_orders(title, orders, folder.region.currency)
    else:
        console.say(f"{title}: no order is due in the next {folder.region.notice_min} minutes.")
    reasons = [(f"{number}. {order.reason}", order.donors) for number, order in enumerate(orders, 1)]
    for reason, considered in reasons + [(one.reason, one.donors) for one in unhelped]:
        console.say(f"\n{reason}")
        if donors and considered:
            _print_donors(considered)
    if sides:
        console.say("\nWhat that changes:\n")
        print_what_if(sides, now, folder.region.currency)


def _print_orders(title: str, orders: list[Order], currency: str | None) -> None:
    cost = priced("Cost>", currency)
    console.print_table(
        title,
        [">", "Order", "From", "To", "Locomotives", "Leaves", "Arrives", "km>", cost, "Saves, train-h>"],
        [
            [
                number,
                f"hold {order.train}" if order.kind == "hold" else _KINDS[order.kind],
                order.origin,
                order.destination,
                _locomotives(order),
                _clock(order.depart, order.time),
                _clock(order.arrive, order.time) if order.kind == "send" else "",
                f"{order.km:,.0f}" if order.km else "",
                f"{order.cost:,.0f}" if order.cost else "",
                f"{'about ' * order.probable}{order.saved_train_hours:.1f}" if order.saved_train_hours else "",
            ]
            for number, order in enumerate(orders, 1)
        ],
    )


def _locomotives(order: Order) -> object:
    if order.kind == "hold":
        return ""
    return " ".join(order.locomotives) if len(order.locomotives) == order.count else order.count


def _print_donors(donors: list[Donor]) -> None:
    console.print_table(
        None,
        ["Donor", "Route", "Train", "Mass, t>", "Series", "km>", "km/h>", "Minutes>", "Verdict"],
        [
            [
                donor.station,
                "–".join(donor.route if len(donor.route) <= 6 else [*donor.route[:2], "…", *donor.route[-2:]]),
                donor.train,
                donor.mass_t and f"{donor.mass_t:,.0f}",
                donor.series,
                donor.km and f"{donor.km:,.0f}",
                donor.speed_kmh and f"{donor.speed_kmh:.0f}",
                donor.time_min,
                _VERDICTS[donor.verdict],
            ]
            for donor in donors
        ],
    )


def _clock(moment: datetime, now: datetime) -> str:
    return f"{moment:%H:%M}" if moment.date() == now.date() else f"{moment:%a %H:%M}"
