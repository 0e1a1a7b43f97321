from datetime import datetime
from typing import Annotated

import typer

from drawbar.files.events import log_name
from drawbar.messages.balance import BalanceUpdated, Doubt, Period, Pool
from drawbar_cli import console
from drawbar_cli.arguments import AtOption, OptionalLogArg, RegionArg, WhatIfOption, station_named
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.differences import print_what_if
from drawbar_cli.moment import run_until
from drawbar_cli.trying import try_file
from drawbar_cli.wiring import read_region

app = console.command()

_WORST_FIRST = ("deficit", "reserve", "balanced", "surplus")
_OF_THE_REGION = ("feed_rejected", "timetable_ending", "timetable_ended")
_MOST_DOUBTS = 15
_SIGNS = {
    "arrivals_below_departures": "Fewer trains are forecast to arrive in the window than are due to leave.",
    "supply_below_plan": "The reserve, releases from servicing or light engines are below their norm or plan.",
}


@app.command()
def balance(
    region: RegionArg,
    at: AtOption,
    events: OptionalLogArg = None,
    station: Annotated[str | None, typer.Option(help="Show this station's pools train by train.")] = None,
    column: Columns = None,
    as_json: console.AsJson = False,
    what_if: WhatIfOption = None,
) -> None:
    """Show each pool's locomotive balance at a moment, worst first, and where the ledger is unsure."""
    folder = read_region(region, (), mapping(column))
    station = station_named(folder.region, station) if station else None
    sides = {}
    if what_if:
        now, tried = try_file(folder, events, at, what_if)
        pools, doubts = tried.after.pools, tried.after.doubts
        sides = tried.model_dump(mode="json", include={"before", "after"})
    else:
        now, said = run_until(folder, events, at)
        updates = [message for message in said if isinstance(message, BalanceUpdated)]
        pools = [pool for update in updates for pool in update.pools]
        doubts = next((update.doubts for update in reversed(updates) if update.doubts is not None), [])
    pools = [pool for pool in pools if station in (None, pool.station)]
    if station:
        own = [doubt for pool in pools for doubt in pool.doubts]
        doubts = [doubt for doubt in doubts if doubt in own or doubt.station == station or doubt.kind in _OF_THE_REGION]
    pools.sort(key=lambda pool: (_WORST_FIRST.index(pool.state), not pool.waiting_early, -pool.peak_missing))
    if as_json:
        console.print_json({"region": folder.region.id, "time": now, "pools": pools, "doubts": doubts, **sides})
        return
    console.print_table(
        f"{folder.region.name or folder.region.id} at {now:%Y-%m-%d %H:%M}"
        + (f", with {log_name(what_if)}" if what_if else ""),
        ["Station", "Traction", "Window", "State", "To send>", "Missing>", "Surplus>", "Chance>", "Trains that wait"],
        [
            [
                pool.station,
                pool.traction,
                f"{pool.window_start:%H:%M}–{pool.window_end:%H:%M}",
                pool.state + (" (unsure)" if pool.doubts else ""),
                pool.peak_missing or "",
                pool.missing or "",
                pool.surplus or "",
                f"{pool.chance:.0%}",
                _waiting(pool),
            ]
            for pool in pools
        ],
    )
    for pool in pools if station else ():
        print_ledger(pool)
    _print_norms(pools)
    _print_doubts(doubts)
    if sides:
        console.say("\nWhat that changes:\n")
        print_what_if(sides, now, folder.region.currency)


def _print_norms(pools: list[Pool]) -> None:
    """A station's pools all carry its departures, so one of them is shown."""
    with_norms = {pool.station: pool.periods for pool in pools if any(one.norm is not None for one in pool.periods)}
    rows: list[list[object]] = []
    for station, periods in sorted(with_norms.items()):
        rows.append([station, "trains / norm", *(_against_norm(period) for period in periods)])
        if any(period.suggested_norm is not None for period in periods):
            rows.append(["", "suggested norm", *(period.suggested_norm for period in periods)])
    if rows:
        starts = (f"{_clock(period.start)}>" for period in next(iter(with_norms.values())))
        console.say("")
        console.print_table("Departures in each period, with ! where over the norm", ["Station", "", *starts], rows)


def _against_norm(period: Period) -> str:
    return f"{'! ' * (period.norm is not None and period.trains > period.norm)}{period.trains}/{period.norm}"


def _print_doubts(doubts: list[Doubt]) -> None:
    if doubts:
        console.say("\nThe ledger is unsure:")
    for doubt in sorted(doubts, key=lambda doubt: doubt.kind not in _OF_THE_REGION)[:_MOST_DOUBTS]:
        console.say(f"- {doubt.summary}")
    if len(doubts) > _MOST_DOUBTS:
        console.say(f"And {len(doubts) - _MOST_DOUBTS:,} more. --station narrows them, and --json lists them all.")


def _waiting(pool: Pool) -> str:
    early = [train for train in pool.waiting_early if train not in pool.unserved]
    return "; ".join(filter(None, [" ".join(pool.unserved), f"before the window: {' '.join(early)}" if early else ""]))


def _clock(moment: datetime | None) -> str:
    return f"{moment:%H:%M}" if moment else ""


def print_ledger(pool: Pool) -> None:
    console.say("")
    console.print_table(
        f"{pool.station} {pool.traction}: {pool.on_hand} on hand, reserve {pool.reserve} of {pool.reserve_norm}",
        ["Train", "Needs it at", "Locomotive", "Source", "Ready", "Waits, min>"],
        [
            [
                row.train + ("" if row.category == "normal" else f" ({row.category})"),
                _clock(row.need),
                row.locomotive,
                f"{row.source} with {row.brought_by}" if row.brought_by else row.source or "none in sight",
                _clock(row.ready),
                f"{row.waiting_min}{'' if row.source else '+'}" if row.waiting_min else "",
            ]
            for row in pool.paths
        ],
    )
    console.say("")
    console.print_table(
        None,
        ["Period from", *(f"{_clock(period.start)}>" for period in pool.periods)],
        [
            ["Arrive", *(period.arrivals for period in pool.periods)],
            ["Leave", *(period.departures for period in pool.periods)],
            ["At its end", *(period.closing for period in pool.periods)],
        ],
    )
    if flows := pool.flows:
        console.say(
            f"Even flow {flows.even_kmh} km/h, odd flow {flows.odd_kmh} km/h: ΔV {flows.delta_v_kmh:+}, "
            f"ΔM {flows.delta_m:+}, sufficiency {flows.sufficiency:+}."
        )
    for cause in pool.causes:
        console.say(cause.summary)
    for sign in pool.signs:
        console.say(_SIGNS[sign])
    if pool.empty_departures:
        console.say(f"Trains that left today with no locomotive on record: {pool.empty_departures}.")
