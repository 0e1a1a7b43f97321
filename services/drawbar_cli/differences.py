"""A what-if's answer, before against after, as the gateway's JSON has it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from drawbar.messages.orders import Order
from drawbar_cli import console
from drawbar_cli.wording import order_in_words, pool_name

Fields = Mapping[str, Any]

_FIGURES = (
    ("Trains wait, train-hours", "waiting_train_hours", 1),
    ("Light running, km", "light_km", 0),
    ("Cost", "total", 0),
)


def print_what_if(answer: Fields, now: datetime) -> None:
    before, after = answer["before"], answer["after"]
    console.say(f"What if, at {now:%Y-%m-%d %H:%M}. Nothing has been changed.\n")
    was, becomes = (
        {pool_name(one["station"], one["traction"]): _pool(one) for one in side["pools"]} for side in (before, after)
    )
    changed = [
        [name, was.get(name), becomes.get(name)] for name in sorted(was | becomes) if was.get(name) != becomes.get(name)
    ]
    if changed:
        console.print_table(None, ["Pool", "Before", "After"], changed)
    else:
        console.say("No pool changes in its window.")
    console.say("")
    old, new = ([_order(one, now) for one in side["orders"]] for side in (before, after))
    lines = [f"- {one}" for one in old if one not in new] + [f"+ {one}" for one in new if one not in old]
    console.say("\n".join(["Orders that would go (-) and come (+):", *lines]) if lines else "No order changes.")
    console.say("")
    rows = []
    for name, key, digits in _FIGURES:
        first, second = before["cost"][key], after["cost"][key]
        change = round(second - first, digits)
        rows.append([name, f"{first:,.{digits}f}", f"{second:,.{digits}f}", f"{change:+,.{digits}f}" if change else ""])
    console.print_table(None, ["", "Before>", "After>", "Change>"], rows)


def _pool(pool: Fields) -> str:
    count = pool["missing"] or pool["surplus"]
    waiting = " ".join(dict.fromkeys([*pool["waiting_early"], *pool["unserved"]]))
    return str(pool["state"]) + (f" {count}" if count else "") + (f"; waiting: {waiting}" if waiting else "")


def _order(fields: Fields, now: datetime) -> str:
    return f"{fields['status']}: {order_in_words(Order.model_validate(fields), now)}"
