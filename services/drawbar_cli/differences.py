"""A what-if's answer, before against after, as the gateway's JSON has it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from drawbar.messages.orders import Order
from drawbar.money import priced
from drawbar_cli import console
from drawbar_cli.wording import clock, order_in_words, pool_name, pool_state

Fields = Mapping[str, Any]

_FIGURES = (
    ("Trains wait, train-hours", "waiting_train_hours", 1),
    ("Trains are held, train-hours", "held_train_hours", 1),
    ("Light running, km", "light_km", 0),
    ("Cost", "total", 0),
)
_MOST_TRAINS = 10


def print_what_if(answer: Fields, now: datetime, currency: str | None = None) -> None:
    before, after = answer["before"], answer["after"]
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
    _print_trains(before["trains"], after["trains"], now)
    old, new = ([_order(one, now) for one in side["orders"]] for side in (before, after))
    lines = [f"- {one}" for one in old if one not in new] + [f"+ {one}" for one in new if one not in old]
    console.say("\n".join(["Orders that would go (-) and come (+):", *lines]) if lines else "No order changes.")
    console.say("")
    rows = []
    for name, key, digits in _FIGURES:
        first, second = before["cost"][key], after["cost"][key]
        change = round(second - first, digits)
        label = priced(name, currency) if key == "total" else name
        rows.append(
            [label, f"{first:,.{digits}f}", f"{second:,.{digits}f}", f"{change:+,.{digits}f}" if change else ""]
        )
    console.print_table(None, ["", "Before>", "After>", "Change>"], rows)


def _print_trains(before: Sequence[Fields], after: Sequence[Fields], now: datetime) -> None:
    def arrival(train: Fields | None) -> str:
        if train is None:
            return "does not run"
        return clock(datetime.fromisoformat(train["arrival"]), now) if train["arrival"] else "not until reopened"

    was, becomes = ({train["run"]: train for train in side} for side in (before, after))
    trains = sorted((becomes | was).values(), key=lambda train: train["arrival"] or "~")
    rows = [[one["train"], arrival(was.get(one["run"])), arrival(becomes.get(one["run"]))] for one in trains]
    if rows:
        console.print_table(None, ["Train", "Arrives, before", "After"], rows[:_MOST_TRAINS])
        console.say(f"And {len(rows) - _MOST_TRAINS:,} more trains.\n" if len(rows) > _MOST_TRAINS else "")


def _pool(pool: Fields) -> str:
    waiting = " ".join(dict.fromkeys([*pool["waiting_early"], *pool["unserved"]]))
    return pool_state(pool) + (f"; waiting: {waiting}" if waiting else "")


def _order(fields: Fields, now: datetime) -> str:
    return f"{fields['status']}: {order_in_words(Order.model_validate(fields), now)}"
